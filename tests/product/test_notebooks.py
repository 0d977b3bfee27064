"""The baselines, nbval, the cache, the ledger and the commands that run notebooks."""

import csv
import math
import os
import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from myst_nb.core.variables import format_plain_text

import vibook
from vibook import baselines, export, ledger, notebooks, runner
from vibook.sphinx import inputs_digest

SOURCES = notebooks.sources()


def code(notebook):
    return [
        (cell.source, [tag for tag in cell.metadata.get("tags", []) if tag.startswith("nbval")])
        for cell in notebook.cells
        if cell.cell_type == "code"
    ]


@pytest.mark.parametrize("source", SOURCES, ids=notebooks.page_name)
def test_each_baseline_has_its_sources_code_and_some_output(source):
    baseline = baselines.read(source)
    assert code(baseline) == code(notebooks.read(source)), "run make baselines"
    assert list(notebooks.outputs(baseline))


def test_every_experiment_has_parameters():
    experiments = [source for source in SOURCES if source.stem == "experiments"]
    assert len(experiments) == 5
    assert all("seeds" in notebooks.defaults(notebooks.read(source)) for source in experiments)


def test_nbval_fails_when_a_step_rule_changes(root, tmp_path):
    for folder in ("vilib", "data"):
        shutil.copytree(root / folder, tmp_path / folder)
    shutil.copy(root / "tests" / "conftest.py", tmp_path)
    shutil.copy(baselines.FOLDER / "khoa-thang--derivation.ipynb", tmp_path)

    def nbval():
        command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env"]
        env = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)

    assert nbval().returncode == 0
    file = tmp_path / "vilib" / "methods" / "papers" / "khoa_thang.py"
    file.write_text(
        file.read_text("utf-8").replace("self.nu * moved", "0.5 * self.nu * moved"), "utf-8"
    )
    changed = nbval()
    assert changed.returncode == 1 and "Cell outputs differ" in changed.stdout


@pytest.mark.parametrize(
    "name",
    [
        "vinumerics/linalg/a.py",
        "vilib/methods/a.py",
        "vitools/proofs/a.py",
        "data/paper/table.csv",
        "vibook/a.py",
    ],
)
def test_the_cache_key_follows_the_inputs(tmp_path, name):
    file, digests = tmp_path / name, {inputs_digest(tmp_path)}
    file.parent.mkdir(parents=True)
    for text in ("1", "2"):
        file.write_text(text)
        digests.add(inputs_digest(tmp_path))
    assert len(digests) == 3


def test_every_ledger_row_needs_evidence():
    executed = {notebooks.page_name(source): baselines.read(source) for source in SOURCES}
    assert "khoa-thang/verification.html#claim-khoa-thang-lemma-3-5" in ledger.ledger(executed)
    del executed["book/khoa-thang/verification"]
    with pytest.raises(ValueError, match="khoa-thang/lemma-3-5 has 0"):
        ledger.ledger(executed)


@pytest.mark.parametrize(
    ("printed", "corrected", "verdict"),
    [
        (True, False, "holds in our checks"),
        ([True, False], True, "after a correction"),
        (False, False, "false as stated"),
    ],
)
def test_verdicts_follow_the_evidence(capsys, printed, corrected, verdict):
    vibook.claim("tang-wang/lemma-7", "", printed=printed, corrected=corrected)
    assert verdict in capsys.readouterr().out


def test_an_erratum_must_show_its_error():
    parts = dict.fromkeys(("statement", "counterexample", "correction", "survives"), "")
    with pytest.raises(AssertionError, match="does not show"):
        vibook.erratum("tang-wang/lemma-7", "", shown=False, **parts)


@pytest.mark.parametrize("control", ["broken", "overstated"])
def test_a_control_must_fail(capsys, control):
    vibook.claim("tang-wang/lemma-7", "", printed=True, **{control: {"σ doubled": [True, False]}})
    assert "σ doubled" in capsys.readouterr().out
    with pytest.raises(AssertionError, match="should fail, but it holds: σ doubled"):
        vibook.claim("tang-wang/lemma-7", "", printed=True, **{control: {"σ doubled": True}})


def test_a_counterexample_must_meet_the_hypotheses(capsys):
    parts = dict.fromkeys(("statement", "counterexample", "correction", "survives"), "")
    met = {"F is monotone.": True, "C is convex.": None}
    vibook.erratum("tang-wang/lemma-7", "", shown=True, kind="misprint", hypotheses=met, **parts)
    shown = capsys.readouterr().out
    assert "(misprint)" in shown and "- C is convex." in shown
    with pytest.raises(AssertionError, match="breaks a hypothesis: F is monotone"):
        vibook.erratum(
            "tang-wang/lemma-7", "", shown=True, hypotheses=met | {"F is monotone.": False}, **parts
        )
    with pytest.raises(ValueError, match="kind must be one of"):
        vibook.erratum("tang-wang/lemma-7", "", shown=True, kind="typo", **parts)


def test_both_sides_are_printed_with_the_outcome(capsys):
    vibook.sides("Lemma", [1, 2.5, 1e-20], 2)
    assert capsys.readouterr().out.split("\n")[:3] == [
        "left           1        2.5          0",
        "right          2          2          2",
        "Lemma: left ≤ right fails in 1 of 3 cases",
    ]


def test_glued_text_reaches_the_page_and_the_download_unchanged():
    cell = "import vibook\nvibook.glue(count=2000, share='0.50', name=\"Tseng's\")"
    kernel = notebooks.read(SOURCES[0]).metadata
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell)], metadata=kernel)
    executed, expected = notebooks.execute(notebook), ["2,000", "0.50", "Tseng's"]
    stored = [text for output in notebooks.outputs(executed) for text in output.data.values()]
    assert [format_plain_text(text, "") for text in stored] == expected
    assert list(export.glued(executed).values()) == expected


def test_a_download_spells_out_equations_and_citations(tmp_path):
    prose = [
        "See {eq}`two`, by {cite:t}`tseng2000` {cite:p}`xia2008,ye2015`.\n\n$$a$$ (one)",
        "```{admonition} Lemma 1\n:class: theorem\n:name: a-lemma\n\n$$\nb\n$$ (two)\n```",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_markdown_cell, prose)))
    export.write(notebook, {}, tmp_path / "page.md", tmp_path / "page.ipynb")
    first, second, works = (c.source for c in nbformat.read(tmp_path / "page.ipynb", 4).cells)
    assert first.startswith("See (2), by Tseng [2000] [Xia et al., 2008; Ye and He, 2015].")
    assert "**Lemma 1**\n\n$$\nb\n\\tag{2}$$" in second
    assert works.count("\n- ") == 3 and "Operations Research Letters" in works


def test_tables_show_markup_as_text(capsys):
    vibook.table({"<i>": ["<script>"]}, "table", folded="<b>")
    shown = capsys.readouterr().out
    assert ">&lt;script&gt;</td>" in shown and "<summary>&lt;b&gt;</summary>" in shown


def command(folder, *arguments, **variables):
    line, env = [sys.executable, "-m", "vibook", *arguments], os.environ | variables
    return subprocess.run(line, cwd=folder, env=env, capture_output=True, text=True)


def own_notebook(folder, parameters, *cells):
    """A notebook as a script would write it, which names no kernel."""
    first = nbformat.v4.new_code_cell(parameters, metadata={"tags": ["parameters"]})
    notebook = nbformat.v4.new_notebook(cells=[first, *map(nbformat.v4.new_code_cell, cells)])
    nbformat.write(notebook, folder / "own.ipynb")
    return folder / "own.ipynb"


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def test_a_run_with_overrides_saves_the_notebook_and_tables(tmp_path):
    overrides = ["-p", "seeds", "1", "-p", "table_2_sizes", "[2]", "-p", "table_3_sizes", "7"]
    done = command(tmp_path, "run", "khoa-thang/experiments", *overrides)
    assert done.returncode == 0, done.stderr
    (folder,) = (tmp_path / "runs").iterdir()
    assert {row["n"] for row in rows(folder / "table-3.csv")} == {"7"}
    assert notebooks.records(nbformat.read(folder / "experiments.ipynb", 4), "claim")


def test_an_unknown_parameter_is_an_error(tmp_path):
    done = command(tmp_path, "run", "khoa-thang/experiments", "-p", "seedz", "1")
    assert done.returncode == 1 and "unknown parameter 'seedz'" in done.stderr
    assert not list(tmp_path.iterdir())


def test_every_table_gets_a_file_of_its_own(tmp_path):
    own_notebook(tmp_path, "import vibook", "for k in 1, 2: vibook.table({'k': [k]}, 'calls/step')")
    assert command(tmp_path, "run", "own.ipynb", "-o", "out").returncode == 0
    saved = [rows(tmp_path / "out" / f"calls-step{suffix}.csv") for suffix in ("", " (2)")]
    assert saved == [[{"k": "1"}], [{"k": "2"}]]


def test_a_sweep_gathers_tables_and_outlives_a_failure(tmp_path):
    table = "import vibook\nvibook.table({'inverse': [1 / a]}, 'inverses')"
    own_notebook(tmp_path, "a = 1", table, "vibook.table({'run': [a]}, 'sweep')")
    done = command(tmp_path, "sweep", "own.ipynb", "-g", "a", "2", "0", "-4", "-o", "out")
    assert done.returncode == 1 and "1 of 3 runs failed" in done.stderr
    assert "run 2 failed: ZeroDivisionError" in done.stderr and "Saved" not in done.stdout
    gathered = [
        (row["parameter a"], row["inverse"]) for row in rows(tmp_path / "out" / "inverses.csv")
    ]
    assert gathered == [("2", "0.5"), ("-4", "-0.25")]
    clashing = rows(tmp_path / "out" / "sweep-table.csv")
    assert [(row["run"], row["run (2)"]) for row in clashing] == [("1", "2"), ("3", "-4")]
    assert "ZeroDivisionError" in rows(tmp_path / "out" / "sweep.csv")[1]["error"]


def test_values_keep_their_meaning_on_a_windows_console(tmp_path):
    cell = "name = 'a'\ntol: float | None = 10**-6\nshift = 0.0\nlabel = str(1)"
    record = "with open('seen', 'a') as file: print(ascii([name, tol, shift, label]), file=file)"
    own_notebook(tmp_path, cell, record, "import warnings\nwarnings.warn(f'{name} is odd')")
    options = ["-g", "name", "λ", "1.10", "-g", "shift", "-1e-3", "-p", "tol", "None"]
    options += ["-p", "label", "-x", "-o", "{out}"]
    done = command(tmp_path, "sweep", "own.ipynb", *options, PYTHONIOENCODING="cp1252")
    assert done.returncode == 0, done.stderr
    seen = (tmp_path / "seen").read_text().splitlines()
    assert seen == [ascii([name, None, -1e-3, "-x"]) for name in ("λ", "1.10")]
    assert [row["parameter name"] for row in rows(tmp_path / "{out}/sweep.csv")] == ["λ", "1.10"]
    assert r"name = '\u03bb'" in done.stdout and r"UserWarning: \u03bb is odd" in done.stderr
    assert (tmp_path / "{out}" / "run-2" / "own.ipynb").exists()


def test_a_failure_shows_its_warnings_and_its_cause(tmp_path):
    own_notebook(tmp_path, "", "import warnings\nwarnings.warn('odd')\nraise OSError('stalled')")
    done = command(tmp_path, "run", "own.ipynb", "-o", "out")
    assert done.returncode == 1 and "Saved" not in done.stdout and "Traceback" not in done.stderr
    assert done.stderr.index("UserWarning: odd") < done.stderr.index("error: OSError: stalled")
    assert [file.name for file in (tmp_path / "out").iterdir()] == ["own.ipynb"]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("while True: pass", "ran past the time limit of 2 s"), ("os._exit(1)", "ended the kernel")],
)
def test_a_cell_that_never_returns_ends_the_run(tmp_path, cell, cause):
    (tmp_path / "_config.yml").write_text("execute:\n  timeout: 2")
    source = own_notebook(tmp_path, "import os\nprint('so far')", cell)
    with pytest.raises(RuntimeError, match=re.escape(f"{cell!r} {cause}")):
        runner.run(source, {}, tmp_path / "out")
    note, first, _ = nbformat.read(tmp_path / "out" / "own.ipynb", 4).cells
    assert cause in note.source and first.outputs[0].text == "so far\n"


def test_the_books_own_runs_obey_the_limit(tmp_path):
    (tmp_path / "_config.yml").write_text("execute:\n  timeout: 1")
    with pytest.raises(RuntimeError, match="time limit of 1 s"):
        list(notebooks.execute_all([own_notebook(tmp_path, "import time; time.sleep(60)")]))


def test_the_timeout_option_overrules_the_configuration(tmp_path):
    own_notebook(tmp_path, "import time; time.sleep(60)")
    done = command(tmp_path, "run", "own.ipynb", "--timeout", "1")
    assert done.returncode == 1 and "time limit of 1 s" in done.stderr


def test_the_limit_is_that_of_the_nearest_configuration(root, tmp_path):
    config, source = tmp_path / "_config.yml", tmp_path / "part" / "own.md"
    books = int(re.search(r"timeout: (\d+)", (root / "_config.yml").read_text("utf-8"))[1])
    limits = {"{timeout: 7}": 7, "{timeout: -1}": math.inf, "{timeout: null}": math.inf, "": books}
    for text, limit in limits.items():
        config.write_text(f"execute: {text}")
        assert notebooks.time_limit(source) == limit
    for text, complaint in {"{timeout: 5 min}": "in seconds", "{": "not valid YAML"}.items():
        config.write_text(f"execute: {text}")
        with pytest.raises(ValueError, match=complaint):
            notebooks.time_limit(source)


@pytest.mark.parametrize(
    ("name", "text", "complaint"),
    [
        ("a.ipynb", "", "cannot be read"),
        ("a.ipynb", "[]", "cannot be read"),
        ("a.md", "# Prose", "no code cells"),
    ],
)
def test_a_file_that_is_no_notebook_is_refused(tmp_path, name, text, complaint):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=complaint):
        runner.run(tmp_path / name, {}, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_page_saved_on_windows_is_read(root, tmp_path):
    page = root / "book" / "markets.md"
    (tmp_path / "a.md").write_text(page.read_text("utf-8"), "utf-8-sig", newline="\r\n")
    assert notebooks.read(tmp_path / "a.md") == notebooks.read(page)


def test_only_pages_of_the_book_have_baselines(tmp_path):
    with pytest.raises(ValueError, match="not a page of the book"):
        baselines.refresh([own_notebook(tmp_path, "a = 1")])


def test_export_writes_the_chapters_and_keeps_edits(tmp_path):
    edited = tmp_path / "notebooks" / "guide.ipynb"
    edited.parent.mkdir()
    edited.write_text("mine")
    assert f"Wrote {len(SOURCES) - 1} notebooks" in command(tmp_path, "export").stdout
    assert len(list(tmp_path.rglob("*.ipynb"))) == len(SOURCES) and edited.read_text() == "mine"


@pytest.mark.parametrize("arguments", [["export"], ["baselines"], ["run", "your-file"]])
def test_an_installed_package_says_that_it_has_no_pages(root, tmp_path, arguments):
    shutil.copytree(root / "vibook", tmp_path / "vibook")
    done = command(tmp_path, *arguments)
    assert done.returncode and "run the command in a clone" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["vibook"]


@pytest.mark.parametrize("missing", ["papermill", "IPython"])
def test_a_missing_extra_is_named(tmp_path, missing):
    (tmp_path / f"{missing}.py").write_text(f"raise ModuleNotFoundError(name={missing!r})")
    done = command(tmp_path, "run", "your-file")
    assert done.returncode == 1 and done.stderr.count("\n") == 1
    assert missing in done.stderr and 'pip install ".[book]"' in done.stderr


def test_a_downloaded_notebook_runs_elsewhere(site, tmp_path):
    shutil.copy(site / "notebooks" / "li-zhu-postolache-experiments.ipynb", tmp_path / "copy.ipynb")
    done = command(tmp_path, "run", "copy.ipynb", "-p", "seeds", "1")
    assert done.returncode == 0, done.stderr
