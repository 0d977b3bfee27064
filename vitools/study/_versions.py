"""Telling apart the versions of a method or a problem that share a label."""

import math
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

import pandas as pd

from .runs import COUNTS, Row

Cases = dict[Hashable, str]
_UNKNOWN = "unknown"
_DIGITS = 6
_OUTCOME = ("status", "residual", *COUNTS)


class _Version(NamedTuple):
    name: str
    digest: str
    #: What the version gave for each case, such as the problem built for each seed.
    cases: Cases


def assign(rows: list[Row]) -> None:
    """Give stored rows, in the order they were made, a problem_version and a method_version."""
    for part, cases in (("problem", _problem_cases), ("method", _method_cases)):
        for group in _groups((row for row in rows if row["digests"]), part):
            _assign(group, part, cases)
    undescribed = (row for row in rows if not row["digests"])
    for group in _groups(undescribed, "problem", "method", "tol", "max_iter", "time_limit"):
        # If a seed has two outcomes, nothing says which of them goes with those of other seeds.
        outcomes = {repr([row[name] for name in ("seed", *_OUTCOME)]) for row in group}
        mixed = len({row["seed"] for row in group}) < len(outcomes)
        for row in group:
            row["problem_version"] = _UNKNOWN
            row["method_version"] = row["key"][:_DIGITS] if mixed else _UNKNOWN


def _problem_cases(row: Row) -> Cases:
    """The residual at the start belongs to the problem, and reveals an edit to a file of F's."""
    cases: Cases = {row["seed"]: row["digests"]["instance"]}
    match row["history"]:
        # A method that ignores the start has no such entry, before its first call of F.
        case ((0, residual), (calls, _), *_) if calls and math.isfinite(residual):
            cases[row["seed"], "start"] = f"{residual:.6g}"
    return cases


def _method_cases(row: Row) -> Cases:
    names = "problem", "problem_version", "seed", "tol", "max_iter", "time_limit"
    return {tuple(row[name] for name in names): row["key"]}


def _assign(rows: list[Row], part: str, cases_of: Callable[[Row], Cases]) -> None:
    """The rows of one call share a version. They share an older one's unless that is in doubt."""
    versions: list[_Version] = []
    batches: dict[tuple[str, str], list[Row]] = {}
    for row in rows:  # Labels such as 1 and "1" are stored alike, so a call may hold two versions.
        batches.setdefault((row["batch"], row["digests"][part]), []).append(row)
    for (call, digest), batch in batches.items():
        cases = {name: value for row in batch for name, value in cases_of(row).items()}
        same_code = [version for version in versions if version.digest == digest]
        fitting = [version for version in versions if cases.items() <= version.cases.items()]
        fitting += [
            version
            for version in same_code
            if all(version.cases.get(name, value) == value for name, value in cases.items())
            and (len(same_code) == 1 or not version.cases.keys().isdisjoint(cases))
        ]
        if not fitting:
            name = digest[:_DIGITS] + (f"-{call[:4]}" if same_code else "")
            fitting = [_Version(name, digest, {})]
            versions += fitting
        fitting[0].cases.update(cases)
        for row in batch:
            row[f"{part}_version"] = fitting[0].name


def _groups(rows: Iterable[Row], *names: str) -> Iterable[list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[name] for name in names), []).append(row)
    return groups.values()


def separated(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs, with a label of its own for each version and setting that shares one."""
    runs = runs.reset_index(drop=True)
    runs["problem"] = _labels(runs, "problem", {"problem_version": [], "tol": []})
    # A method may have another budget on each problem.
    budgets = {"max_iter": ["problem"], "time_limit": ["problem"]}
    runs["method"] = _labels(runs, "method", {"method_version": [], **budgets})
    if "seed" in runs:
        case = ["problem", "method", "seed"]
        # Repeats of a run differ only in their time, and in how far they get within a limit.
        finished = runs[runs["status"] != "time_limit"] if "status" in runs else runs
        distinct = finished.drop_duplicates(case + [name for name in _OUTCOME if name in runs])
        if len(clashes := distinct.loc[distinct.duplicated(case), case]):
            problem, method, seed = clashes.iloc[0]
            raise ValueError(
                f"method {method!r} has different runs on problem {problem!r} with seed {seed}, "
                "which cannot be pooled; give each version its own label or method_version"
            )
    return runs


def _labels(runs: pd.DataFrame, part: str, columns: dict[str, list[str]]) -> list[Any]:
    """Labels that name the columns which vary under them, within the groups given for each."""
    notes: list[list[str]] = [[] for _ in runs.index]
    for column, within in columns.items():
        if column in runs:
            text = pd.Series([_note(column, value) for value in runs[column]], dtype=object)
            groups = [runs[name] for name in (part, *within)]
            varies = text.groupby(groups, sort=False).transform("nunique") > 1
            for row in runs.index[varies.groupby(runs[part], sort=False).transform("max") > 0]:
                notes[row].append(text[row])
    return [
        f"{label} ({', '.join(note)})" if note else label
        for label, note in zip(runs[part], notes, strict=True)
    ]


def _note(column: str, value: Any) -> str:
    if column.endswith("_version"):
        return _UNKNOWN if pd.isna(value) else str(value)
    return f"{column}={None if pd.isna(value) else value}"
