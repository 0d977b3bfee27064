"""A digest of a problem or method that is the same in every process and changes when it does.

It reads the code in memory, which is what will run, and never the files. Pickles will not do: they
name a module's function without its code, and they vary with string interning and line numbers.
"""

import copyreg
import gc
import hashlib
import logging
import os
import pkgutil
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from enum import EnumType
from functools import cached_property, lru_cache, partial, partialmethod
from importlib import import_module
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ._sources import PACKAGES, code_parts, library_version, uses

# Any run may depend on all of these, so they are read once. The rest of our code is read where
# a problem or a method refers to it, like the user's own code.
_SOLVER = ["vinumerics", "vitools.study.runs", "vilib._core", "vilib._overrides", "vilib._solve"]
_SOLVER += ["vilib.distances", "vilib.errors", "vilib.functions", "vilib.methods"]
_SOLVER += ["vilib.operators", "vilib.sets", "vilib.stopping"]
_SOLVER_PREFIXES = tuple(f"{part}." for part in _SOLVER)
_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes)
_ROUTINES = (FunctionType, staticmethod, classmethod, property, partialmethod)


class Fingerprint(NamedTuple):
    #: Of the parts that can be inspected.
    digest: str
    #: The functions that were read.
    functions: list[FunctionType]
    #: What kept a part from being inspected, and so from being shown to be unchanged.
    obstacle: str = ""


def fingerprint(value: Any, *, portable: bool = False) -> Fingerprint:
    """With `portable`, it leaves out what differs between a process and its workers.

    That is the last digits of numbers, and the global variables that a function itself assigns.
    """
    walk = _Walk(portable=portable)
    try:
        return Fingerprint(walk.digest(value), walk.functions, walk.obstacle)
    except Exception as error:
        return Fingerprint("", walk.functions, repr(error))


def solver_fingerprint() -> Fingerprint:
    walk = _SolverWalk(portable=True)
    members = [
        (module.__name__, name, value)
        for module in _solver_modules()
        for name, value in sorted(vars(module).items())
        if not _is_special(name) and not isinstance(value, ModuleType)
    ]
    # Its only obstacles are context variables and locks, which hold no parameter.
    return Fingerprint(walk.digest(members), walk.functions)


def _solver_modules() -> Iterator[ModuleType]:
    for part in _SOLVER:
        module = import_module(part)
        yield module
        for found in pkgutil.walk_packages(getattr(module, "__path__", []), f"{part}."):
            yield import_module(found.name)


def _is_ours(module_name: str) -> bool:
    return module_name.partition(".")[0] in PACKAGES


def _in_solver(module_name: str) -> bool:
    return f"{module_name}.".startswith(_SOLVER_PREFIXES)


class _Walk:
    """Follows values to the functions, classes and modules they use, and reads each once."""

    def __init__(self, *, portable: bool) -> None:
        self.functions: list[FunctionType] = []
        self.obstacle = ""
        self._portable = portable
        self._hash = hashlib.sha256()
        self._ancestors: list[int] = []
        self._definitions: dict[int, tuple[int, Any]] = {}
        self._unread: deque[Any] = deque()
        # A module may be handed to any function, so whatever one of them names is read from it.
        self._modules: list[tuple[ModuleType, set[str]]] = []
        self._mentioned: set[str] = set()
        self._assigned: set[str] = set()
        self._computes_names = False

    def digest(self, value: Any) -> str:
        self._visit(value)
        while self._unread:
            while self._unread:
                self._visit(self._definition(self._unread.popleft()))
            for number, (module, done) in enumerate(self._modules):
                names = self._wanted(module) - done
                done |= names
                for variable in self._variables(_members(module, names), names):
                    self._visit((number, variable))
        return self._hash.hexdigest()[:32]

    def _wanted(self, module: ModuleType) -> set[str]:
        if not self._computes_names or _is_ours(module.__name__):
            return self._mentioned
        # A package holds whichever of its submodules happen to be loaded.
        own = {name for name, value in vars(module).items() if not isinstance(value, ModuleType)}
        return self._mentioned | own

    def _visit(self, value: Any) -> None:
        if self._portable and isinstance(value, float | np.floating):
            self._write("float", f"{value:.9e}")
        elif type(value) in _PLAIN or isinstance(value, np.number | np.bool_):
            self._write(type(value).__name__, value)
        elif type(value) is CodeType:
            self._write("code", _code_digest(value))
        elif type(value) is np.ndarray and not value.dtype.hasobject:
            self._array(value)
        elif isinstance(value, FunctionType | type | ModuleType):
            if id(value) not in self._definitions:
                self._definitions[id(value)] = len(self._definitions), value
                self._unread.append(value)
            self._write("definition", self._definitions[id(value)][0])
        elif id(value) in self._ancestors:
            self._write("cycle", self._ancestors.index(id(value)))
        else:
            self._ancestors.append(id(value))
            try:
                parts = self._parts(value)
            except TypeError as error:  # The rest can still show that a worker has older code.
                self.obstacle, parts = str(error), []
            self._write(type(value).__name__, len(parts))
            for part in parts:
                self._visit(part)
            self._ancestors.pop()

    def _write(self, kind: str, value: object) -> None:
        text = value if isinstance(value, np.generic) else repr(value)  # Free of print options.
        self._hash.update(f"{kind}:{text};".encode(errors="backslashreplace"))

    def _array(self, array: np.ndarray) -> None:
        self._write("array", (array.dtype.str, array.shape))
        if self._portable and array.dtype.kind == "f":
            finite = np.isfinite(array)
            entries = array[finite].astype(float)
            weights = np.linspace(1, 2, entries.size) / (2 * entries.size or 1)
            # Sums with no cancellation keep their leading digits under another BLAS.
            self._visit([weights @ abs(entries), weights @ (abs(entries) / 2 + entries / 4)])
            array = np.where(finite, 0, np.nan_to_num(array))
        self._hash.update(array.tobytes())

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        match value:
            case set() | frozenset():
                return sorted(value, key=lambda item: _Walk(portable=False).digest(item))
            case MethodType():
                return [value.__func__, value.__self__]
            case BuiltinFunctionType():
                return [value.__qualname__, value.__self__]
            case staticmethod() | classmethod():
                return [value.__func__]
            case property():
                return [value.fget, value.fset]
            case cached_property():
                return [value.func]
            case np.ufunc():  # Nothing else leads to the function inside `frompyfunc`.
                return [value.__name__, *filter(callable, gc.get_referents(value))]
            case np.ndarray() if self._version(type(value).__module__) is None:
                return [type(value), np.asarray(value), getattr(value, "__dict__", None)]
        if isinstance(value, logging.Logger) or value is os.environ:
            return []
        if sparse.issparse(value):  # Its own state includes flags that use sets.
            entries = value.tocoo(copy=True)
            entries.sum_duplicates()
            return [value.shape, entries.data, entries.coords]
        kind = type(value)
        wrapped = getattr(value, "__dict__", {}).get("__wrapped__")
        if (
            wrapped is not None
            and kind is not partial
            and self._version(kind.__module__) is not None
        ):
            return [kind, wrapped]  # A cache or a compiler, whose state changes with each call.
        reduce = copyreg.dispatch_table.get(kind)
        reduced = value.__reduce_ex__(4) if reduce is None else reduce(value)
        if isinstance(reduced, str):
            return [reduced]
        state = [_attributes(kind, state) for state in reduced[2:3]]
        return [kind, *reduced[:2], *state, *(list(items or ()) for items in reduced[3:5])]

    def _version(self, module_name: str) -> str | None:
        """What stands for a module's code, or None if that is to be read."""
        return "" if _in_solver(module_name) else library_version(module_name)

    def _definition(self, value: Any) -> list[Any]:
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, ModuleType):
            if (version := self._version(value.__name__)) is None:
                self._modules.append((value, set()))
            return [value.__name__, version]
        if (version := self._version(value.__module__)) is not None:
            return [value.__module__, value.__qualname__, version]
        members = [
            (name, member)
            for name, member in sorted(vars(value).items())
            if isinstance(member, _ROUTINES) or not _is_bookkeeping(value, name, member)
        ]
        return [type(value), value.__bases__, members]

    def _function(self, function: FunctionType) -> list[Any]:
        # `functools.wraps` overwrites __module__ and __qualname__, but not these.
        code, scope = function.__code__, function.__globals__
        version = self._version(scope.get("__name__", ""))
        if version is not None and "<" not in code.co_qualname:
            return [scope["__name__"], code, version]
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        own = [code, function.__defaults__, function.__kwdefaults__, cells]
        if version is not None:
            return [own, version]
        self.functions.append(function)
        return [own, vars(function), self._surroundings(function)]

    def _surroundings(self, function: FunctionType) -> list[Any]:
        """The global variables that a function reads, and the modules that it imports."""
        used, scope = uses(function.__code__), function.__globals__
        self._mentioned |= used.mentioned
        self._assigned |= used.assigned
        self._computes_names |= used.computes_names and not _is_ours(scope.get("__name__", ""))
        found: list[Any] = [self._variables(scope, used.read)]
        for name, members, level in used.imports:
            if not level and (version := self._version(name)) is not None:
                found.append(version)
            else:
                with suppress(ImportError):  # The function may do without it.
                    found.append(__import__(name, scope, None, members, level))
        return found

    def _variables(self, scope: dict[str, Any], names: set[str] | frozenset[str]) -> list[Any]:
        kept = names & scope.keys() - (self._assigned if self._portable else set())
        return [(name, scope[name]) for name in sorted(kept) if not _is_special(name)]


class _SolverWalk(_Walk):
    """For the solver's modules, which are all listed, so that no reference needs following."""

    def _version(self, module_name: str) -> str | None:
        return None if _in_solver(module_name) else ""

    def _surroundings(self, function: FunctionType) -> list[Any]:
        return []

    def _parts(self, value: Any) -> list[Any]:
        is_a_hint = type(value).__module__ in ("typing", "types", "collections.abc")
        return [] if is_a_hint else super()._parts(value)


@lru_cache(maxsize=4096)
def _code_digest(code: CodeType) -> str:
    return _Walk(portable=False).digest(code_parts(code))


def _is_bookkeeping(owner: type, name: str, member: Any) -> bool:
    """Whether Python put this in the class, in a form that a worker's copy may not share."""
    if name[0] == "_" and isinstance(owner, EnumType):
        return True
    special = _is_special(name) and not callable(member)
    return special or name == "_abc_impl" or type(member) is MemberDescriptorType


def _is_special(name: str) -> bool:
    return name[:2] == name[-2:] == "__"


def _members(module: ModuleType, names: set[str]) -> dict[str, Any]:
    """Those of these names that a module has, or makes on demand."""
    found = {}
    for name in sorted(names):
        with suppress(AttributeError, KeyError, ImportError):
            found[name] = getattr(module, name)
    return found


def _attributes(kind: type, state: Any) -> Any:
    """An object's pickled state, with its slots as attributes and without cached properties."""
    if type(state) is tuple and len(state) == 2 and not hasattr(kind, "__setstate__"):
        state = (state[0] or {}) | state[1]
    if type(state) is not dict:
        return state
    kept = {n: v for n, v in state.items() if type(getattr(kind, str(n), 0)) is not cached_property}
    return kept or None
