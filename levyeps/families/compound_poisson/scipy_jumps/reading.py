"""Reading a distribution into a table, and checking what was read."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import attrs
import numpy as np
import scipy

from levyeps._arrays import quiet
from levyeps._hushing import hushed
from levyeps.errors import AssumptionError
from levyeps.families.compound_poisson.scipy_jumps.distribution import Distribution
from levyeps.families.compound_poisson.scipy_jumps.panels import from_density, from_masses
from levyeps.families.tables.table import Table
from levyeps.families.tables.tails import Density, Tail, read_tail

_WINDOW = 2**14  # points on each side of a discrete law's median that are atoms of the table
_MOST_LOST = 1e-6  # of an integral, beyond what is known of the density
_OVERFLOW = 710.0  # the logarithm of a number past all doubles


@attrs.frozen(eq=False)
class Side:
    """What a table cannot show of one tail, with θ and x counted outwards. See `Tail`."""

    sure: float = math.inf
    decay: float = math.inf
    has_mean: bool = True
    known: float = math.inf  # beyond this there is mass that the table lacks
    edge: Edge | None = None
    guessed: float = -math.inf


@attrs.frozen(eq=False)
class Edge:
    """The whole law times exp(θx), at the last θ at which that has a finite mass."""

    theta: float
    table: Table
    has_mean: bool


@attrs.frozen(eq=False)
class Reading:
    """A table, its sides below and above, and those of its panels that are only a `vague` trend."""

    table: Table
    sides: tuple[Side, Side]
    vague: Table = attrs.Factory(Table)

    @property
    def decay(self) -> tuple[float, float]:
        return -self.sides[0].decay, self.sides[1].decay

    @property
    def has_mean(self) -> tuple[bool, bool]:
        return self.sides[0].has_mean, self.sides[1].has_mean

    @quiet
    def capped(self, cap: float) -> Reading:
        (kept, cut), (below, above) = self.table.split(cap), self.sides
        atom = cut.gathered(cap)
        if edge := below.edge:
            table = Table.joined([edge.table.split(cap)[0], atom.weighted(edge.theta, 0.0)])
            below = attrs.evolve(below, edge=attrs.evolve(edge, table=table.resolved()))
        above = Side(known=above.known if above.known < cap else math.inf)
        table = Table.joined([kept, atom]).resolved()
        return Reading(table, (below, above), self.vague.split(cap)[0])

    def edge_at(self, theta: float) -> Edge | None:
        side = self.sides[theta > 0]
        return side.edge if theta and abs(theta) >= side.sure else None

    @quiet
    def resolved(self, theta: float) -> Table:
        """The table, fit for integrals against exp(θx), for a θ short of the edge."""
        if not theta:
            return self.table
        side, sign = self.sides[theta > 0], math.copysign(1, theta)
        if abs(theta) >= side.sure:
            raise AssumptionError(
                f"theta must be nearer 0 than {sign * side.sure:.7g}: the density's tail does not "
                f"show whether E exp({theta:g} J) is finite. Give the law a log density that does "
                "not underflow"
            )
        table = self.table.resolved(theta)
        if math.isfinite(side.known) and _loses_mass(table, theta, side.known):
            raise AssumptionError(
                f"theta must be nearer 0: {theta:g} weights jumps beyond {sign * side.known:g}, "
                "where SciPy's density underflows. Give the law a log density that does not"
            )
        if self.vague.low.size:
            doubtful = self.vague.resolved(theta).weighted(theta, 0.0).log_mass
            if doubtful > table.weighted(theta, 0.0).log_mass + math.log(_MOST_LOST):
                raise AssumptionError(
                    f"theta must be nearer 0: {theta:g} weights remote jumps, whose density is too "
                    "ragged to be read"
                )
        return table

    @quiet
    def weighted(self, theta: float) -> Table:
        edge = self.edge_at(theta)
        return edge.table if edge else self.resolved(theta).weighted(theta, 0.0)

    def times(self, log_factor: float) -> Reading:
        below, above = (_moved(side, 0, 0.0, log_factor) for side in self.sides)
        table, vague = (one.weighted(0.0, log_factor) for one in (self.table, self.vague))
        return Reading(table, (below, above), vague)

    @quiet
    def esscher(self, theta: float) -> Reading:
        sides = [_moved(self.sides[0], -1, theta, 0.0), _moved(self.sides[1], 1, theta, 0.0)]
        if edge := self.edge_at(theta):
            sides[theta > 0] = Side(0.0, 0.0, edge.has_mean)
        table, vague = self.weighted(theta), self.vague.weighted(theta, 0.0)
        return Reading(table, (sides[0], sides[1]), vague).times(-table.log_mass)


def _moved(side: Side, sign: int, theta: float, log_factor: float) -> Side:
    """A side of the law times exp(θx + `log_factor`)."""
    if edge := side.edge:
        edge = Edge(edge.theta - theta, edge.table.weighted(0.0, log_factor), edge.has_mean)
    sure, decay = side.sure - sign * theta, side.decay - sign * theta
    return Side(
        sure, decay, side.has_mean or sure > 0, side.known, edge, side.guessed - sign * theta
    )


def _loses_mass(table: Table, theta: float, known: float) -> bool:
    """Whether the density times exp(θx) still matters at the last point that is known."""
    x, sign = table.nodes.ravel(), math.copysign(1, theta)
    logs = np.append(table.logs, table.log_atoms) + theta * (x := np.append(x, table.points))
    is_known = sign * x <= known
    x, logs = sign * x[is_known], logs[is_known]
    outermost, peak, log_mass = x.argmax(), logs.argmax(), table.weighted(theta, 0.0).log_mass
    if log_mass >= _OVERFLOW:
        return False
    slope = (logs[peak] - logs[outermost]) / (x[outermost] - x[peak])
    return not logs[outermost] - np.log(slope) < log_mass + math.log(_MOST_LOST)


def read(law: Distribution, cap: float) -> Reading:
    """The law of min(J, cap)."""
    with hushed():
        reading = _read(law, cap)
    return reading if cap == math.inf else reading.capped(cap)


def _read(law: Distribution, cap: float) -> Reading:
    if components := law.components():
        return _mixed([_read(part, cap).times(math.log(weight)) for part, weight in components])
    if law.has_only_draws:
        raise AssumptionError(
            f"jumps must have a density, a distribution function or quantiles, and {law.name} has "
            "none: define _pdf, _cdf or _ppf, or only sample over a finite horizon"
        )
    attempts = []
    for attempt in _attempts(law, cap):
        attempts.append(attempt)
        if abs(attempt.table.log_mass) < 1e-8:
            break
    reading = min(attempts, key=lambda one: abs(one.table.log_mass))
    if not abs(log_mass := reading.table.log_mass) < 1e-6:
        raise AssumptionError(
            f"jumps must have a total probability of 1, and SciPy's density of {law.name} gives "
            f"{np.exp(log_mass):.8g}: mend the law, give it a _cdf if it has atoms, or only sample "
            "over a finite horizon"
        )
    return _open_past_atoms(law, reading).times(-log_mass)


def _open_past_atoms(law: Distribution, reading: Reading) -> Reading:
    """Atoms that dwindle to the least that can be found may well go on."""
    atoms, sides = law.atoms, list(reading.sides)
    for index, sign in ((0, -1), (-1, 1)):
        if atoms.points.size > 1 and math.isinf(law.ends[index]) and atoms.masses[index] < 1e-9:
            known = min(sides[index].known, sign * float(atoms.points[index]))
            sides[index] = attrs.evolve(sides[index], known=known)
    return attrs.evolve(reading, sides=(sides[0], sides[1]))


def _mixed(components: list[Reading]) -> Reading:
    def side_of(index: int) -> Side:
        sides = [part.sides[index] for part in components]
        sure, decay = min(side.sure for side in sides), min(side.decay for side in sides)
        edges, edge = [side.edge for side in sides if side.sure < decay], None
        if (first := edges[0] if edges else None) and all(edges):
            theta = math.copysign(max(abs(first.theta), (sure + decay) / 2), first.theta)
            with contextlib.suppress(AssumptionError):
                table = Table.joined([part.weighted(theta) for part in components])
                edge = Edge(theta, table, all(one.has_mean for one in edges if one))
        has_mean, known = all(side.has_mean for side in sides), min(side.known for side in sides)
        guessed = min(max(side.decay, side.guessed) for side in sides)
        return Side(sure, decay, has_mean, known, edge, guessed)

    table, vague = (part.table for part in components), (part.vague for part in components)
    return Reading(Table.joined([*table]), (side_of(0), side_of(1)), Table.joined([*vague]))


def _attempts(law: Distribution, cap: float) -> Iterator[Reading]:
    """Readings, for as long as their masses miss 1."""
    atoms = Table(points=law.atoms.points, log_atoms=np.log(law.atoms.masses))
    if law.survey and law.survey.continuous_mass < 1e-11:
        yield Reading(atoms, (Side(), Side()))
        return
    if law.has_density:
        yield (trusting := _attempt(law, cap, atoms))
        if not law.is_discrete and not atoms.points.size:
            yield (wary := _attempt(law, cap, atoms, is_wary=True))
            mass = math.exp(max(trusting.table.log_mass, wary.table.log_mass))
            if law.has_only_density and (atom := _missing_atom(law, 1 - mass)):
                yield _attempt(
                    law, cap, atom, is_wary=wary.table.log_mass > trusting.table.log_mass
                )
    if law.survey:
        yield _attempt(law, cap, atoms, is_wary=True, by_masses=True)


def _missing_atom(law: Distribution, mass: float) -> Table | None:
    """The mass that a density lacks, if the law's own draws put as much on one point."""
    points, counts = law.trial_draws
    if not 0 < mass < 1 or (counts > 1).sum() != 1:
        return None
    if scipy.stats.binomtest(int(counts.max()), int(counts.sum()), mass).pvalue < 1e-9:
        return None
    return Table(points=points[counts > 1], log_atoms=np.log([mass]))


def _attempt(
    law: Distribution, cap: float, atoms: Table, is_wary: bool = False, by_masses: bool = False
) -> Reading:
    """A wary attempt looks for narrow or distant peaks, and asks the distribution function too."""
    (low, high), (median, spread) = law.ends, law.bulk
    marks = np.concatenate([law.breaks(), atoms.points, law.landmarks() if is_wary else []])
    marks, window = marks[np.isfinite(marks)], Table()
    if law.is_discrete:
        points = np.arange(max(median - _WINDOW, low), min(median + _WINDOW, high) + 1)
        logs = law.log_density(points)
        window = Table(points=points, log_atoms=logs).atoms(logs > -np.inf)
        low, high, marks = low - 0.5, high + 0.5, points[[0, -1]] + [-0.5, 0.5]
    log_density = law.log_slope if by_masses else law.log_density
    edges, ends, tails = [marks, np.array([median])], [], []
    for side, end, other in ((-1, low, high), (1, high, low)):
        # Formulas are simplest in the distance from the other end, or from 0.
        origin = next(x for x in (other, 0.0, median) if abs(x - median) < 8 * spread)
        origin = origin if side * (median - origin) > -spread / 2 else median
        tail = Tail(abs(end - origin))
        if math.isinf(end):
            farthest = 0 if law.is_discrete else (side * (marks - origin)).max(initial=0)
            density = Density(
                lambda y, at=origin, side=side: log_density(at + side * y),  # type: ignore[misc]
                side * (origin - other),
                origin % 1 if law.is_discrete else None,
            )
            tail = read_tail(
                density,
                max(abs(median - origin) + spread, farthest),
                side * (cap - origin) if cap < math.inf else 0.0,
            )
            end = origin + side * tail.reach
            if by_masses and law.survey and tail.decay == math.inf and not tail.is_open:
                end = side * max(side * end, float((side * law.survey.x).max()))
            if law.is_discrete and tail.model and tail.reach < _WINDOW:
                window = window.atoms(side * (window.points - origin) <= tail.reach)
        doublings = math.ceil(math.log2(max(abs(end - median), spread)) - math.log2(spread))
        steps = np.ldexp(spread, np.arange(doublings))
        edges.append(median + side * steps[steps < abs(end - median)])
        ends.append(end)
        tails.append(_Placed(tail, origin, side, median if law.is_discrete else None))
    grid = np.unique(np.concatenate([*edges, ends]).clip(ends[0], ends[1]))
    left, right = grid[:-1], grid[1:]
    if law.is_discrete:
        is_outside = (left >= marks[1]) | (right <= marks[0])
        left, right = left[is_outside], right[is_outside]
    if by_masses:
        panels, vague = from_masses(law, left, right), Table()
    else:
        panels, vague = from_density(law, left, right, is_wary and not law.has_only_density)
    core, (below, above) = Table.joined([atoms, window, panels]), tails
    lower, upper = below.beyond(below.tail), above.beyond(above.tail)
    sides = below.side_of(Table.joined([core, upper])), above.side_of(Table.joined([core, lower]))
    return Reading(Table.joined([core, lower, upper]).resolved(), sides, vague)


@attrs.frozen
class _Placed:
    """A tail at its place on the line. That of a discrete law has a window about the `median`."""

    tail: Tail
    origin: float
    side: int
    median: float | None

    def beyond(self, tail: Tail) -> Table:
        """The modelled part of a tail, which within the window is atoms."""
        if self.median is None or tail.model is None or tail.reach >= _WINDOW:
            return tail.beyond(self.origin, self.side)
        points = self.median + self.side * np.arange(1.0, _WINDOW + 1)
        distances = self.side * (points - self.origin)
        is_far = distances > tail.reach
        atoms = Table(points=points[is_far], log_atoms=tail.model(distances[is_far]))
        return Table.joined([atoms, tail.beyond(self.origin, self.side, distances[-1] + 0.5)])

    def side_of(self, rest: Table) -> Side:
        """The side, given all of the law but the modelled part of this tail."""
        tail, edge = self.tail, None
        if tail.model and tail.at_edge:
            theta = self.side * tail.model.rate
            near = rest.resolved(theta).weighted(theta, 0.0)
            far = self.beyond(tail.at_edge).weighted(0.0, theta * self.origin)
            edge = Edge(theta, Table.joined([near, far]).resolved(), tail.at_edge.has_mean)
        known = self.side * self.origin + tail.reach if tail.is_open else math.inf
        return Side(tail.sure, tail.decay, tail.has_mean, known, edge, tail.guessed)
