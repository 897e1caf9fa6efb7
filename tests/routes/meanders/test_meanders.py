"""Algorithms 3 and 2 against closed forms."""

import math

import numpy as np
import pytest
from laws import assert_law, assert_mean, assert_rate, assert_same_law, rejected
from scipy import special, stats
from subclasses import KnownTotalSampler, SureWiener, Wiener

import levyeps as le
from levyeps import closed_forms
from levyeps.algorithms import marginals
from levyeps.routes.choice import route_for

N = 100_000
PARAMETERS = [
    (1.5, 0.5),
    (1.5, 2 / 3),
    (1.5, 1 / 3),
    (1.0, 0.3),
    (0.5, 0.7),
    (0.7, 0.1),
    (1.9999, 0.5),
]


def brownian_meander_cdf(t):
    """At time t of a meander of length 1, by Durrett, Iglehart and Miller's density."""
    x = np.linspace(0, 8, 20_001)
    density = x * t**-1.5 * np.exp(-(x**2) / (2 * t)) * special.erf(x / np.sqrt(2 * (1 - t)))
    total = np.concatenate([[0], np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(x))])
    return lambda y: np.interp(y, x, total)


@pytest.mark.parametrize("first_eps", [2.0**-32, 1.0, 8.0, 1e6])
def test_the_gaussian_endpoint_is_rayleigh_however_coarse_the_start(first_eps):
    end = le.meander_endpoint(le.Stable(2, 0.5), 3.0, eps=first_eps, size=4 * N, rng=0)
    assert_law(end.refine(1e-9), stats.rayleigh(scale=math.sqrt(6)).cdf)


@pytest.mark.parametrize(("alpha", "rho"), PARAMETERS)
@pytest.mark.parametrize("first_eps", [1e-6, 1e4])
@pytest.mark.mostly_slow
def test_the_endpoint_solves_its_perpetuity(alpha, rho, first_eps):
    process, rng = le.Stable(alpha, rho), np.random.default_rng(1)
    end = le.meander_endpoint(process, eps=first_eps, size=2 * N, rng=rng).refine(rtol=1e-7)
    first, second = np.split(np.asarray(end), 2)
    share, free = rng.beta(1, rho, N), process.sample(np.ones(int(1.1 * N / rho)), rng)
    assert_same_law(
        first, (1 - share) ** (1 / alpha) * second + share ** (1 / alpha) * free[free > 0][:N]
    )


@pytest.mark.parametrize(
    ("alpha", "rho"), [(1.5, 1 / 3), (1.2, 0.3), (1.0, 0.3), (0.5, 0.7), (0.7, 0.1)]
)
def test_the_negative_moment(alpha, rho):
    end = le.meander_endpoint(le.Stable(alpha, rho), rtol=1e-7, size=N, rng=2)
    assert_mean(
        np.asarray(end) ** (-alpha * rho), math.gamma(1 + rho) / math.gamma(1 + alpha * rho)
    )


def test_the_mean_without_positive_jumps():
    end = le.meander_endpoint(le.Stable(1.5, 2 / 3), size=N, rng=3)
    assert_mean(end, closed_forms.meander_mean(1.5, 2 / 3))


def test_the_tail_constant():
    end = le.meander_endpoint(le.Stable(1.0, 0.3), eps=100, size=20 * N, rng=4)
    assert_rate(end.exceeds(1e3), closed_forms.meander_tail_constant(1.0, 0.3) / 1e3)


def test_a_subordinator_is_its_own_meander():
    assert_law(le.meander_endpoint(le.Stable(0.5, 1), size=N, rng=5), stats.levy(scale=0.5).cdf)
    end = le.meander_endpoint(le.GammaSubordinator(2, 3).tilted(1), 2, eps=10, size=N, rng=6)
    assert_law(end.refine(), stats.gamma(4, loc=2, scale=1 / 3).cdf)


@pytest.mark.parametrize("process", [Wiener(), SureWiener(), -0.5 * (2 * SureWiener())])
def test_a_subclass_has_the_brownian_meander(process):
    assert_law(
        le.meander_endpoint(process, eps=1e3, size=N // 4, rng=7).refine(), stats.rayleigh.cdf
    )


def test_a_stable_process_on_a_stable_clock_is_stable():
    slow = le.SubordinatedStable(le.Stable(1.6, 0.45), le.Stable(0.5, 1))
    options = {"size": N // 4, "rtol": 1e-6}
    for draw in (le.meander_endpoint, le.supremum):
        assert_same_law(draw(slow, **options, rng=8), draw(le.Stable(0.8, 0.45), **options, rng=9))
    first, second = (
        np.asarray(le.meander_marginals(process, [0.5, 1], **options, rng=seed))
        for seed, process in enumerate([slow, le.Stable(0.8, 0.45)])
    )
    assert_same_law(first[:, 0] / first[:, 1], second[:, 0] / second[:, 1])


def test_the_minorant_ends_at_the_endpoint():
    hull = le.meander_minorant(le.BrownianMotion(), eps=1, size=N // 4, rng=10).refine(1e-9)
    assert_law(hull.lower(1.0), stats.rayleigh.cdf)
    assert (hull.upper(0.0) == 0).all()
    assert (hull.faces.heights >= 0).all()


@pytest.mark.parametrize("sampler", [None, le.EnvelopeSampler(), KnownTotalSampler()])
@pytest.mark.mostly_slow
def test_brownian_marginals(sampler):
    times = np.array([0.6, 0.2, 0.9, 1.0, 0.2, 0.0])
    sample = le.meander_marginals(
        le.BrownianMotion(), 4 * times, 4, eps=5, size=10_000, rng=11, sampler=sampler
    )
    values = np.asarray(sample.refine(1e-7)) / 2
    assert (sample.error <= 1e-7).all()
    for column in range(3):
        assert_law(values[:, column], brownian_meander_cdf(times[column]))
    assert_law(values[:, 3], stats.rayleigh.cdf)
    assert (values[:, 4] == values[:, 1]).all()
    assert (values[:, 5] == 0).all()


def test_many_marginals_before_the_horizon():
    times = np.linspace(0.05, 0.7, 40)
    values = np.asarray(
        le.meander_marginals(le.BrownianMotion(), times, eps=1e-4, size=8000, rng=12)
    )
    assert_law(values[:, -1], brownian_meander_cdf(0.7))
    assert (values > 0).all()


@pytest.mark.parametrize(("size", "shape"), [(None, (2,)), (0, (0, 2)), ((2, 3), (2, 3, 2))])
def test_shapes_of_marginals(size, shape):
    sample = le.meander_marginals(le.Stable(1.5, 0.5), (0, 0.5), eps=1, size=size, rng=0).refine()
    assert sample.lower.shape == sample.exceeds(1).shape == sample.error.shape == shape
    assert sample.n_faces.shape == shape[:-1]


def test_a_sampler_with_the_wrong_sticks_is_rejected():
    end = le.meander_endpoint(
        le.BrownianMotion(), size=10_000, rng=13, sampler=KnownTotalSampler(0.6)
    )
    with rejected():
        assert_law(end, stats.rayleigh.cdf)


def test_marginals_without_rejection_are_rejected(monkeypatch):
    monkeypatch.setattr(marginals, "extend", _accept_all(marginals.extend))
    values = np.asarray(le.meander_marginals(le.BrownianMotion(), [0.8, 1], size=10_000, rng=14))
    with rejected():
        assert_law(values[:, 0], brownian_meander_cdf(0.8))


def _accept_all(extend):
    return lambda chain, block, rng: 0 * extend(chain, block, rng) + block.width


@pytest.mark.parametrize(
    "process",
    [
        le.Stable(1.5, 0.6),
        le.Stable(0.3, 0.2),
        le.SubordinatedStable(le.Stable(1.2, 0.4), le.InverseGaussianSubordinator(1, 1)),
    ],
)
def test_the_acceptance_rate(process):
    lengths = np.diff([0, 0.3, 0.5, 0.6, 1.1, 2])
    route = route_for(marginals.Meanders(process, lengths[:1], eps=1e-3))
    rng, attempts = np.random.default_rng(15), 40_000
    with np.errstate(all="ignore"):
        accepted = marginals._attempt(route, lengths, attempts, rng)
    assert_rate(np.arange(attempts) < len(accepted), 0.15 ** (1 - process.positivity))
