"""A certificate fails if it is changed, and what it prints is a true identity."""

import re
import shutil
import subprocess
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from vilib import methods
from vilib.checks import squared
from vinumerics.backends import semidefinite
from vitools import proofs

HAIR = Fraction(1, 10**40)


def lemma(t, p):
    return squared(t.x[-1] - p), squared(t.x[0] - p) - 0.51 * squared(t.x[0] - t.y[0])


@pytest.fixture(scope="module")
def proof():
    return proofs.check(methods.Extragradient(0.7), lemma, proofs.Monotone(1), over="mixed").proof


def nudged(value):
    """Every copy of a nest of tuples that has one fraction changed."""
    if isinstance(value, Fraction):
        yield value + HAIR
    elif isinstance(value, tuple):
        for k, item in enumerate(value):
            for other in nudged(item):
                items = (*value[:k], other, *value[k + 1 :])
                yield type(value)(*items) if hasattr(value, "_fields") else items


@pytest.mark.parametrize("part", ["left", "right", "hypotheses", "squares"])
def test_a_change_to_any_number_fails(proof, part):
    copies = [replace(proof, **{part: other}) for other in nudged(getattr(proof, part))]
    assert proof.verify() and len(copies) >= 5 and not any(copy.verify() for copy in copies)


def test_a_forgery_that_keeps_the_identity_fails(proof):
    ((weight, vector),), (first, hypothesis) = proof.squares, proof.hypotheses[0]
    square = hypothesis.form._replace(products=((weight, vector, vector),), numbers=())
    forgeries = {
        "a negative square": {"squares": ((weight + 1, vector), (Fraction(-1), vector))},
        "a negative weight": {
            "hypotheses": ((first + 1, hypothesis), (-1, hypothesis), *proof.hypotheses[1:])
        },
        "an invented hypothesis": {
            "squares": (),
            "hypotheses": (*proof.hypotheses, (1, hypothesis._replace(form=square))),
        },
        "a float": {"squares": ((float(weight), vector),)},
    }
    assert not [name for name, parts in forgeries.items() if replace(proof, **parts).verify()]


def test_the_constants_of_the_class_are_stated_exactly():
    assert "(1/3)-cocoercive" in str(proofs.Cocoercive(1 / 3))
    assert "modulus 0.1 and sqrt(26/25)-Lipschitz" in str(proofs.Monotone(1.04**0.5, 0.1))


def test_verifying_needs_no_solver(proof, monkeypatch):
    monkeypatch.delattr(semidefinite, "minimize")
    monkeypatch.delattr(np.linalg, "eigvalsh")
    assert proof.verify()


def as_python(text):
    text = re.sub(r"<([^<>,]*), ([^<>]*)>", r"dot(\1, \2)", text)
    text = re.sub(r"\|([^|]*)\|\^2", r"squared(\1)", text)
    return re.sub(r"(?<=\d) (?=[a-zA-Z(])", " * ", text.strip())


@pytest.mark.parametrize("over", ["space", "set", "mixed"])
@pytest.mark.parametrize("kind", [methods.Extragradient, methods.Tseng])
def test_the_printed_terms_add_up_whatever_the_symbols_stand_for(kind, over):
    text = str(proofs.check(kind(0.7), lemma, proofs.Monotone(1), 2, over=over).proof)
    assert text.isascii()
    rng = np.random.default_rng(0)
    p = rng.random(3)
    names = {"dot": np.dot, "squared": squared, "p": p, "x": {0: rng.random(3)}, "y": {}}
    names |= {"P": np.cos, "prox": lambda z, step: np.cos(z), "g": lambda z: np.sin(z).sum()}
    names["F"] = lambda z: np.sin(z - p)[::-1] + (over != "space")
    statement, terms = text.split("Proof.")
    for definition in re.findall(r"^    (\S+ = .*)$", statement, re.MULTILINE):
        exec(as_python(definition), names)
    left, right = (eval(as_python(side), names) for side in statement.split("Then")[1].split("<="))
    total = sum(eval(as_python(line), names) for line in terms.splitlines()[1::2])
    assert total == pytest.approx(right - left, abs=1e-12)


@pytest.fixture(scope="module")
def by_hand():
    m = proofs.Model(proofs.Monotone(1))
    a, b, slack = m.point("x_bar"), m.point("my_xi", in_set=True), m.number("epsilon")
    m.assume(a @ a, b @ b + slack, r"<b>50% of $x_1$ & {y} \input{z} #1</b> λ ≤ ½")
    return m.check(2 * a @ b, 2 * b @ b + slack).proof


def test_a_reason_stays_text(by_hand):
    assert r"<b>50% of $x_1$ & {y} \input{z} #1</b> λ ≤ ½" in str(by_hand)
    assert "Assume that" in str(by_hand)
    assert "<b>" not in by_hand._repr_markdown_() and "$x_1$" not in by_hand._repr_markdown_()
    assert r"\input" not in by_hand.latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(proof, by_hand, tmp_path):
    body = f"{proof.latex()}\n\n{by_hand.latex()}"
    source = (
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    (tmp_path / "proof.tex").write_text(source, encoding="ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "proof.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout
