"""What to tell the user about a point that is not a solution."""

import numpy as np

from vinumerics.arrays import Vector

from .convergence.blocks import TINY
from .convergence.relative import Errors
from .convergence.tolerances import ROUNDING, Evidence

# A message names at most this many variables, all within this factor of the worst.
_NAMED, _COMPARABLE = 3, 10
# Sizes that differ by more than this hold back any method that takes one step length for all.
_UNEVEN = 1e4


def which_test_fails(evidence: Evidence, tol: float, objection: str | None) -> str:
    """A sentence for a point that meets one of the two residuals, and so may be good enough."""
    if evidence.relative <= ROUNDING:
        return ". x is a solution to within rounding, so tol is too tight for these units"
    if evidence.natural <= tol and objection is None:
        return (
            f". The natural residual is {evidence.natural:.0e}, so only the relative test fails; "
            "if that accuracy is enough in your units, give tol as a number"
        )
    return ""


def where_it_fails(x: Vector, found: Errors) -> str:
    """Which conditions hold the residual, and what the sizes of x and F suggest."""
    errors = found.each
    if not errors.any():
        return ""
    large = _largest(errors)
    worst = large[:_NAMED]
    names = ", ".join(f"F[{i}] at x[{i}] = {x[i]:.3g}" for i in worst)
    others = f", and {large.size - _NAMED:,} more" if large.size > _NAMED else ""
    text = f". The relative residual is largest in {names}{others}"
    # A variable at zero, or an entry of F with no terms, has no slope to compare.
    (present,) = ((x != 0) & (found.terms > 2 * TINY**2)).nonzero()
    slopes = found.terms[present] / found.sizes[present]
    if present.size and slopes.max() > _UNEVEN * slopes.min():
        steep, flat = present[slopes.argmax()], present[slopes.argmin()]
        text += (
            f". The scaling is uneven: per unit of its own variable, F[{steep}] has terms "
            f"{slopes.max() / slopes.min():.0e} times those of F[{flat}], so other units for "
            "these may help, as may a Jacobian if none was given"
        )
    return text


def what_grew(x: Vector) -> str:
    return f". The growth is in {', '.join(f'x[{i}]' for i in _largest(np.abs(x))[:_NAMED])}"


def _largest(values: Vector) -> Vector:
    """The indices of the values that are comparable to the largest, in falling order."""
    (large,) = (values >= values.max() / _COMPARABLE).nonzero()
    return large[np.argsort(-values[large], kind="stable")]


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
