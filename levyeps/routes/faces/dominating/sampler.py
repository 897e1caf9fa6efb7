"""The paper's Algorithm 3 as printed: a dominating process bounds the undrawn heights."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np
import scipy
from numpy.random import Generator
from typing_extensions import override

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps.errors import AssumptionError
from levyeps.families.stable.heights import stable_heights
from levyeps.families.stable.process import Stable, strictly_stable
from levyeps.protocol.process import LevyProcess
from levyeps.routes.faces.dominating.marks import Marks
from levyeps.routes.faces.dominating.random_walk import Future, RandomWalk, exponentials_of
from levyeps.routes.faces.sticks import break_off, broken_at
from levyeps.routes.samplers import Faces, FaceStreams, MeanderMinorantSampler, Step


@attrs.frozen(kw_only=True)
class DominatingProcessSampler(MeanderMinorantSampler):
    """The paper's sampler, for stable processes with or without drift.

    It draws the same law as `EnvelopeSampler` by an independent route, and serves as a reference:
    it loops over samples in Python. The constants change the running time, and not the law.

    Parameters
    ----------
    d : float, optional
        The walk's drift constant, in (0, 1/(αρ)). By default 2/(3αρ).
    delta : float, optional
        The growth of the marks' thresholds, in (0, d). By default d/2.
    gamma : float, optional
        The moment that bounds the marks' tail, in (0, α). By default 0.95 α.
    kappa : float, optional
        The climb that the walk is tested for. By default 4 + max(log 2/(3η), 1/(αρ)).
    burn_in : int, optional
        The number of plain faces before the dominating process starts. By default about
        αρ log(1/ε).
    """

    d: float | None = None
    delta: float | None = None
    gamma: float | None = None
    kappa: float | None = None
    burn_in: int | None = None

    def __attrs_post_init__(self) -> None:
        given = [
            name for name in ("d", "delta", "gamma", "kappa") if getattr(self, name) is not None
        ]
        arguments.coerce_fields(self, **dict.fromkeys(given, arguments.positive))
        if self.burn_in is not None:
            arguments.integer("burn_in", self.burn_in, 0)

    @override
    def start(self, process: LevyProcess, log_horizon: Array, rng: Generator) -> FaceStreams:
        stable = strictly_stable(process)
        if stable is None:
            raise AssumptionError(
                "DominatingProcessSampler needs a stable process, which a subclass declares by "
                "returning StableParameters from stable_parameters(): use sampler=EnvelopeSampler()"
            )
        rate = stable.alpha * stable.rho
        d = _below("d", self.d or 2 / (3 * rate), "1/(alpha * rho)", 1 / rate)
        delta = _below("delta", self.delta or d / 2, "d", d)
        gamma = _below("gamma", self.gamma or 0.95 * stable.alpha, "alpha", stable.alpha)
        eta = -rate - float(scipy.special.lambertw(-rate * d * math.exp(-rate * d), -1).real) / d
        kappa = self.kappa or 4 + max(math.log(2) / (3 * eta), 1 / rate)
        walk = RandomWalk(d, rate, eta, kappa)
        return _DominatedStreams(log_horizon, stable, walk, delta, gamma, self.burn_in)


def _below(name: str, value: float, limit_name: str, limit: float) -> float:
    if value >= limit:
        raise ValueError(f"{name} must be less than {limit_name} = {limit:.6g}, got {value}")
    return value


class _Known(NamedTuple):
    """What one stream's bound has revealed of its future faces."""

    future: Future
    marks: tuple[float, ...]


class _DominatedStreams(FaceStreams):
    def __init__(
        self,
        log_horizon: Array,
        stable: Stable,
        walk: RandomWalk,
        delta: float,
        gamma: float,
        plain_faces: int | None,
    ) -> None:
        super().__init__(log_horizon)
        self.stable, self.walk, self.delta, self.gamma = stable, walk, delta, gamma
        self.plain_faces = plain_faces
        self.known = np.full(len(log_horizon), None, object)

    @override
    def burn_in(
        self, rows: Array, log_bound: Array, log_length: Array, rng: Generator
    ) -> Iterator[Faces]:
        alpha, rho, scale = attrs.astuple(self.stable)
        goal = np.maximum(alpha * (log_bound - math.log(scale)), log_length)
        counts = rho * (self.log_remaining[rows] - goal)
        if self.plain_faces is not None:
            counts = np.full(len(rows), self.plain_faces)
        counts[self.log_bound[rows] < np.inf] = 0
        heights = stable_heights(alpha, rho, scale, 1)
        for drawn in range(1, int(counts.max(initial=0)) + 1):
            active = rows[counts >= drawn]
            log_length, self.log_remaining[active] = break_off(
                self.log_remaining[active], rho, 1, rng
            )
            yield Faces(active, log_length, heights.draw(log_length, rng))

    @override
    def step(self, rows: Array, rng: Generator) -> Step:
        alpha, rho, scale = attrs.astuple(self.stable)
        exponentials = exponentials_of(rng)
        marks = Marks(alpha, rho, self.delta, self.gamma, rng)
        stick, mark, log_dominating = np.empty((3, len(rows)))
        for i, row in enumerate(rows):
            stick[i], mark[i], known = self._next_face(self.known[row], marks, exponentials)
            last = marks.last_exceedance(known.marks)
            known = known._replace(future=self.walk.reveal(known.future, last, exponentials))
            self.known[row], log_dominating[i] = known, self._log_dominating(known, last)
        log_length, log_remaining = broken_at(stick, self.log_remaining[rows])
        return Step(
            log_length,
            math.log(scale) + log_length / alpha + mark,
            log_remaining,
            math.log(scale) + log_remaining / alpha + log_dominating,
        )

    def _next_face(
        self, known: _Known | None, marks: Marks, exponentials: Iterator[float]
    ) -> tuple[float, float, _Known]:
        """The next face's stick variable and log mark, and what is then known of later faces."""
        if known is None:
            stick = next(exponentials) / self.stable.rho
            return stick, next(marks.free), _Known(Future(), marks.start())
        later = _Known(known.future.after_step(), marks.after_face(known.marks))
        return self._stick(known.future.steps[0]), known.marks[0], later

    def _stick(self, step: float) -> float:
        """−log(1 − U), from the walk's step d + log(1 − U)/α."""
        return max(self.stable.alpha * (self.walk.d - step), 5e-324)

    def _log_dominating(self, known: _Known, last: int) -> float:
        """log D, where D ≥ (the sum of the undrawn heights) / (the remaining length)^(1/α)."""
        d, gap = self.walk.d, self.walk.d - self.delta
        terms = [-gap * last - math.log(-math.expm1(-gap))]
        for j in range(last):
            log_share = math.log(-math.expm1(-self._stick(known.future.steps[j])))
            terms.append(-j * d + log_share / self.stable.alpha + known.marks[j])
        largest = max(terms)
        return known.future.peak + largest + math.log(sum(math.exp(t - largest) for t in terms))
