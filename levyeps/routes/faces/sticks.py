"""Stick breaking: a stick variable x takes the share 1 − e^−x of what remains."""

from __future__ import annotations

import functools

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, exp, expm1, fused, log, tame_log
from levyeps._variates import exponential, uniform

BLOCK = 2**12  # fewer streams than this draw several faces at once, to spread NumPy's overhead


@fused
def broken_at(stick: Real, log_remaining: Real) -> Real:
    """The logarithms of the length that breaks off, and of what is left."""
    return log_remaining + log(-expm1(-stick)), log_remaining - stick


@fused
def _broken(theta: Real, u: Real, log_remaining: Real) -> Real:
    return broken_at(-tame_log(u) / theta, log_remaining)


@fused
def _broken_uniformly(u: Real, log_remaining: Real) -> Real:
    return tame_log(1 - u) + log_remaining, tame_log(u) + log_remaining


@fused
def _broken_at_half(u: Real, log_remaining: Real) -> Real:
    return tame_log((1 - u) * (1 + u)) + log_remaining, tame_log(u) * 2 + log_remaining


_SIMPLER = {1.0: _broken_uniformly, 0.5: _broken_at_half}  # u^(1/θ) is left, and needs no exp


def break_off(
    log_remaining: Array, theta: float, depth: int, rng: Generator
) -> tuple[Array, Array]:
    """`depth` log lengths of each stick, the first of all sticks first; and what is left."""
    count = len(log_remaining)
    if depth == 1:
        formula = _SIMPLER.get(theta) or functools.partial(_broken, theta)
        log_length, left = formula(uniform(rng, count), log_remaining)
        return log_length, left
    sticks = exponential(rng, depth * count) / theta
    used = sticks.reshape(depth, count)[:-1].cumsum(axis=0)
    log_length, left = broken_at(sticks, np.append(log_remaining, log_remaining - used))
    return log_length, left[len(left) - count :]


@fused
def _plainly(theta: Real, u: Real, remaining: Real) -> Real:
    log_left = tame_log(u) / theta
    return -remaining * expm1(log_left), remaining * exp(log_left)


@fused
def _plainly_uniform(u: Real, remaining: Real) -> Real:
    return (1 - u) * remaining, u * remaining


@fused
def _plainly_at_half(u: Real, remaining: Real) -> Real:
    return (1 - u) * (1 + u) * remaining, u * u * remaining


_PLAINER = {1.0: _plainly_uniform, 0.5: _plainly_at_half}


def break_off_plainly(remaining: Array, theta: float, rng: Generator) -> tuple[Array, Array]:
    """One length of each stick, and what is left, in doubles."""
    formula = _PLAINER.get(theta) or functools.partial(_plainly, theta)
    length, left = formula(uniform(rng, len(remaining)), remaining)
    return length, left
