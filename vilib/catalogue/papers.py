"""The examples of the two papers that have experiments."""

import numpy as np
from scipy.stats import ortho_group

from vinumerics.arrays import Matrix, Vector

from .. import datasets
from .._core.problem import Problem
from ..operators import Bifunction, SetValued
from ..sets import Ball, Box, Hyperplane, Intersection, Polyhedron
from ._references import affine_solution
from .entry import Entry


def khoa_thang_5_1(alpha: float = 1.0) -> Entry:
    """An equilibrium problem on a hyperplane, whose diagonal subdifferential is a segment."""
    data = datasets.load("khoa-thang/examples.json")
    B, example = np.array(data["B"], float), data["example_5_1"]
    a, q = np.array(example["a"], float), example["q"]

    def h(x: Vector) -> float:
        return x @ x / 2 + max(q, a @ x)

    def f(x: Vector, y: Vector) -> float:
        return h(y) - h(x) + alpha * np.sum((B @ (y - x)) ** 2) * (x @ x)

    def side(x: Vector) -> float:
        """The sign of ⟨a, x⟩ − q, with rounding counted as zero."""
        return np.sign(a @ x - q) * (abs(a @ x - q) > 1e-12 * (np.abs(a) @ np.abs(x)))

    def subgradient(x: Vector, y: Vector) -> Vector:
        return y + (side(y) > 0) * a + 2 * alpha * (x @ x) * B.T @ B @ (y - x)

    def nearest(x: Vector, u: Vector) -> Vector:
        return x + (side(x) > 0 if side(x) else np.clip(a @ (u - x) / (a @ a), 0, 1)) * a

    return Entry(
        Problem(Bifunction(f, subgradient, nearest), Hyperplane(a, q)),
        np.array(example["x0"], float),
        "set-valued",
        "Khoa and Thang, Example 5.1",
        [q * a / (a @ a)],
        1.0,
    )


def khoa_thang_5_2() -> Entry:
    """A Nash–Cournot bifunction with a quartic term, on a polyhedron in five dimensions."""
    data = datasets.load("khoa-thang/examples.json")
    example = {name: np.array(value, float) for name, value in data["example_5_2"].items()}
    B, P, Q, q = np.array(data["B"], float), example["P"], example["Q"], example["q"]
    base = Bifunction.quadratic(P, Q, q)
    F = Bifunction(
        lambda x, y: base.f(x, y) + np.sum((B @ (y - x)) ** 2) * (x @ x),
        lambda x, y: base.subgradient(x, y) + 2 * (x @ x) * B.T @ (B @ (y - x)),
    )
    C = Polyhedron(example["A_transposed"].T, example["b"])
    return Entry(
        Problem(F, C),
        example["x0"],
        "strongly monotone",
        "Khoa and Thang, Example 5.2; solved by daqp",
        lambda: affine_solution(P + Q, q, C),
        float(np.linalg.norm(P + Q, 2)),
    )


def khoa_thang_test_3_matrices(
    n: int, m: int, seed: int
) -> tuple[Matrix, Matrix, Vector, Matrix, Vector, Vector]:
    """P, Q, q, A, b and x0 of Test 3. The paper gives no q; it is uniform on [−m, m] here."""
    rng = np.random.default_rng([seed, n, m])

    def with_spectrum(low: float, high: float) -> Matrix:
        axes = ortho_group.rvs(n, random_state=rng) if n > 1 else np.eye(1)
        return axes * rng.uniform(low, high, n) @ axes.T

    Q, T = with_spectrum(1, m), with_spectrum(-m, 0)
    A, b = rng.uniform(-2, 2, (m, n)), rng.uniform(1, 3, m)
    return Q - T, Q, rng.uniform(-m, m, n), A, b, rng.uniform(0, 1, n)


def khoa_thang_test_3(n: int = 10, m: int = 50, seed: int = 0) -> Entry:
    """A random Nash–Cournot bifunction in n variables under m random inequalities."""
    P, Q, q, A, b, x0 = khoa_thang_test_3_matrices(n, m, seed)
    C = Polyhedron(A, b)
    return Entry(
        Problem(Bifunction.quadratic(P, Q, q), C),
        x0,
        "strongly monotone",
        "Khoa and Thang, Test 3; solved by daqp",
        lambda: affine_solution(P + Q, q, C),
        float(np.linalg.norm(P + Q, 2)),
    )


def khoa_thang_5_3(n: int = 10, seed: int = 0, selection: float = 1.0) -> Entry:
    """F(x) = {hMx : 2/3 ≤ h ≤ 2}, pseudomonotone and set-valued, with the data of Test 4.

    The paper does not say which member it selects; here it is the one with h = `selection`.
    """
    rng = np.random.default_rng([seed, n])
    A = 2 * n * rng.random((n, n)) - n
    lower = np.zeros((n, n))
    lower[np.tril_indices(n, -1)] = 2 + np.arange(n * (n - 1) // 2)  # MATLAB's skewdec(n, 1)
    M = A @ A.T + lower - lower.T + np.diag(np.arange(1.0, n + 1))

    def nearest(x: Vector, u: Vector) -> Vector:
        ray = M @ x
        return min(2, max(2 / 3, float(ray @ u) / float(ray @ ray or 1.0))) * ray

    return Entry(
        Problem(
            SetValued(lambda x: selection * M @ x, nearest), Intersection(Box(0, n), Ball(0, 2))
        ),
        rng.random(n),
        "set-valued",
        "Khoa and Thang, Example 5.3",
        [np.zeros(n)],
        2 * float(np.linalg.norm(M, 2)),
    )


def li_zhu_postolache_4_1() -> Entry:
    """F(x) = x² on [−1, 1]⁴. Every point of {−1, 0}⁴ solves it; only the first is Minty."""
    return Entry(
        Problem(lambda x: x * x, Box(-1, 1)),
        np.full(4, -0.5),
        "nonmonotone",
        "Li, Zhu and Postolache, Example 4.1",
        [np.array(corner) - 1.0 for corner in np.ndindex(2, 2, 2, 2)],
        2.0,
    )


def li_zhu_postolache_4_2() -> Entry:
    """A problem with no Minty solution. Its solutions are the points (clip(t, −1, 1), t, 0)."""

    def F(x: Vector) -> Vector:
        damped = x[2] / (1 + x @ x)
        return np.array([x[0] - x[1], damped, damped])

    def nearest_solution(x: Vector) -> Vector:
        heights = np.clip([(x[0] + x[1]) / 2, x[1], x[1]], [-1, 1, -2], [1, 2, -1])
        points = np.column_stack([np.clip(heights, -1, 1), heights, np.zeros(3)])
        return points[np.argmin(np.linalg.norm(points - x, axis=1))]

    return Entry(
        Problem(F, Box([-1, -2, -3], [1, 2, 3])),
        np.array([0.5, 1.5, 2.0]),
        "nonmonotone",
        "Li, Zhu and Postolache, Example 4.2",
        [[0, 0, 0]],
        6**0.5,
        nearest_solution=nearest_solution,
    )
