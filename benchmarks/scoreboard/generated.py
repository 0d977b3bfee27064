"""The groups that need no data files. Their seeds differ from those that the tests use."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

import vilib
from vilib import methods, operators, sets
from vilib.catalogue import Entry

from .. import cones, mcp, problems, units
from . import trials
from .case import Case, Trial


def catalogue() -> Iterator[Case]:
    """Each entry from each start: as it is, with its matrix or Jacobian hidden, and with no tol."""
    for name, entry in vilib.catalogue.entries().items():
        F, C, g = entry.problem.F, entry.problem.C, entry.problem.g
        has_derivatives = entry.problem.jacobian is not None or F.as_affine() is not None
        for number, x0 in enumerate(entry.starts, 1):
            stem, given = f"catalogue/{name}/start-{number}", partial(_entry, entry, x0)
            yield Case(f"{stem}/given", given)
            yield Case(f"{stem}/no-tol", given, max_iter=2000, without_tol=True)
            if has_derivatives:
                hidden = vilib.Problem(F.make_evaluation(), C, g)
                yield Case(f"{stem}/values", partial(given, hidden))


def _entry(entry: Entry, x0: Any, problem: vilib.Problem | None = None, **how: Any) -> Trial:
    def error(x: Any) -> float:
        return entry.distance(x) / max(1.0, float(np.linalg.norm(entry.solutions[0])))

    return trials.measured(problem or entry.problem, x0, error, **how)


def named_methods() -> Iterator[Case]:
    """Named methods with tol left out, since they share the default's stopping test."""
    entries = vilib.catalogue.entries()
    chosen = {
        "Extragradient": methods.Extragradient(methods.Armijo()),
        "Tseng": methods.Tseng(methods.Armijo()),
        "GoldenRatio": methods.GoldenRatio(),
        "Anderson": methods.Anderson(),
    }
    names = "river_basin", "cournot", "rotation", "mixed", "pseudomonotone", "many_solutions"
    for (label, method), name in product(chosen.items(), names):
        build = partial(_entry, entries[name], entries[name].x0, method=method)
        yield Case(f"named/{label}/{name}", build, max_iter=10_000)
    for name in ("river_basin", "cournot", "obstacle", "matrix_game", "kojima_shindo"):
        build = partial(_entry, entries[name], entries[name].x0, method=methods.Newton())
        yield Case(f"named/Newton/{name}", build, max_iter=200)


def classical_models() -> Iterator[Case]:
    """Each model from each start, with its Jacobian and by its values alone."""
    for name, build in mcp.MODELS.items():
        model = build()
        for (number, x0), form in product(enumerate(model.starts, 1), ("jacobian", "values")):
            problem = model.problem(with_jacobian=form == "jacobian")
            trial = partial(trials.measured, problem, x0, model.error)
            yield Case(f"mcp/{name}/start-{number}/{form}", trial)


def odd_units() -> Iterator[Case]:
    """Planted solutions of small problems in units from 1e-9 to 1e9."""

    def build(seed: int, with_g: bool) -> Trial:
        case = units.planted(seed, with_g=with_g)
        return trials.measured(case.problem, case.x0, case.error)

    for seed in range(5000, 5600):
        yield Case(f"units/plain/seed-{seed}", partial(build, seed, False))
    for seed in range(6000, 6400):
        yield Case(f"units/with-g/seed-{seed}", partial(build, seed, True))
    for seed in range(7000, 7200):
        yield Case(f"units/blocks/seed-{seed}", partial(_on_blocks, seed))


def _on_blocks(seed: int) -> Trial:
    case = units.planted_blocks(seed, linking=False)
    return trials.measured(case.problem, case.x0, case.error)


def cone_families() -> Iterator[Case]:
    def build(family: Callable[..., cones.ConeProblem], count: int, seed: int, form: str) -> Trial:
        problem = family(count, seed)
        if form == "skew":
            problem = problem.skew_twin(np.array(problem.by_clarabel().x))
        return trials.on_cones(problem)

    draws = (10, 10), (10, 11), (100, 10), (100, 11), (1000, 10)
    for (title, family), (count, seed) in product(cones.FAMILIES.items(), draws):
        if family is not cones.dense or count <= 100:
            stem = f"cones/{title.lower().replace(' ', '-')}/{count}-cones/seed-{seed}"
            for form in ("plain", "skew"):
                yield Case(f"{stem}/{form}", partial(build, family, count, seed, form))


def affine_families() -> Iterator[Case]:
    for n in (100, 3000, 30_000):
        yield Case(f"affine/string/n-{n}/matrix", partial(_string, n, by_values=False))
        yield Case(f"affine/string/n-{n}/sparsity", partial(_string, n, by_values=True))
        yield Case(f"affine/chain/n-{n}", partial(_chain, n))
    for side in (10, 40):
        yield Case(f"affine/obstacle/side-{side}", partial(_obstacle, side))
    for n, base, growth in ((5, 2, 5), (15, 2, 5), (20, 2, 5), (8, 10, 100)):
        yield Case(f"affine/klee-minty/n-{n}-base-{base}", partial(_klee_minty, n, base, growth))
    for seed, costs in product(range(100, 110), ("real", "tied")):
        for form in ("unnormalised", "with values"):
            name = f"affine/game/{costs}/seed-{seed}/{form.replace(' ', '-')}"
            yield Case(name, partial(_game, seed, costs, form))
    for largest, spread, count in ((30, 0, 20), (30, 2, 20), (200, 1, 10)):
        for seed, form in product(range(100, 100 + count), ("polyhedron", "box")):
            name = f"affine/degenerate/below-{largest}-spread-{spread}/seed-{seed}/{form}"
            yield Case(name, partial(_degenerate, seed, largest, spread, form))


def _string(n: int, *, by_values: bool) -> Trial:
    string = problems.string_on_a_floor(n)[0]
    trial = trials.affine(string)
    if not by_values:
        return trial
    M, q, C = string.M, string.q, sets.Box(string.lower, string.upper)
    problem = vilib.Problem(lambda x: M @ x + q, C, jacobian_sparsity=M)
    return trial._replace(solve=partial(vilib.solve, problem))


def _chain(n: int) -> Trial:
    return trials.affine(problems.ordered_chain(n))


def _obstacle(side: int) -> Trial:
    problem = vilib.catalogue.obstacle(side).problem
    return trials.affine(problems.parts(problem))


def _klee_minty(n: int, base: float, growth: float) -> Trial:
    problem, vertex = problems.klee_minty(n, float(base), float(growth))
    return Trial(problem.solve, lambda r: np.allclose(r.x[:n], vertex, rtol=1e-12, atol=1e-8))


def _game(seed: int, costs: str, form: str) -> Trial:
    rng = np.random.default_rng(seed)
    shape = 2, *rng.integers(2, 51, 2)
    A, B = rng.integers(1, 4, shape) if costs == "tied" else rng.uniform(0.01, 1, shape)
    return trials.affine(problems.bimatrix_game(A, B)[form])


def _degenerate(seed: int, largest: int, spread: float, form: str) -> Trial:
    problem = problems.degenerate(seed, largest, spread)
    return trials.affine(problem.with_multipliers() if form == "box" else problem)


def without_solutions() -> Iterator[Case]:
    """Problems on which any "converged" is wrong."""
    orthant = sets.Box(0, np.inf)
    # The entries of this F sum to −1 at every point, so one of them is always negative.
    ring = sparse.eye_array(50) - sparse.csr_array(np.roll(np.eye(50), 1, axis=0))
    drift = np.random.default_rng(1).standard_normal(50)
    cycle = operators.Affine(ring, drift - drift.mean() - 1 / 50)
    downhill = operators.Affine(np.zeros((3, 3)), [-1, 0, 0])
    listed = {
        "cycle/matrix": (vilib.Problem(cycle, orthant), 50),
        "cycle/values": (vilib.Problem(cycle.make_evaluation(), orthant), 50),
        "unbounded/polyhedron": (vilib.Problem(downhill, sets.Polyhedron([[-1, 1, 1]], [1])), 3),
        "unbounded/cone": (vilib.Problem(downhill, sets.Cones([3])), 3),
        "inconsistent": (vilib.Problem(operators.Affine(np.ones((2, 2)), [1, -1])), 2),
        "no-real-root/values": (vilib.Problem(lambda x: x * x + 1), 1),
        "no-real-root/jacobian": (
            vilib.Problem(lambda x: x * x + 1, jacobian=lambda x: np.diag(2 * x)),
            1,
        ),
        "fading/exponential": (vilib.Problem(lambda x: -np.exp(-x), orthant), 1),
        "fading/reciprocal": (vilib.Problem(lambda x: -1 / (1 + x), orthant), 2),
    }
    for name, (problem, n) in listed.items():
        build = partial(Trial, partial(vilib.solve, problem, np.ones(n)), None)
        yield Case(f"no-solution/{name}", build, max_iter=2000)
