"""A problem that remembers its file, so that answers come back in the file's names and rows."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal

from vilib._core.problem import Problem
from vilib._core.result import Result
from vilib.operators import Affine
from vinumerics.arrays import Vector

_PRICE_COLUMNS = ("constraint", "row", "value", "price", "status")
# Up to this size every eigenvalue is found. Above it, so many steps search for the least.
_EXACT_SIZE, _SEARCH_STEPS = 1000, 100


class Rows(NamedTuple):
    """low ≤ matrix x ≤ high, as one variable of the file has it."""

    name: str
    formula: str
    matrix: Any
    low: Vector
    high: Vector
    #: Whether every row is one of the set's inequalities, even with no finite limit.
    whole: bool = False
    #: How many of the last rows are the set's bounds.
    bounds: int = 0

    def kinds(self) -> tuple[Any, Any, Any]:
        """The rows that the set limits from above, those from below, and its equations."""
        kept = np.arange(self.low.size) < self.low.size - self.bounds
        equal = kept & (self.low == self.high) & (not self.whole)
        above = kept & ~equal & (self.whole | (self.high < np.inf))
        return above, kept & ~equal & (self.low > -np.inf), equal


@dataclass(frozen=True, eq=False, repr=False)
class ProblemFile:
    """What `read_problem` returns. Print it to see how the file was understood.

    Attributes:
        problem: The variational inequality.
        x0: The start, which is zero if the file has none.
        sources: The files that were read.
    """

    problem: Problem
    x0: Vector
    sources: tuple[Path, ...]
    _formula: str = field(repr=False)
    _names: dict[str, str]
    _blocks: list[Rows]
    #: 1 to minimise, −1 to maximise, and 0 if there is no objective.
    _sense: int
    _constant: float
    _column_names: list[str]
    _row_names: list[str]

    def objective(self, x: Vector) -> float | None:
        """The value of the file's objective, or None if it has none."""
        if not self._sense:
            return None
        F = self._operator()
        return float(self._sense * x @ (F.M @ x / 2 + F.q) + self._constant)

    def cautions(self) -> list[str]:
        """Ways in which a solution may not be what the file's author wanted."""
        if self._sense and _curves_down(self._operator().M):
            shape, best = ("convex", "minimum") if self._sense > 0 else ("concave", "maximum")
            return [
                f"the objective is not {shape}, so a solution is stationary but may be no {best}"
            ]
        if not (self._sense or self._blocks or self._names.keys() & {"lb", "ub"}):
            return [
                "there are no constraints; a complementarity problem needs lb = 0, or --lower 0"
            ]
        return []

    def solution(self, result: Result) -> dict[str, Any]:
        """The columns of a table with a row for each variable, and the run's status in each."""
        status = [str(result.status)] * result.x.size
        return {"index": self._labels(), "x": result.x, "F(x)": result.u, "status": status}

    def prices(self, result: Result) -> dict[str, Any]:
        """The columns of a table with a row for each of the file's rows and finite bounds.

        A row's price is positive where its upper limit binds, and negative where its lower one
        does. A bound's price is never negative. There are no prices unless the run converged.
        """
        table: dict[str, Any] = {column: [] for column in _PRICE_COLUMNS}
        if not result.converged or (multipliers := result.multipliers) is None:
            return table

        def add(name: str, labels: list[Any], values: Vector, prices: Vector) -> None:
            size = len(labels)
            columns = [name] * size, labels, values, prices + 0.0, [str(result.status)] * size
            for column, entries in zip(table.values(), columns, strict=True):
                column.extend(entries)

        inequality, equality = multipliers.inequality, multipliers.equality
        for block in self._blocks:
            above, below, equal = block.kinds()
            prices = np.zeros(block.low.size)
            pushed, pulled, inequality = np.split(inequality, np.cumsum([above.sum(), below.sum()]))
            prices[equal], equality = np.split(equality, [equal.sum()])
            prices[above] += pushed
            prices[below] -= pulled
            if block.bounds:
                prices[-block.bounds :] = multipliers.upper - multipliers.lower
            named = self._row_names if block.name == "A" else []
            add(
                block.name,
                named or list(range(1, prices.size + 1)),
                block.matrix @ result.x,
                prices,
            )
        labels = self._labels()
        for bound, prices in (("lb", multipliers.lower), ("ub", multipliers.upper)):
            kept = self._bounded(bound)
            add(bound, [labels[i] for i in kept], result.x[kept], prices[kept])
        return table

    def __repr__(self) -> str:
        lines = [f"{_count(self.x0.size, 'variable')}: {self._formula}"]
        for block in self._blocks:
            equations = int(block.kinds()[2].sum())
            kinds = [_count(equations, "equation")] * (0 < equations < block.low.size)
            kinds += [f"the last {block.bounds:,} as bounds"] * bool(block.bounds)
            detail = f", with {' and '.join(kinds)}" * bool(kinds)
            lines.append(f"{_count(block.low.size, 'row')}: {block.formula}{detail}")
        for bound, kind, sign in (("lb", "lower bound", ">="), ("ub", "upper bound", "<=")):
            if size := self._bounded(bound).size:
                lines.append(f"{_count(size, kind)}: x {sign} {self._names[bound]}")
        if "x0" in self._names:
            lines.append(f"a start: {self._names['x0']}")
        return "\n".join(lines)

    def _operator(self) -> Affine:
        assert isinstance(self.problem.F, Affine)
        return self.problem.F

    def _labels(self) -> list[Any]:
        return self._column_names or list(range(1, self.x0.size + 1))

    def _bounded(self, bound: str) -> Vector:
        """The variables to which the file's own lb or ub gives a finite bound."""
        limits = getattr(self.problem.C, "lower" if bound == "lb" else "upper")
        return np.flatnonzero(np.isfinite(limits + self.x0) & (bound in self._names))


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _curves_down(M: Any) -> bool:
    """Of a symmetric matrix, judged with a unit diagonal so that the units do not matter."""
    diagonal, sums = M.diagonal(), abs(M) @ np.ones(M.shape[0])
    if (sums <= 2 * diagonal).all():
        return False
    if (sums[diagonal <= 0] > 0).any():
        return True
    scale = sparse.diags_array(np.where(diagonal > 0, diagonal, 1) ** -0.5)
    scaled, n = scale @ M @ scale, diagonal.size
    values = np.linalg.eigvalsh(scaled @ np.eye(n)) if n <= _EXACT_SIZE else _ritz_values(scaled)
    return bool(values[0] < -1e-6 * values[-1])


def _ritz_values(M: Any) -> Vector:
    """Lanczos's estimates, which lie within the spectrum. ARPACK has none until it converges."""
    v = np.random.default_rng(0).standard_normal(M.shape[0])
    v, previous = v / np.linalg.norm(v), 0 * v
    diagonal, beside = [], [0.0]
    for _ in range(_SEARCH_STEPS):
        w = M @ v - beside[-1] * previous
        diagonal.append(w @ v)
        w -= diagonal[-1] * v
        beside.append(float(np.linalg.norm(w)))
        if beside[-1] < 1e-8:
            break
        previous, v = v, w / beside[-1]
    return eigvalsh_tridiagonal(diagonal, beside[1:-1])
