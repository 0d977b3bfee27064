"""Running the user's code on a real problem, to confirm what the symbols recorded of it."""

import math
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from vilib._core.oracle import Method
from vilib._core.problem import Problem
from vilib._core.result import Status
from vilib._core.trace import Trace
from vilib._solve import solve
from vilib.functions import L1, ConvexFunction
from vilib.operators import Affine
from vilib.sets import Ball, Box, ConvexSet
from vinumerics.arrays import Vector, norm

from ._checker import Terms
from ._claims import Claim
from ._record import Record
from ._symbols import Entry, Expression, Root
from ._vectors import Vectors

_AGREEMENT = 1e-9


class Plan(NamedTuple):
    """A kind of problem. The plans differ in all that code might find out about one."""

    n: int
    affine: bool
    shape: str

    def __str__(self) -> str:
        return f"{'an affine' if self.affine else 'a nonlinear'} problem in dimension {self.n}"


PLANS = (
    Plan(2, affine=False, shape="box"),
    Plan(1, affine=True, shape="space"),
    Plan(3, affine=True, shape="ball"),
    # No projection binds, so each returns the very array that it was given.
    Plan(2, affine=True, shape="wide"),
    Plan(10_080, affine=False, shape="box"),
)


class Replay:
    """A real problem, and the value that each unknown of a record takes on it.

    Its box or small ball excludes 0, which is a special point for symbols. `lacks` names a method
    of g that is left undefined.
    """

    def __init__(self, record: Record, plan: Plan, has_g: bool, lacks: str = "") -> None:
        n, rng, unit = plan.n, np.random.default_rng(0), float(record.units()[0])
        p = self._p = rng.uniform(0.7, 1.3, n)
        C: ConvexSet | None = None
        push = np.zeros(n)
        if record.over != "space" and plan.shape == "box":
            # Two thirds of the bounds are active at p, so that F(p) is as general as F(x).
            C, push = Box(0.5, 1.5), rng.uniform(0.1, 0.2, n) * np.resize([1, -1, 0], n)
            p[push != 0] = 1 - 0.5 * np.sign(push[push != 0])
        elif record.over != "space" and plan.shape != "space":
            C = Ball(1, 1.2 * norm(p - 1) if plan.shape == "ball" else 1e9)
        g = L1(0.1 * unit * (record.over == "mixed"), p) if has_g else None

        def F(x: Vector) -> Vector:
            # A step that is a Fraction makes an array of objects, which have no tanh.
            bent = np.tanh(np.asarray(x, dtype=float) - p)
            return unit * (push + 0.3 * bent + 0.1 * np.roll(bent, 1))

        if plan.affine:
            M = unit * (0.3 * np.eye(n) + 0.1 * np.roll(np.eye(n), 1, axis=0))
            problem = Problem(Affine(M, unit * push - M @ p), C, g, lambda x: M)
        else:
            problem = Problem(F, C, g)
        self._problem = problem
        self._vectors = [p]
        for kind, argument, step in record.vectors[1:]:
            x = self._vector(argument)
            if kind == "free":
                x = rng.uniform(0, 2, n)
                inside = ((len(self._vectors), 1),) in record.members
                self._vectors.append(problem.C.project(x) if inside else x)
            elif kind == "subgradient":
                self._vectors.append(g.subgradient(x) if g else np.zeros(n))
            else:
                self._vectors.append(problem.F(x) if kind == "F" else problem.prox(x, float(step)))
        self._numbers = [
            1.0 if kind != "g" else g(self._vector(x)) if g else 0.0
            for kind, x, _ in record.numbers
        ]
        if lacks:
            setattr(g, lacks, partial(getattr(ConvexFunction, lacks), g))

    def run(
        self, method: Method, start: Terms, steps: int, claim: Claim | None
    ) -> tuple[Trace, list[Vector]]:
        x0 = self._vector(start)
        result = solve(self._problem, x0, method, tol=None, max_iter=steps, trace=True)
        if result.status == Status.DIVERGED:
            raise ValueError(
                f"the method's iterates grow too fast to be followed for {steps} steps"
            )
        assert result.trace is not None
        with np.errstate(all="ignore"):
            sides = claim(result.trace, self._p.copy(), self._problem) if claim else []
        return result.trace, sides

    def agrees(self, symbolic: Any, real: Any) -> bool:
        """Whether symbols have the values of a real run. Labels and gaps enter no proof."""
        is_vectors = isinstance(symbolic, Vectors)
        symbols = symbolic.items[..., 0] if is_vectors else np.asarray(symbolic, dtype=object)
        if np.shape(real)[: symbols.ndim] != symbols.shape:
            return False
        for at, symbol in np.ndenumerate(symbols):
            is_number = isinstance(symbol, Real) and math.isfinite(symbol)
            if not (is_number or isinstance(symbol, Entry | Expression | Root)):
                continue
            value, size = self._value(symbol)
            number = np.asarray(real, dtype=float)[at] ** (2 if isinstance(symbol, Root) else 1)
            if not np.linalg.norm(value - number) <= _AGREEMENT * size:
                return False
        return True

    def _value(self, symbol: Any) -> tuple[Any, float]:
        """A symbol's value, and the size of the terms that cancel in it."""
        if isinstance(symbol, Entry):
            return self._vector(symbol.terms), self._size(symbol.terms) + norm(self._p)
        if not isinstance(symbol, Expression | Root):
            return float(symbol), abs(float(symbol))
        form = symbol.squared if isinstance(symbol, Root) else symbol.form
        value = size = 0.0
        for c, a, b in form.products:
            value += float(c) * (self._vector(a) @ self._vector(b))
            size += (
                abs(float(c)) * (self._size(a) + norm(self._p)) * (self._size(b) + norm(self._p))
            )
        numbers = [float(c) * self._numbers[i] for i, c in form.numbers]
        return value + sum(numbers), size + sum(map(abs, numbers))

    def _vector(self, terms: Terms) -> Vector:
        return sum((float(c) * self._vectors[i] for i, c in terms), np.zeros(self._p.size))

    def _size(self, terms: Terms) -> float:
        return sum(abs(float(c)) * norm(self._vectors[i]) for i, c in terms)
