"""Problems on second-order cones, against Clarabel called directly."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

import vilib
from vilib import operators, sets

from .measure import Figure, certified, time_ratio


@dataclass(frozen=True)
class ConeProblem:
    """F(x) = Mx + q on `Cones(sizes, friction)`."""

    M: Any
    q: Any
    sizes: Any
    friction: Any

    def solve(self, **options: Any) -> vilib.Result:
        C = sets.Cones(self.sizes, self.friction)
        return vilib.solve(vilib.Problem(operators.Affine(self.M, self.q), C), **options)

    def by_clarabel(self) -> Any:
        """Clarabel's result for a symmetric M and a positive friction, at its own tolerances."""
        stretch = np.ones(self.q.size)
        stretch[np.cumsum(self.sizes) - self.sizes] = self.friction
        cones = [
            clarabel.SecondOrderConeT(size) if size > 1 else clarabel.NonnegativeConeT(1)
            for size in self.sizes.tolist()
        ]
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        P, A = sparse.triu(self.M, format="csc"), sparse.diags_array(-stretch, format="csc")
        return clarabel.DefaultSolver(P, self.q, A, np.zeros(self.q.size), cones, settings).solve()

    def skew_twin(self, solution: Any) -> "ConeProblem":
        """A monotone problem that is no minimisation, and shares the given solution."""
        upper = sparse.csr_array(sparse.triu(self.M, 1))
        upper.data *= np.random.default_rng(0).uniform(-1, 1, upper.nnz)
        skew = upper - upper.T
        return replace(self, M=self.M + skew, q=self.q - skew @ solution)


def banded(count: int, seed: int = 0, sizes: tuple[int, ...] = (3,)) -> ConeProblem:
    """A well-conditioned band, on cones whose sizes are drawn from `sizes`."""
    rng = np.random.default_rng(seed)
    drawn = rng.choice(sizes, count)
    n = drawn.sum()
    B = sparse.diags_array([rng.normal(size=n - k) for k in range(4)], offsets=range(4))
    M = sparse.csr_array(B.T @ B / 4 + sparse.eye_array(n))
    return ConeProblem(M, rng.normal(size=n), drawn, np.ones(count))


def dense(count: int, seed: int = 0, condition: float = 1e6) -> ConeProblem:
    """Random axes, with eigenvalues spread evenly on a logarithmic scale."""
    rng, n = np.random.default_rng(seed), 3 * count
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0]
    M = axes * np.geomspace(1, condition, n) / condition**0.5 @ axes.T
    return ConeProblem(M, rng.normal(size=n), np.full(count, 3), rng.uniform(0.1, 1, count))


def contacts(count: int, seed: int = 0, axes: int = 2, mass_ratio: float = 1.0) -> ConeProblem:
    """The Delassus matrix HᵀM⁻¹H of rigid bodies on a lattice, one side of which meets a wall.

    Each body has six freedoms and one contact along each axis, so with three axes the matrix is
    singular. With one axis the bodies form a stack.
    """
    rng = np.random.default_rng(seed)
    bodies = -(-count // axes)
    side = int(np.ceil(bodies ** (1 / min(axes, 2))))
    body, axis = np.divmod(np.arange(count), axes)
    other = body - np.array([side if axes > 1 else 1, 1, side + 1, side - 1])[axis]
    normals = np.eye(3)[axis % 3] + 0.2 * rng.normal(size=(count, 3))
    frames = np.linalg.qr(np.dstack([normals, rng.normal(size=(count, 3, 2))]))[0]
    frames *= np.sign((frames[:, :, 0] * normals).sum(axis=1))[:, None, None]
    H = sparse.csr_array((6 * bodies, 3 * count))
    for touched, sign in ((body, 1.0), (other, -1.0)):
        arms = -sign * normals / 2 + 0.1 * rng.normal(size=(count, 3))
        wrenches = sign * np.hstack([frames, np.cross(arms[:, :, None], frames, axis=1)])
        contact, freedom, direction = np.indices(wrenches.shape)[:, touched >= 0].reshape(3, -1)
        places = 6 * touched[contact] + freedom, 3 * contact + direction
        H += sparse.csr_array((wrenches[touched >= 0].ravel(), places), shape=H.shape)
    masses = np.outer(mass_ratio ** rng.uniform(-0.5, 0.5, bodies), [1, 1, 1, 0.1, 0.1, 0.1])
    velocities = 0.3 * rng.normal(size=(bodies, 6)) - np.eye(6)[0]
    W = sparse.csr_array(H.T @ sparse.diags_array(1 / masses.ravel()) @ H)
    friction = rng.uniform(0.1, 0.9, count)
    return ConeProblem(W, H.T @ velocities.ravel(), np.full(count, 3), friction)


FAMILIES: dict[str, Callable[..., ConeProblem]] = {
    "Well-conditioned band": banded,
    "Mixed sizes": partial(banded, sizes=(1, 2, 3, 5, 10)),
    "Stack": partial(contacts, axes=1),
    "Contacts of unequal masses": partial(contacts, axes=2, mass_ratio=1e4),
    "Redundant contacts": partial(contacts, axes=3, mass_ratio=100),
    "Dense and ill-conditioned": dense,
}


def against_clarabel() -> Iterator[Figure]:
    for count, rounds in ((100, 21), (10_000, 1)):
        for name, family in FAMILIES.items():
            if family is not dense or count == 100:
                yield from _figures(f"{name}, {count:,} cones", family(count), rounds)


def _figures(work: str, problem: ConeProblem, rounds: int) -> Iterator[Figure]:
    ratio = time_ratio(lambda: certified(problem.solve()), problem.by_clarabel, rounds)
    yield Figure(work, "time over Clarabel's", ratio, at_most=5)
