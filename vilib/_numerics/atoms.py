"""Rewriting a cvxpy expression so that its conic form suits any units.

cvxpy describes x², log x and the like by cones that have the number 1 in them, and no scaling of
the rows and columns can make up for an x that is far from 1.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .arrays import Vector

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


def constraint_in_own_units(constraint: Any, step: Any) -> Any:
    """`in_own_units`, for a step that changes an inequality by as much as its sides."""
    import cvxpy as cp

    if not isinstance(constraint, cp.constraints.Inequality) or not _has(constraint, _SCALABLE):
        return constraint
    step.value = np.zeros(step.size)
    with np.errstate(all="ignore"):
        size = max(np.abs(_value(side)).max() for side in constraint.args)
    return in_own_units(constraint.expr, step, lambda length: size) <= 0


def in_own_units(expression: Any, step: Any, level: Callable[[float], float]) -> Any:
    """The same convex expression in `step`, with the arguments of its atoms near 1.

    Their sizes are taken at 0, and at the length t of step over which it changes by level(t).
    """
    import cvxpy as cp

    if not _has(expression, _SCALABLE):
        return expression

    def at(length: float, e: Any) -> Vector:
        step.value = np.full(step.size, length)
        return np.nan_to_num(_value(e), nan=0, posinf=0, neginf=0)

    def rescale(atom: Any, args: list[Any]) -> Any:
        size = max(np.abs(at(length, atom.args[0])).max() for length in lengths)
        if not (1e-50 < size < 1e50 and all(arg.is_constant() for arg in args[1:])):
            return atom.copy(args)
        name, arg = _name(atom), args[0] / size
        if name == "huber":
            return size**2 * cp.huber(arg, atom.M.value / size)
        if name == "quad_over_lin":
            return size**2 / args[1].value * atom.copy([arg, cp.Constant(1.0)])
        if name == "quadform":
            value = max(abs(at(length, atom).item()) for length in lengths) or 1.0
            return value * atom.copy([args[0] / math.sqrt(value), args[1]])
        scaled = atom.copy([arg])
        if name == "power":
            return size ** float(atom.p.value) * scaled
        return scaled + math.log(size) if name == "log" else size * (scaled - math.log(size) * arg)

    with np.errstate(all="ignore"):
        start = at(0, expression)
        above = np.array([np.abs(at(t, expression) - start).max() > level(t) for t in _PROBES])
        # Rounding hides the shortest steps, so the last crossing is the one to trust.
        lengths = 0, *_PROBES[1:][above[1:] != above[:-1]][-1:]
        rewritten = _rewritten(expression, _SCALABLE, rescale)
    step.value = None
    return rewritten if rewritten.is_convex() else expression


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
