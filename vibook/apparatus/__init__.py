"""The part of the Sphinx extension that helps readers find things, link to them and run them."""

from typing import Any

from . import api_links, blocks, folds, glossary, index, launch, search


def setup(app: Any) -> None:
    app.connect("config-inited", launch.check_address)
    app.connect("doctree-read", blocks.give_anchors)
    for step in (index.drop_members, index.add_blocks, index.add_subjects):
        app.connect("doctree-read", step)
    app.connect("doctree-read", api_links.mark_names)
    app.connect("doctree-read", glossary.add_cross_entries)
    # Sphinx collects the tables of contents at 500.
    app.connect("doctree-read", index.list_in_sidebar, priority=400)
    for resolved in (search.collect, blocks.add_permalinks, api_links.link_names, folds.convert):
        app.connect("doctree-resolved", resolved)
    app.add_node(folds.Tagged, html=(folds.visit, folds.depart))
    app.connect("config-inited", search.choose_template)
    # Sphinx decides on MathJax at 500.
    app.connect("html-page-context", search.load_mathjax, priority=400)
    app.connect("build-finished", search.write)
    # After the download link, which the buttons follow.
    app.connect("html-page-context", launch.add_buttons, priority=600)
    for style in ("apparatus.css", "fit.css"):
        app.add_css_file(style)
    for script in ("fit.js", "place.js", "print.js"):
        app.add_js_file(script)
