"""Rewriting a cvxpy expression so that its conic form suits any units.

cvxpy describes x², log x and the like by cones that have the number 1 in them, and no scaling of
the rows and columns can make up for an x that is far from 1.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Vector
from ..scaling.balance import or_one, rescaled

_SCALABLE = {"power", "log", "entr", "quad_over_lin", "quadform", "huber"}
_SMOOTH = _SCALABLE | {"exp", "xexp", "log1p", "logistic", "log_sum_exp", "kl_div", "rel_entr"}
_PROBES = 10.0 ** np.arange(-24, 25)


def with_tangents(expression: Any) -> Any:
    """Each smooth atom is replaced by its tangent at the variables' values."""
    import cvxpy as cp

    def tangent(atom: Any, args: list[Any]) -> Any:
        twins = [a if a.is_constant() else cp.Variable(a.shape, value=a.value) for a in atom.args]
        slopes, total = atom.copy(twins).grad, cp.Constant(np.ravel(atom.value, order="F"))
        for twin, arg in zip(twins, args, strict=True):
            if twin.is_constant():
                continue
            if (slope := slopes[twin]) is None:  # At the edge of its domain.
                return atom.copy(args)
            move = cp.vec(arg - twin.value, order="F")
            total += slope.T @ move if np.ndim(slope) else float(slope) * move
        return cp.reshape(total, atom.shape, order="F")

    with np.errstate(all="ignore"):
        if not np.isfinite(_value(expression)).all():
            return expression
        rewritten = _rewritten(expression, _SMOOTH, tangent)
    return rewritten if rewritten.is_convex() else expression


def is_scalable(expression: Any) -> bool:
    return _has(expression, _SCALABLE)


def telling_step(expression: Any, step: Any, level: Callable[[float], float]) -> Vector:
    """A step of the length t in each entry, over which the expression changes by about level(t)."""
    start = _at(expression, step, np.zeros(step.size))
    changes = (_at(expression, step, np.full(step.size, t)) - start for t in _PROBES)
    above = np.array([np.abs(c).max() > level(t) for c, t in zip(changes, _PROBES, strict=True)])
    # Rounding hides the shortest steps, so the last crossing is the one to trust.
    return np.full(step.size, _PROBES[1:][above[1:] != above[:-1]].max(initial=0))


def constraint_in_own_units(constraint: Any, step: Any) -> Any:
    """`in_own_units`, for a step that changes an inequality by as much as its sides."""
    import cvxpy as cp

    if not isinstance(constraint, cp.constraints.Inequality) or not is_scalable(constraint):
        return constraint
    size = max(np.abs(_at(side, step, np.zeros(step.size))).max() for side in constraint.args)
    reach = telling_step(constraint.expr, step, lambda length: size)
    return in_own_units(constraint.expr, step, reach) <= 0


def in_own_units(expression: Any, step: Any, reach: Vector) -> Any:
    """The same convex expression, with its atoms' arguments near 1 for a step up to `reach`."""
    import cvxpy as cp

    def sizes(part: Any) -> Vector:
        return np.maximum(*(np.abs(_at(part, step, end)) for end in (0 * reach, reach)))

    def rescale(atom: Any, args: list[Any]) -> Any:
        size, name = (entries := sizes(atom.args[0])).max(), _name(atom)
        if not (1e-50 < size < 1e50 and all(arg.is_constant() for arg in args[1:])):
            return atom.copy(args)
        arg = args[0] / size
        if name == "power":
            return size ** float(atom.p.value) * atom.copy([arg])
        if name == "entr":
            return size * (cp.entr(arg) - math.log(size) * arg)
        if name == "log":
            # Each entry is positive, so it has a size of its own.
            entries = np.where(entries > 0, entries, size)
            return cp.log(cp.multiply(1 / entries, args[0])) + np.log(entries)
        if name == "huber":
            return size**2 * cp.huber(arg, atom.M.value / size)
        if name == "quad_over_lin":
            return size**2 / args[1].value * atom.copy([arg, cp.Constant(1.0)])
        value, roots = sizes(atom).item() or 1.0, or_one(np.sqrt(np.abs(args[1].value.diagonal())))
        even = cp.psd_wrap(rescaled(args[1].value, roots, 1 / roots).toarray())
        arg = cp.multiply(roots / math.sqrt(value), cp.vec(args[0], order="F"))
        return value * cp.quad_form(arg, even) if atom.is_convex() else atom.copy(args)

    rewritten = _rewritten(expression, _SCALABLE, rescale)
    return rewritten if rewritten.is_convex() else expression


def _at(expression: Any, step: Any, value: Vector) -> Vector:
    """The expression for this value of the step, or 0 where it has none."""
    step.value = value
    with np.errstate(all="ignore"):
        return np.nan_to_num(_value(expression), nan=0, posinf=0, neginf=0)


def _rewritten(part: Any, names: set[str], rule: Callable[[Any, list[Any]], Any]) -> Any:
    if not _has(part, names):
        return part
    args = [_rewritten(arg, names, rule) for arg in part.args]
    return rule(part, args) if _name(part) in names else part.copy(args)


def _has(part: Any, names: set[str]) -> bool:
    return bool(part.variables()) and (
        _name(part) in names or any(_has(a, names) for a in part.args)
    )


def _name(atom: Any) -> str:
    """The classes of some atoms differ between versions of cvxpy in this way."""
    return type(atom).__name__.lower().removesuffix("approx")


def _value(expression: Any) -> Vector:
    """NaN if it has helper variables."""
    return np.asarray(np.nan if (value := expression.value) is None else value, dtype=float)
