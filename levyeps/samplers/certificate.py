"""Two numbers a stream, R and Y, that bound all its future faces. docs/method.md has the proof.

Face j from now is no longer than L min(1, e^(−a(j − R))), and its rarity is at least
q^j (1 − e^(−(1−q)Y)). The pair is a stationary Markov chain, under which the faces stay iid.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._random import BELOW_ONE, exponential, uniform
from levyeps.processes.heights import HeightBound


class Transition(NamedTuple):
    """The next face's stick variable and rarity, and R and Y after it."""

    stick: Array
    rarity: Array
    climb: Array
    margin: Array


class Certificate:
    """The chain of (R, Y), here `climb` and `margin`, for stick variables of rate `theta`."""

    def __init__(self, bound: HeightBound, theta: float) -> None:
        self.bound = bound
        self.theta = theta
        self._cell = math.log(1.5) / theta  # a
        self._log_q = -self._cell * bound.kappa / (1 + bound.r)
        self._q, self._rest = math.exp(self._log_q), -math.expm1(self._log_q)

    def start(self, count: int, rng: Generator) -> tuple[Array, Array]:
        """Draw R and Y from their stationary law."""
        return np.floor(exponential(rng, count, math.log(2))), exponential(rng, count)

    def log_value(self, log_remaining: Array, climb: Array, margin: Array) -> Array:
        """The logarithm of the bound on the total size of all future heights."""
        value = log_remaining * self.bound.kappa
        # R is a small whole number, so its factor is looked up.
        value += self._log_factors(int(climb.max(initial=0))).take(climb.astype(np.intp))
        if self.bound.r:
            log_rarity = np.expm1(margin * -self._rest)
            np.log(np.negative(log_rarity, out=log_rarity), out=log_rarity)
            log_rarity *= self.bound.r
            value -= log_rarity
        return value

    def _log_factors(self, highest: int) -> Array:
        """log C + log(Σ_{j<R} q^(−rj) + q^(−rR)/(1 − q)), for R = 0, …, `highest`."""
        log_terms = np.arange(highest + 1) * (-self.bound.r * self._log_q)
        log_sums = np.logaddexp.accumulate(np.append(-np.inf, log_terms[:-1]))
        factors: Array = np.logaddexp(log_sums, log_terms - math.log(self._rest))
        return factors + self.bound.log_constant

    def log_typical_length(self, log_bound: Array) -> Array:
        """The remaining length at which about half of all new certificates meet `log_bound`."""
        typical = self.log_value(np.zeros(2), np.arange(2), np.full(2, math.log(2))).mean()
        length: Array = (log_bound - typical) / self.bound.kappa
        return length

    def step(self, climb: Array, margin: Array, rng: Generator) -> Transition:
        """Draw the next face and the next (R, Y), given the present ones."""
        count = len(climb)
        cells = exponential(rng, count, math.log(3))
        np.floor(cells, out=cells)
        is_level = (climb == 0).astype(np.float64)
        cells += is_level
        stick = uniform(rng, count)
        is_level *= -2 / 3
        is_level -= 1 / 3
        stick *= is_level  # −u where R = 0, and else −u/3
        np.log1p(stick, out=stick)
        stick *= -1 / self.theta
        stick += self._cell * cells
        cells += climb
        cells -= 1
        if self.bound.r == 0:
            return Transition(stick, uniform(rng, count), cells, margin)
        # The fresh exponential goes to this face's rarity with probability q, and else to Y.
        fresh = exponential(rng, count)
        to_face = fresh * (rng.random(count) < self._q)
        fresh -= to_face
        fresh += self._q * margin
        to_face += self._rest * margin
        rarity = np.expm1(np.negative(to_face, out=to_face), out=to_face)
        rarity *= -BELOW_ONE
        return Transition(stick, rarity, cells, fresh)
