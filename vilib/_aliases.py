"""Released paths to modules that live elsewhere, which programs and pickles rely on.

Each path gives the very same module, and imports it on first use: `import vilib` loads no tool.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

#: A package takes its submodules with it. None marks a package of which only aliases are left.
ALIASES = {
    "vilib._command": "vitools._command",
    "vilib._linear": "vinumerics.constraints",
    "vilib._numerics": None,
    "vilib._numerics.cones": "vinumerics.cones.blocks",
    "vilib._numerics.linear": "vinumerics.constraints",
    "vilib.checks._search": "vitools.proofs._search",
    "vilib.checks.worst_case": "vitools.worst_case",
    "vilib.driver": "vilib._solve",
    "vilib.files": "vitools.files",
    "vilib.methods.anderson": "vilib.methods.default.anderson",
    "vilib.methods.approximate_projection": "vilib.methods.papers.khoa_thang",
    "vilib.methods.automatic": "vilib.methods.default.automatic",
    "vilib.methods.contraction": "vilib.methods.papers",
    "vilib.methods.cutting_baselines": "vilib.methods.papers",
    "vilib.methods.equilibrium_baselines": "vilib.methods.papers.khoa_thang_baselines",
    "vilib.methods.interior_subgradient": "vilib.methods.papers.tang_wang",
    "vilib.methods.newton": "vilib.methods.default.newton",
    "vilib.methods.single_call": "vilib.methods.classical.single_call",
    "vilib.methods.tseng_cuts": "vilib.methods.papers.li_zhu_postolache",
    "vilib.oracle": "vilib._core.oracle",
    "vilib.problem": "vilib._core.problem",
    "vilib.proofs": "vitools.proofs",
    "vilib.result": "vilib._core.result",
    "vilib.study": "vitools.study",
    "vilib.trace": "vilib._core.trace",
    "vilib.traffic": "vitools.traffic",
}
_FUNCTIONS = {"vilib.checks.search": "vitools.proofs:search"}


def attribute(package: str, name: str) -> Any:
    """What a package's `__getattr__` returns for a name that has moved."""
    if (path := f"{package}.{name}") in ALIASES:
        return import_module(path)
    if path in _FUNCTIONS:
        return resolve_name(_FUNCTIONS[path])
    raise AttributeError(f"module {package!r} has no attribute {name!r}")


def _target(path: str) -> str | None:
    parent, _, name = path.rpartition(".")
    if path in ALIASES or not parent:
        return ALIASES.get(path)
    package = _target(parent)
    return package and f"{package}.{name}"


class Forwarder:
    """A finder and a loader for `sys.meta_path`. It must go first, or else a submodule of a moved
    package would be loaded a second time under its old name."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if (target := _target(name)) is None:
            return ModuleSpec(name, None, is_package=True) if name in ALIASES else None
        loader: Any = self
        return find_spec(target) and ModuleSpec(name, loader, origin=target)

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own empty module will do, since it is replaced."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(str(_target(module.__name__)))
