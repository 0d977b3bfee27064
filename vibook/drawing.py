"""Small pieces for the book's pictures of the plane."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def mark(
    ax: Any, point: ArrayLike, label: str = "", offset: tuple[int, int] = (6, 6), **style: Any
) -> None:
    """A labelled point. The offset is in points."""
    x, y = np.asarray(point)[:2]
    ax.plot(x, y, **{"marker": "o", "color": "black", "markersize": 5, "linestyle": ""} | style)
    ax.annotate(label, (x, y), xytext=offset, textcoords="offset points", zorder=5)


def arrow(ax: Any, start: ArrayLike, end: ArrayLike, color: str = "black", **style: Any) -> None:
    look = {"arrowstyle": "-|>", "color": color, "shrinkA": 0, "shrinkB": 2, "linewidth": 1.4}
    ax.annotate("", np.asarray(end), np.asarray(start), arrowprops=look | style)


def field(ax: Any, F: Callable[[Any], Any], xlim: Any, ylim: Any) -> None:
    """Grey arrows along −F, the direction in which methods move, and equal axes."""
    xs, ys = (np.linspace(low, high, 13) for low, high in (xlim, ylim))
    grid = np.array([(x, y) for x in xs for y in ys])
    ax.quiver(*grid.T, *-np.array([F(point) for point in grid]).T, color="#b0b0b0", angles="xy")
    ax.set(xlim=xlim, ylim=ylim, aspect="equal")
    ax.grid(False)
