"""How far each variable may move from a point, and how large F and the multipliers may be.

These are the units in which the central path is followed. They change with the units of each
variable and of each entry of F just as the solution does, and err on the large side, since a path
that starts too far out is only longer, while one that starts too close in stalls.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Vector, or_one
from .blocks import Blocks
from .pieces import Pieces

# In an equilibrated matrix, an entry below this is a weak link, and a row that sums to more than
# its reciprocal shows that F has units of its own.
_WEAK = 1e-3


class Sizes(NamedTuple):
    #: For each variable. One that cannot move has the move 0.
    moves: Vector
    terms: Vector
    #: For each piece, the sizes of its vector and of its multiplier.
    primal: Vector
    dual: Vector


@np.errstate(divide="ignore", invalid="ignore")
def sizes_near(
    x: Vector, u: Vector, M: Any, pieces: Pieces, blocks: Blocks, widths: Vector, *, pooled: bool
) -> Sizes:
    """For F(y) = u + M(y − x), where no variable can move by more than its width.

    A variable moves by about its terms over its stiffness, and its move adds to the terms of
    others. If `pooled`, variables that are strongly linked share the largest of their sizes.
    """
    index, owner, heads, slopes = pieces.index, blocks.owner, blocks.heads, np.abs(pieces.slopes)
    A, diagonal, lengths = abs(M), np.abs(M.diagonal()), np.minimum(np.abs(x), widths)
    offsets, fixed = pieces.slopes * (x[index] - pieces.anchors), widths == 0
    distances, is_term = blocks.tail_lengths(offsets), pieces.weights > 0
    (tied,) = np.nonzero(slopes * (slopes[heads] * (blocks.sizes > 1))[owner])

    def on_variables(values: Vector, entries: Any = slice(None)) -> Vector:
        """For each variable, the largest value among its entries."""
        largest = np.zeros(x.size)
        np.maximum.at(largest, index[entries], (values * (slopes > 0))[entries])
        return largest

    def shared(values: Vector, factors: Vector) -> Vector:
        """The variables of a cone have one size, once its slopes are allowed for."""
        if not tied.size:
            return values
        largest = np.maximum.reduceat(values[index] * factors, heads)[owner]
        return np.maximum(values, on_variables(largest / or_one(factors), tied))

    # An entry of F that holds its variable against a bound moves nothing.
    held = on_variables(
        (blocks.sizes == 1)[owner] & (offsets <= 0) & (pieces.slopes * u[index] > 0)
    )
    pulls, linear = (pieces.weights / or_one(distances))[owner], A @ lengths
    sources = terms = np.abs(u) * (1 - held) + linear + on_variables(pulls * np.abs(offsets))
    # A variable stays within the size at which it would fill a row that has no diagonal entry, such
    # as a constraint, unless that row has no constant to give it a size. And a norm curves.
    filled = (diagonal == 0) & (linear > 0) & (np.abs(u - M @ x) > _WEAK * linear)
    rooms = np.minimum(widths, np.maximum(1 / (filled / or_one(terms) @ A), lengths))
    # It does so by its weight over ‖x‖, and entries of F that exceed their share of the weight tell
    # how far ‖x‖ may grow. At a point that is nearly a solution, it will not.
    surplus = np.maximum(terms[index] - (pieces.weights / np.sqrt(blocks.sizes))[owner], 0.0)
    growth = blocks.tail_lengths(surplus * (diagonal > 0)[index] / or_one(diagonal)[index])
    extents = np.maximum(distances, growth * (pooled | (distances == 0)))
    curvatures = on_variables(
        ((blocks.sizes > 2) * (extents > 0) * pieces.weights / or_one(extents))[owner]
    )
    # A weight that outdoes the rest of F draws its variable as far as the kink, and no further.
    is_heavy = (blocks.sizes == 2)[owner] & (pieces.weights[owner] > (np.abs(u) + linear)[index])
    curvatures += on_variables(pulls * is_heavy * (offsets != 0))

    def stiffened(stiffness: Vector, terms: Vector) -> Vector:
        """Raised until the moves fit. In a ball, all share what its multiplier adds."""
        if pieces.radii.any():
            excess = np.maximum(terms[index] / pieces.radii[owner] - stiffness[index], 0.0)
            added = blocks.tail_lengths(np.where(pieces.radii[owner] > 0, excess, 0.0))
            stiffness = stiffness + on_variables(added[owner])
        return np.maximum(stiffness, np.where(fixed, 0.0, terms / rooms))

    # The geometric mean of a matrix and its transpose is the same whatever units F has.
    links = (root := A**0.5) * root.T
    stiffness = _equilibrated(links, stiffened(diagonal + curvatures, terms) - diagonal, fixed)
    stiffness = shared(stiffness * ~fixed, (slopes > 0) / or_one(slopes) ** 2)
    for _ in range(2):
        moves = shared(terms / or_one(stiffened(stiffness, terms)), slopes) * ~fixed
        terms = sources + A @ moves
    stiffness = or_one(stiffened(stiffness, terms))
    d = ~fixed / np.sqrt(stiffness)
    # Times the root of its stiffness, each move has the same unit, so they can be compared.
    levels = shared(terms / stiffness, slopes) / or_one(d) * ~fixed
    if pooled and (d * (A @ d)).max() < 1 / _WEAK:
        levels = _pooled(levels, links, d)
    moves = shared(np.where(levels > 0, levels, levels.max() or 1.0) * d, slopes) * ~fixed
    terms = or_one(np.maximum(stiffness * moves, np.abs(u)))
    # On the central path each s·y is the same, so a variable that is held hard moves little.
    moves *= stiffness * moves / terms

    room = np.where(is_term, distances, offsets[heads] + pieces.radii - distances)
    reach = or_one(blocks.lengths(spans := slopes * moves[index]))
    # A piece yields as readily as those of its variables that move it the most.
    compliance = blocks.sums((spans / reach[owner]) ** 2 * spans * slopes / terms[index])
    # A distant constraint has a small multiplier, since on the central path each s·y is the same.
    primal = np.maximum(reach, room)
    dual = reach / or_one(compliance) * np.where(is_term, 1.0, reach / primal)
    return Sizes(moves, terms, primal, dual)


def _equilibrated(links: Any, added: Vector, fixed: Vector) -> Vector:
    """The stiffness 1/d², for units d in which the rows of links + diag(added) sum to about 1."""
    diagonal = links.diagonal() + added
    d = np.where(fixed | (diagonal <= 0), 0.0, 1 / np.sqrt(diagonal))
    # The method is Knight, Ruiz and Uçar's (2014). With zeros on the diagonal its result depends on
    # its start, so a variable that has one first takes its unit from its neighbours.
    for _ in range(30):
        reach = links @ d + added * d
        if (reached := (d == 0) & (reach > 0) & ~fixed).any():
            d[reached] = 1 / reach[reached]
        elif (unknown := (d == 0) & ~fixed).any():
            d[unknown] = d.max() or 1 / np.sqrt(links.max() or 1.0)
        else:
            d /= np.sqrt(sums := or_one(d * reach))
            if sums.min() >= 0.5 and sums.max() <= 2:
                break
    return 1 / or_one(d) ** 2


def _pooled(levels: Vector, links: Any, d: Vector) -> Vector:
    """Each level, raised to the largest that a chain of strong links reaches."""
    if levels.min() >= _WEAK * levels.max():
        return np.full(levels.size, levels.max())
    graph = sparse.coo_array(links)
    graph.data = graph.data * d[graph.row] * d[graph.col] > _WEAK**2
    graph.eliminate_zeros()
    count, parts = connected_components(graph, directed=False)
    largest = np.zeros(count)
    np.maximum.at(largest, parts, levels)
    return largest[parts]
