"""Verdicts on the papers' claims. Each is decided by the cell that shows it."""

import tomllib
from functools import cache
from typing import Any

import numpy as np
from IPython.display import display

from vilib import datasets
from vilib.checks import Check

HOLDS = "holds in our checks"
CORRECTED = "holds after a correction"
FALSE = "false as stated"
REPRODUCED = "reproduced"
SAME_TREND = "same trend"
NOT_REPRODUCED = "not reproduced"
CITED = "standard result, cited"
VERDICTS = (HOLDS, CORRECTED, FALSE, REPRODUCED, SAME_TREND, NOT_REPRODUCED, CITED)


@cache
def register() -> dict[str, Any]:
    """The papers in the book's order, each with its name and its claims."""
    return tomllib.loads(datasets.path("claims.toml").read_text(encoding="utf-8"))


def claim(key: str, note: str, *, printed: Any, corrected: Any = False) -> None:
    """Judge a statement from whether it held as `printed` and, failing that, once `corrected`.

    Each is a check, a truth value, or a list of them.
    """
    as_printed, once_corrected = _all(printed), _all(corrected)
    _record(key, HOLDS if as_printed else CORRECTED if once_corrected else FALSE, note)


def reproduction(key: str, note: str, *, matches: Any, same_trend: Any) -> None:
    """Judge a table or figure."""
    matched, alike = _all(matches), _all(same_trend)
    _record(key, REPRODUCED if matched else SAME_TREND if alike else NOT_REPRODUCED, note)


def cited(key: str, note: str) -> None:
    """Record a standard result that the paper quotes, or a remark about work we did not open."""
    _record(key, CITED, note)


def erratum(
    key: str,
    title: str,
    *,
    shown: Any,
    statement: str,
    counterexample: str,
    correction: str,
    survives: str,
) -> None:
    """Report an error, provided that the computation passed as `shown` really exhibits it."""
    if not _all(shown):
        raise AssertionError(f"the counterexample does not show the error: {title}")
    parts = {"Statement": statement, "Counterexample": counterexample}
    parts |= {"Correction": correction, "What survives": survives}
    body = "\n\n".join(f"**{name}.** {' '.join(text.split())}" for name, text in parts.items())
    anchor = f"erratum-{key.replace('/', '-')}"
    record = {"erratum": key, "title": title, "body": body, "anchor": anchor}
    _show("erratum", f"**Erratum: {title}**\n\n{body}", record)


def _all(evidence: Any) -> bool:
    if isinstance(evidence, list | tuple | np.ndarray):
        if len(evidence) == 0:
            raise ValueError("an empty list is no evidence")
        return all([_all(item) for item in evidence])  # noqa: C419
    if not isinstance(evidence, Check | bool | np.bool_):
        raise TypeError(f"evidence must be a check or a truth value, not {evidence!r}")
    return bool(evidence)


def _record(key: str, verdict: str, note: str) -> None:
    paper, _, item = key.partition("/")
    label, note = register()[paper]["claims"][item][0], " ".join(note.split())
    record = {"claim": key, "verdict": verdict, "note": note, "anchor": f"claim-{paper}-{item}"}
    _show(f"verdict verdict-{VERDICTS.index(verdict)}", f"**{label}: {verdict}.** {note}", record)


def _show(classes: str, text: str, record: dict[str, str]) -> None:
    block = f'<div class="{classes}" id="{record["anchor"]}">\n\n{text}\n\n</div>'
    display({"text/markdown": block, "text/plain": text}, raw=True, metadata={"vibook": record})
