"""Exact meander endpoints for strictly stable processes. docs/method.md has the proof.

Given some auxiliary variables, the first face's height is uniform on an interval. The endpoint then
has the law of the one point of a randomly shifted lattice in that interval plus the other heights,
and finitely many of those decide which point it is.
"""

import math

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._random import exponential, uniform
from levyeps.processes.stable import Stable
from levyeps.processes.stable_heights import draw_log_positive_stable, log_positive_stable
from levyeps.samplers.envelope import EnvelopeSampler
from levyeps.samplers.sticks import log_length_of
from levyeps.samples.paths import Part, Paths
from levyeps.samples.quantities import TERMINAL
from levyeps.samples.refinement import SPACING, Round, refine_until

_FIRST_ERROR = 1 / 8  # of the lattice's spacing


def log_endpoints(stable: Stable, log_horizon: Array, rng: Generator) -> Array:
    """The logarithms of exact meander endpoints."""
    alpha, rho, count = stable.alpha, stable.rho, len(log_horizon)
    log_scaling = log_horizon / alpha + math.log(stable.scale)
    if rho == 1:  # a subordinator is its own meander
        return log_scaling + draw_log_positive_stable(alpha, rho, count, rng)
    stick = exponential(rng, count, rho)
    log_width, bottom = (_cauchy_slice if alpha == 1 else _power_slice)(alpha, rho, count, rng)
    log_width += log_length_of(stick, np.zeros(count)) / alpha
    # By scaling, a shorter or longer remainder gives the other heights in units of the width.
    # A stable envelope holds for all lengths, so the remainder may outgrow the horizon.
    streams = EnvelopeSampler().start(Stable(alpha, rho), np.zeros(count), rng)
    streams.log_remaining -= stick + alpha * log_width
    rest, shift = Paths(np.zeros(count), 0.0, [Part(streams, 1)]), uniform(rng, count)
    offset = (bottom - shift)[:, None]

    def rule(now: Round) -> Array:
        own = offset[now.rows]
        is_open = np.ceil(now.bracket.lower + own) != np.ceil(now.bracket.upper + own)
        return np.where(np.isinf(now.finer), _FIRST_ERROR, now.pursue(is_open))

    total = TERMINAL.bracket(refine_until(rest, TERMINAL, rule, rng), np.arange(count)).total
    point = np.ceil(total.value() + offset)[:, 0] + shift
    log_point: Array = np.log(point)
    if total.huge is not None:  # the lattice is finer than doubles there
        log_point = np.where(total.value()[:, 0] > SPACING**-2, total.log()[:, 0], log_point)
    log_point += log_scaling + log_width
    return log_point


def _power_slice(alpha: float, rho: float, count: int, rng: Generator) -> tuple[Array, Array]:
    """An interval on which S is uniform: its log width, and its lower end over its width.

    E is a Gamma(2) variable times a uniform V, and the density of V^(1 − 1/α) is sliced.
    """
    gamma_two = -np.log(uniform(rng, count) * uniform(rng, count))
    log_width = log_positive_stable(alpha, rho, uniform(rng, count), gamma_two)
    spread = abs(1 - 1 / alpha) * exponential(rng, count) + abs(alpha - 1) * exponential(rng, count)
    log_width += np.log(-np.expm1(-spread)) + (spread if alpha < 1 else 0)
    return log_width, 1 / np.expm1(spread)


def _cauchy_slice(alpha: float, rho: float, count: int, rng: Generator) -> tuple[Array, Array]:
    """As `_power_slice`, by slicing the density of S itself, which is Cauchy on (0, ∞)."""
    centre, scale = -math.cos(math.pi * rho), math.sin(math.pi * rho)
    s, v = np.exp(log_positive_stable(alpha, rho, uniform(rng, count), 1.0)), uniform(rng, count)
    reach = np.sqrt(((s - centre) ** 2 + scale**2 * (1 - v)) / v)
    width = np.minimum(2 * reach, centre + reach)
    return np.log(width), np.maximum(centre - reach, 0) / width
