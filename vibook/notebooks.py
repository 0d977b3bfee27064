"""Finding, reading and executing the book's notebooks."""

import ast
import copy
import os
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jupytext
import papermill

ROOT = Path(__file__).resolve().parents[1]
Notebook = Any


def sources() -> list[Path]:
    """The pages of the book that have code cells."""
    pages = sorted((ROOT / "book").rglob("*.md"))
    return [page for page in pages if "```{code-cell}" in page.read_text(encoding="utf-8")]


def page_name(source: Path) -> str:
    """The name that Sphinx knows a page by, such as "book/khoa-thang/experiments"."""
    return source.resolve().relative_to(ROOT).with_suffix("").as_posix()


def read(source: Path) -> Notebook:
    notebook = jupytext.read(source)
    notebook.metadata.pop("jupytext", None)
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
    return notebook


def defaults(notebook: Notebook) -> dict[str, Any]:
    """The names and values in the cell tagged "parameters"."""
    cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    return {
        ast.unparse(line.targets[0]): ast.literal_eval(line.value)
        for cell in cells
        for line in ast.parse(cell.source).body
        if isinstance(line, ast.Assign)
    }


def checked_parameters(notebook: Notebook, given: Mapping[str, Any]) -> dict[str, Any]:
    """The overrides, refusing an unknown name, of which papermill only warns, or a wrong type."""
    known, checked = defaults(notebook), {}
    for name, value in given.items():
        if name not in known:
            raise ValueError(
                f"unknown parameter {name!r}; this notebook has: {', '.join(known) or 'none'}"
            )
        default = known[name]
        if isinstance(default, list):
            value = list(value) if isinstance(value, list | tuple) else [value]
        elif isinstance(default, str):
            value = str(value)
        elif not isinstance(value, int | float if isinstance(default, float) else type(default)):
            raise ValueError(f"{name} must be like its default, {default!r}, but is {value!r}")
        checked[name] = value
    return checked


def execute(
    notebook: Notebook, parameters: Mapping[str, Any] | None = None, save_to: Path | None = None
) -> Notebook:
    """Run a notebook through papermill. If a cell fails, `save_to` holds the run up to there."""
    # Threads do not pay at these sizes, and they change the rounding.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    return papermill.execute_notebook(
        copy.deepcopy(notebook),
        save_to,
        parameters=dict(parameters or {}),
        kernel_name="python3",
        progress_bar=False,
        request_save_on_cell_execute=False,
        extra_arguments=["--IPKernelApp.log_level=CRITICAL"],
    )


def execute_all(paths: list[Path]) -> Iterator[tuple[Path, Notebook]]:
    """Run notebooks side by side, one per core, yielding those that succeed before any error."""

    def run(path: Path) -> Notebook:
        started = time.perf_counter()
        executed = execute(read(path))
        print(f"executed {page_name(path)} in {time.perf_counter() - started:.0f} s", flush=True)
        return executed

    failures = []
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        for path, future in [(path, pool.submit(run, path)) for path in paths]:
            if future.exception() is None:
                yield path, future.result()
            else:
                failures.append(f"{path} failed:\n{future.exception()}")
    if failures:
        raise RuntimeError("\n".join(failures))


def outputs(notebook: Notebook) -> Iterator[Any]:
    for cell in notebook.cells:
        yield from cell.get("outputs", [])


def records(notebook: Notebook, kind: str) -> list[dict[str, str]]:
    """What the notebook reported of one kind: "table", "claim" or "erratum"."""
    found = (output.get("metadata", {}).get("vibook", {}) for output in outputs(notebook))
    return [record for record in found if kind in record]
