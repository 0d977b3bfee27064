"""Vectors and forms in the names of the user's own trace, as plain text or as LaTeX."""

import re
from collections import defaultdict
from fractions import Fraction

from ._checker import Form, Terms
from ._record import FORCES, Record
from ._symbols import combine, minus

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi "
    "chi psi omega"
)
_TEXT = {
    "inner": "<{}, {}>", "square": "|{}|^2", "times": " ", "ratio": "{}/{}", "F": "F({})",
    "g": "g({})", "subgradient": "g'({})", "project": "P({})", "prox": "prox({}, {})",
}  # fmt: skip
_LATEX = _TEXT | {
    "inner": r"\langle {},\ {} \rangle", "square": r"\lVert {} \rVert^2", "times": r"\,",
    "ratio": r"\tfrac{{{}}}{{{}}}", "project": "P_C({})",
    "prox": r"\operatorname{{prox}}_{{{1}\,g}}({0})",
}  # fmt: skip


class Writer:
    """Writes formulas, and remembers which names it used, so that they can be defined."""

    def __init__(self, record: Record, *, latex: bool) -> None:
        self._record, self._latex, self._marks = record, latex, _LATEX if latex else _TEXT
        self._names = dict(record.names)
        unnamed = [y for y, _ in record.calls("prox") if y not in self._names]
        spare = (f"z[{k}]" for k in range(10**6) if f"z[{k}]" not in record.names.values())
        self._names |= dict(zip(unnamed, spare, strict=False))
        # A name is defined from those that were computed before it.
        self._order = sorted(self._names, key=lambda terms: (terms[-1][0], len(terms) > 1))
        self._used: set[Terms] = set()

    def number(self, value: Fraction) -> str:
        """Exactly, and as a decimal where that is shorter than the fraction."""
        numerator, denominator = value.numerator, value.denominator
        if denominator == 1:
            return str(numerator)
        if denominator >= 10 and Fraction(decimal := f"{float(value):.12f}") == value:
            return decimal.rstrip("0")
        return self._marks["ratio"].format(numerator, denominator)

    def terms(self, form: Form) -> list[tuple[Fraction, str]]:
        merged: dict[str, Fraction] = defaultdict(Fraction)
        for c, left, right in form.products:
            (s, a), (t, b) = self._factored(left), self._factored(right)
            mark = self._marks["square" if a == b else "inner"]
            merged[mark.format(self.vector(a), self.vector(b))] += c * s * t
        for i, c in sorted(form.numbers, key=lambda term: (term[0] == 0, term[1] < 0)):
            kind, x, _ = self._record.numbers[i]
            name = self._record.number_names.get(i, "")
            merged[self._marks["g"].format(self.vector(x)) if kind == "g" else self._set(name)] += c
        return [(c, text) for text, c in merged.items() if c]

    def form(self, form: Form) -> str:
        return self.sum(self.terms(form))

    def sum(self, terms: list[tuple[Fraction, str]]) -> str:
        pieces = []
        for c, text in terms:
            factors = [self.number(abs(c))] * (abs(c) != 1 or not text) + [text] * bool(text)
            term = self._marks["times"].join(factors)
            pieces.append(f"{'-' if c < 0 else '+'} {term}")
        return re.sub("^- ", "-", " ".join(pieces).removeprefix("+ ")) or "0"

    def vector(self, terms: Terms) -> str:
        if names := self._as_names(terms):
            return " - ".join(map(self._name, names))
        return self._combination(terms, self._order)

    def has_used(self, terms: Terms) -> bool:
        return terms in self._used

    def definitions(self) -> list[tuple[str, str]]:
        """Each name used so far but p, with its formula. A free point has none."""
        found = []
        for place, terms in reversed(list(enumerate(self._order))):
            if terms not in self._used or terms == self._record.solution:
                continue
            kind, x, step = self._record.vectors[terms[0][0]]
            earlier = self._order[:place]
            if len(terms) > 1 or terms[0][1] != 1:
                formula = self._combination(terms, earlier)
            elif kind == "prox":
                mark = self._marks["prox" if step else "project"]
                formula = mark.format(self._combination(x, earlier), self.number(step))
            else:
                formula = ""
            found.append((terms, formula))
        return [(self._name(terms), formula) for terms, formula in reversed(found)]

    def members(self) -> set[str]:
        return {self._set(self._names[point]) for point in self._record.members}

    def _as_names(self, terms: Terms) -> list[Terms]:
        """The vector as one name or as the difference of two, if that is how it reads best."""
        if terms in self._names:
            return [terms]
        is_plain = len(terms) <= 2 and all(abs(c) == 1 for _, c in terms)
        pairs = ([a, minus(a, terms)] for a in self._order if not is_plain)
        return next((pair for pair in pairs if pair[1] in self._names), [])

    def _factored(self, terms: Terms) -> tuple[Fraction, Terms]:
        """A number, and a vector that is simpler for being without it."""
        for factor in dict.fromkeys([Fraction(1), *(abs(c) for _, c in terms)]):
            rest = combine((1 / factor, terms))
            if self._as_names(rest) or all(abs(c) == 1 for _, c in rest):
                return factor, rest
        return Fraction(1), terms

    def _combination(self, terms: Terms, names: list[Terms]) -> str:
        """The sum, with a named vector in place of its unknowns wherever they all appear."""
        parts = []
        for a in sorted(names, key=len, reverse=True):
            c = dict(terms).get(a[0][0], 0) / a[0][1]
            if len(a) > 1 and len(rest := combine((1, terms), (-c, a))) == len(terms) - len(a):
                parts.append((c, self._name(a)))
                terms = rest
        # Points come before forces, and p last among them. A sum starts with a plus if it can.
        forces = [(i, c) for i, c in terms if self._record.vectors[i].kind in FORCES]
        points = sorted(set(terms) - set(forces), key=lambda term: (term[0] == 0, term[0]))
        parts += [(c, self._unknown(i)) for i, c in points + forces]
        first = next((k for k, (c, _) in enumerate(parts) if c > 0), 0)
        return self.sum([*parts[first : first + 1], *parts[:first], *parts[first + 1 :]])

    def _unknown(self, i: int) -> str:
        kind, x, _ = self._record.vectors[i]
        if kind in FORCES:
            return self._marks[kind].format(self.vector(x))
        return self._name(((i, Fraction(1)),))

    def _name(self, terms: Terms) -> str:
        self._used.add(terms)
        return self._set(self._names[terms])

    def _set(self, name: str) -> str:
        """A name such as x_bar[0], typeset."""
        if not (self._latex and name):
            return name
        stem, _, index = name.removesuffix("]").partition("[")
        barred, stem = stem.endswith("_bar"), stem.removesuffix("_bar")
        if stem in _GREEK.split():
            stem = f"\\{stem}"
        elif len(stem) != 1 or stem == "_":
            stem = r"\mathit{" + stem.replace("_", r"\_") + "}"
        return (rf"\bar{{{stem}}}" if barred else stem) + (f"^{{{index}}}" if index else "")
