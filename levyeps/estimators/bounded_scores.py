"""Intervals for the mean of scores that are known not to exceed a bound."""

from __future__ import annotations

import warnings

import attrs
from numpy.random import Generator

from levyeps.errors import FewEventsWarning
from levyeps.estimators.estimate import Estimate, Inference, Interval
from levyeps.estimators.tally import Tally

_FEWEST_LARGE = 10  # the least sum of squares of the scores, in units of their bound
_ROUNDING = 1e-12  # the relative error of an exponential whose argument may be near −700


@attrs.frozen
class Rescaled(Inference):
    """Inference on `known` plus `unit` times the mean, in an interrupted run too."""

    known: float
    unit: float

    def _summarise(self, tally: Tally, rng: Generator) -> Estimate:
        unscaled = super()._summarise(tally, rng)
        low, high = unscaled.confidence_interval
        # Scores may all be alike only because the run has met none of the rare, small ones.
        low = min(low, unscaled.value * ((1 - self.confidence) / 2) ** (1 / unscaled.n))
        low, high = self._moved(low) * (1 - _ROUNDING), self._moved(high) * (1 + _ROUNDING)
        return attrs.evolve(
            unscaled,
            value=self._moved(unscaled.value),
            confidence_interval=Interval(
                max(low, 0.0), min(high, max(self._moved(unscaled.value), 1.0))
            ),
            standard_error=self.unit * unscaled.standard_error,
            bracket=Interval(*map(self._moved, unscaled.bracket)),
        )

    def _moved(self, mean: float) -> float:
        return self.known + self.unit * mean


def warn_of_unseen_scores(estimate: Estimate, known: float, bound: float) -> None:
    """Warn if one more score as large as `bound` would add much to their sum of squares.

    The draws alone cannot show that a run has missed its rare, large scores. The bound can.
    """
    if not bound:
        return
    mean, error = (estimate.value - known) / bound, estimate.standard_error / bound
    n = estimate.n
    if (squares := n * (mean * mean + n * error * error)) < min(_FEWEST_LARGE, n / 10):
        warnings.warn(
            f"The {n:,} draws weigh as much as {squares:.2g} of the largest that could come, so "
            "the interval may cover far less often than it says: raise n",
            FewEventsWarning,
            stacklevel=3,
        )
