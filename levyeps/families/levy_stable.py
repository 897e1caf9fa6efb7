"""Stable processes from SciPy's parameters."""

from __future__ import annotations

import math

from levyeps import _arguments as arguments
from levyeps.families.skewed_cauchy import SkewedCauchy, skewness
from levyeps.families.stable.process import NEAR_ONE, Stable, rho_range, stability_index
from levyeps.protocol.process import LevyProcess


def from_levy_stable(
    alpha: float, beta: float, loc: float = 0, scale: float = 1, parameterization: str = "S1"
) -> LevyProcess:
    """Return the process with X_1 of law ``scipy.stats.levy_stable(alpha, beta, loc, scale)``.

    Parameters
    ----------
    alpha : float
        The index, in (0, 2].
    beta : float
        The skewness, in [−1, 1].
    loc, scale : float
        SciPy's location and scale.
    parameterization : {"S1", "S0"}
        SciPy's default is S1. The S0 law is the S1 law shifted by −β · scale · tan(πα/2), or at
        α = 1 by −(2/π) β · scale · log(scale).

    Returns
    -------
    LevyProcess
        A `Stable` or `TiltedStable`; for α = 1 and β ≠ 0 a `SkewedCauchy`, perhaps tilted.

    Examples
    --------
    >>> import levyeps as le
    >>> le.from_levy_stable(1.5, 0, loc=2)
    TiltedStable(alpha=1.5, rho=0.5, drift=2.0, scale=1.0)
    """
    alpha, beta = stability_index("alpha", alpha), skewness("beta", beta)
    loc, scale = arguments.finite("loc", loc), arguments.positive("scale", scale)
    arguments.one_of("parameterization", parameterization, "S0", "S1")
    if parameterization == "S0" and abs(alpha - 1) < NEAR_ONE:
        alpha = 1.0
    process: LevyProcess
    if beta == 0 or alpha == 2:
        process, shift = Stable(alpha, 0.5, scale), 0.0
    elif alpha == 1:
        process, shift = SkewedCauchy(beta, scale), 2 / math.pi * beta * scale * math.log(scale)
    else:
        k = -beta / math.tan(math.pi * (alpha - 1) / 2)  # β tan(πα/2), precise near α = 1
        rho = 0.5 + math.atan(k) / (math.pi * alpha)
        low, high = rho_range(alpha)
        if abs(beta) == 1:
            rho = high if k > 0 else low
        process = Stable(alpha, min(max(rho, low), high), scale * math.hypot(1, k) ** (1 / alpha))
        shift = k * scale
    return process.tilted(loc - shift if parameterization == "S0" else loc)
