"""Problems in odd units, what it costs to be free of them, and Jacobians by differences."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import vilib
from vilib import functions, operators, sets

from .measure import Figure, certified, time_ratio
from .problems import string_on_a_floor

SETS = ("free", "box", "polyhedron", "simplices")
CURVED = ("ball", "cone", "ball in an orthant")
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
    label = f"{kind}, spread {spread}"
    design = _Design(y, normal + slope, units, force, C, g, label)
    return _with_operator(rng, design, form, start, own_rows=kind in ("free", "box") and g is None)


def planted_blocks(seed: int, *, linking: bool = True) -> Planted:
    """The same on a product of up to four sets, each in a unit of its own, and with any g.

    Unless `linking`, g is no `Quadratic` or `MaxAffine`, whose prox on a product is slow.
    """
    rng = np.random.default_rng(seed)
    form, start = rng.choice(("values", "jacobian", "matrix")), rng.choice(STARTS)
    spread = rng.choice((0, 3, 9))
    kinds = [rng.choice(CURVED), *rng.choice(SETS + CURVED, rng.integers(4))]
    rng.shuffle(kinds)
    sizes, middle = rng.integers(2, 5, len(kinds)), rng.uniform(-1, 1) * (9 - spread)
    scales = 10 ** (middle + spread * rng.uniform(-1, 1, len(kinds)))
    parts = [
        (_curved if kind in CURVED else _solution_and_set)(rng, n, kind, np.full(n, unit))
        for kind, n, unit in zip(kinds, sizes, scales, strict=True)
    ]
    ys, normals, members = zip(*parts, strict=True)
    y, units = np.concatenate(ys), scales.repeat(sizes)
    C = sets.Product(*members, sizes=sizes.tolist()) if len(members) > 1 else members[0]
    force = 10 ** rng.uniform(-12, 12) * np.exp(np.log(units).mean())
    makers = _no_function, _function if linking else _norm, _norm
    slope, g = makers[rng.integers(3)](rng, y, units, force)
    label = f"{' × '.join(kinds)}, spread {spread}"
    design = _Design(y, np.concatenate(normals) + slope, units, force, C, g, label)
    return _with_operator(rng, design, form, start, own_rows=False)


class _Design(NamedTuple):
    """The solution y, what C and g balance there, and the units of x and of the products xᵢFᵢ."""

    y: Any
    balanced: Any
    units: Any
    force: float
    C: sets.ConvexSet
    g: functions.ConvexFunction | None
    label: str


def _with_operator(rng: Any, design: _Design, form: str, start: str, *, own_rows: bool) -> Planted:
    y, balanced, units, force, C, g, label = design
    n = y.size
    B, S = rng.normal(size=(2, n, n)) / np.sqrt(n)
    M, bend = B @ B.T + S - S.T + np.eye(n), 0.0 if form == "matrix" else rng.uniform(0, 2)
    q = -balanced - M @ y - bend * np.arctan(y)
    rows = force / units
    if own_rows and rng.random() < 0.5:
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
    label = f"n = {n}, {label}, {form}, from {start}, g = {type(g).__name__}"
    return Planted(problem, starts[start], units * y, units, label)


def _curved(rng: Any, n: int, kind: str, units: Any) -> tuple[Any, Any, sets.ConvexSet]:
    """Like `_solution_and_set`. y may be inside, or on the boundary, where it need not bind."""
    unit, place = units[0], rng.choice(("inside", "boundary", "boundary", "apex"))
    multiplier = rng.uniform(0.2, 2) * (place != "inside") * (rng.random() < 0.8)
    y = rng.uniform(0.3, 2, n) * np.append(1, rng.random(n - 1) < 0.7)
    if kind == "cone":
        friction, axis = 10 ** rng.uniform(-1, 0.5), y[:-1] / np.linalg.norm(y[:-1])
        radius = friction * (0.5 if place == "inside" else 1.0)
        y = rng.uniform(0.3, 2) * np.append(1, radius * axis) * (place != "apex")
        normal = np.append(-friction * (1 + (place == "apex")), axis)
        return y, multiplier * normal, sets.Cones([n], friction)
    center = rng.normal(size=n) * rng.integers(2)
    distance = np.linalg.norm(y - center)
    radius = distance * (10 ** rng.uniform(0.1, 3) if place == "inside" else 1.0)
    ball, normal = sets.Ball(center * unit, radius * unit), multiplier * (y - center) / distance
    if kind == "ball":
        return y, normal, ball
    orthant = sets.Box(0, np.inf)
    return y, normal - rng.uniform(0, 2, n) * (y == 0), sets.Intersection(ball, orthant)


def _no_function(rng: Any, y: Any, units: Any, force: float) -> tuple[Any, None]:
    return 0.0, None


def _norm(rng: Any, y: Any, units: Any, force: float) -> tuple[Any, functions.ConvexFunction]:
    """Like `_function`, for the ℓ₁ norm about 0 or the Euclidean norm."""
    if rng.random() < 0.5:
        weight = rng.uniform(0.1, 1, y.size)
        signs = np.where(y == 0, rng.uniform(-1, 1, y.size), np.sign(y))
        return weight * signs, functions.L1(force * weight / units)
    x, weight = units * y, rng.uniform(0.1, 1) / units.max()
    return weight * units * x / (np.linalg.norm(x) or 1.0), functions.EuclideanNorm(force * weight)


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
    families: tuple[tuple[str, Callable[[int], Planted], int], ...] = (
        ("Odd units", planted, 2000),
        ("Odd units, with g", partial(planted, with_g=True), 1000),
        ("Products with balls and cones", partial(planted_blocks, linking=False), 500),
    )
    for work, family, count in families:
        cases = [family(seed) for seed in range(100_000, 100_000 + count)]
        results = [vilib.solve(case.problem, case.x0) for case in cases]
        errors = [c.error(r.x) for c, r in zip(cases, results, strict=True) if r.converged]
        yield Figure(work, "problems", count)
        yield Figure(work, "converged", len(errors))
        yield Figure(work, "largest relative error of those", max(errors), at_most=1e-6)
    # A direct solution may call F not at all, which counts as once.
    calls = [
        (vilib.solve(*entry).operator_calls or 1)
        / (vilib.solve(*entry, tol=1e-8).operator_calls or 1)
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
