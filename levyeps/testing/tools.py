"""What the checks share."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Protocol

from numpy.random import Generator

from levyeps._arrays import Array, quiet
from levyeps._random import RandomSource, generator
from levyeps.errors import EnvelopeError
from levyeps.protocol import comparison
from levyeps.protocol.hooks import increments, require_process
from levyeps.protocol.process import LevyProcess, Side

DRAWS = 50_000
FALSE_ALARM = comparison.FALSE_ALARM  # for each comparison; no check makes more than 100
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
    if distance := comparison.gap_between_laws(first, second):
        raise BrokenError(f"{what} differ in law: their cdfs are {distance:.3f} apart")
