"""The default on public collections, which are read from the folders that conftest.py names."""

import numpy as np
import pytest

from benchmarks import problems


@pytest.fixture(scope="module", params=[False, True], ids=["bounds", "bounds as rows"])
def programs(request, maros_meszaros):
    return {
        name: (
            *problems.read_maros_meszaros(
                maros_meszaros / f"{name}.mat", bounds_as_rows=request.param
            ),
            optimum,
        )
        for name, optimum in problems.published_optima(maros_meszaros).items()
    }


def test_quadratic_programs_reach_their_published_optima(programs):
    for name, (problem, constant, optimum) in programs.items():
        result = problem.solve(time_limit=60)
        assert result.converged and result.residual <= 1e-8, name
        assert problems.objective_error(problem, constant, optimum, result.x) <= 1e-6, name
        assert problem.violation(result.x, result.multipliers) <= 1e-8, name


def test_skew_twins(programs):
    failed = []
    for name, (problem, _, _) in programs.items():
        twin = problem.skew_twin(problem.by_piqp())
        result = twin.solve(time_limit=20)
        if not (result.converged and twin.violation(result.x, result.multipliers) <= 1e-8):
            failed.append(name)
    assert len(failed) <= 2, failed


def test_with_multipliers_as_variables(programs):
    failed = []
    for name, (problem, constant, optimum) in programs.items():
        result = problem.with_multipliers().solve(time_limit=20)
        error = problems.objective_error(problem, constant, optimum, result.x[: problem.q.size])
        if not (result.converged and error <= 1e-6):
            failed.append(name)
    assert len(failed) <= 1, failed


@pytest.mark.parametrize("shuffled", [False, True])
def test_complementarity_problems(siconos, shuffled):
    files, rng = sorted(siconos.glob("*.npz")), np.random.default_rng(0)
    assert files
    for file in files:
        problem = problems.read_lcp(file)
        if shuffled:
            order = rng.permutation(problem.q.size)
            problem = problems.on_box(
                problem.M[order][:, order], problem.q[order], problem.lower[order]
            )
        result = problem.solve(time_limit=60)
        if file.stem == "lcp_Pang_isolated_sol_perturbed":
            assert result.infeasible and not result.converged
        else:
            assert result.converged, file.stem
            assert problem.violation(result.x, result.multipliers) <= 1e-8, file.stem
