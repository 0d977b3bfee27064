"""Affine problems for the benchmarks and the tests, and a judge that uses none of vilib."""

import csv
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import piqp
from scipy import sparse

import vilib
from vilib import operators, sets
from vitools import files

# Three solvers agree on this, which is below the published value.
_CORRECTED_OPTIMA = {"HUESTIS": 3.48244639e11}


class Affine(NamedTuple):
    """Mx + q over {Ax ≤ b, A_eq x = b_eq, lower ≤ x ≤ upper}."""

    M: Any
    q: Any
    A: Any
    b: Any
    A_eq: Any
    b_eq: Any
    lower: Any
    upper: Any

    def solve(self, **options: Any) -> vilib.Result:
        """Build the problem and solve it."""
        C = sets.Polyhedron(*self[2:]) if self.b.size + self.b_eq.size else sets.Box(*self[6:])
        return vilib.solve(vilib.Problem(operators.Affine(self.M, self.q), C), **options)

    def with_multipliers(self) -> "Affine":
        """The optimality conditions, as a problem on a box."""
        rows = sparse.vstack([sparse.csr_array(self.A), sparse.csr_array(self.A_eq)])
        return on_box(
            sparse.block_array([[sparse.csr_array(self.M), rows.T], [-rows, None]], format="csr"),
            np.concatenate([self.q, self.b, self.b_eq]),
            np.concatenate([self.lower, np.zeros(self.b.size), np.full(self.b_eq.size, -np.inf)]),
            np.concatenate([self.upper, np.full(rows.shape[0], np.inf)]),
        )

    def with_bounds_as_rows(self) -> "Affine":
        identity, fixed = sparse.eye_array(self.q.size, format="csr"), self.lower == self.upper
        above, below = ~fixed & (self.upper < np.inf), ~fixed & (self.lower > -np.inf)
        return on_box(self.M, self.q, -np.inf)._replace(
            A=sparse.vstack([sparse.csr_array(self.A), identity[above], -identity[below]], "csr"),
            b=np.concatenate([self.b, self.upper[above], -self.lower[below]]),
            A_eq=sparse.vstack([sparse.csr_array(self.A_eq), identity[fixed]], "csr"),
            b_eq=np.append(self.b_eq, self.upper[fixed]),
        )

    def skew_twin(self, solution: Any, seed: int = 0) -> "Affine":
        """A problem with the same solution that is not one of optimisation."""
        S = sparse.csr_array(sparse.triu(abs(self.M) + sparse.eye_array(self.q.size, k=1), 1))
        S.data = np.random.default_rng(seed).standard_normal(S.nnz) * np.abs(self.M.data).mean()
        return self._replace(M=self.M + S - S.T, q=self.q - (S - S.T) @ solution)

    def by_piqp(self, tolerance: float = 1e-8) -> Any:
        """The solution for a symmetric M, or None."""
        solver = piqp.SparseSolver()
        solver.settings.eps_abs, solver.settings.eps_rel = tolerance, tolerance / 10
        P, A, G = (sparse.csc_matrix(part) for part in (self.M, self.A_eq, self.A))
        solver.setup(P, self.q, A, self.b_eq, G, None, self.b, self.lower, self.upper)
        return solver.result.x.copy() if solver.solve() == piqp.PIQP_SOLVED else None

    def violation(self, x: Any, prices: vilib.Multipliers) -> float:
        """By how much the optimality conditions fail, relative to the largest of their terms."""
        y, z, size = prices.inequality, prices.equality, np.abs(x).max()
        force = self.M @ x + self.q + y @ self.A + z @ self.A_eq - prices.lower + prices.upper
        terms = abs(self.M) @ np.abs(x) + np.abs(self.q)
        slack, excess = self.b - self.A @ x, self.A_eq @ x - self.b_eq
        outside = [self.lower - x, x - self.upper]
        for rows, miss in ((self.A, -slack), (self.A_eq, np.abs(excess))):
            outside.append(miss / np.maximum(abs(rows).sum(axis=1), 1e-300))
        pairs = (y, slack), (prices.lower, x - self.lower), (prices.upper, self.upper - x)
        if any((price < 0).any() for price, _ in pairs):
            return np.inf
        gap = sum(price[price > 0] @ np.abs(room[price > 0]) for price, room in pairs)
        scale = terms.max() + size or 1.0
        return float(
            max(
                np.concatenate(outside).max() / (size or 1.0),
                np.abs(force).max() / scale,
                gap / ((terms + np.abs(x)) @ np.abs(x) or 1.0),
            )
        )


def on_box(M: Any, q: Any, lower: Any = 0.0, upper: Any = np.inf) -> Affine:
    n = len(q)
    none = np.empty((0, n)), np.empty(0)
    return Affine(M, np.asarray(q, float), *none, *none, np.full(n, lower), np.full(n, upper))


def published_optima(folder: Path) -> dict[str, float]:
    with (folder / "optima.csv").open() as stream:
        optima = {row["name"]: float(row["optimum"]) for row in csv.DictReader(stream)}
    return {name: _CORRECTED_OPTIMA.get(name, value) for name, value in optima.items()}


def parts(problem: Any) -> Affine:
    F, C = problem.F, problem.C.as_linear(problem.dimension)
    return Affine(F.M, F.q, C.A, C.b, C.A_eq, C.b_eq, C.lower, C.upper)


def read_maros_meszaros(file: Path, *, bounds_as_rows: bool = False) -> tuple[Affine, float]:
    """The problem, and its objective's constant."""
    found = files.read_problem(file)
    problem, constant = parts(found.problem), found.objective(0 * found.x0)
    assert constant is not None
    return problem.with_bounds_as_rows() if bounds_as_rows else problem, constant


def read_lcp(file: Path) -> Affine:
    return parts(files.read_problem(file).problem)


def objective_error(problem: Affine, constant: float, optimum: float, x: Any) -> float:
    """Relative, or absolute where the optimum is below 1."""
    return float(
        abs(x @ (problem.M @ x / 2 + problem.q) + constant - optimum) / max(1, abs(optimum))
    )


def bimatrix_game(A: Any, B: Any) -> dict[str, Affine]:
    """The two usual complementarity problems for a game with positive costs A and B."""
    m, n = A.shape
    G, E = np.block([[np.zeros((m, m)), A], [B.T, np.zeros((n, n))]]), np.eye(2).repeat((m, n), 1)
    bordered = np.block([[G, -E.T], [E, np.zeros((2, 2))]])
    return {
        "unnormalised": on_box(G, -np.ones(m + n)),
        "with values": on_box(bordered, np.append(np.zeros(m + n), [-1, -1])),
    }


def string_on_a_floor(n: int) -> tuple[Affine, Any]:
    """The problem, and the string's shape in the limit of large n."""
    h = 1 / (n + 1)
    t, K = (
        h * np.arange(1, n + 1),
        sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)),
    )
    shape = 5 * np.maximum(np.sqrt(0.1) - np.minimum(t, 1 - t), 0) ** 2 - 0.5
    return on_box(K / h, np.full(n, 10 * h), lower=-0.5), shape


def ordered_chain(n: int) -> Affine:
    """x₁ ≤ x₂ ≤ … ≤ xₙ, pulled towards a noisy ramp by the identity plus a skew matrix."""
    M = sparse.diags_array([-1.0, 1, 1], offsets=[-1, 0, 1], shape=(n, n))
    steps = sparse.diags_array([1.0, -1], offsets=[0, 1], shape=(n - 1, n))
    ramp = np.linspace(0, 1, n) + 0.3 * np.random.default_rng(0).standard_normal(n)
    return on_box(M, -ramp, -np.inf)._replace(A=steps, b=np.zeros(n - 1))


def klee_minty(n: int, base: float, growth: float) -> tuple[Affine, Any]:
    """The optimality conditions of Klee and Minty's linear program, and its optimal vertex."""
    k = np.arange(n)
    A = np.eye(n) + np.tril(2 * base ** np.subtract.outer(k, k), -1)
    M = np.block([[0 * A, A.T], [-A, 0 * A]])
    return on_box(M, np.append(-(base ** k[::-1]), growth**k)), (k == n - 1) * growth ** (n - 1)


def degenerate(seed: int, largest: int, spread: float) -> Affine:
    """A monotone problem with a solution, and units that differ by up to 10^±spread.

    M has any rank, rows repeat, oppose and depend on each other, and many bind with a zero
    multiplier.
    """
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, largest))
    share, whole = rng.choice([2, 4, 20]) / n, rng.random() < 0.3

    def matrix(rows: Any, columns: int = n) -> Any:
        entries = rng.standard_normal((rows, columns)) * (rng.random((rows, columns)) < share)
        return np.round(2 * entries) if whole else entries

    def some(count: int, chance: float) -> Any:
        return rng.random(count) * (rng.random(count) < chance)

    B, S = matrix(rng.choice([0, 1, n // 3, n])), matrix(n) * rng.choice([0, 1, 1e-3])
    M, A, E = B.T @ B + S - S.T, matrix(rng.integers(4, 2 * n + 1)), matrix(rng.integers(n // 2))
    A = np.vstack([A, A[:2], -A[2:4], matrix(len(A) // 3, len(A)).clip(0) @ A])
    E = np.vstack([E, matrix(len(E) // 2, len(E)) @ E])
    x, slack = rng.standard_normal(n) * (rng.random(n) < 0.7), some(len(A), 0.5)
    lower = np.where(rng.random(n) < 0.6, x - some(n, 0.5), -np.inf)
    upper = np.where(rng.random(n) < 0.3, x + some(n, 0.7), np.inf)
    normal = (some(len(A), 0.6) * (slack == 0)) @ A + rng.standard_normal(len(E)) @ E
    q = -M @ x - normal + some(n, 0.6) * (lower == x) - some(n, 0.6) * (upper == x)
    d, r, e, f = (10 ** rng.uniform(-spread, spread, k) for k in (n, len(A), len(E), 1))
    form = sparse.csr_array if rng.random() < 0.6 else np.array
    rows = form(r[:, None] * A * d), r * (A @ x + slack), form(e[:, None] * E * d), e * (E @ x)
    return Affine(form(f * d[:, None] * M * d), f * d * q, *rows, lower / d, upper / d)
