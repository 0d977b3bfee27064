"""After any edit to a method, a problem or their data, the store gives the new code's row."""

import importlib
import shutil
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from types import ModuleType

import pytest
from pandas.testing import assert_frame_equal

import vilib
from vilib import catalogue
from vitools import study
from vitools.study import _batch, _replay, _sources

# `value()` scales the method's step or shifts F, from step START on. In each edit, @ is 0.5 and
# then 0.25. The name `lab` stands for a package of the user's.
HEAD = """
import dataclasses, enum, functools, importlib, json, os, pathlib, types, typing
import numpy as np, scipy.sparse
import vilib
HERE = pathlib.Path(__file__).parent

def descend(oracle, x, step):
    for k in range(100):
        x = x - 0.1 * (step() if k >= START else 1) * oracle.F(x)
        yield vilib.Step(x)

def shifted(shift):
    return vilib.Problem(lambda x: x - (shift() if x[0] < 0.9**START else 0)), [1.0]

def method(oracle, x):
    return descend(oracle, x, value)

problem = vilib.Problem(lambda x: x), [1.0]
"""
CALL = "    def __call__(self, oracle, x): return descend(oracle, x, lambda: self.step)\n"
DATACLASS = "@dataclasses.dataclass\nclass M:\n"
CONFIG = {"config.py": "STEP = @"}
HELPER = {"config.py": "def step(): return @"}
IN_F = "\nproblem = shifted(value)\nmethod = vilib.methods.Projection(0.1)"

# The digest must see these, since they act only after the steps that are replayed.
LATE = {
    "literal": "def value(): return @",
    "operator": "def value(): return 0.5 * (1 if @ > 0.3 else 0.5)",
    "global": "STEP = @\ndef value(): return STEP",
    "globals()": "STEP = @\ndef value(): return globals()['STEP']",
    "default": "def value(step=@): return step",
    "keyword default": "def value(*, step=@): return step",
    "closure": "value = (lambda step: lambda: step)(@)",
    "partial": "value = functools.partial(float, @)",
    "named partial": "value = functools.update_wrapper(functools.partial(float, @), np.sum)",
    "frompyfunc": "value = functools.partial(np.frompyfunc(lambda _: @, 1, 1), 0)",
    "private global": "__step = @\ndef value(): return __step",
    "function attribute": "def value(): return value.step\nvalue.step = @",
    "cached helper": "@functools.cache\ndef value(): return @",
    "decorator": "@functools.wraps(np.ones)\ndef value(): return @",
    "nested dict": "S = {'a': [{'b': @}]}\ndef value(): return S['a'][0]['b']",
    "dict subclass": "class D(dict):\n    def step(self): return @\nvalue = D().step",
    "set": "S = {@}\ndef value(): return min(S)",
    "array entry": "A = np.ones(5000)\nA[2500] = @\ndef value(): return A[2500]",
    "array subclass": "class S(np.ndarray): pass\nA = np.ones(1).view(S)\nA.step = @\n"
    "def value(): return A.step",
    "sparse entry": "A = scipy.sparse.csr_array([[0, @]])\ndef value(): return A[0, 1]",
    "namespace": "S = types.SimpleNamespace(step=@)\ndef value(): return S.step",
    "enum": "class E(enum.Enum):\n    A = @\ndef value(): return E.A.value",
    "named tuple": "class T(typing.NamedTuple):\n    a: int\n    def step(self): return @\n"
    "value = T(1).step",
    "class attribute": f"class M:\n    step = @\n{CALL}method = M()",
    "base class": f"class B:\n    step = @\nclass M(B):\n{CALL}method = M()",
    "property": f"class M:\n    step = property(lambda self: @)\n{CALL}method = M()",
    "slots": f"class M:\n    __slots__ = ['step']\n{CALL}method = M()\nmethod.step = @",
    "static call": "class V:\n    __call__ = staticmethod(lambda: @)\nvalue = V()",
    "cached call": "class V:\n    __call__ = functools.cache(lambda self: @)\nvalue = V()",
    "partial call": "class V:\n    __call__ = functools.partialmethod(lambda self, s: s, @)\n"
    "value = V()",
    "metaclass": "class T(type):\n    step = @\nclass V(metaclass=T): pass\n"
    "def value(): return V.step",
    "dataclass field": f"{DATACLASS}    step: float\n{CALL}method = M(@)",
    "InitVar": f"{DATACLASS}    s: dataclasses.InitVar[float]\n{CALL}"
    "    def __post_init__(self, s): self.step = s\nmethod = M(@)",
    "plain subclass": f"{DATACLASS}{CALL}class N(M):\n"
    "    def __init__(self, step): self.step = step\nmethod = N(@)",
    "schedule": "method = vilib.methods.Projection(lambda k: 0.1 * (@ if k >= START else 1))",
    "built-in's subclass": "class M(vilib.methods.Projection):\n    step = @\n"
    "    def __init__(self): pass\n    def validate(self, *_): pass\n" + CALL + "method = M()",
    "config module": ("from lab import config\ndef value(): return config.STEP", CONFIG),
    "config by getattr": (
        "from lab import config\nvalue = lambda: getattr(config, 'STEP')",
        CONFIG,
    ),
    "config by a computed name": (
        "from lab import config\nvalue = lambda: getattr(config, 'step'.upper())",
        CONFIG,
    ),
    "config on demand": (
        "from lab import config\ndef value(): return config.STEP",
        {"config.py": "def __getattr__(name): return {'STEP': @}.get(name)"},
    ),
    "config handed on": (
        "from lab import config\ndef read(c): return c.STEP\ndef value(): return read(config)",
        CONFIG,
    ),
    "import inside": ("def value():\n    import lab.config\n    return lab.config.STEP", CONFIG),
    "from inside": ("def value():\n    from lab.config import step\n    return step()", HELPER),
    "relative import": ("def value():\n    from . import config\n    return config.STEP", CONFIG),
    "installed package": ("from lab.config import step as value", HELPER),
    "F's code": "def value(): return @ / 100" + IN_F,
    "F's config": ("from lab import config\ndef value(): return config.STEP / 100" + IN_F, CONFIG),
    "set's bound": "problem = vilib.Problem(lambda x: x + 0.01, vilib.sets.Box(@ / 20, 9)), [1.0]\n"
    "method = vilib.methods.Projection(0.1)",
    "file for the problem": (
        "def problem(seed):\n    shift = np.loadtxt(HERE / 'data') / 100\n"
        "    return shifted(lambda: shift)\nmethod = vilib.methods.Projection(0.1)",
        {"data": "@"},
    ),
    "file for PerProblem": (
        "def build(entry):\n    step = np.loadtxt(HERE / 'data')\n"
        "    return lambda oracle, x: descend(oracle, x, lambda: step)\n"
        "method = vilib.study.PerProblem(build)",
        {"data": "@"},
    ),
}
READ = "def value(): return json.loads((HERE / 'data').read_text())"
# No digest sees these, so the replay must.
EARLY = {
    "file for the method": (READ, {"data": "@"}),
    "file for F": (READ + IN_F, {"data": "@"}),
    "file for the solution": (
        READ + "\nproblem = vilib.catalogue.Entry(problem[0], np.ones(1), reference=lambda: "
        "[[value()]])\nmethod = vilib.methods.Projection(0.1)",
        {"data": "@"},
    ),
    "file for the cost alone": (
        READ + "\ndef method(oracle, x):\n    for _ in range(int(4 * value())): oracle.project(x)\n"
        "    yield from descend(oracle, x, lambda: 1)",
        {"data": "@"},
    ),
    "file for applicability": (
        READ + "\nclass M:\n    step = 1\n" + CALL + "    def validate(self, problem, x):\n"
        "        if value() > 0.3: raise ValueError('no')\nmethod = M()",
        {"data": "@"},
    ),
    "environment": "os.environ['lab'] = '@'\ndef value(): return float(os.environ['lab'])",
    "import by name": ("def value(): return importlib.import_module('lab.config').STEP", CONFIG),
    "eval": "STEP = @\ndef value(): return eval('STE' + 'P')",
    "package from an index": (
        "from lab.config import step as value",
        {"config.py": "S = @\ndef step(): return S", "../lab-1.dist-info/METADATA": "Version: 1"},
    ),
}


class Lab:
    """The user's package, which is imported afresh after each edit."""

    def __init__(self, kind, site):
        edit = (LATE | EARLY)[kind]
        code, files = (edit, {}) if isinstance(edit, str) else edit
        start = _replay.STEPS + 5 if kind in LATE else 0
        self.files = {"__init__.py": f"START = {start}\n{HEAD}\n{code}\n", **files}
        self.name = f"lab{list(LATE | EARLY).index(kind)}_{site.parent.name[-8:]}".replace("-", "")
        installed = "package" in kind
        self.folder = (site if installed else site.parent) / self.name

    def write(self, value):
        for name, text in self.files.items():
            path = self.folder / name.replace("lab", self.name)
            self.folder.mkdir(exist_ok=True)
            path.parent.mkdir(exist_ok=True)
            text = text.replace("@d", "\0d").replace("@f", "\0f").replace("@", value)
            path.write_text(text.replace("\0", "@").replace("lab", self.name))

    def compare(self, fresh=True, **options):
        if fresh:
            for name in [name for name in sys.modules if name.partition(".")[0] == self.name]:
                del sys.modules[name]
            importlib.invalidate_caches()
        lab = importlib.import_module(self.name)
        options = {"max_iter": 40, "progress": False} | options
        return study.compare({"p": lab.problem}, {"m": lab.method}, **options)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    sites = [tmp_path_factory.mktemp(name) / "site-packages" for name in ("here", "remote")]
    with pytest.MonkeyPatch.context() as patch:
        # Bytecode on disk would hide an edit made within a second.
        patch.setattr(sys, "dont_write_bytecode", True)
        patch.setenv("PYTHONDONTWRITEBYTECODE", "1")
        solver = _batch.solver_fingerprint()
        patch.setattr(_batch, "solver_fingerprint", lambda: solver)  # For speed.
        for site in sites:
            site.mkdir()
            patch.syspath_prepend(site)
            patch.syspath_prepend(site.parent)
        yield sites


def same(a, b):
    return a.drop(columns="time").equals(b.drop(columns="time"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", LATE | EARLY)
def test_an_edit_gives_a_new_run(kind, folders, tmp_path):
    lab = Lab(kind, folders[0])
    lab.write("0.5")
    old = lab.compare(store=tmp_path)
    assert old.status[0] != "error", old.reason[0]
    assert_frame_equal(lab.compare(store=tmp_path), old)
    lab.write("0.25")
    new = lab.compare(store=tmp_path)
    assert same(new, lab.compare()) and not same(new, old)
    assert study.summary(study.load(tmp_path)).size in (2, 4)


@pytest.fixture(scope="module")
def worker(folders):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        yield pool


@pytest.mark.parametrize("kind", LATE)
def test_a_worker_with_an_old_import_gives_no_row(kind, folders, worker, tmp_path):
    lab = Lab(kind, folders[1])
    lab.write("0.5")
    worker.submit(importlib.invalidate_caches).result()
    with warnings.catch_warnings(action="error"):
        old = lab.compare(store=tmp_path, executor=worker)
    lab.write("0.25")
    with warnings.catch_warnings(action="ignore"):
        new = lab.compare(store=tmp_path, executor=worker)
    assert same(new, lab.compare()) and not same(new, old)
    assert list(study.load(tmp_path).time) == [old.time[0], new.time[0]]


def test_an_old_import_is_noticed_beside_what_cannot_be_inspected(folders, worker, tmp_path):
    lab = Lab("literal", folders[1])
    lab.name += "_locked"
    lab.folder = lab.folder.with_name(lab.name)
    lab.files["__init__.py"] += "import threading\nmethod.lock = threading.Lock()\n"
    lab.write("0.5")
    worker.submit(importlib.invalidate_caches).result()
    lab.compare(store=tmp_path, executor=worker)
    lab.write("0.25")
    with pytest.warns(UserWarning, match="a worker's method differs"):
        assert same(lab.compare(store=tmp_path, executor=worker), lab.compare())


def test_a_row_is_replayed_on_the_worker(folders, worker, tmp_path):
    lab = Lab("import by name", folders[1])
    lab.write("0.5")
    worker.submit(importlib.invalidate_caches).result()
    old = lab.compare(store=tmp_path, executor=worker)
    lab.write("0.25")
    new = lab.compare(store=tmp_path)
    assert not same(new, old)
    assert_frame_equal(lab.compare(store=tmp_path, executor=worker), old)
    assert_frame_equal(lab.compare(store=tmp_path), new)


def test_a_module_edited_since_its_import_is_not_saved(folders, tmp_path):
    lab = Lab("literal", folders[0])
    lab.write("0.5")
    lab.compare()
    lab.write("0.25")
    with pytest.warns(UserWarning, match="__init__.py changed after being imported"):
        lab.compare(fresh=False, store=tmp_path)
    assert study.load(tmp_path).empty


def test_packages_from_an_index_are_known_by_their_versions():
    assert _sources.library_version("scipy.sparse") == importlib.import_module("scipy").__version__
    assert _sources.library_version("json") == _sources.library_version("sys") == ""


def test_a_dask_worker_with_an_old_import_gives_no_row(folders, tmp_path):
    from distributed import Client

    lab, store = Lab("config module", folders[0]), tmp_path / "store"
    lab.write("0.5")
    options = {"n_workers": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with Client(**options, local_directory=tmp_path) as client:
        old = lab.compare(store=store, executor=client.get_executor())
        assert_frame_equal(lab.compare(store=store, executor=client), old)
        lab.write("0.25")
        with pytest.warns(UserWarning, match="a worker's method differs"):
            new = lab.compare(store=store, executor=client.get_executor())
    assert same(new, lab.compare()) and not same(new, old)
    assert list(study.load(store).time) == [old.time[0], new.time[0]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["enum", "named tuple", "slots", "InitVar", "closure", "property"])
def test_code_from_a_notebook_is_recognised_on_a_worker(kind, folders, worker, tmp_path):
    notebook = {"__name__": "__main__", "__file__": "notebook"}
    exec(
        Lab(kind, folders[1]).files["__init__.py"].replace("(@", "(1").replace(" @", " 1"), notebook
    )
    arguments = {"p": notebook["problem"]}, {"m": notebook["method"]}
    first = study.compare(*arguments, executor=worker, store=tmp_path, progress=False)
    assert_frame_equal(study.compare(*arguments, store=tmp_path, progress=False), first)


CACHES = """
import functools, vilib

@functools.lru_cache(maxsize=9)
def step(halvings):
    return step(halvings - 1) / 2 if halvings else 1.0

class Method:
    @functools.cached_property
    def size(self):
        return step(2)

    def __call__(self, oracle, x):
        while True:
            x = oracle.prox(x - self.size * oracle.F(x), self.size)
            yield vilib.Step(x)
"""


@pytest.mark.filterwarnings("error")
def test_a_notebooks_caches_travel_to_a_worker(worker, tmp_path):
    notebook = {"__name__": "__main__"}
    exec(CACHES, notebook)
    arguments = {"p": catalogue.mixed(4)}, {"m": notebook["Method"]()}
    options = {"max_iter": 30, "store": tmp_path, "progress": False}
    study.compare(*arguments, executor=worker, **options)
    assert study.compare(*arguments, **options).attrs["reused"] == 1


@pytest.mark.parametrize("stored", [False, True])
def test_a_run_that_a_worker_cannot_load_spares_the_others(worker, tmp_path, monkeypatch, stored):
    module = ModuleType("only_here")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(CACHES, vars(module))
    problems, contenders = {"p": catalogue.mixed(4)}, {"m": module.Method(), "default": None}
    store = tmp_path if stored else None
    runs = study.compare(problems, contenders, executor=worker, store=store, progress=False)
    assert list(runs.status) == ["error", "converged"] and "only_here" in runs.reason[0]


def test_a_worker_with_another_vilib_is_not_used(worker, tmp_path, monkeypatch):
    monkeypatch.setattr("vilib._core.loop._MOTIONLESS_STEPS", 7)
    monkeypatch.setattr(_batch, "solver_fingerprint", _replay.solver_fingerprint)
    with pytest.warns(UserWarning, match="a worker's vilib differs"):
        runs = study.compare(
            {"p": catalogue.mixed(4)},
            {"m": lambda oracle, x: (vilib.Step(x) for _ in range(99))},
            executor=worker,
            store=tmp_path,
        )
    assert runs.iterations[0] < 10


ON_DEMAND = """
import vilib
def method(oracle, x):
    vilib.checks.squared(x[None])
    yield from vilib.methods.Tseng(0.5)(oracle, x)
for _ in range(2):
    vilib.study.compare({"p": vilib.catalogue.rotation()}, {"m": method}, store="s", progress=False)
"""


def test_a_part_of_vilib_that_loads_during_a_run_is_no_edit(tmp_path):
    command = [sys.executable, "-c", ON_DEMAND]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "Reused 1 of 1" in done.stderr


LIVE_KERNEL = """
import pathlib, vilib
file = pathlib.Path(vilib._core.loop.__file__)
file.write_text(file.read_text().replace("iterations >= max_iter", "iterations > 29"))
from vilib import catalogue, methods, study
runs = study.compare({"p": catalogue.mixed(4)}, {"m": methods.Tseng(0.01)}, max_iter=40, store="s")
print(runs.iterations[0], len(study.load("s")))
"""


def test_vilib_edited_under_a_live_kernel(root, tmp_path):
    shutil.copytree(root / "vilib", tmp_path / "vilib")
    command = [sys.executable, "-B", "-c", LIVE_KERNEL]
    stale, fresh = (
        subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert stale.stdout.split() == ["40", "0"] and "loop.py changed after" in stale.stderr
    assert fresh.stdout.split() == ["30", "1"] and "changed after" not in fresh.stderr


STORED_RUN = """
from vilib import catalogue
from vitools import study
runs = study.compare({"p": catalogue.hphard(4)}, {"default": None}, store="s")
assert runs.status[0] == "converged"
"""


def test_an_edit_in_each_package_makes_a_stored_run_stale(root, tmp_path):
    def is_reused():
        command = [sys.executable, "-c", STORED_RUN]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        return "Reused 1 of 1" in done.stderr

    files = ["vinumerics/linalg/mixing.py", "vilib/_core/loop.py", "vitools/study/runs.py"]
    for package in (file.partition("/")[0] for file in files):
        shutil.copytree(root / package, tmp_path / package)
    assert not is_reused() and is_reused()
    for file in files:
        with (tmp_path / file).open("a", encoding="utf-8") as stream:
            stream.write("\nA_NEW_CONSTANT = 1\n")
        assert not is_reused(), file
