"""What NumPy's functions become inside a compiled loop: plain arithmetic on vectors.

Each has no call and no table, and is within a few ulps on all doubles. The C library's would take
one element at a time.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy import where
from numpy.polynomial import chebyshev, polynomial

from levyeps._fused.symbols import WRITTEN_OUT

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # k · high is exact
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in a double's low bits
_ONE, _ROOT_HALF = 0x3FF0000000000000, 0x3FE6A09E667F3BCD


def _economised(taylor: list[float], low: float, high: float, terms: int) -> list[float]:
    """Fewer terms that are as good from `low` to `high`, by Chebyshev's; the highest first."""
    series = np.array(taylor)
    while len(series) > terms:
        roots = (high + low) / 2 + (high - low) / 2 * chebyshev.chebpts1(len(series) - 1)
        series = (series - series[-1] * polynomial.polyfromroots(roots))[:-1]
    return [float(coefficient) for coefficient in series[::-1]]


_ARTANH = _economised([2 / (2 * k + 3) for k in range(12)], 0, (3 - math.sqrt(8)) ** 2, 7)
# The range is ±(log 2)/2.
_EXP = _economised([1 / math.factorial(k + 2) for k in range(14)], -0.347, 0.347, 10)
_SINE = _economised(
    [math.pi * (-(math.pi**2)) ** k / math.factorial(2 * k + 1) for k in range(13)], 0, 0.25, 8
)

F = TypeVar("F", bound=Callable[..., Any])


def _written_out(function: F) -> F:
    WRITTEN_OUT[function.__name__] = function
    return function


@_written_out
def minimum(a: Any, b: Any) -> Any:
    return _extreme(np.less, a, b)


@_written_out
def maximum(a: Any, b: Any) -> Any:
    return _extreme(np.greater, a, b)


def _extreme(is_beyond: Any, a: Any, b: Any) -> Any:
    """One instruction passes on a NaN in its second operand. A constant is never NaN."""
    a, b = (b, a) if b.is_constant else (a, b)
    chosen = where(is_beyond(a, b), a, b)
    return chosen if a.is_constant else where(a != a, a, chosen)


def _horner(coefficients: list[float], x: Any) -> Any:
    """In two interleaved chains, since one would leave the processor waiting for each product."""
    square, chains = x * x, []
    for first, *later in (coefficients[-2::-2][::-1], coefficients[::-2][::-1]):
        for coefficient in later:
            first = square.times_plus(first, coefficient)
        chains.append(first)
    return x.times_plus(*chains)


def tame_log(x: Any, offset: Any = 0) -> Any:
    """log(x / 2^offset), for a finite x that is at least 2^−1022."""
    shifted = x.view(np.uint64) + (_ONE - _ROOT_HALF)
    # AVX2 cannot convert vectors of integers, so the exponent goes through a double's bits.
    power = (shifted >> 52 | 0x4330000000000000).view(np.float64) - (2.0**52 + 1023 + offset)
    f = ((shifted & 0xFFFFFFFFFFFFF) + _ROOT_HALF).view(np.float64) - 1
    s = f / (2 + f)  # log(1 + f) = 2 artanh s
    square = s * s
    correction = square.times_plus(_horner(_ARTANH, square), -f)
    return power.times_plus(math.log(2), s.times_plus(correction, f))


@_written_out
def log(x: Any) -> Any:
    is_subnormal = x < 2.0**-1022
    value = tame_log(where(is_subnormal, x * 2.0**54, x), where(is_subnormal, 54, 0))
    edge = where(x == 0, -math.inf, where(x > 0, x, math.nan))
    return where((x > 0) & (x < math.inf), value, edge)


@_written_out
def log1p(x: Any) -> Any:
    rounded = 1 + x
    correction = (x - (rounded - 1)) / rounded
    return log(rounded) + where(abs(correction) < 1, correction, 0.0)


def _reduced(x: Any) -> tuple[Any, Any]:
    """p, and a word with k in its low bits, such that e^x = (1 + p) · 2^k."""
    rounded = x.times_plus(1 / math.log(2), _ROUNDER)
    k = rounded - _ROUNDER
    r = k.times_plus(-_LN2_LOW, k.times_plus(-_LN2_HIGH, x))
    return (r * r).times_plus(_horner(_EXP, r), r), rounded.view(np.uint64)


def _power_of_two(bits: Any) -> Any:
    return ((bits << 52) + _ONE).view(np.float64)


def tame_exp(x: Any) -> Any:
    p, bits = _reduced(x)
    return _power_of_two(bits).times_plus(p, _power_of_two(bits))


def _split(x: Any) -> tuple[Any, Any, Any]:
    """p and two powers of 2 with e^x = (1 + p) · both. One power alone could overflow."""
    x = where(x < -746, -746.0, x)
    x = where(x > 710, 710.0, x)
    (p, bits), half = _reduced(x), x.times_plus(0.5 / math.log(2), _ROUNDER).view(np.uint64)
    return p, _power_of_two(half), _power_of_two(bits - half)


@_written_out
def exp(x: Any) -> Any:
    p, first, second = _split(x)
    return first.times_plus(p, first) * second


@_written_out
def expm1(x: Any) -> Any:
    p, first, second = _split(where(x < -40, -40.0, x))
    power = first * second
    return where(x > 40, first.times_plus(p, first) * second, power.times_plus(p, power - 1))


def acute_sinpi(x: Any) -> Any:
    return x * _horner(_SINE, x * x)
