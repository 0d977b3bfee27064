"""Affine problems and quadratic programs from files. Nothing is ever unpickled.

The formats are MATLAB's .mat, NumPy's .npz, Matrix Market, and MPS or QPS. The page
:doc:`your-file` lists the names that are understood.
"""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from vilib._core.problem import Problem
from vilib.errors import EmptySetError

from ._assembly import assemble
from ._formats import gather, read_variables
from ._meanings import interpret
from ._report import ProblemFile

__all__ = ["ProblemFile", "load_problem", "read_problem"]

_Path = str | PathLike[str]


def load_problem(
    path: _Path | Sequence[_Path],
    *,
    strict: bool = False,
    names: Mapping[str, str] | None = None,
    ignore: Iterable[str] = (),
    lower: float | None = None,
) -> tuple[Problem, np.ndarray]:
    """Read F(x) = Mx + q over {A x ≤ b, Aeq x = beq, lb ≤ x ≤ ub}, and a start.

    A linear or quadratic program gives the gradient of its objective as F. Input that is
    malformed or ambiguous raises ValueError, with the file and the cause.

    Args:
        path: A file, a folder with one matrix to a file, or a list of files.
        strict: Whether to refuse a variable that is not understood and could change the answer.
            Otherwise it is left out, with a warning.
        names: What the file's variables are, as in ``{"B": "Aeq", "d": "beq"}``.
        ignore: The variables to leave out. A name may have wildcards, or be that of a struct.
        lower: A lower bound on every variable, for a file that has none.

    Returns:
        The problem, and x0, which is zero if the file has none.
    """
    file = _read(path, strict, names, ignore, lower)
    return file.problem, file.x0


def read_problem(
    path: _Path | Sequence[_Path],
    *,
    strict: bool = True,
    names: Mapping[str, str] | None = None,
    ignore: Iterable[str] = (),
    lower: float | None = None,
) -> ProblemFile:
    """Like `load_problem`, but strict by default, and able to report in the file's own terms."""
    return _read(path, strict, names, ignore, lower)


def _read(
    path: _Path | Sequence[_Path],
    strict: bool,
    names: Mapping[str, str] | None,
    ignore: Iterable[str],
    lower: float | None,
) -> ProblemFile:
    given = [Path(path)] if isinstance(path, str | PathLike) else [Path(part) for part in path]
    patterns = [ignore] if isinstance(ignore, str) else list(ignore)
    try:
        sources = gather(given)
        contents = read_variables(sources)
        reading = interpret(contents.variables, dict(names or {}), patterns, lower, strict=strict)
        file = assemble(reading, contents, tuple(sources))
    except (ValueError, TypeError) as error:
        kind = EmptySetError if isinstance(error, EmptySetError) else ValueError
        raise kind(f"{', '.join(map(str, given))}: {error}") from error
    for note in contents.notes + reading.notes:
        warnings.warn(note, stacklevel=3)
    return file
