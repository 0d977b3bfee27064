"""The table of links in a TNTP network file, read by the names of its columns."""

import re
from collections import Counter
from typing import Any

import numpy as np

from ._tntp_file import File, spelling

_NODE = "(node)?(id|no)?"
# The standard columns in their standard order, each with the spellings of its name.
_STANDARD = {
    "init_node": f"(init|initial|tail|from|start|source|origin|upstream){_NODE}|anode|nodea|i",
    "term_node": f"(term|terminal|head|to|end|target|dest|destination|downstream){_NODE}"
    "|bnode|nodeb|j",
    "capacity": "(link)?(capacity|cap)",
    "length": "(link)?(length|len|distance|dist)",
    "free_flow_time": "(freeflow|free|ff)?(travel)?time|freeflow|fft|fftt|t0",
    "b": "(bpr)?(b|alpha)",
    "power": "(bpr)?(power|pow|beta|exponent)",
    "speed": "(freeflow|free|ff)?speed(limit)?",
    "toll": "(link)?tolls?",
    "link_type": "(link|road)?type",
}
# Columns that describe a link, and have no part in its cost.
_DESCRIPTIVE = "(link|arc|edge|road|street)?(id|name)|criticalspeed|(num|numberof)?lanes|notes?"
_DESCRIPTIVE += "|comments?|geometry|unused"
_ORDER, _UNUSED = list(_STANDARD), "unused"
_NEEDED = ("init_node", "term_node", "capacity", "free_flow_time", "b", "power")
_FEWEST = _ORDER.index("power") + 1
_LONGEST_NAME = 4  # In words, as in "free flow travel time".


def read_links(net: File) -> tuple[list[int], dict[str, Any]]:
    """The line of each link, and the standard columns that the file has, except for the speed."""
    declared, rows, comments = net.count("NUMBER OF LINKS"), net.lines, net.comments
    if rows and _readings(rows[0][1]):  # A row of names need not be a comment.
        comments, rows = [*comments, rows[0]], rows[1:]
    if not rows:
        raise net.tag_error("NUMBER OF LINKS", "but no links follow; is it truncated?")
    names = _names(net, [comment for comment in comments if comment[0] < rows[0][0]], rows)
    lines = [line for line, _ in rows]
    table = zip(*(_fields(net, line, text, names) for line, text in rows), strict=True)
    columns = {
        name: _values(net, name, lines, cells)
        for name, cells in zip(names, table, strict=True)
        if name in _STANDARD and name != "speed"
    }
    if len(rows) != declared:
        found = f"but {len(rows)} links follow, up to line {net.last_line}"
        hint = "; is it truncated?" * (len(rows) < declared)
        raise net.tag_error("NUMBER OF LINKS", found + hint)
    return lines, columns


def _names(net: File, comments: list[tuple[int, str]], rows: list[tuple[int, str]]) -> list[str]:
    """The name of each column: the standard one, if it has one."""
    widths = Counter(len(_words(text)) for _, text in rows)
    width = max(widths, key=lambda n: (widths[n], n == len(_ORDER)))
    cells = len(_cells(rows[0][1]))
    readings = [
        (line, _fitted(names, width))
        for line, text in comments
        for names in _readings(text)
        if len(names) in (width, cells) or not _is_remark(names)
    ]
    if not readings:
        if width < cells == len(_ORDER):  # A column is empty from top to bottom.
            width = cells
        if width > len(_ORDER):
            problem = f"no header row names the {width} columns, so the first ten are taken to be"
            net.doubt(rows[0][0], f"{problem} {', '.join(_ORDER)}")
        names = _ORDER[: max(width, _FEWEST)]
        return _understood(net, rows[0][0], names + [_UNUSED] * (width - len(names)))
    # Of the readings that fit the rows, the one nearest to them.
    line, names = max(
        readings, key=lambda r: (len(r[1]) in (width, cells), r[0], len(r[1]) == width)
    )
    # A generator may copy the standard header, and then write fewer or more columns. A link from a
    # node to itself shows that a column of numbers has come first instead.
    is_copied = names == _ORDER and len(names) not in (width, cells) and len(widths) == 1
    if is_copied and width >= _FEWEST and all(len({*_words(text)[:2]}) == 2 for _, text in rows):
        names = (_ORDER + [_UNUSED] * width)[:width]
        problem = f"the header row has 10 names, but the links have {width} fields"
        net.doubt(line, f"{problem}, which are taken to be {', '.join(names)}")
    return _understood(net, line, names)


def _is_remark(names: list[str]) -> bool:
    """Whether a line only mentions some of the columns, in their standard order."""
    known = [name for name in names if name in _STANDARD]
    return not {*_NEEDED} <= {*known} and known == sorted(known, key=_ORDER.index)


def _fitted(names: list[str], width: int) -> list[str]:
    """A header in the standard order may stop early, or have a remark among its names."""
    known = [name for name in names if _is_known(name)]
    if len(names) < width <= len(_ORDER) and names == _ORDER[: len(names)]:
        return _ORDER[:width]
    return known if len(names) > width and known == _ORDER[:width] else names


def _understood(net: File, line: int, names: list[str]) -> list[str]:
    """The names of a header row, once it is known to have each column that is needed."""
    ignored = {spelling(_standard(name)) for name in net.ignored}
    names = [_UNUSED if spelling(name) in ignored else name for name in names]
    if all(_ORDER.index(name) == place for place, name in enumerate(names) if name in _STANDARD):
        for place, (name, usual) in enumerate(zip(names, _ORDER, strict=False)):
            if usual in _NEEDED and not _is_known(name):
                net.doubt(line, f"the column {name[:40]!r} is taken to be {usual}, from its place")
                names[place] = usual
    unknown = ", ".join(repr(name[:40]) for name in names if not _is_known(name))
    if twice := [name for name in _STANDARD if names.count(name) > 1]:
        raise net.error(line, f"two columns are both the {twice[0]}")
    if missing := [name for name in _NEEDED if name not in names]:
        hint = f"; rename it if it is among {unknown}" if unknown else ""
        raise net.error(line, f"the header row names no column {missing[0]}{hint}")
    if unknown:
        net.unknown_columns = line, unknown
        net.doubt(line, f"these columns are not understood, and are not used: {unknown}")
    return names


def _readings(text: str) -> list[list[str]]:
    """The ways to read a line as a row of names. There are none if it is prose or data."""
    text = re.sub(r"\(.*?\)|\[.*?\]", "", text)
    text = re.sub(r"(?i)^\s*a([\s|,;]+)b\b", r"a_node\1b_node", text)  # This b is a node.
    readings = []
    for separator in ("[\t|,;]", r"[\t|,;]|\s\s"):
        names = [_standard(cell.strip()) for cell in re.split(separator, text) if spelling(cell)]
        if len(names) >= len(_NEEDED) and len(_STANDARD.keys() & names) >= 3:
            readings.append(names)
    # Where single spaces part both names and their words, the longest known name is taken.
    words, names = [word for word in re.split(r"[\s|,;]", text) if spelling(word)], []
    while words:
        lengths = range(_LONGEST_NAME, 0, -1)
        length = next((n for n in lengths if _is_known(_standard("".join(words[:n])))), 1)
        names.append(_standard(" ".join(words[:length])))
        del words[:length]
    known = len(_STANDARD.keys() & names)
    if known >= len(_NEEDED) or 2 * known > len(names) >= len(_NEEDED) - 1:
        readings.append(names)
    return readings


def _standard(name: str) -> str:
    key = spelling(name)
    return next((column for column, names in _STANDARD.items() if re.fullmatch(names, key)), name)


def _is_known(name: str) -> bool:
    return name in _STANDARD or bool(re.fullmatch(_DESCRIPTIVE, spelling(name)))


def _words(text: str) -> list[str]:
    return text.replace(";", " ").split()


def _cells(text: str) -> list[str]:
    """The cells between tabs or semicolons, with the empty ones but without the row's margins."""
    inner = re.sub(r"^ *\t|\t? *;\s*$", "", text)
    return [cell.strip() for cell in re.split("[\t;]", inner)]


def _fields(net: File, line: int, text: str, names: list[str]) -> list[str]:
    words, cells = _words(text), _cells(text)
    if len(words) == len(names) and all(" " not in cell for cell in cells):
        return words
    if not re.search(r"(^|[\s;,])[-+.]?\d", text):
        raise net.error(line, f"{text.strip()[:40]!r} is not a link; start a comment with ~")
    if len(cells) == len(names):
        for name, cell in zip(names, cells, strict=True):
            if not cell and name in _STANDARD:
                raise net.error(line, f"the cell for {name} is empty")
        return cells
    if len(words) == len(names):
        return words
    problem = f"a link needs {len(names)} fields ({', '.join(names)}), but this has {len(words)}"
    if len(words) > len(names):
        raise net.error(line, problem)
    if text.count(",") >= len(names) - 1:
        raise net.error(line, f"{problem}; separate them with tabs or spaces, not commas")
    if line == net.last_line and not text.rstrip().endswith(";"):
        raise net.error(line, f"{problem}; a cell is empty, or the file is truncated")
    raise net.error(line, f"{problem}; a cell is empty or missing")


def _values(net: File, name: str, lines: list[int], cells: tuple[str, ...]) -> Any:
    if name == "link_type":
        try:
            numbers = np.array(cells, float)
        except ValueError:
            return np.array(cells)
        whole = (np.abs(numbers) < 2**53) & (numbers == numbers.round())
        return numbers.astype(int) if whole.all() else numbers
    is_node = name.endswith("_node")
    pairs = zip(lines, cells, strict=True)
    return np.array([net.number(line, cell, name, whole=is_node) for line, cell in pairs])
