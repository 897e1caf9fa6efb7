"""What NumPy's functions become inside a compiled loop: plain arithmetic that LLVM vectorises.

Each has no call and no table, and is within a few ulps on all doubles. Numba's own would call the
C library for one element at a time.
"""

from __future__ import annotations

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # k · high is exact
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in a double's low bits
_ONE, _ROOT_HALF = 0x3FF0000000000000, 0x3FE6A09E667F3BCD

# Taylor coefficients, the highest first, in even numbers.
_ARTANH = tuple(2 / (2 * k + 1) for k in range(10, 0, -1))
_EXP = tuple(1 / math.factorial(k) for k in range(13, 1, -1))
_SINE = tuple((-1) ** (k // 2) * math.pi**k / math.factorial(k) for k in range(23, 0, -2))


def _bitcast(source: Any, target: Any, llvm_type: Any) -> Any:
    def typing(context: Any, x: Any) -> Any:
        return target(source), lambda _, builder, __, values: builder.bitcast(values[0], llvm_type)

    return intrinsic(typing)


_bits = _bitcast(types.float64, types.int64, ir.IntType(64))
_from_bits = _bitcast(types.int64, types.float64, ir.DoubleType())


def where(condition: bool, first: float, second: float) -> float:
    return first if condition else second


def minimum(a: float, b: float) -> float:
    return a if (a < b) | (a != a) else b


def maximum(a: float, b: float) -> float:
    return a if (a > b) | (a != a) else b


def _horner(coefficients: tuple[float, ...], x: float) -> float:
    """In two interleaved chains, since one would leave the processor waiting for each product."""
    square, first, second = x * x, coefficients[0], coefficients[1]
    for k in range(2, len(coefficients), 2):
        first, second = first * square + coefficients[k], second * square + coefficients[k + 1]
    return first * x + second


def log(x: float) -> float:
    is_subnormal = x < 2.0**-1022
    shifted = _bits(x * 2.0**54 if is_subnormal else x) + (_ONE - _ROOT_HALF)
    # AVX2 cannot convert vectors of integers, so the exponent goes through a double's bits.
    power = _from_bits((shifted >> 52) & 0x7FF | 0x4330000000000000)
    power -= 2.0**52 + 1077 if is_subnormal else 2.0**52 + 1023
    f = _from_bits((shifted & 0xFFFFFFFFFFFFF) + _ROOT_HALF) - 1
    s = f / (2 + f)  # log(1 + f) = 2 artanh s
    value: float = power * math.log(2) + (f - s * (f - s * s * _horner(_ARTANH, s * s)))
    edge = -math.inf if x == 0 else x if x > 0 else math.nan
    return value if (x > 0) & (x < math.inf) else edge


def log1p(x: float) -> float:
    rounded = 1 + x
    correction = (x - (rounded - 1)) / rounded
    return log(rounded) + (correction if abs(correction) < 1 else 0.0)


def _split(x: float) -> tuple[float, float, float]:
    """p and two powers of 2 with e^x = (1 + p) · both. One power alone could overflow."""
    x = -746.0 if x < -746 else x
    x = 710.0 if x > 710 else x
    rounded = x * (1 / math.log(2)) + _ROUNDER
    k, half = rounded - _ROUNDER, x * (0.5 / math.log(2)) + _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    first, second = _bits(half) << 52, (_bits(rounded) - _bits(half)) << 52
    return r + r * r * _horner(_EXP, r), _from_bits(first + _ONE), _from_bits(second + _ONE)


def exp(x: float) -> float:
    p, first, second = _split(x)
    return (first + first * p) * second


def expm1(x: float) -> float:
    p, first, second = _split(-40.0 if x < -40 else x)
    power = first * second
    return (first + first * p) * second if x > 40 else power * p + (power - 1)


def acute_sinpi(x: float) -> float:
    return x * _horner(_SINE, x * x)
