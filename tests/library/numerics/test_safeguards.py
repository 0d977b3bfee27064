"""For each special rule of the affine solver, an input that goes wrong without it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from benchmarks import problems
from benchmarks.problems import on_box
from vilib import errors, methods, sets
from vinumerics.complementarity import interior, strategies
from vinumerics.complementarity.affine import USABLE, AffineProblem
from vinumerics.complementarity.box_lcp import Guess
from vinumerics.complementarity.polish import polish
from vinumerics.constraints import LinearConstraints
from vinumerics.pulse import inner_steps
from vinumerics.scaling.ruiz import equilibrate


def newton(problem):
    """The result, and the inner steps that it took."""
    before = inner_steps()
    return problem.solve(method=methods.Newton()), inner_steps() - before


def steps_to_solve(problem):
    result, steps = newton(problem)
    assert result.converged and problem.violation(result.x, result.multipliers) <= 1e-8
    return steps


def scaled(problem):
    return AffineProblem(problem.M, LinearConstraints(*problem[2:]), problem.q)


def alone(strategy, problem):
    """Whether this one strategy finds an exact solution, and the inner steps that it takes."""
    before = inner_steps()
    with np.errstate(all="ignore"):
        found = strategies.first_solution(scaled(problem), problem.q, None, [strategy])
    return found is not None and found.exact, inner_steps() - before


# Problems with no solution.


def infeasible(seed):
    """Mx is orthogonal to a vector y ≥ 0 for every x, and ⟨q, y⟩ is slightly negative."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 7))
    B, S = rng.integers(-2, 3, (2, n, n))
    B, y = B[: rng.integers(n)], np.append(1, rng.integers(0, 3, n)[1:])
    Q = (y @ y) * np.eye(n) - np.outer(y, y)
    M = Q @ [B.T @ B, B.T @ B + S - S.T, S][seed % 3] @ Q
    q = Q @ rng.standard_normal(n) - y * 10.0 ** -rng.integers(0, 7)
    return on_box(M, q, np.where(rng.random(n) < 0.4, -np.inf, 0))


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(28, id="a dense step on a singular matrix is no solution"),
        pytest.param(35, id="an infeasible interior point is not polished"),
        pytest.param(102, id="a ray that piqp reports is not taken for a point"),
        pytest.param(13, id="weights that are rounding stay out of the certificate"),
    ],
)
def test_infeasibility_is_certified(seed):
    assert newton(infeasible(seed))[0].infeasible


def test_a_point_too_large_to_verify_is_not_sought_again():
    def huge_point(p):
        return p.lcp.judge(np.full(2, 1e17))

    problem, steps = on_box(np.array([[1.0, -1], [-1, 1]]), [-1, -1]), []
    for order in ([huge_point], [huge_point, strategies.interior_point]):
        before = inner_steps()
        assert strategies.first_solution(scaled(problem), problem.q, None, order) is None
        steps.append(inner_steps() - before)
    assert steps[0] == steps[1] and alone(strategies.interior_point, problem)[1] > 0


def test_the_path_ends_when_the_embedding_shows_no_solution():
    result, steps = newton(on_box(np.array([[0.0, 1], [-1, 0]]), [-1, -1]))
    assert result.infeasible and steps < 60


def test_a_singular_matrix_does_not_lengthen_the_path():
    exact, steps = alone(strategies.interior_point, infeasible(48))
    assert not exact and steps < 20


def test_huge_terms_that_cancel_exactly_hide_no_residual():
    problem = on_box(np.array([[1.0, -1], [-1, 1]]), [0, 0], -np.inf)
    lcp, huge = scaled(problem).lcp(problem.q), np.full(2, 1e17)
    assert lcp.judge(huge).exact and not lcp.judge(huge, largest=1.0).exact


@pytest.mark.parametrize(("first", "exact"), [(-1e5, True), (1e5, False)])
def test_a_large_row_excuses_rounding_in_others_only_if_it_is_an_equation(first, exact):
    problem = on_box(np.eye(2), [first, -1])
    answer = scaled(problem).lcp(problem.q).judge(np.array([max(-first, 0), 1 + 1e-12]))
    assert answer.exact == exact


def test_a_huge_point_with_a_small_backward_error_is_not_usable():
    problem = on_box(np.array([[1.0, -1], [-1, 1]]), [-1, -1], -np.inf)
    lcp = (affine := scaled(problem)).lcp(problem.q)
    answer = lcp.judge(np.full(2, 1e17))
    assert answer.exact and affine.solution(lcp, answer).error > USABLE


@pytest.mark.parametrize("seed", [311, 323])
def test_a_distant_point_does_not_show_that_a_set_is_not_empty(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 9))
    k = int(rng.integers(1, n + 1))
    A = rng.standard_normal((k, n)) * (rng.random((k, n)) < 0.6)
    b, weights = rng.standard_normal(k), rng.random(k) + 0.1
    others = rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.5)
    b = [*b, -weights @ b - 10.0 ** -rng.integers(0, 6), *rng.standard_normal(n)]
    A = np.pad(np.vstack([A, -weights @ A, others]), ((0, 0), (0, 70)))
    with pytest.raises(errors.EmptySetError):
        sets.Polyhedron(sparse.csr_array(A), b)


# Units, and the estimate of a solution's size.


def far_from_the_origin(seed):
    """A degenerate problem, shrunk and moved so far that few digits tell its points apart."""
    rng, p = np.random.default_rng(seed), problems.degenerate(seed, 30, 0)
    rng.integers(3, 30)
    centre = rng.uniform(1, 2, p.q.size) * 10.0 ** rng.integers(0, 8)
    size = 10.0 ** -rng.integers(3, 14)
    return p._replace(
        q=size * p.q - p.M @ centre,
        b=size * p.b + p.A @ centre,
        b_eq=size * p.b_eq + p.A_eq @ centre,
        lower=np.maximum(size * p.lower, -5 * size) + centre,
        upper=size * p.upper + centre,
    )


def test_the_size_of_a_solution_is_not_far_below_that_of_the_bounds():
    assert steps_to_solve(far_from_the_origin(36)) < 200


def test_the_barrier_does_not_send_the_iterates_far_out():
    assert steps_to_solve(far_from_the_origin(32)) < 300


def loosely_bounded(seed, bound):
    problem = problems.degenerate(seed, 100, 0)
    return problem._replace(lower=problem.lower.clip(-bound), upper=problem.upper.clip(None, bound))


def test_distant_bounds_are_kept_from_piqp():
    assert steps_to_solve(loosely_bounded(16, 1e10)) < 30


@pytest.mark.parametrize(
    ("bounds", "meant"), [([1e20, 1e20], [np.inf, np.inf]), ([1, 1e12], [1, np.inf])]
)
def test_stand_ins_for_infinity_do_not_set_the_units(bounds, meant):
    K, constants = np.array([[0.0, 0, 1], [0, 0, 1], [-1, -1, 0]]), np.array([1.0, 1, 0])
    given, plain = (equilibrate(K, 2, constants, np.append(b, 0)) for b in (bounds, meant))
    assert_array_equal(given.columns, plain.columns)


@pytest.mark.parametrize("size", [1e-149, 1e149])
def test_rows_of_any_allowed_size_are_equilibrated(size):
    A, x = sparse.eye_array(99, 100) - sparse.eye_array(99, 100, k=1), np.sin(np.arange(100))
    plain, extreme = (sets.Polyhedron(unit * A, np.zeros(99)).project(x) for unit in (1, size))
    assert_allclose(extreme, plain, atol=1e-14)


def test_variables_and_multipliers_get_like_sizes():
    # A linear program whose x is about 1, and whose multiplier is about 1e12.
    K, constants = np.array([[0.0, 1], [-1, 0]]), np.array([-1e12, 1])
    x, multiplier = equilibrate(K, 1, constants, np.zeros(2)).apply(np.array([1, 1e12]))
    assert 1e-3 < multiplier / x < 1e3


# Polishing, and when to begin it.


def test_a_degenerate_guess_may_take_a_pass_that_gains_nothing():
    assert steps_to_solve(problems.degenerate(209, 200, 1)) < 100


def test_contradictory_bounds_get_no_second_factorisation():
    problem = on_box(np.zeros((2, 2)), [1, -1], -np.inf)
    lcp, none, before = scaled(problem).lcp(problem.q), np.zeros(2, bool), inner_steps()
    assert not polish(lcp, Guess(np.zeros(2), none, none)).exact
    assert inner_steps() - before == 1


def test_polishing_stops_when_the_wrong_guesses_multiply():
    # Each pass would release three times as many unknowns as the one before.
    child = np.arange(1, 40)
    M = np.eye(40)
    M[child, (child - 1) // 3] = -1
    problem = on_box(M, -np.eye(40)[0])
    lcp, before = scaled(problem).lcp(problem.q), inner_steps()
    assert not polish(lcp, lcp.guess(np.zeros(40))).exact
    assert inner_steps() - before == 2


def test_small_residuals_do_not_add_up_along_a_chain():
    differences = sparse.eye_array(999, 1000) - sparse.eye_array(999, 1000, k=1)
    level = sets.Polyhedron(differences, np.zeros(999)).project(1001 - np.linspace(0, 1, 1000))
    assert_allclose(level, 1000.5, atol=5e-12, rtol=0)


def test_large_multipliers_that_cancel_take_no_digits_of_x():
    A = sparse.csr_array(np.pad([[1, 1, 1], [1, 1, 1 + 2.0**-8]], ((0, 0), (0, 97))))
    x = sets.Polyhedron(A_eq=A, b_eq=np.zeros(2)).project(np.sin(np.arange(100)))
    assert_allclose(x[:3], np.array([-1, 1, 0]) * np.sin(1) / 2, atol=1e-15, rtol=0)


def test_an_active_set_that_still_moves_is_not_polished(monkeypatch):
    polished = []
    monkeypatch.setattr(interior, "polish", lambda *given: polished.append(1) or polish(*given))
    problem = problems.string_on_a_floor(50_000)[0]
    assert interior.follow_central_path(scaled(problem).lcp(problem.q)).exact
    assert len(polished) == 1


# Matrices that are not monotone.


def planted_in_integers(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 12))
    M = np.round(2 * rng.standard_normal((n, n))) * (rng.random((n, n)) < 0.4)
    lower = np.where(rng.random(n) < 0.4 * (seed % 2), -np.inf, 0)
    x = rng.integers(0, 3, n)
    return on_box(M, -M @ x + (x == lower) * rng.integers(0, 2, n), lower)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(64, id="a singular system's huge solution is not exact"),
        pytest.param(1, id="Lemke's own start"),
        pytest.param(110, id="the start of Lemke and Howson"),
        pytest.param(45, id="free unknowns are tied to the bounded ones"),
    ],
)
def test_pivoting_finds_a_planted_solution(seed):
    steps_to_solve(planted_in_integers(seed))


def test_active_sets_come_before_any_pivoting():
    exact, steps = alone(strategies.lemke, planted_in_integers(53))
    assert exact and steps < 10


def test_pivoting_reaches_a_set_far_below_its_first_artificial_bound():
    # With x₀ in [−2, −1], each variable is 3 to 4 times the one before.
    rng = np.random.default_rng(5)
    problem = on_box(rng.standard_normal((7, 7)), rng.standard_normal(7), -np.inf)
    rows = [sign * (np.eye(7) - ratio * np.eye(7, k=-1)) for sign, ratio in ((1, 3), (-1, 4))]
    limits = np.append(-np.eye(7)[0], 2 * np.eye(7)[0])
    assert alone(strategies.lemke, problem._replace(A=np.vstack(rows), b=limits))[0]


def test_pivoting_determines_a_free_unknown_that_nothing_ties():
    assert alone(strategies.lemke, planted_in_integers(123))[0]


def test_on_a_bounded_set_the_first_path_ends_at_a_solution():
    for rng in map(np.random.default_rng, range(5)):
        problem = on_box(rng.standard_normal((30, 30)), rng.standard_normal(30))
        problem, before = problem._replace(A_eq=np.ones((1, 30)), b_eq=np.ones(1)), inner_steps()
        assert strategies.first_solution(scaled(problem), problem.q, None, [strategies.lemke]).exact
        assert inner_steps() - before < 60


# The central path.


@pytest.mark.parametrize(
    ("problem", "most"),
    [
        pytest.param(problems.degenerate(102, 100, 3), 23, id="centrality correctors"),
        pytest.param(planted_in_integers(9), 20, id="a short predictor is not trusted"),
        pytest.param(far_from_the_origin(140), 40, id="rounding is not infeasibility"),
        pytest.param(problems.degenerate(3, 100, 3), 23, id="old slacks are forgotten"),
        pytest.param(problems.degenerate(18, 100, 3), 27, id="a tiny pivot shifts its neighbours"),
    ],
)
def test_the_path_is_short(problem, most):
    exact, steps = alone(strategies.interior_point, problem)
    assert exact and steps < most


def test_a_path_that_stalls_is_given_up():
    exact, steps = alone(strategies.interior_point, planted_in_integers(6))
    assert not exact and steps < 30
