"""The build backend: setuptools, behind a check of the Python's version.

make runs this file before it creates an environment. It must load on Pythons that are too old, and
with no package installed.
"""

import os
import sys
from typing import Any

# Every package in requirements.lock has wheels for these Pythons and those between them.
OLDEST, NEWEST = (3, 11), (3, 14)
RANGE = "Python {}.{} to {}.{}".format(*OLDEST, *NEWEST)


def _check() -> None:
    version = sys.version_info[:2]
    advice = (
        f"error: this is Python {version[0]}.{version[1]}, and vi-compendium needs {RANGE}.\n"
        "Delete .venv if there is one, and start again with a Python in that range, as in\n"
        f"'make PYTHON=python{NEWEST[0]}.{NEWEST[1]}' or 'conda env create -f environment.yml'."
    )
    if version < OLDEST:
        sys.exit(advice)
    if version > NEWEST and not os.environ.get("VI_COMPILE_SOLVERS"):
        sys.exit(
            f"{advice}\nThe solvers had no wheels for this Python when they were pinned. "
            "To let pip compile them, set VI_COMPILE_SOLVERS=1."
        )


def __getattr__(hook: str) -> Any:
    from setuptools import build_meta

    return getattr(build_meta, hook)


# pip loads the backend before it fetches any dependency.
_check()
