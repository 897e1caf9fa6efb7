"""Users' subclasses of SciPy's families: their tails, their atoms, and the work of reading them."""

import itertools
import math
import pickle

import numpy as np
import pytest
from laws import assert_law, assert_rate, rejected
from scipy import integrate, special, stats

import levyeps as le

CP, E, INF = le.CompoundPoisson, math.e, math.inf


def own(base=stats.rv_continuous, a=0, b=INF, **formulas):
    def as_method(name, f):
        if name == "_rvs":
            return lambda self, size=None, random_state=None: f(size, random_state)
        return lambda self, x: f(x)

    methods = {name: as_method(name, f) for name, f in formulas.items()}
    return type("Own", (base,), methods)(a=a, b=b)


def law_of(process):
    return process.untilt()[0].law


def transform(log_factor, rate):
    """The integral of exp(log_factor(x) − rate · x) over x > 0."""
    edges = [0, *4.0 ** np.arange(-4, 12 if rate else 40)]
    pieces = [
        integrate.quad(lambda x: np.exp(log_factor(x) - rate * x), *ends, epsabs=1e-13)[0]
        for ends in itertools.pairwise(edges)
    ]
    return sum(pieces)


def damped(log_factor, rate=1.0, unit=1.0):
    total = transform(log_factor, rate) * unit
    return own(_pdf=lambda x: np.exp(log_factor(x / unit) - rate * x / unit) / total)


def root(x):
    return -2 * np.sqrt(x)


# The logarithm of a factor beside exp(−x), and whether the factor has a finite integral.
FACTORS = {
    "root": (root, True),
    "growing root": (lambda x: 2 * np.sqrt(x), False),
    "almost linear": (lambda x: -(x**0.9), True),
    "lognormal": (lambda x: -(np.log1p(x) ** 2), True),
    "cube": (lambda x: -3 * np.log1p(x), True),
    "inverse": (lambda x: -np.log1p(x), False),
}


@pytest.mark.parametrize("unit", [1, 1e6])
@pytest.mark.parametrize("name", FACTORS)
def test_an_exponential_tail_with_a_slower_factor(name, unit):
    log_factor, has_edge = FACTORS[name]
    process, total = CP(1, damped(log_factor, unit=unit)), transform(log_factor, 1)
    for theta in (0.5, 0.95, 1) if has_edge else (0.5, 0.95):
        truth = transform(log_factor, 1 - theta) / total - 1
        assert process.cumulant(theta / unit) == pytest.approx(truth, rel=1e-6)
    assert process.cumulant((1.001 if has_edge else 1) / unit) == INF


def test_the_factor_is_found_however_the_law_is_written():
    total, k = transform(root, 1), np.arange(10**4)
    weights = np.exp(root(k))
    points = weights @ np.exp(-k)
    for jumps, at_edge in (
        (own(_logpdf=lambda x: root(x) - x - math.log(total)), 0.5 / total),
        (own(_sf=lambda x: np.exp(root(x) - x)), 1.5),
        (
            own(a=-INF, _pdf=lambda x: np.exp(root(abs(x)) - abs(x)) / (2 * total)),
            (0.5 + transform(root, 2)) / (2 * total),
        ),
        (
            own(stats.rv_discrete, _pmf=lambda k: np.exp(root(k) - k) / points),
            weights.sum() / points,
        ),
    ):
        assert CP(1, jumps).cumulant([1, 1.001]) == pytest.approx([at_edge - 1, INF], rel=1e-6)
    process = CP(1, own(_cdf=lambda x: 1 - np.exp(root(x) - x)))
    assert process.cumulant(0.5) == pytest.approx(transform(root, 0.5) / 2, rel=1e-6)


@pytest.mark.parametrize(
    "jumps",
    [
        damped(lambda x: -(x**0.99), 0),
        own(_pdf=stats.lognorm(0.02).pdf),
        own(_cdf=stats.lognorm(0.3).cdf),
        own(_cdf=lambda x: 1 - np.exp(-(x**0.9))),
    ],
)
def test_a_heavy_tail_has_no_cumulant(jumps):
    assert CP(1, jumps).cumulant(1e-3) == INF


@pytest.mark.parametrize(
    "jumps",
    [
        damped(lambda x: -(x**0.8) - x**0.5, 0),
        damped(lambda x: -x / np.log(3 + x), 0),
        damped(lambda x: -np.sqrt(x) * np.log1p(x), 0.05),  # light, but not before it underflows
    ],
)
def test_a_tail_that_only_looks_heavy_is_warned_of(jumps):
    process = CP(1, jumps)
    assert process.cumulant(0.5) == INF
    with pytest.warns(RuntimeWarning, match="may yet be finite"):
        assert process.cumulant(1e-3) == INF


@pytest.mark.parametrize("log_factor", [lambda x: -x / np.log(3 + x), lambda x: root(x) - x**0.3])
def test_a_tail_without_a_formula_is_refused_only_near_its_edge(log_factor):
    process = CP(1, damped(log_factor))
    truth = transform(log_factor, 0.2) / transform(log_factor, 1) - 1
    assert process.cumulant([0.8, 1.5]) == pytest.approx([truth, INF], rel=1e-6)
    with pytest.raises(le.AssumptionError, match="theta must be nearer 0"):
        process.cumulant(1)


def test_waves_far_out_count_under_a_tilt():
    process = CP(1, own(_pdf=lambda x: np.exp(-x) * (2 + np.sin(x)) / 2.5))
    assert process.cumulant(0.9) == pytest.approx((20 + 1 / 1.01) / 2.5 - 1, rel=1e-7)


def test_the_transform_at_the_edge_of_the_domain():
    process, rng = CP(1, damped(root)), np.random.default_rng(0)
    tilted = process.esscher(1)  # whose √J has the gamma law of shape 2 and rate 2
    assert tilted.expected_increment / tilted.rate == pytest.approx(1.5)
    assert tilted.cumulant(1e-6) == INF
    assert process.esscher(0.25).cumulant(0.75) == pytest.approx(
        process.cumulant(1) - process.cumulant(0.25)
    )
    assert_law(np.sqrt(law_of(tilted)(20_000, rng)), stats.gamma(2, scale=0.5).cdf)
    with rejected():
        draws = law_of(process.esscher(0.95))(20_000, rng)
        assert_law(np.sqrt(draws), stats.gamma(2, scale=0.5).cdf)


def test_scipys_laws_keep_their_edge_when_mixed_or_capped():
    assert CP(1, stats.invgauss(1)).cumulant([0.5, 0.501]) == pytest.approx([E - 1, INF])
    wald = stats.make_distribution(stats.invgauss)(mu=1)
    mixed = CP(1, stats.Mixture([wald, stats.Uniform(a=0, b=2)]))
    assert mixed.cumulant(0.5) == pytest.approx((E + E - 1) / 2 - 1)
    below = integrate.quad(lambda x: (E**0.5 - np.exp(x / 2)) * wald.pdf(x), 0, 1)[0]
    assert CP(1, -wald, cap=-1).cumulant(-0.5) == pytest.approx(E + below - 1)


def layer(claims, deductible, limit, names, **support):
    """The law of min(max(J − deductible, 0), limit)."""
    formulas = {
        "_pdf": lambda x: np.where((x > 0) & (x < limit), claims.pdf(x + deductible), 0),
        "_cdf": lambda x: np.where(x < limit, claims.cdf(x + deductible), 1) * (x >= 0),
        "_sf": lambda x: np.where(x < 0, 1, claims.sf(x + deductible) * (x < limit)),
        "_ppf": lambda q: np.clip(claims.ppf(q) - deductible, 0, limit),
        "_rvs": lambda n, rng: np.clip(claims.rvs(n, random_state=rng) - deductible, 0, limit),
    }
    return own(**support, **{f"_{name}": formulas[f"_{name}"] for name in names.split()})


@pytest.mark.parametrize("names", ["cdf", "sf", "ppf", "pdf cdf", "pdf rvs", "cdf sf ppf rvs"])
def test_ruin_under_a_deductible(names):
    # The claims that are paid at all are exponential, and arrive at the rate 1/e.
    process = CP(1, layer(stats.expon(), 1, INF, names), -2 / E)
    assert process.expected_increment == pytest.approx(-1 / E, rel=1e-9)
    assert process.cumulant([0.9, 1]) == pytest.approx([7.2 / E, INF], rel=1e-6)
    top = le.supremum(process, INF, size=4000, rng=1)
    assert_rate(top > 0, 0.5)
    assert_rate(top > 2, 0.5 / E)


def test_ruin_under_a_deductible_and_a_heavy_tail():
    def is_ruined(deductible):
        process = CP(1, layer(stats.lomax(3), deductible, INF, "cdf ppf"), -0.25)
        return le.supremum(process, INF, size=4000, rng=2) > 0

    assert_rate(is_ruined(1), 0.5)
    with rejected():
        assert_rate(is_ruined(1.2), 0.5)


@pytest.mark.parametrize(
    ("names", "unit", "limit", "support"),
    [
        ("cdf", 1, 0.3, {}),
        ("sf", 1e6, 2e6, {}),
        ("pdf cdf", 1e-9, 3e-9, {"a": -INF}),
        ("pdf cdf ppf", 1, 18, {}),
        ("ppf", 1, 2, {"b": 2}),
    ],
)
def test_a_policy_limit(names, unit, limit, support):
    process = CP(1, layer(stats.expon(scale=unit), unit, limit, names, **support))
    assert process.expected_increment == pytest.approx(-math.expm1(-limit / unit) * unit / E)
    assert process.cumulant(2 / unit) == pytest.approx(2 * math.expm1(limit / unit) / E)
    assert law_of(process).atom_unit == limit


def test_an_atom_is_drawn_as_it_was_typed():
    jumps = own(_cdf=lambda x: 0.7 * (1 - np.exp(-x)) + 0.3 * (x > 0.1))
    draws = law_of(CP(1, jumps))(20_000, np.random.default_rng(3))
    assert_rate(draws == 0.1, 0.3)
    assert_law(draws[draws != 0.1], stats.expon.cdf)


def test_atoms_without_end_are_not_taken_for_a_bounded_law():
    process = CP(1, own(_cdf=lambda x: 1 - 0.5 ** np.floor(x)))
    assert process.cumulant(math.log(1.2)) == pytest.approx(0.5)
    with pytest.raises(le.AssumptionError, match="theta must be nearer 0"):
        process.cumulant(1)


def test_a_density_that_is_cut_off_far_out_is_bounded():
    process = CP(1, own(_pdf=lambda x: np.exp(-x) * (x < 20) / -math.expm1(-20)))
    assert process.cumulant(2) == pytest.approx(E**20, rel=1e-6)


def test_public_methods_may_be_replaced_too():
    jumps = own(cdf=lambda x: (1 - np.exp(-np.abs(x) - 1)) * (x >= 0))
    assert CP(1, jumps).cumulant(0.5) == pytest.approx(1 / E)


class Excess(stats.rv_continuous):
    def _ppf(self, q, deductible):
        return np.maximum(-np.log1p(-q) - deductible, 0)


def test_a_family_with_shapes():
    jumps = Excess(a=0, shapes="deductible")(2, scale=3)  # SciPy infers no shapes from `_ppf`
    assert CP(1, jumps).expected_increment == pytest.approx(3 / E**2)


class Deductible(stats.rv_continuous):
    def _cdf(self, x):
        return 1 - math.exp(-x - 1)


def test_a_law_that_has_been_read_still_pickles():
    process = CP(1, Deductible(a=0)(scale=5))
    assert process.expected_increment == pytest.approx(5 / E)
    assert pickle.loads(pickle.dumps(process.esscher(0.1))).rate == pytest.approx(1 + 1 / E)


KNOTS = np.arange(201) / 200


@pytest.mark.parametrize(
    ("name", "formula", "options", "mean", "most_calls"),
    [
        ("_ppf", lambda q: np.sqrt(-np.log1p(-q)), {}, special.gamma(1.5), 4000),
        ("_cdf", lambda x: np.interp(x, KNOTS**2, KNOTS), {"b": 1}, 1 / 3 + 200**-2 / 6, 200),
        ("_cdf", lambda x: 1 - np.exp(-x - 1), {}, 1 / E, 200),
        ("_pdf", lambda x: x if x < 1 else 2 - x, {"b": 2}, 1, 10_000),
        ("_ppf", stats.geom(0.5).ppf, {"base": stats.rv_discrete, "a": 1}, 2, 4000),
    ],
)
def test_reading_takes_few_calls(name, formula, options, mean, most_calls):
    calls = itertools.count()

    def counted(x):
        assert next(calls) < most_calls
        return formula(x)

    assert CP(1, own(**options, **{name: counted})).expected_increment == pytest.approx(mean)


def test_draws_alone_serve_a_finite_horizon():
    process = CP(1, own(_rvs=lambda n, rng: rng.exponential(size=n)))
    assert_rate(le.supremum(process, 1, size=2000, rng=4) > 0, 1 - 1 / E)
    with pytest.raises(le.AssumptionError, match="define _pdf, _cdf or _ppf"):
        process.cumulant(0.1)
