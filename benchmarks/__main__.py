"""Run the benchmarks and print them. With --record, store them for the book."""

import argparse
import json
import os
import platform
from collections.abc import Callable, Iterator
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

# One thread for everyone. BLAS reads this when NumPy is first imported.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

from vilib import datasets

from . import (
    balls,
    budgets,
    cones,
    friction,
    networks,
    pepit,
    products,
    solvers,
    structured,
    turns,
    units,
    with_g,
)
from .measure import Figure

# The suites that read public files, and the option that names the folder.
_FOLDERS = {
    "maros-meszaros": "maros-meszaros",
    "lcp": "lcp",
    "friction": "friction",
    "traffic": "tntp",
}


def machine(suite: str) -> dict[str, object]:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    packages = ["numpy", "scipy", "daqp", "piqp", "cvxpy", "compecon"]
    if suite == "traffic":
        packages.append("aequilibrae")
    return {
        "processor": names[0] if names else platform.processor(),
        "cores": os.cpu_count(),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "packages": {name: version(name) for name in packages},
    }


def main() -> None:
    suites: dict[str, Callable[..., Iterator[Figure]]] = {
        "loop": solvers.loop_overhead,
        "projection": solvers.projection,
        "calls": solvers.operator_calls,
        "compecon": solvers.against_compecon,
        "daqp": solvers.against_daqp,
        "obstacle": solvers.obstacle,
        "sun": solvers.sun,
        "growth": structured.growth,
        "games": structured.games,
        "cones": cones.against_clarabel,
        "balls": balls.against_specialists,
        "products": products.against_simplices,
        "l1": with_g.with_an_l1_term,
        "grids": budgets.obstacles,
        "mcp": budgets.classical_models,
        "turns": turns.against_single_strategies,
        "pepit": pepit.against_pepit,
        "units": units.in_any_units,
        "maros-meszaros": structured.against_piqp,
        "lcp": structured.siconos,
        "friction": friction.coulomb,
        "traffic": networks.public_networks,
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=suites, help="run only these")
    for name, option in _FOLDERS.items():
        variable = f"{option.upper().replace('-', '_')}_FOLDER"
        parser.add_argument(
            f"--{option}",
            dest=name,
            metavar="FOLDER",
            type=Path,
            default=os.environ.get(variable),
            help=f"the public files for {name}; the default is ${variable}",
        )
    parser.add_argument("--record", action="store_true", help="write data/benchmarks/")
    arguments = parser.parse_args()
    for name in arguments.only or suites:
        folders = [getattr(arguments, name)] if name in _FOLDERS else []
        if None in folders:
            print(f"{name}: skipped, because --{_FOLDERS[name]} was not given")
            continue
        rows = []
        for figure in suites[name](*folders):
            rows.append(
                asdict(figure) | {"value": float(f"{figure.value:.13g}"), "met": figure.met}
            )
            outcome = {True: "met", False: "MISSED", None: ""}[figure.met]
            print(f"{figure.work}: {figure.quantity} = {figure.value:.3g} {outcome}", flush=True)
        if arguments.record:
            command = f"python -m benchmarks --only {name} --record"
            command += f" --{_FOLDERS[name]} FOLDER" if folders else ""
            record = {"command": command, "machine": machine(name), "figures": rows}
            text = json.dumps(record, indent=1, ensure_ascii=False) + "\n"
            datasets.path(f"benchmarks/{name}.json").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
