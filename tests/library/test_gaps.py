"""The gap functions in any units, against closed forms and cvxpy in ordinary ones."""

import logging

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from vilib import Problem, functions, gaps, operators, sets, solve
from vinumerics.duality import scaled_cvxpy

N = 6
SETS = ["box", "loose", "polyhedron", "simplices", "ball", "cut ball", "product", "convex"]
KINDS = ["none", "l1", "norm", "quadratic", "max", "convex"]


class Rows(sets.ConvexSet):
    """A polyhedron that is never projected on."""

    def __init__(self, **parts):
        self.linear = sets.LinearConstraints.of(N, **parts)

    def as_linear(self, n):
        return self.linear


def build(seed, shape, kind, c, D, R, origin=0.0):
    """One problem in the units y = x/D + origin, with values times c and rows times R."""
    rng = np.random.default_rng(seed)
    A, B, K, G = rng.standard_normal((4, N, N))
    M, q = B[:3].T @ B[:3] / 3 + K - K.T, 3 * rng.standard_normal(N)
    o, rows = np.broadcast_to(origin, N), R[:, None] * A * D
    C = {
        "box": lambda: sets.Box(o - 1 / D, o + 2 / D),
        "polyhedron": lambda: Rows(A=rows, b=R + rows @ o, lower=o - 1 / D, upper=o + 3 / D),
        "loose": lambda: (
            Rows(A=np.vstack([D, rows[0]]), b=[2, 1e15 * R[0]], lower=-1 / D, upper=1e20 / D)
            if c != 1
            else Rows(A=[D], b=[2], lower=-1)
        ),
        "simplices": lambda: sets.Simplices([2, 4], 1 / D[0]),
        "ball": lambda: sets.Ball(o + 0.1 / D, 2 / D[0]),
        "cut ball": lambda: sets.Intersection(sets.Ball(o, 2 / D[0]), sets.Box(o - 0.5 / D)),
        "product": lambda: sets.Product(
            sets.Ball(0, 1 / D[0]), sets.Simplex(1 / D[0]), sizes=(3, 3)
        ),
        "convex": lambda: sets.Convex(lambda y: [cp.norm(A * D @ (y - o)) <= 2, y <= o + 1 / D]),
    }[shape]()
    g = {
        "none": lambda: None,
        "l1": lambda: functions.L1(c * D * np.abs(G[0]), o + G[1] / D),
        "norm": lambda: functions.EuclideanNorm(c * D[0]),
        "quadratic": lambda: functions.Quadratic(c * (G[:2] * D).T @ (G[:2] * D), c * D),
        "max": lambda: functions.MaxAffine(c * G * D, c * (q - G * D @ o)),
        "convex": lambda: functions.Convex(lambda y: c * cp.log_sum_exp(G * D @ (y - o))),
    }[kind]()
    slopes = c * D[:, None] * M * D
    return Problem(operators.Affine(slopes, c * D * q - slopes @ o), C, g)


def reference(problem, x, dual):
    y, M, g = cp.Variable(N), problem.F.M, problem.g
    gain = problem.F(x) @ (x - y) - dual * cp.quad_form(y - x, cp.psd_wrap((M + M.T) / 2))
    gain += 0 if g is None else g(x) - g.as_cvxpy(y)
    return cp.Problem(cp.Maximize(gain), problem.C.as_cvxpy(y)).solve(cp.CLARABEL)


def gap_errors(seed, shape, kind):
    rng, one = np.random.default_rng(seed), np.ones(N)
    uniform = kind == "norm" or shape in ("simplices", "ball", "cut ball", "product")
    c, D = 10 ** rng.uniform(-12, 12), one * 10 ** rng.uniform(-9, 9, 1 if uniform else N)
    plain = build(seed, shape, kind, 1, one, one)
    odd = build(seed, shape, kind, c, D, 10 ** rng.uniform(-9, 9, N))
    y = cp.Variable(N)
    distance = cp.sum_squares(y - rng.standard_normal(N))
    cp.Problem(cp.Minimize(distance), plain.C.as_cvxpy(y)).solve(cp.CLARABEL)
    x = y.value * (seed % 3 > 0)
    return [
        abs(gap(odd, x / D) / c - reference(plain, x, dual))
        for dual, gap in enumerate([gaps.primal_gap, gaps.dual_gap])
    ]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", SETS)
def test_gaps_in_any_units(shape, kind):
    assert max(max(gap_errors(seed, shape, kind)) for seed in (0, 1)) < 1e-5


PULL = operators.Affine(np.eye(2), [-1, -1])
ROOT = np.sqrt(2)
SIZES = [1e-12, 1, 1e12]


def near(value, share=1e-6):
    return pytest.approx(value, rel=share, abs=0)


@pytest.mark.parametrize("R", SIZES)
def test_tiny_and_huge_sets(R):
    cases = [
        (sets.Ball(0, R), None, ROOT),
        (sets.Ball(0, R), functions.L1(0.5), ROOT / 2),
        (sets.Ball(0, R), functions.EuclideanNorm(), ROOT - 1),
        (sets.Simplex(R), None, 1),
        (sets.Intersection(sets.Ball(0, R), sets.Box(upper=[0.6 * R, np.inf])), None, 1.4),
        (sets.Convex(lambda y: cp.sum_squares(y) <= R**2), None, ROOT),
        (sets.Convex(lambda y: cp.quad_form(y, np.diag([1, 4]) / R**2) <= 1), None, 1.25**0.5),
        (sets.Convex(lambda y: cp.norm(y, 3) <= R), None, 2 ** (2 / 3)),
        (sets.Convex(lambda y: cp.diag(y) << R * np.eye(2)), None, 2),
        (None, functions.Convex(lambda y: cp.sum(cp.power(y, 3)) / (3 * R**2)), 4 / 3),
        (None, functions.Convex(lambda y: cp.sum(cp.huber(y, R)) / R), 0.5),
    ]
    for C, g, gap in cases:
        assert gaps.primal_gap(Problem(PULL, C, g), [0, 0]) == near(gap * R)
    assert gaps.dual_gap(Problem(PULL, sets.Ball(0, R)), [0, 0]) == near(min(0.5, ROOT * R))


@pytest.mark.parametrize("R", SIZES)
def test_logarithms_in_any_units(R):
    barrier = functions.Convex(lambda y: -R * cp.sum(cp.log(y)))
    gap = gaps.primal_gap(Problem(np.ones_like, None, barrier), [2 * R])
    assert gap == near(R * (1 - np.log(2)))
    entropy, x = functions.Convex(lambda y: -cp.sum(cp.entr(y))), np.array([0.25, 0.75])
    gap = gaps.primal_gap(Problem(np.zeros_like, sets.Simplex(R), entropy), R * x)
    assert gap == near(R * x @ np.log(2 * x))


@pytest.mark.parametrize("kind", ["none", "l1", "max"])
@pytest.mark.parametrize("shape", ["box", "polyhedron", "ball", "cut ball"])
def test_a_far_origin(shape, kind):
    one = np.ones(N)
    plain, far = (build(3, shape, kind, 1, one, one, origin) for origin in (0, 1e8))
    for dual, gap in enumerate([gaps.primal_gap, gaps.dual_gap]):
        assert gap(far, 1e8 * one) == near(reference(plain, 0 * one, dual), 1e-5)


def test_a_norm_on_a_small_far_ball():
    center = [3e9, 4e9]
    problem = Problem(lambda x: [-3, -4], sets.Ball(center, 1e-3), functions.EuclideanNorm())
    assert gaps.primal_gap(problem, center) == near(4e-3)


def test_dependent_rows_that_rounding_sets_apart():
    rng = np.random.default_rng(0)
    row, x = rng.random(N), 1e8 * rng.random(N)
    A = np.outer([1, 0.3, 7], row)
    C = Rows(A_eq=A, b_eq=A @ (x + 0.25), lower=x, upper=x + 1)
    assert gaps.primal_gap(Problem(lambda x: -row, C), x) == near(row.sum() / 4, 1e-5)


def unbounded_sets(R):
    return [
        sets.Box(),
        sets.Box(0),
        sets.Halfspace([1, 0], R),
        sets.Hyperplane([1, -1], 0),
        sets.Polyhedron([[1, -1]], [R], lower=0),
        sets.Product(sets.Ball(0, R), sets.Box(0), sizes=(1, 1)),
    ]


@pytest.mark.parametrize("R", SIZES)
def test_infinite_gaps(R):
    F = operators.Affine([[0, 1], [-1, 0]], [-R, -R])
    for C in unbounded_sets(R):
        for g in (None, functions.L1(R / 10), functions.EuclideanNorm(R / 10)):
            problem = Problem(F, C, g)
            assert gaps.primal_gap(problem, [0, 0]) == gaps.dual_gap(problem, [0, 0]) == np.inf
    flat = operators.Affine(np.ones((2, 2)), [-R, R])
    assert gaps.dual_gap(Problem(flat, sets.Box(upper=[np.inf, 1e20])), [0, 0]) == np.inf


@pytest.mark.parametrize("g", [None, functions.L1(0.1), functions.EuclideanNorm(0.1)])
def test_no_gap_at_a_solution_on_an_unbounded_set(g):
    F = operators.Affine([[1, 0.7], [-0.3, 2]], [-3, -1.1])
    for C in unbounded_sets(1):
        problem = Problem(F, C, g)
        x = solve(problem).x
        found = [gap(problem, x) for gap in (gaps.primal_gap, gaps.dual_gap)]
        found.append(gaps.primal_gap(Problem(lambda x: F(x), C, g), x))
        assert np.abs(found).max() < 1e-5
    assert gaps.primal_gap(Problem(PULL), [1, 1 - 1e-5]) == np.inf


def test_large_simplices():
    n = 100_000
    cost, x = np.random.default_rng(0).random(n), np.full(n, 0.1)
    problem = Problem(
        operators.Affine(sparse.csr_array((n, n)), cost), sets.Simplices([10] * 10_000)
    )
    gap = cost @ x - cost.reshape(-1, 10).min(axis=1).sum()
    assert gaps.primal_gap(problem, x) == near(gap)
    assert gaps.dual_gap(problem, x) == near(gap)


def test_an_indefinite_matrix_is_refused_in_any_units():
    with pytest.raises(ValueError, match="monotone"):
        gaps.dual_gap(Problem(operators.Affine(np.diag([1e9, -1e-9])), sets.Ball()), [0, 0])


@pytest.mark.parametrize("tiny", [1e-17, 1e-10])
def test_a_point_that_is_far_smaller_than_the_best_step(tiny):
    x = [tiny, tiny]
    problem = Problem(PULL, sets.Ball(0, 5), functions.EuclideanNorm(0.5))
    assert gaps.dual_gap(problem, x) == near((ROOT - 0.5) ** 2 / 4)
    entropy = functions.Convex(lambda y: -cp.sum(cp.entr(y)))
    assert gaps.primal_gap(Problem(np.zeros_like, sets.Box(0, 3), entropy), x) == near(2 / np.e)


def gap_for_constant(u, C, x, g=None):
    return gaps.primal_gap(Problem(lambda _: np.array(u, float), C, g), x)


def uneven_program(seed):
    """u, C and a point of C, with entries that no choice of units makes even."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(4, N)) * (rng.random((4, N)) < 0.6) * 10 ** rng.uniform(-4, 4, (4, N))
    x, u = 10 ** rng.uniform(-2, 2, N), rng.normal(size=N) * 10 ** rng.uniform(-6, 6, N)
    b = A @ x + (rng.random(4) < 0.5) * 10 ** rng.uniform(-9, 3, 4)
    return u, {"A": A, "b": b, "lower": 0, "upper": x + 10 ** rng.uniform(-6, 6, N)}, x


def test_refinement_finds_a_gain_that_is_far_below_the_largest_cost():
    C = Rows(A=[[1, 1, 0, 0, 0, 1], [0, 1, 1, 1, 1, 1]], b=[2, 3], lower=0)
    assert gap_for_constant([1, -1e-13, -3e-13, 0, 0, 1], C, np.zeros(N)) == near(9e-13)


def test_refinement_does_not_chase_rounding(caplog):
    caplog.set_level(logging.DEBUG, "vinumerics")
    for seed in (260, 724, 931):
        u, parts, x = uneven_program(seed)
        caplog.clear()
        assert gap_for_constant(u, Rows(**parts), x) >= 0
        assert len(caplog.records) <= 5


def test_refinement_spends_no_pass_on_reaching_a_bound_exactly(caplog):
    rng, n = np.random.default_rng(0), 300
    A, x = rng.random((30, n)) * (rng.random((30, n)) < 0.2), rng.random(n)
    u, C = (
        rng.normal(size=n) * 10 ** rng.uniform(-12, 0, n),
        sets.Polyhedron(A, A @ x + 1, lower=0, upper=3),
    )
    caplog.set_level(logging.DEBUG, "vinumerics")
    assert gap_for_constant(u, C, x) > 0
    assert len(caplog.records) in (1, 2)


@pytest.mark.parametrize("seed", [3, 19, 20])
def test_a_row_of_zeros_that_rounding_breaks_changes_nothing(seed):
    u, parts, x = uneven_program(seed)
    padded = parts | {"A": np.vstack([parts["A"], np.zeros(N)]), "b": np.append(parts["b"], -1e-17)}
    assert gap_for_constant(u, Rows(**padded), x) == near(gap_for_constant(u, Rows(**parts), x))


@pytest.mark.parametrize("seed", range(4))
def test_dependent_conic_constraints_that_rounding_sets_apart(seed):
    rng = np.random.default_rng(seed)
    (a, u), x = rng.normal(size=(2, 3)), 1e9 * rng.normal(size=3)
    A = np.outer([1, 0.3, 7], a)
    C = sets.Convex(lambda y: [A @ y == A @ x])
    gap = gaps.dual_gap(Problem(operators.Affine(np.eye(3), u - x), C), x)
    assert gap == near((u @ u - (a @ u) ** 2 / (a @ a)) / 4, 1e-5)


@pytest.mark.parametrize("nearest", [1e-6, 1e-10, 1e-12])
def test_a_best_step_far_beyond_the_nearest_bound(nearest):
    g = functions.Convex(lambda y: cp.sum(cp.power(y, 4)) / 4)
    assert gap_for_constant([-1, -1], sets.Box(-nearest, 1e3), [0, 0], g) == near(1.5, 1e-8)
    problem = Problem(operators.Affine(np.eye(2), [-1, -1e-12]), sets.Box(-nearest, 1e12))
    assert gaps.dual_gap(problem, [0, 0]) == near(0.25, 1e-9)


def test_the_atoms_units_follow_the_best_step():
    g, x = functions.Convex(lambda y: -cp.sum(cp.log(y))), np.full(2, 1e-12)
    gap = gap_for_constant([1, 2], sets.Box(0, 1e-7), x, g)
    assert gap == near(2 * np.log(1e5) - 3e-7)


def test_loose_bounds_along_a_chain_do_not_set_the_units():
    n = 60
    upper = np.where(np.arange(n) < n // 2, 1e18, n)
    C = sets.Convex(lambda y: [cp.diff(y) <= 1, y[0] <= 1, y <= upper])
    assert gap_for_constant(-np.ones(n), C, np.zeros(n)) == near(n * (n + 1) / 2)


def test_refinement_does_not_take_a_far_bound_for_an_infinite_one():
    C = Rows(A=[[1, -1, 0, 0, 0, 0], [0, 1, -1, 0, 0, 0]], b=[1, 1], lower=0, upper=1e25)
    assert gap_for_constant([-1, 0, 0, 0, 0, 0], C, np.zeros(N)) == near(1e25)


@pytest.mark.parametrize("seed", range(3))
def test_dependent_equations_that_rounding_sets_apart(seed):
    rng = np.random.default_rng(seed)
    A, x = np.outer([1, 0.3, 7], rng.normal(size=N)), rng.random(N)
    C = Rows(A_eq=A, b_eq=A @ x * (1 + np.array([0, 3e-16, -3e-16])), lower=x, upper=x + 1)
    assert abs(gap_for_constant(np.ones(N), C, x)) < 1e-12


def test_the_last_answer_stands_when_a_shorter_unit_fails(monkeypatch):
    solve_in, answers = scaled_cvxpy._ConicForm.solve, []

    def only_once(form, lengths):
        answers.append(solve_in(form, lengths))
        if len(answers) > 1:
            answers[-1].status = "NumericalError"
        return answers[-1]

    monkeypatch.setattr(scaled_cvxpy._ConicForm, "solve", only_once)
    x = np.full(2, 1e3)
    problem = Problem(operators.Affine(np.eye(2), -x - 1), sets.Box(0, 1e6))
    assert gaps.dual_gap(problem, x) == near(0.5, 1e-3)
    assert len(answers) == 2


@pytest.mark.filterwarnings("ignore:Power atom")
def test_a_power_whose_unit_would_overflow():
    g, best = functions.Convex(lambda y: cp.sum(cp.power(y / 1e9, 40))), (1e9 / 40) ** (1 / 39)
    assert gap_for_constant([-1], sets.Box(0, 1e12), [0], g) == near(1e9 * best * 39 / 40)


def test_a_concave_quadratic_form_stays_concave():
    g = functions.Convex(lambda y: -cp.quad_form(y, -np.eye(2) / 1e9) - 3e9 * cp.sum(cp.log(y)))
    assert gap_for_constant([1, 1], None, [2e9, 2e9], g) == near(2e9 * (4 - 3 * np.log(2)))
