"""Every name, signature, page and notebook parameter of a release keeps working."""

import functools
import importlib
import json
import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import vilib
from vibook import notebooks

surface = runpy.run_path(str(Path(__file__).with_name("surface.py")))
RELEASES = sorted((Path(__file__).parents[1] / "stored").glob("surface-*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    record = json.loads(request.param.read_text("utf-8"))
    # This default stood for "not given", and is now spelt so. Passing 1e-8 means what it did.
    for key in {"vilib:solve", "vilib.driver:solve"} & record["names"].keys():
        record["names"][key] = [p.replace("tol=1e-08", "tol='auto'") for p in record["names"][key]]
    return record


def accepts_old_calls(old, new):
    """The old parameters keep their places and defaults, and any new one has a default."""
    kept = [
        parameter if parameter in old else parameter.partition("=")[0]
        for parameter in new
        if parameter in old or parameter.partition("=")[0] in old or "=" not in parameter
    ]
    positional = [parameter for parameter in old if not parameter.startswith("*")]
    in_place = all(b.startswith(a) for a, b in zip(positional, new, strict=False))
    return sorted(kept) == sorted(old) and in_place


def fault(key, old):
    module, _, path = key.partition(":")
    *owners, name = path.split(".")
    try:
        owner = functools.reduce(getattr, owners, importlib.import_module(module))
        if owners and old is None:
            return None if name in surface["members"](owner) else "is gone"
        new = surface["parameters"](getattr(owner, name))
    except (ImportError, AttributeError):
        return "is gone"
    return None if old is None or accepts_old_calls(old, new) else f"took {old}, and takes {new}"


def test_names_and_signatures(released):
    assert {key: why for key, old in released["names"].items() if (why := fault(key, old))} == {}


def test_modules_are_attributes_of_their_packages(released):
    for module in {key.partition(":")[0] for key in released["names"] if key.startswith("vilib.")}:
        assert functools.reduce(getattr, module.split(".")[1:], vilib) is importlib.import_module(
            module
        )


def test_pages_and_their_parameters(released, root):
    for page, parameters in released["pages"].items():
        assert set(parameters) <= set(notebooks.defaults(notebooks.read(root / page))), page


@pytest.mark.parametrize(
    ("new", "accepted"),
    [
        (["x=0", "n=1", "m=2", "*tol=0", "*more=1"], True),
        (["y", "n=1", "*tol=0"], False),
        (["x", "n=2", "*tol=0"], False),
        (["x", "n", "*tol=0"], False),
        (["x", "m=2", "n=1", "*tol=0"], False),
        (["x", "*n=1", "*tol=0"], False),
        (["x", "n=1"], False),
        (["x", "n=1", "*tol=0", "*more"], False),
    ],
)
def test_a_changed_signature_is_caught(new, accepted):
    assert accepts_old_calls(["x", "n=1", "*tol=0"], new) == accepted


@pytest.mark.parametrize("key", ["vilib.gone:solve", "vilib:gone", "vilib:Result.gone"])
def test_a_missing_name_is_caught(key):
    assert RELEASES and fault(key, None) == "is gone"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_what_a_release_pickled_opens_and_works(release):
    file = release.with_name(release.stem.replace("surface", "pickle") + ".pkl")
    old = pickle.loads(file.read_bytes())
    new = runpy.run_path(str(Path(__file__).with_name("pickles.py")))["objects"]()
    assert all(a is b for a, b in zip(old["names"], new["names"], strict=False))
    assert type(old["error"]) is vilib.errors.SubproblemError
    for problem, result in zip(old["problems"], old["results"], strict=True):
        assert result.converged and "converged" in repr(result)
        assert len(result.trace.x) == result.iterations + 1
        for method in old["methods"]:
            assert vilib.solve(problem, np.ones(3), method).x == pytest.approx(result.x, abs=1e-6)
    assert vilib.solve(old["problems"][0], method=old["newton"]).converged
    assert vilib.traffic.assign(old["network"]).converged
    assert type(old["multipliers"][0]) is vilib.Multipliers
    assert "verdict" not in old or old["verdict"].proof.verify()


MOVED = """
import sys
import vilib.study.store, vilib.checks.worst_case, vilib.files
from vilib.checks import search
from vilib.traffic.tntp import *
import vitools
assert vilib.study.store is sys.modules["vitools.study.store"] and search is vitools.proofs.search
assert vilib.checks.worst_case is vitools.worst_case and vilib.files is vitools.files
for name, module in list(sys.modules.items()):
    if name.startswith(("vilib.study", "vilib.traffic", "vilib.files")):
        assert module is sys.modules[name.replace("vilib", "vitools")], name
        assert module.__spec__.name == module.__name__ == name.replace("vilib", "vitools")
try:
    import vilib.study.none
except ModuleNotFoundError as error:
    print(error)
"""


def test_a_moved_module_is_the_same_object_even_if_its_old_path_is_used_first():
    done = subprocess.run([sys.executable, "-c", MOVED], capture_output=True, text=True)
    assert done.stdout == "No module named 'vilib.study.none'\n", done.stderr
