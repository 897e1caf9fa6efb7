"""The random walk of the paper's dominating process, with the maximum of all its future."""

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

    def after_step(self) -> "Future":
        return Future(self.steps[1:], self.ceiling - self.steps[0])


@attrs.frozen
class Walk:
    """Steps d − Exp(rate). Tilted by `eta` they go up; `kappa` is the climb that is tested for."""

    d: float
    rate: float
    eta: float
    kappa: float

    def reveal(self, future: Future, least: int, chance: "Chance") -> Future:
        """Extend the known path until it has `least` steps and holds the maximum of the future."""
        while len(future.steps) < least or future.peak < future.ceiling:
            end, extension = sum(future.steps), self._extension(chance)
            if end + max(accumulate(extension)) <= future.ceiling:
                ceiling = end + sum(extension) + self.kappa
                future = Future(future.steps + tuple(extension), ceiling)
        return future

    def _extension(self, chance: "Chance") -> list[float]:
        """Steps up to a point from which the walk never climbs kappa."""
        steps: list[float] = []
        while True:
            steps += self._until(-2 * self.kappa, math.inf, self.rate, chance)
            climb = self._until(-math.inf, self.kappa, self.rate + self.eta, chance)
            if next(chance.exponentials) < self.eta * sum(climb):
                return steps
            steps += climb

    def _until(self, low: float, high: float, rate: float, chance: "Chance") -> list[float]:
        steps, position = [], 0.0
        while low <= position <= high:
            steps.append(self.d - next(chance.exponentials) / rate)
            position += steps[-1]
        return steps


class Chance:
    """A generator, with exponential variables drawn ahead: one at a time they cost far more."""

    def __init__(self, rng: Generator) -> None:
        self.rng = rng
        self.exponentials = self._exponentials()

    def _exponentials(self) -> Iterator[float]:
        while True:
            yield from self.rng.standard_exponential(256).tolist()
