"""Prose with results in it, as Markdown cells and the folded cells that check them in a rerun."""

import ast
import re
from collections.abc import Iterator, Mapping

from nbformat.v4 import new_code_cell, new_markdown_cell

from . import live
from .notebooks import Notebook
from .volatile import EXEMPT

_RELEASED_CALL = re.compile(r"import vibook\n\nvibook\.prose\((.*)\)", re.DOTALL)
_CHECK = "# Shows the passage that depends on these results, if this run changes it."


def restored(cells: list[Notebook]) -> list[Notebook]:
    """The cells of a notebook that was written before, with its numbers open again."""
    kept, edited = [], set()
    for cell in cells:
        own = cell.metadata.get("vibook", {})
        if "template" in own:
            if cell.source == live.filled(own["template"], own["values"]):
                cell.source = own["template"]
            else:  # The reader's wording stays, and so does the cell that checks it.
                edited.add(own["template"])
            del cell.metadata["vibook"]
        elif cell.cell_type == "code" and (call := _RELEASED_CALL.fullmatch(cell.source)):
            if text := _literal(call[1]):
                cell = new_markdown_cell(text, id=cell.id)
        elif "checks" in own:
            if own["checks"] not in edited:
                continue
            del cell.metadata["vibook"]
        kept.append(cell)
    return kept


def _literal(code: str) -> str:
    try:
        return str(ast.literal_eval(code)).strip()
    except (ValueError, SyntaxError):
        return ""


def written(cells: list[Notebook], values: Mapping[str, str]) -> list[Notebook]:
    """The cells with the values filled in, and a check of each passage as early as it can run."""
    computed_in = {
        output.metadata["scrapbook"].get("name"): at
        for at, cell in enumerate(cells)
        for output in cell.get("outputs", [])
        if "scrapbook" in output.get("metadata", {})
    }
    result, waiting = [], []
    for at, cell in enumerate(cells):
        is_live = cell.cell_type == "markdown" and live.is_live(cell.source)
        if not is_live:
            result.append(cell)
        for number, (text, has_results) in enumerate(_parts(cell.source) if is_live else []):
            part = new_markdown_cell(live.filled(text, values), id=f"{cell.id}-{number}")
            result.append(part)
            if has_results:
                used = {name: values[name] for name in live.names(text) if name in values}
                part.metadata["vibook"] = {"template": text, "values": used}
                places = [computed_in.get(name, len(cells) - 1) for name in live.names(text)]
                check = _check(text, used, f"{part.id}-check", [cells[p] for p in places])
                if max(places) <= at:
                    result.append(check)
                else:
                    waiting.append((max(places), check))
        result += [check for place, check in waiting if place == at]
    return result


def _check(text: str, values: dict[str, str], name: str, sources: list[Notebook]) -> Notebook:
    literal = f'r"""\n{text}\n"""' if '"""' not in text else repr(text)
    code = f"{_CHECK}\nimport vibook\n\nvibook.prose({literal}, written={values!r})"
    tags = ["hide-input"]
    if any(EXEMPT in cell.metadata.get("tags", []) for cell in sources):
        tags.append(EXEMPT)
    return new_code_cell(code, id=name, metadata={"tags": tags, "vibook": {"checks": text}})


def _parts(text: str) -> Iterator[tuple[str, bool]]:
    """Each block that has results in it, and the runs of other blocks between them."""
    others: list[str] = []
    for block in _blocks(text):
        if not live.is_live(block):
            others.append(block)
            continue
        if others:
            yield "\n\n".join(others), False
        others = []
        yield block, True
    if others:
        yield "\n\n".join(others), False


def _blocks(text: str) -> list[str]:
    """The text cut at blank lines, except within a box, a fold, a listing, a formula or an item."""
    blocks: list[str] = []
    for piece in text.strip().split("\n\n"):
        if blocks and (_is_open(blocks[-1]) or piece[:1].isspace()):
            blocks[-1] += f"\n\n{piece}"
        else:
            blocks.append(piece)
    return blocks


def _is_open(block: str) -> bool:
    tags = ("blockquote", "details", "div")
    unclosed = any(block.count(f"<{tag}") > block.count(f"</{tag}>") for tag in tags)
    return unclosed or any(block.count(fence) % 2 for fence in ("```", "$$"))
