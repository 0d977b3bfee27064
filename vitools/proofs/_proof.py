"""A certificate, and the proof that it prints as."""

import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from .._latex import as_latex
from . import _checker
from ._certificate import squares_in, weights_for
from ._checker import Form, Terms
from ._program import Program
from ._record import Hypothesis, Record
from ._writing import Writer

_SETTINGS = {
    "space": "C be the whole space, and g zero",
    "set": "C be closed and convex, and g zero",
    "mixed": "C be closed and convex, and g convex",
}
_LEAD = "The right side minus the left side is the sum of these terms, and none is negative."
_IDENTITY = "The two sides are equal."


class _Parts(NamedTuple):
    setting: str
    definitions: list[str]
    assumed: list[str]
    claim: tuple[str, str]
    terms: list[tuple[str, str]]


@dataclass(frozen=True, eq=False, repr=False)
class Proof:
    """An identity in rational numbers: right − left = Σ weight·hypothesis + Σ weight·square.

    `print` shows it as text, and a notebook shows it typeset. In the text, ``<a, b>`` is an inner
    product, ``|a|`` a norm, ``P`` the projection on C, and ``g'`` a subgradient.

    Attributes:
        left: The smaller side of the claim.
        right: The larger side.
        hypotheses: Pairs of a weight and a hypothesis, which is a quantity that is never negative.
        squares: Pairs of a weight and a vector, which stands for its squared norm.
    """

    left: Form
    right: Form
    hypotheses: tuple[tuple[Fraction, Hypothesis], ...]
    squares: tuple[tuple[Fraction, Terms], ...]
    _record: Record

    def verify(self) -> bool:
        """Whether each hypothesis is one of the problem's, no weight is negative, and the identity
        holds. It uses exact arithmetic, and no solver."""
        known, used = self._record.hypotheses(), tuple(self.hypotheses)
        weighted = [(weight, hypothesis.form) for weight, hypothesis in used]
        return all(hypothesis in known for _, hypothesis in used) and _checker.verify(
            self.left, self.right, weighted, self.squares
        )

    def latex(self) -> str:
        """The proof as LaTeX, which needs ``\\usepackage{amsmath}``."""
        body = self._typeset(
            lambda text: as_latex(text, set()),
            r"\textbf{{{}}}", "\\begin{{center}}${}$\\end{{center}}",
            "\\begin{{enumerate}}\n{}\n\\end{{enumerate}}", r"\item",
        )  # fmt: skip
        # An exact number can be longer than a line.
        body = re.sub(r"\\tfrac\{(?=[\d}{]{24})(\d+)\}\{(\d+)\}", r"(\1/\2)", body)
        body = re.sub(r"\d{12}(?=\d)", r"\g<0>\\allowbreak{}", body)
        return f"{{\\raggedright\n{body}\\par}}"

    def _repr_markdown_(self) -> str:
        return self._typeset(
            lambda text: re.sub(r"[^\w ,.()-]|_", lambda mark: f"&#{ord(mark[0])};", text),
            "**{}**", "\n$${}$$\n", "\n{}", "1.",
        )  # fmt: skip

    def __repr__(self) -> str:
        parts = self._parts(Writer(self._record, latex=False), str, str)
        lines = [
            *textwrap.wrap(f"Claim. {parts.setting}", 88),
            *(f"    {d}" for d in parts.definitions),
        ]
        if parts.assumed:
            lines += ["Assume that", *(f"    {form} >= 0" for form in parts.assumed)]
        lines += ["Then", "    {} <= {}".format(*parts.claim)]
        lines.append(f"Proof. {_LEAD if parts.terms else _IDENTITY}")
        for formula, reason in parts.terms:
            lines += [f"    {formula}", f"        {reason}"]
        return "\n".join(lines)

    def _typeset(
        self, escape: Callable[[str], str], bold: str, display: str, items: str, item: str
    ) -> str:
        parts = self._parts(Writer(self._record, latex=True), escape, "${}$".format)
        setting = re.sub(r"\b[FCgp]\b", r"$\g<0>$", parts.setting)
        opening = f"{setting} {_listed(parts.definitions)}".rstrip(". ")
        lines = [f"{bold.format('Claim.')} {opening}."]
        if parts.assumed:
            assumed = [rf"${form} \ge 0$" for form in parts.assumed]
            lines.append(f"Assume that {_listed(assumed)}.")
        lines.append("Then")
        lines.append(display.format(r"{} \le {}.".format(*parts.claim)))
        lines.append(f"{bold.format('Proof.')} {_LEAD if parts.terms else _IDENTITY}")
        terms = [f"{item} ${formula}$, since {reason}." for formula, reason in parts.terms]
        return "\n".join(lines + [items.format("\n".join(terms))] * bool(terms))

    def _parts(self, w: Writer, escape: Callable[[str], str], math: Callable[[str], str]) -> _Parts:
        claim, terms = (w.form(self.left), w.form(self.right)), []
        for weight, (form, reason, points) in self.hypotheses:
            inner = w.terms(form)
            if len(inner) > 1 and weight != 1:
                formula = w.sum([(weight, f"({w.sum(inner)})")])
            else:
                formula = w.sum([(weight * c, text) for c, text in inner])
            if points:
                reason = re.sub(r"\b[FCg]\b", lambda letter: math(letter[0]), reason)
                terms.append((formula, reason.format(*(math(w.vector(z)) for z in points))))
            else:
                terms.append((formula, escape(" ".join(reason.split()))))
        for weight, vector in self.squares:
            terms.append((w.form(Form(((weight, vector, vector),))), "it is a square"))
        assumed = [w.form(h.form) for _, h in self.hypotheses if h in self._record.assumptions]
        inside = w.members() if self._record.over != "space" else set()
        definitions = [
            math(f"{name} = {formula}")
            if formula
            else f"{math(name)} be any " + (f"point of {math('C')}" if name in inside else "vector")
            for name, formula in w.definitions()
        ]
        setting = f"Let {_SETTINGS[self._record.over]}."
        if self._record.operators or w.has_used(self._record.solution):
            setting += f" Suppose that {self._record.operators or 'p is a solution'}."
        return _Parts(setting + " Let" * bool(definitions), definitions, assumed, claim, terms)


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


class Proofs(tuple[Proof, ...]):
    """The proofs of a claim that has several inequalities, such as one for each step."""

    def verify(self) -> bool:
        return bool(self) and all(proof.verify() for proof in self)

    def latex(self) -> str:
        return "\n\n".join(proof.latex() for proof in self)

    def _repr_markdown_(self) -> str:
        return "\n\n".join(map(Proof._repr_markdown_, self))

    def __repr__(self) -> str:
        return "\n\n".join(map(repr, self))


def prove(program: Program, left: Form, right: Form) -> Proof | None:
    """A verified proof, from the program whose one given form is left − right."""
    if (weights := weights_for(program)) is None:
        return None
    used = tuple((weight, program.hypotheses[i]) for i, weight in weights.items())
    rest = [(Fraction(1), right), (Fraction(-1), left), *((-w, h.form) for w, h in used)]
    squares = tuple(squares_in(rest, len(program.record.vectors)))
    proof = Proof(left, right, used, squares, program.record)
    return proof if proof.verify() else None
