"""Meanders without Assumption (P)."""

import numpy as np
import pytest
from laws import assert_law, assert_same_law, rejected
from scipy import integrate
from subclasses import HookedWiener, Wiener

import levyeps as le

N, SIGNED = 10_000, le.EnvelopeSampler(split_at_minimum=False)


def endpoint_cdf(drift, horizon=1.0):
    x = np.linspace(0, 15, 30_001)
    total = integrate.cumulative_trapezoid(
        x * np.exp(drift * x - x**2 / (2 * horizon)), x, initial=0
    )
    return lambda y: np.interp(y, x, total / total[-1])


@pytest.mark.parametrize(
    ("base", "drift"),
    [(le.BrownianMotion(), 1.5), (le.BrownianMotion(), -4), (Wiener(), -0.5), (HookedWiener(), -2)],
)
def test_the_brownian_meander_with_drift(base, drift):
    end = le.meander_endpoint(base.tilted(drift), eps=1, size=N, rng=0).refine()
    assert_law(end, endpoint_cdf(drift))
    assert end.failure_probability > 2.0**-64 or isinstance(base, le.BrownianMotion)
    with rejected():
        assert_law(le.meander_endpoint(le.BrownianMotion(), size=N, rng=0), endpoint_cdf(drift))


def test_each_horizon_keeps_its_place():
    hull = le.meander_minorant(le.BrownianMotion(0.7), [0.25, 4], eps=1, size=(N // 2, 2), rng=1)
    assert (hull.horizon == [0.25, 4]).all()
    hull.refine(1e-9)
    for column, horizon in enumerate([0.25, 4]):
        assert_law(hull.terminal[:, column], endpoint_cdf(0.7, horizon))
    np.testing.assert_allclose(hull.faces.lengths.sum(axis=-1), hull.horizon)
    np.testing.assert_allclose(hull.faces.heights.sum(axis=-1), hull.terminal, atol=1e-8)
    assert (hull.faces.heights >= 0).all()


def test_the_two_routes_agree_under_p():
    process = le.Stable(1.3, 0.4)
    hulls = [
        le.meander_minorant(process, eps=1e-6, size=N, rng=2, sampler=s) for s in (None, SIGNED)
    ]
    for t in (0.5, 1):
        assert_same_law(*(hull.lower(t) for hull in hulls))


@pytest.mark.parametrize(
    "process", [le.TiltedStable(1.5, 0.5, -0.5), le.NormalInverseGaussian(3, -1, 2)]
)
@pytest.mark.mostly_slow
def test_a_meander_is_the_process_kept_above_a_level_just_under_zero(process):
    low = le.running_infimum(process, [0.5, 1], size=300_000, rng=3)
    kept = low.position[low.exceeds(-0.01)[:, 1]]
    path = le.meander_marginals(process, [0.5, 1], size=N, rng=4)
    for column in range(2):
        assert_same_law(kept[:, column], path[:, column])
    assert_same_law(le.meander_endpoint(process, size=N, rng=5), path[:, 1])


def test_where_staying_positive_has_a_positive_chance():
    process = le.TiltedStable(0.5, 0.3, 1, scale=0.2)
    low = le.infimum(process, size=4 * N, rng=7)
    assert_same_law(le.meander_endpoint(process, size=N, rng=8), low.terminal[low == 0])


def test_a_hopeless_request_is_refused_by_a_limit_that_can_be_raised():
    with pytest.raises(ValueError, match="raise max_attempts"):
        le.meander_endpoint(le.TiltedStable(1.9, 0.5, -1e5), rng=6)
    with pytest.raises(ValueError, match="raise max_attempts"):
        le.meander_endpoint(Wiener().tilted(-3), size=100, rng=6, max_attempts=1e3)
    assert le.meander_endpoint(Wiener().tilted(-3), size=100, rng=6).shape == (100,)
    assert le.meander_minorant(le.BrownianMotion(-1), size=0).shape == (0,)
