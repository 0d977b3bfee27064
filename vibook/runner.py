"""Running a notebook with other parameters, once or over a grid, and saving its tables."""

import csv
import io
from collections import defaultdict
from collections.abc import Mapping
from itertools import count, product
from pathlib import Path
from typing import Any

import pandas as pd
from papermill import PapermillExecutionError

from vilib.study import to_csv

from . import export, notebooks


def new_folder(source: Path, chosen: Path | None) -> Path:
    """Where a run goes. It never replaces earlier results."""
    if chosen is None:
        name = f"{source.resolve().parent.name}-{source.stem}"
        return next(f for n in count(1) if not (f := Path("runs", f"{name}-{n}")).exists())
    if chosen.exists() and any(chosen.iterdir()):
        raise ValueError(f"{chosen} is not empty; choose another --output")
    return chosen


def run(source: Path, parameters: Mapping[str, Any], folder: Path) -> dict[str, str]:
    """Save the executed notebook and its tables in a folder, and return the tables as CSV."""
    notebook = notebooks.read(source)
    overrides = notebooks.checked_parameters(notebook, parameters)
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"{source.stem}.ipynb"
    try:
        executed = notebooks.execute(notebook, overrides, save_to=target)
    except PapermillExecutionError as error:
        raise RuntimeError(
            f"{error.ename}: {error.evalue}\nThe run so far is in {target}"
        ) from None
    export.write(executed, export.glued(executed), source, target)
    tables = {record["table"]: record["csv"] for record in notebooks.records(executed, "table")}
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return tables


def sweep(
    source: Path, grid: Mapping[str, list[Any]], fixed: Mapping[str, Any], folder: Path
) -> None:
    """Run every combination, each in a subfolder, and stack the tables with the grid in front."""
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    notebook = notebooks.read(source)
    for point in points:
        notebooks.checked_parameters(notebook, {**fixed, **point})
    gathered: dict[str, list[pd.DataFrame]] = defaultdict(list)
    log = []
    for number, point in enumerate(points, 1):
        print(f"run {number} of {len(points)}: {point}", flush=True)
        labels = {"run": number} | {f"parameter {name}": str(v) for name, v in point.items()}
        try:
            tables, error = run(source, {**fixed, **point}, folder / f"run-{number}"), ""
        except RuntimeError as failure:
            tables, error = {}, str(failure)
        log.append(labels | {"error": error})
        for name, text in tables.items():
            gathered[name].append(
                pd.DataFrame(labels | row for row in csv.DictReader(io.StringIO(text)))
            )
        # Written after every run, so that an interrupted sweep keeps what it has.
        for name, frames in {**gathered, "sweep": [pd.DataFrame(log)]}.items():
            (folder / f"{name}.csv").write_text(to_csv(pd.concat(frames)), encoding="utf-8")
    if failed := sum(bool(row["error"]) for row in log):
        raise RuntimeError(f"{failed} of {len(log)} runs failed; see {folder / 'sweep.csv'}")
