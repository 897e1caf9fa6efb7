"""The elementary random variates."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy
from numpy.random import SFC64, Generator

from levyeps._arrays import Array
from levyeps._fused import (
    Real,
    acute_sinpi,
    compiled,
    copysign,
    exp,
    floor,
    fused,
    log1p,
    maximum,
    minimum,
    sqrt,
    tame_log,
    where,
)
from levyeps._fused.lanes import uniform_lanes
from levyeps._parallel import checkpoint
from levyeps._ties import onto

BELOW_ONE = 1 - 2.0**-53
LOG_CONCENTRATED = 64.0  # a sum of e^64 like terms is its mean, to the last digit of its logarithm

_LEAST_FOR_LANES = 1024
_PROPOSALS_AT_ONCE = 2**11
_MANY_ARRIVALS = 1e5  # beyond this mean NumPy's Poisson sampler and SciPy's tails lose digits


def uniform(rng: Generator, count: int) -> Array:
    """Uniforms that are neither 0 nor 1."""
    has_lanes = count >= _LEAST_FOR_LANES and compiled() and type(rng.bit_generator) is SFC64
    if has_lanes and (draws := uniform_lanes(rng, count)) is not None:
        return draws
    draws = rng.random(count)
    draws += 2.0**-55  # lifts 0, and is too small to round anything up to 1
    return draws


def uniforms(rng: Generator, kinds: int, count: int) -> Array:
    """Several vectors of uniforms, to unpack into a formula's arguments."""
    return uniform(rng, kinds * count).reshape(kinds, count)


@fused
def _exponential(u: Real) -> Real:
    return -tame_log(u)


def exponential(rng: Generator, count: int) -> Array:
    """Positive exponential variables of mean 1."""
    draws: Array = _exponential(uniform(rng, count))
    return draws


@fused
def box_muller(u: Real, v: Real) -> Real:
    """A standard normal variable, from two uniforms."""
    return sqrt(-2 * tame_log(u)) * acute_sinpi(v - 0.5)


def normal(rng: Generator, count: int) -> Array:
    """Standard normal variables. NumPy's ziggurat is faster, but cannot be vectorised."""
    draws: Array = (
        box_muller(*uniforms(rng, 2, count)) if compiled() else rng.standard_normal(count)
    )
    return draws


def until_accepted(
    propose: Callable[..., tuple[Array, ...]], rng: Generator, *parameters: Array
) -> list[Array]:
    """Rejection sampling. ``propose(rng, *parameters)`` gives an acceptance mask, then values."""
    count, tries = len(parameters[0]), 1
    if count > _PROPOSALS_AT_ONCE // 16:
        accepted, *results = propose(rng, *parameters)
        rows = (~accepted).nonzero()[0]
    else:
        rows, results = np.arange(count), []
    while rows.size or not results:
        checkpoint()
        # The last few rows try many times at once, and any of their successes will do.
        tries = max(min(6 * tries, _PROPOSALS_AT_ONCE // max(rows.size, 1)), 1)
        owners = np.tile(rows, tries) if tries > 1 else rows
        accepted, *values = propose(rng, *(parameter.take(owners) for parameter in parameters))
        by_try = accepted.reshape(tries, rows.size)
        is_done = by_try.any(axis=0)
        done = np.flatnonzero(is_done)
        winners = by_try[:, done].argmax(axis=0) * rows.size + done if tries > 1 else done
        results = results or [np.empty(count) for _ in values]
        for result, value in zip(results, values, strict=True):
            result[rows[done]] = value[winners]
        rows = rows[~is_done]
    return results


@fused
def _marsaglia_tsang(log_order: Real, z: Real, u: Real, v: Real) -> Real:
    """Gamma(1 + order) times U^(1/order). The test is expanded so that large orders keep digits."""
    kept = minimum(log_order, LOG_CONCENTRATED)
    order = exp(kept)
    d = order + 2 / 3
    root = 1 + z / sqrt(9 * d)
    x, log_root = root - 1, tame_log(maximum(root, 1e-300))
    # The Taylor series of `direct`, which cancels for a small x.
    series = x * x * x * x * (0.6 * x - 0.75 - 0.5 * x * x)
    direct = 3 * (log_root - x) + x * x * (1.5 - x)
    is_small = abs(x) < 1e-4
    accepted = (root > 0) & (tame_log(u) < d * where(is_small, series, direct))
    return accepted, tame_log(d) + 3 * log_root + tame_log(v) / order + (log_order - kept)


def log_gamma(rng: Generator, log_order: Array) -> Array:
    """Logarithms of gamma variables, which underflow themselves when their order is small."""

    def propose(rng: Generator, log_order: Array) -> tuple[Array, ...]:
        count = len(log_order)
        return tuple(_marsaglia_tsang(log_order, normal(rng, count), *uniforms(rng, 2, count)))

    return until_accepted(propose, rng, log_order)[0]


@fused
def _johnk(a: Real, b: Real, u: Real, v: Real) -> Real:
    log_x, log_y = tame_log(u) / a, tame_log(v) / b
    log_total = log1p(exp(-abs(log_x - log_y)))  # over the larger
    return (
        maximum(log_x, log_y) + log_total <= 0,
        minimum(log_x - log_y, 0.0) - log_total,
        minimum(log_y - log_x, 0.0) - log_total,
    )


def log_beta(rng: Generator, a: float, b: float, count: int) -> list[Array]:
    """log B and log(1 − B) for B ~ Beta(a, b), by Jöhnk's method. B itself may round to 0 or 1."""

    def propose(rng: Generator, rows: Array) -> tuple[Array, ...]:
        return tuple(_johnk(a, b, *uniforms(rng, 2, len(rows))))

    return until_accepted(propose, rng, np.empty(count, bool))


@fused
def log_inverse_gaussian(log_mean: Real, log_shape: Real, z: Real, u: Real) -> Real:
    """Michael, Schucany and Haas: the mean times k if u < 1/(1 + k), and else the mean over k."""
    excess = maximum(log_mean - log_shape - 700, 0.0) * (z != 0)  # k would overflow
    w = exp(minimum(log_mean - log_shape, 700.0)) * (z * z / 2)
    k_less_one = w + sqrt(w) * sqrt(2 + w)
    return log_mean + copysign(log1p(k_less_one) + excess, 1 - u * (2 + k_less_one) - excess)


@fused
def _poisson_expansion(mean: Real, w: Real) -> Real:
    """The quantile at the normal quantile w (Giles, ACM TOMS 42, 2016)."""
    root, square = sqrt(mean), w * w
    small = (-8 / 405 + square * (7 / 810 + square / 270)) / root - w * (1 / 36 + square / 72)
    return floor(mean + (root * w + (1 / 3 + square / 6) + small / root))


def poisson(rng: Generator, mean: Array) -> Array:
    """Poisson counts, as doubles."""
    counts = rng.poisson(np.minimum(mean, _MANY_ARRIVALS)).astype(np.float64)
    if (many := (mean > _MANY_ARRIVALS).nonzero()[0]).size:
        counts[many] = _poisson_expansion(mean[many], normal(rng, many.size))
    return counts


def poisson_at_rarity(mean: Array, rarity: Array) -> Array:
    """The least k with P(N > k) ≤ rarity. SciPy's `isf` goes through 1 − rarity, and fails."""
    counts = np.zeros(len(mean))
    if (many := (mean > _MANY_ARRIVALS).nonzero()[0]).size:
        counts[many] = _poisson_expansion(mean[many], -scipy.special.ndtri(rarity[many]))
    some = ((rarity < -np.expm1(-mean)) & (mean <= _MANY_ARRIVALS)).nonzero()[0]
    mean, rarity = mean[some], rarity[some]
    low, surprise = np.zeros(some.size), -np.log(rarity)
    high = np.ceil(mean + np.sqrt(2 * mean * surprise) + surprise)  # Bernstein's inequality
    for _ in range(math.ceil(math.log2(high.max(initial=1)))):
        middle = np.ceil((low + high) / 2)
        enough = scipy.special.gammainc(middle + 1, mean) <= rarity
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    counts[some] = high
    return counts


def sums_of(
    draw: Callable[[int, Generator], Array],
    counts: Array,
    rng: Generator,
    kinds: tuple[int, ...] = (),
) -> Array:
    """For each count, the sum of that many draws, in memory that does not grow with the counts.

    `kinds` is the shape of one draw, whose axes come first.
    """
    ends = counts.astype(np.int64).cumsum()
    sums, sizes = np.zeros((2, *kinds, len(counts)))
    for first in range(0, int(ends[-1]) if ends.size else 0, 2**16):
        checkpoint()
        last = min(first + 2**16, int(ends[-1]))
        window = np.arange(ends.searchsorted(first, "right"), ends.searchsorted(last) + 1)
        owners = window[counts[window] > 0]
        starts = np.maximum(ends[owners] - counts[owners].astype(np.int64) - first, 0)
        terms = draw(last - first, rng)
        sums[..., owners] += np.add.reduceat(terms, starts, axis=-1)
        sizes[..., owners] += np.add.reduceat(np.abs(terms), starts, axis=-1)
    return np.asarray(onto(sums, 0.0, sizes))
