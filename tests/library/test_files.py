import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.io import savemat

import vilib
from vitools.files import load_problem

# The projection of (3, 2, −1) on {x₁ ≤ 1.25, Σx = 2, 0 ≤ x}.
DATA = {"M": np.eye(3), "q": [-3, -2, 1], "A": [[1, 0, 0]], "b": 1.25}
DATA |= {"Aeq": [[1, 1, 1]], "beq": 2, "lb": [0, 0, 0], "ub": np.inf, "x0": [1, 1, 0]}
CSR = sparse.csr_array(np.eye(3))
PARTS = {f"M_{part}": getattr(CSR, part) for part in ("data", "indices", "indptr", "shape")}


def without(*names):
    return {name: value for name, value in DATA.items() if name not in names}


WRITERS = {
    "rows": lambda f: savemat(f, DATA),
    "columns": lambda f: savemat(f, DATA, oned_as="column", do_compression=True),
    "version 4": lambda f: savemat(f, DATA, format="4"),
    "sparse": lambda f: savemat(
        f, {k: sparse.csc_array(np.atleast_2d(v) * 1.0) for k, v in DATA.items()}
    ),
    "empty": lambda f: savemat(f, DATA | {"ub": [], "x0": []}),
    "npz": lambda f: np.savez(f, **DATA),
    "other names": lambda f: np.savez(
        f, **without("Aeq", "beq", "lb"), A_eq=[1, 1, 1], b_eq=[2], LB=0
    ),
    "npz, sparse": lambda f: np.savez_compressed(f, **without("M"), **PARTS),
}


@pytest.fixture
def saved(tmp_path):
    def saved(write):
        with (tmp_path / "problem.dat").open("wb") as file:
            write(file)
        return tmp_path / "problem.dat"

    return saved


@pytest.mark.parametrize("way", WRITERS)
def test_every_form_gives_the_same_problem(saved, way):
    assert_allclose(vilib.solve(*load_problem(saved(WRITERS[way]))).x, [1.25, 0.75, 0], atol=1e-9)


def test_a_misspelt_variable_warns(saved):
    with pytest.warns(UserWarning, match="lowr"):
        load_problem(saved(lambda f: savemat(f, without("lb") | {"lowr": 0})))


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda f: f.write(b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF"), "-v7"),
        (lambda f: f.write(b""), "not a readable"),
        (lambda f: f.write(b"PK\x03\x04 cut off"), "damaged"),
        (lambda f: savemat(f, without("q")), "no variable q"),
        (lambda f: savemat(f, without("b")), "together"),
        (lambda f: savemat(f, DATA | {"q": [1, 2]}), "q has length 2"),
        (lambda f: savemat(f, DATA | {"lb": [0, 0]}), "lb has length 2"),
        (lambda f: savemat(f, DATA | {"q": [1, 2, np.nan]}), "q contains NaN"),
        (lambda f: savemat(f, DATA | {"q": "abc"}), "q must"),
        (lambda f: savemat(f, DATA | {"M": 1j * np.eye(3)}), "M must"),
        (lambda f: savemat(f, DATA | {"beq": -1}), "empty"),
        (lambda f: np.savez(f, **without("M"), **PARTS | {"M_indices": [0, 1, 99]}), "indices"),
    ],
)
def test_errors_name_the_file_and_cause(saved, write, message):
    with pytest.raises(ValueError, match=f"problem.dat: .*{message}"):
        load_problem(saved(write))


def test_nothing_is_unpickled(saved, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    with pytest.raises(ValueError, match="pickled"):
        load_problem(saved(lambda f: np.savez(f, M=np.array(Trap()), q=[1])))
    assert not (tmp_path / "ran").exists()
