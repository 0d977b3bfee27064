"""Where the compendium's data files are: the papers' matrices and tables, and recorded runs."""

import json
from pathlib import Path
from typing import Any

__all__ = ["load", "path"]

_PACKAGE = Path(__file__).parent
# A wheel carries data/ inside the package; a checkout has it alongside.
_FOLDER = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"


def path(name: str) -> Path:
    """The path of a file under data/, such as ``"khoa-thang/table-1.csv"``."""
    return _FOLDER / name


def load(name: str) -> Any:
    """The contents of a JSON file under data/."""
    return json.loads(path(name).read_text(encoding="utf-8"))
