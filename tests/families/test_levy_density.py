"""Processes from Lévy densities: what is drawn is the density given, or it is refused."""

import itertools
import math
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from laws import assert_mean, assert_rate, assert_same_joint_law, rejected
from numpy import exp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import levyeps as le
from levyeps.algebra.operations import Sum
from levyeps.families.compound_poisson.arrivals import Arrivals

U = np.array([-300.0, -2.0, 1e-4, 0.7, 40.0, 1e9])
PARTS = np.real, np.imag


def upward(density, index, **options):
    return le.from_levy_density(density, (None, index), **options)


def cgmy(c, g, m, y):
    return lambda x: c * exp(np.where(x > 0, -m * x, g * x)) / abs(x) ** (1 + y)


# The formula as it is typed, its index, and a form that neither cancels nor overflows.
TYPED = {
    "lamperti": (
        lambda x: exp(x) / (exp(x) - 1) ** 2.6,
        1.6,
        lambda x: exp(-1.6 * x) / (-np.expm1(-x)) ** 2.6,
    ),
    "overflows early": (
        lambda x: exp(2.5 * x) / (exp(x) - 1) ** 2.6,
        1.6,
        lambda x: exp(-0.1 * x) / (-np.expm1(-x)) ** 2.6,
    ),
    "cancels twice": (lambda x: 1 / (np.cosh(x) - 1), 1, lambda x: 2 * exp(-x) / np.expm1(-x) ** 2),
    "bessel": (
        lambda x: exp(14 * x) * special.kv(1, 15 * x) / x,
        1,
        lambda x: exp(-x) * special.k1e(15 * x) / x,
    ),
    "half lost near 0": (
        lambda x: (1 - exp(-x) + x) * exp(-x) / x**2.5,
        0.5,
        lambda x: (x - np.expm1(-x)) * exp(-x) / x**2.5,
    ),
    "guarded": (lambda x: np.where(x > 1e-10, exp(-x) / x**1.5, 0), 0.5, cgmy(1, 1, 1, 0.5)),
    "one number at a time": (
        np.vectorize(lambda x: 1 / math.sinh(x) if x > 0 else 0),
        0,
        lambda x: 2 * exp(-x) / -np.expm1(-2 * x),
    ),
    "dickman": (lambda x: (x < 1) / x, 0, None),
    "truncated": (lambda x: (x < 1) * x**-2.9, 1.9, None),
    "NaN past its end": (lambda x: np.sqrt(1 - x * x) / x**2.2, 1.2, None),
    "gaussian tempering": (lambda x: exp(-x * x / 2) * x**-2.2, 1.2, None),
    "layered": (lambda x: np.where(x < 1, x**-2.3, x**-4.0), 1.3, None),
    "above its stable part": (lambda x: (2 - exp(-x)) / x**2.5, 1.5, None),
    "a broken power next": (lambda x: exp(-(x**1.5)) / x**2.2, 1.2, None),
    "a far peak": (lambda x: exp(-x) / x**1.5 + stats.norm.pdf(x, 30, 0.05), 0.5, None),
    "a gap": (lambda x: (x < 1) / x**1.5 + ((x > 5) & (x < 5.1)), 0.5, None),
    "a narrow band alone": (lambda x: (x > 0.99) & (x < 1.01), -1, None),
    "cancels at its end": (stats.cosine.pdf, -1, None),
    "lognormal": (stats.lognorm(1).pdf, -1, None),
    "nearly endlessly many": (stats.gamma(0.05).pdf, -0.05, None),
}


def drawn_density(process, x):
    """The Lévy density of the parts that are drawn, from their own parameters."""
    if isinstance(process, Sum):
        return drawn_density(process.first, x) + drawn_density(process.second, x)
    if isinstance(process, Arrivals):
        return process.rate * exp(process.law.table.log_density(x))
    if isinstance(process, le.GammaSubordinator):
        return process.shape * exp(-process.rate * x) / x
    if isinstance(process, le.Stable):
        size = process.scale**process.alpha / abs(math.gamma(-process.alpha))
        return size / x ** (1 + process.alpha)
    return process.intensity * exp(-process.rate * x) / x ** (1 + process.alpha)


@pytest.mark.parametrize("unit", [1, 0.1, 1e-9, 1e12])
@pytest.mark.parametrize("name", TYPED)
@pytest.mark.mostly_slow
def test_the_density_drawn_is_the_one_given(name, unit):
    typed, index, clean = TYPED[name]
    process = upward(lambda x: typed(x / unit) / unit, index).untilt()[0]
    x = np.append(np.geomspace(1.1e-14, 300, 4001), [0.995, 5.05, 30.01])
    with np.errstate(all="ignore"):
        truth = np.nan_to_num((clean or typed)(x) * 1.0)
        drawn = drawn_density(process.up.process, x * unit) * unit
    assert (truth > 0).any()
    assert (abs(drawn - truth) <= 1e-9 * truth + 1e-16 / x).all()


@pytest.mark.parametrize("y", [-0.5, 0, 0.5, 1, 1.5, 1.99])
def test_cgmy_typed_out_is_cgmy(y):
    built_in = le.CGMY(0.3, 5, 10, y)
    mean = built_in.expected_increment
    typed = le.from_levy_density(cgmy(0.3, 5, 10, y), y, drift=mean, cutoff=np.inf)
    assert typed.expected_increment == pytest.approx(mean, rel=1e-9, abs=1e-13)
    assert typed.has_integrable_cf == built_in.has_integrable_cf
    assert typed.bridge().jump_diffusion.rate == pytest.approx(
        built_in.bridge().jump_diffusion.rate
    )
    thetas = [-5.001, -5, -4.99, 1e-3, 9.9, 10, 10.001]
    for ours, theirs in [
        (typed, built_in),
        (typed.esscher(9.9).esscher(-12), built_in.esscher(-2.1)),
        (typed.risk_neutral(0.05), built_in.risk_neutral(0.05)),
    ]:
        assert_allclose(ours.characteristic_exponent(U), theirs.characteristic_exponent(U), 1e-8)
        assert_allclose(ours.cumulant(thetas), theirs.cumulant(thetas), 1e-8)


def answers(process, rng):
    top = le.supremum(process, size=3000, rng=rng)
    falls = le.maximum_drawdown(process, eps=1e-3, size=3000, rng=rng)
    exits = le.first_exit(process, -0.2, 0.3, eps=1e-3, size=3000, rng=rng)
    ever = le.supremum(process, np.inf, size=3000, rng=rng)
    meander = le.meander_endpoint(process, size=3000, rng=rng)
    return [top, top.terminal, falls, exits.time, exits.position, ever, meander]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (
            lambda: le.from_levy_density(cgmy(1, 5, 10, 0.5), 0.5, cutoff=0),
            le.CGMY(1, 5, 10, 0.5),
        ),
        (
            lambda: le.GeneralizedHyperbolic(-0.5, 15, -5, 0.5),
            le.NormalInverseGaussian(15, -5, 0.5),
        ),
    ],
    ids=["cgmy", "nig"],
)
@pytest.mark.slow
def test_every_question_has_the_answer_of_the_built_in_class(ours, theirs):
    rng = np.random.default_rng(0)
    truth = answers(theirs, rng)
    assert_same_joint_law(answers(ours(), rng), truth)
    with rejected():
        assert_same_joint_law(answers(1.3 * ours(), rng), truth)


@pytest.mark.parametrize("cutoff", [0.1, 1, 7, np.inf])
def test_the_exponent_is_the_stated_integral(cutoff):
    def density(x):
        return np.where(x > 0, 2, 1) * exp(-x * x) / abs(x) ** np.where(x > 0, 2.2, 1.4)

    def integral(z):
        def integrand(x):
            is_small = abs(z * x) < 1e-4
            curve = (z * x) ** 2 / 2 * (1 + z * x / 3) if is_small else np.expm1(z * x) - z * x
            return (curve + z * x * (abs(x) >= cutoff)) * density(x)

        ends = np.unique([0, 1e-6, 1e-3, min(cutoff, 9), 9])
        pieces = [*itertools.pairwise(ends), *itertools.pairwise(-ends[::-1])]
        return sum(
            complex(*(integrate.quad(lambda x, f=f: f(integrand(x)), *ab)[0] for f in PARTS))
            for ab in pieces
        )

    process = le.from_levy_density(density, (0.4, 1.2), drift=0.3, sigma=0.5, cutoff=cutoff)
    for z in (2j, -1.5, 1 + 3j):
        truth = 0.3 * z + z * z / 8 + integral(z)
        assert_allclose(process.characteristic_exponent(z / 1j), truth, 1e-7)
    shifted = process.cumulant(1.5) - process.cumulant(2)
    assert_allclose(process.esscher(2).cumulant(-0.5), shifted, 1e-9)
    assert_mean(np.cos(2 * process.sample(np.ones(20_000), 0)), exp(0.6j - 0.5 + integral(2j)).real)


def test_dickmans_subordinator():
    process = upward(lambda x: (x < 1) / x, 0, cutoff=0)
    assert_rate(le.supremum(process, size=100_000, rng=0) <= 1, 0.561459)
    with rejected():
        short = upward(lambda x: (x < 0.95) / x, 0, cutoff=0)
        assert_rate(le.supremum(short, size=100_000, rng=0) <= 1, 0.561459)
    # Beyond the rate of its gamma part, only the table knows that the cumulant is finite.
    assert_allclose(process.cumulant(100), special.expi(100) - np.euler_gamma - math.log(100))
    assert_allclose(process.esscher(100).expected_increment, np.expm1(100) / 100, 1e-9)


@pytest.mark.parametrize("unit", [1, 0.1, 1e7])
@pytest.mark.parametrize(
    "law",
    [
        stats.gamma(0.1, 0.7, 0.7),
        stats.beta(2, 0.1),
        stats.beta(0.5, 0.5, 1),
        stats.dgamma(0.2, 40),
    ],
    ids=["start", "end", "both", "inside"],
)
@pytest.mark.mostly_slow
def test_a_pole_keeps_its_mass(law, unit):
    process = upward(lambda x: law.pdf(x / unit) / unit, -1, cutoff=0)
    assert process.expected_increment == pytest.approx(unit * law.mean(), rel=1e-6)


def test_a_pole_at_the_end_of_endlessly_many_jumps():
    process = upward(lambda x: np.where(x < 1, (1 - x) ** -0.9 / x, 0), 0, cutoff=0)
    assert process.expected_increment == pytest.approx(10, rel=1e-6)


def test_a_swapped_pair_of_indices_does_not_drop_the_jumps():
    with pytest.raises(ValueError, match=r"order \(down, up\)"):
        le.from_levy_density(lambda x: np.where(x > 0, exp(-x) / x, 0), (0, None), sigma=0.2)


@given(st.floats(0.01, 0.95), st.floats(-8, 8), st.floats(0.1, 10))
@settings(max_examples=10, deadline=None)
def test_a_subordinator_with_its_compensator_never_falls(index, log_unit, cutoff):
    rate, cutoff = 10**-log_unit, cutoff * 10**log_unit
    drift = special.gammainc(1 - index, rate * cutoff) * math.gamma(1 - index) * rate ** (index - 1)
    process = upward(cgmy(1, 1, rate, index), index, drift=drift, cutoff=cutoff)
    assert (process.monotonicity(), process.positivity, process.untilt()[1]) == (1, 1, 0)


def test_jumps_that_start_at_the_cutoff_are_not_compensated():
    assert le.from_levy_density(stats.pareto(1.5).pdf, -1).monotonicity() == 1


def test_what_a_density_shows_is_declared():
    symmetric = le.from_levy_density(lambda x: 1 / (x * np.sinh(x)), 1, sigma=2)
    assert (symmetric.is_symmetric, symmetric.positivity) == (True, 0.5)
    stable = le.from_levy_density(lambda x: (1 + (x > 0)) / abs(x) ** 2.5, 1.5, cutoff=np.inf)
    scale = (-3 * math.gamma(-1.5) * math.cos(0.75 * math.pi)) ** (1 / 1.5)
    truth = le.from_levy_stable(1.5, 1 / 3, scale=scale)
    assert_allclose(stable.stable_parameters(), truth.stable_parameters())
    assert le.from_levy_density(np.zeros_like, 1, drift=1, sigma=2) == le.BrownianMotion(1, 2)


def test_a_side_with_no_jumps_is_never_evaluated():
    def density(x):
        assert (x < 0).all()
        return exp(x) / -x

    assert le.from_levy_density(density, (0, None), cutoff=0).monotonicity() == -1


def test_a_theta_that_weights_what_has_underflowed_is_refused():
    process = upward(lambda x: exp(-(x**1.1)) / x, 0, cutoff=0)
    assert 0 < process.cumulant(1) < np.inf
    for ask in (process.cumulant, process.esscher):
        with pytest.raises(le.AssumptionError, match="theta must be nearer 0"):
            ask(2.2)


@pytest.mark.parametrize(
    ("density", "index", "message"),
    [
        (cgmy(1, 1, 1, 1.5), 1.4, "has the index 1.5: give that"),
        (cgmy(1, 1, 1, 1 / 3), 0.33333, "has the index 0.33333333"),
        (cgmy(1, 1, 1, 0), -1, "has the index 0: give that"),
        (cgmy(1, 1, 1, -1), 0, "has the index -1: give that"),
        (cgmy(1, 1, 1, 2.5), 1.5, "no Lévy density has one of 2 or more"),
        (TYPED["lamperti"][0], (None, 0.6), "has the index 1.6: give that"),
        (lambda x: 1 / (exp(x) - 1), (None, -1), "has the index 0: give that"),
        (lambda x: (abs(x) > 1e-3) / x**2, 1, "give a negative index"),
        (lambda x: exp(-x) * np.log(1 + 1 / x) / x**1.5, (None, 0.5), "does not settle"),
        (lambda x: exp(-abs(x)) / x, 0, r"not negative.*np\.abs.*\(None, index\)"),
        (lambda x: exp(-x) / x**1.5, 0.5, "it is nan at x = -"),
        (lambda x: exp(-x) * np.cos(x) / x**1.5, (None, 0.5), "not negative.*x = 1.57"),
        (lambda x: exp(-x) / abs(x) ** 1.5, 0.5, "finite integral over the large jumps"),
        (lambda x: 1 / abs(x), 0, "finite integral over the large jumps"),
        (lambda x: (x < 1) / x / (1 - x), (None, 0), "pole at x = 1 has none"),
        (lambda x: exp(-np.sqrt(x)) / x**1.5, (None, 0.5), "downward cusp"),
        (lambda x: exp(-x) * (x**-2.2 + x**-1.5), (None, 1.2), "infinite rest"),
        (lambda x: (2 + np.cos(x)) / x**1.5, (None, 0.5), "ragged"),
        (lambda x: cgmy(1, 1, 1, 0.5)(x).astype(np.float32), 0.5, "float64"),
        (lambda x: math.exp(-abs(x)), -1, "must take an array"),
        (lambda x: 1 / x if x > 0 else 0, 0, "must take an array"),
        (lambda x: 1.0, -1, "must take an array"),
        (np.zeros_like, 0, "must have some jumps"),
        (exp, (0, 0, 0), "a pair"),
        (exp, 2, "index must be below 2"),
    ],
)
def test_what_is_no_such_density_is_refused_with_the_reason(density, index, message):
    with pytest.raises((ValueError, TypeError), match=message):
        le.from_levy_density(density, index)


@pytest.mark.parametrize(("index", "cutoff"), [(1, 0), (1, np.inf), (0.5, np.inf), (0.5, -1)])
def test_a_cutoff_that_gives_no_number_is_refused(index, cutoff):
    with pytest.raises(ValueError, match="cutoff must be"):
        le.from_levy_density(lambda x: abs(x) ** (-1.0 - index), index, cutoff=cutoff)


@pytest.mark.parametrize("draw", [le.supremum, le.maximum_drawdown, le.path, le.convex_minorant])
@pytest.mark.parametrize(("horizon", "size"), [(1e9, 1000), (1e12, 2), (1e16, 1)])
def test_a_request_that_would_not_end_is_refused(draw, horizon, size):
    with pytest.raises((ValueError, MemoryError), match=r"horizon|size"):
        draw(le.from_scipy(stats.t(3)), horizon, size=size, rng=0)


def test_a_process_from_a_lambda_pickles_and_has_the_same_bits_on_threads():
    process = le.from_levy_density(lambda x: 1 / (1 + x * x) / abs(x) ** 1.5, 0.5, drift=0.1)
    copy = pickle.loads(pickle.dumps(process))
    assert copy == process
    assert hash(copy) == hash(process)
    assert copy != le.from_levy_density(lambda x: 2 / (1 + x * x) / abs(x) ** 1.5, 0.5, drift=0.1)
    top = le.supremum(process, size=70_000, rng=0)
    assert_array_equal(le.supremum(copy, size=70_000, rng=0, workers=2).lower, top.lower)


@pytest.mark.slow
def test_a_process_from_a_lambda_runs_on_other_processes():
    draw = partial(le.maximum_drawdown, upward(lambda x: (x < 1) / x, 0, drift=0.5), eps=1e-3)
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        away = le.expectation(draw, 1000, rng=0, executor=pool)
    assert away.value == le.expectation(draw, 1000, rng=0).value
