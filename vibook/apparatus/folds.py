"""An admonition of the class `dropdown` becomes HTML's own fold, a `details` element.

A browser opens one for a link or a search of the page, with or without scripts. The theme's fold
only gives its content no height, so a link into it scrolls an empty strip.
"""

from typing import Any

from docutils import nodes


class Tagged(nodes.General, nodes.Element):
    """The HTML element that `tag` names."""


def convert(app: Any, doctree: Any, page: str) -> None:
    if app.builder.format != "html":
        return
    for block in list(doctree.findall(nodes.admonition)):
        if "dropdown" in block["classes"]:
            title, *body = block.children
            summary = Tagged("", *title.children, tag="summary", classes=["admonition-title"])
            classes = [*(name for name in block["classes"] if name != "dropdown"), "admonition"]
            fold = Tagged("", summary, *body, tag="details", ids=block["ids"], classes=classes)
            block.parent.replace(block, fold)


def visit(writer: Any, node: Tagged) -> None:
    # Sphinx writes a node's further ids before its tag.
    writer.body.append(writer.starttag(node, node["tag"], ""))


def depart(writer: Any, node: Tagged) -> None:
    writer.body.append(f"</{node['tag']}>\n")
