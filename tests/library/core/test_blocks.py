"""Products are handled block by block, and no block hides the error in another."""

from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import expit

from benchmarks.units import planted, planted_blocks
from vilib import Problem, Step, functions, methods, operators, sets, solve
from vilib._core.prox import evened, prox_in_units
from vilib.sets.composite import blocks_of

ORTHANT = sets.Box(0, np.inf)


class OwnBall(sets.ConvexSet):
    def __init__(self, radius=1.0):
        self.radius = radius

    def project(self, x):
        return x / max(1, np.linalg.norm(x) / self.radius)


NEIGHBOURS = {
    "disc": sets.Ball(),
    "cone": sets.Cones([2], 0.5),
    "own": OwnBall(),
    "half disc": sets.Intersection(sets.Ball(), ORTHANT),
}


def members(rng, count):
    """Sets of every kind in a random order, each with its size."""
    for kind in rng.integers(8, size=count):
        n = int(rng.integers(2, 5))
        choices = (
            lambda n=n: sets.Box(-rng.random(n), rng.choice((0.5, np.inf))),
            lambda n=n: sets.Ball(rng.normal(size=n), rng.uniform(0, 2)),
            lambda n=n: sets.Ball(0, rng.choice((0, 1))),
            lambda n=n: sets.Cones([n], rng.choice((0, 0.3, 4))),
            lambda n=n: sets.Simplex(rng.uniform(0, 2)),
            lambda n=n: sets.Simplices([1, n - 1], [1, 2]),
            lambda n=n: sets.Halfspace(rng.normal(size=n), 0.1),
            lambda n=n: sets.Product(sets.Ball(), sets.Simplex(), sizes=(1, n - 1)),
        )
        yield choices[kind](), n


def product_of(parts):
    return sets.Product(*(C for C, _ in parts), sizes=[n for _, n in parts])


@pytest.mark.parametrize("seed", range(5))
def test_a_product_is_a_few_blocks_and_projects_as_its_members_do(seed):
    rng = np.random.default_rng(seed)
    parts = list(members(rng, 60))
    C = product_of(parts)
    x = 2 * rng.normal(size=C.dimension)
    pieces = np.split(x, np.cumsum(C.sizes)[:-1])
    expected = np.concatenate([D.project(p) for (D, _), p in zip(parts, pieces, strict=True)])
    assert len(blocks_of(C, x.size)) == 5
    assert C.project(x) == pytest.approx(expected, abs=1e-13)
    assert C.contains(expected) and not C.contains(x)


def test_a_subclass_keeps_its_own_projection_in_a_product():
    class Shifted(sets.Ball):
        def make_projection(self, n):
            return sets.Ball(5.0).make_projection(n)

    C = sets.Product(sets.Ball(), Shifted(), sets.Ball(), sizes=(1, 1, 1))
    assert C.project([3, 3, -3]) == pytest.approx([1, 4, -1])


def test_the_multipliers_of_a_product_keep_the_order_of_its_members():
    C = sets.Product(
        sets.Simplex(), sets.Hyperplane([1, 1], 1), sets.Simplex(), sets.Simplex(), sizes=[2] * 4
    )
    costs = np.repeat([1.0, 2.0, 3.0, 4.0], 2)
    result = solve(Problem(operators.Affine(np.eye(8), costs - 0.5), C))
    assert result.multipliers.equality == pytest.approx([-1, -2, -3, -4])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["none", "L1", "L1 off centre", "norm"])
def test_the_prox_in_any_units_agrees_with_cvxpy(kind, seed):
    rng = np.random.default_rng(seed)
    C = product_of(list(members(rng, 8)))
    n = C.dimension
    g = {
        "none": None,
        "L1": functions.L1(rng.random(n)),
        "L1 off centre": functions.L1(rng.random(n), rng.normal(size=n)),
        "norm": functions.EuclideanNorm(3.0),
    }[kind]
    x, d, y = 2 * rng.normal(size=n), evened(C, g, 10 ** rng.uniform(-1, 1, n)), cp.Variable(n)
    cost = cp.sum_squares((y - x) / d) / 2 + (0 if g is None else 0.7 * g.as_cvxpy(y))
    least = cp.Problem(cp.Minimize(cost), C.as_cvxpy(y)).solve(solver="CLARABEL")
    y.value = prox_in_units(C, g, d)(x, 0.7)
    assert np.ptp(d) > 1 and C.contains(y.value, tol=1e-14)
    assert cost.value == pytest.approx(least, rel=1e-7)


@pytest.mark.parametrize("C", [sets.Ball([0, 0, 0.5], 1), sets.Cones([3], 0.4)])
def test_the_prox_meets_its_conditions_in_units_a_hundred_orders_apart(C):
    rng = np.random.default_rng(0)
    for _ in range(30):
        x, d = np.array([0.1, 2, -3]) * rng.uniform(1, 2, 3), 10 ** rng.uniform(-50, 50, 3)
        y = prox_in_units(C, None, d)(x, 1.0)
        others = np.array([C.project(point) for point in 3 * rng.normal(size=(20, 3))])
        cost, costs = ((((z - x) / d) ** 2).sum(axis=-1) for z in (y, others))
        assert C.contains(y, tol=1e-14) and cost <= costs.min() * (1 + 1e-12)


@pytest.mark.parametrize("neighbour", NEIGHBOURS.values(), ids=NEIGHBOURS)
class TestBesideAnUnrelatedBlock:
    @pytest.mark.parametrize("money", [1e6, 1e12])
    def test_the_saver_spends_everything(self, neighbour, money):
        def F(x):
            return np.append(-(0.9 ** np.arange(4)) / x[:4] ** 2, x[4:] - [3, 4])

        budget = sets.Polyhedron([[1, 1, 1, 1]], [money], lower=0)
        result = solve(Problem(F, sets.Product(budget, neighbour, sizes=(4, 2))), np.ones(6))
        shares = 0.9 ** (np.arange(4) / 2)
        assert result.converged
        assert result.x[:4] == pytest.approx(money * shares / shares.sum(), rel=1e-6)
        assert result.x[4:] == pytest.approx(neighbour.project([3, 4]), rel=1e-6)

    def test_a_fading_operator_has_no_solution(self, neighbour):
        C = sets.Product(ORTHANT, neighbour, sizes=(1, 2))
        problem = Problem(lambda x: np.append(-np.exp(-x[0]), x[1:] - 3), C)
        assert not solve(problem, np.ones(3), max_iter=300).converged


def offering(point):
    def method(oracle, x):
        yield Step(np.array(point, float))

    return method


@pytest.mark.parametrize(
    "C",
    [
        sets.Ball(0, 100),
        sets.Cones([2], 5),
        OwnBall(100),
        sets.Intersection(sets.Ball(0, 100), sets.Box(-50, 50)),
    ],
    ids=["ball", "cone", "own", "intersection"],
)
@pytest.mark.parametrize("as_matrix", [True, False])
def test_a_set_that_is_not_touched_hides_no_flat_variable(C, as_matrix):
    F = operators.Affine(np.diag([1, 1e-9]), [-1, -1e-9])
    problem = Problem(F if as_matrix else F.make_evaluation(), C)
    result = solve(problem, [0, 0])
    assert result.converged and result.x == pytest.approx([1, 1], rel=1e-6)
    assert not solve(problem, [0, 0], offering([1, 0.5])).converged


@pytest.mark.parametrize("g", [functions.Quadratic(np.zeros((5, 5))), functions.L1(0.0), None])
@pytest.mark.parametrize(
    ("block", "solution", "wrong"),
    [
        (sets.Ball(0, 1e-6), [0.6, 0.8, 0], [0.8, 0.6, 0]),
        (sets.Cones([3], 1), [5, 5, 0], [5, 4, 3]),
        (sets.Cones([3], 1), [5, 5, 0], [0, 0, 0]),
    ],
    ids=["ball", "cone", "apex"],
)
def test_a_small_block_is_tested_on_its_own_boundary(block, solution, wrong, g):
    target = 1e-6 * np.array([3.0, 4, 0] if isinstance(block, sets.Ball) else [1, 9, 0])
    F = operators.Affine(np.diag([1e-6] * 2 + [1e-3] * 3), np.append([-1, -1], -1e-3 * target))
    problem = Problem(F, sets.Product(sets.Box(), block, sizes=(2, 3)), g)
    for point, is_right in ((solution, True), (wrong, False)):
        x = np.append([1e6, 1e6], 1e-6 * np.array(point))
        assert (solve(problem, x, max_iter=0).relative_residual < 1e-6) == is_right


@pytest.mark.parametrize("seed", range(60))
def test_products_in_odd_units_with_any_g(seed):
    case = planted_blocks(seed)
    result = solve(case.problem, case.x0, max_iter=3000)
    assert result.converged and case.error(result.x) < 1e-6, case.label


@pytest.mark.parametrize("seed", range(60, 80))
def test_a_named_method_in_odd_units_converges_only_if_it_is_right(seed):
    case = planted_blocks(seed)
    result = solve(case.problem, case.x0, methods.Anderson(), max_iter=60)
    assert not result.converged or case.error(result.x) < 1e-5, case.label


@pytest.mark.parametrize("seed", [1, 4])
@pytest.mark.parametrize("tail", [lambda t: expit(-t), lambda t: 1 - expit(t)])
def test_logistic_regression_on_separable_data_has_no_solution(tail, seed):
    features = np.random.default_rng(seed).normal(size=(30, 3))
    signed = features * np.sign(features @ [1, 2, -1])[:, None]
    result = solve(Problem(lambda w: -signed.T @ tail(signed @ w)), np.zeros(3), max_iter=1000)
    assert not result.converged


@pytest.mark.parametrize(
    "g",
    [
        functions.Quadratic(np.zeros((4, 4))),
        functions.MaxAffine([[0, 0, 0, 0], [0, 0, 1, 0]], [0, -5]),
        functions.MaxAffine([[0, 0, 0, 0], [0, 0, 0, 0]]),
    ],
    ids=["quadratic", "one piece", "a tie"],
)
def test_a_set_of_ones_own_hides_no_other_block_when_g_links_them(g):
    F = operators.Affine(np.diag([1, 1e-9, 1, 1]), [-1, -1e-9, -3, -4])
    problem = Problem(F, sets.Product(sets.Box([0, 0], 100), OwnBall(), sizes=(2, 2)), g)
    right, wrong = (solve(problem, [1, flat, 0.6, 0.8], max_iter=0) for flat in (1, 0))
    assert right.converged and not wrong.converged


def test_the_weight_of_g_gives_terms_where_f_has_none():
    F = operators.Affine(np.zeros((2, 2)))
    result = solve(Problem(F, sets.Ball([3, 4], 1), functions.L1()), max_iter=100)
    assert result.converged and result.x == pytest.approx(np.array([3, 4]) - 0.5**0.5)


@pytest.mark.parametrize(
    ("C", "q"),
    [
        (sets.Ball([1000, 0], 1000), [3, 0]),
        (sets.Intersection(sets.Ball([3, 4], 5), sets.Box(-1, 1)), [3, 4]),
        (sets.Intersection(sets.Ball([1, 0], 1), sets.Ball([-1, 0], 1)), [0, -1]),
    ],
    ids=["ball", "ball in a box", "balls that touch"],
)
def test_the_origin_is_recognised_on_the_boundary_of_a_ball(C, q):
    assert solve(Problem(operators.Affine(np.eye(2), q), C), max_iter=0).converged


def test_a_large_start_excuses_no_large_entry_of_the_answer():
    problem = Problem(operators.Affine(np.diag([1, 1e-9]), [-1, 0]))
    result = solve(problem, [1e4, 5], methods.Tseng(0.5), tol=1e-6)
    assert result.x[1] > 4 and "far from a solution" in result.message


@pytest.mark.parametrize(("unit", "scale"), [(1e-9, 1e-6), (1e9, 1e-9)])
def test_cones_in_an_intersection_need_no_ordinary_units(unit, scale):
    C = sets.Intersection(sets.Cones([3]), sets.Ball(0, unit))
    result = solve(Problem(operators.Affine(scale / unit * np.eye(3), [0, -3 * scale, 0]), C))
    assert result.converged and result.x / unit == pytest.approx([0.5**0.5, 0.5**0.5, 0], abs=1e-7)


def test_a_ball_of_radius_zero_is_its_centre():
    g = functions.Quadratic([[2, 1], [1, 3]])
    assert solve(Problem(np.positive, sets.Ball([1, 2.1], 0), g)).x == pytest.approx([1, 2.1])


@pytest.mark.parametrize("excess", [1e-6, 1e-8])
def test_a_weight_just_under_the_threshold_leaves_the_answer_its_digits(excess):
    direction = np.array([0.6, 0.8])
    F = operators.Affine(np.eye(2), -(1 + excess) * direction)
    result = solve(Problem(F, sets.Ball(), functions.EuclideanNorm()))
    assert result.converged and result.x / excess == pytest.approx(direction, rel=1e-6)


def test_an_operator_that_has_faded_to_zero_is_refused_on_a_polyhedron_in_any_units():
    C = sets.Polyhedron([[-1, -1]], [0], lower=0)
    problem = Problem(lambda x: 1e-9 * (np.tanh(x / 1e6) - 1), C)
    result = solve(problem, [1e6, 2e6], offering([3e8, 3e8]))
    assert not result.converged and "ran far from the start" in result.message


def test_a_start_that_is_already_right_is_not_taken_for_a_runaway():
    case = planted(101_128)
    result = solve(case.problem, case.x0)
    assert result.converged and case.error(result.x) < 1e-6


@pytest.mark.parametrize("member", [sets.Ball(), sets.Simplex()])
def test_a_step_may_be_a_fraction_on_a_product(member):
    def projected(oracle, x):
        while True:
            x = oracle.project(x - Fraction(1, 2) * oracle.F(x))
            yield Step(x)

    C = sets.Product(member, member, sizes=(2, 2))
    result = solve(Problem(lambda x: x - [3, 0, 0, 3], C), np.zeros(4), projected)
    assert result.converged and result.x == pytest.approx([1, 0, 0, 1])
