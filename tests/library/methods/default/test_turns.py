"""How the default's strategies take turns, what the log says, and models that need several."""

import logging
import re

import numpy as np
import pytest

from benchmarks.mcp import MODELS
from vilib import Problem, catalogue, methods, sets, solve
from vilib._core.oracle import HintedStep
from vilib.methods.default import automatic
from vilib.methods.default._turns import Strategy
from vilib.methods.default.anderson import AT_ROUNDING

ORTHANT = sets.Box(0, np.inf)


class Everything(sets.ConvexSet):
    """A user's own set, on which Newton's method cannot work."""

    def project(self, x):
        return x


def logged(capsys, problem, x0, **options):
    """The result, and the lines that the turns printed."""
    result = solve(problem, x0, verbose=True, **options)
    return result, [line.strip() for line in capsys.readouterr().out.splitlines() if line[0] == " "]


def costs(lines):
    return [line for line in lines if ", calls of F" in line]


@pytest.mark.parametrize("with_jacobian", [True, False])
@pytest.mark.parametrize(("name", "start"), [("hansmcp", 0), ("hansmcp", 1), ("josephy", 2)])
def test_models_that_defeat_a_single_method(name, start, with_jacobian):
    model = MODELS[name]()
    result = solve(model.problem(with_jacobian=with_jacobian), model.starts[start], max_iter=1500)
    assert result.converged and model.error(result.x) < 1e-6
    assert result.operator_calls < 4000 and result.inner_steps < 3000


def test_a_run_with_no_target_gives_a_status():
    entry = catalogue.entries()["li_zhu_postolache_4_2"]
    result = solve(*entry, tol=None)
    assert result.status == "stalled" and entry.distance(result.x) < 1e-6


def test_the_log_accounts_for_all_the_work_and_changes_none(capsys):
    model = MODELS["josephy"]()
    problem, x0 = model.problem(with_jacobian=True), model.starts[2]
    (result, lines), quiet = logged(capsys, problem, x0), solve(problem, x0)
    counts = np.array([re.findall(r"\d+", line.split(";")[0])[1:] for line in costs(lines)], int)
    work = [result.iterations, result.operator_calls, result.jacobian_calls]
    assert counts.sum(axis=0)[:3].tolist() == work
    assert work == [quiet.iterations, quiet.operator_calls, quiet.jacobian_calls]
    first, *_, last = costs(lines)
    assert re.search(r"Newton: .*; residual 2.0e\+02 -> .*; ended because .*; kept$", first)
    assert any("extragradient" in line for line in costs(lines))
    assert last.endswith("the run ended in this turn")
    assert all(re.search(r"; work \S+ of \S+;", line) for line in costs(lines))
    assert result.method == "Newton + Anderson"


@pytest.mark.parametrize(
    ("problem", "n", "reason"),
    [
        (Problem(np.expm1), 1001, "differences stop at 1,000 variables"),
        (Problem(np.expm1), 2, "differences wait"),
        (Problem(np.expm1, Everything()), 2, "known only by its prox"),
    ],
)
def test_the_log_says_why_newton_is_not_used(capsys, problem, n, reason):
    lines = logged(capsys, problem, np.ones(n), max_iter=1)[1]
    assert lines[0].startswith("Newton is not used") and reason in lines[0]


def test_the_log_names_uneven_units_once(capsys):
    d = np.array([1e-6, 1e6])
    problem = Problem(
        lambda x: np.expm1(x / d - 1) / d, jacobian=lambda x: np.diag(np.exp(x / d - 1) / d**2)
    )
    result, lines = logged(capsys, problem, 2 * d)
    assert result.converged and sum("uneven units" in line for line in lines) == 1


def test_a_turn_that_an_error_ends_is_logged(caplog):
    def jacobian(x):
        raise KeyError

    with caplog.at_level(logging.INFO, "vilib"), pytest.raises(KeyError):
        solve(Problem(np.expm1, jacobian=jacobian), [1.0])
    assert "Newton: steps 0" in caplog.messages[-1]


def jump_to(value):
    def steps(run, x):
        yield HintedStep(np.full(x.size, value))
        return "it takes one step"

    return steps


def with_strategies(monkeypatch, *strategies):
    monkeypatch.setattr(automatic, "STRATEGIES", strategies)


@pytest.mark.parametrize(
    ("value", "may_wander", "verdict"),
    [
        (1.1, True, "; kept"),
        (50.0, True, "undone, since it halved neither residual"),
        (50.0, False, "; kept"),
    ],
)
def test_a_new_strategy_is_judged_and_named(monkeypatch, capsys, value, may_wander, verdict):
    guess = Strategy("guess", jump_to(value), may_wander=may_wander)
    with_strategies(monkeypatch, guess, *automatic.STRATEGIES)
    result, lines = logged(capsys, Problem(lambda x: x - 1), [5.0])
    assert result.converged and result.method == "guess + Anderson"
    assert costs(lines)[0].endswith(verdict)


@pytest.mark.parametrize(("may_wander", "status"), [(True, "stalled"), (False, "diverged")])
def test_only_a_second_runaway_of_a_cautious_strategy_ends_the_run(monkeypatch, may_wander, status):
    problem, runaway = (
        Problem(lambda x: x - 1),
        Strategy("far", jump_to(1e20), may_wander=may_wander),
    )
    with_strategies(monkeypatch, runaway, *automatic.STRATEGIES)
    assert solve(problem, [5.0]).converged
    with_strategies(monkeypatch, runaway)
    assert solve(problem, [5.0]).status == status


def test_a_set_that_is_far_from_the_start_is_no_runaway():
    C = sets.Box(1e20, np.inf)
    problem = Problem(lambda x: np.log(x / 3e20), C, jacobian=lambda x: np.diag(1 / x))
    result = solve(problem, [0.0])
    assert result.converged and result.method == "Newton"


@pytest.mark.parametrize(
    ("share", "verdict"), [(0.7, "still improving"), (1.0, "other turns had reached")]
)
def test_a_restart_replaces_a_run_that_is_caught_but_not_a_slow_one(
    monkeypatch, capsys, share, verdict
):
    def creep(run, x):
        yield HintedStep(np.array([1 + share**run.round]))
        return "it takes one step"

    restart = Strategy(
        "restart", jump_to(9.0), lambda run: None if run.round == 2 else "no", restarts=True
    )
    with_strategies(monkeypatch, Strategy("creep", creep), restart)
    lines = logged(capsys, Problem(lambda x: x - 1), [5.0], max_iter=5)[1]
    assert costs(lines)[2].endswith(verdict)


@pytest.mark.parametrize(("reason", "rounds"), [("out of patience", "246"), (AT_ROUNDING, "2")])
def test_restarts_are_spaced_and_never_come_last(monkeypatch, capsys, reason, rounds):
    def stuck(oracle, x, *_, **options):
        yield HintedStep(np.array([3.0]))
        return reason

    monkeypatch.setattr(automatic, "anderson_steps", stuck)
    result, lines = logged(capsys, Problem(lambda x: x - 1, Everything()), [5.0])
    assert "".join(line[6] for line in costs(lines) if "extragradient" in line) == rounds
    assert result.status == "stalled" and costs(lines)[-1].startswith("round 7, Anderson")


def test_a_small_backward_error_does_not_excuse_a_leap(monkeypatch, capsys):
    def F(x):
        return np.array([1.01 * x[0] - x[1], 1.01 * x[1] - x[0]]) - 1

    leap = Strategy("leap", jump_to(1e9), may_wander=True)
    with_strategies(monkeypatch, leap, *automatic.STRATEGIES)
    assert "rose by more than" in costs(logged(capsys, Problem(F), [0.1, 0.2])[1])[0]


def test_a_step_that_raises_the_residual_is_taken_when_no_other_helps():
    model = MODELS["billups"]()
    result = solve(model.problem(with_jacobian=True), [0.0], methods.Newton())
    assert result.converged and model.error(result.x) < 1e-6


def test_steps_that_double_a_small_start_are_not_idle():
    problem = Problem(np.log, ORTHANT, jacobian=lambda x: np.diag(1 / x))
    assert solve(problem, [1e-40], methods.Newton()).converged


def test_steps_at_rounding_level_are_not_searched():
    result = solve(*catalogue.cournot(), methods.Newton(), tol=None)
    assert result.status == "stalled" and result.operator_calls < 2 * result.iterations


def test_a_way_that_stays_barred_ends_the_run_as_non_finite():
    problem = Problem(lambda x: np.where(x < 2, x - 5, np.nan), ORTHANT)
    assert solve(problem, [1.0]).status == "non_finite"


def test_short_steps_that_gain_little_get_sharper_differences():
    M = np.array([[1, 1], [1, 1 + 1e-7]]) / 3
    problem, x0 = Problem(lambda x: M @ x - M @ [1.1, 2.3]), [1.1005, 2.2995]
    result = solve(problem, x0, methods.Newton(), tol=1e-15)
    assert result.converged and result.iterations <= 3


def test_a_strategy_that_leaves_the_domain_of_F_only_loses_its_turn(monkeypatch):
    def reckless(run, x):
        yield HintedStep(x - run.oracle.F(1e9 * np.ones(x.size)))

    monkeypatch.setattr(
        automatic, "STRATEGIES", (*automatic.STRATEGIES, Strategy("reckless", reckless))
    )
    F, d = catalogue.hphard(20).problem.F, np.geomspace(1, 1e4, 20)
    result = solve(Problem(lambda z: d * (F(d * z) + np.exp(d * z)), ORTHANT), 1 / d)
    assert result.converged and "reckless" in result.method


@pytest.mark.parametrize(
    ("F", "options", "words"),
    [
        (lambda x: np.sign(x - 0.3) + 0.1 * x, {}, "may jump"),
        (lambda x: x * x - 2, {"tol": 0}, "tol is too tight"),
        (lambda x: 1e-12 * (np.sign(x - 0.3) + 0.1 * x), {}, "only the relative test fails"),
    ],
)
def test_a_stall_is_put_down_to_what_the_run_saw(F, options, words):
    result = solve(Problem(F, sets.Box(0, 2)), [1.0], **options)
    assert result.status == "stalled" and words in result.message


def single_precision_on_cones(seed):
    rng = np.random.default_rng(seed)
    A, q = rng.normal(size=(12, 12)), rng.normal(size=12).astype(np.float32)
    M = (A @ A.T / 12 + 0.1 * np.eye(12)).astype(np.float32)
    return Problem(lambda x: M @ x.astype(np.float32) + q, sets.Cones([3] * 4, friction=0.5))


def test_differences_on_cones_follow_the_precision_of_F():
    result = solve(single_precision_on_cones(0), np.ones(12), methods.Newton(), tol=1e-5)
    assert result.converged and result.iterations <= 4


def test_a_run_at_the_rounding_of_a_coarse_F_is_not_restarted(capsys):
    def F(x):
        return (np.round(x * 1e5) + 0.3) / 1e5 - np.array([1.0, 2.0])

    result, lines = logged(capsys, Problem(F), [5.0, 5.0])
    assert result.status == "stalled" and "x is close to one" in result.message
    assert not any("extragradient: starts" in line for line in lines)


def test_differences_keep_the_slopes_beside_a_tiny_share():
    rng = np.random.default_rng([2, 543])
    n = rng.integers(2, 7)
    (A, B), noise = rng.normal(size=(2, n, n)), 10 ** rng.uniform(-1.3, 0)
    M = np.block([[0 * A, A], [B.T, 0 * B]])
    logit = Problem(lambda x: M @ x + noise * np.log(x), sets.Simplices([n, n]))
    assert solve(logit, np.ones(2 * n) / n, methods.Newton()).converged
