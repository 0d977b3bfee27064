"""Methods: parameters, and a generator of steps.

Every sequence parameter takes a number or a function of k. k starts at 0, except in
`InteriorSubgradient`, where it starts at 1 as in its paper.
"""

from ._line_search import Armijo
from .anderson import Anderson
from .approximate_projection import ApproximateProjection, procedure_a
from .automatic import Automatic
from .classical import Extragradient, Projection, SubgradientExtragradient, Tseng
from .contraction import HPM, HSM, HalpernContraction, ProximalContraction
from .cutting_baselines import CHM, AlgB, YeHe
from .equilibrium_baselines import EVM, HSEM
from .interior_subgradient import InteriorSubgradient
from .newton import Newton
from .single_call import ForwardReflectedBackward, GoldenRatio
from .tseng_cuts import TsengCuts

__all__ = [
    "CHM",
    "EVM",
    "HPM",
    "HSEM",
    "HSM",
    "AlgB",
    "Anderson",
    "ApproximateProjection",
    "Armijo",
    "Automatic",
    "Extragradient",
    "ForwardReflectedBackward",
    "GoldenRatio",
    "HalpernContraction",
    "InteriorSubgradient",
    "Newton",
    "Projection",
    "ProximalContraction",
    "SubgradientExtragradient",
    "Tseng",
    "TsengCuts",
    "YeHe",
    "procedure_a",
]
