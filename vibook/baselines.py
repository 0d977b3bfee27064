"""The stored notebooks that nbval compares against: code and text outputs only."""

from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_notebook

from . import notebooks
from .notebooks import ROOT, Notebook, execute_all, page_name, sources

FOLDER = ROOT / "tests" / "baselines"


def path_of(source: Path) -> Path:
    return FOLDER / f"{page_name(source).removeprefix('book/').replace('/', '--')}.ipynb"


def read(source: Path) -> Notebook:
    return nbformat.read(path_of(source), as_version=4)


def stored(source: Path) -> Notebook:
    """The page's baseline, which is empty if the page is new."""
    return read(source) if path_of(source).exists() else new_notebook()


def with_outputs(source: Path) -> Notebook:
    """The page, not run, with the stored outputs of each cell that has some."""
    notebook = notebooks.read(source)
    unused = stored(source).cells
    for cell in notebook.cells:
        if twin := next((other for other in unused if other.source == cell.source), None):
            cell.outputs = twin.outputs
            unused.remove(twin)
    return notebook


def refresh(chosen: list[Path]) -> None:
    """Run the chosen notebooks, or all of them, and store what they print."""
    pages = sources()
    for source in chosen:
        if source.resolve() not in pages:
            raise ValueError(f"{source} is not a page of the book with code, so it has no baseline")
    FOLDER.mkdir(parents=True, exist_ok=True)
    for source, executed in execute_all(chosen or pages):
        nbformat.write(_reduced(executed), path_of(source))
    for orphan in set(FOLDER.glob("*.ipynb")) - set(map(path_of, pages)):
        orphan.unlink()


def _reduced(executed: Notebook) -> Notebook:
    cells: list[Notebook] = []
    for cell in executed.cells:
        if cell.cell_type != "code":
            continue
        for output in cell.outputs:
            if "data" in output:
                output.data = {kind: v for kind, v in output.data.items() if "text/plain" in kind}
                output.metadata.get("vibook", {}).pop("csv", None)
        tags = [tag for tag in cell.metadata.get("tags", []) if tag.startswith("nbval")]
        cells.append(
            new_code_cell(
                cell.source,
                id=f"cell-{len(cells)}",
                outputs=cell.outputs,
                execution_count=cell.execution_count,
                metadata={"tags": tags} if tags else {},
            )
        )
    return new_notebook(cells=cells, metadata={"kernelspec": executed.metadata.kernelspec})
