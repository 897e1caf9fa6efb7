"""Stick breaking in logarithms: a stick variable x takes the share 1 − e^−x of what remains."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, expm1, fused, log
from levyeps._variates import exponential, uniform

BLOCK = 2**12  # fewer streams than this draw several faces at once, to spread NumPy's overhead


@fused
def broken_at(stick: Real, log_remaining: Real) -> Real:
    """The logarithms of the length that breaks off, and of what is left."""
    return log_remaining + log(-expm1(-stick)), log_remaining - stick


@fused
def _broken_uniformly(u: Real, log_remaining: Real) -> Real:
    return log_remaining + log(u), log_remaining + log(1 - u)


def break_off(
    log_remaining: Array, theta: float, depth: int, rng: Generator
) -> tuple[Array, Array]:
    """`depth` log lengths of each stick, the first of all sticks first; and what is left."""
    count = len(log_remaining)
    if depth == 1 and theta == 1:
        log_length, left = _broken_uniformly(uniform(rng, count), log_remaining)
        return log_length, left
    sticks = exponential(rng, depth * count)
    sticks /= theta
    if depth > 1:
        used = sticks.reshape(depth, count)[:-1].cumsum(axis=0)
        log_remaining = np.append(log_remaining, log_remaining - used)
    log_length, left = broken_at(sticks, log_remaining)
    return log_length, left[len(left) - count :]
