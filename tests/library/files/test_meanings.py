"""Each program's names, and the refusal where programs disagree."""

import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat
from scipy.optimize import linprog

import vilib
from vitools.files import load_problem, read_problem

pytestmark = pytest.mark.filterwarnings("error")

# The projection of (3, 2, −1) on {x₁ ≤ 1.25, x₂ ≤ 9, Σx = 2, 0 ≤ x}. Every part but x₂ ≤ 9 binds.
EYE, Q, X = np.eye(3), [-3, -2, 1], [1.25, 0.75, 0]
G, H, E, ZERO = [[1, 0, 0], [0, 1, 0]], [1.25, 9], [[1, 1, 1]], [0, 0, 0]
VI, QP = {"M": EYE, "q": Q}, {"P": EYE, "q": Q}
EQUAL = {"Aeq": E, "beq": 2}
OWN = VI | EQUAL | {"A": G, "b": H, "lb": 0}
QUADPROG = {"H": EYE, "f": Q, "Aineq": G, "bineq": H, "lb": ZERO, "ub": [], "x0": []} | EQUAL
TWO_SIDED = {"A": np.vstack([G, E, EYE]), "l": [-1e20, -1e30, 2, *ZERO], "u": [*H, 2, *[1e20] * 3]}
CONVENTIONS = {
    "Aineq, and l": VI | EQUAL | {"Aineq": G, "bineq": H, "l": ZERO},
    "l and u": VI | EQUAL | {"l": ZERO, "u": [1.25, 9, 1e20]},
    "xl and xu": VI | EQUAL | {"xl": ZERO, "xu": [1.25, 9, np.inf]},
    "A_ub": VI | EQUAL | {"A_ub": G, "b_ub": H, "lower": 0},
    "bounds": VI | EQUAL | {"bounds": [[0, 1.25], [np.nan, 9], [0, np.nan]]},
    "quadprog": {"H": EYE, "f": Q, "A": G, "b": H, "lb": ZERO} | EQUAL,
    "a struct": {"problem": QUADPROG},
    "a struct in a struct": {"run": {"problem": OWN}},
    "OSQP": QP | TWO_SIDED | {"r": 5, "n": 3, "m": 6},
    "two-sided rows of a VI": VI | TWO_SIDED,
    "two-sided rows, and bounds": VI | {"A": G + E, "l": [-9, -9, 2], "u": [*H, 2], "lb": 0},
    "lbA and ubA": {"H": EYE, "f": Q, "A": G + E, "lbA": [-9, -9, 2], "ubA": [*H, 2], "lb": 0},
    "qpsolvers": QP | {"G": G, "h": H, "A": E, "b": 2, "lb": ZERO},
    "qpOASES": {"H": EYE, "g": Q, "A": G + E, "lbA": [-9, -9, 2], "ubA": [*H, 2], "lb": 0},
    "qpsolvers, no G": QP | {"G": [], "h": [], "A": E, "b": 2, "lb": 0, "ub": [*H, 9]},
    "CVXOPT's lp": {"c": [-2, -1, 0], "G": G, "h": H, "A": E, "b": 2, "lb": 0},
    "lbx and ubx": VI | EQUAL | {"lbx": 0, "ubx": [*H, 9]},
    "lower_bound": VI | EQUAL | {"lower_bound": 0, "upper_bounds": [*H, 9]},
    "1e20": OWN | {"b": [1.25, 1e20], "lb": [-9.9999999999997e19, -1e20, 0], "ub": 1e20},
}


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_conventions(mat, solution, convention):
    assert solution(mat(**CONVENTIONS[convention])) == X


def test_1e20_is_infinite_and_1e19_is_not(mat):
    C = load_problem(mat(**OWN | {"b": [1e19, 1e20], "lb": [-1e19, -1e20, -1e30]}))[0].C
    assert C.b.tolist() == [1e19, np.inf] and C.lower.tolist() == [-1e19, -np.inf, -np.inf]


def test_a_huge_limit_that_looks_meant_is_not_dropped_in_silence(mat):
    with pytest.warns(UserWarning, match=r"b has a limit of size 6e\+23"):
        load_problem(mat(**OWN | {"b": [1, 6e23]}))
    largest = [np.finfo(kind).max for kind in (np.float32, float)]
    assert np.isinf(load_problem(mat(**OWN | {"b": largest}))[0].C.b).all()


def test_l_and_u_limit_the_rows_of_a_square_matrix_that_has_no_b(mat, solution):
    assert solution(mat(**QP, A=2 * EYE, l=ZERO, u=[2, 2, 2])) == [1, 1, 0]


def test_unsigned_integers_are_negated_as_numbers(mat, solution):
    rows = {"A": np.array(E, np.uint8), "l": np.uint8(7), "u": np.uint8(200)}
    assert solution(mat(**QP | rows)) == [4, 3, 0]


@pytest.mark.parametrize("cost", [QP, {"H": EYE, "c": Q}, {"P": EYE, "f": Q}])
def test_a_and_b_are_refused_where_they_may_be_equations(mat, solution, cost):
    path = mat(**cost, A=E, b=7)
    with pytest.raises(ValueError, match=r"--as A=Aeq.*--as A=Aineq"):
        load_problem(path)
    assert solution(path, names={"A": "Aeq"}) == solution(path, names={"b": "beq"}).expected
    assert solution(path, names={"A": "Aeq"}) == [4, 3, 0]
    assert solution(path, names={"A": "Aineq"}) == [3, 2, -1]
    assert solution(path, names={"b": "lbA"}) == [4, 3, 0]


def test_a_standard_form_program_is_not_read_as_inequalities(mat, solution):
    path = mat(c=[1, 2, 3], A=E, b=7)
    with pytest.raises(ValueError, match="say which"):
        load_problem(path)
    assert solution(path, names={"A": "Aeq"}, lower=0) == [7, 0, 0]


def test_linprog(mat, solution):
    rng = np.random.default_rng(0)
    A, b, c = rng.uniform(size=(4, 6)), np.ones(4), rng.normal(size=6)
    bounded = linprog(c, A, b, bounds=(-1, 2)).x
    assert solution(mat(f=c, A=A, b=b, lb=-1, ub=2)) == bounded
    assert solution(mat(c=c, A_ub=A, b_ub=b, bounds=[-1, 2])) == bounded
    with pytest.warns(UserWarning, match="x ≥ 0"):
        assert solution(mat(c=c, A_ub=A, b_ub=b)) == linprog(c, A, b).x
    # MATLAB's has no default bounds.
    assert solution(mat(f=[1], A=[[-1]], b=[4])) == [-4]
    assert solution(mat(c=[1], A_ub=[[-1]], b_ub=[4]), lower=-np.inf) == [-4]


def test_a_matrix_that_is_not_symmetric(mat, solution):
    triangle, q = np.array([[2.0, 1], [0, 2]]), [-3, -3]
    path = mat(P=sparse.csc_array(triangle), q=q)
    with pytest.raises(ValueError, match="P is not symmetric"):
        load_problem(path)
    assert solution(path, names={"P": "H_triangle"}) == [1, 1]
    assert solution(path, names={"P": "M"}) == [0.75, 1.5]
    assert solution(path, names={"P": "H"}) == [1.2, 1.2]
    with pytest.warns(UserWarning, match="symmetric part"):
        assert solution(mat(H=triangle, f=q)) == [1.2, 1.2]
    with pytest.raises(ValueError, match="not symmetric"):
        load_problem(mat(P=sparse.block_diag([1e-9 * triangle, [[1e9]]]), q=[1, 1, 1]))


@pytest.mark.parametrize(
    "stranger",
    [
        {"B": G, "d": H},
        {"budget": 4},
        {"G": G, "h": H},
        {"Aineq": G, "bineq": H},
        {"l": [1, 1, 1]},
        {"u": [1, 1, 1]},
        {"xl": [1, 1, 1]},
        {"H": EYE, "f": Q},
        {"r": 2},
        {"n": 2},
        {"sense": "GL"},
        {"rows": "><"},
        {"task": "maximize"},
        {"extra": np.array([[1], "a"], dtype=object)},
        {"limits": {"ub": 1}},
        {"name": [1, 1, 1]},
        {"g": [1, 1, 1]},
        {"options": {"ub": 1}},
        {"opts": {"Maximize": 1}},
        {"domain": "the simplex"},
        {"xu": [0, 10]},
        {"xu": "metres"},
    ],
    ids=lambda stranger: "-".join(stranger),
)
def test_a_stranger_is_refused_or_warned_of_until_it_is_ignored(mat, solution, stranger):
    path, name = mat(**OWN | stranger), next(iter(stranger))
    with pytest.raises(ValueError, match=f"not understood.*: {name}.*--ignore"):
        load_problem(path, strict=True)
    with pytest.warns(UserWarning, match=f"these variables were ignored: {name}") as caught:
        assert vilib.solve(*load_problem(path)).x == pytest.approx(X)
    assert caught[0].filename == __file__
    assert solution(path, ignore=list(stranger)) == X


@pytest.mark.parametrize(
    "doubtful",
    [{"u": [1, 1, 1]}, {"l": 2}, {"l": [0, 0]}, {"A": EYE, "b": [1, 1, 1], "l": ZERO}],
)
def test_a_lone_letter_is_not_taken_for_a_bound(mat, doubtful):
    with pytest.raises(ValueError, match="not understood"):
        read_problem(mat(**VI | doubtful))


def test_remarks_are_left_out_with_a_warning(mat, solution):
    struct = QUADPROG | {"solver": "quadprog", "options": {"MaxIter": 200}}
    with pytest.warns(UserWarning, match="problem.solver, problem.options.MaxIter, made_by"):
        assert solution(mat(problem=struct, made_by="Thắng's script")) == X


def test_settings_and_a_recorded_solution_are_left_out_with_a_warning(mat, solution):
    with pytest.warns(UserWarning, match="ignored: tol, max_iter, x_star"):
        assert solution(mat(**OWN, tol=1e-6, max_iter=50, x_star=X)) == X


@pytest.mark.parametrize("stray", [{"bounds": 3}, {"bounds": "none"}, {"xl": EYE}])
def test_a_borrowed_name_that_cannot_be_a_bound_only_warns_as_released(mat, stray):
    with pytest.warns(UserWarning, match="these variables were ignored"):
        assert vilib.solve(*load_problem(mat(**VI | stray))).x == pytest.approx([3, 2, -1])
    with pytest.raises(ValueError, match="not understood"):
        read_problem(mat(**VI | stray))


def test_the_user_says_what_a_variable_is(mat, solution):
    path = mat(K=EYE, load=Q, B=E, d=2, A=G, b=H, limits={"floor": 0}, old_1=1, old_2=2)
    names = {"K": "M", "load": "q", "B": "A_eq", "d": "beq", "floor": "lb"}
    assert solution(path, names=names, ignore="old_*") == X
    # B is not given the b that belongs to A.
    with pytest.raises(ValueError, match="B and beq must be given together"):
        load_problem(path, names={"K": "M", "load": "q", "B": "Aeq"}, ignore=["d", "l?m*", "old*"])


def test_one_of_two_problems_is_chosen(mat, solution):
    path = mat(first=OWN, second=VI)
    with pytest.raises(ValueError, match="first and second each hold a problem"):
        load_problem(path)
    assert solution(path, ignore=["second"]) == X


@pytest.mark.parametrize(
    ("variables", "options", "message"),
    [
        ({"M": EYE, "f": Q}, {}, "no variable q"),
        ({"q": Q, "lb": 0}, {}, "no variable M"),
        ({"Q": EYE, "c": Q, "lb": 0}, {}, "not understood.*Q"),
        (QP | {"H": EYE}, {}, "H and P mean the same"),
        (OWN | {"lower": 0}, {}, "lb and lower mean the same"),
        (VI | {"Aineq": G, "A_ub": E, "b_ub": 1, "bineq": H}, {}, "Aineq and A_ub mean the same"),
        (VI | {"Aineq": G}, {}, "Aineq and bineq must be given together"),
        (QP | {"A": G, "l": ZERO, "u": ZERO}, {}, "l has length 3, but 2"),
        (QP | {"A": G, "l": [0, 2], "u": [1, 1]}, {}, "row 2 of A"),
        (VI | {"lb": [0, 2, 0], "ub": 1}, {}, "variable 2 must lie between 2 and 1"),
        (VI | {"lb": 1e25, "ub": 2e25}, {}, "variable 1 must lie between inf and inf"),
        (VI | {"A": EYE, "b": [], "l": ZERO, "u": ZERO}, {}, "A and its limits"),
        (VI | {"A": G}, {}, r"A and its limits \(b, "),
        ({"f": Q, "lb": 0, "intcon": [1, 3]}, {}, "integers"),
        (VI | {"bounds": np.zeros((2, 3))}, {}, "needs 3 rows"),
        (VI | {"lb": np.array([[0], [0, 0]], dtype=object)}, {}, "lb is a cell"),
        (OWN, {"names": {"B": "A"}}, "no one variable B"),
        (OWN, {"names": {"A": "rows"}}, "the meanings are"),
        (OWN, {"lower": 1}, "lower bounds already"),
    ],
)
def test_errors(mat, variables, options, message):
    with pytest.raises(ValueError, match=message):
        load_problem(mat(**variables), **options)


def test_prices_are_by_the_files_rows(mat):
    """F(x) = (−1.75, −1.25, 1), which the prices of x₁ ≤ 1.25, Σx = 2 and x₃ ≥ 0 balance."""
    file = read_problem(mat(**CONVENTIONS["OSQP"]))
    result = vilib.solve(file.problem)
    assert file.prices(result)["price"] == pytest.approx([0.5, 0, 1.25, 0, 0, -2.25])
    assert file.objective(result.x) == pytest.approx(5 - 4.1875)
    file = read_problem(mat(**OWN))
    prices = file.prices(result := vilib.solve(file.problem))
    assert prices["constraint"] == ["A", "A", "Aeq", "lb", "lb", "lb"]
    assert prices["price"] == pytest.approx([0.5, 0, 1.25, 0, 0, 2.25])
    assert file.objective(result.x) is None


@pytest.mark.parametrize(("coupling", "convex"), [(0.99, True), (1.01, False)])
@pytest.mark.parametrize("blocks", [1, 1000])
def test_a_nonconvex_objective_draws_a_caution_in_any_units(mat, coupling, convex, blocks):
    units = np.array([1e-6, 1, 1e6])
    P = (coupling + (1 - coupling) * EYE) * units * units[:, None]
    P = sparse.kron(sparse.eye_array(blocks), P)
    assert (read_problem(mat(P=P, q=Q * blocks, lb=0, ub=1)).cautions() == []) == convex


def test_the_public_programs_load_unchanged(maros_meszaros):
    """The optimality conditions, on the arrays as SciPy reads them."""
    paths = sorted(maros_meszaros.glob("*.mat"))
    assert paths
    for path in paths:
        file, data = read_problem(path), loadmat(path)
        result = vilib.solve(file.problem, file.x0, time_limit=60)
        assert result.converged, path.stem
        x, y = result.x, np.array(file.prices(result)["price"])
        P, A, (q, low, high) = data["P"], data["A"], (data[name].ravel() for name in "qlu")
        terms, rows = abs(P) @ abs(x) + abs(q) + abs(y) @ abs(A), abs(A) @ abs(x)
        assert np.abs(P @ x + q + y @ A).max() <= 1e-8 * max(terms.max(), 1), path.stem
        outside = A @ x - np.clip(A @ x, low, high)
        assert np.abs(outside).max() <= 1e-8 * max(rows.max(), 1), path.stem
        room = np.where(y > 0, high, low) - A @ x
        assert abs(y) @ abs(room) <= 1e-8 * max(terms @ abs(x), 1), path.stem
