"""From values with meanings to a problem, with errors in the file's own names."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from vilib._core.problem import Problem
from vilib.errors import EmptySetError
from vilib.operators import Affine
from vilib.sets import Box, ConvexSet, Polyhedron
from vinumerics import memory
from vinumerics.arrays import Vector, as_dense_or_sparse, as_number, as_vector, real_array, stacked

from ._contents import Contents, Unreadable
from ._meanings import Reading, how_to_say
from ._report import ProblemFile, Rows

# 1e20 stands for infinity, and arithmetic on it leaves values such as 9.999999999999662e19.
_NO_LIMIT = 0.999999e20
_LARGEST = 3.4e38  # In single precision.
# A product such as BᵀDB is symmetric to no better than this, in single precision.
_SYMMETRY = 1e-6


def assemble(reading: Reading, contents: Contents, sources: tuple[Path, ...]) -> ProblemFile:
    values, names = reading.values, reading.names
    for meaning, value in values.items():
        if isinstance(value, Unreadable):
            raise ValueError(f"{names[meaning]} {value.reason}")
        if hasattr(value, "check_format"):
            value.check_format()
            # SciPy omits this check if the last pointer is zero, and then crashes.
            if (np.diff(value.indptr) < 0).any():
                raise ValueError(f"the index pointers of {names[meaning]} are damaged")
        if sparse.issparse(value):
            memory.require(16.0 * max(value.shape), names[meaning])
    if "integrality" in reading and real_array(values["integrality"], "integrality").any():
        name = names["integrality"]
        raise ValueError(
            "some variables must be integers, which a variational inequality cannot require; to "
            f"solve without that, give --ignore {name} (in Python, ignore={[name]})"
        )
    q = as_vector(values["q"], names["q"])
    n, sign = q.size, -1 if contents.maximise else 1
    M, formula = _operator(reading, n, contents.maximise)
    lower, upper = _bounds(reading, n)
    blocks = _blocks(reading, n, has_bounds=bool(values.keys() & {"lb", "ub", "bounds"}))
    for block in blocks:
        if block.bounds:
            lower, upper = block.low[-n:], block.high[-n:]
    x0 = as_vector(values["x0"], names["x0"], n) if "x0" in reading else np.zeros(n)
    constant = as_number(values["r"], names["r"]) if "r" in reading else 0.0
    return ProblemFile(
        problem=Problem(Affine(sign * M, sign * q), _set(blocks, lower, upper)),
        x0=x0,
        sources=sources,
        _formula="\n".join([formula, *contents.assumptions]),
        _names=names,
        _blocks=blocks,
        _sense=0 if "M" in reading else sign,
        _constant=constant,
        _column_names=contents.column_names,
        _row_names=contents.row_names,
    )


def _operator(reading: Reading, n: int, maximise: bool) -> tuple[Any, str]:
    """The matrix of F, and a formula for the problem."""
    goal, q = "maximise" if maximise else "minimise", reading.names["q"]
    has_constant = "r" in reading and as_number(reading.values["r"], reading.names["r"])
    constant = f" + {reading.names['r']}" if has_constant else ""
    meaning = next((name for name in ("M", "H", "P", "H_triangle") if name in reading), None)
    if meaning is None:
        return sparse.csr_array((n, n)), f"{goal} {q}'x{constant}"
    name, shape = reading.names[meaning], reading.shape(meaning)
    if shape != (n, n) and not reading.size(meaning) == n == 1:
        raise ValueError(f"{name} has shape {shape}, but {q} has length {n}")
    M = as_dense_or_sparse(reading.values[meaning], name)
    if meaning == "M":
        return M, f"F(x) = {name} x + {q}"
    if meaning == "H_triangle":
        above, below = sparse.triu(M, 1), sparse.tril(M, -1)
        if above.count_nonzero() and below.count_nonzero():
            raise ValueError(f"{name} is not triangular")
        M = sparse.csr_array(M) + above.T + below.T
    # Each entry is judged on the scale of its own row and column, whatever their units.
    scale = sparse.csr_array(abs(M)).max(axis=1).toarray().ravel() ** 0.5
    skew = sparse.coo_array(M - M.T)
    if (np.abs(skew.data) > _SYMMETRY * scale[skew.row] * scale[skew.col]).any():
        if meaning == "P":
            raise ValueError(
                f"{name} is not symmetric. If it is one triangle of the objective's matrix, give "
                f"{how_to_say(**{name: 'H_triangle'})}; if F(x) is {name} x + {q} as it stands, "
                f"--as {name}=M; for its symmetric part, --as {name}=H"
            )
        if "H" not in reading.stated:
            reading.notes.append(
                f"{name} is not symmetric, so its symmetric part is used, as in quadprog; for one "
                f"triangle give --as {name}=H_triangle, and for F's own matrix --as {name}=M"
            )
    term = f"x'{name} x/2 + " if abs(M).sum() else ""
    return (M + M.T) / 2, f"{goal} {term}{q}'x{constant}"


def _limit(reading: Reading, meaning: str, size: int, side: int) -> Vector:
    """Lower limits if `side` is −1, and upper ones if it is 1."""
    if meaning not in reading:
        return np.full(size, side * np.inf)
    limits = as_vector(reading.values[meaning], reading.names[meaning], size, infinite=True)
    huge = np.abs(limits) >= _NO_LIMIT
    # Programs mark no limit by a power of ten, or by the largest number that they can hold.
    powers = np.log10(np.abs(limits[huge & (np.abs(limits) < _LARGEST)]))
    if (unusual := powers[np.abs(powers - powers.round()) > 1e-6]).size:
        reading.notes.append(
            f"{reading.names[meaning]} has a limit of size {10 ** unusual[0]:g}, and from 1e20 on "
            "that is no limit; if it is meant, use larger units"
        )
    return np.where(huge, np.copysign(np.inf, limits), limits)


def _bounds(reading: Reading, n: int) -> tuple[Vector, Vector]:
    if "bounds" in reading:
        name = reading.names["bounds"]
        table = real_array(reading.values.pop("bounds"), name)
        if table.shape != (n, 2) and table.size != 2:
            raise ValueError(f"{name} has shape {table.shape}, but needs {n} rows and 2 columns")
        # As floats, SciPy's None for no bound becomes NaN.
        table = np.where(np.isnan(table.reshape(-1, 2)), [-np.inf, np.inf], table.reshape(-1, 2))
        reading.put("lb", name, table[:, 0])
        reading.put("ub", name, table[:, 1])
    # MATLAB stores a number as a 1 × 1 matrix.
    lower, upper = (
        _limit(reading, bound, n if bound in reading and reading.size(bound) > 1 else 1, side)
        for bound, side in (("lb", -1), ("ub", 1))
    )
    _require_room(lower, upper, "variable {}")
    return lower.squeeze(), upper.squeeze()


def _require_room(low: Vector, high: Vector, what: str) -> None:
    low, high = np.broadcast_arrays(low, high)
    if (crossed := (low > high) | (low == np.inf) | (high == -np.inf)).any():
        k = int(np.argmax(crossed))
        place = what.replace("{}", str(k + 1))
        raise EmptySetError(
            f"the set is empty: {place} must lie between {low[k]:g} and {high[k]:g}"
        )


def _blocks(reading: Reading, n: int, *, has_bounds: bool) -> list[Rows]:
    blocks, names = [], reading.names
    for meaning, limit in (("Aineq", "bineq"), ("Aeq", "beq"), ("A", "")):
        if limit and (meaning in reading) != (limit in reading):
            pair = " and ".join(names.get(half, half) for half in (meaning, limit))
            raise ValueError(f"{pair} must be given together")
        if meaning not in reading:
            continue
        name, value = names[meaning], reading.values[meaning]
        if value.shape[-1:] != (n,) and not value.ndim + n == 1:
            raise ValueError(f"{name} has shape {value.shape}, but needs {n} columns")
        matrix = as_dense_or_sparse(value, name)
        m = matrix.shape[0]
        if meaning == "Aineq":
            low, high = np.full(m, -np.inf), _limit(reading, limit, m, 1)
            blocks.append(Rows(name, f"{name} x <= {names[limit]}", matrix, low, high, whole=True))
        elif meaning == "Aeq":
            level = as_vector(reading.values[limit], names[limit], m)
            blocks.append(Rows(name, f"{name} x = {names[limit]}", matrix, level, level))
        else:
            low, high = _limit(reading, "lbA", m, -1), _limit(reading, "ubA", m, 1)
            formula = " <= ".join(filter(None, [names.get("lbA"), f"{name} x", names.get("ubA")]))
            # A format with no place for bounds puts them last, as the rows of the identity.
            last = sparse.csr_array(matrix[-n:])
            bounds = not has_bounds and m >= n and not (last != sparse.eye_array(n)).nnz
            blocks.append(Rows(name, formula, matrix, low, high, bounds=n * bounds))
            _require_room(low, high, f"row {{}} of {name}")
    return blocks


def _set(blocks: list[Rows], lower: Vector, upper: Vector) -> ConvexSet:
    matrices, limits, planes, levels = [], [], [], []
    for block in blocks:
        above, below, equal = block.kinds()
        matrices += [block.matrix[above], -block.matrix[below]]
        limits += [block.high[above], -block.low[below]]
        planes.append(block.matrix[equal])
        levels.append(block.high[equal])
    rows: dict[str, Any] = {}
    if sum(map(len, limits)):
        rows |= {"A": stacked(matrices), "b": np.concatenate(limits)}
    if sum(map(len, levels)):
        rows |= {"A_eq": stacked(planes), "b_eq": np.concatenate(levels)}
    return Polyhedron(**rows, lower=lower, upper=upper) if rows else Box(lower, upper)
