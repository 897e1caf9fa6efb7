"""The rule error ≤ eps + rtol · |value|."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps.paths.bracket import SPACING
from levyeps.paths.refinement import Round

DEFAULT_EPS = 2.0**-32


@attrs.frozen(eq=False)
class Tolerance:
    """`eps` is one number, or a matrix with a row for each sample, infinite where none is asked."""

    eps: Array
    rtol: float

    @classmethod
    def of(
        cls, eps: Any, rtol: Any, where: Any, size: tuple[int, ...], shape: tuple[int, ...]
    ) -> Tolerance:
        """Check what a user typed for a batch of `size` samples, whose errors have `shape`."""
        rtol = arguments.nonnegative("rtol", rtol)
        values = arguments.reals("eps", (0.0 if rtol else DEFAULT_EPS) if eps is None else eps)
        if (values < 0).any():
            raise ValueError(f"eps must be at least 0, got {arguments.describe(eps)}")
        if values.ndim:
            values = _matrix("eps", values, size, shape)
        if where is not None:
            mask = arguments.booleans("where", where)
            values = np.where(_matrix("where", mask, size, shape), values, np.inf)
        return cls(values, rtol)

    @property
    def finest(self) -> float:
        """The least absolute error that this asks for."""
        return float(self.eps.min(initial=np.inf))

    def with_earlier(self, earlier: Tolerance | None) -> Tolerance:
        """Both this and an earlier tolerance with the same rtol."""
        if earlier is None:
            return self
        return Tolerance(np.asarray(np.minimum(self.eps, earlier.eps)), self.rtol)

    def __call__(self, now: Round) -> Array:
        eps = self.eps[now.samples] if self.eps.ndim else self.eps
        if self.rtol == 0 and eps.all():
            return eps
        # Asking for no error at all is asking for every digit.
        rtol = self.rtol or np.where(eps == 0, SPACING, 0.0)
        distance = np.fmax(np.fmax(now.bracket.lower, -now.bracket.upper), 0)
        # Bounds that straddle 0 do not say how large the value is.
        guess = np.fmax(eps, np.minimum(rtol, 1) * now.finer)
        return np.where(distance > 0, np.fmax(eps, eps + rtol * distance), guess)


def _matrix(name: str, array: Array, size: tuple[int, ...], shape: tuple[int, ...]) -> Array:
    """Broadcast against `shape`, or take one entry for each sample, and give each sample a row."""
    if array.shape == size:
        array = array.reshape(size + (1,) * (len(shape) - len(size)))
    try:
        spread = np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(
            f"{name} of shape {array.shape} does not broadcast to the sample's shape {shape}"
        ) from None
    return spread.reshape(int(np.prod(size)), int(np.prod(shape[len(size) :])))
