"""The random walk of the paper's dominating process, with the maximum of all its future."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import attrs
from numpy.random import Generator


class Future(NamedTuple):
    """The walk's next `steps`, and a `ceiling`, above the present, for all that follows them."""

    steps: tuple[float, ...] = ()
    ceiling: float = math.inf

    @property
    def peak(self) -> float:
        """The highest known point, above the present."""
        return max(accumulate(self.steps, initial=0.0))

    def after_step(self) -> Future:
        return Future(self.steps[1:], self.ceiling - self.steps[0])


@attrs.frozen
class RandomWalk:
    """Steps d − Exp(rate). Their Esscher transform at `eta` goes up.

    `kappa` is the climb that is tested for.
    """

    d: float
    rate: float
    eta: float
    kappa: float

    def reveal(self, future: Future, least: int, exponentials: Iterator[float]) -> Future:
        """Extend the known path until it has `least` steps and holds the maximum of the future."""
        while len(future.steps) < least or future.peak < future.ceiling:
            end, extension = sum(future.steps), self._extension(exponentials)
            if end + max(accumulate(extension)) <= future.ceiling:
                ceiling = end + sum(extension) + self.kappa
                future = Future(future.steps + tuple(extension), ceiling)
        return future

    def _extension(self, exponentials: Iterator[float]) -> list[float]:
        """Steps up to a point from which the walk never climbs kappa."""
        steps: list[float] = []
        while True:
            steps += self._until(-2 * self.kappa, math.inf, self.rate, exponentials)
            climb = self._until(-math.inf, self.kappa, self.rate + self.eta, exponentials)
            if next(exponentials) < self.eta * sum(climb):
                return steps
            steps += climb

    def _until(
        self, low: float, high: float, rate: float, exponentials: Iterator[float]
    ) -> list[float]:
        steps, position = [], 0.0
        while low <= position <= high:
            steps.append(self.d - next(exponentials) / rate)
            position += steps[-1]
        return steps


def exponentials_of(rng: Generator) -> Iterator[float]:
    """Exponential variables, drawn ahead: one at a time they cost far more."""
    while True:
        yield from rng.standard_exponential(256).tolist()
