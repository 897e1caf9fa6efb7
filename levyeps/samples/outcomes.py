"""What estimators need of a sample, beyond what users see."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from levyeps._arguments import Function
from levyeps._arrays import Array, quiet
from levyeps.protocol.process import LevyProcess
from levyeps.routes.bracket import on_atoms
from levyeps.samples.barriers import ConvexBarrier
from levyeps.samples.decisions import Outcome, settled_outcome
from levyeps.samples.functions import FunctionSample
from levyeps.samples.numbers import NumberSample


def meet_tolerances(samples: Sequence[NumberSample]) -> None:
    """Draw all that reading these would draw, since reading one may tighten another."""
    for sample in samples:
        sample._catch_up()


@quiet
def typed_bounds(sample: NumberSample) -> tuple[Array, Array]:
    """The bounds, with atoms as a user would type them. They are one array if they are equal."""
    rounding = sample._gather("rounding")
    with sample._batch.reading():
        lower = upper = on_atoms(sample.lower, rounding, sample._unit)
        if sample.error.any():
            upper = on_atoms(sample.upper, rounding, sample._unit)
    return lower, upper


def bounded_process(sample: NumberSample) -> LevyProcess | None:
    """The process of the paths, if they run for a bounded time, so that it bounds their tails."""
    return sample._batch.process


def require_monotone(sample: NumberSample, f: Function) -> None:
    """Refuse a function that is seen both to rise and to fall among the values at hand."""
    sample._require_monotone(f)


def decide_each(sample: NumberSample, outcome: Outcome) -> Array:
    """As `NumberSample.decide`, for a function that differs from path to path."""
    return sample._settle(outcome)


def crosses(sample: FunctionSample, barrier: ConvexBarrier) -> Array:
    """As `FunctionSample.crosses`, for a barrier that errors call by another name."""
    return sample._crosses(barrier)


@quiet
def warn_of_blind_ties(sample: NumberSample, outcome: Outcome, most: int) -> None:
    """Warn if an outcome jumps on an atom of the first paths, and the side cannot be told."""
    chunk = sample._batch.chunks[0]
    rows = np.flatnonzero(chunk.samples < most)
    bracket = sample._quantity.bracket(chunk.paths, rows)
    if (is_settled := (bracket.error <= bracket.rounding).all(axis=1)).any():
        numbers = chunk.samples[rows][is_settled]

        def at(values: Array, _: Array) -> Array:
            return outcome(values.reshape(-1, *sample._entries), numbers)

        settled_outcome(at, bracket[is_settled], sample._unit)
