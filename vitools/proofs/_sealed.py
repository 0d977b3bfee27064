"""Objects that refuse every operation which they do not define, and remember that they did.

A proof covers every problem of a class only if the user's code could not tell the symbols from
any one of those problems. So each kind of symbol starts from nothing, and adds what is true of all.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any, NoReturn

from vilib.errors import NotLinearError

_ADVICE = (
    "A certificate needs steps that are linear in the vectors, with fixed coefficients, and a "
    "claim that is linear in their inner products. State the step by hand with proofs.Model, or "
    "look for a violation with proofs.search."
)
ZEROS = "A symbolic vector has no length. For a vector of zeros, write np.zeros_like(x)."
_ARITHMETIC = {
    "add": "+", "sub": "-", "mul": "*", "truediv": "/", "pow": "**", "matmul": "@",
    "floordiv": "//", "mod": "%", "divmod": "divmod()", "and": "&", "or": "|", "xor": "^",
    "lshift": "<<", "rshift": ">>",
}  # fmt: skip
#: Python's special methods, which do not pass through `__getattr__`, and how code spells each.
_SPECIAL = {
    **_ARITHMETIC,
    **{f"r{name}": sign for name, sign in _ARITHMETIC.items()},
    **{name: f"{name}()" for name in ("abs", "int", "float", "complex", "round", "hash", "dir")},
    **{name: f"math.{name}()" for name in ("floor", "ceil", "trunc")},
    **dict.fromkeys(("eq", "ne", "lt", "le", "gt", "ge"), "a comparison, min() or max()"),
    "neg": "-", "pos": "+", "invert": "~", "bool": "a test of truth", "contains": "the test `in`",
    "index": "a conversion to an integer", "reduce_ex": "pickling or copying",
}  # fmt: skip


class Scope:
    """The symbols of one argument. It remembers a refusal, which the user's code might catch."""

    refusal: Exception | None = None

    def __init__(self) -> None:
        #: Pairs of arrays that share their memory on some problems, and not on others.
        self.twins: list[tuple[Any, Any]] = []
        #: Vectors that may belong to the problem, and so must not be changed.
        self.borrowed: list[Any] = []

    def refuse(self, what: str, advice: str = _ADVICE) -> NoReturn:
        self.fail(NotLinearError(f"the code {what}. {advice}"))

    def fail(self, error: Exception) -> NoReturn:
        self.refusal = self.refusal or error
        raise error

    @contextmanager
    def remembering(self) -> Iterator[None]:
        """Treat any error as a refusal, since numbers might not have raised it."""
        try:
            yield
        except Exception as error:
            self.refusal = self.refusal or error
            raise


class Sealed:
    """It allows nothing. A subclass defines the operations that are sound for it."""

    def __init__(self, scope: Scope, noun: str) -> None:
        self.scope, self.noun = scope, noun

    def refuse(self, operation: str) -> NoReturn:
        self.scope.refuse(f"applies {operation} to {self.noun}")

    def __getattr__(self, name: str) -> Any:
        # NumPy looks for its protocols on whatever it puts in an array.
        if name.startswith("__array"):
            raise AttributeError(name)
        self.refuse(f".{name}")

    def __format__(self, spec: str) -> str:
        return self.refuse(f"the format {spec}") if spec else repr(self)

    def __repr__(self) -> str:
        return f"<a symbol for {self.noun}>"


def refusing(operation: str) -> Any:
    return lambda self, *arguments, **options: self.refuse(operation)


for _name, _operation in _SPECIAL.items():
    setattr(Sealed, f"__{_name}__", refusing(_operation))


class Count(Sealed):
    """A whole number that differs from run to run. It can be passed on and raised, but not read."""

    def __iadd__(self, other: Any) -> "Count":
        return Count(self.scope, self.noun) if isinstance(other, Real) else self.refuse("+=")


class Dimension(Sealed):
    """The length of every vector. It can be passed on, and it equals itself."""

    def __init__(self, scope: Scope) -> None:
        super().__init__(scope, "the dimension (a vector's size or shape)")

    def __index__(self) -> NoReturn:
        self.scope.refuse(f"needs {self.noun} as a number", ZEROS)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Dimension) or self.refuse("a comparison")

    def __ne__(self, other: object) -> bool:
        return not self == other
