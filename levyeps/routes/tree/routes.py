"""The ways to whole paths, to both extrema of a path, and to its maximum drawdown."""

from __future__ import annotations

import abc
import math
from typing import ClassVar, Self

import attrs
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._memory import require_memory
from levyeps._parallel import SPAN
from levyeps.errors import AssumptionError
from levyeps.protocol.hooks import monotonicity_of
from levyeps.protocol.parts import Parts
from levyeps.protocol.process import LevyProcess
from levyeps.routes.base import Chooser, Request, Route
from levyeps.routes.paths import Paths
from levyeps.routes.tree.answers import Answers, Settled
from levyeps.routes.tree.drawdown import Drawdown
from levyeps.routes.tree.extrema import extremum_of
from levyeps.routes.tree.finishing import finished_drawdowns, finished_extrema
from levyeps.routes.tree.forest import Forest
from levyeps.routes.tree.nodes import Tree

ROOTS_AT_ONCE = 2**18
_HALVINGS_A_CHUNK = 2**22
_FINISHED_HALVINGS = 200.0
_BYTES_A_ROOT = 80


def no_bridge(process: LevyProcess, wanted: str) -> AssumptionError:
    return AssumptionError(
        f"process must have a bridge for {wanted}, and the hook bridge() of {process!r} gives "
        "no instance of Bridge. A sum needs one for each term. On a clock, Brownian motion has "
        "one. A stable process has one if alpha >= 1, and the clock is gamma, inverse Gaussian, or "
        "tempered stable with an index below 1/alpha; for alpha < 1 its Lévy density has a cusp at "
        "0, under which no part that we can draw fits. supremum, infimum, first_passage and "
        "barrier_expectation still work"
    )


def typical_halvings(process: LevyProcess, parts: Parts) -> float:
    """Roughly those of a supremum. They grow tenfold with each unit of the index."""
    if monotonicity_of(process) or not parts.terms:
        return 1.0
    return float(20 * 10 ** max(parts.indices or (1,)))


@attrs.frozen(eq=False, slots=False)
class WholeRoute(Route):
    """Its cost is the number of halvings of a path. It takes the process to be these `parts`."""

    keeps_roots: ClassVar[bool] = True

    request: WholePaths
    choose: Chooser
    parts: Parts

    @property
    def roots(self) -> float:
        """The mean number of roots of the longest path."""
        return 1 + self.parts.jump_diffusion.rate * self.request.longest

    @property
    def span(self) -> int:
        """How many paths to draw at once."""
        halvings = self.cost(self.request, self.choose)
        return int(max(min(SPAN, _HALVINGS_A_CHUNK / halvings, ROOTS_AT_ONCE / self.roots), 1))

    def tree_for(self, count: int) -> Tree:
        """The tree of so many paths, whose roots must fit in memory if they are kept."""
        remedy = "A path keeps all its compound Poisson jumps: give a shorter horizon"
        require_memory(1, 8 * _BYTES_A_ROOT * self.roots, "horizon", remedy)
        if self.keeps_roots:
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

    @classmethod
    def cost(cls, request: WholePaths, choose: Chooser) -> float:
        parts = request.parts
        return math.inf if parts is None else typical_halvings(request.process, parts)

    @classmethod
    def plan(cls, request: WholePaths, choose: Chooser) -> Self | None:
        return None if request.parts is None else cls(request, choose, request.parts)

    def extrema(self, tree: Tree, horizon: Array, rng: Generator) -> tuple[Paths, Paths]:
        forest = Forest.draw(tree, horizon, rng)
        return extremum_of(forest, -1), extremum_of(forest, 1)

    def drawdowns(self, tree: Tree, horizon: Array, rng: Generator) -> Paths:
        return Answers(drawdown=Drawdown(Forest.draw(tree, horizon, rng)))


class FinishedTreeRoute(WholeRoute):
    """Exact answers for a jump diffusion, of whose paths nothing more will be asked."""

    name, takes, keeps_roots = "finished tree", WholePaths, False

    @classmethod
    def cost(cls, request: WholePaths, choose: Chooser) -> float:
        return math.inf if cls.plan(request, choose) is None else _FINISHED_HALVINGS

    @classmethod
    def plan(cls, request: WholePaths, choose: Chooser) -> Self | None:
        jump_diffusion = request.jump_diffusion if request.is_last else None
        if jump_diffusion is None or not jump_diffusion.sigma:
            return None
        return cls(request, choose, Parts(jump_diffusion))

    def extrema(self, tree: Tree, horizon: Array, rng: Generator) -> tuple[Paths, Paths]:
        return finished_extrema(Forest.draw(tree, horizon, rng))

    def drawdowns(self, tree: Tree, horizon: Array, rng: Generator) -> Paths:
        found = finished_drawdowns(Forest.draw(tree, horizon, rng))
        return Answers(drawdown=Settled(found, tree.failure_probability))
