"""The cell that tells a notebook the book's verdicts, so that a rerun cannot pass off its own."""

import re

from nbformat.v4 import new_code_cell

from .notebooks import Notebook, records

_OPENING = "# The book's verdicts. Any other is marked as the outcome of this run alone.\n"
_JUDGES = re.compile(r"\bvibook\.(claim|reproduction|unjudged|cited)\b")


def add(notebook: Notebook, book: Notebook) -> None:
    """Put the verdicts of the run `book` before the first cell that judges, once."""
    code = [(at, c.source) for at, c in enumerate(notebook.cells) if c.cell_type == "code"]
    judging = [at for at, source in code if _JUDGES.search(source)]
    if not judging or any(source.startswith(_OPENING) for _, source in code):
        return
    listed = "".join(f"    {r['claim']!r}: {r['verdict']!r},\n" for r in records(book, "claim"))
    source = f"{_OPENING}import vibook\n\nvibook.claims.in_the_book.update({{\n{listed}}})"
    cell = new_code_cell(source, id="verdicts", metadata={"tags": ["hide-input"]})
    notebook.cells.insert(judging[0], cell)
