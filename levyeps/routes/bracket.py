"""Sure brackets around sums, and what counts as equal to one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from math import nan
from typing import Any

import attrs
import numpy as np

from levyeps._arrays import Array
from levyeps._fused import Real, exp, floor, fused, log, maximum, minimum, rint, where
from levyeps._ties import rounding_of
from levyeps._typed import whole_within
from levyeps.logspace import Wide
from levyeps.protocol.units import Unit

_SMALL_DENOMINATORS = float(math.lcm(*range(1, 17)))


@attrs.frozen(eq=False)
class Bracket:
    """The truth lies in [total − below, total + above], where `total` is what has been drawn.

    `scale` is the total size of the terms that were added up. Two numbers that differ by less
    than its `rounding` are a tie, and a tie is equality.
    """

    total: Wide
    below: Array
    above: Array
    scale: Array

    @classmethod
    def exact(cls, total: Wide, scale: Array | None = None) -> Bracket:
        nothing = np.zeros(total.ordinary.shape)
        return cls(total, nothing, nothing, np.abs(total.ordinary) if scale is None else scale)

    @classmethod
    def join(cls, matrices: Sequence[Bracket]) -> Bracket:
        """Set matrices side by side."""
        columns = zip(*(part._sizes for part in matrices), strict=True)
        sizes = (np.concatenate(column, axis=1) for column in columns)
        return cls(Wide.join([part.total for part in matrices]), *sizes)

    @property
    def known(self) -> Array:
        return self.total.value()

    @property
    def lower(self) -> Array:
        return np.asarray(self.known - self.below)

    @property
    def upper(self) -> Array:
        return np.asarray(self.known + self.above)

    @property
    def error(self) -> Array:
        return np.asarray(self.below + self.above)

    @property
    def rounding(self) -> Array:
        return np.asarray(rounding_of(self.scale.ravel()).reshape(self.scale.shape))

    def __getitem__(self, index: Any) -> Bracket:
        return Bracket(self.total[index], *(size[index] for size in self._sizes))

    def __neg__(self) -> Bracket:
        return Bracket(-self.total, self.above, self.below, self.scale)

    def __add__(self, other: Bracket) -> Bracket:
        return Bracket(self.total + other.total, *map(np.add, self._sizes, other._sizes))

    def in_unit(self, unit: Unit) -> Bracket:
        """The bracket as a user reads it. A drift's pieces may have left an atom a little off."""
        if unit.step < 0:
            return (-self).in_unit(-unit)
        if not unit.counts_atoms:
            return self
        counts, huge = self.total.ordinary, self.total.huge
        counts = whole_within(counts.ravel(), self.rounding.ravel()).reshape(counts.shape)
        total = Wide(unit.value(counts), None if huge is None else huge + math.log(unit.size))
        return Bracket(total, *(size * unit.size for size in self._sizes))

    def reshape(self, *shape: int) -> Bracket:
        return Bracket(self.total.reshape(*shape), *(size.reshape(shape) for size in self._sizes))

    def cumsum(self) -> Bracket:
        """Running totals along each row of a matrix."""
        return Bracket(self.total.cumsum(), *(size.cumsum(axis=1) for size in self._sizes))

    def running_minimum(self) -> Bracket:
        """The least so far, along each row of a matrix."""
        ends = (self.lower, self.known, self.upper)
        lower, known, upper = (np.minimum.accumulate(end, axis=1) for end in ends)
        # Differences of doubles are never below their spacing; the widths themselves may be.
        below = np.fmin(known - lower, np.maximum.accumulate(self.below, axis=1))
        above = np.fmin(upper - known, np.maximum.accumulate(self.above, axis=1))
        scale = np.maximum.accumulate(np.where(self.known == known, self.scale, 0), axis=1)
        return Bracket(Wide(known), below, above, scale)

    @property
    def _sizes(self) -> tuple[Array, Array, Array]:
        return self.below, self.above, self.scale


@fused
def _snapped(value: Real, rounding: Real, denominator: Real, otherwise: Real) -> Real:
    candidate = rint(value * denominator) / denominator
    return where(abs(candidate - value) <= rounding, candidate, otherwise)


@fused
def _simplest(value: Real, rounding: Real) -> Real:
    """The whole number, small fraction or decimal of ten digits that ties with a value, or NaN."""
    half_places = minimum(maximum(floor(5 - log(abs(value)) / log(100.0)), 0.0), 11.0)
    root = rint(exp(half_places * log(10.0)))  # its square is an exact power of ten
    decimal = _snapped(value, rounding, root * root, nan)
    return _snapped(value, rounding, 1.0, _snapped(value, rounding, _SMALL_DENOMINATORS, decimal))


def atoms_near(values: Array, rounding: Array, unit: Unit) -> Array:
    """The typed number that each value stands for, and NaN where there is none.

    An atom that was counted in a `unit` is that number already. The atoms of a process that
    declares no unit carry rounding, and are taken for the simplest number that they tie with.
    """
    simplest = _simplest(values.ravel(), rounding.ravel()).reshape(values.shape)
    return (
        np.where(unit.is_atom(values), values, simplest) if unit.is_typed else np.asarray(simplest)
    )


def on_atoms(values: Array, rounding: Array, unit: Unit) -> Array:
    """Move each value to the typed number that it stands for, if there is one."""
    atoms = atoms_near(values, rounding, unit)
    return np.where(np.isnan(atoms), values, atoms)
