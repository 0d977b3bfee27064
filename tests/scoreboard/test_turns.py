"""The comparison of the default with single strategies, on a clock that the tests set."""

import math
from types import SimpleNamespace

import pytest

import vilib
from benchmarks import turns
from benchmarks.scoreboard.case import Case, Trial
from vilib.methods.default.automatic import STRATEGIES


@pytest.fixture
def compare(monkeypatch):
    """Compares runs that are given as (seconds, whether right), one for each time it is run."""
    clock = [0.0]
    now = SimpleNamespace(process_time=lambda: clock[0], perf_counter=lambda: clock[0])
    monkeypatch.setattr(turns, "time", now)

    def compare(default, **rivals):
        def solve(method, max_iter, time_limit):
            runs = rivals.get(method, default)
            seconds, right = runs.pop(0) if len(runs) > 1 else runs[0]
            clock[0] += min(seconds, time_limit)
            ended = {"converged": seconds <= time_limit, "infeasible": False, "status": "ended"}
            return SimpleNamespace(right=right, **ended)

        trial = Trial(solve, lambda result: result.right)
        return turns.compare(Case("one", lambda: trial), trial, {name: name for name in rivals})

    return compare


def missed(found):
    return [figure.value for figure in turns.figures([found]) if figure.met is False]


def test_the_best_right_answer_sets_the_ratio(compare):
    found = compare([(5.99, True)], wrong=[(0, False)], fair=[(1.1, True)], best=[(0.99, True)])
    assert found.strategy == "best"
    assert missed(found) == pytest.approx([1, 6])


def test_a_miss_that_does_not_recur_is_not_believed(compare):
    found = compare([(1, True), (0.03, True)], rival=[(0.01, True)])
    assert found.ratio == pytest.approx(2)
    assert not missed(found)


def test_a_quick_failure_of_the_default_is_a_miss_if_a_strategy_succeeds(compare):
    found = compare([(0.001, False)], rival=[(0.5, True)])
    assert found.ratio == math.inf
    assert missed(found) == [1]
    assert not missed(compare([(0.001, False)], rival=[(0.5, False)]))


@pytest.mark.parametrize("strategy", STRATEGIES, ids=lambda strategy: strategy.name)
def test_each_strategy_runs_alone(strategy):
    assert strategy.name in turns.single_strategies()
    problem = vilib.Problem(lambda x: x**3 + x - 2, vilib.sets.Box(0, 5))
    result = vilib.solve(problem, [2.0], turns.Alone(strategy))
    assert result.x == pytest.approx([1])
