"""The signs of values that are too small for doubles. See docs/method/tree.md.

With no drift, a process such as variance gamma stays below 1e-300 for a time that a user can ask
about. A sum of its pieces is then 0, or has the sign of most of them, and not that of the largest.
"""

from __future__ import annotations

import warnings

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, quiet
from levyeps._random import Seed
from levyeps._variates import uniform
from levyeps.logspace import LEAST_DOUBLE
from levyeps.protocol.hooks import jump_diffusion_of, monotonicity_of, positions
from levyeps.protocol.parts import parts_of
from levyeps.protocol.process import LevyProcess

UNSEEN = 1e-300  # a value below this may have lost its sign


def follows_largest_jump(process: LevyProcess) -> bool:
    """Whether a value that underflows has the sign of the largest jump so far.

    It has if the small jumps have the index 0, since their sizes are then far apart.
    """
    parts = parts_of(process)
    if parts is None or parts.jump_diffusion.drift or max(parts.indices or (-1,)) < 0:
        return False
    return max(parts.indices or ()) == 0 or bool(monotonicity_of(process))


@quiet
def least_with_signs(process: LevyProcess, horizon: Array, times: Array, rng: Generator) -> Array:
    """±5e-324 for each horizon and time, with the law of the signs of values that underflow.

    The largest jump before a time comes at a uniform share of that time, and has a sign of its own.
    Those records are drawn back from the horizon, so no sign depends on which times are asked for.
    """
    signs, latest = np.zeros((len(horizon), times.shape[-1])), horizon
    instant = np.maximum(1e-100 * horizon, UNSEEN)
    while (is_earlier := (times <= latest[:, None]) & (times > 0)).any():
        signs = np.where(is_earlier, np.sign(positions(process, instant, rng))[:, None], signs)
        latest = latest * uniform(rng, len(horizon))
    return signs * LEAST_DOUBLE


@quiet
def may_underflow(process: LevyProcess, time: float) -> bool:
    """Whether values at a time are often too small for doubles without being 0, by a pilot."""
    if jump_diffusion_of(process) is not None:
        return False
    if (parts := parts_of(process)) is not None:
        is_rough = max(parts.indices or (0,)) >= 0.1 and time > 1e-20  # t^10 is then above 1e-200
        if parts.jump_diffusion.drift or is_rough:
            return False
    values = positions(process, np.full(1024, time), Seed(0).generator())
    return bool(((values != 0) & (np.abs(values) < UNSEEN)).any())


def warn_if_sign_decides(process: LevyProcess, way: int, time: float) -> None:
    """For a barrier on the side `way` that comes to 0 at a positive time."""
    if monotonicity_of(process) != -way and may_underflow(process, time):
        warn_of_lost_signs()


def warn_of_lost_signs() -> None:
    warnings.warn(
        "Some values are too small for doubles, and whether they are above or below 0 cannot be "
        "decided. Take a later time, or a level a little away from 0; `sample` keeps the signs",
        RuntimeWarning,
        stacklevel=3,
    )
