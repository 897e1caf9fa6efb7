"""Sure bounds on a function of samples, from its values at the corners of their brackets."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from levyeps import _arguments as arguments
from levyeps._arrays import Array, per_row, quiet
from levyeps.estimators.tally import GROUPS
from levyeps.samples import outcomes
from levyeps.samples.numbers import NumberSample

_VALUES_AT_ONCE = 2**20
_TRIAL_ROWS = 64
_TIE_ROWS = 512
_COARSE = 2.0**-20  # of a typical value


class _Box(NamedTuple):
    """One argument of f: its bounds, which are one array if it is known exactly."""

    lower: Array
    upper: Array

    @classmethod
    def of(cls, part: NumberSample | Array) -> _Box:
        return (
            cls(*outcomes.typed_bounds(part)) if isinstance(part, NumberSample) else cls(part, part)
        )

    def ends(self, rows: slice) -> list[Array]:
        if self.lower is self.upper:
            return [self.lower[rows]]
        return [self.lower[rows], self.upper[rows]]


def payoff_bounds(
    f: Callable[..., Any], operands: list[NumberSample | Array]
) -> Iterator[tuple[int, Array, Array]]:
    """Yield a first row, and lower and upper bounds on f from there, for few values at a time.

    They are sure if f is monotone in each argument between its bounds. Where f is seen not to be,
    the samples are refined until they are nearly points.
    """
    samples = [part for part in operands if isinstance(part, NumberSample)]
    outcomes.meet_tolerances(samples)
    boxes = [_Box.of(part) for part in operands]
    step = _rows_at_once(f, [box.lower for box in boxes])
    slices = [slice(first, first + step) for first in range(0, len(boxes[0].lower), step)]
    sizes = [_typical_size(sample) for sample in samples]
    is_coarse = any(s.error.max() > _COARSE * size for s, size in zip(samples, sizes, strict=True))
    if is_coarse and any(_leaves_its_corners(f, boxes, rows) for rows in slices):
        for sample, size in zip(samples, sizes, strict=True):
            sample.refine(2.0**-40 * size, rtol=2.0**-40)
        boxes = [_Box.of(part) for part in operands]
    for rows in slices:
        yield rows.start, *_over_corners(f, boxes, rows)
    if len(operands) == len(samples) == 1:
        _warn_of_blind_ties(f, samples[0], boxes[0].lower)


@quiet
def _rows_at_once(f: Callable[..., Any], values: Sequence[Array]) -> int:
    """The whole chunk, unless f has too many columns for that and is seen not to need it."""
    if (count := len(values[0])) <= GROUPS:
        return count
    try:
        width = arguments.apply_to_samples("f", f, *(x[:_TRIAL_ROWS] for x in values))[0].size
    except Exception:  # if f is at fault, it will fail on the whole chunk too
        return count
    step = GROUPS * max(_VALUES_AT_ONCE // (GROUPS * max(width, 1)), 1)
    return step if step < count and treats_rows_alone(f, values) else count


@quiet
def treats_rows_alone(f: Callable[..., Any], values: Sequence[Array]) -> bool:
    """Whether f gives some rows, the extreme ones among them, the same values in other company."""
    count = len(values[0])
    totals = [per_row(x).sum(axis=1) for x in values]
    extremes = [pick(total) for total in totals for pick in (np.argmin, np.argmax)]
    rows = np.append(extremes, np.linspace(0, count - 1, _TRIAL_ROWS).astype(int))
    by_size = np.argsort(totals[0][rows])
    try:
        together = arguments.apply_to_samples("f", f, *(x[rows] for x in values))
        for some in (by_size[: _TRIAL_ROWS // 3], by_size[-_TRIAL_ROWS // 2 :], by_size[-2:]):
            apart = arguments.apply_to_samples("f", f, *(x[rows[some]] for x in values))
            if apart.shape != together[some].shape or not np.allclose(
                apart, together[some], rtol=1e-9, atol=0
            ):
                return False
    except Exception:
        return False
    return True


def _typical_size(sample: NumberSample) -> float:
    sizes = np.abs(sample.value[:1024])
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 1e-100


def _over_corners(f: Callable[..., Any], boxes: list[_Box], rows: slice) -> tuple[Array, Array]:
    corners = itertools.product(*(box.ends(rows) for box in boxes))
    values = (arguments.apply_to_samples("f", f, *corner) for corner in corners)
    low = high = next(values)
    for value in values:
        low, high = np.minimum(low, value), np.maximum(high, value)
    return low, high


@quiet
def _leaves_its_corners(f: Callable[..., Any], boxes: list[_Box], rows: slice) -> bool:
    """Try f inside the brackets: at other draws' bounds, where the mass is, and at fixed shares."""
    low, high = (end.astype(np.float64) for end in _over_corners(f, boxes, rows))
    noise = np.nan_to_num(1e-9 * (np.abs(low) + np.abs(high)), posinf=0)
    ends = [(box.lower[rows], box.upper[rows]) for box in boxes]
    for trial in range(1, min(max(2**15 // len(low), 4), 40) + 1):
        end, near = trial % 2, 0.5 ** (trial / 2)  # by turns, ever nearer to each end
        share = 1 - near if end else near
        borrowed = (np.clip(np.roll(pair[end], trial, axis=0), *pair) for pair in ends)
        between = (_between(a, b, share) for a, b in ends)
        for point in (borrowed, between):
            value = arguments.apply_to_samples("f", f, *point)
            if ((value < low - noise) | (value > high + noise)).any():
                return True
    return False


def _between(lower: Array, upper: Array, share: float) -> Array:
    if lower.dtype.kind != "f":
        return lower
    return np.where(lower == upper, lower, lower + (upper - lower) * share)


@quiet
def _warn_of_blind_ties(f: Callable[..., Any], sample: NumberSample, chunk: Array) -> None:
    def outcome(values: Array, rows: Array) -> Array:
        points = company.copy()
        points[rows] = values
        try:
            return np.asarray(arguments.apply_to_samples("f", f, points)[rows])
        except Exception as error:  # f need not be defined beyond the bounds
            raise ValueError from error

    needs_chunk = len(chunk) <= GROUPS or not treats_rows_alone(f, [chunk[:GROUPS]])
    company = chunk if needs_chunk else chunk[:_TIE_ROWS]
    with contextlib.suppress(ValueError):
        outcomes.warn_of_blind_ties(sample, outcome, _TIE_ROWS)
