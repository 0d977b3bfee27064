"""Models of a few variables, each designed to defeat some method."""

from typing import Any

import numpy as np

from .model import Model


def billups() -> Model:
    """Billups's example, read from MCPLIB. Its residual has a local minimum near zero."""
    return Model(lambda x: (x - 1) ** 2 - 1.01, [[0], [3]], solutions=[[1 + 1.01**0.5]])


def munson1() -> Model:
    """Munson's linear problem, read from MCPLIB."""
    M, q = np.array([[1.0, 2, 3], [0, 1, -1], [1, 1, 0]]), np.array([-1.0, 1, 1])
    return Model(lambda x: M @ x + q, [[0, 0, 0]], solutions=[[1, 0, 0]], derivative=lambda x: M)


def josephy() -> Model:
    """Josephy's problem, read from MCPLIB."""
    return _four_quadratics(3, 3, 1, [[1.5**0.5, 0, 0, 0.5]])


def kojshin() -> Model:
    """Kojima and Shindo's problem, read from MCPLIB. The first solution is degenerate."""
    return _four_quadratics(10, 9, 9, [[1.5**0.5, 0, 0, 0.5], [1, 0, 3, 0]])


def _four_quadratics(a: float, b: float, c: float, solutions: list[list[float]]) -> Model:
    def F(x: Any) -> Any:
        x1, x2, x3, x4 = x
        return np.array(
            [
                3 * x1 * x1 + 2 * x1 * x2 + 2 * x2 * x2 + x3 + 3 * x4 - 6,
                2 * x1 * x1 + x1 + x2 * x2 + a * x3 + 2 * x4 - 2,
                3 * x1 * x1 + x1 * x2 + 2 * x2 * x2 + 2 * x3 + b * x4 - c,
                x1 * x1 + 3 * x2 * x2 + 2 * x3 + 3 * x4 - 3,
            ]
        )

    uniform = [[value] * 4 for value in (0, 1, 100)]
    corners = [[1, 0, 1, 0], [1, 0, 0, 0], [0, 1, 1, 0], [0, 1, 0, 1]]
    return Model(F, [*uniform, *corners, [1.25, 0, 0, 0.5]], solutions=solutions)


def watson() -> Model:
    """Watson's problem (1979) with Kanzow's starts, both recalled. F is the gradient of exp‖d‖²."""

    def F(x: Any) -> Any:
        d = x - np.arange(-1, 4)
        return 2 * d * np.exp(d @ d)

    return Model(F, [[value] * 5 for value in (0, 1, 2, 3, -1)], solutions=[[0, 0, 1, 2, 3]])
