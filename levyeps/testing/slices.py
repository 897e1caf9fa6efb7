"""The check of slices: those of `sample_slice`, and those of a `SlicedHeightLaw` on each side."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps.logspace import SignedLog
from levyeps.protocol.heights import has_slices, slices_of
from levyeps.protocol.hooks import height_law, slices
from levyeps.protocol.plain import PlainHeightLaw, plain_range_of
from levyeps.protocol.process import LevyProcess, Side
from levyeps.protocol.slices import Slice
from levyeps.testing.tools import DRAWS, TIMES, BrokenError, as_check, compare, draw, on_side, sides

_ROUNDING = 1e-9


@as_check
def check_slices(process: LevyProcess, rng: Generator) -> None:
    """A uniform point of a slice has the law of `sample`, on each side, and so has its height."""
    laws = {side: height_law(process, 1.0, side) for side in sides(process)}
    laws = {side: law for side, law in laws.items() if has_slices(law)}
    for t in TIMES:
        times = np.full(4 * DRAWS, t)
        if (ends := slices(process, times, rng)) is None and not laws:
            return
        draws = draw(process, times, rng)
        if ends is not None:
            what = f"uniform points of sample_slice and sample, at t = {t}"
            compare(_uniform_points(*ends, rng), draws, what)
        for side, law in laws.items():
            sliced = slices_of(law, np.full(DRAWS, math.log(t)), rng)
            what = f"{law.owner}.sliced, on side {side} at t = {t},"
            _examine(sliced, side, on_side(draws, side), what, rng)
            if isinstance(law, PlainHeightLaw) and plain_range_of(law, (math.log(t),) * 2):
                sliced = Slice(np.zeros(DRAWS), *law.plain_sliced(np.full(DRAWS, t), rng))
                what = what.replace(".sliced", ".plain_sliced")
                _examine(sliced, side, on_side(draws, side), what, rng)


def _examine(sliced: Slice, side: Side, draws: Array, what: str, rng: Generator) -> None:
    if any(np.shape(part) not in ((), (DRAWS,)) or np.isnan(part).any() for part in sliced):
        raise BrokenError(f"{what} must give one number, not NaN, for each length in each field")
    log_unit, height, *ends = (np.broadcast_to(part, DRAWS) for part in sliced)
    low, high = np.minimum(*ends), np.maximum(*ends)
    noise = _ROUNDING * np.maximum(-low, high) + 1e-290
    if side and (low < -noise).any():
        raise BrokenError(f"{what} reaches below 0: on a side, heights and slices are sizes")
    if ((height < low - noise) | (height > high + noise)).any():
        raise BrokenError(f"{what} gives a height outside its slice")
    for name, x in (("uniform points", _uniform_points(low, high, rng)), ("heights", height)):
        values = SignedLog(log_unit + np.log(np.abs(x)), np.sign(x)).value()
        compare(values, draws, f"the {name} of {what} and sample")
    # Small and large slices are taken apart, since errors in the two could cancel.
    is_wide, log_width = high - low > noise, log_unit + np.log(high - low)
    places = ((height - low) / (high - low))[is_wide][log_width[is_wide].argsort(kind="stable")]
    for half in np.array_split(places, 2):
        uniforms = rng.random(DRAWS)
        compare(half, uniforms, f"the places of the heights of {what} and uniform places")


def _uniform_points(low: Array, high: Array, rng: Generator) -> Array:
    return np.where(low == high, low, low + (high - low) * rng.random(len(low)))
