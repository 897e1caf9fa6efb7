"""The rule error ≤ eps + rtol · |value|."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._ties import SPACING
from levyeps.routes.refinement import FLOOR, Round

_LOOSEST_DEFAULT = 2.0**-32
_DEFAULT_SHARE = 2.0**-28  # of a typical size
_DEAR_SHARE = 2.0**-20


@attrs.frozen(eq=False)
class Tolerance:
    """`eps` is one number, or a matrix with a row for each sample, infinite where none is asked.

    `time_eps` is the same for times. It differs only by default.
    """

    eps: Array
    rtol: float
    time_eps: Array = attrs.Factory(lambda self: self.eps, takes_self=True)

    @classmethod
    def default(cls, size: float, horizon: float, is_dear: bool = False) -> Tolerance:
        """For values of a typical `size`, and times up to `horizon`. Digits may be dear."""
        eps, time_eps = (
            _DEAR_SHARE * x if is_dear else min(_DEFAULT_SHARE * x, _LOOSEST_DEFAULT)
            for x in (size, horizon)
        )
        return cls(np.asarray(max(eps, FLOOR)), 0.0, np.asarray(max(time_eps, FLOOR)))

    @classmethod
    def of(
        cls,
        eps: Any,
        rtol: Any,
        where: Any,
        size: tuple[int, ...],
        shape: tuple[int, ...],
        default: Callable[[], Tolerance],
    ) -> Tolerance:
        """Check what a user typed for a batch of `size` samples, whose errors have `shape`."""
        rtol = arguments.nonnegative("rtol", rtol)
        if eps is None and not rtol:
            usual = default()
            values, for_times = usual.eps, usual.time_eps
        else:
            values = arguments.reals("eps", 0.0 if eps is None else eps)
            if (values < 0).any():
                raise ValueError(f"eps must be at least 0, got {arguments.describe(eps)}")
            values = for_times = _matrix("eps", values, size, shape) if values.ndim else values
        if where is not None:
            mask = _matrix("where", arguments.booleans("where", where), size, shape)
            values, for_times = (np.where(mask, x, np.inf) for x in (values, for_times))
        return cls(values, rtol, for_times)

    @property
    def for_times(self) -> Tolerance:
        return Tolerance(self.time_eps, self.rtol)

    def for_rows(self, samples: Array) -> Tolerance:
        """For a batch whose rows are about these samples."""
        eps, time_eps = (x[samples] if x.ndim else x for x in (self.eps, self.time_eps))
        return Tolerance(eps, self.rtol, time_eps)

    @property
    def finest(self) -> float:
        """The least absolute error that this asks for."""
        return float(self.eps.min(initial=np.inf))

    def with_earlier(self, earlier: Tolerance | None) -> Tolerance:
        """Both this and an earlier tolerance with the same rtol."""
        if earlier is None:
            return self
        eps, time_eps = (
            np.minimum(self.eps, earlier.eps),
            np.minimum(self.time_eps, earlier.time_eps),
        )
        return Tolerance(np.asarray(eps), self.rtol, np.asarray(time_eps))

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


Asked: TypeAlias = Mapping[float, Tolerance]
"""The tolerances asked of a sample, by their rtol. Its answers share it, to see later ones."""


class AskedOfRows(Asked):
    """What is asked of a batch, now or later, for one whose rows are about its `samples`."""

    def __init__(self, asked: Asked, samples: Array) -> None:
        self._asked, self._samples = asked, samples
        # A sample knows the tolerances that it has met by their identity.
        self._spread: dict[float, tuple[Tolerance, Tolerance]] = {}

    def __getitem__(self, rtol: float) -> Tolerance:
        latest = self._asked[rtol]
        source, spread = self._spread.get(rtol, (None, latest))
        if source is not latest:
            spread = latest.for_rows(self._samples)
            self._spread[rtol] = latest, spread
        return spread

    def __iter__(self) -> Iterator[float]:
        return iter(self._asked)

    def __len__(self) -> int:
        return len(self._asked)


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
