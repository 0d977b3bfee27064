"""One problem whose matrix is not symmetric, so that a transposed reading shows."""

import gzip
import sys

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite, savemat

from vitools.files import load_problem, read_problem

pytestmark = pytest.mark.filterwarnings("error")

M, Q, X = np.array([[2.0, 1, 0], [-1, 2, 0], [0, 0, 1]]), np.array([-4.0, -3, 1]), [1, 2, 0]
DATA = {"M": M, "q": Q, "lb": np.zeros(3), "A": np.array([[1.0, 1, 1]]), "b": np.array([5.0])}


def save_v73(path, variables):
    """As MATLAB lays a file out: a header, then each matrix by columns."""

    def put(group, name, value):
        kind = "double"
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, item in value.items():
                put(node, key, item)
        elif sparse.issparse(value):
            node, value = group.create_group(name), sparse.csc_array(value)
            node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            node["jc"] = value.indptr.astype(np.uint64)
            if value.nnz:
                node["data"], node["ir"] = value.data, value.indices.astype(np.uint64)
        elif isinstance(value, str):
            node = group.create_dataset(name, data=np.array([[ord(c)] for c in value], np.uint16))
            kind = "char"
        elif np.size(value) == 0:
            node = group.create_dataset(name, data=np.zeros(2, np.uint64))
            node.attrs["MATLAB_empty"] = np.uint8(1)
        else:
            node = group.create_dataset(name, data=np.atleast_2d(value).T)
        node.attrs["MATLAB_class"] = np.bytes_(kind)

    with h5py.File(path, "w", userblock_size=512) as root:
        for name, value in variables.items():
            put(root, name, value)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_parts(path, layout, save=lambda stream, arrays: np.savez(stream, **arrays), **extra):
    matrix = sparse.csr_array(M).asformat(layout)
    parts = ("row", "col") if layout == "coo" else ("indices", "indptr")
    arrays = {f"M_{part}": getattr(matrix, part) for part in ("data", "shape", *parts)}
    with path.open("wb") as stream:
        save(stream, {"q": Q, "lb": 0} | arrays | extra)


WRITERS = {
    "7.3": lambda f: save_v73(f, DATA | {"ub": []}),
    "7.3, sparse": lambda f: save_v73(
        f, DATA | {"M": sparse.csc_array(M), "Aeq": sparse.csc_array((1, 3)), "beq": 0}
    ),
    "7.3, struct": lambda f: save_v73(f, {"problem": DATA}),
    "4, sparse": lambda f: savemat(f, DATA | {"M": sparse.csc_array(M)}, False, format="4"),
    "sparse in a struct": lambda f: savemat(f, {"p": DATA | {"M": sparse.csc_array(M)}}, False),
    "CSR": lambda f: save_parts(f, "csr"),
    "CSC, M_format": lambda f: save_parts(f, "csc", M_format="csc"),
    "CSC, format": lambda f: save_parts(f, "csc", format=b"csc"),
    "CSC in a .mat": lambda f: save_parts(f, "csc", savemat, format="csc"),
    "COO": lambda f: save_parts(f, "coo"),
}


@pytest.mark.parametrize("way", WRITERS)
def test_binary_formats(tmp_path, solution, way):
    WRITERS[way](tmp_path / "problem")
    assert solution(tmp_path / "problem") == X


def test_a_layout_that_is_assumed_is_reported(tmp_path):
    save_parts(path := tmp_path / "p.npz", "csr")
    assert "M is read by rows" in str(read_problem(path))
    save_parts(path, "csr", M_format="csr")
    assert "by rows" not in str(read_problem(path))


def test_a_binary_file_may_be_compressed(mat, solution):
    path = mat(**DATA)
    path.write_bytes(whole := gzip.compress(path.read_bytes()))
    assert solution(path) == X
    path.write_bytes(whole[:-9])
    with pytest.raises(ValueError, match=r"problem\.mat: .*damaged"):
        load_problem(path)


def test_text_and_objects_of_version_7_3_are_not_taken_for_numbers(tmp_path):
    save_v73(path := tmp_path / "p.mat", DATA | {"ub": "abc"})
    with pytest.raises(ValueError, match="ub must hold real numbers"):
        load_problem(path)
    save_v73(path, DATA | {"ub": [1, 2, 3]})
    with h5py.File(path, "r+") as root:
        root["ub"].attrs["MATLAB_class"] = np.bytes_("string")
    with pytest.raises(ValueError, match="ub is a cell, a function or an object"):
        load_problem(path)


def test_plain_hdf5_is_refused_since_its_order_is_unknown(tmp_path):
    with h5py.File(tmp_path / "p.h5", "w") as root:
        root["M"], root["q"] = M, Q
    with pytest.raises(ValueError, match="by rows or by columns"):
        load_problem(tmp_path / "p.h5")


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    save_v73(tmp_path / "p.mat", DATA)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[hdf5\]"'):
        load_problem(tmp_path / "p.mat")


@pytest.fixture
def market(tmp_path):
    def market(prefix="", main="M"):
        mmwrite(tmp_path / f"{prefix}{main}".rstrip("_"), sparse.coo_array(M))
        mmwrite(tmp_path / f"{prefix}q.mtx", Q[:, None])
        mmwrite(tmp_path / f"{prefix}lb.mtx", sparse.coo_array((3, 1)))
        return sorted(tmp_path.glob(f"{prefix.rstrip('_')}*"))

    return market


@pytest.mark.parametrize(("prefix", "main"), [("", "M"), ("dam_2_", "M"), ("dam_", "")])
def test_matrix_market_by_one_file_by_all_or_by_folder(market, tmp_path, solution, prefix, main):
    files = market(prefix, main)
    for path in (files, tmp_path, *files):
        assert solution(path) == X


def test_problems_share_a_folder_by_their_prefixes(market, tmp_path, solution):
    market("dam_")
    mmwrite(tmp_path / "weir_ub.mtx", np.zeros((3, 1)))
    assert solution(tmp_path / "dam_M.mtx") == X


def test_a_bound_in_another_format_is_not_passed_over(market, tmp_path):
    market()
    (tmp_path / "ub.csv").write_text("1\n1\n1\n")
    with pytest.raises(ValueError, match=r"ub could not be read from ub\.csv"):
        load_problem(tmp_path / "M.mtx")


@pytest.mark.parametrize("prefix", ["", "dam_"])
def test_a_bound_that_is_left_off_the_list_draws_a_warning(market, prefix):
    with pytest.warns(UserWarning, match=rf"{prefix}lb\.mtx lies beside"):
        load_problem([file for file in market(prefix) if "lb" not in file.name])


def test_a_bound_without_the_prefix_draws_a_warning(market, tmp_path):
    market("dam_")
    mmwrite(tmp_path / "ub.mtx", np.zeros((3, 1)))
    with pytest.warns(UserWarning, match=r"ub\.mtx lies beside"):
        load_problem(tmp_path / "dam_M.mtx")


def test_a_folder_may_mix_formats(tmp_path, solution):
    sparse.save_npz(tmp_path / "M.npz", sparse.csc_array(M))
    np.save(tmp_path / "q.npy", Q)
    text = "%%MatrixMarket matrix array real general\r\n% lb\r\n3 1\r\n+0\r\n-1D+20\r\n\r\n0."
    (tmp_path / "lb.mtx.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    assert solution(tmp_path) == X
    assert solution(tmp_path / "M.npz") == X


@pytest.mark.parametrize(("symmetry", "sign"), [("symmetric", 1), ("skew-symmetric", -1)])
@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
def test_a_triangle_is_mirrored(market, tmp_path, symmetry, sign, form):
    market()
    mmwrite(tmp_path / "M.mtx", form(M + sign * M.T), symmetry=symmetry)
    assert (load_problem(tmp_path)[0].F.M @ np.eye(3) == M + sign * M.T).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("coordinate real general\n3 3 1\n1 1 1,5", "line 3"),
        ("coordinate real general\n3 3 1\n1 1 1 5", "line 3"),
        ("coordinate integer general\n3 3 1\n1 1 1.5", "line 3"),
        ("coordinate real general\n3 3 2\n1 1 1", "promises 2 entries"),
        ("coordinate real general\n3 3 1\n0 1 1", "index"),
        ("coordinate real symmetric\n3 3 2\n1 2 1\n2 1 1", "lists both"),
        ("coordinate complex general\n3 3 1\n1 1 1 1", "real numbers"),
        ("array real general\n99999 99999\n1", "promises"),
        ("array real", "five words"),
    ],
)
def test_bad_matrix_market(market, tmp_path, text, message):
    market()
    (tmp_path / "M.mtx").write_text(f"%%MatrixMarket matrix {text}\n")
    with pytest.raises(ValueError, match=message):
        load_problem(tmp_path)


@pytest.mark.parametrize("way", WRITERS)
def test_a_truncated_file_is_never_solved_in_part(tmp_path, way):
    WRITERS[way](path := tmp_path / "problem")
    whole = path.read_bytes()
    for size in (3, 130, len(whole) // 2 + 1, len(whole) - 3):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match="problem: "):
            load_problem(path)


@pytest.mark.parametrize(("place", "value"), [(176, 0), (176, 14), (176, 200), (145, 8)])
def test_a_damaged_tag_does_not_crash_scipy(mat, place, value):
    """The type of M's numbers, and the flag that says whether M is complex."""
    data = bytearray((path := mat(**DATA)).read_bytes())
    data[place] = value
    path.write_bytes(data)
    with pytest.raises(ValueError, match="damaged"):
        load_problem(path)


def test_pointers_that_go_back_to_zero_do_not_crash_scipy(tmp_path):
    parts = {"M_data": [1.0], "M_indices": [0], "M_indptr": [0, 9999, 0], "M_shape": [2, 2]}
    np.savez(tmp_path / "p.npz", q=[1, 1], M_format="csc", **parts)
    with pytest.raises(ValueError, match="M"):
        load_problem(tmp_path / "p.npz")


def test_a_size_that_is_overstated_as_by_octave_is_no_damage(mat, solution):
    data = bytearray((path := mat(problem=DATA)).read_bytes())
    for place in (132, data.index(b"\x0e\0\0\0", 136) + 4):
        data[place] += 4
    path.write_bytes(data)
    assert solution(path) == X
