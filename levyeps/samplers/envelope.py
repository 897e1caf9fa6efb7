"""The default sampler, for any process with an envelope: plain faces first, then a certificate."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from typing_extensions import override

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._parallel import checkpoint
from levyeps._random import exponential
from levyeps.processes.base import LevyProcess, Side, height_law, side_probability
from levyeps.samplers.base import Faces, FaceStreams, MeanderMinorantSampler, Step
from levyeps.samplers.certificate import Certificate
from levyeps.samplers.sticks import log_length_of

_BLOCK = 2**12  # fewer streams than this draw several faces at once, to spread NumPy's overhead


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
        return _EnvelopeStreams(process, log_horizon, 1)

    @override
    def start_signed(self, process: LevyProcess, log_horizon: Array, rng: Generator) -> FaceStreams:
        return _EnvelopeStreams(process, log_horizon, 0)

    @override
    def splits(self, process: LevyProcess, horizon: float) -> bool:
        # The moment tier would have to condition on a sign by rejection.
        return (
            self.split_at_minimum and not height_law(process, horizon, 0).bound.failure_probability
        )


class _Source:
    """A process's heights and their certificate."""

    def __init__(self, process: LevyProcess, horizon: float, side: Side) -> None:
        self._recipe = (process, horizon, side)
        self.heights = height_law(process, horizon, side)
        self.certificate = Certificate(self.heights.bound, side_probability(process, side))

    def __reduce__(self) -> tuple[Any, ...]:
        # An envelope may hold a lambda, which does not pickle; the process can make it again.
        return _Source, self._recipe


class _EnvelopeStreams(FaceStreams):
    def __init__(self, process: LevyProcess, log_horizon: Array, side: Side) -> None:
        self.source = _Source(process, math.exp(log_horizon.max(initial=-690)), side)
        super().__init__(log_horizon, self.source.heights.bound.failure_probability)
        self.climb = np.full(len(log_horizon), -1.0)  # negative until a certificate starts
        self.margin = np.zeros(len(log_horizon))

    @override
    def burn_in(
        self, rows: Array, log_bound: Array, log_length: Array, rng: Generator
    ) -> Iterator[Faces]:
        # Once a stream has a certificate, every face must come from `step`.
        new = (self.climb[rows] < 0).nonzero()[0]
        if not new.size:
            return
        certificate, rows, log_length = self.source.certificate, rows[new], log_length[new]
        goal = np.maximum(certificate.log_typical_length(log_bound[new]), log_length)
        yield from self._plain_faces(rows, goal, rng)
        rows = rows[(self.log_remaining[rows] > log_length).nonzero()[0]]
        climb, margin = certificate.start(len(rows), rng)
        self.climb[rows], self.margin[rows] = climb, margin
        self.log_bound[rows] = certificate.log_value(self.log_remaining[rows], climb, margin)

    @override
    def step(self, rows: Array, rng: Generator) -> Step:
        certificate, log_remaining = self.source.certificate, self.log_remaining[rows]
        stick, rarity, climb, margin = certificate.step(self.climb[rows], self.margin[rows], rng)
        self.climb[rows], self.margin[rows] = climb, margin
        log_length = log_length_of(stick, log_remaining)
        height = self.source.heights.checked(log_length, rarity, rng)
        log_remaining -= stick
        log_bound = certificate.log_value(log_remaining, climb, margin)
        return Step(log_length, height.log, log_remaining, log_bound, height.sign)

    @override
    def _nested(self, rows: Array, step: Step) -> Array:
        # A step lowers the bound on each later face, and `checked` held this face to its own.
        return step.log_bound

    def _plain_faces(self, rows: Array, goal: Array, rng: Generator) -> Iterator[Faces]:
        """Draw faces with no certificate until the remaining lengths are below their goals."""
        remaining = self.log_remaining[rows]
        while True:
            kept = (remaining > goal).nonzero()[0]
            if kept.size < rows.size:
                self.log_remaining[rows] = remaining
                rows, remaining, goal = rows[kept], remaining[kept], goal[kept]
            if not rows.size:
                return
            checkpoint()
            owners, log_length, remaining = self._break_sticks(rows, remaining, goal, rng)
            yield Faces(owners, log_length, self.source.heights.draw(log_length, rng))

    def _break_sticks(
        self, rows: Array, remaining: Array, goal: Array, rng: Generator
    ) -> tuple[Array, Array, Array]:
        """The rows and log lengths of at least one more face each, and what then remains."""
        theta, count = self.source.certificate.theta, len(rows)
        if count > _BLOCK // 2:
            stick = exponential(rng, count, theta)
            return rows, log_length_of(stick, remaining), remaining - stick
        depth = int(min(_BLOCK // count, 4 + 1.5 * theta * (remaining - goal).max()))
        sticks = exponential(rng, (depth, count), theta)
        levels = np.concatenate([remaining[None], -sticks]).cumsum(axis=0)
        is_needed = levels[:-1] > goal
        log_length = log_length_of(sticks[is_needed], levels[:-1][is_needed])
        remaining = levels[is_needed.sum(axis=0), np.arange(count)]
        return rows[is_needed.nonzero()[1]], log_length, remaining
