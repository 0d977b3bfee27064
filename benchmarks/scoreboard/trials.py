"""Each kind of problem, paired with a check of its answer."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import vilib

from ..cones import ConeProblem
from ..problems import Affine
from .case import Trial

#: The error allowed in an answer, in the measure that its problem comes with.
ACCURACY = 1e-6
#: The same for the optimality conditions of an affine problem, which is solved to rounding.
AFFINE_ACCURACY = 1e-8


def measured(problem: vilib.Problem, x0: Any, error: Callable[[Any], float], **how: Any) -> Trial:
    """A problem that comes with a measure of an answer's error."""
    return Trial(partial(vilib.solve, problem, x0, **how), lambda r: error(r.x) <= ACCURACY)


def affine(problem: Affine) -> Trial:
    return Trial(problem.solve, partial(meets_conditions, problem))


def meets_conditions(problem: Affine, result: vilib.Result) -> bool:
    multipliers = result.multipliers
    return multipliers is not None and problem.violation(result.x, multipliers) <= AFFINE_ACCURACY


def on_cones(problem: ConeProblem) -> Trial:
    def is_right(result: vilib.Result) -> bool:
        return cone_error(problem, result.x, problem.M @ result.x + problem.q) <= ACCURACY

    return Trial(problem.solve, is_right)


def cone_error(problem: ConeProblem, x: Any, u: Any) -> float:
    """‖x − P(x − u)‖/‖q‖, the usual measure in contact mechanics, by a projection of its own."""
    blocks = np.split(x - u, np.cumsum(problem.sizes)[:-1])
    projected = np.concatenate(list(map(_project_on_cone, blocks, problem.friction)))
    return float(np.linalg.norm(x - projected) / np.linalg.norm(problem.q))


def _project_on_cone(block: Any, friction: float) -> Any:
    height, radius = block[0], np.linalg.norm(block[1:])
    if friction * radius <= -height:
        return np.zeros(block.size)
    if radius <= friction * height:
        return block
    height = (height + friction * radius) / (1 + friction**2)
    return np.append(height, friction * height / radius * block[1:])
