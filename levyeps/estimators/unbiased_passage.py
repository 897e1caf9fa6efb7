"""The paper's first-passage estimator: has the path passed by one random time?"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arguments import Size
from levyeps._arrays import Array, quiet
from levyeps._docs import with_shared_parameters
from levyeps._random import RandomSource, Seed, generator
from levyeps.algorithms.extrema import infimum, supremum
from levyeps.algorithms.hulls import concave_majorant, convex_minorant
from levyeps.algorithms.passage import passage_arguments
from levyeps.algorithms.sampling import draw_arrays, require_sampler
from levyeps.estimators.unbiased import Levels
from levyeps.protocol.hooks import require_process
from levyeps.protocol.process import LevyProcess
from levyeps.routes.endless.waiting import require_passage
from levyeps.routes.passage.grids import time_scales
from levyeps.routes.samplers import MeanderMinorantSampler
from levyeps.samples.barriers import ConvexBarrier
from levyeps.samples.outcomes import crosses

_EARLIEST, _LATEST = 1e-300, 1e150  # the times between which f is inverted


@with_shared_parameters
def unbiased_passage(
    process: LevyProcess,
    level: float | arguments.Function,
    *,
    f: arguments.Function | None = None,
    horizon: float = math.inf,
    density: Any = None,
    size: Size = None,
    rng: RandomSource = None,
    sampler: MeanderMinorantSampler | None = None,
    workers: int = 1,
) -> Array:
    """Draw numbers whose mean is exactly E f(min(τ, horizon)), by the paper's method.

    τ is the time of first passage. A draw is f(0) ± 1{no passage by t}/g(ς), where ς has density g
    and t is when f has moved by ς. For a constant level `first_passage` is far less noisy.

    Parameters
    ----------
    process : LevyProcess
        Any process.
    level : float or callable
        A number that is not 0, or a vectorised boundary. One that starts above 0 must be concave
        and is passed upwards; one that starts below 0 must be convex and is passed downwards.
    f : callable, optional
        A vectorised, continuous and monotone function of time. By default, the identity. For a
        function of finite variation, add the draws for its monotone terms.
    horizon : float, default inf
        With the default `f` and a constant level, it must be finite unless passage is sure.
    density : frozen scipy.stats distribution, optional
        g, as for `unbiased`. The default mixes ``lomax(2)`` over the scales of the wait, which a
        pilot run finds. With it the variance is finite if f(τ) has a finite fourth moment.
    {batch}
    {sampler}

    Returns
    -------
    ndarray
    """
    process, sampler = require_process("process", process), require_sampler(sampler)
    start = float(ConvexBarrier("level", level, 1)(np.zeros(1))[0])
    end = float(passage_arguments(start, arguments.real("horizon", horizon), None)[1])
    barrier = ConvexBarrier("level", level, -1 if start > 0 else 1)
    if end < math.inf:
        barrier.require_convex(end)
    elif f is None and not callable(level):
        require_passage(process if start > 0 else -process, finite_mean=False)
    clock = _Clock(f, end)
    source = generator(rng)
    scales = clock.moved_by(time_scales(process, start, end, Seed.draw(source).generator()))
    law = Levels(density, scales[(scales > 0) & (scales < math.inf)])
    law.require_cover(clock.reach)

    def draw(samples: slice, rng: Generator) -> Array:
        levels, weights = law.draw(samples.stop - samples.start, rng)
        counts = levels < clock.reach
        times = clock.time_of(levels[counts])
        counts[counts] = ~_has_passed(process, barrier, abs(start), times, sampler, rng)
        return np.where(counts, clock.start + clock.sign * weights, clock.start)

    return draw_arrays(draw, arguments.batch_shape(size), source, workers)[()]


def _has_passed(
    process: LevyProcess,
    barrier: ConvexBarrier,
    distance: float,
    times: Array,
    sampler: MeanderMinorantSampler | None,
    rng: Generator,
) -> Array:
    options: dict[str, Any] = {"eps": distance / 4, "rng": rng, "sampler": sampler}
    if callable(barrier.function):
        hull = convex_minorant if barrier.sign > 0 else concave_majorant
        return crosses(hull(process, times, **options), barrier)
    if barrier.sign > 0:
        return infimum(process, times, **options).below(-distance)
    return supremum(process, times, **options).exceeds(distance)


class _Clock:
    """|f(t) − f(0)| up to the horizon, where it has reached `reach`, and its inverse."""

    @quiet
    def __init__(self, f: arguments.Function | None, horizon: float) -> None:
        self.f, self.end = f, min(horizon, _LATEST)
        self.start, self.sign, self.reach = 0.0, 1.0, horizon
        if f is None:
            return
        arguments.function("f", f)
        times = np.union1d(
            np.linspace(0, self.end, 257), self.end * 2.0 ** -np.arange(0, 600, 0.25)
        )
        values = arguments.evaluate("f", f, times)
        self.start, self.sign = (
            arguments.finite("f(0)", values[0]),
            1.0 if values[-1] >= values[0] else -1.0,
        )
        self.reach = abs(values[-1] - self.start)
        if (self.sign * np.diff(values) < -1e-12 * np.abs(values[1:])).any():
            raise ValueError(
                "f must be monotone up to the horizon, and it both rises and falls: write it as a "
                "sum of monotone functions, and add their draws"
            )

    def moved_by(self, times: Array) -> Array:
        if self.f is None:
            return times
        return np.asarray(
            np.abs(arguments.evaluate("f", self.f, times.clip(0, self.end)) - self.start)
        )

    def time_of(self, levels: Array) -> Array:
        f = self.f
        if f is None or not levels.size:
            return np.maximum(levels, _EARLIEST)
        from scipy.optimize.elementwise import find_root  # SciPy does not load it by attribute

        def excess(log_time: Array, level: Array) -> Array:
            values = arguments.evaluate("f", f, np.minimum(np.exp(log_time), self.end))
            bounded: Array = np.arctan(self.sign * (values - self.start) - level)
            return bounded

        found = find_root(excess, (math.log(_EARLIEST), math.log(self.end) + 1e-9), args=(levels,))
        return np.where(found.success, np.minimum(np.exp(found.x), self.end), _EARLIEST)
