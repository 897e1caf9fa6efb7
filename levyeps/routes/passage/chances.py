"""The ways to score paths so that the mean is the chance of passage, however small."""

from __future__ import annotations

import abc
import functools
import math
from typing import NamedTuple, Self

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._ties import SPACING, is_over
from levyeps._variates import uniform
from levyeps.protocol.process import LevyProcess
from levyeps.routes.base import Chooser, Declared, Extrema, Request, Route
from levyeps.routes.endless.waiting import is_sure
from levyeps.routes.esscher import Cumulant, cumulant_in_units
from levyeps.routes.passage.jump_counts import MOST_JUMPS, Transformed, mean_jumps
from levyeps.routes.passage.strata import Strata
from levyeps.routes.paths import EXTREMUM
from levyeps.routes.refinement import is_above

_LOG_LEAST = -700  # of a chance that doubles can hold


class Scoring(NamedTuple):
    """The chance is `known` plus `unit` times the mean score.

    One draw can add about `bound` to it. That is 0 for indicators, whose interval always holds.
    """

    bound: float = 0.0
    known: float = 0.0
    unit: float = 1.0


class ChanceRoute(Route):
    """Its cost is the logarithm of the largest score, which sets how many draws are needed."""

    request: Chance

    @property
    def scoring(self) -> Scoring:
        return Scoring()

    @abc.abstractmethod
    def scores(self, count: int, rng: Generator) -> tuple[Array, float]:
        """Independent scores, and the failure probability of one."""


class _Thetas(NamedTuple):
    best: float  # the larger of Cramér's root and that whose drift reaches the level at the horizon
    greatest: float  # that is of any use


class _Transform(NamedTuple):
    """An Esscher transform at θ, with ψ(θ), and the `length` of a piece of its paths."""

    process: LevyProcess
    theta: float
    growth: float
    length: float


@attrs.frozen(eq=False, slots=False)
class Chance(Request[ChanceRoute]):
    """The chance of going above a positive `level` by one horizon."""

    level: float = attrs.field(kw_only=True)

    @functools.cached_property
    def is_certain(self) -> bool:
        return self.longest == math.inf and is_sure(self.process)

    @functools.cached_property
    def thetas(self) -> _Thetas:
        if self.is_certain:
            return _Thetas(0.0, 0.0)
        psi, unit = cumulant_in_units(self.process, self.level)
        level, horizon = self.level / unit, self.longest
        edge = psi.last_with(lambda theta: -theta * level > _LOG_LEAST and psi(theta) < math.inf)
        inside, root = edge - min(0.5 / level, edge / 8), psi.root()
        saddle = psi.last_with(lambda theta: psi.slope(theta) < level / horizon, digits=8)
        theta = max(min(saddle, inside), root if root < 0.999 * edge else inside)
        # With no horizon, the transformed process must drift up to the level.
        is_of_use = theta and (horizon < math.inf or (theta > saddle and psi.slope(theta) > 0))
        return _Thetas(theta / unit if is_of_use else 0.0, edge / unit)

    @functools.cached_property
    def strata(self) -> Strata | None:
        return Strata.of(self.process, self.level, self.longest, self.thetas.greatest)

    @functools.cached_property
    def transform(self) -> _Transform | None:
        psi, theta = Cumulant(self.process), self.thetas.best
        if (process := psi.esscher(theta)) is None:
            return None
        # Over a piece θX has a standard deviation near 1, unless that takes too many of them. The
        # large upward jumps that the transform brings do no harm, so a smaller θ may set that.
        variance = min(psi.curvature(theta), psi.curvature(theta / 4))
        wait = min(self.level / max(psi.slope(theta), 1e-300), self.longest, 1e300)
        length = min(max(1 / max(theta**2 * variance, 1e-300), wait / 256), self.longest)
        return _Transform(process, theta, psi(theta), length)


class Certain(ChanceRoute):
    name, takes = "certain", Chance

    @classmethod
    def cost(cls, request: Chance, choose: Chooser) -> float:
        return -math.inf

    @classmethod
    def plan(cls, request: Chance, choose: Chooser) -> Self | None:
        return cls(request, choose) if request.is_certain else None

    def scores(self, count: int, rng: Generator) -> tuple[Array, float]:
        return np.ones(count, bool), 0.0


class Counting(ChanceRoute):
    """The last resort: exact indicators of a supremum."""

    name, takes = "counting", Chance

    @classmethod
    def cost(cls, request: Chance, choose: Chooser) -> float:
        return math.inf

    @classmethod
    def plan(cls, request: Chance, choose: Chooser) -> Self | None:
        plan = cls(request, choose)
        choose(plan._suprema(1))  # it refuses here, with its reason, and not in a worker
        return plan

    def scores(self, count: int, rng: Generator) -> tuple[Array, float]:
        paths = self.pieces(self._suprema(count), rng)
        passes = is_above(paths, EXTREMUM, np.full(count, self.request.level), rng)
        return passes, paths.failure_probability

    def _suprema(self, count: int) -> Extrema:
        horizon = np.full(count, self.request.longest)
        return Extrema(self.request.process, horizon, eps=self.request.level / 4, mirrored=True)


@attrs.frozen(eq=False, slots=False)
class Stratified(ChanceRoute):
    """A transform for each number of jumps."""

    name, takes = "strata", Chance

    strata: Strata

    @classmethod
    def cost(cls, request: Chance, choose: Chooser) -> float:
        return math.inf if request.strata is None else request.strata.log_bound

    @classmethod
    def plan(cls, request: Chance, choose: Chooser) -> Self | None:
        if (strata := request.strata) is None or not strata.log_bound < np.log1p(-strata.known):
            return None
        return cls(request, choose, strata)

    @property
    def scoring(self) -> Scoring:
        unit = math.exp(self.strata.log_bound)
        return Scoring(0.0 if self._counts else unit, self.strata.known, unit)

    def scores(self, count: int, rng: Generator) -> tuple[Array, float]:
        scores = self.strata.scores(count, rng)
        return scores > uniform(rng, count) if self._counts else scores, 0.0

    @property
    def _counts(self) -> bool:
        """Whether so little is lost by indicators that their sure interval is worth it."""
        strata = self.strata
        return len(strata.transforms) == 1 or strata.known > math.exp(strata.log_bound)


@attrs.frozen(eq=False, slots=False)
class _OneTransform(ChanceRoute):
    takes = Chance

    transform: _Transform

    @classmethod
    def cost(cls, request: Chance, choose: Chooser) -> float:
        if (transform := request.transform) is None:
            return math.inf
        horizon = request.longest
        rise = transform.growth * horizon if transform.growth > 0 and horizon < math.inf else 0.0
        return rise - transform.theta * request.level

    @property
    def scoring(self) -> Scoring:
        return Scoring(math.exp(self.cost(self.request, self.choose)))


@attrs.frozen(eq=False, slots=False)
class EsscherJumps(_OneTransform):
    """Siegmund's weight at the exact passage of the transformed process."""

    name = "Esscher jumps"

    transformed: Transformed

    @classmethod
    def plan(cls, request: Chance, choose: Chooser) -> Self | None:
        if (transform := request.transform) is None:
            return None
        law = Declared.by(transform.process)
        jumps = mean_jumps(transform.process, request.level, request.longest, transform.length)
        if law is None or not jumps <= MOST_JUMPS / 10:
            return None
        transformed = Transformed(law, transform.theta, transform.growth)
        return cls(request, choose, transform, transformed)

    def scores(self, count: int, rng: Generator) -> tuple[Array, float]:
        levels, horizons = np.full(count, self.request.level), np.full(count, self.request.longest)
        wait = self.transform.length
        _, _, log_weight = self.transformed.weighted_passages(wait, levels, horizons, rng)
        return np.exp(log_weight), 0.0


class EsscherPieces(_OneTransform):
    """Each piece is drawn under both laws. One that crosses scores under the mixture of the two."""

    name = "Esscher pieces"

    @classmethod
    def plan(cls, request: Chance, choose: Chooser) -> Self | None:
        return None if request.transform is None else cls(request, choose, request.transform)

    def scores(self, count: int, rng: Generator) -> tuple[Array, float]:
        transformed, theta, growth, length = self.transform
        level, horizon = self.request.level, self.request.longest
        scores, rows, x, t, chance = np.zeros(count), np.arange(count), np.zeros(count), 0.0, 0.0
        travelled = np.zeros(count)
        while rows.size and t < horizon:
            h, eps = min(length, horizon - t), SPACING * min(level, 1 / theta)
            for law in (self.request.process, transformed):
                request = Extrema(law, np.full(rows.size, h), eps=eps, mirrored=True)
                top, drop, risk = self.settled_pieces(request, rng)
                crosses = is_over(x + top.known, level, travelled + top.scale)
                increment = top.known - drop.known
                log_score = t * growth - theta * x - np.logaddexp(0, theta * increment - h * growth)
                scores[rows[crosses]] += np.exp(log_score[crosses])
                chance += risk
            rows, x, t = rows[~crosses], (x + increment)[~crosses], t + h
            travelled = (travelled + top.scale + drop.scale)[~crosses]
        return scores, chance
