"""A `Product` of many small sets, against the one set that holds as many simplices."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse

import vilib
from vilib import methods, operators, sets

from .measure import Figure, time_ratio

_COUNT, _STEPS = 1000, 200


def against_simplices() -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    families: dict[str, tuple[int, Callable[[], sets.ConvexSet]]] = {
        "simplices": (3, sets.Simplex),
        "discs": (2, lambda: sets.Ball(rng.normal(size=2), rng.uniform(0.5, 1))),
    }
    for name, (size, member) in families.items():
        n, sizes = size * _COUNT, [size] * _COUNT
        M = sparse.diags_array([-1.5, 2.0, -0.5], offsets=[-1, 0, 1], shape=(n, n))
        F, members = operators.Affine(M, rng.normal(size=n)), [member() for _ in sizes]
        product = partial(_run, F, partial(sets.Product, *members, sizes=sizes))
        ratio = time_ratio(product, partial(_run, F, partial(sets.Simplices, sizes)), 7)
        yield Figure(f"Product of {_COUNT:,} {name}", "time over Simplices'", ratio, at_most=2)


def _run(F: operators.Affine, build: Callable[[], sets.ConvexSet]) -> None:
    """The set is built within the timed call, so that nothing is carried over from the last."""
    problem = vilib.Problem(F, build())
    result = vilib.solve(problem, method=methods.Extragradient(0.01), tol=None, max_iter=_STEPS)
    if result.iterations != _STEPS:
        raise RuntimeError(f"a benchmark run ended early:\n{result}")
