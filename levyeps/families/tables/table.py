"""A law as atoms, and panels on each of which the log density is a polynomial."""

from __future__ import annotations

import math

import attrs
import numpy as np
import scipy
from numpy.polynomial import chebyshev, legendre

from levyeps._arrays import Array, quiet

ORDER = 20
NODES, WEIGHTS = legendre.leggauss(ORDER)
NEGLIGIBLE = 60.0  # the logarithm of a ratio of masses
_TO_SERIES = np.linalg.inv(legendre.legvander(NODES, ORDER - 1))
_TO_HALVES = [legendre.legvander((NODES + end) / 2, ORDER - 1) @ _TO_SERIES for end in (-1, 1)]
_MOST_HALVINGS = 80
_LOG_TINIEST = -750.0  # below all doubles
PROBES = chebyshev.chebpts2(17)
TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(PROBES, 16))
# These all but reach the ends of a panel, so that no jump of a density hides there.
INNER_PROBES = PROBES * (1 - 2.0**-38)
INNER_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(INNER_PROBES, 16))
INNER_TO_NODES = chebyshev.chebvander(NODES, 16) @ INNER_TO_CHEBYSHEV


def mapped(matrix: Array, rows: Array) -> Array:
    """A linear map of each row. BLAS is avoided, since its bits depend on its threads."""
    return np.asarray(np.einsum("ij,nj->ni", matrix, rows))


def series_of(values: Array) -> Array:
    """The Legendre coefficients of the polynomials with these rows of values at the nodes."""
    return mapped(_TO_SERIES, values)


def spread_over(low: Array, high: Array, nodes: Array = NODES) -> Array:
    """Nodes of [−1, 1], moved to each interval."""
    return np.asarray(low[:, None] + (high - low)[:, None] * ((1 + nodes) / 2))


def probes_of(low: Array, high: Array) -> Array:
    """Chebyshev's points of each interval, with its very ends."""
    x = spread_over(low, high, PROBES)
    x[:, -1] = high
    return x


@attrs.frozen(eq=False)
class Table:
    """Panels from `low` to `high` with the log density at their nodes, and atoms at `points`."""

    low: Array = attrs.Factory(lambda: np.empty(0))
    high: Array = attrs.Factory(lambda: np.empty(0))
    logs: Array = attrs.Factory(lambda: np.empty((0, ORDER)))
    points: Array = attrs.Factory(lambda: np.empty(0))
    log_atoms: Array = attrs.Factory(lambda: np.empty(0))

    @classmethod
    def joined(cls, tables: list[Table]) -> Table:
        rows = [
            (one.low, one.high, one.logs, one.points, one.log_atoms) for one in [cls(), *tables]
        ]
        columns = zip(*rows, strict=True)
        return cls(*map(np.concatenate, columns))

    @property
    def nodes(self) -> Array:
        return spread_over(self.low, self.high)

    @property
    def log_weights(self) -> Array:
        """The masses that Gauss's rule puts at the nodes."""
        return np.asarray(self.logs + np.log((self.high - self.low)[:, None] * (WEIGHTS / 2)))

    def quadrature(self) -> tuple[Array, Array]:
        """All nodes and atoms, with their log masses."""
        return np.append(self.nodes, self.points), np.append(self.log_weights, self.log_atoms)

    @property
    def log_mass(self) -> float:
        logs = self.quadrature()[1]
        top = float(logs.max(initial=-math.inf))  # SciPy's logsumexp is ten times slower here
        return top + math.log(np.exp(logs - top).sum()) if math.isfinite(top) else top

    def log_density(self, x: Array) -> Array:
        """At any points. It is −inf outside the panels."""
        if not len(self.low):
            return np.full(x.shape, -np.inf)
        order = self.low.argsort()
        rows = order[(self.low[order].searchsorted(x, "right") - 1).clip(0)]
        low, high, level = self.low[rows], self.high[rows], self.logs[:, :1]
        within = (2 * (x - low) / (high - low) - 1).clip(-1, 1)
        bends = legendre.legval(within, series_of(self.logs - level).T[:, rows], tensor=False)
        return np.where((low <= x) & (x <= high), level[rows, 0] + bends, -np.inf)

    def panels(self, rows: Array) -> Table:
        return Table(self.low[rows], self.high[rows], self.logs[rows])

    def atoms(self, rows: Array | slice = slice(None)) -> Table:
        return Table(points=self.points[rows], log_atoms=self.log_atoms[rows])

    def weighted(self, theta: float, log_factor: float) -> Table:
        """The measure times exp(θx + `log_factor`)."""
        logs = (self.logs + (theta * self.nodes + log_factor)).clip(-1e300)
        log_atoms = self.log_atoms + (theta * self.points + log_factor)
        return attrs.evolve(self, logs=logs, log_atoms=log_atoms)

    def split(self, point: float) -> tuple[Table, Table]:
        """The parts below a point, and at or above it."""
        below = [self.panels(self.high <= point), self.atoms(self.points < point)]
        above = [self.panels(self.low >= point), self.atoms(self.points >= point)]
        for row in np.flatnonzero((self.low < point) & (point < self.high)):
            low, high, series = self.low[row], self.high[row], series_of(self.logs[[row]])[0]
            for group, ends in ((below, [[low], [point]]), (above, [[point], [high]])):
                left, right = np.array(ends)
                within = 2 * (spread_over(left - low, right - low) / (high - low)) - 1
                group.append(Table(left, right, legendre.legval(within, series)))
        return Table.joined(below), Table.joined(above)

    def gathered(self, point: float) -> Table:
        """All the mass in one atom."""
        logs = np.array([self.resolved().log_mass])
        return Table(points=np.array([point]), log_atoms=logs).atoms(logs > -math.inf)

    @quiet
    def resolved(self, theta: float = 0.0, rise: float = 3.0) -> Table:
        """Halve panels until log density + θx varies by at most `rise` on all that matter.

        A panel matters by its share of the mass, or of the mean size.
        """
        done, rest = [self.atoms()], self
        atoms = self.log_atoms + theta * self.points
        best = [logs.max(initial=-np.inf) for logs in (atoms, atoms + np.log(np.abs(self.points)))]
        for _ in range(_MOST_HALVINGS):
            logs, width = rest.logs + theta * rest.nodes, rest.high - rest.low
            size, span = np.maximum(-rest.low, rest.high), np.ptp(logs, axis=1)
            matters, top = np.zeros(len(width), bool), logs.max(axis=1) + np.log(width)
            for kind, tops in enumerate((top, top + np.log(size))):
                best[kind] = np.fmax.reduce(tops - np.log1p(span), initial=best[kind])
                matters |= tops + span / 32 > best[kind] - NEGLIGIBLE  # a peak between nodes
            rounding = 2.0**-44 * np.abs(rest.logs).max(axis=1) + 2.0**-48 * abs(theta) * size
            is_split = matters & (span > rise + rounding) & (width > 4 * np.spacing(size))
            done.append(rest.panels(~is_split))
            rest = rest.panels(is_split)._halved()
            if not is_split.any():
                break
        return Table.joined([*done, rest])

    def _halved(self) -> Table:
        middle, level = self.low + (self.high - self.low) / 2, self.logs[:, :1]
        logs = [level + mapped(half, self.logs - level) for half in _TO_HALVES]
        return Table(np.append(self.low, middle), np.append(middle, self.high), np.vstack(logs))

    @quiet
    def transform(self, z: complex) -> complex:
        """The integral of exp(zx) − 1, for a table that is resolved at the real part of z."""
        half = (self.high - self.low) / 2
        waves = abs(z.imag) * half > 2
        x, logs = Table.joined([self.panels(~waves), self.atoms()]).quadrature()
        is_seen = logs + np.maximum(z.real * x, 0) > _LOG_TINIEST
        x, logs = x[is_seen], logs[is_seen]
        powers, masses = (z if z.imag else z.real) * x, np.exp(logs)
        near = powers.real < 1
        terms = np.where(near, scipy.special.expm1(powers) * masses, np.exp(powers + logs) - masses)
        # Where doubles cannot hold the phase, it averages out.
        total = complex(np.where(np.abs(z.imag * x) < 2.0**60, terms, -masses).sum())
        if waves.any():  # Filon's method: Legendre polynomials have Bessel functions as transforms
            fast, half, degrees = self.panels(waves), half[waves, None], np.arange(ORDER)
            series = series_of(np.exp(fast.logs + z.real * fast.nodes + np.log(half)))
            moments = scipy.special.spherical_jn(degrees, abs(z.imag) * half)
            turns = np.exp(1j * z.imag * (fast.low[:, None] + half))
            terms = 2 * series * moments * (1j * np.sign(z.imag)) ** degrees * turns
            total += terms[np.isfinite(terms)].sum() - np.exp(fast.log_weights).sum()
        return total
