"""Tables for a paper. Whatever a label contains, it comes out as text."""

import csv
import io
import re
import warnings
from numbers import Real
from typing import Any

import pandas as pd

from .._latex import as_latex
from ._versions import separated


def summary(runs: pd.DataFrame, value: str = "operator_calls") -> pd.DataFrame:
    """A table of "median [min, max]" over the seeds, with problems down and methods across.

    Only converged runs count, so a cell says "(3/5)" when three of five converged, "failed" when
    none did, and "n/a" when the method does not apply. Versions or settings that share a label, as
    they can in what `load` returns, get a row or a column each.
    """
    require_columns(runs, value)
    runs = separated(runs)
    if "seed" in runs:  # A seed that was run again weighs no more than the others.
        runs = runs[~runs.duplicated(["problem", "method", "seed", "converged", value])]

    def number(x: float) -> str:
        return f"{x:,.0f}" if x >= 100 else f"{x:.3g}"

    def cell(group: pd.DataFrame) -> str:
        if (group["status"] == "not_applicable").all():
            return "n/a"
        if not group["converged"].any():
            return "failed"
        values = group.loc[group["converged"], value]
        text = number(values.median())
        if values.min() < values.max():
            text += f" [{number(values.min())}, {number(values.max())}]"
        return text if len(values) == len(group) else f"{text} ({len(values)}/{len(group)})"

    cells = {
        labels: cell(group) for labels, group in runs.groupby(["problem", "method"], sort=False)
    }
    problems, methods = (
        pd.Index(runs[name].unique(), tupleize_cols=False) for name in ("problem", "method")
    )
    body = [[cells.get((problem, method), "") for method in methods] for problem in problems]
    return pd.DataFrame(body, index=problems.rename("problem"), columns=methods)


def to_latex(table: pd.DataFrame) -> str:
    """A tabular that pdflatex compiles with the booktabs package alone.

    A character that LaTeX's standard fonts lack is written as its code point, with a warning.
    """
    rows, missing = _rows(table), set[str]()
    head, *body = (
        " & ".join(as_latex(_line(cell), missing) for cell in row) + r" \\" for row in rows
    )
    if missing:
        listed = ", ".join(f"{c!r} as [U+{ord(c):04X}]" for c in sorted(missing)[:10])
        message = f"LaTeX's standard fonts lack some characters, so the table shows {listed}"
        warnings.warn(message, stacklevel=2)
    alignment = "l" + "r" * (len(rows[0]) - 1)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", head, r"\midrule", *body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def to_markdown(table: pd.DataFrame) -> str:
    """A pipe table."""

    def escaped(cell: Any) -> str:
        text = _line(cell).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
        return re.sub(r"([\\`*_{}\[\]|$~])", r"\\\1", text)

    head, *body = ([escaped(cell) for cell in row] for row in _rows(table))
    rule = [":--"] + ["--:"] * (len(head) - 1)
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, rule, *body))


def to_csv(table: pd.DataFrame) -> str:
    """CSV in which text that a spreadsheet would run as a formula starts with an apostrophe."""

    def inert(cell: Any) -> Any:
        if isinstance(cell, Real) or re.fullmatch(r"-[\d.]+(e[+-]?\d+)?", str(cell)):
            return cell
        return f"'{cell}" if re.match(r"\s*[=+\-@]|[\t\r]", str(cell)) else cell

    stream = io.StringIO()
    csv.writer(stream).writerows([inert(cell) for cell in row] for row in _rows(table))
    return stream.getvalue().replace("\r\n", "\n")


def require_columns(runs: pd.DataFrame, *names: str) -> None:
    if missing := [n for n in ("problem", "method", "converged", *names) if n not in runs]:
        raise ValueError(f"runs has no column {missing[0]!r}; pass the frame that compare returns")


def _rows(table: pd.DataFrame) -> list[list[Any]]:
    """The header and the body, with the index in front unless it is just the row numbers."""
    table = table.drop(columns="history", errors="ignore")
    if table.index.name is not None or not pd.api.types.is_integer_dtype(table.index):
        table = table.rename_axis([name or "" for name in table.index.names])
        table = table.reset_index(allow_duplicates=True)
    head = list(table.columns)
    if table.columns.nlevels > 1:  # As `agg` and `pivot_table` make.
        head = [" ".join(map(str, levels)).strip() for levels in head]
    return [head, *map(list, table.itertuples(index=False))]


def _line(cell: Any) -> str:
    return " ".join((f"{cell:.4g}" if isinstance(cell, float) else str(cell)).split())
