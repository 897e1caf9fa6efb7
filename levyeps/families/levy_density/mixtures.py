"""Densities that are integrals of e^(−rate · x) over the rate."""

from __future__ import annotations

import functools

import attrs
import numpy as np

from levyeps._arrays import Array
from levyeps.families.tables.table import WEIGHTS, spread_over

# Gauss's rule on panels this wide, in the logarithm of the rate, errs by less than 1e-14.
_WIDTH = 1.5
_LOG_LEAST, _LOG_MOST = -320.0, 160.0
_TAYLOR = 1e-4  # up to this rate · x, four terms of the series have all the digits
_BLOCK = 128


def log_edges(centre: float, finest: float) -> Array:
    """Edges of panels, in logarithms, which narrow down to the width `finest` at the `centre`."""
    steps = finest * 3.0 ** np.arange(np.ceil(np.log(_WIDTH / finest) / np.log(3)))
    even = np.arange(_LOG_LEAST, _LOG_MOST, _WIDTH)
    return np.unique(np.concatenate([even, centre - steps, [centre], centre + steps]))


def gauss_rule(edges: Array) -> tuple[Array, Array]:
    """The nodes and the weights over all panels."""
    nodes, halves = spread_over(edges[:-1], edges[1:]), np.diff(edges)[:, None] / 2
    return nodes.ravel(), (halves * WEIGHTS).ravel()


@attrs.frozen(eq=False, slots=False)
class Exponentials:
    """The sum of `weights` times e^(−rate · x), for `rates` in increasing order.

    It stands for an integral only at x well within the range of 1/rate, and is NaN elsewhere.
    """

    rates: Array
    weights: Array

    def __call__(self, x: Array) -> Array:
        rates, values = self.rates, np.full(len(x), np.nan)
        rows = np.flatnonzero((x * rates[-1] > 1e3) & (x < 1e120))
        rows = rows[x[rows].argsort()]
        for first in range(0, len(rows), _BLOCK):
            block = rows[first : first + _BLOCK]
            y = x[block]
            slow, fast = rates.searchsorted([_TAYLOR / y[-1], 760 / y[0]])
            series = np.polynomial.polynomial.polyval(y, self._series[:, slow])
            terms = np.exp(np.multiply.outer(y, -rates[slow:fast])) * self.weights[slow:fast]
            values[block] = series + terms.sum(axis=1)
        return values

    @functools.cached_property
    def _series(self) -> Array:
        """Taylor's coefficients of the sum of the first k terms, in column k."""
        terms = self.weights * (-self.rates) ** np.arange(4)[:, None] / [[1], [1], [2], [6]]
        return np.insert(terms.cumsum(axis=1), 0, 0, axis=1)
