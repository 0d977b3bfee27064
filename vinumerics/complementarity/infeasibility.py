"""Certificates that a polyhedron is empty, and that an affine problem has no solution.

A solver's word is not taken: each certificate is checked against the data as given.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Vector
from ..constraints import LinearConstraints, assemble
from .affine import AffineProblem
from .interior import interior_point

# A sum that is this small beside its terms counts as zero.
_CANCELLED = 1e-14
# A contradiction must be this large beside its terms, since users' data carry rounding too.
_CLEAR = 1e-10
_NEGLIGIBLE_WEIGHT = 1e-13


def is_empty(C: LinearConstraints) -> bool:
    """Whether C is shown to have no point. False means only that no certificate was found."""
    n = C.lower.size
    problem = AffineProblem(sparse.csr_array((n, n)), C)
    lcp = problem.lcp(np.zeros(n))
    # With the multipliers capped, x minimises the total violation, and they are a certificate.
    cap = np.append(np.full(n, np.inf), np.full(lcp.q.size - n, lcp.origin()[1]))
    lcp = lcp._replace(lower=np.maximum(lcp.lower, -cap), upper=np.minimum(lcp.upper, cap))
    w = interior_point(lcp).w
    w[np.abs(w) < _NEGLIGIBLE_WEIGHT * cap] = 0.0
    return contradicts(C, (w * problem.units)[n:])


def contradicts(C: LinearConstraints, weights: Vector) -> bool:
    """Farkas's test: whether this sum of C's rows fails at every point within the bounds."""
    if (weights[: C.b.size] < 0).any():
        return False
    rows, used = C.rows(), weights != 0
    slopes, terms = rows.T @ weights, abs(rows).T @ np.abs(weights)
    corner = np.where(slopes > 0, C.lower, C.upper)
    corner[np.abs(slopes) <= _CANCELLED * terms] = 0.0
    limits = C.limits()[used] * weights[used]
    margin = slopes @ corner - limits.sum()
    return bool(margin > _CLEAR * (terms @ np.abs(corner) + np.abs(limits).sum()))


def has_no_solution(M: Any, q: Vector, C: LinearConstraints) -> bool:
    """Whether it is shown that no x in C lets the constraints balance the force Mx + q.

    That rules out a solution. For a monotone M, nothing else can.
    """
    K, forces, lower, upper, _ = AffineProblem(M, C, q).lcp(q)
    # Where an unknown has no upper bound its force cannot be negative, and the other way round.
    rising, falling = upper == np.inf, lower == -np.inf
    sign, one_way, both = np.where(rising, -1.0, 1.0), rising != falling, rising & falling
    rows = sparse.csr_array(sparse.diags_array(sign) @ sparse.csr_array(K.M))
    limits = -sign * forces
    balance = {"A": rows[one_way], "b": limits[one_way], "A_eq": rows[both], "b_eq": limits[both]}
    return is_empty(assemble(forces.size, lower=lower, upper=upper, **balance))
