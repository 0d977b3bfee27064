"""Learning about F from its values alone, at points of C only."""

from itertools import product

import numpy as np

from ..._core.oracle import Oracle
from ..._numerics import memory
from ..._numerics.arrays import Matrix, Vector, norm
from ...errors import NonFiniteError
from ...sets import Box

_PROBES = 12


def finite_start(oracle: Oracle, x: Vector) -> tuple[Vector, Vector]:
    """The projection of x and F there. If F is not finite there, a nearby point where it is."""
    start = oracle.project(x)
    try:
        return start, oracle.F(start)
    except NonFiniteError:
        size, uneven = np.abs(start).max() or 1.0, np.linspace(1, 2, x.size)
        # Towards the middle of a set like the simplex, then off the bounds of a set like a box.
        moves = [oracle.project(np.zeros(x.size)) - start, size * uneven, -size * uneven]
        for fraction, move in product((1e-3, 1.0), moves):
            point = oracle.project(start + fraction * move)
            try:
                return point, oracle.F(point)
            except NonFiniteError:
                continue
        raise


def coordinate_steps(oracle: Oracle, x: Vector, u: Vector) -> Vector | None:
    """Relative steps that even out the rows of the Jacobian, if they are far from even."""
    rng = np.random.default_rng(0)
    reach, squares = 1e-7 * (np.abs(x).max() or 1.0), np.zeros(x.size)
    try:
        for _ in range(_PROBES):
            point = oracle.project(x + reach * rng.standard_normal(x.size))
            squares += (oracle.F.nearest(point, u) - u) ** 2
    except NonFiniteError:
        return None
    if not squares.any():
        return None
    sizes = np.sqrt(np.where(squares > 0, squares, np.median(squares[squares > 0])))
    return sizes.max() / sizes if sizes.max() > 30 * sizes.min() else None


def difference_jacobian(oracle: Oracle, x: Vector, u: Vector) -> Matrix:
    """The Jacobian by one-sided differences, along the directions in which C allows a move."""
    memory.require(40.0 * x.size**2, f"a dense Jacobian by differences in {x.size:,} variables")
    lengths = 1e-7 * np.maximum(np.abs(x), 1e-3 * (np.abs(x).max() or 1.0))
    moves, changes = np.zeros((2, x.size, x.size))
    for i, length in enumerate(lengths):
        shift = length * (np.arange(x.size) == i)
        point = oracle.project(x + shift)
        if norm(point - x) < length / 2:
            point = max(point, oracle.project(x - shift), key=lambda p: norm(p - x))
        if (distance := norm(point - x)) > 1e-3 * length:
            moves[:, i], changes[:, i] = (point - x) / distance, (oracle.F(point) - u) / distance
    if isinstance(oracle.problem.C, Box):
        return changes * moves.diagonal()
    inverse = np.linalg.pinv(moves, rcond=1e-5)
    return moves @ inverse @ changes @ inverse
