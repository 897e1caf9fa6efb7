"""One side of a Lévy measure as a table, and its integrals."""

from __future__ import annotations

import functools
import math
import warnings

import attrs
import numpy as np
from numpy.polynomial import polynomial

from levyeps._arrays import Array
from levyeps.errors import AssumptionError
from levyeps.families.levy_density.panels import RISE, doublings, tabulated
from levyeps.families.tables.models import POWER
from levyeps.families.tables.table import NEGLIGIBLE, Table
from levyeps.families.tables.tails import Tail

_CURVE = 1 / np.cumprod(np.arange(2.0, 20))  # the series of (e^w − 1 − w)/w², for |w| ≤ 1
_MINUTE = 2.0**-44  # below this zx, one term of a series in it will do
_MOST_LOST = 1e-9  # of an integral, beyond what is known of the density


@attrs.frozen(eq=False, slots=False)
class Measure:
    """A Lévy density ν on x > 0: c · x^(−1 − `index`) below the `table`, and then the table.

    x^(1 + index) ν(x)/c starts from 1 with the `slope`. Jumps above `scale` are the ordinary ones,
    and no panel straddles it. The `tail`, and its table `at_edge`, are those of ν(x) e^(−θx) for
    this `theta`: of the density as it was read.
    """

    index: float
    log_c: float
    slope: float
    scale: float
    table: Table
    tail: Tail
    at_edge: Table | None = None
    theta: float = 0.0

    @property
    def cutoff(self) -> float:
        """Up to where `exponent` compensates: not at all, if it need not."""
        return self.scale if self.index >= 1 else 0.0

    @property
    def bottom(self) -> float:
        return float(self.table.low.min())

    @property
    def decay(self) -> float:
        """The θ from which ν(x) e^(θx) has an infinite tail."""
        return self.tail.decay - self.theta

    @property
    def has_mean(self) -> bool:
        return self.tail.has_mean or self.theta < 0

    @property
    def ends(self) -> bool:
        return self.tail.decay == math.inf and not self.tail.is_open

    @property
    def tail_index(self) -> float:
        """The β for which ν(x) falls as x^(−1 − β), and inf if it falls faster than any power."""
        model = self.tail.model
        return float(model.weights[POWER]) - 1 if model and not self.decay else math.inf

    @functools.cached_property
    def log_ordinary(self) -> float:
        """The logarithm of the rate of jumps that are not small."""
        return self.table.split(self.scale / 2)[1].log_mass

    def head(self, order: int, end: float) -> float:
        """The integral of c · x^(order − 1 − index) up to `end`."""
        power = order - self.index
        return float(np.exp(self.log_c + power * np.log(end))) / power

    def drift_between(self, low: float, high: float) -> float:
        """The integral of x ν(x) from `low` to `high`, which may be in either order."""
        if low >= high:
            return -self.drift_between(high, low) if low > high else 0.0
        table = self._down_to(low or high)
        head = 0.0 if low else self.head(1, float(table.low.min()))
        return head + float(_first_moments(table.split(high)[0].split(low)[1]).sum())

    def exponent(self, z: complex) -> complex:
        """The integral of (e^(zx) − 1 − zx · 1{x < `cutoff`}) ν(x)."""
        if z == 0:
            return 0
        theta, size = z.real + self.theta, abs(z)
        is_beyond = z.real > 0 and theta >= self.tail.sure
        if is_beyond and (theta >= self.tail.decay or self.at_edge is None):
            return self._infinite(theta)
        # Below the knee the integrand would cancel, and above it there are waves.
        table = self._down_to(_MINUTE / size)
        is_near = table.high <= min(1 / size, self.tail.reach if is_beyond else math.inf)
        near, bottom = table.panels(is_near), float(table.low.min())
        x, z = near.nodes, z if z.imag else z.real
        curve = np.exp(near.log_weights + 2 * np.log(size * x)) * polynomial.polyval(z * x, _CURVE)
        head = np.exp(np.log(self.head(2, bottom) / 2) + 2 * math.log(size))
        moments = self._first_moments if table is self.table else _first_moments(table)
        is_compensated = table.high <= self.cutoff
        line = moments[is_near & ~is_compensated].sum() - moments[is_compensated & ~is_near].sum()
        line += 0 if self.cutoff else self.head(1, bottom)
        far = attrs.evolve(table.panels(~is_near), points=table.points, log_atoms=table.log_atoms)
        outer = self._at_the_edge(far, z) if is_beyond else self._transform(far, z)
        return complex((z / size) ** 2 * (curve.sum() + head) + z * line + outer)

    def weighted(self, theta: float) -> Measure:
        """The measure with the density e^(θx) ν(x)."""
        if theta > 0 and theta + self.theta >= self.tail.sure:
            raise self._doubt(theta + self.theta)
        self.exponent(theta)  # which refuses a θ that weights what is not known
        scale = min(self.scale, 1 / abs(theta))
        near, far = self._down_to(scale * _MINUTE).split(scale)
        table = Table.joined([near, far.resolved(theta)]).weighted(theta, 0.0)
        slope, total = self.slope + theta, self.theta + theta
        return attrs.evolve(self, slope=slope, scale=scale, table=table, theta=total)

    def drift_of_weight(self, theta: float, cutoff: float) -> float:
        """The integral of x (e^(θx) − 1) ν(x) up to a cutoff that is at most 1/|θ|."""
        table = self._down_to(cutoff * _MINUTE)
        x, logs = table.split(cutoff)[0].quadrature()
        head = theta * self.head(2, float(table.low.min()))
        return head + float((np.exp(logs + np.log(x)) * np.expm1(theta * x)).sum())

    @functools.cached_property
    def _first_moments(self) -> Array:
        return _first_moments(self.table)

    def _down_to(self, x: float) -> Table:
        """The table, with panels of the power below it if it does not reach so low."""
        if max(x, 1e-305) >= self.bottom or self.log_c == -math.inf:
            return self.table
        edges = doublings(max(x, 1e-305), self.bottom)
        below = tabulated(lambda x: self.log_c - (1 + self.index) * np.log(x), edges)
        return Table.joined([below, self.table])

    def _transform(self, far: Table, z: complex) -> complex:
        """The integral of (e^(zx) − 1) ν(x) over a part of the table."""
        log_widths, gain = np.log(far.high - far.low), max(z.real, 0)
        reached = ((far.logs + gain * far.nodes).max(axis=1) + log_widths).max(initial=-np.inf)
        matters = far.logs.max(axis=1) + gain * far.high + log_widths > reached - NEGLIGIBLE
        far = Table.joined([far.panels(matters), far.atoms()])
        total = far.resolved(z.real, RISE).transform(z)
        if self.tail.is_open and gain and abs(total) < 1e300:
            known, log_density = self._last_known
            log_size = np.logaddexp(np.log(abs(total)), self.log_ordinary)
            if log_density + gain * known + math.log(known) > log_size + math.log(_MOST_LOST):
                raise self._doubt(z.real + self.theta)
        return total

    @functools.cached_property
    def _last_known(self) -> tuple[float, float]:
        known = min(self.tail.reach, float(self.table.high.max()))
        return known, float(self.table.log_density(np.array([known]))[0])

    def _at_the_edge(self, far: Table, z: complex) -> complex:
        """As `_transform`, where the real part of z is the tail's own rate of decay."""
        assert self.at_edge is not None
        known = far.split(self.tail.reach)[0].resolved(z.real).weighted(z.real, 0.0)
        weighted = Table.joined([known, self.at_edge])
        growth = np.exp(weighted.log_mass) - np.exp(far.log_mass)
        return complex(weighted.transform(complex(0, z.imag)) + growth)

    def _infinite(self, theta: float) -> complex:
        if theta < self.tail.decay:
            raise self._doubt(theta)
        if theta < self.tail.guessed:
            warnings.warn(
                f"The cumulant at ±{theta - self.theta:g} is taken to be infinite, since the "
                "density's tail flattens as far as doubles hold it. It may yet be finite",
                RuntimeWarning,
                stacklevel=2,
            )
        return math.inf

    def _doubt(self, theta: float) -> AssumptionError:
        return AssumptionError(
            f"theta must be nearer 0: a size of {abs(theta - self.theta):g} weights jumps beyond "
            f"|x| = {self.tail.reach:g}, where the density has lost its digits"
        )


def _first_moments(table: Table) -> Array:
    """The integral of x ν(x) over each panel."""
    return np.asarray(np.exp(table.log_weights + np.log(table.nodes)).sum(axis=1))
