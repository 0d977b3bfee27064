"""What the five chapters promise their readers: statements, proofs, short code, and controls."""

import re
from itertools import pairwise

import pytest

from vibook import baselines, certify, claims, ledger, notebooks
from vitools import proofs

BOOK = notebooks.ROOT / "book"
PAPERS = dict(zip(claims.register(), ["atk", "tkt", "kt", "lzp", "tw"], strict=True))
CHAPTER_PAGES = [page for paper in PAPERS for page in sorted((BOOK / paper).glob("*.md"))]
BLOCK = re.compile(r"^```\{admonition\} (.*)\n:class: (\w+)", re.MULTILINE)
SCREEN_LINES = 25


@pytest.fixture(scope="module")
def executed():
    return {notebooks.page_name(source): baselines.read(source) for source in notebooks.sources()}


def blocks(page):
    return BLOCK.findall(page.read_text("utf-8"))


def visible_cells(page):
    hidden = {"hide-input", "hide-cell", "remove-input", "remove-cell"}
    return [
        cell
        for cell in notebooks.read(page).cells
        if cell.cell_type == "code" and not hidden & set(cell.metadata.get("tags", []))
    ]


@pytest.mark.parametrize("paper", PAPERS)
def test_every_numbered_result_is_stated_in_its_chapter_or_in_the_foundations(paper):
    titles = " ".join(title for title, _ in blocks(BOOK / paper / "derivation.md"))
    foundations = " ".join((BOOK / "foundations.md").read_text("utf-8").split())
    name = claims.register()[paper]["name"]
    missing = []
    for label, _ in claims.register()[paper]["claims"].values():
        if found := re.match(r"(Lemma|Proposition|Theorem|Corollary) ([\d.]+)", label):
            result = rf"{found[1]}s? (?:[\d.]+(?:,| and) )*{re.escape(found[2])}(?!\.?\d)"
            quoted = rf"{result}(?:, Lemma [\d.]+| and inequality \(3\))* of {name}"
            if not (re.search(result, titles) or re.search(quoted, foundations)):
                missing.append(label)
    assert not missing


@pytest.mark.parametrize("page", CHAPTER_PAGES, ids=notebooks.page_name)
def test_every_result_has_a_proof(page):
    found = blocks(page)
    following = [kind for _, kind in found[1:]] + [None]
    assert not [
        title
        for (title, kind), after in zip(found, following, strict=False)
        if kind == "theorem" and after != "proof"
    ]


@pytest.mark.parametrize(
    "page", [*CHAPTER_PAGES, BOOK / "side-by-side.md"], ids=notebooks.page_name
)
def test_visible_code_is_short_and_has_no_machinery(page):
    for cell in visible_cells(page):
        assert len(cell.source.splitlines()) <= SCREEN_LINES, cell.source
        assert not re.search(r"plt\.|vibook\.(claim|erratum|glue|setup)", cell.source), cell.source


@pytest.mark.parametrize("page", sorted(BOOK.rglob("*.md")), ids=notebooks.page_name)
def test_equations_are_referred_to_within_their_page(page):
    text = page.read_text("utf-8")
    assert set(re.findall(r"\{eq\}`(.*?)`", text)) <= set(re.findall(r"\$\$ *\(([\w-]+)\)\n", text))


def test_every_statement_that_holds_has_a_control(executed):
    assert not [
        key
        for key, record in ledger.verdicts(executed).items()
        if record["verdict"] in (claims.HOLDS, claims.CORRECTED) and not record["controls"]
    ]


def test_figures_that_nobody_saw_are_not_judged(executed):
    found = ledger.verdicts(executed)
    assert {found[key]["verdict"] for key in found if "/figure" in key} == {claims.UNJUDGED}


def test_every_erratum_has_a_kind_and_meets_the_hypotheses(executed):
    errata = ledger.gather(executed, "erratum")
    assert errata and not [
        record["title"]
        for record in errata
        if not record["kind"] or "The paper's hypotheses" not in record["body"]
    ]


def test_a_link_to_a_proof_leads_to_a_block_that_is_followed_by_one():
    text = "\n".join(page.read_text("utf-8") for page in sorted(BOOK.rglob("*.md")))
    block = r"^```\{admonition\} .*\n:class: (\w+).*\n(?::name: (.*))?"
    found = re.findall(block, text, re.MULTILINE)
    proved = {name for (_, name), (after, _) in pairwise(found) if after == "proof"}
    in_prose = {"lzp-example-4-1", "lzp-example-4-2", "tw-other-distances"}
    for entry in claims.register().values():
        assert set(entry["proofs"]) <= set(entry["claims"])
        assert set(entry["proofs"].values()) <= proved | in_prose


def test_the_ledger_tells_the_grounds_apart(executed):
    found = {key: list(links) for key, links in ledger.grounds(executed).items()}
    everything = ["proved in the text", "certified", "checked on runs"]
    assert found["anh-thach-kim/lemma-3-4"] == everything
    assert found["anh-thach-kim/theorem-3-6"] == ["proved in the text", "checked on runs"]
    assert found["anh-thach-kim/lemma-2-1"] == ["proved in the text"]
    assert found["khoa-thang/table-1"] == ["checked on runs"]
    assert found["khoa-thang/figure-1"] == []
    assert {key.split("/")[0] for key in found if "certified" in found[key]} == set(PAPERS)


def test_a_certificate_is_recorded_only_if_it_and_its_controls_are_right():
    m = proofs.Model()
    a, key = m.point("a"), "tang-wang/lemma-7"
    true, false = {"true": m.check(0, a @ a)}, {"false": m.check(a @ a, 0)}
    certify(key, "", true, overstated=false)
    for proved, overstated, refuted in [(false, false, {}), (true, true, {}), (true, false, false)]:
        with pytest.raises(AssertionError, match=key):
            certify(key, "", proved, overstated=overstated, refuted=refuted)


@pytest.mark.parametrize(
    ("page", "old", "new"),
    [
        ("certificates", "c=0.75", "c=0.8"),
        ("certificates", "c=0.76", "c=0.7"),
        ("tang-wang/derivation", "max_iter=300", "max_iter=100"),
        ("anh-thach-kim/derivation", "max_iter=20", "max_iter=1"),
        ("khoa-thang/derivation", "max_iter=1000", "max_iter=50"),
        ("khoa-thang/derivation", "step=3.0", "step=0.01"),
    ],
)
def test_the_visible_cells_run_after_a_natural_edit(monkeypatch, page, old, new):
    monkeypatch.setattr(claims, "get_ipython", object)
    monkeypatch.setattr("vibook.display.setup", lambda: None)
    cells = visible_cells(BOOK / f"{page}.md")
    first = next(c for c in notebooks.read(BOOK / f"{page}.md").cells if c.cell_type == "code")
    # A folded first cell has the imports and the problem, and then draws a figure.
    setup = "" if first in cells else first.source.partition("_, ax =")[0]
    code = "\n".join(cell.source for cell in cells).partition("def past_extragradient")[0]
    assert old in code
    exec(f"{setup}\n{code.replace(old, new, 1)}", {})
