"""Solvers for variational inequalities: build a `Problem` and call `solve`."""

import sys
from importlib import import_module
from typing import Any

from vinumerics.constraints import Multipliers

from . import _aliases, distances, errors, functions, gaps, methods, operators, sets, stopping
from ._core.oracle import Oracle, Step
from ._core.problem import Problem
from ._core.result import Result, Status
from ._core.trace import Trace
from ._solve import solve

__version__ = "0.1.0"

__all__ = [
    "Multipliers",
    "Oracle",
    "Problem",
    "Result",
    "Status",
    "Step",
    "Trace",
    "checks",
    "distances",
    "errors",
    "functions",
    "gaps",
    "methods",
    "operators",
    "sets",
    "solve",
    "stopping",
]

sys.meta_path.insert(0, _aliases.Forwarder())

# Imported on first use, so that a plain solve never loads pandas or matplotlib.
_ON_DEMAND = ("catalogue", "checks", "datasets", "plotting")


def __getattr__(name: str) -> Any:
    if name in _ON_DEMAND:
        return import_module(f"{__name__}.{name}")
    return _aliases.attribute(__name__, name)
