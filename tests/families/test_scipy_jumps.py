"""SciPy's distributions as jumps, against closed forms and SciPy's other routes."""

import itertools
import math
import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from laws import Z_LIMIT, assert_law, assert_mean, assert_rate, rejected
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats
from scipy.stats._distr_params import distcont, distdiscrete

import levyeps as le
from levyeps._hushing import hushed

CP, E, N = le.CompoundPoisson, math.e, 20_000
HALF_NORMAL = math.sqrt(2 / math.pi), 1, 2 * E**0.5 * special.ndtr(1) - 1


def own(base=stats.rv_continuous, a=0, **method):
    ((name, f),) = method.items()
    return type("Own", (base,), {name: lambda self, x: f(x)})(a=a)


def two_peaks(x):
    return (0.9 * np.exp(-((x - 9) ** 2) / 2) + np.exp(-50 * (x - 40) ** 2)) / math.tau**0.5


def law_of(process):
    return process.untilt()[0].law


def uniforms(*ends):
    return [stats.Uniform(a=a, b=b) for a, b in ends]


# A law, its mean, a θ, and E exp(θJ) − 1.
KNOWN = {
    "uniform": (stats.uniform(0, 0.6), 0.3, 0.3, math.expm1(0.18) / 0.18 - 1),
    "laplace": (stats.laplace(), 0, 0.999, 1 / (1 - 0.999**2) - 1),
    "laplace at its edge": (stats.laplace(), 0, 1, math.inf),
    "small": (stats.laplace(0, 1e-9), 0, 0.999e9, 1 / (1 - 0.999**2) - 1),
    "large": (stats.laplace(0, 1e9), 0, 0.999e-9, 1 / (1 - 0.999**2) - 1),
    "truncated": (stats.truncate(stats.Normal(), lb=0), *HALF_NORMAL),
    "negated": (1 - 2 * stats.Uniform(a=0, b=2), -1, 1, (E - E**-3) / 4 - 1),
    "squared": (stats.Normal() ** 2, 1, 0.4, 5**0.5 - 1),
    "new normal": (stats.Normal(mu=-0.02, sigma=0.02), -0.02, 1, math.expm1(-0.0198)),
    "mixture": (stats.Mixture(uniforms((0, 1), (9, 10))), 5, 1, (E - 1) * (1 + E**9) / 2 - 1),
    "histogram": (
        stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3]), density=False),
        *(2, 1, (E - 1) * (1 + 3 * E**2) / 4 - 1),
    ),
    "narrow": (stats.lognorm(0.01), E**5e-5, 0.01, math.inf),
    "wide": (stats.lognorm(10), E**50, 1e-30, math.inf),
    "two poles": (stats.beta(0.1, 0.1), 0.5, 3, special.hyp1f1(0.1, 0.2, 3) - 1),
    "shifted": (stats.gamma(3, loc=-5), -2, 0.99, E**-4.95 * 1e6 - 1),
    "barely a mean": (stats.pareto(1.001), 1001, 1e-9, math.inf),
    "wrong far out": (stats.fisk(1.2), math.pi / 1.2 / math.sin(math.pi / 1.2), 1, math.inf),
    "zipf": (stats.zipf(2.1), special.zeta(1.1) / special.zeta(2.1), 1e-9, math.inf),
    "poisson": (stats.poisson(3, loc=0.1), 3.1, 2, math.expm1(0.2 + 3 * (E**2 - 1))),
    "many points": (stats.randint(0, 10**6), 499_999.5, 1e-6, (E - 1) / 1.0000005 - 1),
    "values": (stats.rv_discrete(values=([0.1, 0.5], [0.5, 0.5]))(loc=0.2), 0.5, 0, 0),
    "own density": (own(_pdf=lambda x: np.exp(-x * x / 2) * HALF_NORMAL[0]), *HALF_NORMAL),
    "own scalar density": (own(_pdf=lambda x: x * math.exp(-x)), 2, 0.9, 99),
    "own distribution": (own(_cdf=lambda x: 1 - (1 + x) ** -3.0), 0.5, 0.1, math.inf),
    "own peaks": (own(_pdf=two_peaks), 12.1, 0.1, 0.9 * E**0.905 + 0.1 * E**4.00005 - 1),
    "own points": (own(stats.rv_discrete, 1, _pmf=lambda k: 0.5**k), 2, math.log(1.5), 2),
}


@pytest.mark.parametrize("name", KNOWN)
def test_means_cumulants_tilts_and_ruin(name):
    jumps, mean, theta, cumulant = KNOWN[name]
    process, rng = CP(1, jumps), np.random.default_rng(0)
    assert process.expected_increment == pytest.approx(mean, rel=1e-7, abs=0)
    assert process.cumulant(theta) == pytest.approx(cumulant, rel=1e-7)
    if cumulant < math.inf and theta:
        weights = np.exp(-theta * law_of(process.esscher(theta))(N, rng) / 8)
        assert_mean(weights, (1 + process.cumulant(7 * theta / 8)) / (1 + cumulant))
    if law_of(process).support[0] >= 0:
        assert_rate(le.supremum(CP(1, jumps, -2 * mean), np.inf, size=2000, rng=rng) > 0, 0.5)


@pytest.mark.parametrize(
    ("jumps", "mean"),
    [
        (stats.invweibull(0.7), math.inf),
        (stats.levy_l(), -math.inf),
        (stats.zipf(2), math.inf),
        (stats.t(1), None),
    ],
)
def test_a_mean_that_does_not_exist(jumps, mean):
    assert CP(1, jumps).expected_increment == mean


@pytest.mark.parametrize(
    ("jumps", "transform"),
    [
        (stats.cauchy(), lambda u: np.exp(-abs(u))),
        (stats.uniform(-1, 2), lambda u: np.sin(u) / u),
        (stats.laplace(), lambda u: 1 / (1 + (u - 0j) ** 2)),
        (stats.geom(1e-5), lambda u: 1e-5 / (np.exp(-1j * u) - 1 + 1e-5)),
        (stats.poisson(2, loc=0.5), lambda u: np.exp(2 * np.expm1(1j * u) + 0.5j * u)),
    ],
)
def test_exponents(jumps, transform):
    u = np.array([1e-5, -0.3, 3, 2 * math.pi + 1e-5, -40, 1e4])
    assert_allclose(CP(1, jumps).characteristic_exponent(u), transform(u) - 1, atol=1e-8)


def test_esscher_draws_and_ladder_heights():
    rng, law = np.random.default_rng(1), law_of(CP(1, stats.halfnorm()))
    draws = law.esscher(1.0).esscher(1.0)(10 * N, rng)
    assert_law(draws, stats.truncnorm(-2, np.inf, loc=2).cdf)
    with rejected():
        assert_law(draws, stats.truncnorm(-2.03, np.inf, loc=2.03).cdf)
    assert_law(law_of(CP(1, stats.lomax(1.05))).ladder(10 * N, rng)[0], stats.lomax(0.05).cdf)
    assert_rate(law_of(CP(1, stats.zipf(2.1))).ladder(N, rng)[0] < 1, 1 / stats.zipf(2.1).mean())


def test_a_tilt_past_what_scipy_can_compute_is_refused():
    with pytest.raises(le.AssumptionError, match="density underflows"):
        CP(1, KNOWN["own density"][0]).cumulant(35)


def test_a_density_that_is_not_one_is_refused():
    with pytest.raises(le.AssumptionError, match="total probability of 1"):
        CP(1, own(_pdf=lambda x: 1.05 * np.exp(-x))).cumulant(0.1)


def test_rare_ruin_and_its_time_under_a_light_tail():
    process = CP(1, stats.weibull_min(3), -1.5)
    rare = le.passage_probability(process, 30, 2000, rng=2)
    assert 0 < rare.standard_error < 0.05 * rare.value < 1e-9
    top = le.supremum(process, np.inf, size=N, rng=3)
    assert_mean(top.time.value, special.gamma(5 / 3) / 2 / process.expected_increment**2)


def test_a_load_near_one_takes_the_ladder():
    top = le.supremum(CP(0.999, stats.uniform(0, 2), -1), np.inf, size=1000, rng=4)
    assert_mean(top, 0.999 * (4 / 3) / (2 * 0.001))


def test_capped_claims():
    variance = math.log(101)
    claims = stats.lognorm(variance**0.5, scale=50_000 * math.exp(-variance / 2))
    paid = CP(1, claims, cap=1e6)
    surplus = -paid.tilted(-1.1 * paid.expected_increment)
    low = le.infimum(surplus, np.inf, size=5 * N, rng=5)
    for capital, truth in ((1e6, 0.573385), (5e6, 0.097217), (1e7, 0.0105722)):
        assert_rate(low.below(-capital), truth)
    chance = le.passage_probability(surplus, -1e7, 4000, rng=6)
    assert abs(chance.value - 0.0105722) < Z_LIMIT * chance.standard_error < 1e-4


@pytest.mark.parametrize(
    ("jumps", "mean", "unit"),
    [
        (7, 1.5, None),
        ([1, 2, 3], 4 / 3, None),
        (stats.expon(), -math.expm1(-1.5), 1.5),
        (stats.norm(1.5), 1.5 - math.tau**-0.5, 1.5),
        (stats.pareto(0.5), 2 * 1.5**0.5 - 1, 1.5),
        (stats.uniform(), 0.5, 0),
        (stats.uniform(2), 1.5, None),
        (stats.geom(0.5, loc=0.2), 1.35, 0.1),
        (stats.zipf(2), 1.5 - 3 / math.pi**2, 0.5),
        (CP(1, stats.expon(scale=0.5)).esscher(1).jumps, -math.expm1(-1.5), 1.5),
        (CP(1, stats.weibull_min(1, scale=0.5)).esscher(1).jumps, -math.expm1(-1.5), 1.5),
    ],
)
def test_every_kind_of_jump_takes_a_cap(jumps, mean, unit):
    process, rng = CP(1, jumps, cap=1.5), np.random.default_rng(7)
    assert process.expected_increment == pytest.approx(mean, rel=1e-9)
    draws, tilted = law_of(process)(N, rng), process.esscher(2)
    assert_mean(draws, mean)
    assert_mean(np.expm1(2 * draws), process.cumulant(2))
    assert_mean(law_of(tilted)(N, rng) * tilted.rate, tilted.expected_increment)
    assert max(draws.max(), law_of(tilted)(N, rng).max()) <= 1.5
    assert unit is None or law_of(process).atom_unit == unit
    assert process.tilted(1) == CP(1, jumps, 1, cap=1.5) != CP(1, jumps, 1)
    assert repr(process).endswith("cap=1.5)")


def test_caps_that_are_none_or_wrong():
    assert repr(CP(1, 2, cap=np.inf)) == "CompoundPoisson(rate=1.0, jumps=2.0, drift=0.0)"
    for cap in (np.nan, -np.inf, "1", [1, 2]):
        with pytest.raises((TypeError, ValueError), match="cap must"):
            CP(1, 2, cap=cap)


def test_claims_are_read_as_they_print():
    assert CP(1, np.ma.masked_invalid([1, np.nan, 3])) == CP(1, [1, 3])
    assert CP(1, np.array([0.1, 0.7], np.float32)) == CP(1, [0.1, 0.7])
    with pytest.raises(ValueError, match="column"):
        CP(1, np.ma.masked_all(3))


def test_discrete_laws_draw_the_nearest_doubles():
    law, rng = law_of(CP(1, stats.poisson(3, -0.9))), np.random.default_rng(8)
    for draws in (law(999, rng), law.esscher(0.5)(999, rng)):
        assert set(draws) <= {float(f"{k - 0.9:.1f}") for k in range(40)}
    assert_mean(law(N, rng), 2.1)
    assert law.atom_unit == 0.1


def test_the_same_bits_in_any_order_on_any_thread():
    def answer(process):
        return le.supremum(process, np.inf, size=99, rng=9).value

    first, second = (CP(1, stats.weibull_min(2), -2) for _ in range(2))
    first.cumulant([5, -3])
    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        for values in pool.map(answer, [second, second, first, pickle.loads(pickle.dumps(first))]):
            assert_array_equal(values, answer(first))
    assert warnings.filters == filters


def test_only_the_reading_thread_is_hushed():
    with warnings.catch_warnings(record=True, action="always") as seen, hushed():
        warnings.warn("SciPy's", stacklevel=1)
        thread = threading.Thread(target=warnings.warn, args=("the user's",))
        thread.start()
        thread.join()
    assert [str(warning.message) for warning in seen] == ["the user's"]


def _by_quantiles(law, f, levels):
    """E f(J) by adaptive quadrature of the density, or by a sum."""
    if hasattr(law, "pmf"):
        points = law.median() + np.arange(-3000, 3001)
        return f(points) @ law.pmf(points)
    edges = np.concatenate([[law.support()[0]], law.ppf(levels), [law.support()[1]]])
    pieces = itertools.pairwise(edges)
    return sum(integrate.quad(lambda x: f(x) * law.pdf(x), *ends)[0] for ends in pieces)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "shapes"), [row for row in distcont + distdiscrete if isinstance(row[0], str)]
)
def test_the_whole_catalogue(name, shapes):
    jumps, rng = getattr(stats, name)(*shapes), np.random.default_rng(10)
    twin = stats.vonmises_line(*shapes) if name == "vonmises" else jumps  # drawn on the circle
    process = CP(1, jumps)
    mean, law = process.expected_increment, law_of(process)
    if name in ("levy_stable", "studentized_range", "kstwo"):  # too slow to integrate again
        truth = {"levy_stable": 0, "studentized_range": 1.83427, "kstwo": 0.259193}[name]
        assert mean == pytest.approx(truth, abs=1e-4)
        return
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        stated, cap = twin.mean(), float(twin.ppf(0.7)) + 0.01
        theta = 0.5 / max(twin.ppf(0.75) - twin.ppf(0.25), abs(cap))
        truth = _by_quantiles(twin, lambda x: np.exp(theta * np.minimum(x, cap)), [0.3, 0.7])
        if np.isnan(stated) and name == "kappa4":
            stated = _by_quantiles(twin, lambda x: x, [0.5])
    if np.isfinite(stated):
        assert mean == pytest.approx(stated, rel=1e-6, abs=1e-9)
    else:
        assert mean is None or math.isinf(mean)
    assert 1 + CP(1, jumps, cap=cap).cumulant(theta) == pytest.approx(truth, rel=1e-5)
    if law.support[0] >= 0 and mean < math.inf:
        assert_rate(le.supremum(CP(1, jumps, -2 * mean), np.inf, size=500, rng=rng) > 0, 0.5)
