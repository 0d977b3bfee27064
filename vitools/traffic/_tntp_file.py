"""One TNTP file as numbered lines, with its header tags under their standard names."""

import math
import re
from collections.abc import Collection
from difflib import get_close_matches
from os import PathLike
from pathlib import Path

from .._decoding import decode, read_bytes, to_float

#: The most zones, nodes or links that a header may claim. The largest public network has fewer
#: than 100,000 links.
LIMIT = 10_000_000


def spelling(name: str) -> str:
    """A name without its case, spacing, punctuation or unit."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", name.casefold())


_OTHER_NAMES = {
    "NUMBER OF ZONES": ("zones", "num zones"),
    "NUMBER OF NODES": ("nodes", "num nodes"),
    "NUMBER OF LINKS": ("links", "num links", "number of arcs"),
    "FIRST THRU NODE": ("first through node",),
    "TOTAL OD FLOW": ("total od flows", "total flow", "total demand"),
    "TOLL FACTOR": ("toll weight",),
    "DISTANCE FACTOR": ("distance weight", "length factor", "length weight"),
    "DEMAND MULTIPLIER": ("demand factor",),
}
_TAGS = {spelling(name): tag for tag, names in _OTHER_NAMES.items() for name in (tag, *names)}
# A tag made of these words says where the file came from.
_DESCRIPTIVE = re.compile(
    "(endof|meta|data|original|header|network|file|format|scenario|project|name|title|description"
    "|comment|note|remark|author|creator|created|generated|generator|modified|updated|last|by|on"
    "|contact|email|source|url|reference|citation|licen[cs]e|copyright|date|year|version|location"
    "|city|region|country|s)+"
)
# A tag with one of these words is about the model, even if its value is not a number.
_MODELLING = re.compile(
    "toll|dist|length|demand|factor|multipl|scal|weight|thr(u|ough)|zone|centroid|node|link|cost"
    "|capacit|flow|load|delay|function|vdf|bpr|class|turn|penalt|priorit|direct|way|objective"
)
# A value runs to the next tag, which an address in angle brackets is not.
_TAG = re.compile(r"<([^<>]*)>(.*?)(?=<[A-Za-z][^<>@:]*>|$)")


class File:
    """The tags, the comments and the data lines of one file.

    `doubts` collects what the reader should warn of, and `ignored` holds the spellings of the tags
    and columns that the user has dismissed.
    """

    def __init__(self, path: str | PathLike[str], ignore: Collection[str]) -> None:
        self.path, self.ignored = Path(path), {spelling(name) for name in ignore}
        self.tags: dict[str, tuple[int, str]] = {}
        self.lines: list[tuple[int, str]] = []
        self.comments: list[tuple[int, str]] = []
        self.doubts: list[str] = []
        #: The line and the names of the columns that are not understood, if there are any.
        self.unknown_columns: tuple[int, str] | None = None
        self.last_line = 1
        try:
            whole = decode(read_bytes(self.path))
        except ValueError as error:
            raise ValueError(f"{self.path}: {error}") from error
        for number, raw in enumerate(whole.split("\n"), 1):
            # A spreadsheet may quote a cell.
            text, _, comment = raw.replace('"', " ").strip("\ufeff").partition("~")
            if _TAG.match(text.strip()):
                for name, value in _TAG.findall(text):
                    self._read_tag(number, name.strip(), value.strip(" \t\xa0;,:="))
                    if spelling(name) == "originalheader":
                        comment = comment or value
            elif text.replace(";", "").strip():
                self.lines.append((number, text))
            if comment:
                self.comments.append((number, comment))
            self.last_line = number if text.strip() else self.last_line

    def _read_tag(self, line: int, name: str, value: str) -> None:
        key = spelling(name)
        tag = _TAGS.get(key)
        if key in self.ignored or spelling(tag or name) in self.ignored:
            return
        if tag:
            earlier = self.tags.setdefault(tag, (line, value))
            if self.number(line, value, f"<{tag}>") != self.number(*earlier, f"<{tag}>"):
                problem = f"<{tag}> {value[:40]} contradicts the {earlier[1][:40]}"
                raise self.error(line, f"{problem} of line {earlier[0]}")
        elif not _DESCRIPTIVE.fullmatch(key):
            like = get_close_matches(key, _TAGS, 1, 0.8)
            problem = f"the tag <{name[:40]}> is not understood, and may change the answer. "
            problem += f"Is it <{_TAGS[like[0]]}>? " if like else ""
            problem += f"If it does not matter, delete it or ignore {name[:40]!r}"
            is_setting = re.match(r"$|[-+.]*\d|(true|false|yes|no|on|off)$", value.lower())
            if like or is_setting or _MODELLING.search(key):
                raise self.error(line, problem)
            self.doubt(line, problem)

    def error(self, line: int, problem: str) -> ValueError:
        return ValueError(f"{self.path}, line {line}: {problem}")

    def doubt(self, line: int, problem: str) -> None:
        self.doubts.append(str(self.error(line, problem)))

    def tag_error(self, tag: str, problem: str) -> ValueError:
        line, value = self.tags[tag]
        return self.error(line, f"<{tag}> {value[:40]} {problem}")

    def number(self, line: int, text: str, what: str, *, whole: bool = False) -> float:
        value = to_float(text)
        if math.isnan(value) or (whole and not (value % 1 == 0 and value < 2**53)):
            kind = "a whole number" if whole else "a number"
            hint = " (use a decimal point and no thousands separator)" if "," in text else ""
            raise self.error(line, f"{what} must be {kind}, not {text[:40]!r}{hint}")
        return value

    def factor(self, tag: str) -> float:
        value = self.number(*self.tags[tag], f"<{tag}>")
        if not 0 <= value < math.inf:
            raise self.tag_error(tag, "is negative" if value < 0 else "is infinite")
        return value

    def count(self, tag: str) -> int:
        if tag not in self.tags:
            raise self.error(1, f"the header has no <{tag}>; is this a TNTP network file?")
        if self.factor(tag) > LIMIT:
            raise self.tag_error(tag, f"exceeds the limit of {LIMIT:,}")
        return int(self.number(*self.tags[tag], f"<{tag}>", whole=True))
