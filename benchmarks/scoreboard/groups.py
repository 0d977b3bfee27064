"""The groups of problems, and how to find a problem by its name."""

import os
from collections.abc import Callable, Iterable, Iterator
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path

from . import generated, public
from .case import Case

GENERATED: dict[str, Callable[[], Iterator[Case]]] = {
    "catalogue": generated.catalogue,
    "named": generated.named_methods,
    "mcp": generated.classical_models,
    "units": generated.odd_units,
    "cones": generated.cone_families,
    "affine": generated.affine_families,
    "no-solution": generated.without_solutions,
}
# Each collection, with the environment variable that names its folder.
_PUBLIC: dict[str, tuple[str, Callable[[Path], Iterator[Case]]]] = {
    "lcp": ("LCP_FOLDER", public.complementarity),
    "maros-meszaros": ("MAROS_MESZAROS_FOLDER", public.maros_meszaros),
    "friction": ("FRICTION_FOLDER", public.friction),
}
GROUPS = (*GENERATED, *_PUBLIC)


def why_absent(group: str) -> str | None:
    """The reason why a group cannot be run here, if there is one."""
    if group in _PUBLIC and (variable := _PUBLIC[group][0]) not in os.environ:
        return f"the collection {group} cannot be included; set {variable} to run it"
    return None


@cache
def cases(group: str) -> dict[str, Case]:
    if group in GENERATED:
        listed = GENERATED[group]()
    else:
        variable, read = _PUBLIC[group]
        listed = read(Path(os.environ[variable]))
    return {case.name: case for case in listed}


def group_of(name: str) -> str:
    return name.partition("/")[0]


def matches(name: str, patterns: Iterable[str]) -> bool:
    """Whether a glob matches the name, or its first few parts."""
    return any(fnmatchcase(name, glob) or fnmatchcase(name, f"{glob}/*") for glob in patterns)


def vanished(group: str, recorded: Iterable[str]) -> list[str]:
    """The group's recorded problems that are no longer listed, and so would go unchecked."""
    return [name for name in recorded if group_of(name) == group and name not in cases(group)]
