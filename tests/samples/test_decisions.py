"""Exact indicators, discrete functions, barriers, and the unbiased estimator."""

import math

import numpy as np
import pytest
from laws import assert_mean, assert_rate, brownian_supremum_cdf, integral, rejected
from numpy.testing import assert_array_equal
from scipy import stats

import levyeps as le

N = 100_000
W, FACES = le.BrownianMotion(), le.EnvelopeSampler()


def test_indicators_are_exact_from_a_coarse_start():
    top = le.supremum(le.BrownianMotion(-0.5), eps=5, size=N, rng=0, sampler=FACES)
    truth = 1 - brownian_supremum_cdf(-0.5, 1, 1)(1.0)
    with rejected():
        assert_rate(np.asarray(top) > 1, truth)
    decided, faces = (top.lower > 1) | (top.upper <= 1), top.n_faces
    above = top.exceeds(1)
    assert_rate(above, truth)
    assert_array_equal(top.n_faces[decided], faces[decided])
    assert_array_equal(above, top.refine(1e-13).lower > 1)


@pytest.mark.parametrize(
    ("size", "x"),
    [
        (50, np.linspace(0, 2, 50)),
        (50, [[0.5], [1], [2]]),
        ((50, 1), [0.5, 1]),
        (None, [0.5, 1]),
        (None, 1),
        (0, 1),
        (3, np.empty((0, 1))),
    ],
)
def test_thresholds_broadcast(size, x):
    top = le.supremum(W, eps=5, size=size, rng=1, sampler=FACES)
    above = top.exceeds(x)
    assert_array_equal(above, top.refine(1e-13).lower > np.asarray(x), strict=True)


@pytest.mark.parametrize("split", [True, False])
def test_a_threshold_on_an_atom(split):
    """A subordinator less a drift stays below 0 as Takács's ballot theorem says."""
    process = le.GammaSubordinator(1, 2).tilted(-1)
    top = le.supremum(process, eps=1, size=4000, rng=2, sampler=le.EnvelopeSampler(split))
    stays = integral(lambda x: (1 - x) * stats.expon(scale=0.5).pdf(x), 0, 1)
    assert_rate(~top.exceeds(0), stays)
    assert_array_equal(top.exceeds(0), top.time.exceeds(0))
    assert top.exceeds(-1e-300).all()


def test_the_atom_of_a_compound_poisson_process():
    top = le.supremum(le.Merton(0, 0.7, 1, 0), eps=1, size=3000, rng=3)
    assert_rate(~top.exceeds(0), math.exp(-0.7))


def test_monotone_discrete_functions():
    top = le.supremum(W, eps=5, size=N, rng=4, sampler=FACES)
    floors = top.decide(lambda x: np.floor(4 * x).astype(int))
    assert floors.dtype.kind == "i"
    assert_rate(floors == 2, np.diff(stats.halfnorm.cdf([0.5, 0.75]))[0])
    assert_array_equal(floors, np.floor(4 * top.refine(1e-13).lower))
    assert le.infimum(W, eps=5, rng=0).decide(lambda x: x < 0) is np.True_


def test_decisions_on_vectors():
    sample = le.meander_marginals(W, [0.5, 1], eps=5, size=(40, 50), rng=5, sampler=FACES)
    total = sample.decide(lambda x: x.sum(axis=1) > 2)
    each, above = sample.decide(np.ceil), sample.exceeds([0.5, 1.5])
    values = sample.refine(1e-13).lower
    assert_array_equal(total, values.sum(axis=-1) > 2, strict=True)
    assert_array_equal(each, np.ceil(values), strict=True)
    assert_array_equal(above, values > [0.5, 1.5], strict=True)


@pytest.mark.parametrize("split", [True, False])
def test_crossing_a_line(split):
    options = {"eps": 5, "size": 20_000, "rng": 6, "sampler": le.EnvelopeSampler(split)}
    truth = 1 - brownian_supremum_cdf(0.7, 1, 1)(1.0)
    assert_rate(le.concave_majorant(W, **options).crosses(lambda t: 1 - 0.7 * t), truth)
    assert_rate(le.convex_minorant(W, **options).crosses(lambda t: 0.7 * t - 1), truth)


def test_crossing_daniels_curved_boundary():
    """Daniels's boundary is concave, and the method of images gives its crossing probability."""

    def boundary(t):
        return 0.5 - t * np.log(0.25 + 0.25 * np.sqrt(1 + 8 * np.exp(-1 / t)))

    end = boundary(1.0)
    stays = stats.norm.cdf(end) - (stats.norm.cdf(end - 1) + stats.norm.cdf(end - 2)) / 2
    assert_rate(~le.concave_majorant(W, eps=5, size=40_000, rng=7).crosses(boundary), stays)


def test_barriers_that_touch_the_start():
    meander = le.meander_minorant(W, eps=1, size=30, rng=8)
    assert not meander.crosses(0).any()
    assert meander.crosses(1e-9).all()
    assert le.convex_minorant(W, eps=1, size=30, rng=8).crosses(lambda t: 0 * t).all()
    assert not le.concave_majorant(W, eps=1, size=30, rng=8).crosses(np.inf).any()


@pytest.mark.parametrize(
    ("draw", "barrier", "word"),
    [
        (le.convex_minorant, lambda t: np.sqrt(t) - 2, "convex"),
        (le.convex_minorant, lambda t: -1 - 1e-6 * t**2, "convex"),
        (le.convex_minorant, lambda t: np.where(t < 0.5, -1, -2), "convex"),
        (le.concave_majorant, lambda t: 1 + t**2, "concave"),
    ],
)
def test_a_barrier_that_curves_the_wrong_way_is_refused(draw, barrier, word):
    with pytest.raises(ValueError, match=f"barrier must be {word}"):
        draw(W, eps=1, size=3, rng=0).crosses(barrier)


@pytest.mark.parametrize(
    ("f", "density", "truth"),
    [
        (None, None, -math.sqrt(2 / math.pi)),
        (np.exp, stats.uniform(), 2 * math.exp(0.5) * stats.norm.cdf(-1)),
        (lambda x: 1 + x, stats.expon(), 1 - math.sqrt(2 / math.pi)),
        # The paper's example, x 1{x > −1}, as a sum of monotone terms.
        (
            [lambda x: np.maximum(x, -1), lambda x: x <= -1],
            None,
            2 * (stats.norm.pdf(1) - stats.norm.pdf(0)),
        ),
    ],
)
def test_unbiased_draws(f, density, truth):
    low = le.infimum(W, eps=5, size=(N // 100, 200), rng=9, sampler=FACES)
    draws = le.unbiased(low, f, density=density, rng=10)
    assert draws.shape == low.shape
    assert_mean(draws.ravel(), truth)


def test_unbiased_draws_of_vectors():
    sample = le.meander_marginals(W, [0.5, 1], eps=5, size=30_000, rng=11)
    assert_mean(le.unbiased(sample, rng=12)[:, 1], math.sqrt(math.pi / 2))
    assert le.unbiased(sample, lambda x: x.max(axis=1), rng=12).shape == (30_000,)
    assert isinstance(le.unbiased(le.supremum(W, rng=0), rng=0), float)
