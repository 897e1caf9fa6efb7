"""Reading a distribution into a table, and checking what was read."""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.polynomial import chebyshev

from levyeps._arrays import Array, quiet
from levyeps._parallel import checkpoint
from levyeps.errors import AssumptionError
from levyeps.families.scipy_laws import Distribution, hushed
from levyeps.families.tables.table import NODES, ORDER, Table, mapped, spread_over
from levyeps.families.tables.tails import Tail, read_tail

# The probes all but reach the ends of a panel, so that no jump of the density hides there.
_PROBES = chebyshev.chebpts2(17) * (1 - 2.0**-38)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_PROBES, 16))
_TO_NODES = chebyshev.chebvander(NODES, 16) @ _TO_SERIES
_WINDOW = 2**14  # points on each side of a discrete law's median that are atoms of the table
_MOST_PANELS = 2**14  # that are halved at once
_MOST_CHECKED = 256  # panels at once; with more, it is the distribution function that is wrong
_PATIENCE = 256  # panels made by halving
_OVERFLOW = 710.0  # the logarithm of a number past all doubles


@attrs.frozen(eq=False)
class Reading:
    """A table of mass 1, and what a table cannot show. Each pair is (below, above)."""

    table: Table
    decay: tuple[float, float]
    has_mean: tuple[bool, bool]
    known: tuple[float, float]  # beyond these there is mass that the table lacks

    @quiet
    def capped(self, cap: float) -> Reading:
        return Reading(
            self.table.capped(cap).resolved(),
            (self.decay[0], math.inf),
            (self.has_mean[0], True),
            (self.known[0], self.known[1] if self.known[1] < cap else math.inf),
        )

    @quiet
    def resolved(self, theta: float) -> Table:
        """The table, fit for integrals against exp(θx)."""
        if not theta:
            return self.table
        table, edge = self.table.resolved(theta), self.known[1] if theta > 0 else self.known[0]
        if math.isfinite(edge):
            x, logs = table.quadrature()
            logs = logs + theta * x
            side = math.copysign(1, theta)
            outermost = (side * x)[side * x <= side * edge].max()
            is_lost = logs[side * x >= outermost].max() > logs.max() - 30
            if is_lost and logs.max() < _OVERFLOW:
                raise AssumptionError(
                    f"theta must be nearer 0: {theta:g} weights jumps beyond {edge:g}, "
                    "where SciPy's density underflows. Give the law a log density that does not"
                )
        return table

    @quiet
    def esscher(self, theta: float) -> Reading:
        table = self.resolved(theta).weighted(theta, 0.0)
        decay = self.decay[0] - theta, self.decay[1] - theta
        has_mean = self.has_mean[0] or decay[0] < 0, self.has_mean[1] or decay[1] > 0
        return Reading(table.weighted(0.0, -table.log_mass), decay, has_mean, self.known)


def read(law: Distribution, cap: float) -> Reading:
    """The law of min(J, cap)."""
    with hushed():
        reading = _read(law, cap)
    return reading if cap == math.inf else reading.capped(cap)


def _read(law: Distribution, cap: float) -> Reading:
    if parts := law.components():
        readings = [(_read(part, cap), math.log(weight)) for part, weight in parts]
        each = [reading for reading, _ in readings]
        return Reading(
            Table.joined([one.table.weighted(0, log_weight) for one, log_weight in readings]),
            (max(one.decay[0] for one in each), min(one.decay[1] for one in each)),
            (all(one.has_mean[0] for one in each), all(one.has_mean[1] for one in each)),
            (max(one.known[0] for one in each), min(one.known[1] for one in each)),
        )
    attempts = [_attempt(law, cap, is_wary=False)]
    if not abs(attempts[0].table.log_mass) < 1e-8 and not law.is_discrete:
        attempts.append(_attempt(law, cap, is_wary=True))
    reading = min(attempts, key=lambda one: abs(one.table.log_mass))
    if not abs(log_mass := reading.table.log_mass) < 1e-6:
        raise AssumptionError(
            f"jumps must have a total probability of 1, and SciPy's density of {law.name} gives "
            f"{np.exp(log_mass):.8g}: mend the law, or only sample over a finite horizon"
        )
    return attrs.evolve(reading, table=reading.table.weighted(0, -log_mass))


def _attempt(law: Distribution, cap: float, is_wary: bool) -> Reading:
    """A wary attempt looks for narrow or distant peaks, and asks the distribution function too."""
    (low, high), (median, spread), marks = law.support, law.bulk, law.breaks()
    parts, is_checked = [], is_wary and not law.has_only_density
    if is_wary:
        marks = np.append(marks, law.landmarks())
        marks = marks[np.isfinite(marks)]
    if law.is_discrete:
        points = np.arange(max(median - _WINDOW, low), min(median + _WINDOW, high) + 1)
        logs = law.log_density(points)
        parts.append(Table(points=points, log_atoms=logs).atoms(logs > -np.inf))
        low, high, marks = low - 0.5, high + 0.5, points[[0, -1]] + [-0.5, 0.5]
    edges, tails, known = [marks, np.array([median])], [], []
    for side, end, other in ((-1, low, high), (1, high, low)):
        origin = other if abs(other - median) < 8 * spread else median
        tail = Tail(abs(end - origin))
        if math.isinf(end):
            farthest = 0 if law.is_discrete else (side * (marks - origin)).max(initial=0)
            tail = read_tail(
                lambda y, at=origin, side=side: law.log_density(at + side * y),  # type: ignore[misc]
                max(abs(median - origin) + spread, farthest),
                side * (cap - origin) if cap < math.inf else 0.0,
            )
            end = origin + side * tail.reach
            beyond = tail.beyond(origin, side)
            if law.is_discrete and tail.reach < _WINDOW:  # the model replaces points that underflow
                parts[0], beyond = _continued(parts[0], tail, origin, side, median)
            parts.append(beyond)
        doublings = math.ceil(math.log2(max(abs(end - median), spread)) - math.log2(spread))
        steps = np.ldexp(spread, np.arange(doublings))
        edges += [median + side * steps[steps < abs(end - median)], np.array([end])]
        tails.append(tail)
        known.append(end if tail.is_open else side * math.inf)
    grid = np.unique(np.concatenate(edges).clip(edges[3][0], edges[5][0]))
    left, right = grid[:-1], grid[1:]
    if law.is_discrete:
        is_outside = (left >= marks[1]) | (right <= marks[0])
        left, right = left[is_outside], right[is_outside]
    return Reading(
        Table.joined([*parts, _panels(law, left, right, is_checked)]).resolved(),
        (-tails[0].decay, tails[1].decay),
        (tails[0].has_mean, tails[1].has_mean),
        (known[0], known[1]),
    )


def _continued(
    atoms: Table, tail: Tail, origin: float, side: int, median: float
) -> tuple[Table, Table]:
    """The atoms of a discrete law, continued by its tail's model to the window's end; the rest."""
    if tail.model is None:
        return atoms, Table()
    points = median + side * np.arange(1.0, _WINDOW + 1)
    distances = side * (points - origin)
    is_far = distances > tail.reach
    modelled = Table(points=points[is_far], log_atoms=tail.log_density(distances[is_far]))
    near = atoms.atoms(side * (atoms.points - origin) <= tail.reach)
    return Table.joined([near, modelled]), tail.beyond(origin, side, distances[-1] + 0.5)


def _panels(law: Distribution, low: Array, high: Array, is_wary: bool) -> Table:
    """Halve intervals until a polynomial fits the log density, or they are too short to matter."""
    parts, spread, before = [], law.bulk[1], np.full(len(low), np.inf)
    spent = -len(low)
    while len(low):
        checkpoint()
        logs = law.log_density(spread_over(low, high, _PROBES))
        width, size, top = high - low, np.maximum(-low, high), logs.max(axis=1)
        level, bound = logs[:, 8:9], np.exp(top) * width
        errors = np.abs(mapped(_TO_SERIES, logs - level)[:, -3:]).max(axis=1)
        errors[~np.isfinite(logs).all(axis=1)] = np.inf
        rounding = np.abs(logs).max(axis=1) + np.ptp(logs, axis=1) * size / width
        fits = (errors < 1e-11 + 2.0**-50 * rounding) & (errors < np.inf)
        # Noise, unlike a kink, spoils both halves of an interval as much as it did the whole.
        stalls = ~fits & (errors >= before / 8)
        stalls &= np.roll(stalls, len(low) // 2) & ((errors < 1e-7) | (errors * bound < 1e-10))
        # A density that has cost many panels is ragged, and flaws of no weight are left in it.
        spent += len(low)
        stalls |= (spent > _PATIENCE) & (np.minimum(errors, 1) * bound < 1e-12) & (errors < np.inf)
        fits |= stalls & (errors < 0.1)
        is_empty = top == -np.inf
        table = Table(low, high, level + mapped(_TO_NODES, logs - level))
        if is_wary and len(low) <= _MOST_CHECKED:
            masses = np.where(fits, np.exp(table.log_weights).sum(axis=1), 0)
            misses = np.abs(masses - law.masses(low, high)) > 1e-8
            fits, is_empty = fits & ~misses, is_empty & ~misses
        least = np.clip(
            2.0**-26 * size, 2.0**-60 * spread, 2.0**-20 * np.maximum(spread, size / 2**20)
        )
        is_last = (width < least) | (len(low) > _MOST_PANELS) | (law.is_discrete & (width < 2))
        is_last |= stalls | (errors == np.inf) & (top < -700) & (top > -750) & (not is_wary)
        is_rough = ~fits & ~is_empty & is_last
        parts += [table.panels(fits), _flat(law, low[is_rough], high[is_rough], logs[is_rough])]
        rest = ~(fits | is_empty | is_rough)
        low, high, middle = low[rest], high[rest], (low + width / 2)[rest]
        low, high, before = (
            np.append(low, middle),
            np.append(middle, high),
            np.tile(errors[rest], 2),
        )
    return Table.joined(parts)


def _flat(law: Distribution, low: Array, high: Array, logs: Array) -> Table:
    """Panels of constant density, whose masses come from the distribution function if they can."""
    masses = np.exp(logs).mean(axis=1) * (high - low)
    if not law.is_discrete and (matters := ~(masses < 1e-12)).any():
        masses[matters] = law.masses(low[matters], high[matters])
    levels = np.log(masses) - np.log(high - low)
    return Table(low, high, np.repeat(levels[:, None], ORDER, axis=1)).panels(np.isfinite(levels))
