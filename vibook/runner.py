"""Running a notebook with other parameters, once or over a grid, and saving its tables."""

import csv
import io
import re
import sys
from collections import defaultdict
from collections.abc import Container, Mapping
from itertools import count, product
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd
from papermill import PapermillExecutionError
from papermill.execute import ERROR_MARKER_TAG

from vitools.study import to_csv

from . import baselines, export, notebooks, truth, verdicts
from .values import Typed

_NOT_IN_A_FILE_NAME = re.compile(r'[/\\:*?"<>|]')


def new_folder(source: Path, chosen: Path | None) -> Path:
    """Where a run goes. It never replaces earlier results."""
    if chosen is None:
        name = f"{source.resolve().parent.name}-{source.stem}"
        return next(f for n in count(1) if not (f := Path("runs", f"{name}-{n}")).exists())
    if chosen.exists() and any(chosen.iterdir()):
        raise ValueError(f"{chosen} is not empty; choose another --output")
    return chosen


def run(
    source: Path, parameters: Mapping[str, Any], folder: Path, *, timeout: float | None = None
) -> dict[str, str]:
    """Save the executed notebook and its tables in a folder, and return the tables as CSV.

    A run that fails raises a RuntimeError, and leaves the notebook up to there and no tables.
    """
    notebook = notebooks.read(source)
    if not any(cell.cell_type == "code" for cell in notebook.cells):
        raise ValueError(f"{source} has no code cells to run")
    if notebooks.is_page(source):
        verdicts.add(notebook, book=baselines.stored(source))
    overrides = notebooks.checked_parameters(notebook, parameters)
    timeout = notebooks.time_limit(source) if timeout is None else timeout
    if overrides:
        # Text that the kernel has yet to read is shown as typed, since it may not stay text.
        shown = {name: v if isinstance(v, Typed) else repr(v) for name, v in overrides.items()}
        print(", ".join(f"{name} = {text}" for name, text in shown.items()), flush=True)
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"{source.stem}.ipynb"
    try:
        executed = notebooks.execute(notebook, overrides, save_to=target, timeout=timeout)
    except PapermillExecutionError as error:
        _make_readable(source, target)
        cause = f"{error.ename}: {error.evalue}".removesuffix(": ")
        raise RuntimeError(f"{cause}\nThe run so far is in {target}") from None
    except RuntimeError as error:
        _make_readable(source, target)
        _mark_unfinished(target, str(error))
        raise RuntimeError(f"{error}\nThe run so far is in {target}") from None
    except KeyboardInterrupt:
        _mark_unfinished(target, "it was interrupted")
        raise
    export.write(executed, export.glued(executed), source, target)
    if struck := len(truth.false_statements(executed)):
        message = f"The notebook strikes out what this run does not bear out: {struck} in all."
        print(message, file=sys.stderr, flush=True)
    tables: dict[str, str] = {}
    for record in notebooks.records(executed, "table"):
        name = _unused(_NOT_IN_A_FILE_NAME.sub("-", str(record["table"])), tables)
        tables[name] = record["csv"]
        (folder / f"{name}.csv").write_text(record["csv"], encoding="utf-8")
    return tables


def _unused(name: str, taken: Container[str]) -> str:
    choices = (f"{name} ({n})" if n > 1 else name for n in count(1))
    return next(choice for choice in choices if choice not in taken)


def _make_readable(source: Path, target: Path) -> None:
    """A page that stops early would otherwise be saved as raw MyST."""
    if source.suffix == ".md" and target.exists():
        so_far = nbformat.read(target, as_version=4)
        export.write(so_far, export.glued(so_far), source, target)


def _mark_unfinished(target: Path, cause: str) -> None:
    """papermill marks a cell's exception in the saved notebook, but no other way of stopping."""
    if target.exists():
        notebook = nbformat.read(target, as_version=4)
        note = nbformat.v4.new_markdown_cell(f"**This run did not finish:**\n\n    {cause}")
        note.metadata.tags = [ERROR_MARKER_TAG]  # So that a later run of this file drops it.
        notebook.cells.insert(0, note)
        nbformat.write(notebook, target)


def sweep(
    source: Path,
    grid: Mapping[str, list[Any]],
    fixed: Mapping[str, Any],
    folder: Path,
    *,
    timeout: float | None = None,
) -> None:
    """Run every combination, each in a subfolder, and stack the tables with the grid in front."""
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    notebook = notebooks.read(source)
    checked = [notebooks.checked_parameters(notebook, {**fixed, **point}) for point in points]
    gathered: dict[str, list[pd.DataFrame]] = defaultdict(list)
    log = []
    for number, (point, values) in enumerate(zip(points, checked, strict=True), 1):
        print(f"run {number} of {len(points)}", flush=True)
        labels: dict[str, Any] = {"run": number}
        for name, given in point.items():
            scalar = isinstance(values[name], str | int | float)
            label = str(values[name] if scalar else given)
            # A file name need not be valid Unicode.
            labels[f"parameter {name}"] = label.encode(errors="backslashreplace").decode()
        try:
            tables = run(source, {**fixed, **point}, folder / f"run-{number}", timeout=timeout)
            error = ""
        except RuntimeError as failure:
            tables, error = {}, str(failure)
            print(f"run {number} failed: {error}", file=sys.stderr, flush=True)
        log.append(labels | {"error": error})
        for name, text in tables.items():
            gathered[name].append(_labelled(text, labels))
        # Written after every run, so that an interrupted sweep keeps what it has.
        files = {"sweep-table" if name == "sweep" else name: f for name, f in gathered.items()}
        for name, frames in (files | {"sweep": [pd.DataFrame(log)]}).items():
            (folder / f"{name}.csv").write_text(to_csv(pd.concat(frames)), encoding="utf-8")
    if failed := sum(bool(row["error"]) for row in log):
        raise RuntimeError(f"{failed} of {len(log)} runs failed; see {folder / 'sweep.csv'}")


def _labelled(table: str, labels: Mapping[str, Any]) -> pd.DataFrame:
    """A CSV table with the labels in front. A column whose name is taken is numbered."""
    rows, names = csv.reader(io.StringIO(table)), list(labels)
    for name in next(rows, []):
        names.append(_unused(name, names))
    return pd.DataFrame([[*labels.values(), *row] for row in rows], columns=names, dtype=object)
