"""Choices of θ for an Esscher transform. They set the cost of a method, and never its law."""

from __future__ import annotations

import math
from collections.abc import Callable

from levyeps.errors import AssumptionError
from levyeps.protocol.hooks import cumulants, esscher_of
from levyeps.protocol.process import LevyProcess


class Cumulant:
    """ψ(θ) = log E exp(θX_1). A process without the hook has ψ = ∞."""

    def __init__(self, process: LevyProcess) -> None:
        self.process = process
        self._lowest: float | None = None

    def __call__(self, theta: float) -> float:
        try:
            return float(cumulants(self.process, theta))
        except (NotImplementedError, AssumptionError):
            return math.inf

    def slope(self, theta: float) -> float:
        """ψ′(θ), from the left; inf outside the domain."""
        value = self(theta)
        return value if math.isinf(value) else (value - self(theta * (1 - 1e-5))) / (1e-5 * theta)

    def curvature(self, theta: float) -> float:
        return (self.slope(theta) - self.slope(0.99 * theta)) / (0.01 * theta)

    def last_with(self, holds: Callable[[float], bool], digits: int = 12) -> float:
        """The end of the interval from 0 on which something holds; 0 if there is none."""
        # We bisect on a condition, which SciPy's root finders cannot, and spare their slow import.
        low, high = -1.0, 1.0  # logarithms
        while not holds(math.exp(low)):
            if (low := 2 * low) < -300:
                return 0.0
        while high < 100 and holds(math.exp(high)):
            low, high = high, 2 * high
        while high - low > 2.0**-digits:
            middle = (low + high) / 2
            low, high = (middle, high) if holds(math.exp(middle)) else (low, middle)
        return math.exp(low)

    def lowest(self) -> float:
        """Nearly the θ that minimises ψ, if ψ is negative there, and else 0."""
        if self._lowest is None:
            self._lowest = self._search_lowest()
        return self._lowest

    def _search_lowest(self) -> float:
        mean = self.process.expected_increment
        if mean is not None and mean >= 0:
            return 0.0
        theta = self.last_with(lambda theta: self.slope(theta) < 0)
        if self(1.05 * theta) == math.inf:  # a transform at the edge of the domain is costly
            theta *= 0.95
        return theta if theta and self(theta) < 0 else 0.0

    def root(self) -> float:
        """The greatest θ with ψ(θ) ≤ 0: Cramér's root, or else the edge of the domain, or 0."""
        return self.last_with(lambda theta: self(theta) <= 0) if self.lowest() else 0.0

    def esscher(self, theta: float) -> LevyProcess | None:
        """The transform at a positive θ, if the process has it and doubles can hold it."""
        try:
            return esscher_of(self.process, theta) if theta else None
        except (NotImplementedError, ValueError, OverflowError):
            return None


def cumulant_in_units(process: LevyProcess, level: float) -> tuple[Cumulant, float]:
    """The cumulant of X/unit, and a unit near the level: searches for θ start from 1.

    The unit is a power of 2, so it rounds nothing.
    """
    unit = 2.0 ** min(max(round(math.log2(level)), -200), 200)
    return Cumulant(process * (1 / unit)), unit
