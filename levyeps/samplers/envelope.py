"""The default sampler, for any process with an envelope: plain faces first, then a certificate."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from typing_extensions import override

from levyeps import _arguments as arguments
from levyeps._arrays import Array, compact
from levyeps._parallel import checkpoint
from levyeps._random import exponential
from levyeps.processes.base import LevyProcess, Side, height_law, side_probability
from levyeps.samplers.base import Faces, FaceStreams, MeanderMinorantSampler, Step
from levyeps.samplers.certificate import Certificate
from levyeps.samplers.sticks import log_length_of

_BLOCK = 2**12  # fewer streams than this draw several faces at once, to spread NumPy's overhead
_OPEN_SHARE = 0.875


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
        rows, log_bound, log_length = compact(self.climb[rows] < 0, rows, log_bound, log_length)
        if not rows.size:
            return
        certificate = self.source.certificate
        goal = np.maximum(certificate.log_typical_length(log_bound), log_length)
        yield from self._plain_faces(rows, goal, rng)
        (rows,) = compact(self.log_remaining[rows] > log_length, rows)
        climb, margin = certificate.start(len(rows), rng)
        self.climb[rows], self.margin[rows] = climb, margin
        self.log_bound[rows] = certificate.log_value(self.log_remaining[rows], climb, margin)

    @override
    def step(self, rows: Array, rng: Generator) -> Step:
        certificate, log_remaining = self.source.certificate, self.log_remaining.take(rows)
        climb, margin = self.climb.take(rows), self.margin.take(rows)
        stick, rarity, climb, margin = certificate.step(climb, margin, rng)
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
        theta, remaining = self.source.certificate.theta, self.log_remaining[rows]
        rows, remaining, goal = compact(remaining > goal, rows, remaining, goal)
        while rows.size:
            checkpoint()
            if rows.size > _BLOCK // 2:
                stick = exponential(rng, rows.size, theta)
                owners, log_length = rows, log_length_of(stick, remaining)
                remaining -= stick
            else:
                index, log_length, remaining = _break_down_to(goal, remaining, theta, rng)
                owners = rows[index]
            yield Faces(owners, log_length, self.source.heights.draw(log_length, rng))
            is_open = remaining > goal
            # A few faces too many cost less than dropping finished rows at every step.
            if np.count_nonzero(is_open) < _OPEN_SHARE * rows.size:
                self.log_remaining[rows] = remaining
                rows, remaining, goal = compact(is_open, rows, remaining, goal)


def _break_down_to(
    goal: Array, remaining: Array, theta: float, rng: Generator
) -> tuple[Array, Array, Array]:
    """Several faces at once for a few sticks: whose they are, their log lengths, and the rest."""
    count = len(goal)
    depth = int(min(_BLOCK // count, 4 + 1.5 * theta * (remaining - goal).max()))
    sticks = exponential(rng, (depth, count), theta)
    levels = np.concatenate([remaining[None], -sticks]).cumsum(axis=0)
    is_needed = levels[:-1] > goal
    log_length = log_length_of(sticks[is_needed], levels[:-1][is_needed])
    return is_needed.nonzero()[1], log_length, levels[is_needed.sum(axis=0), np.arange(count)]
