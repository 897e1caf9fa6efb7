"""Processes whose atoms share a unit are drawn in whole numbers, and scaled once when read."""

from __future__ import annotations

import math
from fractions import Fraction

import attrs
import numpy as np
from numpy.typing import ArrayLike

from levyeps._arrays import Array, quiet
from levyeps._typed import as_typed, greatest_divisor, whole
from levyeps.protocol.hooks import atom_unit_of
from levyeps.protocol.process import LevyProcess

_EXACT_INTEGERS = 2**53
_WIDEST_RESCALING = 1e30  # of jumps that are no atoms, and so may be of any size


@attrs.frozen
class Unit:
    """What 1 on a drawn path is worth to the user. A negative `step` mirrors the path.

    If `counts_atoms`, every atom of the drawn path is a whole number.
    """

    step: Fraction = Fraction(1)
    counts_atoms: bool = False

    @classmethod
    def of(cls, process: LevyProcess, dates: ArrayLike = ()) -> Unit:
        """The unit of a process's jumps and, if they allow it, of its drift up to each date."""
        if (jump := atom_unit_of(process)) is None:
            return cls()
        drift = process.untilt()[1]
        with np.errstate(all="ignore"):
            shifts = drift * np.ravel(dates) if drift else np.empty(0)
            shifts = shifts[np.isfinite(shifts)]
        step = greatest_divisor(np.append(shifts, jump)) or greatest_divisor(jump)
        if not step or not (jump or 1 / _WIDEST_RESCALING < step < _WIDEST_RESCALING):
            return cls()
        largest = max(abs(drift), float(np.abs(shifts).max(initial=0)))
        return cls(step, counts_atoms=True) if largest < 1e290 * float(step) else cls()

    def __neg__(self) -> Unit:
        return Unit(-self.step, self.counts_atoms)

    @property
    def sign(self) -> int:
        return 1 if self.step > 0 else -1

    @property
    def size(self) -> float:
        return abs(float(self.step))

    @property
    def is_typed(self) -> bool:
        """Whether each atom is read as the very double that a user would type for it."""
        return self.counts_atoms and as_typed(self.size) == abs(self.step)

    def is_atom(self, values: Array) -> Array:
        """Whether each value is a whole number of this unit."""
        return np.asarray(self.value(np.rint(self.count(values))) == values)

    def counting(self, process: LevyProcess) -> LevyProcess:
        """The process in this unit."""
        if abs(self.step) == 1:
            return process * self.sign
        base, drift = process.untilt()
        slope = (as_typed(drift) or Fraction(drift)) / self.step
        return (base * float(1 / self.step)).tilted(float(slope))

    @quiet
    def count(self, values: Array) -> Array:
        """Levels that a user gave, in this unit."""
        counts = values / float(self.step)
        return np.asarray(whole(counts) if self.counts_atoms else counts)

    def log_count(self, log_size: Array) -> Array:
        """The logarithm of a size, in this unit."""
        return log_size - math.log(self.size) if self.counts_atoms else log_size

    @quiet
    def value(self, counts: Array) -> Array:
        """Numbers in this unit, as the user reads them. A whole one is rounded once."""
        step = self.step
        if abs(step) == 1:
            return counts if step > 0 else 0.0 - counts  # which gives no negative zero
        values = np.array(counts * float(step) + 0.0)
        if step == float(step):
            return values
        if max(abs(step.numerator), step.denominator) < _EXACT_INTEGERS:
            products = counts * float(step.numerator) + 0.0
            return np.where(np.abs(products) < _EXACT_INTEGERS, products / step.denominator, values)
        is_atom = (counts == np.rint(counts)) & (np.abs(values) < math.inf)
        atoms, places = np.unique(np.asarray(counts)[is_atom], return_inverse=True)
        values[is_atom] = np.array([float(int(atom) * step) for atom in atoms])[places]
        return values
