"""The ways to score paths so that the mean is the chance of passage, however small."""

from __future__ import annotations

import abc
import functools
import math
from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._ties import SPACING, is_over
from levyeps._variates import uniform
from levyeps.protocol.process import LevyProcess
from levyeps.routes.base import Extrema, Request, Route
from levyeps.routes.endless.waiting import is_sure
from levyeps.routes.esscher import Cumulant, cumulant_in_units
from levyeps.routes.passage.jump_counts import MOST_JUMPS, mean_jumps, weighted_passages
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
    def thetas(self) -> tuple[float, float]:
        """The larger of Cramér's root and the θ whose drift reaches the level at the horizon.

        Also the greatest θ that is of any use.
        """
        if self.is_certain:
            return 0.0, 0.0
        psi, unit = cumulant_in_units(self.process, self.level)
        level, horizon = self.level / unit, self.longest
        edge = psi.last_with(lambda theta: -theta * level > _LOG_LEAST and psi(theta) < math.inf)
        inside, root = edge - min(0.5 / level, edge / 8), psi.root()
        saddle = psi.last_with(lambda theta: psi.slope(theta) < level / horizon, digits=8)
        theta = max(min(saddle, inside), root if root < 0.999 * edge else inside)
        # With no horizon, the transformed process must drift up to the level.
        is_of_use = theta and (horizon < math.inf or (theta > saddle and psi.slope(theta) > 0))
        return theta / unit if is_of_use else 0.0, edge / unit

    @functools.cached_property
    def transform(self) -> _Transform | None:
        psi, theta = Cumulant(self.process), self.thetas[0]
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

    def cost(self) -> float:
        return -math.inf

    def serves(self) -> bool:
        return self.request.is_certain

    def scores(self, count: int, rng: Generator) -> tuple[Array, float]:
        return np.ones(count, bool), 0.0


class Counting(ChanceRoute):
    """The last resort: exact indicators of a supremum."""

    name, takes = "counting", Chance

    def cost(self) -> float:
        return math.inf

    def serves(self) -> bool:
        self.choose(self._suprema(1))  # it refuses here, with its reason, and not in a worker
        return True

    def scores(self, count: int, rng: Generator) -> tuple[Array, float]:
        paths = self.pieces(self._suprema(count), rng)
        passes = is_above(paths, EXTREMUM, np.full(count, self.request.level), rng)
        return passes, paths.failure_probability

    def _suprema(self, count: int) -> Extrema:
        horizon = np.full(count, self.request.longest)
        return Extrema(self.request.process, horizon, eps=self.request.level / 4, mirrored=True)


class Stratified(ChanceRoute):
    """A transform for each number of jumps."""

    name, takes = "strata", Chance

    def cost(self) -> float:
        return math.inf if self._strata is None else self._strata.log_bound

    def serves(self) -> bool:
        return self._strata is not None and self.cost() < np.log1p(-self._strata.known)

    @property
    def scoring(self) -> Scoring:
        assert self._strata is not None
        unit = math.exp(self.cost())
        return Scoring(0.0 if self._counts else unit, self._strata.known, unit)

    def scores(self, count: int, rng: Generator) -> tuple[Array, float]:
        assert self._strata is not None
        scores = self._strata.scores(count, rng)
        return scores > uniform(rng, count) if self._counts else scores, 0.0

    @functools.cached_property
    def _strata(self) -> Strata | None:
        request = self.request
        return Strata.of(request.process, request.level, request.longest, request.thetas[1])

    @property
    def _counts(self) -> bool:
        """Whether so little is lost by indicators that their sure interval is worth it."""
        assert self._strata is not None
        return len(self._strata.transforms) == 1 or self._strata.known > math.exp(self.cost())


class _OneTransform(ChanceRoute):
    takes = Chance

    def cost(self) -> float:
        if (transform := self.request.transform) is None:
            return math.inf
        horizon = self.request.longest
        rise = transform.growth * horizon if transform.growth > 0 and horizon < math.inf else 0.0
        return rise - transform.theta * self.request.level

    def serves(self) -> bool:
        return self.request.transform is not None

    @property
    def scoring(self) -> Scoring:
        return Scoring(math.exp(self.cost()))


class EsscherJumps(_OneTransform):
    """Siegmund's weight at the exact passage of the transformed process."""

    name = "Esscher jumps"

    def serves(self) -> bool:
        if (transform := self.request.transform) is None:
            return False
        level, horizon = self.request.level, self.request.longest
        return mean_jumps(transform.process, level, horizon, transform.length) <= MOST_JUMPS / 10

    def scores(self, count: int, rng: Generator) -> tuple[Array, float]:
        assert self.request.transform is not None
        levels, horizons = np.full(count, self.request.level), np.full(count, self.request.longest)
        *_, log_weight = weighted_passages(*self.request.transform, levels, horizons, rng)
        return np.exp(log_weight), 0.0


class EsscherPieces(_OneTransform):
    """Each piece is drawn under both laws. One that crosses scores under the mixture of the two."""

    name = "Esscher pieces"

    def scores(self, count: int, rng: Generator) -> tuple[Array, float]:
        assert self.request.transform is not None
        transformed, theta, growth, length = self.request.transform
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
