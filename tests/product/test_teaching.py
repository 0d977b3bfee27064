"""The guide runs with the solver alone, and the chapters on methods say what the code does."""

import json
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions, requires
from itertools import pairwise

import numpy as np
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from scipy import sparse

import vilib
from vibook import notebooks
from vilib import functions, methods, operators, sets
from vitools import proofs

# Every finder overlooks the absent modules, as if they were not installed.
RUN_WITHOUT = """
import json, sys
absent, cells = json.load(sys.stdin)
class Overlooking:
    def __init__(self, finder):
        self.finder = finder
    def __getattr__(self, name):
        return getattr(self.finder, name)
    def find_spec(self, name, *where):
        return None if name in absent else self.finder.find_spec(name, *where)
sys.meta_path[:] = map(Overlooking, sys.meta_path)
names = {}
for cell in cells:
    exec(cell, names)
"""


def installed_with(lines):
    """The distributions that pip installs for these requirements."""
    found, waiting = set(), [(line, "") for line in lines]
    while waiting:
        line, asked = waiting.pop()
        needed = Requirement(line)
        if needed.marker is None or needed.marker.evaluate({"extra": asked}):
            name = canonicalize_name(needed.name)
            for extra in {"", *needed.extras}:
                if (name, extra) not in found:
                    found.add((name, extra))
                    waiting += [(line, extra) for line in requires(name) or []]
    return {name for name, _ in found}


@pytest.fixture(scope="module")
def run_with_the_solver_alone(root):
    project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
    present = installed_with(project["dependencies"])
    absent = {
        module
        for module, owners in packages_distributions().items()
        if not present & set(map(canonicalize_name, owners))
    }
    absent = sorted(
        (absent | {"vibook"}) - {"vinumerics", "vilib", "vitools", *sys.stdlib_module_names}
    )

    def run(cells):
        command, text = [sys.executable, "-c", RUN_WITHOUT], json.dumps([absent, cells])
        return subprocess.run(command, input=text, cwd=root, capture_output=True, text=True)

    return run


def test_the_guide_runs_with_the_solver_alone(root, run_with_the_solver_alone):
    page = notebooks.read(root / "book" / "guide.md")
    done = run_with_the_solver_alone([c.source for c in page.cells if c.cell_type == "code"])
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("converged [3.333333 2.333333 0.      ]")


@pytest.mark.parametrize("module", ["vibook", "pandas", "matplotlib", "IPython"])
def test_the_books_packages_are_absent_from_that_run(run_with_the_solver_alone, module):
    assert "ModuleNotFoundError" in run_with_the_solver_alone([f"import {module}"]).stderr


@pytest.mark.parametrize(("share", "status"), [(1, "proved"), (1.5, "refuted")])
def test_the_projection_methods_rate(share, status):
    step, modulus = 0.25, 0.25

    def rate(t, p):
        before, after = t.x[0] - p, t.x[1] - p
        return after @ after, (1 - share * (2 * step * modulus - step**2)) * (before @ before)

    F = proofs.Monotone(lipschitz=1, modulus=modulus)
    assert proofs.check(methods.Projection(step), rate, F, over="mixed").status == status


@pytest.mark.parametrize("step", [0.125, 0.375])
def test_the_forward_reflected_methods_energy_falls(step):
    def falls(t, p):
        def energy(k):
            error, move = t.x[k] - p, t.x[k] - t.x[k - 1]
            return error @ error + step * (move @ move) - 2 * step * ((t.u[k] - t.u[k - 1]) @ error)

        move = t.x[2] - t.x[1]
        return energy(2), energy(1) - (1 - 2 * step) * (move @ move)

    method, F = methods.ForwardReflectedBackward(step), proofs.Monotone(lipschitz=1)
    assert proofs.check(method, falls, F, steps=3, over="mixed").status == "proved"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("weight", [0, 0.3])
def test_plain_steps_keep_the_strain_and_the_gain_of_the_chapter(seed, weight):
    entry = vilib.catalogue.mixed(8, seed, weight)
    problem, solution = entry.problem, vilib.solve(*entry).x
    t = vilib.solve(*entry, methods.Anderson(memory=0), max_iter=25, trace=True).trace
    assert t.step.min() >= min(t.step[0], 0.6 / entry.lipschitz)
    for (x, after), step in zip(pairwise(t.x), t.step, strict=True):
        y = problem.prox(x - step * problem.F(x), step)
        assert after == pytest.approx(problem.prox(x - step * problem.F(y), step))
        strained = 2 * step * (problem.F(x) - problem.F(y)) @ (after - y) - sum((after - y) ** 2)
        assert strained <= 0.9**2 * sum((x - y) ** 2)
        gain = sum((x - y) ** 2) - strained
        assert sum((after - solution) ** 2) <= sum((x - solution) ** 2) - gain + 1e-7


def test_a_force_that_the_boundary_absorbs_does_not_shorten_the_step():
    problem = vilib.Problem(operators.Affine([[1, -1e3], [1e3, 1]]), sets.Box([-np.inf, 0], np.inf))
    t = vilib.solve(problem, [1, 0], methods.Anderson(memory=0), max_iter=10, trace=True).trace
    assert 0.25 <= t.step[-1] <= 0.9


@pytest.mark.parametrize("start", [6, 30, 200])
def test_a_mixed_point_at_most_doubles_the_least_residual_since_a_plain_step(start):
    def F(x):
        return np.arctan([1, 3, 9] * x) + 0.1 * (np.roll(x, 1) - np.roll(x, -1))

    result = vilib.solve(vilib.Problem(F), [start, -start, 1], methods.Anderson(), trace=True)
    assert result.converged and result.trace.accelerated.any()
    least = np.inf
    for x, mixed in zip(result.trace.x[1:], result.trace.accelerated, strict=True):
        residual = np.linalg.norm(F(x))  # On the whole space, that is the chapter's r.
        assert not mixed or residual <= 2.001 * least
        least = min(least, residual) if mixed else residual


def test_of_the_other_methods_only_a_line_search_backs_away_from_the_domains_edge():
    fixed, searched = (
        vilib.solve(vilib.Problem(np.log), [5], methods.Extragradient(rule))
        for rule in (9, methods.Armijo(9))
    )
    assert (fixed.status, searched.status) == ("non_finite", "converged")


def cubic(x):
    return x**3 + x - np.array([3.0, 1.0, -1.0])


def slopes(x):
    return np.diag(3 * x**2 + 1)


@pytest.mark.parametrize(
    ("problem", "first"),
    [
        (vilib.Problem(operators.Affine(np.eye(3), -np.ones(3)), sets.Simplex()), "Newton"),
        (vilib.Problem(cubic, sets.Box(0, 2), jacobian=slopes), "Newton"),
        (vilib.Problem(cubic, sets.Box(0, 2), jacobian_sparsity=sparse.eye_array(3)), "Newton"),
        (vilib.Problem(cubic, sets.Cones([3]), jacobian=slopes), "Newton"),
        (vilib.Problem(cubic, sets.Cones([3]), jacobian_sparsity=sparse.eye_array(3)), "Newton"),
        (vilib.Problem(cubic, sets.Box(0, 2)), "Anderson"),
        (vilib.Problem(cubic, sets.Ball(0, 1), jacobian=slopes), "Newton"),
        (vilib.Problem(cubic, sets.Box(0, 2), functions.L1(0.1), jacobian=slopes), "Newton"),
    ],
)
def test_the_first_turn_is_that_of_the_chapters_table(problem, first):
    result = vilib.solve(problem, [1.0, 0.0, 0.0])
    assert result.converged and result.method.split(" + ")[0] == first
