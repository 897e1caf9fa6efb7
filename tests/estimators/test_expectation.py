"""Intervals cover, tails are noticed, and long runs keep their estimate."""

import functools
import math
import tracemalloc

import numpy as np
import pytest
from laws import Z_LIMIT, assert_rate, integral, rejected
from numpy.testing import assert_allclose
from scipy import stats

import levyeps as le

W = le.BrownianMotion()
MEAN = math.sqrt(2 / math.pi)
SUPREMA = functools.partial(le.supremum, W)


def covers(estimate, truth):
    low, high = estimate.confidence_interval
    return low <= truth <= high


def is_near(estimate, truth):
    return np.all(abs(estimate.value - truth) <= Z_LIMIT * estimate.standard_error)


@pytest.mark.parametrize(("method", "runs"), [("normal", 1500), ("bootstrap", 400)])
@pytest.mark.slow
def test_intervals_cover_at_their_level(method, runs):
    estimates = [le.expectation(SUPREMA, 400, method=method, rng=seed) for seed in range(runs)]
    assert_rate([covers(estimate, MEAN) for estimate in estimates], 0.95)
    with rejected():
        assert_rate([abs(e.value - MEAN) <= e.standard_error for e in estimates], 0.95)


@pytest.mark.slow
def test_intervals_cover_when_draws_are_grouped():
    def draw(size, rng):
        return 1e9 + rng.exponential(size=size)

    runs = (
        le.expectation(draw, 10_001, confidence=0.8, chunk_size=3000, rng=seed)
        for seed in range(500)
    )
    assert_rate([covers(estimate, 1e9 + 1) for estimate in runs], 0.8)


@pytest.mark.parametrize("method", ["normal", "bootstrap"])
def test_an_interval_takes_in_the_bracket(method):
    coarse = functools.partial(le.supremum, W, eps=2, sampler=le.EnvelopeSampler())
    estimate = le.expectation(coarse, 10**5, f=lambda x: np.exp(-x), method=method, rng=0)
    truth = 2 * math.exp(0.5) * stats.norm.cdf(-1)
    low, high = estimate.confidence_interval
    assert low < estimate.bracket.low < truth < estimate.bracket.high < high
    assert not is_near(estimate, truth)


def test_vectors_and_indicators():
    draw = functools.partial(le.meander_marginals, W, [0, 1], eps=1e-6)
    estimate = le.expectation(draw, 2e4, method="bootstrap", rng=1)
    assert estimate.n == 20_000
    assert is_near(estimate, [0, math.sqrt(math.pi / 2)])
    assert estimate.confidence_interval.low.shape == (2,)
    chance = le.expectation(
        lambda size, rng: SUPREMA(eps=1, size=size, rng=rng).exceeds(1), 10**5, rng=2
    )
    assert is_near(chance, 2 * stats.norm.sf(1))


@pytest.mark.parametrize("alpha", [1.5, 0.7, 0.002])
def test_heavy_tails_are_noticed(alpha):
    with pytest.warns(le.InfiniteVarianceWarning):
        estimate = le.expectation(
            functools.partial(le.supremum, le.Stable(alpha, 0.5)), 20_000, rng=3
        )
    assert not np.isnan([estimate.value, *estimate.confidence_interval]).any()


@pytest.mark.parametrize(
    "draw",
    [
        lambda size, rng: np.full(size, 3.0),
        lambda size, rng: rng.pareto(5, size),
        lambda size, rng: np.maximum(rng.normal(size=size) - 2.5, 0),
        functools.partial(le.supremum, le.GammaSubordinator(1, 1).tilted(-8)),
    ],
)
def test_light_tails_and_atoms_raise_no_alarm(draw):
    assert np.isfinite(le.expectation(draw, 10**5, rng=4).confidence_interval).all()


@pytest.mark.slow
def test_memory_does_not_grow_with_n():
    def peak(n):
        tracemalloc.start()
        le.expectation(lambda size, rng: rng.random(size), n, chunk_size=1000, rng=0)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(10**4)
    assert peak(10**6) < peak(10**5) + 500_000


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_the_estimate_so_far_survives(error):
    calls = iter(range(3))

    def draw(size, rng):
        if next(calls, None) is None:
            raise error
        return SUPREMA(size=size, rng=rng)

    with pytest.raises(error) as caught:
        le.expectation(draw, 10**5, chunk_size=1000, rng=5)
    assert caught.value.estimate.n == 3000
    assert (
        caught.value.estimate.value == le.expectation(SUPREMA, 3000, chunk_size=1000, rng=5).value
    )


def test_chunks_are_the_draws_of_an_expectation():
    drawn = np.concatenate(
        [np.asarray(top) for top in le.chunks(SUPREMA, 2500, chunk_size=1000, rng=6)]
    )
    estimate = le.expectation(SUPREMA, 2500, chunk_size=1000, rng=6)
    assert_allclose([estimate.value, estimate.standard_error], [drawn.mean(), stats.sem(drawn)])
    assert list(le.chunks(SUPREMA, 0)) == []


@pytest.mark.extras
def test_the_progress_bar(capsys):
    le.expectation(SUPREMA, 2000, progress=True, rng=0)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize("estimator", ["grid", "paper"])
def test_mean_passage_times(estimator):
    truth = integral(stats.invgauss(1.0).sf, 0, 2)
    drifting = le.BrownianMotion(-1)
    assert is_near(
        le.passage_expectation(drifting, -1, 30_000, horizon=2, estimator=estimator, rng=7), truth
    )
    with pytest.warns(le.InfiniteVarianceWarning, match="jumps away"):
        le.passage_expectation(le.TiltedStable(1.9, 0.5, 1), 1, 100, estimator=estimator, rng=7)


def test_excursions_with_a_finite_variance():
    """Against ε-strong meanders weighted directly; unweighted ones are far off."""
    process = le.Stable(0.4, 0.5, 3)
    estimate = le.excursion_expectation(process, lambda x: x > 1, [0.5, 0.25], 10**5, rng=8)
    paths = np.asarray(le.meander_marginals(process, [0.5, 0.25, 1], rtol=1e-6, size=10**5, rng=9))
    truth = np.average(paths[:, :2] > 1, axis=0, weights=paths[:, 2] ** -0.4)
    assert (abs(estimate.value - truth) <= Z_LIMIT * math.sqrt(2) * estimate.standard_error).all()
    assert (
        abs(estimate.value - (paths[:, :2] > 1).mean(axis=0)) > 20 * estimate.standard_error
    ).all()


def test_excursions_warn_of_their_weights():
    with pytest.warns(le.InfiniteVarianceWarning, match="weights"):
        estimate = le.excursion_expectation(le.Stable(1.5, 2 / 3), lambda x: x, 0.5, 500, rng=10)
    assert estimate.value > 0
