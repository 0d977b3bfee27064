"""MPS and QPS files. HiGHS reads them, once they are in a dialect that it cannot misread.

On its own it minimises under `OBJSENSE MAXIMIZE`, takes an unknown section for data and a misspelt
column for a new one, stops at the first ENDATA, and drops small entries.
"""

import math
import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vinumerics.backends import mps

from .._decoding import to_float
from ._contents import Contents

_QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION")
_DATA = ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", *_QUADRATIC)
_SETTINGS = ("NAME", "OBJSENSE", "OBJNAME", "ENDATA")
_SYNONYMS = dict.fromkeys(["QUADS", "QUADRATIC", "HESSIAN"], "QUADOBJ") | {"OBJSENS": "OBJSENSE"}
_SENSES = {"MAX": True, "MAXIMIZE": True, "MAXIMISE": True}
_SENSES |= {"MIN": False, "MINIMIZE": False, "MINIMISE": False}
# The sides that each kind of bound sets, by the kinds that would leave them open.
_SIDES = {"LO": ["MI"], "LI": ["MI"], "MI": ["MI"], "UP": ["PL"], "UI": ["PL"], "PL": ["PL"]}
_SIDES |= {kind: ["MI", "PL"] for kind in ("FX", "FR", "BV")}
_BOUNDS_WITHOUT = ("FR", "MI", "PL", "BV")
_FIXED = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")
# A word that starts with a dollar sign starts a comment, unless the file has it as a name: that of
# a row in ROWS, or in the name field of a record that ends with a number.
_DOLLAR_WORD = re.compile(r"(?<!\S)\$\S*")
_DOLLAR_NAME = re.compile(
    r"^[ \t]*[NLGE][ \t]+(\$\S+)"
    r"|^[ \t]{0,13}(?:[A-Z]{2}[ \t]+)?(\$\S+)[ \t]+\S.*[ \t][-+.\d][-+.\dED]*(?:[ \t]+\$.*|\s*)$",
    re.MULTILINE | re.IGNORECASE,
)
# HiGHS gets each name behind this mark, so that none looks like a keyword or a comment. It also
# stands for a space inside a name, which only the fixed format allows.
_SPACE = "\N{OPEN BOX}"
# Small entries go through HiGHS multiplied by this, which is exact and marks them as huge.
_DISGUISE, _HUGE = 2.0**1000, 1e100


class _Line(NamedTuple):
    number: int
    text: str
    fields: list[str]

    def error(self, problem: str) -> ValueError:
        return ValueError(f"line {self.number} ({self.text.strip()[:60]!r}) {problem}")


def read_mps(text: str) -> Contents:
    sections = _sections(text)
    _resplit_if_fixed(sections)
    _repeat_blank_names(sections)
    rows = _rows(sections)
    columns = dict.fromkeys(
        line.fields[0] for line in sections["COLUMNS"] if not _is_marker(line.fields)
    )
    # HiGHS writes no line in COLUMNS for a variable that has only quadratic terms.
    late = {
        name: line
        for section in _QUADRATIC
        for line in sections.get(section, [])
        if (name := line.fields[0]) == line.fields[1] and name not in columns
    }
    for name, line in late.items():
        columns[name] = None
        sections["COLUMNS"].append(line._replace(fields=[name, next(iter(rows)), "0"]))
    notes = [
        f"not in COLUMNS, so placed last: {len(late):,} of the variables, from {name}"
        for name in list(late)[:1]
    ]
    plain = ["NAME", "ROWS", *(f" {kind} {_marked(name)}" for name, kind in rows.items())]
    for section in _DATA[1:]:
        if lines := sections.get(section):
            plain.append("QUADOBJ" if section == "QSECTION" else section)
            if section in _QUADRATIC:
                records = _quadratic(lines, columns, whole=section == "QMATRIX")
            elif section == "BOUNDS":
                records = _bounds(lines, columns)
            else:
                records = _pairs(section, lines, rows)
            plain += [" " + " ".join(record) for record in records]
    try:
        variables = mps.parse("\n".join([*plain, "ENDATA", ""]))
    except ValueError as error:
        raise ValueError(str(error).replace(f'"{_SPACE}', '"').replace(_SPACE, " ")) from None
    for values in (variables["A"].data, variables["H"].data, variables["c"]):
        values[np.abs(values) >= _HUGE] /= _DISGUISE
    column_names = list(columns)
    row_names = [name[1:].replace(_SPACE, " ") for name in variables.pop("rows")]
    if (crossed := (variables["ub"] < 0) & (variables["lb"] == 0)).any():
        raise ValueError(
            f"{column_names[np.argmax(crossed)]} has a negative upper bound and the lower bound 0, "
            "which some solvers then drop; give it an MI or LO bound"
        )
    # PuLP records the sense in a comment.
    remark = re.search(r"^\*SENSE:(\w+)", text, re.MULTILINE)
    maximise = bool(remark and _SENSES.get(remark[1].upper()))
    for line in sections.get("OBJSENSE", []):
        if line.fields[-1].upper() not in _SENSES:
            raise line.error("should say MAX or MIN")
        maximise = _SENSES[line.fields[-1].upper()]
    return Contents(variables, maximise, column_names, row_names, notes)


def _lines(text: str) -> list[_Line]:
    """The lines up to the last ENDATA, without comments. A quadratic part may follow the first."""
    texts = text.split("\n")
    if "$" in text:
        names = {row or column for row, column in _DOLLAR_NAME.findall(text)}
        for k, whole in enumerate(texts):
            starts = (word.start() for word in _DOLLAR_WORD.finditer(whole) if word[0] not in names)
            texts[k] = whole[: next(starts, None)]
    lines = [_Line(k, line, line.split()) for k, line in enumerate(texts, 1)]
    lines = [line for line in lines if line.fields and line.fields[0] != "*" != line.text[0]]
    ends = [k for k, line in enumerate(lines) if line.fields[0].upper() == "ENDATA"]
    if not ends:
        return lines
    end, *after = lines[ends[-1] :]
    for line in after:
        if len(line.fields) == 1 and _SYNONYMS.get(line.fields[0], line.fields[0]) in _DATA:
            raise line.error("starts a section that no ENDATA follows; is the file truncated?")
    return [*lines[: ends[-1]], end._replace(fields=["ENDATA"])]


def _sections(text: str) -> dict[str, list[_Line]]:
    sections: dict[str, list[_Line]] = {}
    current = "NAME"
    for line in _lines(text):
        word, size, indented = line.fields[0].upper(), len(line.fields), line.text[0].isspace()
        word = _SYNONYMS.get(word, word)
        titled = word == "NAME" and current in _SETTINGS
        if titled or (word in _DATA + _SETTINGS and size <= (1 if indented else 2)):
            current = word
            if word in _DATA and word in sections:
                raise line.error("repeats a section")
            sections.setdefault(word, [])
            if word in ("OBJSENSE", "OBJNAME", "QSECTION") and size == 2:
                sections.setdefault(word.replace("QSECTION", "OBJNAME"), []).append(line)
        elif _holds(current, size, indented):
            sections[current].append(line)
        else:
            raise line.error(
                "is no part of a linear or quadratic program with linear constraints; the "
                f"sections that are read are {', '.join(_DATA + _SETTINGS)}"
            )
    if current != "ENDATA" or not (sections.get("ROWS") and sections.get("COLUMNS")):
        raise ValueError("an MPS file needs ROWS, COLUMNS and ENDATA; is it truncated?")
    if sum(section in sections for section in _QUADRATIC) > 1:
        raise ValueError("there is more than one quadratic section")
    return sections


def _holds(section: str, size: int, indented: bool) -> bool:
    """Whether a line with this many fields can be data, and not the title of another section."""
    if section in ("OBJSENSE", "OBJNAME"):
        return size == 1
    return section in _DATA and size > 1 and (indented or size > 2 or section == "ROWS")


def _marked(name: str) -> str:
    return _SPACE + name.replace(" ", _SPACE)


def _is_marker(fields: list[str]) -> bool:
    return len(fields) in (2, 3) and fields[-2].upper() == "'MARKER'"


def _resplit_if_fixed(sections: dict[str, list[_Line]]) -> None:
    """If every line keeps to the fixed format's columns, those part the fields, not the spaces."""
    resplit = []
    for section in _DATA:
        for line in sections.get(section, []):
            if _is_marker(line.fields):
                continue
            if not (match := _FIXED.fullmatch(line.text.rstrip().ljust(61))) or "\t" in line.text:
                return
            fields = [field.strip() for field in match.groups()]
            needed = 1 if section == "ROWS" else 2 if fields[0] in _BOUNDS_WITHOUT else 3
            if not fields[needed] or " " in fields[3] or " " in fields[5]:
                return
            # A bound may lack its name, its value or both, so a blank name has to keep its place.
            named = 1 if section == "BOUNDS" else None
            resplit.append((line, [field for k, field in enumerate(fields) if field or k == named]))
    for line, fields in resplit:
        line.fields[:] = fields


def _repeat_blank_names(sections: dict[str, list[_Line]]) -> None:
    """A record whose name field, which ends in column 12, is blank belongs to the last variable."""
    for section in ("COLUMNS", *_QUADRATIC):
        records = (line for line in sections.get(section, []) if not _is_marker(line.fields))
        for last, line in pairwise(records):
            if len(line.fields) % 2 == 0 and line.text[:12].isspace():
                line.fields.insert(0, last.fields[0])


def _rows(sections: dict[str, list[_Line]]) -> dict[str, str]:
    """The kind of each row. HiGHS takes the first N row for the objective, so that goes first."""
    rows: dict[str, str] = {}
    for line in sections["ROWS"]:
        kind, name = line.fields[0].upper(), line.fields[-1]
        if len(line.fields) != 2 or kind not in ("N", "L", "G", "E") or name in rows:
            raise line.error("should be N, L, G or E and then a new name")
        rows[name] = kind
    for line in sections.get("OBJNAME", []):
        if rows.get(line.fields[-1]) != "N":
            raise line.error("names no N row; only the objective may be quadratic")
        rows = {line.fields[-1]: "N"} | rows
    return rows


def _number(line: _Line, text: str, *, entry: bool = False) -> str:
    if math.isnan(value := to_float(text)):
        raise line.error(f"has {text[:30]!r} where a number should be")
    if entry and 0 < abs(value) <= 2 * mps.SMALLEST_ENTRY and abs(value) * _DISGUISE >= 2 * _HUGE:
        value *= _DISGUISE
    elif entry and abs(value) >= _HUGE:
        raise line.error("has an entry that is too large")
    return repr(value)


def _one_set(line: _Line, name: str, first: str | None) -> str:
    """The name of the section's one set of values. A blank name repeats the last."""
    if name and first not in (None, name):
        raise line.error("starts a second set of values, and only one can be meant; keep one")
    return first or name


def _pairs(section: str, lines: list[_Line], rows: dict[str, str]) -> list[list[str]]:
    """The records of COLUMNS, RHS or RANGES, with one row and its value in each."""
    objective = next((name for name, kind in rows.items() if kind == "N"), None)
    records, first = [], None
    for line in lines:
        fields, entry = line.fields, section == "COLUMNS"
        if entry and _is_marker(fields):
            records.append([_SPACE, fields[-2].upper(), fields[-1].upper()])
            continue
        if not entry and len(fields) % 2 == 0:
            fields = ["", *fields]
        if len(fields) % 2 == 0 or len(fields) < 3:
            raise line.error("should be a name and then rows, each with its value")
        if not entry:
            first = _one_set(line, fields[0], first)
        for row, value in zip(fields[1::2], fields[2::2], strict=True):
            if row not in rows:
                raise line.error(f"names the row {row}, which is not in ROWS")
            # The other N rows constrain nothing.
            if rows[row] != "N" or row == objective:
                owner = _marked(fields[0] * entry)
                records.append([owner, _marked(row), _number(line, value, entry=entry)])
    return records


def _bounds(lines: list[_Line], columns: dict[str, None]) -> list[list[str]]:
    """A later bound may close a side that FR, MI or PL has opened, which HiGHS does not allow."""
    records: list[list[str]] = []
    opened: dict[tuple[str, str], list[str]] = {}
    first = None
    for line in lines:
        kind, *fields = line.fields
        kind, value = kind.upper(), []
        if kind not in _SIDES:
            raise line.error("has a kind of bound that is unknown, or that is not convex")
        unnamed = len(fields) == 2 and fields[0] in columns and fields[1] not in columns
        if kind not in _BOUNDS_WITHOUT or len(fields) == 3 or unnamed:
            value = [_number(line, fields.pop())]
        if len(fields) not in (1, 2) or fields[-1] not in columns:
            raise line.error("names no column that is in COLUMNS")
        first = _one_set(line, "".join(fields[:-1]), first)
        column = _marked(fields[-1])
        for side in _SIDES[kind]:
            opened.pop((column, side), []).clear()
        if kind in ("FR", "MI", "PL"):
            for side in _SIDES[kind]:
                records.append([side, _SPACE, column])
                opened[column, side] = records[-1]
        else:
            records.append([kind, _SPACE, column, *value * (kind != "BV")])
    return [record for record in records if record]


def _quadratic(lines: list[_Line], columns: dict[str, None], *, whole: bool) -> list[list[str]]:
    records, seen = [], set()
    for line in lines:
        first, *rest = line.fields
        if len(rest) % 2 or not all(name in columns for name in (first, *rest[::2])):
            raise line.error("should be two columns that are in COLUMNS, and a value")
        for second, value in zip(rest[::2], rest[1::2], strict=True):
            if (first, second) in seen or (not whole and (second, first) in seen):
                raise line.error("repeats an entry; QUADOBJ lists one triangle, and QMATRIX both")
            seen.add((first, second))
            records.append([_marked(first), _marked(second), _number(line, value, entry=True)])
    return records
