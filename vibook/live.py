"""Prose that follows the computation: its numbers, and the sentences that depend on a result.

A page writes a number as {glue:text}`name`, and such a sentence as [[name: the sentence]]. A
downloaded notebook has each passage with either as Markdown, and a cell that calls `prose` on it.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from IPython.display import display

from .claims import notice, outcome

NUMBER = re.compile(r"\{glue:text\}`(\w+)`")
SENTENCE = re.compile(r"\[\[(\w+): (.+?)\]\](?!\])", re.DOTALL)
#: Conditions are glued too, under this prefix, so that nbval compares them.
CONDITION = "holds:"
NOT_SO = "Not so in this run."
#: What follows a struck sentence, by the outcome of its condition.
MARKS = {"False": NOT_SO, "None": "Not confirmed in this run."}
#: Jupyter shows no output whose type begins with this, and nbval compares it.
UNSEEN = "application/papermill.record/"

_values: dict[str, str] = {}
_passages: dict[str, Any] = {}


def glue(**values: object) -> None:
    """Make values available to the prose as {glue:text}`name`. Format floats first."""
    texts = {}
    for name, value in values.items():
        if isinstance(value, float):
            raise TypeError(f"{name} is a float; format it, so that only stable digits are shown")
        # MyST-NB evaluates what it stores: unquoted, 2,000 would come out as the pair (2, 0).
        texts[name] = f"{value:,}" if isinstance(value, int | np.integer) else str(value)
    _publish(texts)


def holds(**conditions: Any) -> None:
    """Say whether each sentence that the prose marks as [[name: …]] is true of this run.

    A condition is a truth value, a check, or a list or array of them. The book does not build if
    one is false or empty, and any other run strikes its sentence out.
    """
    _publish({CONDITION + name: str(outcome(truth)) for name, truth in conditions.items()})


def prose(text: str, *, written: Mapping[str, str] | None = None) -> None:
    """Show a passage of Markdown with this run's numbers.

    `written` has the values with which the notebook's text already gives the passage. Then
    nothing is shown if this run agrees with them. Without it, the passage is always shown, and
    is redrawn when a later cell changes a value.
    """
    if written is None:
        _passages[text] = display(bundle(text, _values), raw=True, display_id=True)
        return
    text = text.strip()
    if missing := [name for name in written if name not in _values]:
        listed = ", ".join(f"`{name.removeprefix(CONDITION)}`" for name in missing)
        notice(f"**Not checked:** no cell of this run has given the text its result for {listed}.")
    elif (now := filled(text, _values)) != filled(text, written):
        notice(f"**In this run, a passage above should read:**\n\n{now}")


def bundle(text: str, values: Mapping[str, str]) -> dict[str, str]:
    return dict.fromkeys(("text/markdown", "text/plain"), filled(text, values))


def filled(text: str, values: Mapping[str, str]) -> str:
    """The passage with these numbers, and with the sentences that they make false struck out."""

    def sentence(match: re.Match[str]) -> str:
        mark = MARKS.get(values.get(CONDITION + match[1], ""))
        return f"<del>{match[2]}</del> **[{mark}]**" if mark else match[2]

    def number(match: re.Match[str]) -> str:
        return re.sub(r"[\\`*_$&<>\[\]|~]", lambda m: f"&#{ord(m[0])};", values.get(match[1], "…"))

    return NUMBER.sub(number, SENTENCE.sub(sentence, text))


def names(text: str) -> list[str]:
    """The names of the values on which a passage depends."""
    return NUMBER.findall(text) + [CONDITION + name for name, _ in SENTENCE.findall(text)]


def is_live(text: str) -> bool:
    return bool(NUMBER.search(text) or SENTENCE.search(text))


def _publish(texts: dict[str, str]) -> None:
    for name, text in texts.items():
        # This is what myst_nb.glue stores. Importing that would load Sphinx.
        scrap = {"name": name, "mime_prefix": UNSEEN}
        display({UNSEEN + "text/plain": repr(text)}, raw=True, metadata={"scrapbook": scrap})
    before = dict(_values)
    _values.update(texts)
    for passage, handle in _passages.items():
        if handle and (shown := bundle(passage, _values)) != bundle(passage, before):
            handle.update(shown, raw=True)
