"""The papers' lemmas on random problems with admissible parameters. The verification notebooks
show each check failing on a control."""

import numpy as np
import pytest

from vilib import Problem, catalogue, checks, distances, functions, methods, operators, sets, solve
from vilib.checks import anh_thach_kim as atk
from vilib.checks import khoa_thang as kt
from vilib.checks import li_zhu_postolache as lzp
from vilib.checks import tang_wang as tw
from vilib.checks import thang_khoa_tuyet as tkt
from vitools import worst_case

seeds = pytest.mark.parametrize("seed", range(15))


def draw(seed, weight):
    """A monotone problem of random size and scale, its solution, a start, a point of C, and L."""
    rng = np.random.default_rng(seed)
    entry, L = catalogue.mixed(int(rng.integers(2, 25)), seed, weight), 10 ** rng.uniform(-3, 3)
    F = operators.Affine(L * entry.problem.F.M, L * entry.problem.F.q)
    problem = Problem(F, entry.problem.C, functions.L1(L * weight) if weight else None)
    return rng, problem, entry.solution, 3 * entry.x0, rng.uniform(-1, 1, entry.x0.size), L


def trace(problem, x0, method, steps=60):
    return solve(problem, x0, method, tol=None, max_iter=steps, trace=True).trace


def assert_hold(*results):
    assert not [check for check in results if not check]


@seeds
def test_anh_thach_kim(seed):
    rng, problem, p, x0, xi, L = draw(seed, 0.3)
    steps = rng.uniform(0.1, 0.99, 60) / L
    t = trace(problem, x0, methods.ProximalContraction(steps.__getitem__, rng.uniform(0.1, 1.9)))
    assert_hold(
        atk.remark_3_2(t, L), atk.lemma_3_3(t, L), atk.lemma_3_3(t, L, sharp=True),
        atk.separation(t, p), atk.lemma_3_4(t, p), checks.fejer(t, p),
        atk.lemma_4_2(t, problem, xi),
        atk.theorem_4_3(t, problem, p, xi, L, steps.min()), atk.faster_rate(t, problem, xi),
    )  # fmt: skip


@seeds
def test_thang_khoa_tuyet(seed):
    rng, problem, p, x0, _, L = draw(seed, 0.3)
    step, power = rng.uniform(0.1, 0.99) / L, rng.uniform(0.3, 1)
    t = trace(problem, x0, methods.HalpernContraction(step, lambda k: (k + 2) ** -power))
    assert_hold(
        tkt.lemma_3(t, p), tkt.lemma_4(t, p), tkt.lemma_5(t, p), tkt.lemma_6(t, problem, step),
        tkt.inequality_7(t, L), tkt.inequality_8(t, L), tkt.chain(t, L), tkt.chain(t, L, "sharp"),
    )  # fmt: skip


@seeds
def test_khoa_thang(seed):
    rng, problem, p, x0, xi, L = draw(seed, 0)
    nu, eta, epsilon = rng.uniform(0.1, 0.9, 3)
    method = methods.ApproximateProjection(
        rng.uniform(0.1, 3) / L,
        nu,
        growth=lambda k: (k + 1) ** -2 / L,
        inertia=lambda k: eta / (k + 1) ** 2,
        inexactness=lambda k: seed % 2 * epsilon / (k + 1) ** 1.5,
    )
    t = trace(problem, x0, method)
    assert_hold(
        kt.lemma_2_2(problem.C, t.x, xi), kt.inequality_2(t, xi), kt.step_2(t, problem.C),
        kt.step_3(t, L), kt.remark_3_3_iv(t), kt.lemma_3_4_i(t, L, nu), kt.lemma_3_4_ii(t, p, nu),
        kt.lemma_3_5(t, p, nu), kt.lemma_3_6(t, problem, t.step.min()),
    )  # fmt: skip


@seeds
@pytest.mark.parametrize("cuts", ["all", "farthest"])
def test_li_zhu_postolache(seed, cuts):
    rng = np.random.default_rng(seed)
    entry, sigma = catalogue.pseudomonotone(int(rng.integers(2, 12)), seed), rng.uniform(0.1, 0.9)
    rule = methods.Armijo(rng.uniform(0.5, 5), rng.uniform(0.3, 0.8), sigma)
    t = trace(*entry, methods.TsengCuts(rule, rng.uniform(0.1, 1.98) / (1 + sigma), cuts))
    deltas, p = np.geomspace(0.01, 100, 9), entry.solution
    assert_hold(
        lzp.lemma_2_3(entry.problem, 2 * entry.x0, deltas),
        lzp.inequality_3(entry.problem, entry.x0, deltas),
        lzp.lemma_3_1(t, rule, entry.lipschitz), lzp.proposition_3_1(t, p),
        lzp.inequality_10(t, p, sigma), lzp.within_cuts(t, p),
    )  # fmt: skip


@seeds
@pytest.mark.parametrize("kind", ["Euclidean", "Entropy", "simplex", "orthant"])
def test_tang_wang(seed, kind):
    rng, drawn, _, x0, _, _ = draw(seed, 0.3)
    n, mu = x0.size, rng.uniform(0.2, 2)
    log_quadratic = distances.LogQuadratic(mu * rng.uniform(1, 3), mu)
    d = {"Euclidean": distances.Euclidean(), "Entropy": distances.Entropy()}.get(
        kind, log_quadratic
    )
    C = sets.Box(0, np.inf) if kind == "orthant" else sets.Simplex()
    problem, (x0, xi) = Problem(drawn.F, C, drawn.g), rng.dirichlet(np.ones(n), 2)
    scaling = ["capped", "normalized", "damped", "xia"][seed % 4]
    t = trace(problem, x0, methods.InteriorSubgradient(d, scaling=scaling), 40)
    assert_hold(
        tw.lemma_7_i(t, d), tw.lemma_7_ii(t, d), tw.inequality_13(t, d, xi),
        tw.lemma_13_a(t, d, xi), tw.lemma_13_c(t, d, problem, xi), tw.assumption_b2(t),
    )  # fmt: skip
    if kind != "orthant":
        radius, p = d.induced(np.eye(n), x0).max(), solve(problem, x0, tol=1e-11).x
        assert_hold(tw.lemma_13_b(t, d, p), tw.theorem_20(t, d, problem, radius, [39]))


def test_the_printed_statements_fail():
    rotating = trace(*catalogue.rotation(), methods.ProximalContraction(0.5))
    assert atk.lemma_3_4(rotating, [0, 0], printed=True).slack[0] == pytest.approx(0.6 - 0.8)
    mirrored = trace(Problem(np.negative, sets.Box(0, 0)), [1], methods.TsengCuts(0.25, 1.6))
    assert not lzp.inequality_10(mirrored, [0], 0.25, printed=True)
    assert lzp.inequality_10(mirrored, [0], 0.25)
    assert not tkt.chain(
        trace(*catalogue.rotation(), methods.HalpernContraction(0.5)), 0.1, "middle"
    )


@pytest.mark.parametrize("ell", [0.1, 0.5, 0.9])
def test_worst_cases_against_closed_forms(ell):
    assert worst_case.least_rho(ell) == pytest.approx(1 / (1 + ell**2), abs=1e-6)
    assert worst_case.least_rho(ell, modulus=-ell) == pytest.approx(1 / (1 + ell), abs=1e-6)
    assert worst_case.contraction_gain(ell, 1.5) == pytest.approx(1, abs=1e-6)
    assert worst_case.relaxed_tseng_growth(ell, 2 / (1 + ell)) == pytest.approx(1, abs=1e-5)
    assert worst_case.relaxed_tseng_growth(ell, 2) == pytest.approx(1 + 2 * ell, abs=1e-5)
    assert worst_case.anchored_tseng_gain(ell, 0.2) == pytest.approx(1 - (ell + 0.2) ** 2, abs=1e-6)


@pytest.mark.parametrize("sigma", np.linspace(0.05, 0.95, 19))
def test_no_degenerate_program_on_a_grid_defeats_the_solver(sigma):
    betas = np.r_[np.linspace(0.1, 2, 20), np.linspace(0.2, 2, 10)]
    growth = [worst_case.relaxed_tseng_growth(sigma, beta) for beta in betas]
    assert growth == pytest.approx(np.maximum(1, betas * (1 + sigma) - 1), abs=1e-5)


def test_the_tolerance_is_rounding_at_any_scale():
    for scale in (1e-20, 1, 1e20):
        assert checks.inequality("", scale * (1 + 1e-14), scale)
        assert not checks.inequality("", scale * (1 + 1e-10), scale)
    assert not checks.inequality("", [0, np.nan], [1, 1])
    with pytest.raises(ValueError, match="nothing to check"):
        checks.inequality("", [], [])
