"""The rounding inside F, which its slopes do not show if it cancels constants or drops digits."""

import numpy as np

from vinumerics.arrays import Vector, VectorMap

# Irregular, so that no two points round alike.
_STATIONS = np.sqrt([1.0, 1.3, 1.7, 2.1, 2.3, 2.9, 3.1, 3.7])
# A value is put down to rounding if it is within this factor of the rounding that is measured.
MARGIN = 30
# The move over which rounding is measured changes F by about this many times its value.
_RESPONSE = 1e5


def roughness(F: VectorMap, x: Vector, move: Vector) -> Vector:
    """By how much each entry of F strays from a parabola, on the outer half of the move."""
    stations = _STATIONS / _STATIONS[-1]
    values = np.array([F(x + station * move) for station in stations])
    values -= values[0]
    basis = np.linalg.qr(np.vander(stations, 3))[0]
    return np.abs(values - basis @ (basis.T @ values)).max(axis=0)


def only_rounding(
    F: VectorMap,
    project: VectorMap,
    x: Vector,
    u: Vector,
    suspects: Vector,
    direction: Vector,
    widest: float,
) -> Vector:
    """Which of the suspected entries of u = F(x) are no more than F's rounding.

    Rounding makes a staircase of F: it is level very near x, and rough by about u further away.
    A smooth F is not level, and one with a plateau is not rough. Stairs that put zero further
    than `widest` from x are the model's own.
    """
    pull, nothing = np.abs(u), np.zeros(x.size, bool)
    size = pull[suspects].max()
    length = _RESPONSE * (np.abs(x).max() or size)
    for _ in range(4):
        move = project(x + length * direction) - x
        response = np.abs(F(x + move) - u)[suspects].max() / size
        if _RESPONSE / 10 < response < 10 * _RESPONSE:
            break
        length *= _RESPONSE / max(response, 1e-4) if response < np.inf else 1e-9
    else:
        return nothing
    if length > widest * response:
        return nothing
    level = suspects & (F(x + move * (1e-5 / response)) == u)
    if not level.any():
        return nothing
    rough = roughness(F, x, move)
    return level & (pull < MARGIN * rough) & (rough < MARGIN * size)
