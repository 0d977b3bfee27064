import numpy as np
import pytest
from scipy.io import savemat

import vilib
from vitools.files import load_problem


@pytest.fixture
def mat(tmp_path):
    def mat(**variables):
        savemat(tmp_path / "problem.mat", variables)
        return tmp_path / "problem.mat"

    return mat


@pytest.fixture
def solution():
    def solution(path, **options):
        result = vilib.solve(*load_problem(path, strict=True, **options))
        assert result.converged
        return pytest.approx(np.asarray(result.x), abs=1e-7)

    return solution
