"""Each bridge halves as its process does, deep in its tails too, and on both backends."""

import mpmath
import numpy as np
import pytest
from laws import assert_characteristic, assert_law, assert_same_law, rejected
from scipy import integrate, special, stats
from strategies import BRIDGED
from subclasses import BridgedWiener, WienerBridge

import levyeps as le
from levyeps._fused import Backend
from levyeps._fused.records import vectors_of
from levyeps._keys import fresh_keys
from levyeps.families.stable import halves as stable_halves
from levyeps.families.stable.clock import jump_shares
from levyeps.families.stable.density import density_for, log_density, tabulated
from levyeps.families.stable.halves import cells_for
from levyeps.families.tempered_stable.steep import SteepTemperedStable
from levyeps.protocol.parts import parts_of

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the tree silences NumPy itself
N = 20_000


def variates(count=N, seed=0):
    return le.Variates(fresh_keys(np.random.default_rng(seed), count))


def test_keyed_variates_are_uniform_and_independent():
    own = le.Variates(np.arange(10 * N, dtype=np.uint64))  # keys far less mixed than any in use
    first, second = own.uniform(), own.uniform()
    assert_law(first, stats.uniform.cdf)
    assert_law(first + second, stats.triang(0.5, scale=2).cdf)
    assert_law(first[::2] + first[1::2], stats.triang(0.5, scale=2).cdf)
    assert_law(own.normal(), stats.norm.cdf)
    assert_law(own.exponential(), stats.expon.cdf)


def test_rejection_gives_a_node_the_same_value_in_any_company():
    def propose(own, limit):
        return (u := own.uniform()) < limit, u

    keys, limit = fresh_keys(np.random.default_rng(0), N), np.geomspace(0.01, 1, N)
    (together,) = le.Variates(keys).until_accepted(propose, limit)
    assert_law(together / limit, stats.uniform.cdf)
    for some in (slice(1), slice(5), slice(0, N, 30)):
        assert (
            le.Variates(keys[some]).until_accepted(propose, limit[some]) == together[some]
        ).all()
    with pytest.raises(le.EnvelopeError, match="in a row rejected"):
        le.Variates(keys[:1]).until_accepted(propose, np.full(1, np.nan))


def true_log_density(alpha, q):
    """Of w, by mpmath's inversion of the Laplace transform along a line through the saddle."""
    with mpmath.workdps(30):
        alpha = mpmath.mpf(alpha) + (mpmath.mpf(10) ** -14 if alpha == 1 else 0)
        xi = 1 - 1 / alpha
        w = q if alpha > 1 and q >= 0 else -mpmath.expm1(-xi * q) / xi
        saddle, way = mpmath.exp(-min(q, 0) / alpha) / (1 + max(w, 0)), mpmath.expjpi(0.55)

        def integrand(r):
            s = saddle * (1 + r * way)
            return mpmath.exp(s * w + (s**alpha - alpha * s) / (alpha - 1)) * saddle * way

        points = [0, *(mpmath.mpf(2) ** k for k in range(-6, 24))]
        peak = abs(integrand(0))
        return float(
            mpmath.log(mpmath.quad(lambda r: integrand(r) / peak, points).imag * peak / mpmath.pi)
        )


@pytest.mark.parametrize(
    "alpha", [1.5, *(pytest.param(x, marks=pytest.mark.slow) for x in (0.3, 0.999, 1, 1.99))]
)
def test_the_table_has_twelve_digits(alpha):
    for q in (-5.1, -0.3, 1.7, 9.3):
        (got,) = log_density(density_for(alpha).table, np.array([q]))
        assert got == pytest.approx(true_log_density(alpha, q), rel=1e-12, abs=1e-11)


def test_the_table_at_index_one_half_is_levys_density_in_both_tails():
    y = np.append(-np.geomspace(1e-3, 30, 500), np.geomspace(1e-3, 1000, 500))
    wanted = -np.exp(-y) - 1.5 * y - np.log(np.pi) / 2
    np.testing.assert_allclose(log_density(density_for(0.5).table, y), wanted, rtol=1e-13)


def lesser_half_cdf(density, m, least):
    """By integrating the table, over a grid that is fine near both ends."""
    xi, is_steep = density.xi, density.xi > 0
    grid = least + (m - least) * np.unique([np.linspace(0, 1, 4001), np.geomspace(1e-9, 1, 4001)])

    def log_f(x):
        is_w = (x >= 0) | (not is_steep)
        return log_density(density.table, np.where(is_w, x, -np.log1p(-xi * x) / xi))

    other = 2 * m - grid if is_steep else m - np.log1p(-np.expm1(xi * (m - grid))) / xi
    logs = log_f(grid) + log_f(other) - (0 if is_steep else xi * grid)
    mass = integrate.cumulative_trapezoid(np.exp(logs - logs.max()), grid, initial=0)
    return lambda x: np.interp(x, grid, mass / mass[-1])


def compare_halves(alpha, state):
    density = density_for(alpha)
    left, right = stable_halves.halves(alpha, np.full(N, state), variates())
    m, lesser = (
        stable_halves._mean(density.xi, state, variates(1).keys())[0],
        np.minimum(left, right),
    )
    assert_law(lesser, lesser_half_cdf(density, m, lesser.min() - (m - lesser.min()) * 1e-4))
    assert_same_law(left[::2], right[1::2])


@pytest.mark.parametrize("state", [-14.0, -3.0, -0.5, 0.6, 4.0, 60.0, 600.0])
@pytest.mark.parametrize("alpha", [0.1, 0.7, 0.999, 1, 1.5, 1.99])
def test_stable_halves_given_their_sum(alpha, state):
    compare_halves(alpha, state)


def test_an_envelope_that_is_too_low_is_rejected(monkeypatch):
    right = stable_halves._height_at
    monkeypatch.setattr(stable_halves, "_height_at", lambda table, m: right(table, m) - 0.7)
    with rejected():
        compare_halves(0.7, 4.0)


@pytest.mark.parametrize("y", [-50.0, -9.0, -1.0, 0.0, 2.0, 40.0])
def test_the_jump_of_a_stable_clock_has_the_closed_form_at_one_half(y):
    log_jump, log_rest = jump_shares(density_for(0.5), np.full(N, y), variates())
    assert_law(2 * np.exp(log_jump - log_rest - y), stats.chi2(1).cdf)


@pytest.mark.parametrize("alpha", [0.1, 0.8, 0.999])
def test_the_share_of_that_jump_is_a_beta_variable(alpha):
    """Poisson–Dirichlet's first weight, over all increments of a stable clock."""
    (y,) = le.Stable(alpha, 1).bridge().root(np.ones(N), np.random.default_rng(1))
    log_jump, log_rest = jump_shares(density_for(alpha), y, variates())
    rng = np.random.default_rng(2)
    a, b = (
        np.log(rng.gamma(1 + s, size=N)) - rng.exponential(size=N) / s for s in (1 - alpha, alpha)
    )
    assert_same_law(log_jump - log_rest, a - b)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name not in ("nig", "variance gamma")))
        for name in BRIDGED
        if parts_of(BRIDGED[name]).terms
    ],
)
def test_the_backends_halve_and_bound_alike(name):
    pytest.importorskip("llvmlite")
    paths = le.path(BRIDGED[name], size=300, rng=0)
    forest = paths._batch.chunks[0].paths.forest

    def descend(backend):
        with backend.in_use():
            nodes = forest.nodes(*forest.roots_of(np.arange(300)), with_spans=True)
            for depth in range(5):
                nodes = forest.tree.halves(nodes, forest.size, with_spans=True)[depth % 2]
        return nodes

    plain, compiled = descend(Backend.NUMPY), descend(Backend.COMPILED)
    for one, other in zip(vectors_of(plain), vectors_of(compiled), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-7, atol=1e-9)


def bridged(**members):
    return type("Mine", (BridgedWiener,), {"kind": type("MyBridge", (WienerBridge,), members)})()


def scaled_bound(factor=1, floor=0):
    def bound(self, length, state, surprise):
        moves = WienerBridge.bound(self, length, state, surprise)
        return moves._replace(fall=factor * moves.fall + floor, rise=moves.rise + floor)

    return bound


def fixed_bound(self, length, state, surprise):
    return WienerBridge.bound(self, length, state, 1.0)


def own_noise(self, length, state, variates):
    bump = np.random.default_rng(0).normal(0, np.sqrt(length) / 2)
    return (state[0] / 2 + bump,), (state[0] / 2 - bump,)


def unrelated(self, length, state, variates):
    return [(np.sqrt(length / 2) * variates.normal(),) for _ in range(2)]


@pytest.mark.parametrize(
    ("message", "members"),
    [
        ("other company", {"halve": own_noise}),
        ("do not add up", {"halve": unrelated}),
        ("left its bounds", {"bound": scaled_bound(0.3)}),
        ("is_sure should be False", {"is_sure": True}),
        ("ignore the surprise", {"bound": fixed_bound}),
        ("left its bounds", {"is_sure": True, "bound": fixed_bound}),
        ("do not close", {"bound": scaled_bound(floor=1)}),
        ("must give numbers", {"bound": scaled_bound(np.nan)}),
        ("root must return a state", {"root": lambda self, length, rng: length}),
        ("halve must return two states", {"halve": lambda self, length, state, v: state * 2}),
        ("bound must return Moves", {"bound": lambda self, length, state, surprise: state}),
    ],
)
def test_the_check_names_each_mistake(message, members):
    with pytest.raises(AssertionError, match=message):
        le.testing.check_bridge(bridged(**members), rng=0)


def test_a_false_bound_is_named_in_use_and_is_not_clipped_away():
    paths = le.path(bridged(bound=scaled_bound(0.05)), size=200, rng=0)
    with pytest.raises(le.EnvelopeError, match="Mine broke its bounds"):
        paths.at(0.3)
    assert paths.terminal.shape == (200,)


@pytest.mark.parametrize("factor", [-1, np.nan])
def test_a_bound_that_is_no_bound_is_named_at_once(factor):
    with pytest.raises(le.EnvelopeError, match="Mine gave NaN, or a fall or a rise below 0"):
        le.path(bridged(bound=scaled_bound(factor)), rng=0)


def test_a_class_is_not_taken_for_a_bridge():
    process = type("Mine", (BridgedWiener,), {"bridge": lambda self: WienerBridge})()
    with pytest.raises(AssertionError, match=r"an instance, such as WienerBridge\(\)"):
        le.testing.check_bridge(process)


@pytest.mark.parametrize("alpha", [1, 1.3, 1.99])
def test_the_staircase_is_above_the_density(alpha):
    (log_f, cells, least, beyond), rng = cells_for(alpha), np.random.default_rng(0)
    m = least - 1 + (beyond - least + 1) ** rng.random(10 * N)
    share, power = np.frexp(m - least + 1)
    number = 64 * (16 * (power - 2) + (32 * share).astype(int)) + rng.integers(64, size=10 * N)
    start, width, top = np.asarray(cells).reshape(-1, 8)[number, 1:4].T
    x = start + width * rng.random(10 * N)
    heights = tabulated(log_f, x)[0] + tabulated(log_f, 2 * m - x)[0]
    assert (heights <= top)[x <= m].all()
    assert np.median((top - heights)[x <= m]) < 0.5


@pytest.mark.parametrize("horizon", [0.3, 2, 1e4, 1e12])
@pytest.mark.parametrize("index", [1, 1.01, 1.5, 1.99])
def test_long_tempered_roots_have_their_characteristic_function(index, horizon):
    side = SteepTemperedStable(index, 4 * (2 - index), 5.0)
    spread = np.sqrt(horizon * side.intensity * special.gamma(2 - index) * 5 ** (index - 2))
    mean, ends = horizon * side.expected_increment, le.path(side, horizon, size=N, rng=0).terminal

    def exponent(u):  # over a long time it is normal, to more digits than a difference keeps
        own = horizon * side.characteristic_exponent(u / spread) - 1j * u * mean / spread
        return own if horizon < 1e9 else -u * u / 2

    assert_characteristic((ends.value - mean) / spread, exponent, [0.5, 1.2, 2.5])
