"""What the bridges of Brownian motion on a clock share.

A node carries one jump of the process. Its state is that jump, the clock's increment but for that
jump, and what the process does during the rest of the clock's increment.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, fused, maximum, sqrt
from levyeps.logspace import SignedLog
from levyeps.protocol.bridge import squared_range
from levyeps.protocol.hooks import height_law
from levyeps.protocol.plain import logarithm
from levyeps.protocol.process import LevyProcess


def increments_of(process: LevyProcess, length: Array, rng: Generator) -> SignedLog:
    """Draw roots from a process's own law, which is all that tempering changes."""
    law = height_law(process, float(length.max(initial=1e-300)), 0)
    return law.draw(np.asarray(logarithm(length)), rng)


@fused
def clocked_moves(spread: Real, rest: Real, jump: Real, surprise: Real) -> Real:
    """The increment, fall and rise, where `spread` is σ times the root of the clock's increment."""
    room = spread * sqrt(squared_range(surprise))
    fall = room + maximum(-rest, 0.0) + maximum(-jump, 0.0)
    return rest + jump, fall, room + maximum(rest, 0.0) + maximum(jump, 0.0)
