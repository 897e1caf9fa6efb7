"""What the checks share."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, quiet
from levyeps._random import RandomSource, generator
from levyeps.errors import EnvelopeError
from levyeps.protocol.hooks import increments, require_process
from levyeps.protocol.process import LevyProcess, Side

DRAWS = 50_000
FALSE_ALARM = 1e-8  # for each comparison; no check makes more than 100
TIMES = (0.01, 0.3, 1.0)


class Check(Protocol):
    """A check of one promise, which raises `AssertionError` if it is broken."""

    __name__: str

    def __call__(self, process: LevyProcess, *, rng: RandomSource = None) -> None: ...


class BrokenError(Exception):
    """What a check found."""


def as_check(examine: Callable[[LevyProcess, Generator], None]) -> Check:
    @functools.wraps(examine)
    def check(process: LevyProcess, *, rng: RandomSource = None) -> None:
        try:
            quiet(examine)(require_process("process", process), generator(rng))
        except (BrokenError, EnvelopeError) as error:
            raise AssertionError(f"{examine.__name__}: {type(process).__name__}: {error}") from None

    delattr(check, "__wrapped__")  # its signature is its own
    return check


def draw(process: LevyProcess, times: Array, rng: Generator) -> Array:
    return increments("sample", process.sample(times.copy(), rng), times)


def sides(process: LevyProcess) -> list[Side]:
    """The sides that an envelope may be asked for."""
    shares: dict[Side, float] = {0: 1.0}
    if process.positivity is not None:
        shares |= {1: process.positivity, -1: 1 - process.positivity}
    return [side for side, share in shares.items() if share > 0]


def on_side(draws: Array, side: Side) -> Array:
    return (side * draws)[side * draws >= 0] if side else draws


def compare(first: Array, second: Array, what: str) -> None:
    """A Kolmogorov–Smirnov test, blind to underflow and to the rounding of atoms."""
    first, second = (np.sort(x[~np.isnan(x)]) for x in (first, second))
    if not (first.size and second.size):
        return
    # An atom at 0 may be a difference that rounding has left.
    residue = 1e-12 * np.nan_to_num(np.median(np.abs(second)), posinf=0)
    first, second = (np.where(np.abs(x) < residue, 0, x) for x in (first, second))

    def excess(a: Array, b: Array) -> float:
        reach = np.searchsorted(b, a * (1 + 1e-9 * np.sign(a)) + 1e-290, side="right")
        return float((np.arange(1, len(a) + 1) / len(a) - reach / len(b)).max())

    distance = max(excess(first, second), excess(second, first))
    if distance > math.sqrt(math.log(4 / FALSE_ALARM) / 2 * (1 / len(first) + 1 / len(second))):
        raise BrokenError(f"{what} differ in law: their cdfs are {distance:.3f} apart")
