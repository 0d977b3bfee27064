"""Calling a user's lemma on a trace, symbolic or numerical."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from vilib._core.trace import Trace
from vinumerics.arrays import Vector

from ._vectors import Vectors

#: A function of a trace and a solution and, if it has a third argument, of the problem.
Lemma = Callable[..., Any]
#: The same, always with three arguments, and with its result as a list of equally long arrays.
Claim = Callable[[Trace, Vector, Any], list[Vector]]


def as_claim(lemma: Lemma, parts: Callable[[Any], tuple[Any, ...]]) -> Claim:
    """`parts` splits what the lemma returns into its sides."""
    if not callable(lemma):
        raise TypeError(f"the claim must be a function of a trace and a solution, not {lemma!r}")
    takes_problem = not _accepts(lemma, 2)
    if takes_problem and not _accepts(lemma, 3):
        raise TypeError("the claim must be a function of (t, p), or of (t, p, problem)")

    def claim(t: Trace, p: Vector, problem: Any) -> list[Vector]:
        found = parts(lemma(t, p, problem) if takes_problem else lemma(t, p))
        for vector in (side for side in found if isinstance(side, Vectors)):
            vector.scope.refuse("uses a vector, or one number a coordinate, as a side of the claim")
        sides = [np.atleast_1d(np.asarray(side, dtype=object)) for side in found]
        if any(side.ndim > 1 for side in sides) or len({side.size for side in sides} - {1}) > 1:
            shapes = " and ".join(str(side.shape) for side in sides)
            raise ValueError(f"each side must be a number or one number a step, not {shapes}")
        if not all(side.size for side in sides):
            raise ValueError("the claim is empty: it may need more steps")
        return list(np.broadcast_arrays(*sides))

    return claim


def two_sides(result: Any) -> tuple[Any, ...]:
    if not (isinstance(result, tuple | list) and len(result) == 2):
        found = f"{len(result)} values" if isinstance(result, tuple | list) else "one value"
        raise TypeError(f"the lemma must return (left, right), for left ≤ right, not {found}")
    return tuple(result)


def _accepts(function: Lemma, count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    return True
