"""Barriers at absurd times, starts on a barrier, values below doubles, and stalls."""

import math

import numpy as np
import pytest
from laws import assert_rate, assert_same_law, rejected
from numpy.testing import assert_array_equal
from scipy import stats

import levyeps as le
from levyeps.routes import barriers as moving
from levyeps.routes.pilots import Pilot
from levyeps.routes.tree import forest

BROWNIAN, NIG = le.BrownianMotion(), le.NormalInverseGaussian(3, 0, 1)
GAMMAS = le.GammaSubordinator(1, 1) - 2 * le.GammaSubordinator(3, 1)  # above 0 early on with 1/4
SURPLUS = -le.CompoundPoisson(1, stats.expon(), drift=-1.2)


def sides(process, upper, size):
    return le.first_exit(process, upper=upper, horizon=1, eps=np.inf, size=size, rng=0).side


@pytest.mark.parametrize(
    ("process", "careless", "careful"),
    [
        (BROWNIAN, lambda t: 3 * (1 - np.exp(-(t**0.3))), lambda t: -3 * np.expm1(-(t**0.3))),
        (1e-7 * NIG, lambda t: 1e-7 * np.log(1 + t**0.5), lambda t: 1e-7 * np.log1p(t**0.5)),
        (le.GammaSubordinator(1, 1), lambda t: np.cosh(t) - 1, lambda t: 2 * np.sinh(t / 2) ** 2),
        (le.CompoundPoisson(1, 1, 0.5), lambda t: (1 + t) - 1, lambda t: t),
    ],
)
def test_a_formula_that_loses_its_digits_near_0_is_the_barrier_that_was_meant(
    process, careless, careful, monkeypatch
):
    meant = sides(process, careful, 100)
    assert 0 < meant.mean() < 1
    assert_array_equal(sides(process, careless, 100), meant)
    monkeypatch.setattr(moving.Moving, "_is_rounding", lambda *_: False)
    assert sides(process, careless, 100).all()


@pytest.mark.parametrize("upper", [np.floor, lambda t: np.maximum(t - 1e-3, 0)])
def test_a_barrier_that_really_lingers_at_0_is_left_as_it_is(upper):
    exits = le.first_exit(le.GammaSubordinator(1, 9), upper=upper, horizon=1e12, size=5, rng=0)
    assert (exits.time == 0).all()


@pytest.mark.parametrize("horizon", [np.inf, 1e18])
@pytest.mark.parametrize("drift", [-0.3, 0.5, 0.7])
def test_walds_lines_never_cross(drift, horizon):
    lines = (lambda t: -2 + t / 2, lambda t: 2 + t / 2)
    exits = le.first_exit(le.BrownianMotion(drift), *lines, horizon=horizon, size=4000, rng=1)
    assert exits.side.all()
    assert_rate(exits.side > 0, 1 / (1 + math.exp(-4 * (drift - 0.5))))
    with rejected():
        assert_rate(exits.side > 0, 1 / (1 + math.exp(-4 * drift)))


def test_a_corridor_of_bounded_width_needs_no_horizon_and_one_that_widens_does():
    exits = le.first_exit(NIG, lambda t: t**2 - 1, lambda t: t**2 + 1, eps=1, size=20, rng=2)
    assert exits.side.all()
    exits = le.first_exit(BROWNIAN, -1, lambda t: 1 + np.sqrt(t * t + 1) - t, size=20, rng=2)
    assert exits.side.all()
    with pytest.raises(le.AssumptionError, match="horizon must be finite"):
        le.first_exit(le.BrownianMotion(0.55), lambda t: -2 + t / 2, lambda t: 2 + 0.6 * t)


@pytest.mark.parametrize(
    "ask",
    [
        lambda x: le.infimum(x, size=20, rng=3) < 0,
        lambda x: le.supremum(-x, size=20, rng=3) == 0,
        lambda x: le.infimum(x, np.linspace(1, 2, 20), rng=3) < 0,
        lambda x: le.running_infimum(x, [0.5, 1], size=20, rng=3) >= 0,
        lambda x: le.first_exit(x, 0, horizon=1, eps=1, rng=3),
        lambda x: le.first_exit(x.tilted(-1.5), lambda t: -1.5 * t, horizon=1, eps=1, rng=3),
        lambda x: le.path(x, size=1).exit(0),
        lambda x: le.barrier_expectation(x, None, 1, 300, lower=0, rng=3),
    ],
)
def test_a_start_that_doubles_cannot_decide_warns(ask):
    with pytest.warns(RuntimeWarning, match="below its start|above its start"):
        ask((-le.TemperedStableSubordinator(0.999, 0.001, 1)).tilted(1.5))
    ask((-le.TemperedStableSubordinator(0.5, 0.3, 1)).tilted(1.5))


def test_a_sure_exit_is_never_reported_as_none():
    with pytest.raises(OverflowError, match="the exit is sure"):
        le.first_exit(le.Stable(1.003, 0.004), upper=1, eps=np.inf, size=40, rng=0)
    with pytest.raises(OverflowError, match="the exit is sure"):
        le.first_exit(BROWNIAN, upper=1e150, size=20, rng=0)
    with pytest.warns(RuntimeWarning, match="Passage is sure"):
        le.first_passage(BROWNIAN, 1e150, size=20, rng=0)


@pytest.mark.parametrize(
    ("barriers", "mistake"),
    [((0.1,), "write upper="), ((90, 110), "distances"), ((-np.inf, [-1, -2]), "write lower=")],
)
def test_a_start_outside_names_the_likely_mistake(barriers, mistake):
    for draw in (lambda *x: le.first_exit(BROWNIAN, *x, horizon=1), le.path(NIG).exit):
        with pytest.warns(RuntimeWarning, match=f"{mistake}.*log"):
            assert draw(*barriers).side.all()


@pytest.mark.parametrize("options", [{"horizon": 1e12}, {"upper": 1e12}, {"horizon": 1e99}])
@pytest.mark.parametrize("process", [SURPLUS, SURPLUS + 0.1 * NIG])
@pytest.mark.parametrize("size", [1, 10])
def test_paths_that_drift_away_for_too_many_jumps_are_refused(process, options, size):
    with pytest.raises(ValueError, match=r"jumps.*shorter horizon"):
        le.first_exit(process, lower=-5, size=size, rng=0, **options)
    assert le.first_exit(process.tilted(-0.5), -5, size=size, rng=0, **options).side.all()


def test_a_pilot_costs_no_more_for_a_distant_barrier():
    counts = []

    class Counted(le.CompoundPoisson):
        def jump_diffusion(self):
            return le.CompoundPoisson(1, stats.laplace()).jump_diffusion()

        def sample(self, t, rng):
            counts.append(np.sum(t))
            return super().sample(t, rng)

    wait = Pilot(Counted(1, stats.laplace()), np.random.default_rng(0)).wait(1e6, 1e300)
    assert 1e11 < wait < 1e14
    assert sum(counts) < 1e6


def test_a_tempered_exit_never_draws_a_long_increment(monkeypatch):
    process = le.CGMY(1, 50, 50, 1.5) + le.CompoundPoisson(0.01, 1)
    monkeypatch.setattr(type(process), "sample", lambda *_: 1 / 0)
    assert le.first_exit(process, -30, 30, size=5, rng=0).side.all()


@pytest.mark.parametrize("options", [{"lower": -1, "upper": 1}, {"upper": 1}, {"pieces": 2}])
def test_barrier_payoffs_see_the_signs_of_values_that_underflow(options):
    def f(x):
        return np.column_stack([x[:, 1] > 0, (x > 0).all(axis=1)])

    estimate = le.barrier_expectation(GAMMAS, f, [5e-5, 1e-4], 8000, rng=4, **options)
    # The largest jump is in the first half with the chance 1/2.
    for value, truth in zip(estimate.value, [1 / 4, (1 / 4 + 1 / 16) / 2], strict=True):
        assert_rate(np.arange(8000) < round(8000 * value), truth)


def test_whole_paths_keep_the_signs_of_values_that_underflow(monkeypatch):
    def signs():
        paths = le.path(GAMMAS, 1e-4, size=4000, rng=5)
        early, late = np.sign(paths.at([5e-5, 1e-4]).T)
        assert_array_equal(np.sign(paths.at(5e-5)), early)
        assert_array_equal(paths.terminal > 0, late > 0)
        return early + 3 * late

    rng = np.random.default_rng(6)
    first, second = GAMMAS.sample(np.full((2, 4000), 5e-5), rng)
    truth = np.sign(first) + 3 * np.sign(np.where(rng.random(4000) < 0.5, first, second))
    assert_same_law(signs(), truth)
    monkeypatch.setattr(forest, "follows_largest_jump", lambda _: False)
    with rejected():
        assert_same_law(np.sign(le.path(GAMMAS, 1e-4, size=4000, rng=5).at(5e-5)), np.sign(first))


@pytest.mark.parametrize(
    "ask",
    [
        lambda: le.supremum(GAMMAS, 1e-4, size=50, rng=7).terminal > 0,
        lambda: le.running_infimum(GAMMAS, [5e-5, 1e-4], size=50, rng=7).position < 0,
        lambda: le.path(GAMMAS, 1e-4, size=50, rng=7).highs([5e-5, 1e-4]) > 0,
        lambda: le.path(le.Stable(0.01, 0.3), 1e-4, size=50, rng=7).terminal > 0,
        lambda: le.first_exit(GAMMAS, lambda t: np.where(t < 1e-4, -1, 0), horizon=2e-4, rng=7),
        lambda: le.barrier_expectation(GAMMAS, None, [1e-4, 2e-4], 999, lower=[-1, 0], rng=7),
        lambda: le.barrier_expectation(le.Stable(0.01, 0.3), np.sign, 1e-4, 500, upper=1, rng=7),
    ],
)
def test_a_sign_that_is_lost_warns(ask):
    with pytest.warns(RuntimeWarning, match="too small for doubles"):
        ask()


@pytest.mark.parametrize("slope", [1e4, -1e9])
@pytest.mark.parametrize("horizon", [10, np.inf])
def test_barriers_that_race_along_with_the_path_are_refused_at_once(slope, horizon):
    lines = (lambda t: slope * t - 1), (lambda t: slope * t + 1)
    with pytest.raises(ValueError, match="take its slope off"):
        le.first_exit(BROWNIAN.tilted(slope), *lines, horizon=horizon, size=20, rng=0)


def test_a_steep_barrier_that_the_path_does_not_follow_is_served():
    behind = le.first_exit(BROWNIAN.tilted(2e4), lambda t: 1e4 * t - 1, horizon=1, size=20, rng=0)
    ahead = le.first_exit(BROWNIAN, lambda t: 1e4 * t - 1, horizon=1, size=20, rng=0)
    assert_array_equal([behind.side, ahead.side], [[0] * 20, [-1] * 20])
