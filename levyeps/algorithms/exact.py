"""Exact draws for strictly stable processes, with no tolerance at all."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps import _arguments as arguments
from levyeps._arguments import Size
from levyeps._arrays import Array
from levyeps._docs import with_shared_parameters
from levyeps._random import RandomSource
from levyeps.algorithms.lattice import log_endpoints
from levyeps.algorithms.request import draw_arrays, flat_part, split_columns
from levyeps.algorithms.schedule import MAX_ATTEMPTS, Schedule
from levyeps.algorithms.starts import require_meander, split_at_minimum
from levyeps.errors import AssumptionError
from levyeps.logspace import SignedLog, Wide
from levyeps.processes.base import LevyProcess, require_process
from levyeps.processes.stable import Stable
from levyeps.processes.subordinated import strictly_stable


class Extremum(NamedTuple):
    """The `value` of an extremum, the `time` at which it is reached, and the `terminal` value."""

    value: Array
    time: Array
    terminal: Array


@with_shared_parameters
def meander_endpoint(
    process: LevyProcess,
    horizon: ArrayLike = 1.0,
    *,
    size: Size = None,
    rng: RandomSource = None,
    workers: int = 1,
) -> Array:
    """Draw exactly the value at T of Z conditioned to stay positive on (0, T].

    Parameters
    ----------
    process : LevyProcess
        Strictly stable, with ρ > 0.
    {horizon}
    {batch}

    Returns
    -------
    ndarray
    """
    stable, horizons = (
        _require_stable(process, "meander_endpoint"),
        arguments.horizons(horizon, size),
    )
    require_meander(stable)

    def draw(samples: slice, rng: Generator) -> Array:
        return SignedLog(log_endpoints(stable, np.log(flat_part(horizons, samples)), rng)).value()

    return draw_arrays(draw, horizons.shape, rng, workers)[()]


@with_shared_parameters
def meander_marginals(
    process: LevyProcess,
    times: ArrayLike,
    horizon: float = 1.0,
    *,
    size: Size = None,
    rng: RandomSource = None,
    workers: int = 1,
    max_attempts: float = MAX_ATTEMPTS,
) -> Array:
    """Draw exactly, and jointly, the values at `times` of Z conditioned to stay positive on (0, T].

    Parameters
    ----------
    process : LevyProcess
        Strictly stable, with ρ > 0.
    times : array_like
        m times in [0, T], in any order, repeats allowed.
    horizon : float, default 1
        The length T of the meander.
    {batch}
    max_attempts : float, default 1e8
        As for `levyeps.meander_marginals`.

    Returns
    -------
    ndarray
        Of shape ``size + (m,)``, in the order of `times`.
    """
    stable, shape = _require_stable(process, "meander_marginals"), arguments.batch_shape(size)
    schedule = Schedule.of(times, horizon, require_meander(stable))
    schedule.require_within(max_attempts, math.prod(shape))

    def draw(samples: slice, rng: Generator) -> Array:
        attempt = functools.partial(_attempt, stable, schedule, rng)
        return np.concatenate(list(schedule.fill(samples.stop - samples.start, attempt)))

    return draw_arrays(draw, shape, rng, workers, columns=len(schedule.columns), span=schedule.span)


@with_shared_parameters
def infimum(
    process: LevyProcess,
    horizon: ArrayLike = 1.0,
    *,
    size: Size = None,
    rng: RandomSource = None,
    workers: int = 1,
) -> Extremum:
    """Draw exactly the infimum of Z over [0, T], jointly with its time and with Z_T.

    Parameters
    ----------
    process : LevyProcess
        Strictly stable.
    {horizon}
    {batch}

    Returns
    -------
    Extremum
        The named tuple ``value, time, terminal``.
    """
    return _extremum(_require_stable(process, "infimum"), 1, horizon, size, rng, workers)


@with_shared_parameters
def supremum(
    process: LevyProcess,
    horizon: ArrayLike = 1.0,
    *,
    size: Size = None,
    rng: RandomSource = None,
    workers: int = 1,
) -> Extremum:
    """Draw exactly the supremum of Z over [0, T], jointly with its time and with Z_T.

    Parameters
    ----------
    process : LevyProcess
        Strictly stable.
    {horizon}
    {batch}

    Returns
    -------
    Extremum
        The named tuple ``value, time, terminal``.

    Examples
    --------
    >>> import levyeps as le
    >>> value, time, terminal = le.exact.supremum(le.Stable(1.5, 0.5), size=1000, rng=0)
    >>> bool((value >= terminal).all())
    True
    """
    return _extremum(_require_stable(process, "supremum"), -1, horizon, size, rng, workers)


def _require_stable(process: Any, name: str) -> Stable:
    stable = strictly_stable(require_process("process", process))
    if stable is None:
        raise AssumptionError(
            "process must be strictly stable, with no drift, for an exact draw, and this "
            f"{type(process).__name__} is not: use the ε-strong levyeps.{name} with a small eps"
        )
    return stable


def _extremum(
    stable: Stable, sign: int, horizon: Any, size: Size, rng: RandomSource, workers: int
) -> Extremum:
    """The infimum of sign · Z, as seen on Z."""
    horizons = arguments.horizons(horizon, size)
    down, up = (stable.mirrored(), stable)[::sign]

    def draw(samples: slice, rng: Generator) -> Array:
        own = flat_part(horizons, samples)
        fall, rise, share = _fall_and_rise(down, up, np.log(own), rng)
        low, terminal = -fall, rise + -fall
        if sign < 0:
            low, terminal = fall, -terminal
        return np.column_stack([low.value(), own * share, terminal.value()])

    columns = draw_arrays(draw, horizons.shape, rng, workers, columns=3)
    return Extremum(*split_columns(columns))


def _fall_and_rise(
    down: Stable, up: Stable, log_horizon: Array, rng: Generator
) -> tuple[Wide, Wide, Array]:
    """How far `up` falls to its minimum and then rises, and the fall's share of the time."""
    log_shares = split_at_minimum(down, up, len(log_horizon), rng)
    fall, rise = (
        Wide.of(
            SignedLog(log_endpoints(half, log_horizon + log_share, rng) if half.rho else log_share)
        )
        for half, log_share in zip((down, up), log_shares, strict=True)
    )
    return fall, rise, np.exp(log_shares[0])


def _attempt(stable: Stable, schedule: Schedule, rng: Generator, attempts: int, most: int) -> Array:
    """Continue meanders by free pieces, and keep the paths that stay positive."""
    first = log_endpoints(stable, np.full(attempts, math.log(schedule.lengths[0])), rng)
    positions = Wide.join([Wide(np.zeros((attempts, 1))), Wide.of(SignedLog(first[:, None]))])
    for lengths in schedule.blocks():
        shape = (len(positions.ordinary), len(lengths))
        log_lengths = np.tile(np.log(lengths), shape[0])
        fall, rise, _ = _fall_and_rise(stable.mirrored(), stable, log_lengths, rng)
        fall, rise = -fall.reshape(*shape), rise.reshape(*shape)
        walked = Wide.join([positions[:, -1:], fall + rise]).cumsum()
        survives = ((walked[:, :-1] + fall).value() >= 0).all(axis=1)
        positions = Wide.join([positions[survives], walked[survives, 1:]])
    return positions.value()[:most, schedule.columns]
