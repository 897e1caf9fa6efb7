"""Checks of the promises that an envelope makes."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from levyeps.algorithms.extrema import supremum
from levyeps.protocol.envelopes import MomentEnvelope, QuantileEnvelope
from levyeps.protocol.heights import require_signed_log
from levyeps.protocol.hooks import atom_unit_of, height_law, timeless_law
from levyeps.protocol.plain import PlainHeightLaw, plain_heights, plain_range_of
from levyeps.protocol.process import LevyProcess
from levyeps.routes.faces.envelope_sampler import EnvelopeSampler
from levyeps.testing.tools import (
    DRAWS,
    FALSE_ALARM,
    TIMES,
    BrokenError,
    as_check,
    compare,
    draw,
    on_side,
    sides,
)


@as_check
def check_moment_bound(process: LevyProcess, rng: Generator) -> None:
    """E|X_t|^order ≤ constant · t^power, if the envelope states such a bound."""
    for horizon, longest in _horizons(process):
        envelope = process.envelope(horizon)
        if not isinstance(envelope, MomentEnvelope | QuantileEnvelope):
            return
        for t in longest * np.array([1e-12, 1e-6, 1e-3, 0.03, 0.3, 1.0]):
            stated = envelope.constant * t**envelope.power
            ratios = np.abs(draw(process, np.full(DRAWS, t), rng)) ** envelope.order / stated
            # Capping lowers the mean, and lets Bennett's inequality apply to it.
            for cap in (10, 100, 1000):
                mean = np.minimum(ratios, cap).mean()
                surprise = DRAWS / cap * (mean * np.log(mean) - mean + 1) if mean > 1 else 0
                if surprise > -math.log(FALSE_ALARM):
                    raise BrokenError(
                        f"E|X_t|^{envelope.order:g} at t = {t:.3g} is at least {mean:.3g} times "
                        f"the bound that envelope({horizon}) states"
                    )


@as_check
def check_envelope_law(process: LevyProcess, rng: Generator) -> None:
    """The envelope's heights have the law of `sample`, on each side that may be asked for."""
    for side in sides(process):
        law = height_law(process, 1.0, side)
        for t in TIMES:
            draws = on_side(draw(process, np.full(DRAWS, t), rng), side)
            log_length = np.full(DRAWS, math.log(t))
            rare = law.at_rarity(log_length, np.maximum(rng.random(DRAWS), 1e-17), rng)
            for method, heights in {"at_rarity": rare, "draw": law.draw(log_length, rng)}.items():
                values = require_signed_log(law, method, heights).value()
                compare(values, draws, f"the envelope's heights and sample, at t = {t}")
            if isinstance(law, PlainHeightLaw) and plain_range_of(law, (math.log(t),) * 2):
                values = plain_heights(law, np.full(DRAWS, t), side, rng)
                compare(values, draws, f"{law.owner}.plain and sample, at t = {t}")


@as_check
def check_envelope_bound(process: LevyProcess, rng: Generator) -> None:
    """The envelope's heights keep its bound, at extreme lengths and rarities too."""
    for side in sides(process):
        for horizon, longest in _horizons(process):
            count = DRAWS if longest <= 1 else DRAWS // 25  # a height may cost as it is long
            depths = rng.exponential(size=count) * rng.choice([1, 30], count)
            log_length = math.log(longest) - depths
            rarity = rng.uniform(1e-17, 1, count) ** rng.choice([1, 8], count)
            (law := height_law(process, horizon, side)).checked(log_length, rarity, rng)
            if isinstance(law, PlainHeightLaw):
                may_vanish = law.underflows or atom_unit_of(process) is not None
                _require_plain_range(law, math.log(longest), may_vanish, rng)


def _require_plain_range(
    law: PlainHeightLaw, log_longest: float, may_vanish: bool, rng: Generator
) -> None:
    for log_length in log_longest - np.array([0.0, 30, 120, 250]):
        if (sizes := plain_range_of(law, (log_length, log_length))) is not None:
            heights = np.abs(law.plain(np.full(DRAWS // 10, math.exp(log_length)), rng))
            if not (np.log(heights) <= sizes[1] + 1e-9).all() or not (may_vanish or heights.all()):
                raise BrokenError(
                    f"{law.owner}.plain left its plain_range at t = {math.exp(log_length):.3g}"
                )


@as_check
def check_nesting(process: LevyProcess, rng: Generator) -> None:
    """The faces drawn by a refinement stay within the bounds stated before it."""
    top = supremum(process, eps=1e3, size=2000, rng=rng, sampler=EnvelopeSampler())
    lower, upper = np.array([[-np.inf], [np.inf]])
    for eps in (1e3, 1.0, 1e-3, 1e-9):
        # The raw sums, since `lower` and `upper` themselves take care to nest.
        ends = [top.refine(eps).terminal._gather(end)[:, 0] for end in ("lower", "upper")]
        noise = 1e-9 * (np.abs(ends[0]) + np.abs(top.upper) + eps)
        if ((ends[0] < lower - noise) | (ends[1] > upper + noise)).any():
            raise BrokenError(f"refining to eps = {eps} left the earlier bounds")
        lower, upper = ends


def _horizons(process: LevyProcess) -> list[tuple[float, float]]:
    """Horizons to ask for, each with the longest time to try."""
    timeless = [] if timeless_law(process) is None else [(math.inf, 100.0)]
    return [(1.0, 1.0), (10.0, 10.0), *timeless]
