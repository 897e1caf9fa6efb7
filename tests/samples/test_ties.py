"""A threshold on an atom is equal to it, in every decision and on every route."""

import functools
import math

import numpy as np
import pytest
from laws import assert_mean, assert_rate, rejected
from numpy.testing import assert_array_equal
from scipy import stats

import levyeps as le

N = 20_000
routes = pytest.mark.parametrize("sampler", [None, le.EnvelopeSampler()])


@routes
@pytest.mark.parametrize("jump", [1, 0.1, 1 / 3, math.log(2), 1e-12, 1e290])
def test_thresholds_on_a_lattice(jump, sampler):
    top = le.supremum(le.Merton(0, 5, jump, 0), eps=jump, size=N, rng=0, sampler=sampler)
    above, below, equal = top.exceeds(3 * jump), top.below(3 * jump), top == 3 * jump
    counts = np.rint(top.refine(rtol=1e-9).value / jump)
    assert_array_equal([above, below, equal], [counts > 3, counts < 3, counts == 3])
    assert_rate(above, stats.poisson.sf(3, 5))
    with rejected():
        assert_rate(~below, stats.poisson.sf(3, 5))


@routes
@pytest.mark.parametrize("rate", [5, 1e6])
def test_jumps_that_cancel(rate, sampler):
    walk = le.Merton(0, rate, 0.1, 0) - le.Merton(0, rate, 0.1, 0)
    low = le.infimum(walk, size=3000, rng=1, sampler=sampler)
    for sample in (low, low.terminal):
        assert (sample == np.rint(10 * sample.value) / 10).all()


@routes
def test_discrete_functions_and_means_on_atoms(sampler):
    draw = functools.partial(le.supremum, le.Merton(0, 5, 1, 0), sampler=sampler)
    top = draw(eps=10, size=N, rng=2)
    assert_array_equal([top.decide(np.floor), top.decide(np.ceil)], [np.rint(top.value)] * 2)
    chance = le.expectation(draw, N, f=lambda x: x > 3, rng=3)
    assert_rate(np.arange(N) < round(N * chance.value), stats.poisson.sf(3, 5))
    assert_mean(le.unbiased(top, lambda x: x > 3, density=stats.uniform(), rng=4), 0.7350)


def test_a_tie_that_cannot_be_told_is_said():
    draw = functools.partial(le.supremum, le.Merton(0, 5, math.log(2), 0))
    with pytest.warns(RuntimeWarning, match="within rounding"):
        draw(size=99, rng=5).decide(lambda x: x > math.log(8))
    with pytest.warns(RuntimeWarning, match="within rounding"):
        le.expectation(draw, 999, f=lambda x: x > math.log(8), rng=5)


@routes
def test_the_atoms_of_a_drift(sampler):
    top = le.supremum(le.Kou(0, 1, 0, 1, 1, drift=0.7), eps=1, size=N, rng=6, sampler=sampler)
    assert not top.exceeds(0.7).any()
    assert_rate(top == 0.7, math.exp(-1))
    assert_rate(top.time == 1, 0.4825)
    assert_array_equal(top.time.decide(np.floor), top == top.terminal)
    assert not top.time.exceeds(1).any()


@routes
def test_ruin_from_no_capital(sampler):
    low = le.infimum(le.Kou(0, 3, 0, 1, 5, drift=1), 500, eps=1, size=N, rng=7, sampler=sampler)
    assert_rate(low.below(0), 0.6)


@routes
def test_passage_needs_more_than_a_touch(sampler):
    for jump in (1, 0.1):
        passage = le.first_passage(
            le.Merton(0, 1, jump, 0), 3 * jump, size=N, rng=8, sampler=sampler
        )
        assert_mean(passage.unbiased, 4)
    line = le.Kou(0, 1, 0, 1, 1, drift=0.7)
    assert not le.first_passage(
        line, 0.7, horizon=1, size=999, rng=9, sampler=sampler
    ).crossed.any()
    assert_mean(le.unbiased_passage(le.Merton(0, 1, 1, 0), 3, size=N, rng=9, sampler=sampler), 4)


def test_hulls_running_extrema_and_barriers_touch():
    counter, chance = le.Merton(0, 5, 0.1, 0), stats.poisson.sf(3, 5)
    assert_rate(le.concave_majorant(counter, eps=1, size=N, rng=10).crosses(0.3), chance)
    assert_rate(le.running_supremum(counter, [0.3, 1], size=N, rng=11).exceeds(0.3)[:, 1], chance)
    stays = le.barrier_expectation(counter, None, 1, N, lower=0, upper=0.3, pieces=3, rng=12)
    assert_rate(np.arange(N) < round(N * stays.value), 1 - chance)


@pytest.mark.parametrize(
    "process", [le.GammaSubordinator(1, 2), le.Stable(0.6, 0.5), le.CGMY(1, 5, 10, 0.5)]
)
def test_a_supremum_of_zero_is_known_in_tens_of_faces(process):
    top = le.supremum(process.tilted(-2), eps=1, size=3000, rng=13, sampler=le.EnvelopeSampler())
    is_zero = top == 0
    assert is_zero.mean() > 0.1
    assert top.n_faces[is_zero].mean() < 40
