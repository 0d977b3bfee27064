"""Learning about F from its values alone, at points of C only."""

import numpy as np

from ..._core.oracle import Oracle
from ..._numerics.arrays import EPS, Vector
from ...errors import NonFiniteError

_PROBES, _SWEEPS, _REACH = 8, 7, 1e-6
# Steps that differ by less than this are not worth the trouble.
_EVEN = 30


def coordinate_steps(oracle: Oracle, x: Vector, u: Vector) -> Vector | None:
    """On a box, relative steps that even out the Jacobian, if it is far from even.

    For any sizes d of the variables, the steps d/(|J|d) are about as long as is stable. The sizes
    that allow the longest are chosen from equal ones, x itself, and the sweeps of Ruiz's scaling.
    """
    rng, lengths = np.random.default_rng(0), np.abs(x)

    def steps_for(sizes: Vector) -> Vector | None:
        reach, squares = _REACH * ((lengths / sizes).max() or 1.0) * sizes, np.zeros(x.size)
        try:
            for _ in range(_PROBES):
                point = oracle.project(x + reach * rng.choice((-1.0, 1.0), x.size))
                squares += (oracle.F.nearest(point, u) - u) ** 2
        except NonFiniteError:
            return None
        if not (felt := squares > 0).any():
            return None
        steps = reach / np.sqrt(squares)
        return np.where(felt, steps, np.minimum(np.median(steps[felt]), reach / EPS / np.abs(u)))

    candidates = [steps_for(np.ones(x.size))]
    if x.any() and _uneven(lengths[x != 0]):
        candidates.append(steps_for(np.where(x != 0, lengths, np.median(lengths[x != 0]))))
    steps = candidates[0]
    for _ in range(_SWEEPS if steps is not None and _uneven(steps) else 0):
        assert steps is not None
        before, steps = steps, steps_for(np.sqrt(steps))
        candidates.append(steps)
        if steps is None or not _uneven(steps / before):
            break
    found = [steps for steps in candidates if steps is not None]
    best = max(found, key=lambda steps: np.log(steps).sum(), default=None)
    return best / best.min() if best is not None and _uneven(best) else None


def _uneven(sizes: Vector) -> bool:
    return bool(sizes.max() > _EVEN * sizes.min())
