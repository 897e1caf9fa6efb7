"""One side of a Lévy measure as at most two tempered stable parts, and compound Poisson jumps."""

from __future__ import annotations

import functools
import math
import operator

import attrs
import numpy as np

from levyeps._arrays import Array
from levyeps.families.gamma import GammaSubordinator
from levyeps.families.levy_density.measure import Measure
from levyeps.families.levy_density.panels import NO_SHARE, Probed, fitted
from levyeps.families.levy_density.rest import arrivals_of
from levyeps.families.levy_stable import from_levy_stable
from levyeps.families.tables.table import Table
from levyeps.families.tempered_stable.process import TemperedStableSubordinator
from levyeps.families.tempered_stable.steep import SteepTemperedStable
from levyeps.protocol.process import LevyProcess

_EXCESS = 1e-10  # by which the parts may exceed the density, as a share of it
_LOG_NEVER = -64 * math.log(2)  # a rate of jumps, beside that of the ordinary ones
_LOG_DEEPEST = -700.0  # likewise; what is rarer still has no say in the parts
_MARGINS = (
    1.0,
    1.02,
    1.05,
    1.1,
    1.2,
    1.35,
    1.5,
    1.75,
    2.0,
    2.5,
    3.0,
    4.0,
    6.0,
)  # on the least rate of the first part
_SLOWEST = 1e-6  # of the rates that temper, in the scale of the density
_NEAR_ZERO = 1e-5  # where the density is within this share of a part, the jumps are minute


@attrs.frozen
class Part:
    """Upward jumps with the density e^(log_c − rate · x) x^(−1 − index)."""

    index: float
    log_c: float
    rate: float

    def logs(self, x: Array) -> Array:
        return np.asarray(self.log_c - self.rate * x - (1 + self.index) * np.log(x))

    def process(self) -> LevyProcess:
        index, c = self.index, math.exp(self.log_c)
        if not self.rate:
            size = (
                math.pi / 2 if index == 1 else -math.gamma(-index) * math.cos(math.pi * index / 2)
            )
            return from_levy_stable(index, 1, scale=(c * size) ** (1 / index))
        if index == 0:
            return GammaSubordinator(c, self.rate)
        family = TemperedStableSubordinator if index < 1 else SteepTemperedStable
        return family(index, c, self.rate)


def peel(measure: Measure, side: str) -> LevyProcess:
    """A process with this Lévy measure. Below the index 1 it has no drift."""
    if measure.index < 0:
        head = np.log([measure.head(0, measure.bottom)])  # jumps too small to tell apart
        atom = Table(points=np.array([measure.bottom]), log_atoms=head).atoms(head > -np.inf)
        return _arrivals(measure, Table.joined([measure.table, atom]))
    peeler = _Peeler.of(measure)
    for parts in sorted(peeler.candidates(side), key=peeler.cost):
        if (rest := peeler.rest(parts)) is not None:
            peeler.require_finite(parts, side)
            terms = [part.process() for part in parts]
            if rest.log_mass > peeler.log_ordinary + _LOG_NEVER:
                # It is drawn first, so that it refuses a hopeless horizon before any other work.
                terms.insert(0, _arrivals(measure, rest))
            return functools.reduce(operator.add, terms)
    raise ValueError(
        f"density must lie above some c · exp(−M|x|)/|x|^(1 + index) for {side}, and what that "
        "leaves is negative for every M that was tried: smooth it where it comes close to 0"
    )


def _arrivals(measure: Measure, table: Table) -> LevyProcess:
    return arrivals_of(table, measure.decay, has_mean=measure.has_mean, ends=measure.ends)


@attrs.frozen(eq=False, slots=False)
class _Peeler:
    """A measure's panels that matter, and their nodes `x`, log densities and masses."""

    measure: Measure
    log_ordinary: float
    table: Table
    x: Array
    logs: Array
    masses: Array  # beside the rate of ordinary jumps

    @classmethod
    def of(cls, measure: Measure) -> _Peeler:
        log_ordinary, table = measure.log_ordinary, measure.table
        sizes = np.log(np.maximum(table.high / measure.scale, 1))  # the mean must be kept too
        table = table.panels(table.log_weights.max(axis=1) + sizes > log_ordinary + _LOG_DEEPEST)
        masses = np.exp(table.log_weights - log_ordinary)
        return cls(measure, log_ordinary, table, table.nodes, table.logs, masses)

    def candidates(self, side: str) -> list[tuple[Part, ...]]:
        """Parts that fit under the density. A faster first one may let the second be slower."""
        measure, candidates = self.measure, list[tuple[Part, ...]]()
        power = Part(measure.index, measure.log_c, 0.0)
        least = self._least_rate(power, self.logs + _EXCESS)
        if least > 4 * self._least_rate(power, self.logs + _NEAR_ZERO):
            raise ValueError(
                f"density must not have a downward cusp at 0, and for {side} |x|^(1 + index) · "
                "density(x) falls from there with an infinite slope, as exp(−√|x|) does. No "
                "tempered stable part fits under it: write a subclass of LevyProcess instead"
            )
        for rate in sorted({least * margin for margin in _MARGINS}):
            first = attrs.evolve(power, rate=rate)
            candidates.append((first,))
            if measure.index >= 1 and (slope := measure.slope + rate) > 0:
                second = Part(measure.index - 1, measure.log_c + math.log(slope), 0.0)
                room = np.log(np.maximum(self._shares((first,), self.x, self.logs) + _EXCESS, 0))
                second_rate = _MARGINS[1] * self._least_rate(second, self.logs + room)
                if second_rate < math.inf:
                    candidates.append((first, attrs.evolve(second, rate=second_rate)))
        return candidates

    def cost(self, parts: tuple[Part, ...]) -> float:
        """The rate of the rest. A part is worth a few jumps on a path that has a hundred."""
        return len(parts) / 32 + float(self._rest_masses(parts).sum())

    def rest(self, parts: tuple[Part, ...]) -> Table | None:
        """The density less the parts, or None if that is negative somewhere."""
        negatives = []

        def probe(x: Array) -> Probed:
            logs = self.table.log_density(x)
            shares = self._shares(parts, x, logs)
            if ((shares < -3 * _EXCESS) & self._counts(parts, x)).any():
                negatives.append(x)
                return Probed(logs, 0.0)  # which ends the search
            return Probed(logs + np.log(np.maximum(shares, _EXCESS / 100)), shares.clip(0))

        panels, atoms = fitted(probe, self.table.low, self.table.high), self.measure.table.atoms()
        # An atom stands for all that is beyond the panels, and has the share of their last node.
        share = self._shares(parts, self.x, self.logs).ravel()[self.x.argmax()]
        atoms = atoms.weighted(0.0, math.log(share)) if share > NO_SHARE else Table()
        return None if negatives else Table.joined([panels, atoms])

    def require_finite(self, parts: tuple[Part, ...], side: str) -> None:
        """Only the threshold on shares keeps the rate finite if minute jumps make up most of it."""
        masses = self._rest_masses(parts)
        is_minute = self._shares(parts, self.x, self.logs) < _NEAR_ZERO
        if masses[is_minute].sum() > 10 * (1 + masses[~is_minute].sum()):
            raise ValueError(
                f"density must have one power near 0, and for {side} it has a second, which leaves "
                "an infinite rest of small jumps: add up a process for each power"
            )

    @functools.cached_property
    def _first_zero(self) -> float:
        """Where the panels first leave a gap, or else end."""
        low, high = np.sort(self.table.low), np.sort(self.table.high)
        return float(high[:-1][low[1:] > high[:-1] * (1 + 1e-12)].min(initial=high[-1]))

    def _is_as_heavy_as(self, part: Part) -> bool:
        """Whether the tail has room for a part that is not tempered, but for the fit's rounding."""
        return self.measure.tail_index < part.index + 1e-9

    @property
    def _may_exceed(self) -> bool:
        """Whether no exponential fits under the density, as it ends, falls faster or has a gap."""
        return self.measure.decay == math.inf or self._first_zero < self.table.high.max()

    def _least_rate(self, power: Part, logs: Array) -> float:
        """The least rate that tempers a power to below these log densities at the nodes."""
        depths = power.logs(self.x) - logs
        if not self._may_exceed:
            rates = depths / self.x
            if self._is_as_heavy_as(power):
                return max(float(rates[self.x < self.measure.tail.reach].max()), 0.0)
            return max(float(rates.max()), _SLOWEST / self.measure.scale)
        rates = np.minimum(depths, -_LOG_NEVER) / self.x
        return max(float(rates.max()), -_LOG_NEVER / self._first_zero)

    def _counts(self, parts: tuple[Part, ...], x: Array) -> Array:
        """Whether an excess of the parts at these points would be more than negligible."""
        if not (slowest := min(part.rate for part in parts)):
            return x < self.measure.tail.reach
        return np.asarray((not self._may_exceed) | (slowest * x < -_LOG_NEVER - 1))

    def _rest_masses(self, parts: tuple[Part, ...]) -> Array:
        shares = self._shares(parts, self.x, self.logs)
        return np.where(shares > NO_SHARE, shares * self.masses, 0)

    @staticmethod
    def _shares(parts: tuple[Part, ...], x: Array, logs: Array) -> Array:
        """The share of the density that the parts leave."""
        return np.asarray(1 - sum(np.exp(part.logs(x) - logs) for part in parts))
