"""Verdicts on the papers' claims. Each is decided by the cell that shows it."""

import tomllib
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from IPython import get_ipython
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
UNJUDGED = "cannot be judged"
VERDICTS = (HOLDS, CORRECTED, FALSE, REPRODUCED, SAME_TREND, NOT_REPRODUCED, CITED, UNJUDGED)
KINDS = ("false statement", "gap in a proof", "misprint", "vacuous", "outside the theorems")


@cache
def register() -> dict[str, Any]:
    """The papers in the book's order, each with its name and its claims."""
    return tomllib.loads(datasets.path("claims.toml").read_text(encoding="utf-8"))


def claim(
    key: str,
    note: str,
    *,
    printed: Any,
    corrected: Any = False,
    broken: Mapping[str, Any] | None = None,
    overstated: Mapping[str, Any] | None = None,
) -> None:
    """Judge a statement from whether it held as `printed` and, failing that, once `corrected`.

    Each is a check, a truth value, or a list of them. So is each control, which shows that the
    verdict could have gone the other way. If a control holds, there is no verdict.

    Args:
        key: The claim's row in the ledger.
        note: What was found.
        printed: The evidence for the statement as the paper has it.
        corrected: The evidence for the repaired statement.
        broken: The same test with a hypothesis broken, under a description of what was broken.
        overstated: The test of a slightly false version of the claim, under a description of it.
    """
    as_printed, once_corrected = all_hold(printed), all_hold(corrected)
    controls = {**(broken or {}), **(overstated or {})}
    for name, evidence in controls.items():
        if all_hold(evidence):
            return withhold(f"{key}: this control should fail, but it holds: {name}")
    verdict = HOLDS if as_printed else CORRECTED if once_corrected else FALSE
    _record(key, verdict, note, "; ".join(controls))


def reproduction(key: str, note: str, *, matches: Any, same_trend: Any) -> None:
    """Judge a table or figure."""
    matched, alike = all_hold(matches), all_hold(same_trend)
    _record(key, REPRODUCED if matched else SAME_TREND if alike else NOT_REPRODUCED, note)


def unjudged(key: str, note: str) -> None:
    """Record a figure that we could not see, or a table that turns on a doubtful baseline."""
    _record(key, UNJUDGED, note)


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
    kind: str | None = None,
    hypotheses: Mapping[str, Any] | None = None,
) -> None:
    """Report an error, provided that the computation passed as `shown` really exhibits it.

    `kind` is one of `KINDS`. `hypotheses` maps a sentence on how the counterexample meets each of
    the paper's hypotheses to its numerical evidence, or to None where the sentence is the proof.
    """
    if not all_hold(shown):
        return withhold(f"the counterexample does not show the error: {title}")
    if kind not in (None, *KINDS):
        raise ValueError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}")
    for hypothesis, evidence in (hypotheses or {}).items():
        if evidence is not None and not all_hold(evidence):
            return withhold(f"the counterexample breaks a hypothesis: {one_line(hypothesis)}")
    met = "\n".join(f"- {one_line(hypothesis)}" for hypothesis in hypotheses or {})
    parts = [
        f"**The paper's claim.** {one_line(statement)}",
        f"**Counterexample.** {one_line(counterexample)}",
        *([f"**The paper's hypotheses.**\n\n{met}"] if met else []),
        f"**Correction.** {one_line(correction)}",
        f"**What survives.** {one_line(survives)}",
    ]
    body, anchor = "\n\n".join(parts), f"erratum-{key.replace('/', '-')}"
    record = {"erratum": key, "title": title, "kind": kind or "", "body": body, "anchor": anchor}
    show("erratum", f"**Erratum{f' ({kind})' if kind else ''}: {title}**\n\n{body}", record)


def withhold(reason: str) -> None:
    """Say why this run does not establish a result, in place of the result.

    The book does not build with such a notice. Outside a notebook, where nothing would show it,
    this raises an AssertionError.
    """
    if get_ipython() is None:
        raise AssertionError(reason)
    text = f"**Not established in this run.** The reason: {reason}"
    box = f'<div class="alert alert-warning">\n\n{text}\n\n</div>'
    record = {"withheld": reason}
    display({"text/markdown": box, "text/plain": text}, raw=True, metadata={"vibook": record})


def one_line(text: str) -> str:
    return " ".join(text.split())


def all_hold(evidence: Any) -> bool:
    if isinstance(evidence, list | tuple | np.ndarray):
        if len(evidence) == 0:
            raise ValueError("an empty list is no evidence")
        return all([all_hold(item) for item in evidence])  # noqa: C419
    if not isinstance(evidence, Check | bool | np.bool_):
        raise TypeError(f"evidence must be a check or a truth value, not {evidence!r}")
    return bool(evidence)


def _record(key: str, verdict: str, note: str, controls: str = "") -> None:
    paper, _, item = key.partition("/")
    label, anchor = register()[paper]["claims"][item][0], f"claim-{paper}-{item}"
    note, controls = one_line(note), one_line(controls)
    record = {"claim": key, "verdict": verdict, "note": note, "controls": controls}
    text = f"**{label}: {verdict}.** {note}"
    if controls:
        text += f"\n\n*Controls, on which the same test fails:* {controls}."
    show(f"verdict verdict-{VERDICTS.index(verdict)}", text, record | {"anchor": anchor})


def show(classes: str, text: str, record: dict[str, str]) -> None:
    block = f'<div class="{classes}" id="{record["anchor"]}">\n\n{text}\n\n</div>'
    display({"text/markdown": block, "text/plain": text}, raw=True, metadata={"vibook": record})
