"""Traffic equilibrium on road networks: ``assign(read_tntp(net_path, trips_path)).flows``."""

from .assignment import Assignment, assign
from .network import Network
from .tntp import read_tntp

__all__ = ["Assignment", "Network", "assign", "read_tntp"]
