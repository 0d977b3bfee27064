"""Sparse affine problems with an ℓ₁ term, against piqp on the problem split by hand."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import piqp
from scipy import sparse

import vilib
from vilib import functions, operators

from .measure import Figure, certified, time_ratio


def second_differences(n: int) -> Any:
    """The matrix of −u″ on n points of the unit interval."""
    return n * n * sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()


def string(n: int, waves: int = 2) -> tuple[Any, Any, float]:
    """M, q and the weight for a string under a load, against dry friction."""
    return second_differences(n), -np.sin(np.linspace(0, waves * np.pi, n)), 0.5


def membrane(side: int) -> tuple[Any, Any, float]:
    K, wave = second_differences(side), np.sin(np.linspace(0, 2 * np.pi, side))
    return sparse.kronsum(K, K, format="csr"), -np.outer(wave, wave).ravel(), 0.3


def lasso(n: int) -> tuple[Any, Any, float]:
    """Least squares with half as many observations as unknowns, each of ten neighbours."""
    rng = np.random.default_rng(0)
    A = sparse.diags_array(rng.normal(size=(10, n)), offsets=range(10), shape=(n, n)).tocsr()[::2]
    return (A.T @ A).tocsr(), -A.T @ rng.normal(size=A.shape[0]), 1.0


def by_default(M: Any, q: Any, weight: float) -> Any:
    return certified(vilib.solve(vilib.Problem(operators.Affine(M, q), g=functions.L1(weight)))).x


def by_piqp(P: Any, q: Any, weight: float) -> Any:
    """With x = u − v for nonnegative u and v, whose matrix is P, at piqp's own tolerances.

    The objective is scaled, since piqp runs out of steps on the longer string otherwise.
    """
    solver, scale = piqp.SparseSolver(), P.diagonal().max() ** -0.5
    solver.setup(scale * P, scale * np.append(weight + q, weight - q), x_l=np.zeros(2 * q.size))
    if (status := solver.solve()) != piqp.PIQP_SOLVED:
        raise RuntimeError(f"piqp ended with {status}")
    return solver.result.x[: q.size] - solver.result.x[q.size :]


def with_an_l1_term() -> Iterator[Figure]:
    for name, (M, q, weight) in (
        ("String", string(10_000)),
        ("String", string(100_000)),
        ("String with one arch", string(100_000, 1)),
        ("Membrane", membrane(100)),
        ("Lasso", lasso(10_000)),
    ):
        work = f"{name} with L1, n = {q.size:,}"
        P = sparse.csc_matrix(sparse.block_array([[M, -M], [-M, M]]))
        ours, theirs = partial(by_default, M, q, weight), partial(by_piqp, P, q, weight)
        x = ours()
        gap = np.abs(x - theirs()).max() / np.abs(x).max()
        yield Figure(work, "relative distance from piqp's answer", gap, at_most=1e-3)
        yield Figure(work, "time over piqp's", time_ratio(ours, theirs, 3), at_most=3)
