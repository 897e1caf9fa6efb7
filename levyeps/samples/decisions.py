"""Rules that refine a sample until a question about it has one answer. A tie is equality."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

import numpy as np

from levyeps._arrays import Array, per_row, quiet
from levyeps._memory import require_memory
from levyeps.protocol.units import Unit
from levyeps.routes.bracket import Bracket, atoms_near, on_atoms
from levyeps.routes.refinement import FLOOR, Round, Rule, straddles

SETTLED = 1e20 * FLOOR  # an error that has reached the floor, in any unit

Outcome = Callable[[Array, Array], Array]
"""A monotone function of some samples' values, which is also told which samples they are."""


def threshold_rule(levels: Array, size: tuple[int, ...], shape: tuple[int, ...], way: int) -> Rule:
    """Decide whether way · value > way · level, for every level that a value meets."""
    by_entry = _levels_by_entry(levels, size, shape)

    def rule(now: Round) -> Array:
        bracket = now.bracket if way > 0 else -now.bracket
        return now.pursue(straddles(bracket, way * by_entry[now.samples]))

    return rule


def _levels_by_entry(levels: Array, size: tuple[int, ...], shape: tuple[int, ...]) -> Array:
    """Arrange thresholds as (sample, entry, every threshold that the entry meets)."""
    try:
        whole = np.broadcast_shapes(levels.shape, shape)
    except ValueError:
        raise ValueError(
            f"x of shape {levels.shape} does not broadcast against the sample's {shape}; "
            "to try every threshold on every sample, give x more axes, as in x[:, None]"
        ) from None
    padded = (1,) * (len(whole) - len(shape)) + shape
    each = math.prod(whole) // max(math.prod(padded), 1)
    require_memory(math.prod(shape), 32 * each, "x", "Give fewer thresholds at a time")
    order = sorted(range(len(whole)), key=lambda axis: padded[axis] != whole[axis])
    spread = np.broadcast_to(levels, whole).transpose(order)
    return spread.reshape(math.prod(size), math.prod(shape[len(size) :]), each)


def outcome_rule(outcome: Outcome, unit: Unit) -> Rule:
    """Refine until the outcome is the same at both bounds, with their rounding to spare."""

    def rule(now: Round) -> Array:
        low, high = _at_both_ends(outcome, now.bracket, now.samples, unit)
        return now.pursue(per_row(low != high).any(axis=1, keepdims=True))

    return rule


def _at_both_ends(
    outcome: Outcome, bracket: Bracket, samples: Array, unit: Unit
) -> tuple[Array, Array]:
    lower, upper, rounding = bracket.lower, bracket.upper, bracket.rounding
    try:
        return outcome(lower - rounding, samples), outcome(upper + rounding, samples)
    except Exception:  # a function need not be defined beyond the bounds
        lower, upper = (on_atoms(end, rounding, unit) for end in (lower, upper))
        return outcome(lower, samples), outcome(upper, samples)


@quiet
def settled_outcome(outcome: Outcome, bracket: Bracket, unit: Unit) -> Array:
    """The outcome once `outcome_rule` is content. On a tie it is that at the threshold."""
    samples, values = np.arange(len(bracket.scale)), bracket.known.copy()
    low, high = (
        per_row(end).astype(np.float64) for end in _at_both_ends(outcome, bracket, samples, unit)
    )
    is_smooth = (low == high) | (np.abs(high - low) < 1e-6 * np.maximum(np.abs(low), np.abs(high)))
    if (ties := ~is_smooth.all(axis=1)).any():
        atoms = atoms_near(values[ties], bracket[ties].rounding, unit)
        if (is_blind := np.isnan(atoms).all(axis=1)).any():
            warnings.warn(
                f"f jumps within rounding of a value that the sample takes, near "
                f"{values[ties][is_blind].flat[0]}, and which side it means cannot be told. Use "
                "exceeds, below or ==, for which a tie is equality, or move the jump off the atom",
                RuntimeWarning,
                stacklevel=6,
            )
        values[ties] = np.where(np.isnan(atoms), values[ties], atoms)
    return outcome(values, samples)


def warn_if_undecided(is_undecided: Array) -> None:
    if count := np.count_nonzero(is_undecided):
        warnings.warn(
            f"{count} of these comparisons cannot be decided, since doubles allow no narrower "
            "bounds, and `value` stood in for the truth. Compare `lower` and `upper` to find them",
            RuntimeWarning,
            stacklevel=2,
        )
