"""What to tell the user about a point that is not a solution."""

import numpy as np

from vinumerics.arrays import Vector

from .convergence.measure import Reading

_NAMED = 3
# Sizes that differ by more than this hold back any method that takes one step length for all.
_UNEVEN = 1e4


def where_it_fails(x: Vector, reading: Reading) -> str:
    """Which conditions hold the residual, and what the sizes of x and F suggest."""
    errors = reading.errors
    if not errors.any():
        return ""
    (large,) = (errors >= errors.max() / 10).nonzero()
    worst = large[np.argsort(-errors[large], kind="stable")[:_NAMED]]
    names = ", ".join(f"F[{i}] at x[{i}] = {x[i]:.3g}" for i in worst)
    others = f", and {large.size - _NAMED:,} more" if large.size > _NAMED else ""
    text = f". The relative residual is largest in {names}{others}"
    # Only what is of note beside the terms of F has a size to speak of.
    (present,) = ((x != 0) & (reading.forces > 1e-190)).nonzero()
    slopes = reading.forces[present] / reading.sizes[present]
    if present.size and slopes.max() > _UNEVEN * slopes.min():
        steep, flat = present[slopes.argmax()], present[slopes.argmin()]
        text += (
            f". The scaling is uneven: per unit of its own variable, F[{steep}] has terms "
            f"{slopes.max() / slopes.min():.0e} times those of F[{flat}], so other units for "
            "these may help, as may a Jacobian"
        )
    return text


def what_grew(x: Vector) -> str:
    lengths = np.abs(x)
    largest = np.argsort(-lengths, kind="stable")[:_NAMED]
    names = ", ".join(f"x[{i}]" for i in largest if lengths[i] >= lengths.max() / 1e3)
    return f". The growth is in {names}"


def far_from_a_solution(value: float) -> str:
    return (
        f", but x may be far from a solution: its relative residual is {value:.0e}, so tol is "
        "loose in these units. Leave tol out for an accuracy that does not depend on them"
    )


def not_deterministic(noise: Vector) -> str:
    return (
        f"F is not deterministic: at one point, F[{noise.argmax()}] differs by {noise.max():.0e} "
        "from call to call. Fix its random seed, or give a tol above the noise"
    )
