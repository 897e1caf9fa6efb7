"""What a process shows of its mean. An average alone shows nothing: it misses rare jumps."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps.protocol.envelopes import MomentEnvelope, QuantileEnvelope
from levyeps.protocol.hooks import (
    cumulants,
    jump_diffusion_of,
    monotonicity_of,
    stable_parameters_of,
)
from levyeps.protocol.jump_diffusion import Claims, mean_of
from levyeps.protocol.process import LevyProcess
from levyeps.testing.tools import DRAWS, FALSE_ALARM, BrokenError, draw

Limits: TypeAlias = Iterator[tuple[float, float]]  # each pair has E X_1 between its ends

_DIGITS = 1e-3  # a mean may be typed as a short decimal
_CUMULANT_NOISE = 1e-6


def examine_mean(process: LevyProcess, rng: Generator) -> None:
    """Hold `expected_increment` to every limit on the mean that is known."""
    if not isinstance(stated := process.expected_increment, numbers.Real) or math.isnan(stated):
        return
    mean, draws = float(stated), draw(process, np.ones(DRAWS), rng)
    sizes = (np.quantile(np.abs(draws - np.median(draws)), 0.95), np.abs(draws).max(), abs(mean), 1)
    reach = next(float(size) for size in sizes if 1e-100 < size < 1e100)
    slack = (_DIGITS * abs(mean) if math.isfinite(mean) else 0) + 1e-9 * reach
    for witness, limits in {
        "its symmetry or its stable law": _by_law(process),
        "jump_diffusion, with the mean of its claims,": _by_jump_diffusion(process),
        "cumulant": _by_cumulant(process, reach),
        "characteristic_exponent": _by_exponent(process, reach),
        "sample": _by_draws(process, draws, reach),
    }.items():
        for low, high in limits:
            if not low - slack <= mean <= high + slack:
                raise BrokenError(
                    f"expected_increment is {mean:.6g}, and {witness} puts E X_1 in "
                    f"[{low:.4g}, {high:.4g}]"
                )


def _by_law(process: LevyProcess) -> Limits:
    stable = stable_parameters_of(process)
    if process.is_symmetric or (stable is not None and stable.alpha > 1):
        yield 0.0, 0.0


def _by_jump_diffusion(process: LevyProcess) -> Limits:
    if (jump_diffusion := jump_diffusion_of(process)) is None:
        return
    terms = [jump_diffusion.drift]
    for rate, factor, law in jump_diffusion.sources:
        if not isinstance(law, Claims) or (mean := mean_of(law)) is None:
            return
        terms.append(rate * factor * mean)
    if not math.isnan(total := sum(terms)):
        slack = _DIGITS * max(map(abs, terms)) if math.isfinite(total) else 0
        yield total - slack, total + slack


def _by_cumulant(process: LevyProcess, reach: float) -> Limits:
    """Jensen's inequality: cumulant(θ) ≥ θ E X_1."""
    sizes = 0.25 ** np.arange(6) / reach
    thetas = np.concatenate([-sizes, sizes])
    try:
        values = cumulants(process, thetas)
    except NotImplementedError:
        return
    slopes = (values + _CUMULANT_NOISE) / thetas
    yield slopes[thetas < 0].max(), slopes[thetas > 0].min()


def _by_exponent(process: LevyProcess, reach: float) -> Limits:
    """Im ψ(u)/u tends to the mean: too slowly to tell, unless it has come to rest."""
    points = np.array([3e-2, 1e-3, 1e-5, 1e-10, 1e-40, 1e-100]) / reach
    try:
        values = [np.asarray(process.characteristic_exponent(u[None])).item() for u in points]
    except NotImplementedError:
        return
    slopes = np.imag(values) / points
    # A formula may lose all its digits at a tiny u, so the limits take in the larger ones too.
    if np.isfinite(slopes).all() and abs(slopes[-1] - slopes[-2]) <= 1e-12 * reach:
        slack = 2 * np.ptp(slopes) + _DIGITS * reach
        yield slopes[-1] - slack, slopes[-1] + slack


def _by_draws(process: LevyProcess, draws: Array, reach: float) -> Limits:
    """A capped average, where a moment or monotone paths limit what the cap has cut off."""
    envelope, direction = process.envelope(1.0), monotonicity_of(process)
    surprise = math.log(4 / FALSE_ALARM)
    for cap in (reach + abs(np.median(draws))) * 2.0 ** np.arange(10):
        cut = math.inf
        if isinstance(envelope, MomentEnvelope | QuantileEnvelope) and envelope.order >= 1:
            # The greatest ratio of |x| − cap to |x|^order, times the moment.
            power = envelope.order - 1
            cut = envelope.constant / envelope.order * (power / envelope.order / cap) ** power
        capped = np.clip(draws, -cap, cap)
        # Maurer and Pontil's empirical Bernstein inequality.
        noise = capped.std(ddof=1) * math.sqrt(2 * surprise / DRAWS) + 5 * cap * surprise / DRAWS
        low, high = capped.mean() - noise, capped.mean() + noise
        if np.isfinite(noise):
            yield low - (0 if direction > 0 else cut), high + (0 if direction < 0 else cut)
