"""How many jumps a passage takes, and passages under an Esscher transform that takes fewer."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps.protocol.hooks import jump_diffusion_of
from levyeps.protocol.process import LevyProcess
from levyeps.routes.base import Declared
from levyeps.routes.jump_by_jump.crossings import jump_passages

MOST_JUMPS = 3e4  # for one path, on average; beyond this the grid is far cheaper


def mean_jumps(process: LevyProcess, level: float, horizon: float, wait: float) -> float:
    """Roughly how many jumps a path takes to pass or to end; inf if it cannot go by jumps."""
    if (jump_diffusion := jump_diffusion_of(process)) is None:
        return math.inf
    mean = process.expected_increment
    if mean is not None and mean > 0:
        horizon = min(horizon, max(level / mean, wait))
    elif mean == 0:
        horizon = min(horizon, 2 * math.sqrt(wait * horizon))
        return jump_diffusion.rate * horizon if jump_diffusion.rate else 0.0
    return math.inf if horizon == math.inf else jump_diffusion.rate * horizon


class Transformed(NamedTuple):
    """An Esscher transform at θ that is a jump diffusion, with its `growth` ψ(θ)."""

    law: Declared
    theta: float
    growth: float

    def weighted_passages(
        self, wait: float, level: Array, horizon: Array, rng: Generator
    ) -> tuple[Array, Array, Array]:
        """Times and positions, with the logarithms of their weights (Siegmund)."""
        time, position = jump_passages(self.law.jump_diffusion, wait, level, horizon, rng)
        log_weight = self.growth * time - self.theta * position
        return time, position, np.where(time < np.inf, log_weight, -np.inf)
