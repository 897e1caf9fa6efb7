"""Variates that are functions of a 64-bit key and a counter, for use inside formulas.

The hash is the output function of SplitMix64 (Steele, Lea and Flood, 2014), so the variates of one
key are a stretch of that generator's stream.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, tame_log
from levyeps._fused.functions import uniform_of
from levyeps._variates import box_muller

STEP = 0x9E3779B97F4A7C15


def fresh_keys(rng: Generator, count: int) -> Array:
    return rng.integers(2**64, size=count, dtype=np.uint64)


def advanced(key: Real, counter: int) -> Real:
    """The key whose counter 0 is this one's `counter`."""
    return key + np.uint64(STEP * counter % 2**64) if counter else key


def hashed(key: Real, counter: int) -> Real:
    word = advanced(key, counter)
    word = (word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return word ^ word >> np.uint64(31)


def uniform_at(key: Real, counter: int) -> Real:
    return uniform_of(hashed(key, counter))


def exponential_at(key: Real, counter: int) -> Real:
    return -tame_log(uniform_at(key, counter))


def normal_at(key: Real, counter: int) -> Real:
    """This takes the next counter too."""
    return box_muller(uniform_at(key, counter), uniform_at(key, counter + 1))
