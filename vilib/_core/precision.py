"""The one estimate of F's precision.

F's slopes do not show its rounding if it cancels large constants, or works in single precision.
"""

import numpy as np

from vinumerics.arrays import Vector, VectorMap

# Where F is sampled along a segment. The spacing is irregular, so that no two points round alike.
_GAPS = np.log(np.arange(5, 14))
_STATIONS = _GAPS.cumsum() / _GAPS.sum()
# A cubic has no fourth differences, so what they show over a short segment is noise.
_ORDER = 4
# A value is put down to rounding if it is within this factor of the rounding that is measured.
MARGIN = 30
# A long move changes F by about this many times its value, and a short one by its reciprocal.
_RESPONSE = 1e5
# How often the length of a move is corrected to get that response.
_TRIES = 4


def _divided_differences() -> Vector:
    """A row of weights for each run of neighbouring stations, scaled to leave noise at its size."""
    weights = np.eye(_STATIONS.size)
    for order in range(1, _ORDER + 1):
        weights = np.diff(weights, axis=0) / (_STATIONS[order:] - _STATIONS[:-order])[:, None]
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)


_DIFFERENCES = _divided_differences()


def rounding_in(F: VectorMap, x: Vector, end: Vector) -> tuple[Vector, Vector]:
    """The noise in each entry of F on the segment from x to `end`, and the values that were used.

    As in Moré and Wild (2011), noise is what survives differencing. The differences of a smooth
    function keep their sign, and a kink spoils only some of them, so neither counts.
    """
    low, high = np.minimum(x, end), np.maximum(x, end)
    values = np.array([F((x + station * (end - x)).clip(low, high)) for station in _STATIONS])
    differences = _DIFFERENCES @ (values - values[0])
    erratic = (differences.min(axis=0) < 0) & (differences.max(axis=0) > 0)
    return 2 * erratic * np.median(np.abs(differences), axis=0), values


def is_constant(F: VectorMap, x: Vector, move: Vector) -> Vector:
    """Which entries of F do not change over a very short part of this move from x."""
    # Iterates gather at the edges of a step function, so F is compared at two points beside x.
    return F(x + move / _RESPONSE) == F(x + 2 * move / _RESPONSE)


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

    Rounding makes a step function of F: it is constant over a very short move, and over a long one
    it has noise of about the size of u. A smooth F is not constant, and a plateau is not noisy.
    Steps that put the zero further than `widest` from x are taken to be part of the model.
    """
    values, none = np.abs(u), np.zeros(x.size, bool)
    size = values[suspects].max()
    length = _RESPONSE * (np.abs(x).max() or size)
    for _ in range(_TRIES):
        move = project(x + length * direction) - x
        response = np.abs(F(x + move) - u)[suspects].max() / size
        if _RESPONSE / 10 < response < 10 * _RESPONSE:
            break
        # The move is made to fit F's slope. It shrinks if it left the domain of F.
        length *= _RESPONSE / max(response, 1 / _RESPONSE) if response < np.inf else _RESPONSE**-2
    else:
        return none
    if length > widest * response:
        return none
    if not (constant := suspects & is_constant(F, x, move / response)).any():
        return none
    noise = rounding_in(F, x, x + move)[0]
    return constant & (values < MARGIN * noise) & (noise < MARGIN * size)
