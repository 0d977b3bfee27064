"""Linear code is followed in any style, and all other code is refused."""

import contextlib
import math
from fractions import Fraction

import numpy as np
import pytest

import vilib
from vilib import checks, distances, errors, methods
from vitools import proofs
from vitools.proofs._numbers import exact

MONOTONE = proofs.Monotone(lipschitz=1)
norm = np.linalg.norm


def fejer(t, p):
    return checks.squared(t.x[1] - p), checks.squared(t.x[0] - p)


def extragradient_with(change):
    def method(oracle, x):
        while True:
            y = oracle.project(x - 0.5 * change(oracle.F(x)))
            x = oracle.project(x - 0.5 * oracle.F(y))
            yield vilib.Step(x, y=y)

    return method


def sometimes_idle(oracle, x):
    rng = np.random.default_rng()
    while True:
        yield vilib.Step(oracle.project(x) if rng.random() > 1e-9 else x)


def swallowing(u):
    with contextlib.suppress(Exception):
        return 0 * u if norm(u) > 1e6 else u
    return u


@pytest.mark.filterwarnings("ignore::vilib.errors.ParameterWarning")
@pytest.mark.parametrize(
    "method",
    [
        methods.ProximalContraction(0.5),
        methods.HalpernContraction(0.5),
        methods.SubgradientExtragradient(0.5),
        methods.Extragradient(methods.Armijo()),
        methods.TsengCuts(0.5),
        methods.ApproximateProjection(),
        methods.InteriorSubgradient(distances.Euclidean()),
        methods.GoldenRatio(),
        methods.HSEM(0.5),
        methods.CHM(0.5, 0.5),
        methods.Automatic(),
        methods.Anderson(),
        methods.Newton(),
        sometimes_idle,
        *map(
            extragradient_with,
            [
                lambda u: u / norm(u),
                lambda u: u * min(1, 1e9 / norm(u)),
                lambda u: u * (u @ u),
                lambda u: u * u,
                lambda u: np.clip(u, -1e9, 1e9),
                lambda u: u if np.isfinite(u).all() else 0 * u,
                lambda u: u if u.any() else -u,
                lambda u: u + 1,
                lambda u: u[::-1],
                lambda u: u - u.mean(),
                lambda u: np.cumsum(u),
                lambda u: u / u.size,
                lambda u: u if len(u) < 100 else -u,
                lambda u: u * np.random.default_rng().random(),
                swallowing,
                lambda u: np.append(np.clip(u[: len(u) // 2], -1e9, 1e9), u[len(u) // 2 :]),
                lambda u: u if len(u) % 2 else -u,
                lambda u: u if np.random.random() > 1e-9 else -u,  # noqa: NPY002
            ],
        ),
    ],
)
def test_a_method_that_is_not_linear_is_refused(method):
    with pytest.raises(
        errors.NotLinearError, match=r"proofs\.Model.*proofs\.search|no length|be random"
    ):
        proofs.check(method, fejer, MONOTONE)


@pytest.mark.parametrize(
    "lemma",
    [
        lambda t, p: ((t.x[1][0] - p[0]) ** 2, (t.x[0][0] - p[0]) ** 2),
        lambda t, p: ((t.x[1] - p) ** 2, (t.x[0] - p) ** 2),
        lambda t, p: (norm(t.x[1] - p, 1), norm(t.x[0] - p, 1)),
        lambda t, p: (norm(t.x[1] - p), norm(t.x[0] - p) + norm(t.u[0])),
        lambda t, p: (-norm(t.x[1] - p), norm(t.x[0] - p)),
        lambda t, p: (norm(t.x[1] - p), t.u[0] @ t.u[0]),
        lambda t, p: (t.u[0] @ t.v[0], norm(t.u[0]) * norm(t.v[0])),
        lambda t, p: (fejer(t, p)[0] / fejer(t, p)[1], 1),
        lambda t, p: (max(fejer(t, p)), fejer(t, p)[1]),
        lambda t, p, problem: (problem.F(p) @ problem.F(p), (problem.F(p) ** 2).mean()),
        lambda t, p: (t.x[1, 0] * t.x[1, 0], 1),
        lambda t, p: (t.residual[1], t.residual[0]),
    ],
)
def test_a_claim_that_is_not_linear_is_refused(lemma):
    with pytest.raises(errors.NotLinearError):
        proofs.check(methods.Extragradient(0.5), lemma, MONOTONE)


@pytest.mark.parametrize(
    "square",
    [
        lambda a: a.dot(a),
        lambda a: np.sum(a**2),
        lambda a: np.vdot(a, a),
        lambda a: np.einsum("i,i", a, a),
        lambda a: np.vecdot(a, a, axis=-1) + np.sum(a * a, dtype=float),
        lambda a: np.linalg.vector_norm(a, ord=2),
        lambda a: norm(a) ** 2,
        lambda a: norm(a[None], axis=1)[0] ** 2,
        lambda a: Fraction(1, 3) * (3 * a @ a),
        norm,
        checks.length,
    ],
)
def test_a_square_can_be_written_in_many_ways(square):
    def lemma(t, p):
        return square(t.x[1] - p), square(t.x[0] - p)

    assert proofs.check(methods.Extragradient(0.5), lemma, MONOTONE)
    assert proofs.check(methods.Extragradient(1.1), lemma, MONOTONE).status == "refuted"


@pytest.mark.parametrize(
    ("keep", "status"), [(np.copy, "proved"), (lambda x: np.asarray(x), "refuted")]
)
def test_changes_in_place_act_as_they_do_on_arrays(keep, status):
    def method(oracle, x):
        total = np.zeros(x.size)
        while True:
            start = keep(x)
            x -= 0.5 * oracle.F(x)
            x = start - 0.5 * oracle.F(x) + total
            yield vilib.Step(x)

    assert proofs.check(method, fejer, MONOTONE, over="space").status == status


@pytest.mark.parametrize(
    ("number", "meant"),
    [
        (0.1, Fraction(1, 10)),
        (1 - 0.999**2, Fraction(1999, 10**6)),
        (1 / 0.75, Fraction(4, 3)),
        (1e-20 / 3 * 3, Fraction(1, 10**20)),
        (0.750000000001, Fraction(750000000001, 10**12)),
        (np.float32(0.5), Fraction(1, 2)),
        (math.pi, Fraction(math.pi)),
        (0.0, 0),
    ],
)
def test_how_a_float_is_read(number, meant):
    assert exact(number) == meant


def buggy(oracle, x):
    yield vilib.Step(x - {}["step"] * oracle.F(x))


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"method": methods.Tseng}, TypeError, "instance"),
        ({"method": buggy}, KeyError, "step"),
        ({"method": methods.EVM(0.5), "over": "mixed"}, ValueError, "cannot take"),
        ({"lemma": lambda t, p: t.x[0] @ p}, TypeError, "left, right"),
        ({"lemma": lambda t: (0, 1)}, TypeError, "t, p"),
        ({"lemma": lambda t, p: (t.w[0] @ p, 0)}, AttributeError, "no 'w'"),
        ({"lemma": lambda t, p: (checks.squared(t.x[2:]), 0)}, ValueError, "more steps"),
        ({"operators": proofs.Monotone}, TypeError, "such as"),
        ({"over": "box"}, ValueError, "'mixed'"),
        ({"steps": 0}, ValueError, "at least 1"),
        ({"steps": 10**6}, errors.TooLargeError, "fewer steps"),
    ],
)
def test_bad_input_names_its_cause(change, error, cause):
    arguments = {"method": methods.Tseng(0.5), "lemma": fejer, "operators": MONOTONE} | change
    with pytest.raises(error, match=cause) as caught:
        proofs.check(**arguments)
    assert not isinstance(caught.value, errors.NotLinearError)


@pytest.mark.parametrize(
    "make",
    [
        lambda: proofs.Monotone(-1),
        lambda: proofs.Monotone(math.nan),
        lambda: proofs.Monotone(1, modulus=2),
        lambda: proofs.Cocoercive(0),
        lambda: proofs.Cocoercive(2, modulus=0.6),
    ],
)
def test_an_empty_class_is_refused_since_anything_would_hold_for_it(make):
    with pytest.raises(ValueError):
        make()
