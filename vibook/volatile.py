"""Lets plain nbval check a cell whose HTML varies between runs or machines, as a time does.

nbval compares every form of a cell's outputs, or none. So a download exempts such a cell, and the
next cell repeats its plain text, which leaves out what varies, in a form that Jupyter hides.
"""

import ast
import re
from collections.abc import Iterable, Mapping
from typing import Any

from IPython import get_ipython
from IPython.display import display

from .live import UNSEEN

_CALL = r"\bvolatile=|\bvibook\.(?:slider|certify)\("
EXEMPT = "nbval-ignore-output"
_REPEAT = "# For nbval: the last cell's results, without what varies.\n"
_REPEAT += "import vibook\n\nvibook.volatile.repeat()"

#: What the last cell displayed, and what this one has so far.
_shown: list[list[Mapping[str, Any]]] = [[], []]


def repeat() -> None:
    """Display, unseen, the plain text of what the last cell displayed."""
    display(_stable(_shown[0]), raw=True)


def _stable(bundles: Iterable[Mapping[str, Any]]) -> dict[str, str]:
    texts = (text for data in bundles for kind, text in data.items() if kind.endswith("text/plain"))
    return {UNSEEN + "text/plain": "\n".join(texts)}


def restored(cells: list[Any]) -> list[Any]:
    """The cells as they were before `exempted`."""
    for cell in cells:
        if cell.metadata.pop("vibook_exempt", False) and EXEMPT in cell.metadata.get("tags", []):
            cell.metadata.tags.remove(EXEMPT)
    return [cell for cell in cells if cell.source != _REPEAT]


def exempted(cells: list[Any]) -> list[Any]:
    """The cells, with each that varies exempted and followed by one that repeats it."""
    from nbformat.v4 import new_code_cell, new_output

    result, calls = [], _CALL
    for cell in cells:
        result.append(cell)
        if cell.cell_type != "code":
            continue
        varies = False
        for name, code in _statements(cell.source):
            if re.search(calls, code):
                calls += rf"|\b{name}\(" if name else ""
                varies |= not name
        if varies and EXEMPT not in cell.metadata.get("tags", []):
            cell.metadata.setdefault("tags", []).append(EXEMPT)
            cell.metadata["vibook_exempt"] = True
            echo = new_code_cell(_REPEAT, id=f"{cell.id}-stable", metadata={"tags": ["hide-input"]})
            if cell.execution_count is not None:
                shown = (out.data for out in cell.outputs if out.output_type == "display_data")
                echo.outputs = [new_output("display_data", _stable(shown))]
                echo.execution_count = cell.execution_count
            result.append(echo)
    return result


def _statements(source: str) -> list[tuple[str, str]]:
    """The code of each statement, after the name of the function that it defines, if any."""
    try:
        body = ast.parse(source).body
    except SyntaxError:  # It has a magic command.
        return [("", source)]
    return [(getattr(node, "name", ""), ast.unparse(node)) for node in body]


def _keep(message: dict[str, Any]) -> dict[str, Any]:
    if message["msg_type"] == "display_data":
        _shown[1].append(message["content"]["data"])
    return message


def _next_cell(*_: Any) -> None:
    _shown[:] = _shown[1], []


if hasattr(getattr(get_ipython(), "display_pub", None), "register_hook"):
    get_ipython().display_pub.register_hook(_keep)
    get_ipython().events.register("pre_run_cell", _next_cell)
