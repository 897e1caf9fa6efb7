"""Two numbers a stream, R and Y, that bound all its future faces.

Face j from now is no longer than L min(1, e^(−a(j − R))), and its rarity is at least
q^j (1 − e^(−(1−q)Y)). The pair is a stationary Markov chain, under which the faces stay iid.
docs/method/certificate.md has the proof.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, expm1, floor, fused, log, minimum, tame_log
from levyeps._variates import BELOW_ONE, uniforms
from levyeps.logspace import log_of_sum
from levyeps.protocol.bounds import Terms
from levyeps.routes.faces.sticks import broken_at

_TYPICAL_CLIMB, _TYPICAL_MARGIN = 1.5, 0.4  # they set the burn-in: the cost, and not the law
_FLAT = 1.01  # with κ nearer to 1 than this, a bound on slopes would cost too many faces


class Transition(NamedTuple):
    """The next face's length and rarity, and the remaining length, R and Y after it."""

    log_length: Array
    rarity: Array
    log_remaining: Array
    climb: Array
    margin: Array


@fused
def _next_stick(theta: Real, climb: Real, u: Real, v: Real) -> Real:
    k, is_level = floor(tame_log(u) / log(1 / 3)), climb == 0
    within = -log(1 - v * (1 + 2 * is_level) / 3)  # a whole exponential if R = 0, else one cell
    return (log(1.5) * (k + is_level) + within) / theta, climb - 1 + k + is_level


@fused
def _next_rarity(q: Real, rest: Real, margin: Real, u: Real, v: Real) -> Real:
    """A fresh exponential goes to this face with probability q, and else to Y."""
    fresh = -tame_log(u)
    return -BELOW_ONE * expm1(-rest * margin - fresh * (v < q)), q * margin + fresh * (v >= q)


@fused
def _next_face(
    theta: Real, q: Real, rest: Real, log_remaining: Real, climb: Real, margin: Real,
    t: Real, u: Real, v: Real, w: Real,
) -> Real:  # fmt: skip
    stick, climb = _next_stick(theta, climb, t, u)
    rarity, margin = _next_rarity(q, rest, margin, v, w)
    log_length, log_remaining = broken_at(stick, log_remaining)
    return log_length, rarity, log_remaining, climb, margin


@fused
def _log_least_rarity(rest: Real, margin: Real) -> Real:
    return log(-expm1(-rest * margin))


@fused
def _log_term(
    log_c: Real,
    kappa: Real,
    r: Real,
    growth: Real,
    tail: Real,
    log_l: Real,
    log_p: Real,
    climb: Real,
) -> Real:
    """log of C L^κ p^−r (Σ_{j<R} g^j + g^R · tail), where growth = log g = −r log q."""
    series = tail - expm1(-growth * climb) / expm1(minimum(growth, 700.0))
    return log_c + kappa * log_l - r * log_p + growth * climb + log(series)


@fused
def _stationary(u: Real, v: Real) -> Real:
    return floor(-tame_log(u) / log(2.0)), -tame_log(v)


class Certificate:
    """The chain of (R, Y), here `climb` and `margin`, for stick variables of rate `theta`."""

    def __init__(self, terms: Terms, theta: float) -> None:
        self.terms, self.theta = terms, theta
        cell = math.log(1.5) / theta  # a
        best_logs = [-cell * term.kappa / (1 + term.r) for term in terms]  # each term's best log q
        wishes = [log_q for log_q, term in zip(best_logs, terms, strict=True) if term.r]
        self.bounds_slopes = all(term.kappa >= _FLAT for term in terms)
        if self.bounds_slopes:
            wishes += [-cell * (term.kappa - 1) / term.r for term in terms if term.r]
        log_q = max(wishes, default=-1.0)
        self._q, self._rest = math.exp(log_q), -math.expm1(log_q)
        self._constants = [
            # The ratio e^(−aκ) q^−r of the term's series, written so that nothing cancels.
            (
                t.log_constant,
                t.kappa,
                t.r,
                max(-t.r * log_q, 1e-100),
                -1 / math.expm1(best + t.r * (best - log_q)),
            )
            for t, best in zip(terms, best_logs, strict=True)
        ]
        log_p = math.log(-math.expm1(-self._rest * _TYPICAL_MARGIN))
        self._typical = [
            (log_c - r * log_p + growth * _TYPICAL_CLIMB + math.log((tail + 1) * len(terms)), kappa)
            for log_c, kappa, r, growth, tail in self._constants
        ]

    def start(self, count: int, rng: Generator) -> tuple[Array, Array]:
        """Draw R and Y from their stationary law."""
        climb, margin = _stationary(*uniforms(rng, 2, count))
        return climb, margin

    def face(self, log_remaining: Array, climb: Array, margin: Array, u: Array) -> Transition:
        """The next face and the next (R, Y), given the present ones and four rows of uniforms."""
        constants = self.theta, self._q, self._rest
        return Transition(*_next_face(*constants, log_remaining, climb, margin, *u))

    def log_value(self, log_remaining: Array, climb: Array, margin: Array) -> Array:
        """The logarithm of the bound on the total size of all future heights."""
        log_p = _log_least_rarity(self._rest, margin)
        logs = (_log_term(*constants, log_remaining, log_p, climb) for constants in self._constants)
        return np.asarray(functools.reduce(log_of_sum, logs))

    def log_steepest(self, log_remaining: Array, climb: Array, margin: Array) -> Array:
        """If `bounds_slopes`, the logarithm of the bound on each future |height|/length."""
        log_p = _log_least_rarity(self._rest, margin)
        logs = (
            log_c + (kappa - 1) * log_remaining - r * log_p + growth * climb
            for log_c, kappa, r, growth, _ in self._constants
        )
        return np.asarray(functools.reduce(log_of_sum, logs))

    def log_typical_length(self, log_bound: Array | float, power: float = 0) -> Array:
        """The remaining length L at which most new certificates meet the bound times L^power."""
        lengths = ((log_bound - typical) / (kappa - power) for typical, kappa in self._typical)
        return np.asarray(functools.reduce(np.minimum, lengths))
