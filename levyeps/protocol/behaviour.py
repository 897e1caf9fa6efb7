"""Whether a method that has a hook's name, and other parameter names, behaves as the hook.

Each test may raise, which means no. Draws have a seed of their own, so the answer is repeatable.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from levyeps._arrays import Array

Method: TypeAlias = Callable[..., Any]

_DRAWS = 2**14
_SURPRISE = 25  # a true hook fails each comparison with draws with a chance below exp(−25)
_HALVINGS = 0.5 ** np.arange(16)


def is_cumulant(process: Any, psi: Method) -> bool:
    """It is real, 0 at 0, convex, above the tangent that the mean gives, and true of the draws."""
    draws = _draws(process)
    sizes = _HALVINGS / _reach(draws)
    thetas = np.concatenate([-sizes, [0], sizes[::-1]])
    values = np.real_if_close(psi(thetas.copy()))
    if values.shape != thetas.shape or values.dtype.kind != "f" or not (values > -np.inf).all():
        return False
    noise = 1e-7 * (1 + np.abs(values[np.isfinite(values)]).max(initial=0))
    if abs(values[len(sizes)]) > noise:
        return False
    if (mean := process.expected_increment) is not None and (values < thetas * mean - noise).any():
        return False
    for side in (values[: len(sizes)], values[: len(sizes) : -1]):
        if (2 * side[1:] > side[:-1] + noise).any():
            return False
    is_flat = not values.any()  # as is "the cumulant of order n" of a normal law, between integers
    return not is_flat and _fits(draws, psi)


def is_esscher(process: Any, esscher: Method, cumulant_of: Callable[..., Method]) -> bool:
    """It returns processes whose cumulant is ψ(θ + ·) − ψ(θ)."""
    psi, sizes = cumulant_of(process), _HALVINGS / _reach(_draws(process))
    thetas = [float(x) for side in (sizes, -sizes) for x in side[psi(4 * side) < np.inf][:1]]
    for theta in thetas:

        def shifted(steps: Array, theta: float = theta) -> Array:
            return np.asarray(psi(theta + steps) - psi(np.full(len(steps), theta)))

        if not hasattr(transformed := esscher(theta), "envelope"):
            return False
        steps = theta * np.array([-1.0, 1.0])
        try:
            agrees = np.allclose(
                cumulant_of(transformed)(steps), shifted(steps), rtol=1e-5, atol=1e-9
            )
        except NotImplementedError:
            agrees = _fits(_draws(transformed), shifted)
        if not agrees:
            return False
    return bool(thetas)


def is_sample_slice(process: Any, sample_slice: Method) -> bool:
    """It returns intervals whose uniform points have the law of the draws."""
    rng = np.random.default_rng(1)
    low, high = map(np.asarray, sample_slice(np.ones(_DRAWS), rng))
    if not (low.shape == high.shape == (_DRAWS,) and (low <= high).all()):
        return False
    points = np.sort(np.where(low == high, low, low + (high - low) * rng.random(_DRAWS)))
    draws = np.sort(_draws(process))
    gap = np.abs(points.searchsorted(draws, "right") - draws.searchsorted(draws, "right")).max()
    return bool(gap < math.sqrt(2 * _SURPRISE * _DRAWS))  # Dvoretzky, Kiefer and Wolfowitz


def _draws(process: Any) -> Array:
    return np.asarray(process.sample(np.ones(_DRAWS), np.random.default_rng(0)), np.float64)


def _reach(draws: Array) -> float:
    """A size of X_1: its spread, or else its greatest value if it seldom moves, or else 1."""
    sizes = (np.quantile(np.abs(draws - np.median(draws)), 0.9), np.abs(draws).max(), 1.0)
    return next(float(size) for size in sizes if 1e-100 < size < 1e100)


def _fits(draws: Array, psi: Method) -> bool:
    """Whether exp(θX_1 − ψ(θ)) has mean 1: Maurer's inequality below, and Hoeffding's above."""
    sizes = _HALVINGS[:6] / _reach(draws)
    thetas, slack = np.concatenate([-sizes, sizes]), math.sqrt(2 * _SURPRISE / _DRAWS)
    for theta, once, twice in zip(
        thetas, np.real(psi(thetas.copy())), np.real(psi(2 * thetas)), strict=True
    ):
        if once < np.inf:
            ratios = np.exp(theta * draws - once)
            is_low = ratios.mean() < 1 - slack * np.exp(twice / 2 - once)
            if is_low or np.minimum(ratios, 3).mean() > 1 + 1.5 * slack:
                return False
    return True
