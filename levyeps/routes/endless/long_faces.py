"""The few long faces that rise, of a process that drifts down for all time."""

from __future__ import annotations

import abc
import math

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._variates import exponential, poisson, uniform, uniforms
from levyeps.protocol.bounds import failure_probability
from levyeps.protocol.heights import terms_of
from levyeps.protocol.hooks import height_law, monotonicity_of, positions, timeless_law
from levyeps.protocol.process import LevyProcess
from levyeps.routes.esscher import Cumulant
from levyeps.routes.faces.sums import with_drift

_NEGLIGIBLE = 2.0**-66


@attrs.frozen
class LongFaces(abc.ABC):
    """A way to draw the share 1 − e^(−t/scale) of the rising faces of `process`."""

    process: LevyProcess
    scale: float

    @property
    @abc.abstractmethod
    def late(self) -> float:
        """A time after which the supremum is seldom reached, unless the tails are very heavy."""

    @abc.abstractmethod
    def last_record(self) -> tuple[float, float]:
        """A time, and a bound on the chance that the process sets a record after it."""

    @abc.abstractmethod
    def candidates(self, count: int, rng: Generator) -> tuple[Array, Array, Array]:
        """Their rows, lengths and heights. One that is not kept has a height of at most 0."""


def _owners(count: int, mean: float, rng: Generator) -> Array:
    """A Poisson number of entries for each row, in no order."""
    return rng.integers(max(count, 1), size=int(poisson(rng, np.array([count * mean]))[0]))


@attrs.frozen
class _LightTails(LongFaces):
    """ψ(θ) = −1/scale, and `transformed` is the Esscher transform there, or no face rises."""

    theta: float
    transformed: LevyProcess | None

    @property
    def late(self) -> float:
        return 50 * self.scale

    def last_record(self) -> tuple[float, float]:
        return self.late, 0.0 if self.transformed is None else _NEGLIGIBLE  # e^−50 is less

    def candidates(self, count: int, rng: Generator) -> tuple[Array, Array, Array]:
        rows = _owners(count, 0.0 if self.transformed is None else math.log(2), rng)
        length = self.scale * exponential(rng, len(rows)) * 0.5 ** uniform(rng, len(rows))
        height = positions(self.transformed or self.process, length, rng)
        return rows, length, np.where(self.theta * height < exponential(rng, len(rows)), height, 0)


@attrs.frozen
class _StableTails(LongFaces):
    """A face of length t can rise only if its rarity is below (t/scale)^−decay."""

    decay: float

    @property
    def late(self) -> float:
        return min(1e12 * self.scale, 1e300)

    def last_record(self) -> tuple[float, float]:
        power, drift = min(self.decay, 0.5), self.process.untilt()[1]
        # The integral of docs/method/exits.md, "No horizon".
        log_constant = math.log(1 + 1 / power + 1 / (1 - power))
        log_most = math.log(1e280) - math.log(self.scale) - max(math.log(-drift), 0)
        log_ratio = min((log_constant - math.log(_NEGLIGIBLE)) / power, log_most)
        time = math.exp(log_ratio + math.log(self.scale))
        return time, max(math.exp(log_constant - power * log_ratio), _NEGLIGIBLE)

    def candidates(self, count: int, rng: Generator) -> tuple[Array, Array, Array]:
        (base, drift), rows = self.process.untilt(), _owners(count, 1 + 1 / self.decay, rng)
        kind, u, kept, rarity = uniforms(rng, 4, len(rows))
        log_ratio = np.log(u) * np.where(kind * (1 + 1 / self.decay) < 1, 1, -1 / self.decay)
        log_length, ratio = log_ratio + math.log(self.scale), np.exp(log_ratio)
        rarity = rarity * np.exp(-self.decay * np.maximum(log_ratio, 0))
        untilted = height_law(base, math.inf, 0).checked(log_length, rarity, rng)
        height = with_drift(untilted, log_length, drift).value()
        return (
            rows,
            np.exp(log_length),
            np.where(kept * ratio.clip(0, 1) < -np.expm1(-ratio), height, 0),
        )


def long_faces_of(process: LevyProcess) -> LongFaces | None:
    """The long faces of a process that drifts down, if they can be drawn."""
    return _light_tails(process) or _stable_tails(process)


def _light_tails(process: LevyProcess) -> LongFaces | None:
    if monotonicity_of(process) < 0:
        return _LightTails(process, 1.0, 0.0, None)
    psi = Cumulant(process)
    transformed = psi.esscher(theta := psi.lowest())
    return _LightTails(process, -1 / psi(theta), theta, transformed) if transformed else None


def _stable_tails(process: LevyProcess) -> LongFaces | None:
    base, drift = process.untilt()
    law = timeless_law(base) if drift < 0 else None
    terms = () if law is None else terms_of(law)
    if (
        not terms
        or not all(term.kappa < 1 and term.r > 0 for term in terms)
        or failure_probability(terms)
    ):
        return None
    log_share = math.log(-drift / len(terms))
    log_scale = max((term.log_constant - log_share) / (1 - term.kappa) for term in terms)
    decay = min((1 - term.kappa) / term.r for term in terms)
    return _StableTails(process, math.exp(max(log_scale, -600)), decay) if log_scale < 600 else None
