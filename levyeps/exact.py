"""Exact draws, as plain arrays with no tolerance at all.

A process with a term in the moment tier keeps its `failure_probability` of about 2^−64 here. Plain
arrays cannot report that; the ε-strong function of the same name, with ``eps=0``, does.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps import _arguments as arguments
from levyeps._arguments import Size
from levyeps._arrays import Array
from levyeps._docs import with_shared_parameters
from levyeps._random import RandomSource
from levyeps.algorithms import extrema, marginals, meanders
from levyeps.algorithms.sampling import draw_arrays, flat_part, span_for, split_columns
from levyeps.errors import AssumptionError
from levyeps.protocol.hooks import require_process
from levyeps.protocol.process import LevyProcess
from levyeps.routes.base import Extrema
from levyeps.routes.choice import route_for
from levyeps.routes.dates import Dates
from levyeps.routes.meanders.rejection import MAX_ATTEMPTS
from levyeps.routes.meanders.routes import require_meander

__all__ = ["Extremum", "infimum", "meander_endpoint", "meander_marginals", "supremum"]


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
    """Draw exactly the value at T of X conditioned to stay positive on (0, T].

    Parameters
    ----------
    process : LevyProcess
        As for `infimum`. It must be able to go up, and needs (K) unless it is a subordinator.
    {horizon}
    {batch}

    Returns
    -------
    ndarray
    """
    _require_exact(require_meander(process), "meander_endpoint")
    horizons = arguments.horizons(horizon, size)

    def draw(samples: slice, rng: Generator) -> Array:
        return meanders.meander_endpoint(
            process, flat_part(horizons, samples), eps=0, rng=rng
        ).value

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
    """Draw exactly, and jointly, the values at `times` of X conditioned to stay positive on (0, T].

    Parameters
    ----------
    process : LevyProcess
        As for `infimum`. It must be able to go up, and needs (K) unless it is a subordinator.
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
    _require_exact(require_meander(process), "meander_marginals")
    dates, shape = (
        Dates.of(times, arguments.positive("horizon", horizon)),
        arguments.batch_shape(size),
    )
    count = int(np.prod(shape, dtype=float))
    limit = marginals.plan_rejection(dates, process.positivity, max_attempts, count).limit

    def draw(samples: slice, rng: Generator) -> Array:
        chunk_size = samples.stop - samples.start
        options: dict[str, Any] = {"eps": 0, "size": chunk_size, "rng": rng, "max_attempts": limit}
        return marginals.meander_marginals(process, times, horizon, **options).value

    span = span_for(len(dates.lengths))
    return draw_arrays(draw, shape, rng, workers, columns=len(dates.columns), span=span)


@with_shared_parameters
def infimum(
    process: LevyProcess,
    horizon: ArrayLike = 1.0,
    *,
    size: Size = None,
    rng: RandomSource = None,
    workers: int = 1,
) -> Extremum:
    """Draw exactly the infimum of X over [0, T], jointly with its time and with X_T.

    Parameters
    ----------
    process : LevyProcess
        Any process with slices, or Brownian motion with jumps: every built-in but jumps alone on a
        clock. One in the moment tier may fail with the chance that the ε-strong function reports.
    {horizon}
    {batch}

    Returns
    -------
    Extremum
        The named tuple ``value, time, terminal``.
    """
    return _extremum("infimum", process, horizon, size, rng, workers)


@with_shared_parameters
def supremum(
    process: LevyProcess,
    horizon: ArrayLike = 1.0,
    *,
    size: Size = None,
    rng: RandomSource = None,
    workers: int = 1,
) -> Extremum:
    """Draw exactly the supremum of X over [0, T], jointly with its time and with X_T.

    Parameters
    ----------
    process : LevyProcess
        Any process with slices, or Brownian motion with jumps: every built-in but jumps alone on a
        clock. One in the moment tier may fail with the chance that the ε-strong function reports.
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
    return _extremum("supremum", process, horizon, size, rng, workers)


def _require_exact(process: Any, name: str) -> LevyProcess:
    checked = require_process("process", process)
    # Over the shortest of horizons, no exact route is passed over for its cost.
    if not route_for(Extrema(checked, np.array([1e-300]))).is_exact:
        raise AssumptionError(
            "process must define sample_slice or jump_diffusion for an exact draw, and this "
            f"{type(process).__name__} has neither: use levyeps.{name} with a small eps"
        )
    return checked


def _extremum(
    name: str, process: LevyProcess, horizon: Any, size: Size, rng: RandomSource, workers: int
) -> Extremum:
    _require_exact(process, name)
    horizons = arguments.horizons(horizon, size)

    def draw(samples: slice, rng: Generator) -> Array:
        sample = getattr(extrema, name)(process, flat_part(horizons, samples), eps=0, rng=rng)
        terminal, time = sample.terminal.value, sample.time.value
        return np.column_stack([sample.value, time, terminal])

    return Extremum(*split_columns(draw_arrays(draw, horizons.shape, rng, workers, columns=3)))
