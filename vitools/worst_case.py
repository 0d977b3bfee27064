"""The best constants in four one-step inequalities of the papers, over all operators.

Each states its step by hand on a `vitools.proofs.Model`, with the step λ absorbed into F. The value
bounds every real problem, and is sharp when an example attains it.
"""

import math

from vilib.checks.core import squared
from vinumerics.arrays import Vector

from .proofs import Minty, Model, Monotone

__all__ = ["anchored_tseng_gain", "contraction_gain", "least_rho", "relaxed_tseng_growth"]


def _probe(model: Model, *, in_set: bool = False) -> tuple[Vector, Vector, Vector, Vector]:
    """Any x, the forward point y, and the values u and v of F at them."""
    x = model.point("x", in_set=in_set)
    y = model.prox(x - model.F(x), 1)
    return x, y, model.F(x), model.F(y)


def least_rho(ell: float, modulus: float = 0.0) -> float:
    """The least ρ of a contraction step when λL = `ell` (Anh–Thach–Kim, Lemma 3.3).

    A negative `modulus` weakens monotonicity to ⟨ΔF, Δx⟩ ≥ modulus·‖Δx‖².
    """
    model = Model(Monotone(ell, max(modulus, -ell)))
    x, y, u, v = _probe(model)
    d = x - y - (u - v)
    return -model.worst_case((y - x) @ d, d @ d).value


def contraction_gain(ell: float, relaxation: float = 1.0) -> float:
    """The largest c with ‖x⁺ − x*‖² ≤ ‖x − x*‖² − c·γ(2 − γ)ρφ.

    Lemma 3.4 of Anh–Thach–Kim claims c = 2, and Lemma 3 of Thang–Khoa–Tuyet c = 1 for γ = 1. The
    gain is γρ(2⟨x − x*, d⟩ − γφ), so ρ cancels, and what is left is linear.
    """
    model = Model(Monotone(ell))
    x, y, u, v = _probe(model)
    d = x - y - (u - v)
    least = -model.worst_case((model.solution - x) @ d, (x - y) @ d).value
    return (2 * least - relaxation) / (2 - relaxation)


def relaxed_tseng_growth(sigma: float, relaxation: float) -> float:
    """The largest ‖z − ω‖/‖x − ω‖. Proposition 3.1 of Li–Zhu–Postolache claims at most 1."""
    model = Model(Minty(math.inf))
    x, y, u, v = _probe(model)
    model.assume(squared(u - v), sigma**2 * squared(x - y), "the line search ended")
    z = x - relaxation * (x - y - (u - v))
    return model.worst_case(squared(z - model.solution), squared(x - model.solution)).value ** 0.5


def anchored_tseng_gain(kappa: float, theta: float = 0.0, *, monotone: bool = False) -> float:
    """The largest c with ‖z − p‖² ≤ ‖x̄ − p‖² − c‖y − x̄‖² + 2θλ⟨u, x̄ − y⟩, for exact projections.

    Here κ = νλ/λ⁺, and F is pseudomonotone or, if asked, `monotone`. Lemma 3.4(ii) of Khoa–Thang
    has c = 1 − (θ + κ)², and bounds the last term by 2(λ₀ + M)η.
    """
    model = Model(Monotone(math.inf) if monotone else Minty(math.inf))
    (x, y, u, v), p = _probe(model, in_set=True), model.solution
    model.assume(squared(u - v), kappa**2 * squared(x - y), "the next step is λ⁺")
    z = (1 + theta) * y - theta * x + u - v
    rise = squared(z - p) - squared(x - p) - 2 * theta * u @ (x - y)
    return -model.worst_case(rise, squared(x - y)).value
