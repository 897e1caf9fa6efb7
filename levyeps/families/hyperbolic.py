"""Generalised hyperbolic processes. docs/method/densities.md has their Lévy density."""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np
import scipy

from levyeps._arguments import coerce_fields, finite, nonnegative, positive
from levyeps._arrays import Array, quiet
from levyeps.algebra.native import Composite, closed_under_drift
from levyeps.families.levy_density.mixtures import Exponentials, gauss_rule, log_edges
from levyeps.families.levy_density.process import from_levy_density
from levyeps.protocol.process import LevyProcess

_LARGEST = 1e12  # of alpha · delta
MOST_ORDER = 1e4  # of |p|, up to which SciPy's Bessel functions keep their digits
_LOG_NO_WEIGHT = -720.0


@closed_under_drift
@attrs.frozen
class GeneralizedHyperbolic(Composite):
    """The process whose X_1 has the generalised hyperbolic law.

    That is drift + βW + √W · Z, for a standard normal Z and an independent W whose density is
    proportional to w^(p − 1) exp(−(δ²/w + (α² − β²)w)/2). At other times the law is of no named
    family. With g(u) = δ√(α² − (β + iu)²), the exponent is iu · drift + log(K_p(g(u))/g(u)^p),
    less the value of that at 0.

    `NormalInverseGaussian` is the case p = −1/2, and is quicker. Student's law with n degrees of
    freedom has p = −n/2, α = β = 0 and δ = scale · √n.

    It is drawn from its Lévy density, as by `from_levy_density`. A path has compound Poisson jumps
    at a rate of the order αδ + |p|, so the cost grows as the law comes close to a normal one.

    Parameters
    ----------
    p : float
        The order, which many authors call λ.
    alpha : float
        The steepness of the tails. It may be 0 if p < 0.
    beta : float
        The asymmetry, with |β| < α. It may be ±α if p < 0.
    delta : float
        The scale. Positive.
    drift : float, default 0

    Examples
    --------
    >>> import levyeps as le
    >>> round(le.GeneralizedHyperbolic(1, 15, -5, 0.5).expected_increment, 6)
    -0.215443
    """

    p: float
    alpha: float
    beta: float
    delta: float
    drift: float = 0.0

    def __attrs_post_init__(self) -> None:
        coerce_fields(self, p=finite, alpha=nonnegative, beta=finite, delta=positive, drift=finite)
        if abs(self.beta) > self.alpha or (abs(self.beta) == self.alpha and self.p >= 0):
            raise ValueError(
                f"beta must be strictly between -alpha and alpha = {self.alpha}, or at either if "
                f"p < 0, got {self.beta}"
            )
        if abs(self.p) > MOST_ORDER:
            raise ValueError(
                f"p must lie between -{MOST_ORDER:.0f} and {MOST_ORDER:.0f}, got {self.p}: beyond "
                "those the process is close to a BrownianMotion"
            )
        if (
            not (self.p < 0 or self.alpha * self.delta > 1e-30)
            or self.alpha * self.delta > _LARGEST
        ):
            raise ValueError(
                f"alpha times delta must be below {_LARGEST:.0e}, and above 1e-30 unless p < 0, "
                f"got {self.alpha} × {self.delta}: beyond those the process is close to a "
                "BrownianMotion or to a VarianceGamma"
            )

    def _build(self) -> LevyProcess:
        return GeneralizedHyperbolicAtTime(self.p, self.alpha, self.beta, self.delta).tilted(
            self.drift
        )

    def _esscher(self, theta: float) -> LevyProcess:
        return GeneralizedHyperbolic(self.p, self.alpha, self.beta + theta, self.delta, self.drift)


@attrs.frozen
class GeneralizedHyperbolicAtTime(Composite):
    """The process that has, at `time`, the law of a `GeneralizedHyperbolic` without drift at 1."""

    p: float
    alpha: float
    beta: float
    delta: float
    time: float = 1.0

    has_integrable_cf = True

    @property
    def is_symmetric(self) -> bool:
        return self.beta == 0

    @property
    def positivity(self) -> float | None:
        return None if self.beta else 0.5

    @property
    @quiet
    def expected_increment(self) -> float | None:
        if abs(self.beta) == self.alpha and self.p >= (-1 if self.beta else -0.5):
            return math.copysign(math.inf, self.beta) if self.beta else None
        if not self.beta:
            return 0.0
        points, weights = _mixing(self.p)
        rooms = self._room(np.zeros(1)) + points**2
        if rooms[0] == 0:  # the first weight stands for the points below the second
            order, first = abs(self.p), math.exp(log_edges(0.0, 1.0)[0])
            rooms[0] = first**2 * (order - 1) / order
        return float(2 * self.beta * self.delta**2 * (weights / rooms).sum() / self.time)

    def untilt(self) -> tuple[LevyProcess, float]:
        return self, 0.0

    def cumulant_condition(self) -> str:
        if not self.alpha:
            return "alpha must be positive, since Student's law has no exponential moments"
        return "beta + 1 must be below alpha, or equal to it if p < 0"

    def _build(self) -> LevyProcess:
        steepness, skew = self.alpha * self.delta, self.beta * self.delta
        return self.delta * _standard(self.p, steepness, skew, self.time)

    def _room(self, z: Array) -> Array:
        """δ²(α² − (β + z)²)."""
        above, below = self.alpha - self.beta - z, self.alpha + self.beta + z
        return np.asarray((self.delta * above) * (self.delta * below))

    def _exponent(self, u: Array) -> Array:
        """A mixture of variance gamma exponents, which spares us the branches of log K_p."""
        points, weights = _mixing(self.p)
        squares = np.where(points > 0, points, points[1] / 2) ** 2 if self.p < 0 else points**2
        before, values = self._room(np.zeros(1)) + squares, np.empty(len(u), np.complex128)
        for row, z in enumerate(1j * u):
            changes = -(self.delta * z) * (self.delta * (2 * self.beta + z)) / before
            is_small = np.abs(changes) < 0.5
            logs = np.log(self._room(z) + squares[~is_small]) - np.log(before[~is_small])
            small = scipy.special.log1p(changes[is_small]) * weights[is_small]
            values[row] = -(small.sum() + (logs * weights[~is_small]).sum()) / self.time
        return values

    def _cumulant(self, theta: Array) -> Array:
        room = self._room(theta)
        is_finite = (room > 0) | ((room == 0) & (self.p < 0))
        return np.where(is_finite, self._exponent(-1j * np.where(is_finite, theta, 0)).real, np.inf)

    def _esscher(self, theta: float) -> LevyProcess:
        return attrs.evolve(self, beta=self.beta + theta)


@functools.lru_cache(maxsize=16)
@quiet
def _standard(p: float, steepness: float, skew: float, time: float) -> LevyProcess:
    """The case δ = 1, as a sum of parts."""
    points, weights = _mixing(p)
    rates = np.append(0, points[1:] ** 2 / (np.hypot(points[1:], steepness) + steepness))
    mixture = Exponentials(rates, weights / time)

    def hyperbolic(x: Array) -> Array:
        return np.asarray(
            np.exp((skew * np.sign(x) - steepness) * abs(x)) * mixture(abs(x)) / abs(x)
        )

    # The process has no drift beyond the mean of its small jumps, taken on both sides at once.
    cutoff = 1e-7 / (1 + steepness + abs(p))
    return from_levy_density(hyperbolic, 1, drift=2 * skew * cutoff / math.pi / time, cutoff=cutoff)


@functools.lru_cache(maxsize=16)
@quiet
def _mixing(p: float) -> tuple[Array, Array]:
    """Points z and weights for the measure 2 dz/(π² z (J(z)² + Y(z)²)), plus max(p, 0) at 0.

    The first point is 0, and takes the weight below the others too.
    """
    order = abs(p)
    edges = log_edges(math.log(max(order, 1)), max(order, 1) ** (-2 / 3))
    # Below z = order the weight falls steeply, and is followed in steps of e^12.
    logs = _log_weights(order, np.exp(edges)).clip(2 * _LOG_NO_WEIGHT)
    is_kept = logs[1:] > _LOG_NO_WEIGHT
    counts = np.ceil(np.abs(np.diff(logs)) / 12).astype(int).clip(1)
    panels = zip(edges[:-1][is_kept], edges[1:][is_kept], counts[is_kept], strict=True)
    edges = np.unique(np.concatenate([np.linspace(low, high, n + 1) for low, high, n in panels]))
    log_points, widths = gauss_rule(edges)
    points, first = np.exp(log_points), math.exp(edges[0])
    weights = np.exp(_log_weights(order, points)) * widths
    phase = np.arctan2(scipy.special.jv(order, first), -scipy.special.yv(order, first))
    # By the Wronskian, the measure of (0, z) is the integral of the phase's slope, over π.
    return np.append(0, points), np.append(max(p, 0) + np.nan_to_num(phase) / math.pi, weights)


def _log_weights(order: float, z: Array) -> Array:
    """The logarithm of the density in log z."""
    modulus = np.abs(scipy.special.hankel1e(order, np.minimum(z, 1e7)))
    near = math.log(2 / math.pi**2) - 2 * np.log(np.where(np.isnan(modulus), np.inf, modulus))
    far = np.log(z / math.pi) + np.log1p((0.25 - order**2) / z / z) / 2
    return np.where(z < 1e7, near, far)
