"""Notebooks to work in: for Jupyter, papermill and nbval, with none of the book's machinery."""

import ast
import copy
import re
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell

from . import citations, live, parameters, passages, plain, repository, verdicts, volatile
from .notebooks import Notebook, is_page, outputs

_ON_RESULTS = (
    "*The text gives the results of the run that it was written from. If yours differ, a folded "
    "cell shows how the passage now reads, with any sentence that no longer holds struck out.*"
)
_ON_COLAB = """# On Colab, this installs the project.
import sys

if "google.colab" in sys.modules:
    from importlib.metadata import version

    # The kernel is running on these, so they keep their versions.
    kernel = "ipykernel", "ipython", "jupyter-client", "pyzmq", "tornado", "traitlets"
    kept = " ".join(f"{name}=={version(name)}" for name in kernel)
"""
_FOLDED_CODE = {"hide-input", "remove-input", "hide-cell", "remove-cell"}
_FOLDED_OUTPUT = {"hide-output", "remove-output", "hide-cell", "remove-cell"}
#: JupyterLab shows the first line of a folded cell, which could give away an exercise.
_FIRST_LINES = {
    "hide-cell": "# Folded, with its output. Click to open it.\n",
    "remove-cell": "# Gives the text its results.\n",
}


def glued(executed: Notebook) -> dict[str, str]:
    return {
        scrap["name"]: _unquoted(output.data[scrap["mime_prefix"] + "text/plain"])
        for output in outputs(executed)
        if "mime_prefix" in (scrap := output.get("metadata", {}).get("scrapbook", {}))
    }


def _unquoted(text: str) -> str:
    return ast.literal_eval(text) if re.fullmatch(r"'.*'|\".*\"", text) else text


def write(notebook: Notebook, values: dict[str, str], source: Path, target: Path) -> None:
    """Save a notebook with its prose in plain Markdown, and the glued `values` filled in.

    The notebook may be one that this function wrote. The outputs of a cell that has not run serve
    only to tell which values it computes, and are not saved.
    """
    notebook = copy.deepcopy(notebook)
    # Given a notebook in place of a path, papermill records all of it here.
    notebook.metadata.get("papermill", {}).pop("input_path", None)
    notebook.cells = passages.restored(volatile.restored(notebook.cells))
    prose = [cell for cell in notebook.cells if cell.cell_type == "markdown"]
    texts = [cell.source for cell in prose]
    for cell, text in zip(prose, plain.markdown(texts, source.parent), strict=True):
        cell.source = text
    opening = []
    if is_page(source):
        opening = _what_to_install(notebook)
        parameters.add_reader(notebook)
        verdicts.add(notebook, book=notebook)
    if any(map(live.is_live, texts)) and _ON_RESULTS not in texts:
        opening.append(new_markdown_cell(_ON_RESULTS, id="on-results"))
    notebook.cells = opening + volatile.exempted(passages.written(notebook.cells, values))
    if works := citations.reference_list("\n".join(texts)):
        notebook.cells.append(new_markdown_cell(works, id="references"))
    notebook.cells = [c for c in notebook.cells if c.cell_type != "markdown" or c.source.strip()]
    notebook.cells = _under_closed_headings(notebook.cells)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [] if cell.execution_count is None else cell.outputs
            _fold(cell)
    target.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, target)


def _under_closed_headings(cells: list[Notebook]) -> list[Notebook]:
    """Running a cell unfolds its output, such as an exercise's answer, but not a closed section."""
    result: list[Notebook] = []
    for at, cell in enumerate(cells):
        if "hide-cell" in cell.metadata.get("tags", []):
            before = next((c for c in result[::-1] if c.cell_type == "markdown"), None)
            after = next((c for c in cells[at:] if c.cell_type == "markdown"), None)
            # A section hides everything up to the next heading.
            ends_section = after is None or after.source.startswith("#")
            if ends_section and not (before and before.source.startswith("######")):
                title = cell.metadata.get("mystnb", {}).get("code_prompt_show", "Show the code")
                closed = {"jp-MarkdownHeadingCollapsed": True}
                heading = new_markdown_cell(
                    f"###### {title}", id=f"{cell.id}-fold", metadata=closed
                )
                result.append(heading)
        result.append(cell)
    return result


def _fold(cell: Notebook) -> None:
    """Fold in Jupyter what the book folds or leaves out."""
    tags = set(cell.metadata.get("tags", []))
    if tags & _FOLDED_CODE:
        cell.metadata.setdefault("jupyter", {})["source_hidden"] = True
    # A fold around glued values, which are unseen anyway, would only add a bar to the page.
    is_unseen = [("scrapbook" in output.get("metadata", {})) for output in cell.outputs]
    if tags & _FOLDED_OUTPUT and not all(is_unseen):
        cell.metadata.setdefault("jupyter", {})["outputs_hidden"] = True
        cell.metadata["collapsed"] = True
    for tag, line in _FIRST_LINES.items():
        if tag in tags and not cell.source.startswith((line, "%%")):
            cell.source = line + cell.source


def _what_to_install(notebook: Notebook) -> list[Notebook]:
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    # vibook.holds needs nothing but a kernel.
    needs_more = re.search(r"import vibook|matplotlib|pandas|\bstudy\b", code)
    extra = "[book]" if needs_more or parameters.declared(notebook) else ""
    if (home := repository.published()) is None:
        text = (
            "*To run this notebook, install the project that it comes from: in a clone of it, run* "
            f'`pip install ".{extra}"`.'
        )
        return [new_markdown_cell(text, id="install")]
    url = home.url.replace("file:///", "file://localhost/")  # pip 23 insists on a host.
    install = f'pip install "vi-compendium{extra} @ git+{url}@{home.branch}"'
    text = f"*To run this notebook, first run* `{install}`. *On Colab, the next cell does that.*"
    command, tags = f"{_ON_COLAB}    %{install} {{kept}} --quiet", ["hide-input"]
    return [
        new_markdown_cell(text, id="install"),
        new_code_cell(command, id="install-on-colab", metadata={"tags": tags}),
    ]
