"""Run the problems, and compare each one's status and counted work with the record.

Work is the sum of the calls of F, of the prox and of the Jacobian, and the inner steps. The exit
status is 1 if a problem is wrong, lost, costlier, unrecorded or missing.
"""

import argparse
import random
import statistics
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from . import groups, record
from .record import Change, Score

# Each failure is named as it happens, and this many are named again at the end.
_MOST_REPEATED = 20


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    if min(options.jobs, options.sample) < 1:
        parser.error("--jobs and --sample must be at least 1")
    recorded = record.read(options.file)
    names, missing = _select(options, recorded)
    if not names and not missing:
        parser.error("no problem matches")

    scores, seconds = {}, {}
    for name, (score, taken) in zip(names, _run_all(names, recorded, options.jobs), strict=True):
        scores[name], seconds[name] = score, taken
        if options.timings or record.compare(score, recorded.get(name)):
            clock = f"{taken:7.2f} s  " if options.timings else ""
            print(clock + record.describe(name, score, recorded.get(name)), flush=True)
    for name in missing:
        print(f"{'MISSING':<11}{name}: it is in the record, and no longer among the problems")
    _summarise(scores, recorded, seconds)

    changes = {name: record.compare(score, recorded.get(name)) for name, score in scores.items()}
    failures = {name: change for name, change in changes.items() if change and change.fails}
    failures |= dict.fromkeys(missing, Change.LOST)
    if options.record:
        excused = {Change.UNRECORDED}
        if options.accept_losses:
            excused |= {Change.LOST, Change.COSTLIER}
        failures = {name: change for name, change in failures.items() if change not in excused}
        if not failures:
            kept = {name: score for name, score in recorded.items() if name not in missing}
            record.write(kept | scores, options.file)
    if failures:
        listed = [*failures][:_MOST_REPEATED] + ["..."] * (len(failures) > _MOST_REPEATED)
        print(f"\n{len(failures)} failed:", *listed, sep="\n  ")
        if options.record:
            print("Nothing was recorded. --accept-losses records a loss, but never a wrong answer.")
    return 1 if failures else 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks.scoreboard", description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", default=["*"], metavar="PATTERN", help="such as mcp or '*/skew'")
    add("--quick", action="store_true", help="leave out what is recorded as out of time")
    add("--sample", type=int, default=1, metavar="N", help="run about one in N of each group")
    add("--jobs", type=int, default=1, metavar="N", help="the number of processes")
    add("--timings", action="store_true", help="print every problem, with its seconds")
    add("--record", action="store_true", help="rewrite the rows of the problems that were run")
    add("--accept-losses", action="store_true", help="let --record write lost and costlier ones")
    add("--file", type=Path, default=record.RECORD, help="another record to use")
    return parser


def _select(
    options: argparse.Namespace, recorded: Mapping[str, Score]
) -> tuple[list[str], list[str]]:
    """The names to run, and the recorded names that match but have no problem."""
    names, missing = [], []
    left_out = {name for name, score in recorded.items() if options.quick and score.timed_out}
    for group in groups.GROUPS:
        if reason := groups.why_absent(group):
            print(f"{'skipped':<11}{reason}")
            continue
        chosen = [name for name in groups.cases(group) if groups.matches(name, options.only)]
        chosen = [name for name in chosen if name not in left_out]
        # A problem's forms alternate in the list, so a fixed stride could take only one of them.
        chosen_at = random.Random(0).sample(range(len(chosen)), -(-len(chosen) // options.sample))
        names += [chosen[place] for place in sorted(chosen_at)]
        missing += groups.vanished(group, recorded)
    return names, [name for name in missing if groups.matches(name, options.only)]


def _run_all(
    names: list[str], recorded: Mapping[str, Score], jobs: int
) -> Iterator[tuple[Score, float]]:
    before = [recorded.get(name) for name in names]
    if jobs == 1:
        yield from map(_run, names, before)
    else:
        with ProcessPoolExecutor(jobs) as pool:
            yield from pool.map(_run, names, before)


def _run(name: str, recorded: Score | None) -> tuple[Score, float]:
    case, started = groups.cases(groups.group_of(name))[name], time.perf_counter()
    return case.run(recorded), time.perf_counter() - started


def _summarise(
    scores: Mapping[str, Score], recorded: Mapping[str, Score], seconds: Mapping[str, float]
) -> None:
    """A row for each group. The ratio is a geometric mean over what is solved now and was then."""
    row = "{:<16}{:>9}{:>8}{:>10}{:>12}{:>9}".format
    print("\n" + row("group", "problems", "solved", "recorded", "work ratio", "seconds"))
    for group in (*groups.GROUPS, "all"):
        names = [name for name in scores if group in (groups.group_of(name), "all")]
        now = {name for name in names if scores[name].solved}
        then = {name for name in names if name in recorded and recorded[name].solved}
        ratios = [max(scores[name].work, 1) / max(recorded[name].work, 1) for name in now & then]
        ratio = f"{statistics.geometric_mean(ratios):.2f}" if ratios else "-"
        if names:
            taken = sum(seconds[name] for name in names)
            print(row(group, len(names), len(now), len(then), ratio, f"{taken:.1f}"))
