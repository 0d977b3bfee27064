"""What is built on `vilib`: `proofs`, `worst_case`, `study`, `files`, `traffic` and the command."""

from importlib import import_module
from types import ModuleType

# Imported on first use, so that reading a file never loads pandas or matplotlib.
_ON_DEMAND = ("files", "proofs", "study", "traffic", "worst_case")


def __getattr__(name: str) -> ModuleType:
    if name in _ON_DEMAND:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
