"""Figures and tables, each with a plain-text form that nbval can compare."""

import html
import io
import re
import warnings
from collections.abc import Iterable, Mapping
from textwrap import fill
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Image, display
from numpy.typing import ArrayLike

from vilib.checks import Check, inequality
from vilib.errors import ParameterWarning
from vilib.plotting import STYLE, plain
from vitools.study import to_csv

from .claims import outcome, withhold
from .live import MARKS
from .live import glue as glue  # Its first home.

_MOST_ROWS = 100
_SIDES_SHOWN = 5
_TITLE_WIDTH = 24


def setup() -> None:
    """Apply the book's style. The chapters leave theorems' ranges on purpose, so that is quiet."""
    plt.figure()  # Loading the inline backend overwrites some settings, so it goes first.
    plt.close()
    plt.rcParams.update(STYLE)
    np.set_printoptions(precision=4, suppress=True)
    warnings.simplefilter("ignore", ParameterWarning)
    warnings.formatwarning = _without_the_file


def _without_the_file(message: Any, category: type, *_: Any, **__: Any) -> str:
    """A cell's file is named after the kernel's process, so nbval would never see it twice."""
    return f"{category.__name__}: {message}\n"


def figure(caption: str, *, holds: Any = True) -> None:
    """Show the current figure with a caption, which also becomes its alternative text.

    `holds` is the condition under which the caption is true, as in `vibook.holds`.
    """
    picture = io.BytesIO()
    plt.savefig(picture, format="png", bbox_inches="tight")
    plt.close()
    display(Image(picture.getvalue()))
    markup, record = html.escape(caption), {}
    if mark := MARKS.get(str(outcome(holds))):
        markup, record = f"<del>{markup}</del> <b>[{mark}]</b>", {"false caption": caption}
        caption += f" [{mark}]"
    shown = {"text/html": f'<p class="figure-caption">{markup}</p>', "text/plain": caption}
    display(shown, raw=True, metadata={"vibook": record} if record else None)


def table(
    rows: Any,
    name: str,
    *,
    formats: Mapping[str, str] | None = None,
    volatile: Iterable[str] = (),
    folded: str = "",
) -> None:
    """Show a table. `python -m vibook run` saves it as `name`.csv, with all its digits.

    Args:
        rows: A data frame, or anything that makes one.
        name: The file name.
        formats: Format specifications by column; other floats get three digits.
        volatile: Columns, or rows by a cell of theirs, that vary between machines, such as times.
            nbval does not see them.
        folded: If given, the table is folded away under this text.
    """
    frame = pd.DataFrame(rows)
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(names=[level or "" for level in frame.index.names])

    def text(value: Any, column: str) -> str:
        if not isinstance(value, float):
            return str(value)
        return "–" if np.isnan(value) else format(value, (formats or {}).get(column, ".3g"))

    head = frame.head(_MOST_ROWS)
    shown = pd.DataFrame({c: [text(value, c) for value in head[c]] for c in frame.columns})
    markup = shown.to_html(index=False, border=0, classes="results")
    markup = re.sub(r"<td>(?=[^<]{,14}</td>)", '<td class="short">', markup)
    markup = re.sub(r"[\d.]+e-\d+", r'<span class="short">\g<0></span>', markup)
    if len(frame) > _MOST_ROWS:
        markup += f"<p>The first {_MOST_ROWS} of {len(frame):,} rows. The CSV file has all.</p>"
    hidden = list(volatile)
    stable = shown.loc[~shown.isin(hidden).any(axis=1), ~shown.columns.isin(hidden)]
    markup = f'<div class="table-scroll" tabindex="0">{markup}</div>'
    if folded:
        markup = f"<details><summary>{html.escape(folded)}</summary>{markup}</details>"
    bundle = {"text/html": markup, "text/plain": stable.to_string(index=False)}
    display(bundle, raw=True, metadata={"vibook": {"table": name, "csv": to_csv(frame)}})


def sides(name: str, left: ArrayLike, right: ArrayLike, *, scale: ArrayLike = 0.0) -> None:
    """Print the first values of both sides of left ≤ right, and whether it holds in every case.

    `scale` is that of `vilib.checks.inequality`.
    """
    if np.size(left) == 0 or np.size(right) == 0:
        return withhold(f"{name} has no cases to compare")
    check = inequality(name, left, right, scale=scale)
    lines = []
    for label, side in (("left", left), ("right", right)):
        values = np.broadcast_to(np.asarray(side, dtype=float), check.slack.shape)
        # Digits below the rounding differ between processors.
        values = np.where(np.abs(values) <= check.tolerance, 0.0, values)
        more = "  …" if values.size > _SIDES_SHOWN else ""
        numbers = "".join(f"{value:>11.4g}" for value in values[:_SIDES_SHOWN])
        lines.append(f"{label:<5}{numbers}{more}")
    outcome = "holds in all" if check else f"fails in {check.violations.size} of"
    lines.append(f"{name}: left ≤ right {outcome} {check.slack.size} cases")
    # One write, since the kernel may send pieces separately, and the page then parts them.
    print("\n".join(lines) + "\n", end="")


def slack_plots(*rows: tuple[Check, Check, str]) -> None:
    """Plot each check beside its control: the same check with the named hypothesis broken."""
    _, axes = plt.subplots(len(rows), 2, figsize=(5.6, 2.4 * len(rows)), squeeze=False)
    for (check, control, broken), (left, right) in zip(rows, axes, strict=True):
        if control.holds:
            withhold(f"{control.name} should fail when {broken}, but it holds")
        check.plot(left).set(title=fill(plain(check.name), _TITLE_WIDTH))
        control.plot(right).set(title=fill(f"Control: {broken}", _TITLE_WIDTH), ylabel="")
        print(f"{check}\n  control ({broken}): {'holds' if control.holds else 'fails'}")
    names = "; ".join(check.name for check, _, _ in rows)
    legend = "Left: the hypotheses hold. Right: one is broken. Crosses mark violations."
    figure(f"Slack of {names}. {legend}")
