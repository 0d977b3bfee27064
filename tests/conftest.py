import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def pytest_collectstart(collector):
    # The baselines keep only the plain-text form of each output.
    if collector.path.suffix == ".ipynb":
        collector.skip_compare += ("text/html", "text/markdown")


@pytest.fixture(scope="session")
def root():
    return ROOT


def public_folder(variable, what):
    if variable not in os.environ:
        pytest.skip(f"{what} cannot be included; set {variable} to test on them")
    return Path(os.environ[variable])


@pytest.fixture(scope="session")
def tntp():
    return public_folder("TNTP_FOLDER", "the public road networks")


@pytest.fixture(scope="session")
def maros_meszaros():
    return public_folder("MAROS_MESZAROS_FOLDER", "the Maros–Mészáros problems")


@pytest.fixture(scope="session")
def keeps_its_record():
    """Runs the quick part of a group of the scoreboard, whose output names each failure."""
    from benchmarks.scoreboard import command, groups

    def check(group):
        if reason := groups.why_absent(group):
            pytest.skip(reason)
        assert command.main(["--quick", "--only", group]) == 0

    return check


@pytest.fixture(scope="session")
def site():
    folder = ROOT / "_build" / "html"
    if not (folder / "book" / "index.html").exists():
        if os.environ.get("REQUIRE_BROWSER"):
            pytest.fail("the book is not built")
        pytest.skip("the book is not built; run make book")
    return folder


@pytest.fixture(scope="session")
def run_sphinx():
    """Builds a folder, and gives the output's folder and the warnings."""

    def run(folder, builder):
        # Sphinx keeps global state, so each build has a process of its own.
        out = folder / "_out" / builder
        command = [sys.executable, "-m", "sphinx", "-q", "-b", builder, folder, out]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300)
        assert done.returncode == 0, done.stderr
        return out, done.stderr

    return run
