"""A rerun tells the truth: numbers follow the run, and false sentences are struck out."""

from types import SimpleNamespace

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from vibook import baselines, claims, export, figure, live, notebooks, runner, sides, truth

KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
PAGE = """---
jupytext:
  text_representation: {extension: .md, format_name: myst}
kernelspec: {name: python3, display_name: Python 3, language: python}
---

# A page

It has {glue:text}`count` items, named {glue:text}`name`.
[[few: That is [few](other.md), in $[0, 5]$.]]

```{code-cell} ipython3
:tags: [parameters]

n, name = 2, "a"
```

```{code-cell} ipython3
import matplotlib.pyplot as plt

import vibook

vibook.glue(count=n, name=name)
vibook.holds(few=[n >= 0, n <= 5])
plt.plot([0, n])
vibook.figure("The line rises.", holds=n > 0)
```
"""


def shown(path):
    """What a reader of the notebook sees, apart from code."""
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    texts = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    data = [output.get("data", {}) for output in notebooks.outputs(notebook)]
    return "\n".join(texts + [d.get("text/markdown", d.get("text/html", "")) for d in data])


def test_a_download_follows_its_parameters_even_in_prose_above_the_computation(tmp_path, capsys):
    (tmp_path / "page.md").write_text(PAGE, encoding="utf-8")
    runner.run(tmp_path / "page.md", {}, tmp_path / "first")
    first = shown(tmp_path / "first" / "page.ipynb")
    assert "It has 2 items, named a.\nThat is few, in $[0, 5]$." in first and "<del>" not in first
    assert "strikes out" not in capsys.readouterr().err

    runner.run(tmp_path / "first" / "page.ipynb", {"n": -7, "name": "<b>$"}, tmp_path / "second")
    second = shown(tmp_path / "second" / "page.ipynb")
    assert "It has -7 items, named &#60;b&#62;&#36;." in second
    assert "<del>That is few, in $[0, 5]$.</del>" in second and "<del>The line rises." in second
    assert "should read" not in second
    assert "It has 2 items" not in (tmp_path / "second" / "page.ipynb").read_text("utf-8")
    assert "2 in all" in capsys.readouterr().err

    faults = truth.faults("[[many: So.]]", nbformat.read(tmp_path / "second" / "page.ipynb", 4))
    assert [fault.split()[-1] for fault in faults] == ["few", "rises.", "many", "…]]"]


@pytest.mark.parametrize("source", notebooks.sources(), ids=notebooks.page_name)
def test_the_book_says_only_what_its_runs_bear_out(source):
    cells = notebooks.read(source).cells
    text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert not truth.faults(text, baselines.read(source))
    assert not [sentence for _, sentence in live.SENTENCE.findall(text) if "\n\n" in sentence]


def test_a_released_download_still_follows_its_run(tmp_path):
    """Those of ce52768 have each such passage in a code cell."""
    passage = 'import vibook\n\nvibook.prose(r"""\nIt has {glue:text}`count`. [[few: Few.]]\n""")'
    cells = [new_code_cell(passage), new_code_cell("vibook.glue(count=9)\nvibook.holds(few=False)")]
    nbformat.write(new_notebook(cells=cells, metadata=KERNEL), tmp_path / "old.ipynb")
    executed = notebooks.execute(notebooks.read(tmp_path / "old.ipynb"))
    expected = "It has 9. <del>Few.</del>"
    assert expected in executed.cells[0].outputs[0].data["text/markdown"]
    export.write(executed, export.glued(executed), tmp_path / "old.ipynb", tmp_path / "new.ipynb")
    text = nbformat.read(tmp_path / "new.ipynb", 4).cells[1]
    assert text.cell_type == "markdown" and text.source.startswith(expected)


@pytest.mark.parametrize(
    ("now", "said"),
    [
        ({"n": "2", "holds:few": "True"}, None),
        ({"n": "3", "holds:few": "True"}, "It is 3. Few."),
        ({"n": "2", "holds:few": "False"}, "It is 2. <del>Few.</del>"),
        ({"n": "2"}, "Not checked"),
    ],
)
def test_a_passage_is_shown_again_only_if_the_run_differs(monkeypatch, capsys, now, said):
    monkeypatch.setattr(live, "_values", now)
    live.prose("It is {glue:text}`n`. [[few: Few.]]", written={"n": "2", "holds:few": "True"})
    printed = capsys.readouterr().out
    assert said in printed if said else not printed


def test_a_box_stays_whole_and_a_readers_wording_stays(tmp_path):
    box = "```{admonition} Solution\n:class: dropdown\n\nFirst.\n\nIt is {glue:text}`n`.\n```"
    text = f"See {{term}}`the gap <gap>`.\n\n{box}\n\nAgain {{glue:text}}`n`."
    source, target = tmp_path / "page.md", tmp_path / "page.ipynb"
    export.write(new_notebook(cells=[new_markdown_cell(text)]), {"n": "1"}, source, target)
    notebook = notebooks.read(target)
    notebook.cells[4].source = "My own words."
    export.write(notebook, {"n": "2"}, target, target)
    cells = nbformat.read(target, 4).cells[1:]
    assert [cell.source for cell in cells if cell.cell_type == "markdown"] == [
        "See the gap.",
        "<details><summary>Solution</summary>\n\nFirst.\n\nIt is 2.\n\n</details>",
        "My own words.",
    ]
    assert [cell.cell_type for cell in cells].count("code") == 2


def test_a_verdict_whose_control_holds_is_withheld_and_the_build_refuses_it():
    code = """
import vibook
from vilib import checks, proofs

key, true = "tang-wang/lemma-7", checks.inequality("true", [0], [1])
parts = dict.fromkeys(("statement", "counterexample", "correction", "survives"), "")
m = proofs.Model()
a = m.point("a")
vibook.claim(key, "", printed=True, broken={"σ doubled": True})
vibook.erratum(key, "A slip", shown=False, **parts)
vibook.erratum(key, "A slip", shown=True, hypotheses={"F is monotone.": False}, **parts)
vibook.certify(key, "", {"it": m.check(0, a @ a)}, overstated={"more": m.check(0, a @ a)})
vibook.slack_plots((true, true, "L is halved"))
"""
    executed = notebooks.execute(new_notebook(cells=[new_code_cell(code)], metadata=KERNEL))
    assert not any(notebooks.records(executed, k) for k in ("claim", "erratum", "certificate"))
    texts = [out.get("data", {}).get("text/markdown", "") for out in notebooks.outputs(executed)]
    assert sum("Not established in this run" in text for text in texts) == 5
    causes = ["σ doubled", "A slip", "F is monotone", "more", "L is halved"]
    assert all(map(str.__contains__, found := truth.faults("", executed), causes))
    assert len(found) == 5

    hooks = {}
    truth.setup(SimpleNamespace(connect=hooks.__setitem__), {"book/page": executed})
    with pytest.raises(ValueError, match=r"book/page: .* but it holds: σ doubled"):
        hooks["env-before-read-docs"](None, None, [])


@pytest.fixture
def displayed(monkeypatch):
    """What the cells display, as if in a kernel."""
    found = []

    def display(data, *, raw=False, metadata=None):
        data = data if raw else {}
        found.append(nbformat.v4.new_output("display_data", data, metadata=metadata or {}))

    monkeypatch.setattr(claims, "get_ipython", object)
    monkeypatch.setattr(live, "_values", {})
    for module in ("claims", "live", "display"):
        monkeypatch.setattr(f"vibook.{module}.display", display)
    return found


def refusals(outputs):
    return truth.false_statements(new_notebook(cells=[new_code_cell(outputs=outputs)]))


@pytest.mark.parametrize(
    ("book", "evidence", "said"),
    [
        (claims.HOLDS, {"printed": False}, "only: not confirmed"),
        (claims.HOLDS, {"printed": False, "corrected": True}, "only: not confirmed"),
        (claims.CORRECTED, {"printed": False, "corrected": False}, "only: not confirmed"),
        (claims.CORRECTED, {"printed": True}, "only: “holds in our checks”"),
        (claims.HOLDS, {"printed": [True, []]}, "Not established"),
        (claims.HOLDS, {"printed": True, "broken": {"L halved": []}}, "Not established"),
        (claims.HOLDS, {"printed": True, "broken": {"L halved": True}}, "Not established"),
        (claims.REPRODUCED, {"matches": False, "same_trend": False}, "only: “not reproduced”"),
        (claims.SAME_TREND, {"matches": True, "same_trend": True}, "only: “reproduced”"),
        (claims.SAME_TREND, {"matches": [], "same_trend": True}, "Not established"),
    ],
)
def test_a_verdict_other_than_the_books_is_this_runs_alone(
    monkeypatch, displayed, book, evidence, said
):
    monkeypatch.setitem(claims.in_the_book, "tang-wang/lemma-7", book)
    judge = claims.claim if "printed" in evidence else claims.reproduction
    judge("tang-wang/lemma-7", "The old note.", **evidence)
    (text,) = (output.data["text/markdown"] for output in displayed)
    assert said in text and f"The book's verdict is “{book}”" in text and refusals(displayed)
    assert "The old note" not in text and claims.FALSE not in text


def test_a_run_of_a_page_and_of_its_result_both_keep_the_books_verdict(tmp_path, monkeypatch):
    page = tmp_path / "book" / "page.md"
    page.parent.mkdir()
    judged = 'import vibook\n\nvibook.claim("tang-wang/lemma-7", "The note.", printed=n > 1)\n```'
    page.write_text(PAGE.partition("import matplotlib")[0] + judged, encoding="utf-8")
    record = {"vibook": {"claim": "tang-wang/lemma-7", "verdict": claims.HOLDS}}
    cell = new_code_cell(outputs=[nbformat.v4.new_output("display_data", metadata=record)])
    monkeypatch.setattr(baselines, "stored", lambda _: new_notebook(cells=[cell]))
    monkeypatch.setattr(notebooks, "ROOT", tmp_path)

    runner.run(page, {"n": 1}, tmp_path / "short")
    short = shown(tmp_path / "short" / "page.ipynb")
    assert "in this run only: not confirmed" in short and "The note" not in short
    runner.run(tmp_path / "short" / "page.ipynb", {"n": 2}, tmp_path / "long")
    assert "holds in our checks.** The note." in shown(tmp_path / "long" / "page.ipynb")


def test_an_empty_condition_is_unconfirmed_and_the_build_refuses_it(displayed):
    live.holds(few=[True, []])
    figure("It rises.", holds=[])
    sides("Lemma", [], 1)
    assert live.filled("[[few: Few.]]", live._values).endswith("[Not confirmed in this run.]**")
    assert refusals(displayed) == ["few", "It rises.", "Lemma has no cases to compare"]


def test_outside_a_notebook_an_empty_list_is_an_error():
    with pytest.raises(ValueError, match="no evidence"):
        live.holds(few=[])
    with pytest.raises(ValueError, match="no evidence"):
        claims.claim("tang-wang/lemma-7", "", printed=[])
