"""`vilib solve`."""

import argparse
import sys
import warnings
from pathlib import Path

from vilib._core.result import Status
from vilib._solve import solve
from vilib.stopping import Iteration

from ..files import read_problem
from . import output
from .console import Console, add_common, comma_separated, nonnegative

SUMMARY = "solve an affine problem, or a linear or quadratic program, from a file"
_UNBOUNDED = (
    "the problem is unbounded, so it has no solution: the constraints can be met, and by a "
    "certificate that was checked, the objective improves without limit"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="a .mat, .npz, .mps or .qps file; or M.mtx, q.mtx and so on, or their folder",
    )
    add(
        "--as",
        dest="names",
        type=_meanings,
        action="extend",
        default=[],
        metavar="NAME=MEANING",
        help="what a variable of the file is, such as B=Aeq,d=beq",
    )
    add("--lower", type=float, metavar="NUMBER", help="a lower bound, for a file that has none")
    add(
        "--tol",
        type=nonnegative,
        help="the natural residual to reach (default: an accuracy that is free of the units)",
    )
    add("--verbose", action="store_true", help="print each strategy, its cost and why it ended")
    ignored = "variables to leave out, such as seed,old_*"
    add_common(
        parser, table="solution", prices="the prices", ignored=ignored, steps="steps", most=100_000
    )


def run(arguments: argparse.Namespace) -> bool:
    console = Console(arguments)
    file = read_problem(
        arguments.files, names=dict(arguments.names), ignore=arguments.ignore, lower=arguments.lower
    )
    console.say("read", f"{', '.join(map(str, file.sources))}\n{file}")
    for caution in file.cautions():
        warnings.warn(caution, stacklevel=1)
    paths = output.targets(arguments.output, arguments.prices, "solution", file.sources)

    def progress(state: Iteration) -> None:
        console.progress(f"step {state.k:,}, residual {state.residual:.1e}")

    # The bar also moves inside a long step, but it would litter a log.
    bar = sys.stderr.isatty() and not (arguments.quiet or arguments.verbose)
    result = solve(
        file.problem,
        file.x0,
        max_iter=int(arguments.max_iter),
        time_limit=arguments.time_limit,
        callback=None if bar else progress,
        progress=bar,
        tol="auto" if arguments.tol is None else arguments.tol,
        verbose=arguments.verbose,
    )
    objective = file.objective(result.x)
    # A quadratic that is bounded below on a nonempty polyhedron has a minimum there, convex or not
    # (Frank and Wolfe, 1956). So a feasible program with no stationary point is unbounded.
    unbounded = result.infeasible and objective is not None and file.problem.C.contains(result.x)
    message = _UNBOUNDED if unbounded else result.message
    console.status(result.converged, f"{result.status}: {message}")
    console.say("residual", f"{result.residual:.1e}, relative {result.relative_residual:z.1e}")
    console.say("steps", f"{result.iterations:,} of {result.method}, in {result.time:.2f} s")
    if objective is not None and result.converged:
        console.say("objective", f"{objective:z.10g}")
    elif objective is not None and result.status is Status.DIVERGED and not unbounded:
        console.say(
            "objective", "may be unbounded, since no contradiction was found in the constraints"
        )
    output.write(zip(paths, (file.solution(result), file.prices(result)), strict=True))
    caveat = "" if result.converged else ", with the best point found, which is no solution"
    console.say("wrote", f"{paths[0]}{caveat}\n{paths[1]}{', with no prices' * bool(caveat)}")
    return result.converged


def _meanings(text: str) -> list[tuple[str, str]]:
    pairs = [pair.partition("=")[::2] for pair in comma_separated(text)]
    if not pairs or not all(name and meaning for name, meaning in pairs):
        raise argparse.ArgumentTypeError(f"{text!r} should be NAME=MEANING, such as B=Aeq")
    return [(name.strip(), meaning.strip()) for name, meaning in pairs]
