"""Verdicts on the papers' claims. Each is decided by the cell that shows it."""

import tomllib
from collections.abc import Callable, Mapping
from functools import cache, wraps
from typing import Any, ParamSpec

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
#: The book's verdict on each claim of a page. It is filled only in a reader's copy of that page.
in_the_book: dict[str, str] = {}

_P = ParamSpec("_P")


class _NoEvidenceError(ValueError):
    """An empty list, which neither bears a statement out nor tells against it."""


def _needs_evidence(judge: Callable[_P, None]) -> Callable[_P, None]:
    """In a notebook, an empty list withholds the result, and the run goes on."""

    @wraps(judge)
    def guarded(*args: _P.args, **kwargs: _P.kwargs) -> None:
        try:
            judge(*args, **kwargs)
        except _NoEvidenceError as error:
            if get_ipython() is None:
                raise
            key = str(args[0] if args else kwargs["key"])
            withhold(f"{key}: {error}{_and_the_book(key)}")

    return guarded


@cache
def register() -> dict[str, Any]:
    """The papers in the book's order, each with its name and its claims."""
    return tomllib.loads(datasets.path("claims.toml").read_text(encoding="utf-8"))


@_needs_evidence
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
            reason = f"{key}: this control should fail, but it holds: {name}"
            return withhold(reason + _and_the_book(key))
    verdict = HOLDS if as_printed else CORRECTED if once_corrected else FALSE
    _record(key, verdict, note, "; ".join(controls))


@_needs_evidence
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


@_needs_evidence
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
    notice(f"**Not established in this run.** The reason: {reason}", reason)


def _and_the_book(key: str) -> str:
    return f". The book's verdict is “{in_the_book[key]}”." if key in in_the_book else ""


def notice(text: str, withheld: str = "") -> None:
    """Show where a run departs from the book. `withheld` is why it gives no result, if so."""
    box = f'<div class="alert alert-warning">\n\n{text}\n\n</div>'
    metadata = {"vibook": {"withheld": withheld}} if withheld else None
    display({"text/markdown": box, "text/plain": text}, raw=True, metadata=metadata)


def one_line(text: str) -> str:
    return " ".join(text.split())


def all_hold(evidence: Any) -> bool:
    if isinstance(evidence, list | tuple | np.ndarray):
        if len(evidence) == 0:
            raise _NoEvidenceError("an empty list is no evidence")
        return all([all_hold(item) for item in evidence])  # noqa: C419
    if not isinstance(evidence, Check | bool | np.bool_):
        raise TypeError(f"evidence must be a check or a truth value, not {evidence!r}")
    return bool(evidence)


def outcome(evidence: Any) -> bool | None:
    """Whether the evidence holds. In a notebook, it is None if a list in it is empty."""
    try:
        return all_hold(evidence)
    except _NoEvidenceError:
        if get_ipython() is None:
            raise
        return None


def _differs(label: str, verdict: str, book: str) -> str:
    """What stands in for a verdict other than the book's, and for the note on the book's."""
    # Both of these verdicts mean that there is a counterexample, and a failed check is none.
    if verdict in (CORRECTED, FALSE):
        found = "not confirmed"
        caution = (
            "A check failed here, which does not refute the paper: the runs may be too short, "
            "or the data may break a hypothesis."
        )
    else:
        found = f"“{verdict}”"
        caution = "That rests on the book's own data and settings, and this run does not change it."
    return f"**{label}, in this run only: {found}.** The book's verdict is “{book}”. {caution}"


def _record(key: str, verdict: str, note: str, controls: str = "") -> None:
    paper, _, item = key.partition("/")
    label, anchor = register()[paper]["claims"][item][0], f"claim-{paper}-{item}"
    if (book := in_the_book.get(key, verdict)) != verdict:
        return notice(_differs(label, verdict, book), f"{key}: the verdict is not the book's")
    note, controls = one_line(note), one_line(controls)
    record = {"claim": key, "verdict": verdict, "note": note, "controls": controls}
    text = f"**{label}: {verdict}.** {note}"
    if controls:
        text += f"\n\n*Controls, on which the same test fails:* {controls}."
    show(f"verdict verdict-{VERDICTS.index(verdict)}", text, record | {"anchor": anchor})


def show(classes: str, text: str, record: dict[str, str]) -> None:
    block = f'<div class="{classes}" id="{record["anchor"]}">\n\n{text}\n\n</div>'
    display({"text/markdown": block, "text/plain": text}, raw=True, metadata={"vibook": record})
