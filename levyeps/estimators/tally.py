"""What a long run keeps of its draws, in memory that does not grow."""

import math

import attrs
import numpy as np

from levyeps._arrays import Array, per_row, quiet

GROUPS = 4096  # draw i is added to group i mod this, so the groups' sums are iid
_LARGEST_KEPT = 1000
_FEWEST_IN_TAIL = 30


@attrs.frozen(eq=False)
class Tally:
    """Sums by group of weights, and of weighted lower and upper bounds; and the largest draws.

    Attributes
    ----------
    weights : ndarray of shape (groups,)
    sums : ndarray of shape (2, groups, columns)
    largest : ndarray of shape (few, columns)
        The largest distances of a draw from a typical one.
    spread : ndarray of shape (columns,)
        How many of those distances were not 0.
    """

    count: int
    shape: tuple[int, ...]
    weights: Array
    sums: Array
    largest: Array
    spread: Array
    failure_probability: float

    @classmethod
    @quiet
    def of(
        cls,
        first: int,
        lower: Array,
        upper: Array,
        weights: Array | None = None,
        failure_probability: float = 0.0,
    ) -> "Tally":
        """Tally the draws from number `first` on."""
        ends = [per_row(end).astype(np.float64) for end in (lower, upper)]
        if weights is None:
            weights = np.ones(len(lower))
        else:
            ends = [end * weights[:, None] for end in ends]
        typical = np.median(ends[0][:255], axis=0)
        distances = np.nan_to_num(np.abs(ends[0] - typical))
        # Draws that sit on an atom differ by no more than their brackets; they are no tail.
        distances *= distances > 2 * np.abs(ends[1] - ends[0])
        return cls(
            len(lower),
            lower.shape[1:],
            _by_group(first, weights[:, None])[:, 0],
            np.stack([_by_group(first, end) for end in ends]),
            _largest(distances),
            np.count_nonzero(distances, axis=0),
            failure_probability,
        )

    @quiet
    def __add__(self, other: "Tally") -> "Tally":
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
            max(self.failure_probability, other.failure_probability),
        )

    @quiet
    def tail_index(self) -> float:
        """Hill's estimate of the order from which moments are infinite; inf for too few draws."""
        indices = [math.inf]
        for largest, spread in zip(np.sort(self.largest, axis=0)[::-1].T, self.spread, strict=True):
            k = min(math.isqrt(spread), len(largest) - 1)
            if k >= _FEWEST_IN_TAIL:
                indices.append(1 / np.log(largest[:k] / largest[k]).mean())
        return float(min(indices))


def _by_group(first: int, values: Array) -> Array:
    skipped = first % GROUPS
    padded = np.pad(values, [(skipped, -(skipped + len(values)) % GROUPS), (0, 0)])
    return np.asarray(padded.reshape(-1, GROUPS, values.shape[1]).sum(axis=0))


def _largest(distances: Array) -> Array:
    dropped = max(len(distances) - _LARGEST_KEPT - 1, 0)
    return np.partition(distances, dropped, axis=0)[dropped:].copy()
