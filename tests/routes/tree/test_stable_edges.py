"""Whole paths keep their law at the edges of the stable family, and at scales far from 1."""

import math

import mpmath
import numpy as np
import pytest
from laws import assert_law, assert_rate, assert_same_law, brownian_supremum_cdf, rejected
from scipy import stats

import levyeps as le
from levyeps.families.stable.density import density_for, log_density

N = 5000
NEARLY_TWO, NEARLY_ONE, NEARLY_ZERO = 2 - 1e-15, 1 + 1e-12, 2e-8
UNITS = [(1, 1), (1e100, 1e-100), (1e-100, 1e100), (1e-100, 1e-100)]  # a scale and a horizon
SHARES = np.array([0.25, 0.5, 1])  # of the horizon


def compare_values(process, horizon, cdf_at, shares=SHARES, count=N):
    values = le.path(process, horizon, size=count, rng=0).at(horizon * shares)
    for share, column in zip(shares, values.T, strict=True):
        assert_law(column, cdf_at(horizon * share))


def normal_at(sigma):
    return lambda t: stats.norm(scale=sigma * math.sqrt(t)).cdf


@pytest.mark.parametrize("rho", [0.5, 1 / NEARLY_TWO, 1 - 1 / NEARLY_TWO])
@pytest.mark.parametrize(("scale", "horizon"), UNITS)
def test_next_to_two_a_path_is_brownian(rho, scale, horizon):
    compare_values(le.Stable(NEARLY_TWO, rho, scale), horizon, normal_at(math.sqrt(2) * scale))


def test_so_are_its_other_times_its_supremum_its_drawdown_and_its_exit():
    process, sigma = le.Stable(NEARLY_TWO, 0.5), math.sqrt(2)
    compare_values(process, 1, normal_at(sigma), np.array([0.3]), 1000)
    top = brownian_supremum_cdf(0, sigma, 1)
    assert_law(le.path(process, eps=0.02, size=300, rng=1).supremum.value, top)
    assert_same_law(
        le.maximum_drawdown(process, eps=0.1, size=100, rng=2).value,
        le.maximum_drawdown(le.BrownianMotion(sigma=sigma), size=1000, rng=3).value,
    )
    exits = le.first_exit(process, upper=1, horizon=1, eps=0.1, size=200, rng=4)
    assert_rate(exits.side > 0, 1 - top(1))


def test_a_path_with_one_side_missing_is_rejected():
    with rejected():
        compare_values(le.Stable(NEARLY_TWO, 0.5, math.sqrt(0.5)), 1, normal_at(math.sqrt(2)))


def test_a_symmetric_law_next_to_two_stays_symmetric():
    process = le.Stable(NEARLY_TWO, 0.5)
    assert process.rho == 0.5
    assert process.has_negative_jumps
    assert (-process).has_negative_jumps


@pytest.mark.parametrize("w", [1.0, 12.0, 14.0, 40.0])  # the power takes over near 13
def test_the_heavy_tail_next_to_two_is_not_lost_in_rounding(w):
    with mpmath.workdps(30):
        alpha, way = mpmath.mpf(NEARLY_TWO), mpmath.expjpi(0.625)

        def integrand(r):
            s = r * way
            return (mpmath.exp(s * w + (s**alpha - alpha * s) / (alpha - 1)) * way).imag

        truth = float(mpmath.log(mpmath.quad(integrand, [0, 0.25, 1, 3, 6, 12]) / mpmath.pi))
    (got,) = log_density(density_for(NEARLY_TWO).table, np.array([w]))
    assert got == pytest.approx(truth, abs=1e-9)


def cauchy_at(rho, scale):
    centre, width = -math.cos(math.pi * rho), math.sin(math.pi * min(rho, 1 - rho))
    return lambda t: stats.cauchy(centre * scale * t, width * scale * t).cdf


@pytest.mark.parametrize(
    ("alpha", "rho"), [(1, 1e-9), (1, 1 - 1e-9), (1 - 1e-12, 0.3), (NEARLY_ONE, 0.9)]
)
@pytest.mark.parametrize(("scale", "horizon"), UNITS)
def test_next_to_one_a_path_is_cauchy(alpha, rho, scale, horizon):
    compare_values(le.Stable(alpha, rho, scale), horizon, cauchy_at(rho, scale))


def compare_with_sample(process, horizon, sampled=None):
    values = le.path(process, horizon, size=N, rng=0).at(horizon * SHARES)
    draws = (sampled or process).sample(np.tile(horizon * SHARES, (N, 1)), 1)
    for column, other in zip(values.T, draws.T, strict=True):
        assert_same_law(column, other)


EDGES = {
    "nearly a falling line": lambda scale: le.Stable(1 + 1e-8, 2e-8, scale),
    "nearly a rising line": lambda scale: le.Stable(1 - 1e-8, 1 - 1e-8, scale),
    "no upward jumps": lambda scale: le.Stable(1 + 1e-7, 1 / (1 + 1e-7), scale),
    "two huge trends": lambda scale: le.Stable(1 + 1e-7, 0.3, scale),
    "S0": lambda scale: le.from_levy_stable(1 + 1e-7, -0.5, 0, scale, "S0"),
    "S1": lambda scale: le.from_levy_stable(1 + 1e-8, 0.5, 0, scale, "S1"),
    "skewed Cauchy": lambda scale: le.SkewedCauchy(-1, scale),
}


@pytest.mark.parametrize("name", EDGES)
@pytest.mark.parametrize(("scale", "horizon"), UNITS)
def test_the_tree_agrees_with_sample_next_to_one(name, scale, horizon):
    compare_with_sample(EDGES[name](scale), horizon)


def test_a_line_that_is_off_in_the_seventh_digit_is_rejected():
    process = EDGES["nearly a falling line"](1)
    with rejected():
        compare_with_sample(process.tilted(1e-7), 1, process)


def test_a_cauchy_process_with_a_rho_below_rounding_is_a_falling_line():
    process = le.Stable(1, 1e-300)
    np.testing.assert_allclose(process.sample(np.ones(100), 0), -1, rtol=1e-9)
    np.testing.assert_allclose(le.path(process, size=100, rng=0).at(0.3), -0.3, rtol=1e-9)


def gamma_at(t):
    return (stats.gamma(t) if t < 1e9 else stats.norm(t, math.sqrt(t))).cdf


@pytest.mark.parametrize("alpha", [1e-300, 1e-19, 2e-16])
@pytest.mark.parametrize("time", [1, 30])
def test_a_tempered_increment_next_to_zero_is_a_gamma_variable(alpha, time):
    draws = le.TemperedStableSubordinator(alpha, 1, 1).sample(np.full(20 * N, time), 0)
    assert_law(draws, gamma_at(time))


@pytest.mark.parametrize("horizon", [1, 2, 1e4, 1e20])  # at 2, a half's density is level at 0
def test_so_is_a_tempered_path_however_narrow_its_law(horizon):
    intensity = 1 / math.gamma(1 - NEARLY_ZERO)  # for the mean 1
    compare_values(le.TemperedStableSubordinator(NEARLY_ZERO, intensity, 1), horizon, gamma_at)
    with rejected():
        wrong = le.TemperedStableSubordinator(NEARLY_ZERO, intensity * (1 + horizon**-0.5), 1)
        compare_values(wrong, horizon, gamma_at)


def test_the_tiny_early_values_of_a_nearly_gamma_process_survive_its_later_jumps():
    early = le.path(le.CGMY(1, 1, 2, NEARLY_ZERO), size=N, rng=0).at(2.0**-6)
    up, down = np.random.default_rng(1).gamma(2.0**-6, size=(2, N))
    assert_same_law(early, up / 2 - down)
    assert not (early == 0).any()


@pytest.mark.parametrize("index", [NEARLY_ZERO, 0.5, 1])
def test_a_huge_intensity_over_a_short_time_is_the_usual_process(index):
    values = le.path(le.CGMY(1e100, 1, 2, index), 1e-100, size=1000, rng=0).at(0.5e-100)
    assert_same_law(values, le.CGMY(1, 1, 2, index).sample(np.full(1000, 0.5), 1))


def test_tiny_jumps_at_index_one_are_the_usual_ones_in_another_unit():
    tiny, usual = le.CGMY(1e-100, 1e100, 2e100, 1), le.CGMY(1, 1, 2, 1).sample(np.ones(N), 0)
    assert_same_law(1e100 * tiny.sample(np.ones(N), 1), usual)
    assert_same_law(1e100 * le.path(tiny, 2, size=N, rng=2).at(1), usual)


@pytest.mark.parametrize(
    ("index", "horizon"), [(0, 1e22), (0.5, 1e22), (1, 1e22), (NEARLY_TWO, 1e7)]
)
def test_sides_that_cancel_are_normal_until_rounding_would_show_and_then_refused(index, horizon):
    process = le.CGMY(1, 1, 1, index)
    compare_values(process, horizon, normal_at(math.sqrt(2 * math.gamma(2 - index))))
    for draw in (le.path, le.supremum, le.maximum_drawdown, le.CGMY.sample):
        with pytest.raises(ValueError, match=r"horizon must be shorter.*BrownianMotion"):
            draw(process, 1e40)


@pytest.mark.parametrize("index", [NEARLY_ZERO, 0.5, 1, NEARLY_TWO])
def test_sides_that_do_not_cancel_follow_their_mean_for_ever(index):
    process = le.CGMY(1, 1, 2, index) if index < 1.5 else le.CGMY(1e-15, 1, 2, index)
    values = le.path(process, 1e100, size=10, rng=0).at(3e99)
    np.testing.assert_allclose(values, 3e99 * process.expected_increment, rtol=1e-11)


@pytest.mark.parametrize("horizon", [1e-9, 1])
def test_an_index_that_doubles_cannot_follow_is_refused_by_name(horizon):
    with pytest.raises(OverflowError, match="alpha must be at least 1e-12"):
        le.path(le.Stable(1e-17, 0.5), horizon)
