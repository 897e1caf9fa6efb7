"""What an exit promises path by path, at its corners, and of bad input."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from strategies import BRIDGED, MODELS, seeds

import levyeps as le
from levyeps.routes.exits import routes
from levyeps.routes.tree import search

BROWNIAN, NIG, VG = le.BrownianMotion(), BRIDGED["nig"], BRIDGED["variance gamma"]


@settings(max_examples=20)
@given(st.sampled_from(list(BRIDGED)), st.integers(1, 5), seeds)
def test_an_exit_agrees_with_the_extrema_of_its_path(name, size, seed):
    paths = le.path(BRIDGED[name], eps=0.05, size=size, rng=seed)
    exits = paths.exit(-0.45, 0.35)
    rises, falls, time = paths.supremum > 0.35, paths.infimum < -0.45, exits.time
    assert_array_equal(exits.side != 0, rises | falls)
    assert_array_equal(exits.side[rises != falls], np.where(rises, 1, -1)[rises != falls])
    up, down = paths.exit(upper=0.35).time, paths.exit(-0.45).time
    assert_array_equal(exits.side > 0, up < down)
    lower, upper = time.lower, time.upper
    assert ((lower <= time.refine(1e-6).lower) & (time.upper <= upper)).all()
    for row in np.flatnonzero(exits.side):
        assert paths.at(time.lower[row] * 0.999)[row] == pytest.approx(-0.05, abs=0.4)


@pytest.mark.parametrize("name", ["variance gamma", "cgmy", "nig", "merton without diffusion"])
def test_the_position_is_where_the_path_is_just_after_its_exit(name):
    paths = le.path(BRIDGED[name], eps=1e-12, size=12, rng=0)
    exits = paths.exit(-0.3, lambda t: 0.4 - 0.3 * t)
    after = np.diag(paths.at(np.minimum(exits.time.upper + 1e-13, 1)))
    assert_allclose(exits.position.value, after, atol=1e-6)
    assert exits.position.error.max() <= 1e-12


def test_the_position_costs_nothing_until_it_is_read(monkeypatch):
    exits = le.first_exit(VG, -0.5, 0.5, size=50, rng=1)
    monkeypatch.setattr(search.Search, "run", lambda *_: 1 / 0)
    assert exits.side.all()
    assert exits.time.error.max() < 1e-9
    position = exits.position
    with pytest.raises(ZeroDivisionError):
        _ = position.lower
    monkeypatch.undo()
    assert (exits.side * position.lower >= 0.5 - 1e-9).all()


def test_many_levels_share_a_path():
    paths = le.path(BRIDGED["gamma"], 50, eps=[[1e-3], [1e-9]], size=(2, 1), rng=2)
    exits = paths.exit(upper=np.linspace(0.1, 5, 40))
    assert exits.shape == exits.side.shape == exits.position.shape == (2, 40)
    assert (np.diff(exits.time.value) > -1e-3).all()
    assert (np.diff(exits.time.value[1]) == 0).any()  # one jump passes several
    assert exits.time.error[1].max() <= 1e-9 < exits.time.error[0].max()
    flat = le.path(VG, size=3, rng=2)
    assert_array_equal(flat.exit([[-0.1], [-0.2]]).side[1], flat.exit(-0.2).side)


@pytest.mark.parametrize("process", [BROWNIAN, NIG, BRIDGED["observed claims"]])
def test_each_path_may_have_its_own_levels_and_horizon(process):
    lower, upper, horizon = [0.1, -np.inf, -0.5, -9], [1, -0.1, 0.5, np.inf], [1, 2, np.inf, 1e-9]
    exits = le.first_exit(process, lower, upper, horizon=horizon, eps=1e-3, rng=3)
    assert_array_equal(abs(exits.side), [1, 1, 1, 0])
    assert_array_equal(exits.side[:2], [-1, 1])
    assert_array_equal(exits.time.upper[[0, 1, 3]], [0, 0, np.inf])
    assert_array_equal(exits.position.value[:2], 0)


@pytest.mark.parametrize(
    "draw", [le.first_exit, lambda x, *a, **k: le.path(x, size=50, rng=4).exit(*a)]
)
def test_a_start_on_a_barrier_follows_the_strict_inequality(draw):
    def exits(process, *levels):
        return draw(process, *levels, horizon=1, size=50, rng=4)

    for process in (BROWNIAN, NIG, le.VarianceGamma(0.2, 50, -0.1), VG):
        at_once = exits(process, -1, 0)
        assert (at_once.side == 1).all()
        assert (at_once.time == 0).all()
    assert (exits(VG, 0, 1).time > 0).all()  # its drift is upward
    assert not exits(BRIDGED["gamma"], 0).side.any()
    assert not exits(le.CompoundPoisson(1e-9, 1), -1, 0).side.any()
    assert not exits(le.CompoundPoisson(1e-9, 1, 0.3), 0, 0.3).side.any()
    assert not exits(le.CompoundPoisson(1e-9, 1), lambda t: t - 1, lambda t: 1 - t).side.any()


@pytest.mark.parametrize("process", [BROWNIAN, VG, BRIDGED["kou"]])
@pytest.mark.parametrize("size", [0, (2, 0), None])
def test_empty_and_single_batches(process, size):
    shape = {0: (0,), None: ()}.get(size, size)
    for upper in (0.3, lambda t: 0.3 - t / 9):
        drawn = le.first_exit(process, -0.3, upper, horizon=1, size=size, rng=5)
        for exits in (drawn, le.path(process, size=size, rng=5).exit(-0.3, upper)):
            assert exits.shape == np.shape(exits.side) == np.shape(exits.position.lower) == shape
            assert repr(exits).startswith(f"<first exit, shape={shape}")


def test_threads_and_pickles_change_no_bit(monkeypatch):
    monkeypatch.setattr(routes.TreeExit, "span", 16)
    one, other = (
        le.first_exit(NIG, -0.3, 0.2, eps=1e-2, size=50, rng=6, workers=k) for k in (1, 2)
    )
    other = pickle.loads(pickle.dumps(other))
    assert_array_equal(one.side, other.side)
    assert_array_equal(one.time.refine(1e-6).lower, other.time.refine(1e-6).lower)
    assert_array_equal(one.position.upper, other.position.upper)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_default_tolerance_follows_the_units_and_not_a_distant_horizon(unit):
    process = le.NormalInverseGaussian(3 / unit, -1 / unit, 0.9 * unit / unit**2)
    exits = le.first_exit(process, -unit, unit, horizon=1e6 * unit**2, size=20, rng=7)
    assert exits.time.error.max() < 1e-5 * exits.time.mean()
    assert exits.position.error.max() < 1e-5 * unit


@pytest.mark.parametrize("process", [BROWNIAN, VG])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lower": 1, "upper": 1}, "lower must be below upper"),
        ({"lower": [-1, 2], "upper": 1}, "lower must be below upper"),
        ({"lower": np.nan}, "lower must not be NaN"),
        ({"upper": lambda t: np.where(t < 2, 1, np.nan)}, "values of upper must not be NaN"),
        ({"upper": lambda t: np.ones(3)}, "upper must return one value for each point"),
        ({"upper": lambda t: 2 + np.sin(t)}, "upper must be monotone"),
        ({"lower": lambda t: t - 1, "upper": lambda t: 1 - t}, "below upper.*t = 1"),
        ({"lower": -1, "upper": lambda t: 1 - t}, "lower must be below upper"),
        ({"lower": lambda t: t - 1, "upper": 1, "horizon": np.inf}, "give a horizon"),
        ({"lower": [-1, -2], "upper": [1, 2, 3]}, "must broadcast"),
        ({"upper": [1, 2], "size": (5, 1)}, "many levels on each path"),
        ({"upper": 1, "horizon": 0}, "horizon must be positive"),
        ({"horizon": np.inf}, "no exit can come"),
        ({"upper": 1, "eps": -1}, "eps must be at least 0"),
    ],
)
def test_bad_input_is_named(process, options, message):
    with pytest.raises(ValueError, match=message):
        le.first_exit(process, **{"horizon": 3, **options}, rng=0)


@pytest.mark.parametrize("process", [BROWNIAN, NIG])
def test_a_barrier_that_turns_back_between_the_points_of_the_grid_is_seen_later(process):
    def upper(t):
        return 0.5 - 1e-5 * t + 0.01 * np.sin(1024 * np.pi * t) ** 2 * (t > 0.75)

    with pytest.raises(ValueError, match="upper must be monotone"):
        le.first_exit(process, -9, upper, horizon=1, size=99, rng=0)


@pytest.mark.parametrize(
    ("process", "barriers"),
    [
        (BROWNIAN, {"upper": lambda t: 1 + t}),
        (le.BrownianMotion(-1), {"upper": lambda t: 1 - t / 2}),
        (le.Merton(1, 1, 0, 1), {"upper": 1}),
        (le.CompoundPoisson(1, stats.t(3), -1) + NIG, {"upper": 1}),
    ],
)
def test_an_exit_that_cannot_be_waited_for_is_refused(process, barriers):
    with pytest.raises(le.AssumptionError, match="horizon must be finite"):
        le.first_exit(process, **barriers)
    assert le.first_exit(process, **barriers, horizon=1, eps=0.1, rng=0).side in (0, 1)


def test_barriers_that_come_to_rest_need_no_horizon():
    for process in (BROWNIAN, VG):
        for upper in (lambda t: np.exp(-t), lambda t: 2 * np.exp(t) / (1 + np.exp(t))):
            exits = le.first_exit(process, lambda t, f=upper: -f(t), upper, size=30, rng=8)
            assert exits.side.all()


def test_a_barrier_along_a_straight_path_is_refused(monkeypatch):
    monkeypatch.setattr(search, "MOST_NODES", 2**12)
    with pytest.raises(ValueError, match="runs along the path"):
        le.first_exit(le.CompoundPoisson(1e-9, 1, 1), upper=lambda t: t + 1e-9, horizon=1, rng=0)


def test_a_process_with_no_bridge_is_refused():
    with pytest.raises(le.AssumptionError, match=r"bridge\(\).*alpha < 1.*cusp.*first_passage"):
        le.first_exit(MODELS["stable on inverse gaussian"], -1, 1)
    with pytest.raises(TypeError, match="got Exit"):
        le.expectation(lambda **batch: le.first_exit(BROWNIAN, -1, 1, **batch), 10)


def test_a_start_on_a_barrier_that_recedes():
    def times(process, upper):
        return le.first_exit(process, upper=upper, horizon=1, eps=1e-3, size=20, rng=9).time

    for process, upper in [(BROWNIAN, lambda t: 5 * np.sqrt(t)), (NIG, lambda t: 0.1 * t)]:
        assert (times(process, upper) == 0).all()
    assert (times(BROWNIAN, lambda t: t**0.25) > 0).all()
    assert (times(VG, lambda t: 0.1 * t) == 0).all()  # its drift is 0.2
    assert (times(VG, lambda t: 0.3 * t) > 0).all()
    with pytest.raises(ValueError, match="upper starts at 0"):
        times(BROWNIAN, lambda t: np.sqrt(2 * t * np.log(np.log(3 + 1 / (t + 1e-300)))))


def test_times_beyond_doubles_are_refused():
    with pytest.raises(ValueError, match="take smaller units"):
        le.first_exit(BROWNIAN, -1e-170, 1e-170)
    for process, level in ((BROWNIAN, 1e160), (le.NormalInverseGaussian(3, 0, 1), 1e160)):
        with pytest.raises(OverflowError, match="1e300"):
            le.first_exit(process, -level, level, eps=np.inf, rng=0)


def test_an_exact_exit_keeps_no_function():
    exits = le.first_exit(BROWNIAN, upper=lambda t: 1 + t, horizon=1, size=3, rng=0)
    assert_array_equal(pickle.loads(pickle.dumps(exits)).side, exits.side)
