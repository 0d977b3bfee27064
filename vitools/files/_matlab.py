"""MATLAB's files: versions 4 to 7 through SciPy, and version 7.3 through h5py."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import loadmat
from scipy.io.matlab import MatlabFunction, MatlabOpaque

from ._contents import Unreadable

_RESAVE = "resave it in MATLAB or Octave with save('problem.mat', '-v7')"
_OBJECT = Unreadable("is a cell, a function or an object; save it as a plain matrix")
_STRUCTS = Unreadable("is an array of structs; save one of them")
_NUMBERS = ("double", "single", "logical", "int", "uint")
# Version 5's codes for the types of data, and the number of parts of each class of real array.
_PLAIN, _MATRIX, _COMPRESSED = {*range(1, 8), 9, 12, 13, 16, 17, 18}, 14, 15
_PARTS, _COMPLEX = dict.fromkeys(range(4, 16), 4) | {5: 6}, 0x800


def read_mat(data: bytes) -> dict[str, Any]:
    try:
        _check_tags(memoryview(data))
        with warnings.catch_warnings():
            # SciPy warns of MATLAB's objects and of damaged variables. Both end up unreadable.
            warnings.simplefilter("ignore")
            loaded = loadmat(io.BytesIO(data))
    except Exception as error:  # A damaged file raises almost anything.
        raise ValueError(f"this is not a readable .mat file; is it damaged? ({error})") from error
    return dict(
        field
        for name, value in loaded.items()
        if not name.startswith("__")
        for field in _fields(name, value)
    )


def _check_tags(data: memoryview) -> None:
    """SciPy trusts the tags of a version 5 file, and a damaged one can crash the interpreter."""
    if 0 in data[:4]:  # Version 4 has none.
        return
    tag, data = struct.Struct("<II" if data[126:128] == b"IM" else ">II"), data[128:]
    while data:
        kind, size = tag.unpack_from(data)
        variable, data = data[: 8 + size], data[8 + size :]
        if kind == _COMPRESSED:
            variable = memoryview(zlib.decompressobj().decompress(variable[8:]))
        # Octave overstates the sizes of some arrays, so the walk steps into each, as SciPy does.
        place = parts_due = 0
        while place + 8 <= len(variable):
            kind, size = tag.unpack_from(variable, place)
            place += 8
            if kind == _MATRIX and not parts_due:
                flags = tag.unpack_from(variable, place + 8)[0] if size else 0
                parts_due = _PARTS.get(flags & 0xFF, 0)
                parts_due += bool(parts_due and flags & _COMPLEX)
            elif kind & 0xFFFF in _PLAIN:
                # Up to four bytes fit inside the tag.
                place += 0 if kind >> 16 else size + -size % 8
                parts_due = max(parts_due - 1, 0)
            else:
                raise ValueError("a part of an array is of the wrong type")
        if parts_due:
            raise ValueError("an array is cut short")


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, MatlabOpaque) and name == "None":
        # Before version 1.18, SciPy keeps an object's name inside it.
        yield value[0][0].decode(), _OBJECT
    elif isinstance(value, str):
        yield name, Unreadable(f"could not be read; is the file damaged? ({value})")
    elif isinstance(value, MatlabOpaque | MatlabFunction):
        yield name, _OBJECT
    elif 0 in value.shape or not (value.dtype.names or value.dtype == object):
        yield name, value
    elif value.dtype.names and value.size == 1:
        for key in value.dtype.names:
            yield from _fields(f"{name}.{key}", value.flat[0][key])
    else:
        yield name, _STRUCTS if value.dtype.names else _OBJECT


def read_hdf5(data: bytes) -> dict[str, Any]:
    try:
        import h5py
    except ImportError as error:
        raise ImportError(
            "a MATLAB 7.3 file needs the hdf5 extra: run "
            f'pip install ".[hdf5]" in a clone of the project, or {_RESAVE}'
        ) from error
    try:
        with h5py.File(io.BytesIO(data), "r") as root:
            nodes = {name: node for name, node in root.items() if not name.startswith("#")}
            classed = all("MATLAB_class" in node.attrs for node in nodes.values())
            if not (data.startswith(b"MATLAB") or classed):
                raise ValueError(
                    "MATLAB did not write this HDF5 file, so its matrices may be stored by rows "
                    f"or by columns; write an .npz file, or {_RESAVE}"
                )
            return dict(field for name, node in nodes.items() for field in _nodes(name, node))
    except OSError as error:
        raise ValueError(f"this v7.3 file is damaged ({error}); {_RESAVE}") from error


def _nodes(name: str, node: Any) -> Iterator[tuple[str, Any]]:
    is_group = hasattr(node, "items")
    kind = str(np.asarray(node.attrs.get("MATLAB_class", "")).astype(str).item())
    if node.attrs.get("MATLAB_empty"):
        yield name, np.empty((0, 0))
    elif "MATLAB_sparse" in node.attrs:
        # A matrix of zeros has neither values nor row numbers.
        values, rows, starts = (np.ravel(node.get(part, [])) for part in ("data", "ir", "jc"))
        shape = int(node.attrs["MATLAB_sparse"].item()), starts.size - 1
        arrays = _numbers(values), rows.astype(np.int64), starts.astype(np.int64)
        yield name, sparse.csc_array(arrays, shape=shape)
    elif is_group and kind in ("struct", ""):
        for key, child in node.items():
            yield from _nodes(f"{name}.{key}", child)
    elif is_group or node.dtype == object:
        yield name, _OBJECT if kind else _STRUCTS
    elif kind == "char":
        yield name, np.array("".join(map(chr, node[()].T.ravel())))
    elif not kind or kind.startswith(_NUMBERS):
        # MATLAB stores by columns, and HDF5 by rows.
        yield name, _numbers(np.asarray(node[()])).T
    else:
        yield name, _OBJECT


def _numbers(array: Any) -> Any:
    return array["real"] + 1j * array["imag"] if array.dtype.names else array
