"""The link at the top of a page with code, and the notebook that it gives."""

import json
from collections.abc import Mapping
from typing import Any

from .. import export
from ..notebooks import ROOT, Notebook

_LABEL = "Download this page as a notebook"


def setup(app: Any, executed: Mapping[str, Notebook]) -> None:
    def offer(app: Any, page: str, template: str, context: Any, doctree: Any) -> None:
        if page not in executed:
            return
        name = page.removeprefix("book/").replace("/", "-") + ".ipynb"
        file, script = f"notebooks/{name}", f"_static/notebooks/{name}.js"
        notebook = executed[page]
        export.write(notebook, export.glued(notebook), ROOT / f"{page}.md", app.outdir / file)
        # static/download.js says why a page opened from disk needs the script.
        arguments = json.dumps([name, (app.outdir / file).read_text(encoding="utf-8")])
        (app.outdir / script).parent.mkdir(parents=True, exist_ok=True)
        (app.outdir / script).write_text(f"saveNotebook(...{arguments});", encoding="utf-8")
        href, source = (context["pathto"](path, 1) for path in (file, script))
        link = f'<a href="{href}" data-script="{source}" download>{_LABEL}</a>'
        below_title = f'</h1><p class="download">{link}</p>'
        context["body"] = context["body"].replace("</h1>", below_title, 1)

    app.connect("html-page-context", offer)
    app.add_js_file("download.js")
