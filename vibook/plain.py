"""The book's MyST as the plain Markdown that Jupyter shows."""

import ast
import re
from pathlib import Path

from . import citations

_DIRECTIVE = re.compile(
    r"^(`{3,})\{([\w-]+)\} *(.*)\n((?::[\w-]+:.*\n)*)([\s\S]*?)^\1$", re.MULTILINE
)
_EQUATION_LABEL = re.compile(r"\$\$ *\(([\w-]+)\)$", re.MULTILINE)
_REFERENCE = re.compile(r"\{(?:term|ref|doc|numref)\}`([^`<]+?)\s*(?:<[^`>]*>)?`")
_LINK = re.compile(r"\[((?:[^][]|\[[^][]*\])+)\]\((?:[\w./-]+\.md|#)[\w#-]*\)")


def markdown(texts: list[str], folder: Path) -> list[str]:
    """The passages of one page, whose file is in `folder`. Glued numbers and marks stay."""
    labels = _EQUATION_LABEL.findall("\n".join(texts))
    equations = {label: number for number, label in enumerate(labels, 1)}
    return [_directives(_inline(text, equations), folder) for text in texts]


def _inline(text: str, equations: dict[str, int]) -> str:
    text = _EQUATION_LABEL.sub(lambda match: rf"\tag{{{equations[match[1]]}}}$$", text)
    text = re.sub(r"\{eq\}`([\w-]+)`", lambda match: f"({equations.get(match[1], match[1])})", text)
    # The book's links and their targets would be dead outside it.
    text = _LINK.sub(r"\1", _REFERENCE.sub(r"\1", text))
    text = re.sub(r"^\([\w-]+\)=(\n|\Z)", "", text, flags=re.MULTILINE)
    return citations.spelled_out(text)


def _directives(text: str, folder: Path) -> str:
    def directive(match: re.Match[str]) -> str:
        _, name, argument, options, body = match.groups()
        if name == "literalinclude":
            return _listing(folder / argument, options.partition(":pyobject:")[2].split()[:1])
        body = _directives(body, folder).strip()
        if "dropdown" in options:
            return f"<details><summary>{argument}</summary>\n\n{body}\n\n</details>"
        # Quoting with ">" would put that sign inside displayed formulas.
        return f"<blockquote>\n\n**{argument or name.title()}**\n\n{body}\n\n</blockquote>"

    return _DIRECTIVE.sub(directive, text)


def _listing(file: Path, names: list[str]) -> str:
    """The code of the named object in a file, or with no name all of it."""
    if not file.exists():
        return f"See the source of `{names[0]}` in vilib." if names else f"See `{file.name}`."
    code = file.read_text(encoding="utf-8")
    if not names:
        return f"```\n{code.rstrip()}\n```"
    node: ast.AST = ast.parse(code)
    for part in names[0].split("."):
        found = [n for n in ast.iter_child_nodes(node) if getattr(n, "name", None) == part]
        if not found:
            raise ValueError(f"the page lists {names[0]}, which {file} does not define")
        node = found[0]
    return f"```python\n{ast.get_source_segment(code, node, padded=True)}\n```"
