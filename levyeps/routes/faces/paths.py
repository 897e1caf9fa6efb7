"""Paths known by streams of faces, and by running sums of the faces drawn."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, Rows, add_at
from levyeps._fused import Real, fused, minimum
from levyeps._ties import onto_horizon
from levyeps._typed import whole
from levyeps.logspace import LOG_HUGE, SignedLog, Wide, ordinary_size, size_of
from levyeps.routes.bracket import Bracket
from levyeps.routes.faces.store import FaceStore
from levyeps.routes.faces.sums import oriented, with_drift, with_face, with_plain_face, with_size
from levyeps.routes.paths import Name, Paths
from levyeps.routes.samplers import AnyFaces, Faces, PlainFaces, Streams


@fused
def _scale_of(size: Real, activity: Real, length: Real) -> Real:
    return minimum(size + activity * length, 2.0**20 * size)


class FacePaths(Paths):
    """Paths whose minorants are the faces of one or two `streams`, plus a drift.

    A stream's faces all fall (its direction is −1), all rise (1), or have signs of their own (0).
    It is *mixed* if, once the drift is added, they can go either way. At most one stream is.

    Attributes
    ----------
    fall, rise : Wide
        The total size, with drift, of the drawn faces that fall and of those that rise.
    descent : ndarray
        The total length of the faces that are known to fall.
    activity : float
        The rate at which terms that may cancel inside a face add up, for the sake of ties.
    is_whole : bool
        Whether the atoms of the heights, without the drift, are whole numbers.
    faces : FaceStore or None
        The faces themselves, if they are kept.
    """

    def __init__(
        self,
        horizon: Array,
        drift: float,
        streams: Sequence[Streams],
        directions: Sequence[int],
        keep_faces: bool = False,
    ) -> None:
        count = len(horizon)
        self.horizon, self.drift, self.activity = horizon, drift, abs(drift)
        self.streams, self.directions = tuple(streams), list(directions)
        self.fall, self.rise = Wide(np.zeros(count)), Wide(np.zeros(count))
        self.descent, self.count = np.zeros(count), np.zeros(count, np.int32)
        self.is_whole = False
        self.faces = FaceStore() if keep_faces else None
        for stream, direction in self.directed_streams:
            if not self.is_mixed(direction) and (drift or direction < 0):
                length = np.exp(stream.log_remaining) if len(streams) > 1 else horizon
                self.side(direction).ordinary += abs(drift) * length
                self.descent += length * (direction < 0)

    def __len__(self) -> int:
        return len(self.horizon)

    @property
    def directed_streams(self) -> Iterable[tuple[Any, int]]:
        return zip(self.streams, self.directions, strict=True)

    @property
    def n_faces(self) -> Array:
        return self.count.astype(np.int64)

    @property
    def failure_probability(self) -> float:
        return sum(stream.failure_probability for stream in self.streams)

    def is_mixed(self, direction: int) -> bool:
        return direction == 0 or direction * self.drift < 0

    def side(self, direction: int) -> Wide:
        return self.rise if direction > 0 else self.fall

    def take(self, rows: Rows) -> Self:
        taken = super().take(rows)
        if self.faces is not None and not isinstance(rows, slice):
            taken.faces = self.faces.of_rows(rows, len(self))
        return taken

    def bracket(self, name: Name, rows: Rows) -> Bracket:
        if name == "terminal":
            return self._terminal(rows)
        return (
            self._time(rows)
            if name == "time"
            else self._one_way(1 if name == "rebound" else -1, rows)
        )

    def tighten(self, name: Name, rows: Array, log_error: Array, rng: Generator) -> None:
        way, never = 1 if name == "rebound" else -1, np.full(len(rows), -np.inf)
        for stream, direction in self.directed_streams:
            if name == "time":
                targets = (never, log_error) if self.is_mixed(direction) else None
            elif name == "terminal":
                ends = len(self.streams) if direction else 2  # a signed stream widens both ends
                targets = log_error - math.log(ends), never
            elif direction * way >= 0:
                ends = 2 if way * self.drift > 0 else 1
                targets = log_error - math.log(ends), never
            elif way * self.drift > 0:  # these faces can undo no more than the drift over them
                targets = log_error - math.log(2), log_error - math.log(2 * abs(self.drift))
            else:
                targets = None
            if targets is not None:
                self.record(direction, stream.advance(rows, *targets, rng))

    def record(self, direction: int, drawn: Iterable[AnyFaces]) -> None:
        """Add faces to the sums. Those for the very same rows are added up first."""
        kept, totals = [], [self.side(direction).ordinary]
        if self.is_mixed(direction):
            totals = [self.fall.ordinary, self.rise.ordinary, self.descent]
        rows, depth = np.empty(0, np.intp), 0
        sums: Any = ()
        for faces in drawn:
            if faces.rows is not rows:
                self._spread(rows, depth, totals, sums)
                rows, depth, sums = faces.rows, 0, (np.zeros(len(faces.rows)),) * len(totals)
            if self.faces is not None:
                kept.append(oriented(faces, direction))
            if isinstance(faces, PlainFaces):
                sums = self._with_plain(sums, direction, faces)
            else:
                sums = self._with_logs(sums, direction, oriented(faces, direction))
            depth += 1
        self._spread(rows, depth, totals, sums)
        if self.faces is not None:
            self.faces = self.faces.extended(kept)

    def _with_plain(self, sums: Any, direction: int, faces: PlainFaces) -> Any:
        if not self.is_mixed(direction):
            return (sums[0] + faces.values,)
        values, (fall, rise, descent) = whole(faces.values) if self.is_whole else faces.values, sums
        return with_plain_face(
            fall, rise, descent, self.drift, direction or 1, faces.length, values
        )

    def _with_logs(self, sums: Any, direction: int, faces: Faces) -> Any:
        (rows, log_length, height), drift, is_mixed = faces, self.drift, self.is_mixed(direction)
        if height.log.max(initial=0) > LOG_HUGE:
            if is_mixed and drift:
                height, drift = with_drift(height, log_length, drift), 0.0
            self._add_excess(rows, height)
        if not is_mixed:
            return (with_size(sums[0], height.log),)
        size, (fall, rise, descent) = ordinary_size(height.log), sums
        size = whole(size) if self.is_whole else size
        return with_face(fall, rise, descent, drift, log_length, size, height.sign)

    def _spread(
        self, rows: Array, depth: int, totals: list[Array], sums: tuple[Array, ...]
    ) -> None:
        if depth:
            add_at([self.count, *totals], rows, [np.int32(depth), *sums])

    def _add_excess(self, rows: Array, height: SignedLog) -> None:
        for direction in (-1, 1):
            log_size = np.where(height.sign == direction, height.log, -np.inf)
            self.side(direction).add_huge(rows, Wide.excess(SignedLog(log_size)))

    def scale(self, size: Array, length: Array) -> Array:
        """For ties, of a sum of faces of this total size and length."""
        if not self.activity:
            return size
        return np.asarray(_scale_of(size, self.activity, length))

    def _one_way(self, way: int, rows: Rows) -> Bracket:
        """The fall or the rise."""
        total, push = self.side(way)[rows], way * self.drift
        below = above = np.zeros(len(total.ordinary))
        for stream, direction in self.directed_streams:
            if direction * way < 0 and push <= 0:
                continue
            bound = size_of(stream.log_bound[rows])
            if direction * way >= 0:
                above = (
                    bound
                    if push >= 0
                    else np.where(stream.later_faces_are_flatter(rows, -push), 0, bound)
                )
            if push > 0 and self.is_mixed(direction):
                # The undrawn length counts as going with the drift; its heights may undo that.
                carried = push * size_of(stream.log_remaining[rows])
                total, below = total.plus(carried), np.minimum(bound, carried)
        length = self.descent[rows] if way < 0 else self.horizon[rows]
        return Bracket(total, below, above, self.scale(total.ordinary, length))

    def _terminal(self, rows: Rows) -> Bracket:
        """X_T. Its error is also the width of the sandwich around the whole minorant."""
        fall, rise = self.fall[rows], self.rise[rows]
        total, below = rise + -fall, np.zeros(len(fall.ordinary))
        above = below
        for stream, direction in self.directed_streams:
            bound = size_of(stream.log_bound[rows])
            below, above = bound if direction <= 0 else below, bound if direction >= 0 else above
            if self.drift and self.is_mixed(direction):
                total = total.plus(self.drift * size_of(stream.log_remaining[rows]))
        size = fall.ordinary + rise.ordinary + np.abs(total.ordinary)
        return Bracket(total, below, above, self.scale(size, self.horizon[rows]))

    def _time(self, rows: Rows) -> Bracket:
        horizon, known = self.horizon[rows], self.descent[rows]
        unknown = nothing = np.zeros(len(known))
        for stream, direction in self.directed_streams:
            if self.is_mixed(direction):
                unknown = size_of(stream.log_remaining[rows])
                if self.drift:
                    settled = unknown * stream.later_faces_are_flatter(rows, abs(self.drift))
                    known, unknown = known + settled * (self.drift < 0), unknown - settled
        # Lengths that add up to the horizon but for rounding are the horizon.
        known = np.minimum(onto_horizon(known, horizon), horizon)
        reaches_end = onto_horizon(known + unknown, horizon) >= horizon
        unknown = np.where(reaches_end & (unknown > 0), horizon - known, unknown)
        return Bracket(Wide(known), nothing, unknown, known)
