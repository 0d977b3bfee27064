"""The stopping test: one input for each of its special cases, which fails without that case."""

import inspect
import logging
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks import problems, units
from vilib import Problem, Step, catalogue, functions, methods, operators, sets, solve
from vilib._core.convergence import candidates, measure, tolerances
from vilib._core.convergence.relative import Gauge
from vilib._core.convergence.schedule import Schedule
from vilib._core.convergence.tolerances import Evidence, accept
from vilib._core.oracle import Hint, HintedStep

ORTHANT = sets.Box(0, np.inf)
# F is multiplied by these to make the natural residual always small, or never.
FAINT, STRONG = 1e-15, 1e12


def passes(F, x, C=None, g=None):
    """Whether x is accepted as it stands."""
    result = solve(Problem(F, C, g), x, max_iter=0)
    return result.converged and np.allclose(result.x, x, rtol=1e-9, atol=0)


def after(F, start, *points, C=None, hint=None):
    """The result of a method that visits these points and then gives up."""

    def method(oracle, x):
        for point in map(np.asarray, points):
            yield Step(1.0 * point) if hint is None else HintedStep(1.0 * point, hint)

    return solve(Problem(F, C), start, method)


@pytest.mark.parametrize(
    ("evidence", "strict", "stalled"),
    [
        (Evidence(natural=1e-8, backward=1e-8, relative=1e-8), True, True),
        (Evidence(natural=2e-8, backward=1e-9, relative=1e-9), False, False),
        (Evidence(natural=0, backward=2e-8, relative=2e-8), False, True),
        (Evidence(natural=0, backward=0, relative=2e-6), False, False),
        (Evidence(natural=5, backward=1e-15, relative=1e-15), True, True),
        (Evidence(natural=5, backward=1e-11, relative=1e-11), False, True),
        (Evidence(natural=5, backward=1e-7, relative=1e-7, precision=1e-6), False, True),
        (Evidence(natural=0, backward=math.nan, relative=math.nan), False, False),
    ],
)
def test_accept(evidence, strict, stalled):
    assert accept(evidence, tolerances.STRICT) == strict
    assert accept(evidence, tolerances.STALLED) == stalled


def test_the_default_tol_is_auto_and_no_number():
    tiny = Problem(lambda x: 1e-10 * (x - 2))
    assert inspect.signature(solve).parameters["tol"].default == "auto"
    assert solve(tiny, [1.0], tol="auto").x == pytest.approx([2])
    assert solve(tiny, [1.0], tol=1e-8).x == [1]
    with pytest.raises((TypeError, ValueError), match="tol"):
        solve(tiny, [1.0], tol="automatic")


class TestTheRelativeResidual:
    def test_a_constant_F_has_terms(self):
        assert passes(lambda x: np.ones(2), [1.0, 0.0], sets.Box([1, 0], 2))

    def test_terms_that_cancel_do_not_hide_an_error(self):
        string = problems.string_on_a_floor(2000)[0]
        F = operators.Affine(FAINT * string.M, FAINT * string.q)
        x = solve(Problem(F)).x
        assert passes(F, x) and not passes(F, 1.00001 * x)

    def test_on_a_polyhedron_cancellation_asks_for_no_more_than_a_projection_gives(self):
        def F(x):
            return np.array([1, -1]) * (x[0] - x[1])

        assert passes(F, [1, 1 + 1e-13], sets.Polyhedron([[1, 1]], [9]))

    def test_a_set_that_keeps_x_from_shrinking_is_not_taken_for_cancellation(self):
        assert passes(lambda x: x - 0.25, 0.25 + 1e-10 * np.array([1, -1, 1, -1]), sets.Simplex())

    def test_a_jump_nearby_is_not_taken_for_a_slope(self):
        assert not after(lambda x: np.where(x < 1, -1e12, 1e-3), [1 + 1e-5]).converged

    def test_a_variable_on_its_bound_is_probed_inwards(self):
        assert passes(lambda x: x - 1 - 1e-12, np.ones(12), sets.Box(1, 2))

    def test_a_probe_may_leave_the_domain_of_F(self):
        assert passes(lambda x: np.where(x <= 2, x - 2, np.nan), [2 - 1e-12])

    def test_an_F_near_underflow_certifies_nothing(self):
        assert not passes(lambda x: np.full(1, -1e-250), [1.0])

    def test_probes_on_a_polyhedron_keep_small_variables_small(self):
        def F(x):
            return FAINT * np.array([0, x[1] - 2e-9])

        assert not passes(F, [1 - 1e-9, 1e-9], sets.Polyhedron(A_eq=[[1, 1]], b_eq=[1]))

    def test_one_steep_entry_does_not_set_the_scale_on_a_ball(self):
        assert not passes(
            lambda x: FAINT * (x - [1, 2, 2]) * [1e9, 1, 1], np.ones(3), sets.Ball(0, 9)
        )

    def test_at_zero_the_size_is_that_of_the_start(self):
        result = solve(Problem(lambda x: x - 1e-9, sets.Ball(0, 1)), [3e-9, 1e-9])
        assert result.converged and result.x == pytest.approx([1e-9, 1e-9], rel=1e-6, abs=0)

    def test_at_zero_the_size_is_at_most_that_of_the_set(self):
        assert not passes(lambda x: x - 1, np.zeros(2), sets.Ball(0, 1e-12))

    def test_at_zero_on_a_polyhedron_only_the_direction_of_F_matters(self):
        C = sets.Polyhedron([[-1.5, -0.5, 0.5]], [0])
        assert not passes(lambda x: 1e-12 * (x / 1e-9 + [1, 0, 0]), np.zeros(3), C)
        assert passes(lambda x: 1e-12 * (x / 1e-9 + [3, 1, -1]), np.zeros(3), C)

    @pytest.mark.parametrize(
        "C",
        [
            sets.Polyhedron([[0, 1]], [1e-20], lower=0),
            sets.Polyhedron([[1, 0]], [9], lower=0, upper=[9, 1e-20]),
        ],
        ids=["row", "bound"],
    )
    def test_a_variable_at_zero_takes_its_size_from_its_limit(self, C):
        assert not passes(lambda x: np.array([x[0] - 1, -1e-3]), [1.0, 0.0], C)

    def test_a_far_kink_of_g_does_not_round_the_step_away(self):
        case = units.planted(5585, with_g=True)
        result = solve(case.problem, case.x0, max_iter=3000)
        assert isinstance(case.problem.g, functions.L1)
        assert result.converged and case.error(result.x) <= 1e-6

    def test_a_large_constant_in_g_does_not_round_the_step_away(self):
        g = functions.MaxAffine([[1], [-1]], [1e12, 1e12])
        result = solve(Problem(lambda x: x - 3, sets.Box(-9, 9), g), [2.0], max_iter=0)
        assert result.relative_residual < 1e-12

    def test_a_jacobian_excuses_no_large_natural_residual(self):
        assert not after(
            lambda x: x - 2, [0.9], [1.0], hint=Hint(jacobian=np.eye(1) * 1e20)
        ).converged

    @pytest.mark.parametrize("luck", [0, 1e-12])
    def test_noise_counts_against_a_lucky_sample(self, luck):
        draws = iter([luck, *np.random.default_rng(0).normal(0, 1e-6, 99)])
        assert not passes(lambda x: FAINT * (x - 1 + next(draws)), [1.0])

    def test_noise_does_not_count_where_a_bound_absorbs_it(self):
        rng = np.random.default_rng(0)
        assert passes(lambda x: x + 1 + 1e-3 * rng.normal(), [0.0], ORTHANT)

    def test_multipliers_spare_the_projections(self, monkeypatch):
        monkeypatch.delattr(Gauge, "_errors")
        C, hint = sets.Polyhedron([[1, 1]], [2]), Hint(np.array([2.0]), np.eye(2))
        assert after(lambda x: x - 3, [0, 0], [1, 1], C=C, hint=hint).converged


def chain(source, force=1.0, unit=1.0, n=60):
    """F, for a solution that decays like 0.38**k. With `source`, each entry has a constant."""
    K = 3 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    q = K @ 0.38 ** np.arange(n) if source else np.eye(n)[0]
    return lambda x: force * (K @ x / unit - q), unit * np.linalg.solve(K, q)


class TestAdjustments:
    def test_a_tail_is_excused_at_once_only_if_it_has_no_source(self):
        for source in (False, True):
            F, x = chain(source)
            result = solve(Problem(F), x + 1e-17, max_iter=0)
            assert result.converged != source and (measure.TAIL in result.message) != source
            assert measure.TAIL in solve(Problem(F), x + 1e-17, methods.GoldenRatio()).message

    def test_a_tail_on_a_polyhedron_borrows_terms_from_the_multipliers(self):
        C = sets.Polyhedron([np.ones(60)], [9], lower=0)
        result = solve(Problem(chain(False)[0], C), np.ones(60) / 9)
        assert result.converged and result.iterations < 100

    def test_a_variable_that_is_small_all_alone_is_no_tail(self):
        result = solve(Problem(lambda x: x - [1, 2e-16]), [1, 1e-16], methods.Projection(0.5))
        assert result.converged and result.x[1] == pytest.approx(2e-16, rel=1e-6, abs=0)

    def test_single_precision_excuses_the_natural_residual_at_a_stall(self):
        def F(x):
            y = x.astype(np.float32)
            return STRONG * (y**3 - np.float32(5.0001)).astype(float)

        result = after(F, [5.0001 ** (1 / 3) * (1 + 1e-7)])
        assert result.converged and measure.LOW_PRECISION in result.message
        assert not after(lambda x: STRONG * (x**3 - 5), [5 ** (1 / 3) * (1 + 1e-7)]).converged

    def test_so_does_a_projection_without_a_closed_form(self):
        x = np.array([1 + 1e-9, 2])
        assert after(lambda x: STRONG * (x - [1, 2]), x, C=sets.Ball(0, 9)).converged
        assert not after(lambda x: STRONG * (x - [1, 2]), x).converged

    @pytest.mark.parametrize("force", [1.0, STRONG])
    def test_an_F_that_is_all_rounding_counts_as_zero(self, force):
        result = after(lambda x: force * ((1 + x) - 1 - 1e-12), [1.0], [1e-12])
        assert result.converged and measure.ROUNDING_IS_ZERO in result.message

    def test_but_not_if_it_is_large_and_has_not_fallen(self):
        assert not after(lambda x: STRONG * ((1 + x) - 1 - 1e-12), [1e-12]).converged

    def test_its_steps_may_be_as_wide_as_the_rounding_of_a_large_start(self):
        def F(x):
            return FAINT * ((1e8 + x) - 1e8 - 1e-6)

        assert measure.ROUNDING_IS_ZERO in after(F, [1e8], [1e-6]).message
        assert not after(F, [1.0], [1e-6]).converged

    def test_near_a_zero_outside_the_domain_the_start_gives_the_size(self):
        result = after(lambda x: x * x / x, [1.0], [1e-17])
        assert result.converged and measure.NEAR_ZERO in result.message


class TestCandidates:
    def test_an_entry_that_tends_to_zero_is_zeroed_and_a_small_one_that_has_settled_is_not(self):
        def F(x):
            return np.array([x[0] - 1, x[1] - 1e-5, x[2] ** 3])

        result = solve(Problem(F, jacobian=lambda x: np.diag([1, 1, 3 * x[2] ** 2])), np.ones(3))
        assert result.converged and candidates.ZEROED in result.message and result.iterations < 25
        assert result.x == pytest.approx([1, 1e-5, 0], rel=1e-6, abs=0)

    def test_a_named_method_keeps_its_own_point(self):
        result = solve(*catalogue.rotation(), methods.Extragradient(0.5))
        assert result.converged and candidates.BESIDE_ZEROS in result.message
        assert result.x.any() and np.array_equal(result.x, result.last_iterate)

    def test_until_it_is_overdue(self):
        result = after(lambda x: x**3, [1.0], *([1e-3 / k] for k in range(1, 500)))
        assert result.converged and result.x == [0] and 100 < result.iterations < 200

    def test_a_run_falls_due_even_if_it_crept_under_the_natural_tolerance(self):
        points = ([1e-4 * (1 - k / 2000)] for k in range(500))
        result = after(lambda x: 1e4 * x**3, [1.0], [1.1e-4], *points)
        assert result.converged and result.iterations < 200

    def test_a_start_within_the_natural_tolerance_of_zero_is_tried_at_zero(self):
        result = solve(Problem(lambda x: x), [1e-9], methods.GoldenRatio())
        assert result.converged and result.iterations == 0 and result.x == [0]

    def test_F_may_be_all_rounding_at_the_zeros(self):
        result = solve(Problem(lambda x: (1 + x) - 1 - 1e-16), [1.0], methods.Projection(0.5))
        assert result.converged and result.iterations < 35

    def test_what_rounding_leaves_of_a_zero_is_zeroed_at_a_stall(self):
        result = after(lambda x: STRONG * (x - [1, 1e-5, 0]), [1, 1e-5, 1e-17])
        assert result.converged and list(result.x) == [1, 1e-5, 0]

    def test_the_best_point_is_tried_at_a_stall(self):
        result = after(lambda x: STRONG * (x - 2), [0.0], [2 + 1e-11], [1.0])
        assert result.converged and result.x == pytest.approx([2])


class TestVetoes:
    @pytest.mark.parametrize(
        "F",
        [lambda y: np.array([1, -1]) * (y[0] - y[1]) - 1, lambda y: y / (1 + y) - 1],
        ids=["slid", "faded"],
    )
    def test_a_point_that_ran_away_is_refused_with_the_reason(self, F):
        result = after(lambda x: FAINT * F(x / 1e-12), [1e-12, 2e-12], [1e4, 1e4], C=ORTHANT)
        assert result.status == "stalled" and "ran far from the start" in result.message

    def test_a_broken_row_is_refused(self):
        C = sets.Polyhedron([[1, 1, 0]], [1])
        result = solve(Problem(operators.Affine(np.eye(3), [-1, -1, -1e20]), C))
        assert not result.converged or result.x[:2] == pytest.approx([0.5, 0.5])


class TestTheSchedule:
    def test_it_spares_most_measurements_and_changes_no_answer(self, monkeypatch):
        def run():
            entry, calls = catalogue.hphard(10), []
            problem = Problem(lambda x: calls.append(x) or entry.problem.F(x), entry.problem.C)
            return solve(problem, entry.x0, methods.GoldenRatio()), len(calls)

        scheduled, few = run()
        monkeypatch.setattr(Schedule, "is_due", lambda self: True)
        always, many = run()
        assert scheduled.converged and always.converged and many > 2 * few
        assert always.iterations <= scheduled.iterations <= 1.25 * always.iterations + 1
        assert scheduled.x == pytest.approx(always.x, rel=1e-6)

    def test_a_run_in_large_units_is_tested_when_it_comes_to_rest(self):
        problem = Problem(lambda x: STRONG * (x - np.pi) + 1e-4)
        result = solve(problem, [1.0], methods.Projection(0.5 / STRONG), max_iter=62)
        assert result.converged and result.residual > 1e-8

    def test_and_when_it_vanishes(self):
        problem = Problem(lambda x: 1e40 * x**3, jacobian=lambda x: [3e40 * x**2])
        result = solve(problem, [1.0], methods.Newton(), max_iter=65)
        assert result.converged and result.x == [0]

    def test_a_jacobian_shows_when_rounding_is_reached(self):
        def F(x):
            return STRONG * (x - 2) + 1e-3

        points = [[1.0]] * 30 + [[2.0]]
        result = after(F, [0.0], *points, *points, hint=Hint(jacobian=np.eye(1) * STRONG))
        assert result.converged and result.iterations == 31

    def test_newtons_method_gets_two_steps_to_halve_a_residual_that_may_be_rounding(self):
        points = [[2 + 0.6**k] for k in range(40)] + [[2 + 1e-12]] * 20
        result = after(
            lambda x: STRONG * (x - 2), [0.0], *points, hint=Hint(jacobian=np.eye(1) * STRONG)
        )
        assert result.converged and result.iterations == 43


class TestTheLog:
    def test_verbose_prints_the_records_that_logging_gets(self, capsys, caplog):
        caplog.set_level(logging.INFO)
        result = solve(*catalogue.river_basin(), verbose=True)
        printed = capsys.readouterr().out.splitlines()
        assert printed == caplog.messages and "Automatic" in printed[0]
        assert printed[-1].startswith("converged") and printed[-1].endswith(result.message)

    def test_it_is_silent_otherwise_even_after_an_error(self, capsys, caplog):
        with pytest.raises(KeyError):
            solve(Problem(lambda x: {}[0]), [1.0], verbose=True)
        capsys.readouterr(), caplog.clear()
        solve(*catalogue.river_basin())
        assert capsys.readouterr() == ("", "") and not caplog.messages

    def test_it_reaches_neither_a_programs_handlers_nor_a_solve_inside_F(self, capsys, caplog):
        def F(x):
            return x - solve(Problem(lambda y: y - 2), [1.0], methods.GoldenRatio()).x

        assert solve(Problem(F), [1.0], verbose=True).converged
        assert "GoldenRatio" not in capsys.readouterr().out and not caplog.messages

    def test_another_thread_is_not_printed(self, capsys):
        with ThreadPoolExecutor(1) as pool:

            def elsewhere(state):
                pool.submit(solve, *catalogue.rotation(), methods.GoldenRatio()).result()

            solve(*catalogue.rotation(), max_iter=1, callback=elsewhere, verbose=True)
        printed = capsys.readouterr().out
        assert "Automatic" in printed and "GoldenRatio" not in printed


def test_a_natural_residual_of_zero_does_not_bring_on_a_test_at_every_step(capsys):
    def crawl(oracle, x):
        return (Step(x + k) for k in range(1, 999))

    solve(Problem(lambda x: np.full(1, -1e-250)), [1.0], crawl, max_iter=200, verbose=True)
    assert 0 < capsys.readouterr().out.count("stopping test at") < 40
