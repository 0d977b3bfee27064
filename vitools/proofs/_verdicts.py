"""What `check` and `worst_case` return, and how a program's numbers become them."""

import math
import warnings
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

from vilib.errors import SubproblemError

from ._certificate import CLEARLY_FALSE
from ._checker import Form
from ._examples import Counterexample
from ._numbers import simplest
from ._program import ACCURACY, Program, Table
from ._proof import Proof, Proofs, prove
from ._record import Record
from ._symbols import add_forms


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """The outcome for a claim left ≤ right. It is true if the claim was proved.

    Attributes:
        status: ``"proved"``, ``"refuted"`` or ``"undecided"``.
        message: What was found, in a sentence.
        margin: The least right − left that the hypotheses allow, as a float. The vectors are
            measured from p, values of F are scaled like the points, and together they have
            length 1. It is about 0 for a claim that is attained, which includes most true ones,
            since a run may start at a solution. From `proofs.search` it is the least
            (right − left)/(abs(left) + abs(right)) that was met.
        proof: If proved, the certificate.
        counterexample: If refuted, ``(problem, x0, p)``. The claim fails on the trace of
            ``vilib.solve(problem, x0, method, tol=None, max_iter=steps, trace=True)``.
    """

    status: Literal["proved", "refuted", "undecided"]
    message: str
    margin: float
    proof: Proof | Proofs | None = None
    counterexample: Counterexample | None = None

    def __bool__(self) -> bool:
        return self.status == "proved"

    def __repr__(self) -> str:
        return f"{self.status}: {self.message}"


def attempt(record: Record, left: Form, right: Form) -> tuple[Verdict, Table]:
    """Prove the claim, or say how nearly it holds. The table is where it is furthest from true."""
    for unit in record.units()[::-1]:
        program = Program(record, unit, add_forms((1, left), (-1, right)))
        table = program.worst_table()
        margin = -table.excess * float(program.scales[0])
        if not table.excess > CLEARLY_FALSE and (proof := prove(program, left, right)):
            count = _count(len(proof.hypotheses), "hypothesis", "hypotheses")
            message = f"exactly, by {count} and {_count(len(proof.squares), 'square', 'squares')}"
            return Verdict("proved", message, margin, proof), table
    if table.excess > 10 * ACCURACY:
        message = (
            f"it does not follow from the hypotheses on pairs of points, which leave the margin "
            f"{margin:.3g}, but no real problem is known to break it"
        )
    elif math.isnan(margin):
        message = "the semidefinite program was not solved"
    else:
        message = (
            f"the margin {margin:.1g} is within the solver's accuracy, but no exact certificate "
            "was found. If the claim is tight, give its parameters as short fractions or decimals"
        )
    return Verdict("undecided", message, margin), table


def refuted(example: Counterexample, sides: tuple[float, float], margin: float) -> Verdict:
    left, right = sides
    digits = max(3, 2 + round(math.log10(max(abs(left), abs(right)) / (left - right))))
    place = "on the line" if example.p.size == 1 else f"in {example.p.size} variables"
    values = f"the left side is {left:.{digits}g} and the right {right:.{digits}g}"
    return Verdict("refuted", f"on a problem {place}, {values}", margin, counterexample=example)


def _count(number: int, one: str, several: str) -> str:
    return f"{number or 'no'} {one if number == 1 else several}"


class WorstCase:
    """The least c with left ≤ c·right that follows from the hypotheses on pairs of points.

    Attributes:
        value: That number as a float, which is infinite if they give no bound. A warning says so
            if it is too small, beside the terms that make it up, for the solver to resolve.
    """

    def __init__(self, record: Record, left: Form, right: Form) -> None:
        self._claim = record.copy(), left, right
        found = [(*Program(record, u, left, right).largest_ratio(), u) for u in record.units()]
        if not (solved := [outcome for outcome in found if not math.isnan(outcome[0])]):
            raise SubproblemError(
                "the semidefinite program was not solved. The likely cause is that the hypotheses "
                "put no bound on the quantity, or only a huge one"
            )
        self.value, self._error, self._unit = min(solved, key=lambda outcome: outcome[1])
        if abs(self.value) < 100 * self._error < math.inf:
            message = f"the worst case, {self.value:.2g}, is known only to about {self._error:.0e}"
            warnings.warn(message, RuntimeWarning, stacklevel=3)

    @property
    def bound(self) -> Fraction | None:
        """A proved c: the value if that is a simple fraction, or else a decimal just above it.

        It is None if no certificate is found within a relative 1e-3, or within a hundred times the
        solver's error if that is more.
        """
        return self._certified[0]

    @property
    def proof(self) -> Proof | None:
        """The certificate for `bound`. It is computed on first use."""
        return self._certified[1]

    @cached_property
    def _certified(self) -> tuple[Fraction | None, Proof | None]:
        if not math.isfinite(self.value):
            return None, None
        record, left, right = self._claim
        value = Fraction(self.value)
        size = max(abs(value), Fraction(1e5 * self._error))
        guess = simplest(value, Fraction(10 * self._error))
        bounds = [guess] * (abs(guess.numerator) * guess.denominator <= 10**5)
        for digits in range(7, 3, -1):
            place = Fraction(10) ** (math.floor(math.log10(size)) + 1 - digits)
            bounds.append((math.floor(value / place) + 2) * place)
        for bound in bounds:
            scaled = add_forms((bound, right))
            program = Program(record, self._unit, add_forms((1, left), (-1, scaled)))
            if proof := prove(program, left, scaled):
                return bound, proof
        return None, None

    def __repr__(self) -> str:
        return f"WorstCase(value={self.value:.6g})"
