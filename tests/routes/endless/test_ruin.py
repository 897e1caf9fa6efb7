"""Infinite horizons, exact passage and tiny probabilities."""

import math
import warnings

import numpy as np
import pytest
from laws import (
    Z_LIMIT,
    assert_law,
    assert_mean,
    assert_rate,
    assert_same_joint_law,
    assert_same_law,
    brownian_supremum_cdf,
    rejected,
)
from numpy.testing import assert_array_equal
from scipy import special, stats
from subclasses import HookedWiener, Wiener

import levyeps as le

N, FACES = 40_000, le.EnvelopeSampler()
SURPLUS = le.Kou(0, 3, 0, 1, 5, drift=1)  # ruin from u has the chance 0.6 exp(−2u) (actuar)
NIG = le.NormalInverseGaussian(15, -5, 0.5)
PARETO = le.CompoundPoisson(0.5, stats.pareto(5.5), -1)


def is_near(estimate, truth):
    return abs(estimate.value - truth) <= Z_LIMIT * estimate.standard_error + 1e-9 * truth


@pytest.mark.parametrize("sampler", [None, FACES])
@pytest.mark.parametrize(
    "surplus", [SURPLUS, -le.CompoundPoisson(3, stats.weibull_min(1, scale=0.2), -1)]
)
def test_ultimate_ruin(surplus, sampler):
    low = le.infimum(surplus, np.inf, size=N, rng=0, sampler=sampler)
    assert_rate(low.below(0), 0.6)
    assert_rate(low.below(-1), 0.6 * math.exp(-2))


@pytest.mark.parametrize(
    "process",
    [
        NIG,
        le.BrownianMotion(-1),
        le.TiltedStable(1.5, 0.5, -1),
        le.TiltedStable(1.5, 2 / 3, -1),
        -SURPLUS,
        le.Kou(0.5, 3, 1, 5, 1, -1),
        le.Stable(1.2, 0.5) + le.BrownianMotion(-1),
        HookedWiener().tilted(-1),
        le.Stable(0.6, 0) + le.BrownianMotion(1),
        -le.GammaSubordinator(1, 1),
    ],
)
@pytest.mark.mostly_slow
def test_all_time_is_a_very_long_time(process):
    top = le.supremum(process, [np.inf, 1e25], size=(N // 2, 2), rng=1, eps=1e-7)
    first, second = np.transpose([top.value.round(5), top.time.value.round(5)], (2, 0, 1))
    assert_same_joint_law(first, second)


def test_stable_ruin_in_closed_form_needs_the_long_faces(monkeypatch):
    def ruined():
        return le.infimum(le.TiltedStable(1.5, 2 / 3, 0.5), np.inf, size=N, rng=2).below(-5)

    assert_rate(ruined(), special.erfcx(0.5 * math.sqrt(5)))
    monkeypatch.setattr("levyeps.routes.endless.long_faces._owners", lambda *_: np.arange(0))
    with rejected():
        assert_rate(ruined(), special.erfcx(0.5 * math.sqrt(5)))


@pytest.mark.parametrize("sigma", [0, 0.5])
def test_the_workload_of_a_queue_with_pareto_service(sigma):
    inflow = PARETO + le.BrownianMotion(0, sigma) if sigma else PARETO
    second_moment, idle = 0.5 * 5.5 / 3.5 + sigma**2, 1 - 0.5 * 5.5 / 4.5
    workload = le.supremum(inflow, np.inf, size=4 * N, rng=3)
    assert_mean(workload, second_moment / (2 * idle))
    for name in ("time", "terminal"):
        with pytest.raises(le.AssumptionError, match=f"{name} .* horizon=inf"):
            getattr(workload, name)


@pytest.mark.parametrize(
    ("process", "reason"),
    [
        (le.BrownianMotion(), "does not drift away"),
        (le.Stable(0.5, 0.5), "does not drift away"),
        (Wiener().tilted(-1), "Esscher"),
        (le.TiltedStable(0.9, 0.5, -1), "stable tails"),
        (le.CompoundPoisson(1, stats.pareto(0.5), -9), "does not drift away"),
    ],
)
def test_all_time_is_refused_with_the_reason(process, reason):
    with pytest.raises(le.AssumptionError, match=reason):
        le.supremum(process, np.inf, size=99, rng=4)


def test_exact_brownian_passage():
    passage = le.first_passage(le.BrownianMotion(1), 1, size=N, rng=5)
    assert_law(passage.upper, stats.invgauss(1.0).cdf)
    assert_array_equal([passage.lower, passage.position], [passage.upper, np.ones(N)])
    away = le.first_passage(le.BrownianMotion(1), -1, size=N, rng=6)
    assert_rate(away.crossed, math.exp(-2))
    assert_law(away.upper[away.crossed], stats.invgauss(1.0).cdf)
    assert np.isnan(away.position[~away.crossed]).all()


@pytest.mark.parametrize("horizon", [np.inf, 3, 1e9])
def test_the_deficit_at_ruin_is_exponential(horizon):
    passage = le.first_passage(SURPLUS, -1, horizon=horizon, size=4 * N, rng=7)
    assert_law(-1 - passage.position[passage.crossed], stats.expon(scale=0.2).cdf)
    if horizon > 3:
        assert_rate(passage.crossed, 0.6 * math.exp(-2))


@pytest.mark.parametrize(
    "process",
    [
        le.Kou(0.4, 3, 0.4, 5, 3, 0.1),
        le.Merton(0, 2, 0.2, 0.3, 0.1),
        PARETO,
        PARETO + le.BrownianMotion(),
        NIG,
        le.TiltedStable(1.5, 0.5, -1),
    ],
)
@pytest.mark.mostly_slow
def test_passage_with_no_horizon_agrees_with_the_supremum(process):
    passage = le.first_passage(process, 0.2, size=N, rng=8)
    for t in (0.5, 3):
        rate = le.supremum(process, t, size=4 * N, rng=9).exceeds(0.2).mean()
        reach = Z_LIMIT * math.sqrt(1.25 * rate * (1 - rate) / N)
        assert (passage.upper <= t).mean() - reach < rate < (passage.lower < t).mean() + reach
    if process.expected_increment < 0:
        assert_same_law(
            passage.crossed * 1, (le.supremum(process, np.inf, size=N, rng=10) > 0.2) * 1
        )


def test_the_identity_of_pecherskii_and_rogozin():
    process, rng = le.Kou(0.4, 3, 0.4, 5, 3, 0.1), np.random.default_rng(11)
    passage = le.first_passage(process, 0.3, horizon=60, size=N, rng=rng)
    direct = np.nan_to_num(np.exp(-0.5 * passage.upper - 2 * (passage.position - 0.3)))
    top = le.supremum(process, rng.exponential(2, 10 * N), rng=rng)
    weights = np.exp(-2 * top)
    truth = math.exp(0.6) * weights[top > 0.3].sum() / weights.sum()
    assert_mean(direct, truth, stats.sem(direct) / 2)
    with pytest.raises(le.AssumptionError, match="first_exit"):
        _ = le.first_passage(NIG, 0.1, horizon=1, rng=0).position


def test_ruin_from_a_large_capital():
    chance = le.passage_probability(SURPLUS, -10, 10**4, rng=12)
    assert is_near(chance, 0.6 * math.exp(-20))
    assert chance.standard_error < 0.01 * chance.value


@pytest.mark.parametrize("base", [le.BrownianMotion(), HookedWiener()])
@pytest.mark.parametrize(
    ("drift", "level", "horizon"), [(-1, 5, np.inf), (-1, 5, 2), (0, 6, 1), (2, 1, 1)]
)
@pytest.mark.mostly_slow
def test_brownian_probabilities(base, drift, level, horizon):
    z, t = stats.norm.sf, min(horizon, 1e6)
    truth = z((level - drift * t) / t**0.5) + math.exp(2 * drift * level) * z(
        (level + drift * t) / t**0.5
    )
    chance = le.passage_probability(base.tilted(drift), level, 4000, horizon=horizon, rng=13)
    assert is_near(chance, truth)
    assert chance.standard_error < 0.06 * truth


def test_indicators_where_there_is_no_tilt():
    stable = le.passage_probability(le.TiltedStable(1.5, 2 / 3, 0.5), -5, N, rng=14)
    assert is_near(stable, special.erfcx(0.5 * math.sqrt(5)))
    plain = le.passage_probability(Wiener(), 1, 9999, horizon=1, rng=15)
    assert is_near(plain, 1 - brownian_supremum_cdf(0, 1, 1)(1.0))
    assert le.passage_probability(le.BrownianMotion(), 9, 99).value == 1


@pytest.mark.slow
@pytest.mark.parametrize("by_pieces", [False, True])
def test_intervals_cover_in_the_hard_case(by_pieces, monkeypatch):
    """Downward jumps make E exp(−θX) infinite, which ruins the simpler weights."""
    process = le.Kou(0.2, 3, 0.01, 200, 2)
    truth = le.passage_probability(process, 0.5, 10**6, rng=16)
    assert_rate(le.supremum(process, np.inf, size=10**6, rng=17) > 0.5, truth.value)
    if by_pieces:
        monkeypatch.setattr("levyeps.routes.passage.chances.MOST_JUMPS", -1)
    with warnings.catch_warnings(action="ignore"):
        runs = [le.passage_probability(process, 0.5, 400, rng=seed) for seed in range(100)]
    assert runs[0].route == ("Esscher pieces" if by_pieces else "Esscher jumps")
    covered = [
        low <= truth.value <= high for low, high in (run.confidence_interval for run in runs)
    ]
    assert_rate(covered, 0.95)


def test_loads_near_one():
    top = le.supremum(le.Kou(0, 1 - 1e-6, 1, 1, 1, -1), np.inf, size=N // 4, rng=18)
    assert_law(top, stats.expon(scale=1e6).cdf)
    with pytest.raises(ValueError, match="hardly drifts away"):
        le.supremum(le.CompoundPoisson(1 - 1e-13, stats.pareto(2), -2), np.inf)
