"""The groups that are read from public collections, which cannot be included here."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import vilib

from .. import problems
from ..cones import ConeProblem
from . import trials
from .case import Case, Trial

_INFEASIBLE_LCP = "lcp_Pang_isolated_sol_perturbed"


def maros_meszaros(folder: Path) -> Iterator[Case]:
    """Maros and Mészáros's quadratic programs, with their bounds as such and as rows.

    Each is posed as it is, as a skew twin, and on a box with its multipliers as variables.
    """
    for name, optimum in problems.published_optima(folder).items():
        for bounds, form in product(("bounds", "rows"), ("plain", "skew", "multipliers")):
            build = partial(_program, folder / f"{name}.mat", optimum, bounds, form)
            yield Case(f"maros-meszaros/{name}/{bounds}/{form}", build)


def _program(file: Path, optimum: float, bounds: str, form: str) -> Trial:
    problem, constant = problems.read_maros_meszaros(file, bounds_as_rows=bounds == "rows")
    if form == "skew":
        return trials.affine(problem.skew_twin(problem.by_piqp()))

    def is_optimal(result: vilib.Result) -> bool:
        x = result.x[: problem.q.size]
        return problems.objective_error(problem, constant, optimum, x) <= trials.ACCURACY

    if form == "multipliers":
        return Trial(problem.with_multipliers().solve, is_optimal)
    return Trial(
        problem.solve,
        lambda r: r.residual <= 1e-8 and is_optimal(r) and trials.meets_conditions(problem, r),
    )


def complementarity(folder: Path) -> Iterator[Case]:
    """Siconos's linear complementarity problems, as they are and with the variables shuffled."""
    for file, form in product(sorted(folder.glob("*.npz")), ("plain", "shuffled")):
        yield Case(f"lcp/{file.stem}/{form}", partial(_lcp, file, form))


def _lcp(file: Path, form: str) -> Trial:
    problem = problems.read_lcp(file)
    if form == "shuffled":
        order = np.random.default_rng(0).permutation(problem.q.size)
        M, q, lower = problem.M[order][:, order], problem.q[order], problem.lower[order]
        problem = problems.on_box(M, q, lower)
    return Trial(problem.solve, None) if file.stem == _INFEASIBLE_LCP else trials.affine(problem)


def friction(folder: Path) -> Iterator[Case]:
    """Siconos's frictional contacts, in the monotone relaxation and under Coulomb's law."""
    for file in sorted(folder.glob("*.npz")):
        yield Case(f"friction/{file.stem}/relaxed", partial(_relaxed, file))
        yield Case(f"friction/{file.stem}/coulomb", partial(_coulomb, file), time_limit=10)


def _read_contacts(file: Path) -> ConeProblem:
    with np.load(file) as data:
        entries = data["W_data"], data["W_indices"], data["W_indptr"]
        W, mu = sparse.csr_array(entries, shape=tuple(data["W_shape"])), data["mu"]
        return ConeProblem(W, data["q"], np.full(mu.size, int(data["dimension"])), mu)


def _relaxed(file: Path) -> Trial:
    return trials.on_cones(_read_contacts(file))


def _coulomb(file: Path) -> Trial:
    contacts = _read_contacts(file)
    F, jacobian = under_coulombs_law(contacts)
    C = vilib.sets.Cones(contacts.sizes, contacts.friction)
    problem = vilib.Problem(F, C, jacobian=jacobian)
    return trials.measured(problem, 0 * contacts.q, lambda r: trials.cone_error(contacts, r, F(r)))


def under_coulombs_law(contacts: ConeProblem) -> tuple[Any, Any]:
    """F and its Jacobian.

    F is the velocity Wr + q, with μ times the sliding speed added to each normal component.
    """
    W, q, mu = contacts.M, contacts.q, contacts.friction
    index = np.arange(q.size).reshape(mu.size, -1)
    normal, tangent = index[:, 0], index[:, 1:]

    def F(r: Any) -> Any:
        velocity = W @ r + q
        velocity[normal] += mu * np.linalg.norm(velocity[tangent], axis=1)
        return velocity

    def jacobian(r: Any) -> Any:
        sliding = (W @ r + q)[tangent]
        speed = np.linalg.norm(sliding, axis=1, keepdims=True)
        # Where a contact sticks, the speed has no gradient, and zero is a subgradient.
        slopes = mu[:, None] * sliding / np.where(speed > 0, speed, 1)
        places = normal.repeat(tangent.shape[1]), tangent.ravel()
        return W + sparse.csr_array((slopes.ravel(), places), shape=W.shape) @ W

    return F, jacobian
