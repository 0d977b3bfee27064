"""Optimality conditions of nonlinear programs from Hock and Schittkowski's collection.

All are recalled, and their solutions agree with the published optima. The multipliers come last
among the variables.
"""

from typing import Any

import numpy as np

from .model import Model, table

# Colville's problem is to minimise eᵀx + xᵀCx + Σ dⱼxⱼ³ subject to Ax ≥ b and x ≥ 0.
_E, _D = np.array([-15, -27, -36, -18, -12]), np.array([4, 8, 10, 6, 2])
_C = table("""
    30 -20 -10 32 -10
    -20 39 -6 -31 32
    -10 -6 10 -6 -10
    32 -31 -6 39 -20
    -10 32 -10 -20 30
""")
_A = table("""
    -16 2 0 1 0
    0 -2 0 .4 2
    -3.5 0 2 0 0
    0 -2 0 -4 -1
    0 -9 -2 1 -2.8
    2 0 -4 0 0
    -1 -1 -1 -1 -1
    -1 -2 -3 -2 -1
    1 2 3 4 5
    1 1 1 1 1
""")
_B = np.array([-40, -2, -0.25, -4, -4, -1, -40, -60, 5, 1])


def _colville_slope(x: Any, multipliers: Any) -> Any:
    return _E + 2 * _C @ x + 3 * _D * x * x - multipliers @ _A


def colville_primal() -> Model:
    """Colville's first problem, which is number 86."""

    def F(z: Any) -> Any:
        return np.concatenate([_colville_slope(z[:5], z[5:]), _A @ z[:5] - _B])

    optimum = [0.3, 0.33346761, 0.4, 0.42831010, 0.22396487]
    return Model(F, [np.eye(15)[4], np.zeros(15), np.ones(15)], solutions=[optimum])


def colville_dual() -> Model:
    """Its dual, number 117, which is not convex."""

    def F(z: Any) -> Any:
        x, u, v = z[:5], z[5:15], z[15:]
        slope = 2 * _C @ x + 6 * _D * x * x - 2 * _C @ v - 6 * _D * x * v
        return np.concatenate([slope, _A @ v - _B, _colville_slope(x, u)])

    start = np.repeat([1e-3, 60, 1e-3, 0], [11, 1, 3, 5])
    return Model(F, [start, np.zeros(20), np.ones(20)])


def powell() -> Model:
    """Powell's problem, number 80, without its bounds: minimise exp(x₁⋯x₅) on three equations."""

    def F(z: Any) -> Any:
        x, multipliers = z[:5], z[5:]
        x1, x2, x3, x4, x5 = x
        slope = np.exp(x.prod()) * np.array([np.delete(x, j).prod() for j in range(5)])
        normals = [2 * x, [0, x3, x2, -5 * x5, -5 * x4], [3 * x1 * x1, 3 * x2 * x2, 0, 0, 0]]
        equations = [10 - x @ x, 5 * x4 * x5 - x2 * x3, -1 - x1**3 - x2**3]
        return np.concatenate([slope + multipliers @ np.array(normals), equations])

    return Model(F, [[-2, x2, 2, -1, -1, 0, 0, 0] for x2 in (2, 1.5)], -np.inf)


def hs66() -> Model:
    """Number 66: minimise 0.2x₃ − 0.8x₁ subject to x₂ ≥ exp(x₁), x₃ ≥ exp(x₂) and bounds."""

    def F(z: Any) -> Any:
        x1, x2, x3, u, v = z
        first, second = np.exp(x1), np.exp(x2)
        return np.array([u * first - 0.8, v * second - u, 0.2 - v, x2 - first, x3 - second])

    starts = [[0, 1.05, 2.9, 0, 0], np.zeros(5), np.full(5, 5)]
    optimum = [0.1841264879, 1.202167873, 3.327322322]
    return Model(F, starts, 0, [100, 100, 10, np.inf, np.inf], [optimum])
