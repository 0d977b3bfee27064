"""Classical mixed complementarity models, written from their formulas.

Each model's docstring gives its credit, and says whether its numbers were read from a file or
recalled. "MCPLIB" means Dirkse and Ferris's collection, as it appears in the folder mcplib of
Pyomo/pyomo-model-libraries (BSD licence). A model that was read has its source's start first. The
starts of a recalled model are recalled or our own, so they are no record of the literature's.
"""

from . import economies, markets, physics, programs, small
from .model import Model

__all__ = ["MODELS", "Model"]

#: The function that builds each model, by name.
MODELS = {
    build.__name__: build
    for build in (
        small.billups,
        small.munson1,
        small.josephy,
        small.kojshin,
        small.watson,
        markets.nash,
        markets.choi,
        markets.pies,
        markets.transport,
        markets.transport_elastic,
        economies.scarfmcp,
        economies.hansmcp,
        economies.kehoe,
        economies.mathiesen,
        programs.colville_primal,
        programs.colville_dual,
        programs.powell,
        programs.hs66,
        physics.ehl_kost,
        physics.obstacle,
        physics.bratu,
    )
}
