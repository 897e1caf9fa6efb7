"""Panels that fit a density of which all digits count, however small it is."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from levyeps._arrays import Array
from levyeps._parallel import checkpoint
from levyeps.families.tables.table import (
    INNER_PROBES,
    INNER_TO_CHEBYSHEV,
    INNER_TO_NODES,
    ORDER,
    Table,
    mapped,
    spread_over,
)

NO_SHARE = 2e-10  # a panel of no more than this share is left out
_MISFIT = 1e-11
RISE = 8.0  # of the log density over a panel, which Gauss's rule then integrates to all digits
_MOST_PANELS = 2**15


class Probed(NamedTuple):
    """A log density at some points, and its `share` of the density by which errors are judged."""

    logs: Array
    share: Array | float = 1.0


def doublings(low: float, high: float, steps: int = 1) -> Array:
    """Edges from `low` to `high`, with at least so many `steps` to a doubling."""
    count = math.ceil(steps * (math.log2(high) - math.log2(low)))
    return np.geomspace(low, high, max(count, 1) + 1)


def tabulated(logs: Callable[[Array], Array], edges: Array) -> Table:
    """For a log density that is known to be smooth between the edges."""
    return Table(edges[:-1], edges[1:], logs(spread_over(edges[:-1], edges[1:])))


def fitted(
    probe: Callable[[Array], Probed], low: Array, high: Array, log_faint: float = -math.inf
) -> Table:
    """Halve intervals until a polynomial fits the log density, or doubles cannot tell it apart.

    A formula may cancel beside a zero. There a narrow panel of a `log_faint` mass is left level.
    """
    finished, before, spent = list[Table](), np.full(len(low), np.inf), 0
    while len(low):
        checkpoint()
        if (spent := spent + len(low)) > _MOST_PANELS:
            raise ValueError(
                "density must be smooth but for a few hundred breaks, and it is ragged near "
                f"|x| = {np.median(low):.3g}: smooth it, or write it so that no terms cancel there"
            )
        logs, shares = probe(spread_over(low, high, INNER_PROBES))
        share, level = np.broadcast_to(shares, logs.shape).max(axis=1), logs[:, 8:9]
        errors = np.abs(mapped(INNER_TO_CHEBYSHEV, logs - level)[:, -3:]).max(axis=1)
        errors[~np.isfinite(logs).all(axis=1)] = np.inf
        rise, width = np.ptp(logs, axis=1), high - low
        rounding = 2.0**-50 * (np.abs(logs).max(axis=1) + rise * high / width)
        # Noise, unlike a kink, spoils both halves of an interval as much as it did the whole.
        stalls = (errors >= before / 8) & (errors * share < 1e-6)
        stalls &= np.roll(stalls, len(low) // 2)
        fits = (stalls | (errors < _MISFIT / share + rounding)) & (errors < 0.05) & (rise < RISE)
        is_empty = (logs.max(axis=1) == -np.inf) | (share < NO_SHARE)
        is_faint = (width < 2.0**-20 * high) & (logs.max(axis=1) + np.log(width) < log_faint)
        is_flat = ~fits & ~is_empty & (is_faint | (width < 2.0**-46 * high))
        curved = Table(low, high, level + mapped(INNER_TO_NODES, logs - level))
        flat = Table(low, high, np.repeat(logs.max(axis=1, keepdims=True), ORDER, axis=1))
        finished += [curved.panels(fits & ~is_empty), flat.panels(is_flat)]
        rows = ~(fits | is_empty | is_flat)
        middle, before = (low + width / 2)[rows], np.tile(errors[rows], 2)
        low, high = np.append(low[rows], middle), np.append(middle, high[rows])
    return Table.joined(finished)
