"""Reading the TNTP files of the collection Transportation Networks for Research."""

import codecs
import math
import re
from collections.abc import Iterator
from decimal import Decimal
from os import PathLike
from pathlib import Path

import numpy as np

from ._routes import Router
from .network import LinkError, Network

#: The most zones, nodes or links that a header may claim. The largest public network has fewer
#: than 100,000 links.
LIMIT = 10_000_000

_COLUMNS = ("init node", "term node", "capacity", "length", "free flow time", "b", "power")
_TOLL = 8
_TAG = re.compile(r"<([^>]*)>(.*)")


def read_tntp(net_path: str | PathLike[str], trips_path: str | PathLike[str]) -> Network:
    """Read a network file and its trips file.

    Encoding, line ends, letter case, spacing and final semicolons do not matter. Anything that
    would change the answer raises ValueError, with the file and the line or pair.
    """
    net, trips = _File(net_path), _File(trips_path)
    zones, nodes = net.count("NUMBER OF ZONES"), net.count("NUMBER OF NODES")
    lines, links = _links(net)
    labels = {int(node) for link in links for node in link[:2]}
    # Some networks keep their own node numbers instead of 1, 2, …; then only the count can agree.
    known_zones: range | set[int] = labels
    if len(labels) != nodes or 2 * sum(label > nodes for label in labels) <= nodes:
        known_zones = range(1, zones + 1)
        for line, link in zip(lines, links, strict=True):
            if unknown := [int(node) for node in link[:2] if not 1 <= node <= nodes]:
                raise net.error(line, f"unknown node {unknown[0]}; the header declares {nodes}")
        if zones > nodes:
            raise net.tag_error("NUMBER OF ZONES", f"exceeds the {nodes} nodes")
        if trips.count("NUMBER OF ZONES", zones) != zones:
            raise trips.tag_error("NUMBER OF ZONES", f"disagrees with the {zones} of {net.path}")
    first_thru_node = net.count("FIRST THRU NODE", 0)
    tail, head, capacity, length, free_flow_time, b, power, toll = np.array(links).T
    try:
        network = Network(
            tail, head, _trips(trips, known_zones), free_flow_time, capacity, b, power,
            length=length, toll=toll, first_thru_node=first_thru_node,
            name=f"{net.path} with {trips.path}",
        )  # fmt: skip
    except LinkError as error:
        raise net.error(lines[error.link], error.problem) from None
    # Raises if a destination is unreachable.
    Router(network).search(network.free_flow_time, np.zeros(network.demand.size))
    return network


class _File:
    """The header tags and the numbered data lines of one file."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        self.tags: dict[str, tuple[int, str]] = {}
        self.lines: list[tuple[int, str]] = []
        self.last_line = 1
        for number, raw in enumerate(re.split("\r\n|\r|\n", _decode(self.path.read_bytes())), 1):
            # A spreadsheet may quote a cell, and DOS ends a file with Ctrl-Z.
            text = raw.replace('"', " ").partition("~")[0].strip("\x1a\ufeff").strip()
            if tag := _TAG.match(text):
                self.tags[" ".join(tag[1].upper().split())] = number, tag[2].strip(" \t\xa0;")
            elif text.strip("; \t"):
                self.lines.append((number, text))
            self.last_line = number if text else self.last_line

    def error(self, line: int, problem: str) -> ValueError:
        return ValueError(f"{self.path}, line {line}: {problem}")

    def tag_error(self, tag: str, problem: str) -> ValueError:
        line, value = self.tags[tag]
        return self.error(line, f"<{tag}> {value[:40]} {problem}")

    def number(self, line: int, text: str, what: str, *, whole: bool = False) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if math.isnan(value) or "_" in text or (whole and not (value % 1 == 0 and value < 2**53)):
            kind = "a whole number" if whole else "a number"
            hint = " (use a decimal point and no thousands separator)" if "," in text else ""
            raise self.error(line, f"{what} must be {kind}, not {text[:40]!r}{hint}")
        return value

    def count(self, tag: str, default: int | None = None) -> int:
        if tag not in self.tags:
            if default is None:
                raise self.error(1, f"the header has no <{tag}>; is this a TNTP network file?")
            return default
        if self.number(*self.tags[tag], f"<{tag}>") > LIMIT:
            raise self.tag_error(tag, f"exceeds the limit of {LIMIT:,}")
        value = int(self.number(*self.tags[tag], f"<{tag}>", whole=True))
        if value < 0:
            raise self.tag_error(tag, "is negative")
        return value


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    # The data are ASCII, so bytes of a legacy code page can only be in comments.
    return data.decode("utf-8-sig", "replace")


def _links(net: _File) -> tuple[list[int], list[list[float]]]:
    """The line of each link, and its seven `_COLUMNS` and toll."""
    declared = net.count("NUMBER OF LINKS")
    rows = [(line, text.replace(";", " ").split()) for line, text in net.lines]
    width = max(len(_COLUMNS), len(rows[0][1])) if rows else 0
    links = []
    for line, fields in rows:
        if len(fields) != width:
            problem = f"a link needs {width} fields, but this has {len(fields)}"
            raise net.error(line, problem + "; is the file truncated?" * (len(fields) < width))
        link = [net.number(line, fields[i], name, whole=i < 2) for i, name in enumerate(_COLUMNS)]
        links.append([*link, net.number(line, fields[_TOLL], "toll") if width > _TOLL else 0.0])
    if len(links) != declared or not links:
        found = f"but {len(links)} links follow, up to line {net.last_line}"
        raise net.tag_error(
            "NUMBER OF LINKS", found + "; is it truncated?" * (len(links) < declared)
        )
    return [line for line, _ in rows], links


def _trips(file: _File, zones: range | set[int]) -> dict[tuple[int, int], float]:
    def zone(line: int, text: str) -> int:
        number = int(file.number(line, text, "a zone", whole=True))
        if number not in zones:
            raise file.error(line, f"unknown zone {number}; the network has {len(zones)} zones")
        return number

    trips: dict[tuple[int, int], float] = {}
    origin = None
    for line, first, second in _trip_entries(file):
        if first == "origin":
            origin = zone(line, second)
            continue
        if origin is None:
            raise file.error(line, "trips come before any 'Origin' line")
        pair, demand = (origin, zone(line, first)), file.number(line, second, "demand")
        if pair in trips or not 0 <= demand < math.inf:
            problem = "is given twice" if pair in trips else f"cannot be {demand:g}"
            raise file.error(line, f"the demand from {pair[0]} to {pair[1]} {problem}")
        trips[pair] = demand
    if origin is None:
        raise file.error(file.last_line, "there are no trips; is the file truncated?")
    if "TOTAL OD FLOW" in file.tags:
        line, text = file.tags["TOTAL OD FLOW"]
        declared, total = file.number(line, text, "<TOTAL OD FLOW>"), math.fsum(trips.values())
        # The header may be rounded, and so may each entry.
        exponent = Decimal(text).as_tuple().exponent
        last_digit = 10.0 ** min(exponent, 300) if isinstance(exponent, int) else 0
        if abs(total - declared) > max(1e-5 * total, last_digit / 2):
            problem = f"but the trips up to line {file.last_line} sum to {total:.10g}"
            raise file.tag_error(
                "TOTAL OD FLOW", problem + "; is it truncated?" * (total < declared)
            )
    return trips


def _trip_entries(file: _File) -> Iterator[tuple[int, str, str]]:
    """Each "origin 3" or "7 : 12.5" as its line and its two words."""
    for line, text in file.lines:
        words = re.sub(r"origin\s*:?", "origin : ", text.lower()).replace(";", " ")
        tokens = words.replace(":", " : ").split()
        if len(tokens) % 3 or set(tokens[1::3]) != {":"}:
            raise file.error(line, "expected 'Origin n' or 'zone : demand'; is the file truncated?")
        for first, second in zip(tokens[::3], tokens[2::3], strict=True):
            yield line, first, second
