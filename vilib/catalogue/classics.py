"""Standard test problems from the literature on complementarity and games."""

import numpy as np
from scipy import sparse
from scipy.optimize import newton_krylov

from vinumerics.arrays import Matrix, Vector
from vinumerics.backends.lp import minimax

from .._core.problem import Problem
from ..operators import Affine
from ..sets import Box, Polyhedron, Product, Simplex
from ._references import affine_solution
from .entry import Entry


def kojima_shindo() -> Entry:
    """A nonmonotone complementarity problem with two solutions, one of them degenerate."""

    def F(x: Vector) -> Vector:
        a, b, c, d = x.tolist()
        return np.array([
            3 * a * a + 2 * a * b + 2 * b * b + c + 3 * d - 6,
            2 * a * a + a + b * b + 10 * c + 2 * d - 2,
            3 * a * a + a * b + 2 * b * b + 2 * c + 9 * d - 9,
            a * a + 3 * b * b + 2 * c + 3 * d - 3,
        ])  # fmt: skip

    def jacobian(x: Vector) -> Matrix:
        a, b = x[:2].tolist()
        return np.array([
            [6 * a + 2 * b, 2 * a + 4 * b, 1, 3],
            [4 * a + 1, 2 * b, 10, 2],
            [6 * a + b, a + 4 * b, 2, 9],
            [2 * a, 6 * b, 2, 3],
        ])  # fmt: skip

    starts = [[1] * 4, [100] * 4, [1, 0, 1, 0], [1, 0, 0, 0], [0, 1, 1, 0], [0, 1, 0, 1]]
    return Entry(
        Problem(F, Box(0, np.inf), jacobian=jacobian),
        np.zeros(4),
        "nonmonotone",
        "Kojima and Shindo; kojshin in MCPLIB",
        [[6**0.5 / 2, 0, 0, 0.5], [1, 0, 3, 0]],
        other_starts=tuple(np.array([*starts, [1.25, 0, 0, 0.5]])),
    )


def cournot() -> Entry:
    """Five firms choose outputs. F is undefined for negative output and for a total of zero."""
    cost, power = np.array([10.0, 8, 6, 4, 2]), 1 / np.array([1.2, 1.1, 1.0, 0.9, 0.8])
    elasticity = 1.1

    def price(total: float) -> float:
        return (5000 / total) ** (1 / elasticity)

    def F(q: Vector) -> Vector:
        total = q.sum()
        return cost + (q / 5) ** power - price(total) * (1 - q / (elasticity * total))

    def jacobian(q: Vector) -> Matrix:
        total = q.sum()
        slope = price(total) / (elasticity * total)
        shared = slope * (1 - (1 + 1 / elasticity) * q / total)
        return np.diag(power / 5 * (q / 5) ** (power - 1) + slope) + shared[:, None]

    return Entry(
        Problem(F, Box(0, np.inf), jacobian=jacobian),
        np.full(5, 10.0),
        "monotone",
        "Murphy, Sherali and Soyster; oligomcp in the GAMS model library",
        [[36.9325108, 41.8181417, 43.7065785, 42.6592397, 39.1789525]],
    )


def river_basin() -> Entry:
    """Three firms share two pollution limits; the solution is the variational equilibrium."""
    linear, quadratic = np.array([0.1, 0.12, 0.15]), np.array([0.01, 0.05, 0.01])
    M = np.diag(2 * quadratic + 0.01) + 0.01
    limits = Polyhedron([[3.25, 1.25, 4.125], [2.2915, 1.5625, 2.8125]], [100, 100], lower=0)
    return Entry(
        Problem(Affine(M, linear - 3), limits),
        np.zeros(3),
        "strongly monotone",
        "The river basin game, as in the R package GNE",
        [[21.144796, 16.027853, 2.725963]],
        _spectral_norm(M),
    )


def sun(n: int = 1000) -> Entry:
    """A tridiagonal nonlinear complementarity problem of any size, given without a Jacobian."""

    def F(x: Vector) -> Vector:
        value = (x + 4) * x - 1
        value[1:] += (x[:-1] + x[1:] + 1) * x[:-1]
        value[:-1] += (x[:-1] - 2) * x[1:]
        return value

    return Entry(
        Problem(F, Box(0, np.inf)),
        np.zeros(n),
        "monotone",
        "Sun's problem; solved by SciPy as F(x) = 0, since no bound binds",
        lambda: [newton_krylov(F, np.full(n, 0.25), f_tol=1e-13)],
    )


def hphard(n: int = 100, seed: int = 0, *, simplex: bool = False) -> Entry:
    """A random ill-conditioned affine problem on the orthant, or on {x ≥ 0, Σx = n}."""
    rng = np.random.default_rng(seed)
    A, upper = rng.uniform(-5, 5, (n, n)), np.triu(rng.uniform(-5, 5, (n, n)), 1)
    M = A @ A.T + upper - upper.T + np.diag(rng.uniform(0, 0.3, n))
    q = rng.uniform(-500, 0, n)
    C = Simplex(n) if simplex else Box(0, np.inf)
    return Entry(
        Problem(Affine(M, q), C),
        np.ones(n),
        "strongly monotone",
        "Harker and Pang's HpHard; solved by daqp",
        lambda: affine_solution(M, q, C),
        _spectral_norm(M),
    )


def matrix_game(n: int = 50, seed: int = 0) -> Entry:
    """A zero-sum game with a random n × n matrix: monotone, with no strong monotonicity."""
    A = np.random.default_rng(seed).standard_normal((n, n))
    M = np.block([[np.zeros((n, n)), A], [-A.T, np.zeros((n, n))]])
    return Entry(
        Problem(Affine(M), Product(Simplex(), Simplex(), sizes=(n, n))),
        np.full(2 * n, 1 / n),
        "monotone",
        "A matrix game; solved as a linear program by HiGHS",
        lambda: [minimax(A)],
        _spectral_norm(A),
    )


def obstacle(side: int = 20) -> Entry:
    """A loaded membrane over a dome, on a side × side grid: sparse and ill-conditioned.

    F is the five-point stencil with 4 on the diagonal. A reference is known up to side 40.
    """
    h = 1 / (side + 1)
    second = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    M = sparse.csr_array(sparse.kronsum(second, second))
    s, t = np.meshgrid(*[h * np.arange(1, side + 1)] * 2)
    floor = (0.25 - 3 * ((s - 0.5) ** 2 + (t - 0.5) ** 2)).ravel()
    q, C = np.full(side * side, h * h), Box(floor, np.inf)
    return Entry(
        Problem(Affine(M, q), C),
        np.maximum(floor, 0),
        "strongly monotone",
        "An obstacle problem; solved by daqp",
        lambda: affine_solution(M.toarray(), q, C) if side <= 40 else [],
        8.0,
    )


def _spectral_norm(M: Matrix) -> float:
    return float(np.linalg.norm(M, 2))
