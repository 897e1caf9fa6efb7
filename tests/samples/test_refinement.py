"""Invariants of refinement: nesting, tolerances, and survival of interrupts."""

import pickle
import sys

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from strategies import MODELS, horizons, processes, seeds, stables, tolerances

import levyeps as le

X, FACES = le.TiltedStable(1.5, 0.5, 0.3), le.EnvelopeSampler()
# The default routes draw a small batch exactly, which leaves nothing to refine.
samplers = st.builds(le.EnvelopeSampler, st.booleans())
schedules = st.lists(tolerances, min_size=2, max_size=4)


def assert_nest(sample, schedule, views=lambda sample: [sample]):
    earlier = None
    for eps in schedule:
        assert sample.refine(eps) is sample
        now = [(view.lower, view.upper, view.error) for view in views(sample)]
        for lower, upper, error in now:
            assert (lower <= upper).all()
            assert (error <= eps).all()
        for old, new in zip(earlier or now, now, strict=True):
            assert (new[0] >= old[0]).all()
            assert (new[1] <= old[1]).all()
            assert (new[2] <= old[2]).all()
        earlier = now


@given(processes, horizons, schedules, seeds, st.sampled_from([le.infimum, le.supremum]), samplers)
def test_extrema_nest_and_meet_the_tolerance(process, horizon, schedule, seed, draw, sampler):
    sample = draw(process, horizon, eps=1e6, size=20, rng=seed, sampler=sampler)
    assert_nest(sample, schedule, lambda x: [x, x.time, x.terminal])
    assert (sample.time.lower >= 0).all()
    assert (sample.time.upper <= horizon * (1 + 1e-15)).all()
    assert (sample.lower >= 0).all() if draw is le.supremum else (sample.upper <= 0).all()


@pytest.mark.parametrize("name", ["nig", "variance gamma", "tilted stable"])
def test_a_large_batch_on_the_lattice_nests(name):
    top = le.supremum(MODELS[name], eps=1e6, size=5000, rng=0)
    assert top.route == "lattice"
    assert top.error.max() > 0.1
    assert_nest(top, [1, 0.1, 1e-3, 1e-40], lambda x: [x, x.time, x.terminal])


@given(processes, horizons, seeds, st.booleans())
def test_the_truth_was_inside_the_first_bounds(process, horizon, seed, split):
    """A copy is refined unread, so nothing can have held its bounds to the earlier ones."""
    top = le.supremum(
        process, horizon, eps=10, size=50, rng=seed, sampler=le.EnvelopeSampler(split)
    )
    assert top.time.error.max() <= 10
    assert top.terminal.error.max() <= 10
    fine = pickle.loads(pickle.dumps(top)).refine(1e-14)
    with np.errstate(invalid="ignore"):
        noise = 1e-13 * (horizon + fine.upper + abs(fine.terminal.upper))
        for old, new in [(top, fine), (top.time, fine.time), (top.terminal, fine.terminal)]:
            assert not (new.lower < old.lower - noise).any()
            assert not (new.upper > old.upper + noise).any()


@given(stables(), schedules, seeds)
def test_meanders_nest_and_meet_the_tolerance(process, schedule, seed):
    assume(process.rho > 0)
    options = {"eps": 1e6, "rng": seed, "sampler": FACES}
    assert_nest(le.meander_endpoint(process, size=20, **options), schedule)
    marginals = le.meander_marginals(process, [0.9, 0.4, 0.6], size=5, **options)
    assert_nest(marginals, schedule)
    assert (marginals.lower >= 0).all()


@given(processes, st.sampled_from([0, 1e-6]), st.sampled_from([10, 0.1, 1e-9]), seeds, samplers)
def test_relative_tolerances(process, eps, rtol, seed, sampler):
    low = le.infimum(process, eps=eps, rtol=rtol, size=10, rng=seed, sampler=sampler)
    for view in (low, low.terminal, low.time):
        distance = np.maximum(np.maximum(view.lower, -view.upper), 0)
        with np.errstate(over="ignore"):
            assert (view.error <= np.maximum(eps + rtol * distance * (1 + 1e-12), 1e-300)).all()


def test_no_tolerance_at_all_ends_at_the_spacing_of_doubles():
    top = le.supremum(X, eps=0, size=100, rng=0, sampler=FACES)
    assert top.error.any()
    assert (top.error <= np.spacing(top.upper)).all()


def test_the_default_tolerance():
    assert (
        2.0**-34
        < le.meander_endpoint(le.Stable(1.5, 0.5), size=1000, rng=0, sampler=FACES).error.max()
        <= 2.0**-32
    )
    assert le.supremum(X, rtol=0.1, size=1000, rng=0, sampler=FACES).error.max() > 1e-3


def test_where_and_arrays_of_tolerances_refine_only_their_samples():
    top = le.supremum(X, eps=1, size=(300, 200), rng=0, sampler=FACES)
    lower, faces, chosen = top.lower, top.n_faces, top.lower > 1
    kept = lower.copy()
    top.refine(1e-9, where=chosen)
    assert_array_equal(lower, kept)
    assert_array_equal(top.n_faces[~chosen], faces[~chosen])
    assert top.error[chosen].max() <= 1e-9
    assert top.terminal.error[chosen].max() <= 1e-9 < top.terminal.error[~chosen].max()
    half = top.error / 2
    assert (top.refine(half).error <= half).all()


def test_marginals_take_a_mask_of_samples_or_of_entries():
    sample = le.meander_marginals(
        le.Stable(1.5, 0.5), [0.5, 1], eps=1, size=3, rng=0, sampler=FACES
    )
    sample.refine(1e-9, where=[True, False, False])
    sample.refine(1e-9, where=np.array([[False, False], [False, True], [False, False]]))
    assert (sample.error.max(axis=1) <= 1e-9).tolist() == [True, True, False]


def test_views_held_earlier_follow_the_parent():
    hull = le.convex_minorant(X, eps=1, size=100, rng=0)
    time, terminal = hull.extremum.time, hull.terminal
    hull.refine(1e-9)
    assert max(time.error.max(), terminal.error.max()) <= 1e-9


def test_bounds_cannot_be_overwritten():
    with pytest.raises(ValueError, match="read-only"):
        le.supremum(X, size=3, rng=0).lower[0] = 0


def interrupt_after(lines):
    """Raise KeyboardInterrupt at a given line of the library's own code."""
    left = [lines]

    def trace(frame, event, arg):
        if "levyeps" not in frame.f_globals.get("__name__", ""):
            return None
        left[0] -= event == "line"
        if left[0] == 0:
            left[0] = -1
            raise KeyboardInterrupt
        return trace

    return trace


@given(st.integers(1, 600), st.sampled_from(["supremum", "minorant", "marginals", "lattice"]))
def test_an_interrupted_refinement_loses_nothing(lines, kind):
    def draw():
        if kind == "lattice":
            return le.supremum(X, eps=1e3, size=5000, rng=0).terminal.refine(1e3)
        if kind == "marginals":
            return le.meander_marginals(
                le.Stable(1.5, 0.5), [0.5, 1], eps=1, size=5, rng=0, sampler=FACES
            )
        return (le.supremum if kind == "supremum" else le.convex_minorant)(
            X, eps=1, size=5, rng=0, sampler=FACES
        )

    def bounds(sample):
        return (
            (sample.lower(0.5), sample.upper(0.5))
            if kind == "minorant"
            else (sample.lower, sample.upper)
        )

    sample, previous = draw(), sys.gettrace()
    sys.settrace(interrupt_after(lines))
    try:
        with pytest.raises(KeyboardInterrupt), np.errstate():
            sample.refine(1e-100)
    finally:
        sys.settrace(previous)
    twin = draw()
    assert_array_equal(bounds(sample), bounds(twin))
    assert_array_equal(bounds(sample.refine(1e-9)), bounds(twin.refine(1e-9)))


TIMING_TABLE = [(a, r) for a in (0.5, 0.1, 0.05) for r in (0.95, 0.5, 0.1, 0.05, 0.01, 0.005)]
EDGES = [(1 - 1e-4, 1), (1 - 1e-4, 0.3), (1 + 1e-4, 1 / (1 + 1e-4)), (1 + 1e-4, 1 - 1 / (1 + 1e-4))]
EDGES += [(2 - 1e-4, 1 / (2 - 1e-4)), (2 - 1e-4, 0.5), (0.005, 0.5), (0.5, 1e-12), (1, 1e-9)]


@pytest.mark.parametrize(("alpha", "rho"), TIMING_TABLE + EDGES)
def test_hard_parameters_give_no_nan_and_no_warning(alpha, rho):
    process, options = le.Stable(alpha, rho), {"size": 300, "rng": 0}
    top = le.supremum(process.tilted(-0.3), eps=1e-200, **options)
    hull = le.concave_majorant(process.tilted(0.3), **options)
    end = le.meander_endpoint(process, eps=1e-200, **options)
    marginals = le.meander_marginals(process, [0.5, 1], **options)
    assert max(top.error.max(), end.error.max()) <= 1e-200
    results = [
        top,
        top.time,
        top.terminal,
        end,
        marginals,
        hull.lower([0, 0.5, 1]),
        hull.upper(0.5),
    ]
    results += [*hull.upper_vertices, *hull.faces, *le.exact.supremum(process, **options)]
    results += [le.exact.meander_marginals(process, [0.5, 1], **options)]
    assert not any(np.isnan(np.asarray(result)).any() for result in results)


@pytest.mark.parametrize("sampler", [None, FACES])
def test_values_beyond_doubles_are_infinite(sampler):
    top = le.supremum(le.Stable(0.002, 0.5), size=2000, rng=0, sampler=sampler)
    huge = np.isinf(top.lower)
    assert huge.any()
    assert np.isinf(np.asarray(top)[huge]).all()
    assert top.exceeds(1e308)[huge].all()
    assert {-np.inf, np.inf} <= set(np.asarray(top.terminal))
    assert (top.error <= 2.0**-32).all()


@pytest.mark.parametrize("sampler", [None, FACES])
def test_numbers_keep_no_faces_and_functions_keep_few_bytes(sampler):
    top = le.supremum(X, eps=1e-100, size=2000, rng=0, sampler=sampler)
    assert all(np.isfinite(view.lower).all() for view in (top, top.time, top.terminal))
    assert len(pickle.dumps(top)) <= 250 * 2000
    hull = le.convex_minorant(X, size=2000, rng=0)
    assert len(pickle.dumps(hull)) <= 32 * hull.n_faces.sum()


def test_reprs_say_what_is_known():
    assert repr(le.supremum(X, eps=0.5, size=10, rng=0)).startswith(
        "<supremum, shape=(10,), error<="
    )
    assert "lower=" in repr(le.infimum(X, rng=0))
    assert "failure_probability" in repr(le.convex_minorant(le.Meixner(1, 0, 1e5), rng=0))
    assert repr(le.convex_minorant(X, size=0)) == "<convex minorant, shape=(0,), route='faces'>"
