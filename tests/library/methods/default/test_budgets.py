"""No strategy of the default can take all the time. Work is counted here, and never timed."""

from itertools import count

import numpy as np
import pytest
from scipy import sparse

from benchmarks import problems
from benchmarks.budgets import investment, obstacle
from vilib import Problem, functions, methods, operators, sets, solve
from vilib._core.oracle import HintedStep, Oracle
from vilib.methods.default import automatic
from vilib.methods.default._budget import Budget
from vilib.methods.default._turns import Strategy
from vinumerics.linalg import ordering, shifted
from vinumerics.pulse import Unaffordable, listening


@pytest.fixture
def no_orders(monkeypatch):
    """Every sparse factorisation, and every exact count of its fill, begins with an order."""
    monkeypatch.setattr(ordering, "_minimum_degree", lambda graph: pytest.fail("it was ordered"))


def test_a_grid_in_three_dimensions_is_not_even_ordered(no_orders):
    problem = obstacle(24, 3)
    result, alone = solve(problem), solve(problem, method=methods.Anderson())
    assert result.converged and result.method == "Anderson" and result.inner_steps == 0
    assert result.operator_calls < 2 * alone.operator_calls


def test_a_factorisation_that_would_outlast_the_time_limit_does_not_start(monkeypatch):
    monkeypatch.setattr(shifted.ShiftedMatrix, "_shift", lambda *_: pytest.fail("it started"))
    result = solve(obstacle(32, 3), method=methods.Newton(), time_limit=1)
    assert result.status == "time_limit" and result.iterations == 0


def test_first_order_steps_do_not_starve_newton():
    problem = obstacle(20_000, 1)
    result = solve(problem)
    assert result.converged and result.method == "Newton" and result.iterations < 100


@pytest.mark.parametrize(
    ("C", "g"), [(sets.Box(0, 1), None), (sets.Ball(0, 1), None), (None, functions.L1(0.5))]
)
def test_an_easy_dense_problem_is_neither_factorised_nor_scaled(C, g):
    rng, n = np.random.default_rng(0), 700
    F = operators.Affine(np.eye(n) + rng.normal(size=(n, n)) / 150, rng.normal(size=n))
    result = solve(Problem(F, C, g))
    assert result.converged and result.inner_steps == result.jacobian_calls == 0


def test_newton_goes_first_where_a_projection_costs_as_much():
    result = problems.ordered_chain(20_000).solve()
    assert result.converged and result.method == "Newton" and result.prox_calls == 0


def test_a_guess_of_the_fill_that_is_refused_gives_way_to_a_count():
    # A binary tree has a very wide band, but no fill at all.
    n, declared = 8000, []
    child, diagonal = np.arange(1, n), np.arange(n)
    ends = np.append(child, diagonal), np.append((child - 1) // 2, diagonal)

    def listener(work, times):
        declared.append(work)
        if work > 2e7:
            raise Unaffordable

    with listening(listener):
        ordering.Ordering(n, *ends).declare()
    assert declared[0] > 2e7 > declared[-1]


def test_full_steps_solve_a_bellman_equation_on_which_damped_ones_stall():
    problem, V = investment(1000)
    assert solve(problem, np.ones(1000), methods.Newton()).status == "stalled"
    result = solve(problem, np.ones(1000))
    assert result.converged and result.iterations < 500 and np.abs(result.x - V).max() < 1e-6


def test_pivoting_does_not_starve_first_order_steps():
    # M is far from monotone, so the direct solver comes to Lemke's method, and pivots for long.
    rng, n = np.random.default_rng(1), 300
    M = sparse.random_array((n, n), density=0.03, rng=rng, data_sampler=rng.standard_normal)
    problem = Problem(operators.Affine(M, rng.normal(size=n)), sets.Box(-1, 1))
    result = solve(problem, max_iter=1)
    assert result.method.endswith("Anderson") and result.inner_steps < 200


def test_a_turn_goes_on_where_the_budget_stopped_it(monkeypatch, capsys):
    starts = []

    def creep(run, x):
        starts.append(x)
        while True:
            x = x - 0.05 * run.oracle.F(x)
            yield HintedStep(x)

    monkeypatch.setattr(automatic, "STRATEGIES", (Strategy("creep", creep),))
    result = solve(Problem(lambda x: x - 1), [5.0], verbose=True)
    log = capsys.readouterr().out
    budgets = [float(line.split(" of ")[2][:7]) for line in log.splitlines() if "; work" in line]
    assert result.converged and len(starts) == 1 and len(budgets) > 1
    assert np.divide(budgets[1:], budgets[:-1]) == pytest.approx(2, rel=0.1)


def test_motionless_turns_do_not_end_the_run_before_a_restart(monkeypatch):
    def rest(run, x):
        for _ in range(60):
            yield HintedStep(x)
        return "it does not move"

    def restart(run, x):
        yield HintedStep(np.ones(1))

    late = Strategy("restart", restart, lambda run: None if run.round == 3 else "no", restarts=True)
    monkeypatch.setattr(automatic, "STRATEGIES", (Strategy("rest", rest), late))
    assert solve(Problem(lambda x: x - 1), [5.0]).converged


def test_the_released_thrifty_newton_declines_a_costly_factorisation():
    def steps(problem, n):
        return list(methods.Newton().run(Oracle(problem, n, 1e-8), np.zeros(n), thrifty=True))

    assert not steps(obstacle(36, 3), 36**3) and steps(obstacle(10, 2), 100)


def test_the_step_stays_bounded_where_F_flattens():
    cubic = Problem(lambda x: x**3, sets.Box(-1, 1))
    steps = solve(cubic, [1], methods.Anderson(), tol=None, trace=True).trace.step
    assert steps.max() < 1e26 and (steps[-20:] == steps.max()).all()


@pytest.mark.parametrize("start", [1e-3, 2, 1e9, 1e30])
@pytest.mark.parametrize("power", [3, 9])
def test_the_bound_on_the_step_suits_any_scale(power, start):
    assert solve(Problem(lambda x: x**power), [start ** (3 / power)], methods.Anderson()).converged


@pytest.mark.parametrize("diagonal", [2.0, 6.0], ids=["stiff", "easy"])
def test_a_large_affine_problem_takes_one_step_whichever_strategy_solves_it(diagonal):
    n = 30_000
    M = sparse.diags_array([-1.0, diagonal, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    F = operators.Affine(M, np.sin(np.arange(n) / 100))
    result = solve(Problem(F, sets.Box(0, np.inf)), max_iter=1)
    assert result.converged and result.operator_calls > 20
    assert result.method == ("Newton" if diagonal == 2 else "Anderson")


def test_first_order_steps_that_go_uncounted_are_still_measured():
    problem, seen = obstacle(20, 3), []
    loose, tight = (solve(problem, tol=tol, callback=seen.append) for tol in (100.0, 1e-8))
    assert loose.converged and loose.iterations == 1 and seen[0].residual == loose.residual
    assert loose.method == "Anderson" and loose.operator_calls < tight.operator_calls / 3


def test_an_interrupted_run_keeps_what_uncounted_steps_have_gained(monkeypatch):
    problem, charge, steps = obstacle(20, 3), Budget.charge, count()

    def interrupting(budget):
        if next(steps) == 20:
            raise KeyboardInterrupt
        charge(budget)

    monkeypatch.setattr(Budget, "charge", interrupting)
    result = solve(problem, trace=True)
    assert result.status == "interrupted" and result.iterations == len(result.trace.x) - 1 == 1
    assert result.residual < result.trace.residual[0] / 2


def test_equations_wait_for_fewer_factorisations_than_bounds_do():
    rng, n = np.random.default_rng(0), 700
    F = operators.Affine(rng.normal(size=(n, n)), rng.normal(size=n))
    free, bounded = (solve(Problem(F, C)) for C in (None, sets.Box(-1e9, np.inf)))
    assert free.converged and free.operator_calls < bounded.operator_calls / 2


def test_newton_waits_for_first_order_steps_that_are_about_to_finish():
    n = 30_000
    M = sparse.diags_array([-1.0, 2.3, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    F = operators.Affine(M, np.random.default_rng(0).normal(size=n))
    result = solve(Problem(F, g=functions.L1(0.5)))
    assert result.converged and result.inner_steps == 0 and result.operator_calls > 110


def test_a_load_that_passes_through_zero_is_no_sign_of_uneven_units():
    n = 10_000
    t = np.linspace(0, 1, n)
    M = n * n * sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    problem = Problem(operators.Affine(M, -3 * t * np.sin(9 * np.pi * t)), g=functions.L1(0.5))
    result = solve(problem, method=methods.Newton())
    assert result.converged and result.inner_steps < 20


def test_ctrl_c_in_the_callback_of_an_uncounted_step_loses_no_result():
    def interrupt(state):
        raise KeyboardInterrupt

    assert solve(obstacle(20, 3), tol=100.0, callback=interrupt).converged
