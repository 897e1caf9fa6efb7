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

_QUARTER = math.pi / 2  # of a turn


def log_positive_stable(
    alpha: float, rho: Array | float, w: Array, e: Array | float, v: Array | None = None
) -> Array:
    """log S as a function of W and E. `v` is 1 − W, if known better; `w` and `v` are used up."""
    v = 1 - w if v is None else v
    is_wide = max(1, alpha) * (rho if isinstance(rho, float) else rho.max(initial=0)) > 0.9
    y, x = (_ratios_of_wide_angles if is_wide else _ratios)(rho, alpha * rho, w, v)
    log_s: Array = np.log(y, out=y)
    if alpha != 1:
        x /= e
        np.log(x, out=x)
        x *= 1 / alpha - 1
        log_s += x
    return log_s


def draw_log_positive_stable(alpha: float, rho: float, count: int, rng: Generator) -> Array:
    """Independent draws of log S."""
    return log_positive_stable(alpha, rho, uniform(rng, count), exponential(rng, count))


def _ratios(rho: Array | float, reach: Array | float, w: Array, v: Array) -> tuple[Array, Array]:
    """sin b/sin a and sin(a + b)/sin a, from s = tan(a/2) and t = tan(b/2).

    With AVX-512, sin is several times slower than tan, and a new array costs three products.
    """
    s = np.tan(np.multiply(w, _QUARTER * rho, out=w), out=w)
    t = np.tan(np.multiply(v, _QUARTER * reach, out=v), out=v)
    product, x = s * t, s + t
    y = product * s
    y += t
    t *= product
    t += s
    y /= t  # t(1 + s²) / s(1 + t²)
    x *= np.subtract(1, product, out=product)
    x /= t  # (s + t)(1 − st) / s(1 + t²)
    return y, x


def _ratios_of_wide_angles(
    rho: Array | float, reach: Array | float, w: Array, v: Array
) -> tuple[Array, Array]:
    """As `_ratios`, for angles near π, of which only the complements are known precisely."""
    gap_a, gap_b = 1 - rho, np.where(reach > 1 - 1e-15, 0.0, 1 - reach)
    spare = np.empty_like(w)

    def half_sine(angle: Array, complement: Array) -> Array:
        np.minimum(angle, complement, out=complement)
        tangent = np.tan(np.multiply(complement, _QUARTER, out=complement), out=complement)
        tangent /= np.add(np.multiply(tangent, tangent, out=spare), 1, out=spare)
        return tangent

    # Angles are in units of π.
    rest_a, rest_b, rest_sum = v * rho, w * reach, w * gap_a
    rest_a += gap_a
    rest_b += gap_b
    rest_sum += np.multiply(v, gap_b, out=spare)
    w *= rho
    v *= reach
    sin_a, y = half_sine(w, rest_a), half_sine(v, rest_b)
    x = half_sine(np.add(w, v, out=w), rest_sum)
    y /= sin_a
    x /= sin_a
    return y, x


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
        e = np.log(u, out=u) if self.alpha > 1 else np.log1p(-u)
        return self._height(log_length, w, np.negative(e, out=e), rng)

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
        log_height += np.multiply(log_length, 1 / self.alpha, out=w)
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
