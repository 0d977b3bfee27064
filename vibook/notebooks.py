"""Finding, reading and executing the book's notebooks."""

import copy
import logging
import math
import os
import sys
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jupytext
import papermill
import yaml
from nbclient.exceptions import CellTimeoutError, DeadKernelError

from .parameters import declared, inject, refuse_unknown

ROOT = Path(__file__).resolve().parents[1]
Notebook = Any
NOT_INSTALLED = (
    "the book's pages are not part of the installed package; run the command in a clone of the "
    "project, or download a notebook from the top of its page"
)

# Its messages repeat the errors that are raised here.
logging.getLogger("papermill").addHandler(logging.NullHandler())


def sources() -> list[Path]:
    """The pages of the book that have code cells."""
    pages = sorted((ROOT / "book").rglob("*.md"))
    if not pages:
        raise FileNotFoundError(NOT_INSTALLED)
    return [page for page in pages if "```{code-cell}" in page.read_text(encoding="utf-8")]


def is_page(source: Path) -> bool:
    """Whether a file is one of the book's own, and not a user's notebook."""
    return source.resolve().is_relative_to(ROOT / "book")


def page_name(source: Path) -> str:
    """The name that Sphinx knows a page by, such as "book/khoa-thang/experiments"."""
    return source.resolve().relative_to(ROOT).with_suffix("").as_posix()


def read(source: Path) -> Notebook:
    try:
        notebook = jupytext.reads(source.read_text(encoding="utf-8-sig"), fmt=source.suffix)
    except OSError:
        raise
    except Exception as error:  # Each of the JSON, YAML and notebook parsers has errors of its own.
        cause = str(error).partition("\n")[0]
        raise ValueError(f"{source} cannot be read as a notebook: {cause}") from error
    notebook.nbformat_minor = max(notebook.nbformat_minor, 5)  # The first whose cells have ids.
    notebook.metadata.pop("jupytext", None)
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
    return notebook


def defaults(notebook: Notebook) -> dict[str, Any]:
    """The names and values in the cell tagged "parameters". A computed value is given as code."""
    return {name: parameter.default for name, parameter in declared(notebook).items()}


def checked_parameters(notebook: Notebook, given: Mapping[str, Any]) -> dict[str, Any]:
    """The overrides, refusing an unknown name, of which papermill only warns, or a wrong type."""
    known = declared(notebook)
    refuse_unknown(given, known)
    return {name: known[name].value(value, name) for name, value in given.items()}


def time_limit(source: Path | None = None) -> float:
    """The seconds that a cell may take, by the nearest _config.yml that says so."""
    above = source.resolve().parents if source else ()
    for file in (folder / "_config.yml" for folder in (*above, Path.cwd(), ROOT)):
        try:
            config = yaml.safe_load(file.read_bytes()) if file.is_file() else None
        except yaml.YAMLError as error:
            raise ValueError(f"{file} is not valid YAML: {error}") from None
        match config:
            case {"execute": {"timeout": None}}:
                return math.inf
            case {"execute": {"timeout": int(seconds) | float(seconds)}}:
                return seconds if seconds > 0 else math.inf
            case {"execute": {"timeout": other}}:
                raise ValueError(f"the timeout in {file} must be in seconds, but is {other!r}")
    return math.inf


def execute(
    notebook: Notebook,
    parameters: Mapping[str, Any] | None = None,
    save_to: Path | None = None,
    *,
    timeout: float | None = None,
) -> Notebook:
    """Run a notebook through papermill, and pass on its warnings as they come.

    If a cell fails, `save_to` holds the run up to there. `timeout` is the seconds that each cell
    may take, by default those of _config.yml.
    """
    # Threads do not pay at these sizes, and they change the rounding.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    limit = time_limit() if timeout is None else timeout
    notebook, started = copy.deepcopy(notebook), [""]
    if parameters:
        inject(notebook, parameters)
    try:
        return papermill.execute_notebook(
            notebook,
            # papermill takes the path for a format string.
            save_to and str(save_to.resolve()).replace("{", "{{").replace("}", "}}"),
            kernel_name="python3",
            progress_bar=False,
            request_save_on_cell_execute=save_to is not None,
            execution_timeout=math.ceil(limit) if 0 < limit < math.inf else None,
            stderr_file=sys.stderr,
            on_cell_execute=lambda cell, **_: started.append(cell.source.strip().split("\n")[0]),
            extra_arguments=["--IPKernelApp.log_level=CRITICAL"],
        )
    except CellTimeoutError:
        cause = (
            f"ran past the time limit of {math.ceil(limit)} s, which _config.yml or --timeout sets"
        )
    except DeadKernelError:
        cause = "ended the kernel, as a crash or a lack of memory does"
    raise RuntimeError(f"the cell that begins {started[-1]!r} {cause}")


def execute_all(paths: list[Path]) -> Iterator[tuple[Path, Notebook]]:
    """Run notebooks side by side, one per core, yielding those that succeed before any error."""

    def run(path: Path) -> Notebook:
        started = time.perf_counter()
        executed = execute(read(path), timeout=time_limit(path))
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
