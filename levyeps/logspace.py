"""Numbers beyond the range of doubles.

Heights run from e^-10000 (a gamma clock) to e^10000 (a stable process of small index), and the
signs of the former and the differences of the latter still matter.
"""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from levyeps._arrays import Array, PerRow, add_at

_LEAST_DOUBLE = 5e-324
_LOG_HUGE = 680.0  # 10^13 terms below e^680 still add up to a double


@attrs.define(eq=False)
class SignedLog:
    """An array of real numbers, each held as the logarithm of its size and its sign.

    Parameters
    ----------
    log : ndarray
        log|x|. It may be -inf for a number that underflowed but kept its sign.
    sign : ndarray or float, default 1
        1 or -1, and 0 for an exact zero. One float stands for the whole array.
    """

    log: Array
    sign: Array | float = 1.0

    @classmethod
    def of(cls, values: Array) -> "SignedLog":
        """Convert from doubles."""
        return cls(np.log(np.abs(values)), np.sign(values))

    def value(self) -> Array:
        """Convert to doubles. What would underflow becomes ± the least double."""
        values: Array = self.sign * np.maximum(np.exp(self.log), _LEAST_DOUBLE)
        return values

    def __add__(self, other: "SignedLog") -> "SignedLog":
        top = np.maximum(self.log, other.log)
        shift = np.maximum(top, -1e308)
        total = self.sign * np.exp(self.log - shift) + other.sign * np.exp(other.log - shift)
        sign = np.sign(total)
        vanished = top == -np.inf
        if vanished.any():
            sign = np.where(vanished, np.sign(2 * self.sign + other.sign), sign)
        return SignedLog(np.log(np.abs(total)) + top, sign)


class Wide(PerRow):
    """An array of sums, as precise as doubles, in which ∞ − ∞ has an answer.

    Terms of ordinary size add up in `ordinary`. Huge ones add up in `huge`, whose last axis
    holds the logarithms of the positive and the negative total. It is None while there are none.
    """

    def __init__(self, ordinary: Array, huge: Array | None = None) -> None:
        self.ordinary = ordinary
        self.huge = huge

    @classmethod
    def of(cls, terms: SignedLog) -> "Wide":
        values = np.exp(terms.log)
        if values.min(initial=1) == 0:  # what underflowed still decides whether a sum is 0
            values[(values == 0) & (terms.log > -np.inf)] = _LEAST_DOUBLE
        if isinstance(terms.sign, np.ndarray) or terms.sign != 1:
            values *= terms.sign
        if terms.log.max(initial=0) <= _LOG_HUGE:
            return cls(values)
        is_huge = terms.log > _LOG_HUGE
        sides = [np.where(is_huge & (terms.sign == side), terms.log, -np.inf) for side in (1, -1)]
        return cls(np.where(is_huge, 0.0, values), np.stack(sides, axis=-1))

    @classmethod
    def join(cls, parts: Sequence["Wide"]) -> "Wide":
        """Set matrices side by side."""
        ordinary = np.concatenate([part.ordinary for part in parts], axis=1)
        if all(part.huge is None for part in parts):
            return cls(ordinary)
        return cls(ordinary, np.concatenate([part._logs() for part in parts], axis=1))

    def value(self) -> Array:
        """Convert to doubles: ±inf beyond their range, and never NaN."""
        if self.huge is None:
            return self.ordinary
        net = self._net()
        values: Array = self.ordinary + net.sign * np.exp(net.log)
        return values

    def log(self) -> Array:
        """The logarithm of the size."""
        if self.huge is None:
            logs: Array = np.log(np.abs(self.ordinary))
            return logs
        return (self._net() + SignedLog.of(self.ordinary)).log

    def __getitem__(self, index: Any) -> "Wide":
        return Wide(self.ordinary[index], None if self.huge is None else self.huge[index])

    def __neg__(self) -> "Wide":
        # Subtracting from 0 gives no negative zeros.
        return Wide(0.0 - self.ordinary, None if self.huge is None else self.huge[..., ::-1])

    def __add__(self, other: "Wide") -> "Wide":
        if self.huge is None and other.huge is None:
            return Wide(self.ordinary + other.ordinary)
        return Wide(self.ordinary + other.ordinary, np.logaddexp(self._logs(), other._logs()))

    def __iadd__(self, other: "Wide") -> "Wide":
        if other.huge is not None:
            return self + other
        self.ordinary += other.ordinary
        return self

    def plus(self, ordinary: Array) -> "Wide":
        """Add doubles of the same shape."""
        return Wide(self.ordinary + ordinary, self.huge)

    def only(self, kept: Array) -> "Wide":
        """Set to 0 all but the entries where `kept` is true."""
        huge = None if self.huge is None else np.where(kept[..., None], self.huge, -np.inf)
        return Wide(self.ordinary * kept, huge)

    def reshape(self, *shape: int) -> "Wide":
        return self._apply(lambda x: x.reshape(shape), lambda logs: logs.reshape(*shape, 2))

    def cumsum(self) -> "Wide":
        """Running totals along each row of a matrix."""
        return self._apply(lambda x: x.cumsum(1), lambda logs: np.logaddexp.accumulate(logs, 1))

    def add_at(self, rows: Array, terms: "Wide") -> None:
        """Add in place; a row may be named more than once."""
        add_at(self.ordinary, rows, terms.ordinary)
        if terms.huge is not None:
            self.huge = self._logs()
            np.logaddexp.at(self.huge, rows, terms.huge)

    def _apply(
        self, to_ordinary: Callable[[Array], Array], to_huge: Callable[[Array], Array]
    ) -> "Wide":
        return Wide(to_ordinary(self.ordinary), None if self.huge is None else to_huge(self.huge))

    def _logs(self) -> Array:
        return np.full((*self.ordinary.shape, 2), -np.inf) if self.huge is None else self.huge

    def _net(self) -> SignedLog:
        logs = self._logs()
        return SignedLog(logs[..., 0]) + SignedLog(logs[..., 1], -1.0)
