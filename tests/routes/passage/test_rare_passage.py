"""The chance of rare passage: its value, its interval, and its independence of units."""

import math
import pickle
import runpy
import warnings
from pathlib import Path

import attrs
import numpy as np
import pytest
from laws import FALSE_ALARM, Z_LIMIT, WrongLawError, assert_mean, rejected
from scipy import special, stats

import levyeps as le
from levyeps.routes import pilots
from levyeps.routes.choice import route_for
from levyeps.routes.passage import strata
from levyeps.routes.passage.chances import Chance

BENCHMARK = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "interval_coverage.py"))
measure, truth_of = BENCHMARK["measure"], BENCHMARK["truth_of"]
CRASHES, KOU, RARE_KOU = (BENCHMARK[name] for name in ("CRASHES", "KOU", "RARE_KOU"))
DAY, WEEK = 1 / 252, 1 / 52


def assert_chance(process, level, horizon, truth, precision, n=20_000):
    chance = le.passage_probability(process, level, n, horizon=horizon, rng=1)
    assert np.isfinite([chance.value, chance.standard_error, truth]).all()
    if abs(chance.value - truth) > Z_LIMIT * chance.standard_error + 1e-9 * truth:
        raise WrongLawError(f"{chance}, and the truth is {truth}")
    assert chance.standard_error <= precision * truth


def assert_covers(process, level, horizon, truth, runs, draws=5000):
    """At most 7% of the runs miss in silence. Returns the share that warn."""
    warned, missed, _ = measure(process, level, horizon, truth, runs, draws)
    assert stats.binom.sf(round(missed * runs) - 1, runs, 0.07) > FALSE_ALARM
    return warned


def test_a_day_with_both_a_diffusion_and_a_crash():
    assert_chance(CRASHES, -0.05, DAY, 4.668846e-4, precision=1e-3)
    assert assert_covers(CRASHES, -0.05, DAY, 4.668846e-4, runs=100) == 0


@pytest.mark.parametrize(
    ("process", "level", "horizon"),
    [
        (RARE_KOU, -0.045, DAY),
        (RARE_KOU, -0.6, WEEK),
        (KOU, 0.06, DAY),
        (KOU, -0.1, DAY),
        (KOU, -1.5, 1),
        (le.Kou(0.2, 2, 0.5, 10, 10, drift=-3), 0.5, 1),
        (le.Kou(0.2, 0.5, 0.5, 10, 10, drift=1), 1.6, 1),
    ],
)
def test_kou_agrees_with_laplace_inversion(process, level, horizon):
    assert_chance(process, level, horizon, truth_of(process, level, horizon), precision=0.04)


def test_jumps_that_ignore_their_tilt_are_rejected(monkeypatch):
    def untilted(theta, law, transform=strata.Transform):
        jumps = attrs.evolve((-KOU).jump_diffusion(), rate=law.jump_diffusion.rate)
        return transform(theta, law._replace(jump_diffusion=jumps))

    monkeypatch.setattr(strata, "Transform", untilted)
    with rejected(), warnings.catch_warnings(action="ignore"):
        assert_chance(KOU, -0.2, DAY, truth_of(KOU, -0.2, DAY), precision=1)


class OwnKou(le.LevyProcess):
    """A subclass that offers only the public hooks."""

    def __init__(self, kou):
        self.kou = kou

    def sample(self, t, rng):
        return self.kou.sample(t, rng)

    def envelope(self, horizon):
        return self.kou.envelope(horizon)

    def cumulant(self, theta):
        return self.kou.cumulant(theta)

    def esscher(self, theta):
        return OwnKou(self.kou.esscher(theta))

    def jump_diffusion(self):
        parts = self.kou.jump_diffusion()
        return le.JumpDiffusion(
            parts.drift, parts.sigma, parts.rate, lambda count, rng: parts.jumps(count, rng)
        )


def test_sums_multiples_mirrors_and_subclasses():
    up, down = (le.CompoundPoisson(rate, stats.expon()) for rate in (1.2, 1.8))
    built = le.BrownianMotion(0.05, 0.2) + 0.04 * up - 0.1 * down
    truth = truth_of(KOU, -0.3, DAY)
    for process, level in [(built, -0.3), (-10 * built, 3), (OwnKou(KOU), -0.3)]:
        assert_chance(process, level, DAY, truth, precision=0.03)
    pickle.dumps(route_for(Chance(OwnKou(KOU), np.array([DAY]), level=0.3)))


@pytest.mark.parametrize("jump", [1, 0.1])
def test_to_touch_the_level_is_not_to_pass_it(jump):
    truth = stats.poisson.sf(3, 5 * DAY)
    assert_chance(le.CompoundPoisson(5, jump), round(3 * jump, 9), DAY, truth, precision=0.01)


def test_a_drift_passes_without_a_diffusion():
    # X = t + N/2 is above 1.2 by the time 0.5 if and only if it has jumped twice.
    process = le.CompoundPoisson(0.01, 0.5, drift=1)
    assert_chance(process, 1.2, 0.5, stats.poisson.sf(1, 0.005), precision=0.01)
    # With a jump down it passes only if it does so before any jump.
    assert_chance(le.CompoundPoisson(0.01, -9, drift=1), 0.2, 0.5, math.exp(-0.002), precision=0.01)


def test_a_level_that_is_out_of_reach():
    chance = le.passage_probability(le.CompoundPoisson(1, -1, drift=0.5), 1, 100, horizon=1, rng=0)
    assert chance.value == chance.confidence_interval.low == 0


def test_the_interval_allows_for_failures_that_were_not_seen():
    process = le.BrownianMotion(drift=-0.03, sigma=0.2)
    truth = 2 * stats.norm.sf(1e-8 / (0.2 * math.sqrt(DAY)))  # 1 − 6e-7; the drift takes 1e-8 more
    with warnings.catch_warnings(action="ignore", category=le.FewEventsWarning):
        chance = le.passage_probability(process, 1e-8, 1000, horizon=DAY, rng=0)
    assert chance.confidence_interval.low < truth < chance.confidence_interval.high


def test_heavy_tails_have_a_binomial_interval():
    claims = le.CompoundPoisson(1e-5, stats.lomax(1.5))
    assert_chance(claims, 3, 1, 1e-5 * 4**-1.5, precision=0.03)  # two claims add 1e-5 of that
    unseen = le.passage_probability(claims, 1e5, 1000, horizon=1, rng=0)
    assert unseen.value == 0
    assert 1e-5 * 1e5**-1.5 < unseen.confidence_interval.high < 1e-7


def test_scores_that_a_run_has_not_seen_bring_a_warning():
    # One tilt serves the rare crash, and so it misses passage by the many small jumps.
    process = le.Merton(0, 2e4, 0, 0.0014) + le.Merton(0, 0.1, -0.3, 0.1)
    with pytest.warns(le.FewEventsWarning):
        le.passage_probability(process, -0.05, 2000, horizon=DAY, rng=0)


def test_a_semi_heavy_tail_covers_or_warns():
    truth = special.gammaincc(5 * DAY, 20 * 0.2)
    assert assert_covers(le.GammaSubordinator(5, 20), 0.2, DAY, truth, 30, draws=500) > 0.9


@pytest.mark.parametrize("space", [1e-9, 1e9])
@pytest.mark.parametrize("time", [1e-9, 1e9])
def test_the_chance_survives_a_change_of_units(space, time):
    sigma, drift = 0.2 * space / math.sqrt(time), 0.05 * space / time
    kou = le.Kou(sigma, 3 / time, 0.4, 25 / space, 10 / space, drift)
    assert_chance(kou, -0.3 * space, DAY * time, truth_of(KOU, -0.3, DAY), precision=0.03)
    claims = le.CompoundPoisson(1 / time, stats.expon(scale=space), drift=-2 * space / time)
    assert_chance(claims, 20 * space, math.inf, math.exp(-10) / 2, precision=0.01, n=5000)


@pytest.mark.parametrize("rate", [1e-9, 5e7, 1e9])
def test_the_pilot_draws_few_jumps_in_any_unit_of_time(rate, monkeypatch):
    jumps = []

    def positions(process, t, rng):
        jumps.append(t.max() * rate)
        assert jumps[-1] < 1e4
        return process.sample(t, rng)

    monkeypatch.setattr(pilots, "positions", positions)
    claims = le.CompoundPoisson(rate, stats.uniform())
    for process in (claims, claims + le.GammaSubordinator(rate, 100)):
        assert 4 < rate * pilots.Pilot(process, np.random.default_rng(0)).wait(5, 1e300) < 30
    assert jumps
    # The mean number of uniform jumps that it takes to pass 1 is e.
    assert_mean(rate * le.first_passage(claims, 1, size=2000, rng=0).unbiased, math.e)


@pytest.mark.slow
@pytest.mark.parametrize("process", [CRASHES, KOU])
@pytest.mark.parametrize(
    ("horizon", "levels"),
    [(DAY, (-0.03, -0.045, -0.5)), (WEEK, (-0.06, -0.09, -0.6)), (1, (-0.2, -0.5, -1.5))],
)
def test_intervals_cover_and_seldom_warn(process, horizon, levels):
    for level in levels:
        truth = truth_of(process, level, horizon)
        assert assert_covers(process, level, horizon, truth, runs=200) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    "process",
    [
        le.NormalInverseGaussian(15, -5, 0.5),
        le.VarianceGamma(0.2, 0.2, -0.1),
        le.CGMY(1, 5, 10, 0.5),
    ],
)
def test_a_day_of_a_semi_heavy_tail_agrees_with_counting(process):
    chance = le.passage_probability(process, -0.1, 200_000, horizon=DAY, rng=2)
    events = le.infimum(process, DAY, size=500_000, rng=3).below(-0.1)
    assert_mean(events, chance.value, chance.standard_error)
