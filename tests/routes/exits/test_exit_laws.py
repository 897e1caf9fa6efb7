"""Exits have the laws that closed forms and other routes give."""

import math

import numpy as np
import pytest
from laws import (
    assert_law,
    assert_mean,
    assert_rate,
    assert_same_joint_law,
    rejected,
)
from scipy import stats
from strategies import BRIDGED
from subclasses import BridgedCounter, BridgedWiener

import levyeps as le
from levyeps.routes.jump_by_jump import series

N = 100_000
COLLAPSING = {"lower": lambda t: t / 2 - 1, "upper": lambda t: 1 - t / 2, "horizon": 2}
MARKETS = {
    "black scholes": le.BrownianMotion(0, 0.2),
    "merton": le.Merton(0.2, 1, -0.1, 0.2),
    "kou": le.Kou(0.2, 3, 0.4, 10, 5),
    "variance gamma": le.VarianceGamma(0.2, 0.2, -0.1),
    "nig": le.NormalInverseGaussian(15, -5, 0.5),
    "cgmy": le.CGMY(1, 5, 10, 0.5),
    "cgmy at 1": le.CGMY(0.1, 5, 10, 1),
    "steep cgmy": le.CGMY(0.02, 5, 15, 1.2),
}


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def test_brownian_motion_between_two_levels():
    exits = le.first_exit(le.BrownianMotion(-1), -0.5, 0.5, size=N, rng=0)
    assert_rate(exits.side < 0, 0.7310586)
    assert_mean(exits.time, 0.2310586)
    assert (exits.position.value == exits.side / 2).all()
    assert (exits.route, exits.failure_probability, exits.time.error.max()) == ("series", 0, 0)


def leaves_by_either_alone(drift, sigma, lower, upper, length, x, z, u, right=series._stretch):
    """It adds the chances of the two barriers, and so counts twice a path that meets both."""
    down = right(drift, sigma, lower, upper + np.inf, length, x, z, u)
    return down | right(drift, sigma, lower - np.inf, upper, length, x, z, 1 - u)


def takes_any_passage_for_the_first(*stretch, right=series._first_side):
    return right(*stretch[:-1], stretch[-1] - np.inf)


@pytest.mark.parametrize(
    ("name", "forgetful"),
    [("_stretch", leaves_by_either_alone), ("_first_side", takes_any_passage_for_the_first)],
)
def test_a_series_that_forgets_the_other_barrier_is_rejected(name, forgetful, monkeypatch):
    def check():  # from the middle, too few paths meet both barriers in one stretch to tell
        exits = le.first_exit(le.BrownianMotion(), -0.02, 0.98, size=N, rng=0)
        assert_rate(exits.side > 0, 0.02)
        assert_mean(exits.time, 0.02 * 0.98)

    check()
    monkeypatch.setattr(series, name, forgetful)
    with rejected():
        check()


@pytest.mark.parametrize("start", [0.5, 0.02])
def test_the_whole_law_of_a_brownian_exit_time(start):
    def cdf(t):
        k = np.pi * np.arange(1, 2000, 2)[:, None]
        return 1 - (4 / k * np.sin(k * start) * np.exp(-k * k * t / 2)).sum(axis=0)

    exits = le.first_exit(le.BrownianMotion(), -start, 1 - start, size=5000, rng=1)
    assert_law(exits.time.value, cdf)
    assert_rate(exits.side > 0, start)


def test_a_rebate_on_one_of_two_barriers():
    process = le.BrownianMotion(sigma=0.2).risk_neutral(0.05 - 0.02)
    exits = le.first_exit(process, math.log(0.9), math.log(1.1), horizon=0.25, size=N, rng=2)
    assert_mean(10 * np.exp(-0.05 * exits.time) * (exits.side < 0), 2.795375)
    assert ((exits.side == 0) == (exits.time == np.inf)).all()


@pytest.mark.parametrize(("process", "size"), [(le.BrownianMotion(), N), (BridgedWiener(), 2000)])
def test_collapsing_barriers(process, size):
    exits = le.first_exit(process.tilted(1), **COLLAPSING, eps=1e-3, size=size, rng=3)
    assert_rate(exits.side > 0, 0.8160603)
    assert_mean(exits.time, 0.4885336)
    assert (exits.route == "series") == (size == N) == (not exits.time.error.any())
    assert abs(exits.position - exits.side * (1 - exits.time / 2)).max() < (
        1e-14 if size == N else 2e-3
    )


def test_straight_barriers_are_drifts():
    process, size = le.Kou(0.4, 3, 0.4, 5, 3, 0.1), 20_000
    for slope in (-0.7, 0.7):
        moving = le.first_exit(
            process, upper=lambda t, c=slope: 0.5 + c * t, horizon=2, size=size, rng=4
        )
        fixed = le.first_exit(process.tilted(-slope), upper=0.5, horizon=2, size=size, rng=5)
        time, other = np.minimum(moving.time, 2), np.minimum(fixed.time, 2)
        assert_same_joint_law(
            [time, (moving.position - slope * time).round(9)], [other, fixed.position.round(9)]
        )


@pytest.mark.parametrize("name", ["kou", "variance gamma", "observed claims"])
def test_a_barrier_that_steps_is_a_schedule(name):
    def upper(t):
        return np.where(t < 0.5, np.inf, 0.25)

    exits = le.first_exit(BRIDGED[name], -0.8, upper, horizon=1, eps=1e-3, size=4000, rng=6)
    options = {"lower": -0.8, "upper": [np.inf, 0.25], "pieces": 8, "rng": 7}
    stays = le.barrier_expectation(BRIDGED[name], None, [0.5, 1], 20_000, **options)
    assert_mean(exits.side == 0, stays.value[1], stays.standard_error[1])


def test_a_stable_process_between_two_levels():
    exits = le.first_exit(le.Stable(1.5, 0.5), -1.4, 0.6, eps=1e-2, size=5000, rng=8)
    assert_rate(exits.side > 0, 0.6692973)
    assert_mean(exits.time, 0.6600446)


def test_the_overshoot_of_a_stable_subordinator():
    exits = le.first_exit(le.Stable(0.6, 1), upper=1, eps=1e-4, size=3000, rng=9)
    assert_rate(exits.position <= 1.1, 0.293159)
    assert_rate(exits.position <= 2, 0.615908)
    assert_law(1 / exits.position, stats.beta(0.6, 0.4).cdf)
    assert_mean(exits.time, 1.119175)
    assert (exits.time.failure_probability, exits.position.failure_probability) == (0, 2.0**-64)


def test_two_levels_on_one_path_have_the_correlation_of_an_inverse_subordinator():
    paths = le.path(le.Stable(0.7, 1), 40, eps=1e-4, size=(20_000, 1), rng=10)
    correlations = [
        np.corrcoef(x.T)[0, 1] for x in paths.exit(upper=[1, 5]).time.value.reshape(100, -1, 2)
    ]
    assert_mean(correlations, 0.475596, 1e-3)  # which allows for the bias of a correlation


@pytest.mark.parametrize("name", [*list(MARKETS)[:6], *slow("cgmy at 1", "steep cgmy")])
def test_optional_stopping(name):
    process = MARKETS[name].risk_neutral(0.03)
    size = N if process.jump_diffusion() else 3000
    exits = le.first_exit(process, -0.2, 0.15, horizon=1, eps=1e-4, size=size, rng=11)
    time, position = np.minimum(exits.time, 1), np.asarray(exits.position)

    def check(position):
        exponential = np.exp(position - 0.03 * time) - 1
        linear = position - process.expected_increment * time
        # Their difference has far less noise. On the tree, it alone shows a lost overshoot.
        for martingale in (exponential, linear, exponential - linear):
            assert_mean(martingale, 0)

    check(position)
    assert exits.position.error.max() <= 1e-4
    without_overshoot = position.clip(-0.2, 0.15)
    if name == "black scholes":
        assert (position == without_overshoot).all()
    else:
        with rejected():
            check(without_overshoot)


@pytest.mark.parametrize("name", ["kou", "observed claims", *slow("brownian", "merton")])
def test_the_series_agrees_with_the_tree(name):
    def parts(exits):
        return exits.side, np.minimum(exits.time, 1.5).round(2), exits.position.value.round(9)

    tree = le.path(BRIDGED[name], 1.5, eps=1e-3, size=2000, rng=12).exit(-0.7, 0.4)
    exact = le.first_exit(BRIDGED[name], -0.7, 0.4, horizon=1.5, size=20_000, rng=13)
    assert (tree.route, exact.route) == ("tree", "series")
    assert_same_joint_law(parts(tree), parts(exact))


@pytest.mark.parametrize(
    ("process", "horizon"),
    [
        (BRIDGED["nig"], 2),
        (BRIDGED["cgmy"], np.inf),
        (le.BrownianMotion(-1), np.inf),
        (le.BrownianMotion(), np.inf),
        (le.CompoundPoisson(1, stats.lomax(3), -1), np.inf),
        (le.Stable(0.6, 0.7), np.inf),
        (le.TiltedStable(1.5, 0.5, -2), np.inf),
    ],
    ids=str,
)
def test_one_barrier_agrees_with_first_passage(process, horizon):
    exits = le.first_exit(-process, -0.3, horizon=horizon, eps=1e-2, size=1500, rng=14)
    passage = le.first_passage(process, 0.3, horizon=horizon, size=6000, rng=15)
    assert_mean(exits.side < 0, passage.crossed.mean(), stats.sem(passage.crossed))
    early = le.first_passage(process, 0.3, horizon=0.2, size=6000, rng=16).crossed
    assert_mean(exits.time <= 0.2, early.mean(), stats.sem(early))
    if horizon == np.inf:
        assert (exits.position.lower[exits.side == 0] == np.inf).all()


def test_ruin_from_no_capital():
    for claims in (le.CompoundPoisson(2, stats.expon(scale=0.25)), le.GammaSubordinator(2, 4)):
        exits = le.first_exit(-claims.tilted(-1), 0, eps=1e-2, size=3000, rng=17)
        assert_rate(exits.side < 0, 0.5)


@pytest.mark.parametrize("unit", [1, 0.1, -0.1, 1e9])
@pytest.mark.parametrize("kind", ["series", "tree", "bridge"])
@pytest.mark.mostly_slow
def test_lattice_jumps_that_land_on_a_barrier_stay_inside(kind, unit):
    process = unit * (BridgedCounter() if kind == "bridge" else le.CompoundPoisson(3, 1))
    levels, size = sorted([round(3 * unit, 9), 0]), 1500
    if kind == "tree":
        exits = le.path(process, 30, size=size, rng=18).exit(*levels)
    else:
        exits = le.first_exit(process, *levels, eps=1e-3, size=size, rng=18)
    assert (exits.side == np.sign(unit)).all()
    assert (exits.position == round(4 * unit, 9)).all()
    assert_law(exits.time.value, stats.gamma(4, scale=1 / 3).cdf)


@pytest.mark.parametrize("name", ["kou", "nig", "cgmy", "observed claims", *slow("tilted stable")])
def test_barrier_expectation_has_one_mean_on_every_route(name):
    def estimate(**options):
        levels = {"lower": [-0.7, -np.inf, -0.5], "upper": [0.6, 0.9, 0.4]}
        return le.barrier_expectation(
            BRIDGED[name], np.cos, [0.2, 0.5, 1], 20_000, **levels, **options
        )

    decided, pieces = estimate(rng=19), estimate(pieces=12, rng=20)
    assert (decided.route, pieces.route) == (
        "tree" if BRIDGED[name].bridge().others else "series",
        "pieces",
    )
    assert (decided.bracket.low == decided.bracket.high).all()
    spread = np.hypot(decided.standard_error, pieces.standard_error)
    assert (abs(decided.value - pieces.value) < 4.9 * spread).all()
