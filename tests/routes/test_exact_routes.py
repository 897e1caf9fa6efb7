"""The exact routes against the certified one, and against the Wiener–Hopf identity."""

import math
import pickle

import numpy as np
import pytest
from laws import assert_law, assert_mean, assert_same_joint_law, brownian_supremum_cdf, rejected
from numpy.testing import assert_array_equal
from scipy import stats
from strategies import MODELS
from subclasses import HookedWiener, JumpingWiener, Wiener

import levyeps as le
from levyeps.routes.lattice import holding

N, FACES = 30_000, le.EnvelopeSampler()
EXACT = MODELS | {
    "many jumps": le.Kou(0.4, 60, 0.4, 20, 15, 0.1),
    "inverse gaussian against drift": le.InverseGaussianSubordinator(1, 1).tilted(-1),
    "tempered with drift": le.TemperedStableSubordinator(0.3, 1, 2).tilted(0.5),
    "subclass with slices": HookedWiener().tilted(-0.3),
    "subclass with parts": 2 * JumpingWiener() + le.CompoundPoisson(1, -1),
    "subclass plus gamma": Wiener() - le.GammaSubordinator(2, 3),
}
# The share of a million paths with no slice that doubles can resolve. It takes a gamma clock.
INEXACT = {
    "variance gamma": 0.0193,
    "cgmy at 0": 0.0246,
    "stable on gamma": 0.0130,
    "subclass plus gamma": 0.1357,
}


def triple(top):
    """Rounding makes the atoms the same on all routes."""
    return [x.value.round(7) for x in (top, top.time, top.terminal)]


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.mostly_slow
def test_the_joint_law_is_that_of_the_certified_route(name):
    exact = le.supremum(EXACT[name], 1.5, eps=0, size=N, rng=0)
    assert (exact.error <= np.maximum(np.spacing(exact.upper), 1e-300)).all()
    if name in INEXACT:
        share = INEXACT[name]
        assert_mean(exact.error > 0, share, math.sqrt(share / 10**6))
    else:
        assert not exact.error.any()
    assert_same_joint_law(
        triple(exact), triple(le.supremum(EXACT[name], 1.5, size=N, rng=1, sampler=FACES))
    )


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.mostly_slow
def test_wiener_hopf(name):
    """At an exponential time the supremum and the rest are independent, and their sum is X."""
    process, rng = EXACT[name], np.random.default_rng(2)
    top, _, end = le.exact.supremum(process, rng.exponential(size=2 * N), rng=rng)
    sums = top[:N] + (end - top)[N:]
    for u in (0.7, 3):
        truth = 1 / (1 - process.characteristic_exponent(np.array([u]))[0])
        assert_mean(np.cos(u * sums), truth.real)
        assert_mean(np.sin(u * sums), truth.imag)


def hold_the_highest(held, new):
    takes = (new.size > held.size) & (new.width > 0)
    fields = (np.where(takes, getattr(new, name), getattr(held, name)) for name in new._fields)
    return holding.Held(held.others + np.where(takes, held.size, new.size), *fields)


def use_the_height(held, new, honest=holding._wider):
    held = honest(held, new)
    return held._replace(low=held.size)


@pytest.mark.parametrize("wrong", [None, hold_the_highest, use_the_height])
def test_a_held_face_must_not_be_seen(wrong, monkeypatch):
    def check():
        top = le.supremum(HookedWiener().tilted(0.5), size=4 * N, rng=3)
        assert_law(top, brownian_supremum_cdf(0.5, 1, 1))

    if wrong is None:
        check()
        return
    monkeypatch.setenv("LEVYEPS_BACKEND", "numpy")  # a compiled caller would keep its own `_wider`
    monkeypatch.setattr(holding, "_wider", wrong)
    with rejected():
        check()


def test_single_samples_have_the_law_of_a_batch():
    process = MODELS["nig"]
    alone = np.concatenate(
        [le.exact.supremum(process, size=20, rng=seed) for seed in range(300)], axis=1
    )
    assert_same_joint_law(alone, le.exact.supremum(process, size=N, rng=300))


def test_cost_does_not_grow():
    def faces(process, **options):
        return le.supremum(process, size=5000, rng=4, **options).n_faces.mean()

    assert faces(MODELS["nig"], eps=1e-200) < 1.1 * faces(MODELS["nig"], eps=1e-6)
    assert faces(le.Merton(1, 1e9, 0, 1e-4)) < 40


@pytest.mark.parametrize("name", ["nig", "kou"])
def test_the_time_waits_until_it_is_read(name):
    top = le.supremum(MODELS[name], size=999, rng=5)
    lower, end, away = top.lower, top.terminal.lower, pickle.loads(pickle.dumps(top))
    assert top._batch.chunks[0].paths.bracket("time", slice(None)).error.max() > 1e-6
    assert top.time.error.max() <= 2.0**-32
    assert_array_equal([top.lower, top.terminal.lower], [lower, end])
    assert_array_equal(away.time.lower, top.time.lower)


def test_no_rising_face_at_all():
    value, time, _ = le.exact.supremum(le.GammaSubordinator(1, 2).tilted(-1), size=N, rng=6)
    assert_mean(value == 0, (1 + math.exp(-2)) / 2)  # the ballot theorem
    assert_array_equal(value == 0, time == 0)


@pytest.mark.parametrize("horizon", [1e-3, 1e-12, 1e-290])
def test_a_short_horizon_on_a_gamma_clock(horizon):
    top = le.supremum(le.VarianceGamma(1, 1, 0.3), horizon, eps=0, size=5000, rng=7)
    assert top.exceeds(0).all() or horizon < 1e-200  # nothing is known below an error of 1e-300
    assert_law(top.time.refine(rtol=1e-9).value / horizon, stats.beta(0.5, 0.5).cdf)


def test_slices_narrower_than_the_spacing_of_doubles():
    top = le.supremum(1e-30 * HookedWiener() + le.CompoundPoisson(2, 1, -1), eps=0, size=N, rng=8)
    assert_mean(top.terminal.value.round() == 1, stats.poisson.pmf(2, 2))


@pytest.mark.parametrize("rate", [2, 100])
def test_jumps_of_1e300_and_whole_numbers(rate):
    huge = le.supremum(le.BrownianMotion() + le.CompoundPoisson(rate, 1e300), size=5000, rng=9)
    assert_mean(huge.terminal.value / 1e300, rate)
    whole = le.exact.infimum(le.CompoundPoisson(rate, [-2, 1, 3]), size=5000, rng=10)
    assert_array_equal([whole.value % 1, whole.terminal % 1], 0)
