"""The passages that the search page looks through.

Sphinx's own search finds whole pages, tells é from e, and needs a server for its excerpts. Here a
result is a term of the glossary, a theorem, a verdict, an entry of the API or a section.
"""

import html
import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from docutils import nodes
from myst_nb.sphinx_ import HideCodeCellNode
from sphinx import addnodes

from . import blocks

_VERDICT = re.compile(r'<div class="(?:verdict|erratum)[^"]*" id="([^"]+)"')
_MARKUP = re.compile(r"<(script|style|details)\b.*?</\1>|<[^>]*>", re.DOTALL)
_UNSEEN = (nodes.comment, nodes.system_message, addnodes.toctree, addnodes.index)
_by_page: dict[str, list["Passage"]] = {}


@dataclass
class Passage:
    """`names` are what a reader would call it. static/search.js reads these fields."""

    link: str
    page: str
    kind: str
    title: str
    names: list[str]
    text: str = ""


def _text(node: Any) -> str:
    """What a reader sees, with the TeX of each inline formula between the characters 1 and 2."""
    if isinstance(node, nodes.Text):
        return node.astext()
    if isinstance(node, nodes.math):
        return f"\x01{node.astext()}\x02"
    if isinstance(node, nodes.math_block):
        return " … "
    if isinstance(node, nodes.raw):
        return html.unescape(_MARKUP.sub("", node.astext()))
    if isinstance(node, _UNSEEN):
        return ""
    return "".join(map(_text, node.children)) + ("" if isinstance(node, nodes.Inline) else " ")


def _one_line(node: Any) -> str:
    return " ".join(_text(node).split())


def passages(doctree: Any, address: str, page: str) -> list[Passage]:
    """A page's passages. Each has only the text that no passage within it has."""
    found: list[Passage] = []
    statements = set(blocks.find(doctree))

    def begin(anchor: str, kind: str, title: str, *names: str) -> Passage:
        found.append(Passage(f"{address}#{anchor}", page, kind, title, list(names or [title])))
        return found[-1]

    def read(children: list[Any], outer: Passage) -> None:
        current = outer
        for at, node in enumerate(children):
            if isinstance(node, nodes.section) or node in statements:
                kind = "statement" if node in statements else "section"
                read(node[1:], begin(node["ids"][0], kind, _one_line(node[0])))
            elif isinstance(node, addnodes.desc) and node[0]["ids"]:
                path = node[0]["ids"][0]
                names = [path.split(".", parts)[-1] for parts in range(path.count(".") + 1)]
                read(node[1:], begin(path, "object", path, *names))
            elif isinstance(node, nodes.definition_list_item) and node[0]["ids"]:
                terms = [_one_line(term) for term in node[:-1]]
                read(node[-1:], begin(node[0]["ids"][0], "term", ", ".join(terms), *terms))
            elif isinstance(node, nodes.raw) and (box := _VERDICT.match(node.astext())):
                heading = children[at + 1].next_node(nodes.strong)
                current = begin(box[1], "verdict", _one_line(heading))
            elif isinstance(node, nodes.raw) and node.astext().strip() == "</div>":
                current = outer
            elif isinstance(node, (nodes.TextElement, nodes.Text, *_UNSEEN)):
                current.text += f" {_text(node)}"
            elif not isinstance(node, HideCodeCellNode):
                read(node.children, current)

    read(doctree.children, Passage("", page, "", "", []))
    for passage in found:
        passage.text = " ".join(passage.text.split()).removeprefix(passage.title).strip()
    return found


def collect(app: Any, doctree: Any, page: str) -> None:
    if app.builder.format == "html":
        title = app.env.titles[page].astext()
        _by_page[page] = passages(doctree, app.builder.get_target_uri(page), title)


def choose_template(app: Any, config: Any) -> None:
    config.templates_path.append(str(Path(__file__).parents[1] / "templates"))


def load_mathjax(app: Any, page: str, template: str, context: Any, doctree: Any) -> None:
    """The excerpts have formulas. Sphinx loads MathJax on a page that says it has some."""
    if page == "search":
        app.env.get_domain("math").data["has_equations"][page] = True


def write(app: Any, error: Exception | None) -> None:
    """As a script, which is the only kind of file that a page opened from disk may load."""
    if app.builder.format == "html" and error is None:
        listed = [asdict(passage) for page in sorted(_by_page) for passage in _by_page[page]]
        script = f"const searchPassages = {json.dumps(listed, separators=(',', ':'))};"
        (app.outdir / "_static" / "passages.js").write_text(script, encoding="utf-8")
