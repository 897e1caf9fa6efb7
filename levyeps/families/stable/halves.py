"""Two independent stable variables with no downward jumps, given their mean m.

The lesser has a density proportional to f(x) f(2m − x). Values are in the coordinates of
`density.py`: w from α = 1 on, and y below.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from levyeps._arrays import Array, quiet
from levyeps._fused import (
    Real,
    Table,
    exp,
    expm1,
    fused,
    log1p,
    maximum,
    minimum,
    on_numpy,
    row_of,
    sqrt,
    tame_log,
    where,
)
from levyeps._fused.functions import uniform_of
from levyeps._fused.rows import gathered
from levyeps._keys import exponential_at, hashed, uniform_at
from levyeps.families.stable.density import (
    FAR,
    Density,
    angle_terms,
    density_for,
    kanter,
    log_density,
    table_of,
    tabulated,
)
from levyeps.protocol.variates import Variates, by_rejection, formula_keys

# Further into the light tail, the density is normal to more digits than its values have.
LIGHTEST = -46.0

# A bin's number is read off the bits of 1 + m − least.
_BIN_BITS, _OCTAVES, _CELL_BITS = 4, 8, 6
_CELLS = 2**_CELL_BITS
_GRID_POINTS = 384  # at which a bin's density is looked at, to place its cells
_LIGHTEST_MEAN, _LIGHTEST_HALF = 6.0, 120.0  # as values of ζ. Beyond the latter lies e^−100 at most


def halves(alpha: float, state: Array, variates: Variates) -> tuple[Array, Array]:
    """The states of the first and the second half of each node."""
    m, coin, lesser, greater = _lesser_and_greater(alpha, state, variates)
    left, right = _ordered(coin, m if alpha < 1 else 0.0, lesser, greater)
    return left, right


def log_halves(alpha: float, y: Array, log_whole: Array, variates: Variates) -> tuple[Array, Array]:
    """Below α = 1, the logarithms of the halves of an increment whose state is y."""
    _, coin, *gaps = _lesser_and_greater(alpha, y, variates)
    left, right = _ordered_logs(density_for(alpha).xi, coin, log_whole, *gaps)
    return left, right


def _lesser_and_greater(alpha: float, state: Array, variates: Variates) -> tuple[Array, ...]:
    """m, a coin, and the halves. Below α = 1 they are less m, which would round their shares."""
    density = density_for(alpha)
    m, coin, keys = _mean(density.xi, state, formula_keys(variates))
    methods: list[tuple[Array, Callable[..., Sequence[Array]]]]
    if alpha < 1:
        lesser, greater = np.empty((2, len(state)))
        methods = [(m < density.mode, _light_halves), (m >= density.mode, _kanter_halves)]
    else:
        # Nearly all nodes are in the range of the cells, so the others are drawn over.
        cells = cells_for(alpha)
        lesser, greater = halves_by_cells(Variates(keys), *cells, m)
        methods = [(m < cells.least, _light_halves), (m > cells.greatest, _steep_halves)]
    for applies, draw in methods:
        if (rows := applies.nonzero()[0]).size:
            means, chosen_keys = gathered([m, keys], rows)
            lesser[rows], greater[rows] = draw(density, means, Variates(chosen_keys))
    return m, coin, lesser, greater


@fused
def _mean(xi: Real, state: Real, key: Real) -> Real:
    """m in the unit of a half, a coin, and a fresh key."""
    change = expm1(-math.log(2) * maximum(xi, 1e-100))
    return state + state * change - change / maximum(xi, 1e-100), uniform_at(key, 0), hashed(key, 1)


@fused
def _ordered(coin: Real, origin: Real, lesser: Real, greater: Real) -> Real:
    return origin + where(coin < 0.5, lesser, greater), origin + where(coin < 0.5, greater, lesser)


@fused
def _ordered_logs(xi: Real, coin: Real, log_whole: Real, lesser: Real, greater: Real) -> Real:
    return _ordered(coin, log_whole, -xi * lesser - math.log(2), -xi * greater - math.log(2))


@fused
def steep_variable(epsilon: Real, xi: Real, key: Real) -> Real:
    """w, by the formula of Chambers, Mallows and Stuck."""
    share = uniform_at(key, 0)
    b, ratio = angle_terms(epsilon, share, 1 - share)
    growth = expm1(xi * tame_log(exponential_at(key, 1) * ratio))
    return b * (1 + growth) - growth / xi


@fused
def _height_at(table: Real, m: Real) -> Real:
    return log_density(table, minimum(m, FAR))


@by_rejection
def _steep_lesser(key: Real, table: Real, epsilon: Real, xi: Real, m: Real, top: Real) -> Real:
    x = steep_variable(epsilon, xi, key)
    (height,) = tabulated(table, abs(2 * m - x) * (FAR / maximum(m, FAR)))
    return (x <= m) & (top - height < exponential_at(key, 2)), x


def _steep_halves(density: Density, m: Array, variates: Variates) -> tuple[Array, Array]:
    """From the mode on, propose from f, and accept with the chance f(2m − x)/f(m)."""
    table, epsilon, xi, _ = density
    (lesser,) = _steep_lesser(variates, table, epsilon, xi, m, _height_at(table, m))
    return lesser, 2 * m - lesser


def kanter_below(epsilon: Real, xi: Real, limit: Real, key: Real) -> tuple[Real, Real]:
    """A y below a limit, less that limit; and minus the logarithm of the chance to accept it."""
    share = uniform_at(key, 0)
    d = kanter(epsilon, xi, share, 1 - share)
    free = d - tame_log(exponential_at(key, 1)) - limit
    return minimum(free, 0.0) - log1p(exp(-abs(free))), exp(d - limit) * -expm1(-d)


@by_rejection
def _kanter_pair(key: Real, table: Real, epsilon: Real, xi: Real, m: Real, top: Real) -> Real:
    lesser, price = kanter_below(epsilon, xi, m, key)
    greater = -log1p(-expm1(-xi * lesser)) / xi
    return price + top - log_density(table, m + greater) < exponential_at(key, 2), lesser, greater


def _kanter_halves(density: Density, m: Array, variates: Variates) -> Sequence[Array]:
    """As `_steep_halves` below α = 1, where x ≤ m may be rare, and so is imposed."""
    table, epsilon, xi, _ = density
    return _kanter_pair(variates, table, epsilon, xi, m, _height_at(table, m))


def near(table: Real, xi: Real, y: Real, zeta: Real, t: Real, derivatives: int = 0) -> list[Real]:
    """log f + ζ, and derivatives in t, where 1 − ξw is 1 − ξt times what it is at y.

    Deep in the light tail log f is huge, so the change of ζ is computed by itself.
    """
    ratio = maximum(1 - xi * t, 2.0**-53)
    step, kappa = -log1p(maximum(-xi * t, 2.0**-53 - 1)) / xi, expm1(-maximum(xi, 0.0) * y)
    is_light, growth = y + step < 0, expm1(-step)
    is_w = (xi > 0) & (y + step >= 0)
    q = where(is_w, maximum((1 + kappa) * t - kappa / xi, 0.0), y + step)
    value, *slopes = tabulated(table, q, derivatives)
    results = [
        where((xi > 0) | (xi * t < 1), value + zeta * where(is_light, -growth, 1.0), -np.inf)
    ]
    if derivatives:
        light_part, rate = (
            where(is_light, zeta * (1 + growth), 0.0),
            where(is_w, 1 + kappa, 1 / ratio),
        )
        results.append((slopes[0] + light_part) * rate)
    if derivatives > 1:
        bend = slopes[1] - light_part + where(is_w, 0.0, xi * (slopes[0] + light_part))
        results.append(bend * rate * rate)
    return results


@fused
def _light_envelope(table: Real, xi: Real, m: Real) -> Real:
    """f(m − u) f(m + u)/f(m)² is below min(1, exp(−rate · (u − flat))), by two tangents."""
    true_y = where(xi > 0, -log1p(-xi * m) / xi, m)
    y = maximum(true_y, LIGHTEST)
    zeta = exp(-y)
    top, slope, bend = near(table, xi, y, zeta, 0 * y, 2)
    reach = minimum(1 / sqrt(maximum(-bend, 1e-100)), where(xi > 0, np.inf, -0.5 / xi))
    height, far_slope = near(table, xi, y, zeta, -reach, 1)
    rate = maximum(far_slope - slope, 1e-100)
    flat = (height + far_slope * reach - top) / rate + 1e-4 * reach  # for the table's own error
    # A small α has a density so level at its mode that the tangents reach far beyond its support.
    is_level = (xi < 0) & (rate * (-1 / xi - flat) < 1)
    rate, flat = where(is_level, -1e6 * xi, rate), where(is_level, -1 / xi, flat)
    return y, zeta, top, rate, flat, exp((true_y - y) / 2)


@by_rejection
def _light_gap(
    key: Real, table: Real, xi: Real, y: Real, zeta: Real, top: Real, rate: Real, flat: Real
) -> Real:
    mass = uniform_at(key, 0) * (1 + flat * rate)
    beyond = -tame_log(minimum(mass, 1.0))
    u = flat + where(mass < 1, beyond, 1 - mass) / rate
    heights = near(table, xi, y, zeta, -u)[0] + near(table, xi, y, zeta, u)[0]
    return 2 * top - heights - beyond < exponential_at(key, 1), u


@fused
def _either_side(xi: Real, m: Real, u: Real, narrowing: Real) -> Real:
    t = u * narrowing
    return tuple(
        where(xi > 0, m + (1 - xi * m) * offset, -log1p(-xi * offset) / xi) for offset in (-t, t)
    )


def _light_halves(density: Density, m: Array, variates: Variates) -> tuple[Array, Array]:
    """Below the mode, log f lies under its tangents."""
    *envelope, narrowing = _light_envelope(density.table, density.xi, m)
    (u,) = _light_gap(variates, density.table, density.xi, *envelope)
    lesser, greater = _either_side(density.xi, m, u, narrowing)
    return lesser, greater


@by_rejection
def _tempered_variable(key: Real, table: Real, xi: Real, saddle: Real) -> Real:
    """From the tangents to log f − ζt, a little to either side of the saddle point."""
    y = maximum(saddle, LIGHTEST)
    zeta = exp(-y)
    reach = sqrt(2 / (zeta * (1 - xi)))
    (left, rising), (right, falling) = (near(table, xi, y, zeta, t, 1) for t in (-reach, reach))
    left, rising, right, falling = (
        left + zeta * reach,
        rising - zeta,
        right - zeta * reach,
        falling - zeta,
    )
    corner = (right - left - reach * (rising + falling)) / (rising - falling)
    e, is_left = exponential_at(key, 0), uniform_at(key, 1) * (rising - falling) < -falling
    t = corner - e / where(is_left, rising, falling)
    price = left + rising * (corner + reach) - e - (near(table, xi, y, zeta, t)[0] - zeta * t)
    growth, narrowing = expm1(-xi * saddle), exp((saddle - y) / 2)
    return price < exponential_at(key, 2), (1 + growth) * t * narrowing - growth / xi


def tempered_variables(alpha: float, saddle: Array, variates: Variates) -> Array:
    """w under the weight e^−μw, for α ≥ 1 and a `saddle` −α log μ that is far below the mode."""
    density = density_for(alpha)
    return _tempered_variable(variates, density.table, density.xi, saddle)[0]


class Cells(NamedTuple):
    """`log_f` is the log-density as a function of w. The `cells` serve means in a range."""

    log_f: Table
    cells: Table
    least: float
    greatest: float


@functools.lru_cache(maxsize=32)
@quiet
def cells_for(alpha: float) -> Cells:
    table, _, xi, mode = density_for(alpha)
    least, lightest = (-math.expm1(xi * math.log(z)) / xi for z in (_LIGHTEST_MEAN, _LIGHTEST_HALF))
    sizes = np.outer(2.0 ** np.arange(_OCTAVES), 1 + np.arange(2**_BIN_BITS) / 2**_BIN_BITS)
    means = least - 1 + np.append(sizes, 2.0**_OCTAVES)
    with on_numpy():
        log_f = table_of(
            lambda w: log_density(table, -np.log1p(-xi * w) / xi), lambda w: log_density(table, w)
        )
        rows = _rows(log_f, mode, lightest, means[:-1, None] - 1e-12, means[1:, None] + 1e-12)
    return Cells(log_f, Table.of(rows), least, float(means[-1]) - 1e-9)


def _rows(log_f: Table, mode: float, lightest: float, low: Array, high: Array) -> Array:
    """For each bin of means from `low` to `high`, and for each of its cells, a row of the table.

    That is a threshold, and two cells as start, width and height.
    """

    def height(w: Array) -> Array:
        return np.asarray(tabulated(log_f, w)[0])

    # Cells are narrow where the density is high and changes fast. That sets only the cost.
    first, last = math.asinh(lightest - mode), np.arcsinh(high[:, 0] - mode)
    grid = mode + np.sinh(np.linspace(first, last, _GRID_POINTS, axis=1))
    marks = mode + np.sinh(np.linspace(first, last[-1] + 1, 8 * _GRID_POINTS))
    lesser, greater = np.interp([grid, low + high - grid], marks, height(marks))
    change, both = np.abs(np.diff(lesser)) + np.abs(np.diff(greater)), (lesser + greater)[:, 1:]
    crowding = np.exp((both - both.max(axis=1)[:, None]) / 3) * np.sqrt(np.diff(grid) * change)
    totals = np.insert((crowding + 1e-6 * crowding.mean(axis=1)[:, None]).cumsum(axis=1), 0, 0, 1)
    shares = np.linspace(0, 1, _CELLS + 1)
    edges = np.array([np.interp(shares * y[-1], y, x) for x, y in zip(grid, totals, strict=True)])

    start, end = edges[:, :-1], edges[:, 1:]
    other = np.clip(mode, np.maximum(2 * low - end, low), 2 * high - start)
    top = height(np.clip(mode, start, end)) + height(other) + 1e-9
    masses = (end - start) * np.exp(top - top.max(axis=1)[:, None])
    threshold, alias = map(np.array, zip(*map(_aliases, masses), strict=True))
    cells = [start, end - start, top]
    aliased = [np.take_along_axis(column, alias, axis=1) for column in cells]
    return np.stack([threshold, *cells, *aliased, 0 * top], axis=-1)


def _aliases(masses: Array) -> tuple[list[float], list[int]]:
    """Walker's method: a uniform pick is kept with its threshold's chance, or gives its alias."""
    share, alias = (masses / masses.mean()).tolist(), list(range(len(masses)))
    small, large = [x for x in alias if share[x] < 1], [x for x in alias if share[x] >= 1]
    while small and large:
        alias[cell := small.pop()] = large[-1]
        share[large[-1]] -= 1 - share[cell]
        if share[large[-1]] < 1:
            small.append(large.pop())
    return share, alias


@by_rejection
def halves_by_cells(
    key: Real, log_f: Real, cells: Real, least: Real, greatest: Real, mean: Real
) -> Real:
    """The lesser half and the greater. They mean nothing for a mean beyond the range."""
    m = minimum(maximum(mean, least), greatest)
    word, bits = hashed(key, 0), (m - least + 1).view(np.uint64)
    row = bits >> np.uint64(52 - _BIN_BITS) << np.uint64(_CELL_BITS) | word >> np.uint64(
        64 - _CELL_BITS
    )
    entries = row_of(cells, row - np.uint64(1023 << (_BIN_BITS + _CELL_BITS)))
    threshold, start, width, top, alias_start, alias_width, alias_top, _ = entries
    is_kept = uniform_of(word << np.uint64(_CELL_BITS)) < threshold
    start, width = where(is_kept, start, alias_start), where(is_kept, width, alias_width)
    top = where(is_kept, top, alias_top)
    x = start + width * uniform_at(key, 1)
    price = top - tabulated(log_f, x)[0] - tabulated(log_f, 2 * m - x)[0]
    return (x <= m) & (price < exponential_at(key, 2)), x, 2 * m - x
