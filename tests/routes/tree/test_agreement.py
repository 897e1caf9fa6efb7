"""All answers are about one path, whatever the order, tolerance or batch of the questions."""

import copy
import functools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from strategies import BRIDGED, MODELS, NO_BRIDGE, seeds
from subclasses import Wiener

import levyeps as le
from levyeps.routes.tree import nodes, routes, search

NIG, VG = BRIDGED["nig"], BRIDGED["variance gamma"]
GRID = np.linspace(0, 1, 129)
QUESTIONS = {
    "supremum": lambda paths: paths.supremum,
    "infimum": lambda paths: paths.infimum,
    "time": lambda paths: paths.supremum.time,
    "drawdown": lambda paths: paths.maximum_drawdown,
    "lows": lambda paths: paths.lows([0.3, 0.55]),
}


@settings(max_examples=25)
@given(st.sampled_from(list(BRIDGED)), st.integers(1, 5), seeds)
def test_no_finer_value_leaves_a_coarser_bound(name, size, seed):
    paths = le.path(BRIDGED[name], eps=0.3, size=size, rng=seed)
    values, lower, upper = paths.at(GRID), paths.lower(GRID), paths.upper(GRID)
    assert ((lower <= values) & (values <= upper) & (upper - lower <= 0.3)).all()
    assert (paths.error <= 0.3).all()
    assert_array_equal(values[:, -1], paths.terminal.value)
    assert (values.max(axis=1) <= paths.supremum.upper).all()
    assert (values[:, 39:71].min(axis=1) >= paths.lows([0.3, 0.55]).lower[:, 1]).all()
    falls = (np.maximum.accumulate(values, axis=1) - values).max(axis=1)
    assert (falls <= paths.maximum_drawdown.upper + 1e-12).all()
    finer = le.path(BRIDGED[name], eps=0.03, size=size, rng=seed)  # so nothing is intersected
    assert ((lower <= finer.lower(GRID)) & (finer.upper(GRID) <= upper)).all()
    for question in QUESTIONS.values():
        coarse, fine = question(paths), question(finer)
        assert ((coarse.lower <= fine.lower + 1e-12) & (fine.upper <= coarse.upper + 1e-12)).all()


@pytest.mark.parametrize("name", ["nig", "variance gamma", "observed claims", "cgmy"])
def test_the_answers_fit_together(name):
    paths = le.path(BRIDGED[name], eps=1e-7, size=20, rng=0)
    highs, top = paths.highs([0.3, 0.5, 1]), paths.supremum
    assert_allclose(highs.value.max(axis=1), top.value, rtol=0, atol=1e-7)
    bar = np.searchsorted([0.3, 0.5], top.time.value)
    assert_array_equal(highs.value.argmax(axis=1), bar)
    assert (paths.maximum_drawdown.upper >= top.lower - paths.terminal.value - 1e-14).all()
    assert (paths.maximum_drawdown.lower <= top.upper - paths.infimum.lower + 1e-14).all()


def test_no_bit_depends_on_order_company_or_threads(monkeypatch):
    def answers(order, **options):
        paths = le.path(NIG + BRIDGED["cgmy near 1"], eps=0.03, size=40, rng=1, **options)
        found = {name: QUESTIONS[name](paths).upper for name in order}
        return [*(found[name] for name in QUESTIONS), paths.at([0.25, 0.5])]

    monkeypatch.setattr(routes, "SPAN", 16)
    usual = answers(list(QUESTIONS))
    monkeypatch.setattr(search, "NODES_AT_ONCE", 200)
    monkeypatch.setattr(search, "_FEW", 30)
    for one, other in zip(usual, answers(list(QUESTIONS)[::-1], workers=2), strict=True):
        assert_array_equal(one, other)


def test_times_may_come_twice_and_out_of_order():
    paths = le.path(VG, 3, size=(2, 3), rng=2)
    times = np.array([[2.9, 0.1, 3], [0.1, 0, 1e-30]])
    values = paths.at(times)
    assert values.shape == paths.lower(times).shape == (2, 3, 2, 3)
    assert_array_equal(values[..., 0, 1], paths.at(0.1))
    assert_array_equal(values[..., 1, 0], paths.at(0.1))
    assert_allclose(values[..., 1, 1:], np.broadcast_to([0, 0.2e-30], (2, 3, 2)))
    ordered = paths.highs([0, 1, 2]).value
    assert_array_equal(paths.highs([2, 0, 1, 2]).value, ordered[..., [2, 0, 1, 2]])
    assert not ordered[..., 0].any()


@pytest.mark.parametrize("process", [NIG, BRIDGED["kou"], BRIDGED["observed claims"]])
@pytest.mark.parametrize("size", [0, (2, 0), None])
def test_empty_and_single_batches(process, size):
    paths, shape = le.path(process, eps=0.1, size=size, rng=3), np.empty(size or (), bool).shape
    shape = (0,) if size == 0 else shape
    others = [
        *le.extrema(process, size=size, rng=3),
        le.maximum_drawdown(process, size=size, rng=3),
    ]
    for sample in (paths.supremum.time, paths.maximum_drawdown, others[0].time, *others):
        assert np.shape(sample.lower) == shape
    assert np.shape(paths.error) == np.shape(paths.at(0.5)) == np.shape(paths.upper(1)) == shape
    assert paths.highs([0.5, 1]).lower.shape == (*shape, 2)
    assert paths.at([]).shape == (*shape, 0)


def test_tolerances_reach_earlier_and_later_answers():
    paths = le.path(NIG, [1, 2, 3, 4], eps=0.1, rng=4)
    top, some = paths.supremum, np.array([True, False, True, False])
    assert top.error.max() > 1e-3
    paths.refine(1e-6, where=some)
    for sample in (top, top.time, paths.maximum_drawdown, paths.lows([0.5, 1])):
        assert sample.error[some].max() <= 1e-6 < sample.error[~some].max()
    assert (paths.refine(rtol=1e-9).infimum.error <= -1e-9 * paths.infimum.upper).all()
    assert ((paths.upper(0.7) - paths.lower(0.7)) <= 1e-9 * abs(paths.terminal.value)).all()


def test_comparisons_are_exact_at_any_tolerance():
    coarse, fine = (le.path(VG, eps=eps, size=2000, rng=5) for eps in (10, 1e-12))
    assert_array_equal(coarse.maximum_drawdown > 0.5, fine.maximum_drawdown.value > 0.5)
    assert_array_equal(
        coarse.supremum > coarse.maximum_drawdown, fine.supremum.value > fine.maximum_drawdown.value
    )
    assert (coarse.supremum > 0).all()
    assert_array_equal(coarse.infimum == 0, fine.infimum.upper == 0)


def test_a_path_that_is_flat_to_rounding_reports_the_bracket_that_it_reached():
    top = le.path(le.VarianceGamma(0.2, 2, -0.1), size=300, rng=6).supremum
    assert (top > 0).all()
    assert 1e-3 < np.median(top.refine(0).time.error) < 0.5
    with pytest.warns(RuntimeWarning, match="cannot be decided"):
        assert 0 < (top.time > 0.5).mean() < 1
    rising = le.path(le.GammaSubordinator(0.5, 1), 2, size=300, rng=6)
    assert (rising.supremum.time == 2).all()
    assert (rising.maximum_drawdown == 0).all()
    assert (np.diff(rising.at(GRID)) >= 0).all()


def test_moves_below_the_range_of_doubles_keep_their_signs():
    paths = le.path(le.VarianceGamma(0.2, 0.2, -0.1), 1e-4, size=200, rng=6)
    for sample in (paths.supremum, paths.highs([1e-4]), paths.maximum_drawdown):
        assert (sample > 0).all()
    assert (paths.lows([1e-4]) < 0).all()


@pytest.mark.parametrize(
    "name", ["gamma", "variance gamma", pytest.param("inverse gaussian", marks=pytest.mark.slow)]
)
def test_a_path_that_never_rises_has_its_supremum_at_time_0(name):
    top = le.path(BRIDGED[name].tilted(-1), size=200, rng=6).supremum
    assert_array_equal(top.time == 0, top == 0)
    assert 0.1 < (top == 0).mean() < 0.9


def test_a_huge_jump_hides_no_small_move():
    paths = le.path(le.Stable(0.1, 0.5), eps=1e-9, size=4000, rng=7)
    low, fall = paths.infimum, paths.maximum_drawdown
    assert (low.error <= 1e-9).all()
    assert (low < 0).all()
    # Where doubles cannot show a fall after a huge rise, the bracket allows for it.
    is_blurred = fall.error > 1e-9
    assert 0 < is_blurred.mean() < 0.3
    assert (fall.lower[~is_blurred & (paths.supremum.lower > 1e9)] > 0).all()


@pytest.mark.parametrize("unit", [1, 0.1, -0.1, 1e9])
def test_lattice_jumps_stay_on_their_lattice(unit):
    def answers(step):
        process = le.CompoundPoisson(4, [step, -2 * step, 3 * step])
        paths = le.path(process, size=500, rng=8)
        return paths.at(0.7), paths.maximum_drawdown.value, paths.highs([0.5, 1]).value

    for values in answers(unit):
        assert_array_equal(values, np.round(np.rint(values / unit) * unit, 5))
    drifting = le.path(le.CompoundPoisson(0.3, -3 * abs(unit), abs(unit)), 3, size=500, rng=8)
    is_quiet = drifting.maximum_drawdown == 0
    assert (drifting.supremum.value[is_quiet] == round(3 * abs(unit), 5)).all()
    assert (drifting.maximum_drawdown[~is_quiet] >= round(3 * abs(unit), 5)).all()


def test_copies_and_pickles_are_the_same_paths():
    process = NIG + le.CompoundPoisson(2, stats.norm(0, 0.2))
    paths = le.path(process, eps=1e-2, size=9, rng=9)
    coarse = paths.supremum.upper
    for twin in (copy.copy(paths), pickle.loads(pickle.dumps(paths))):
        assert_array_equal(twin.at(0.3), paths.at(0.3))
        assert (twin.refine(1e-8).supremum.error <= 1e-8).all()
    assert_array_equal(paths.supremum.upper, coarse)


def test_an_interrupt_loses_nothing(monkeypatch):
    paths, twin = (le.path(NIG, eps=0.1, size=9, rng=10) for _ in range(2))
    fall, right, calls = paths.maximum_drawdown, nodes.Tree.halves, iter(range(4))
    coarse = fall.upper

    def interrupted(*arguments, **options):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return right(*arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(nodes.Tree, "halves", interrupted)
        with pytest.raises(KeyboardInterrupt):
            fall.refine(1e-6)
    assert_array_equal(fall.upper, coarse)
    assert_array_equal(fall.refine(1e-6).lower, twin.maximum_drawdown.refine(1e-6).lower)


def test_the_tier_is_reported():
    chances = {"variance gamma": 0, "cgmy": 0, "tempered clock": 0, "nig": 1, "tilted stable": 2}
    for name, parts in chances.items():
        paths = le.path(BRIDGED[name], eps=1, rng=0)
        assert paths.failure_probability == paths.infimum.failure_probability == parts * 2.0**-64


def test_a_tube_that_cannot_be_visited_is_refused_with_its_cost():
    paths = le.path(le.BrownianMotion(), eps=1e-9, rng=11)
    with pytest.raises(ValueError, match=r"eps is too small.*e\+19 steps"):
        _ = paths.error
    assert paths.upper(0.3) - paths.lower(0.3) <= 1e-9
    assert paths.supremum.error <= 1e-9
    assert repr(paths).startswith("<paths, shape=(), route='tree'")
    assert 0.01 < le.path(le.BrownianMotion(), rng=11).error < 0.1


def test_one_path_with_too_many_open_nodes_is_refused(monkeypatch):
    monkeypatch.setattr(search, "MOST_NODES", 2**12)
    with pytest.raises(ValueError, match="less drift"):
        le.maximum_drawdown(le.BrownianMotion(1e4), rng=0)


@pytest.mark.parametrize("draw", [le.path, le.extrema, le.maximum_drawdown])
@pytest.mark.parametrize("process", [*(MODELS[name] for name in NO_BRIDGE), Wiener() + NIG])
def test_a_process_with_no_bridge_is_refused(draw, process):
    with pytest.raises(le.AssumptionError, match=r"hook bridge\(\).*supremum.*still work"):
        draw(process)


def test_bad_input_names_its_argument():
    paths = le.path(VG, [1, 2], rng=0)
    for method in (paths.at, paths.lower, paths.highs):
        for times in (1.5, -1, np.nan):
            with pytest.raises(ValueError, match="times"):
                method(times)
    with pytest.raises(ValueError, match="horizon must be positive and finite"):
        le.path(VG, np.inf)
    with pytest.raises(le.BatchTooLargeError, match="horizon"):
        le.maximum_drawdown(BRIDGED["kou"], 1e13)
    with pytest.raises(OverflowError, match="must fit in doubles"):
        le.path(le.Stable(0.002, 0.5), size=100, rng=0)
    with pytest.raises(TypeError, match="got PathSample"):
        le.expectation(functools.partial(le.path, VG), 10)


def test_expectation_takes_both_extrema():
    draw = functools.partial(le.extrema, le.BrownianMotion())
    mean = le.expectation(draw, 5000, f=lambda low, high: high - low, confidence=1 - 1e-6, rng=12)
    assert mean.confidence_interval.low < np.sqrt(8 / np.pi) < mean.confidence_interval.high
