"""Looking for a violation by running the method on small problems at the edge of a class."""

import math
from collections.abc import Iterator
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np

from vilib._core.oracle import Method
from vilib._core.problem import Problem
from vilib.checks import Check
from vilib.functions import L1
from vilib.sets import Box
from vinumerics.arrays import Vector

from ._claims import Lemma, as_claim, two_sides
from ._classes import SETTINGS, Minty, OperatorClass, checked_class, checked_count, checked_setting
from ._examples import Counterexample, Kink, Trial, member
from ._verdicts import Verdict, refuted

# A problem is made from this many numbers in [−1, 1]. Equality is usually attained at round ones.
_PARTS = {"start": 2, "matrix": 4, "slopes": 4, "knots": 4, "place": 2, "lower": 2, "upper": 2}
_PARTS |= {"force": 2, "weight": 2, "corner": 2, "bend": 4}
_ROUND = (-1, -0.5, 0, 0, 0.5, 1)
# Each family is sampled so often, and then each climb takes so many steps.
_DRAWS, _CLIMB = 40, 120

Genes = dict[str, Vector]


class _Run(NamedTuple):
    """The least right − left for each squared move, and as a share of the two sides."""

    by_moves: float = math.inf
    by_sides: float = math.inf
    is_finite: bool = False


def search(
    method: Method,
    lemma: Lemma,
    operators: OperatorClass,
    steps: int = 1,
    *,
    over: str = "set",
    start_in_set: bool = False,
    runs: int = 2400,
    seed: int = 0,
) -> Verdict:
    """Look for a small problem on which a lemma fails. The verdict is "refuted" or "undecided".

    The problems have one or two variables, and operators at the edge of their class: rotations,
    multiples of the identity, and maps with kinks. Bounds are often active at the solution. Each
    family is sampled, and its worst problem is then changed at random for as long as that helps.

    The arguments are those of `check`, but the method and the lemma may do anything,
    and the lemma may return a `Check`. The search ends at the first violation that rounding
    cannot explain, or after `runs` runs. That test repeats the run, so the method must be
    deterministic. A case in which a side is not finite is passed over.
    """
    claim, steps = as_claim(lemma, _sides), checked_count(steps, "steps")
    trial = Trial(method, claim, steps, checked_class(operators), start_in_set)
    return hunt(trial, checked_setting(over), checked_count(runs, "runs"), seed)


def _sides(result: Any) -> tuple[Any, ...]:
    return (-result.slack, result.tolerance) if isinstance(result, Check) else two_sides(result)


def hunt(trial: Trial, over: str, runs: int, seed: int) -> Verdict:
    """Try the plainest problems, sample each family, and climb from the most promising ones."""
    rng, has_g = np.random.default_rng(seed), over == "mixed"
    settings = SETTINGS[: SETTINGS.index(over) + 1]
    families = [
        (setting, n, bent) for bent in (False, True) for setting in settings for n in (1, 2)
    ]
    made: list[_Run] = []

    def examples() -> Iterator[Counterexample]:
        yield from plainest(trial.operators, has_g=has_g)
        best = {
            (family, measure): (math.inf, _drawn(rng)) for family in families for measure in (0, 1)
        }

        def tried(family: tuple[str, int, bool], genes: Genes) -> Iterator[Counterexample]:
            yield _example(genes, trial.operators, *family, has_g)
            for measure, slack in enumerate(made[-1][:2]):
                if slack <= best[family, measure][0]:
                    best[family, measure] = slack, genes

        for family in families:
            for _ in range(_DRAWS):
                yield from tried(family, _drawn(rng))
        # A climb can end at a trivial equality, so the two measures take turns, and no family is
        # given up: the weaker ones are only chosen less often.
        for measure in cycle((1, 0)):
            ranked = sorted(families, key=lambda family: best[family, measure][0])
            family = ranked[int(len(ranked) * rng.random() ** 2)]
            for k in range(_CLIMB):
                # Where the slack is flat, only a fresh draw gets anywhere.
                genes = _changed(best[family, measure][1], rng) if k % 4 else _drawn(rng)
                yield from tried(family, genes)

    for example in islice(examples(), runs):
        if trial.start_in_set:
            example = example._replace(x0=example.problem.C.project(example.x0))
        made.append(_measured(trial, example))
        if made[-1].by_sides < -1e-12 and (violation := trial.violation(example)):
            return refuted(example, violation, made[-1].by_sides)
    if not (tested := [run.by_sides for run in made if run.is_finite]):
        raise ValueError(
            "nothing was tested: on no problem did the method take all its steps, with both sides "
            "of the claim finite"
        )
    margin = max(min(tested), 0.0) if math.isfinite(min(tested)) else 0.0
    return Verdict("undecided", f"no violation in {len(tested):,} runs, which is no proof", margin)


def _measured(trial: Trial, example: Counterexample) -> _Run:
    if (trace := trial.trace(example)) is None:
        return _Run()
    left, right = trial.sides(example, trace)
    # A start at a solution has no slack either, and leads nowhere.
    moved = np.sum(np.diff(trace.x, axis=0) ** 2)
    moved = moved if moved > 1e-8 * np.sum(trace.x**2) else np.nan
    with np.errstate(all="ignore"):
        slacks = (right - left) / moved, (right - left) / (np.abs(left) + np.abs(right))
        by_moves, by_sides = (float(np.nanmin(np.append(slack, math.inf))) for slack in slacks)
        return _Run(by_moves, by_sides, bool(np.isfinite(right - left).any()))


def plainest(operators: OperatorClass, *, has_g: bool) -> Iterator[Counterexample]:
    """Multiples of the identity, and rotations, with no constraint and a unit start."""
    angles = np.pi / 12 * np.array([6, *range(1, 6), *range(7, 12)])
    for n, angle in [(1, 0), (1, np.pi), *((2, angle) for angle in angles)]:
        genes = {name: np.zeros(size) for name, size in _PARTS.items()}
        genes["start"][0], genes["matrix"][:2] = 1, np.round([np.cos(angle), np.sin(angle)], 15)
        yield _example(genes, operators, "space", n, False, has_g)


def _drawn(rng: np.random.Generator) -> Genes:
    genes = {name: rng.choice(_ROUND, size) for name, size in _PARTS.items()}
    genes["matrix"][2:] *= rng.random() < 0.5
    genes["place"] *= rng.random() < 0.2
    return genes


def _changed(genes: Genes, rng: np.random.Generator) -> Genes:
    changed, size = {}, 10 ** rng.uniform(-2, 0)
    for name, values in genes.items():
        moves = size * rng.standard_normal(values.size) * (rng.random(values.size) < 0.25)
        changed[name] = np.clip(values + moves * (name != "place" or values != 0), -1, 1).round(3)
    return changed


def _example(
    genes: Genes, operators: OperatorClass, over: str, n: int, bent: bool, has_g: bool
) -> Counterexample:
    low, high = operators.slopes
    unit = high if 0 < high < math.inf else max(1.0, low)
    a, b, c, d = unit * genes["matrix"]
    M, kinks = np.array([[a + c, b + d], [d - b, a - c]])[:n, :n], []
    # Most methods behave alike at every scale and around every point, but not all do.
    scale = 10.0 ** round(2 * genes["place"][0])
    p = np.full(n, scale * genes["place"][1])
    if bent:
        widths = 0.3 + genes["knots"] / 4
        knots = np.cumsum(np.append(0, widths)) - widths[:2].sum()
        rise = np.cumsum(np.append(0, widths * genes["slopes"]))
        direction, normal = (np.ones(1), np.ones(1)) if n == 1 else genes["bend"].reshape(2, 2)
        M = M if n > 1 else np.full((1, 1), max(low, 0.0))
        kinks.append(Kink(unit * direction, normal, scale * knots, scale * rise))

    # Below −1/2 a bound passes through p, and at 1 it is gone.
    lower, upper = (
        np.where((room < 1) & (over != "space"), np.maximum(room + 0.5, 0), np.inf)
        for room in (genes["lower"][:n], genes["upper"][:n])
    )
    push = 4 * genes["force"][:n] * np.abs(genes["force"][:n])
    force = np.where(push > 0, lower == 0, upper == 0) * push
    # Minty's condition is tested only without g.
    mixed = over == "mixed" and not (isinstance(operators, Minty) and n == 1)
    weight, corner = mixed * np.abs(genes["weight"][:n]), mixed * genes["corner"][:n]
    force += weight * np.where(corner == 0, genes["force"][:n], np.sign(corner))
    F = member(operators, M, kinks, p, scale * unit * force)
    g = L1(scale * unit * weight, p + scale * corner) if has_g else None
    problem = Problem(F, Box(p - scale * lower, p + scale * upper), g)
    return Counterexample(problem, p + scale * genes["start"][:n], p)
