"""The oracle and the problem that a method and a claim get in place of real ones."""

import sys
from collections.abc import Callable
from numbers import Real
from types import FrameType, FunctionType
from typing import Any, NoReturn

from vinumerics.arrays import Vector

from ._checker import Form
from ._numbers import exact
from ._record import Record
from ._sealed import Count, Sealed, refusing
from ._symbols import Expression
from ._vectors import terms_of, vector

#: The parts whose class differs from problem to problem.
_PARTS = {"problem.F", "problem.C", "problem.g"}
# `EVM` asks for this to tell a bifunction from an operator, and the classes hold only operators.
_ABSENT = "problem.F.constant_hessian"


class Calls:
    """F, the prox and g on symbolic vectors."""

    def __init__(self, record: Record) -> None:
        self._record = record

    def F(self, x: Vector) -> Vector:
        return vector(self._record, self._record.F(terms_of(self._record, x)))

    def nearest(self, x: Vector, u: Vector) -> Vector:
        return self.F(x)

    def prox(self, x: Vector, step: Any = 1) -> Vector:
        if not isinstance(step, Real):
            self._record.refuse("takes a prox whose step is not a fixed number")
        if step < 0:
            raise ValueError(f"the step of a prox must be at least 0, but is {step}")
        return vector(self._record, self._record.prox(terms_of(self._record, x), exact(step)))

    def project(self, x: Vector) -> Vector:
        return self.prox(x, 0)

    def g(self, x: Vector) -> Any:
        return Expression(self._record, Form((), self._record.g(terms_of(self._record, x))))

    def subgradient(self, x: Vector) -> Vector:
        return vector(self._record, self._record.subgradient(terms_of(self._record, x)))


class StandIns:
    """`oracle` and `problem`, which have only the attributes and calls in the tables below."""

    def __init__(self, record: Record, *, has_g: bool) -> None:
        self.record, calls = record, Calls(record)
        self.read: set[str] = set()
        self._calls: dict[str, Callable[..., Any]] = {
            "oracle.F": calls.F,
            "oracle.F.nearest": calls.nearest,
            "oracle.prox": lambda x, step: self._twin(x, calls.prox(x, step)),
            "oracle.project": lambda x: self._twin(x, calls.project(x)),
            "problem.F": lambda x: self._borrowed(x, calls.F(x)),
            "problem.prox": lambda x, step=1: self._twin(x, calls.prox(x, step)),
            "problem.C.project": lambda x: self._borrowed(x, calls.project(x)),
            "problem.g": calls.g,
            "problem.g.value": calls.g,
            "problem.g.subgradient": lambda x: self._borrowed(x, calls.subgradient(x)),
        }
        plain, called = (
            _Kind("StandIn", (base,), {"_record": record}) for base in (_StandIn, _CallableStandIn)
        )
        self.oracle: Any = plain(self, "oracle")
        self.problem: Any = plain(self, "problem")
        self._attributes: dict[str, Any] = {
            **{path: called(self, path) for path in self._calls},
            "problem.C": plain(self, "problem.C"),
            "oracle.problem": self.problem,
            "oracle.prox_calls": Count(record, "oracle.prox_calls"),
            **({} if has_g else {"problem.g": None}),
        }

    def get(self, owner: str, name: str, caller: FrameType) -> Any:
        path = f"{owner}.{name}"
        if path == _ABSENT:
            raise AttributeError(name)
        if name == "__class__":
            self.record.refuse(f"asks for the class of {owner}, as isinstance does")
        if path not in self._attributes:
            self.record.refuse(f"reads {path}, which is not known for every problem of the class")
        if path in _PARTS and _uses_type(caller):
            self.record.refuse(
                f"reads {path} in a function that uses type(), or whose helper does",
                "It could take another path on another problem. For other values, use isinstance.",
            )
        self.read.add(path)
        return self._attributes[path]

    def set(self, path: str, value: Any) -> None:
        if path != "oracle.prox_calls" or not isinstance(value, Count):
            self.record.refuse(f"sets {path}")

    def call(self, path: str, arguments: Any, options: Any) -> Any:
        with self.record.remembering():
            return self._calls[path](*arguments, **options)

    def _twin(self, x: Any, y: Any) -> Vector:
        """Some real projections return their argument itself, if it lies in C."""
        self.record.twins.append((x.items, y.items))
        return y

    def _borrowed(self, x: Any, y: Any) -> Vector:
        """A user's subclass may return its argument, or an array that it keeps."""
        self.record.borrowed.append(y.items)
        return self._twin(x, y)


def _uses_type(caller: FrameType) -> bool:
    """Whether the code names `type`, or a function of its own module that does."""
    codes = [caller.f_code]
    for code in codes:
        for named in map(caller.f_globals.get, code.co_names):
            if type(named) is FunctionType and named.__globals__ is caller.f_globals:
                codes += [named.__code__] * (named.__code__ not in codes)
    return any("type" in code.co_names for code in codes)


class _Kind(type):
    """What `type` returns for a stand-in. It has no name to read, and cannot be compared."""

    def __getattribute__(cls, *arguments: Any) -> NoReturn:
        raise type.__getattribute__(cls, "_record").refuse(
            "examines the type() of the oracle, the problem or one of its parts"
        )

    __repr__ = __eq__ = __ne__ = __hash__ = __getattribute__


class _StandIn(Sealed):
    """Even its own attributes are hidden, so that `isinstance`, `vars` and `hasattr` are seen."""

    def __init__(self, owner: StandIns, path: str) -> None:
        object.__setattr__(self, "_place", (owner, path))

    def __getattribute__(self, name: str) -> Any:
        owner, path = _place(self)
        if name == "refuse":
            return Sealed(owner.record, path).refuse
        return owner.get(path, name, sys._getframe(1))  # noqa: SLF001

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(name)

    def __setattr__(self, name: str, value: Any) -> None:
        owner, path = _place(self)
        owner.set(f"{path}.{name}", value)

    __repr__ = __format__ = refusing("str() or repr()")
    __len__ = __iter__ = __getitem__ = refusing("len(), iteration or indexing")


class _CallableStandIn(_StandIn):
    def __call__(self, *arguments: Any, **options: Any) -> Any:
        owner, path = _place(self)
        return owner.call(path, arguments, options)

    def __bool__(self) -> bool:
        return True


def _place(stand_in: _StandIn) -> tuple[StandIns, str]:
    return object.__getattribute__(stand_in, "_place")
