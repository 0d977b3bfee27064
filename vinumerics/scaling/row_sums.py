"""Symmetric equilibration in the 1-norm (Knight, Ruiz and Uçar, 2014)."""

from typing import Any

import numpy as np

from ..arrays import Vector
from .diagonal import Scaling


def by_row_sums(magnitudes: Any, group_sizes: Vector) -> Scaling:
    """Units d in which the rows of dᵢ·magnitudesᵢⱼ·dⱼ sum to about 1.

    The unknowns come in consecutive groups that must share a unit, as those of a cone must. It is
    set by the group's largest row. The units are not rounded, so that the scaled matrix does not
    depend on a common factor in the given one.
    """
    firsts, d = np.cumsum(group_sizes) - group_sizes, np.ones(magnitudes.shape[0])
    # A sweep about halves the logarithm of each row's sum, so this many suffice for any floats.
    for _ in range(30):
        sums = np.maximum.reduceat(d * (magnitudes @ d), firsts)
        # A group of zero rows follows the largest, so that it shares any change of all the units.
        sums = np.where(sums > 0, sums, sums.max() or 1.0)
        d /= np.repeat(np.sqrt(sums), group_sizes)
        if sums.min() >= 0.5 and sums.max() <= 2:
            break
    return Scaling.unrounded(d, 1 / d)
