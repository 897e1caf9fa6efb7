"""The lesser half of a stable side with α ≥ 1, from a staircase above its density.

The range of the mean m is cut into bins, and for each bin the range of the half into cells. Since f
is unimodal, f(x) f(2m − x) is bounded on a cell by the values nearest to the mode. This serves all
but the rarest nodes, with a third of the attempts that one envelope for all m takes.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from levyeps._arrays import Array, quiet
from levyeps._fused import Real, Table, maximum, minimum, on_numpy, row_of, where
from levyeps._fused.functions import uniform_of
from levyeps._keys import exponential_at, hashed, uniform_at
from levyeps.families.bridges.stable_density import density_for, log_density, table_of, tabulated
from levyeps.protocol.variates import by_rejection

# A bin's number is read off the bits of 1 + m − least.
_BIN_BITS, _OCTAVES, _CELL_BITS = 4, 8, 6
_CELLS = 2**_CELL_BITS
_GRID_POINTS = 384  # at which a bin's density is looked at, to place its cells
_LIGHTEST_MEAN, _LIGHTEST_HALF = 6.0, 120.0  # as values of ζ. Beyond the latter lies e^−100 at most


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
    threshold, *both = row_of(cells, row - np.uint64(1023 << (_BIN_BITS + _CELL_BITS)))
    is_own = uniform_of(word << np.uint64(_CELL_BITS)) < threshold
    start, width, top = (where(is_own, a, b) for a, b in zip(both[:3], both[3:6], strict=True))
    x = start + width * uniform_at(key, 1)
    price = top - tabulated(log_f, x)[0] - tabulated(log_f, 2 * m - x)[0]
    return (x <= m) & (price < exponential_at(key, 2)), x, 2 * m - x
