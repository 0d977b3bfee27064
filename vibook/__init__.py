"""What the book's notebooks import to show results. `python -m vibook` runs the notebooks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._extra import naming_the_extra

with naming_the_extra():
    from . import volatile as volatile  # It must watch the outputs from the start.
    from .claims import cited, claim, erratum, reproduction, unjudged
    from .drawing import arrow, field, mark
    from .live import glue, holds, prose

if TYPE_CHECKING:
    from .certificates import certify
    from .display import figure, setup, sides, slack_plots, table
    from .panels import Panel
    from .sliders import slider

#: These load on first use, so that the guide's notebook needs only the solver and a kernel.
_ON_FIRST_USE = {
    "certificates": ("certify",),
    "display": ("figure", "setup", "sides", "slack_plots", "table"),
    "panels": ("Panel",),
    "sliders": ("slider",),
}

__all__ = [
    "Panel",
    "arrow",
    "certify",
    "cited",
    "claim",
    "erratum",
    "field",
    "figure",
    "glue",
    "holds",
    "mark",
    "prose",
    "reproduction",
    "setup",
    "sides",
    "slack_plots",
    "slider",
    "table",
    "unjudged",
]


def __getattr__(name: str) -> Any:
    for module, names in _ON_FIRST_USE.items():
        if name == module or name in names:
            with naming_the_extra():
                loaded = import_module(f".{module}", __name__)
            return loaded if name == module else getattr(loaded, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
