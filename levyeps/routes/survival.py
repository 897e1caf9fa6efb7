"""Exact decisions on whether a glued path stays above 0, a block of pieces at a time."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._ties import SPACING
from levyeps.routes.chain import END, Block, Chain, Lows
from levyeps.routes.refinement import Round, attainable, refine_until

FIRST_PRECISION = 2.0**-6  # relative to the distance from 0; it settles most decisions at once


def extend(chain: Chain, block: Block, rng: Generator) -> Array:
    """Append a block. Return, for each path, how many of its pieces pass before it is below 0."""
    distance = np.abs(chain.end.known)
    chain.blocks.append(block)
    log_error = np.log(attainable(distance * FIRST_PRECISION)) - math.log(chain.width)
    block.tighten("terminal", np.arange(len(chain)), log_error, rng)
    block.tighten("fall", np.arange(len(chain)), log_error, rng)
    survived = np.empty(len(chain), np.intp)

    def rule(now: Round) -> Array:
        lows = now.bracket
        zero = -lows.rounding  # to touch 0 is not to be below it
        survived[now.rows] = _leading(lows.known >= zero)
        # What comes after a sure failure does not matter.
        matters = np.arange(block.width) < _leading(lows.upper >= zero)[:, None]
        return now.pursue(matters & (lows.lower < zero))

    refine_until(chain, Lows(), rule, rng)
    return survived


def forget_pieces(chain: Chain, rng: Generator) -> Chain:
    """Learn the present positions to the last digit, and begin anew from them, to save memory."""
    refine_until(chain, END, lambda now: SPACING * np.abs(now.bracket.known), rng)
    return Chain(chain.end)


def _leading(holds: Array) -> Array:
    """For each row, the number of true entries before the first false one."""
    counts: Array = np.where(holds.all(axis=1), holds.shape[1], holds.argmin(axis=1))
    return counts
