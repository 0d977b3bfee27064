"""Traffic equilibrium on road networks: ``assign(read_tntp(net_path, trips_path)).flows``."""

from .assignment import Assignment, assign
from .junctions import priority_junctions
from .network import Network
from .tntp import read_tntp

__all__ = ["Assignment", "Network", "assign", "priority_junctions", "read_tntp"]
