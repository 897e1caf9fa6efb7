"""Panels that fit a law, from its density or from its distribution function."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from levyeps._arrays import Array
from levyeps._parallel import checkpoint
from levyeps.families.compound_poisson.scipy_jumps.distribution import Distribution, is_cancelled
from levyeps.families.tables.table import (
    INNER_PROBES,
    INNER_TO_CHEBYSHEV,
    INNER_TO_NODES,
    NODES,
    ORDER,
    TO_CHEBYSHEV,
    WEIGHTS,
    Table,
    mapped,
    probes_of,
    series_of,
    spread_over,
)

_TO_SLOPES = chebyshev.chebvander(NODES, 15) @ chebyshev.chebder(np.eye(17))
_MOST_PANELS = 2**14  # that are halved at once
_MOST_CHECKED = 256  # panels at once; with more, it is the distribution function that is wrong
_PATIENCE = 256  # panels made by halving, for SciPy's densities, of which some are very slow


def from_density(law: Distribution, low: Array, high: Array, is_wary: bool) -> tuple[Table, Table]:
    """Halve intervals until a polynomial fits the log density, or they are too short to matter.

    The second table repeats the panels that were given up on, since they have no weight.
    """
    finished, spread, before = [], law.bulk[1], np.full(len(low), np.inf)
    spent, vague = -len(low), []
    patience = _PATIENCE * (8 if law.is_users else 1)
    while len(low):
        checkpoint()
        logs = law.log_density(spread_over(low, high, INNER_PROBES))
        width, size, top = high - low, np.maximum(-low, high), logs.max(axis=1)
        level, bound = logs[:, 8:9], np.exp(top) * width
        errors = np.abs(mapped(INNER_TO_CHEBYSHEV, logs - level)[:, -3:]).max(axis=1)
        errors[~np.isfinite(logs).all(axis=1)] = np.inf
        rounding = np.abs(logs).max(axis=1) + np.ptp(logs, axis=1) * size / width
        fits = (errors < 1e-11 + 2.0**-50 * rounding) & (errors < np.inf)
        # Noise, unlike a kink, spoils both halves of an interval as much as it did the whole.
        stalls = ~fits & (errors >= before / 8)
        stalls &= np.roll(stalls, len(low) // 2) & ((errors < 1e-7) | (errors * bound < 1e-10))
        is_wide = (errors > 1e-6) & (errors < np.inf) & (width > 2.0**-10 * spread)
        spent += len(low)
        if spent > patience:  # the density is ragged, and flaws of no weight are left in it
            stalls |= (np.minimum(errors, 1) * bound < 1e-12) & (errors < np.inf)
        elif law.is_users:  # what looks like noise may be waves that a tilt would bring out
            stalls &= ~is_wide
        is_vague = stalls & is_wide & ~fits
        fits |= stalls & (errors < 0.1) | is_vague
        is_empty = top == -np.inf
        table = Table(low, high, level + mapped(INNER_TO_NODES, logs - level))
        trends = mapped(INNER_TO_CHEBYSHEV[:2], logs[is_vague])  # a polynomial could overshoot
        table.logs[is_vague] = trends[:, :1] + trends[:, 1:] * NODES
        vague.append(table.panels(is_vague))
        if is_wary and len(low) <= _MOST_CHECKED:
            masses = np.where(fits, np.exp(table.log_weights).sum(axis=1), 0)
            misses = np.abs(masses - law.masses(low, high)) > 1e-8
            fits, is_empty = fits & ~misses, is_empty & ~misses
        is_last = _is_last(low, high, spread) | (law.is_discrete & (width < 2))
        is_last |= stalls | (errors == np.inf) & (top < -700) & (top > -750) & (not is_wary)
        is_rough = ~fits & ~is_empty & is_last
        finished += [table.panels(fits), _flat(law, low[is_rough], high[is_rough], logs[is_rough])]
        low, high, before = _halves(low, high, errors, ~(fits | is_empty | is_rough))
    return Table.joined(finished), Table.joined(vague)


def _flat(law: Distribution, low: Array, high: Array, logs: Array) -> Table:
    """Panels of constant density, whose masses come from the distribution function if they can."""
    masses = np.exp(logs).mean(axis=1) * (high - low)
    if not law.is_discrete and (matters := ~(masses < 1e-12)).any():
        masses[matters] = law.masses(low[matters], high[matters])
    return _level(low, high, masses)


def from_masses(law: Distribution, low: Array, high: Array) -> Table:
    """Halve intervals until a polynomial fits the distribution function, and take its slope."""
    finished, (median, spread), before = [], law.bulk, np.full(len(low), np.inf)
    while len(low):
        checkpoint()
        is_upper, width = low >= median, high - low
        chances = law.tails(probes_of(low, high), is_upper)
        rises = (chances - chances[:, :1]) * np.where(is_upper, -1, 1)[:, None]
        series, masses = mapped(TO_CHEBYSHEV, rises), rises[:, -1]
        shape = np.log(mapped(_TO_SLOPES, series) / masses[:, None])
        errors, bends = np.abs(series[:, -3:]).max(axis=1), np.abs(series_of(shape)[:, -3:])
        noise = np.where(is_cancelled(chances), 1, np.abs(chances).max(axis=1))
        noise = 2.0**-51 * (noise + masses * np.maximum(-low, high) / width)
        # Noise, unlike a kink, spoils both halves of an interval as much as it did the whole.
        stalls = (errors >= before / 8) & (errors > noise) & (errors < 1e-9)
        noise = np.where(stalls & np.roll(stalls, len(low) // 2), errors, noise)
        allowed = noise + 1e-12 * masses
        fits = (errors <= allowed) & (bends.max(axis=1) * masses <= 256 * allowed)
        fits &= masses > 4096 * noise
        levels = np.log(masses) - np.log(width * (np.exp(shape) * WEIGHTS / 2).sum(axis=1))
        is_rough = ~fits & (~(masses > 4096 * noise) | _is_last(low, high, spread))
        is_rough |= ~fits & (masses < 1e-9) & (width < 2.0**-12 * spread)
        table = Table(low, high, shape + levels[:, None])
        finished += [table.panels(fits), _level(low[is_rough], high[is_rough], masses[is_rough])]
        low, high, before = _halves(low, high, errors, ~(fits | is_rough))
    return Table.joined(finished)


def _is_last(low: Array, high: Array, spread: float) -> Array:
    size = np.maximum(-low, high)
    least = np.clip(2.0**-26 * size, 2.0**-60 * spread, 2.0**-20 * np.maximum(spread, size / 2**20))
    return np.asarray((high - low < least) | (len(low) > _MOST_PANELS))


def _halves(low: Array, high: Array, errors: Array, rows: Array) -> tuple[Array, Array, Array]:
    low, high, middle = low[rows], high[rows], (low + (high - low) / 2)[rows]
    return np.append(low, middle), np.append(middle, high), np.tile(errors[rows], 2)


def _level(low: Array, high: Array, masses: Array) -> Table:
    levels = np.log(masses) - np.log(high - low)
    return Table(low, high, np.repeat(levels[:, None], ORDER, axis=1)).panels(np.isfinite(levels))
