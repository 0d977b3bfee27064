"""An entry with several terms is sorted under its first, so each other term gets a cross-entry."""

import unicodedata
from typing import Any

from docutils import nodes
from sphinx import addnodes


def add_cross_entries(app: Any, doctree: Any) -> None:
    for glossary in doctree.findall(addnodes.glossary):
        entries = glossary[0]
        for first, *others, _ in list(entries):
            for term in others:
                link = nodes.reference("", first.astext(), internal=True, refid=first["ids"][0])
                see = nodes.paragraph("", "", nodes.Text("See "), link, nodes.Text("."))
                heading = nodes.term("", term.astext())
                entries += nodes.definition_list_item("", heading, nodes.definition("", see))
        entries.children.sort(key=lambda e: unicodedata.normalize("NFD", e[0].astext().lower()))
