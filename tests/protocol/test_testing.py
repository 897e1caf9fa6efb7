"""Every built-in passes the checks, and each check catches a subclass broken in its way."""

import re

import numpy as np
import pytest
from scipy import special, stats
from strategies import MODELS
from subclasses import (
    BridgedCounter,
    BridgedWiener,
    HookedWiener,
    JumpingWiener,
    ParetoClaims,
    ParetoLosses,
    SureWiener,
    WaldClock,
    Wiener,
    WienerBridge,
)

import levyeps as le
from levyeps import testing

CORRECT = [
    *MODELS.values(),
    *(
        le.Stable(*pair)
        for pair in [(2, 0.5), (1.5, 2 / 3), (1, 0.2), (0.5, 1), (0.5, 0), (0.05, 0.005)]
    ),
    le.TiltedStable(1, 0.5, 3),
    le.GammaSubordinator(0.001, 1),
    le.InverseGaussianSubordinator(1e8, 2.25),
    le.TemperedStableSubordinator(0.7, 100, 1),
    le.Merton(0, 1, -0.1, 0, 0.05),
    Wiener(),
    SureWiener(),
    WaldClock(),
    HookedWiener(),
    BridgedWiener() - 0.1 * BridgedCounter(),
    JumpingWiener().tilted(0.3) - le.Kou(0, 2, 0.5, 3, 4),
    le.CGMY(0.02, 5, 15, 1.2),
    le.CGMY(0.0244, 0.0765, 7.5515, 1.2945),
    le.CGMY(1e-4, 1, 2, 1.98),
    le.CGMY(1, 2, 3, 1 + 1e-6),
    le.Meixner(1, 3, 0.01),
    le.Meixner(2, 0, 0.2),
    le.from_scipy(stats.t(3, 0.1, 0.5), time=2),
    le.from_levy_density(lambda x: (x < 1) / x, (None, 0), cutoff=0),
    le.SkewedCauchy(1),
    le.Subordinated(le.TiltedStable(1.5, 0.4, -1), le.CompoundPoisson(3, [0.5, 2])),
    *(
        le.CompoundPoisson(2, jumps, -1)
        for jumps in (stats.lognorm(1), stats.weibull_min(0.7), stats.pareto(0.5), stats.poisson(2))
    ),
    WaldClock() - Wiener(),
]


def marked(process):
    is_dear = (
        re.search("Meixner|CGMY|Subordinated|Hyperbolic|LevyDensity", repr(process)) is not None
    )
    return pytest.param(process, id=type(process).__name__, marks=[pytest.mark.slow] * is_dear)


@pytest.mark.parametrize("process", list(map(marked, CORRECT)))
@pytest.mark.mostly_slow
def test_correct_processes_pass(process):
    assert testing.check_process(process, rng=0) is None


class ReturnsNaN(Wiener):
    def sample(self, t, rng):
        return np.where(t < 1e-9, np.nan, super().sample(t, rng))


class ReturnsOneNumber(Wiener):
    def sample(self, t, rng):
        return rng.normal()


class IgnoresItsGenerator(Wiener):
    def sample(self, t, rng):
        return super().sample(t, np.random.default_rng())


class WrongExponent(Wiener):
    def characteristic_exponent(self, u):
        return -0.6 * u**2


class NotAdditive(Wiener):
    def sample(self, t, rng):
        return t**0.7 * rng.standard_normal(t.shape)


class WrongPositivity(Wiener):
    positivity = 0.52


class WrongMoment(Wiener):
    def envelope(self, horizon):
        return le.MomentEnvelope(2, 0.8)


class WrongPower(Wiener):
    def envelope(self, horizon):
        return le.MomentEnvelope(2, 1, power=8)


class WrongQuantile(Wiener):
    def envelope(self, horizon):
        return le.QuantileEnvelope(lambda t, u: 0.8 * np.sqrt(t) * special.ndtri(u), 2, 1)


class SmallConstant(Wiener):
    def envelope(self, horizon):
        return le.QuantileEnvelope(lambda t, u: np.sqrt(t) * special.ndtri(u), 2, 0.05)


class UncheckedHeights(le.HeightLaw):
    bound = le.HeightBound(-8.0, 0.5, 0.0)

    def at_rarity(self, log_length, rarity, rng):
        return le.SignedLog.of(np.exp(log_length / 2) * rng.standard_normal(len(rarity)))

    checked = at_rarity


class Unchecked(Wiener, le.Envelope):
    positivity = None

    def envelope(self, horizon):
        return self

    def heights(self, process, horizon, side):
        return UncheckedHeights()


class WrongSlices(Wiener):
    def sample_slice(self, t, rng):
        reach = np.sqrt(t * rng.chisquare(2, t.shape))  # it takes three degrees of freedom
        return -reach, reach


class WrongParts(Wiener):
    def jump_diffusion(self):
        return le.JumpDiffusion(0, 1, 0.2, lambda count, rng: np.ones(count))


class WrongCumulant(Wiener):
    def cumulant(self, theta):
        return theta**2


class WrongEsscher(Wiener):
    def cumulant(self, theta):
        return theta**2 / 2

    def esscher(self, theta):
        return self.tilted(theta / 2)


class WrongUnit(le.LevyProcess):
    def sample(self, t, rng):
        return 0.1 * rng.poisson(5 * t)

    def envelope(self, horizon):
        return le.MomentEnvelope(1, 0.5)

    def atom_unit(self):
        return 0.2


class WrongDirection(Wiener):
    def monotonicity(self):
        return 1


class WrongStable(Wiener):
    def stable_parameters(self):
        return le.StableParameters(2, 0.5, 1)  # the scale is 1/√2


class UnweightedClaims(ParetoClaims):
    def ladder(self, count, rng):
        return self(count, rng), np.zeros(count)


class WrongClaims(ParetoLosses):
    claims = UnweightedClaims()


class WrongMean(ParetoLosses):
    expected_increment = 1.6


class WrongBridge(BridgedWiener):
    kind = type("Narrow", (WienerBridge,), {"spread": 0.45})


BROKEN = [
    (testing.check_bridge, WrongBridge),
    (testing.check_cumulant, WrongMean),
    (testing.check_monotonicity, WrongDirection),
    (testing.check_stable_parameters, WrongStable),
    (testing.check_claims, WrongClaims),
    (testing.check_atom_unit, WrongUnit),
    (testing.check_slices, WrongSlices),
    (testing.check_jump_diffusion, WrongParts),
    (testing.check_cumulant, WrongCumulant),
    (testing.check_esscher, WrongEsscher),
    (testing.check_sample, ReturnsNaN),
    (testing.check_sample, ReturnsOneNumber),
    (testing.check_sample, IgnoresItsGenerator),
    (testing.check_exponent, WrongExponent),
    (testing.check_additivity, NotAdditive),
    (testing.check_positivity, WrongPositivity),
    (testing.check_moment_bound, WrongMoment),
    (testing.check_moment_bound, WrongPower),
    (testing.check_envelope_law, WrongQuantile),
    (testing.check_envelope_bound, SmallConstant),
    (testing.check_nesting, Unchecked),
]


@pytest.mark.parametrize(("check", "broken"), BROKEN)
def test_each_check_catches_its_fault(check, broken):
    with pytest.raises(AssertionError, match=f"{check.__name__}: {broken.__name__}"):
        check(broken(), rng=0)


def test_one_call_runs_every_check():
    assert {check for check, _ in BROKEN} == set(testing.CHECKS)
    with pytest.raises(AssertionError, match=r"(?s)check_exponent.*check_additivity"):
        testing.check_process(NotAdditive(), rng=0)


class UnderflowsToZero(Wiener):
    def sample(self, t, rng):
        return np.where(t < 1e-6, 0, super().sample(t, rng))


class NoEnvelope(Wiener):
    def envelope(self, horizon):
        return 1.0


@pytest.mark.parametrize("wrap", [lambda process: process, lambda process: -2 * process])
@pytest.mark.parametrize(
    ("broken", "promise"),
    [
        (ReturnsNaN, "returned NaN"),
        (ReturnsOneNumber, "one real number for each time"),
        (WrongPower, "broke its envelope"),
        (SmallConstant, "broke its envelope"),
        (UnderflowsToZero, "never has the sign"),
        (NoEnvelope, "must return an Envelope"),
    ],
)
def test_a_broken_promise_is_named_while_sampling(broken, promise, wrap):
    with pytest.raises(le.EnvelopeError, match=f"{broken.__name__}.*{promise}"):
        le.meander_endpoint(wrap(broken()), size=100, rng=0)


def test_a_sample_outlives_its_processs_error():
    top = le.supremum(ReturnsNaN(), 1e200, eps=1e100, size=5, rng=0)
    lower = top.lower
    with pytest.raises(le.EnvelopeError):
        top.refine()
    assert (top.lower == lower).all()
    assert (top.refine(1e80).error <= 1e80).all()
