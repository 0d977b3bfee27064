"""Lemmas with known constants are proved at the constant, and refuted just beyond it."""

import math
from fractions import Fraction
from functools import partial

import numpy as np
import pytest

import vilib
from vilib import checks, methods
from vilib.checks import inner, squared
from vitools import proofs

MONOTONE = proofs.Monotone(lipschitz=1)
SETTINGS = ["space", "set", "mixed"]


def descent(t, p, c):
    before, after, move = t.x[0] - p, t.x[1] - p, t.x[0] - t.y[0]
    return after @ after, before @ before - c * (move @ move)


def rate(t, p, c):
    return squared(t.x[-1] - p), c * squared(t.x[0] - p)


def past_extragradient(oracle, x, step=0.4):
    u = oracle.F(x)
    while True:
        y = oracle.prox(x - step * u, step)
        v = oracle.F(y)
        x = oracle.prox(x - step * v, step)
        yield vilib.Step(x, y=y, u=u, v=v)
        u = v


def template(t, p, gain=1, error=1):
    room = squared(t.x[:-1] - p) - gain * squared(t.x[:-1] - t.y)
    return squared(t.x[1:] - p), room + error * 0.4**2 * squared(t.u - t.v)


def proved(*arguments, **options):
    verdict = proofs.check(*arguments, **options)
    assert verdict and verdict.status == "proved" and verdict.counterexample is None, verdict
    assert verdict.proof.verify()
    return verdict


def refuted(method, lemma, operators, steps=1, *, by=proofs.check, **options):
    """The problem is tested against the definitions, with no help from `proofs`."""
    verdict = by(method, lemma, operators, steps, **options)
    assert not verdict and verdict.status == "refuted" and verdict.proof is None, verdict
    problem, x0, p = verdict.counterexample
    over, size = options.get("over", "set"), np.abs([x0, p]).max() or 1
    assert p.size <= 4 and (problem.g is None) == (over != "mixed")
    low, high = operators.slopes
    step = 1 / high if math.isfinite(high) else 1
    assert problem.prox(p - step * problem.F(p), step) == pytest.approx(p, abs=1e-10 * size)

    rng = np.random.default_rng(0)
    points = p + size * rng.standard_normal((200, p.size)) * rng.uniform(0, 2, (200, 1))
    dx, dF = np.diff(points, axis=0), np.diff([problem.F(x) for x in points], axis=0)
    assert (squared(dF) <= (1 + 1e-9) * high**2 * squared(dx)).all()
    assert (inner(dF, dx) >= (low - 1e-9 / step) * squared(dx)).all()
    if isinstance(operators, proofs.Cocoercive):
        assert (inner(dF, dx) >= (1 - 1e-9) * operators.constant * squared(dF)).all()
    g = problem.g or (lambda x: 0)
    for y in map(problem.C.project, points[:40]):
        assert problem.F(y) @ (y - p) + g(y) - g(p) >= -1e-9 * size**2 / step
    assert over != "space" or all(map(problem.C.contains, points))
    assert not options.get("start_in_set") or problem.C.contains(x0)

    trace = vilib.solve(problem, x0, method, tol=None, max_iter=steps, trace=True).trace
    takes_problem = getattr(lemma, "__code__", descent.__code__).co_varnames[2:3] == ("problem",)
    left, right = lemma(trace, p, problem) if takes_problem else lemma(trace, p)
    assert np.any(left > right)
    return verdict


@pytest.mark.parametrize("kind", [methods.Extragradient, methods.Tseng])
@pytest.mark.parametrize(
    ("ell", "L", "over"),
    [(0.5, 1, "set"), (0.123, 3, "mixed"), (0.99, 1e-5, "set"), (1 / 3, 1e6, "space")],
)
def test_the_tight_lemmas_in_any_units(kind, ell, L, over):
    method, operators, c = kind(ell / L), proofs.Monotone(L), 1 - (ell / L * L) ** 2
    proved(method, partial(descent, c=c), operators, over=over)
    proved(method, partial(descent, c=c), proofs.Minty(L), over=over)
    refuted(method, partial(descent, c=c + 1e-4), operators, over=over)


def test_a_step_with_all_its_digits_is_exact_if_it_is_read_from_the_trace():
    L = math.pi

    def lemma(t, p):
        return descent(t, p, 1 - (t.step[0] * L) ** 2)

    proved(methods.Extragradient(0.7 / L), lemma, proofs.Monotone(L))


def test_a_lipschitz_constant_that_is_a_root():
    lemma = partial(descent, c=1 - 0.25 * 1.04)
    proved(methods.Tseng(0.5), lemma, proofs.Monotone(math.sqrt(1.04)))


@pytest.mark.parametrize("excess", [1e-10, 1e-12, 1e-14])
def test_a_claim_that_is_false_by_a_hair_is_not_proved(excess):
    verdict = proofs.check(methods.Extragradient(0.5), partial(descent, c=0.75 + excess), MONOTONE)
    assert verdict.status == "undecided" and abs(verdict.margin) < 1e-7


def test_the_template_is_proved_for_each_step():
    assert len(proved(past_extragradient, template, MONOTONE, 3, over="mixed").proof) == 3


@pytest.mark.parametrize(
    ("gain", "error"), [(1, 0.9), (1, 0.5), (1, 0), (1.05, 1), (1.2, 1), (1.5, 1), (2, 1)]
)
@pytest.mark.parametrize("by", [proofs.check, proofs.search])
def test_the_template_refutes_its_false_versions(gain, error, by):
    refuted(past_extragradient, partial(template, gain=gain, error=error), MONOTONE, by=by)


@pytest.mark.parametrize(("over", "steps"), [("space", 10), ("set", 4), ("mixed", 2)])
def test_the_linear_rate_under_strong_monotonicity(over, steps):
    method, operators = methods.Projection(0.2), proofs.Monotone(1, modulus=0.3)
    c = Fraction(92, 100) ** steps  # 1 − 2μλ + λ²L²
    proved(method, partial(rate, c=c), operators, steps, over=over)
    refuted(method, partial(rate, c=0.999 * c), operators, steps, over=over)


@pytest.mark.parametrize(("over", "c"), [("space", 1 / 3), ("set", 1 / 4), ("mixed", 1 / 4)])
def test_the_forward_step_is_averaged_under_cocoercivity(over, c):
    def lemma(t, p, c):
        return squared(t.x[1] - p), squared(t.x[0] - p) - c * squared(t.x[1] - t.x[0])

    proved(methods.Projection(3), partial(lemma, c=c), proofs.Cocoercive(2), over=over)
    refuted(methods.Projection(3), partial(lemma, c=c + 0.01), proofs.Cocoercive(2), over=over)


def test_the_energy_of_the_forward_reflected_method_falls():
    def lemma(t, p, c):
        x, u = t.x[:-1], t.u
        energy = squared(x[1:] - p) + 0.8 * inner(np.diff(u, axis=0), p - x[1:])
        energy = energy + squared(np.diff(x, axis=0)) / 2
        return energy[1] + c * squared(x[2] - x[1]), energy[0]

    method = methods.ForwardReflectedBackward(0.4)
    proved(method, partial(lemma, c=0.18), MONOTONE, 3, over="mixed")
    refuted(method, partial(lemma, c=0.4), MONOTONE, 3, over="mixed")


def test_an_anchored_method_with_varying_weights_stays_bounded():
    proved(methods.EVM(0.5), partial(rate, c=1), MONOTONE, 3)
    refuted(methods.EVM(1.2), partial(rate, c=1), MONOTONE, 3)


def test_the_gap_of_the_average():
    def within(c):
        def lemma(t, p, problem):
            mean = t.y.mean(axis=0)
            gap = problem.F(p) @ (mean - p) + problem.g(mean) - problem.g(p)
            return gap, c * squared(t.x[0] - p)

        return lemma

    proved(methods.Extragradient(0.5), within(1 / 3), MONOTONE, 3, over="mixed")
    refuted(methods.Extragradient(0.5), within(0.05), MONOTONE, 3, over="mixed")


def test_what_holds_in_one_setting_is_refuted_in_the_next():
    def shrinks(t, p):
        return squared(t.u[1]), squared(t.u[0])

    def obtuse(t, p):
        return 0, (t.x[0] - 0.5 * t.u[0] - t.x[1]) @ (t.x[1] - p)

    def nearer(t, p):
        return squared(t.x[1] - t.x[0]), 0.25 * squared(t.u[0])

    proved(methods.Extragradient(0.7), shrinks, MONOTONE, 2, over="space")
    refuted(methods.Extragradient(0.7), shrinks, MONOTONE, 2, over="set")
    proved(methods.Projection(0.5), obtuse, MONOTONE, over="set")
    refuted(methods.Projection(0.5), obtuse, MONOTONE, over="mixed")
    proved(methods.Projection(0.5), nearer, MONOTONE, start_in_set=True)
    refuted(methods.Projection(0.5), nearer, MONOTONE)
    refuted(methods.Projection(0.5), nearer, MONOTONE, over="mixed", start_in_set=True)


@pytest.mark.parametrize("over", SETTINGS)
@pytest.mark.parametrize("by", [proofs.check, proofs.search])
def test_a_minty_problem_need_not_be_monotone(over, by):
    def lemma(t, p):
        return 0, (t.u[0] - t.v[0]) @ (t.x[0] - t.y[0])

    proved(methods.Tseng(0.5), lemma, MONOTONE, over=over)
    refuted(methods.Tseng(0.5), lemma, proofs.Minty(1), over=over, by=by)


def test_a_claim_that_only_a_nonlinear_operator_breaks():
    def method(oracle, x):
        while True:
            u = oracle.F(x)
            x = x - 0.5 * oracle.F(x - u)
            yield vilib.Step(x, u=u)

    def shrinks(t, p):
        return squared(t.u[1]), squared(t.u[0])

    verdict = refuted(method, shrinks, proofs.Cocoercive(1), 2, over="space")
    assert verdict.counterexample.problem.F.as_affine() is None


@pytest.mark.parametrize(
    "lemma",
    [
        lambda t, p: (squared(t.x[1]), squared(t.x[0])),
        lambda t, p: (squared(t.x[1] - p), 100),
        lambda t, p: (1e-3, squared(t.x[1] - p)),
    ],
    ids=["the origin is not p", "any scale", "any small scale"],
)
def test_nothing_is_assumed_of_the_origin_or_the_scale(lemma):
    refuted(methods.Extragradient(0.5), lemma, MONOTONE)


def test_a_table_that_no_operator_was_fitted_to_is_no_refutation():
    def lemma(t, p):
        return squared(t.x[-1] - t.x[-2]), 0.06026 * squared(t.x[0] - p)

    verdict = proofs.check(partial(past_extragradient, step=0.25), lemma, MONOTONE, 5)
    assert verdict.status == "undecided" and verdict.margin < 0 and verdict.counterexample is None


@pytest.mark.parametrize(
    ("method", "bound"),
    [
        (methods.ProximalContraction(0.5), 0.8),
        (methods.ProximalContraction(methods.Armijo(0.25)), 16 / 17),
    ],
)
def test_the_search_takes_what_proofs_cannot(method, bound):
    refuted(method, lambda t, p: (1.001 * bound, t.rho), MONOTONE, by=proofs.search)
    verdict = proofs.search(method, lambda t, p: (bound, t.rho), MONOTONE, runs=400)
    assert verdict.status == "undecided" and verdict.margin == pytest.approx(0, abs=1e-9)


def test_the_search_is_not_fooled_by_rounding_at_the_end_of_a_run():
    method = methods.ProximalContraction(0.5, 1.9)

    def identity(t, p):
        return 1e12 * (squared(t.x - p) - squared(t.x) + 2 * t.x @ p - p @ p), 0

    assert proofs.search(method, identity, MONOTONE, 3, runs=300).status == "undecided"
    verdict = proofs.search(
        methods.ProximalContraction(0.5), lambda t, p: (0.8, t.rho), MONOTONE, 60, runs=60
    )
    assert verdict.status == "undecided"


def test_the_search_is_not_fooled_by_a_quotient_of_rounding_errors():
    def normalised(oracle, x):
        while True:
            x = oracle.project(x - 0.1 * oracle.F(x) / np.linalg.norm(oracle.F(x)))
            yield vilib.Step(x)

    def nearly_fejer(t, p):
        return squared(t.x[1] - p), squared(t.x[0] - p) + 0.01

    contraction = methods.ProximalContraction(0.5)
    verdicts = [
        proofs.search(normalised, nearly_fejer, MONOTONE, start_in_set=True, runs=800),
        proofs.search(contraction, lambda t, p: (0.8, t.rho), MONOTONE, 40, runs=300),
    ]
    assert {verdict.status for verdict in verdicts} == {"undecided"}


def test_the_search_takes_a_check():
    found = [
        proofs.search(method(0.5), checks.fejer, MONOTONE, over="mixed", runs=300).status
        for method in (methods.Projection, methods.Tseng)
    ]
    assert found == ["refuted", "undecided"]


def test_the_search_finds_what_needs_an_active_bound():
    def lemma(t, p):
        return squared(t.z - p), squared(t.x[:-1] - p)

    # The threshold is 1.6, and no monotone F breaks the claim so near it.
    refuted(methods.TsengCuts(0.25, 1.62), lemma, proofs.Minty(1), by=proofs.search)
    verdict = proofs.search(methods.TsengCuts(0.25, 1.6), lemma, proofs.Minty(1), runs=500)
    assert verdict.status == "undecided"


def test_a_search_that_tests_nothing_says_so():
    def gives_up(oracle, x):
        return
        yield

    with pytest.raises(ValueError, match="nothing was tested"):
        proofs.search(gives_up, partial(rate, c=1), MONOTONE, runs=20)
