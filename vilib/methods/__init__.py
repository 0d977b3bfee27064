"""Methods: parameters, and a generator of steps.

Every sequence parameter takes a number or a function of k. k starts at 0, except in
`InteriorSubgradient`, where it starts at 1 as in its paper.
"""

from functools import partial

from .._aliases import attribute
from ._line_search import Armijo
from .classical import (
    Extragradient,
    ForwardReflectedBackward,
    GoldenRatio,
    Projection,
    SubgradientExtragradient,
    Tseng,
)
from .default import Anderson, Automatic, Newton
from .papers import (
    CHM,
    EVM,
    HPM,
    HSEM,
    HSM,
    AlgB,
    ApproximateProjection,
    HalpernContraction,
    InteriorSubgradient,
    ProximalContraction,
    TsengCuts,
    YeHe,
    procedure_a,
)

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

__getattr__ = partial(attribute, __name__)
