"""A process as Brownian motion plus compound Poisson jumps."""

from __future__ import annotations

import abc
import math
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._fused import Real, fused
from levyeps._ties import sum_of_drifts
from levyeps._typed import whole
from levyeps._variates import uniform
from levyeps.errors import EnvelopeError


class Claims(abc.ABC):
    """A law of jumps J that can be the `jumps` of a `JumpDiffusion`, and says more than a function.

    A subclass defines `__call__`, `mean`, `support` and `ladder`. That gives ultimate ruin under
    heavy tails. `mean` and `support` are attributes or properties, and not methods.

    Attributes
    ----------
    adds_one_by_one : bool, default False
        Whether the process's `sample` takes time in proportion to the number of jumps.
    """

    __slots__ = ()

    adds_one_by_one = False

    @abc.abstractmethod
    def __call__(self, count: int, rng: Generator) -> Array:
        """Draw jumps."""

    @property
    @abc.abstractmethod
    def mean(self) -> float | None:
        """E J, or None if it is undefined."""

    @property
    @abc.abstractmethod
    def support(self) -> tuple[float, float]:
        """The least and the greatest jump."""

    @property
    def atom_unit(self) -> float | None:
        """A number of which every atom is a whole multiple: 0 if there is no atom, and None if
        there is no such number."""
        return 0.0

    def ladder(self, count: int, rng: Generator) -> tuple[Array, Array]:
        """For jumps of one sign, draw |J| in proportion to its size, cut it at a uniform point, and
        return both parts."""
        raise NotImplementedError(f"{type(self).__name__} defines no ladder(count, rng)")


def mean_of(claims: Claims) -> float | None:
    """The `mean`, checked."""
    mean: object = claims.mean
    if mean is None:
        return None
    if not isinstance(mean, numbers.Real) or math.isnan(mean):
        raise _misdeclared(claims, "mean", "a number or None", mean)
    return float(mean)


def support_of(claims: Claims) -> tuple[float, float]:
    """The `support`, checked."""
    ends = _as_doubles(support := claims.support)
    if ends.shape != (2,) or not ends[0] <= ends[1]:
        raise _misdeclared(claims, "support", "a pair (least, greatest)", support)
    return float(ends[0]), float(ends[1])


def ladder_of(claims: Claims, count: int, rng: Generator) -> Array:
    """The parts that `ladder` draws, checked, as two rows."""
    name = type(claims).__name__
    try:
        steps = _as_doubles(drawn := claims.ladder(count, rng))
    except NotImplementedError:
        raise EnvelopeError(
            f"{name} must define ladder(count, rng), as its jumps have one sign: draw |J| in "
            "proportion to its size, cut it at a uniform point, and return both parts"
        ) from None
    if steps.shape != (2, count) or not steps.min(initial=0) >= 0:
        raise EnvelopeError(
            f"{name}.ladder(count, rng) must return two arrays of {count} numbers, none of them "
            f"negative: the two parts of each |J|. Got {arguments.describe(drawn)}"
        )
    return steps


def _as_doubles(value: Any) -> Array:
    try:
        return np.asarray(value, np.float64)
    except (TypeError, ValueError):
        return np.asarray(np.nan)


def _misdeclared(claims: Claims, name: str, wanted: str, value: object) -> EnvelopeError:
    got = "a method" if callable(value) else arguments.describe(value)
    return EnvelopeError(
        f"{type(claims).__name__}.{name} must be {wanted}, as an attribute or a property, got {got}"
    )


class Source(NamedTuple):
    """Jumps of `factor` times `draw(count, rng)`, at a `rate`."""

    rate: float
    factor: float
    draw: Callable[[int, Generator], Any]


@attrs.frozen
class Mixture:
    """The jumps of independent sources together. If `is_whole`, their atoms are whole numbers."""

    sources: tuple[Source, ...]
    is_whole: bool = False

    def __call__(self, count: int, rng: Generator) -> Array:
        jumps = self._draw(count, rng)
        return np.asarray(whole(jumps)) if self.is_whole else jumps

    def _draw(self, count: int, rng: Generator) -> Array:
        first, *others = self.sources
        if not others:
            return first.factor * _checked(first.draw, count, rng)
        rates, factors, draws = zip(*self.sources, strict=True)
        u, choice = uniform(rng, count), np.zeros(count, np.intp)
        if len(draws) == 2 and draws[0] == draws[1]:  # as in Kou's model
            share, jumps = rates[0] / sum(rates), _checked(first.draw, count, rng)
            return np.asarray(_either_multiple(share, factors[0], factors[1], u, jumps))
        for share in np.cumsum(rates[:-1]) / sum(rates):
            choice += u > share
        if all(draw == first.draw for draw in draws):
            jumps = _checked(first.draw, count, rng)
        else:
            jumps = np.empty(count)
            for number, draw in enumerate(draws):
                chosen = (choice == number).nonzero()[0]
                jumps[chosen] = _checked(draw, chosen.size, rng)
        return np.asarray(jumps * np.take(factors, choice))


@fused
def _either_multiple(share: Real, first: Real, second: Real, u: Real, jump: Real) -> Real:
    return jump * (first * (u <= share) + second * (u > share))


def _checked(draw: Callable[[int, Generator], Any], count: int, rng: Generator) -> Array:
    jumps = np.asarray(draw(count, rng))
    if jumps.shape != (count,) or jumps.dtype.kind not in "iuf" or not np.isfinite(jumps).all():
        raise EnvelopeError(
            f"jumps(count, rng) must return {count} finite numbers, got {arguments.describe(jumps)}"
        )
    return jumps.astype(np.float64, copy=False)


@attrs.frozen
class JumpDiffusion:
    """What `LevyProcess.jump_diffusion` returns: drift · t + sigma · W_t + jumps at Poisson times.

    Parameters
    ----------
    drift : float
    sigma, rate : float
        The volatility and the rate of jumps, both at least 0.
    jumps : callable, optional
        ``jumps(count, rng)`` draws that many independent jumps. It is needed if `rate` is not 0.
        It may be an instance of `Claims`.
    """

    drift: float
    sigma: float
    rate: float = 0.0
    jumps: Callable[[int, Generator], Any] | None = None

    def __attrs_post_init__(self) -> None:
        nonnegative = arguments.nonnegative
        arguments.coerce_fields(self, drift=arguments.finite, sigma=nonnegative, rate=nonnegative)
        if self.rate or self.jumps is not None:
            arguments.function("jumps", self.jumps)
        if isinstance(self.jumps, Claims):  # the mean may be costly, and is checked when it is read
            support_of(self.jumps)

    @property
    def sources(self) -> tuple[Source, ...]:
        """The independent kinds of jumps, each with a `rate`, a `factor` and a `draw`."""
        if self.jumps is None or not self.rate:
            return ()
        if isinstance(self.jumps, Mixture):
            return self.jumps.sources
        return (Source(self.rate, 1.0, self.jumps),)

    def draw_jumps(self, count: int, rng: Generator) -> Array:
        """Draw jumps, and check them."""
        return self._mixture(count, rng)

    @property
    def _mixture(self) -> Mixture:
        return self.jumps if isinstance(self.jumps, Mixture) else Mixture(self.sources)

    def in_whole_numbers(self) -> JumpDiffusion:
        """The same parts, for jumps whose atoms are whole numbers but for rounding."""
        return attrs.evolve(self, jumps=Mixture(self.sources, is_whole=True))

    def scaled(self, c: float) -> JumpDiffusion:
        """The parts of c times the process."""
        sources = tuple(source._replace(factor=c * source.factor) for source in self.sources)
        jumps = Mixture(sources, self._mixture.is_whole and abs(c) == 1)
        return JumpDiffusion(c * self.drift, abs(c) * self.sigma, self.rate, jumps)

    def plus(self, other: JumpDiffusion) -> JumpDiffusion:
        """The parts of an independent sum."""
        return JumpDiffusion(
            sum_of_drifts(self.drift, other.drift),
            math.hypot(self.sigma, other.sigma),
            self.rate + other.rate,
            Mixture(self.sources + other.sources),
        )
