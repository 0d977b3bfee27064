"""Where code comes from: what it reads and imports, whose it is, and whether its file changed."""

import dis
import sys
import sysconfig
import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, lru_cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType
from typing import NamedTuple

import psutil

#: Ours. They are read like the user's code, since an edit does not change their version.
PACKAGES = ("vinumerics", "vilib", "vitools")
_INSTALLED = tuple({sysconfig.get_path(name) for name in ("purelib", "platlib")})
_STANDARD = sysconfig.get_path("stdlib")
# File times and the start of a process are known to about this many seconds.
_CLOCK_SLACK = 2


class Uses(NamedTuple):
    """What a function and those nested in it take from outside."""

    read: frozenset[str]
    assigned: frozenset[str]
    #: Whatever may name an attribute, which includes the strings that `getattr` could be given.
    mentioned: frozenset[str]
    #: The module, the names taken from it and the level, as `__import__` wants them.
    imports: tuple[tuple[str, tuple[str, ...], int], ...]

    @property
    def computes_names(self) -> bool:
        """Whether it may read an attribute that it does not mention."""
        return not self.mentioned.isdisjoint({"getattr", "vars", "__dict__", "attrgetter"})


@lru_cache(maxsize=4096)
def uses(function_code: CodeType) -> Uses:
    read, assigned, mentioned, imports = set(), set(), set(), []
    for code in _nested(function_code):
        mentioned |= {*code.co_names, *(c for c in code.co_consts if isinstance(c, str))}
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for k, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                read.add(step.argval)
            elif step.opname == "STORE_GLOBAL":
                assigned.add(step.argval)
            elif step.opname == "IMPORT_NAME":
                imports.append((step.argval, steps[k - 1].argval or (), steps[k - 2].argval))
    if "globals" in read:
        read |= mentioned
    return Uses(frozenset(read), frozenset(assigned), frozenset(mentioned), tuple(imports))


def library_version(module_name: str) -> str | None:
    """The version of a module from a package index; None for the user's own, which must be read."""
    package = module_name.partition(".")[0]
    if package in ("__main__", "__mp_main__", "", *PACKAGES):
        return None
    module = sys.modules.get(package)
    spec = find_spec(package) if module is None else getattr(module, "__spec__", None)
    if spec is None:
        return None
    place = spec.origin or next(iter(spec.submodule_search_locations or ()), "")
    if place.startswith(_INSTALLED) or "site-packages" in place or "dist-packages" in place:
        installed = _index_version(package)
        # After an upgrade, only the module itself knows which version is in memory.
        return installed and str(getattr(module, "__dict__", {}).get("__version__", installed))
    return "" if place in ("built-in", "frozen") or place.startswith(_STANDARD) else None


@cache
def _index_version(package: str) -> str | None:
    """None for what was installed from a folder or from git, as it changes under one version."""
    try:
        found = metadata.distribution(package)
    except metadata.PackageNotFoundError:
        if package not in _distributions():
            return None
        found = metadata.distribution(min(_distributions()[package]))
    # conda builds every package from a folder.
    from_conda = (found.read_text("INSTALLER") or "").strip() == "conda"
    return found.version if from_conda or found.read_text("direct_url.json") is None else None


@cache
def _distributions() -> Mapping[str, list[str]]:
    return metadata.packages_distributions()


def edited_files(functions: Iterable[FunctionType]) -> list[str]:
    """The modules' files in which one of these functions differs from what was imported."""
    loaded: dict[str, set[tuple[object, ...]]] = {}
    for function in functions:
        code, scope = function.__code__, function.__globals__
        if code.co_filename == scope.get("__file__") and scope.get("__name__") != "__main__":
            loaded.setdefault(code.co_filename, set()).add(code_parts(code))
    started = psutil.Process().create_time() - _CLOCK_SLACK
    return sorted(file for file in loaded if _was_edited(Path(file), loaded[file], started))


def _was_edited(file: Path, loaded: set[tuple[object, ...]], since: float) -> bool:
    try:
        if file.stat().st_mtime < since:
            return False
        with warnings.catch_warnings(action="ignore"):
            module = compile(file.read_bytes(), file, "exec", dont_inherit=True)
    except OSError:  # Code may come from an archive, or outlive its file.
        return False
    except (SyntaxError, ValueError):
        return True
    return not loaded <= set(map(code_parts, _nested(module)))


def code_parts(code: CodeType) -> tuple[object, ...]:
    """What decides how code behaves, which its file and its line numbers do not."""
    constants = tuple(code_parts(c) if isinstance(c, CodeType) else c for c in code.co_consts)
    names = code.co_names, code.co_varnames, code.co_freevars
    return code.co_code, code.co_exceptiontable, code.co_argcount, constants, names


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
