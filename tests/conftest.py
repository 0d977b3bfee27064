import os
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


@pytest.fixture(scope="session")
def tntp():
    folder = Path(os.environ.get("TNTP_FOLDER", ROOT.parent / "shared" / "tntp"))
    if not (folder / "SiouxFalls_net.tntp").exists():
        pytest.skip("the public TNTP networks cannot be included; set TNTP_FOLDER to test on them")
    return folder


@pytest.fixture(scope="session")
def site():
    folder = ROOT / "_build" / "html"
    if not (folder / "book" / "index.html").exists():
        if os.environ.get("REQUIRE_BROWSER"):
            pytest.fail("the book is not built")
        pytest.skip("the book is not built; run make book")
    return folder
