"""The paper's Assumption (S): a sampler starts streams of faces that can be drawn on for ever."""

from __future__ import annotations

import abc
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, PerRow, Rows, compact
from levyeps._parallel import checkpoint
from levyeps.errors import AssumptionError, EnvelopeError
from levyeps.logspace import SignedLog
from levyeps.protocol.heights import LOG_ROUNDING
from levyeps.protocol.plain import logarithm
from levyeps.protocol.process import LevyProcess

_KEPT_FOR_ROUNDING = 2.0**-40  # of a height, when it is taken off a bound


class Step(NamedTuple):
    """One more face for each of some streams, and what is left after it.

    Attributes
    ----------
    log_length, log_height : ndarray
        The logarithms of the face's length and of the size of its height.
    log_remaining : ndarray
        The logarithm of the total length of all later faces.
    log_bound : ndarray
        The logarithm of a sure bound on the total size of all later heights.
    sign : ndarray or float, default 1
        The sign of the height.
    """

    log_length: Array
    log_height: Array
    log_remaining: Array
    log_bound: Array
    sign: Array | float = 1.0


class Faces(NamedTuple):
    """Faces, each with the row of the stream that it came from. A row may occur more than once."""

    rows: Array
    log_length: Array
    height: SignedLog


@attrs.frozen(eq=False)
class PlainFaces:
    """`Faces` in plain doubles. They can be read as those too."""

    rows: Array
    length: Array
    values: Array

    @property
    def log_length(self) -> Array:
        return np.asarray(logarithm(self.length))

    @property
    def height(self) -> SignedLog:
        return SignedLog(logarithm(np.abs(self.values)), np.sign(self.values))

    def __iter__(self) -> Iterator[Any]:
        return iter((self.rows, self.log_length, self.height))


AnyFaces: TypeAlias = Faces | PlainFaces


class Streams(PerRow, abc.ABC):
    """A batch of streams of faces, with the logarithms of what is left: its length and its size."""

    def __init__(self, log_horizon: Array, failure_probability: float = 0.0) -> None:
        self.log_remaining = np.array(log_horizon, np.float64)
        self.log_bound = np.full(len(log_horizon), np.inf)
        self.failure_probability = failure_probability

    @abc.abstractmethod
    def advance(
        self, rows: Array, log_bound: Array, log_length: Array, rng: Generator
    ) -> Iterator[AnyFaces]:
        """Yield faces until each stream's bound, or else its remaining length, meets its target."""

    def later_faces_are_flatter(self, rows: Rows, slope: float) -> Array | bool:
        """Whether all later faces are known to be flatter than `slope`."""
        return False


class FaceStreams(Streams):
    """A batch of streams of faces in size-biased order. A subclass defines `step`.

    A subclass keeps whatever changes in array attributes with one row for each stream. They are
    copied before a refinement, and that is what lets a sample survive an exception.

    Parameters
    ----------
    log_horizon : ndarray
        The logarithm of each stream's total length.
    failure_probability : float, default 0
        The chance that a stream ever breaks its bounds.

    Attributes
    ----------
    log_remaining, log_bound : ndarray
        As in `Step`, for the faces not yet drawn. The base class keeps them up to date.
    """

    @abc.abstractmethod
    def step(self, rows: Array, rng: Generator) -> Step:
        """Draw the next face of the streams in `rows`, given all that their bounds revealed.

        The bounds must tend to 0. They need not decrease: the base class makes them nest.
        """

    def burn_in(
        self, rows: Array, log_bound: Array, log_length: Array, rng: Generator
    ) -> Iterator[AnyFaces]:
        """Optionally draw cheap faces for streams that have no bound yet. See `advance`."""
        return iter(())

    def advance(
        self, rows: Array, log_bound: Array, log_length: Array, rng: Generator
    ) -> Iterator[AnyFaces]:
        """Yield faces until each stream's bound, or else its remaining length, meets its target."""
        rows, log_bound, log_length = self._unfinished(rows, log_bound, log_length)
        if rows.size:
            yield from self.burn_in(rows, log_bound, log_length, rng)
            rows, log_bound, log_length = self._unfinished(rows, log_bound, log_length)
        while rows.size:
            checkpoint()
            faces, remaining, bound = self._next(rows, rng)
            self.log_remaining[rows], self.log_bound[rows] = remaining, bound
            yield faces
            is_open = (bound > log_bound) & (remaining > log_length)
            rows, log_bound, log_length = compact(is_open, rows, log_bound, log_length)

    def _next(self, rows: Array, rng: Generator) -> tuple[Faces, Array, Array]:
        """At least one more face for each row, and `log_remaining` and `log_bound` after them."""
        step = self.step(rows, rng)
        faces = Faces(rows, step.log_length, SignedLog(step.log_height, step.sign))
        return faces, step.log_remaining, self._nested(rows, step)

    def _unfinished(self, rows: Array, log_bound: Array, log_length: Array) -> tuple[Array, ...]:
        is_open = self.log_bound.take(rows) > log_bound
        is_open &= self.log_remaining.take(rows) > log_length
        return compact(is_open, rows, log_bound, log_length)

    def _nested(self, rows: Array, step: Step) -> Array:
        """log min(new bound, old bound − |height|)."""
        old = self.log_bound[rows]
        log_share = step.log_height - old
        is_kept = log_share <= LOG_ROUNDING * (1 + np.abs(old))
        if not is_kept.all() or np.isnan(step.log_bound + step.log_remaining).any():
            raise EnvelopeError(
                f"{type(self).__name__}.step returned NaN, or a height above the bound that it "
                "had stated for all later heights together"
            )
        share = np.minimum(np.exp(log_share), 1)
        # The difference may have cancelled, so a new bound that is within rounding of it stands.
        nests = step.log_bound <= old + np.log1p(LOG_ROUNDING - share)
        return np.where(nests, step.log_bound, old + np.log1p(-share * (1 - _KEPT_FOR_ROUNDING)))


class MeanderMinorantSampler(abc.ABC):
    """A way to draw the convex minorants of meanders with sure bounds.

    A subclass defines `start`, and with that drives every sampling function for processes with
    (P). It may define `start_signed` for the others. The manual's "Extending" shows one.
    """

    __slots__ = ()

    @abc.abstractmethod
    def start(self, process: LevyProcess, log_horizon: Array, rng: Generator) -> FaceStreams:
        """Start a stream for each horizon, given as its logarithm.

        The lengths break the horizon like a stick, in Beta(1, ρ) shares, where ρ > 0 is the
        process's `positivity`. Given its length t, a height has the law of X_t given X_t > 0.
        """

    def start_signed(self, process: LevyProcess, log_horizon: Array, rng: Generator) -> FaceStreams:
        """As `start`, for the process itself: uniform shares, and heights with the law of X_t."""
        raise AssumptionError(
            f"{type(self).__name__} needs a process with a constant positivity once its drift is "
            "removed, and this one declares none: declare its positivity if it has one, or use "
            "sampler=EnvelopeSampler()"
        )

    def splits(self, process: LevyProcess, horizon: float) -> bool:
        """Whether to split a process with (P) at its minimum, or else to use `start_signed`."""
        return True

    @property
    def starts_meanders(self) -> bool:
        """Whether the meander of a process with (P) comes from `start`."""
        return True
