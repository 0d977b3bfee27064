"""Proxes over many balls or cones at once, in any diagonal metric.

Each map takes x and a step to the y in the set that minimises step·g + ½Σ(yᵢ − xᵢ)²/metricᵢ, for a
g that is a sum over the variables. Given the multiplier of a block's one constraint, y is a prox of
g, so the work is one scalar equation for each block. It is written as Moré and Sorensen (1983) do
for a trust region, which makes it linear if g = 0 and the metric is even.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import EPS, FEW_ROUNDINGS, TINY, Prox, Vector
from ..cones.blocks import Blocks
from ..pulse import declare

#: The prox of g, with a step for each variable.
Separable = Callable[[Vector, Vector], Vector]

# After this many secant steps, every other step is a bisection, which bounds their number.
_SECANT_STEPS = 8


def balls_prox(blocks: Blocks, center: Vector, radii: Vector, g: Separable, metric: Vector) -> Prox:
    def prox(x: Vector, step: float) -> Vector:
        def point(multipliers: Vector) -> Vector:
            weights = multipliers[blocks.owner] * metric
            kept = 1 / (1 + weights)
            return g(kept * x + center / (1 + 1 / weights), kept * step * metric)

        def room(multipliers: Vector) -> Vector:
            return radii / (blocks.lengths(point(multipliers) - center) + TINY) - 1

        with np.errstate(all="ignore"):
            return point(_multipliers(room, blocks, metric))

    return prox


def cones_prox(blocks: Blocks, friction: Vector, g: Separable, metric: Vector) -> Prox:
    heads = blocks.heads

    def prox(x: Vector, step: float) -> Vector:
        def point(multipliers: Vector) -> Vector:
            """With the tails drawn in, and the heads left where they are."""
            kept = 1 / (1 + multipliers[blocks.owner] * metric)
            kept[heads] = 1.0
            return g(kept * x, kept * step * metric)

        def room(multipliers: Vector) -> Vector:
            lengths, raised = blocks.tail_lengths(point(multipliers)), x.copy()
            raised[heads] += multipliers * lengths * metric[heads] * friction
            return friction * g(raised, step * metric)[heads] / (lengths + TINY) - 1

        with np.errstate(all="ignore"):
            y = point(_multipliers(room, blocks, metric))
            y[heads] = np.fmax(np.maximum(y[heads], 0.0), blocks.tail_lengths(y) / friction)
        return y

    return prox


def norm_prox_in(project_in: Callable[[Vector], Prox], weight: float, metric: Vector) -> Prox:
    """For g = weight·‖·‖ over any set. `project_in` gives the projection on it in any metric."""
    whole = Blocks(np.array([metric.size]))

    def prox(x: Vector, step: float) -> Vector:
        def point(multiplier: Vector) -> Vector:
            kept = 1 / (1 + multiplier * metric)
            return project_in(kept * metric if kept.all() else np.ones(x.size))(kept * x, 1.0)

        def room(multiplier: Vector) -> Vector:
            """The gradient of g is the multiplier times y, so its length must be the weight."""
            return multiplier * whole.lengths(point(multiplier)) / (step * weight) - 1

        with np.errstate(all="ignore"):
            return point(_multipliers(room, whole, metric) if step * weight else np.zeros(1))

    return prox


def _multipliers(room: Callable[[Vector], Vector], blocks: Blocks, metric: Vector) -> Vector:
    """In each block, the least multiplier at which `room` is nonnegative. It may be infinite.

    The search is by secants within a bracket, as in Dekker (1969). The bracket can span hundreds of
    orders of magnitude, so it is bisected at its geometric mean.
    """
    last = np.zeros(blocks.count)
    if not (pending := (last_room := room(last)) < 0).any():
        return last
    # Below the first a multiplier changes no digit of y, and above the second it leaves none of x.
    low = EPS / np.maximum.reduceat(metric, blocks.heads)
    high = 1 / (EPS**2 * np.minimum.reduceat(metric, blocks.heads))
    found, trial = np.where(pending, np.inf, 0.0), low / EPS
    pending &= room(high) >= 0
    steps = 0
    while pending.any():
        declare(8e4 + 30.0 * metric.size, 1)  # Each trial takes about fifty operations on vectors.
        value, steps = room(trial), steps + 1
        low, high = np.where(value < 0, trial, low), np.where(value < 0, high, trial)
        on_boundary = np.abs(value) <= FEW_ROUNDINGS
        found = np.where(pending, np.where(on_boundary, trial, high), found)
        pending &= ~on_boundary & (high > low * (1 + FEW_ROUNDINGS))
        # The least move is towards the other end of the bracket, so that the bracket closes.
        move = np.abs(value * ((trial - last) / (value - last_room)))
        secant = trial - np.sign(value) * np.maximum(move, 2 * EPS * trial)
        usable = (low < secant) & (secant < high) & (steps < _SECANT_STEPS or steps % 2 == 0)
        last, last_room = trial, value
        trial = np.where(usable, secant, np.sqrt(low) * np.sqrt(high))
    return found
