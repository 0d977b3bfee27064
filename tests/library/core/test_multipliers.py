"""Multipliers at planted solutions, in any units."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from vilib import Problem, functions, operators, sets, solve
from vilib.sets import LinearConstraints

KINDS = ["none", "l1", "norm", "quadratic", "max", "convex l1", "convex smooth", "convex max"]
TEMPLATE = solve(Problem(lambda x: x), [0.0])


class Rows(sets.ConvexSet):
    """A polyhedron that is never projected on."""

    def __init__(self, n, **parts):
        self.linear = LinearConstraints.of(n, **parts)

    def as_linear(self, n):
        return self.linear


def prices_at(x, u, C, g=None):
    x, u = np.array(x, float), np.array(u, float)
    return replace(TEMPLATE, x=x, u=u, _constraints=(C, g), _prices=None).multipliers


def planted_g(kind, rng, x, c, D):
    """g in the units y = x/D with values times c, and a subgradient at x in ordinary units."""
    n = x.size
    if kind in ("l1", "convex l1"):
        w, center = rng.uniform(0.2, 1, n), rng.standard_normal(n)
        center[-1] = x[-1]
        s = w * np.append(np.sign(x - center)[:-1], 0.3)
        g = functions.L1(c * w * D, center / D)
        return g if kind == "l1" else functions.Convex(g.as_cvxpy), s
    if kind in ("max", "convex max"):
        A = rng.standard_normal((4, n))
        g = functions.MaxAffine(c * A * D, c * (np.array([1, 1, 0.5, -3]) - A @ x))
        return g if kind == "max" else functions.Convex(g.as_cvxpy), 0.4 * A[0] + 0.6 * A[1]
    if kind == "norm":
        return functions.EuclideanNorm(c * D[0]), x / np.linalg.norm(x)
    if kind == "quadratic":
        B = rng.standard_normal((3, n))
        return functions.Quadratic(c * (B * D).T @ (B * D), c * D), B.T @ B @ x + 1
    if kind == "convex smooth":

        def smooth(y):
            z = cp.multiply(D, y)
            return c * (cp.log_sum_exp(z) + cp.norm(z - 3) + cp.sum_squares(z) / 2)

        s = np.exp(x) / np.exp(x).sum() + (x - 3) / np.linalg.norm(x - 3) + x
        return functions.Convex(smooth), s
    return None, np.zeros(n)


def planted_error(seed, kind, error, *, rows=True, dependent=False, n=12):
    """The largest error in the multipliers, in ordinary units, when x is off by `error`."""
    rng = np.random.default_rng(seed)
    c, D = 10 ** rng.uniform(-12, 12), 10 ** rng.uniform(-9, 9, 1 if kind == "norm" else n)
    D = np.broadcast_to(D, n)
    x = rng.uniform(0.5, 2, n) * rng.choice([-1, 1], n)
    x[0] = x[-2] = 0
    lower, upper = x - rng.choice([0.03, 1, 1e20, np.inf], n), x + rng.choice([1, np.inf], n)
    lower[:2], upper[2:4] = x[:2], x[2:4]
    low, high = np.zeros((2, n))
    low[:2], high[2] = rng.uniform(0.5, 2, 2), 1.5
    A, E = rng.standard_normal((6, n)), rng.standard_normal((1, n))
    A[:, 4:] *= (rng.random((6, n - 4)) < 0.7) | np.eye(6, n - 4, dtype=bool)
    b = A @ x + [0, 0, 0, 0.01, 2, 1e15]
    y, z = rows * np.array([1.3, 0.4, 0, 0, 0, 0]), rows * rng.standard_normal(1)
    g, s = planted_g(kind, rng, x, c, D)
    u = low - high - s - y @ A - z @ E
    if dependent:
        A, b = np.vstack([A, A[0], A[0] + A[1]]), np.append(b, [b[0], b[0] + b[1]])
        E = np.vstack([E, 3 * E])
    R, S = 10 ** rng.uniform(-9, 9, len(A)), 10 ** rng.uniform(-9, 9, len(E))
    parts = {"A": R[:, None] * A * D, "b": R * b, "A_eq": S[:, None] * E * D, "b_eq": S * (E @ x)}
    if seed % 2:
        parts["A"] = sparse.csr_array(parts["A"])
    C = Rows(n, lower=lower / D, upper=upper / D, **(parts if rows else {}))
    off = error * rng.uniform(-1, 1, n) * (np.abs(x) + (x == 0) * (seed % 3 > 0))
    rough = np.clip(x + off, lower, upper)
    found = prices_at(rough / D, c * D * (u + rng.standard_normal((n, n)) @ (rough - x) / 3), C, g)
    assert min(found.inequality.min(initial=0), found.lower.min(), found.upper.min()) >= 0
    misses = [found.lower / (c * D) - low, found.upper / (c * D) - high]
    if rows:
        ours, equality = found.inequality * R / c, found.equality * S / c
        assert not ours[4:6].any()
        misses += [ours @ A - y @ A[:6], equality @ E - z @ E[:1]]
    return max(np.abs(miss).max() for miss in misses)


@pytest.mark.parametrize("shape", [{}, {"rows": False}, {"dependent": True}])
@pytest.mark.parametrize(("error", "allowed"), [(0, 1e-6), (1e-8, 2e-6), (1e-4, 2e-2)])
@pytest.mark.parametrize("kind", KINDS)
def test_planted_multipliers_in_any_units(kind, error, allowed, shape):
    assert max(planted_error(seed, kind, error, **shape) for seed in range(3)) < allowed
