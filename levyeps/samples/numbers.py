"""Samples of numbers and vectors, and exact decisions about them."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from levyeps import _arguments as arguments
from levyeps._arrays import ALL, Array, per_row, quiet, shaped
from levyeps._ties import SPACING
from levyeps.logspace import Wide
from levyeps.routes.bracket import Bracket
from levyeps.routes.chain import Positions, RunningLows
from levyeps.routes.paths import TIME, Named
from levyeps.routes.refinement import FLOOR
from levyeps.routes.signs import UNSEEN, may_underflow, warn_of_lost_signs
from levyeps.routes.starts import warn_if_start_is_unseen
from levyeps.samples.array_like import ArrayLikeSample
from levyeps.samples.base import EpsilonStrong
from levyeps.samples.decisions import (
    SETTLED,
    Outcome,
    outcome_rule,
    settled_outcome,
    threshold_rule,
    warn_if_undecided,
)


class _Bounds(NamedTuple):
    version: int
    lower: Array
    upper: Array
    middle: Array | None = None


class NumberSample(EpsilonStrong, ArrayLikeSample):
    """A batch of random numbers or vectors, each surely between `lower` and `upper`.

    Comparisons such as ``sample > 1`` and ``0 == sample`` are exact. Arithmetic, indexing, `mean`
    and the like work on ``np.asarray(sample)``, the midpoints. At a coarse tolerance those are
    biased by up to half the `error`, and `value` is the better guess. A value beyond the range of
    doubles has both its bounds infinite.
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

    @property
    def value(self) -> Array:
        """The best single guess: the sum of all that has been drawn. It is within the bounds."""
        _, lower, upper, _ = self._bounds()
        return shaped(np.clip(self._gather("known"), lower, upper), self.shape)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("copy=False is impossible: a sample's midpoints are computed")
        return np.asarray(_middle(self._bounds()).reshape(self.shape), dtype)

    def exceeds(self, x: ArrayLike) -> Array:
        """Decide exactly whether each value is above `x`, refining only undecided samples.

        Parameters
        ----------
        x : float or array_like
            Thresholds, which broadcast against the sample.

        Returns
        -------
        ndarray of bool
            value > x. A threshold within rounding of the value is equal to it, and not exceeded.
        """
        return self._is_beyond(self._thresholds(x), 1)

    def below(self, x: ArrayLike) -> Array:
        """Decide exactly whether each value is below `x`. See `exceeds`.

        This is not ``~exceeds(x)``, which is also true where the value equals `x`.
        """
        return self._is_beyond(self._thresholds(x), -1)

    def decide(self, f: arguments.Function) -> Array:
        """Evaluate exactly a monotone function with discrete values, such as ``np.floor``.

        Parameters
        ----------
        f : callable
            Vectorised. It gets an array of shape (k,), or (k, m) for vectors, and returns one
            result for each sample or for each entry. It must be monotone, and for vectors in the
            same direction in every coordinate.

        Returns
        -------
        ndarray
            f(value), for the true values.

        Warns
        -----
        RuntimeWarning
            If f jumps at an atom that is no short decimal or small fraction, such as log 2.
        """
        arguments.function("f", f)
        self._require_monotone(f)
        return self._settle(lambda values, _: arguments.apply_to_samples("f", f, values))

    def _thresholds(self, x: Any) -> Array:
        if isinstance(x, EpsilonStrong):
            raise TypeError("x must be known exactly, and a sample is not: compare with < or >")
        return arguments.reals("x", self._levels(x, "x"))

    @quiet
    def _is_beyond(self, other: Any, way: int) -> Array:
        if isinstance(other, NumberSample):
            return self._is_above(other) if way > 0 else other._is_above(self)
        self._refine_by(threshold_rule(other, self._batch.size, self.shape, way))
        known, rounding = (self._gather(name).reshape(self.shape) for name in ("known", "rounding"))
        if (is_wide := self.error > np.maximum(rounding, SETTLED)).any():
            is_inside = (self.lower + rounding < other) & (other < self.upper - rounding)
            warn_if_undecided(is_wide & is_inside)
        if np.any(is_zero := other == 0):
            self._warn_if_zero_is_unseen(is_zero, known)
        return np.asarray(way * known - rounding > way * other)[()]

    def _warn_if_zero_is_unseen(self, is_zero: Array, known: Array) -> None:
        """Near 0 a decision may end at the floor of doubles, and not at a tie."""
        process, scale = self._batch.source, self._gather("scale").reshape(self.shape)
        is_unseen = is_zero & (scale < UNSEEN)
        if process is None or self._quantity == TIME or not is_unseen.any():
            return
        lower, upper = self.lower, self.upper
        holds_zero = is_unseen & (lower <= 0) & (upper >= 0)
        is_position = self._name in ("terminal", "position")
        is_lost = is_unseen & (np.abs(known) < scale) | holds_zero & ((known != 0) | is_position)
        early = float(self._batch.horizon.min()) / 2**20
        if is_lost.any() and early < np.inf and may_underflow(process, early):
            warn_of_lost_signs()
        elif not is_position:
            for way, end in ((-1, lower), (1, upper)):
                if (holds_zero & (end != 0)).any():
                    warn_if_start_is_unseen(process, way)

    def _is_above(self, other: NumberSample) -> Array:
        """Refine both where their bounds overlap, each to a small share of its error."""
        while True:
            a, b = (x._bracket().reshape(*x.shape) for x in (self, other))
            tie = a.rounding + b.rounding
            is_open = (a.lower - tie <= b.upper) & (a.upper - tie > b.lower)
            moved = False
            for sample, bounds in ((self, a), (other, b)):
                places = np.broadcast_to(
                    np.arange(bounds.scale.size).reshape(sample.shape), tie.shape
                )
                wanted = np.zeros(bounds.scale.size, bool)
                wanted[places[is_open]] = True
                least = np.maximum(SPACING * bounds.scale, FLOOR)
                if (mask := wanted.reshape(sample.shape) & (bounds.error > least)).any():
                    sample.refine(np.maximum(bounds.error / 2**12, least), where=mask)
                    moved |= bool((sample.error < bounds.error)[mask].any())
            if not moved:
                warn_if_undecided(is_open & (a.error + b.error > np.maximum(tie, SETTLED)))
                return np.asarray(a.known - tie > b.known)[()]

    def _settle(self, outcome: Outcome) -> Array:
        """Refine until the outcome is the same at both bounds, and return it."""

        def at(values: Array, samples: Array) -> Array:
            return outcome(values.reshape(len(values), *self._entries), samples)

        self._refine_by(outcome_rule(at, self._unit))
        results = settled_outcome(at, self._bracket(), self._unit)
        return shaped(results, self._batch.size + results.shape[1:])

    def _bracket(self) -> Bracket:
        """The bracket of the whole batch, as a matrix."""
        self._catch_up()
        brackets = self._batch.each(lambda paths: self._quantity.bracket(paths, ALL))
        names = ("known", "below", "above", "scale")
        known, *sizes = (
            self._batch.stack(quiet(getattr)(p, name) for p in brackets) for name in names
        )
        return Bracket(Wide(known), *sizes)

    @quiet
    def _require_monotone(self, f: arguments.Function) -> None:
        """Refuse a function that is seen both to rise and to fall among the values at hand."""
        _, lower, upper, _ = self._bounds()
        points = np.sort(np.concatenate([lower[:512], upper[:512]]), axis=0)
        values = arguments.apply_to_samples("f", f, points.reshape(len(points), *self._entries))
        steps = np.diff(per_row(values).astype(np.float64), axis=0)
        noise = 1e-12 * np.abs(per_row(values)[1:].astype(np.float64))
        if ((steps > noise).any(axis=0) & (steps < -noise).any(axis=0)).any():
            raise ValueError(
                "f must be monotone, and it both rises and falls: write it in terms of monotone "
                "functions, and take them one by one"
            )

    def _bounds(self) -> _Bounds:
        self._catch_up()
        earlier, version = self._read, self._batch.version
        if earlier is not None and earlier.version == version:
            return earlier

        def ends(paths: Any) -> tuple[Array, Array]:
            bracket = self._quantity.bracket(paths, ALL)
            return bracket.lower, bracket.upper

        lower, upper = map(self._batch.stack, zip(*self._batch.each(ends), strict=True))
        if earlier is not None:
            # The streams make bounds nest in exact arithmetic; this removes the rounding of sums.
            for bound in (lower, upper):
                np.minimum(np.maximum(bound, earlier.lower, out=bound), earlier.upper, out=bound)
        self._read = _Bounds(version, lower, upper)
        return self._read

    def _midpoints(self) -> Array:
        bounds = self._bounds()
        middle = _middle(bounds) if bounds.middle is None else bounds.middle
        self._read = bounds._replace(middle=middle)
        return middle.reshape(self.shape)

    def _description(self) -> list[str]:
        return [] if self.shape else [f"lower={self.lower:.12g}", f"upper={self.upper:.12g}"]


class ExtremumSample(NumberSample):
    """A batch of infima or suprema, with their `time` and the `terminal` value of the same paths.

    Those two are samples as well. When read, they meet every tolerance asked of this one.
    """

    @functools.cached_property
    def time(self) -> NumberSample:
        """When the extremum is reached. Its tolerance is in units of time."""
        return self._view(NumberSample, f"time of {self._name}", TIME)

    @functools.cached_property
    def terminal(self) -> NumberSample:
        """The value of the path at the horizon."""
        return self._view(NumberSample, "terminal", Named("terminal", -self._unit))


class RunningSample(NumberSample):
    """A batch of running extrema, at several times on each path."""

    @functools.cached_property
    def position(self) -> NumberSample:
        """The value of the path at the same times."""
        assert isinstance(self._quantity, RunningLows)
        quantity = Positions(self._quantity.columns, self._quantity.unit)
        return self._view(NumberSample, "position", quantity)


@quiet
def _middle(bounds: _Bounds) -> Array:
    _, lower, upper, _ = bounds
    return np.where(lower == upper, lower, lower + (upper - lower) / 2)


def _read_only(array: Array, shape: tuple[int, ...]) -> Array:
    view = array.reshape(shape)
    view.flags.writeable = False
    return shaped(view, shape)
