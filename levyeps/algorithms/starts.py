"""How paths start: as a meander, split at the minimum (Algorithm 1), or with signed faces."""

from typing import Any

import numpy as np
from numpy.random import Generator

from levyeps._arguments import describe
from levyeps._arrays import Array
from levyeps._random import log_beta
from levyeps.errors import AssumptionError, EnvelopeError
from levyeps.processes.base import LevyProcess, require_process
from levyeps.samplers.base import FaceStreams, MeanderMinorantSampler
from levyeps.samples.paths import Part, Paths


def require_meander(process: Any) -> float:
    """Refuse a process whose meander is not known to exist. Return its positivity."""
    rho, name = require_process("process", process).positivity, type(process).__name__
    if rho is None:
        raise AssumptionError(
            f"process must have Assumption (P) for a meander: P(X_t > 0) the same for all t. This "
            f"{name} declares no positivity, as is usual with a drift; its convex_minorant and "
            "extrema still work"
        )
    if rho == 0:
        raise AssumptionError(
            f"process must have rho > 0 for a meander, and this {name} never goes up: try -process"
        )
    if rho < 1 and not process.has_integrable_cf:
        raise AssumptionError(
            "process must have Assumption (K) for a meander: an integrable characteristic function "
            f"at all times. This {name} does not declare has_integrable_cf (a gamma clock is too "
            "slow for it); its convex_minorant and extrema still work"
        )
    return float(rho)


def start_meanders(
    process: LevyProcess, horizon: Array, sampler: MeanderMinorantSampler, rng: Generator
) -> Paths:
    """Start meanders, whose faces all rise."""
    return Paths(horizon, 0.0, [_part(sampler, process, np.log(horizon), 1, rng)])


def start_paths(
    process: LevyProcess,
    horizon: Array,
    sampler: MeanderMinorantSampler,
    rng: Generator,
    *,
    mirrored: bool = False,
) -> Paths:
    """Start paths of the process, or with `mirrored` of minus the process."""
    base, drift = process.untilt()
    up, down, drift = (-base, base, 0.0 - drift) if mirrored else (base, -base, drift)
    log_horizon, longest = np.log(horizon), float(horizon.max(initial=1e-300))
    if abs(drift) * longest > 1e307:
        raise ValueError(
            f"horizon times the drift must be below 1e307, got {longest} × {abs(drift)}"
        )
    if base.positivity is None or not sampler.splits(base, longest):
        return Paths(horizon, drift, [_part(sampler, up, log_horizon, 0, rng)])
    log_shares = split_at_minimum(down, up, len(horizon), rng)
    parts = [
        _part(sampler, half, log_horizon + log_share, direction, rng)
        for half, log_share, direction in zip((down, up), log_shares, (-1, 1), strict=True)
        if half.positivity
    ]
    return Paths(horizon, drift, parts, fall_time=horizon * np.exp(log_shares[0]))


def split_at_minimum(
    down: LevyProcess, up: LevyProcess, count: int, rng: Generator
) -> tuple[Array, Array]:
    """The log shares of time before and after the minimum of `up`, where `down` is minus `up`."""
    if down.positivity and up.positivity:
        return log_beta(rng, down.positivity, up.positivity, count)
    everything, nothing = np.zeros(count), np.full(count, -np.inf)
    return (nothing, everything) if up.positivity else (everything, nothing)


def _part(
    sampler: MeanderMinorantSampler,
    process: LevyProcess,
    log_horizon: Array,
    direction: int,
    rng: Generator,
) -> Part:
    streams: object = (sampler.start if direction else sampler.start_signed)(
        process, log_horizon, rng
    )
    if not isinstance(streams, FaceStreams) or len(streams.log_remaining) != len(log_horizon):
        raise EnvelopeError(
            f"{type(sampler).__name__}.start must return FaceStreams with one stream for each "
            f"horizon, got {describe(streams)}"
        )
    return Part(streams, direction)
