"""Inline code that names a public object of ours links to its entry in the API reference.

A missing link costs less than a false one, so a name that could mean something else stays plain.
"""

import ast
import re
import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple

from docutils import nodes
from sphinx import addnodes
from sphinx.util.nodes import make_refnode

_NAME_OR_CALL = re.compile(r"([A-Za-z]\w*(?:\.\w+)*)(?:\([^()]*(?:\([^()]*\)[^()]*)*\))?")
_PACKAGES = ("vilib", "vitools")
_NEVER_LINKED = (nodes.reference, nodes.title, addnodes.pending_xref, addnodes.desc_signature)


class Usage(NamedTuple):
    """What a page's code says of names."""

    own: set[str]  # It has a variable, function, class, argument or command of this name.
    paths: set[str]  # It imports or uses this dotted path, such as "proofs.check".


def usage(listings: list[str]) -> Usage:
    own, paths = set(), set()
    for listing in listings:
        own.update(re.findall(r"^(?:python -m )?vi(?:lib|book) (\w+)", listing, re.MULTILINE))
        try:
            tree = ast.parse(textwrap.dedent(listing))
        except SyntaxError:
            continue
        for node in ast.walk(tree):
            match node:
                case (
                    ast.Name(id=name, ctx=ast.Store())
                    | ast.FunctionDef(name=name)
                    | ast.ClassDef(name=name)
                    | ast.arg(arg=name)
                    | ast.keyword(arg=str(name))
                ):
                    own.add(name)
                case ast.Attribute():
                    paths.add(_within_package(ast.unparse(node)))
                case ast.ImportFrom(module=str(module)) if module.split(".")[0] in _PACKAGES:
                    paths.update(_within_package(f"{module}.{a.name}") for a in node.names)
                case ast.ImportFrom():
                    own.update(alias.asname or alias.name for alias in node.names)
    return Usage(own, paths)


def _within_package(path: str) -> str:
    package, _, rest = path.partition(".")
    return rest if package in _PACKAGES else path


def meaning(name: str, kinds: Mapping[str, str], page: Usage) -> str | None:
    """The one object that `name` stands for on a page, among `kinds`, which is keyed by path."""
    if "." in name:
        for path in (name, *(f"{package}.{name}" for package in _PACKAGES)):
            if path in kinds:
                return path
    if name.partition(".")[0] in page.own:
        return None
    found = [path for path in kinds if path.endswith(f".{name}")]
    if "." not in name:
        found = [path for path in found if kinds[path] in ("class", "exception", "function")]
    used = [path for path in found if _within_package(path) in page.paths]
    # A word such as "length" is also a column or an argument, so the page must use the function.
    is_plain_word = name.isalpha() and name.islower() and f"vilib.{name}" not in kinds
    if is_plain_word:
        found = used
    return found[0] if len(found) == 1 else None


def mark_names(app: Any, doctree: Any) -> None:
    """Give each name its page's usage, since the LaTeX builder joins the pages before linking."""
    page = usage([listing.astext() for listing in doctree.findall(nodes.literal_block)])
    for parameter in doctree.findall(addnodes.desc_parameter):
        page.own.update(re.findall(r"^\w+", parameter.astext()))
    for code in doctree.findall(nodes.literal):
        named = _NAME_OR_CALL.fullmatch(" ".join(code.astext().split()))
        if named and not any(isinstance(node, _NEVER_LINKED) for node in _ancestors(code)):
            name = named[1]
            paths = {path for path in page.paths if f".{path}".endswith(f".{name}")}
            code["api_name"] = name, Usage(page.own & {name.partition(".")[0]}, paths)


def link_names(app: Any, doctree: Any, page: str) -> None:
    objects = app.env.get_domain("py").objects
    kinds = {path: entry.objtype for path, entry in objects.items() if not entry.aliased}
    for code in list(doctree.findall(nodes.literal)):
        name, used = code.attributes.pop("api_name", (None, None))
        if path := name and meaning(name, kinds, used):
            entry = objects[path]
            link = make_refnode(app.builder, page, entry.docname, entry.node_id, [], path)
            link["classes"].append("api")
            code.parent.replace(code, link)
            link += code


def _ancestors(node: Any) -> list[Any]:
    return [node.parent, *_ancestors(node.parent)] if node.parent else []
