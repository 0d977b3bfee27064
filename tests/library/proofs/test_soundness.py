"""Code cannot learn from the symbols anything that is false of some problem in the class."""

import contextlib
import copy
import operator
import re
from collections import deque
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
from numpy import asarray

import vilib
from vilib import errors, methods, operators, sets
from vilib.checks import squared
from vitools import proofs
from vitools.proofs._record import Record
from vitools.proofs._replay import PLANS, Replay
from vitools.proofs._vectors import _FUNCTIONS

MONOTONE = proofs.Monotone(lipschitz=1)
norm = np.linalg.norm


def fejer(t, p):
    return squared(t.x[1] - p), squared(t.x[0] - p)


def extragradient(is_reckless=lambda oracle, x: False, same=lambda x: x):
    """The step 1/2 is safe, and with the step 2 a rotation breaks `fejer`."""

    def method(oracle, x):
        step = 2 if is_reckless(oracle, x) else 0.5
        while True:
            y = oracle.prox(x - step * same(oracle.F(x)), step)
            x = same(oracle.prox(x - step * oracle.F(y), step))
            yield vilib.Step(x, y=y)

    return method


def quietly(question):
    def ask(oracle, x):
        with contextlib.suppress(BaseException):
            return question(oracle, x)

    return ask


def kind(thing):
    return type(thing)


#: The symbols do not see that code which calls this uses `type`.
HIDDEN = {"kind": type}


def is_returned(oracle, x):
    z = 0.5 * x
    return oracle.prox(z, 0.5) is z


def lacks(name):
    def ask(oracle, x):
        try:
            oracle.problem.g and getattr(oracle.problem.g, name)(x)
        except NotImplementedError:
            return True

    return ask


QUESTIONS = [
    (lambda o, x: o.problem.g is None, "problem.g is None"),
    (lambda o, x: not o.problem.g, "problem.g is None"),
    (lambda o, x: o.problem.g is None and x.size == 7, "dimension"),
    (lambda o, x: o.problem.jacobian is not None, "problem.jacobian"),
    (lambda o, x: o.problem.dimension == 7, "problem.dimension"),
    (lambda o, x: o.problem.F.as_affine(), "problem.F.as_affine"),
    (lambda o, x: o.problem.C.contains(x), "problem.C.contains"),
    (lambda o, x: isinstance(o.problem.F, operators.Affine), "class of problem.F"),
    (lambda o, x: isinstance(o.problem.C, sets.Simplex), "class of problem.C"),
    (lambda o, x: type(o.problem.F) is operators.Affine, "type()"),
    (lambda o, x: type(o.problem.g).__name__ == "Quadratic", "type()"),
    (lambda o, x: kind(o.problem.C) is sets.Simplex, "whose helper does"),
    (lambda o, x: HIDDEN["kind"](o.problem.C).__name__ == "Halfspace", "examines the type()"),
    (lambda o, x: HIDDEN["kind"](o.problem.C) in (sets.Simplex,), "examines the type()"),
    (lambda o, x: HIDDEN["kind"](o.problem.C) in {sets.Simplex}, "examines the type()"),
    (lambda o, x: "Simplex" in str(HIDDEN["kind"](o.problem.C)), "examines the type()"),
    (lambda o, x: HIDDEN["kind"](o.problem.F) is operators.Affine, "an affine problem"),
    (lambda o, x: HIDDEN["kind"](o.problem.C) is sets.Ball, "other results"),
    (is_returned, "other results"),
    (lacks("subgradient"), "g has no subgradient"),
    (lacks("value"), "g has no value"),
    (lambda o, x: hasattr(o.problem.C, "radius"), "problem.C.radius"),
    (lambda o, x: getattr(o.problem.g, "A", None), "problem.g.A"),
    (lambda o, x: "M" in vars(o.problem.F), "__dict__"),
    (lambda o, x: "M" in dir(o.problem.F), "dir()"),
    (lambda o, x: "Simplex" in repr(o.problem.C), "repr()"),
    (lambda o, x: o.jacobian(x), "oracle.jacobian"),
    (lambda o, x: o.tol > 0, "oracle.tol"),
    (lambda o, x: o.F.calls > 99, "oracle.F.calls"),
    (lambda o, x: o.prox_calls > 99, "oracle.prox_calls"),
    (lambda o, x: len(x) == 7, "len()"),
    (lambda o, x: x.size == 7, "dimension"),
    (lambda o, x: x.shape == (7,), "dimension"),
    (lambda o, x: np.size(x) % 7 == 0, "dimension"),
    (lambda o, x: 6 in range(x.size), "dimension"),
    (lambda o, x: x.nbytes == 56, ".nbytes"),
    (lambda o, x: len(list(x)) == 7, "loops over"),
    (lambda o, x: x[6] is not None, "indexing"),
    (lambda o, x: np.asarray(x).size == 7, "dimension"),
    (lambda o, x: asarray(x).size == 7, "reads its coordinates"),
    (lambda o, x: len(np.zeros(x.size)) == 7, "len()"),
    (lambda o, x: np.array([x, x]).shape[1] == 7, "dimension"),
    (lambda o, x: x + np.zeros(7) is not None, "fixed vector"),
    (lambda o, x: np.isnan(x), "np.isnan"),
    (lambda o, x: np.isinf(x @ x), "np.isinf"),
    (lambda o, x: np.exp(squared(x[None])), ".exp"),
    (lambda o, x: float(x @ x) > 1e9, "needs the value"),
    (lambda o, x: round(x @ x) > 1e9, "round()"),
    (lambda o, x: (x @ x) // 1e9, "//"),
    (lambda o, x: not (x @ x), "truth"),
    (lambda o, x: f"{x @ x:.0e}" == "1e+09", "format"),
]


@pytest.mark.parametrize("wrap", [lambda ask: ask, quietly], ids=["raised", "caught"])
@pytest.mark.parametrize(("question", "operation"), QUESTIONS)
def test_a_method_cannot_ask_which_problem_it_has(question, operation, wrap):
    with pytest.raises(errors.NotLinearError, match=re.escape(operation)):
        proofs.check(extragradient(wrap(question)), fejer, MONOTONE, over="mixed")


@pytest.mark.parametrize(
    "question",
    [
        lambda t, problem: problem.g is None,
        lambda t, problem: problem.dimension == 7,
        lambda t, problem: isinstance(problem.C, sets.Simplex),
        lambda t, problem: t.x.shape[1] == 7,
        lambda t, problem: len(t.x.T) == 7,
        lambda t, problem: hasattr(t, "residual") and t.residual[0] > 1e9,
        lambda t, problem: "residual" in t.fields and t.residual[0] > 1e9,
    ],
)
@pytest.mark.parametrize("entry", [proofs.check, proofs.worst_case])
def test_nor_can_a_claim(question, entry):
    def lemma(t, p, problem):
        return squared(t.x[1] - p), (0.1 if question(t, problem) else 1) * squared(t.x[0] - p)

    with pytest.raises(errors.NotLinearError):
        entry(methods.Extragradient(0.5), lemma, MONOTONE, over="mixed")


def test_nor_can_the_hook_that_solve_calls_first():
    class Method:
        def validate(self, problem, x0):
            self.is_reckless = problem.dimension == 7

        def __call__(self, oracle, x):
            return extragradient(lambda *_: getattr(self, "is_reckless", False))(oracle, x)

    with pytest.raises(errors.NotLinearError, match=r"problem\.dimension"):
        proofs.check(Method(), fejer, MONOTONE)


def test_an_error_that_only_symbols_raise_is_remembered():
    def exhausts(oracle, x):
        for k in range(70):
            oracle.F(k * x)

    with pytest.raises(errors.TooLargeError):
        proofs.check(extragradient(quietly(exhausts)), fejer, MONOTONE)


def test_a_projection_that_may_be_its_own_argument_cannot_be_changed_in_place():
    def method(oracle, x, keep=lambda y: y):
        y = keep(oracle.project(x))
        y *= 2
        yield vilib.Step(x)

    def stays(t, p):
        return squared(t.x[1] - t.x[0]), 0

    # Inside a ball, y is x itself, so the method doubles x and the claim is false.
    with pytest.raises(errors.NotLinearError, match="make a copy"):
        proofs.check(method, stays, MONOTONE)
    assert proofs.check(lambda o, x: method(o, x, np.copy), stays, MONOTONE)


def test_nor_can_a_buffer_that_a_projection_may_have_returned_in_an_earlier_step():
    def relaxed(oracle, x, keep=lambda z: z):
        w = np.empty_like(x)
        while True:
            w[:] = x - 0.5 * oracle.F(x)
            v = oracle.F(oracle.project(w))
            w[:] = x - 0.5 * v
            z = keep(oracle.project(w))
            z *= 0.9
            z += 0.1 * x
            x = z
            yield vilib.Step(x)

    def nears(t, p):
        return squared(t.x[2] - p), squared(t.x[1] - p)

    rotation = vilib.Problem(operators.Affine([[0, 1], [-1, 0]]), sets.Ball(0, 5))
    trace = vilib.solve(rotation, [1, 0], relaxed, tol=None, max_iter=2, trace=True).trace
    assert np.greater(*nears(trace, 0))
    with pytest.raises(errors.NotLinearError, match="make a copy"):
        proofs.check(relaxed, nears, MONOTONE, steps=2)
    assert proofs.check(lambda o, x: relaxed(o, x, np.copy), nears, MONOTONE, steps=2)


def test_the_path_with_no_g_must_give_the_same_symbols():
    def extra(problem, x):
        """A change that is too small for a run on numbers to show."""
        return x + Fraction(1, 10**15) * problem.C.project(x) if problem.g is None else x

    def method(oracle, x, change=extra):
        yield vilib.Step(x, y=change(oracle.problem, x))

    def lemma(t, p, problem):
        return squared(extra(problem, t.y[0])), squared(t.x[0])

    def plain(oracle, x):
        return method(oracle, x, lambda problem, x: x)

    m = proofs.Model(MONOTONE, over="mixed")
    for attempt in (
        lambda: proofs.check(
            method, lambda t, p: (squared(t.y), squared(t.x[0])), MONOTONE, over="mixed"
        ),
        lambda: proofs.check(plain, lemma, MONOTONE, over="mixed"),
        lambda: m.run(method, m.point("x")),
    ):
        with pytest.raises(errors.NotLinearError, match=r"problem\.g is None"):
            attempt()


def test_a_projection_made_only_if_there_is_no_g_is_seen():
    def shrink(oracle, x):
        y = oracle.prox(x - 0.5 * oracle.F(x), 0.5)
        yield vilib.Step(oracle.project(y / 2) if oracle.problem.g is None else y / 2, y=y)

    # On [1, 2] the projection undoes the halving.
    with pytest.raises(errors.NotLinearError, match=r"problem\.g is None"):
        proofs.check(
            shrink, lambda t, p: (4 * squared(t.x[1]), squared(t.y[0])), MONOTONE, over="mixed"
        )


@pytest.mark.parametrize("plan", [plan for plan in PLANS if plan.shape in ("box", "ball")])
def test_the_real_problems_have_their_solution_and_exclude_zero(plan):
    replay = Replay(Record(MONOTONE, "mixed"), plan, has_g=True)
    assert replay._problem.residual(replay._p) < 1e-12
    assert not replay._problem.C.contains(np.zeros(plan.n))


@pytest.mark.parametrize("over", ["space", "set", "mixed"])
@pytest.mark.parametrize(("step", "status"), [(Fraction(1, 2), "proved"), (Fraction(2), "refuted")])
def test_a_step_can_be_a_fraction(step, status, over):
    def method(oracle, x):
        y = oracle.prox(x - step * oracle.F(x), step)
        yield vilib.Step(oracle.prox(x - step * oracle.F(y), step))

    assert proofs.check(method, fejer, MONOTONE, over=over).status == status


@pytest.mark.parametrize(
    ("spelling", "better"),
    [
        (lambda x: np.zeros(len(x)), "np.zeros_like(x)"),
        (lambda x: np.zeros(x.shape), "np.zeros_like(x)"),
        (lambda x: sum(x * x), "x @ y"),
        (scipy.linalg.norm, "np.linalg.norm(x)"),
        (asarray, "np.copy(x)"),
    ],
)
def test_a_linear_spelling_that_is_refused_is_told_a_better_one(spelling, better):
    with pytest.raises(errors.NotLinearError, match=re.escape(better)) as caught:
        spelling(proofs.Model().point("x"))
    assert not re.search("linear|np.asarray", str(caught.value))


@pytest.mark.parametrize(
    ("left", "operation"),
    [
        (lambda x: x.sum() ** 2, "sum"),
        (lambda x: x.mean() ** 2, "mean"),
        (lambda x: x.max() ** 2, ".max"),
        (lambda x: (x * x).mean(), "mean"),
        (lambda x: (x * x).prod(), ".prod"),
        (lambda x: np.roll(x, 1) @ x, "roll"),
        (lambda x: len(x) * (x @ x), "len()"),
        (lambda x: x.size * (x @ x), "dimension"),
        (lambda x: sum(x) ** 2, "loops over"),
        (lambda x: x[::-1] @ x, "indexing"),
        (lambda x: x[None][..., 0] ** 2, "indexing"),
        (lambda x: (x[:, None] * x).sum(), "indexing"),
        (lambda x: np.flip(x) @ x, "flip"),
        (lambda x: np.cumsum(x, 0) @ x, "cumsum"),
        (lambda x: squared(np.diff(x)), "diff"),
        (lambda x: np.sort(x) @ x, "np.sort"),
        (lambda x: np.outer(x, x).sum(), "np.outer"),
        (lambda x: np.einsum("i,j->", x, x), "np.einsum"),
        (lambda x: np.einsum("i,j", x, [1.0]), "np.einsum"),
        (lambda x: np.add.reduce(x) ** 2, "sum"),
        (lambda x: (np.ones_like(x) @ x) ** 2, "sum"),
        (lambda x: squared(np.ones_like(x)), "sum"),
        (lambda x: (np.ones(1) @ x) ** 2, "fixed vector"),
        (lambda x: np.sum(x * x, where=False), "np.sum, with these arguments"),
        (lambda x: squared(np.concatenate([x, x])), "concatenate"),
        (lambda x: squared(np.stack([x, x], axis=1)), "stack"),
        (lambda x: squared(np.tile(x, 2)), "tile"),
        (lambda x: squared(x.astype(int)), "conversion to int"),
        (lambda x: norm(x, np.inf), "norm"),
        (lambda x: norm(np.stack([x, x]), 2), "norm"),
        (lambda x: norm(np.stack([x, x]), axis=0), "norm"),
        (lambda x: np.asarray(x).sum() ** 2, "reads its coordinates"),
        (lambda x: np.mean([x]) ** 2, "np.stack"),
        (lambda x: np.vecdot(x[None], x[None], axis=0), "np.vecdot with options"),
        (lambda x: np.linalg.vector_norm(x, ord=1), "norm"),
        (lambda x: np.tensordot(x, x, 0), "np.tensordot"),
        (lambda x: np.sum(x * x, dtype=int), "conversion to int"),
        (lambda x: x.item() ** 2, ".item"),
    ],
)
def test_a_model_s_vector_has_no_coordinates(left, operation):
    m = proofs.Model()
    x = m.point("x")
    with pytest.raises(errors.NotLinearError, match=re.escape(operation)):
        m.check(left(x), x @ x)


def test_every_attribute_and_ufunc_is_refused_unless_it_is_listed():
    x = proofs.Model().point("x")
    found = set()
    for name in (name for name in dir(np.ndarray) if not name.startswith("_")):
        with contextlib.suppress(errors.NotLinearError):
            getattr(x, name)
            found.add(name)
    assert found == {
        *("T", "astype", "conj", "conjugate", "copy", "cumsum", "dot", "dtype", "fill", "flatten"),
        *("mean", "ndim", "ravel", "real", "reshape", "shape", "size", "sum"),
    }
    found = set()
    for ufunc in (f for f in vars(np).values() if isinstance(f, np.ufunc)):
        with contextlib.suppress(errors.NotLinearError):
            ufunc(*[x] * ufunc.nin)
            found.add(ufunc.__name__)
    assert found == {
        *("add", "subtract", "multiply", "square", "negative", "positive", "conjugate"),
        *("matmul", "vecdot"),
    }


def test_what_is_allowed_gives_on_symbols_what_it_gives_on_numbers():
    """Each listed function is tried on each axis, and must be refused or agree with NumPy."""
    m, agreed = proofs.Model(over="space"), set()
    symbols = np.stack([m.point("a"), m.point("b")])
    numbers = np.random.default_rng(0).standard_normal((2, 3))
    unknowns = {1: numbers[0], 2: numbers[1]}

    def value(symbol):
        def vector(terms):
            return sum((float(c) * unknowns[i] for i, c in terms), np.zeros(3))

        if isinstance(symbol, int | float):
            return np.full(3, symbol)
        if "terms" in vars(symbol):
            return vector(symbol.terms)
        if "squared" in vars(symbol):
            return sum(c * vector(a) @ vector(b) for c, a, b in symbol.squared.products) ** 0.5
        return sum(c * vector(a) @ vector(b) for c, a, b in symbol.form.products)

    shapes = [lambda X: (X,), lambda X: (X[0],), lambda X: (X, 1), lambda X: (X, (2, 1))]
    shapes += [lambda X: (X, X), lambda X: (X, X[1]), lambda X: (X[0], X), lambda X: ([X, X],)]
    shapes += [lambda X: ("ij,kj", X, X), lambda X: ("k,kj", [1, 2], X), lambda X: ([1, 2], X)]
    shapes += [lambda X: ([1, 2], X, 1), lambda X: (X, X[0], 1), lambda X: (X, X, 1)]
    functions = set(_FUNCTIONS) - {np.ndim, np.shape, np.size, np.empty_like, np.copyto}
    for function in functions:
        for shape in shapes:
            for options in ({}, *({"axis": axis} for axis in range(-2, 3))):
                try:
                    expected = function(*shape(numbers), **options)
                    result = function(*shape(symbols), **options)
                except (TypeError, ValueError, IndexError, AttributeError):
                    continue
                items = result.items[..., 0] if type(result) is type(symbols) else np.array(result)
                found = np.array([value(item) for item in items.flat], dtype=float)
                assert items.shape + found.shape[1:] == np.shape(expected) or not items.size
                assert found.ravel() == pytest.approx(np.ravel(expected)), (function, options)
                agreed.add(function)
    assert agreed == functions


@pytest.mark.parametrize(
    "same",
    [
        lambda a: copy.deepcopy(a.copy()[:]).astype(float),
        lambda a: np.zeros_like(a) + np.zeros(a.shape) + np.array(a, dtype=float),
        lambda a: np.mean([a, a], axis=0),
        lambda a: np.dot([0.5, 0.5], [a, np.mean(deque([a, a]), axis=0)]) + np.zeros(shape=a.shape),
        lambda a: (np.copyto(b := np.empty(a.shape), np.asanyarray(a)), b)[1],
        lambda a: a.copy(order="C").reshape(*a.shape).reshape(a.shape).reshape(-1),
        lambda a: np.stack([a, 3 * a]).T @ np.array([0.25, 0.25]),
        lambda a: np.float64(3) * a / 3,
        lambda a: a if isinstance(a, np.ndarray) and a.shape == a.shape and repr(a) else -a,
    ],
)
def test_ordinary_code_is_still_proved(same):
    assert proofs.check(extragradient(same=same), fejer, MONOTONE, over="mixed").proof.verify()


def test_the_problem_can_be_called_and_may_have_no_g():
    def method(oracle, x):
        problem = oracle.problem
        F, _unused, g = problem.F, problem.C, problem.g
        oracle.prox_calls += 2
        prox = problem.C.project if g is None else lambda z: problem.prox(z, 0.5)
        yield vilib.Step(prox(x - 0.5 * F(prox(x - 0.5 * F(x)))))

    def lemma(t, p, problem):
        rise = 0 if problem.g is None else problem.g(t.x[1]) - problem.g(p)
        return 0, np.float64(2) * np.mean([problem.F(p) @ (t.x[1] - p), rise])

    for over in ("set", "mixed"):
        assert proofs.check(method, fejer, MONOTONE, over=over)
        assert proofs.check(method, lemma, MONOTONE, over=over)


def test_numpy_is_left_as_it_was():
    before = dict(vars(np))
    with pytest.raises(errors.NotLinearError):
        proofs.check(extragradient(lambda oracle, x: len(x)), fejer, MONOTONE)
    assert all(vars(np)[name] is value for name, value in before.items())


@pytest.mark.parametrize("call", ["F", "C.project", "g.subgradient"])
def test_what_a_users_class_may_keep_cannot_be_changed(call):
    def lemma(take):
        def sides(t, p, problem):
            value = take(operator.attrgetter(call)(problem)(t.x[1]))
            value -= p
            return fejer(t, p)

        return sides

    assert proofs.check(extragradient(), lemma(np.copy), MONOTONE, over="mixed")
    with pytest.raises(errors.NotLinearError, match="Make a copy"):
        proofs.check(extragradient(), lemma(lambda value: value), MONOTONE, over="mixed")


def test_a_model_compares_the_recorded_values_with_real_ones():
    def method(oracle, x):
        while True:
            w = x - 0.5 * oracle.F(x)
            x = oracle.project(w)
            yield vilib.Step(x, z=2 * x if x is w else x)

    m = proofs.Model(MONOTONE)
    with pytest.raises(errors.NotLinearError, match="other results"):
        m.run(method, m.point("x"))


@pytest.mark.parametrize(("momentum", "steps"), [(3, 20), (100, 5)])
def test_a_method_that_diverges_fast_is_refuted(momentum, steps):
    def heavy_ball(oracle, x):
        before = x
        while True:
            x, before = x - oracle.F(x) + momentum * (x - before), x
            yield vilib.Step(x)

    def lemma(t, p):
        return squared(t.x[-1] - p), squared(t.x[0] - p)

    verdict = proofs.check(heavy_ball, lemma, proofs.Cocoercive(1), steps, over="space")
    assert verdict.counterexample is not None


def test_a_vector_can_be_zeroed_in_place():
    def lemma(t, p):
        zero = np.empty_like(p)
        zero[:] = 0
        return zero @ zero, squared(p)

    assert proofs.check(extragradient(), lemma, MONOTONE)
