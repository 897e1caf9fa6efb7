"""Reading a formula into a `Measure`, and checking what was read."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import attrs
import numpy as np

from levyeps._arrays import Array
from levyeps.families.levy_density.formula import SURVEY, Formula
from levyeps.families.levy_density.measure import Measure
from levyeps.families.levy_density.origin import Origin, active_origin, finite_origin
from levyeps.families.levy_density.panels import Probed, doublings, fitted
from levyeps.families.levy_density.poles import with_poles
from levyeps.families.tables.models import Model
from levyeps.families.tables.table import Table
from levyeps.families.tables.tails import Density, Tail, read_tail

_MISMATCH = 5e-10  # half of what we promise; the peeling has the rest
_FINE = 128  # points of the check to a doubling, among ordinary jumps
_ATTEMPTS = 4
# A mass is x ν(x), beside the greatest among ordinary jumps.
_LOG_DEEPEST = -600.0  # below this a factor of the formula may have underflowed
_LOG_FAINT = -28.0  # below this a rise may be noise
_LOG_RARE = -14.0  # above this a formula must keep its digits
_LOG_FADED = -100.0  # a formula that vanishes below this is taken to have underflowed


def read(formula: Formula, index: float) -> Measure | None:
    """The measure of one side, or None if it has no jumps.

    What a fine grid shows to have been missed, such as a narrow peak, guides another attempt.
    """
    missed = np.empty(0)
    if (formula.logs(SURVEY) == -np.inf).all():
        x = doublings(2.0**-40, 2.0**40, _FINE) * SURVEY[len(SURVEY) // 2]
        values = formula.values(x)
        if not (missed := _some(x[formula.logs(x) > -np.inf])).size:
            if values.any():
                raise formula.invalid_at(x[values != 0])
            return None
    active = active_origin(formula, index) if index >= 0 else None
    for _ in range(_ATTEMPTS):
        x = np.union1d(SURVEY, missed)
        logs = formula.logs(x)
        reader = _Reader.of(formula, active or finite_origin(formula, index, x, logs), x, logs)
        measure = reader.measure(missed)
        if not (misses := reader.misses(measure)).size:
            return measure
        missed = np.append(missed, _some(misses))
    raise ValueError(
        "density must be smooth but for a few hundred breaks, and it cannot be matched to 1e-9 "
        f"near x = {formula.sign * misses[0]:.6g}: smooth it there"
    )


def is_mirror_of(formula: Formula, other: Formula, scale: float) -> bool:
    """Whether two formulas are the same but for rounding."""
    x = np.append(SURVEY, _fine_grid(scale, SURVEY[0], SURVEY[-1], elsewhere=1))
    return bool(np.allclose(formula.values(x), other.values(x), 1e-13, 0, equal_nan=True))


def _some(x: Array) -> Array:
    return x[:: len(x) // 64 + 1]


def _fine_grid(scale: float, low: float, high: float, elsewhere: int = 16) -> Array:
    ordinary = doublings(scale * 2.0**-12, scale * 2.0**12, _FINE)
    x = np.union1d(ordinary, doublings(low, high, elsewhere)) * (1 + 1e-4 / math.pi)
    return np.asarray(x[(low < x) & (x < high)])


class _Limit(NamedTuple):
    """The size up to which a formula is good, and whether the density itself `ends` there."""

    x: float = math.inf
    ends: bool = False


@attrs.frozen(eq=False, slots=False)
class _Reader:
    """A formula with its origin, and its log `masses` at the points `x` above the scale."""

    formula: Formula
    origin: Origin
    log_unit: float  # of masses
    x: Array
    masses: Array

    @classmethod
    def of(cls, formula: Formula, origin: Origin, x: Array, logs: Array) -> _Reader:
        x, masses = x[x >= origin.scale], (logs + np.log(x))[x >= origin.scale]
        return cls(formula, origin, float(masses.max()), x, masses - masses.max())

    def logs(self, x: Array) -> Array:
        """The log density where the formula is good, and else −inf."""
        logs = self.formula.logs(x)
        is_good = (logs + np.log(x) > self.log_unit + _LOG_DEEPEST) & (x < self._limit.x)
        return np.where(is_good, logs, -np.inf)

    def measure(self, missed: Array) -> Measure:
        origin, tail = self.origin, self._tail()
        edges = np.union1d(doublings(origin.switch, tail.reach, steps=2), missed)
        edges = edges[(origin.switch <= edges) & (edges <= tail.reach)]
        log_faint = self.log_unit + _LOG_FAINT
        middle = fitted(lambda x: Probed(self.logs(x)), edges[:-1], edges[1:], log_faint)
        middle = with_poles(middle, self.formula)
        table = Table.joined([origin.table(), *middle.split(origin.scale), self._beyond(tail)])
        at_edge = self._beyond(tail.at_edge) if tail.at_edge else None
        return Measure(origin.index, origin.log_c, origin.slope, origin.scale, table, tail, at_edge)

    def misses(self, measure: Measure) -> Array:
        """The points of a fine grid at which a measure is not the formula, within its noise."""
        origin, reach = self.origin, measure.tail.reach
        low = max(origin.lowest, origin.switch * 2.0**-12)
        x = _fine_grid(origin.scale, low, reach * 2.0**12 if measure.ends else reach)
        self._require_valid(x[x > origin.switch], reach)
        given, read = self.formula.logs(x), measure.table.log_density(x)
        masses = np.maximum(given, read) + np.log(x) - self.log_unit
        counts = masses > np.where(x < origin.switch, _LOG_FAINT, 0.9 * _LOG_DEEPEST)
        gaps = np.abs(given - read) - _MISMATCH
        rows = np.flatnonzero(counts & (gaps > 0))
        # One measure of noise may be small by chance, so its neighbours' count too.
        noise = self.formula.noise(np.outer(x[rows], [0.99, 1, 1.01]).ravel()).reshape(-1, 3)
        return np.asarray(x[rows][gaps[rows] > 32 * noise.max(axis=1, initial=0)])

    def _require_valid(self, x: Array, reach: float) -> None:
        x = np.append(x, self.x)
        values = self.formula.values(x)
        is_negative = np.log(-values * x) > self.log_unit + _LOG_FAINT
        if (is_bad := np.where(np.isfinite(values), is_negative, x < reach)).any():
            raise self.formula.invalid_at(x[is_bad])

    def _beyond(self, tail: Tail) -> Table:
        return tail.beyond(0.0, 1).weighted(0.0, self.log_unit)

    def _tail(self) -> Tail:
        """The tail of the density in the unit of masses."""
        origin = self.origin
        if self._limit.ends:
            return Tail(self._limit.x)
        rises = (np.diff(self.masses) > 1e-9) & (self.masses[1:] > _LOG_FAINT)
        start = float(self.x[1:][rises].max(initial=origin.scale))
        if not (self.masses[self.x > start] > -np.inf).any() and start > origin.scale:
            raise self._infinite()
        if origin.is_all_power:
            level = float(origin.logs(np.array([origin.scale]))[0]) - self.log_unit
            model = Model.of_power(origin.scale, level, 1 + origin.index)
            tail = Tail(origin.scale, 0.0, model, has_mean=origin.index > 1)
        else:
            density = Density(lambda x: self.logs(x) - self.log_unit, offset=0.0, may_end=False)
            tail = read_tail(density, start, needed=0.0)
        if tail.model and not tail.model.rate and not tail.model.has_moment(0):
            raise self._infinite()
        return tail

    def _infinite(self) -> ValueError:
        return ValueError(
            f"density must have a finite integral over the large jumps, and for {self.formula.side}"
            " it does not: it has to fall faster than 1/|x|. It is called with x of either sign, "
            "so it may need np.abs(x); and where there are no jumps, it must be 0"
        )

    @functools.cached_property
    def _limit(self) -> _Limit:
        """Overflow, underflow and cancellation end a formula, and not the density."""
        last = int(np.flatnonzero(self.masses > -np.inf)[-1])
        if last + 1 == len(self.x):
            return _Limit(self._noisy_from(self.x))
        inside, outside = self.x[last : last + 2]
        for _ in range(14):  # to the last digit
            x = np.linspace(inside, outside, 17)
            last = int(np.flatnonzero(self.formula.logs(x[:-1]) > -np.inf).max(initial=0))
            inside, outside = x[last : last + 2]
        near = inside * np.linspace(0.5, 0.995, 128)
        if (noisy := self._noisy_from(np.union1d(self.x[self.x < inside], near))) < inside:
            return _Limit(noisy)
        before, after = self.formula.values(np.array([inside * (1 - 2.0**-10), outside]))
        has_faded = 0 < after < np.inf or np.log(before * inside) < self.log_unit + _LOG_FADED
        leaves = self.formula.leaves_doubles_at
        overflows = leaves(outside * (1 + 2.0**-40)) and not leaves(inside * (1 - 2.0**-40))
        return _Limit(float(outside), not (has_faded or overflows))

    def _noisy_from(self, x: Array) -> float:
        """The first of some points, among the rare jumps, at which the formula has few digits."""
        x = x[x > self.x[self.masses > _LOG_RARE][-1]]
        x = np.union1d(x[:256], x[-256:])
        noisy = x[self.formula.noise(x) > 1e-7]
        return 0.9 * float(noisy[0]) if len(noisy) > 1 else math.inf
