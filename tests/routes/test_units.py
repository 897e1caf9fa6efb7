"""An answer survives a change of units, a mirror, and jumps of wildly different sizes."""

import numpy as np
import pytest
from laws import assert_mean, assert_rate, assert_same_law, rejected
from scipy import stats
from subclasses import Wiener

import levyeps as le

N = 20_000
NIG = le.NormalInverseGaussian(15, -5, 0.5)


def nig_in(unit, time=1.0):
    return le.NormalInverseGaussian(15 / unit, -5 / unit, 0.5 * unit / time)


@pytest.mark.parametrize("horizon", [1, np.inf])
@pytest.mark.parametrize("sampler", [None, le.EnvelopeSampler()])
def test_the_default_tolerance_follows_the_size(horizon, sampler):
    def draw(unit, **options):
        top = le.supremum(nig_in(unit), horizon, size=N, rng=1, sampler=sampler, **options)
        return np.asarray(top) / unit

    truth = le.supremum(NIG, horizon, size=N, rng=0)
    for unit in (1e-9, 1e-40, 1e9):
        assert_same_law(draw(unit), truth)
    with rejected():
        assert_same_law(draw(1e-11, eps=2.0**-32), truth)


@pytest.mark.parametrize("process", [NIG, le.Meixner(0.3, -0.5, 1), Wiener(), le.Stable(0.7, 0.5)])
def test_every_sampling_function_follows_the_size(process):
    small, options = 1e-12 * process, {"size": 50, "rng": 2, "sampler": le.EnvelopeSampler()}
    for sample in (
        le.infimum(small, **options).terminal,
        le.convex_minorant(small, **options),
        le.meander_endpoint(small, **options),
        le.meander_marginals(small, [0.5, 1], **options),
        le.running_supremum(small, [0.5, 1], **options),
        le.supremum(small, eps=1, **options).refine(),
    ):
        assert sample.error.max() < 1e-19
    assert le.supremum(1e9 * process, **options).error.max() <= 2.0**-32


def test_the_default_for_a_time_follows_the_horizon():
    assert le.supremum(nig_in(1, 1e-12), 1e-12, size=99, rng=3).time.error.max() < 1e-20
    coarse = le.supremum(nig_in(1, 1e-12), 1e-12, eps=1, size=99, rng=3)
    assert coarse.time.refine().error.max() < 1e-20
    assert le.supremum(nig_in(1e-40), size=99, rng=3).time.error.max() > 1e-20


def test_a_tolerance_that_is_passed_keeps_its_meaning():
    top = le.supremum(nig_in(1e-9), eps=1e-9, size=999, rng=4, sampler=le.EnvelopeSampler())
    assert 1e-10 < top.error.max() <= 1e-9


WILD = stats.pareto(0.05)


@pytest.mark.parametrize(
    "process",
    [
        le.Stable(0.05, 0.5),
        le.CompoundPoisson(2, [1e30, -1e30, 0.7, -0.7]),
        le.BrownianMotion() + le.CompoundPoisson(1, WILD) - le.CompoundPoisson(1, WILD),
    ],
)
def test_a_huge_fall_does_not_excuse_a_rise(process):
    n = 5 * N
    inside = le.supremum(process, size=n, rng=5) <= 1
    for barrier in ({"upper": 1}, {"lower": -1}):
        stays = le.barrier_expectation(process, None, 1, n, rng=6, **barrier)
        assert_mean(inside, stays.value, stays.standard_error)


def test_a_huge_jump_does_not_hide_the_passage_before_it():
    process = le.CompoundPoisson(1, [-1e30, -np.pi], 1)
    assert_rate(le.first_passage(process, 0.5, horizon=1, size=N, rng=7).crossed, np.exp(-0.5))
