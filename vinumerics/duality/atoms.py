"""Rewriting a cvxpy expression so that its conic form suits any units.

cvxpy describes its atoms, such as x² and log x, by cones that have the constant 1 among their
entries. No scaling of rows and columns then makes up for an x that is far from 1. So an atom is
rewritten by an identity such as x² = s²(x/s)², or is replaced by its tangent where that will do.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Vector, or_one, real_array
from ..scaling.diagonal import Scaling

# The atoms for which `in_own_units` knows an identity.
_SCALABLE = {"power", "log", "entr", "quad_over_lin", "quadform", "huber"}
# The atoms that are differentiable inside their domains.
_SMOOTH = _SCALABLE | {"exp", "xexp", "log1p", "logistic", "log_sum_exp", "kl_div", "rel_entr"}
# A step is sought within this many orders of magnitude of 1, at each power of ten.
_ORDERS = 24
_PROBES = np.logspace(-_ORDERS, _ORDERS, 2 * _ORDERS + 1)


def with_tangents(expression: Any) -> Any:
    """The expression, with each smooth atom replaced by its tangent at the variables' values.

    That leaves the subgradients there as they are. The expression is returned unchanged if it has
    no value, or if cvxpy could not tell that the result is convex.
    """
    import cvxpy as cp

    def tangent(atom: Any, args: list[Any]) -> Any:
        inputs = [a if a.is_constant() else cp.Variable(a.shape, value=a.value) for a in atom.args]
        slopes, total = atom.copy(inputs).grad, cp.Constant(np.ravel(atom.value, order="F"))
        for given, arg in zip(inputs, args, strict=True):
            if given.is_constant():
                continue
            if (slope := slopes[given]) is None:  # It has no gradient at the edge of its domain.
                return atom.copy(args)
            move = cp.vec(arg - given.value, order="F")
            total += slope.T @ move if np.ndim(slope) else float(slope) * move
        return cp.reshape(total, atom.shape, order="F")

    with np.errstate(all="ignore"):
        if not np.isfinite(_value(expression)).all():
            return expression
        rewritten = _rewritten(expression, _SMOOTH, tangent)
    return rewritten if rewritten.is_convex() else expression


def is_scalable(expression: Any) -> bool:
    return _has(expression, _SCALABLE)


def step_that_changes(expression: Any, step: Any, level: Callable[[float], float]) -> Vector:
    """A step of the length t in each entry, over which the expression changes by about level(t)."""
    start = _at(expression, step, np.zeros(step.size))
    changes = (_at(expression, step, np.full(step.size, t)) - start for t in _PROBES)
    above = np.array([np.abs(c).max() > level(t) for c, t in zip(changes, _PROBES, strict=True)])
    # Rounding hides the shortest steps, so the last crossing is the one to trust.
    return np.full(step.size, _PROBES[1:][above[1:] != above[:-1]].max(initial=0))


def constraint_in_own_units(constraint: Any, step: Any) -> Any:
    """`in_own_units` for an inequality, over a step that changes it by the size of its sides."""
    import cvxpy as cp

    if not isinstance(constraint, cp.constraints.Inequality) or not is_scalable(constraint):
        return constraint
    size = max(np.abs(_at(side, step, np.zeros(step.size))).max() for side in constraint.args)
    reach = step_that_changes(constraint.expr, step, lambda length: size)
    return in_own_units(constraint.expr, step, reach) <= 0


def in_own_units(expression: Any, step: Any, reach: Vector) -> Any:
    """The same convex expression, with its atoms' arguments near 1 for a step up to `reach`."""
    import cvxpy as cp

    def sizes(part: Any) -> Vector:
        return np.maximum(*(np.abs(_at(part, step, end)) for end in (0 * reach, reach)))

    def rescale(atom: Any, args: list[Any]) -> Any:
        entries, name = sizes(atom.args[0]), _name(atom)
        if not (entries.any() and all(arg.is_constant() for arg in args[1:])):
            return atom.copy(args)
        unit = Scaling(entries.max()).columns
        arg = args[0] / unit
        if name == "power":
            with np.errstate(all="ignore"):
                factor = unit ** float(atom.p.value)
            return factor * atom.copy([arg]) if 0 < factor < np.inf else atom.copy(args)
        if name == "entr":
            return unit * (cp.entr(arg) - math.log(unit) * arg)
        if name == "log":
            # Each entry is positive, so it can have a unit of its own.
            units = Scaling(np.where(entries > 0, entries, unit))
            return cp.log(cp.multiply(units.rows, args[0])) + np.log(units.columns)
        if name == "huber":
            return unit**2 * cp.huber(arg, atom.M.value / unit)
        if name == "quad_over_lin":
            return unit**2 / args[1].value * atom.copy([arg, cp.Constant(1.0)])
        # A quadratic form gets a diagonal of about 1, and a value of about 1.
        value, Q = sizes(atom).item() or 1.0, args[1].value
        units = Scaling(1 / or_one(np.sqrt(np.abs(Q.diagonal()))))
        arg = cp.multiply(units.rows / math.sqrt(value), cp.vec(args[0], order="F"))
        even = cp.psd_wrap(real_array(units.apply_to_matrix(Q), "a quadratic form"))
        return value * cp.quad_form(arg, even) if atom.is_convex() else atom.copy(args)

    return _rewritten(expression, _SCALABLE, rescale)


def _at(expression: Any, step: Any, value: Vector) -> Vector:
    """The expression for this value of the step, or 0 where it has none."""
    step.value = value
    with np.errstate(all="ignore"):
        return np.nan_to_num(_value(expression), nan=0, posinf=0, neginf=0)


def _rewritten(part: Any, names: set[str], rule: Callable[[Any, list[Any]], Any]) -> Any:
    """The tree with `rule(atom, its new arguments)` in place of each atom of these names."""
    if not _has(part, names):
        return part
    args = [_rewritten(arg, names, rule) for arg in part.args]
    return rule(part, args) if _name(part) in names else part.copy(args)


def _has(part: Any, names: set[str]) -> bool:
    if not part.variables():
        return False
    return _name(part) in names or any(_has(arg, names) for arg in part.args)


def _name(atom: Any) -> str:
    """The atom's class, without the case and the suffix in which versions of cvxpy differ."""
    return type(atom).__name__.lower().removesuffix("approx")


def _value(expression: Any) -> Vector:
    """The value, or NaN if the expression has auxiliary variables, which have none."""
    return np.asarray(np.nan if (value := expression.value) is None else value, dtype=float)
