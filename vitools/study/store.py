"""A folder of finished runs, one JSON file each. The book's page on studies gives the format."""

import json
import math
import os
import uuid
import warnings
from datetime import datetime
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from . import _versions
from .runs import COLUMNS, COUNTS, MEASURES, Labels, Row, as_frame

FORMAT, VERSION = "vilib-study-run", 2
_SETTINGS = ("tol", "max_iter", "time_limit")
_ORIGIN = ("problem_version", "method_version", "created", "description", "software")
# A key is the digest of a run's inputs, and then this many digits for how it behaved.
_BEHAVIOUR_DIGITS = 8


def load(store: str | PathLike[str]) -> pd.DataFrame:
    """Every run in a store folder, as `compare` reports it, with what it was made from.

    The added columns are tol, max_iter, time_limit, key, problem_version, method_version, created,
    description (of the method) and software. Runs of earlier versions of a method or a problem are
    all there, and `summary` and the figures keep them apart.
    """
    folder = Path(store)
    if not folder.is_dir():
        raise FileNotFoundError(f"there is no store folder {folder}")
    rows = [row for path in sorted(folder.glob("run-*.json")) if (row := _read(path))]
    rows.sort(key=lambda row: row["created"].timestamp() if row["created"] else -math.inf)
    _versions.assign(rows)
    rows.sort(key=lambda row: (row["problem"], row["method"], row["seed"]))
    runs = as_frame(rows, extra=(*_SETTINGS, "key", *_ORIGIN))
    return runs.assign(created=pd.to_datetime(runs["created"], utc=True))


class Store:
    def __init__(self, folder: str | PathLike[str]) -> None:
        self._folder = Path(folder)
        self._folder.mkdir(parents=True, exist_ok=True)

    def read(self, key: str) -> Row | None:
        """The outcome saved under a key, if any."""
        path = self._folder / f"run-{key}.json"
        row = _read(path) if path.exists() else None
        return row and {name: row[name] for name in (*COLUMNS[2:], *_SETTINGS, "key")}

    def replayable(self, inputs: str) -> list[Row]:
        """The runs with this digest of their inputs, among those there at the first call."""
        rows = map(_read, self._paths.get(f"run-{inputs}", []))
        return [row for row in rows if row and row["opening"]]

    @cached_property
    def _paths(self) -> dict[str, list[Path]]:
        paths: dict[str, list[Path]] = {}
        for path in sorted(self._folder.glob("run-*.json")):
            paths.setdefault(path.stem[:-_BEHAVIOUR_DIGITS], []).append(path)
        return paths

    def write(
        self, key: str, labels: Labels, settings: Row, outcome: Row, made: Row | None = None
    ) -> None:
        record = {"format": FORMAT, "version": VERSION, "key": key}
        record |= {"problem": str(labels[0]), "method": str(labels[1]), "seed": labels[2]}
        record |= {"settings": settings, "outcome": _spelled(outcome), "made": made}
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


def _origin(made: Row | None) -> Row:
    if made is None:  # As in every file of version 1.
        return dict.fromkeys(("created", "description", "software", "batch", "digests", "opening"))
    return {
        "created": datetime.fromisoformat(made["created"]),
        "description": str(made["description"]),
        "software": ", ".join(f"{name} {version}" for name, version in made["software"].items()),
        "batch": str(made["batch"]),
        "digests": {name: str(made["digests"][name]) for name in ("problem", "instance", "method")},
        "opening": list(made["opening"]),
    }


def _read(path: Path) -> Row | None:
    try:
        record = json.loads(path.read_bytes())
        if record["format"] != FORMAT:
            raise ValueError("another format")
        if record["version"] <= VERSION:
            outcome = record["outcome"]
            row = {name: record[name] for name in ("problem", "method", "seed", "key")}
            row |= {name: record["settings"][name] for name in _SETTINGS}
            if list(map(type, row.values()))[:4] != [str, str, int, str]:
                raise TypeError("the labels and the key must be text, and the seed an integer")
            row |= {name: outcome[name] for name in ("status", "converged", "reason")}
            row |= {name: float(outcome[name]) for name in MEASURES}
            row |= {name: int(row[name]) for name in COUNTS if math.isfinite(row[name])}
            row |= _origin(record.get("made"))
            return row | {"history": tuple((float(a), float(b)) for a, b in outcome["history"])}
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        warnings.warn(f"{path} is not a readable run and is left out ({error!r})", stacklevel=2)
        return None
    raise ValueError(
        f"{path} has format version {record['version']}, but this vilib reads up to {VERSION}"
    )
