"""CSV files that never replace an input, and are written whole or not at all."""

import csv
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, nullcontext
from itertools import count
from pathlib import Path
from typing import Any

_DATA_SUFFIXES = (".mat", ".npz", ".npy", ".mtx", ".mps", ".qps", ".tntp", ".xlsx", ".gz")


def targets(
    chosen: Path | None, second: Path | None, default: str, inputs: Iterable[Path]
) -> tuple[Path, Path]:
    """Where the main table and its companion go. This is checked before any time is spent."""

    def companion(path: Path) -> Path:
        if second or _is_device(path):
            return second or Path(os.devnull)
        return path.with_name(f"{path.stem}-prices{path.suffix}")

    if chosen is None:
        # Only a name that the user gave may replace an earlier result.
        names = (Path(f"{default}{f'-{k}' * (k > 1)}.csv") for k in count(1))
        chosen = next(
            p for p in names if not (p.exists() or (companion(p).exists() and not second))
        )
    _check(chosen, inputs := list(inputs))
    _check(other := companion(chosen), inputs)
    if chosen.resolve() == other.resolve() and not _is_device(chosen):
        raise ValueError(f"both tables would go to {chosen}")
    return chosen, other


def write(tables: Iterable[tuple[Path, Mapping[str, Any]]]) -> None:
    """Write tables that are given by their columns. No file changes until all are ready."""
    with ExitStack() as cleanup:
        moves = []
        for path, columns in tables:
            draft = path
            if not _is_device(path):
                path = path.resolve()
                folder = tempfile.TemporaryDirectory(prefix=".vilib-", dir=path.parent)
                draft = Path(cleanup.enter_context(folder), "draft")
                moves.append((draft, path))
            with (
                nullcontext(sys.stdout)
                if is_stdout(draft)
                else draft.open("w", encoding="utf-8", newline="")
            ) as stream:
                writer = csv.writer(stream, lineterminator="\n")
                writer.writerow(columns)
                writer.writerows(zip(*(map(_cell, c) for c in columns.values()), strict=True))
        for draft, path in moves:
            if path.exists():
                shutil.copymode(path, draft)
            draft.replace(path)


def is_stdout(path: Path) -> bool:
    return path.as_posix() in ("-", "/dev/stdout")


def _check(path: Path, inputs: list[Path]) -> None:
    if path.exists() and any(map(path.samefile, inputs)):
        raise ValueError(f"{path} is an input; choose another name for the output")
    if path.is_dir():
        raise ValueError(f"{path} is a folder; name a file for the output")
    if path.suffix.lower() in _DATA_SUFFIXES:
        raise ValueError(f"the output is a CSV file, so {path} would be a misleading name")
    if _is_device(path):
        return
    if not (folder := path.resolve().parent).is_dir():
        raise ValueError(f"there is no folder {path.parent} for the output")
    if not all(os.access(place, os.W_OK) for place in (folder, path) if place.exists()):
        raise ValueError(f"there is no permission to write {path}")


def _is_device(path: Path) -> bool:
    """Such as /dev/null or a pipe, which must be written to and not replaced."""
    is_special = path.parent == Path("/dev") or not (path.is_file() or path.is_dir())
    return is_stdout(path) or (path.exists() and is_special)


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) + 0.0
    # A spreadsheet would run such a name as a formula.
    return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+\-@]", value) else value
