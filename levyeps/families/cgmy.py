"""The CGMY process."""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arguments import coerce_fields, finite, positive
from levyeps._arrays import Array
from levyeps._ties import SPACING
from levyeps.algebra.native import Composite, closed_under_drift
from levyeps.families.compound_poisson.arrivals import gamma_jumps
from levyeps.families.stable.process import NEAR_ONE
from levyeps.families.tempered_stable.process import TemperedStableSubordinator
from levyeps.families.tempered_stable.steep import SteepTemperedStable
from levyeps.families.variance_gamma import VarianceGamma
from levyeps.protocol.bridge import Bridge, Moves, State
from levyeps.protocol.heights import HeightLaw
from levyeps.protocol.parts import Parts, Term, parts_of
from levyeps.protocol.process import LevyProcess, Side
from levyeps.protocol.variates import Variates

# How much rounding is borne, as a share of the mean of X_t or else of its standard deviation.
_OF_MEAN, _OF_SPREAD = 2.0**-20, 2.0**-8


@closed_under_drift
@attrs.frozen
class CGMY(Composite):
    """The process with Lévy density C e^(−Mx) x^(−1−Y) for x > 0 and C e^(−G|x|) |x|^(−1−Y) below.

    Its exponent is iu · drift + C Γ(−Y) ((M − iu)^Y − M^Y + (G + iu)^Y − G^Y), or the limit of that
    at Y = 0 and Y = 1. Y = 0 is a variance gamma process, and Y < 0 is compound Poisson. From Y = 1
    on, paths have infinite variation. A Y within 6e-8 of 1 counts as 1.

    Parameters
    ----------
    C, G, M : float
        Positive.
    Y : float
        Less than 2.
    drift : float, default 0
        As in the exponent. It is not the mean; `risk_neutral` chooses it for pricing.
    """

    C: float
    G: float
    M: float
    Y: float
    drift: float = 0.0

    def __attrs_post_init__(self) -> None:
        coerce_fields(self, C=positive, G=positive, M=positive, Y=finite, drift=finite)
        if self.Y >= 2:
            raise ValueError(f"Y must be less than 2, got {self.Y}")
        if self.Y < -1 and max(abs(self._log_jump_rate(decay)) for decay in (self.G, self.M)) > 700:
            raise ValueError(
                f"Y must be nearer 0, got {self.Y}: doubles cannot hold the rate of jumps"
            )

    def _build(self) -> LevyProcess:
        if abs(self.Y) < 2.0**-53:
            sigma = math.sqrt(2 * self.C / (self.G * self.M))
            return VarianceGamma(sigma, 1 / self.C, self.C * (1 / self.M - 1 / self.G), self.drift)
        return (self._one_side(self.M) - self._one_side(self.G)).tilted(self.drift)

    def bridge(self) -> Bridge | None:
        parts, longest = parts_of(self._built), self._longest_horizon()
        if parts is None or not parts.others or longest == math.inf:
            return parts
        (factor, first), *others = parts.others
        return Parts(parts.jump_diffusion, (Term(factor, _UpTo(first, longest)), *others))

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        if horizon < math.inf:
            _require_resolved(horizon, self._longest_horizon())
        return Composite._heights(self, horizon, side)

    def _longest_horizon(self) -> float:
        """If the sides' means cancel, their rounding grows as t, and the spread only as √t."""
        log_c, log_decay = math.log(self.C), math.log(min(self.G, self.M))
        log_variance = log_c + math.lgamma(2 - self.Y) + (self.Y - 2) * log_decay
        logs = math.log(self.G), math.log(self.M)
        if abs(self.Y - 1) <= NEAR_ONE:
            log_mean = log_c + math.log1p(max(map(abs, logs)))
        else:
            log_mean = log_c + math.lgamma(1 - self.Y) + max((self.Y - 1) * x for x in logs)
        log_rounding = log_mean + math.log(SPACING * (64 + abs(log_c) + abs(log_decay)))
        mean = _OF_MEAN * abs(self.expected_increment)
        log_longest = log_variance + 2 * (math.log(_OF_SPREAD) - log_rounding)
        if log_longest > 700 or (mean > 0 and math.log(mean) > log_rounding):
            return math.inf
        return math.exp(log_longest)

    def _esscher(self, theta: float) -> LevyProcess:
        return CGMY(self.C, self.G + theta, self.M - theta, self.Y, self.drift)

    def cumulant_condition(self) -> str:
        return "M must be at least 1, and above 1 if Y <= 0"

    def _one_side(self, decay: float) -> LevyProcess:
        if self.Y > 1 - NEAR_ONE:
            return SteepTemperedStable(self.Y if self.Y > 1 + NEAR_ONE else 1.0, self.C, decay)
        if self.Y > 0:
            return TemperedStableSubordinator(self.Y, self.C, decay)
        return gamma_jumps(math.exp(self._log_jump_rate(decay)), -self.Y, decay)

    def _log_jump_rate(self, decay: float) -> float:
        return math.log(self.C) + math.lgamma(-self.Y) + self.Y * math.log(decay)


def _require_resolved(horizon: float, longest: float) -> None:
    if horizon > longest:
        raise ValueError(
            f"horizon must be shorter than {longest:.2g} for this CGMY process: its jumps up and "
            "down cancel, and what is left would be lost in their rounding. Over so long a time "
            "the process is close to a BrownianMotion"
        )


@attrs.frozen
class _UpTo(Bridge):
    """A side that refuses to bound a node longer than `longest`."""

    side: Bridge
    longest: float

    @property
    def is_sure(self) -> bool:
        return bool(self.side.is_sure)

    @property
    def indices(self) -> tuple[float, float]:
        down, up = self.side.indices
        return down, up

    @property
    def effort(self) -> float:
        return float(self.side.effort)

    def root(self, length: Array, rng: Generator) -> State:
        return self.side.root(length, rng)

    def halve(self, length: Array, state: State, variates: Variates) -> tuple[State, State]:
        return self.side.halve(length, state, variates)

    def bound(self, length: Array, state: State, surprise: Array) -> Moves:
        _require_resolved(float(np.max(length, initial=0)), self.longest)
        return self.side.bound(length, state, surprise)
