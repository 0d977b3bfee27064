"""The notebooks that readers get, under plain papermill and plain nbval."""

import ast
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv

import nbformat
import papermill
import pytest
from nbformat.v4 import new_code_cell

from vibook import baselines, claims, export, notebooks, parameters, repository

SOURCES = notebooks.sources()
BOOK = notebooks.ROOT / "book"
every_page = pytest.mark.parametrize("source", SOURCES, ids=notebooks.page_name)


def exported(source, folder):
    notebook, target = baselines.with_outputs(source), folder / f"{source.stem}.ipynb"
    export.write(notebook, export.glued(notebook), source, target)
    return target


def downloaded(source, site):
    name = notebooks.page_name(source).removeprefix("book/").replace("/", "-")
    return site / "notebooks" / f"{name}.ipynb"


def tool(folder, *arguments, python=sys.executable, env=None):
    command = [python, "-m", *map(str, arguments)]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, encoding="utf-8")


def passes(*arguments, **options):
    done = tool(*arguments, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def notices(path):
    shown = (out.get("data", {}) for out in notebooks.outputs(nbformat.read(path, 4)))
    return [data["text/markdown"] for data in shown if "alert" in data.get("text/markdown", "")]


def code_of(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@every_page
def test_no_page_asserts(source):
    trees = (ast.parse(cell.source) for cell in code_of(notebooks.read(source)))
    assert not [ast.unparse(n) for t in trees for n in ast.walk(t) if isinstance(n, ast.Assert)]


@every_page
def test_papermill_sees_every_parameter_with_its_type_and_help(source, tmp_path):
    seen = papermill.inspect_notebook(exported(source, tmp_path))
    defaults = notebooks.defaults(notebooks.read(source))
    assert list(seen) == list(defaults)
    assert not [n for n, p in seen.items() if p["inferred_type_name"] == "None" or not p["help"]]
    # Each default is of its own type.
    declarations = [f"{name}: {p['inferred_type_name']}" for name, p in seen.items()]
    parameters.read(read := dict(defaults), *declarations)
    assert read == defaults


def check_verdicts(notebook):
    """The book's verdicts come before any cell gives one, and are those of the outputs."""
    told = {}
    for cell in code_of(notebook):
        if "in_the_book" in cell.source:
            told = ast.literal_eval(cell.source.partition(".update")[2])
            assert told and set(told.values()) <= set(claims.VERDICTS)
        assert told or not re.search(r"vibook\.(claim|reproduction)\(", cell.source)
        for record in notebooks.records(nbformat.v4.new_notebook(cells=[cell]), "claim"):
            assert told[record["claim"]] == record["verdict"]


def check_form(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    myst = r"\B\{[\w:]+\}`|```\{|\]\((?:#|[\w./-]+\.md)|\[\[\w+: |^\([\w-]+\)=|^:\w+:|\$\$ *\(.*\)$"
    assert not re.findall(myst, prose, re.MULTILINE) and "<del>" not in prose
    computed = set()
    check_verdicts(notebook)
    for cell in code_of(notebook):
        tags, folds = set(cell.metadata.get("tags", [])), cell.metadata.get("jupyter", {})
        assert cell.execution_count or not cell.outputs
        assert folds.get("source_hidden", False) == any(re.match("hide|remove", t) for t in tags)
        if "hide-cell" in tags and cell.outputs:
            assert folds["outputs_hidden"] and cell.source.startswith("# Folded")
        computed |= set(export.glued(nbformat.v4.new_notebook(cells=[cell])))
        if computed and "checks" in cell.metadata.get("vibook", {}):
            assert set(ast.literal_eval(cell.source.rpartition("written=")[2][:-1])) <= computed


@every_page
def test_an_export_is_plain_and_folded(source, tmp_path):
    check_form(exported(source, tmp_path))


@every_page
def test_a_download_is_plain_and_folded(source, site):
    check_form(downloaded(source, site))


def test_an_exercises_answer_is_in_a_closed_section_however_often_it_is_written(tmp_path):
    path = exported(BOOK / "anh-thach-kim" / "experiments.md", tmp_path)
    first = nbformat.read(path, 4)
    export.write(notebooks.read(path), export.glued(first), path, path)
    for cells in (first.cells, nbformat.read(path, 4).cells):
        (at,) = (i for i, c in enumerate(cells) if c.metadata.get("jp-MarkdownHeadingCollapsed"))
        assert "hide-cell" in cells[at + 1].metadata.tags


def test_a_download_passes_nbval_before_and_after_papermill(site, tmp_path):
    shutil.copy(downloaded(BOOK / "your-method.md", site), tmp_path / "in.ipynb")
    passes(tmp_path, "pytest", "--nbval-lax", "in.ipynb")
    passes(tmp_path, "papermill", "in.ipynb", "out.ipynb", "-y", "{seeds: 1, tol: 1e-3}")
    passes(tmp_path, "pytest", "--nbval", "out.ipynb")


def test_nbval_passes_over_times_and_warnings_but_not_a_changed_result(tmp_path):
    notebook = exported(BOOK / "your-file.md", tmp_path)
    # The objective is not convex, which draws a warning.
    (tmp_path / "p.mps").write_text(
        "NAME\nROWS\n N cost\n L cap\nCOLUMNS\n x cost -1 cap 1\nRHS\n rhs cap 2\n"
        "QUADOBJ\n x x -1\nENDATA\n"
    )
    (tmp_path / "p.yaml").write_text("tol: 1e-5\npath: p.mps")
    passes(tmp_path, "papermill", notebook, "out.ipynb", "-f", "p.yaml", "-p", "max_iter", "1e2")
    out = nbformat.read(tmp_path / "out.ipynb", 4)
    assert any(output.get("name") == "stderr" for output in notebooks.outputs(out))
    (notice,) = notices(tmp_path / "out.ipynb")
    assert "at most 1e-05, or for 100 steps" in notice
    assert "skipped" not in passes(tmp_path, "pytest", "--nbval", "out.ipynb")

    # The one cell that is exempt, for its times.
    (timed,) = (c for c in code_of(out) if "nbval-ignore-output" in c.metadata.get("tags", []))
    timed.source = timed.source.replace("step = 0.9 /", "step = 0.01 /")
    nbformat.write(out, tmp_path / "out.ipynb")
    done = tool(tmp_path, "pytest", "--nbval", "out.ipynb")
    assert "1 failed" in done.stdout and "Cell outputs differ" in done.stdout


@pytest.mark.parametrize(
    ("name", "value", "complaint"),
    [
        ("last_year", "[40, 'a']", "each item of last_year must be a number"),
        ("max_itr", "5", "unknown parameter 'max_itr'"),
    ],
)
def test_papermill_names_a_bad_parameter_and_the_text_stays(tmp_path, name, value, complaint):
    notebook = exported(BOOK / "markets.md", tmp_path)
    done = tool(tmp_path, "papermill", notebook, "out.ipynb", "-p", name, value)
    assert done.returncode == 1 and f"ValueError: {complaint}" in done.stderr
    before, after = (
        {cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown"}
        for path in (notebook, tmp_path / "out.ipynb")
    )
    assert before < after


def test_the_guide_with_other_costs_marks_its_sentence_with_only_a_kernel(tmp_path):
    path = exported(BOOK / "guide.md", tmp_path)
    notebook = nbformat.read(path, 4)
    first = code_of(notebook)[0]
    first.source = first.source.replace("[1.0, 2.0, 6.0]", "[1.0, 2.0, 3.0]")
    absent = ["pandas", "matplotlib", "myst_nb", "nbformat", "papermill"]
    notebook.cells.insert(0, new_code_cell(f"import sys\nsys.modules |= dict.fromkeys({absent})"))
    nbformat.write(notebook, path)
    passes(tmp_path, "papermill", path, "out.ipynb")
    (notice,) = notices(tmp_path / "out.ipynb")
    assert re.findall(r"<del>(.*?) because", " ".join(notice.split())) == ["the third stays out"]


@pytest.mark.parametrize(("page", "extra"), [("markets", "[book]"), ("guide", "")])
@pytest.mark.parametrize("url", [None, "https://github.com/example/book"])
def test_a_download_says_what_to_install(tmp_path, monkeypatch, url, page, extra):
    monkeypatch.setattr(repository, "published", lambda: url and repository.Repository(url, "main"))
    first = nbformat.read(exported(BOOK / f"{page}.md", tmp_path), 4).cells[0]
    wanted = f"vi-compendium{extra} @ git+{url}@main" if url else f".{extra}"
    assert f'pip install "{wanted}"' in first.source


def test_the_install_cell_installs_from_git_and_leaves_the_kernel(root, tmp_path, monkeypatch):
    home, env = tmp_path / "home", tmp_path / "env"
    for folder in ("vinumerics", "vilib", "vitools", "vibook", "data"):
        shutil.copytree(root / folder, home / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(root / name, home)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init", "-b", "main"], ["add", "."], ["commit", "-m", "Test"]):
        subprocess.run([*git, *arguments], cwd=home, check=True, capture_output=True)

    # Like Colab, this environment has a kernel and libraries already, but not the project.
    venv.create(env)
    paths = sysconfig.get_paths("venv", vars={"base": env, "platbase": env})
    with open(f"{paths['purelib']}/libraries.pth", "w") as file:
        file.write(sysconfig.get_path("purelib"))

    monkeypatch.setattr(
        repository, "published", lambda: repository.Repository(home.as_uri(), "main")
    )
    path = exported(BOOK / "studies.md", tmp_path)
    notebook = nbformat.read(path, 4)
    notebook.cells.insert(0, new_code_cell("import sys\nsys.modules['google.colab'] = sys"))
    notebook.cells.append(new_code_cell("import vilib\nprint(vilib.__file__, kept)"))
    nbformat.write(notebook, path)
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    python = shutil.which("python", path=paths["scripts"])
    variables["PATH"] = os.pathsep.join([paths["scripts"], variables["PATH"]])
    passes(tmp_path, "papermill", path, "out.ipynb", python=python, env=variables)

    printed = nbformat.read(tmp_path / "out.ipynb", 4).cells[-1].outputs[0].text
    assert printed.startswith(str(env)) and "ipykernel==" in printed
    installed = [name for name in os.listdir(paths["purelib"]) if name.endswith(".dist-info")]
    assert [name.partition("-")[0] for name in installed] == ["vi_compendium"]
