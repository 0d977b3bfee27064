"""The glossary, the index, permalinks, links to the API, the README and the launch buttons."""

import os
import re
import subprocess
import sys
from urllib.parse import parse_qs, unquote, urlparse

import numpy as np
import pytest
from bs4 import BeautifulSoup
from myst_parser.mdit_to_docutils.base import default_slugify
from PIL import Image
from sphinx.errors import ConfigError

from vibook import cover, notebooks, repository
from vibook.apparatus import launch
from vibook.repository import Repository

EXAMPLE = Repository("https://github.com/example/book", "main")
BLOCKS = "div.admonition:is(.theorem, .definition, .algorithm, .exercise)"

# The inline code of a page, the page's listing, and the object that the code should link to.
NAMES = [
    ("solve", "", "solve"),
    ("vilib.solve(problem, np.zeros(3))", "", "solve"),
    ("sets.Box", "", "sets.Box"),
    ("Box(0, 1)", "", "sets.Box"),
    ("Box.project", "", "sets.Box.project"),
    ("sets.Convex", "", "sets.Convex"),
    ("vilib.sets", "", "sets"),
    ("dual_gap", "", "gaps.dual_gap"),
    ("length", "from vilib.checks import length", "checks.length"),
    ("length", "vilib.checks.length(x)", "checks.length"),
    ("checks.length", "length = 1", "checks.length"),
    ("length", "", None),
    ("length", "checks.length(x); f(length=2)", None),
    ("solve", "vilib solve problem.mat", None),
    ("solve", "from scipy.linalg import solve", None),
    ("np.linalg.solve", "", None),
    ("Box", "class Box: pass", None),
    ("Convex", "", None),
    ("project", "", None),
    ("sets", "", None),
    ("sets/", "", None),
    ("sets.py", "", None),
    ("solve=True", "", None),
    ("Box(0, 1).project(x)", "", None),
]
API = """
.. py:function:: vilib.solve
.. py:function:: vilib.gaps.dual_gap
.. py:function:: vilib.checks.length
.. py:class:: vilib.functions.Convex
.. py:module:: vilib.sets
.. py:class:: Convex
.. py:class:: Box
   :canonical: vilib.sets.simple.Box

   .. py:method:: project
"""
GLOSSARY = """# Glossary

```{glossary}

blending
mixing
  See [the page](tang-wang/page.md#on-solve).

stirring
  See
  [another](name-0.md).
```
"""
TITLES = [
    ("theorem", "Lemma 2 (corrected). Steps of $\\lambda$ gain; others <b> lose"),
    ("definition", "Example. The swirl"),
    ("definition", "Definition. Minty solutions"),
    ("definition", "Definition. Cuts"),
    ("algorithm", "Algorithm 1. Probe"),
    ("exercise", "Exercise 1. One"),
    ("exercise", "Exercise 1. Another"),
    ("proof", "Proof"),
]


def soup(file):
    return BeautifulSoup(file.read_text("utf-8"), "html.parser")


@pytest.fixture(scope="module")
def small_book(tmp_path_factory, run_sphinx):
    folder = tmp_path_factory.mktemp("book")
    blocks = "".join(f"```{{admonition}} {t}\n:class: {c}\n\nText.\n```\n" for c, t in TITLES)
    pages = {
        "conf.py": "extensions = ['myst_parser', 'vibook.apparatus']\n"
        "myst_enable_extensions = ['dollarmath']\nmyst_heading_anchors = 1",
        "index.md": "# Front\n```{toctree}\n:glob:\n*\n*/*\n```",
        "glossary.md": GLOSSARY,
        "api.rst": f"API\n===\n{API}",
        "tang-wang/page.md": f"# On `solve`\nA cut, `minty` and [`solve`](../index.md).\n{blocks}",
    } | {
        f"name-{number}.md": f"# Page\n`{code}`\n```text\n{listing}\n```"
        for number, (code, listing, _) in enumerate(NAMES)
    }
    for name, text in pages.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    for builder in ("html", "latex"):
        assert not run_sphinx(folder, builder)[1]
    return folder / "_out"


@pytest.mark.parametrize("number", range(len(NAMES)), ids=[" in ".join(n[:2]) for n in NAMES])
def test_code_links_to_the_object_that_it_names_and_to_no_other(small_book, number):
    target = NAMES[number][2]
    links = soup(small_book / "html" / f"name-{number}.html").select("a.api")
    found = [link["href"].replace("module-", "") for link in links]
    assert found == ([f"api.html#vilib.{target}"] if target else [])


def test_headings_and_links_get_no_link_inside_them(small_book):
    assert not soup(small_book / "html" / "tang-wang" / "page.html").select("a.api")


def test_a_block_without_a_name_gets_an_anchor_of_its_own(small_book):
    page = soup(small_book / "html" / "tang-wang" / "page.html")
    assert [link["href"] for link in page.select(".admonition-title a.headerlink")] == [
        "#lemma-2",
        "#example-the-swirl",
        "#definition-minty-solutions",
        "#definition-cuts",
        "#algorithm-1",
        "#exercise-1",
        "#exercise-1-2",
    ]


def test_blocks_are_indexed_by_paper_by_kind_and_by_name(small_book):
    links = soup(small_book / "html" / "genindex.html").select("table a")
    found = {a.text: a["href"].partition("#")[2] for a in links}
    assert found["Lemma 2. Steps of λ gain, others <b> lose"] == "lemma-2"
    assert found["Tang–Wang: Algorithm 1. Probe"] == "algorithm-1"
    assert found["Tang–Wang: swirl"] == "example-the-swirl"
    assert {"Minty solutions (definition)", "cuts (definition)"} <= set(found)
    assert not [text for text in found if "Exercise" in text or "Proof" in text]


def test_a_term_is_indexed_where_it_is_taught_and_members_are_left_out(small_book):
    items = soup(small_book / "html" / "genindex.html").select("table li")
    found = {item.a.text: [a["href"] for a in item.select("a")] for item in items if item.a}
    assert found["mixing"] == ["glossary.html#term-mixing", "tang-wang/page.html#on-solve"]
    assert found["stirring"][1:] == ["name-0.html#page"]
    assert not [text for text in found if text.startswith("project")]


def test_latex_gets_the_entries_and_the_links_but_no_permalinks(small_book):
    tex = next((small_book / "latex").glob("*.tex")).read_text("utf-8")
    assert (
        r"\index{cuts (definition)" in tex and r"\index{mixing" in tex and "headerlink" not in tex
    )
    links = re.findall(r"\\hyperref\[\\detokenize\{api:(?:module-)?vilib\.([\w.]+)\}\]", tex)
    assert sorted(links) == sorted(target for *_, target in NAMES if target)


def test_every_block_of_the_book_has_a_permalink_and_is_in_the_index(site):
    indexed = {a["href"] for a in soup(site / "genindex.html").select("table a")}
    count = 0
    for file in (site / "book").rglob("*.html"):
        if 'admonition"' not in file.read_text("utf-8"):
            continue
        for block in soup(file).select(BLOCKS):
            count += 1
            assert block.select_one(".admonition-title a.headerlink")["href"] == f"#{block['id']}"
            link = f"{file.relative_to(site).as_posix()}#{block['id']}"
            assert link in indexed or "exercise" in block["class"], link
    assert count > 100
    assert {"book/glossary.html#term-prox", "book/api.html#vilib.solve"} <= indexed


def test_every_term_is_indexed_outside_the_glossary_too(site):
    terms = soup(site / "genindex.html").select("table a[href*='#term-']")
    assert terms and not [a.text for a in terms if len(a.find_parent("li").select("a")) < 2]


def test_no_signature_shows_a_private_default(site):
    defaults = [value.text for value in soup(site / "book" / "api.html").select(".default_value")]
    assert "..." in defaults and not [value for value in defaults if value.startswith("_")]


def test_the_sidebar_leads_to_the_index(site):
    sidebar = soup(site / "book" / "notation.html").select_one(".bd-sidebar-primary")
    assert sidebar.find("a", href="../genindex.html").text == "Index"


def test_every_term_links_to_where_it_is_treated(site):
    glossary = soup(site / "book" / "glossary.html")
    definitions = glossary.select("dl.glossary > dt[id] + dd")
    assert len(definitions) > 50
    assert not [d.text for d in definitions if not d.select("a[href*='.html']:not(.api)")]


def test_every_term_can_be_found_at_its_place_in_the_alphabet(site):
    glossary = soup(site / "book" / "glossary.html").select_one("dl.glossary")
    heads = glossary.select("dt:first-child, dd + dt")
    names = [term.text.removesuffix("#") for term in heads]
    assert names == sorted(names, key=lambda name: name.lower().replace("é", "e"))
    assert set(names) == {term.text.removesuffix("#") for term in glossary.select("dt")}
    cross_entry = heads[names.index("Halpern’s iteration")].find_next_sibling()
    assert cross_entry.a["href"] == "#term-anchor"


def test_the_api_shows_no_private_argument(site):
    arguments = soup(site / "book" / "api.html").select(".sig-param")
    assert arguments and not [a.text for a in arguments if a.text.startswith("_")]


def test_the_readmes_links_lead_to_files_and_headings(root):
    links = re.findall(r'(?:\]\(|src=")([^)"]+)', (root / "README.md").read_text("utf-8"))
    assert cover.FILE.relative_to(root).as_posix() in links
    for file, _, section in (link.partition("#") for link in links if "://" not in link):
        assert (root / file).exists(), file
        if section:
            headings = re.findall(r"^#+ (.*)", (root / file).read_text("utf-8"), re.MULTILINE)
            assert section in map(default_slugify, headings), f"{file}#{section}"


def test_the_readmes_picture_is_small_and_is_the_front_pages(site):
    assert cover.FILE.stat().st_size < 100_000
    built = site / "book" / soup(site / "book" / "index.html").select_one("article img")["src"]
    # Coarsely, since fonts are drawn a little differently on each system.
    saved, fresh = (
        np.asarray(Image.open(file).convert("L").resize((48, 32)), dtype=float)
        for file in (cover.FILE, built)
    )
    assert np.abs(saved - fresh).max() < 20, "run python -m vibook.cover"


def with_buttons(monkeypatch, tmp_path, config, page):
    (tmp_path / "_config.yml").write_text(config)
    monkeypatch.setattr(repository, "ROOT", tmp_path)
    launch.check_address(None, None)
    context = {"body": "<h1>Title</h1><p>Text</p>"}
    launch.add_buttons(None, page, "page.html", context, None)
    return {a.text: a["href"] for a in BeautifulSoup(context["body"], "html.parser").select("a")}


@pytest.mark.parametrize("ending", ["", "/", ".git"])
def test_the_buttons_appear_with_the_address(monkeypatch, tmp_path, ending):
    config = f"repository: {{url: '{EXAMPLE.url}{ending}', branch: release/1}}"
    assert with_buttons(monkeypatch, tmp_path, config, "book/tang-wang/experiments") == {
        "Run on Binder": "https://mybinder.org/v2/gh/example/book/release%2F1"
        "?urlpath=lab%2Ftree%2Fnotebooks%2Ftang-wang%2Fexperiments.ipynb",
        "Run on Colab": "https://colab.research.google.com/github/example/book"
        "/blob/colab-notebooks/tang-wang-experiments.ipynb",
    }
    for page in ("book/notation", "genindex"):
        assert not with_buttons(monkeypatch, tmp_path, config, page)


@pytest.mark.parametrize("config", ["title: A", "repository:", "repository: {url: ''}"])
def test_there_are_no_buttons_without_an_address(monkeypatch, tmp_path, config):
    assert not with_buttons(monkeypatch, tmp_path, config, "book/guide")


def test_the_built_book_has_buttons_exactly_if_it_has_an_address(site):
    page = soup(site / "book" / "index.html")
    assert bool(page.select("p.launch")) == bool(repository.published())


def test_another_host_gets_binder_alone():
    found = launch.links(Repository("https://gitlab.com/example/group/book", "main"), "book/guide")
    assert list(found) == ["Binder"]
    assert "/v2/git/https%3A%2F%2Fgitlab.com%2Fexample%2Fgroup%2Fbook/main?" in found["Binder"]


@pytest.mark.parametrize(
    "url",
    ["git@github.com:example/book", "example/book", f"{EXAMPLE.url}/tree/main", 'https://a/b/"c'],
)
def test_a_wrong_address_is_refused(monkeypatch, tmp_path, url):
    with pytest.raises(ConfigError, match="OWNER/NAME"):
        with_buttons(monkeypatch, tmp_path, f"repository: {{url: '{url}'}}", "book/guide")


def every_link(service):
    return [launch.links(EXAMPLE, notebooks.page_name(s))[service] for s in notebooks.sources()]


def test_binder_exports_the_notebooks_that_its_buttons_open(root, tmp_path):
    python, *arguments = (root / ".binder" / "postBuild").read_text().splitlines()[-1].split()
    assert python == "python"
    env = os.environ | {"PYTHONPATH": str(root)}
    subprocess.run([sys.executable, *arguments], cwd=tmp_path, env=env, check=True)
    for link in every_link("Binder"):
        opened = parse_qs(urlparse(link).query)["urlpath"][0]
        assert (tmp_path / opened.removeprefix("lab/tree/")).is_file()


@pytest.mark.skipif(os.name == "nt", reason="the workflow's script needs bash")
def test_the_workflow_pushes_the_notebooks_that_the_colab_buttons_open(root, site, tmp_path):
    def run(*command, check=True):
        return subprocess.run(command, cwd=tmp_path, check=check, capture_output=True, text=True)

    run("git", "init")
    run("git", "init", "--bare", "origin.git")
    run("git", "remote", "add", "origin", "origin.git")
    run("git", "-c", "user.name=a", "-c", "user.email=a@invalid", "commit", "--allow-empty", "-m.")
    script = root / ".ci" / "publish-notebooks"
    for _ in range(2):
        run(script, site / "notebooks")
    assert "no notebooks" in run(script, tmp_path, check=False).stderr
    assert not run("git", "ls-files").stdout
    pushed = run("git", "-C", "origin.git", "ls-tree", "--name-only", launch.COLAB_BRANCH).stdout
    opened = [
        unquote(link).partition(f"/{launch.COLAB_BRANCH}/")[2] for link in every_link("Colab")
    ]
    assert sorted(pushed.split()) == sorted(opened)
