"""Exact decisions on whether a glued path stays above 0, a block of pieces at a time."""

import math

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps.samples.chain import Block, Chain, Lows, Marginals
from levyeps.samples.quantities import INFIMUM, TERMINAL
from levyeps.samples.refinement import SPACING, Round, attainable, refine_until

PIECES_AT_ONCE = 2**18  # about 35 MB of ledgers
_FIRST_PRECISION = 2.0**-6  # relative to the distance from 0; it settles most decisions at once
_LOWS = Lows()


def extend(chain: Chain, block: Block, rng: Generator) -> Array:
    """Append a block. Return, for each path, how many of its pieces pass before it is below 0."""
    rows = np.arange(len(chain))
    distance = np.abs(chain.positions(rows).known[:, -1])
    chain.blocks.append(block)
    log_error = np.log(attainable(distance * _FIRST_PRECISION)) - math.log(chain.width)
    for quantity in (TERMINAL, INFIMUM):
        block.tighten(quantity, rows, log_error, rng)
    survived = np.empty(len(chain), np.intp)

    def rule(now: Round) -> Array:
        lows = now.bracket
        survived[now.rows] = _leading(lows.known >= 0)
        # What comes after a sure failure does not matter.
        matters = np.arange(block.width) < _leading(lows.upper >= 0)[:, None]
        return now.pursue(matters & (lows.lower < 0))

    refine_until(chain, _LOWS, rule, rng)
    return survived


def forget_pieces(chain: Chain, rng: Generator) -> Chain:
    """Learn the present positions to the last digit, and begin anew from them, to save memory."""
    end = Marginals(np.array([chain.width]))
    refine_until(chain, end, lambda now: SPACING * np.abs(now.bracket.known), rng)
    return Chain(end.bracket(chain, np.arange(len(chain))).total[:, 0])


def _leading(holds: Array) -> Array:
    """For each row, the number of true entries before the first false one."""
    counts: Array = np.where(holds.all(axis=1), holds.shape[1], holds.argmin(axis=1))
    return counts
