"""Running a method's own generator on symbolic vectors, and confirming that on real ones."""

import math
import pickle
import random
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from vilib._core.loop import checked_step, start_steps
from vilib._core.oracle import Method
from vilib._core.trace import Trace
from vinumerics.arrays import Vector

from ._checker import Terms, expand
from ._claims import Claim
from ._numbers import Parameter, exact
from ._record import Record
from ._replay import PLANS, Plan, Replay
from ._stand_ins import StandIns
from ._symbols import Entry, Expression, Product, Root, form_of
from ._vectors import Vectors, is_vector, numpy_constructors, terms_of, vector

_RANDOM = random.Random | np.random.Generator | np.random.RandomState
#: What `solve` adds to a trace. None of it is linear in the vectors.
_MEASURED = ("residual", "operator_calls", "prox_calls")
_OWN_METHODS = "vilib.methods."


class _SymbolicTrace(Trace):
    def __init__(self, record: Record, points: list[Any], rows: list[dict[str, Any]]) -> None:
        self._record = record
        self._rows = {name: [row.get(name) for row in rows] for row in rows for name in row}
        self._rows |= {"x": points} | {name: [] for name in _MEASURED}
        self._columns = dict.fromkeys(self._rows)

    def __getattr__(self, name: str) -> Any:
        if super().__getattr__(name) is None:
            if name in _MEASURED:
                self._record.refuse(f"reads {name} from the trace")
            example = next((value for value in self._rows[name] if value is not None), None)
            missing = np.full_like(example, np.nan) if isinstance(example, np.ndarray) else np.nan
            values = [missing if value is None else value for value in self._rows[name]]
            with self._record.remembering():
                self._columns[name] = _as_array(values)
        return self._columns[name]

    def __len__(self) -> int:
        return len(self._rows["x"])


def follow(
    record: Record, method: Method, start: Terms, steps: int, claim: Claim | None, *, has_g: bool
) -> tuple[Trace, list[Vector], Callable[[], None]]:
    """The symbolic trace, the sides of the claim on it, and what to call before trusting them.

    The symbols refuse what is not true of every problem, but they cannot see `type` or `is`. So
    that call runs the same code by `solve` on problems of several kinds, and raises unless it
    agrees with them.
    """
    run = _Run(record, method, start, steps, claim)
    trace, sides, reads_g = run.on_symbols(has_g)

    def confirm() -> None:
        for plan in PLANS:
            # A prox returns its own argument only if there is no g.
            run.confirm(trace, sides, plan, has_g and (reads_g or plan.shape != "wide"))
        if reads_g and record.over == "mixed":
            _confirm_without_g(run)
            for name in ("value", "subgradient"):
                # A g may define only its prox. Code that fails for such a g claims nothing of it.
                with suppress(NotImplementedError):
                    run.confirm(trace, sides, PLANS[1], has_g, lacks=name)

    return trace, sides, confirm


class _Run(NamedTuple):
    record: Record
    method: Method
    start: Terms
    steps: int
    claim: Claim | None

    def on_symbols(self, has_g: bool) -> tuple[_SymbolicTrace, list[Vector], bool]:
        """The trace, the sides, and whether the code fetched g."""
        record, method, start, steps, claim = self
        stand_ins = StandIns(record, has_g=has_g)
        try:
            with numpy_constructors():
                trace = _symbolic_trace(stand_ins, method, start, steps)
                p = vector(record, record.solution)
                sides = claim(trace, p, stand_ins.problem) if claim else []
        except Exception as error:
            if record.refusal is None:
                # A plain mistake in the code shows on numbers too, and is raised as it is.
                Replay(record, PLANS[0], has_g).run(method, start, steps, claim)
                record.refuse(f"does something that symbols do not allow ({error})")
        if record.refusal is not None:
            raise record.refusal
        return trace, sides, "problem.g" in stand_ins.read

    def confirm(
        self, trace: _SymbolicTrace, sides: list[Vector], plan: Plan, has_g: bool, lacks: str = ""
    ) -> None:
        replay = Replay(self.record, plan, has_g, lacks)
        real, numbers = replay.run(*self[1:])
        pairs = [(trace.x, real.x), *zip(sides, numbers, strict=True)]
        # With no claim yet, anything that was recorded may go into one.
        for name, values in () if self.claim else trace._rows.items():  # noqa: SLF001
            if name != "x":
                pairs += zip(values, getattr(real, name, [None] * len(values)), strict=False)
        if not all(replay.agrees(*pair) for pair in pairs):
            self.record.refuse(
                f"gives other results on symbols than on {plan}"
                + f" whose g has no {lacks}" * bool(lacks),
                "It may catch an error, ask for the type or identity of something, be random, or "
                "remember an earlier run.",
            )


def _confirm_without_g(mixed: _Run) -> None:
    """A mixed problem may have no g, and `problem.g is None` cannot be seen, so take that path too.

    It must give the same symbols as g = 0. Both runs share a record, in which equal calls give the
    same unknown. If the code fails without a g, it claims nothing there.
    """
    record = Record(mixed.record.operators, "set")
    start = record.free("x[0]", in_set=mixed.record.is_member(mixed.start))
    run, results = mixed._replace(record=record, start=start), []
    for has_g in (True, False):
        try:
            trace, sides, _ = run.on_symbols(has_g)
        except Exception:
            if has_g or record.refusal is not None:
                raise
            return
        # With no claim yet, anything that was recorded may go into one.
        recorded = [] if run.claim else sorted(trace._rows.items())  # noqa: SLF001
        results.append(_expanded(record, [trace.x, sides, recorded]))
    if results[0] != results[1]:
        record.refuse(
            "gives other results if problem.g is None than if g is zero",
            'Check the code for each case by itself, with over="set" for problems with no g.',
        )
    for plan in PLANS:
        run.confirm(trace, sides, plan, has_g=False)


def _expanded(record: Record, value: Any) -> Any:
    """Symbols with their brackets multiplied out, so that equal ones compare equal."""
    if isinstance(value, Vectors):
        return "vectors", _expanded(record, value.items)
    if isinstance(value, list | tuple | np.ndarray):
        return [_expanded(record, item) for item in value]
    if isinstance(value, Entry):
        return value.terms
    if isinstance(value, Root):
        return "root", _expanded(record, value * value)
    if isinstance(value, Real) and math.isfinite(value):
        return expand([(Fraction(1), form_of(record, value))])
    if isinstance(value, Expression | Product):
        return expand([(Fraction(1), value.form)])
    return repr(value)


def _symbolic_trace(
    stand_ins: StandIns, method: Method, start: Terms, steps: int
) -> _SymbolicTrace:
    record, seeds = stand_ins.record, _seeds()
    own, points, rows = vector(record, start), [vector(record, start)], []
    # `solve` calls this hook, which could set up the method. Those of vilib only raise errors.
    validate = None if isinstance(method, type) else getattr(method, "validate", None)
    if validate and not getattr(validate, "__module__", "").startswith(_OWN_METHODS):
        validate(stand_ins.problem, own)
    generator = start_steps(method, stand_ins.oracle, own)
    for step in islice(generator, steps):
        points.append(vector(record, terms_of(record, checked_step(step, own).x)))
        rows.append({name: _recorded(value) for name, value in step.values.items()})
    reach = map(type, _within_reach(method, generator))
    if _seeds() != seeds or any(issubclass(kind, _RANDOM) for kind in reach):
        record.refuse("draws random numbers")
    if len(rows) < steps:
        record.refuse(f"ends after {len(rows)} of the {steps} steps")
    for name, k, terms in _named(record, points, rows):
        record.name(terms, f"{name}[{k}]")
    return _SymbolicTrace(record, points, rows)


def _seeds() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002


def _within_reach(method: Method, generator: Any) -> Iterator[Any]:
    """The method's attributes, and what its suspended code can name."""
    yield from getattr(method, "__dict__", {}).values()
    if frame := getattr(generator, "gi_frame", None):
        yield from frame.f_locals.values()
        yield from map(frame.f_globals.get, frame.f_code.co_names)


def _recorded(value: Any) -> Any:
    if isinstance(value, float | Fraction) and math.isfinite(value):
        return Parameter(exact(value))
    if isinstance(value, list | tuple):
        return _as_array(value)
    return value.copy() if isinstance(value, np.ndarray) else value


def _as_array(values: Any) -> Any:
    return np.stack(values) if any(isinstance(v, Vectors) for v in values) else np.array(values)


def _named(record: Record, points: list[Any], rows: list[Any]) -> Iterator[tuple[str, int, Terms]]:
    """The vectors of a trace, in the order in which they were computed."""
    iterates = [terms_of(record, point) for point in points]
    for k, iterate in enumerate(iterates):
        yield "x", k, iterate
        for name, value in rows[k].items() if k < len(rows) else ():
            if is_vector(value) and (terms := terms_of(record, value)) != iterates[k + 1]:
                yield name, k, terms
