"""Points that look like solutions only because they have gone so far from the start."""

import numpy as np

from vinumerics.arrays import EPS, Vector, VectorMap, norm

from .convergence.measure import Reading
from .monitor import Candidate

# A variable is far from the start if it and its force began below this share of their sizes.
_FAR = 1e-2
# F counts as gone once no more than this share of its value at the start is left.
_GONE = 1e-6


def is_dwarfed(
    first: Candidate, point: Candidate, reading: Reading, F: VectorMap, project: VectorMap
) -> bool:
    """Whether x slid far along a line on which F does not change, so its terms hide the push."""
    pushed, x, forces = np.abs(first.u), point.x, reading.forces
    far = (np.abs(first.x) < _FAR * np.abs(x)) & (pushed < _FAR * forces)
    if not np.count_nonzero(far):
        return False
    way = far * (x - first.x)
    left = abs(reading.unbalanced @ way) + EPS * norm(forces * way)
    if not left > _GONE * (pushed @ np.abs(way)) > 0:
        return False
    change = np.abs(F(project(x - way / 2)) - point.u)
    return bool((change <= _FAR * forces)[far].all())


def has_faded(
    first: Candidate, point: Candidate, reading: Reading, F: VectorMap, project: VectorMap
) -> bool:
    """Whether an entry of F sank into rounding or underflow on the way, and never crossed zero."""
    faint = _GONE * np.abs(first.u)
    suspects = (point.u == 0) & (reading.forces < faint)
    if not np.count_nonzero(suspects):
        return False
    way: Vector = point.x - first.x
    beyond = project(point.x + 16 * way)
    suspects &= (beyond != point.x) & (F(beyond) == 0)
    # Back towards the start, F returns at full strength if it truly ends in a plateau.
    for halvings in range(1, 60):
        if not suspects.any():
            break
        pull = np.abs(F(first.x + way / 2**halvings))
        if (suspects & (pull > 0) & (pull < faint)).any():
            return True
        suspects &= pull == 0
    return False
