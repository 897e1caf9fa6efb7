"""Brownian motion. It has the heights of the stable process of index 2."""

from __future__ import annotations

import importlib
import math
from typing import Any

import attrs

from levyeps._arguments import coerce_fields, finite, positive
from levyeps.algebra.native import Composite, closed_under_drift
from levyeps.families.stable.process import Stable
from levyeps.protocol.process import LevyProcess

_MOVED = {"NormalInverseGaussian": "nig", "VarianceGamma": "variance_gamma"}


def __getattr__(name: str) -> Any:
    """Earlier releases defined these classes here, and programs may import them so."""
    if name not in _MOVED:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"levyeps.families.{_MOVED[name]}"), name)


def wiener(sigma: float) -> Stable:
    """σ times a standard Brownian motion."""
    return Stable(2.0, 0.5, sigma / math.sqrt(2))


@closed_under_drift
@attrs.frozen
class BrownianMotion(Composite):
    """The process drift · t + sigma · W_t, for a standard Brownian motion W.

    Its exponent is iu · drift − σ²u²/2.

    Parameters
    ----------
    drift : float, default 0
    sigma : float, default 1
        Positive.
    """

    drift: float = 0.0
    sigma: float = 1.0

    def __attrs_post_init__(self) -> None:
        coerce_fields(self, drift=finite, sigma=positive)

    def _build(self) -> LevyProcess:
        return wiener(self.sigma).tilted(self.drift)

    def _esscher(self, theta: float) -> LevyProcess:
        return BrownianMotion(self.drift + self.sigma**2 * theta, self.sigma)
