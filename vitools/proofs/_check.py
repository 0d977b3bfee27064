"""`check` and `worst_case`: claims about the first steps of a method."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import product
from typing import Any

from vilib._core.oracle import Method

from ._checker import Form, Terms
from ._claims import Lemma, as_claim, two_sides
from ._classes import SETTINGS, OperatorClass, checked_class, checked_count, checked_setting
from ._examples import Counterexample, Trial
from ._fit import SHAPES, Fit
from ._follow import follow
from ._program import ACCURACY, Program, Table
from ._proof import Proof, Proofs
from ._record import Hypothesis, Record
from ._search import plainest
from ._symbols import ONE, add_forms, form_of, minus, sides
from ._verdicts import Verdict, WorstCase, attempt, refuted


def check(
    method: Method,
    lemma: Lemma,
    operators: OperatorClass,
    steps: int = 1,
    *,
    over: str = "set",
    start_in_set: bool = False,
) -> Verdict:
    """Prove a lemma for every problem of a class and every start, or break it.

    Args:
        method: A method as `vilib.solve` takes it. Its steps must be linear in the vectors.
        lemma: A function of a trace `t` and a solution `p` that returns (left, right), for
            left ≤ right. Each side is linear in inner products, or both are norms. They may be
            arrays, such as with one entry for each step. If the function has a third argument,
            it gets the problem, and can call its `F`, `g` and `prox`.
        operators: `Monotone`, `Cocoercive` or `Minty`.
        steps: The number of steps in the trace.
        over: ``"space"`` for no constraint, ``"set"`` for any closed convex C, and ``"mixed"``
            for any convex g as well.
        start_in_set: Whether the start is known to lie in C.

    Raises:
        NotLinearError: If the method or the lemma branches on the data, divides by a norm,
            asks what kind of problem it has, or does anything else that is not known to be the
            same for every problem of the class. The message names the operation.
    """
    claim = as_claim(lemma, two_sides)
    trial = Trial(
        method, claim, checked_count(steps, "steps"), checked_class(operators), start_in_set
    )
    has_g = checked_setting(over) == "mixed"
    record, _, parts, confirm = _symbolic(trial, over, has_g=has_g)
    pairs = [sides(record, *pair) for pair in zip(*parts, strict=True)]
    outcomes = [attempt(record, *pair) for pair in pairs]
    verdicts = [verdict for verdict, _ in outcomes]
    margin = min(verdict.margin for verdict in verdicts)
    for k, (verdict, table) in enumerate(outcomes):
        for example in _candidates(trial, k, over, table) if not verdict else ():
            if violation := trial.violation(example):
                return refuted(example, violation, margin)
    # A counterexample is a real run. Any other verdict rests on the symbols.
    confirm()
    if all(verdicts) and len(verdicts) > 1:
        proofs = Proofs(v.proof for v in verdicts if isinstance(v.proof, Proof))
        return Verdict("proved", f"exactly, in all {len(proofs)} cases", margin, proofs)
    return min(verdicts, key=lambda verdict: (bool(verdict), verdict.margin))


def worst_case(
    method: Method,
    quantity: Lemma,
    operators: OperatorClass,
    steps: int = 1,
    *,
    over: str = "set",
    start_in_set: bool = False,
) -> WorstCase:
    """A bound on a quantity for every problem of a class, or the best constant in a lemma.

    The arguments are those of `check`. If `quantity` returns one number, the result bounds it for
    every start with ‖x⁰ − p‖ ≤ 1. If it returns (left, right), the result is the least c with
    left ≤ c·right.
    """
    claim = as_claim(quantity, lambda r: two_sides(r) if isinstance(r, tuple | list) else (r,))
    trial = Trial(
        method, claim, checked_count(steps, "steps"), checked_class(operators), start_in_set
    )
    record, start, parts, confirm = _symbolic(trial, checked_setting(over), has_g=over == "mixed")
    confirm()
    if parts[0].size > 1:
        raise ValueError(f"the quantity must be one number, but has {parts[0].size}")
    forms = [form_of(record, part[0]) for part in parts]
    if len(forms) == 1:
        offset = minus(start, record.solution)
        room = Form(((Fraction(-1), offset, offset),), ONE)
        record.assumptions.append(
            Hypothesis(room, "{} is within 1 of {}", (start, record.solution))
        )
        forms.append(Form((), ONE))
    return WorstCase(record, *forms)


def _symbolic(
    trial: Trial, over: str, *, has_g: bool
) -> tuple[Record, Terms, list[Any], Callable[[], None]]:
    record = Record(trial.operators, over)
    start = record.free("x[0]", in_set=trial.start_in_set)
    _, parts, confirm = follow(record, trial.method, start, trial.steps, trial.claim, has_g=has_g)
    return record, start, parts, confirm


def _candidates(trial: Trial, k: int, over: str, table: Table) -> Iterator[Counterexample]:
    """Problems on which the k-th inequality may fail, the simplest first."""
    has_g, programs = over == "mixed", []
    yield from plainest(trial.operators, has_g=has_g)
    for setting in SETTINGS[: SETTINGS.index(over) + 1] if table.excess > ACCURACY else ():
        record, start, parts, _ = _symbolic(trial, setting, has_g=has_g)
        left, right = sides(record, parts[0][k], parts[1][k])
        program = Program(record, record.units()[0], add_forms((1, left), (-1, right)))
        if ACCURACY < (worst := program.worst_table()).excess < math.inf:
            programs.append((program, worst, start))
    for shapes, (program, worst, start) in product(SHAPES, programs):
        for n, kinks in shapes:
            yield from Fit(program, worst, n, kinks).candidates(start, has_g=has_g)
