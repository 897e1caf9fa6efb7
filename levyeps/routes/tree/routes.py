"""The ways to whole paths, to both extrema of a path, and to its maximum drawdown."""

from __future__ import annotations

import abc
import functools
import math

import attrs
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._memory import require_memory
from levyeps._parallel import SPAN
from levyeps.errors import AssumptionError
from levyeps.protocol.hooks import jump_diffusion_of, monotonicity_of
from levyeps.protocol.parts import Parts, parts_of
from levyeps.protocol.process import LevyProcess
from levyeps.routes.base import Request, Route
from levyeps.routes.paths import Paths
from levyeps.routes.tree.answers import Answers, Settled
from levyeps.routes.tree.drawdown import Drawdown
from levyeps.routes.tree.extrema import extremum_of
from levyeps.routes.tree.finishing import finished_drawdowns, finished_extrema
from levyeps.routes.tree.forest import Forest
from levyeps.routes.tree.nodes import Tree

ROOTS_AT_ONCE = 2**18
_HALVINGS_A_CHUNK = 2**22
_BYTES_A_ROOT = 80


def no_bridge(process: LevyProcess, wanted: str) -> AssumptionError:
    return AssumptionError(
        f"process must have a bridge for {wanted}, and the hook bridge() of {process!r} gives "
        "no instance of Bridge. A sum needs one for each term, and on a clock only Brownian motion "
        "has one. supremum, infimum, first_passage and barrier_expectation still work"
    )


def typical_halvings(process: LevyProcess, parts: Parts) -> float:
    """Roughly those of a supremum. They grow tenfold with each unit of the index."""
    if monotonicity_of(process) or not parts.terms:
        return 1.0
    return float(20 * 10 ** max(parts.indices or (1,)))


class WholeRoute(Route):
    """Its cost is the number of halvings of a path."""

    request: WholePaths
    is_plain = False

    @property
    @abc.abstractmethod
    def parts(self) -> Parts | None:
        """What the route takes the process to be, if it can take it."""

    def serves(self) -> bool:
        return self.parts is not None

    @property
    def roots(self) -> float:
        """The mean number of roots of the longest path."""
        assert self.parts is not None
        return 1 + self.parts.jump_diffusion.rate * self.request.longest

    @property
    def span(self) -> int:
        """How many paths to draw at once."""
        return int(max(min(SPAN, _HALVINGS_A_CHUNK / self.cost(), ROOTS_AT_ONCE / self.roots), 1))

    def tree_for(self, count: int) -> Tree:
        """The tree of so many paths, whose roots must fit in memory if they are kept."""
        remedy = "A path keeps all its compound Poisson jumps: give a shorter horizon"
        require_memory(1, 8 * _BYTES_A_ROOT * self.roots, "horizon", remedy)
        if not self.is_plain:  # finishing drops the roots
            assert self.parts is not None
            horizon = self.request.horizon
            jumps = self.parts.jump_diffusion.rate * float(horizon.sum()) / max(horizon.size, 1)
            require_memory(count, _BYTES_A_ROOT * (2 + jumps))
        return Tree(self.request.process, self.parts)

    @abc.abstractmethod
    def extrema(self, tree: Tree, horizon: Array, rng: Generator) -> tuple[Paths, Paths]:
        """Start the infimum and the supremum of a path for each horizon."""

    @abc.abstractmethod
    def drawdowns(self, tree: Tree, horizon: Array, rng: Generator) -> Paths:
        """Start the maximum drawdown, as the fall of a path for each horizon."""


@attrs.frozen(eq=False, slots=False)
class WholePaths(Request[WholeRoute]):
    """Paths of which anything may be asked; or, if `is_last`, only the question in hand."""

    is_last: bool = False

    def refusal(self) -> Exception:
        return no_bridge(self.process, "whole paths, joint extrema and drawdowns")


class TreeRoute(WholeRoute):
    name, takes = "tree", WholePaths

    @functools.cached_property
    def parts(self) -> Parts | None:
        return parts_of(self.request.process)

    def cost(self) -> float:
        return (
            math.inf if self.parts is None else typical_halvings(self.request.process, self.parts)
        )

    def extrema(self, tree: Tree, horizon: Array, rng: Generator) -> tuple[Paths, Paths]:
        forest = Forest.draw(tree, horizon, rng)
        return extremum_of(forest, -1), extremum_of(forest, 1)

    def drawdowns(self, tree: Tree, horizon: Array, rng: Generator) -> Paths:
        return Answers(drawdown=Drawdown(Forest.draw(tree, horizon, rng)))


class FinishedTreeRoute(WholeRoute):
    name, takes, is_plain = "finished tree", WholePaths, True

    @functools.cached_property
    def parts(self) -> Parts | None:
        plain = jump_diffusion_of(self.request.process) if self.request.is_last else None
        return Parts(plain) if plain is not None and plain.sigma else None

    def cost(self) -> float:
        return math.inf if self.parts is None else 200.0

    def extrema(self, tree: Tree, horizon: Array, rng: Generator) -> tuple[Paths, Paths]:
        return finished_extrema(Forest.draw(tree, horizon, rng))

    def drawdowns(self, tree: Tree, horizon: Array, rng: Generator) -> Paths:
        found = finished_drawdowns(Forest.draw(tree, horizon, rng))
        return Answers(drawdown=Settled(found, tree.failure_probability))
