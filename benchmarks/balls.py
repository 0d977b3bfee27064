"""Problems on balls and with a Euclidean norm, against specialised methods."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import spsolve

import vilib
from vilib import functions, operators, sets

from .cones import banded
from .measure import Figure, certified, time_ratio


def ill_conditioned(n: int, seed: int = 0, condition: float = 1e6) -> tuple[Any, Any, float]:
    """M, q and a radius that binds, at a tenth of the length of the unconstrained minimiser."""
    rng = np.random.default_rng(seed)
    axes, q = np.linalg.qr(rng.normal(size=(n, n)))[0], rng.normal(size=n)
    curvatures = np.geomspace(1 / condition, 1, n)
    return axes * curvatures @ axes.T, q, 0.1 * float(np.linalg.norm(q @ axes / curvatures))


def by_eigenvalues(M: Any, q: Any, radius: float) -> Any:
    """The minimiser of ½xᵀMx + ⟨q, x⟩ on a ball that binds, by a search for its multiplier."""
    curvatures, axes = np.linalg.eigh(M)
    parts, most = q @ axes, np.linalg.norm(q) / radius
    shift = brentq(
        lambda s: radius / np.linalg.norm(parts / (curvatures + s)) - 1, 0, 2 * most, xtol=1e-300
    )
    return -axes @ (parts / (curvatures + shift))


def by_shifts(M: Any, q: Any, mismatch: Callable[[float, float], float]) -> Any:
    """x = −(M + shift)⁻¹q, at the root of mismatch(shift, ‖x‖), by sparse solves."""

    def point(shift: float) -> Any:
        return -spsolve(sparse.csc_array(M + shift * sparse.eye_array(q.size)), q)

    return point(brentq(lambda s: mismatch(s, float(np.linalg.norm(point(s)))), 0, 1e3))


def denoising(side: int, seed: int = 0, weight: float = 0.2) -> tuple[Any, Any, vilib.Problem]:
    """The gradient D, a noisy image f, and the dual of total-variation denoising.

    That is to minimise ½‖Dᵀp − f‖² with each pixel's pair in p on a disc. The image is f − Dᵀp.
    """
    rows, columns = np.indices((side, side)) / side
    clean = 1.0 * (np.hypot(rows - 0.4, columns - 0.4) < 0.25) + 0.5 * (rows + columns > 1.3)
    image = clean.ravel() + 0.1 * np.random.default_rng(seed).normal(size=side * side)
    inner, eye = np.ones(side - 1), sparse.eye_array(side)
    forward = sparse.diags_array([np.append(-inner, 0), inner], offsets=[0, 1])
    down, across = sparse.kron(forward, eye), sparse.kron(eye, forward)
    D = sparse.csr_array(sparse.kron(down, [[1], [0]]) + sparse.kron(across, [[0], [1]]))
    discs = sets.Product(*[sets.Ball(np.zeros(2), weight)] * image.size)
    return D, image, vilib.Problem(operators.Affine(D @ D.T, -(D @ image)), discs)


def _denoised_by_clarabel(D: Any, image: Any, weight: float = 0.2) -> Any:
    count, settings = image.size, clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    A = sparse.kron(sparse.eye_array(count), -np.eye(3)[:, 1:], format="csc")
    b, cones = np.tile([weight, 0, 0], count), [clarabel.SecondOrderConeT(3)] * count
    P = sparse.triu(D @ D.T, format="csc")
    return image - clarabel.DefaultSolver(P, -(D @ image), A, b, cones, settings).solve().x @ D


def against_specialists() -> Iterator[Figure]:
    M, q, radius = ill_conditioned(500)
    problem = vilib.Problem(operators.Affine(M, q), sets.Ball(0, radius))
    ratio = _ratio(partial(_solved, problem), partial(by_eigenvalues, M, q, radius), 5)
    yield Figure("Quadratic on a ball, n = 500", "time over eigh's and a search", ratio, at_most=5)

    for side, rounds in ((32, 5), (100, 1)):
        D, image, problem = denoising(side)
        ours = partial(lambda D, f, problem: f - _solved(problem) @ D, D, image, problem)
        # Clarabel stops at its own tolerances, so the images are compared loosely.
        ratio = _ratio(ours, partial(_denoised_by_clarabel, D, image), rounds, tolerance=1e-3)
        yield Figure(
            f"Total variation, {side**2:,} discs", "time over Clarabel's", ratio, at_most=10
        )

    for n, rounds in ((10_000, 3), (100_000, 1)):
        band = banded(n, sizes=(1,))
        F, size = operators.Affine(band.M, band.q), 0.2 * n**0.5
        ball = vilib.Problem(F, sets.Ball(0, size)), lambda _, length, r=size: r / length - 1
        norm = (
            vilib.Problem(F, g=functions.EuclideanNorm(size)),
            lambda s, length, w=size: s * length - w,
        )
        for name, (problem, mismatch) in {"on a ball": ball, "with a norm": norm}.items():
            theirs = partial(by_shifts, band.M, band.q, mismatch)
            ratio = _ratio(partial(_solved, problem), theirs, rounds)
            yield Figure(f"Band {name}, n = {n:,}", "time over a search's", ratio, at_most=5)


def _solved(problem: vilib.Problem) -> Any:
    result = vilib.solve(problem)
    certified(result)
    return result.x


def _ratio(
    ours: Callable[[], Any], theirs: Callable[[], Any], rounds: int, tolerance: float = 1e-6
) -> float:
    """Of the times, if the answers agree."""
    x, y = ours(), theirs()
    if not np.linalg.norm(x - y) <= tolerance * np.linalg.norm(y):
        raise AssertionError("the two answers differ")
    return time_ratio(ours, theirs, rounds)
