"""One jump of a stable subordinator, picked in proportion to size, given the increment z.

What is left has a density proportional to f(x) (z − x)^−α (Perman, Pitman and Yor, 1992). Values
are in the coordinate y of `stable_density`, in which log x = |ξ|y + a constant.
"""

from __future__ import annotations

import math

import numpy as np

from levyeps._arrays import Array
from levyeps._fused import Real, exp, expm1, fused, log, log1p, maximum, minimum, where
from levyeps._keys import exponential_at, uniform_at
from levyeps.families.bridges.stable_density import Density, log_density
from levyeps.families.bridges.stable_halves import LIGHTEST, kanter_below, near
from levyeps.logspace import log_of_sum
from levyeps.protocol.variates import Variates, by_rejection


def jump_shares(density: Density, y: Array, variates: Variates) -> tuple[Array, Array]:
    """The logarithms of the jump's share of each increment, and of the rest's."""
    keys, is_light = variates.keys(), y < density.mode
    jump, rest = np.empty((2, len(y)))
    for rows, draw in ((is_light.nonzero()[0], _light), ((~is_light).nonzero()[0], _heavy)):
        if rows.size:
            jump[rows], rest[rows] = draw(density, y.take(rows), Variates(keys.take(rows)))
    return jump, rest


@fused
def _light_envelope(table: Real, xi: Real, true_y: Real) -> Real:
    """At the share v, f(z − vz) is below f(z), and below f(z) e^(−v/corner) if corner < 1."""
    y = maximum(true_y, LIGHTEST)
    zeta = exp(-y)
    top, slope = near(table, xi, y, zeta, 0 * y, 1)
    return y, zeta, top, -log(maximum(slope / -xi * (1 - 1e-6), 1.0))


@by_rejection
def _light_share(
    key: Real,
    table: Real,
    epsilon: Real,
    xi: Real,
    y: Real,
    zeta: Real,
    top: Real,
    log_corner: Real,
) -> Real:
    is_beyond = (log_corner < 0) & (uniform_at(key, 0) * (1 - math.e / epsilon) < 1)
    e = exponential_at(key, 1)
    log_ratio = where(is_beyond, log1p(e), e / epsilon)
    (height,) = near(table, xi, y, zeta, exp(log_corner + log_ratio) / xi)
    price = top - height + where(is_beyond, (1 + epsilon) * log_ratio - (1 + e), 0.0)
    return (price < exponential_at(key, 2)) & (log_corner + log_ratio < 0), log_corner + log_ratio


def _light(density: Density, y: Array, variates: Variates) -> tuple[Array, Array]:
    table, epsilon, xi, _ = density
    (log_share,) = _light_share(variates, table, epsilon, xi, *_light_envelope(table, xi, y))
    log_share += np.minimum(y - LIGHTEST, 0)
    return log_share, np.log1p(-np.exp(log_share))


@fused
def _heavy_envelope(table: Real, epsilon: Real, xi: Real, mode: Real, y: Real) -> Real:
    """Two pieces, which meet at 0, z/2 or (z + mode)/2: whichever leaves the least mass."""
    best: list[Real] = []
    for gap in (1 + 0 * y, 0.5 + 0 * y, maximum(-expm1(xi * (y - mode)) / 2, 1e-300)):
        corner, log_gap = y - log1p(-gap) / xi, log(gap)
        top = log_density(table, maximum(corner, mode))
        below = -exp(-corner) - (1 + epsilon) * log_gap  # the masses are logarithms
        mass = log_of_sum(below, top - xi * y - epsilon * log_gap - log(xi * epsilon))
        own = [mass, exp(below - mass), corner, log_gap, top]
        best = (
            [where(mass < best[0], a, b) for a, b in zip(own, best, strict=True)] if best else own
        )
    return tuple(best[1:])


@by_rejection
def _heavy_shares(
    key: Real,
    table: Real,
    epsilon: Real,
    xi: Real,
    y: Real,
    share_below: Real,
    corner: Real,
    log_gap: Real,
    top: Real,
) -> Real:
    is_below = uniform_at(key, 3) < share_below
    below, price = kanter_below(epsilon, xi, corner, key)
    # Each piece proposes one share, and the other is what remains.
    log_low = minimum(xi * (y - corner - below), -1e-300)
    own = where(is_below, log_low, log_gap + exponential_at(key, 1) / epsilon)
    other = where(own < -1, log1p(-exp(own)), log(-expm1(own)))
    price = where(
        is_below,
        price + (1 + epsilon) * (other - log_gap),
        top - log_density(table, y - other / xi),
    )
    return price < exponential_at(key, 2), where(is_below, other, own), where(is_below, own, other)


def _heavy(density: Density, y: Array, variates: Variates) -> list[Array]:
    table, epsilon, xi, _ = density
    return list(_heavy_shares(variates, table, epsilon, xi, y, *_heavy_envelope(*density, y)))
