"""The classes of operators, each given by what it says of two points."""

import math
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral
from typing import Any, NamedTuple

from vinumerics.arrays import as_number

from ._numbers import exact, exact_square

#: Each includes the problems of those before it.
SETTINGS = ("space", "set", "mixed")


class Condition(NamedTuple):
    """angle·⟨ΔF, Δx⟩ + move·‖Δx‖² + change·‖ΔF‖² ≥ 0, where change ≤ 0."""

    name: str
    angle: Fraction
    move: Fraction
    change: Fraction


class OperatorClass:
    """The single-valued operators on the whole space that meet `conditions` at every two points."""

    @property
    def conditions(self) -> list[Condition]:
        raise NotImplementedError

    @property
    def slopes(self) -> tuple[float, float]:
        """The least and the greatest slope that a member can have on the line."""
        raise NotImplementedError


@dataclass(frozen=True)
class Monotone(OperatorClass):
    """⟨ΔF, Δx⟩ ≥ modulus·‖Δx‖² and ‖ΔF‖ ≤ lipschitz·‖Δx‖, on the whole space.

    A positive modulus makes F strongly monotone, and a negative one allows it to be slightly
    nonmonotone. The Lipschitz constant may be infinite.
    """

    lipschitz: float
    modulus: float = 0

    def __post_init__(self) -> None:
        if abs(as_number(self.modulus, "modulus")) > _lipschitz(self.lipschitz):
            raise ValueError("the modulus cannot be larger in size than the Lipschitz constant")

    @property
    def conditions(self) -> list[Condition]:
        return [_monotone(self.modulus), *_bounded_slope(self.lipschitz)]

    @property
    def slopes(self) -> tuple[float, float]:
        return float(self.modulus), float(self.lipschitz)

    def __str__(self) -> str:
        kind = f"monotone with modulus {_stated(self.modulus)}" if self.modulus else "monotone"
        return f"F is {kind}{_and_lipschitz(self.lipschitz)}, and p is a solution"


@dataclass(frozen=True)
class Cocoercive(OperatorClass):
    """⟨ΔF, Δx⟩ ≥ constant·‖ΔF‖² on the whole space, so F is monotone and 1/constant-Lipschitz.

    With a positive `modulus`, F is strongly monotone too.
    """

    constant: float
    modulus: float = 0

    def __post_init__(self) -> None:
        if as_number(self.constant, "constant") <= 0:
            raise ValueError("constant must be positive")
        as_number(self.modulus, "modulus", minimum=0)
        if exact(self.modulus) * exact(self.constant) > 1:
            raise ValueError("the modulus cannot exceed 1/constant")

    @property
    def conditions(self) -> list[Condition]:
        own = Condition("cocoercive", Fraction(1), Fraction(0), -exact(self.constant))
        return [own, _monotone(self.modulus)] if self.modulus else [own]

    @property
    def slopes(self) -> tuple[float, float]:
        return float(self.modulus), 1 / float(self.constant)

    def __str__(self) -> str:
        strong = f" and monotone with modulus {_stated(self.modulus)}" if self.modulus else ""
        return f"F is {_stated(self.constant)}-cocoercive{strong}, and p is a solution"


@dataclass(frozen=True)
class Minty(OperatorClass):
    """F is continuous and Lipschitz on the whole space, and need not be monotone.

    Instead p is a Minty solution: ⟨F(y), y − p⟩ + g(y) − g(p) ≥ 0 for all y in C. That makes it a
    solution too. The Lipschitz constant may be infinite.
    """

    lipschitz: float

    def __post_init__(self) -> None:
        _lipschitz(self.lipschitz)

    @property
    def conditions(self) -> list[Condition]:
        return _bounded_slope(self.lipschitz)

    @property
    def slopes(self) -> tuple[float, float]:
        return -float(self.lipschitz), float(self.lipschitz)

    def __str__(self) -> str:
        return f"F is continuous{_and_lipschitz(self.lipschitz)}, and p is a Minty solution"


def checked_class(operators: Any) -> OperatorClass:
    if not isinstance(operators, OperatorClass):
        raise TypeError(
            f"operators must be a class such as proofs.Monotone(lipschitz=1), not {operators!r}"
        )
    return operators


def checked_setting(over: str) -> str:
    if over not in SETTINGS:
        raise ValueError(f"over must be 'space', 'set' or 'mixed', not {over!r}")
    return over


def checked_count(count: Any, name: str) -> int:
    if not isinstance(count, Integral) or count < 1:
        raise ValueError(f"{name} must be a whole number of at least 1, not {count!r}")
    return int(count)


def _lipschitz(value: float) -> float:
    return math.inf if value == math.inf else as_number(value, "lipschitz", minimum=0)


def _monotone(modulus: float) -> Condition:
    name = "strongly monotone" if modulus > 0 else "nearly monotone" if modulus else "monotone"
    return Condition(name, Fraction(1), -exact(modulus), Fraction(0))


def _bounded_slope(lipschitz: float) -> list[Condition]:
    if lipschitz == math.inf:
        return []
    return [Condition("Lipschitz", Fraction(0), exact_square(lipschitz), Fraction(-1))]


def _and_lipschitz(lipschitz: float) -> str:
    if lipschitz == math.inf:
        return ""
    is_root = exact_square(lipschitz) != exact(lipschitz) ** 2
    return f" and {f'sqrt({exact_square(lipschitz)})' if is_root else _stated(lipschitz)}-Lipschitz"


def _stated(constant: float) -> str:
    """The constant exactly as a proof uses it."""
    short = f"{float(constant):.12g}"
    return short if Fraction(short) == exact(constant) else f"({exact(constant)})"
