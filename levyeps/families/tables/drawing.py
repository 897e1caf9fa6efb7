"""Draws from a table, by rejection under a staircase."""

from __future__ import annotations

import numpy as np
import scipy
from numpy.polynomial import legendre
from numpy.random import Generator

from levyeps._arrays import Array, quiet
from levyeps._variates import uniforms, until_accepted
from levyeps.families.tables.table import NEGLIGIBLE, Table, series_of

_RISE = 0.125  # of the log density over a step, so that most proposals pass unexamined


class Staircase:
    """Draws from the law of a table, or from that law weighted `by_size` of x + `shift`."""

    @quiet
    def __init__(self, table: Table, shift: float, by_size: bool) -> None:
        table, self.by_size = table.resolved(rise=_RISE), by_size
        self.shift = shift
        series, flat = series_of(table.logs - table.logs[:, :1]), np.zeros(len(table.points))
        sway = np.abs(series[:, 1:]).sum(axis=1)  # no Legendre polynomial exceeds 1
        low, high = np.append(table.low, table.points), np.append(table.high, table.points)
        sizes = np.maximum(-(low + shift), high + shift)
        log_sizes = np.log(sizes) if by_size else np.zeros(len(sizes))
        log_widths = np.log(table.high - table.low)
        tops = np.append(table.logs.max(axis=1) + log_widths, table.log_atoms) + log_sizes
        roofs = np.append(table.logs[:, 0] + series[:, 0] + sway + log_widths, table.log_atoms)
        kept = tops > tops.max() - NEGLIGIBLE / 1.25  # the rest is far below any uniform double
        self.low, self.width, self.size = low[kept], (high - low)[kept], sizes[kept]
        self.sway, self.series = np.append(sway, flat)[kept], series[kept[: len(series)]]
        self.series[:, 0] = 0
        self.floor = np.exp(-2 * self.sway)
        self.cumulative = scipy.special.softmax((roofs + log_sizes)[kept]).cumsum()[:-1]

    def __call__(self, count: int, rng: Generator) -> Array:
        return until_accepted(self._propose, rng, np.empty(count))[0]

    def _propose(self, rng: Generator, rows: Array) -> tuple[Array, ...]:
        choice, u, v = uniforms(rng, 3, len(rows))
        step = self.cumulative.searchsorted(choice)
        x = self.low[step] + u * self.width[step]
        share = np.abs(x + self.shift) / self.size[step] if self.by_size else np.ones(len(x))
        accepted = v <= share * self.floor[step]
        unsure = np.flatnonzero(~accepted & (v <= share))
        unsure_steps = step[unsure]
        logs = legendre.legval(2 * u[unsure] - 1, self.series[unsure_steps].T, tensor=False)
        accepted[unsure] = v[unsure] <= share[unsure] * np.exp(logs - self.sway[unsure_steps])
        return accepted, x
