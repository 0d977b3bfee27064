"""The checks of `make lint` that keep the layout can fail."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

IMPORTS, RUFF = ["lint-imports", "--no-cache"], ["ruff", "check", "--no-cache", "vilib", "vitools"]
MYPY = ["mypy", "--follow-imports=skip", "--no-site-packages", "vilib/errors.py"]


@pytest.mark.parametrize(
    ("command", "file", "addition", "complaint"),
    [
        (IMPORTS, "vilib/sets/base.py", "def f():\n    from .._core import problem", "not allowed"),
        (
            IMPORTS,
            "vilib/methods/papers/tang_wang.py",
            "from ..default import Newton",
            "not allowed",
        ),
        (
            IMPORTS,
            "vilib/_core/certificate.py",
            "from .problem import Problem",
            "No cycles are allowed",
        ),
        (IMPORTS, "vilib/loose.py", "", "vilib.loose"),
        (IMPORTS, "vilib/gaps.py", "from vitools import files", "not allowed"),
        (IMPORTS, "vinumerics/arrays.py", "from vilib import errors", "not allowed"),
        (RUFF, "vilib/gaps.py", "print(Quadratic([[1]])._axes)", "SLF001"),
        (RUFF, "vitools/worst_case.py", "import daqp", "TID251"),
        (MYPY, "vilib/errors.py", "import vilib.problem", "import-not-found"),
    ],
)
def test_a_breach_is_reported(root, tmp_path, command, file, addition, complaint):
    for package in ("vinumerics", "vilib", "vitools", "vibook"):
        shutil.copytree(root / package, tmp_path / package)
    shutil.copy(root / "pyproject.toml", tmp_path)
    with (tmp_path / file).open("a", encoding="utf-8") as stream:
        stream.write(f"\n{addition}\n")
    tool = shutil.which(command[0], path=Path(sys.executable).parent) or command[0]
    env = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONUTF8": "1"}
    done = subprocess.run(
        [tool, *command[1:]], cwd=tmp_path, env=env, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 1 and complaint in done.stdout
