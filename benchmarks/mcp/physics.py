"""Discretised free-boundary problems."""

from typing import Any

import numpy as np
from scipy import sparse

from .model import Model

# The two problems on the unit square have this many interior points along each side.
_SIDE = 50
_SPACING = 1 / (_SIDE + 1)


def ehl_kost() -> Model:
    """Kostreva's elastohydrodynamic lubrication, read from MCPLIB.

    The variables are the offset of the film's thickness, and the pressures at 100 points.
    """
    points, viscosity_exponent, speed = 100, 2.832, 6.057
    dx, nodes = 5 / points, np.arange(points + 1)
    trapezium = np.where((nodes == 0) | (nodes == points), 0.5, 1.0)
    # The thickness and the flow are taken half way between the nodes.
    distance = (nodes[None, :] - nodes[:, None] - 0.5) * dx
    deflection = trapezium * distance * np.log(np.abs(distance)) / np.pi
    undeformed = (-3 + (nodes + 0.5) * dx) ** 2 + 1

    def F(x: Any) -> Any:
        pressure = np.concatenate([[0, 0], x[1:], [0]])
        left, right = pressure[1:-1], pressure[2:]
        film = undeformed + x[0] + deflection @ (right - pressure[:-2])
        fluidity = np.exp(-viscosity_exponent * (right + left) / 2)
        flow = speed * film - film**3 * (right - left) / dx * fluidity
        load = 2 * dx / np.pi * (trapezium[1:] @ x[1:])
        return np.append(1 - load, np.diff(flow) / dx)

    start = np.append(1.6, np.maximum(0, 1 - np.abs((-2 + nodes[1:] * dx) / 2)))
    return Model(F, [start], np.append(-np.inf, np.zeros(points)))


def obstacle() -> Model:
    """A loaded membrane between two obstacles, read from MCPLIB."""
    K, t = _laplacian(), _SPACING * np.arange(1, _SIDE + 1)
    wave = np.outer(np.sin(9.2 * t), np.sin(9.3 * t)).ravel()
    floor, ceiling = wave**3, wave**2 + 0.2
    starts = [np.maximum(0, floor)]
    return Model(lambda x: K @ x - _SPACING**2, starts, floor, ceiling, derivative=lambda x: K)


def bratu() -> Model:
    """Bratu's equation −Δu = 6 exp(u) with 0 ≤ u ≤ 4. It is recalled, and no figure confirms it."""
    K, source = _laplacian(), 6 * _SPACING**2

    def jacobian(x: Any) -> Any:
        return K - sparse.diags_array(source * np.exp(x))

    starts = [np.zeros(_SIDE**2)]
    return Model(lambda x: K @ x - source * np.exp(x), starts, 0, 4, derivative=jacobian)


def _laplacian() -> Any:
    line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(_SIDE, _SIDE))
    return sparse.csr_array(sparse.kronsum(line, line))
