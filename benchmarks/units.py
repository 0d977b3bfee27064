"""Problems in odd units, what it costs to be free of them, and Jacobians by differences."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import vilib
from vilib import functions, operators, sets

from .measure import Figure, certified, time_ratio
from .problems import string_on_a_floor

SETS = ("free", "box", "polyhedron", "simplices")
STARTS = ("zeros", "ones", "in scale", "warm")


@dataclass(frozen=True)
class Planted:
    """A problem whose only solution is known. Each variable is about `units` in size."""

    problem: vilib.Problem
    x0: Any
    solution: Any
    units: Any
    label: str

    def error(self, x: Any) -> float:
        return float(np.abs((x - self.solution) / self.units).max())


def planted(seed: int, *, with_g: bool = False, most: int = 12) -> Planted:
    """A strongly monotone problem in y, rewritten for x = units·y and F in another unit.

    Its solution may be zero, and constraints may bind there with no price.
    """
    rng = np.random.default_rng(seed)
    n, kind, start = int(rng.integers(2, most + 1)), rng.choice(SETS), rng.choice(STARTS)
    form = rng.choice(("values", "jacobian", "matrix"))
    spread = rng.choice((0, 1.5, 3, 9))
    units = 10 ** (rng.uniform(-1, 1) * (9 - spread) + spread * rng.uniform(-1, 1, n))
    if kind == "simplices":
        units[:] = units[0]
    force = 10 ** rng.uniform(-12, 12) * np.exp(np.log(units).mean())
    y, normal, C = _solution_and_set(rng, n, kind, units)
    slope, g = _function(rng, y, units, force) if with_g else (0.0, None)
    B, S = rng.normal(size=(2, n, n)) / np.sqrt(n)
    M, bend = B @ B.T + S - S.T + np.eye(n), 0.0 if form == "matrix" else rng.uniform(0, 2)
    q = -normal - slope - M @ y - bend * np.arctan(y)
    rows = force / units
    if kind in ("free", "box") and g is None and rng.random() < 0.5:
        # On a box each equation may have a unit of its own.
        rows = force * units ** rng.integers(2)

    def F(x: Any) -> Any:
        return rows * (M @ (x / units) + bend * np.arctan(x / units) + q)

    def jacobian(x: Any) -> Any:
        return rows[:, None] * (M + np.diag(bend / (1 + (x / units) ** 2))) / units

    operator = operators.Affine(jacobian(0 * y), rows * q) if form == "matrix" else F
    problem = vilib.Problem(operator, C, g, jacobian if form == "jacobian" else None)
    starts = {
        "zeros": np.zeros(n),
        "ones": np.ones(n),
        "in scale": units * rng.uniform(0, 2, n),
        "warm": units * y * (1 + 10 ** rng.uniform(-6, -2) * rng.normal(size=n)),
    }
    label = f"n = {n}, {kind}, {form}, from {start}, spread {spread}, g = {type(g).__name__}"
    return Planted(problem, starts[start], units * y, units, label)


def _solution_and_set(rng: Any, n: int, kind: str, units: Any) -> tuple[Any, Any, sets.ConvexSet]:
    """A point y, a normal to the set there, and the set in x."""

    def prices(count: int) -> Any:
        return rng.uniform(0.2, 2, count) * (rng.random(count) < 0.8)

    y = rng.uniform(0.3, 2, n) * (rng.random(n) < 0.7)
    if kind == "simplices":
        sizes = [n] if n < 4 or rng.random() < 0.5 else [n // 2, n - n // 2]
        heads = np.cumsum(sizes) - sizes
        y[heads] += 0.5
        normal = np.repeat(rng.normal(size=len(sizes)), sizes) - prices(n) * (y == 0)
        return y, normal, sets.Simplices(sizes, np.add.reduceat(y, heads) * units[0])
    y *= rng.random() > 0.07
    if kind == "free":
        return y * rng.choice((-1, 1), n), np.zeros(n), sets.Box()
    capped = (y > 0) & (rng.random(n) < 0.2)
    upper = np.where(capped, y, rng.choice((5, np.inf), n))
    normal = prices(n) * (1.0 * capped - (y == 0))
    if kind == "box":
        return y, normal, sets.Box(0, upper * units)
    m = rng.integers(1, n + 1)
    A, binds = rng.normal(size=(m, n)), rng.random(m) < 0.5
    b, row_units = A @ y + ~binds * rng.uniform(0.3, 2, m), 10 ** rng.uniform(-3, 3, m)
    rows = row_units[:, None] * A / units
    C = sets.Polyhedron(rows, row_units * b, lower=0, upper=upper * units)
    return y, normal + (prices(m) * binds) @ A, C


def _function(rng: Any, y: Any, units: Any, force: float) -> tuple[Any, functions.ConvexFunction]:
    """A subgradient at y of a function of y, and that function of x."""
    n, kind = y.size, rng.integers(3)
    if kind == 0:
        weight, center = rng.uniform(0.1, 1, n), np.where(rng.random(n) < 0.4, y, 1.0)
        signs = np.where(y == center, rng.uniform(-1, 1, n), np.sign(y - center))
        return weight * signs, functions.L1(force * weight / units, center * units)
    A = rng.normal(size=(3, n)) / np.sqrt(n)
    if kind == 1:
        return A.T @ A @ y, functions.Quadratic(force * (A / units).T @ (A / units))
    b = -A @ y - [0, rng.choice((0, 1)), 1]
    slope = (A[0] + A[1]) / 2 if b[1] == -(A @ y)[1] else A[0]
    return slope, functions.MaxAffine(force * A / units, force * b)


def in_any_units() -> Iterator[Figure]:
    for work, with_g, count in (("Odd units", False, 2000), ("Odd units, with g", True, 1000)):
        cases = [planted(seed, with_g=with_g) for seed in range(100_000, 100_000 + count)]
        results = [vilib.solve(case.problem, case.x0) for case in cases]
        errors = [c.error(r.x) for c, r in zip(cases, results, strict=True) if r.converged]
        yield Figure(work, "problems", count)
        yield Figure(work, "converged", len(errors))
        yield Figure(work, "largest relative error of those", max(errors), at_most=1e-6)
    calls = [
        vilib.solve(*entry).operator_calls / vilib.solve(*entry, tol=1e-8).operator_calls
        for entry in vilib.catalogue.entries().values()
    ]
    yield Figure("The catalogue", "calls over those with tol=1e-8", np.exp(np.log(calls).mean()))
    yield _string_by_differences(100_000)


def _string_by_differences(n: int) -> Figure:
    string = string_on_a_floor(n)[0]
    M, q, C = string.M, string.q, sets.Box(-0.5, np.inf)

    def solving(F: Any, **options: Any) -> Callable[[], object]:
        return lambda: certified(vilib.solve(vilib.Problem(F, C, **options), np.zeros(n)))

    by_values = solving(lambda x: M @ x + q, jacobian_sparsity=M)
    ratio = time_ratio(by_values, solving(operators.Affine(M, q)), 3)
    return Figure(f"String as a function, n = {n:,}", "time over its matrix's", ratio, at_most=5)
