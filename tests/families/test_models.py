"""Calibrated models from the field, their slices, and exponential tilting."""

import math

import numpy as np
import pytest
from laws import (
    assert_characteristic,
    assert_law,
    assert_mean,
    assert_rate,
    assert_same_law,
    rejected,
)
from numpy.testing import assert_allclose
from scipy import stats
from strategies import MODELS
from subclasses import HookedWiener, Wiener

import levyeps as le
from levyeps.protocol.heights import has_slices, slices_of
from levyeps.protocol.hooks import height_law

N, FACES = 100_000, le.EnvelopeSampler()


def at(process, t=1.0, seed=0, count=N):
    return process.sample(np.full(count, t), seed)


def test_a_cgmy_call():
    """The price is from the tests of fypy."""

    def call(process):
        return math.exp(-0.05) * np.maximum(100 * np.exp(at(process, count=4 * N)) - 100, 0)

    assert_mean(call(le.CGMY(0.02, 5, 15, 1.2).risk_neutral(0.05 - 0.01)), 5.802222)
    with rejected():
        assert_mean(call(le.CGMY(0.02, 5, 15, 1.25).risk_neutral(0.05 - 0.01)), 5.802222)


def test_a_normal_tempered_stable_probability():
    """The value is from the tests of TempStable."""
    process = le.Subordinated(le.BrownianMotion(1), le.TemperedStableSubordinator(0.5, 1, 1))
    assert_rate(at(process.tilted(1), count=10 * N) <= 0.1, 0.0222187)


@pytest.mark.parametrize("y", [1e-9, 0.9, 1 - 1e-7, 1 - 1e-15, 1, 1 + 1e-15, 1 + 1e-7, 1.3, 1.98])
@pytest.mark.mostly_slow
def test_cgmy_has_its_exponent_through_one(y):
    c, g, m, near = 0.01 if y > 1.5 else 0.5, 2, 5, abs(y - 1) < 1e-6

    def exponent(u):
        bases, signs = np.array([m - 1j * u, m, g + 1j * u, g]), np.array([1, -1, 1, -1])
        return c * (signs @ (bases * np.log(bases)) if near else math.gamma(-y) * signs @ bases**y)

    process = le.CGMY(c, g, m, y)
    assert_allclose(process.characteristic_exponent(1.5), exponent(1.5), rtol=1e-5)
    top = le.supremum(process, size=N // 4, rng=1)
    assert_characteristic(top.terminal, exponent, [0.7, 2])
    assert top.failure_probability == 0


@pytest.mark.parametrize("b", [0, -1, 3.1])
@pytest.mark.parametrize("delta", [1e-3, 0.3, 7.9, 8.1, 300, 1e7, 1e9, 1e15])
@pytest.mark.mostly_slow
def test_meixner_at_all_times(b, delta):
    mean, spread = delta * math.tan(b / 2), math.sqrt(delta / 2) / math.cos(b / 2)

    def exponent(u):
        if delta > 1e6:  # where the formula cancels; the skewness is below 1e-3
            return -((u * spread) ** 2) / 2
        return 2 * delta * np.log(math.cos(b / 2) / np.cosh((u - 1j * b) / 2)) - 1j * u * mean

    points = np.array([0.5, 1.5]) / min(spread, 10 * delta)
    assert_characteristic(
        at(le.Meixner(1, b, 2), delta / 2, count=N // 2) - mean, exponent, points.clip(0, 900)
    )


@pytest.mark.parametrize(
    "jumps",
    [
        stats.lognorm(1),
        stats.weibull_min(0.7),
        stats.pareto(0.5),
        stats.gamma(3, scale=2),
        stats.norm(1, 2),
        stats.geom(0.3),
        stats.zipf(2.5),
        stats.Uniform(a=-1, b=2),
    ],
)
def test_compound_poisson_sums_its_jumps(jumps):
    rng, process = np.random.default_rng(2), le.CompoundPoisson(40, jumps, -1)
    owners = np.repeat(np.arange(9000), rng.poisson(40, 9000))
    draws = _draws(jumps, owners.size, rng)
    direct = np.bincount(owners, draws, 9000) - 1
    assert_same_law(le.supremum(process, size=9000, rng=3).terminal.value.round(6), direct.round(6))
    assert_characteristic(direct, process.characteristic_exponent, [0.03])


def _draws(law, count, rng):
    return (
        law.rvs(size=count, random_state=rng) if hasattr(law, "rvs") else law.sample(count, rng=rng)
    )


@pytest.mark.parametrize("rate", [3, 1e4, 1e10])
def test_observed_claims(rate):
    claims = np.array([[1.5], [0.2], [0.2], [7.0]])
    draws = at(le.CompoundPoisson(rate, claims), count=N // 4)
    assert_mean(draws, rate * claims.mean())
    assert_mean((draws - rate * claims.mean()) ** 2, rate * (claims**2).mean())


@pytest.mark.parametrize(
    ("jumps", "why"),
    [
        (stats.lognorm, "frozen"),
        (stats.lognorm(-1), "valid"),
        (stats.norm([0, 1]), "one distribution"),
        ([], "column"),
        ([0, 0], "not all 0"),
        (np.ones((2, 2)), "column"),
        ([np.inf], "finite"),
    ],
)
def test_a_law_that_cannot_be_used_says_why(jumps, why):
    with pytest.raises((TypeError, ValueError), match=f"jumps must.*{why}"):
        le.CompoundPoisson(1, jumps)


@pytest.mark.parametrize(
    ("jumps", "finite"),
    [
        (stats.lognorm(0.1), 0),
        (stats.weibull_min(0.95), 0),
        (stats.pareto(9), 0),
        (stats.t(30), 0),
        (stats.weibull_min(1), 0.99),
        (stats.invgauss(1), 0.49),
        (stats.geom(0.5), 0.69),
    ],
)
def test_where_the_cumulant_of_a_scipy_law_ends(jumps, finite):
    assert np.isfinite(le.CompoundPoisson(1, jumps).cumulant([finite, finite + 0.02])).tolist() == [
        1,
        0,
    ]


@pytest.mark.parametrize("name", [name for name in MODELS if MODELS[name].cumulant(2) < np.inf])
def test_risk_neutral_and_esscher(name):
    process = (0.8 * MODELS[name] - le.GammaSubordinator(1, 4)).risk_neutral(0.05)
    assert_mean(np.exp(at(process)), math.exp(0.05))
    for law in (process, MODELS[name]):
        assert_allclose(
            law.esscher(0.7).cumulant([-1, 0.5]), law.cumulant([-0.3, 1.2]) - law.cumulant(0.7)
        )


@pytest.mark.parametrize(
    ("process", "condition"),
    [
        (le.Kou(0.2, 3, 0.4, 0.1, 0.2), "eta_up"),
        (le.TiltedStable(1.5, 0.5, 1), "no upward jumps"),
        (le.VarianceGamma(1, 3, 0), "nu"),
        (le.NormalInverseGaussian(2, 1.5, 1), "beta"),
        (le.CGMY(1, 2, 0.9, 1.5), "M must"),
        (le.Meixner(2, 2, 1), "pi"),
        (le.SkewedCauchy(0.5), "beta"),
        (le.BrownianMotion() + le.CompoundPoisson(1, stats.lognorm(0.2)), "upward jumps"),
    ],
)
def test_no_martingale_drift_is_invented(process, condition):
    with pytest.raises(le.AssumptionError, match=condition):
        process.risk_neutral()
    assert process.characteristic_exponent(-1j) == np.inf


def test_tilts_of_stable_processes_and_subclasses():
    for process in (
        le.Stable(1.5, 2 / 3),
        le.Stable(0.5, 0),
        le.SkewedCauchy(-1),
        2 * HookedWiener(),
    ):
        assert_mean(np.exp(at(process.risk_neutral(), 0.2, np.random.default_rng(4))), 1)
        assert_allclose(
            process.esscher(1).cumulant(0.5), process.cumulant(1.5) - process.cumulant(1)
        )
    with pytest.raises(NotImplementedError, match="Wiener defines no cumulant"):
        Wiener().risk_neutral()


def test_a_sum_takes_no_more_faces_than_twice_its_parts():
    parts = le.Stable(0.01, 0.5), le.BrownianMotion()
    *each, both = (
        le.supremum(p, size=2000, rng=5, sampler=FACES).n_faces.mean()
        for p in (*parts, parts[0] + parts[1])
    )
    assert both <= 2 * sum(each)


@pytest.mark.parametrize(
    "process", [*MODELS.values(), le.GammaSubordinator(30, 1), le.Stable(1, 0.8)]
)
def test_a_height_is_uniform_on_its_slice(process):
    law = height_law(process, 1.0, 0)
    with np.errstate(all="ignore"):
        unit, height, one, other = slices_of(law, np.full(N // 2, -0.5), np.random.default_rng(6))
    assert has_slices(law) == np.any(one != other)
    if has_slices(law):
        width = abs(other - one)
        share = (height - np.minimum(one, other)) / width
        for rows in (np.log(width) + unit > np.median(np.log(width) + unit), width > 0):
            assert_law(share[rows], stats.uniform.cdf)
