"""The Sphinx extension: fresh execution, the gathered pages, downloads and alternative text."""

import hashlib
import html
import re
import shutil
from importlib.metadata import version
from pathlib import Path
from typing import Any

from docutils import nodes
from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn

from . import apparatus, ledger, notebooks, pdf, sliders, truth
from .apparatus import downloads
from .notebooks import ROOT, Notebook

_GATHERED = {"totals": ledger.totals, "ledger": ledger.ledger, "errata": ledger.errata}
_executed: dict[str, Notebook] = {}


def inputs_digest(root: Path = ROOT) -> str:
    """Changes with anything, other than its own code, that a notebook's results depend on."""
    sources = ("vinumerics/**/*.py", "vilib/**/*.py", "vitools/**/*.py", "vibook/*.py", "data/**/*")
    files = [file for pattern in sources for file in root.glob(pattern)]
    files += root.glob("vibook/static/slider.*")  # Each slider's output holds a copy.
    digest = hashlib.sha256()
    for file in sorted(filter(Path.is_file, files)):
        digest.update(file.relative_to(root).as_posix().encode() + b"\0" + file.read_bytes())
    for package in ("numpy", "scipy", "daqp", "cvxpy", "pandas", "matplotlib"):
        digest.update(version(package).encode())
    return digest.hexdigest()[:16]


def _choose_cache(app: Any, config: Any) -> None:
    """MyST-NB's cache sees only a notebook's own code, so each state of the inputs gets its own."""
    current = ROOT / "_build" / "executed" / inputs_digest()
    for outdated in set(current.parent.glob("*")) - {current}:
        shutil.rmtree(outdated)
    config.nb_execution_cache_path = str(current)
    config.html_static_path.append(str(Path(__file__).parent / "static"))


def _execute(app: Any) -> None:
    """Fill the cache in parallel, before MyST-NB would fill it one page at a time."""
    cache = get_cache(app.config.nb_execution_cache_path)
    pages = {source: notebooks.read(source) for source in notebooks.sources()}

    def is_cached(source: Path) -> bool:
        try:
            cache.match_cache_notebook(pages[source])
        except KeyError:
            return False
        return True

    for source, executed in notebooks.execute_all([s for s in pages if not is_cached(s)]):
        # The cache's key includes each cell's metadata, to which papermill has added its own.
        for cell, original in zip(executed.cells, pages[source].cells, strict=True):
            cell.metadata = original.metadata
        bundle = CacheBundleIn(executed, str(source))
        cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)
    for source, page in pages.items():
        _executed[notebooks.page_name(source)] = cache.merge_match_into_notebook(page)[1]


def _reread_everything(app: Any, env: Any, *changes: Any) -> set[str]:
    return set(env.found_docs)


def _fill_gathered(app: Any, page: str, source: list[str]) -> None:
    source[0] = re.sub(r"<!-- gathered: (\w+) -->", lambda m: _GATHERED[m[1]](_executed), source[0])


def _link_verdicts_to_errata(app: Any, doctree: Any, page: str) -> None:
    """A verdict's cell cannot know where its erratum is, which may be on another page."""
    boxes = [n for n in doctree.findall(nodes.raw) if n.astext().startswith('<div class="verdict')]
    if app.builder.format != "html" or not boxes:
        return
    found = ledger.verdicts(_executed)
    for key, erratum in ledger.counterexamples(_executed).items():
        for box in (box for box in boxes if f'id="{found[key]["anchor"]}"' in box.astext()):
            address = app.builder.get_relative_uri(page, erratum["page"]) + f"#{erratum['anchor']}"
            link = nodes.reference("", "See the counterexample.", refuri=address, internal=True)
            box.parent[box.parent.index(box) + 1].extend([nodes.Text(" "), link])


def _describe_figures(app: Any, doctree: Any, page: str) -> None:
    image = None
    for node in doctree.findall(lambda node: isinstance(node, nodes.image | nodes.raw)):
        if isinstance(node, nodes.image):
            image = node
        elif image is not None and (
            text := re.match(r'<p class="figure-caption">(.*)</p>', node.astext())
        ):
            image["alt"], image = html.unescape(text[1]), None


def _bind_punctuation(app: Any, doctree: Any, page: str) -> None:
    """A browser would start a line with the comma that follows a formula."""
    for formula in list(doctree.findall(nodes.math)):
        parent = formula.parent
        at = parent.index(formula)
        after = parent[at + 1] if at + 1 < len(parent) else None
        if isinstance(after, nodes.Text) and (marks := re.match(r"[.,;:)?]+", after)):
            bound = nodes.inline("", "", formula, nodes.Text(marks[0]), classes=["unbroken"])
            parent[at : at + 2] = [bound, nodes.Text(after[marks.end() :])]


def _hide_private(app: Any, *described: Any) -> tuple[str | None, str | None]:
    """A default such as _NOT_GIVEN means nothing to a reader. The docstring says what it is.

    A class with a private argument is made only by the library, so it shows no arguments.
    """
    *_, signature, returned = described
    if signature and re.search(r"(\(|, )_\w", signature):
        return "", returned
    return signature and re.sub(r"=_\w+", "=...", signature), returned


def _drop_thebe(app: Any, page: str, template: str, context: Any, doctree: Any) -> None:
    """Jupyter Book adds Thebe's script twice, which is an error. It would need a network anyway."""
    scripts = context["script_files"]
    scripts[:] = [s for s in scripts if "thebe" not in f"{s.filename} {s.attributes}"]


def setup(app: Any) -> dict[str, bool]:
    app.connect("config-inited", _choose_cache)
    app.connect("builder-inited", _execute)
    app.connect("env-get-outdated", _reread_everything)
    truth.setup(app, _executed)
    app.connect("source-read", _fill_gathered)
    app.connect("autodoc-process-signature", _hide_private)
    app.connect("doctree-resolved", _link_verdicts_to_errata, priority=600)
    app.connect("doctree-resolved", _describe_figures)
    app.connect("doctree-resolved", _bind_punctuation)
    downloads.setup(app, _executed)
    app.connect("html-page-context", _drop_thebe, priority=900)
    app.add_css_file("book.css")
    for part in (apparatus, pdf, sliders):
        part.setup(app)
    return {"parallel_read_safe": False}
