"""The part of the build that refuses a page whose prose its own run does not bear out."""

from typing import Any

from . import export, live
from .notebooks import Notebook, records


def false_statements(executed: Notebook) -> list[str]:
    """The names of the false conditions, the false captions, and why any verdict is withheld."""
    names = [name for name, holds in _conditions(executed).items() if not holds]
    kinds = "false caption", "withheld"
    return names + [record[kind] for kind in kinds for record in records(executed, kind)]


def faults(text: str, executed: Notebook) -> list[str]:
    """What is wrong between a page's marked sentences and its conditions."""
    marked, known = {name for name, _ in live.SENTENCE.findall(text)}, set(_conditions(executed))
    return [
        *(f"this is false: {statement}" for statement in false_statements(executed)),
        *(f"no call of vibook.holds decides {name}" for name in sorted(marked - known)),
        *(f"no sentence is marked [[{name}: …]]" for name in sorted(known - marked)),
    ]


def _conditions(executed: Notebook) -> dict[str, bool]:
    values = export.glued(executed).items()
    found = ((name, text) for name, text in values if name.startswith(live.CONDITION))
    return {name.removeprefix(live.CONDITION): text == "True" for name, text in found}


def setup(app: Any, executed: dict[str, Notebook]) -> None:
    def prose(page: str) -> list[str]:
        return [cell.source for cell in executed[page].cells if cell.cell_type == "markdown"]

    def check(*_: Any) -> None:
        for page, notebook in executed.items():
            if found := faults("\n".join(prose(page)), notebook):
                raise ValueError(f"{page}: {'; '.join(found)}")

    def unmark(app: Any, page: str, source: list[str]) -> None:
        for passage in prose(page) if page in executed else []:
            source[0] = source[0].replace(passage, live.SENTENCE.sub(r"\2", passage))

    # Before any page is read, since the ledger would miss a withheld verdict and not say why.
    app.connect("env-before-read-docs", check)
    app.connect("source-read", unmark)
