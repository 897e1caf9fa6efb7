"""Two barriers, schedules and running extrema."""

import math

import numpy as np
import pytest
from laws import Z_LIMIT, assert_law, assert_same_joint_law, brownian_supremum_cdf, rejected
from numpy.testing import assert_array_equal
from scipy import stats
from subclasses import HookedWiener, Wiener

import levyeps as le

W, PRICE = le.BrownianMotion(), le.BrownianMotion(sigma=0.25).risk_neutral(0.1)


def holds(estimate, truth):
    """With the false-alarm rate of `laws`."""
    reach = Z_LIMIT * estimate.standard_error
    return np.all(
        (estimate.bracket.low - reach <= truth) & (truth <= estimate.bracket.high + reach)
    )


def stays_inside(t):
    k = 2 * np.arange(40)[:, None] + 1
    return (
        4
        / np.pi
        * (np.sin(k * np.pi / 2) / k * np.exp(-((k * np.pi) ** 2) * np.array(t) / 8)).sum(0)
    )


def double_knock_out(x):
    return math.exp(-0.025) * np.maximum(100 * np.exp(x[:, 0]) - 100, 0)


def test_a_double_knock_out_call():
    """The price is from the tests of QuantLib."""
    barriers = {"lower": math.log(0.9), "upper": math.log(1.1)}
    price = le.barrier_expectation(PRICE, double_knock_out, [0.25], 300_000, **barriers, rng=0)
    assert holds(price, 0.3098)
    assert price.bracket.high - price.bracket.low < price.standard_error / 10
    one = le.barrier_expectation(
        PRICE, double_knock_out, [0.25], 300_000, **barriers, pieces=1, rng=0
    )
    assert holds(one, 0.3098)
    assert abs(one.bracket.high - 0.3098) > Z_LIMIT * one.standard_error  # one test alone is biased


def test_a_barrier_watched_in_a_window():
    """The price is from the tests of QuantLib."""

    def call(x):
        return math.exp(-0.1) * np.maximum(105 * np.exp(x[:, 1]) - 90, 0)

    lower = [-np.inf, math.log(100 / 105)]
    assert holds(le.barrier_expectation(PRICE, call, [0.5, 1], 10**6, lower=lower, rng=1), 19.2896)


@pytest.mark.parametrize(("process", "n"), [(W, 10**5), (Wiener(), 5000)])
@pytest.mark.parametrize("pieces", [None, 1, [1, 3, 2]])
def test_the_chance_of_staying_inside(process, n, pieces):
    times = [1, 0.3, 2]
    estimate = le.barrier_expectation(
        process, None, times, n, lower=-1, upper=1, pieces=pieces, rng=2
    )
    assert holds(estimate, stays_inside(times))
    assert (estimate.failure_probability > 0) == isinstance(process, Wiener)


def test_dates_that_nearly_coincide():
    times = [1e-12, 1, 1 + 1e-13]
    estimate = le.barrier_expectation(W, None, times, 9999, lower=-1, upper=1, rng=2)
    assert holds(estimate, [1, *stays_inside(times[1:])])


def test_a_signed_payoff_with_one_piece():
    estimate = le.barrier_expectation(
        W, lambda x: np.hstack([x * 0 - 1, x]), 2, 10**5, lower=-1, upper=1, pieces=1, rng=3
    )
    assert holds(estimate, [-stays_inside([2])[0], 0])


@pytest.mark.filterwarnings("ignore::levyeps.FewEventsWarning")  # few paths see the last dates
@pytest.mark.parametrize("pieces", [1, 4])
@pytest.mark.mostly_slow
def test_the_cauchy_process_leaves_after_a_mean_time_of_one(pieces):
    """Rectangles under and over the survival curve, which is below 1e-5 from t = 10 on."""
    times = np.arange(1, 201) / 20
    alive = le.barrier_expectation(
        le.Stable(1, 0.5), None, times, 30_000, lower=-1, upper=1, pieces=pieces, rng=4
    )
    area = np.trapezoid if hasattr(np, "trapezoid") else vars(np)["trapz"]
    low, high = (area(np.append(1, end), dx=1 / 20) for end in alive.bracket)
    reach = Z_LIMIT * 0.9 / math.sqrt(30_000) + 1e-3  # the exit time has a deviation below 0.9
    assert low - reach < 1 < high + reach


def test_a_bracket_that_stays_wide_is_said(monkeypatch):
    monkeypatch.setattr("levyeps.estimators.barriers._MOST_PIECES", 1)
    with pytest.warns(RuntimeWarning, match="more pieces"):
        le.barrier_expectation(HookedWiener(), None, 2, 10**4, lower=-1, upper=1, rng=5)


def test_threads_change_no_bit():
    first, second = (
        le.barrier_expectation(W, None, 1, 150_000, lower=-1, upper=1, rng=6, workers=k)
        for k in (1, 3)
    )
    assert first.confidence_interval == second.confidence_interval


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([1], {"lower": 1, "upper": -1}, "lower must be below upper"),
        ([1], {"lower": 90, "upper": 110}, "start, 0, between"),
        ([1, 2], {"lower": [-1, -1, -1]}, "one for each of the 2"),
        ([2, 1], {"upper": [1, 2]}, "increasing"),
        ([1], {"upper": np.nan}, "upper must not be NaN"),
        ([0], {}, "positive time"),
        ([1, 2], {"pieces": [1]}, "pieces must be"),
    ],
)
def test_bad_corridors(times, options, message):
    with pytest.raises(ValueError, match=message):
        le.barrier_expectation(W, None, times, 9, **options)


@pytest.mark.parametrize("sampler", [None, le.EnvelopeSampler()])
def test_running_extrema_are_of_one_path(sampler):
    process, options = le.BrownianMotion(0.4), {"size": 20_000, "sampler": sampler}
    top = le.running_supremum(process, [2, 0, 0.5, 2], eps=5, rng=7, **options).refine(1e-9)
    assert max(top.error.max(), top.position.error.max()) <= 1e-9
    assert_law(top[:, 2], brownian_supremum_cdf(0.4, 1, 0.5))
    assert_law(top.position[:, 0] - top.position[:, 2], stats.norm(0.6, math.sqrt(1.5)).cdf)
    assert_array_equal([top[:, 1], top[:, 3]], [0 * top[:, 0], top[:, 0]])
    whole = le.infimum(-process, 2, rng=8, **options)
    assert_same_joint_law([top[:, 0], top.position[:, 0]], [-whole, -whole.terminal])
    low = le.running_infimum(-process, [0.5, 2], rng=9, **options)
    assert_same_joint_law(-low.T, top[:, 2:].T)
    with rejected():
        assert_same_joint_law(
            le.supremum(process, [0.5, 2], size=(20_000, 2), rng=9).T, top[:, 2:].T
        )
