"""A masked entry is no number: the value that it hides is never used."""

import numpy as np
import pytest

from vilib import Problem, functions, methods, operators, sets, solve
from vinumerics.arrays import real_array

pytestmark = pytest.mark.filterwarnings("error")

ORTHANT = sets.Box(0, np.inf)
SHIFT = operators.Affine(np.eye(2), [-1, -2])


class Projected(sets.ConvexSet):
    def __init__(self, point):
        self.point = point

    def project(self, x):
        return self.point


class Proximal(functions.ConvexFunction):
    def __init__(self, point):
        self.point = point

    def __call__(self, x):
        return 0.0

    def prox(self, x, step=1.0):
        return self.point


USES = {
    "q": lambda v: operators.Affine(np.eye(2), v),
    "M": lambda v: operators.Affine(np.ma.vstack([v, v])),
    "a list of rows": lambda v: operators.Affine([v, [0, 1]]),
    "a list of entries": lambda v: operators.Affine(np.eye(2), list(v)),
    "x0": lambda v: solve(Problem(SHIFT), v),
    "tol": lambda v: solve(Problem(SHIFT), tol=v[1]),
    "bounds": lambda v: sets.Box(0, v),
    "rows": lambda v: sets.Polyhedron(v[None], [1]),
    "limits": lambda v: sets.Polyhedron(np.eye(2), v),
    "radius": lambda v: sets.Ball(0, v[1]),
    "sizes": sets.Cones,
    "friction": lambda v: sets.Cones([2, 2], v),
    "weights": functions.L1,
    "step": lambda v: methods.Extragradient(v[1]),
    "sparsity": lambda v: Problem(SHIFT, jacobian_sparsity=[v, v]),
    "projection": lambda v: solve(Problem(SHIFT, Projected(v))),
    "prox": lambda v: solve(Problem(SHIFT, g=Proximal(v))),
}


@pytest.mark.parametrize("use", USES)
def test_a_masked_input_is_refused_and_one_with_nothing_masked_is_not(use):
    USES[use](np.ma.array([1.0, 2], mask=False))
    with pytest.raises(ValueError, match=r"contains (a masked entry|NaN)"):
        USES[use](np.ma.array([1.0, 2], mask=[False, True]))


@pytest.mark.parametrize(
    "value",
    [
        np.ma.array([1, 2], mask=[False, True]),
        np.ma.array([1, None], mask=[False, True]),
        (1, np.ma.masked),
        [np.float32(1), np.ma.array(2, mask=True)],
        [[[1], np.ma.array([2], mask=True)]],
    ],
)
def test_a_masked_entry_becomes_nan(value):
    array = real_array(value, "v")
    assert type(array) is np.ndarray
    np.testing.assert_array_equal(array.ravel(), [1, np.nan])


@pytest.mark.parametrize("method", [None, methods.Anderson(), methods.Newton()])
@pytest.mark.parametrize(
    "F", [lambda x: 1 - np.ma.divide(2, x), lambda x: [1 - np.ma.divide(2, x)[0]]]
)
def test_a_masked_value_of_F_is_outside_its_domain(F, method):
    result = solve(Problem(F, ORTHANT), [10.0], method)
    assert result.converged and result.x == pytest.approx([2])


def test_a_masked_member_of_a_set_valued_F_certifies_nothing():
    F = operators.SetValued(np.ones_like, lambda x, u: np.ma.array(0 * x, mask=True))
    assert not solve(Problem(F), [1.0], max_iter=20).converged


def test_a_masked_jacobian_is_treated_as_nan_is():
    def run(entry):
        return solve(Problem(lambda x: x - 2, jacobian=lambda x: entry), [1.0], methods.Newton())

    masked, nan = run(np.ma.array([[1.0]], mask=True)), run([[np.nan]])
    assert (masked.message, masked.operator_calls) == (nan.message, nan.operator_calls)
    assert masked.operator_calls != run([[1.0]]).operator_calls
