"""The routes that decide of each path whether it stays between barriers, and so leave no gap."""

from __future__ import annotations

import math
from typing import Self

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, quiet
from levyeps._parallel import SPAN
from levyeps._ties import Origin, is_outside, onto_atom
from levyeps.protocol.parts import Parts
from levyeps.protocol.units import Unit
from levyeps.routes.barriers import Barriers
from levyeps.routes.base import Chooser, Declared
from levyeps.routes.corridors.routes import Survival, SurvivalRoute
from levyeps.routes.corridors.weights import Weighted
from levyeps.routes.jump_by_jump.series import series_exits
from levyeps.routes.tree.exits import stays_between
from levyeps.routes.tree.forest import Forest
from levyeps.routes.tree.nodes import Tree
from levyeps.routes.tree.routes import ROOTS_AT_ONCE, typical_halvings

_LEAST_INDEX = 0.1  # below it, a value may be beyond doubles, which only pieces can hold
_HALVINGS_FROM_A_BARRIER = 500


class _Deciding(SurvivalRoute):
    takes, has_pieces = Survival, False

    @property
    def unit(self) -> Unit:
        return self.request.unit

    def _levels(self) -> tuple[Array, Array]:
        corridor = self.request.corridor
        return self.unit.count(corridor.lower), self.unit.count(corridor.upper)

    def _leaves_at_once(self, parts: Parts) -> bool:
        """Whether all paths start on a barrier that they cross at once."""
        floors, roofs = self._levels()
        return bool(Barriers(floors[0], roofs[0]).side_at_start(parts, 1))


@attrs.frozen(eq=False, slots=False)
class BarrierSeries(_Deciding):
    name = "series"

    counted: Declared  # in the unit of the paths

    @classmethod
    def cost(cls, request: Survival, choose: Chooser) -> float:
        jump_diffusion, corridor = request.jump_diffusion, request.corridor
        if jump_diffusion is None or request.needs_pieces:
            return math.inf
        # Measured, in the units of `PathRoute.work`.
        return 1.2 * len(corridor.lower) + 0.15 * jump_diffusion.rate * request.longest

    @classmethod
    def plan(cls, request: Survival, choose: Chooser) -> Self | None:
        if cls.cost(request, choose) == math.inf:
            return None
        counted = Declared.by(request.unit.counting(request.process))
        return None if counted is None else cls(request, choose, counted)

    @quiet
    def weigh(self, pieces: Array, count: int, rng: Generator) -> Weighted:
        jump_diffusion = self.counted.jump_diffusion
        position, weight = np.zeros((2, len(pieces) + 1, count))
        rows, (x, scale), weight[0] = np.arange(count), np.zeros((2, count)), 1
        intervals = zip(self.request.corridor.dates.lengths, *self._levels(), strict=True)
        if self._leaves_at_once(Parts(jump_diffusion)):
            return Weighted(position.T, weight.T, weight.T, 0.0)
        for date, (length, lower, upper) in enumerate(intervals, 1):
            inside = (~is_outside(x, lower, upper, scale)).nonzero()[0]
            floor, roof, horizon = (np.full(inside.size, v) for v in (lower, upper, length))
            origin = Origin(x[inside], scale[inside])
            exited = series_exits(
                jump_diffusion,
                length,
                floor,
                roof,
                horizon,
                rng,
                origin=origin,
                needs_times=False,
            )
            stays = (exited.side == 0).nonzero()[0]
            rows, x, scale = rows[inside[stays]], exited.position[stays], exited.scale[stays]
            if not jump_diffusion.sigma:
                x = onto_atom(x, scale, self.unit.counts_atoms)
            position[date, rows], weight[date, rows] = self.unit.value(x), 1
        return Weighted(position.T, weight.T, weight.T, 0.0)


class BarrierTree(_Deciding):
    name = "tree"

    @classmethod
    def cost(cls, request: Survival, choose: Chooser) -> float:
        parts = request.parts
        if (
            parts is None
            or not parts.others
            or request.needs_pieces
            or cls._may_overflow(request, parts)
        ):
            return math.inf
        corridor, roots = request.corridor, parts.jump_diffusion.rate * request.longest
        halvings = 4 + typical_halvings(request.process, parts) / 12
        if 0 in (corridor.lower[0], corridor.upper[0]):
            halvings += _HALVINGS_FROM_A_BARRIER
        return (1.5 + parts.effort / 6) * (halvings + 2 * len(corridor.lower) + roots)

    @classmethod
    def plan(cls, request: Survival, choose: Chooser) -> Self | None:
        return cls(request, choose) if cls.cost(request, choose) < math.inf else None

    @staticmethod
    def _may_overflow(request: Survival, parts: Parts) -> bool:
        mean = request.process.expected_increment
        if mean is not None and math.isfinite(mean):
            return bool(abs(mean) * request.longest > 1e250)
        indices = (max(bridge.indices or (1e-9,)) for _, bridge in parts.others)
        return bool(parts.jump_diffusion.rate) or any(0 < index < _LEAST_INDEX for index in indices)

    @quiet
    def weigh(self, pieces: Array, count: int, rng: Generator) -> Weighted:
        """Some intervals at a time, each as a path of its own from 0, with its barriers moved."""
        tree = Tree(self.unit.counting(self.request.process))
        lengths, (floors, roofs) = self.request.corridor.dates.lengths, self._levels()
        position, weight = np.zeros((2, len(lengths) + 1, count))
        at_once = int(
            max(min(SPAN, ROOTS_AT_ONCE / (1 + tree.parts.jump_diffusion.rate * lengths.max())), 1)
        )
        weight[0] = 1
        with tree.searching():
            for first in range(0, 0 if self._leaves_at_once(tree.parts) else count, at_once):
                rows, done = np.arange(first, min(first + at_once, count)), 0
                scale = np.zeros(rows.size)
                while rows.size and done < len(lengths):
                    block = np.arange(done, min(done + max(at_once // rows.size, 1), len(lengths)))
                    horizon, surprise = lengths[block].repeat(rows.size), math.log(len(lengths))
                    forest = Forest.draw(tree, horizon, rng, surprise=surprise)
                    steps = forest.terminal.reshape(len(block), -1)
                    walked = np.vstack([position[done, rows], steps]).cumsum(axis=0)
                    scales = np.vstack([scale, forest.scale.reshape(steps.shape)]).cumsum(axis=0)
                    lower, upper = ((x[block, None] - walked[:-1]).ravel() for x in (floors, roofs))
                    ends_outside = is_outside(forest.terminal, lower, upper, scales[1:].ravel())
                    stays = np.logical_and.accumulate(~ends_outside.reshape(steps.shape))
                    in_doubt = stays.ravel().nonzero()[0]
                    stays.flat[in_doubt] = stays_between(
                        forest,
                        in_doubt,
                        lower.take(in_doubt),
                        upper.take(in_doubt),
                        scales.take(in_doubt),
                    )
                    stays, ends = np.logical_and.accumulate(stays), tree.onto_atom(walked, scales)
                    at = np.ix_(block + 1, rows)
                    position[at], weight[at] = np.where(stays, ends[1:], 0), stays
                    rows, scale, done = rows[stays[-1]], scales[-1, stays[-1]], done + len(block)
        return Weighted(self.unit.value(position).T, weight.T, weight.T, tree.failure_probability)
