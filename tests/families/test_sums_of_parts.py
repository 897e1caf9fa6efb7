"""Families that are drawn as sums of parts: hyperbolic, Meixner, and stable on a clock."""

import math

import mpmath
import numpy as np
import pytest
from laws import assert_characteristic, assert_law, assert_mean, assert_same_law, rejected
from numpy.testing import assert_allclose
from scipy import stats

import levyeps as le
from levyeps.families.stable_on_clock import stable_on_clock
from levyeps.families.tempered_stable import steep
from levyeps.protocol.hooks import height_law

U = np.array([-30.0, 0.01, 1.0, 1e4])
HYPERBOLIC = [
    (1, 15, -5, 0.5),
    (-1.5, 0, 0, 0.017),
    (-0.05, 0, 0, 1),
    (0, 2, 1, 1),
    (-2, 3, 3, 1),
    (-1.01, 3, -3, 1),
    (1, 1e4, 1e3, 1),
    (1.3, 60, -4, 1e-11),
    (50, 3, 1, 1),
    (-2, 1e-7, 1e-8, 1),
    (-60, 30, 20, 1e3),
]


def hyperbolic_transform(p, alpha, beta, delta, z):
    """E exp(zX_1), by Bessel's function K."""

    def bessel(slope):
        g = delta * mpmath.sqrt(mpmath.mpf(alpha) ** 2 - slope**2)
        return mpmath.besselk(p, g) * g**-p if g else mpmath.gamma(-p) * 2 ** (-p - 1)

    return complex(bessel(mpmath.mpf(beta) + z) / bessel(mpmath.mpf(beta)))


@pytest.mark.parametrize("parameters", HYPERBOLIC, ids=str)
@pytest.mark.mostly_slow
def test_the_parts_of_a_hyperbolic_process_add_up_to_its_law(parameters):
    process, (_, alpha, beta, _) = le.GeneralizedHyperbolic(*parameters), parameters
    exponents = process.characteristic_exponent(U)
    truth = [hyperbolic_transform(*parameters, 1j * u) for u in U]
    assert_allclose(np.exp(exponents), truth, atol=1e-11)
    jumps = process._built._built
    assert_allclose(jumps.characteristic_exponent(U), exponents, 1e-8, 1e-11)
    if process.expected_increment is not None:
        assert_allclose(jumps.expected_increment, process.expected_increment, 1e-6, 1e-12)
    if theta := (alpha - beta) * min(0.5, 1 / max(alpha, 1)):
        truth = hyperbolic_transform(*parameters, theta).real
        assert_allclose(math.exp(process.cumulant(theta)), truth, 1e-10)
        assert type(process.esscher(theta)) is le.GeneralizedHyperbolic
    assert process.cumulant((alpha - beta) * (1 + 1e-9) + 1e-30) == np.inf


def test_a_hyperbolic_cumulant_is_finite_at_its_edge_only_below_the_order_zero():
    edge = le.GeneralizedHyperbolic(-2, 3, 2, 1)
    assert_allclose(math.exp(edge.cumulant(1)), hyperbolic_transform(-2, 3, 2, 1, 1).real)
    assert le.GeneralizedHyperbolic(0, 3, 2, 1).cumulant(1) == np.inf
    with pytest.raises(le.AssumptionError, match="Student's law has no exponential moments"):
        le.from_scipy(stats.t(5)).risk_neutral()


@pytest.mark.parametrize(
    ("process", "horizon", "truth"),
    [
        (lambda: le.Meixner(0.3, -0.5, 1), 1, 0.101695),
        (lambda: le.from_scipy(stats.t(3, scale=0.01)), 252, 0.204784),
        (lambda: le.from_scipy(stats.t(3, scale=0.01), time=1 / 252), 1, 0.204784),
    ],
    ids=["meixner", "student", "student in years"],
)
@pytest.mark.mostly_slow
def test_mean_suprema_by_spitzers_identity(process, horizon, truth):
    assert_mean(le.supremum(process(), horizon, size=40_000, rng=0), truth)
    assert_mean(le.extrema(process(), horizon, eps=1e-4, size=3000, rng=1)[1], truth)
    with rejected():
        assert_mean(le.supremum(process(), 1.2 * horizon, size=40_000, rng=0), truth)


@pytest.mark.parametrize("b", [0, -0.5, 3.14])
def test_the_parts_of_a_meixner_process_add_up_to_its_law(b):
    process = le.Meixner(1, b, 0.7)._built
    assert_allclose(
        process._built.characteristic_exponent(U), process.characteristic_exponent(U), 1e-10
    )


@pytest.mark.parametrize("horizon", [100, 1e6, 1e14])
def test_a_long_meixner_path_is_nearly_brownian(horizon):
    top = le.supremum(le.Meixner(1, 0, 2), horizon, size=3000, rng=0)
    assert_law(np.asarray(top) / math.sqrt(horizon), stats.halfnorm().cdf)


def test_meixner_runs_on_a_clock():
    process = le.Subordinated(le.Meixner(1, 0.5, 2), le.InverseGaussianSubordinator(1, 0.2))
    ends = le.supremum(process, size=10_000, rng=0).terminal
    assert_characteristic(ends, process.characteristic_exponent, [0.3, 1.5])


def compare_with_plain_draws(length):
    law, rng = height_law(steep.SteepTemperedStable(1, 2, 3), np.inf, 0), np.random.default_rng(0)
    log_length = np.full(50_000, math.log(length))
    with np.errstate(all="ignore"):
        law.checked(log_length, rng.random(50_000) ** 30, rng)  # it raises if a bound is broken
        rare = law.checked(log_length, rng.random(50_000), rng)
        assert_same_law(rare.value(), law.draw(log_length, rng).value())


@pytest.mark.parametrize("length", [1e-200, 1e-3, 0.3, 50])
def test_the_envelope_of_index_one_keeps_the_law(length):
    compare_with_plain_draws(length)


def test_an_envelope_that_takes_every_proposal_is_rejected(monkeypatch):
    right = steep._metropolis_angle
    monkeypatch.setattr(steep, "_metropolis_angle", lambda theta, *x: right(0 * theta, *x))
    with rejected():
        compare_with_plain_draws(0.3)


@pytest.mark.parametrize("horizon", [0.3, 1, 1e9])
def test_a_strongly_tempered_side_has_its_law_at_once(horizon):
    process = le.CGMY(1, 5, 10, 1.5)
    mean, u = process.expected_increment * horizon, np.array([0.5, 1.5]) / math.sqrt(horizon)
    ends = np.asarray(le.supremum(process, horizon, size=5000, rng=0).terminal)
    for draws in (process.sample(np.full(50_000, horizon), 0), ends):
        assert_characteristic(
            draws - mean, lambda v: horizon * process.characteristic_exponent(v) - 1j * v * mean, u
        )


CLOCKS = [
    le.GammaSubordinator(2, 3),
    le.InverseGaussianSubordinator(2, 3),
    2 * (le.TemperedStableSubordinator(0.3, 2, 3).tilted(0.1) + le.GammaSubordinator(2, 3)),
]


@pytest.mark.parametrize("clock", CLOCKS, ids=["gamma", "inverse gaussian", "a sum"])
@pytest.mark.parametrize(
    ("alpha", "rho"), [(1, 0.5), (1, 0.8), (1.2, 0.3), (1.5, 2 / 3), (1.5, 0.666), (1.999, 0.5)]
)
@pytest.mark.slow
def test_the_density_of_a_stable_process_on_a_clock(alpha, rho, clock):
    stable = le.Stable(alpha, rho, 0.3)
    truth = le.SubordinatedStable(stable, clock).characteristic_exponent(U)
    assert_allclose(stable_on_clock(stable, clock).characteristic_exponent(U), truth, 1e-10)


@pytest.mark.parametrize(
    "process",
    [
        le.SubordinatedStable(le.Stable(1.3, 0.4, 2), CLOCKS[1]),
        le.Subordinated(le.Stable(1, 0.7), CLOCKS[0]),
        le.SubordinatedStable(le.Stable(0.9, 0.7), le.Stable(0.7, 1)),
    ],
    ids=["inverse gaussian", "gamma", "stable"],
)
@pytest.mark.mostly_slow
def test_whole_paths_on_a_clock_have_the_supremum_of_the_faces(process):
    by_faces = le.supremum(process, size=20_000, rng=0)
    assert_same_law(le.path(process, eps=1e-5, size=3000, rng=1).supremum, by_faces)
    with rejected():
        assert_same_law(le.path(process, 1.5, eps=1e-5, size=3000, rng=1).supremum, by_faces)


def test_a_clock_with_a_law_of_its_own_is_not_taken_for_its_parent():
    class Doubled(le.GammaSubordinator):
        positivity = 1

        def sample(self, t, rng):
            return 2 * super().sample(t, rng)

        def envelope(self, horizon):
            return le.MomentEnvelope(1, 2 * self.shape / self.rate)

    assert le.SubordinatedStable(le.Stable(1.5, 0.5), Doubled(1, 1)).bridge() is None
