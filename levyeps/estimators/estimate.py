"""From a run of tallies to an estimate with its interval."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np
import scipy
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array, quiet
from levyeps.errors import FewEventsWarning, InfiniteVarianceWarning
from levyeps.estimators.streaming import Job, Run
from levyeps.estimators.tally import Tally

_RESAMPLES = 1999
_FEWEST_CARRIERS = 30


class Interval(NamedTuple):
    """The ends of an interval: floats, or arrays for vector draws."""

    low: Any
    high: Any


@attrs.frozen(eq=False, repr=False)
class Estimate:
    """A Monte Carlo mean.

    Attributes
    ----------
    value : float or ndarray
        The middle of `bracket`.
    confidence_interval : Interval
        It takes in both the sampling error and the bracket. For indicators it is Clopper and
        Pearson's binomial interval.
    confidence : float
        The level of that interval.
    standard_error : float or ndarray
        The sampling error alone.
    bracket : Interval
        The means of the draws' lower and upper bounds. The mean of their true values is between.
    n : int
        The number of draws.
    failure_probability : float
        That of one draw. It is NaN for draws that are plain arrays, of which it cannot be known.
    route : str
        The method that `passage_probability` or `barrier_expectation` chose, and else "".
    """

    value: Any
    confidence_interval: Interval
    confidence: float
    standard_error: Any
    bracket: Interval = attrs.field(repr=False)
    n: int
    failure_probability: float = attrs.field(repr=False)
    route: str = attrs.field(default="", kw_only=True, repr=False)

    def __repr__(self) -> str:
        names = [field.name for field in attrs.fields(type(self)) if field.repr]
        names += ["route"] if self.route else []
        return f"{type(self).__name__}({', '.join(f'{x}={getattr(self, x)!r}' for x in names)})"

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in {"route": "", **state}.items():  # a stored estimate may have no route
            object.__setattr__(self, name, value)


@attrs.frozen
class Inference:
    """How an interval is to be made."""

    confidence: float
    method: str
    route: str = attrs.field(default="", kw_only=True)

    def __attrs_post_init__(self) -> None:
        arguments.coerce_fields(self, confidence=arguments.proper_fraction)
        arguments.one_of("method", self.method, "normal", "bootstrap")

    def estimate(
        self, run: Run, work: Callable[[Job], Tally], doubt: str | None = None
    ) -> Estimate:
        """Add up the run. `doubt` says why theory makes the variance infinite, if it does."""
        total: Tally | None = None
        rng = run.seed.generator()
        try:
            with contextlib.closing(run.results(work)) as tallies:
                for tally in tallies:
                    total = tally if total is None else total + tally
            assert total is not None
            estimate = self._summarise(total, rng)
        except BaseException as error:
            quick = attrs.evolve(self, method="normal")
            _attach(error, None if total is None else quick._summarise(total, rng))
            raise
        _warn_of_doubts(estimate, total, doubt)
        return estimate

    @quiet
    def _summarise(self, tally: Tally, rng: Generator) -> Estimate:
        groups = min(tally.count, len(tally.weights))
        weights, sums = tally.weights[:groups], tally.sums[:, :groups]
        means = sums.sum(axis=1) / weights.sum()
        residuals = sums - means[:, None] * weights[:, None]
        unit = np.maximum(np.abs(residuals).max(axis=1), 1e-308)  # squares could underflow
        spread = unit * (residuals / unit[:, None]).std(axis=1, ddof=min(groups - 1, 1))
        errors = np.sqrt(groups) * spread / weights.sum()
        errors[~np.isfinite(errors) | (groups < 2)] = np.inf
        reach = scipy.special.stdtrit(max(groups - 1, 1), (1 + self.confidence) / 2) * errors
        low, high = np.fmax(means[0] - reach[0], -np.inf), np.fmin(means[1] + reach[1], np.inf)
        if self.method == "bootstrap" and np.isfinite(errors).all():
            low, high = self._bootstrap(weights, sums, rng)
        if (counts := tally.is_binomial).any():
            low[counts], high[counts] = self._binomial(sums.sum(axis=1)[:, counts], tally.count)

        def shaped(values: Array) -> Any:
            return values.reshape(tally.shape) if tally.shape else float(values[0])

        return Estimate(
            shaped(means[0] / 2 + means[1] / 2),
            Interval(shaped(low), shaped(high)),
            self.confidence,
            shaped(errors.max(axis=0)),
            Interval(*map(shaped, means)),
            tally.count,
            tally.failure_probability,
            route=self.route,
        )

    def _binomial(self, hits: Array, n: int) -> tuple[Array, Array]:
        """Clopper and Pearson's interval, from the least and the most hits."""
        (least, most), tail = hits, (1 - self.confidence) / 2
        low = scipy.special.betaincinv(least, n - least + 1, tail)
        high = scipy.special.betainccinv(most + 1, n - most, tail)
        return np.where(least > 0, low, 0.0), np.where(most < n, high, 1.0)

    def _bootstrap(self, weights: Array, sums: Array, rng: Generator) -> tuple[Array, Array]:
        columns = np.concatenate(sums, axis=1).T

        def means(groups: Array, axis: int) -> Array:
            return np.asarray(
                columns.take(groups, axis=1).sum(axis) / weights.take(groups).sum(axis)
            )

        interval = scipy.stats.bootstrap(
            (np.arange(len(weights)),),
            means,
            n_resamples=_RESAMPLES,
            batch=max(2**19 // columns.size, 1),
            vectorized=True,
            confidence_level=self.confidence,
            method="percentile",
            rng=rng,
        ).confidence_interval
        return np.split(interval.low, 2)[0], np.split(interval.high, 2)[1]


def _warn_of_doubts(estimate: Estimate, tally: Tally, doubt: str | None) -> None:
    if doubt is None and not np.isfinite(estimate.standard_error).all():
        doubt = "some draws are infinite"
    if doubt is None and not tally.is_light and (index := tally.tail_index()) < 2:
        doubt = f"the largest draws suggest a tail index of {index:.2f}, below 2"
    if doubt is not None:
        warnings.warn(
            f"The variance seems infinite: {doubt}. The interval may cover far less often "
            "than it says; a bounded f cures that, and so may a finite horizon",
            InfiniteVarianceWarning,
            stacklevel=4,
        )
    elif (carriers := tally.carriers()) < min(_FEWEST_CARRIERS, tally.count / 10):
        warnings.warn(
            f"About {carriers:.0f} of the {tally.count:,} draws carry the mean, so the interval "
            "may cover far less often than it says: raise n",
            FewEventsWarning,
            stacklevel=4,
        )


def _attach(error: BaseException, estimate: Estimate | None) -> None:
    """Keep the work done so far on the exception that ends it."""
    vars(error)["estimate"] = estimate
    if estimate is not None:
        error.add_note(f"The run so far is this exception's `estimate`: {estimate}")
