"""NumPy's and Matrix Market's files."""

import io
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import mmread

from ._contents import Contents, Unreadable

_LAYOUTS = {"csr": ("indices", "indptr"), "csc": ("indices", "indptr"), "coo": ("row", "col")}
_SCIPY_PARTS = {"data", "shape", "format", "indices", "indptr", "row", "col", "offsets", "coords"}
_SCIPY_PARTS |= {"_is_array"}
_PICKLED = Unreadable(
    "is a pickled object, which is not safe to load; save arrays of floats, with inf for None, "
    "and a sparse matrix M as M_data, M_indices, M_indptr, M_shape and M_format"
)
_REAL = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?|nan)"
_VALUES = {"integer": [r"[-+]?\d+"], "pattern": [], "complex": [_REAL, _REAL]}


def read_npy(data: bytes) -> Any:
    return np.load(io.BytesIO(data), allow_pickle=False)


def is_one_matrix(file: Path) -> bool:
    """Whether `scipy.sparse.save_npz` wrote the file."""
    try:
        with zipfile.ZipFile(file) as archive:
            names = {name.removesuffix(".npy") for name in archive.namelist()}
    except zipfile.BadZipFile:
        return False
    return "format" in names and names <= _SCIPY_PARTS


def read_npz(data: bytes, name: str) -> dict[str, Any]:
    """The arrays of an archive. One that `scipy.sparse.save_npz` wrote is the matrix `name`."""
    variables: dict[str, Any] = {}
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        if not all(member.endswith(".npy") for member in archive.zip.namelist()):
            raise ValueError("this is a zip archive or a spreadsheet, and not an .npz file")
        for key in archive.files:
            try:
                variables[key] = archive[key]
            except ValueError as error:
                damaged = Unreadable(f"could not be read; is the file damaged? ({error})")
                variables[key] = _PICKLED if "pickle" in str(error) else damaged
    if variables.keys() >= {"data", "shape", "format"}:
        rest = {key: value for key, value in variables.items() if key not in _SCIPY_PARTS}
        return rest | {name: sparse.load_npz(io.BytesIO(data))}
    return variables


def with_sparse_matrices(variables: dict[str, Any]) -> Contents:
    """Put together each matrix that is given in parts, such as M_data and M_indices."""
    matrices = [
        name
        for name in (key.removesuffix("_data") for key in variables)
        if name not in variables
        if any(f"{name}_{part}" in variables for part in ("indices", "indptr", "row", "shape"))
    ]
    contents, shared = Contents(variables), variables.pop("format", None) if matrices else None
    for name in matrices:
        layout = variables.pop(f"{name}_format", shared)
        if layout is None and f"{name}_row" in variables:
            layout = "coo"
        elif layout is None:
            layout = "csr"
            contents.assumptions.append(f"{name} is read by rows (CSR), as no format is stated")
        variables[name] = _from_parts(variables, name, layout)
    return contents


def _from_parts(variables: dict[str, Any], name: str, layout: Any) -> Any:
    """Take the arrays of a sparse matrix out of `variables`, and return the matrix."""
    layout = "".join(np.ravel(layout).astype(str)).lower()
    if layout not in _LAYOUTS:
        return Unreadable(f"has the format {layout!r}, but only csr, csc and coo are read")
    parts = {f"{name}_{part}": None for part in ("data", *_LAYOUTS[layout], "shape")}
    if missing := [part for part in parts if part not in variables]:
        return Unreadable(f"lacks {' and '.join(missing)}")
    data, first, second, shape = (np.ravel(variables.pop(part)) for part in parts)
    try:
        if any(np.any(index % 1) for index in (first, second, shape)):
            raise ValueError("its indices and shape must be whole numbers")
        first, second, shape = (index.astype(np.int64) for index in (first, second, shape))
        arrays = (data, (first, second)) if layout == "coo" else (data, first, second)
        return getattr(sparse, f"{layout}_array")(arrays, shape=tuple(shape))
    except (ValueError, TypeError) as error:
        return Unreadable(f"is not in {layout} form ({error}); {name}_format can name another")


def read_market(text: str) -> Any:
    """SciPy reads 1,5 or 1D3 as 1 and passes over extra fields, so each line is checked first."""
    lines = [(k, line.strip()) for k, line in enumerate(text.lower().split("\n"), 1)]
    banner, *lines = [(k, " ".join(line.split())) for k, line in lines if line]
    words = banner[1].split()
    lines = [(k, line) for k, line in lines if not line.startswith("%")]
    if len(words) != 5 or not lines:
        raise ValueError("the header should be five words, and then a line with the size")
    _, _, layout, kind, symmetry = words
    indices = [r"\d+"] * 2 * (layout == "coordinate")
    fields = indices + _VALUES.get(kind, [_REAL])
    entry = re.compile(" ".join(fields))
    size, entries = lines[0][1], [line.replace("d", "e") for _, line in lines[1:]]
    for (number, line), plain in zip(lines[1:], entries, strict=True):
        if not entry.fullmatch(plain):
            raise ValueError(
                f"line {number} is {line[:40]!r}, but an entry of this {kind} matrix is "
                f"{len(fields)} plain number{'s' * (len(fields) > 1)}"
            )
    if not re.fullmatch(r"\d+ \d+ \d+" if indices else r"\d+ \d+", size):
        raise ValueError(f"line {lines[0][0]} should give the size, but is {size[:40]!r}")
    rows, columns, *count = map(int, size.split())
    stored = {"general": rows * columns, "skew-symmetric": rows * (rows - 1) // 2}
    expected = count[0] if count else stored.get(symmetry, rows * (rows + 1) // 2)
    if len(entries) != expected:
        raise ValueError(f"the header promises {expected:,} entries, but {len(entries):,} follow")
    if symmetry != "general" and rows != columns:
        raise ValueError(f"a {symmetry} matrix must be square")
    if not rows * columns:
        return np.empty((rows, columns))
    if symmetry != "general" and indices:
        places = {tuple(map(int, line.split()[:2])) for line in entries}
        if any(i != j and (j, i) in places for i, j in places):
            raise ValueError(f"a {symmetry} matrix lists one triangle, but this lists both")
    body = "\n".join([" ".join(["%%MatrixMarket", *words[1:]]), size, *entries, ""])
    return mmread(io.BytesIO(body.replace("+", "").encode()))
