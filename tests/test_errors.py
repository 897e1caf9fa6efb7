"""Wrong arguments get an error that names them."""

import functools
import inspect
import math

import numpy as np
import pytest
from scipy import stats
from subclasses import Wiener

import levyeps as le
from levyeps import closed_forms as cf

Z, W, GAMMA = le.Stable(1.5, 0.5), le.BrownianMotion(1), le.GammaSubordinator(1, 1)
TOP, HULL = le.supremum(Z, eps=1, size=3, rng=0), le.convex_minorant(Z, eps=1, size=3, rng=0)
PATHS = le.path(GAMMA, eps=1, size=3, rng=0)
DRAW = functools.partial(le.supremum, W)
NAN = math.nan

# A valid call of every public function and constructor, by keyword.
VALID = {
    le.Stable: {"alpha": 1.5, "rho": 0.5},
    le.TiltedStable: {"alpha": 1.5, "rho": 0.5, "drift": 1},
    le.SkewedCauchy: {"beta": 0.5},
    le.from_levy_stable: {"alpha": 1.5, "beta": 0},
    le.SubordinatedStable: {"stable": Z, "subordinator": GAMMA},
    le.GammaSubordinator: {"shape": 1, "rate": 1},
    le.InverseGaussianSubordinator: {"mean": 1, "shape": 1},
    le.TemperedStableSubordinator: {"alpha": 0.5, "intensity": 1, "rate": 1},
    le.BrownianMotion: {},
    le.VarianceGamma: {"sigma": 1, "nu": 1, "theta": 0},
    le.NormalInverseGaussian: {"alpha": 2, "beta": 1, "delta": 1},
    le.CGMY: {"C": 1, "G": 1, "M": 1, "Y": 0.5},
    le.Merton: {"sigma": 1, "rate": 1, "jump_mean": 0, "jump_std": 1},
    le.Kou: {"sigma": 1, "rate": 1, "p_up": 0.5, "eta_up": 1, "eta_down": 1},
    le.CompoundPoisson: {"rate": 1, "jumps": 1},
    le.GeneralizedHyperbolic: {"p": 1, "alpha": 2, "beta": 1, "delta": 1},
    le.from_levy_density: {"density": lambda x: np.exp(-abs(x)), "index": -1},
    le.from_scipy: {"law": stats.norm()},
    le.Meixner: {"a": 1, "b": 0, "d": 1},
    le.Subordinated: {"process": W, "clock": GAMMA},
    le.JumpDiffusion: {"drift": 0, "sigma": 1},
    le.running_supremum: {"process": Z, "times": [0.5]},
    le.running_infimum: {"process": Z, "times": [0.5]},
    le.barrier_expectation: {"process": W, "f": None, "times": [1], "n": 10, "lower": -1},
    le.passage_probability: {"process": -W, "level": 1, "n": 10},
    TOP.below: {"x": 1},
    W.cumulant: {"theta": 1},
    W.esscher: {"theta": 1},
    W.risk_neutral: {},
    le.MomentEnvelope: {"order": 2, "constant": 1},
    le.QuantileEnvelope: {"quantile": np.add, "order": 2, "constant": 1},
    le.HeightBound: {"log_constant": 0, "kappa": 1, "r": 1},
    le.EnvelopeSampler: {},
    le.DominatingProcessSampler: {},
    **{
        function: {"process": Z}
        for function in (
            le.meander_minorant,
            le.meander_endpoint,
            le.convex_minorant,
            le.concave_majorant,
            le.infimum,
            le.supremum,
            le.exact.meander_endpoint,
            le.exact.infimum,
            le.exact.supremum,
        )
    },
    le.meander_marginals: {"process": Z, "times": [0.5]},
    le.exact.meander_marginals: {"process": Z, "times": [0.5]},
    **{function: {"process": GAMMA} for function in (le.path, le.extrema, le.maximum_drawdown)},
    le.first_exit: {"process": W, "upper": 1},
    **{
        method: {"times": [0.5]}
        for method in (PATHS.at, PATHS.highs, PATHS.lows, PATHS.lower, PATHS.upper)
    },
    PATHS.exit: {"upper": 1},
    PATHS.refine: {},
    le.unbiased: {"sample": TOP},
    le.first_passage: {"process": W, "level": 1},
    le.unbiased_passage: {"process": W, "level": 1},
    le.expectation: {"draw": DRAW, "n": 10},
    le.chunks: {"draw": DRAW, "n": 10},
    le.passage_expectation: {"process": W, "level": 1, "n": 10},
    le.excursion_expectation: {"process": le.Stable(0.4, 0.5), "f": np.sign, "times": 0.5, "n": 10},
    le.testing.check_sample: {"process": Z},
    cf.stable_cdf: {"x": 1, "alpha": 1.5, "rho": 0.5},
    cf.stable_pdf: {"x": 1, "alpha": 1.5, "rho": 0.5},
    cf.stable_cf: {"u": 1, "alpha": 1.5, "rho": 0.5},
    cf.stable_mellin: {"power": 1, "alpha": 1.5, "rho": 0.5},
    cf.meander_moment_bounds: {"power": 1, "alpha": 1.5, "rho": 0.5},
    cf.meander_negative_moment_bound: {"power": 0.1, "alpha": 1.5, "rho": 0.5},
    **{
        function: {"alpha": 1.5, "rho": 0.5}
        for function in (
            cf.meander_mean,
            cf.meander_negative_moment,
            cf.meander_tail_constant,
            cf.supremum_mean,
        )
    },
    TOP.refine: {},
    TOP.exceeds: {"x": 1},
    TOP.decide: {"f": np.floor},
    HULL.lower: {"t": 0.5},
    HULL.upper: {"t": 0.5},
    HULL.crosses: {"barrier": -1},
    Z.sample: {"t": 1},
    Z.envelope: {"horizon": 1},
    Z.characteristic_exponent: {"u": 1},
    Z.tilted: {"c": 1},
}


def test_no_function_or_process_is_left_out_of_those():
    for module in (le, le.exact, cf):
        for value in (getattr(module, name) for name in module.__all__):
            is_process = inspect.isclass(value) and le.LevyProcess in value.__mro__[1:]
            assert value in VALID or not (is_process or inspect.isfunction(value)), value


@pytest.mark.parametrize("function", VALID, ids=lambda function: function.__name__)
def test_every_argument_refuses_nonsense_by_name(function):
    function(**VALID[function])
    for name in inspect.signature(function).parameters:
        for nonsense in ("one", NAN, object(), [[0.5], [1, 2]]):
            with pytest.raises((TypeError, ValueError), match=rf"\b{name}\b.* must"):
                function(**{**VALID[function], name: nonsense})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: le.Stable(2.1, 0.5), r"alpha must be in \(0, 2\]"),
        (lambda: le.Stable(1.5, 0.7), r"rho must be in \[0.333333, 0.666667\]"),
        (lambda: le.Stable(1, 1), "rho must be strictly between"),
        (lambda: le.Stable(1.5, 0.5, 0), "scale must be positive"),
        (lambda: le.NormalInverseGaussian(1, -1, 1), "beta must be strictly between"),
        (lambda: le.Merton(0, 0, 1, 1), "sigma must be positive"),
        (lambda: le.CGMY(1, 1, 1, 2), "Y must be less than 2"),
        (lambda: le.supremum(Z, size=10**30), "^size"),
        (lambda: le.CGMY(1, 2, 3, -500), "Y must be nearer 0"),
        (lambda: le.supremum(Z.tilted(1e300), 1e300), "horizon times the drift"),
        (lambda: 0 * Z, "must not be 0"),
        (lambda: le.supremum(Z, 0), "horizon must be positive"),
        (lambda: le.convex_minorant(Z, math.inf), "horizon must be positive and finite"),
        (lambda: le.supremum(Z, [1, 2], size=3), "horizon of shape"),
        (lambda: le.supremum(Z, eps=-1), "eps must be at least 0"),
        (lambda: le.supremum(Z, rtol=-1), "rtol must be"),
        (lambda: le.supremum(Z, size=-1), "size must be at least 0"),
        (lambda: le.supremum(Z, workers=0), "workers must be at least 1"),
        (lambda: le.supremum(Z, size=10**13), "size.*GiB.*levyeps.expectation"),
        (lambda: le.supremum(Z, size=(10**12, 10**12)), "size"),
        (lambda: le.convex_minorant(Z, size=10**12), "size.*GiB"),
        (lambda: le.exact.supremum(Z, size=10**13), "size.*GiB"),
        (lambda: le.first_passage(W, 1, size=10**13), "size.*GiB"),
        (lambda: le.meander_marginals(Z, [1.5]), r"times must lie in \[0, horizon\]"),
        (lambda: le.meander_marginals(Z, [-0.1]), "times must lie"),
        (lambda: le.meander_marginals(Z, [1e-20]), "1e\\+10 attempts.*max_attempts"),
        (lambda: le.exact.meander_marginals(Z, [0.25], size=10, max_attempts=19), "max_attempts"),
        (lambda: HULL.lower(1.1), "t must lie"),
        (lambda: TOP.refine(where=[True, False]), "where of shape"),
        (lambda: TOP.exceeds([1, 2]), "x of shape"),
        (
            lambda: TOP.decide(lambda x: (x > np.min(TOP.lower)) & (x < np.max(TOP.upper))),
            "f must be monotone",
        ),
        (lambda: TOP.decide(lambda x: 1), "f must return"),
        (lambda: le.unbiased(TOP, density=stats.norm()), "density must have a support"),
        (lambda: le.unbiased(TOP, density=stats.uniform(0, 1e-9)), "density must be positive"),
        (lambda: le.first_passage(W, 0), "level must be"),
        (lambda: le.first_passage(W, [1, -1]), "level must be"),
        (lambda: le.first_passage(Z, 1, horizon=1, step=1e-12), "step.*larger"),
        (lambda: le.unbiased_passage(W, 1, f=np.sin, horizon=9), "f must be monotone"),
        (lambda: le.unbiased_passage(W, lambda t: 1 + t**2, size=9), "level must be concave"),
        (lambda: le.unbiased_passage(-W, 1), "horizon must be finite"),
        (lambda: le.expectation(DRAW, 1), "n must be at least 2"),
        (lambda: le.expectation(DRAW, 9, confidence=95), "confidence must be"),
        (lambda: le.expectation(lambda size, rng: 1.0, 9), "draw must return one row"),
        (lambda: le.expectation(lambda size, rng: [NAN] * size, 9), "draw must not be NaN"),
        (lambda: le.excursion_expectation(Z, np.sign, 1, 9), "times must be"),
        (lambda: le.supremum(Z, sampler=le.DominatingProcessSampler(d=2)), "d must be less than"),
        (lambda: cf.meander_negative_moment_bound(1, 1.5, 0.5), "power must be"),
    ],
)
def test_values_out_of_range(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: le.meander_endpoint(le.VarianceGamma(1, 1, 0.5)), r"\(K\)"),
        (lambda: le.meander_minorant(le.Stable(0.5, 0)), "rho > 0"),
        (lambda: le.meander_marginals(le.SubordinatedStable(Z, GAMMA), [1]), r"\(K\).*gamma clock"),
        (lambda: le.NormalInverseGaussian(15, -5, 0.5).esscher(-10), "theta must lie strictly"),
        (lambda: le.SubordinatedStable(Z, Z), "subordinator must be increasing"),
        (lambda: le.exact.supremum(Wiener()), "levyeps.supremum"),
        (lambda: le.exact.meander_endpoint(Wiener()), "levyeps.meander_endpoint"),
        (lambda: le.exact.meander_marginals(le.Stable(0.5, 0), [1]), "rho > 0"),
        (lambda: le.supremum(GAMMA, sampler=le.DominatingProcessSampler()), "stable process"),
        (
            lambda: le.supremum(le.SkewedCauchy(1), sampler=le.DominatingProcessSampler()),
            "positivity",
        ),
        (
            lambda: le.excursion_expectation(le.Stable(1.5, 1 / 3), np.sign, 0.5, 9),
            "negative jumps",
        ),
        (lambda: le.excursion_expectation(le.BrownianMotion(), np.sign, 0.5, 9), "negative jumps"),
        (lambda: le.excursion_expectation(le.Stable(0.5, 1), np.sign, 0.5, 9), "negative jumps"),
    ],
)
def test_unmet_assumptions(call, message):
    with pytest.raises(le.AssumptionError, match=message):
        call()


def test_a_sample_is_not_taken_for_its_midpoints():
    with pytest.raises(TypeError, match="x must be known exactly"):
        TOP.exceeds(TOP.terminal)


def test_the_limit_on_attempts_can_be_raised():
    assert le.meander_marginals(Z, [0.25], size=10, max_attempts=21).shape == (10, 1)


def test_a_function_that_is_not_vectorised_gets_a_hint():
    with pytest.raises(TypeError) as caught:
        HULL.crosses(lambda t: -math.sqrt(t))
    assert "barrier is called with an array" in caught.value.__notes__[0]
