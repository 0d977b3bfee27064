"""A named problem with its start, source and known solution."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vinumerics.arrays import Vector, VectorMap, as_vector, norm

from .._core.problem import Problem


@dataclass(frozen=True, eq=False)
class Entry:
    """A problem of the catalogue. It unpacks as ``problem, x0 = entry``.

    Attributes:
        problem: The problem.
        x0: The standard start.
        kind: "strongly monotone", "monotone", "pseudomonotone", "nonmonotone" or "set-valued".
        source: Where the problem comes from.
        reference: The known solutions, or a function that computes them without `solve`.
        lipschitz: A Lipschitz constant of F on C, where one is known.
        other_starts: Further standard starts.
        nearest_solution: The projection on the solution set, where that is a continuum.
    """

    problem: Problem
    x0: Vector
    kind: str = ""
    source: str = ""
    reference: Any = field(default=(), repr=False)
    lipschitz: float | None = None
    other_starts: tuple[Vector, ...] = ()
    nearest_solution: VectorMap | None = field(default=None, repr=False)

    @cached_property
    def solutions(self) -> tuple[Vector, ...]:
        """Every known solution."""
        known = self.reference
        return tuple(as_vector(x, "solution") for x in (known() if callable(known) else known))

    @property
    def solution(self) -> Vector | None:
        """The first known solution, if there is one."""
        return self.solutions[0] if self.solutions else None

    @property
    def starts(self) -> tuple[Vector, ...]:
        """Every standard start."""
        return (self.x0, *self.other_starts)

    def distance(self, x: ArrayLike) -> float:
        """The distance from x to the nearest known solution; NaN if none is known."""
        point = as_vector(x, "x", len(self.x0))
        if self.nearest_solution is not None:
            return norm(point - self.nearest_solution(point))
        return min((norm(point - solution) for solution in self.solutions), default=np.nan)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.problem, self.x0))
