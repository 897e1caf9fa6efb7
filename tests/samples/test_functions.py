"""Sandwiches: their shape, their order, and their law."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from laws import assert_law, assert_mean, assert_same_law, brownian_supremum_cdf
from numpy.testing import assert_allclose, assert_array_equal
from strategies import horizons, processes, seeds, tolerances

import levyeps as le

X = le.TiltedStable(1.5, 0.5, 0.3)
HULLS = st.sampled_from([(le.convex_minorant, 1), (le.concave_majorant, -1)])


@given(processes, horizons, tolerances, seeds, HULLS, st.booleans())
def test_sandwiches_are_convex_ordered_and_nested(process, horizon, eps, seed, kind, split):
    draw, sign = kind
    hull = draw(process, horizon, eps=eps, size=8, rng=seed, sampler=le.EnvelopeSampler(split))
    t = np.linspace(0, horizon, 33)
    lower, upper, error = hull.lower(t), hull.upper(t), hull.error[:, None]
    noise = 1e-11 * (np.abs(hull.faces.heights).sum(axis=1, keepdims=True) + error + 40 * horizon)
    assert (error <= eps).all()
    assert (lower <= upper + noise).all()
    assert (upper - lower <= error + noise).all()
    assert (upper - lower >= error - noise)[:, -1].all()
    for side in (lower, upper):
        assert (sign * np.diff(side, 2) >= -noise).all()
    hull.refine(eps / 1000)
    assert (hull.lower(t) >= lower - noise).all()
    assert (hull.upper(t) <= upper + noise).all()


@pytest.mark.parametrize("draw", [le.convex_minorant, le.concave_majorant])
def test_values_interpolate_the_vertices(draw):
    hull = draw(X, 2, eps=0.01, size=(3, 4), rng=0)
    t = np.array([[1.3, 0.0], [2.0, 0.4], [0.4, 0.01]])
    for side, (times, values) in [
        (hull.lower, hull.lower_vertices),
        (hull.upper, hull.upper_vertices),
    ]:
        assert side(t).shape == (3, 4, 3, 2)
        assert (times[..., 0] == 0).all()
        assert (times[..., -1] == 2).all()
        for index in np.ndindex(3, 4):
            assert_allclose(side(t)[index], np.interp(t, times[index], values[index]), atol=1e-12)


def test_faces_add_up_to_the_path():
    hull = le.convex_minorant(X, 2, eps=1e-10, size=9000, rng=1)
    lengths, heights = hull.faces
    assert_array_equal((lengths > 0).sum(axis=1), hull.n_faces)
    assert_allclose(lengths.sum(axis=1), 2)
    assert_allclose(heights.sum(axis=1), hull.terminal, atol=1e-9)
    assert_allclose(np.minimum(heights, 0).sum(axis=1), hull.extremum, atol=1e-9)
    assert_allclose((lengths * (heights < 0)).sum(axis=1), hull.extremum.time, atol=1e-9)
    slopes = heights[0, lengths[0] > 0] / lengths[0, lengths[0] > 0]
    assert (np.diff(slopes) > 0).all()


def test_every_tilt_of_the_majorant_has_the_brownian_supremum():
    hull = le.concave_majorant(le.BrownianMotion(0.5), eps=3, size=20_000, rng=2).refine(1e-7)
    times, values = hull.lower_vertices
    for slope in (-1.0, 0.0, 2.0):
        assert_law((values - slope * times).max(axis=1), brownian_supremum_cdf(0.5 - slope, 1, 1))


def test_face_lengths_have_intensity_dt_over_t():
    hull = le.concave_majorant(le.BrownianMotion(), size=20_000, rng=3)
    lengths, _ = hull.faces
    assert_mean((lengths > 0.1).sum(axis=1), np.log(10))


def test_the_routes_agree_on_the_function():
    hulls = [
        le.convex_minorant(X, eps=5, size=20_000, rng=seed, sampler=le.EnvelopeSampler(bool(seed)))
        for seed in (0, 1)
    ]
    assert_same_law(*(hull.refine(1e-7).lower(0.3) for hull in hulls))


def test_one_function_gives_scalars_and_none_gives_empty_arrays():
    hull = le.convex_minorant(X, eps=0.1, rng=0)
    assert isinstance(hull.lower(0.5), float)
    assert hull.upper([0.25, 0.5]).shape == (2,)
    assert hull.upper([]).shape == (0,)
    assert hull.faces.lengths.shape == (hull.n_faces,)
    empty = le.meander_minorant(le.Stable(1.5, 0.5), size=(2, 0))
    assert empty.lower([0.1, 0.2, 0.3]).shape == (2, 0, 3)
    assert empty.crosses(0).shape == empty.refine(1e-12).error.shape == (2, 0)
    assert empty.upper_vertices.times.shape[:2] == (2, 0)
