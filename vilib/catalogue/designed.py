"""Problems built for this compendium, each around a solution that is known by construction."""

import numpy as np

from vinumerics.arrays import Matrix, Vector

from .._core.problem import Problem
from ..functions import L1
from ..operators import Affine, SetValued
from ..sets import Ball, Box
from .entry import Entry

_SOURCE = "Built around a known solution"


def rotation() -> Entry:
    """F(x) = (x₂, −x₁): monotone, yet the projection method spirals away from its solution."""
    problem = Problem(Affine([[0, 1], [-1, 0]]))
    return Entry(problem, np.array([1.0, 0.0]), "monotone", _SOURCE, [[0, 0]], 1.0)


def _planted(n: int, seed: int, weight: float) -> tuple[Matrix, Vector, Vector, Vector]:
    """M, q, a solution and a start for Mx + q + ∂(weight·‖x‖₁) on [−1, 1]ⁿ, with ‖M‖ = 1."""
    rng = np.random.default_rng([seed, n])
    skew, factor = rng.standard_normal((n, n)), rng.standard_normal((n, (n + 1) // 2))
    M = skew - skew.T + factor @ factor.T / np.sqrt(n)
    M /= np.linalg.norm(M, 2)
    solution = np.clip(rng.standard_normal(n), -1, 1) * (rng.random(n) < 0.7)
    subgradient = weight * np.where(solution == 0, rng.uniform(-0.8, 0.8, n), np.sign(solution))
    normal = np.trunc(solution) * rng.uniform(0.1, 0.5, n)
    return M, -M @ solution - subgradient - normal, solution, rng.uniform(-1, 1, n)


def mixed(n: int = 20, seed: int = 0, weight: float = 0.3) -> Entry:
    """A monotone affine F on [−1, 1]ⁿ with g = weight·‖x‖₁; with weight 0 there is no g."""
    M, q, solution, x0 = _planted(n, seed, weight)
    problem = Problem(Affine(M, q), Box(-1, 1), L1(weight) if weight else None)
    return Entry(problem, x0, "monotone", _SOURCE, [solution], 1.0)


def friction(n: int = 10, seed: int = 0, weight: float = 0.3) -> Entry:
    """`mixed` with ∂g moved into F, which is then maximal monotone and jumps at the solution.

    The residual is small only where the right coordinates are exactly zero, so methods that see
    F alone cannot certify it. The ergodic average of `InteriorSubgradient` still converges.
    """
    M, q, solution, x0 = _planted(n, seed, weight)

    def nearest(x: Vector, u: Vector) -> Vector:
        smooth = M @ x + q
        return smooth + np.where(x == 0, np.clip(u - smooth, -weight, weight), weight * np.sign(x))

    F = SetValued(lambda x: M @ x + q + weight * np.sign(x), nearest)
    return Entry(Problem(F, Box(-1, 1)), x0, "set-valued", _SOURCE, [solution])


def pseudomonotone(n: int = 10, seed: int = 0) -> Entry:
    """A monotone F times a positive bump, which keeps the solution and destroys monotonicity."""
    M, q, solution, x0 = _planted(n, seed, 0.0)
    problem = Problem(lambda x: (0.2 + np.exp(-(x @ x))) * (M @ x + q), Box(-1, 1))
    # The product rule, with r·exp(−r²) ≤ 0.43 and r²·exp(−r²) ≤ 0.37.
    lipschitz = 1.2 + 2 * (0.37 + 0.43 * float(np.linalg.norm(q)))
    return Entry(problem, x0, "pseudomonotone", _SOURCE, [solution], lipschitz)


def many_solutions() -> Entry:
    """A monotone affine F in a ball, whose solutions are the ball's diameter along the third axis.

    F rotates the first two coordinates and ignores the third. From a start outside the ball,
    unanchored methods end at a different solution from the nearest one.
    """
    M = np.array([[0.2, 1, 0], [-1, 0.2, 0], [0, 0, 0]])
    return Entry(
        Problem(Affine(M), Ball(0, 2)),
        np.array([3.0, 1.0, 1.5]),
        "monotone",
        _SOURCE,
        [[0, 0, 1.5]],
        float(np.linalg.norm(M, 2)),
        nearest_solution=lambda x: np.array([0, 0, np.clip(x[2], -2, 2)]),
    )
