"""The ledger of a batch of paths: their streams of faces, and running sums of what was drawn."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, PerRow, add_at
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
        bounds: Array = np.exp(self.streams.log_bound.take(rows))
        return bounds

    def remaining(self, rows: Array) -> Array:
        lengths: Array = np.exp(self.streams.log_remaining.take(rows))
        return lengths


@attrs.define(eq=False)
class _Sums:
    """What some faces add to the ledger. The last two are for those of a mixed part that fall."""

    rows: Array
    faces: int
    height: Wide
    dip: Wide | None = None
    descent: Array | None = None

    def absorb(self, other: "_Sums") -> None:
        self.faces += other.faces
        self.height += other.height
        if self.dip is not None and other.dip is not None:
            self.dip += other.dip
        if self.descent is not None and other.descent is not None:
            self.descent += other.descent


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
        sums: _Sums | None = None
        for faces in part.streams.advance(rows, log_bound, log_length, rng):
            # Faces for the very same rows are summed first, since scattering is slow.
            if sums is not None and faces.rows is sums.rows:
                sums.absorb(self._sums(part, faces))
            else:
                self._record(part, sums)
                sums = self._sums(part, faces)
            if self.faces is not None:
                sign = faces.height.sign * (part.direction or 1)
                drawn.append(faces._replace(height=SignedLog(faces.height.log, sign)))
        self._record(part, sums)
        if self.faces is not None:
            self.faces = self.faces.extended(drawn)

    def _sums(self, part: Part, faces: Faces) -> _Sums:
        height = Wide.of(faces.height)
        if not self.is_mixed(part):
            return _Sums(faces.rows, 1, height)
        length = np.exp(faces.log_length)
        tilted = -height if part.direction < 0 else height
        if self.drift:
            tilted = tilted.plus(self.drift * length)
        # With no drift, a height that is 0 by underflow still has its sign.
        falls = np.asarray(tilted.value() < 0 if self.drift else faces.height.sign < 0)
        length *= falls
        return _Sums(faces.rows, 1, height, tilted.only(falls), length)

    def _record(self, part: Part, sums: _Sums | None) -> None:
        if sums is None:
            return
        add_at(self.count, sums.rows, sums.faces)
        part.total.add_at(sums.rows, sums.height)
        if sums.dip is not None and sums.descent is not None:
            self.dip.add_at(sums.rows, sums.dip)
            add_at(self.descent, sums.rows, sums.descent)
