"""Statistical assertions.

Each raises a false alarm with probability about 1e-6. The suite makes fewer than a thousand, so a
correct library fails it for fewer than one choice of seeds in a thousand.
"""

import numpy as np
import pytest
from scipy import integrate, stats

FALSE_ALARM = 1e-6
Z_LIMIT = stats.norm.isf(FALSE_ALARM / 2)


class WrongLawError(AssertionError):
    pass


def rejected():
    """The context in which a deliberately wrong sampler must fail.

    Only a statistical assertion counts, and only on numbers: a twin that is merely broken shows
    nothing of a test's power.
    """
    return pytest.raises(WrongLawError)


def _require(p_value, what):
    assert not np.isnan(p_value), f"{what}: there are no draws, or some are NaN"
    if p_value <= FALSE_ALARM:
        raise WrongLawError(f"{what}: p = {p_value:.3g}")


def assert_law(draws, cdf):
    _require(stats.kstest(np.asarray(draws), cdf).pvalue, "Kolmogorov-Smirnov")


def assert_same_law(first, second):
    test = stats.ks_2samp(np.asarray(first), np.asarray(second), method="asymp")
    _require(test.pvalue, "two-sample Kolmogorov-Smirnov")


def assert_same_joint_law(first, second):
    """Compare each coordinate, and the sum and difference of the ranks of each pair."""
    count = len(np.asarray(first[0]))
    pooled = [
        np.concatenate([np.asarray(a), np.asarray(b)]) for a, b in zip(first, second, strict=True)
    ]
    ranks = [stats.rankdata(x) for x in pooled]
    mixed = [a + sign * b for i, a in enumerate(ranks) for b in ranks[:i] for sign in (1, -1)]
    for x in pooled + mixed:
        assert_same_law(x[:count], x[count:])


def assert_mean(draws, truth, truth_error=0.0):
    """For draws with a finite variance."""
    draws = np.asarray(draws, float)
    error = np.hypot(stats.sem(draws), truth_error)
    assert np.isfinite([error, truth]).all(), f"the truth is {truth}, and the error is {error}"
    if abs(draws.mean() - truth) > Z_LIMIT * error + 1e-9:
        raise WrongLawError(f"mean {draws.mean():.6g} ± {error:.2g}, and the truth is {truth:.6g}")


def assert_rate(events, probability):
    _require(stats.binomtest(int(np.sum(events)), np.size(events), probability).pvalue, "binomial")


def assert_characteristic(draws, exponent, points):
    for u in points:
        truth = np.exp(exponent(u))
        assert_mean(np.cos(u * np.asarray(draws)), truth.real)
        assert_mean(np.sin(u * np.asarray(draws)), truth.imag)


def brownian_supremum_cdf(drift, sigma, horizon):
    """The reflection formula."""
    spread = sigma * np.sqrt(horizon)

    def cdf(x):
        reflected = 2 * drift * x / sigma**2 + stats.norm.logcdf((-x - drift * horizon) / spread)
        return stats.norm.cdf((x - drift * horizon) / spread) - np.exp(reflected)

    return cdf


def integral(f, low, high):
    return integrate.quad(f, low, high, limit=200)[0]
