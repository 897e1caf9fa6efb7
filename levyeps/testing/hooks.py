"""Checks of the optional hooks. Each passes at once for a process without its hook."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps.errors import AssumptionError
from levyeps.families.stable.process import strictly_stable
from levyeps.protocol.hooks import (
    atom_unit_of,
    cumulants,
    esscher_of,
    jump_diffusion_of,
    monotonicity_of,
)
from levyeps.protocol.jump_diffusion import Claims, ladder_of, mean_of, support_of
from levyeps.protocol.process import LevyProcess
from levyeps.routes.jump_by_jump.extrema import JumpPaths
from levyeps.testing.means import examine_mean
from levyeps.testing.tools import DRAWS, FALSE_ALARM, TIMES, BrokenError, as_check, compare, draw

_REPEATS = 20  # rounding alone does not make so many draws equal


@as_check
def check_jump_diffusion(process: LevyProcess, rng: Generator) -> None:
    """The parts from `jump_diffusion` add up to the law of `sample`."""
    if (jump_diffusion := jump_diffusion_of(process)) is None:
        return
    for t in {min(t, 30 / max(jump_diffusion.rate, 1)) for t in TIMES}:
        ends = JumpPaths(jump_diffusion, np.full(DRAWS, t), rng).bracket("terminal", slice(None))
        ends_on_atoms = np.where(np.abs(ends.known) > ends.rounding, ends.known, 0)
        what = f"the parts of jump_diffusion and sample, at t = {t:.3g}"
        compare(ends_on_atoms, draw(process, np.full(DRAWS, t), rng), what)


@as_check
def check_atom_unit(process: LevyProcess, rng: Generator) -> None:
    """Every value that `sample` gives again and again, less the drift, is a whole `atom_unit`."""
    if (unit := atom_unit_of(process)) is None:
        return
    for t in TIMES:
        drifted = process.untilt()[1] * t
        values, counts = np.unique(draw(process, np.full(DRAWS, t), rng), return_counts=True)
        atoms = values[(counts >= _REPEATS) & np.isfinite(values)]
        nearest = drifted + (unit * np.rint((atoms - drifted) / unit) if unit else 0)
        misses = np.abs(atoms - nearest) > 1e-9 * (np.abs(atoms) + abs(drifted) + unit) + 1e-290
        if misses.any():
            raise BrokenError(f"atom_unit is {unit}, and X_{t} has an atom at {atoms[misses][0]}")


@as_check
def check_monotonicity(process: LevyProcess, rng: Generator) -> None:
    """No draw goes against the `monotonicity`."""
    if direction := monotonicity_of(process):
        for t in TIMES:
            if (direction * draw(process, np.full(DRAWS, t), rng) < 0).any():
                raise BrokenError(f"monotonicity is {direction}, and X_{t} can have the other sign")


@as_check
def check_stable_parameters(process: LevyProcess, rng: Generator) -> None:
    """The `Stable` that `stable_parameters` names has the law of `sample`."""
    if (stable := strictly_stable(process)) is not None:
        for t in TIMES:
            times, what = np.full(DRAWS, t), f"{stable!r} and sample, at t = {t}"
            compare(draw(stable, times, rng), draw(process, times, rng), what)


@as_check
def check_claims(process: LevyProcess, rng: Generator) -> None:
    """Jumps that are `Claims` keep their `support`, and `ladder` weights them by size."""
    jump_diffusion = jump_diffusion_of(process)
    for law in (source.draw for source in (jump_diffusion.sources if jump_diffusion else ())):
        if not isinstance(law, Claims):
            continue
        sizes, (low, high) = np.asarray(law(DRAWS, rng)), support_of(law)
        if sizes.min() < low or sizes.max() > high:
            raise BrokenError(f"the support of its claims is {law.support}, and draws leave it")
        if low * high < 0 or not 0 < (mean := abs(mean_of(law) or 0)) < math.inf:
            continue
        first, second = ladder_of(law, DRAWS, rng)
        # As in `check_esscher`, with the likelihood ratio |J|/mean.
        kept = [
            np.where(way * np.log(x / mean) > rng.logistic(size=DRAWS), x, np.inf)
            for way, x in ((1, np.abs(sizes)), (-1, first + second))
        ]
        compare(kept[0], kept[1], "the ladder of its claims and their draws weighted by size/mean")
        cuts = first / (first + second)
        compare(cuts, rng.random(DRAWS), "the cuts that the ladder makes and uniform cuts")


@as_check
def check_cumulant(process: LevyProcess, rng: Generator) -> None:
    """exp(θX_t − t · cumulant(θ)) has mean 1, where the cumulant is finite at 2θ too.

    And the first cumulant, the mean, is `expected_increment`, as far as anything shows it.
    """
    for t, theta, growth, draws in _thetas(process, rng):
        ratios, surprise = np.exp(theta * draws - t * growth), -math.log(FALSE_ALARM)
        second_moment = np.exp(t * (float(cumulants(process, 2 * theta)) - 2 * growth))
        # Maurer's inequality below, and Hoeffding's above for a capped mean, which is lower.
        is_low = ratios.mean() < 1 - math.sqrt(2 * max(second_moment, 1) * surprise / DRAWS)
        if is_low or np.minimum(ratios, 4).mean() > 1 + 4 * math.sqrt(surprise / (2 * DRAWS)):
            raise BrokenError(
                f"at t = {t} and theta = {theta:.3g}, E exp(theta X_t) is {ratios.mean():.3f} "
                "times what cumulant gives"
            )
    examine_mean(process, rng)


@as_check
def check_esscher(process: LevyProcess, rng: Generator) -> None:
    """`esscher(theta)` has the law of `sample`, weighted by exp(θX_t − t · cumulant(θ))."""
    for t, theta, growth, draws in _thetas(process, rng):
        try:
            transformed = draw(esscher_of(process, theta), np.full(DRAWS, t), rng)
        except (NotImplementedError, AssumptionError):
            return
        # For the likelihood ratio L, keeping X with the chance L/(1 + L) and the transformed X
        # with the chance 1/(1 + L) gives one measure. What is not kept is put at infinity.
        kept = [
            np.where(way * (theta * x - t * growth) > rng.logistic(size=DRAWS), x, np.inf)
            for way, x in ((1, draws), (-1, transformed))
        ]
        compare(kept[0], kept[1], f"esscher({theta:.3g}) and the weighted sample, at t = {t}")


def _thetas(process: LevyProcess, rng: Generator) -> Iterator[tuple[float, float, float, Array]]:
    """Times, moderate θ of either sign at which the cumulant is finite, its values, and draws."""
    for t in TIMES[1:]:
        draws = draw(process, np.full(DRAWS, t), rng)
        reach = float(np.quantile(np.abs(draws - np.median(draws)), 0.95))
        for sign in (-1, 1) if 1e-100 < reach < 1e100 else ():
            thetas = sign / reach * 0.5 ** np.arange(6)
            try:
                is_tame = cumulants(process, 2 * thetas) < np.inf
            except NotImplementedError:
                return
            for theta in thetas[is_tame][:1]:
                yield t, float(theta), float(cumulants(process, theta)), draws
