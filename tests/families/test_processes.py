"""The built-in laws, their algebra, and inputs that have broken other libraries."""

import math

import numpy as np
import pytest
from laws import assert_characteristic, assert_law, assert_mean, assert_same_law, rejected
from numpy.testing import assert_allclose
from scipy import stats
from strategies import MODELS
from subclasses import SureWiener, WaldClock, Wiener

import levyeps as le

N = 50_000
U = np.array([-3.0, -0.2, 0.0, 0.7, 5.0])
Z, GAMMA = le.Stable(1.5, 0.4), le.GammaSubordinator(2, 3)


def at(process, t, seed=0, count=N):
    return process.sample(np.full(count, t), np.random.default_rng(seed))


def scipy_draws(alpha, beta, loc, scale, parameterization):
    law = stats.levy_stable(alpha, beta, loc, scale)
    law.parameterization = parameterization
    return law.rvs(N, random_state=1)


@pytest.mark.parametrize("parameterization", ["S0", "S1"])
@pytest.mark.parametrize(
    ("alpha", "beta", "loc", "scale"),
    [
        (1, -0.5, 1000, 100),
        (1, 1, 0, 0.01),
        (1, 0, 2, 3),
        (1.9, 0.1, 0, 1),
        (1.2, -1, 1, 2),
        (0.5, 1, 0, 2),
        (0.8, -0.3, -1, 5),
        (2, 0.7, 1, 2),
    ],
)
def test_scipys_stable_laws(alpha, beta, loc, scale, parameterization):
    arguments = alpha, beta, loc, scale, parameterization
    assert_same_law(at(le.from_levy_stable(*arguments), 1), scipy_draws(*arguments))


def test_a_missing_scale_term_is_rejected():
    naive = 1000 + 100 * at(le.from_levy_stable(1, -0.5), 1)
    with rejected():
        assert_same_law(naive, scipy_draws(1, -0.5, 1000, 100, "S1"))


@pytest.mark.parametrize(("alpha", "beta", "scale"), [(1.9, 0.1, 1), (0.6, -1, 3), (1, 0.5, 7)])
def test_s0_is_s1_shifted(alpha, beta, scale):
    slope = 2 / math.pi * math.log(scale) if alpha == 1 else math.tan(math.pi * alpha / 2)
    s0, s1 = (le.from_levy_stable(alpha, beta, 0, scale, name) for name in ("S0", "S1"))
    assert s0.untilt()[0] == s1.untilt()[0]
    assert s0.untilt()[1] - s1.untilt()[1] == pytest.approx(-beta * scale * slope, rel=1e-12)


@pytest.mark.parametrize(
    ("process", "law"),
    [
        (le.Stable(2, 0.5, 3), stats.norm(scale=6)),
        (le.Stable(1, 0.75), stats.cauchy(math.sqrt(2), math.sqrt(2))),
        (le.TiltedStable(1, 0.5, 4, 3), stats.cauchy(8, 6)),
        (le.Stable(0.5, 1), stats.levy(scale=2)),
        (GAMMA, stats.gamma(4, scale=1 / 3)),
        (le.InverseGaussianSubordinator(3, 2), stats.invgauss(6 / 8, scale=8)),
        (le.InverseGaussianSubordinator(1e8, 2.25), stats.levy(scale=9)),
        (le.NormalInverseGaussian(3, -1, 0.5, 0.2), stats.norminvgauss(3, -1, 0.4, 1)),
        (le.VarianceGamma(1, 2, 0), stats.laplace()),
    ],
)
def test_laws_at_time_two(process, law):
    assert_same_law(at(process, 2), law.rvs(4 * N, random_state=2))


@pytest.mark.parametrize("intensity", [0.01, 0.2, 0.3, 2, 42.3, 1e6])
def test_tempering_at_index_one_half_is_inverse_gaussian(intensity):
    """At intensity 42.3, plain rejection would accept once in e^300 tries."""
    mean, shape = intensity * math.sqrt(math.pi / 4), 2 * math.pi * intensity**2
    draws = at(le.TemperedStableSubordinator(0.5, intensity, 4), 1)
    assert_law(draws, stats.invgauss(mean / shape, scale=shape).cdf)


@pytest.mark.parametrize("alpha", [0.001, 0.1, 0.9, 0.999])
@pytest.mark.parametrize("tempering", [1, 2, 300])
def test_tempered_cumulants(alpha, tempering):
    intensity = tempering * alpha / math.gamma(1 - alpha)
    draws = at(le.TemperedStableSubordinator(alpha, intensity, 1), 1, count=4 * N)
    assert_mean(draws, tempering * alpha)
    spread = math.sqrt(tempering * alpha * (1 - alpha))
    assert_characteristic(draws, lambda u: tempering * (1 - (1 - 1j * u) ** alpha), [1 / spread])


@pytest.mark.parametrize("t", [1e-300, 1e-30, 1.0, 1e30])
@pytest.mark.parametrize(("mean", "shape"), [(1e8, 2.25), (1e-8, 1e8), (1e100, 1e-100)])
def test_inverse_gaussian_draws_are_positive_numbers(mean, shape, t, monkeypatch):
    clock = le.InverseGaussianSubordinator(mean, shape)
    assert (at(clock, t) > 0).all()
    assert not np.isnan(le.supremum(le.SubordinatedStable(Z, clock), t, size=50, rng=0)).any()
    monkeypatch.setattr("levyeps.families.inverse_gaussian.normal", lambda _, n: np.zeros(n))
    assert_allclose(clock.sample([t] * 9, 0), mean * t, rtol=1e-10)


@pytest.mark.parametrize(
    "process",
    [
        le.GammaSubordinator(1e20, 1e20),
        le.TemperedStableSubordinator(0.5, 1e20, math.pi * 1e40),
        le.Merton(0, 1e20, 1e-20, 0),
        le.Kou(0, 1e20, 1, 1e20, 1),
    ],
)
@pytest.mark.parametrize("t", [1.0, 1e7, 1e10, 1e300])
def test_more_jumps_than_doubles_can_count(process, t):
    assert_allclose(at(process, t, count=100), t, rtol=1e-8)
    assert_allclose(
        le.supremum(process, t, eps=1e305, size=9, rng=0).refine(rtol=1e-9), t, rtol=1e-8
    )


def test_tiny_increments_keep_their_sign():
    draws = at(le.SubordinatedStable(Z, le.GammaSubordinator(0.001, 1)), 1e-3)
    assert (draws != 0).all()
    assert_mean(draws > 0, 0.4)


@pytest.mark.parametrize(
    ("process", "exponent"),
    [
        (le.BrownianMotion(0.3, 2), lambda u: 0.3j * u - 2 * u**2),
        (le.VarianceGamma(0.5, 2, -0.3, 1), lambda u: 1j * u - np.log(1 + 0.6j * u + u**2 / 4) / 2),
        (le.NormalInverseGaussian(5, 3, 2), lambda u: 2 * (4 - np.sqrt(25 - (3 + 1j * u) ** 2))),
        (
            le.CGMY(2, 4, 9, 0.5),
            lambda u: -4 * np.sqrt(np.pi) * ((9 - 1j * u) ** 0.5 + (4 + 1j * u) ** 0.5 - 5),
        ),
        (le.CGMY(2, 4, 9, 0), lambda u: -2 * np.log((1 - 1j * u / 9) * (1 + 1j * u / 4))),
        (le.CGMY(2, 4, 8, -1), lambda u: 2 * (1 / (8 - 1j * u) + 1 / (4 + 1j * u) - 3 / 8)),
        (le.Merton(1, 3, 0.5, 2), lambda u: -(u**2) / 2 + 3 * np.expm1(0.5j * u - 2 * u**2)),
        (
            le.Kou(1, 2, 0.25, 4, 8),
            lambda u: -(u**2) / 2 + 2 / (4 - 1j * u) + 12 / (8 + 1j * u) - 2,
        ),
    ],
)
def test_exponents_and_the_martingale_drift(process, exponent):
    assert_allclose(process.characteristic_exponent(U), exponent(U + 0j), rtol=1e-12, atol=1e-14)
    growth = process.characteristic_exponent(-1j)
    assert growth == pytest.approx(exponent(np.complex128(-1j)))
    assert_mean(
        np.exp(
            at(
                process.tilted(-growth.real),
                0.02 if isinstance(process, le.Merton) else 0.2,
                count=8 * N,
            )
        ),
        1,
    )


@pytest.mark.parametrize(
    ("process", "positivity", "has_k"),
    [
        (-Z, 0.6, True),
        (np.float32(2) * Z, 0.4, True),
        (Z + Z, 0.4, True),
        (Z - Z, 0.5, True),
        (Z + le.Stable(1.2, 0.4), None, True),
        (le.Stable(1.2, 0.5) + le.BrownianMotion(), 0.5, True),
        (Z.tilted(1), None, True),
        (Z.tilted(1).tilted(-1), 0.4, True),
        (GAMMA.tilted(1), 1, False),
        (GAMMA.tilted(-1), None, False),
        (-GAMMA, 0, False),
        (GAMMA + le.Stable(0.5, 1), 1, True),
        (GAMMA - GAMMA, 0.5, False),
        (GAMMA - 2 * GAMMA, None, False),
        (Wiener() + le.VarianceGamma(1, 1, 0.5), None, True),
        (le.SubordinatedStable(Z, GAMMA), 0.4, False),
        (le.SubordinatedStable(Z, GAMMA.tilted(1)), 0.4, True),
        (le.SubordinatedStable(Z, WaldClock()), 0.4, True),
        (le.SubordinatedStable(Z, le.TemperedStableSubordinator(0.5, 1, 1)), 0.4, True),
        (le.NormalInverseGaussian(2, 0, 1), 0.5, True),
        (le.NormalInverseGaussian(2, 1, 1), None, True),
        (le.Merton(0, 1, 0, 1), None, False),
    ],
)
def test_what_the_algebra_carries(process, positivity, has_k):
    assert process.positivity == (positivity and pytest.approx(positivity))
    assert process.has_integrable_cf == has_k
    le.testing.check_positivity(process, rng=0)


def test_the_algebra_acts_on_the_law():
    first, second = le.TiltedStable(1.5, 0.4, 1), le.Stable(1.5, 0.65, 2)
    combined = (-2 * first + second + second - GAMMA).tilted(0.5)
    parts = [first.characteristic_exponent(-2 * U), 2 * second.characteristic_exponent(U)]
    parts += [GAMMA.characteristic_exponent(-U), 0.5j * U]
    assert_allclose(combined.characteristic_exponent(U), sum(parts), atol=1e-12)
    direct = -2 * at(first, 2, 1) + at(second, 2, 2) + at(second, 2, 3) - at(GAMMA, 2, 4) + 1
    assert_same_law(le.infimum(combined, 2, size=N // 2, rng=5).terminal, direct)


def test_failure_probabilities_add_up():
    unit = 2.0**-64
    assert le.supremum(Wiener() + Wiener() + SureWiener()).terminal.failure_probability == 2 * unit
    assert le.meander_endpoint(Wiener()).failure_probability == unit
    assert le.meander_marginals(Wiener(), [0.25, 1]).failure_probability == 2 * unit / 0.5
    assert not any(le.supremum(model).failure_probability for model in MODELS.values())


@pytest.mark.parametrize(
    ("alpha", "rho", "expected"),
    [
        (1.5, 1 / 3, 1 - 1 / 1.5),
        (1.5, 2 / 3 + 3e-16, 1 / 1.5),
        (np.float32(1.5), np.float32(2 / 3), 1 / 1.5),
        (2, np.float64(0.5), 0.5),
        (0.5, 1 + 4e-16, 1),
        (0.5, -1e-17, 0),
        (np.int64(1), np.array(0.25), 0.25),
    ],
)
def test_what_people_type_as_parameters(alpha, rho, expected):
    process = le.Stable(alpha, rho)
    assert type(process.alpha) is type(process.rho) is float
    assert process.rho == expected
    assert np.isfinite(
        le.supremum(process, np.float32(2), eps=1, size=np.int8(3), rng=[1, 2])
    ).all()


def test_processes_are_immutable_values():
    assert len({le.Stable(1.5, 0.5), le.Stable(1.5, 0.5, 1)}) == 1
    with pytest.raises(AttributeError):
        Z.alpha = 1
    assert Z.sample([[0, 1]], 0)[0, 0] == 0
