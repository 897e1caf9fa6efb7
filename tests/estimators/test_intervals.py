"""Rare events, payoffs of several samples, and warnings that mean something."""

import functools
import math
import tracemalloc
import warnings

import numpy as np
import pytest
from laws import Z_LIMIT, assert_rate, integral, rejected
from scipy import stats

import levyeps as le

W, FACES = le.BrownianMotion(), le.EnvelopeSampler()


def covers(estimate, truth):
    low, high = estimate.confidence_interval
    return bool(np.all((low <= truth) & (truth <= high)))


def assert_at_least(events, rate):
    """One-sided, with the false-alarm rate of `laws`."""
    if np.mean(events) < rate:
        assert_rate(events, rate)


def holds(estimate, truth):
    reach = Z_LIMIT * estimate.standard_error
    assert np.isfinite([*estimate.bracket, reach]).all()
    return np.all(
        (estimate.bracket.low - reach <= truth) & (truth <= estimate.bracket.high + reach)
    )


@pytest.mark.parametrize("dtype", [bool, float])
@pytest.mark.mostly_slow
def test_three_expected_hits_are_covered(dtype):
    def draw(size, rng):
        return (rng.random(size) < 0.003).astype(dtype)

    with warnings.catch_warnings(action="ignore", category=le.FewEventsWarning):
        runs = [le.expectation(draw, 1000, rng=seed) for seed in range(1000)]
    assert_at_least([covers(run, 0.003) for run in runs], 0.94)
    with rejected():
        assert_at_least([abs(run.value - 0.003) < 1.96 * run.standard_error for run in runs], 0.94)


@pytest.mark.parametrize("method", ["normal", "bootstrap"])
def test_no_hits_leave_room(method):
    estimate = le.expectation(lambda size, rng: np.zeros(size, bool), 1000, method=method)
    assert estimate.confidence_interval == pytest.approx(stats.binomtest(0, 1000).proportion_ci())


@pytest.mark.parametrize("strike", [3.3, 9])
def test_a_payoff_that_few_draws_carry_is_warned_of(strike):
    with pytest.warns(le.FewEventsWarning):
        le.expectation(
            functools.partial(le.supremum, W), 10**4, f=lambda x: (x - strike).clip(0), rng=0
        )


def alarms(draw, f, runs):
    with warnings.catch_warnings(record=True, action="always") as caught:
        for seed in range(runs):
            le.expectation(draw, 10**4, f=f, rng=seed)
    return np.arange(runs) < sum(w.category is le.InfiniteVarianceWarning for w in caught)


@pytest.mark.parametrize("process", [le.Kou(0.2, 3, 0.4, 10, 5), le.Merton(0.2, 1, -0.1, 0.2)])
def test_a_plain_array_of_rare_light_jumps_raises_no_alarm(process):
    def highs(size, rng):
        return np.exp(le.supremum(process, 1 / 252, size=size, rng=rng))

    def returns(size, rng):
        return process.sample(np.full(size, 1 / 252), rng)

    for draw in (highs, returns):
        assert_at_least(~alarms(draw, None, 40), 0.95)


def test_short_dated_jumps_raise_no_alarm_and_stable_tails_do():
    week = functools.partial(le.infimum, le.Merton(0.2, 1, -0.1, 0.2), 1 / 52)
    assert not alarms(week, np.exp, 30).any()
    assert_at_least(~alarms(week, None, 60), 0.9)
    assert_at_least(alarms(functools.partial(le.supremum, le.Stable(1.5, 0.5)), None, 60), 0.9)


@pytest.mark.parametrize(
    ("process", "level"), [(le.BrownianMotion(1, 5.2), 300), (le.BrownianMotion(1000), 0.001)]
)
def test_the_papers_density_follows_the_scale_of_the_wait(process, level):
    runs = (
        le.passage_expectation(process, level, 800, estimator="paper", rng=s) for s in range(150)
    )
    with warnings.catch_warnings(action="ignore"):
        assert_at_least([covers(run, level / process.drift) for run in runs], 0.93)


@pytest.mark.parametrize(("low", "high"), [(0.5, 1), (0.5, 0.51)])
def test_a_window_on_a_coarse_sample(low, high):
    draw = functools.partial(le.supremum, W, eps=100, sampler=FACES)
    estimate = le.expectation(draw, 30_000, f=lambda x: (low < x) & (x < high), rng=1)
    assert holds(estimate, np.diff(stats.halfnorm.cdf([low, high]))[0])
    assert estimate.bracket.low == estimate.bracket.high


@pytest.mark.parametrize("options", [{}, {"eps": 0.3, "sampler": FACES}])
def test_a_payoff_of_two_samples_at_many_strikes(options):
    strikes = np.array([0, 0.5, 1])

    def draw(size, rng):
        top = le.supremum(W, size=size, rng=rng, **options)
        return top, top.terminal

    def payoff(top, end):  # it rises in one argument and falls in the other
        return np.maximum((top - end)[:, None] - strikes, 0)

    estimate = le.expectation(draw, 50_000, f=payoff, rng=2)
    assert holds(estimate, [integral(stats.halfnorm.sf, k, np.inf) for k in strikes])
    assert ((estimate.bracket.high > estimate.bracket.low) == bool(options)).all()
    assert estimate.failure_probability == 0


def test_many_strikes_take_bounded_memory():
    def payoff(top):
        return np.maximum(top[:, None] - np.linspace(0, 1, 200), 0)

    tracemalloc.start()
    le.expectation(functools.partial(le.supremum, W), 2**16, f=payoff, rng=3)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2**16 * 200 * 8 * 1.5  # all payoffs at once would take several times this


def test_the_failure_probability_is_not_guessed():
    draw = functools.partial(le.supremum, le.Meixner(1, 1, 1e5), eps=1)
    assert le.expectation(draw, 999, rng=4).failure_probability == 2.0**-64
    assert math.isnan(le.expectation(lambda **how: draw(**how) > 1, 999, rng=4).failure_probability)


@pytest.mark.parametrize("scale", [1e-170, 1e170])
def test_the_standard_error_scales(scale):
    plain, scaled = (
        le.expectation(lambda size, rng, c=c: c * rng.random(size), 9999, rng=5) for c in (1, scale)
    )
    assert scaled.standard_error / scale == pytest.approx(plain.standard_error)


def test_the_cumulant_tells_light_tails_from_heavy_ones():
    def day(eta_up):
        return functools.partial(le.supremum, le.Kou(0.2, 3, 0.4, eta_up, 5), 1 / 252)

    assert not alarms(day(10), np.exp, 5).any()
    assert not alarms(day(10), None, 5).any()
    assert alarms(day(1.5), np.exp, 5).all()
    assert alarms(functools.partial(le.supremum, W), np.reciprocal, 5).all()
    call = le.barrier_expectation(
        le.Kou(0.2, 3, 0.4, 10, 5), np.exp, 1 / 252, 10**4, lower=-1, rng=0
    )
    assert holds(call, math.exp(le.Kou(0.2, 3, 0.4, 10, 5).cumulant(1) / 252))
