"""The functions that formulas need and NumPy lacks."""

from __future__ import annotations

import numpy as np
from numpy import copysign, minimum, rint

from levyeps._fused.formula import Real, fused


def acute_sinpi(x: Real) -> Real:
    """sin(πx) for |x| ≤ 1/2. NumPy's tangent is never slower than its sine, and often faster."""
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
