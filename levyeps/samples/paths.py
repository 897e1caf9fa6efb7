"""The ledger of a batch of paths: their streams of faces, and running sums of what was drawn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, PerRow
from levyeps.logspace import SignedLog, Wide
from levyeps.samplers.base import Faces, FaceStreams
from levyeps.samples.face_store import FaceStore
from levyeps.samples.refinement import State


class Part(PerRow):
    """Streams whose faces all fall (direction −1), all rise (1), or have signs of their own (0)."""

    def __init__(self, streams: FaceStreams, direction: int) -> None:
        self.streams = streams
        self.direction = direction
        self.total = Wide(np.zeros(len(streams.log_remaining)))  # of the heights, as drawn

    def height(self, rows: Array) -> Wide:
        """The sum of the signed heights drawn so far."""
        return -self.total[rows] if self.direction < 0 else self.total[rows]

    def bound(self, rows: Array) -> Array:
        bounds: Array = np.exp(self.streams.log_bound[rows])
        return bounds

    def remaining(self, rows: Array) -> Array:
        lengths: Array = np.exp(self.streams.log_remaining[rows])
        return lengths


class _Sums(NamedTuple):
    """What some faces add to the ledger. `falling` has the height and length of those that fall."""

    faces: int
    height: Wide
    falling: tuple[Wide, Array] | None = None

    def after(self, earlier: "_Sums | None") -> "_Sums":
        if earlier is None:
            return self
        falling = None
        if self.falling is not None and earlier.falling is not None:
            falling = self.falling[0] + earlier.falling[0], self.falling[1] + earlier.falling[1]
        return _Sums(self.faces + earlier.faces, self.height + earlier.height, falling)


class Paths(State):
    """Paths whose minorants are the faces of `parts`, plus a drift.

    Once the drift is added, at most one part has faces of both slopes: the `mixed` one.

    Attributes
    ----------
    fall_time : ndarray
        The length of the falling part, unless that part is the mixed one.
    descent, dip : ndarray, Wide
        The total length and height, with drift, of the mixed part's drawn faces that fall.
    faces : FaceStore or None
        The faces themselves, if they are kept.
    """

    def __init__(
        self, horizon: Array, drift: float, parts: Sequence[Part], fall_time: Array | None = None
    ) -> None:
        count = len(horizon)
        self.horizon = horizon
        self.drift = drift
        self.parts = tuple(parts)
        self.fall_time = np.zeros(count) if fall_time is None or drift > 0 else fall_time
        self.descent = np.zeros(count)
        self.dip = Wide(np.zeros(count))
        self.count = np.zeros(count, np.int64)
        self.faces: FaceStore | None = None

    def __len__(self) -> int:
        return len(self.horizon)

    @property
    def n_faces(self) -> Array:
        return self.count

    @property
    def failure_probability(self) -> float:
        return sum(part.streams.failure_probability for part in self.parts)

    def is_mixed(self, part: Part) -> bool:
        return part.direction == 0 or part.direction * self.drift < 0

    def advance(
        self,
        part: Part,
        rows: Array,
        rng: Generator,
        log_bound: Array | None = None,
        log_length: Array | None = None,
    ) -> None:
        """Draw faces of one part until its bound, or else its remaining length, is small enough."""
        never = np.full(len(rows), -np.inf)
        log_bound = never if log_bound is None else log_bound
        log_length = never if log_length is None else log_length
        drawn: list[Faces] = []
        run, sums = rows, None
        for faces in part.streams.advance(rows, log_bound, log_length, rng):
            # Faces for the very same rows are summed first: scattering is slow, and holds the GIL.
            if faces.rows is not run:
                self._record(part, run, sums)
                run, sums = faces.rows, None
            sums = self._sums(part, faces).after(sums)
            if self.faces is not None:
                sign = faces.height.sign * (part.direction or 1)
                drawn.append(faces._replace(height=SignedLog(faces.height.log, sign)))
        self._record(part, run, sums)
        if self.faces is not None:
            self.faces = self.faces.extended(drawn)

    def _sums(self, part: Part, faces: Faces) -> _Sums:
        height = Wide.of(faces.height)
        if not self.is_mixed(part):
            return _Sums(1, height)
        length = np.exp(faces.log_length)
        tilted = -height if part.direction < 0 else height
        if self.drift:
            tilted = tilted.plus(self.drift * length)
        # With no drift, a height that is 0 by underflow still has its sign.
        falls = np.asarray(tilted.value() < 0 if self.drift else faces.height.sign < 0)
        length *= falls
        return _Sums(1, height, (tilted.only(falls), length))

    def _record(self, part: Part, rows: Array, sums: _Sums | None) -> None:
        if sums is None:
            return
        np.add.at(self.count, rows, sums.faces)
        part.total.add_at(rows, sums.height)
        if sums.falling is not None:
            self.dip.add_at(rows, sums.falling[0])
            np.add.at(self.descent, rows, sums.falling[1])
