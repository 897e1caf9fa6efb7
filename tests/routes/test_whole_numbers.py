"""Whatever a user can read is the same for jumps of 0.1 as for jumps of 1, scaled."""

import functools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from laws import assert_mean, assert_rate, assert_same_law, rejected
from numpy.testing import assert_array_equal
from scipy import stats

import levyeps as le
from levyeps._typed import greatest_divisor

CP, N, FACES = le.CompoundPoisson, 20_000, le.EnvelopeSampler()
STEPS = [Fraction(1, 10), Fraction(7, 100), Fraction(1, 3), Fraction(1, 10**9), Fraction(3, 10**30)]
WALKS = {
    "counter": lambda h: CP(5, h(1)),
    "many": lambda h: CP(60, [h(1), h(-1), h(3), h(-4)]),
    "drifting": lambda h: CP(4, [h(1), h(-3)], h(10)),
    "nested": lambda h: 3 * (CP(20, h(1)) - CP(9, h(2))) - 0.5 * (CP(7, h(2)) + CP(3, h(-6))),
    "merton": lambda h: le.Merton(0, 3, h(-1), 0, h(-10)),
    "on a clock": lambda h: le.Subordinated(CP(9, [h(1), h(-1)]), le.GammaSubordinator(2, 2)),
}


def readings(process, sampler):
    options = {"size": 300, "rng": 0, "sampler": sampler, "eps": 0}
    top, low = le.supremum(process, 0.7, **options), le.infimum(process, 0.3, **options)
    running = le.running_supremum(process, [0.1, 0.3, 1], **options)
    hull = le.concave_majorant(process, **options)
    return {
        "supremum": np.asarray(top),
        "its bounds": np.array([top.lower, top.upper, top.value]),
        "infimum": low.value,
        "terminal": np.array([top.terminal, low.terminal]),
        "running": np.array([running[:, :], running.position.value]),
        "hull": np.array([hull.terminal, hull.extremum, hull.lower(1), hull.upper(1)]),
        "vertices": hull.lower_vertices.values,
    }


def assert_scaled(values, counts, step, what):
    is_whole = counts == np.rint(counts)
    assert is_whole.any(), what
    typed = [float(int(count) * step) for count in counts[is_whole]]
    assert_array_equal(values[is_whole], typed, what)
    np.testing.assert_allclose(values, counts * float(step), 1e-12, err_msg=what)


@pytest.mark.parametrize("sampler", [None, FACES])
@pytest.mark.parametrize("name", WALKS)
@pytest.mark.mostly_slow
def test_every_reading_is_a_whole_number_scaled_once(name, sampler):
    counts = readings(WALKS[name](float), sampler)
    for what in ("terminal",) if name == "drifting" else counts.keys() - {"vertices"}:
        assert_array_equal(counts[what] % 1, 0, what)
    for step in STEPS:
        values = readings(WALKS[name](lambda k, step=step: float(k * step)), sampler)
        for what in counts:
            assert_scaled(values[what], counts[what], step, what)


@pytest.mark.parametrize("name", WALKS)
def test_increments_are_whole_numbers_scaled_once(name):
    times = np.tile([0, 0.1, 0.7, 3], 200)
    counts = WALKS[name](float).sample(times, 1)
    assert_array_equal(counts % 1, 0)
    for step in STEPS:
        values = WALKS[name](lambda k, step=step: float(k * step)).sample(times, 1)
        assert_scaled(values, counts, step, name)


def test_very_many_jumps_cancel_exactly():
    walk = CP(1e9, 0.1) - CP(1e9, [0.1]) + CP(1e9, [0.3, -0.3])
    for values in (walk.sample(np.ones(500), 2), le.supremum(walk, size=500, rng=2).value):
        assert_array_equal(values, np.rint(10 * values) / 10)


def test_a_payoff_sees_the_typed_number():
    for jump, limit, drift in [(0.1, 0.3, 0), (0.1, 0.6, 0.3), (0.07, 0.21, 0)]:
        stays = le.barrier_expectation(
            CP(5, jump, drift), lambda x, limit=limit: x[:, -1] <= limit, 1, N, lower=-3, rng=3
        )
        hits = np.arange(N) < round(N * stays.value)
        assert_rate(hits, stats.poisson.cdf(3, 5))
    with rejected():  # 3 · 0.1 is above 0.3
        assert_rate(0.1 * np.random.default_rng(3).poisson(5, N) <= 0.3, stats.poisson.cdf(3, 5))


def test_truncation_to_integers_loses_nothing():
    assert_mean(le.supremum(CP(30, 1), size=5 * N, rng=4).astype(int), 30)


def test_passage_is_strict_after_many_jumps():
    assert_array_equal(le.first_passage(CP(1, 0.01), 30, size=20, rng=5).position, 30.01)
    assert_array_equal(le.first_passage(CP(1, -0.07), -0.21, size=20, rng=5).position, -0.28)
    assert_array_equal(le.first_passage(CP(1, -0.1, 1), 0.123, size=20, rng=5).position, 0.123)


def test_indexing_and_comparing_commute():
    top = le.running_supremum(CP(5, 0.1), [0.5, 1], size=N, rng=6)
    assert_array_equal(top[:, 1] <= 0.3, (top <= 0.3)[:, 1])


@pytest.mark.parametrize("jump", [1, 0.1, math.log(2)])
def test_the_first_time_of_a_supremum_over_all_time(jump):
    """Each of p/(q − p) records on average takes 1/(rate · (q − p)) given that it comes."""
    top = le.supremum(CP(20, [jump] * 9 + [-jump] * 11), np.inf, size=2 * N, rng=7)
    assert_mean(top.time, 2.25)
    with rejected():
        assert_mean(top.time, 2.44)


def test_atoms_beside_continuous_jumps():
    process = CP(2, 0.1, 0.1) + CP(1, stats.expon())
    for sampler in (None, FACES):
        end = le.supremum(process, 3, size=N, rng=8, sampler=sampler).value
        assert_rate(end == 0.7, math.exp(-3) * stats.poisson.pmf(4, 6))


def test_minute_decimals_need_no_guess():
    draw = functools.partial(le.supremum, CP(5, 1e-30))
    assert_rate(draw(size=N, rng=9).decide(lambda x: x > 3e-30), stats.poisson.sf(3, 5))
    chance = le.expectation(draw, N, f=lambda x: x > 3e-30, rng=9)
    assert_rate(np.arange(N) < round(N * chance.value), stats.poisson.sf(3, 5))


class Tenths(le.LevyProcess):
    def sample(self, t, rng):
        return 0.1 * rng.poisson(5 * t)

    def envelope(self, horizon):
        return le.MomentEnvelope(1, 0.5)

    def jump_diffusion(self):
        return le.JumpDiffusion(0, 0, 5, lambda count, rng: np.full(count, 0.1))

    def atom_unit(self):
        return 0.1


def test_a_subclass_may_declare_its_unit():
    top = le.supremum(Tenths() - CP(2, 0.3), size=N, rng=10).value
    assert_array_equal(top, np.rint(10 * top) / 10)
    assert_same_law(top, le.supremum(CP(5, 0.1) - CP(2, 0.3), size=N, rng=11))
    le.testing.check_atom_unit(Tenths(), rng=0)


class Counter(le.LevyProcess):
    def sample(self, t, rng):
        return 1.0 * rng.poisson(t)

    def envelope(self, horizon):
        return le.MomentEnvelope(1, 1)


class DeclaredCounter(Counter):
    def atom_unit(self):
        return 1


@pytest.mark.parametrize("own", [Counter(), DeclaredCounter()])
def test_a_sum_with_a_subclass_keeps_its_atom_at_zero(own):
    assert_rate((own + CP(1, 1)).sample(np.ones(N), 13) == 0, math.exp(-2))
    assert_rate(le.supremum(own + CP(1, 1), size=2000, rng=14) == 0, math.exp(-2))
    end = le.infimum(own - CP(1, 1), size=2000, rng=15).terminal
    assert_rate(end == 0, stats.skellam.pmf(0, 1, 1))


def test_more_units_than_doubles_can_count():
    top = le.supremum(CP(1e10, 1e-10), 1e300, size=5, rng=16)
    np.testing.assert_allclose(top.value, 1e300, 1e-9)


@given(st.lists(st.integers(-(10**6), 10**6), min_size=1, max_size=9), st.integers(-40, 40))
def test_the_divisor_of_decimals(counts, power):
    numbers = [float(f"{count}e{power}") for count in counts]
    assert greatest_divisor(numbers) == math.gcd(*counts) * Fraction(10) ** power


def test_numbers_with_no_common_unit():
    assert greatest_divisor([1, math.pi]) is None
    assert greatest_divisor(np.random.default_rng(12).random(999)) is None
    assert greatest_divisor(np.arange(1, 99) * 0.1) == Fraction(1, 10)
