"""A parameter's value: read from text in the manner of its default, and written as Python."""

import ast
import math
import operator
import re
from contextlib import suppress
from datetime import date
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from numbers import Number
from pathlib import PurePath
from typing import Any

import numpy as np

_CONSTANTS = {"true": True, "false": False, "none": None, "inf": math.inf, "nan": math.nan}
_ARITHMETIC: dict[type, Any] = {
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Pow: operator.pow,
}
_COLLECTIONS: dict[type, type] = {ast.List: list, ast.Tuple: tuple, ast.Set: set}
# Python would read 2024_10_15 and 2024/10/15 as numbers, as it rightly does 1_000 and 1/3.
_DATE = re.compile(r"(?!\d{1,3}(_\d{3})+$)\d+((_\d+)+|(/\d+){2,})")
_ITEM = re.compile(r"""'[^']*'|"[^"]*"|(?=[^,\s])(?:\([^()]*\)|\[[^][]*\]|[^,])+""")
_LARGEST_EXACT_INTEGER = 2**53


class Typed(str):
    """Text from the command line, whose meaning depends on the parameter that it is given to."""


def evaluate(node: ast.expr) -> Any:
    """The value of a literal, which may hold arithmetic. Anything else is a ValueError."""
    try:
        match node:
            case ast.Name(name) if name.lower() in _CONSTANTS:
                return _CONSTANTS[name.lower()]
            case ast.List(items) | ast.Tuple(items) | ast.Set(items):
                return _COLLECTIONS[type(node)](map(evaluate, items))
            case ast.Dict(keys, items):
                return dict(
                    zip(map(evaluate, filter(None, keys)), map(evaluate, items), strict=True)
                )
            case ast.UnaryOp(sign, operand):
                return _ARITHMETIC[type(sign)](evaluate(operand))
            case ast.BinOp(ast.Constant(int()), ast.Sub(), ast.Constant(int())):
                raise ValueError("0-9 is more likely a range or a date than a difference")
            case ast.BinOp(left, sign, right):
                a, b = evaluate(left), evaluate(right)
                # In floats first, which refuses what is no number, and overflows at once.
                _ARITHMETIC[type(sign)](a + 0.0, b + 0.0)
                return _ARITHMETIC[type(sign)](a, b)
        return ast.literal_eval(node)
    except (ArithmeticError, KeyError, TypeError) as error:
        raise ValueError(error) from None


def like(default: Any, given: Any, name: str) -> Any:
    """The value for a parameter with this default. Saved runs call this for a computed default."""
    try:
        value = _read(given, default) if isinstance(given, Typed) else given
        return _converted(value, default)
    except (ValueError, TypeError, ArithmeticError, LookupError):
        raise ValueError(f"{name} must be {_kind(default)}, but is {given!r}") from None


def like_one_of(samples: list[Any], given: Any, name: str) -> Any:
    """The value for a union of types. Text fits anything, so it is tried after what it can hide."""

    def rank(sample: Any) -> int:
        if isinstance(sample, list | tuple | set):
            return 1 if _is_bracketed(str(given)) else 3
        return 2 if isinstance(sample, str | PurePath) else 0

    for sample in sorted(samples, key=rank):
        with suppress(ValueError):
            return like(sample, given, name)
    kinds = " or ".join(dict.fromkeys(map(_kind, samples)))
    raise ValueError(f"{name} must be {kinds}, but is {given!r}")


def one_of(choices: tuple[Any, ...], given: Any, name: str) -> Any:
    for choice in choices:
        with suppress(ValueError):
            if like(choice, given, name) == choice:
                return choice
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, but is {given!r}")


def _is_bracketed(text: str) -> bool:
    return text[:1] + text[-1:] in ("[]", "()", "{}")


def _parsed(text: str) -> ast.expr:
    try:
        node = ast.parse(text, mode="eval").body
    except SyntaxError as error:
        raise ValueError(error) from None
    if "#" in text and ast.get_source_segment(text, node) != text:
        raise ValueError("the rest of the text would be lost as a comment")
    return node


def _read(text: str, default: Any) -> Any:
    if isinstance(default, Enum):
        return (type(default).__members__ | {str(m.value): m for m in type(default)})[text]
    if isinstance(default, Fraction | Decimal):
        return type(default)(str(text))
    if isinstance(default, date):
        return type(default).fromisoformat(text)
    if isinstance(default, str | PurePath):
        quoted = re.fullmatch(r"'[^']*'|\"[^\"]*\"", text)
        return text[1:-1] if quoted else str(text)
    if isinstance(default, list | tuple | set | range):
        return _read_items(text.strip(), default)
    if isinstance(default, Number | np.bool_ | np.ndarray | dict | bytes):
        return evaluate(_parsed(re.sub(r"^0+(?=\d)", "", text.strip())))
    if default is not None and default is not ...:
        raise ValueError
    try:
        return str(text) if _DATE.fullmatch(text) else evaluate(_parsed(text.strip()))
    except ValueError:
        return str(text)


def _read_items(text: str, default: Any) -> Any:
    kinds = (str, Number)
    sample = next((item for item in default), None)
    if not any(all(isinstance(item, kind) for item in default) for kind in kinds):
        sample = None
    bracketed = _is_bracketed(text)
    if isinstance(sample, str) and (bracketed or text[:1] in "'\""):
        with suppress(ValueError):
            if _is_all_text(value := evaluate(_parsed(text))):
                return value
        # Python cannot parse [1.10, v2.0], so it is parted at commas outside quotes and brackets.
        items = _ITEM.findall(text[1:-1] if bracketed else text)
        return [_read(item.strip(), sample) for item in items]
    return evaluate(_parsed(text)) if bracketed else _read(text, sample)


def _is_all_text(value: Any) -> bool:
    if isinstance(value, list | tuple | set):
        return all(map(_is_all_text, value))
    return isinstance(value, str)


def _converted(value: Any, default: Any) -> Any:
    if isinstance(default, Enum):
        return value
    if isinstance(default, range):
        default = []
    if isinstance(default, str):
        if isinstance(value, list | tuple | set | dict):
            raise ValueError
        return str(value)
    if isinstance(default, PurePath):
        return type(default)(value)
    if isinstance(default, np.ndarray):
        array = np.array(value, ndmin=min(default.ndim, 1))
        return array.astype(np.result_type(array, default))
    for collection in _COLLECTIONS.values():
        if isinstance(default, collection):
            return collection(value if isinstance(value, list | tuple | set) else [value])
    if isinstance(default, bool | np.bool_):
        fits = isinstance(value, bool)
    elif isinstance(default, int | np.integer):
        if isinstance(value, float) and value.is_integer() and abs(value) <= _LARGEST_EXACT_INTEGER:
            return int(value)
        fits = isinstance(value, int | np.integer) and not isinstance(value, bool)
    elif isinstance(default, Number):
        fits = isinstance(value, Number) and not isinstance(value, bool)
        fits &= isinstance(default, complex) or not isinstance(value, complex)
    else:
        fits = all(isinstance(value, kind) for kind in (dict, bytes) if isinstance(default, kind))
    if not fits:
        raise ValueError
    return value


def _kind(default: Any) -> str:
    if isinstance(default, Enum):
        return f"one of {', '.join(type(default).__members__)}"
    kinds: list[tuple[Any, str]] = [
        (bool | np.bool_, "true or false"),
        (int | np.integer, "a whole number"),
        (Number, "a number"),
        (str | PurePath, "text"),
        (dict, "a dictionary, written as in Python"),
        (bytes, "bytes, written as in Python"),
        (date, "a date like 2024-10-15"),
        (list | tuple | set | range | np.ndarray, "a list like [1, 2]"),
    ]
    other = f"of type {type(default).__name__}, which no text on the command line can give"
    return next((text for kind, text in kinds if isinstance(default, kind)), other)


def source(value: Any) -> str:
    """Python that makes the value. papermill would turn a tuple, or a key 1, into text."""
    match value:
        case np.ndarray() | np.generic():
            return source(value.tolist())
        case float() if not math.isfinite(value):
            return f"float('{value}')"
        case PurePath():
            return f"__import__('pathlib').Path({str(value)!r})"
        case dict():
            return "{" + ", ".join(f"{source(k)}: {source(v)}" for k, v in value.items()) + "}"
        case list():
            return f"[{', '.join(map(source, value))}]"
        case tuple():
            return f"({', '.join(map(source, value))}{',' * (len(value) == 1)})"
        case set():
            return f"set({source(list(value))})"
        case None | int() | float() | complex() | bytes():
            return repr(value)
    return repr(str(value))
