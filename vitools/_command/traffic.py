"""`vilib traffic`."""

import argparse
import warnings
from pathlib import Path

import numpy as np

from ..traffic import Network, assign, priority_junctions, read_tntp
from . import output
from .console import Console, add_common, nonnegative

SUMMARY = "find the traffic equilibrium of a road network in TNTP format"

_FACTORS = {
    "toll_weight": "the cost of a unit of toll; it replaces the header's <TOLL FACTOR>",
    "distance_weight": "the cost of a unit of length; it replaces <DISTANCE FACTOR>",
    "demand_multiplier": "a factor on all trips; it replaces <DEMAND MULTIPLIER>",
}
_JUNCTIONS = {
    "hours": "the period that the trips cover, where capacities are hourly (default: 1)",
    "give_way_capacity": "the capacity of the links that give way (default: the file's)",
    "delay": "the scale of the wait (default: 5)",
    "steepness": "how sharply the wait rises (default: 0.8)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("net", type=Path, metavar="NET", help="the file of links")
    add("trips", type=Path, metavar="TRIPS", help="the file of trips")
    add("--gap", type=nonnegative, default=1e-8, help="the relative gap to reach (default: 1e-8)")
    for name, text in _FACTORS.items():
        add(_option(name), type=float, metavar="NUMBER", help=text)
    ignored = "header tags and columns to pass over"
    add_common(
        parser, table="flows", prices="each pair's cost", ignored=ignored, steps="rounds", most=1000
    )
    group = parser.add_argument_group("junctions at which some links give way")
    group.add_argument(
        "--junctions", action="store_true", help="read link_type as 1 for priority, 0 to give way"
    )
    for name, text in _JUNCTIONS.items():
        group.add_argument(_option(name), type=nonnegative, metavar="NUMBER", help=text)


def run(arguments: argparse.Namespace) -> bool:
    console, options = Console(arguments), vars(arguments)
    junctions = {name: options[name] for name in _JUNCTIONS if options[name] is not None}
    if junctions and not arguments.junctions:
        raise ValueError(f"{_option(min(junctions))} needs --junctions")
    inputs = arguments.net, arguments.trips
    factors = {name: options[name] for name in _FACTORS}
    network = read_tntp(*inputs, ignore=arguments.ignore, **factors)
    cost = priority_junctions(network, **junctions) if arguments.junctions else None
    console.say("read", f"{arguments.net}, {arguments.trips}\n{_describe(network, bool(cost))}")
    if not cost and network.link_type is not None and set(network.link_type) == {0, 1}:
        warnings.warn(
            "link_type is 0 or 1, and is not used; if it marks priority, give --junctions",
            stacklevel=1,
        )
    paths = output.targets(arguments.output, arguments.prices, "flows", inputs)
    result = assign(
        network,
        arguments.gap,
        cost=cost,
        max_iter=int(arguments.max_iter),
        time_limit=arguments.time_limit,
        callback=lambda k, gap: console.progress(f"round {k:,}, relative gap {gap:.1e}"),
    )
    reached = f"the relative gap is {result.gap:.1e} after {result.iterations:,} round"
    reached += "s" * (result.iterations != 1)
    console.status(result.converged, f"{result.status}: {reached}")
    if result.objective is not None:
        console.say("objective", f"{result.objective:.12g}")
    links = {"tail": network.tail, "head": network.head, "flow": result.flows, "cost": result.costs}
    pairs = {"origin": network.origin, "destination": network.destination}
    pairs |= {"demand": network.demand, "cost": result.pair_costs}
    output.write(
        (path, table | {"status": [str(result.status)] * table["cost"].size})
        for path, table in zip(paths, (links, pairs), strict=True)
    )
    caveat = "" if result.converged else ", with the best flows found, which are no equilibrium"
    console.say("wrote", f"{paths[0]}{caveat}\n{paths[1]}")
    return result.converged


def _option(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _describe(network: Network, junctions: bool) -> str:
    nodes = np.union1d(network.tail, network.head).size
    terms = ["travel time with junction priorities" if junctions else "travel time"]
    for name, weight in {"length": network.distance_weight, "toll": network.toll_weight}.items():
        remark = "" if getattr(network, name).any() else f" (but no link has a {name})"
        terms += [f"{weight:g} * {name}{remark}"] * bool(weight)
    pairs = network.demand.size
    lines = [
        f"{nodes:,} nodes and {network.tail.size:,} links",
        f"{network.demand.sum():,.10g} trips between {pairs:,} pair{'s' * (pairs != 1)}",
        f"cost = {' + '.join(terms)}",
    ]
    if network.first_thru_node > 1:
        lines.append(f"no through traffic at nodes below {network.first_thru_node}")
    return "\n".join(lines)
