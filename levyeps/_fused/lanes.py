"""Uniform variates from many SFC64 generators side by side, in one vector loop."""

from __future__ import annotations

import numpy as np

from levyeps._arrays import Array
from levyeps._fused.loops import kernel

LANES = 32


def _advance_lanes(state: Array, draws: Array) -> None:
    # A private copy, so that the compiler knows that writing a draw changes no state.
    lanes = np.empty((3, LANES), np.uint64)
    for lane in range(LANES):
        for word in range(3):
            lanes[word, lane] = state[word * LANES + lane]
    for counter in range(draws.size // LANES):
        for lane in range(LANES):
            a, b, c = lanes[0, lane], lanes[1, lane], lanes[2, lane]
            bits = a + b + np.uint64(counter)
            lanes[0, lane] = b ^ (b >> np.uint64(11))
            lanes[1, lane] = c + (c << np.uint64(3))
            lanes[2, lane] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + bits
            # 52 bits under the exponent of 1 make a double in [1, 2).
            one_to_two = np.uint64((bits >> np.uint64(12)) | np.uint64(0x3FF << 52)).view(
                np.float64
            )
            draws[np.uint64(counter * LANES + lane)] = one_to_two - (1 - 2.0**-53)


_advance = kernel(_advance_lanes, np.uint64, np.float64)


def uniform_lanes(state: Array, count: int) -> Array:
    """Uniforms on the odd multiples of 2^−53, from three words of state for each lane."""
    draws = np.empty(count + -count % LANES)
    _advance(state, draws)
    return draws[:count]
