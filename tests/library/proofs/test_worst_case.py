"""Worst cases against PEPit and against closed forms, and steps stated by hand."""

import math
from fractions import Fraction

import pytest

from benchmarks.pepit import last_move, past_extragradient
from vilib import errors, methods
from vilib.checks import squared
from vitools import proofs

MONOTONE = proofs.Monotone(lipschitz=1)


def test_the_published_bound_for_past_extragradient():
    worst = proofs.worst_case(past_extragradient, last_move, MONOTONE, steps=5)
    assert worst.value == pytest.approx(0.0602664, abs=5e-8)
    assert worst.value - 1e-9 <= worst.bound <= worst.value + 1e-6 and worst.proof.verify()


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("over", ["set", "mixed"])
@pytest.mark.parametrize("tseng", [False, True])
@pytest.mark.parametrize("cocoercive", [False, True])
def test_against_pepit(over, tseng, cocoercive):
    from PEPit import PEP, functions, operators
    from PEPit.primitive_steps import proximal_step

    step, program = 0.2, PEP()
    kind = functions.ConvexIndicatorFunction if over == "set" else functions.ConvexFunction
    g = program.declare_function(kind)
    if cocoercive:
        ours, F = (
            proofs.Cocoercive(0.4),
            program.declare_function(operators.CocoerciveOperator, beta=0.4),
        )
    else:
        ours = proofs.Monotone(3, 0.5)
        F = program.declare_function(operators.LipschitzStronglyMonotoneOperatorCheap, mu=0.5, L=3)
    p, x = (F + g).stationary_point(), program.set_initial_point()
    program.set_initial_condition((x - p) ** 2 <= 1)
    for _ in range(2):
        before, u = x, F.gradient(x)
        y = proximal_step(x - step * u, g, step)[0]
        v = F.gradient(y)
        x = y + step * (u - v) if tseng else proximal_step(x - step * v, g, step)[0]
    program.set_performance_metric((x - before) ** 2)

    method = (methods.Tseng if tseng else methods.Extragradient)(step)
    found = proofs.worst_case(method, last_move, ours, 2, over=over)
    assert found.value == pytest.approx(program.solve(solver="CLARABEL", verbose=0), abs=2e-6)
    assert found.bound == pytest.approx(found.value, abs=1e-5)


@pytest.mark.parametrize("L", [1, 1e-7, 2e11])
def test_the_best_constant_is_exact(L):
    def ratio(t, p):
        return squared(t.x[0] - t.y[0]), squared(t.x[0] - p) - squared(t.x[1] - p)

    worst = proofs.worst_case(methods.Tseng(0.6 / L), ratio, proofs.Monotone(L))
    assert worst.bound == Fraction(100, 64) and worst.value == pytest.approx(100 / 64)


@pytest.mark.parametrize(
    ("method", "quantity", "value"),
    [
        (methods.Extragradient(1e-6), lambda t, p: squared(t.u[0]), 1),
        (methods.Projection(1e-6), last_move, 1e-12),
        (methods.Projection(1e5), lambda t, p: squared(t.x[1] - p), 1e10 + 1),
    ],
)
def test_steps_far_from_one_over_L(method, quantity, value):
    worst = proofs.worst_case(method, quantity, MONOTONE, over="space")
    assert [worst.value, worst.bound] == pytest.approx([value, value], rel=1e-5, abs=0)


def test_a_constant_in_odd_units():
    m = proofs.Model(MONOTONE, over="space")
    x = m.point("x")
    m.assume(squared(x - m.solution), 1e9, "the start is near")
    assert m.worst_case(squared(x - 0.5 * m.F(x) - m.solution)).value == pytest.approx(1.25e9)


def test_a_value_below_the_solver_s_accuracy_draws_a_warning():
    operators = proofs.Cocoercive(1, modulus=0.9)
    with pytest.warns(RuntimeWarning, match="known only"):
        proofs.worst_case(methods.Projection(1), last_move, operators, 12, over="space")


def test_a_quantity_with_no_bound():
    worst = proofs.worst_case(methods.Tseng(0.5), lambda t, p: squared(t.u[0]), MONOTONE)
    assert worst.value == math.inf and worst.bound is None and worst.proof is None


def test_a_quantity_must_be_one_number():
    with pytest.raises(ValueError, match="one number"):
        proofs.worst_case(methods.Tseng(0.5), lambda t, p: squared(t.x - p), MONOTONE)


def test_by_hand_the_gap_is_bounded_at_any_test_point():
    m = proofs.Model(MONOTONE, over="mixed")
    x0, xi = m.point("x0"), m.point("xi", in_set=True)
    mean = m.run(methods.Extragradient(0.5), x0, steps=2).y.mean(axis=0)
    gap = m.F(xi) @ (mean - xi) + m.g(mean) - m.g(xi)
    assert m.check(gap, squared(x0 - xi) / 2).proof.verify()
    verdict = m.check(gap, squared(x0 - xi) / 10)
    assert verdict.status == "undecided" and verdict.margin < -1e-3


def test_by_hand_the_best_step_of_several():
    m = proofs.Model(MONOTONE, over="space")
    x0, least = m.point("x0"), m.number("least")
    t = m.run(methods.Extragradient(0.5), x0, steps=3)
    for move in squared(t.x[:-1] - t.y):
        m.assume(least, move, "it is the least")
    m.assume(squared(x0 - m.solution), 1, "the start is near")
    # The rotation shrinks the move by 13/16 a step, and summing the lemma gives 4/9.
    assert (13 / 16) ** 2 / 4 - 1e-8 <= m.worst_case(least).value < 4 / 9


def test_an_assumption_counts_only_once_it_is_made():
    m = proofs.Model()
    a, b = m.point("a"), m.point("b")
    m.assume(a @ a, 4 * b @ b, "a is not long")
    before = m.worst_case(a @ b, b @ b)
    assert not m.check(a @ b, b @ b)
    m.assume(a @ a, b @ b, "a is shorter")
    assert m.check(a @ b, b @ b) and before.bound == 2


def test_mistakes_by_hand():
    m, other = proofs.Model(), proofs.Model()
    a = m.point("a")
    with pytest.raises(ValueError, match="taken"):
        m.point("a")
    with pytest.raises(ValueError, match="different models"):
        m.F(other.point("a"))
    with pytest.raises(errors.NotLinearError, match="divides"):
        a / (a @ a)
    with pytest.raises(errors.NotLinearError, match="as a number"):
        m.check(a, 0)
    assert m.check(0, a @ a)
