"""A record of calls to F, the prox and g at symbolic points, and the hypotheses that they meet."""

import copy
import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations
from typing import Literal, NamedTuple

from vilib.errors import TooLargeError

from ._checker import Form, Terms
from ._classes import Minty, OperatorClass
from ._numbers import exact
from ._sealed import Scope
from ._symbols import ONE, combine, minus

# The semidefinite program costs the sixth power of this, and takes minutes at the limit.
MOST_VECTORS = 60
#: The unknown vectors that have the units of F.
FORCES = ("F", "subgradient")


class Unknown(NamedTuple):
    """Where an unknown vector or number came from. A prox with step 0 is the projection."""

    kind: Literal["free", "F", "prox", "subgradient", "g"]
    argument: Terms = ()
    step: Fraction = Fraction(0)


class Hypothesis(NamedTuple):
    """A form that is never negative. The `reason` has a {} for each of the `points`."""

    form: Form
    reason: str
    points: tuple[Terms, ...] = ()


class Record(Scope):
    """Every call brings in one unknown, unless it was made before. The unknown vector 0 is p."""

    def __init__(self, operators: OperatorClass | None, over: str) -> None:
        super().__init__()
        self.operators, self.over = operators, over
        self.vectors: list[Unknown] = []
        self.numbers: list[Unknown] = [Unknown("free")]
        self.names: dict[Terms, str] = {}
        self.number_names: dict[int, str] = {}
        self.assumptions: list[Hypothesis] = []
        #: The points known to lie in C, and the values of F.
        self.members: list[Terms] = []
        self.values: dict[Terms, Terms] = {}
        self.solution = self.free("p", in_set=True)
        self.values[self.solution] = () if over == "space" else self.F(self.solution)

    def free(self, name: str, *, in_set: bool) -> Terms:
        point = self._vector(Unknown("free"))
        self.names[point] = name
        self.members += [point] * in_set
        return point

    def number(self, name: str) -> Terms:
        self.number_names[len(self.numbers)] = name
        return _unknown(self.numbers, Unknown("free"))

    def F(self, x: Terms) -> Terms:
        if x not in self.values:
            self.values[x] = self._vector(Unknown("F", x))
        return self.values[x]

    def prox(self, x: Terms, step: Fraction) -> Terms:
        step *= self.over == "mixed"
        if self.over == "space" or (not step and self.is_member(x)):
            return x
        y = self._vector(Unknown("prox", x, step))
        self.members += [y] * (y not in self.members)
        return y

    def g(self, x: Terms) -> Terms:
        return _unknown(self.numbers, Unknown("g", x)) if self.over == "mixed" else ()

    def subgradient(self, x: Terms) -> Terms:
        return self._vector(Unknown("subgradient", x)) if self.over == "mixed" else ()

    def is_member(self, x: Terms) -> bool:
        """Whether x is in C, as an average of points that are."""
        members = {point[0][0] for point in self.members}
        average = sum(c for _, c in x) == 1 and all(c > 0 and i in members for i, c in x)
        return self.over == "space" or average

    def calls(self, kind: str) -> list[tuple[Terms, Unknown]]:
        """The unknown vectors of one kind."""
        found = enumerate(self.vectors)
        return [(((i, Fraction(1)),), call) for i, call in found if call.kind == kind]

    def name(self, x: Terms, name: str) -> None:
        """The first name stays. A value of F is clearer under its own."""
        is_force = len(x) == 1 and self.vectors[x[0][0]].kind in FORCES
        is_plain = name.isascii() and name.partition("[")[0].isidentifier()
        if x and is_plain and not is_force and name not in self.names.values():
            self.names.setdefault(x, name)

    def units(self) -> list[Fraction]:
        """Sizes of F for each unit of x: one over the longest step, and its largest slope.

        The first suits claims about points, and the second claims about F. If they are alike,
        there is only the first.
        """
        points = [*(call.argument for call in self.vectors), *self.names]
        forces = {i for i, call in enumerate(self.vectors) if call.kind in FORCES}
        moves = [point for point in points if any(i not in forces for i, _ in point)]
        steps = [abs(c) for point in moves for i, c in point if i in forces]
        slope = self.operators.slopes[1] if self.operators else math.inf
        units = [1 / max(steps)] if steps else []
        if 0 < slope < math.inf and not any(1 / 20 <= slope / unit <= 20 for unit in units):
            units.append(exact(slope))
        return units or [Fraction(1)]

    def copy(self) -> "Record":
        """The record as it stands, whatever is added to it later."""
        other = copy.copy(self)
        vars(other).update({name: copy.copy(part) for name, part in vars(self).items()})
        return other

    def hypotheses(self) -> list[Hypothesis]:
        constant = Hypothesis(Form((), ONE), "it is a positive number")
        return [*self.assumptions, *self._of_C_and_g(), *self._of_F(), constant]

    def _vector(self, unknown: Unknown) -> Terms:
        if len(self.vectors) >= MOST_VECTORS and unknown not in self.vectors[2:]:
            raise TooLargeError(
                f"the run needs more than {MOST_VECTORS} unknown vectors, one for each value of F "
                "and each prox, and its program would take too long: ask for fewer steps"
            )
        return _unknown(self.vectors, unknown)

    def _of_F(self) -> Iterator[Hypothesis]:
        p = self.solution
        for (x, u), (y, v) in combinations(self.values.items(), 2):
            dx, dF = minus(y, x), minus(v, u)
            for name, *factors in self.operators.conditions if self.operators else ():
                pairs = zip(factors, [(dF, dx), (dx, dx), (dF, dF)], strict=True)
                products = tuple((c, a, b) for c, (a, b) in pairs if c)
                yield Hypothesis(Form(products), f"F is {name}, at {{}} and {{}}", (y, x))
        if isinstance(self.operators, Minty):
            for y, v in self.values.items():
                if y != p and self.is_member(y):
                    form = self._angle(v, p, y, Fraction(1))
                    yield Hypothesis(form, "{} is a Minty solution, tested at {}", (p, y))

    def _of_C_and_g(self) -> Iterator[Hypothesis]:
        if self.over == "space":
            return
        p, slopes = self.solution, self.calls("subgradient")
        valued = [call.argument for call in self.numbers if call.kind == "g"]
        seen = [*self.members, *self.values, *valued, *(call.argument for _, call in slopes)]
        seen = list(dict.fromkeys(seen))
        for z in filter(self.is_member, seen):
            if z != p:
                form = self._angle(self.values[p], p, z, Fraction(1))
                yield Hypothesis(form, "{} is a solution, tested at {}", (p, z))
            for y, (_, x, step) in self.calls("prox"):
                if z != y:
                    reason = f"{{}} is a {'prox' if step else 'projection'}, tested at {{}}"
                    yield Hypothesis(self._angle(minus(y, x), y, z, step), reason, (y, z))
            if self.over == "mixed" and len(z) > 1:
                mean = combine(*((c, self.g(((i, Fraction(1)),))) for i, c in z))
                yield Hypothesis(Form((), minus(mean, self.g(z))), "g is convex, at {}", (z,))
        for slope, (_, x, _) in slopes:
            for z in seen:
                if z != x:
                    form = self._angle(combine((-1, slope)), x, z, Fraction(1))
                    yield Hypothesis(form, "the subgradient at {}, tested at {}", (x, z))

    def _angle(self, direction: Terms, at: Terms, to: Terms, weight: Fraction) -> Form:
        """⟨direction, to − at⟩ + weight·(g(to) − g(at))."""
        rise = combine((weight, self.g(to)), (-weight, self.g(at)))
        return Form(((Fraction(1), direction, minus(to, at)),), rise)


def _unknown(unknowns: list[Unknown], wanted: Unknown) -> Terms:
    if wanted.kind != "free" and wanted in unknowns:
        return ((unknowns.index(wanted), Fraction(1)),)
    unknowns.append(wanted)
    return ((len(unknowns) - 1, Fraction(1)),)
