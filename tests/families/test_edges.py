"""Laws at the edges of what doubles, NumPy and SciPy can do."""

import math

import numpy as np
import pytest
from laws import (
    assert_law,
    assert_same_law,
)
from numpy.testing import assert_allclose
from scipy import stats

import levyeps as le
from levyeps._variates import poisson_at_rarity
from levyeps.closed_forms import stable_cdf, stable_pdf
from levyeps.protocol.hooks import height_law

N = 100_000


@pytest.mark.parametrize("gap", [1e-16, -1e-16, 1e-12, -1e-10, 1e-8, -1e-7, 1e-6, -1e-5])
def test_continuity_through_index_one(gap):
    x, rho = np.array([-30, -0.1, 0.1, 2]), 0.3
    cauchy = stats.cauchy(-math.cos(math.pi * rho), math.sin(math.pi * rho))
    assert_allclose(stable_pdf(x, 1 + gap, rho), cauchy.pdf(x), rtol=1e-7 + 9 * abs(gap))
    assert_allclose(stable_cdf(x, 1 + gap, rho), cauchy.cdf(x), rtol=1e-7 + 9 * abs(gap))
    near, at_one = (le.from_levy_stable(a, 0.5, parameterization="S0") for a in (1 + gap, 1))
    assert_same_law(le.supremum(near, size=9000, rng=7), le.supremum(at_one, size=9000, rng=8))


def test_the_stable_law_at_the_ends_of_doubles():
    assert_allclose(stable_pdf([1e-295, -5e-324, 1e-40], 1.5, 0.5), math.gamma(5 / 3) / math.pi)
    assert_allclose(
        stable_cdf(-1e200, 1.5, 0.5), math.gamma(1.5) * math.sin(0.75 * math.pi) / math.pi * 1e-300
    )


@pytest.mark.parametrize("mean", [2e5, 1e9, 9e14, 1e18])
@pytest.mark.parametrize(
    "family", [lambda m: le.Merton(0, m, 1, 0), lambda m: le.GammaSubordinator(m, 1)]
)
def test_huge_counts_and_shapes(family, mean):
    law, rng = height_law(family(mean), 1.0, 0), np.random.default_rng(9)
    with np.errstate(all="ignore"):
        heights = law.draw(np.zeros(N), rng), law.at_rarity(np.zeros(N), rng.random(N), rng)
    for height in heights:
        assert_law((height.value() - mean) / math.sqrt(mean), stats.norm.cdf)


def test_poisson_quantiles_far_in_the_tail():
    z = np.array([5.0, 7.0])
    counts = poisson_at_rarity(np.full(2, 1e12), stats.norm.sf(z))
    assert_allclose((counts - 1e12) / 1e6, z, atol=1e-4)
    assert poisson_at_rarity(np.array([2e5]), np.array([1e-4])) == stats.poisson.isf(1e-4, 2e5)


@pytest.mark.parametrize("unit", [1e200, 1e160, 1e-160])
def test_nig_in_extreme_units(unit):
    far, near = (le.NormalInverseGaussian(3 / c, -1 / c, 0.9 * c) for c in (unit, 1))
    tops = (le.supremum(x, rtol=1e-9, size=9000, rng=k).value for k, x in enumerate((far, near)))
    assert_same_law(next(tops) / unit, next(tops))
