"""Algorithm 1 and the route without (P), against closed forms and against each other."""

import math

import numpy as np
import pytest
from laws import (
    assert_characteristic,
    assert_law,
    assert_mean,
    assert_same_joint_law,
    assert_same_law,
    brownian_supremum_cdf,
    rejected,
)
from scipy import stats
from strategies import MODELS
from subclasses import KnownTotalSampler, SureWiener, WaldClock, Wiener

import levyeps as le

N = 50_000
SPLIT, SIGNED = le.EnvelopeSampler(), le.EnvelopeSampler(split_at_minimum=False)
HEAVY = {"skewed cauchy", "tilted stable", "stable on gamma", "stable on inverse gaussian"}


def triple(sample):
    return sample, sample.time, sample.terminal


@pytest.mark.parametrize("drift", [-1.5, 0.0, 0.7])
@pytest.mark.parametrize("sampler", [None, SPLIT, SIGNED, KnownTotalSampler()])
@pytest.mark.mostly_slow
def test_brownian_extrema_from_a_coarse_start(drift, sampler):
    process, options = (
        le.BrownianMotion(drift, 0.8),
        {"eps": 50, "size": 15_000, "sampler": sampler},
    )
    top = le.supremum(process, 2, **options, rng=0).refine(1e-8)
    assert_law(top, brownian_supremum_cdf(drift, 0.8, 2))
    assert_law(top.terminal, stats.norm(2 * drift, 0.8 * math.sqrt(2)).cdf)
    # Given the terminal value b, the supremum m has 2m(m − b)/(σ²T) exponential.
    m, b = np.asarray(top), np.asarray(top.terminal)
    assert_law(2 * m * (m - b) / (0.64 * 2), stats.expon.cdf)
    low = le.infimum(process, 2, **options, rng=1).refine(1e-8)
    assert_law(-np.asarray(low), brownian_supremum_cdf(-drift, 0.8, 2))


def test_a_fine_grid_is_rejected():
    walks = np.random.default_rng(2).normal(0, 1 / 16, (20_000, 256)).cumsum(axis=1)
    with rejected():
        assert_law(np.maximum(walks.max(axis=1), 0), brownian_supremum_cdf(0, 1, 1))


@pytest.mark.parametrize("process", [Wiener(), SureWiener()])
def test_subclasses_with_drift(process):
    top = le.supremum(process.tilted(0.5), eps=1e4, size=20_000, rng=3).refine(1e-8)
    assert_law(top, brownian_supremum_cdf(0.5, 1, 1))
    assert top.failure_probability == (0 if isinstance(process, SureWiener) else 2.0**-64)


def test_a_subclass_as_a_clock():
    cauchy = le.SubordinatedStable(le.Stable(2, 0.5, math.sqrt(0.5)), WaldClock())
    top = le.supremum(cauchy, size=20_000, rng=4)
    assert top.failure_probability == 0
    assert_same_joint_law(triple(top), le.exact.supremum(le.Stable(1, 0.5), size=20_000, rng=5))


@pytest.mark.parametrize(("alpha", "rho"), [(1.5, 0.4), (1.0, 0.8), (0.4, 0.3)])
@pytest.mark.parametrize("sampler", [None, SIGNED])
def test_the_time_of_the_minimum_is_beta(alpha, rho, sampler):
    low = le.infimum(le.Stable(alpha, rho), 3, eps=1e-40, size=10_000, rng=6, sampler=sampler)
    assert_law(low.time, stats.beta(1 - rho, rho, scale=3).cdf)


def test_without_positive_jumps_the_supremum_is_a_positive_value():
    process = le.Stable(1.5, 2 / 3)
    values = process.sample(np.ones(N), 7)
    assert_same_law(le.supremum(process, size=N, rng=8), values[values > 0])
    assert_mean(le.supremum(process, size=N, rng=9), le.closed_forms.supremum_mean(1.5, 2 / 3))


@pytest.mark.parametrize("drift", [-0.6, 0.6])
@pytest.mark.parametrize(
    ("alpha", "rho"), [(1.5, 0.4), (1.0, 0.3), (0.6, 0.6), (0.5, 1.0), (0.5, 0.0)]
)
def test_the_two_routes_agree(alpha, rho, drift):
    process = le.TiltedStable(alpha, rho, drift)
    routes = [
        le.supremum(process, 2, eps=30, size=20_000, rng=seed, sampler=sampler).refine(1e-10)
        for seed, sampler in enumerate([SPLIT, SIGNED])
    ]
    # Rounding makes the atoms at 0 and at the horizon the same on both routes.
    assert_same_joint_law(*([np.round(x, 7) for x in triple(top)] for top in routes))


@pytest.mark.parametrize(
    "name",
    [pytest.param(x, marks=[pytest.mark.slow] * (x in ("meixner", "cgmy at 1"))) for x in MODELS],
)
@pytest.mark.mostly_slow
def test_the_integral_identities_and_the_terminal_law(name):
    process, horizon, rng = MODELS[name], 1.5, np.random.default_rng(10)
    top = le.supremum(process, horizon, eps=100, size=30_000, rng=rng).refine(1e-7)
    low = le.infimum(process, horizon, eps=1e-7, size=30_000, rng=rng)
    assert_characteristic(
        top.terminal, lambda u: horizon * process.characteristic_exponent(u), [0.7, 2]
    )

    share = rng.random(400_000)
    negative = horizon * (process.sample(horizon * share, rng) < 0)
    assert_mean(low.time, negative.mean(), stats.sem(negative))

    if name not in HEAVY:
        assert_mean(top, *mean_and_error(process, horizon, rng))
    # The same identity for all tails: over an exponential horizon, by Spitzer's formula,
    # log E exp(−sup) = ∫ e^−t E[exp(−X_t⁺) − 1] dt/t.
    killed = le.supremum(process, rng.exponential(size=30_000), eps=1e-7, rng=rng)
    times = rng.gamma(0.5, size=len(share))
    terms = np.expm1(-np.maximum(process.sample(times, rng), 0)) * np.sqrt(np.pi / times)
    truth = math.exp(terms.mean())
    assert_mean(np.exp(-np.asarray(killed)), truth, truth * stats.sem(terms))


def mean_and_error(process, horizon, rng):
    """∫ E X_t⁺ dt/t, the mean supremum, by Monte Carlo over t = T u²."""
    u = rng.random(400_000)
    terms = 2 * np.maximum(process.sample(horizon * u**2, rng), 0) / u
    return terms.mean(), stats.sem(terms)


def test_the_mean_supremum_under_heavy_tails():
    """Only the side that jumps is heavy, so the other side's extremum has a finite variance."""
    for process in (le.TiltedStable(1.5, 2 / 3, -0.4), le.from_levy_stable(1, -1)):
        rng = np.random.default_rng(11)
        assert_mean(le.supremum(process, size=N, rng=rng), *mean_and_error(process, 1.0, rng))


def test_horizons_broadcast_against_size():
    top = le.supremum(le.BrownianMotion(), [0.01, 100.0], size=(20_000, 2), rng=12)
    for column, horizon in enumerate([0.01, 100.0]):
        assert_law(np.asarray(top)[:, column], brownian_supremum_cdf(0, 1, horizon))
    assert le.infimum(le.BrownianMotion(), [1, 2, 3]).shape == (3,)


def test_monotone_processes_have_one_half():
    top = le.supremum(le.Stable(0.5, 1), 2, size=100, rng=13)
    assert (top.time.lower == 2).all()
    assert (top.lower == top.terminal.lower).all()
    low = le.infimum(le.Stable(0.5, 1), 2, size=100, rng=13)
    assert (low.lower == 0).all()
    assert (low.upper == 0).all()
    assert (low.time.upper == 0).all()


@pytest.mark.parametrize("sampler", [None, SIGNED])
def test_underflow_on_a_slow_gamma_clock_loses_no_sign(sampler):
    process = le.SubordinatedStable(le.Stable(1.5, 0.4), le.GammaSubordinator(0.001, 1))
    low = le.infimum(process, size=10_000, rng=14, sampler=sampler)
    assert_law(low.time, stats.beta(0.6, 0.4).cdf)
    assert le.supremum(process, size=200, rng=15, sampler=sampler).exceeds(0).all()
