"""The functions that formulas need and NumPy lacks."""

from __future__ import annotations

import numpy as np
from numpy import copysign, minimum, rint

from levyeps._fused import vector_math
from levyeps._fused.formula import Real, fused
from levyeps._fused.symbols import Symbol


def acute_sinpi(x: Real) -> Real:
    """sin(πx) for |x| ≤ 1/2. NumPy's tangent is never slower than its sine, and often faster."""
    if isinstance(x, Symbol):
        return vector_math.acute_sinpi(x)
    tangent = np.asarray(np.pi / 2 * x)
    denominator = np.square(np.tan(tangent, out=tangent))
    denominator += 1
    tangent /= denominator
    tangent *= 2
    return tangent


@fused
def sinpi(x: Real) -> Real:
    """sin(πx), with full relative precision near its zeros."""
    turn = x - 2 * rint(x / 2)
    return acute_sinpi(copysign(minimum(abs(turn), 1 - abs(turn)), turn))


def tame_log(x: Real) -> Real:
    """log x for x from 1e-307 to 1e308, which needs none of the care for 0 and inf."""
    return vector_math.tame_log(x) if isinstance(x, Symbol) else np.log(x)


def tame_exp(x: Real) -> Real:
    """e^x for |x| ≤ 708."""
    return vector_math.tame_exp(x) if isinstance(x, Symbol) else np.exp(x)


def binary_exponent(x: Real) -> Real:
    """⌊log₂ x⌋ for x ≥ 0, and at least −1023. It is read from the bits, far quicker than a log."""
    biased = x.view(np.uint64) >> np.uint64(52) | np.uint64(0x433 << 52)  # 2^52 plus the field
    return biased.view(np.float64) - (2.0**52 + 1023)


def uniform_of(word: Real) -> Real:
    """An odd multiple of 2^−53. Under the exponent of 1, 52 bits make a double in [1, 2)."""
    return (word >> np.uint64(12) | np.uint64(0x3FF << 52)).view(np.float64) - (1 - 2.0**-53)
