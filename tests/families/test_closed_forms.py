"""Closed forms against SciPy, elementary cases, quadrature and simulation."""

import math

import numpy as np
import pytest
from laws import assert_law, assert_mean, integral
from numpy.testing import assert_allclose
from scipy import special, stats

import levyeps as le
from levyeps import closed_forms as cf

X = np.array([-50, -3, -1, -0.1, 0, 0.1, 1, 3, 50])
PARAMETERS = [
    (2, 0.5),
    (1.5, 2 / 3),
    (1.5, 1 / 3),
    (1.2, 0.5),
    (1, 0.2),
    (0.5, 0.9),
    (0.5, 1),
    (0.2, 0.1),
]


@pytest.mark.parametrize(
    ("alpha", "beta"), [(1.5, 0.3), (1.9, -1), (1.2, 1), (0.9, -0.5), (0.5, -1), (1, 0)]
)
def test_the_cdf_and_pdf_are_scipys(alpha, beta):
    _, rho, scale = (
        getattr(le.from_levy_stable(alpha, beta), name) for name in ("alpha", "rho", "scale")
    )
    assert_allclose(
        cf.stable_cdf(X / scale, alpha, rho), stats.levy_stable.cdf(X, alpha, beta), atol=1e-8
    )
    assert_allclose(
        cf.stable_pdf(X / scale, alpha, rho) / scale,
        stats.levy_stable.pdf(X, alpha, beta),
        atol=1e-8,
    )


def test_far_tails_keep_their_relative_precision():
    x = np.array([1e-200, 1e-8, 5, 40])
    assert_allclose(cf.stable_cdf(-x, 2, 0.5), stats.norm.cdf(-x / math.sqrt(2)), rtol=1e-9)
    assert_allclose(cf.stable_cdf(x, 2, 0.5, positive=True), special.erf(x / 2), rtol=1e-9)
    x = np.array([1e-3, 1, 1e8, 1e150])
    assert_allclose(cf.stable_pdf(x, 0.5, 1), stats.levy(scale=0.5).pdf(x), rtol=1e-9)
    assert_allclose(cf.stable_cdf(-x, 0.5, 0), special.erf(0.5 / np.sqrt(x)), rtol=1e-9)
    assert cf.stable_cdf([-np.inf, np.inf], 1.5, 0.4).tolist() == [0, 1]
    assert cf.stable_pdf([-np.inf, np.inf], 1.5, 0.4).tolist() == [0, 0]


@pytest.mark.parametrize("alpha", [1 - 1e-4, 1 + 1e-4, 1 + 1e-7])
def test_the_law_is_continuous_at_index_one(alpha):
    assert_allclose(cf.stable_cdf(X, alpha, 0.3), cf.stable_cdf(X, 1, 0.3), atol=abs(alpha - 1))
    assert_allclose(
        cf.stable_pdf(X, alpha, 0.3), cf.stable_pdf(X, 1, 0.3), rtol=10 * abs(alpha - 1)
    )


@pytest.mark.parametrize(("alpha", "rho"), PARAMETERS)
@pytest.mark.mostly_slow
def test_transforms_match_the_sampler(alpha, rho):
    values = le.Stable(alpha, rho).sample(np.ones(200_000), 0)
    for positive, draws in [(False, values), (True, values[values > 0])]:
        assert_law(draws[:600], lambda x, own=positive: cf.stable_cdf(x, alpha, rho, positive=own))
        for u in (-3, 0, 0.01, 0.8):
            truth = cf.stable_cf(u, alpha, rho, positive=positive)
            assert_mean(np.cos(u * draws), truth.real)
            assert_mean(np.sin(u * draws), truth.imag)
        for power in (-0.3, 0, alpha / 3, alpha / 4 + 1j):
            truth = cf.stable_mellin(power, alpha, rho, positive=positive)
            assert_mean(np.real(np.abs(draws) ** power), truth.real)


def test_the_half_normal_characteristic_function():
    u = np.array([-20, -1, 0, 1e-6, 2, 1e4])
    assert_allclose(cf.stable_cf(u, 2, 0.5, positive=True), special.wofz(u), atol=1e-12)


def test_moments_outside_the_strip():
    assert cf.stable_mellin([-1, 1.5, 2], 1.5, 0.5).tolist() == [np.inf] * 3
    assert_allclose(cf.stable_mellin([2, 4], 2, 0.5), [2, 12])
    assert cf.stable_mellin(-3, 0.5, 1) == pytest.approx(120)
    third = integral(lambda x: x**3 * cf.stable_pdf(x, 1.5, 2 / 3, positive=True), 0, 15)
    assert cf.stable_mellin(3, 1.5, 2 / 3, positive=True) == pytest.approx(third)


def test_the_gaussian_meander_and_supremum():
    endpoint = stats.rayleigh(scale=math.sqrt(2))
    assert cf.meander_mean(2, 0.5) == pytest.approx(endpoint.mean())
    assert cf.meander_negative_moment(2, 0.5) == pytest.approx(endpoint.expect(lambda x: 1 / x))
    assert cf.supremum_mean(2, 0.5) == pytest.approx(2 / math.sqrt(math.pi))
    assert cf.meander_tail_constant(2, 0.5) == cf.supremum_mean(0.5, 0) == 0
    assert cf.meander_mean(1, 0.5) == cf.supremum_mean(1, 0.5) == math.inf


@pytest.mark.parametrize(("alpha", "rho"), PARAMETERS)
def test_the_moment_bounds_hold(alpha, rho):
    ends = le.exact.meander_endpoint(le.Stable(alpha, rho), size=200_000, rng=1)
    for power in (alpha / 10, alpha / 3):
        low, high = cf.meander_moment_bounds(power, alpha, rho)
        assert_mean(ends**power, np.clip(np.mean(ends**power), low, high))
        bound = cf.meander_negative_moment_bound(power * rho, alpha, rho)
        assert np.mean(ends ** (-power * rho)) < bound


def test_the_moment_bounds_at_the_papers_formulas():
    assert cf.meander_moment_bounds(1, 1.5, 0.5)[1] == pytest.approx(cf.meander_mean(1.5, 0.5))
    low, high = cf.meander_moment_bounds(2, 2, 0.5)  # E S² = 2, and the moment is 4
    assert (low, high) == pytest.approx((2, 4))
    assert cf.meander_moment_bounds(2, 1.5, 0.5) == (math.inf, math.inf)
    bound = math.gamma(1.5) * math.gamma(0.75) / math.gamma(1.25) * cf.stable_mellin(-0.5, 2, 0.5)
    assert cf.meander_negative_moment_bound(0.5, 2, 0.5) == pytest.approx(bound)
