"""Reading the TNTP files of the collection Transportation Networks for Research."""

import math
import re
import warnings
from collections.abc import Collection, Iterator
from decimal import Decimal
from os import PathLike

import numpy as np

from vinumerics.arrays import Vector, as_number

from ._routes import Router
from ._tntp_file import LIMIT, File
from ._tntp_links import read_links
from .network import LinkError, Network

__all__ = ["LIMIT", "read_tntp"]


def read_tntp(
    net_path: str | PathLike[str],
    trips_path: str | PathLike[str],
    *,
    distance_weight: float | None = None,
    toll_weight: float | None = None,
    demand_multiplier: float | None = None,
    ignore: Collection[str] = (),
) -> Network:
    """Read a network file and its trips file.

    Columns are found by the names in the header row, and are in the standard order if there is
    none. Encoding, line ends, letter case, spacing and final semicolons do not matter. Anything
    that would change the answer raises ValueError, with the file and the line or pair. So does an
    unknown tag that looks like a setting. Any other unknown tag or column gives a warning.

    Args:
        net_path: The file of links.
        trips_path: The file of trips.
        distance_weight: Replaces the files' ``<DISTANCE FACTOR>``, whose default is 0.
        toll_weight: Replaces their ``<TOLL FACTOR>``, whose default is 0.
        demand_multiplier: Replaces their ``<DEMAND MULTIPLIER>``, whose default is 1.
        ignore: The names of tags and columns to pass over.
    """
    ignore = [ignore] if isinstance(ignore, str) else list(ignore)
    net, trips = File(net_path, ignore), File(trips_path, ignore)

    def factor(tag: str, default: float) -> float:
        file = _stating(tag, net, trips)
        return file.factor(tag) if file else default

    lines, columns = read_links(net)
    zones = _zones(net, trips, lines, columns["init_node"], columns["term_node"])
    demand = _trips(trips, zones)
    _check_total(net, trips, sum(demand.values()))
    if demand_multiplier is None:
        demand_multiplier = factor("DEMAND MULTIPLIER", 1)
    multiplier = as_number(demand_multiplier, "demand_multiplier", minimum=0)
    if distance_weight is None:
        distance_weight = factor("DISTANCE FACTOR", 0)
    if toll_weight is None:
        toll_weight = factor("TOLL FACTOR", 0)
    for column, weight in {"length": distance_weight, "toll": toll_weight}.items():
        if weight and column not in columns and net.unknown_columns:
            line, unknown = net.unknown_columns
            raise net.error(
                line,
                f"the {column} has the weight {weight}, but no column has that name; if it is "
                f"among {unknown}, rename it, and otherwise ignore those",
            )
    thru = _stating("FIRST THRU NODE", net, trips)
    try:
        network = Network(
            columns.pop("init_node"),
            columns.pop("term_node"),
            {pair: multiplier * value for pair, value in demand.items()},
            **columns,
            distance_weight=distance_weight,
            toll_weight=toll_weight,
            first_thru_node=thru.count("FIRST THRU NODE") if thru else 0,
            name=f"{net.path} with {trips.path}",
        )
    except LinkError as error:
        raise net.error(lines[error.link], error.problem) from None
    # Raises if a destination is unreachable.
    Router(network).search(network.free_flow_time, np.zeros(network.demand.size))
    for doubt in net.doubts + trips.doubts:
        warnings.warn(doubt, stacklevel=2)
    return network


def _stating(tag: str, net: File, trips: File) -> File | None:
    """A file that has the tag. Either may, but they must not differ."""
    files = [file for file in (net, trips) if tag in file.tags]
    if len({file.factor(tag) for file in files}) > 1:
        line, value = net.tags[tag]
        raise trips.tag_error(tag, f"disagrees with the {value[:40]} of {net.path}, line {line}")
    return files[0] if files else None


def _zones(
    net: File, trips: File, lines: list[int], tail: Vector, head: Vector
) -> range | set[int]:
    """The nodes at which trips may start and end."""
    zones, nodes = net.count("NUMBER OF ZONES"), net.count("NUMBER OF NODES")
    labels = {int(node) for node in np.union1d(tail, head)}
    # Some networks keep their own node numbers instead of 1, 2, …; then only the count can agree.
    if len(labels) == nodes and 2 * sum(label > nodes for label in labels) > nodes:
        return labels
    for line, *ends in zip(lines, tail, head, strict=True):
        if unknown := [int(node) for node in ends if not 1 <= node <= nodes]:
            raise net.error(line, f"unknown node {unknown[0]}; the header declares {nodes}")
    if zones > nodes:
        raise net.tag_error("NUMBER OF ZONES", f"exceeds the {nodes} nodes")
    _stating("NUMBER OF ZONES", net, trips)
    return range(1, zones + 1)


def _trips(file: File, zones: range | set[int]) -> dict[tuple[int, int], float]:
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
    return trips


def _check_total(net: File, trips: File, total: float) -> None:
    file = _stating("TOTAL OD FLOW", net, trips)
    if file is None:
        return
    # A header may give the total before or after its own multiplier.
    scaling = [f.factor("DEMAND MULTIPLIER") for f in (net, trips) if "DEMAND MULTIPLIER" in f.tags]
    declared = file.factor("TOTAL OD FLOW")
    # The header may be rounded, and so may each entry.
    exponent = int(
        Decimal(file.tags["TOTAL OD FLOW"][1].lower().replace("d", "e")).as_tuple().exponent
    )
    slack = max(1e-5 * declared, 10.0 ** min(exponent, 300) / 2)
    if all(abs(scale * total - declared) > slack for scale in (1, *scaling)):
        problem = f"but the trips up to line {trips.last_line} sum to {total:.10g}"
        raise file.tag_error("TOTAL OD FLOW", problem + "; is it truncated?" * (total < declared))


def _trip_entries(file: File) -> Iterator[tuple[int, str, str]]:
    """Each "origin 3" or "7 : 12.5" as its line and its two words."""
    for line, text in file.lines:
        words = re.sub(r"origin\s*:?", "origin : ", text.lower()).replace(";", " ")
        tokens = words.replace(":", " : ").split()
        if len(tokens) % 3 or set(tokens[1::3]) != {":"}:
            raise file.error(line, "expected 'Origin n' or 'zone : demand'; is the file truncated?")
        for first, second in zip(tokens[::3], tokens[2::3], strict=True):
            yield line, first, second
