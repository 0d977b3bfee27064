"""Siconos's frictional contact problems under Coulomb's law, each with ten seconds."""

from collections.abc import Iterator
from pathlib import Path

from .measure import Figure
from .scoreboard.public import friction


def coulomb(folder: Path) -> Iterator[Figure]:
    statuses = [case.run().status for case in friction(folder) if case.name.endswith("/coulomb")]
    work, count = "Contacts under Coulomb's law", len(statuses)
    yield Figure(work, f"converged of {count}", statuses.count("converged"), at_least=0.9 * count)
