"""Convergence plots and performance profiles."""

from typing import Any

import numpy as np
import pandas as pd

from vilib.plotting import axes, plain

from ._versions import separated
from .tables import require_columns

_MARKERS = "os^Dv<>pP"
#: The distance between a line's markers, as a share of the plot's diagonal.
_SPACING = 0.24


def _marked(number: int) -> dict[str, Any]:
    """Each line has markers of its own, at places of its own, so that none can hide another."""
    turn = number % len(_MARKERS)
    first = _SPACING * (4 * turn % len(_MARKERS)) / len(_MARKERS)
    return {"marker": _MARKERS[turn], "markevery": (first, _SPACING), "markersize": 5}


def plot_convergence(runs: pd.DataFrame, problem: Any = None, ax: Any = None) -> Any:
    """The best residual so far against operator calls, for one problem.

    Each method's line is the median over the seeds, and its band the full range. Each
    version of a method or of the problem has its own line. Returns the matplotlib axes.
    """
    require_columns(runs, "history")
    labels = list(runs["problem"].unique())
    if problem is None and len(labels) == 1:
        problem = labels[0]
    if problem not in labels:
        raise ValueError(f"problem must be one of {labels}")
    ax = axes(ax)
    chosen = separated(runs[runs["problem"].map(lambda label: label == problem)])
    several = chosen["problem"].nunique() > 1
    groups = chosen.groupby(["problem", "method"], sort=False)
    for number, ((version, method), group) in enumerate(groups):
        histories = [np.array(history) for history in group["history"] if len(history)]
        if not histories:
            ax.plot([], [])  # Keeps each method's colour the same from problem to problem.
            continue
        calls = np.unique(np.concatenate([history[:, 0] for history in histories]))
        best = [
            np.minimum.accumulate(h[:, 1])[np.searchsorted(h[:, 0], calls, side="right") - 1]
            for h in histories
        ]
        # A logarithmic axis has no place for zero calls or for an exact solution.
        calls, residuals = np.maximum(calls, 1), np.maximum(best, 1e-16)
        label = plain(f"{method} on {version}" if several else method)
        (line,) = ax.plot(calls, np.median(residuals, axis=0), label=label, **_marked(number))
        low, high = residuals.min(axis=0), residuals.max(axis=0)
        ax.fill_between(calls, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
    ax.set(xscale="log", yscale="log", xlabel="operator calls", ylabel="natural residual")
    ax.set_title(plain(problem))
    ax.legend()
    return ax


def performance_profile(runs: pd.DataFrame, value: str = "operator_calls") -> pd.DataFrame:
    """The performance profile of Dolan and Moré, with one column per method.

    At each factor τ in the index, it gives the share of (problem, seed) pairs that the method
    solved at no more than τ times the cost of the best method. A count of 0 is taken as 1.
    Versions that share a label are kept apart, as in `summary`.
    """
    require_columns(runs, "seed", value)
    runs = separated(runs)
    case = [runs[name] for name in ("problem", "method", "seed")]
    cost = runs[value].where(runs["converged"]).astype(float)
    # The repeats of a run count once.
    cost = cost.groupby(case, sort=False).transform("median")
    runs = runs.drop_duplicates(["problem", "method", "seed"])
    cost = cost[runs.index]
    if (cost.dropna() % 1 == 0).all():
        cost = cost.clip(lower=1)
    by_instance = cost.groupby([runs["problem"], runs["seed"]], sort=False)
    best = by_instance.transform("min")
    ratios = (cost / best).mask(cost == best, 1.0)
    factors = np.unique([1.0, *ratios[np.isfinite(ratios)]])
    shares = {
        method: np.searchsorted(np.sort(group), factors, side="right") / by_instance.ngroups
        for method, group in ratios.groupby(runs["method"], sort=False)
    }
    return pd.DataFrame(shares, index=pd.Index(factors, name="factor"))


def plot_profile(runs: pd.DataFrame, value: str = "operator_calls", ax: Any = None) -> Any:
    """Draw `performance_profile`, and return the matplotlib axes."""
    profile = performance_profile(runs, value)
    profile.loc[2 * profile.index[-1]] = profile.iloc[-1]
    ax = axes(ax)
    for number, (method, shares) in enumerate(profile.items()):
        ax.step(profile.index, shares, where="post", label=plain(method), **_marked(number))
    ax.set(xscale="log", ylim=(-0.02, 1.02), ylabel="share of problems solved")
    if profile.index[-1] <= 10:  # Here matplotlib would label each tick at length, as 2 × 10⁰.
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("{x:g}")
    ax.set_xlabel(f"{plain(value).replace('_', ' ')}, as a multiple of the best method's")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return ax
