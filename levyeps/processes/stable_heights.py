"""Stable variables conditioned to be positive, drawn without rejection, and their envelopes.

With W uniform, E exponential, a = πρW and b = παρ(1 − W), the law of Z_1 given Z_1 > 0 is that of

    S = (sin b / sin a) · (sin(a + b) / (E sin a))^(1/α − 1).

docs/method.md proves the bounds.
"""

import math

import attrs
import numpy as np
import scipy
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._random import exponential, uniform
from levyeps.logspace import SignedLog
from levyeps.processes.base import Side
from levyeps.processes.heights import HeightBound, HeightLaw, split_rarity


def _half_sine(turn: Array, complement: Array | None) -> Array:
    """sin(2 · turn)/2, overwriting `turn`. NumPy's tan is several times faster than its sin."""
    if complement is not None:
        np.minimum(turn, complement, out=turn)
    np.tan(turn, out=turn)
    square = turn * turn
    square += 1
    turn /= square
    return turn


def log_positive_stable(
    alpha: float, rho: Array | float, w: Array, e: Array | float, v: Array | None = None
) -> Array:
    """log S as a function of W and E. Pass `v` = 1 − W if it is known more precisely."""
    v = 1 - w if v is None else v
    quarter = math.pi / 2
    reach = alpha * rho
    a, b = w * (quarter * rho), v * (quarter * reach)
    complements: list[Array | None] = [None] * 3
    if max(1, alpha) * (rho if isinstance(rho, float) else rho.max(initial=0)) > 0.9:
        # Angles come near π, where only their complements are known to full precision.
        gap_a, gap_b = quarter * (1 - rho), quarter * np.where(reach > 1 - 1e-15, 0.0, 1 - reach)
        complements = [
            gap_a + v * (quarter * rho),
            gap_b + w * (quarter * reach),
            gap_a * w + gap_b * v,
        ]
    both = a + b
    sin_a, sin_b = _half_sine(a, complements[0]), _half_sine(b, complements[1])
    sin_b /= sin_a
    log_s: Array = np.log(sin_b, out=sin_b)
    if alpha != 1:
        both = _half_sine(both, complements[2])
        both /= sin_a
        np.log(both / e, out=both)
        both *= 1 / alpha - 1
        log_s += both
    return log_s


def _positive_bound(alpha: float, rho: float) -> tuple[float, float]:
    """log C and r such that S ≤ C p^−r."""
    if alpha <= 1:
        r = 2 / alpha - 1
        return r * math.log(2), r
    r = (1 + 1 / alpha) / 2
    spread = 2 * (1 + 1 / float(np.sinc(rho))) / math.e
    return r * math.log(2) + math.log(alpha) / alpha + (1 - 1 / alpha) * math.log(spread), r


def stable_heights(alpha: float, rho: float, scale: float, side: Side) -> HeightLaw:
    """The heights of a stable process. Their bound holds for all lengths."""
    if alpha == 2:
        return _GaussianHeights(math.log(scale) + math.log(2) / 2, signed=side == 0)
    if side == 0 and rho in (0, 1):
        return _StableHeights(alpha, 1.0, math.log(scale), 2 * rho - 1)
    return _StableHeights(alpha, 1 - rho if side < 0 else rho, math.log(scale), abs(side))


@attrs.frozen
class _StableHeights(HeightLaw):
    alpha: float
    rho: float
    log_scale: float
    sign: float  # 0 picks the side at random
    _bound: HeightBound = attrs.field(init=False)

    @_bound.default
    def _largest_bound(self) -> HeightBound:
        sides = [self.rho] if self.sign else [self.rho, 1 - self.rho]
        log_constant, r = max(_positive_bound(self.alpha, rho) for rho in sides)
        return HeightBound(log_constant + self.log_scale, 1 / self.alpha, r)

    @property
    def bound(self) -> HeightBound:
        return self._bound

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        w, u = split_rarity(rarity, rng)
        # Large E makes S large when α > 1, and small E when α < 1.
        return self._height(log_length, w, -(np.log(u) if self.alpha > 1 else np.log1p(-u)), rng)

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        count = len(log_length)
        e = 1.0 if self.alpha == 1 else exponential(rng, count)
        return self._height(log_length, uniform(rng, count), e, rng)

    def _height(self, log_length: Array, w: Array, e: Array | float, rng: Generator) -> SignedLog:
        rho: Array | float = self.rho
        sign: Array | float = float(self.sign)
        if not self.sign:
            falls = rng.random(len(w)) >= self.rho
            rho, sign = np.abs(falls - self.rho), 1.0 - 2.0 * falls
        log_height = log_positive_stable(self.alpha, rho, w, e)
        log_height += log_length * (1 / self.alpha)
        if self.log_scale:
            log_height += self.log_scale
        return SignedLog(log_height, sign)


@attrs.frozen
class _GaussianHeights(HeightLaw):
    log_sigma: float
    signed: bool

    @property
    def bound(self) -> HeightBound:
        # |N| ≤ √(−2 log p) ≤ (4/e)^½ p^−¼
        return HeightBound(self.log_sigma + math.log(4 / math.e) / 2, 0.5, 0.25)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        normal = scipy.special.ndtri(rarity / 2)
        if self.signed:
            normal = np.copysign(normal, rng.random(len(rarity)) - 0.5)
        return self._height(log_length, normal)

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        return self._height(log_length, rng.standard_normal(len(log_length)))

    def _height(self, log_length: Array, normal: Array) -> SignedLog:
        log_height = np.log(np.abs(normal)) + (0.5 * log_length + self.log_sigma)
        return SignedLog(log_height, np.copysign(1.0, normal) if self.signed else 1.0)
