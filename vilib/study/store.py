"""A folder of finished runs, one JSON file each. The book's workbench page gives the format."""

import json
import math
import os
import uuid
import warnings
from collections.abc import Hashable
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from .runs import COUNTS, MEASURES, Row, as_frame

FORMAT, VERSION = "vilib-study-run", 1
_SETTINGS = ("tol", "max_iter", "time_limit")


def load(store: str | PathLike[str]) -> pd.DataFrame:
    """Every run in a store folder, as `compare` reports it, with its settings and key added.

    Runs made with other parameters are all there, each under its own key.
    """
    folder = Path(store)
    if not folder.is_dir():
        raise FileNotFoundError(f"there is no store folder {folder}")
    rows = [row for path in sorted(folder.glob("run-*.json")) if (row := _read(path))]
    rows.sort(key=lambda row: (row["problem"], row["method"], row["seed"]))
    return as_frame(rows, extra=(*_SETTINGS, "key"))


class Store:
    def __init__(self, folder: str | PathLike[str]) -> None:
        self._folder = Path(folder)
        self._folder.mkdir(parents=True, exist_ok=True)

    def read(self, key: str) -> Row | None:
        """The outcome saved under a key, if any."""
        path = self._folder / f"run-{key}.json"
        row = _read(path) if path.exists() else None
        return row and {name: row[name] for name in row if name not in ("problem", "method")}

    def write(
        self, key: str, labels: tuple[Hashable, Hashable, int], settings: Row, outcome: Row
    ) -> None:
        record = {"format": FORMAT, "version": VERSION, "key": key}
        record |= {"problem": str(labels[0]), "method": str(labels[1]), "seed": labels[2]}
        record |= {"settings": settings, "outcome": _spelled(outcome)}
        # Renaming is atomic, so a kill leaves either the whole run or none of it.
        partial = self._folder / f".{uuid.uuid4().hex}.partial"
        with partial.open("w", encoding="utf-8") as stream:
            json.dump(record, stream, allow_nan=False)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(self._folder / f"run-{key}.json")


def _spelled(value: Any) -> Any:
    """JSON has no infinity or NaN, so they become the strings "inf" and "nan"."""
    if isinstance(value, dict):
        return {name: _spelled(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return [_spelled(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _read(path: Path) -> Row | None:
    try:
        record = json.loads(path.read_bytes())
        if record["format"] != FORMAT:
            raise ValueError("another format")
        if record["version"] <= VERSION:
            outcome = record["outcome"]
            row = {name: record[name] for name in ("problem", "method", "seed", "key")}
            row |= {name: record["settings"][name] for name in _SETTINGS}
            row |= {name: outcome[name] for name in ("status", "converged", "reason")}
            row |= {name: float(outcome[name]) for name in MEASURES}
            row |= {name: int(row[name]) for name in COUNTS if math.isfinite(row[name])}
            return row | {"history": tuple((float(a), float(b)) for a, b in outcome["history"])}
    except (ValueError, KeyError, TypeError) as error:
        warnings.warn(f"{path} is not a readable run and is left out ({error!r})", stacklevel=2)
        return None
    raise ValueError(
        f"{path} has format version {record['version']}, but this vilib reads up to {VERSION}"
    )
