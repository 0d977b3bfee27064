"""Tables for a paper. Whatever a label contains, it comes out as text."""

import csv
import io
import re
from numbers import Real
from typing import Any

import pandas as pd

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a line break, LaTeX would read these as the break's own arguments.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "−": "$-$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
}
_GREEK = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma"
_GREEK += " tau upsilon phi chi psi omega"
_LATEX |= {
    c: f"$\\{name}$" for c, name in zip("αβγδεζηθικλμνξπρστυφχψω", _GREEK.split(), strict=True)
}


def summary(runs: pd.DataFrame, value: str = "operator_calls") -> pd.DataFrame:
    """A table of "median [min, max]" over the seeds, with problems down and methods across.

    Only converged runs count, so a cell says "(3/5)" when three of five converged, "failed" when
    none did, and "n/a" when the method does not apply.
    """
    require_columns(runs, value)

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
    """A tabular for the booktabs package."""
    rows = _rows(table)
    head, *body = (
        " & ".join("".join(_LATEX.get(c, c) for c in _line(cell)) for cell in row) + r" \\"
        for row in rows
    )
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
    return [list(table.columns), *map(list, table.itertuples(index=False))]


def _line(cell: Any) -> str:
    return " ".join((f"{cell:.4g}" if isinstance(cell, float) else str(cell)).split())
