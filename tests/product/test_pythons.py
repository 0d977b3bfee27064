"""Every route to an installation takes the same Pythons, and names them to a user of another."""

import os
import re
import runpy
import subprocess
import sys
import tomllib

import pytest
import yaml

BACKEND = "vibook/_install/backend.py"
# setuptools is not in every environment, so its stand-in only says that it was reached.
PRETEND = """
import runpy, sys, types
path, minor, route = sys.argv[1:]
sys.version_info = (3, int(minor), 0)
reached = lambda settings=None: print("reached")
hooks = {f"get_requires_for_build_{kind}": reached for kind in ("editable", "wheel")}
sys.modules["setuptools"] = types.SimpleNamespace(build_meta=types.SimpleNamespace(**hooks))
if route == "make":
    runpy.run_path(path, run_name="__main__")
    reached()
else:
    sys.path.insert(0, path.rpartition("/")[0])
    import backend
    getattr(backend, f"get_requires_for_build_{route}")()
"""


@pytest.fixture(scope="module")
def stated(root):
    return runpy.run_path(str(root / BACKEND))


@pytest.mark.parametrize("route", ["make", "editable", "wheel"])
def test_a_python_outside_the_range_is_told_the_range(root, stated, route):
    def gets_through(minor, compiling=""):
        command = [sys.executable, "-S", "-c", PRETEND, BACKEND, str(minor), route]
        env = os.environ | {"VI_COMPILE_SOLVERS": compiling}
        done = subprocess.run(command, cwd=root, env=env, capture_output=True, text=True)
        if done.returncode:
            assert f"this is Python 3.{minor}, and" in done.stderr
            assert stated["RANGE"] in done.stderr and "Traceback" not in done.stderr
        return done.stdout == "reached\n"

    oldest, newest = stated["OLDEST"][1], stated["NEWEST"][1]
    assert gets_through(oldest) and gets_through(newest) and gets_through(newest + 1, "1")
    assert not gets_through(oldest - 1) and not gets_through(oldest - 1, "1")
    assert not gets_through(newest + 1)


def test_the_configuration_agrees_with_the_range(root, stated):
    def read(name):
        return (root / name).read_text("utf-8")

    oldest, beyond = f"3.{stated['OLDEST'][1]}", f"3.{stated['NEWEST'][1] + 1}"
    pyproject = tomllib.loads(read("pyproject.toml"))
    build = pyproject["build-system"]
    assert f"{build['backend-path'][0]}/{build['build-backend']}.py" == BACKEND
    assert BACKEND in read("Makefile")
    assert pyproject["project"]["requires-python"] == f">={oldest}"
    assert f"python>={oldest},<{beyond}" in yaml.safe_load(read("environment.yml"))["dependencies"]
    assert read(".binder/runtime.txt") == f"python-{oldest}\n"
    workflow = read(".github/workflows/book.yml")
    assert set(re.findall(r'python-version: "(.*)"', workflow)) == {oldest}


@pytest.mark.parametrize("name", ["README.md", "book/running.md"])
def test_the_manual_gives_the_range(root, stated, name):
    text = " ".join((root / name).read_text("utf-8").split())
    assert set(re.findall(r"Python 3\.\d+ (?:to 3\.\d+|or later)", text)) == {stated["RANGE"]}
