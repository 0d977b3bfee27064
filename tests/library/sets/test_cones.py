import pickle

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from vilib import sets

SIZES = [1, 3, 2, 7, 3, 1, 4, 3, 2]
FRICTION = [2, 0.3, 1, 5, 0, 0, 1e-6, 1e6, 0]
POINTS = np.random.default_rng(0).standard_normal((60, sum(SIZES)))


def test_a_point_splits_into_its_projection_and_an_orthogonal_point_of_the_polar_cone():
    C, ends = sets.Cones(SIZES, FRICTION), np.cumsum(SIZES)[:-1]
    for x in POINTS:
        p = C.project(x)
        for y, s, friction in zip(np.split(p, ends), np.split(p - x, ends), FRICTION, strict=True):
            assert y[0] >= 0 and np.linalg.norm(y[1:]) <= friction * y[0] * (1 + 1e-14)
            assert friction * np.linalg.norm(s[1:]) <= s[0] + 1e-14 * (1 + friction)
            assert abs(y @ s) <= 1e-14


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-290, 1e-150, 1e150, 1e300])
def test_the_projection_is_the_same_in_any_units(scale):
    C = sets.Cones(SIZES, FRICTION)
    for x in POINTS[:10]:
        # Only every other cone is rescaled, so that no common factor could serve.
        units = np.repeat(np.resize([scale, 1.0], len(SIZES)), SIZES)
        assert_allclose(C.project(units * x) / units, C.project(x), atol=1e-14)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("friction", "x", "expected"),
    [
        (1, [5, 3, 4], [5, 3, 4]),
        (1, [0, 0, 0], [0, 0, 0]),
        (1, [-5, 3, 4], [0, 0, 0]),
        (1, [0, 6, 8], [5, 3, 4]),
        (0, [2, 3, 4], [2, 0, 0]),
        (0, [-2, 0, 0], [0, 0, 0]),
        (1e-200, [2, 3, 4], [2, 1.2e-200, 1.6e-200]),
        (1e200, [-2, 3, 4], [5e-200, 3, 4]),
    ],
)
def test_projections_by_hand(friction, x, expected):
    assert_allclose(sets.Cones([3], friction).project(x), expected, rtol=1e-14)


@pytest.mark.parametrize(
    ("sizes", "friction", "complaint"),
    [
        ([], 1, "positive whole"),
        ([3, 0], 1, "positive whole"),
        ([2.5], 1, "positive whole"),
        ([3], -0.1, "friction must be at least 0"),
        ([3], np.nan, "friction contains NaN"),
        ([3], np.inf, "friction contains an infinite"),
        ([3, 3], [1, 1, 1], "do not match"),
        ([3], "rough", "friction must hold real"),
        ([1e18], 1, "too large"),
    ],
)
def test_wrong_input_is_named(sizes, friction, complaint):
    with pytest.raises(Exception, match=complaint):
        sets.Cones(sizes, friction)


def test_cvxpy_gets_the_same_set_in_a_few_constraints():
    C, x = sets.Cones(SIZES, np.clip(FRICTION, 0, 9)), POINTS[0]
    y = cp.Variable(x.size)
    cp.Problem(cp.Minimize(cp.sum_squares(y - x)), C.as_cvxpy(y)).solve(cp.CLARABEL)
    assert_allclose(y.value, C.project(x), atol=1e-3)
    assert len(sets.Cones([3, 1] * 5000).as_cvxpy(cp.Variable(20_000))) == 2


def test_a_cone_cut_by_a_plane_is_a_disc():
    disc = sets.Intersection(sets.Cones([3], 0.5), sets.Hyperplane([1, 0, 0], 2))
    assert_allclose(disc.project([7, 3, 4]), [2, 0.6, 0.8], atol=1e-9)


def test_only_rays_and_wedges_are_polyhedral():
    assert sets.Cones([2, 3]).as_linear(5) is None
    assert sets.Cones([2, 3, 1], [0.5, 0, 1]).as_linear(6).b.size == 2


def test_a_linear_cost_is_least_at_the_apex_or_unbounded():
    C = sets.Cones([3, 1], 0.5)
    assert_array_equal(C.minimize_linear(np.array([2.5, 3, 4, 0])), np.zeros(4))
    assert C.minimize_linear(np.array([2.4, 3, 4, 0])) is None
    assert C.minimize_linear(np.array([2.5, 3, 4, -1])) is None


def test_used_cones_can_be_pickled():
    C = sets.Cones(SIZES, FRICTION)
    point = C.project(POINTS[0])
    assert_array_equal(pickle.loads(pickle.dumps(C)).project(POINTS[0]), point)
