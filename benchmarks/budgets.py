"""Problems on which one strategy of the default could take all the time."""

import json
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from functools import partial, reduce
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import vilib
from vilib import methods, operators, sets

from .measure import Figure, certified, time_ratio

_ROOT = Path(__file__).parent.parent
_RELEASE, _ADDED = "6af3eea", 0.01


def obstacle(side: int, dimensions: int) -> vilib.Problem:
    """A loaded membrane on a grid over the unit cube, held at its edges above a round obstacle."""
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    M = sparse.csr_array(reduce(sparse.kronsum, [line] * dimensions)) * (side + 1) ** 2
    grid = np.meshgrid(*[np.arange(1, side + 1) / (side + 1)] * dimensions)
    floor = 0.2 - 2 * sum((axis.ravel() - 0.5) ** 2 for axis in grid)
    return vilib.Problem(operators.Affine(M, np.ones(side**dimensions)), sets.Box(floor, np.inf))


def investment(points: int) -> tuple[vilib.Problem, Any]:
    """0.05V = maxᵢ {0.2k − i − i²/2 + (i − 0.1k)V′} on [0, 5] by upwind differences, with V ≥ 0.

    The second value is its solution.
    """
    k, h = np.linspace(0, 5, points, retstep=True)

    def policy(V: Any) -> tuple[Any, Any]:
        """The investment, and the matrix that takes V to the drift times its upwind slope."""
        slope = np.diff(V) / h
        up = np.append(np.maximum(slope - 1 - 0.1 * k[:-1], 0), 0)
        down = np.append(0, np.minimum(slope - 1 - 0.1 * k[1:], 0))
        # Where V is convex, both directions gain, and the faster one gains more.
        down[up >= -down] = 0
        up[down < 0] = 0
        drift = sparse.diags_array([-down[1:], down - up, up[:-1]], offsets=[-1, 0, 1]) / h
        return 0.1 * k + up + down, drift

    def F(V: Any) -> Any:
        i, drift = policy(V)
        return 0.05 * V - (0.2 * k - i - i * i / 2 + drift @ V)

    def jacobian(V: Any) -> Any:
        return 0.05 * sparse.eye_array(points) - policy(V)[1]

    return vilib.Problem(F, sets.Box(0, np.inf), jacobian=jacobian), 4 * k / 3 + 10 / 9


def obstacles() -> Iterator[Figure]:
    """Against the better method: `Newton` in one and two dimensions, and `Anderson` in three."""
    for dimensions, side in (1, 20_000), (2, 60), (2, 150), (3, 20), (3, 30), (3, 45):
        problem = obstacle(side, dimensions)
        best = methods.Anderson() if dimensions == 3 else methods.Newton()
        answers: list[Any] = []
        runs = (partial(_solve, problem, method, answers) for method in (None, best))
        ratio = time_ratio(next(runs), next(runs), rounds=1 if side**dimensions > 20_000 else 3)
        work = f"An obstacle problem in {dimensions}-D, with {side:,} points a side"
        yield Figure(work, f"time over that of {type(best).__name__} alone", ratio, at_most=5)
        difference = np.abs(answers[0] - answers[1]).max()
        yield Figure(work, "difference between their answers", difference, at_most=1e-6)


def _solve(problem: vilib.Problem, method: Any, answers: list[Any]) -> None:
    answers.append(certified(vilib.solve(problem, method=method)).x)


# It runs with either release's vilib on its path, and with today's models. A run counts as solved
# by the model's own measure.
_TIME_THE_MODELS = """
import json, sys, time
import vilib
sys.path.insert(0, sys.argv[1])
from mcp import MODELS

runs = {}
for name, build in MODELS.items():
    model = build()
    for k, x0 in enumerate(model.starts, 1):
        for given in (True, False):
            seconds = []
            while len(seconds) < 5 and sum(seconds) < 1:
                started = time.process_time()
                result = vilib.solve(model.problem(with_jacobian=given), x0)
                seconds.append(time.process_time() - started)
            solved = bool(result.converged and model.error(result.x) < 1e-6)
            runs[f"{name}, start {k}, {'with' if given else 'no'} Jacobian"] = min(seconds), solved
print(json.dumps(runs))
"""


def classical_models() -> Iterator[Figure]:
    """The models of `benchmarks.mcp`, against the first release if the history has it."""
    work, now = "The classical models, from every start", _time_the_models(_ROOT)
    yield Figure(work, "runs", len(now))
    yield Figure(work, "runs not solved", sum(not solved for _, solved in now.values()), at_most=0)
    try:
        command = ["git", "archive", _RELEASE, "vilib"]
        archive = subprocess.run(command, cwd=_ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        print(f"the times at {_RELEASE} are skipped: git has no such commit here", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        then = _time_the_models(Path(folder))
    ratio, run = max(((now[run][0] + _ADDED) / (then[run][0] + _ADDED), run) for run in now)
    quantity = f"worst time over that at {_RELEASE}, with {_ADDED:g} s added to both ({run})"
    yield Figure(work, quantity, ratio, at_most=3)


def _time_the_models(root: Path) -> dict[str, tuple[float, bool]]:
    """With ``-c``, Python looks in the current folder first, and so finds that folder's vilib."""
    command = [sys.executable, "-c", _TIME_THE_MODELS, str(_ROOT / "benchmarks")]
    return dict(json.loads(subprocess.check_output(command, cwd=root)))
