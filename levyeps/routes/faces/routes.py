"""Paths from a sampler's faces: split at the minimum (the paper's Algorithm 1), or signed."""

from __future__ import annotations

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator

from levyeps._arguments import describe
from levyeps._arrays import Array
from levyeps._variates import log_beta
from levyeps.errors import EnvelopeError
from levyeps.protocol.hooks import has_whole_atoms, jump_diffusion_of
from levyeps.protocol.jump_diffusion import Claims
from levyeps.protocol.process import LevyProcess
from levyeps.routes.base import Chooser, Extrema, PathRoute
from levyeps.routes.faces.envelope_sampler import EnvelopeSampler
from levyeps.routes.faces.paths import FacePaths
from levyeps.routes.faces.source import Source
from levyeps.routes.samplers import FaceStreams, MeanderMinorantSampler

FACES_COST = 26.0  # at the default tolerance
_NO_EXACT_END = 1e5  # at eps=0 faces go on to the spacing of doubles, so any exact route is better


class FaceRoute(PathRoute):
    """Any process, and any sampler."""

    name, takes, is_exact = "faces", Extrema, False

    @classmethod
    def cost(cls, request: Extrema, choose: Chooser) -> float:
        return FACES_COST if request.eps else _NO_EXACT_END

    def work(self) -> float:
        request = self.request
        return Source(request.untilted.base, request.longest, 0).work(request.finest)

    @classmethod
    def plan(cls, request: Extrema, choose: Chooser) -> Self | None:
        return None if request.is_endless else cls(request, choose)

    def start(self, horizon: Array, rng: Generator) -> FacePaths:
        base, sampler = self.request.untilted.base, self.request.sampler or EnvelopeSampler()
        splits = base.positivity is not None and sampler.splits(base, self.request.longest)
        return face_paths(self.request, horizon, splits, rng)


class _Half(NamedTuple):
    """The faces before the minimum (−1), those after it (1), or all faces with their signs (0)."""

    process: LevyProcess
    log_horizon: Array
    direction: int


def face_paths(request: Extrema, horizon: Array, splits: bool, rng: Generator) -> FacePaths:
    """Start paths from two meanders if the process `splits` at its minimum, or else as a whole."""
    (base, drift), sampler = request.untilted, request.sampler or EnvelopeSampler()
    up, down, drift = (-base, base, 0.0 - drift) if request.mirrored else (base, -base, drift)
    log_horizon = np.log(horizon)
    if not splits:
        halves = [_Half(up, log_horizon, direction=0)]
    elif down.positivity and up.positivity:
        before, after = log_beta(rng, down.positivity, up.positivity, len(horizon))
        halves = [_Half(down, log_horizon + before, -1), _Half(up, log_horizon + after, 1)]
    else:
        halves = [_Half(up, log_horizon, 1) if up.positivity else _Half(down, log_horizon, -1)]
    streams = [start_streams(sampler, *half, rng) for half in halves]
    directions = [half.direction for half in halves]
    paths = FacePaths(horizon, drift, streams, directions, request.keep_faces)
    if not up.has_integrable_cf:
        paths.is_whole = has_whole_atoms(up)
        paths.activity += _activity_of_jumps(up)
    return paths


def start_streams(
    sampler: MeanderMinorantSampler,
    process: LevyProcess,
    log_horizon: Array,
    direction: int,
    rng: Generator,
) -> FaceStreams:
    start = sampler.start if direction else sampler.start_signed
    streams: object = start(process, log_horizon, rng)
    if not isinstance(streams, FaceStreams) or len(streams.log_remaining) != len(log_horizon):
        raise EnvelopeError(
            f"{type(sampler).__name__}.start must return FaceStreams with one stream for each "
            f"horizon, got {describe(streams)}"
        )
    return streams


def _activity_of_jumps(process: LevyProcess) -> float:
    """Roughly the total size, per unit of time, of jumps that have atoms and so may cancel."""
    jump_diffusion, activity = jump_diffusion_of(process), 0.0
    for rate, factor, law in jump_diffusion.sources if jump_diffusion else ():
        if isinstance(law, Claims) and math.isfinite(size := min(map(abs, law.support))):
            activity += rate * abs(factor) * size
    return activity
