"""What a long run keeps of its draws, in memory that does not grow."""

from __future__ import annotations

import math

import attrs
import numpy as np

from levyeps._arrays import Array, per_row, quiet
from levyeps.estimators import hill

GROUPS = 4096  # draw i is added to group i mod this, so the groups' sums are iid
_LARGEST_KEPT = 1000
_FEWEST_IN_TAIL = 30


@attrs.frozen(eq=False)
class Tally:
    """Sums by group of weights, and of weighted lower and upper bounds; and signs of trouble.

    Attributes
    ----------
    weights : ndarray of shape (groups,)
    sums : ndarray of shape (2, groups, columns)
    largest : ndarray of shape (few, columns)
        By how much the largest draws exceed a typical one in size.
    spread : ndarray of shape (columns,)
        How many draws exceed it.
    mass, energy : ndarray of shape (columns,)
        The sum of the draws' distances from a typical one, and the root of their sum of squares.
    is_binary : ndarray of shape (columns,)
        Whether all draws were 0 or 1.
    is_indicator : bool
        Whether they are known to count events, even if none was seen.
    may_vanish : bool
        Whether a column of zeros is to be expected, as for a path at time 0.
    is_light : bool
        Whether theory says that the variance is finite. A run's first tally speaks for all.
    """

    count: int
    shape: tuple[int, ...]
    weights: Array
    sums: Array
    largest: Array
    spread: Array
    mass: Array
    energy: Array
    is_binary: Array
    is_indicator: bool
    failure_probability: float
    may_vanish: bool = False
    is_light: bool = False

    @classmethod
    @quiet
    def of(
        cls,
        first: int,
        lower: Array,
        upper: Array,
        failure_probability: float,
        *,
        weights: Array | None = None,
        is_indicator: bool = False,
    ) -> Tally:
        """Tally the draws from number `first` on."""
        low, high = (per_row(end).astype(np.float64, copy=False) for end in (lower, upper))
        is_binary = (((low == 0) | (low == 1)) & ((high == 0) | (high == 1))).all(axis=0)
        if weights is not None:
            low, high, is_binary = (
                low * weights[:, None],
                high * weights[:, None],
                np.zeros_like(is_binary),
            )
        typical = np.median(low[:255], axis=0)
        # Draws that sit on an atom differ by no more than their brackets; they are no tail.
        distances = np.nan_to_num(np.abs(low - typical))
        distances *= distances > 2 * np.abs(high - low)
        excess = distances * (np.abs(low) > np.abs(typical))  # a tail that heads for 0 is bounded
        unit = np.maximum(distances.max(axis=0), 1e-308)
        return cls(
            len(lower),
            lower.shape[1:],
            _by_group(first, np.ones((len(low), 1)) if weights is None else weights[:, None])[:, 0],
            np.stack([_by_group(first, low), _by_group(first, high)]),
            _largest(excess),
            np.count_nonzero(excess, axis=0),
            distances.sum(axis=0),
            unit * np.linalg.norm(distances / unit, axis=0),
            is_binary,
            is_indicator or lower.dtype == bool,
            failure_probability,
        )

    @quiet
    def __add__(self, other: Tally) -> Tally:
        if other.shape != self.shape:
            raise ValueError(
                f"draw must give all samples one shape, and gave {self.shape} and {other.shape}"
            )
        return Tally(
            self.count + other.count,
            self.shape,
            self.weights + other.weights,
            self.sums + other.sums,
            _largest(np.concatenate([self.largest, other.largest])),
            self.spread + other.spread,
            self.mass + other.mass,
            np.hypot(self.energy, other.energy),
            self.is_binary & other.is_binary,
            self.is_indicator and other.is_indicator,
            float(np.maximum(self.failure_probability, other.failure_probability)),
            self.may_vanish,
            self.is_light,
        )

    @property
    def is_binomial(self) -> Array:
        """For each column, whether it counts events."""
        return np.asarray(self.is_binary & (self.is_indicator | self.sums[1].any(axis=0)))

    @quiet
    def tail_index(self) -> float:
        """The least order from which a column's moments seem infinite; inf for too few draws."""
        indices, is_bare_array = [math.inf], math.isnan(self.failure_probability)
        for largest, spread in zip(np.sort(self.largest, axis=0)[::-1].T, self.spread, strict=True):
            k = min(math.isqrt(2 * spread), len(largest) - 1)
            if k >= _FEWEST_IN_TAIL:
                indices.append(hill.tail_index(largest[: k + 1], is_bare_array=is_bare_array))
        return float(min(indices))

    @quiet
    def carriers(self) -> float:
        """The least effective number of draws that carry a column, among those that need many."""
        is_zero = ~self.sums.any(axis=(0, 1))
        counts = np.where(self.energy > 0, (self.mass / self.energy) ** 2, np.inf)
        if is_zero.all() or not self.may_vanish:
            counts[is_zero] = 0
        return float(np.fmin.reduce(counts[~self.is_binomial], initial=np.inf))


def _by_group(first: int, values: Array) -> Array:
    skipped = first % GROUPS
    if skipped or len(values) % GROUPS:
        values = np.pad(values, [(skipped, -(skipped + len(values)) % GROUPS), (0, 0)])
    return np.asarray(values.reshape(-1, GROUPS, values.shape[1]).sum(axis=0))


def _largest(distances: Array) -> Array:
    dropped = max(len(distances) - _LARGEST_KEPT - 1, 0)
    return np.partition(distances, dropped, axis=0)[dropped:].copy()
