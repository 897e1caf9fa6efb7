"""The routes that decide of each path whether it stays between barriers, and so leave no gap."""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, quiet
from levyeps._fused import sized_for, with_all_parts
from levyeps._parallel import SPAN
from levyeps._ties import rounding_of
from levyeps._typed import whole_within
from levyeps.protocol.hooks import jump_diffusion_of
from levyeps.protocol.parts import Parts, parts_of
from levyeps.protocol.units import Unit
from levyeps.routes.barriers.routes import Survival, SurvivalRoute
from levyeps.routes.barriers.weights import Weighted
from levyeps.routes.exits.barriers import Barriers
from levyeps.routes.jump_by_jump.series import series_exits
from levyeps.routes.tree.exits import stays_between
from levyeps.routes.tree.forest import Forest
from levyeps.routes.tree.nodes import Tree
from levyeps.routes.tree.routes import ROOTS_AT_ONCE, typical_halvings

_LEAST_INDEX = 0.1  # below it, a value may be beyond doubles, which only pieces can hold
_HALVINGS_FROM_A_BARRIER = 500


class _Deciding(SurvivalRoute):
    takes, has_pieces = Survival, False

    @functools.cached_property
    def unit(self) -> Unit:
        return Unit.of(self.request.process, self.request.corridor.dates.ends)

    def serves(self) -> bool:
        return self.cost() < math.inf

    def _levels(self) -> tuple[Array, Array]:
        corridor = self.request.corridor
        return self.unit.count(corridor.lower), self.unit.count(corridor.upper)


class BarrierSeries(_Deciding):
    name = "series"

    def cost(self) -> float:
        plain, corridor = jump_diffusion_of(self.request.process), self.request.corridor
        if plain is None or self.request.needs_pieces:
            return math.inf
        return 1.2 * len(corridor.lower) + 0.15 * plain.rate * self.request.longest

    @quiet
    def weigh(self, pieces: Array, count: int, rng: Generator) -> Weighted:
        plain = jump_diffusion_of(self.unit.counting(self.request.process))
        assert plain is not None
        position, weight = np.zeros((2, len(pieces) + 1, count))
        rows, (x, scale), weight[0] = np.arange(count), np.zeros((2, count)), 1
        intervals = zip(self.request.corridor.dates.lengths, *self._levels(), strict=True)
        with sized_for(with_all_parts(count * self.cost())):
            for date, (length, lower, upper) in enumerate(intervals, 1):
                tie = 0.0 if plain.sigma else rounding_of(scale + np.abs(x))
                levels = lower - tie - x, upper + tie - x
                own = (Barriers(*levels).side_at_start(Parts(plain), len(x)) == 0).nonzero()[0]
                horizon = np.full(own.size, length)
                left = series_exits(
                    plain, length, levels[0][own], levels[1][own], horizon, rng, False
                )
                own, stays = own[left.side == 0], left.side == 0
                rows, x, scale = (
                    rows[own],
                    x[own] + left.position[stays],
                    scale[own] + left.scale[stays],
                )
                if self.unit.counts_atoms:
                    x = whole_within(x, rounding_of(scale))
                position[date, rows], weight[date, rows] = self.unit.value(x), 1
        return Weighted(position.T, weight.T, weight.T, 0.0)


class BarrierTree(_Deciding):
    name = "tree"

    def cost(self) -> float:
        request, parts = self.request, parts_of(self.request.process)
        if parts is None or not parts.others or request.needs_pieces or self._may_overflow(parts):
            return math.inf
        corridor, roots = request.corridor, parts.plain.rate * request.longest
        halvings = 4 + typical_halvings(request.process, parts) / 12
        if 0 in (corridor.lower[0], corridor.upper[0]):
            halvings += _HALVINGS_FROM_A_BARRIER
        return (1.5 + parts.effort / 6) * (halvings + 2 * len(corridor.lower) + roots)

    def _may_overflow(self, parts: Parts) -> bool:
        mean = self.request.process.expected_increment
        if mean is not None and math.isfinite(mean):
            return bool(abs(mean) * self.request.longest > 1e250)
        indices = (max(bridge.indices or (1e-9,)) for _, bridge in parts.others)
        return bool(parts.plain.rate) or any(0 < index < _LEAST_INDEX for index in indices)

    @quiet
    def weigh(self, pieces: Array, count: int, rng: Generator) -> Weighted:
        """Some intervals at a time, each as a path of its own from 0, with its barriers moved."""
        tree = Tree(self.unit.counting(self.request.process), with_all_parts(count * self.cost()))
        lengths, (floors, roofs) = self.request.corridor.dates.lengths, self._levels()
        position, weight = np.zeros((2, len(lengths) + 1, count))
        at_once = int(
            max(min(SPAN, ROOTS_AT_ONCE / (1 + tree.parts.plain.rate * lengths.max())), 1)
        )
        weight[0] = 1
        with tree.backend():
            for first in range(0, count, at_once):
                rows, done = np.arange(first, min(first + at_once, count)), 0
                while rows.size and done < len(lengths):
                    block = np.arange(done, min(done + max(at_once // rows.size, 1), len(lengths)))
                    horizon, surprise = lengths[block].repeat(rows.size), math.log(len(lengths))
                    forest = Forest.draw(tree, horizon, rng, surprise=surprise)
                    steps = forest.terminal.reshape(len(block), -1)
                    walked = np.vstack([position[done, rows], steps]).cumsum(axis=0)
                    lower, upper = (x[block, None] - walked[:-1] for x in (floors, roofs))
                    side = Barriers(lower.ravel(), upper.ravel()).side_at_start(
                        tree.parts, steps.size
                    )
                    stays = (side == 0).reshape(steps.shape) & (lower <= steps) & (steps <= upper)
                    own = np.logical_and.accumulate(stays).ravel().nonzero()[0]
                    stays.flat[own] = stays_between(forest, own, lower.take(own), upper.take(own))
                    stays = np.logical_and.accumulate(stays)
                    at = np.ix_(block + 1, rows)
                    position[at], weight[at] = np.where(stays, walked[1:], 0), stays
                    rows, done = rows[stays[-1]], done + len(block)
        return Weighted(self.unit.value(position).T, weight.T, weight.T, tree.failure_probability)
