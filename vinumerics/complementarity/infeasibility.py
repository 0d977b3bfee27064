"""Certificates that a polyhedron is empty, and that an affine problem has no solution.

By the lemma of Farkas (1902), a polyhedron is empty exactly if some weighted sum of its rows is a
contradiction. A solver's word is not taken: the weights are checked against the data as given.
"""

import numpy as np
from scipy import sparse

from ..arrays import Vector
from ..constraints import LinearConstraints, assemble
from .affine import AffineProblem
from .box_lcp import BoxLCP
from .interior import follow_central_path

# A number that is below this share of those it was computed from is a zero with rounding.
_ZERO = 1e-14


def is_empty(C: LinearConstraints) -> bool:
    """Whether C is shown to have no point. False means only that no certificate was found."""
    n = C.lower.size
    problem = AffineProblem(sparse.csr_array((n, n)), C)
    lcp = problem.lcp(np.zeros(n))
    # With the multipliers capped, x minimises the total violation, and they are a certificate.
    cap = np.append(np.full(n, np.inf), np.full(lcp.q.size - n, lcp.origin()[1]))
    lcp = lcp._replace(lower=np.maximum(lcp.lower, -cap), upper=np.minimum(lcp.upper, cap))
    w = follow_central_path(lcp).w
    # However small its weight, a row that brings in an unbounded variable spoils the sum.
    w[np.abs(w) < _ZERO * cap] = 0.0
    return contradicts(C, problem.scaling.undo(w)[n:])


def contradicts(C: LinearConstraints, weights: Vector) -> bool:
    """Whether this weighted sum of C's rows fails at every point within the bounds."""
    if (weights[: C.b.size] < 0).any():
        return False
    rows, used = C.rows(), weights != 0
    slopes, terms = rows.T @ weights, abs(rows).T @ np.abs(weights)
    corner = np.where(slopes > 0, C.lower, C.upper)
    corner[np.abs(slopes) <= _ZERO * terms] = 0.0
    limits = C.limits()[used] * weights[used]
    margin = slopes @ corner - limits.sum()
    # A contradiction must clearly exceed the rounding of its terms, as users' data have some too.
    return bool(margin > 1e-10 * (terms @ np.abs(corner) + np.abs(limits).sum()))


def has_no_solution(lcp: BoxLCP) -> bool:
    """Whether it is shown that at no point of the box has Mw + q the signs that a solution needs.

    That rules out a solution. For a monotone M nothing else can (Cottle, Pang and Stone, 1992).
    """
    K, q, lower, upper, _ = lcp
    # Where an unknown has no upper bound its row cannot be negative, and the other way round.
    rising, falling = upper == np.inf, lower == -np.inf
    sign, one_way, both = np.where(rising, -1.0, 1.0), rising != falling, rising & falling
    rows, limits = sparse.csr_array(sparse.diags_array(sign) @ sparse.csr_array(K.M)), -sign * q
    signs = {"A": rows[one_way], "b": limits[one_way], "A_eq": rows[both], "b_eq": limits[both]}
    return is_empty(assemble(q.size, lower=lower, upper=upper, **signs))
