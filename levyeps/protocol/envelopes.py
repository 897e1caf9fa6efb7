"""The ready-made envelopes, which need one moment bound and a sampler or a quantile function."""

from __future__ import annotations

import abc
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._fused import Real, copysign, fused, log
from levyeps._parallel import checkpoint
from levyeps._variates import BELOW_ONE
from levyeps.errors import EnvelopeError
from levyeps.logspace import SignedLog, size_of
from levyeps.protocol.bounds import HeightBound, Terms
from levyeps.protocol.heights import HeightLaw, SummedBoundLaw
from levyeps.protocol.hooks import LOG_SHORTEST, atom_unit_of, increments, side_probability
from levyeps.protocol.process import Envelope, LevyProcess, Side

_FAILURE_PROBABILITY = 2.0**-64
_FACES_AN_OCTAVE = 5  # at most, on average and on any clock; see docs/method/envelopes.md
_LOG_GIVE_UP = -100 * math.log(2)  # rejection stops when honest failure is this unlikely


@attrs.frozen
class MomentEnvelope(Envelope):
    """An envelope from `sample` and the bound E|X_t|^order ≤ constant · t^power.

    This tier is **not almost sure**. Each stream of faces keeps its bounds with probability at
    least 1 − 2^−64, and samples report the total as `failure_probability`. A drawn face that
    breaks the bound raises `EnvelopeError`.

    Parameters
    ----------
    order, constant, power : float
        Positive numbers for which the bound holds at all times up to the horizon.
    """

    order: float
    constant: float
    power: float = 1.0

    def __attrs_post_init__(self) -> None:
        _coerce_moment(self)

    def bound(self, horizon: float, share: float = 1.0) -> HeightBound:
        """The bound on the faces of a side that has probability `share`."""
        spare = min(self.power / 16, 1.0)  # the power of t that makes the failures summable
        log_budget = spare * math.log(horizon) - math.log(spare * _FAILURE_PROBABILITY)
        return HeightBound(
            (math.log(self.constant) - math.log(share) + log_budget) / self.order,
            (self.power - spare) / self.order,
            0.0,
            _FAILURE_PROBABILITY,
        )

    def heights(self, process: LevyProcess, horizon: float, side: Side) -> HeightLaw:
        share = side_probability(process, side)
        terms = (
            _for_all_times(self, share) if horizon == math.inf else (self.bound(horizon, share),)
        )
        return _SampledHeights(process, side, share, horizon, terms)


def _for_all_times(moment: MomentEnvelope, share: float) -> Terms:
    """Two terms, which a face of length t breaks with a chance of min(t, 1/t)^spare at most."""
    spare = min(moment.power / 16, 1.0)
    octaves = 2 / -math.expm1(-spare * math.log(2))  # the sum of that chance over all octaves
    log_budget = math.log(_FACES_AN_OCTAVE * octaves / _FAILURE_PROBABILITY)
    log_constant = (math.log(moment.constant) - math.log(share) + log_budget) / moment.order
    return (
        HeightBound(log_constant, (moment.power - spare) / moment.order, 0.0, _FAILURE_PROBABILITY),
        HeightBound(log_constant, (moment.power + spare) / moment.order, 0.0),
    )


@attrs.frozen
class QuantileEnvelope(Envelope):
    """An almost sure envelope from a quantile function and E|X_t|^order ≤ constant · t^power.

    Parameters
    ----------
    quantile : callable
        ``quantile(t, u)``, the u-quantile of X_t, for arrays t and u of one shape.
    order, constant, power : float
        Positive numbers for which the bound holds at all times up to the horizon.
    """

    quantile: Callable[[Array, Array], Any]
    order: float
    constant: float
    power: float = 1.0

    def __attrs_post_init__(self) -> None:
        arguments.function("quantile", self.quantile)
        _coerce_moment(self)

    def heights(self, process: LevyProcess, horizon: float, side: Side) -> HeightLaw:
        share = side_probability(process, side) if side else 0.5
        log_constant = (math.log(self.constant) - math.log(share)) / self.order
        bound = HeightBound(log_constant, self.power / self.order, 1 / self.order)
        return _QuantileHeights(process, side, share, horizon, (bound,), self.quantile)


def _coerce_moment(envelope: Envelope) -> None:
    positive = arguments.positive
    arguments.coerce_fields(envelope, order=positive, constant=positive, power=positive)


@fused
def _log_and_sign(value: Real) -> Real:
    return log(abs(value)), copysign(1.0, value)


@attrs.frozen
class _UserHeights(SummedBoundLaw):
    """Heights that a user's code computes as doubles."""

    process: LevyProcess
    side: Side
    share: float
    horizon: float
    _summed: Terms

    @property
    def terms(self) -> Terms:
        return self._summed

    @property
    def owner(self) -> str:
        return type(self.process).__name__

    @abc.abstractmethod
    def _values(self, t: Array, rarity: Array, rng: Generator) -> Array:
        """X_t, on this law's side of 0."""

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        if log_length.min(initial=0) >= LOG_SHORTEST:
            values = self._values(size_of(log_length), rarity, rng)
        else:
            values = np.zeros(len(log_length))
            long = log_length >= LOG_SHORTEST
            if long.any():
                values[long] = self._values(size_of(log_length[long]), rarity[long], rng)
        # A zero is taken for an underflow, whose sign bit survives, unless it is a declared atom.
        log_size, sign = _log_and_sign(values)
        if atom_unit_of(self.process) is not None:
            sign = np.sign(values)
        return SignedLog(log_size, 1.0 if self.side else sign)

    def _refuse_side(self, finding: str) -> EnvelopeError:
        return EnvelopeError(
            f"{self.owner} declares positivity = {self.process.positivity}, but {finding}"
        )


@attrs.frozen
class _SampledHeights(_UserHeights):
    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        return self.checked(log_length, np.full(len(log_length), 0.5), rng)

    def _sample(self, t: Array, rng: Generator) -> Array:
        return increments(f"{self.owner}.sample", self.process.sample(t.copy(), rng), t)

    def _values(self, t: Array, rarity: Array, rng: Generator) -> Array:
        values = self._sample(t, rng)
        if self.side == 0:
            return values
        if self.share == 1:
            if (self.side * values < 0).any():
                raise self._refuse_side("its sample returned a value of the other sign")
            return values
        return self._redraw_other_side(t, values.copy(), rng)

    def _redraw_other_side(self, t: Array, values: Array, rng: Generator) -> Array:
        wrong = np.flatnonzero(self.side * values <= 0)
        for _ in range(math.ceil(_LOG_GIVE_UP / math.log1p(-self.share))):
            if not wrong.size:
                return values
            checkpoint()
            values[wrong] = self._sample(t[wrong], rng)
            wrong = wrong[self.side * values[wrong] <= 0]
        if not wrong.size:
            return values
        raise self._refuse_side(
            f"its sample at t = {t[wrong[0]]:.3g} never has the sign {self.side:+d}. If small "
            "increments underflow to 0, return ±5e-324 for them, or use a QuantileEnvelope"
        )


@attrs.frozen
class _QuantileHeights(_UserHeights):
    quantile: Callable[[Array, Array], Any]

    def _values(self, t: Array, rarity: Array, rng: Generator) -> Array:
        tail = self.share * rarity
        is_upper = self.side > 0 if self.side else rng.random(len(t)) < 0.5
        u = np.where(is_upper, np.minimum(1 - tail, BELOW_ONE), tail)
        values = increments(f"the quantile of {self.owner}", self.quantile(t, u), t)
        # At the very edge of a side, rounding alone can put a quantile across 0.
        if self.side and ((self.side * values < 0) & (rarity < 1 - 1e-6)).any():
            raise self._refuse_side("its quantile changes sign elsewhere")
        return values
