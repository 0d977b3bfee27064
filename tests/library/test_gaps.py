"""The gap functions in any units, against closed forms and cvxpy in ordinary ones."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from vilib import Problem, functions, gaps, operators, sets, solve

N = 6
SETS = ["box", "loose", "polyhedron", "simplices", "ball", "cut ball", "product", "convex"]
KINDS = ["none", "l1", "norm", "quadratic", "max", "convex"]


class Rows(sets.ConvexSet):
    """A polyhedron that is never projected on."""

    def __init__(self, **parts):
        self.linear = sets.LinearConstraints.of(N, **parts)

    def as_linear(self, n):
        return self.linear


def build(seed, shape, kind, c, D, R, origin=0.0):
    """One problem in the units y = x/D + origin, with values times c and rows times R."""
    rng = np.random.default_rng(seed)
    A, B, K, G = rng.standard_normal((4, N, N))
    M, q = B[:3].T @ B[:3] / 3 + K - K.T, 3 * rng.standard_normal(N)
    o, rows = np.broadcast_to(origin, N), R[:, None] * A * D
    C = {
        "box": lambda: sets.Box(o - 1 / D, o + 2 / D),
        "polyhedron": lambda: Rows(A=rows, b=R + rows @ o, lower=o - 1 / D, upper=o + 3 / D),
        "loose": lambda: (
            Rows(A=np.vstack([D, rows[0]]), b=[2, 1e15 * R[0]], lower=-1 / D, upper=1e20 / D)
            if c != 1
            else Rows(A=[D], b=[2], lower=-1)
        ),
        "simplices": lambda: sets.Simplices([2, 4], 1 / D[0]),
        "ball": lambda: sets.Ball(o + 0.1 / D, 2 / D[0]),
        "cut ball": lambda: sets.Intersection(sets.Ball(o, 2 / D[0]), sets.Box(o - 0.5 / D)),
        "product": lambda: sets.Product(
            sets.Ball(0, 1 / D[0]), sets.Simplex(1 / D[0]), sizes=(3, 3)
        ),
        "convex": lambda: sets.Convex(lambda y: [cp.norm(A * D @ (y - o)) <= 2, y <= o + 1 / D]),
    }[shape]()
    g = {
        "none": lambda: None,
        "l1": lambda: functions.L1(c * D * np.abs(G[0]), o + G[1] / D),
        "norm": lambda: functions.EuclideanNorm(c * D[0]),
        "quadratic": lambda: functions.Quadratic(c * (G[:2] * D).T @ (G[:2] * D), c * D),
        "max": lambda: functions.MaxAffine(c * G * D, c * (q - G * D @ o)),
        "convex": lambda: functions.Convex(lambda y: c * cp.log_sum_exp(G * D @ (y - o))),
    }[kind]()
    slopes = c * D[:, None] * M * D
    return Problem(operators.Affine(slopes, c * D * q - slopes @ o), C, g)


def reference(problem, x, dual):
    y, M, g = cp.Variable(N), problem.F.M, problem.g
    gain = problem.F(x) @ (x - y) - dual * cp.quad_form(y - x, cp.psd_wrap((M + M.T) / 2))
    gain += 0 if g is None else g(x) - g.as_cvxpy(y)
    return cp.Problem(cp.Maximize(gain), problem.C.as_cvxpy(y)).solve(cp.CLARABEL)


def gap_errors(seed, shape, kind, *, solved=False):
    rng, one = np.random.default_rng(seed), np.ones(N)
    uniform = kind == "norm" or shape in ("simplices", "ball", "cut ball", "product")
    c, D = 10 ** rng.uniform(-12, 12), one * 10 ** rng.uniform(-9, 9, 1 if uniform else N)
    plain = build(seed, shape, kind, 1, one, one)
    odd = build(seed, shape, kind, c, D, 10 ** rng.uniform(-9, 9, N))
    y = cp.Variable(N)
    distance = cp.sum_squares(y - rng.standard_normal(N))
    cp.Problem(cp.Minimize(distance), plain.C.as_cvxpy(y)).solve(cp.CLARABEL)
    x = y.value * (seed % 3 > 0)
    if solved:
        x = solve(
            Problem(
                plain.F,
                sets.Polyhedron(**vars(L)) if (L := plain.C.as_linear(N)) else plain.C,
                plain.g,
            ),
            x,
            tol=1e-10,
        ).x
    return [
        abs(gap(odd, x / D) / c - reference(plain, x, dual))
        for dual, gap in enumerate([gaps.primal_gap, gaps.dual_gap])
    ]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", SETS)
def test_gaps_in_any_units(shape, kind):
    assert max(max(gap_errors(seed, shape, kind)) for seed in (0, 1)) < 1e-5
