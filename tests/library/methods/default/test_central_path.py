"""The safeguards of the solver on cones, and its log."""

import logging
import re

import numpy as np
import pytest

from benchmarks.cones import ConeProblem, contacts
from vilib import methods, sets
from vinumerics.cones.central_path import CentralPath
from vinumerics.cones.pieces import Pieces
from vinumerics.pulse import inner_steps


def path_from_zero(M, q, sizes, friction):
    cones = Pieces.cones(np.arange(q.size), sizes, friction)
    with np.errstate(all="ignore"):
        yield from CentralPath(M, q, 0 * q, cones, np.full(q.size, np.inf)).from_afar()


def degenerate(seed):
    """A singular monotone M, and a solution of uneven size with x = F(x) = 0 in some cones."""
    rng, C = np.random.default_rng(seed), sets.Cones([3] * 5)
    B, S = rng.normal(size=(15, rng.integers(15))), rng.normal(size=(15, 15))
    M = B @ B.T + seed % 2 * (S - S.T)
    z = rng.normal(size=15) * np.repeat(10 ** rng.uniform(-3, 3, 5), 3)
    x, u = (C.project(side * z) * np.repeat(rng.integers(2, size=5), 3) for side in (1, -1))
    return M, u - M @ x, C


# These need, in turn, the cap on the curvature, its floor, and the halving of Newton's steps.
@pytest.mark.parametrize("seed", [0, 14, 24, 16, 23])
def test_a_degenerate_solution_is_reached_from_the_first_start(seed, caplog):
    caplog.set_level(logging.INFO, "vinumerics")
    M, q, C = degenerate(seed)
    *_, (x, *_) = path_from_zero(M, q, C.sizes, C.friction)
    assert np.linalg.norm(x - C.project(x - (M @ x + q))) <= 1e-11 * np.linalg.norm(q)
    assert len(caplog.records) == 2


@pytest.mark.parametrize("seed", [2, 3])
def test_a_solution_far_beyond_the_first_start_is_reached_from_the_second(seed):
    rng, C = np.random.default_rng(seed), sets.Cones([3] * 5)
    ray = C.project(rng.normal(size=15))
    ray /= np.linalg.norm(ray)
    # F falls along the ray, and M is nearly singular there.
    B, P = rng.normal(size=(15, 15)), np.eye(15) - np.outer(ray, ray)
    M = P @ (B @ B.T / 15 + seed % 2 * (B - B.T)) @ P + 1e-7 * np.eye(15)
    q = P @ rng.normal(size=15) - ray
    x = ConeProblem(M, q, C.sizes, C.friction).solve(method=methods.Newton()).x
    assert np.linalg.norm(x - C.project(x - (M @ x + q))) <= 1e-6


@pytest.mark.parametrize("abandoned", [False, True])
def test_each_phase_logs_its_cost_and_why_it_ended(abandoned, caplog):
    caplog.set_level(logging.INFO, "vinumerics")
    problem, before = contacts(5), inner_steps()
    points = path_from_zero(problem.M, problem.q, problem.sizes, problem.friction)
    next(points) if abandoned else list(points)
    points.close()
    first, second = caplog.messages
    assert first.startswith("    interior points") and first.endswith("the gap is small")
    assert second.startswith("    smoothing Newton")
    assert second.endswith("no more points were needed") == abandoned
    assert sum(map(int, re.findall(r"(\d+) inner steps", caplog.text))) == inner_steps() - before
