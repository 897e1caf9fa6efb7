"""Samples of numbers and vectors, and exact decisions about them."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from levyeps import _arguments as arguments
from levyeps._arrays import Array, per_row, quiet, shaped
from levyeps.samples.base import EpsilonStrong
from levyeps.samples.quantities import TERMINAL, TIME
from levyeps.samples.refinement import Negated, Round

Outcome = Callable[[Array, Array], Array]
"""A monotone function of some samples' values, which is also told which samples they are."""


class _Bounds(NamedTuple):
    version: int
    lower: Array
    upper: Array


class NumberSample(EpsilonStrong):
    """A batch of random numbers or vectors, each surely between `lower` and `upper`.

    ``np.asarray(sample)`` gives the midpoints. A value beyond the range of doubles has both its
    bounds infinite.
    """

    _read: _Bounds | None = None

    @property
    def lower(self) -> Array:
        """The lower bounds, as a read-only array."""
        return _read_only(self._bounds().lower, self.shape)

    @property
    def upper(self) -> Array:
        """The upper bounds, as a read-only array."""
        return _read_only(self._bounds().upper, self.shape)

    @quiet
    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("copy=False is impossible: a sample's midpoints are computed")
        _, lower, upper = self._bounds()
        middle = np.where(lower == upper, lower, lower + (upper - lower) / 2)
        return np.asarray(middle.reshape(self.shape), dtype)

    def __float__(self) -> float:
        if self.shape:
            raise TypeError(f"a sample of shape {self.shape} is no one number: use np.asarray")
        return float(np.asarray(self))

    def exceeds(self, x: ArrayLike) -> Array:
        """Decide exactly whether each value is above `x`, refining only undecided samples.

        Parameters
        ----------
        x : float or array_like
            Thresholds, which broadcast against the sample.

        Returns
        -------
        ndarray of bool
            value > x. A threshold on an atom, such as a supremum of exactly 0, is not exceeded.
        """
        if isinstance(x, EpsilonStrong):
            raise TypeError(
                "x must be known exactly, and a sample is not: compare two samples by refining "
                "them where their bounds overlap"
            )
        levels = arguments.reals("x", x)
        by_entry = self._levels_by_entry(levels)

        def rule(now: Round) -> Array:
            own, bracket = by_entry[now.samples], now.bracket
            is_open = (bracket.lower[..., None] <= own) & (own < bracket.upper[..., None])
            return now.pursue(is_open.any(axis=-1))

        self._refine_by(rule)
        return np.asarray(self._gather("known").reshape(self.shape) > levels)[()]

    def decide(self, f: arguments.Function) -> Array:
        """Evaluate exactly a monotone function with discrete values, such as ``np.floor``.

        Parameters
        ----------
        f : callable
            Vectorised. It gets an array of shape (k,), or (k, m) for marginals, and returns one
            result for each sample or for each entry. It must be monotone, and for marginals in
            the same direction in every coordinate.

        Returns
        -------
        ndarray
            f(value), for the true values.
        """
        arguments.function("f", f)
        self._require_monotone(f)
        return self._settle(lambda values, _: arguments.apply_to_samples("f", f, values))

    def _settle(self, outcome: Outcome) -> Array:
        """Refine until the outcome is the same at both bounds, and return it."""

        def at(values: Array, samples: Array) -> Array:
            return outcome(values.reshape(len(values), *self._entries), samples)

        def rule(now: Round) -> Array:
            low, high = (at(end, now.samples) for end in (now.bracket.lower, now.bracket.upper))
            return now.pursue(per_row(low != high).any(axis=1, keepdims=True))

        self._refine_by(rule)
        known = self._gather("known")
        results = quiet(at)(known, np.arange(len(known)))
        return shaped(results, self._batch.size + results.shape[1:])

    @quiet
    def _require_monotone(self, f: arguments.Function) -> None:
        """Refuse a function that is seen both to rise and to fall among the values at hand."""
        _, lower, upper = self._bounds()
        points = np.sort(np.concatenate([lower[:512], upper[:512]]), axis=0)
        values = arguments.apply_to_samples("f", f, points.reshape(len(points), *self._entries))
        steps = np.diff(per_row(values).astype(np.float64), axis=0)
        noise = 1e-12 * np.abs(per_row(values)[1:].astype(np.float64))
        if ((steps > noise).any(axis=0) & (steps < -noise).any(axis=0)).any():
            raise ValueError(
                "f must be monotone, and it both rises and falls: write it in terms of monotone "
                "functions, and take them one by one"
            )

    def _levels_by_entry(self, levels: Array) -> Array:
        """Arrange thresholds as (sample, entry, every threshold that the entry meets)."""
        try:
            shape = np.broadcast_shapes(levels.shape, self.shape)
        except ValueError:
            raise ValueError(
                f"x of shape {levels.shape} does not broadcast against the sample's {self.shape}; "
                "to try every threshold on every sample, give x more axes, as in x[:, None]"
            ) from None
        own = (1,) * (len(shape) - len(self.shape)) + self.shape
        order = sorted(range(len(shape)), key=lambda axis: own[axis] != shape[axis])
        each = math.prod(shape) // max(math.prod(own), 1)
        spread = np.broadcast_to(levels, shape).transpose(order)
        return spread.reshape(math.prod(self._batch.size), math.prod(self._entries), each)

    @quiet
    def _bounds(self) -> _Bounds:
        self._catch_up()
        earlier, version = self._read, self._batch.version
        if earlier is not None and earlier.version == version:
            return earlier
        brackets = (self._quantity.bracket(state, rows) for state, rows in self._batch.states())
        lower, upper = np.concatenate([(each.lower, each.upper) for each in brackets], axis=1)
        if earlier is not None:
            # The streams make bounds nest in exact arithmetic; this removes the rounding of sums.
            for bound in (lower, upper):
                np.minimum(np.maximum(bound, earlier.lower, out=bound), earlier.upper, out=bound)
        self._read = _Bounds(version, lower, upper)
        return self._read

    def _description(self) -> list[str]:
        return [] if self.shape else [f"lower={self.lower:.12g}", f"upper={self.upper:.12g}"]


class ExtremumSample(NumberSample):
    """A batch of infima or suprema, with their `time` and the `terminal` value of the same paths.

    Those two are samples as well. When read, they meet every tolerance asked of this one.
    """

    @functools.cached_property
    def time(self) -> NumberSample:
        """When the extremum is reached. Its tolerance is in units of time."""
        return NumberSample(f"time of {self._name}", self._batch, TIME, follows=self._requests)

    @functools.cached_property
    def terminal(self) -> NumberSample:
        """The value of the path at the horizon."""
        quantity = Negated(TERMINAL) if isinstance(self._quantity, Negated) else TERMINAL
        return NumberSample("terminal", self._batch, quantity, follows=self._requests)


def _read_only(array: Array, shape: tuple[int, ...]) -> Array:
    view = array.reshape(shape)
    view.flags.writeable = False
    return shaped(view, shape)
