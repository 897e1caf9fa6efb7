"""Meanders without Assumption (P), by rejection. docs/method/meanders.md has the proof.

The rising faces of a path of exponential length, with one more that fills up the horizon, are
those of the meander if that face rises too and passes a test on its length.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, Rows, add_at, compact
from levyeps._ties import SPACING
from levyeps._variates import exponential
from levyeps.logspace import SignedLog, Wide, log_of_sum
from levyeps.protocol.hooks import positions
from levyeps.protocol.process import LevyProcess
from levyeps.routes.bracket import Bracket
from levyeps.routes.faces.paths import FacePaths
from levyeps.routes.faces.routes import start_streams
from levyeps.routes.faces.sums import with_drift
from levyeps.routes.refinement import Round, refine_until
from levyeps.routes.samplers import (
    AnyFaces,
    Faces,
    FaceStreams,
    MeanderMinorantSampler,
    PlainFaces,
    Streams,
)


class _RisingStreams(Streams):
    """The faces of `signed` streams that rise once a drift is added, and their total `length`."""

    def __init__(self, signed: FaceStreams, drift: float) -> None:
        super().__init__(signed.log_remaining, signed.failure_probability)
        self.signed, self.drift = signed, drift
        self.length = np.zeros(len(signed.log_remaining))

    def advance(
        self, rows: Array, log_bound: Array, log_length: Array, rng: Generator
    ) -> Iterator[AnyFaces]:
        never, log_push = np.full(len(rows), -np.inf), np.log(max(self.drift, 0.0))
        log_half = log_bound - math.log(2)
        drawn = [self.signed.advance(rows, log_half, log_length, rng)]
        if self.drift > 0:  # the drift over the undrawn length is part of the bound
            drawn.append(
                self.signed.advance(rows, never, np.maximum(log_half - log_push, log_length), rng)
            )
        for faces in itertools.chain(*drawn):
            yield self._rising(faces)
        remaining = self.log_remaining[rows] = self.signed.log_remaining[rows]
        bound = self.signed.log_bound[rows]
        self.log_bound[rows] = np.where(
            bound < np.inf, log_of_sum(bound, log_push + remaining), bound
        )

    def _rising(self, faces: AnyFaces) -> AnyFaces:
        if isinstance(faces, PlainFaces):
            values = faces.values + self.drift * faces.length
            plain = PlainFaces(*compact(values > 0, faces.rows, faces.length, values))
            add_at([self.length], plain.rows, [plain.length])
            return plain
        height = with_drift(faces.height, faces.log_length, self.drift)
        up = np.broadcast_to(height.sign > 0, faces.rows.shape).nonzero()[0]
        rising = Faces(faces.rows[up], faces.log_length[up], SignedLog(height.log[up]))
        add_at([self.length], rising.rows, [np.exp(rising.log_length)])
        return rising


class _RisingLength:
    def bracket(self, paths: FacePaths, rows: Rows) -> Bracket:
        ((stream, _),) = paths.directed_streams
        length, unknown = stream.length[rows], np.exp(stream.log_remaining[rows])
        return Bracket(Wide(length), 0 * length, unknown, length)[:, None]

    def tighten(self, paths: FacePaths, rows: Array, log_error: Array, rng: Generator) -> None:
        ((stream, _),) = paths.directed_streams
        paths.record(1, stream.advance(rows, np.full(len(rows), -np.inf), log_error, rng))


def attempt_meanders(
    process: LevyProcess,
    horizon: Array,
    sampler: MeanderMinorantSampler,
    keep_faces: bool,
    rng: Generator,
) -> tuple[FacePaths, Array]:
    """Try once for each horizon. Return the meanders that were accepted, and which they are."""
    (base, drift), count = process.untilt(), len(horizon)
    log_length = np.log(horizon) + np.log(exponential(rng, count))
    signed = start_streams(sampler, base, log_length, 0, rng)
    rising = _RisingStreams(signed, drift)
    paths = FacePaths(horizon, 0.0, [rising], [1], keep_faces)
    least = horizon * (1 - exponential(rng, count))  # the last face is kept w.p. exp(−length/T)

    def rule(now: Round) -> Array:
        end, length = horizon[now.rows, None], now.bracket
        is_alive = (length.lower < end) & (length.upper > least[now.rows, None])
        is_sure = (length.upper < end) & (length.lower > least[now.rows, None])
        return np.where(is_sure, SPACING * end, now.pursue(is_alive, end))

    refine_until(paths, _RisingLength(), rule, rng)
    rows = ((least < rising.length) & (rising.length < horizon)).nonzero()[0]
    length = horizon[rows] - rising.length[rows]
    height = positions(process, length, rng)
    rows, length, height = rows[height > 0], length[height > 0], height[height > 0]
    paths.record(1, [Faces(rows, np.log(length), SignedLog(np.log(np.minimum(height, 1e308))))])
    return paths.take(rows), rows
