"""`from_scipy` against SciPy's own distribution functions."""

import numpy as np
import pytest
from laws import assert_law, assert_same_law, rejected
from numpy.testing import assert_allclose
from scipy import stats

import levyeps as le

SHAPES = {
    "norm": (),
    "t": (3.5,),
    "cauchy": (),
    "levy": (),
    "norminvgauss": (2, -1),
    "genhyperbolic": (0.7, 2, 1),
    "laplace": (),
    "laplace_asymmetric": (1.7,),
    "logistic": (),
    "hypsecant": (),
    "gamma": (0.6,),
    "expon": (),
    "chi2": (3,),
    "invgauss": (0.7,),
}
COUNTS = {"poisson": (2.5,), "skellam": (2.5, 0.7), "nbinom": (1.5, 0.3)}
has_new_style = pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="an old SciPy")


def values(law, time, count=40_000):
    return le.from_scipy(law, time).sample(np.full(count, time), 0)


def assert_has_law(draws, law):
    """On a grid, since some of SciPy's distribution functions are slow integrals."""
    x = np.quantile(draws, np.linspace(1e-3, 1 - 1e-3, 200))
    levels = law.cdf(x)
    assert_law(draws, lambda y: np.interp(y, x, levels))


@pytest.mark.parametrize("time", [1, 0.1])
@pytest.mark.parametrize("name", SHAPES)
def test_a_continuous_law_is_met_at_its_time(name, time):
    law = getattr(stats, name)(*SHAPES[name], loc=-0.03, scale=0.02)
    assert_has_law(values(law, time), law)


def test_unconverted_parameters_are_rejected():
    draws = le.NormalInverseGaussian(2, -1, 0.5).sample(np.ones(40_000), 0)
    with rejected():
        assert_has_law(draws, stats.norminvgauss(2, -1, scale=0.5))


@pytest.mark.parametrize("time", [1, 0.1, 7])
@pytest.mark.parametrize("name", COUNTS)
def test_a_law_of_counts_is_met_at_its_time(name, time):
    law = getattr(stats, name)(*COUNTS[name], loc=-2)
    draws = values(law, time)
    assert_allclose(draws, np.rint(draws), atol=1e-12)
    spread = np.random.default_rng(1).random(len(draws))
    assert_law(law.cdf(np.rint(draws)) - spread * law.pmf(np.rint(draws)), stats.uniform.cdf)


@pytest.mark.parametrize("form", ["S0", "S1"])
@pytest.mark.parametrize(("alpha", "beta"), [(1.5, 0.5), (1, 0.5), (1, 0), (0.7, -1), (2, 0)])
@pytest.mark.mostly_slow
def test_a_stable_law_is_met_in_either_form(alpha, beta, form, monkeypatch):
    monkeypatch.setattr(stats.levy_stable, "parameterization", form)
    law = stats.levy_stable(alpha, beta, 0.3, 0.2)
    truth = stats.levy_stable.rvs(alpha, beta, 0.3, 0.2, size=40_000, random_state=1)
    assert_same_law(values(law, 0.1), truth)


@pytest.mark.parametrize("df", [0.5, 1, 2, 150, 19_000, 21_000, 3e7, 1e12, 1e20, np.inf])
@pytest.mark.mostly_slow
def test_student_with_any_degrees_of_freedom(df):
    law = stats.t(df, 3e-4, 0.01)
    assert_has_law(values(law, 1 / 252, 10_000), law)


def test_nig_stands_for_student_within_a_billionth():
    exact = le.GeneralizedHyperbolic(-1e4, 0, 0, np.sqrt(2e4))
    stand_in = le.from_scipy(stats.t(2e4 * (1 + 1e-15)))
    assert isinstance(stand_in, le.NormalInverseGaussian)
    u = np.linspace(0.01, 10, 200)
    gaps = np.exp(exact.characteristic_exponent(u)) - np.exp(stand_in.characteristic_exponent(u))
    assert (abs(gaps) / u).sum() * (u[1] - u[0]) / np.pi < 1e-9  # by Fourier inversion


@pytest.mark.parametrize(
    "data", [stats.norm(3e-4, 0.01), stats.t(3, 0, 0.01), stats.laplace(0, 0.01)]
)
@pytest.mark.parametrize("name", ["t", "norminvgauss", "genhyperbolic"])
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:::scipy")
def test_what_a_fit_to_daily_returns_gives(name, data):
    family = getattr(stats, name)
    law = family(*family.fit(data.rvs(500, random_state=0)))
    assert_same_law(values(law, 1, 10_000), law.rvs(10_000, random_state=1))
    assert (le.maximum_drawdown(le.from_scipy(law), 21, eps=1e-3, size=20, rng=0) > 0).all()


@pytest.mark.parametrize(
    ("law", "process"),
    [
        (stats.norm, le.BrownianMotion()),
        (stats.t(df=4, loc=1, scale=0.5), le.GeneralizedHyperbolic(-2, 0, 0, 1, 1)),
        (stats.t(1), le.Stable(1, 0.5)),
        (stats.cauchy(2, 3), le.TiltedStable(1, 0.5, 2, 3)),
        (stats.chi2(np.float32(3)), le.GammaSubordinator(1.5, 0.5)),
        (stats.hypsecant(), le.Meixner(np.pi, 0, 0.5)),
        (stats.poisson(2, 1), le.CompoundPoisson(2, 1, 1)),
    ],
)
def test_a_named_family_is_returned(law, process):
    assert le.from_scipy(law) == process


@has_new_style
def test_new_style_laws():
    assert le.from_scipy(stats.Normal(mu=1, sigma=2), 4) == le.BrownianMotion(0.25, 1)
    student = stats.make_distribution(stats.t)(df=4)
    assert le.from_scipy(0.5 * student + 1) == le.from_scipy(stats.t(4, 1, 0.5))
    mirrored = 1 - 2 * stats.make_distribution(stats.gamma)(a=3)
    assert_law(values(mirrored, 0.1), mirrored.cdf)
    if hasattr(stats, "Logistic"):
        assert le.from_scipy(stats.Logistic()) == le.from_scipy(stats.logistic())
    for law in (stats.Uniform(a=0, b=1), stats.exp(stats.Normal())):
        with pytest.raises(ValueError, match="law must be of one of"):
            le.from_scipy(law)


class Namesake(stats.rv_continuous):
    def _pdf(self, x):
        return np.exp(-abs(x)) / 2


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (stats.lognorm(1), "norm, t, cauchy.*nbinom, got lognorm.*CompoundPoisson"),
        (Namesake(name="norm")(), "SciPy's own"),
        (stats.t, r"frozen.*stats.t\(df\)"),
        (stats.t(-1), "valid parameters"),
        (stats.norm(0, 0), "valid parameters"),
        (stats.norm([0, 1]), "one distribution"),
        (stats.poisson(0), "mu of law must be positive"),
        ((3.0, 0.0, 0.01), r"stats.t\(\*stats.t.fit"),
    ],
)
def test_any_other_law_is_refused_with_the_remedy(law, message):
    with pytest.raises((TypeError, ValueError), match=message):
        le.from_scipy(law)
