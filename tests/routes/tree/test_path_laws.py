"""Whole paths have the laws that other routes and closed forms give."""

import math

import numpy as np
import pytest
from laws import (
    assert_law,
    assert_mean,
    assert_rate,
    assert_same_joint_law,
    assert_same_law,
    rejected,
)
from scipy import stats
from strategies import BRIDGED
from subclasses import BridgedCounter, BridgedWiener, JumpingWiener, WienerBridge

import levyeps as le
from levyeps.routes.tree import finishing

QUICK = ("variance gamma", "nig", "cgmy", "observed claims", "rough stable", "cauchy", "gamma")
FAMILIES = [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in BRIDGED]
CORNERS = {
    "no drift on a gamma clock": (le.VarianceGamma(0.2, 0.3, -0.1), 1),
    "alpha 0.1": (le.Stable(0.1, 0.4), 1),
    "index next to 0": (le.CGMY(1, 5, 10, 1e-10, 0.1), 1),
    "index near 0": (le.CGMY(1, 5, 10, 2e-6, 0.1), 1),
    "alpha 0.999": (le.Stable(0.999, 0.6), 1),
    "alpha next to 1": (le.from_levy_stable(1 + 1e-7, 0.6, parameterization="S0"), 1),
    "alpha 1.99": (le.Stable(1.99, 0.5), 1),
    "long tempered": (le.CGMY(1, 5, 5, 0.7), 1e4),
    "long and steep": (le.CGMY(0.002, 1, 1, 1.2), 1e4),
    "long on a clock": (BRIDGED["normal tempered stable"], 1e4),
    "long nig": (le.NormalInverseGaussian(15, 0, 0.5), 1e4),
    "clock near 0": (
        le.Subordinated(le.BrownianMotion(), le.TemperedStableSubordinator(1e-4, 3, 1)).tilted(0.1),
        1,
    ),
    "short nig": (BRIDGED["nig"], 1e-9),
    "short cgmy": (BRIDGED["cgmy at 1"], 1e-9),
    "large units": (1e9 * BRIDGED["cgmy near 1"], 1),
    "small units": (-1e-9 * BRIDGED["variance gamma"], 1),
}


def spread_of(process, horizon):
    return stats.iqr(process.sample(np.full(200, horizon), np.random.default_rng(0))) or 1.0


def compare_increments(process, horizon=1.5, count=3000):
    times, rng = horizon * np.array([0, 2**-10, 0.25, 0.3, 1]), np.random.default_rng(1)
    values = le.path(process, horizon, size=count, rng=0).at(times)
    truth = process.sample(np.tile(np.diff(times), (3 * count, 1)), rng)
    truth = np.diff(truth.cumsum(axis=1), prepend=0)  # with the rounding that a path has
    unit = math.pi * spread_of(process, horizon)
    assert_same_joint_law(*((x.T / unit).round(7) for x in (np.diff(values), truth)))


def triple(top, horizon, unit, eps):
    """Values near the atoms at the ends are moved onto them, as the tolerance blurs those."""
    time, end = top.time.value / horizon, top.terminal.value
    return (top.value / unit).clip(3 * eps).round(7), time.clip(0.02, 0.98), (end / unit).round(7)


def compare_extrema(process, horizon=1.5, count=1500, eps=3e-3, parts=slice(None)):
    unit = math.pi * spread_of(process, horizon)
    paths = le.path(process, horizon, eps=np.inf, size=count, rng=2)
    for ours, draw in ((paths.supremum, le.supremum), (paths.infimum, le.infimum)):
        ours.refine(eps * unit).time.refine(eps * horizon)
        theirs = draw(process, horizon, size=4 * count, rng=3)
        assert_same_joint_law(*(triple(x, horizon, unit, eps)[parts] for x in (ours, theirs)))
        assert (ours.error <= eps * unit).all()


@pytest.mark.parametrize("name", FAMILIES)
def test_increments_are_independent_with_the_law_of_sample(name):
    compare_increments(BRIDGED[name])


@pytest.mark.parametrize("name", FAMILIES)
def test_the_extrema_have_the_joint_law_of_the_other_routes(name):
    is_dear = max(BRIDGED[name].bridge().indices) > 1.2
    compare_extrema(BRIDGED[name], count=600 if is_dear else 1500, eps=1e-2 if is_dear else 3e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", CORNERS)
def test_corners(name):
    process, horizon = CORNERS[name]
    compare_increments(process, horizon, 1000)
    # A path that is flat to rounding does not show when its extremum comes.
    parts = slice(0, 3, 2) if name in ("alpha 0.1", "no drift on a gamma clock") else slice(None)
    compare_extrema(process, horizon, 100 if name == "alpha 1.99" else 400, 1e-2, parts)


def test_a_wrong_bridge_is_rejected():
    narrow = type("Narrow", (WienerBridge,), {"spread": 0.35})
    wrong = type("Wrong", (BridgedWiener,), {"kind": narrow})()
    for compare in (compare_increments, lambda x: compare_extrema(x, count=1000, eps=0.01)):
        with rejected():
            compare(wrong)


def test_a_subclass_gets_whole_paths_through_the_algebra():
    compare_increments((0.5 * BridgedWiener() - le.GammaSubordinator(2, 3)).tilted(0.3), count=1500)
    compare_extrema(0.1 * BridgedCounter() - le.CompoundPoisson(1, 0.3), count=800)
    assert le.maximum_drawdown(JumpingWiener(), size=5, rng=0).route == "finished tree"


def test_the_range_and_the_drawdown_of_brownian_motion():
    low, high = le.extrema(le.BrownianMotion(), size=40_000, rng=4)
    assert_mean((high - low) ** 2, 4 * math.log(2))
    assert_law(low.time.value, stats.arcsine.cdf)
    fall = le.maximum_drawdown(le.BrownianMotion(), size=10_000, rng=5)
    assert_mean(fall, math.sqrt(math.pi / 2))
    for sample in (low, high, low.time, fall):
        assert not sample.error.any()
        assert sample.failure_probability == 2.0**-64


@pytest.mark.parametrize("is_right", [True, False])
def test_a_long_drawdown_with_drift(is_right, monkeypatch):
    def check():
        fall = le.maximum_drawdown(le.BrownianMotion(2.5, 100), 1000, size=8000, rng=6)
        assert_mean(fall, 3101.364)
        assert_rate(fall > 3000, 0.4416839)

    if is_right:
        check()
        return
    right = finishing._top  # as if a node had no more to it than its ends
    monkeypatch.setattr(finishing, "_top", lambda way, sigma, *x: right(way, 0.0, *x))
    with rejected():
        check()


@pytest.mark.parametrize("name", ["kou", pytest.param("merton", marks=pytest.mark.slow)])
def test_finishing_changes_no_law(name):
    process, paths = BRIDGED[name], le.path(BRIDGED[name], eps=3e-3, size=500, rng=7)
    low, high = le.extrema(process, size=20_000, rng=8)
    assert_same_joint_law(
        [low, high, high.terminal], [paths.infimum, paths.supremum, paths.terminal]
    )
    assert_same_law(le.maximum_drawdown(process, size=3000, rng=9), paths.maximum_drawdown)
    for ours, draw in ((low, le.infimum), (high, le.supremum)):
        theirs = draw(process, size=20_000, rng=10)
        assert_same_joint_law(*([x, x.time, x.terminal] for x in (ours, theirs)))


def test_the_drawdown_of_claims_against_a_premium_has_its_closed_form():
    """For exponential claims it stays below d until an exponential time with a known chance."""
    rate, premium, d = 2.0, 3.0, 1.3
    low, high = np.sort(np.roots([premium, premium - rate - 1, -1]))  # where ψ = 1

    def scale_function(x, order):
        terms = [(1 + r) * r**order * np.exp(r * x) for r in (high, low)]
        return (terms[0] - terms[1]) / (premium * (high - low))

    z = 1 + scale_function(d, -1) - scale_function(0, -1)
    chance = z - scale_function(d, 0) ** 2 / scale_function(d, 1)
    horizon = np.random.default_rng(11).exponential(size=50_000)
    fall = le.maximum_drawdown(-le.CompoundPoisson(rate, stats.expon(), -premium), horizon, rng=12)
    assert_rate(fall > d, chance)
    assert not fall.error.any()
    assert fall.failure_probability == 0


def test_bars_have_the_law_of_running_extrema():
    process, times = BRIDGED["nig"] + le.CompoundPoisson(2, [0.3, -0.2]), [0.2, 0.5, 0.9]
    paths = le.path(process, eps=1e-3, size=1500, rng=13)
    theirs = le.running_infimum(process, times, size=6000, rng=14)
    running = np.minimum.accumulate(paths.lows(times).value, axis=1)
    assert_same_joint_law(running.T, theirs.value.T)
