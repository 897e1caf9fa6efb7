"""The sampler for any process with an envelope: free faces first, then a certificate."""

from __future__ import annotations

import math
from collections.abc import Iterator

import attrs
import numpy as np
from numpy.random import Generator
from typing_extensions import override

from levyeps import _arguments as arguments
from levyeps._arrays import Array, Rows, compact
from levyeps._parallel import checkpoint
from levyeps._variates import uniforms
from levyeps.logspace import SignedLog, size_of
from levyeps.protocol.bounds import failure_probability
from levyeps.protocol.heights import terms_of
from levyeps.protocol.hooks import height_law
from levyeps.protocol.plain import logarithm
from levyeps.protocol.process import LevyProcess, Side
from levyeps.routes.faces.source import Source
from levyeps.routes.faces.sticks import BLOCK, break_off, break_off_plainly
from levyeps.routes.samplers import AnyFaces, Faces, FaceStreams, MeanderMinorantSampler, Step

_OPEN_SHARE = 0.6
_STEPS_AT_ONCE = 8  # for few streams, whose cost is NumPy's overhead


@attrs.frozen
class EnvelopeSampler(MeanderMinorantSampler):
    """Draw faces from the process's `Envelope`, under a certificate that bounds all later ones.

    Parameters
    ----------
    split_at_minimum : bool, default True
        If false, processes with (P) take the route of those without it. The law is the same.
    """

    split_at_minimum: bool = True

    def __attrs_post_init__(self) -> None:
        arguments.coerce_fields(self, split_at_minimum=arguments.flag)

    @override
    def start(self, process: LevyProcess, log_horizon: Array, rng: Generator) -> FaceStreams:
        return EnvelopeStreams(process, log_horizon, 1)

    @override
    def start_signed(self, process: LevyProcess, log_horizon: Array, rng: Generator) -> FaceStreams:
        return EnvelopeStreams(process, log_horizon, 0)

    @override
    def splits(self, process: LevyProcess, horizon: float) -> bool:
        # The moment tier would have to condition on a sign by rejection.
        return self.split_at_minimum and not failure_probability(
            terms_of(height_law(process, horizon, 0))
        )

    @property
    @override
    def starts_meanders(self) -> bool:
        return self.split_at_minimum


class EnvelopeStreams(FaceStreams):
    def __init__(self, process: LevyProcess, log_horizon: Array, side: Side) -> None:
        self.source = Source(process, math.exp(log_horizon.max(initial=-690)), side)
        self.source.require_affordable(log_horizon)
        super().__init__(log_horizon, failure_probability(self.source.certificate.terms))
        self.climb = np.full(len(log_horizon), -1.0)  # negative until a certificate starts
        self.margin = np.zeros(len(log_horizon))

    @override
    def burn_in(
        self, rows: Array, log_bound: Array, log_length: Array, rng: Generator
    ) -> Iterator[AnyFaces]:
        # Once a stream has a certificate, every face must come from `step`.
        rows, log_bound, log_length = compact(self.climb[rows] < 0, rows, log_bound, log_length)
        if not rows.size:
            return
        certificate = self.source.certificate
        goal = np.maximum(certificate.log_typical_length(log_bound), log_length)
        yield from self._free_faces_in_doubles(rows, goal, rng)
        yield from self._free_faces(rows, goal, rng)
        remaining = self.log_remaining.take(rows)
        rows, remaining = compact(remaining > log_length, rows, remaining)
        self._certify(rows, remaining, rng)

    @override
    def step(self, rows: Array, rng: Generator) -> Step:
        if (bare := rows[self.climb.take(rows) < 0]).size:
            self._certify(bare, self.log_remaining[bare], rng)
        faces, log_remaining, log_bound = self._certified_faces(rows, 1, rng)
        return Step(faces.log_length, faces.height.log, log_remaining, log_bound, faces.height.sign)

    @override
    def _next(self, rows: Array, rng: Generator) -> tuple[Faces, Array, Array]:
        # The bounds nest as they are: a step lowers the bound on each later face.
        if (depth := min(2 * BLOCK // len(rows), _STEPS_AT_ONCE)) > 1:
            return self._certified_faces(rows, depth, rng)
        step = self.step(rows, rng)
        faces = Faces(rows, step.log_length, SignedLog(step.log_height, step.sign))
        return faces, step.log_remaining, step.log_bound

    def _certify(self, rows: Array, log_remaining: Array, rng: Generator) -> None:
        climb, margin = self.source.certificate.start(len(rows), rng)
        self.climb[rows], self.margin[rows] = climb, margin
        self.log_bound[rows] = self.source.certificate.log_value(log_remaining, climb, margin)

    @override
    def later_faces_are_flatter(self, rows: Rows, slope: float) -> Array | bool:
        if not self.source.certificate.bounds_slopes:
            return False
        state = self.log_remaining[rows], self.climb[rows], self.margin[rows]
        is_flatter = self.source.certificate.log_steepest(*state) < math.log(slope)
        return np.asarray(is_flatter & (state[1] >= 0))

    def _certified_faces(
        self, rows: Array, depth: int, rng: Generator
    ) -> tuple[Faces, Array, Array]:
        certificate, remaining = self.source.certificate, self.log_remaining.take(rows)
        climb, margin = self.climb.take(rows), self.margin.take(rows)
        drawn = []
        for variates in uniforms(rng, 4 * depth, len(rows)).reshape(depth, 4, -1):
            face = certificate.face(remaining, climb, margin, variates)
            log_length, rarity, remaining, climb, margin = face
            drawn.append((rows, log_length, rarity))
        self.climb[rows], self.margin[rows] = climb, margin
        if depth > 1:
            rows, log_length, rarity = map(np.concatenate, zip(*drawn, strict=True))
        faces = Faces(rows, log_length, self.source.heights.checked(log_length, rarity, rng))
        return faces, remaining, certificate.log_value(remaining, climb, margin)

    def _free_faces_in_doubles(
        self, rows: Array, goal: Array, rng: Generator
    ) -> Iterator[AnyFaces]:
        """As `_free_faces`, while the rows are many and their lengths fit in doubles."""
        source, log_remaining = self.source, self.log_remaining.take(rows)
        goal = np.maximum(goal, source.log_shortest)
        rows, log_remaining, goal = compact(log_remaining > goal, rows, log_remaining, goal)
        if not source.breaks_plainly(rows.size):
            return
        remaining, goal = size_of(log_remaining), size_of(goal)
        while True:
            checkpoint()
            length, remaining = break_off_plainly(remaining, source.certificate.theta, rng)
            yield (faces := source.faces(rows, length, rng))
            is_open = remaining > goal
            if np.count_nonzero(is_open) < _OPEN_SHARE * rows.size or isinstance(faces, Faces):
                self.log_remaining[rows] = logarithm(remaining)
                rows, remaining, goal = compact(is_open, rows, remaining, goal)
                if not source.breaks_plainly(rows.size):
                    return

    def _free_faces(self, rows: Array, goal: Array, rng: Generator) -> Iterator[AnyFaces]:
        """Draw faces with no certificate until the remaining lengths are below their goals."""
        theta, remaining = self.source.certificate.theta, self.log_remaining.take(rows)
        rows, remaining, goal = compact(remaining > goal, rows, remaining, goal)
        while rows.size:
            checkpoint()
            depth = max(BLOCK // rows.size, 1)
            if depth > 1:
                # Rows that are past their goals still count, and can make the mean negative.
                depth = int(max(min(depth, 2 + 1.1 * theta * (remaining - goal).mean()), 1))
            log_length, remaining = break_off(remaining, theta, depth, rng)
            owners = np.tile(rows, depth) if depth > 1 else rows
            yield self.source.faces_from_logs(owners, log_length, rng)
            is_open = remaining > goal
            # A few faces too many cost less than dropping finished rows at every step.
            if np.count_nonzero(is_open) < _OPEN_SHARE * rows.size:
                self.log_remaining[rows] = remaining
                rows, remaining, goal = compact(is_open, rows, remaining, goal)
