"""The lower level: a step stated by hand."""

from typing import Any

from vilib._core.oracle import Method
from vilib._core.trace import Trace
from vinumerics.arrays import Vector

from ._checker import Form
from ._classes import OperatorClass, checked_class, checked_count, checked_setting
from ._follow import follow
from ._record import Hypothesis, Record
from ._stand_ins import Calls
from ._symbols import Expression, add_forms, form_of, sides
from ._vectors import terms_of, vector
from ._verdicts import Verdict, WorstCase, attempt


class Model:
    """Every problem of a class at once, on which to state a step and its hypotheses by hand.

    Its vectors can be added, scaled by numbers, and multiplied with ``@``. Every call of `F`,
    `prox` or `project` brings the hypotheses that go with it. They have no length and no
    coordinates: an operation that needs either raises `NotLinearError`.

    Args:
        operators: The class of F. With None, nothing is known of F.
        over: ``"space"``, ``"set"`` or ``"mixed"``, as in `check`.

    Attributes:
        solution: A solution, which proofs call p.
    """

    def __init__(self, operators: OperatorClass | None = None, over: str = "set") -> None:
        operators = None if operators is None else checked_class(operators)
        self._record = Record(operators, checked_setting(over))
        self._calls = Calls(self._record)

    @property
    def solution(self) -> Vector:
        return vector(self._record, self._record.solution)

    def point(self, name: str, *, in_set: bool = False) -> Vector:
        """Any vector or, with `in_set`, any point of C."""
        return vector(self._record, self._record.free(self._new(name), in_set=in_set))

    def number(self, name: str) -> Any:
        """Any real number. It can be added to inner products, but not multiplied by them."""
        return Expression(self._record, Form((), self._record.number(self._new(name))))

    def F(self, x: Vector) -> Vector:
        """The value of the operator."""
        return self._calls.F(x)

    def prox(self, x: Vector, step: float) -> Vector:
        """The minimiser over C of step·g + ½‖· − x‖²."""
        return self._calls.prox(x, step)

    def project(self, x: Vector) -> Vector:
        """The projection on C."""
        return self._calls.prox(x, 0)

    def g(self, x: Vector) -> Any:
        """The value of g."""
        return self._calls.g(x)

    def subgradient(self, x: Vector) -> Vector:
        """A member of ∂g(x)."""
        return self._calls.subgradient(x)

    def run(self, method: Method, x0: Vector, steps: int = 1) -> Trace:
        """The symbolic trace of a method that `check` could take, from any vector of this model."""
        record, steps = self._record, checked_count(steps, "steps")
        record.refusal = None
        has_g = record.over == "mixed"
        trace, _, confirm = follow(record, method, terms_of(record, x0), steps, None, has_g=has_g)
        confirm()
        return trace

    def name(self, **vectors: Vector) -> None:
        """Give vectors the names by which proofs should call them."""
        for name, value in vectors.items():
            self._record.name(terms_of(self._record, value), self._new(name))

    def assume(self, left: Any, right: Any, reason: str) -> None:
        """Add the hypothesis left ≤ right. Proofs that use it quote the reason.

        It is taken on trust, and from hypotheses that contradict each other anything follows.
        """
        low, high = sides(self._record, left, right)
        slack = add_forms((1, high), (-1, low))
        self._record.assumptions.append(Hypothesis(slack, f"by assumption, {reason}"))

    def check(self, left: Any, right: Any) -> Verdict:
        """Try to prove left ≤ right. With no method to run, a false claim is only undecided."""
        claim = sides(self._record, left, right)
        return attempt(self._record.copy(), *claim)[0]

    def worst_case(self, left: Any, right: Any = 1) -> WorstCase:
        """The least c with left ≤ c·right. By default that is the largest value of `left`."""
        return WorstCase(self._record, form_of(self._record, left), form_of(self._record, right))

    def _new(self, name: str) -> str:
        if not (isinstance(name, str) and name.isascii() and name.isidentifier()):
            raise ValueError(f"a name must be like x, x_bar or xi, not {name!r}")
        if name in {
            "F",
            "g",
            "P",
            "C",
            *self._record.names.values(),
            *self._record.number_names.values(),
        }:
            raise ValueError(f"the name {name} is taken")
        return name
