"""The cells tagged "parameters": what they declare, and the cells that override them.

papermill reads such a cell line by line, and so misses `tol: float | None = None` and any line
with a second equals sign. Python's own parser reads it here.
"""

import ast
import copy
import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from IPython import get_ipython
from IPython.core.inputtransformer2 import TransformerManager
from nbformat.v4 import new_code_cell

from . import values
from .values import Typed

_INJECTED = "injected-parameters"
_PLAIN = (str, int, float, list, tuple, dict, type(None))
_SAMPLES = {"str": "", "Path": Path(), "bool": False, "int": 0, "float": 0.0, "dict": {}}
_COLLECTIONS = {"list": list, "tuple": tuple, "set": set, "sequence": list}
_BRANCHING = (ast.If, ast.Try, ast.ExceptHandler, ast.With)


class Computed(str):
    """The code of a default whose value only the kernel knows."""


@dataclass
class Parameter:
    """`samples` has a value of each annotated type, or else the default."""

    default: Any
    samples: list[Any]
    optional: bool = False
    #: The only values allowed, if the annotation is a `Literal`.
    choices: tuple[Any, ...] = ()
    #: The annotated types within a collection: of every item, of each place, or of keys and values.
    items: list["Parameter"] = field(default_factory=list)

    def value(self, given: Any, name: str) -> Any:
        """The value to assign. It stays `Typed` if the kernel has to read it."""
        if self.optional and (given is None or (isinstance(given, Typed) and given == "None")):
            return None
        if self.choices:
            return values.one_of(self.choices, given, name)
        first, *others = self.samples
        if isinstance(first, Computed):
            return given
        if others:
            return self._with_items(values.like_one_of(self.samples, given, name), name)
        return self._with_items(values.like(first, given, name), name)

    def _with_items(self, value: Any, name: str) -> Any:
        if isinstance(value, dict) and len(self.items) == 2:
            keys, items = self.items
            return {
                _read(keys, key, f"each key of {name}"): _read(items, item, f"{name}[{key!r}]")
                for key, item in value.items()
            }
        if not self.items or not isinstance(value, list | tuple | set):
            return value
        kinds = self.items * len(value) if len(self.items) == 1 else self.items
        if len(kinds) != len(value):
            raise ValueError(f"{name} must have {len(kinds)} items, but is {value!r}")
        pairs = zip(kinds, value, strict=True)
        return type(value)(_read(kind, item, f"each item of {name}") for kind, item in pairs)


def _read(parameter: Parameter, given: Any, name: str) -> Any:
    """The value for one that came through YAML or papermill, which leave much as text."""
    takes_text = any(sample is None or isinstance(sample, str) for sample in parameter.samples)
    return parameter.value(Typed(given) if type(given) is str and not takes_text else given, name)


def declared(notebook: Any) -> dict[str, Parameter]:
    cells = filter(_has_parameters, notebook.cells)
    return _declared([line for cell in cells for line in _statements(cell.source)])


def _declared(statements: list[ast.stmt]) -> dict[str, Parameter]:
    found: dict[str, Parameter] = {}
    hints: dict[str, ast.expr] = {}
    for name, code, annotation in _assignments(statements):
        try:
            default = None if code is None else values.evaluate(code)
        except ValueError:
            default = Computed(code and ast.unparse(code))
        if annotation:
            hints[name] = annotation
        found[name] = _parameter(hints.get(name), default)
        found[name].optional |= default is None
    return found


def _parameter(annotation: ast.expr | None, default: Any = None) -> Parameter:
    hints = _alternatives(annotation) if annotation else []
    types = [hint for hint in hints if ast.unparse(hint) != "None"]
    samples = [_sample(hint) for hint in types] or [None]
    # An unknown type or a bare `list` says less than the default does.
    first, *others = samples
    if not others and (first is None or (type(first) is type(default) and not first)):
        samples = [default]
    containers = [hint for hint in types if _type_name(hint).lower() in {*_COLLECTIONS, "dict"}]
    inner = _arguments(containers[0]) if len(containers) == 1 else []
    items = [_parameter(hint) for hint in inner if ast.unparse(hint) != "..."]
    return Parameter(default, samples, len(types) < len(hints), _choices(types), items)


def add_reader(notebook: Any) -> None:
    """Add a call of `read` after the parameters, and so after the cell that papermill injects."""
    if not declared(notebook):
        return
    cells = notebook.cells
    tags = [set(cell.metadata.get("tags", [])) for cell in cells]
    last = max(at for at, own in enumerate(tags) if own & {"parameters", _INJECTED})
    lines = [line for cell in filter(_has_parameters, cells) for line in _statements(cell.source)]
    listed = "".join(f"    {ast.unparse(line)!r},\n" for line in lines if _names([line]))
    code = (
        "# Reads each parameter as its type, since papermill passes a list or 1e-5 as text.\n"
        f"import vibook.parameters\n\nvibook.parameters.read(\n    globals(),\n{listed})"
    )
    cells.insert(last + 1, new_code_cell(code, id="reader", metadata={"tags": ["hide-input"]}))


def read(variables: dict[str, Any], *declarations: str) -> None:
    """Give each declared variable its type, and refuse a name that papermill set in vain."""
    known = _declared(_statements("\n".join(declarations)))
    history = get_ipython().history_manager.input_hist_raw if get_ipython() else []
    if len(history) >= 3 and history[-2].startswith("# Parameters\n"):
        # The reader of the notebook may have added parameters since it was written.
        own, given = (_names(_statements(code)) for code in history[-3:-1])
        refuse_unknown(given, [*known, *own])
    for name, parameter in known.items():
        # Anything else, such as an array, is a choice made in Python, which needs no reading.
        if name in variables and isinstance(variables[name], _PLAIN):
            variables[name] = _read(parameter, variables[name], name)


def refuse_unknown(given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            listed = ", ".join(dict.fromkeys(known)) or "none"
            raise ValueError(f"unknown parameter {name!r}; this notebook has: {listed}")


def inject(notebook: Any, given: Mapping[str, Any]) -> None:
    """Follow each cell of parameters with one that assigns the given values, as papermill does."""
    cells, left = [], dict(given)
    for cell in notebook.cells:
        if _INJECTED not in cell.metadata.get("tags", []):
            cells.append(cell)
        if _has_parameters(cell):
            statements = _statements(cell.source)
            if own := {name: given[name] for name in _names(statements) if name in given}:
                cells.append(_overriding(statements, own))
                left = {name: value for name, value in left.items() if name not in own}
    if left:
        cells.insert(0, _overriding([], left))
    notebook.cells = cells
    record = {name: _recorded(value) for name, value in given.items()}
    notebook.metadata.setdefault("papermill", {})["parameters"] = record


def _has_parameters(cell: Any) -> bool:
    return cell.cell_type == "code" and "parameters" in cell.metadata.get("tags", [])


def _statements(source: str) -> list[ast.stmt]:
    try:
        return ast.parse(TransformerManager().transform_cell(source)).body
    except SyntaxError as error:
        line = (error.text or "").strip()
        raise ValueError(f"the cell of parameters is not Python at {line!r}: {error.msg}") from None


def _assignments(nodes: Any) -> Iterator[tuple[str, ast.expr | None, ast.expr | None]]:
    """Each name that the statements assign, with the code of its value and its annotation."""
    for node in nodes:
        match node:
            case ast.AnnAssign(ast.Name(name), annotation, code):
                yield name, code, annotation
            case ast.Assign(targets, code):
                for target in targets:
                    yield from ((name, part, None) for name, part in _unpacked(target, code))
            case _ if isinstance(node, _BRANCHING):
                yield from _assignments(ast.iter_child_nodes(node))


def _unpacked(target: ast.expr, code: ast.expr) -> Iterator[tuple[str, ast.expr]]:
    if isinstance(target, ast.Name):
        yield target.id, code
    elif isinstance(target, ast.Tuple | ast.List):
        parts = getattr(code, "elts", [])
        for at, item in enumerate(target.elts):
            matched = len(parts) == len(target.elts)
            yield from _unpacked(
                item, parts[at] if matched else ast.Subscript(code, ast.Constant(at))
            )


def _names(statements: list[ast.stmt]) -> list[str]:
    return [name for name, _, _ in _assignments(statements)]


def _type_name(hint: ast.expr) -> str:
    return ast.unparse(hint).partition("[")[0].rpartition(".")[2]


def _arguments(hint: ast.expr) -> list[ast.expr]:
    return getattr(hint.slice, "elts", [hint.slice]) if isinstance(hint, ast.Subscript) else []


def _alternatives(hint: ast.expr) -> list[ast.expr]:
    """The members of a union, however it is spelt."""
    if isinstance(hint, ast.Constant) and isinstance(hint.value, str):
        with suppress(SyntaxError):
            return _alternatives(ast.parse(hint.value, mode="eval").body)
    if isinstance(hint, ast.BinOp):
        members = [hint.left, hint.right]
    elif _type_name(hint) == "Union":
        members = _arguments(hint)
    elif _type_name(hint) == "Optional":
        members = [*_arguments(hint), ast.Constant(None)]
    else:
        return [hint]
    return [one for member in members for one in _alternatives(member)]


def _choices(types: list[ast.expr]) -> tuple[Any, ...]:
    with suppress(ValueError):  # Only the kernel knows an enum's member.
        if all(_type_name(hint) == "Literal" for hint in types):
            return tuple(values.evaluate(item) for hint in types for item in _arguments(hint))
    return ()


def _sample(hint: ast.expr) -> Any:
    if collection := _COLLECTIONS.get(_type_name(hint).lower()):
        items = [_sample(item) for item in _arguments(hint) if ast.unparse(item) != "..."]
        return collection(item if isinstance(item, str | int | float) else None for item in items)
    return _SAMPLES.get(_type_name(hint))


def _overriding(statements: list[ast.stmt], given: Mapping[str, Any]) -> Any:
    def assignment(name: str) -> str:
        code = values.source(given[name])
        if isinstance(given[name], Typed):
            code = f"_values.like({name}, _values.Typed({code}), {name!r})"
        return f"{name} = {code}"

    lines = ["# Parameters"]
    if any(isinstance(value, Typed) for value in given.values()):
        lines.append("from vibook import values as _values")
    names = (node for line in statements for node in ast.walk(line) if isinstance(node, ast.Name))
    if any(name.id in given and isinstance(name.ctx, ast.Load) for name in names):
        # The cell is repeated, since h = 1 / n would otherwise keep the default n.
        held = _holding(statements, {name: ast.parse(assignment(name)).body[0] for name in given})
        lines += map(ast.unparse, held)
    else:
        lines += map(assignment, given)
    return new_code_cell("\n".join(lines), metadata={"tags": [_INJECTED]})


def _holding(
    statements: list[Any], overrides: dict[str, ast.stmt], assigned: frozenset[str] = frozenset()
) -> list[ast.stmt]:
    """The statements, with an override after each one that may have changed its parameter."""
    held = []
    for line in statements:
        if isinstance(line, _BRANCHING):
            line = copy.copy(line)
            for block in {"body", "orelse", "finalbody"} & set(line._fields):
                setattr(line, block, _holding(getattr(line, block), overrides, assigned))
        assigned |= set(_names([line]))
        # An assignment changes its targets. Anything else may change a name in place.
        parts = line.targets if isinstance(line, ast.Assign) else [line]
        touched = {n.id for part in parts for n in ast.walk(part) if isinstance(n, ast.Name)}
        held += [line, *(overrides[name] for name in overrides if name in touched & assigned)]
    return held


def _recorded(value: Any) -> Any:
    """The value, or its repr if a notebook cannot hold it, as with a file name not in Unicode."""
    try:
        return json.loads(json.dumps(value, allow_nan=False, ensure_ascii=False).encode())
    except (TypeError, ValueError):
        return repr(value)
