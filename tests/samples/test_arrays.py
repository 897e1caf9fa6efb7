"""A sample of numbers stands in for an array, and its comparisons are exact."""

import copy
import functools
import inspect
import operator

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import levyeps as le

X, FACES = le.NormalInverseGaussian(15, -5, 0.5, 0.1), le.EnvelopeSampler()
COMPARISONS = [operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne]


def coarse(size=2000, process=X):
    return le.infimum(process, eps=0.1, size=size, rng=1, sampler=FACES)


@pytest.mark.parametrize("compare", COMPARISONS)
@pytest.mark.parametrize("x", [-0.1, np.float64(-0.1), 0, np.array([[-0.1], [np.nan]]), -np.inf])
def test_comparisons_are_exact_from_either_side(compare, x):
    for ask in (lambda values: compare(values, x), lambda values: compare(x, values)):
        low = coarse(process=le.VarianceGamma(0.2, 0.2, 0, 0.1))
        assert_array_equal(ask(low), ask(low.refine(0).value), strict=True)


def test_outer_comparisons_and_two_samples():
    low, levels = coarse(), np.array([-0.2, -0.1, -0.05])
    outer, other = np.less.outer(low, levels), coarse(process=-X)
    lower, swapped = low < other, np.greater.outer(levels, fresh := coarse())
    assert_array_equal(outer, np.less.outer(low.refine(0).value, levels))
    assert_array_equal(swapped, np.greater.outer(levels, fresh.refine(0).value))
    assert_array_equal(lower, low.value < other.refine(0).value)
    assert (low <= low.terminal).all()


def test_value_is_within_the_bounds_and_far_less_biased():
    low = coarse(20_000)
    value, middle = low.value, np.asarray(low)
    assert ((low.lower <= value) & (value <= low.upper)).all()
    truth = low.refine(1e-9).value
    assert abs((value - truth).mean()) < abs((middle - truth).mean()) / 10


def test_the_habits_of_numpy_users():
    low = coarse((50, 2))
    numbers = np.asarray(low)
    assert (len(low), low.ndim, low.size, low.dtype) == (50, 2, 100, np.float64)
    for habit in (
        lambda s: s[3],
        lambda s: s[:, 1],
        lambda s: s + 1,
        lambda s: 2 * s,
        lambda s: -s,
        abs,
        list,
        lambda s: s.mean(),
        lambda s: s.std(axis=0),
        np.exp,
        np.mean,
        np.sort,
        lambda s: s.T,
        lambda s: stats.kstest(s, stats.norm.cdf).statistic,
    ):
        assert_array_equal(habit(low), habit(numbers))
    alias = low
    alias += 1
    assert_array_equal(alias, numbers + 1)
    assert_array_equal(np.asarray(low), numbers)


def test_a_single_sample_is_a_number_and_any_sample_an_object():
    one = coarse(None)
    assert f"{one:.3f}" == f"{float(one):.3f}"
    assert f"{one}" == repr(one)
    assert (one < 1) is np.True_
    assert coarse(0)
    assert {one: 1}[one] == 1
    assert one not in (None, "one")
    with pytest.raises(TypeError, match="no length"):
        len(one)


@pytest.mark.extras
@pytest.mark.slow
def test_pandas_and_matplotlib():
    import pandas as pd
    from matplotlib import pyplot

    low = coarse()
    assert_array_equal(pd.DataFrame({"low": low})["low"], np.asarray(low))
    assert_array_equal(pd.Series(low), np.asarray(low))
    assert_array_equal(pyplot.hist(low)[0], np.histogram(np.asarray(low))[0])
    pyplot.close("all")


@pytest.mark.parametrize("view", [lambda s: s, lambda s: s.terminal])
def test_a_copy_is_refined_apart(view):
    sample = view(coarse())
    error, twin = sample.error, copy.copy(sample)
    assert twin.refine(1e-9).error.max() <= 1e-9
    assert_array_equal(sample.error, error)
    assert_array_equal(sample.refine(1e-9).lower, twin.lower)


def test_what_people_type():
    assert_array_equal(
        le.supremum(X, size=1e3, workers=-1, rng=0).lower, le.supremum(X, size=1000, rng=0).lower
    )
    with pytest.warns(UserWarning, match="rng= bound"):
        le.expectation(functools.partial(le.supremum, X, rng=3), 999)
    with pytest.warns(UserWarning, match="did not use the rng"):
        le.expectation(lambda size, rng: le.supremum(X, size=size, rng=3), 999, chunk_size=500)
    assert len(str(inspect.signature(le.supremum))) < 300
