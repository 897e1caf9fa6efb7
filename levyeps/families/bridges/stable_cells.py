"""The lesser half of a stable side with α ≥ 1, from a staircase above its density.

The range of the mean m is cut into bins, and for each bin the range of the half into cells. Since f
is unimodal, f(x) f(2m − x) is bounded on a cell by the values nearest to the mode. This serves all
but the rarest nodes, with a third of the attempts that one envelope for all m takes.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from levyeps._arrays import Array, quiet
from levyeps._fused import Real, Table, fused, on_numpy, row_of, where
from levyeps._fused.functions import uniform_of
from levyeps._keys import exponential_at, hashed, uniform_at
from levyeps.families.bridges.stable_density import density_for, log_density, table_of, tabulated
from levyeps.protocol.variates import Variates

# A bin's number is read off the bits of 1 + m − least.
_BIN_BITS, _OCTAVES, _CELL_BITS = 4, 8, 6
_CELLS = 2**_CELL_BITS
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
    bins = zip(means[:-1] - 1e-12, means[1:] + 1e-12, strict=True)
    rows = [_rows(log_f, mode, lightest, low, high) for low, high in bins]
    return Cells(log_f, Table(np.concatenate(rows)), least, float(means[-1]) - 1e-9)


def _rows(log_f: Table, mode: float, lightest: float, low: float, high: float) -> Array:
    """For means from `low` to `high`: a threshold, and two cells as start, width and height."""

    def height(w: Array) -> Array:
        return np.asarray(tabulated(log_f, w)[0])

    grid = mode + np.sinh(np.linspace(math.asinh(lightest - mode), math.asinh(high - mode), 1024))
    own, other = height(grid), height(low + high - grid)
    # Cells are narrow where the density is high and changes fast. That sets only the cost.
    change = np.abs(np.diff(own)) + np.abs(np.diff(other))
    crowding = np.exp((own + other - max(own + other))[1:] / 3) * np.sqrt(np.diff(grid) * change)
    totals = np.append(0, (crowding + 1e-6 * crowding.mean()).cumsum())
    edges = np.interp(np.linspace(0, totals[-1], _CELLS + 1), totals, grid)
    start, end = edges[:-1], edges[1:]
    other = np.clip(mode, np.maximum(2 * low - end, low), 2 * high - start)
    top = height(np.clip(mode, start, end)) + height(other) + 1e-9
    threshold, alias = _aliases((end - start) * np.exp(top - top.max()))
    cells = np.column_stack([start, end - start, top])
    return np.column_stack([threshold, cells, cells[alias], 0 * top])


def _aliases(masses: Array) -> tuple[Array, Array]:
    """Walker's method: a uniform pick is kept with its threshold's chance, or gives its alias."""
    share, alias = masses / masses.mean(), np.arange(len(masses))
    small, large = list(np.flatnonzero(share < 1)), list(np.flatnonzero(share >= 1))
    while small and large:
        alias[own := small.pop()] = large[-1]
        share[large[-1]] -= 1 - share[own]
        if share[large[-1]] < 1:
            small.append(large.pop())
    return share, alias


@fused
def _proposal(log_f: Real, cells: Real, least: Real, m: Real, key: Real) -> Real:
    word, bits = hashed(key, 0), (m - least + 1).view(np.uint64)
    row = bits >> np.uint64(52 - _BIN_BITS) << np.uint64(_CELL_BITS) | word >> np.uint64(
        64 - _CELL_BITS
    )
    threshold, *both = row_of(cells, row - np.uint64(1023 << (_BIN_BITS + _CELL_BITS)))
    is_own = uniform_of(word << np.uint64(_CELL_BITS)) < threshold
    start, width, top = (where(is_own, a, b) for a, b in zip(both[:3], both[3:6], strict=True))
    x = start + width * uniform_at(key, 1)
    price = top - tabulated(log_f, x)[0] - tabulated(log_f, 2 * m - x)[0]
    return (x <= m) & (price < exponential_at(key, 2)), x


def halves_by_cells(own: Cells, m: Array, variates: Variates) -> tuple[Array, Array]:
    """The lesser half and the greater."""

    def propose(variates: Variates, m: Array) -> Any:
        return _proposal(own.log_f, own.cells, own.least, m, variates.keys())

    (lesser,) = variates.until_accepted(propose, m)
    return lesser, 2 * m - lesser
