"""Rare passage of a jump diffusion, with a transform for each number of jumps that come before it.

docs/method/passage.md has the proof, and the same symbols.
"""

from __future__ import annotations

import math

import attrs
import numpy as np
import scipy
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._parallel import checkpoint
from levyeps._ties import is_over, rounding_of
from levyeps._variates import exponential, uniform
from levyeps.errors import AssumptionError
from levyeps.protocol.hooks import cumulants, jump_diffusion_of
from levyeps.protocol.jump_diffusion import Claims, JumpDiffusion
from levyeps.protocol.process import LevyProcess
from levyeps.routes.base import Declared
from levyeps.routes.esscher import Cumulant
from levyeps.routes.jump_by_jump.stretches import rise_and_fall
from levyeps.routes.passage.creeping import log_creeping_chance

_MOST_EXPECTED = 40  # jumps by the horizon; with more, one transform serves all likely numbers
_MOST_JUMPS = 512  # then more than this have a chance below the least double
_LOG_LEAST = -750.0  # below the logarithm of the least double
_LOGITS = np.linspace(-10, 8, 145)  # of the θ tried, as shares of the greatest
_CLOSE, _NEGLIGIBLE = 1.25, 1e-3  # a transform in use will do if its bound is so near, or so small


@attrs.frozen
class Transform:
    """An Esscher transform at θ. Its jumps come at the rate λm(θ)."""

    theta: float
    law: Declared


@attrs.frozen(eq=False)
class Strata:
    """The chance of passage is `known` plus exp(`log_bound`) times the mean of `scores`.

    Entry j − 1 of each array is for passage after exactly j jumps. `choices` index `transforms`.
    """

    law: Declared
    level: float
    horizon: float
    known: float
    transforms: tuple[Transform, ...]
    choices: Array
    log_bounds: Array

    @classmethod
    def of(cls, process: LevyProcess, level: float, horizon: float, edge: float) -> Strata | None:
        """Choose transforms below `edge`, if this is a jump diffusion that expects few jumps."""
        jump_diffusion = jump_diffusion_of(process)
        if jump_diffusion is None or not 0 < jump_diffusion.rate * horizon <= _MOST_EXPECTED:
            return None
        transforms, choices, log_bounds = _plan(process, jump_diffusion, level, horizon, edge)
        if log_bounds.max() == -math.inf:
            return None
        known = np.exp(log_creeping_chance(jump_diffusion, np.array([level]), np.array([horizon])))
        law = Declared(process, jump_diffusion)
        return cls(law, level, horizon, float(known[0]), transforms, choices, log_bounds)

    @property
    def log_bound(self) -> float:
        return float(np.logaddexp.reduce(self.log_bounds))

    def scores(self, count: int, rng: Generator) -> Array:
        """Independent draws from [0, 1]."""
        shares = np.exp(self.log_bounds - self.log_bound).cumsum()
        strata = shares.searchsorted(uniform(rng, count) * shares[-1])
        scores, choices = np.zeros(count), self.choices[strata]
        for choice in np.unique(choices):
            chosen = (choices == choice).nonzero()[0]
            scores[chosen] = np.exp(
                self._log_scores(self.transforms[choice], strata[chosen] + 1, rng)
            )
        return scores

    def _log_scores(self, transform: Transform, jumps: Array, rng: Generator) -> Array:
        original, transformed = self.law.jump_diffusion, transform.law.jump_diffusion
        growth = _growth(original, transform.theta)
        decay = _decay(growth, jumps, self.horizon)
        time = _last_arrival(jumps, decay, self.horizon, rng)
        room = _room_after(transformed, jumps, time, self.level, rng)
        creeping = log_creeping_chance(original, np.maximum(room, 0), self.horizon - time)
        log_weight = (
            transform.theta * room + (growth + decay) * time - max(growth, 0) * self.horizon
        )
        return np.where(np.isnan(room), -np.inf, log_weight + np.where(room < 0, 0, creeping))


def _plan(
    process: LevyProcess, jump_diffusion: JumpDiffusion, level: float, horizon: float, edge: float
) -> tuple[tuple[Transform, ...], Array, Array]:
    """Nearly minimise each stratum's bound, with few transforms, since they may be costly."""
    jumps = np.arange(1, _MOST_JUMPS + 1)
    log_terms = np.log(
        jump_diffusion.rate * horizon / jumps
    ).cumsum()  # (λT)^j/j! is above P(N ≥ j)
    jumps = jumps[: max(np.count_nonzero(log_terms > _LOG_LEAST), 1)]
    is_possible = _may_pass(jump_diffusion, jumps, level, horizon)

    def log_bounds(theta: float, rate: float) -> Array:
        growth = _growth(jump_diffusion, theta)
        log_volume = _log_volume(jumps, _decay(growth, jumps, horizon), horizon)
        logs = max(growth, 0) * horizon - theta * level + jumps * np.log(rate) + log_volume
        return np.where(is_possible, np.where(np.isnan(logs), np.inf, logs), -np.inf)

    thetas, rates = [0.0], [jump_diffusion.rate]
    if edge:
        tried = edge * scipy.special.expit(_LOGITS)
        thetas += tried.tolist()
        rates += _rates_of_transformed_jumps(process, jump_diffusion, tried).tolist()
    table = np.array([log_bounds(theta, rate) for theta, rate in zip(thetas, rates, strict=True)])
    transforms, in_use = [Transform(0.0, Declared(process, jump_diffusion))], [table[0].copy()]
    while True:
        best, now = table.min(axis=0), np.min(in_use, axis=0)
        enough = np.maximum(best + math.log(_CLOSE), best.max() + math.log(_NEGLIGIBLE))
        if not (now > enough).any():
            return tuple(transforms), np.argmin(in_use, axis=0), now
        row = table[:, np.where(now > enough, best, -np.inf).argmax()].argmin()
        if transform := _transform_at(process, jump_diffusion, thetas[row], rates[row]):
            transforms.append(transform)
            in_use.append(log_bounds(transform.theta, transform.law.jump_diffusion.rate))
            table[row] = in_use[-1]
        else:  # nor are greater transforms likely to be had
            table[row:] = np.inf


def _rates_of_transformed_jumps(
    process: LevyProcess, jump_diffusion: JumpDiffusion, thetas: Array
) -> Array:
    """λm(θ) = ψ(θ) − κ, kept above the rounding of that difference; inf if ψ is refused."""
    growths = np.array([_growth(jump_diffusion, theta) for theta in thetas])
    try:
        values = cumulants(process, thetas)
    except AssumptionError:
        values = np.array([Cumulant(process)(theta) for theta in thetas])
    return np.asarray(np.maximum(values - growths, 1e-12 * (np.abs(growths) + jump_diffusion.rate)))


def _transform_at(
    base: LevyProcess, jump_diffusion: JumpDiffusion, theta: float, rate: float
) -> Transform | None:
    """The transform, if it has the rate of jumps on which the weights rest."""
    process = Cumulant(base).esscher(theta)
    transformed = None if process is None else jump_diffusion_of(process)
    if process is None or transformed is None or not transformed.rate:
        return None
    slack = 1e-11 * (abs(_growth(jump_diffusion, theta)) + jump_diffusion.rate)
    is_consistent = math.isclose(transformed.rate, rate, rel_tol=1e-6, abs_tol=slack)
    return Transform(theta, Declared(process, transformed)) if is_consistent else None


def _may_pass(jump_diffusion: JumpDiffusion, jumps: Array, level: float, horizon: float) -> Array:
    """False where so many jumps are known to fall short. No bound shows that of an exact tie."""
    greatest = max(
        max(factor * end for end in draw.support) if isinstance(draw, Claims) else math.inf
        for factor, draw in ((source.factor, source.draw) for source in jump_diffusion.sources)
    )
    if jump_diffusion.sigma or greatest == math.inf:
        return np.ones(len(jumps), bool)
    reach = jumps * greatest + max(jump_diffusion.drift, 0) * horizon
    return np.asarray(
        is_over(reach, level, jumps * abs(greatest) + max(jump_diffusion.drift, 0) * horizon)
    )


def _growth(jump_diffusion: JumpDiffusion, theta: float) -> float:
    """κ, the exponent of the process when it is killed at its first jump."""
    return (
        jump_diffusion.drift * theta
        + (jump_diffusion.sigma * theta) * (jump_diffusion.sigma * theta) / 2
        - jump_diffusion.rate
    )


def _decay(growth: float, jumps: Array, horizon: float) -> Array:
    """r: −κ where that is positive, and the gamma function is within the range of doubles."""
    is_usable = scipy.special.gammainc(jumps, max(-growth, 0) * horizon) > 1e-200
    return np.where(is_usable, -growth, 0.0)


def _log_volume(jumps: Array, decay: Array, horizon: float) -> Array:
    """log V, the integral of exp(−r t_j) over the times t_1 < … < t_j ≤ T."""
    decayed = np.log(scipy.special.gammainc(jumps, decay * horizon)) - jumps * np.log(decay)
    return np.asarray(
        np.where(decay > 0, decayed, jumps * np.log(horizon) - scipy.special.gammaln(jumps + 1))
    )


def _last_arrival(jumps: Array, decay: Array, horizon: float, rng: Generator) -> Array:
    """Draw t_j, whose density is proportional to t^(j − 1) exp(−rt) up to the horizon."""
    u = uniform(rng, len(jumps))
    decayed = scipy.special.gammaincinv(jumps, u * scipy.special.gammainc(jumps, decay * horizon))
    return np.where(decay > 0, np.minimum(decayed / decay, horizon), horizon * u ** (1 / jumps))


def _room_after(
    jump_diffusion: JumpDiffusion, jumps: Array, time: Array, level: float, rng: Generator
) -> Array:
    """The level less X after a last jump at `time`; NaN for a path that passed before that."""

    def margin(travelled: Array) -> Array | float:  # to touch is not to pass
        return 0.0 if jump_diffusion.sigma else np.asarray(rounding_of(travelled))

    room, rows = np.full(len(jumps), np.nan), np.arange(len(jumps))
    x, travelled = np.zeros((2, len(jumps)))
    while count := rows.size:
        checkpoint()
        # The other jumps come at uniform times, and this is the least of them.
        length = time * np.where(jumps > 1, -np.expm1(-exponential(rng, count) / (jumps - 1)), 1)
        up, down = rise_and_fall(jump_diffusion, length, rng)
        jump = jump_diffusion.draw_jumps(count, rng)
        has_stayed = x + up <= level + margin(travelled + up)
        x, travelled = x + up - down + jump, travelled + up + down + np.abs(jump)
        gap = np.where(np.abs(level - x) <= margin(travelled), 0.0, level - x)
        ends = has_stayed & (jumps == 1)
        room[rows[ends]] = gap[ends]
        kept = (has_stayed & (jumps > 1) & (gap >= 0)).nonzero()[0]
        state: tuple[Array, ...] = rows, jumps - 1, time - length, x, travelled
        rows, jumps, time, x, travelled = (vector.take(kept) for vector in state)
    return room
