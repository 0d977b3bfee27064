"""What each variable of a file means. Where conventions disagree, the user has to say."""

import math
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from vinumerics.arrays import as_vector

from ._contents import Unreadable
from ._vocabulary import LETTERS, WORDS, is_empty, is_remark, spelling, usual_meaning

# These spellings are vilib's own. Another one beside them is a stranger, and not a duplicate.
_OWN = ("aeq", "beq", "lb", "lower", "ub", "upper", "x0")
_PAIRS = {"Aineq": "bineq", "Aeq": "beq"}
_PARTNERS = {"A": "b", "b": "A", "G": "h", "h": "G"}


@dataclass
class Reading:
    """Values by their meaning, the file's name for each, and the warnings to give."""

    values: dict[str, Any] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    #: The meanings that the user gave.
    stated: set[str] = field(default_factory=set)
    #: The meanings of the empty variables, which count as absent but show the convention.
    empty: set[str] = field(default_factory=set)

    def __contains__(self, meaning: str) -> bool:
        return meaning in self.values

    def put(self, meaning: str, name: str, value: Any) -> None:
        if meaning in self:
            raise ValueError(f"{self.names[meaning]} and {name} mean the same thing; keep one")
        self.values[meaning], self.names[meaning] = value, name

    def move(self, **meanings: str) -> None:
        for old, new in meanings.items():
            if old in self:
                self.put(new, self.names.pop(old), self.values.pop(old))

    def drop(self, *meanings: str) -> None:
        """Leave these variables without a meaning, unless it is the user's."""
        for meaning in self.values.keys() & meanings:
            if meaning in self.stated:
                raise ValueError(f"{self.names[meaning]} cannot be {meaning} beside the rest")
            del self.values[meaning], self.names[meaning]

    def spelt(self, meaning: str) -> str:
        """The variable's name without its struct's, or "" if there is none."""
        return self.names.get(meaning, "").rpartition(".")[2]

    def shape(self, meaning: str) -> tuple[int, ...]:
        value = self.values[meaning]
        return () if isinstance(value, Unreadable) else value.shape

    def size(self, meaning: str) -> int:
        return math.prod(self.shape(meaning))


def how_to_say(**meanings: str) -> str:
    options = " ".join(f"--as {name}={meaning}" for name, meaning in meanings.items())
    return f"{options} (in Python, names={meanings})"


def interpret(
    variables: dict[str, Any],
    names: dict[str, str],
    ignore: list[str],
    lower: float | None,
    *,
    strict: bool,
) -> Reading:
    """Give the variables their meanings: those of `WORDS`, and M, H, P, q, r and A."""
    reading = Reading()
    for pattern in ignore:
        if not any(_matches(name, pattern) for name in variables):
            reading.notes.append(f"there is no variable {pattern} to ignore")
    variables = {n: v for n, v in variables.items() if not any(_matches(n, p) for p in ignore)}
    stated = _stated(variables, names)
    reading.stated = set(stated.values())
    home = _home(variables, stated)
    local = {name: name.removeprefix(home) for name in variables if name.startswith(home)}
    usual = {name: meaning for name in local if (meaning := usual_meaning(local[name]))}
    empty = {
        name: meaning for name, meaning in (usual | stated).items() if is_empty(variables[name])
    }
    certain = [*stated, *(name for name in usual if spelling(local[name]) in _OWN)]
    for name in dict.fromkeys([*certain, *usual]):
        meaning = stated.get(name) or usual[name]
        is_stranger = name not in certain and reading.names.get(meaning) in certain
        if not (name in empty or is_stranger):
            reading.put(meaning, name, variables[name])

    reading.empty = set(empty.values())
    found = [
        f"{n} ({_describe(v)})" if isinstance(v, Unreadable) else n for n, v in variables.items()
    ]
    cost = _operator(reading, found)
    _rows(reading, cost)
    _bounds(reading, cost, lower)
    used = {*reading.names.values(), *empty, *_sizes(reading, variables, local)}
    unknown = {name: value for name, value in variables.items() if name not in used}
    doubtful = [name for name in unknown if not is_remark(local.get(name, name), unknown[name])]
    n = reading.size("q")
    # A program without its quadratic term is another problem altogether.
    is_linear = not reading.values.keys() & {"M", "H", "P", "H_triangle"}
    squares = [name for name in doubtful if getattr(unknown[name], "shape", ()) == (n, n)]
    if refused := doubtful if strict else squares * is_linear:
        listed = ", ".join(f"{name} ({_describe(unknown[name])})" for name in refused)
        raise ValueError(
            f"these variables are not understood, and could change the answer: {listed}. Say what "
            f"each is with {how_to_say(**{refused[0]: 'MEANING'})}, or leave them out with "
            f"--ignore {','.join(refused)} (in Python, ignore={refused}). The usual meanings are "
            "M, q, H, f, Aineq, bineq, Aeq, beq, lb, ub and x0"
        )
    if unknown:
        reading.notes.insert(0, f"these variables were ignored: {', '.join(unknown)}")
    return reading


def _matches(name: str, pattern: str) -> bool:
    return any(fnmatchcase(name, form.format(pattern)) for form in ("{}", "{}.*", "*.{}", "*.{}.*"))


def _stated(variables: dict[str, Any], names: dict[str, str]) -> dict[str, str]:
    stated = {}
    for name, meaning in names.items():
        found = [name] if name in variables else [n for n in variables if n.endswith(f".{name}")]
        if len(found) != 1:
            raise ValueError(
                f"there is no one variable {name}; the file has {', '.join(variables)}"
            )
        if (known := usual_meaning(meaning)) is None:
            choices = ", ".join(dict.fromkeys([*LETTERS, *WORDS]))
            raise ValueError(f"{name} cannot be {meaning!r}; the meanings are {choices}")
        stated[found[0]] = known
    return stated


def _home(variables: dict[str, Any], stated: dict[str, str]) -> str:
    """The struct that holds the problem, with its dot, or "" if there is none."""
    scopes: dict[str, set[str]] = {}
    for name in variables:
        last = name.rpartition(".")[2]
        scopes.setdefault(name.removesuffix(last), set()).add(stated.get(name, last))
    if scopes.get("", set()) >= {"M", "q"}:
        return ""
    homes = [scope for scope, names in scopes.items() if names & {*"qfc"} or names >= {*"Hg"}]
    whole = [scope for scope in homes if scopes[scope] & {"M", "P", "H"}]
    homes = whole or homes
    if len(homes) > 1:
        listed = " and ".join(home.rstrip(".") or "the top level" for home in homes)
        raise ValueError(f"{listed} each hold a problem; leave all but one out with --ignore")
    return homes[0] if homes else ""


def _operator(reading: Reading, found: list[str]) -> str:
    """Settle the matrix and the vector of F. Returns the letter that the vector had."""
    empty = reading.empty
    # The names of qpOASES.
    if "g" in reading.stated or ("H" in reading and not reading.values.keys() & {*"Mqfc"}):
        reading.move(g="c")
    reading.drop("g")
    hessians = [name for name in ("H_triangle", "H", "P") if name in reading]
    costs = [name for name in "qfc" if name in reading]
    if "M" in reading and not reading.stated & {*hessians}:
        # In Mx = f, the usual f is −q.
        reading.drop(*hessians, "f", "c", "r")
        missing = "q" * ("q" not in reading)
        cost = "q"
    else:
        reading.drop("M")
        for rivals in (hessians, costs):
            if chosen := reading.stated & {*rivals}:
                reading.drop(*{*rivals} - chosen)
            if len(rivals := [reading.names[name] for name in rivals if name in reading]) > 1:
                raise ValueError(f"{' and '.join(rivals)} mean the same thing; keep one")
        cost = next((name for name in costs if name in reading), "")
        if hessians and not cost and empty & {"q", "f", "c"}:
            cost = min(empty & {"q", "f", "c"})
            matrix = next(name for name in hessians if name in reading)
            reading.put(cost, cost, np.zeros((*reading.shape(matrix), 1)[0]))
        has_matrix = hessians or empty & {"P", "H"} or cost in ("f", "c")
        missing = " or ".join(["M"] * (not has_matrix) + ["q"] * (not cost))
    if missing:
        raise ValueError(
            f"there is no variable {missing}; the file has {', '.join(found) or 'nothing'}. A "
            "problem needs M and q, or P and q, or H and f, or f or c alone. If they have other "
            f"names, say so, as in {how_to_say(K='M')}"
        )
    if cost != "q":
        reading.move(**{cost: "q"})
    # Beside other names, r could be a radius.
    if reading.spelt("r") == "r" and not ("r" in reading.stated or "P" in reading):
        reading.drop("r")
    return cost


def _rows(reading: Reading, cost: str) -> None:
    """Settle A, b, G and h, and l and u if they limit rows."""
    # To say what one half of a pair is says what the other is.
    for half, other in [*_PAIRS.items(), *zip(_PAIRS.values(), _PAIRS, strict=True)]:
        partner = _PARTNERS.get(reading.spelt(half), "b" if half in _PAIRS else "A")
        if half in reading.stated and other not in reading and _PARTNERS[partner] not in reading:
            reading.move(**{partner: other})
    has_pair, is_stated = "A" in reading and "b" in reading, reading.stated & {"A", "b"}
    has_G = "G" in reading and "h" in reading and _fits(reading, "G", "h")
    # The convention of CVXOPT and qpsolvers, for a quadratic or a linear program.
    as_cvxopt = cost == ("q" if "P" in reading else "c") and (has_G or reading.empty >= {*"Gh"})
    if has_pair and as_cvxopt and not ("Aeq" in reading or is_stated):
        reading.move(A="Aeq", b="beq")
        has_pair = False
    if has_G and "Aineq" not in reading and not (has_pair and "M" in reading):
        reading.move(G="Aineq", h="bineq")
    reading.drop("G", "h")
    if has_pair:
        as_quadprog = cost == "f" and "P" not in reading
        is_clear = "Aeq" in reading or (
            "Aineq" not in reading and (as_quadprog or "Aeq" in reading.empty)
        )
        if not ("M" in reading or is_clear or is_stated):
            A, b = reading.names["A"], reading.names["b"]
            raise ValueError(
                f"beside these names, {A} and {b} mean {A} x = {b} to some programs and "
                f"{A} x ≤ {b} to others; say which, with {how_to_say(**{A: 'Aeq'})} or "
                f"{how_to_say(**{A: 'Aineq'})}"
            )
        if "M" in reading:
            reading.drop("Aineq", "bineq")
        reading.move(A="Aineq", b="bineq")
    elif "A" in reading:
        if not (reading.values.keys() & {"lbA", "ubA"} or "b" in reading.empty):
            reading.move(l="lbA", u="ubA")
        if not reading.values.keys() & {"lbA", "ubA"}:
            raise ValueError(
                f"{reading.names['A']} and its limits (b, lbA or ubA) must be given together"
            )
    elif "Aineq" in reading and "bineq" not in reading:
        reading.move(b="bineq")
    if "b" in reading:
        raise ValueError(f"A and {reading.names['b']} must be given together")
    if "A" not in reading:
        reading.drop("lbA", "ubA")


def _fits(reading: Reading, matrix: str, limit: str) -> bool:
    return reading.size(matrix) == reading.size(limit) * reading.size("q")


def _bounds(reading: Reading, cost: str, lower: float | None) -> None:
    """Settle l, u and `bounds`, and the bound that the user or SciPy's convention adds."""
    n = reading.size("q")
    # Beside M, a borrowed name such as xl may well be a label or the range of a plot.
    for bound, sizes in {"lb": (1, n), "ub": (1, n), "bounds": (2, 2 * n)}.items():
        is_borrowed = bound in reading and spelling(reading.spelt(bound)) not in _OWN
        if "M" in reading and is_borrowed and bound not in reading.stated:
            is_text = _describe(reading.values[bound]) == "text"
            is_readable = not isinstance(reading.values[bound], Unreadable)
            if is_text or (is_readable and reading.size(bound) not in sizes):
                reading.drop(bound)
    letters = [letter for letter in "lu" if letter in reading]
    rivals = reading.values.keys() & {"lb", "ub", "bounds"}
    # Beside lb or ub, the letters mean something else.
    is_clear = rivals <= reading.stated and all(reading.size(name) in (1, n) for name in letters)
    is_clear &= not rivals & {f"{letter}b" for letter in letters}
    if letters == ["l"] and is_clear:
        # A lone l could be a length, or the other side of bineq.
        size, value = reading.size("l"), reading.values["l"]
        is_zero = isinstance(value, np.ndarray) and not np.any(value != 0)
        is_clear = (size == n or is_zero) and not (
            "bineq" in reading and reading.size("bineq") == size == n
        )
    if (is_clear and letters != ["u"]) or reading.stated & {*letters}:
        reading.move(l="lb", u="ub")
    reading.drop("l", "u")
    # A 2 × 2 table of bounds could be read either way, unless the names are SciPy's.
    is_square = "bounds" in reading and reading.size("bounds") == 4
    if len(rivals) > 1 or (is_square and cost != "c" and "bounds" not in reading.stated):
        reading.drop("bounds")
    if lower is not None:
        if given := reading.names.get("lb") or reading.names.get("bounds"):
            raise ValueError(f"{given} gives lower bounds already; ignore it to set another")
        reading.put("lb", "--lower", as_vector(lower, "lower", 1, infinite=True))
    rows = {reading.spelt(rows) for rows in _PAIRS if rows in reading}
    is_linear = not reading.values.keys() & {"H", "P", "H_triangle"}
    is_free = not reading.values.keys() & {"lb", "bounds"}
    if cost == "c" and is_linear and is_free:
        if rows and rows <= {"A_ub", "A_eq"} and "ub" not in reading:
            reading.put("lb", "SciPy's default", np.zeros(1))
            reading.notes.append(
                "the names are those of SciPy's linprog and there are no bounds, so x ≥ 0 as "
                "there; for free variables, give --lower=-inf"
            )
        else:
            reading.notes.append("there is no lower bound; if x ≥ 0 is meant, give --lower 0")


def _sizes(reading: Reading, variables: dict[str, Any], local: dict[str, str]) -> list[str]:
    """The variables n and m, if they only repeat the numbers of variables and of rows."""
    rows = [reading.size(limit) for limit in ("bineq", "beq", "lbA", "ubA") if limit in reading]
    sizes = {"n": [reading.size("q")], "m": [*rows, sum(rows)]}
    return [
        name
        for name, letter in local.items()
        if letter in sizes and isinstance(value := variables[name], np.ndarray)
        if value.size == 1 and value.item() in sizes[letter]
    ]


def _describe(value: Any) -> str:
    if isinstance(value, Unreadable):
        return f"which {value.reason}"
    if value.dtype.kind in "US":
        return "text"
    return "a number" if math.prod(value.shape) == 1 else " × ".join(map(str, value.shape))
