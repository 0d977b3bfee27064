"""With no tol, the answer and its status do not depend on the units."""

import math

import numpy as np
import pytest
from scipy import optimize

from benchmarks import problems, units
from vilib import Problem, catalogue, functions, methods, operators, sets, solve

ORTHANT = sets.Box(0, np.inf)
ENTRIES = {
    name: entry
    for name, entry in catalogue.entries().items()
    if "set-valued" not in entry.kind and "nonmonotone" not in entry.kind
}


def set_in_units(C, d):
    if isinstance(C, sets.Box):
        return sets.Box(C.lower * d, C.upper * d)
    if isinstance(C, sets.Ball):
        return sets.Ball(C.center * d, C.radius * d[0])
    if isinstance(C, sets.Simplex) and np.ptp(d) == 0:
        return sets.Simplex(C.total * d[0])
    L = C.as_linear(d.size)
    return sets.Polyhedron(L.A / d, L.b, L.A_eq / d, L.b_eq, L.lower * d, L.upper * d)


def in_units(problem, d, force, *, derivatives):
    """The same problem for d·x, with F·x multiplied by `force`."""
    F, g, rows, jacobian = problem.F, problem.g, force / d, None
    if derivatives and (affine := F.as_affine()) is not None:
        scaled = operators.Affine(affine.M * rows[:, None] / d, rows * affine.q)
    else:

        def scaled(x):
            return rows * F(x / d)

        if derivatives and problem.jacobian is not None:

            def jacobian(x):
                return rows[:, None] * problem.jacobian(x / d) / d

    g = g and functions.L1(rows * g.weight, g.center * d)
    return Problem(scaled, set_in_units(problem.C, d), g, jacobian)


def assert_finds(problem, x0, solution, rel=1e-6):
    result = solve(problem, x0)
    assert result.converged, result
    assert result.relative_residual <= 1e-6
    assert result.x == pytest.approx(solution, rel=rel, abs=0)
    return result


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ENTRIES)
def test_the_catalogue_in_any_units(name, seed):
    entry, rng = ENTRIES[name], np.random.default_rng([seed, len(name)])
    n, even = entry.x0.size, seed < 2 or isinstance(entry.problem.C, sets.Ball)
    d = np.full(n, 10 ** rng.uniform(-9, 9)) if even else 10 ** rng.uniform(-9, 9, n)
    force = 10 ** rng.uniform(-12, 12) * np.exp(np.log(d).mean())
    problem = in_units(entry.problem, d, force, derivatives=seed % 2)
    size = np.linalg.norm(entry.solution) or 1.0
    for x0 in (entry.x0, entry.solution * (1 + 1e-4 * rng.normal(size=n))):
        result = solve(problem, d * x0)
        assert result.converged, result
        assert entry.distance(result.x / d) <= 1e-6 * size


@pytest.mark.parametrize("with_g", [False, True])
@pytest.mark.parametrize("first", range(0, 200, 50))
def test_planted_solutions_in_any_units(first, with_g):
    for seed in range(first, first + 50):
        case = units.planted(seed, with_g=with_g)
        result = solve(case.problem, case.x0)
        assert result.converged and case.error(result.x) <= 1e-6, (seed, case.label)


@pytest.mark.parametrize("seed", range(30))
def test_a_point_that_is_slightly_wrong_is_not_certified(seed):
    case = units.planted(seed, with_g=seed % 2)
    x = case.solution + 1e-4 * case.units * np.random.default_rng(seed).normal(size=case.x0.size)
    result = solve(case.problem, x, max_iter=0)
    assert not result.converged or case.error(result.x) <= 1e-6


@pytest.mark.parametrize("budget", [1e-6, 1.0, 1e6])
def test_a_saver_spends_the_whole_budget(budget):
    weights = 0.9 ** np.arange(4)
    problem = Problem(lambda c: -weights / c**2, sets.Polyhedron([[1] * 4], [budget], lower=0))
    best = budget * np.sqrt(weights) / np.sqrt(weights).sum()
    result = assert_finds(problem, np.ones(4), best)
    assert result.multipliers.inequality == pytest.approx([best[0] ** -2], rel=1e-5, abs=0)


@pytest.mark.parametrize("matrix", [False, True])
def test_nonnegative_least_squares_with_small_entries(matrix):
    rng = np.random.default_rng(0)
    A, b = 1e-5 * rng.normal(size=(30, 10)), 1e-5 * rng.normal(size=30)
    F = operators.Affine(A.T @ A, -A.T @ b) if matrix else lambda x: A.T @ (A @ x - b)
    assert_finds(Problem(F, ORTHANT), np.zeros(10), optimize.nnls(A * 1e5, b * 1e5)[0])


@pytest.mark.parametrize("rise", [1e-3, 1e-5])
def test_a_warm_start_follows_a_small_rise_in_cost(rise):
    def market(cost):
        return Problem(lambda q: cost - (4e-3 - 1e-9 * q.sum()) + 1e-9 * q, ORTHANT)

    cost = np.array([1e-3, 1.1e-3, 1.2e-3])
    before = solve(market(cost), np.ones(3)).x
    after = solve(market(cost * [1 + rise, 1, 1]), before).x
    assert (after - before) / (1e-3 * rise) == pytest.approx([-7.5e8, 2.5e8, 2.5e8], rel=0.01)


@pytest.mark.parametrize("matrix", [False, True])
def test_a_steel_string(matrix):
    string = problems.string_on_a_floor(300)[0]
    M, q = 2e11 * string.M, 2e11 * string.q
    F = operators.Affine(M, q) if matrix else lambda x: M @ x + q
    assert_finds(Problem(F, sets.Box(-0.5, np.inf)), np.zeros(300), string.solve().x)


@pytest.mark.parametrize("force", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize(
    ("F", "lower"),
    [
        (lambda y: -1 / y, 1),
        (lambda y: -1 / y**2, 1),
        (lambda y: -np.exp(-y), 0),
        (lambda y: -np.ones(3), 0),
        (lambda y: np.array([1, -1]) * (y[0] - y[1]) - 1, 0),
        (lambda y: np.array([y[0] - 1, -1 / y[1]]), 1),
        (lambda y: np.array([y[0] - y[1] - 1, y[1] - y[0], y[2] - 3]), 0),
        (lambda y: np.array([y[0] - y[1] - 1, y[1] - y[0] + 0.9999]), -np.inf),
        (lambda y: y / (1 + y) - 1, 0),
        (lambda y: -1 / (1 + np.exp(y)), 0),
        (lambda y: np.tanh(y) - 1, 0),
    ],
)
def test_a_problem_without_a_solution_does_not_converge(F, lower, unit, force):
    problem = Problem(lambda x: force * F(x / unit), sets.Box(lower * unit, np.inf))
    result = solve(problem, np.arange(1, F(np.ones(3)).size + 1) * unit, max_iter=2000)
    assert not result.converged and np.isfinite(result.x).all()


@pytest.mark.parametrize("force", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("C", [None, ORTHANT, sets.Polyhedron([[1, -2]], [0])])
@pytest.mark.parametrize("F", [lambda y: y, lambda y: y**3, lambda y: y + y[::-1] * [1, -1]])
def test_a_solution_at_zero(F, C, unit, force):
    result = solve(Problem(lambda x: force * F(x / unit), C), np.array([1, 2]) * unit)
    assert result.converged and np.abs(result.x).max() <= 1e-8 * unit


def test_an_explicit_tol_stays_absolute_and_says_when_it_is_loose():
    tiny, ordinary = (Problem(lambda x, s=s: s * (x - 2), ORTHANT) for s in (1e-10, 1.0))
    result = solve(tiny, [1.0], tol=1e-8)
    assert result.converged and result.iterations == 0 and result.relative_residual > 0.1
    assert "far from a solution" in result.message
    assert "far from" not in solve(ordinary, [1.0], tol=1e-8).message


@pytest.mark.parametrize("name", catalogue.entries())
def test_ordinary_units_keep_the_absolute_residual(name):
    result = solve(*catalogue.entries()[name])
    assert result.converged and result.residual <= 1e-8


@pytest.mark.parametrize("method", [methods.GoldenRatio(), methods.Anderson(), methods.Newton()])
def test_a_named_method_is_judged_in_the_same_way(method):
    result = solve(Problem(lambda x: 1e-10 * (x - 2), ORTHANT), [1.0], method)
    assert result.converged and result.x == pytest.approx([2], rel=1e-6)


def test_a_failure_names_the_condition_and_the_scaling():
    problem = Problem(lambda x: np.array([1e9 * (x[0] - 1), 1e-3 * (x[1] - 5), 1e9 * (x[2] - 1)]))
    message = solve(problem, np.ones(3), methods.Extragradient(1e-10), max_iter=5).message
    assert "largest in F[1] at x[1] = 1." in message and "scaling is uneven" in message
    assert "x[1]" in solve(Problem(lambda x: np.array([x[0], -1.0])), np.ones(2)).message


@pytest.mark.parametrize("step", [1e-12, 1e-4, 1.0])
def test_the_prox_of_a_maximum_from_far_outside_the_set(step):
    problem = Problem(lambda x: x, sets.Box([0, -9], [1, 9]), functions.MaxAffine([[1, 1]]))
    assert problem.prox([5, 0], step) == pytest.approx([1, -step], rel=1e-3, abs=0)


@pytest.mark.parametrize("method", [None, methods.Newton()])
@pytest.mark.parametrize("d", [(1, 1), (1e9, 1e-6), (1e9, 1e-9), (1e-9, 1e9)])
@pytest.mark.parametrize(("before", "after"), [(1, 1.01), (1, 5), (0, 3)])
def test_a_small_variable_follows_a_change_in_a_large_one(before, after, d, method):
    def F(x):
        y = x / d
        return d * np.array([y[0] - after, y[1] - y[0] ** 2])

    result = solve(Problem(F, ORTHANT), np.multiply(d, [before, before**2]), method)
    assert result.converged and result.x / d == pytest.approx([after, after**2], rel=1e-6)


@pytest.mark.parametrize("force", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize("deviation", [0, 1e-12])
@pytest.mark.parametrize("C", [None, ORTHANT])
def test_deviations_from_a_baseline_converge_though_F_is_all_rounding(C, deviation, force):
    rng = np.random.default_rng(0)
    M, baseline = np.eye(30) + rng.normal(size=(30, 30)) / 20, rng.uniform(1, 2, 30)
    b = np.array([math.fsum(row) for row in M * (baseline + deviation)])
    result = solve(Problem(lambda x: force * (M @ (baseline + x) - b), C), np.ones(30))
    assert result.converged and result.operator_calls < 200
    assert result.x == pytest.approx(np.full(30, deviation), abs=1e-13)


@pytest.mark.parametrize(
    ("F", "solution"),
    [(lambda y: y + 0.9 * np.sin(y) - np.pi, np.pi), (lambda y: np.maximum(y - 1, 0) - 1, 2.0)],
)
def test_a_small_F_that_is_wavy_or_level_is_not_taken_for_rounding(F, solution):
    assert_finds(Problem(lambda x: 1e-12 * F(x * 1e9)), [0.0], [solution / 1e9])


@pytest.mark.parametrize("power", [1, 3])
def test_a_plateau_of_solutions_is_not_taken_for_a_runaway(power):
    result = solve(Problem(lambda x: np.minimum(x - 1e3, 0) ** power), [0.0])
    assert result.converged and result.x[0] > 1e3 * (1 - 1e-5)


def test_a_loose_tol_is_noticed_in_a_small_variable():
    problem = Problem(lambda x: np.array([x[0] - 1e6, 1e-6 * (x[1] - 1e-3)]), ORTHANT)
    assert "far from a solution" in solve(problem, [1e6, 5e-3], tol=1e-8).message


def test_a_jacobian_that_is_far_too_large_certifies_nothing():
    problem = Problem(lambda x: 1e-12 * (x - 2), ORTHANT, jacobian=lambda x: [[1e6]])
    assert_finds(problem, [1.0], [2.0])


@pytest.mark.parametrize(("force", "unit"), [(1, 1), (1e10, 1), (1, 1e6), (1e-12, 1e-9)])
def test_cones_with_g(force, unit):
    target = np.array([1.0, 6.0, 0.0])
    problem = Problem(lambda x: force * (x / unit - target), sets.Cones([3]), functions.L1(force))
    result = solve(problem, np.zeros(3))
    assert result.converged and result.x / unit == pytest.approx([2.5, 2.5, 0], abs=1e-6)


@pytest.mark.parametrize(("force", "x0"), [(1e-9, 2.5), (1.0, 1e13)])
def test_a_models_own_stairs_are_not_taken_for_rounding(force, x0):
    result = solve(Problem(lambda x: force * (np.floor(x) - 5)), [x0])
    assert result.converged and 5 <= result.x[0] < 6


@pytest.mark.parametrize("n", [100, 1000])
def test_a_decaying_solution_costs_little_from_any_start(n):
    def chain(load):
        return Problem(
            lambda x: x - np.diff(x, 2, prepend=0, append=0) - load * (np.arange(n) == 0), ORTHANT
        )

    cold = solve(chain(1), np.ones(n))
    assert cold.converged and cold.operator_calls < 200
    assert cold.x == pytest.approx(((3 - 5**0.5) / 2) ** np.arange(1, n + 1), abs=1e-8)
    assert solve(chain(1.01), cold.x).operator_calls < 100
    assert solve(chain(1), cold.x).iterations == 0
