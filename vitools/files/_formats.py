"""Which files make up a problem, and which reader each needs."""

import re
from dataclasses import replace
from pathlib import Path

from .._decoding import decode, read_bytes
from ._arrays import is_one_matrix, read_market, read_npy, read_npz, with_sparse_matrices
from ._contents import Contents, Unreadable
from ._matlab import read_hdf5, read_mat
from ._mps import read_mps
from ._vocabulary import usual_meaning

_ONE_MATRIX = (".mtx", ".mm", ".npy")
_HDF5 = b"\x89HDF\r\n"
_FORMATS = "the formats are .mat, .npz, .npy, Matrix Market, MPS and QPS"


def gather(given: list[Path]) -> dict[Path, str]:
    """The files to read, each with the name that its matrix gets if it holds only one."""
    for path in given:
        path.stat()
    if len(given) != 1:
        return _named(given)
    (path,) = given
    if path.is_dir():
        return _named(_parts(path, ""))
    stem, suffix = _split(path)
    if not (suffix in _ONE_MATRIX or (suffix == ".npz" and is_one_matrix(path))):
        return {path: stem}
    # One matrix is no problem yet. The rest lies beside it: q.mtx for M.mtx, and dam_q.mtx for
    # dam_M.mtx or dam.mtx.
    prefix = _prefix(stem)
    return _named(list(dict.fromkeys([path, *_parts(path.parent, prefix)])))


def read_variables(sources: dict[Path, str]) -> Contents:
    if not sources:
        raise ValueError("there is no .mtx, .npy or .npz file to read")
    if len(sources) == 1:
        return _read(*next(iter(sources.items())))
    whole = Contents({}, notes=_left_beside(sources))
    for file, name in sources.items():
        try:
            part = _read(file, name)
        except ValueError as error:
            part = Contents({name: Unreadable(f"could not be read from {file.name}: {error}")})
        if twice := part.variables.keys() & whole.variables.keys():
            raise ValueError(
                f"{min(twice)} is in {file.name} and in another file; list the files to read"
            )
        whole = replace(
            part if part.column_names else whole,
            variables=whole.variables | part.variables,
            notes=whole.notes + part.notes,
            assumptions=whole.assumptions + part.assumptions,
        )
    return whole


def _left_beside(sources: dict[Path, str]) -> list[str]:
    """Warnings of a file such as lb.mtx that is not among the problem's, and has no rival there."""
    first = next(iter(sources))
    taken = {usual_meaning(name) for name in sources.values()}
    return [
        f"{file} lies beside the problem's files, but is not one of them and is not read"
        for prefix in dict.fromkeys(["", _prefix(_split(first)[0])])
        for file in _parts(first.parent, prefix)
        if (meaning := usual_meaning(_split(file)[0][len(prefix) :])) and meaning not in taken
        if not any(map(file.samefile, sources))
    ]


def _split(file: Path) -> tuple[str, str]:
    plain = file.with_suffix("") if file.suffix.lower() in (".gz", ".bz2") else file
    return plain.stem, plain.suffix.lower()


def _prefix(stem: str) -> str:
    """What comes before a variable's name, as `dam_` does in `dam_A_eq`."""
    starts = [0, *(mark.end() for mark in re.finditer(r"[_.-]", stem))]
    return next((stem[:start] for start in starts if usual_meaning(stem[start:])), f"{stem}_")


def _parts(folder: Path, prefix: str) -> list[Path]:
    """A file such as lb.csv counts although it cannot be read, so that it is not passed over."""
    return [
        file
        for file in sorted(folder.iterdir())
        for stem, suffix in [_split(file)]
        if file.is_file() and not stem.startswith(".") and f"{stem}_".startswith(prefix)
        if suffix in (*_ONE_MATRIX, ".npz") or usual_meaning(stem[len(prefix) :])
    ]


def _named(files: list[Path]) -> dict[Path, str]:
    stems = [_split(file)[0] for file in files]
    if len(files) == 1:
        return {files[0]: stems[0]}
    shared = (p for p in map(_prefix, stems) if all(f"{s}_".startswith(p) for s in stems))
    prefix = max(shared, key=len, default="")
    names = [stem[len(prefix) :] for stem in stems]
    # The SuiteSparse collection leaves a problem's main matrix without a name of its own.
    main = "M" if "q" in names else "A"
    return {file: name or main for file, name in zip(files, names, strict=True)}


def _read(file: Path, name: str) -> Contents:
    data = read_bytes(file)
    try:
        return _by_content(data, name, _split(file)[1])
    except (ValueError, ImportError):
        raise
    except MemoryError:
        raise ValueError("this file is damaged, or too large for the memory available") from None
    except Exception as error:  # A damaged file raises almost anything.
        raise ValueError(f"this file could not be read; is it damaged? ({error})") from error


def _by_content(data: bytes, name: str, suffix: str) -> Contents:
    if data.startswith(b"PK"):
        return with_sparse_matrices(read_npz(data, name))
    if data.startswith(b"\x93NUMPY"):
        return Contents({name: read_npy(data)})
    if data.startswith((b"MATLAB 7.3", _HDF5)) or data.startswith(_HDF5, 512):
        return with_sparse_matrices(read_hdf5(data))
    # Version 5 marks its byte order. Version 4 starts with a small integer.
    if data[124:128] in (b"\0\1IM", b"\1\0MI") or b"\0\0" in (data[:2], data[2:4]):
        return with_sparse_matrices(read_mat(data))
    text = decode(data)
    if text.lstrip()[:14].lower() == "%%matrixmarket":
        return Contents({name: read_market(text)})
    if text.startswith(("# Created by Octave", "Octave-1-")):
        raise ValueError("this is in Octave's own format; resave it with save('-v7', 'name.mat')")
    if suffix in (".mps", ".qps") or re.search(r"^ROWS\s*$", text, re.MULTILINE):
        return read_mps(text)
    if "<NUMBER OF ZONES>" in text:
        raise ValueError("this is a TNTP file, which `vilib traffic` and `vitools.traffic` read")
    raise ValueError(f"this is not a readable problem file; {_FORMATS}")
