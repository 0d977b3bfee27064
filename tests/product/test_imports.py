"""What the code imports is declared in pyproject.toml, and exists on Windows too."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from vibook import notebooks

OWN = {"vinumerics", "vilib", "vitools", "vibook", "benchmarks"}
UNIX_ONLY = re.compile(
    r"""(fcntl|grp|posix|pty|pwd|readline|resource|curses|syslog|termios|tty)(\..*)?
    |signal\.(SIG(?!(ABRT|FPE|ILL|INT|SEGV|TERM)$)[A-Z0-9]+|alarm|pause|[gs]etitimer|pthread_\w+)
    |os\.(fork\w*|register_at_fork|killpg|mkfifo|mknod|nice|uname|sysconf|statvfs|getloadavg|wait
        |wait[34]|[fl]?chown|openpty|sched_\w+|[gs]et(e?[ug]id|pgid|pgrp|sid)|O_NONBLOCK|WNOHANG)
    |time\.(tzset|clock_gettime)|select\.e?poll|socket\.AF_UNIX
    |(get_context|set_start_method)\('fork(server)?'\)|preexec_fn|pass_fds""",
    re.VERBOSE,
)
ASKS_THE_PLATFORM = re.compile(r"sys\.platform|os\.name|hasattr\(")


def modules(root, folder):
    if folder == "book":
        for page in notebooks.sources():
            for cell in notebooks.read(page).cells:
                if cell.cell_type == "code":
                    yield page, ast.parse(cell.source)
    else:
        for file in (root / folder).rglob("*.py"):
            yield file, ast.parse(file.read_bytes())


@pytest.fixture(scope="module")
def code(root):
    return {folder: list(modules(root, folder)) for folder in (*OWN, "tests", "book")}


def imported(node):
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom) and not node.level:
        return [f"{node.module}.{alias.name}" for alias in node.names]
    return []


@pytest.fixture(scope="module")
def declared(root):
    """The requirements that the project itself names for these extras."""
    project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]

    def of(*extras):
        found = list(map(Requirement, project["dependencies"]))
        for extra in extras:
            for needed in map(Requirement, project["optional-dependencies"][extra]):
                found += of(*needed.extras) if needed.name == project["name"] else [needed]
        return found

    return of


@pytest.fixture(scope="module")
def owners():
    return packages_distributions()


@pytest.mark.parametrize(
    ("folder", "extras"),
    [
        ("vinumerics", []),
        ("vilib", ["study"]),
        ("vitools", ["study", "hdf5"]),
        ("vibook", ["book"]),
        ("book", ["book"]),
        ("benchmarks", ["bench"]),
        ("tests/library", ["test-library"]),
        ("tests", ["test"]),
    ],
)
def test_whatever_is_imported_is_declared(root, code, declared, owners, folder, extras):
    names = {canonicalize_name(needed.name) for needed in declared(*extras)}
    packages = {
        name.partition(".")[0]
        for file, tree in code[folder.partition("/")[0]]
        # The build backend has requirements of its own.
        if file.is_relative_to(root / folder) and file.parent.name != "_install"
        for node in ast.walk(tree)
        for name in imported(node)
    }
    assert "numpy" in packages
    assert not {
        package
        for package in packages - OWN - sys.stdlib_module_names
        if names.isdisjoint(map(canonicalize_name, owners.get(package, [package])))
    }


def test_the_book_extra_accepts_the_kernels_that_colab_has_pinned(declared):
    pins = {"ipykernel": "5.5.6", "ipython": "7.34.0", "traitlets": "5.7.1", "tornado": "6.3.3"}
    kernel = [needed for needed in declared("book") if needed.name.lower() in pins]
    assert kernel and all(pins[needed.name.lower()] in needed.specifier for needed in kernel)


def unix_only(node):
    """The uses of what Windows lacks, outside any branch or skipped test that asks the platform."""
    conditions = getattr(node, "decorator_list", [])
    if isinstance(node, ast.If | ast.IfExp):
        conditions = [node.test]
    elif isinstance(node, ast.BoolOp):
        conditions = node.values[:1]
    if any(ASKS_THE_PLATFORM.search(ast.unparse(condition)) for condition in conditions):
        return []
    match node:
        case ast.Attribute(ast.Name("os" | "signal" | "time" | "select" | "socket" as owner), name):
            uses = [f"{owner}.{name}"]
        case ast.Call(ast.Name(name) | ast.Attribute(attr=name), [ast.Constant(value)]):
            uses = [f"{name}({value!r})"]
        case ast.keyword("preexec_fn" | "pass_fds" as name):
            uses = [name]
        case _:
            uses = imported(node)
    found = list(filter(UNIX_ONLY.fullmatch, uses))
    return found + [use for child in ast.iter_child_nodes(node) for use in unix_only(child)]


def test_nothing_needs_unix(code):
    trees = [pair for folder in code.values() for pair in folder]
    assert not [(str(file), use) for file, tree in trees for use in unix_only(tree)]


@pytest.mark.parametrize(
    "line",
    [
        "import resource",
        "from fcntl import flock",
        "from os import mkfifo",
        "os.kill(0, signal.SIGKILL)",
        "root = os.geteuid() == 0",
        "multiprocessing.get_context('fork')",
        "subprocess.run([], preexec_fn=limit)",
    ],
)
def test_a_need_for_unix_is_seen_unless_it_is_guarded(line):
    assert unix_only(ast.parse(f"def test():\n    {line}"))
    assert not unix_only(ast.parse(f"if sys.platform == 'linux':\n    {line}"))
    assert not unix_only(ast.parse(f"@skipif(os.name == 'nt')\ndef test():\n    {line}"))
