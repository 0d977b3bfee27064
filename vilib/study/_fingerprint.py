"""A digest of a problem or method that is the same in every process and changes when it does.

Pickles will not do: they name a module's function without its code, and they vary with string
interning and line numbers.
"""

import hashlib
import logging
import sys
import sysconfig
import uuid
from dataclasses import fields, is_dataclass
from functools import cache, cached_property
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse

_VILIB = Path(__file__).parents[1]
_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


def fingerprint(value: Any) -> str:
    digest = hashlib.sha256(_vilib_source())
    try:
        _Walk(digest).visit(value)
    except Exception:
        # What cannot be inspected cannot be shown to be unchanged, so it is never reused.
        digest.update(uuid.uuid4().bytes)
    return digest.hexdigest()[:32]


@cache
def _vilib_source() -> bytes:
    sources = (path.read_bytes() for path in sorted(_VILIB.rglob("*.py")))
    return hashlib.sha256(b"".join(sources)).digest()


def _library_version(module_name: str | None) -> str | None:
    """The version of an installed module; None for the user's own code, which must be read."""
    package = (module_name or "__main__").partition(".")[0]
    module = sys.modules.get(package)
    file = getattr(module, "__file__", None) or ""
    if package == "vilib" or package in sys.builtin_module_names:
        return ""
    if package == "__main__" or not (file.startswith(_INSTALLED) or "site-packages" in file):
        return None
    return str(getattr(module, "__version__", ""))


def _names(code: CodeType) -> set[str]:
    nested = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*nested)


class _Walk:
    def __init__(self, digest: Any) -> None:
        self._digest = digest
        self._ancestors: list[int] = []
        # The names that the enclosing functions mention, which is all they can take from a module.
        self._mentioned: set[str] = set()

    def visit(self, value: Any) -> None:
        if id(value) in self._ancestors:
            self._write("cycle", self._ancestors.index(id(value)))
        elif (
            value is None or value is ... or isinstance(value, int | float | complex | str | bytes)
        ):
            self._write(type(value).__name__, value)
        elif type(value) is np.ndarray and not value.dtype.hasobject:
            self._write("array", (value.dtype.str, value.shape))
            self._digest.update(value.tobytes())
        else:
            self._ancestors.append(id(value))
            mentioned = self._mentioned
            parts = self._parts(value)
            self._write(type(value).__name__, len(parts))
            for part in parts:
                self.visit(part)
            self._mentioned = mentioned
            self._ancestors.pop()

    def _write(self, kind: str, value: object) -> None:
        self._digest.update(f"{kind}:{value!r};".encode(errors="backslashreplace"))

    def _parts(self, value: Any) -> list[Any]:
        match value:
            case list() | tuple():
                return list(value)
            case dict():
                return list(value.items())
            case set() | frozenset():
                return sorted(map(fingerprint, value))
            case CodeType():
                return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
            case FunctionType():
                return self._function_parts(value)
            case MethodType():
                return [value.__func__, value.__self__]
            case BuiltinFunctionType():
                return [value.__qualname__, value.__self__]
            case staticmethod() | classmethod():
                return [value.__func__]
            case property():
                return [value.fget]
            case cached_property():
                return [value.func]
            case ModuleType():
                if (version := _library_version(value.__name__)) is not None:
                    return [value.__name__, version]
                return [(n, vars(value)[n]) for n in sorted(self._mentioned & vars(value).keys())]
            case type():
                if (version := _library_version(value.__module__)) is not None:
                    return [value.__module__, value.__qualname__, version]
                members = vars(value).items()
                own = [(n, m) for n, m in members if n[:2] != "__" or isinstance(m, FunctionType)]
                return [value.__bases__, [item for item in own if item[0] != "_abc_impl"]]
            case np.ufunc() | logging.Logger():
                return [repr(value)]
        if sparse.issparse(value):  # Its own state includes flags that use sets.
            entries = value.tocoo(copy=True)
            entries.sum_duplicates()
            return [value.shape, entries.data, entries.coords]
        if is_dataclass(value):  # Its fields, without cached properties.
            return [type(value), *(getattr(value, field.name) for field in fields(value))]
        reduced = value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [reduced, getattr(value, "__wrapped__", None)]
        return [type(value), *reduced[:3], *(list(items or ()) for items in reduced[3:5])]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        names = _names(function.__code__)
        self._mentioned = self._mentioned | names
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        own = [function.__code__, function.__defaults__, function.__kwdefaults__, cells]
        if (version := _library_version(function.__module__)) is not None:
            return [function.__qualname__, version, own if "<" in function.__qualname__ else None]
        scope = function.__globals__
        return [own, vars(function), [(name, scope[name]) for name in sorted(names & scope.keys())]]
