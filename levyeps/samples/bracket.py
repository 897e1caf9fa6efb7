"""Sure brackets around sums, and the arithmetic that they need."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from levyeps._arrays import Array
from levyeps.logspace import Wide


@attrs.frozen(eq=False)
class Bracket:
    """The truth lies in [total − below, total + above], where `total` sums the faces drawn."""

    total: Wide
    below: Array
    above: Array

    @classmethod
    def exact(cls, total: Wide) -> "Bracket":
        nothing = np.zeros(total.ordinary.shape)
        return cls(total, nothing, nothing)

    @classmethod
    def join(cls, parts: Sequence["Bracket"]) -> "Bracket":
        """Set matrices side by side."""
        return cls(
            Wide.join([part.total for part in parts]),
            np.concatenate([part.below for part in parts], axis=1),
            np.concatenate([part.above for part in parts], axis=1),
        )

    @property
    def known(self) -> Array:
        return self.total.value()

    @property
    def lower(self) -> Array:
        lower: Array = self.known - self.below
        return lower

    @property
    def upper(self) -> Array:
        upper: Array = self.known + self.above
        return upper

    @property
    def error(self) -> Array:
        error: Array = self.below + self.above
        return error

    def __getitem__(self, index: Any) -> "Bracket":
        return Bracket(self.total[index], self.below[index], self.above[index])

    def __neg__(self) -> "Bracket":
        return Bracket(-self.total, self.above, self.below)

    def __add__(self, other: "Bracket") -> "Bracket":
        return Bracket(self.total + other.total, self.below + other.below, self.above + other.above)

    def reshape(self, *shape: int) -> "Bracket":
        return Bracket(
            self.total.reshape(*shape), self.below.reshape(shape), self.above.reshape(shape)
        )

    def cumsum(self) -> "Bracket":
        """Running totals along each row of a matrix."""
        return Bracket(self.total.cumsum(), self.below.cumsum(axis=1), self.above.cumsum(axis=1))
