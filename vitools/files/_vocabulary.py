"""The names that files use, and the values that cannot change a problem."""

import re
from typing import Any

import numpy as np

from ._contents import Unreadable

#: Their meaning depends on the other names. They must match in case, since m, Q or B beside M, q
#: and b usually mean something else.
LETTERS = ("M", "q", "A", "b", "P", "H", "f", "c", "g", "r", "G", "h", "l", "u")
#: Each has one meaning, whatever its case and underscores.
WORDS = {
    "Aineq": ("aineq", "aub"),
    "bineq": ("bineq", "bub"),
    "Aeq": ("aeq",),
    "beq": ("beq",),
    "lbA": ("lba", "rl", "rowlower"),
    "ubA": ("uba", "ru", "rowupper"),
    "lb": (
        "lb",
        "lower",
        "xl",
        "xlb",
        "lbx",
        "blx",
        "vlb",
        "lowerbound",
        "lowerbounds",
        "collower",
    ),
    "ub": (
        "ub",
        "upper",
        "xu",
        "xub",
        "ubx",
        "bux",
        "vub",
        "upperbound",
        "upperbounds",
        "colupper",
    ),
    "bounds": ("bounds",),
    "r": ("objcon",),
    "x0": ("x0",),
    "H_triangle": ("htriangle",),
    "integrality": ("integrality", "intcon"),
}
_MEANINGS = {word: meaning for meaning, words in WORDS.items() for word in words}

_REMARKS = re.compile(r"(solver|name|title|description|comments?|notes?|author|date|source)(\..*)?")
# A solver's settings, and a solution that is recorded for comparison.
_HARMLESS = re.compile(
    r"(options|opts)(\..*)?|tol|tolerance|maxit(er)?|verbose|x(star|opt|sol)|solution|fval"
)
# Some programs keep a part of the problem among their options.
_MODELLING = re.compile(r"sense|m(ax|in)imi[sz]e|nonneg|positive|integer")
# Text can say which way a row or the objective points, or which variables are integers.
_CODED_NAME = re.compile(r"sense|type|sign|dir|rel|goal|max|min|con|bound|obj|kind|form", re.I)
_CODED_TEXT = re.compile(
    r"[<>=≤≥]|^[LGEUNCIBSDFR\s]+$|^[\W\d]+$"
    r"|(?i:\b(max|min)(imi[sz]\w+)?\b|lcp|non-?neg|positive|orthant|simplex|integer|binary)"
)


def spelling(name: str) -> str:
    return name.lower().replace("_", "")


def usual_meaning(name: str) -> str | None:
    return name if name in LETTERS else _MEANINGS.get(spelling(name))


def is_empty(value: Any) -> bool:
    return not isinstance(value, Unreadable) and 0 in value.shape


def is_remark(name: str, value: Any) -> bool:
    """Whether a variable that is not understood can be left out without asking."""
    readable = not isinstance(value, Unreadable)
    is_text = readable and value.dtype.kind in "US"
    if _HARMLESS.fullmatch(spelling(name)):
        field = name.rpartition(".")[2]
        return is_empty(value) or not (usual_meaning(field) or _MODELLING.search(spelling(field)))
    if _REMARKS.fullmatch(name.lower()):
        return is_text or not readable
    if is_text:
        text = " ".join(np.ravel(value).astype(str))
        return not (
            spelling(name) in _MEANINGS or _CODED_NAME.search(name) or _CODED_TEXT.search(text)
        )
    return is_empty(value)
