"""vilib as a user installs it, away from the checkout."""

import csv
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import version

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from scipy.io import savemat

import vilib

PACKAGES = ("vinumerics", "vilib", "vitools")

# The checkout must not be importable by any route.
OUTSIDE = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run(*command, cwd, env=OUTSIDE):
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def project(root):
    return tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]


def check_the_command(python, folder):
    """Both commands, by both routes, with no extra installed."""

    def status(*command):
        done = subprocess.run(command, cwd=folder, env=OUTSIDE, capture_output=True, text=True)
        assert "Traceback" not in done.stderr
        return done.returncode, done.stderr

    def column(file, name):
        with (folder / file).open() as stream:
            return pytest.approx([float(row[name]) for row in csv.DictReader(stream)])

    script = python.with_name("vilib")
    (folder / "p.mps").write_text("ROWS\n N c\n G r\nCOLUMNS\n x c 2 r 1\nRHS\n r 3\nENDATA\n")
    assert status(script, "solve", "p.mps", "-o", "x.csv")[0] == 0
    assert column("x.csv", "x") == [3] and column("x-prices.csv", "price") == [-2, 0]
    savemat(folder / "none.mat", {"M": 0, "q": -1, "lb": 0})
    assert status(python, "-m", "vilib", "solve", "none.mat")[0] == 1
    (folder / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file")
    code, message = status(script, "solve", "new.mat")
    assert code == 2 and 'pip install ".[hdf5]"' in message
    tags = "<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 2\n<NUMBER OF LINKS> 2\n"
    (folder / "net.tntp").write_text(tags + "1 2 1 0 1 1 1 ;\n1 2 1 0 2 0.5 1 ;\n")
    (folder / "trips.tntp").write_text("Origin 1\n2 : 5;\n")
    assert status(script, "traffic", "net.tntp", "trips.tntp", "-o", "flows.csv")[0] == 0
    assert column("flows.csv", "flow") == [3, 2]


def test_a_wheel_and_a_git_url_solve_the_readmes_example(root, tmp_path):
    source = tmp_path / "source"
    python = tmp_path / "env" / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    for folder in (*PACKAGES, "vibook", "data"):
        shutil.copytree(
            root / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(root / name, source)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        run("git", *identity, *arguments, cwd=source)
    run(sys.executable, "-m", "build", "--wheel", cwd=source)
    run(sys.executable, "-m", "venv", "env", cwd=tmp_path)

    example = re.search(r"```python\n(.*?)```", (root / "README.md").read_text("utf-8"), re.S)[1]
    # The study package cannot be opened without pandas.
    files = [f for p in PACKAGES for f in (root / p).rglob("*.py") if f.parent.name != "study"]
    modules = {".".join(f.relative_to(root).with_suffix("").parts) for f in files}
    probe = f"""
MODULES = { ({name for name in modules if not name.endswith("__init__")}) }
import importlib.util
assert not any(map(importlib.util.find_spec, ["pandas", "matplotlib", "IPython", "h5py"]))
assert "site-packages" in vilib.__file__
import pkgutil
for name in {PACKAGES}:
    path = importlib.import_module(name).__path__
    for module in pkgutil.walk_packages(path, name + ".", onerror=lambda name: None):
        MODULES.discard(module.name)
assert not MODULES, MODULES
assert vilib.solve(*vilib.catalogue.khoa_thang_5_2()).converged
"""
    pip = [python, "-m", "pip", "--quiet"]
    for target in (*(source / "dist").glob("*.whl"), f"git+{source.as_uri()}"):
        run(*pip, "install", "--no-compile", "-c", root / "requirements.lock", target, cwd=tmp_path)
        assert (
            run(python, "-c", example + probe, cwd=tmp_path).strip()
            == example.split("# ")[-1].strip()
        )
        if not isinstance(target, str):
            check_the_command(python, tmp_path)
        run(*pip, "uninstall", "--yes", "vi-compendium", cwd=tmp_path)


def test_importing_and_solving_load_nothing_heavy(tmp_path):
    script = """
import sys, vilib.checks
vilib.solve(vilib.Problem(lambda x: x - 1, vilib.sets.Polyhedron([[1, 1]], [1])))
print([name for name in ("cvxpy", "matplotlib", "pandas", "vitools") if name in sys.modules])
"""
    assert run(sys.executable, "-c", script, cwd=tmp_path, env=None) == "[]\n"


def test_the_pins_and_the_conda_file_follow_pyproject(root, project):
    conda = yaml.safe_load((root / "environment.yml").read_text())["dependencies"]
    assert conda[1:] == [
        "pip",
        {"pip": ["--constraint requirements.lock", "--editable .[test,lab]"]},
    ]
    pins = re.findall(r"^([\w.-]+)==(\S+)", (root / "requirements.lock").read_text(), re.M)
    extras = [
        line
        for name, lines in project["optional-dependencies"].items()
        if name != "bench"
        for line in lines
    ]
    for needed in map(Requirement, project["dependencies"] + extras):
        versions = [v for name, v in pins if name == canonicalize_name(needed.name)]
        assert needed.name == project["name"] or (
            versions and all(v in needed.specifier for v in versions)
        ), needed


def test_the_version_is_the_same_everywhere(root, project):
    citation = yaml.safe_load((root / "CITATION.cff").read_text("utf-8"))
    assert (
        vilib.__version__ == project["version"] == citation["version"] == version("vi-compendium")
    )
