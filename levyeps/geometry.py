"""Piecewise linear convex functions, a batch at a time. Nothing here is random."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from levyeps._arrays import Array
from levyeps._typed import whole
from levyeps.logspace import LEAST_DOUBLE, SignedLog, Wide


class Vertices(NamedTuple):
    """The corners of piecewise linear functions, in time order along the last axis."""

    times: Array
    values: Array


@attrs.frozen(eq=False)
class FaceTable:
    """Faces, with one row for each function. Short rows are padded with faces of no length.

    If `is_whole`, the atoms of the heights are whole numbers.
    """

    log_length: Array
    log_height: Array
    sign: Array
    is_whole: bool = False

    def with_face(self, log_length: Array, log_height: Array | float) -> FaceTable:
        """Add to each row a face that does not descend."""
        count = len(self.sign)
        return FaceTable(
            np.column_stack([self.log_length, log_length]),
            np.column_stack([self.log_height, np.broadcast_to(log_height, count)]),
            np.column_stack([self.sign, np.ones(count, self.sign.dtype)]),
            self.is_whole,
        )

    def by_slope(self) -> FaceTable:
        """Sort each row by increasing slope, padding last."""
        log_slope = self.log_height - self.log_length
        # A positive, increasing function of the slope's size that cannot overflow.
        steepness = np.maximum(log_slope, 0) + 1 / (1 - np.minimum(log_slope, 0))
        key = np.where(self.log_length > -np.inf, self.sign * steepness, np.inf)
        order = key.argsort(axis=1)
        order += np.arange(len(key))[:, None] * key.shape[1]
        log_length, log_height = self.log_length.take(order), self.log_height.take(order)
        return FaceTable(log_length, log_height, self.sign.take(order), self.is_whole)

    def heights(self) -> Wide:
        return self.converted(SignedLog(self.log_height, self.sign))

    def converted(self, heights: SignedLog) -> Wide:
        """Some of these heights, or parts of them, as doubles."""
        values = Wide.of(heights)
        if not self.is_whole:
            return values
        # The bound on undrawn faces underflows once no jump is left among them.
        return Wide(whole(values.ordinary * (np.abs(values.ordinary) > LEAST_DOUBLE)), values.huge)


class ConvexFunctions:
    """For each row, t ↦ start + drift · t + (the faces laid end to end by increasing slope)."""

    def __init__(self, faces: FaceTable, start: Array, drift: float, horizon: Array) -> None:
        self._faces = faces.by_slope()
        self._drift = drift
        self._horizon = horizon[:, None]
        self._values = Wide.join([Wide(start[:, None]), self._faces.heights()]).cumsum()
        lengths = np.exp(self._faces.log_length)
        elapsed = np.column_stack([np.zeros(len(start)), lengths.cumsum(axis=1)])
        # The lengths add up to the horizon, but for rounding.
        self._times = np.where(
            elapsed < elapsed[:, -1:], np.minimum(elapsed, self._horizon), self._horizon
        )

    def vertices(self) -> Vertices:
        """The corners. Rows with fewer than the most repeat their last."""
        return Vertices(self._times, self._values.plus(self._drifted(self._times)).value())

    def __call__(self, t: Array) -> Array:
        """The values at a vector of times, as a matrix with one row for each function."""
        row = np.arange(len(self._times))[:, None]
        face = self._faces_at(t)
        begin, end = self._times[row, face], self._times[row, face + 1]
        # Faces shorter than the spacing of doubles pile up at one time; the horizon is past all.
        share = np.where(t < end, (t - begin) / (end - begin), 1.0)
        part = SignedLog(
            self._faces.log_height[row, face] + np.log(share), self._faces.sign[row, face]
        )
        values = (self._values[row, face] + self._faces.converted(part)).value() + self._drifted(t)
        return np.where(t == 0, self._values[:, :1].value(), values)

    def _drifted(self, t: Array) -> Array:
        return np.asarray(whole(self._drift * t) if self._faces.is_whole else self._drift * t)

    def _faces_at(self, t: Array) -> Array:
        """For each row and time, the number of inner vertices at or before that time."""
        count, order = len(self._times), t.argsort()
        first_after = np.searchsorted(t[order], self._times[:, 1:-1])
        first_after += np.arange(count)[:, None] * (len(t) + 1)
        passed = np.bincount(first_after.ravel(), minlength=count * (len(t) + 1))
        faces = np.empty((count, len(t)), np.intp)
        faces[:, order] = passed.reshape(count, len(t) + 1)[:, :-1].cumsum(axis=1)
        return faces
