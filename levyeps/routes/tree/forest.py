"""The roots of some paths, which are all that is kept of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused.records import mapped
from levyeps._fused.rows import firsts, raise_to
from levyeps._keys import fresh_keys, hashed
from levyeps._ties import START, Origin
from levyeps._variates import exponential, poisson
from levyeps.errors import EnvelopeError
from levyeps.protocol.bridge import Moves, State
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.routes.signs import UNSEEN, follows_largest_jump, least_with_signs
from levyeps.routes.tree.nodes import FIRST_SURPRISE, SIGNS, Nodes, Tree, root_box, scale_in_root

_LARGEST = 1e300


class Roots(NamedTuple):
    """The stretches between compound Poisson jumps.

    A root's `end` is exactly the next one's `begin`, or the horizon. Its `scale` is that of its
    `opening`.
    """

    begin: Array
    end: Array
    length: Array
    key: Array
    surprise: Array
    opening: Array
    closing: Array
    scale: Array
    state: State

    def take(self, indices: Array) -> Roots:
        return mapped(lambda vector: vector[indices], self)


class Forest(NamedTuple):
    """Path i has the roots from `first[i]` to `first[i + 1]`, and is at `terminal` at `horizon`.

    `scale` is that of the terminal value, in the sense of `_ties.py`. `size` is above the scale of
    every value of the path.
    """

    tree: Tree
    roots: Roots
    first: Array
    horizon: Array
    terminal: Array
    scale: Array
    size: Array

    @classmethod
    def draw(
        cls,
        tree: Tree,
        horizon: Array,
        rng: Generator,
        *,
        begin: Array | float = 0.0,
        origin: Origin = START,
        surprise: float = 0.0,
    ) -> Forest:
        """Paths from `origin` at the time `begin`, with e^−surprise of the chance to fail."""
        jump_diffusion, duration = tree.parts.jump_diffusion, horizon - begin
        cuts = _Cuts.draw(jump_diffusion.rate, duration, rng)
        length, last = cuts.length, cuts.last
        # A root's chance to fail is in proportion to its length.
        surprises = FIRST_SURPRISE + surprise + np.log(duration.repeat(cuts.counts) / length)
        state = tree.parts.root(length, rng) if length.size else ()
        moves = _moves_of_roots(tree, length, state, surprises)
        walk = _Walk.draw(jump_diffusion, cuts, origin, moves.increment, rng)
        terminal_scale = scale_in_root(walk.scale[last], walk.closing[last])
        walk.closing[last] = terminal = tree.onto_atom(walk.closing[last], terminal_scale)
        size = walk.total_size + _run_sums(
            np.abs(moves.trend) + moves.fall + moves.rise, cuts.first
        )
        _require_finite(tree, size, moves)
        begins, ends = cuts.times(begin, horizon)
        roots = Roots(
            begin=begins,
            end=ends,
            length=length,
            key=fresh_keys(rng, len(length)),
            surprise=surprises,
            opening=walk.opening,
            closing=walk.closing,
            scale=walk.scale,
            state=state,
        )
        return cls(tree, roots, cuts.first, horizon, terminal, terminal_scale, size)

    @classmethod
    def gathered(
        cls,
        tree: Tree,
        kept: Sequence[tuple[Array, Roots]],
        *,
        horizon: Array,
        terminal: Array,
        scale: Array,
        size: Array,
    ) -> Forest:
        """From groups of roots in the order of time, each after the numbers of their paths.

        Such a forest lacks the other roots, and so serves only for the exits that these hold.
        """
        paths = np.concatenate([numbers for numbers, _ in kept])
        roots = mapped(lambda *vectors: np.concatenate(vectors), *(roots for _, roots in kept))
        first = np.append(0, np.bincount(paths, minlength=len(horizon)).cumsum())
        by_path = roots.take(paths.argsort(kind="stable"))
        return cls(tree, by_path, first, horizon, terminal, scale, size)

    @property
    def count(self) -> int:  # type: ignore[override]
        return len(self.horizon)

    def roots_of(self, paths: Array) -> tuple[Array, Array]:
        """For each root of some paths, its index in `roots`, and that of its path in `paths`."""
        first = self.first.take(paths)
        return consecutive(first, self.first.take(paths + 1) - first)

    def roots_between(self, lower: Array, upper: Array) -> tuple[Array, Roots]:
        """The roots that meet a span of time on each path, after the numbers of their paths."""
        places, path = self.roots_of(np.arange(self.count))
        is_kept = (lower[path] <= self.roots.end) & (self.roots.begin <= upper[path])
        return path[is_kept], self.roots.take(places[is_kept])

    def locate(self, paths: Array, times: Array) -> tuple[Array, Array]:
        """The root of each path that holds a time, and the share of it that has passed by then."""
        root, beyond = self.first.take(paths), self.first.take(paths + 1)
        while (beyond - root > 1).any():
            middle = (root + beyond) // 2
            is_passed = self.roots.begin.take(middle) <= times
            root, beyond = np.where(is_passed, middle, root), np.where(is_passed, beyond, middle)
        share = (times - self.roots.begin.take(root)) / self.roots.length.take(root)
        return root, np.where(times < self.horizon.take(paths), np.minimum(share, 1), 1.0)

    def signed(self, values: Array, paths: Array, times: Array) -> Array:
        """A matrix of X for some paths and times, with signs for the values that underflow."""
        is_lost = (np.abs(values) < UNSEEN) & (times > 0)
        if not is_lost.any() or not follows_largest_jump(self.tree.process):
            return values
        rng = np.random.default_rng(hashed(self.roots.key[:1], SIGNS))
        with self.tree.searching():
            signs = least_with_signs(self.tree.process, self.horizon, times, rng)
        return np.where(is_lost, signs[paths], values)

    def nodes(
        self, places: Array, row: Array, *, marks: Any = None, with_spans: bool = False
    ) -> Nodes:
        """Some roots, to start a search with."""
        roots = self.roots
        length, key, surprise = roots.length[places], roots.key[places], roots.surprise[places]
        opening, closing = roots.opening[places], roots.closing[places]
        state = tuple(vector[places] for vector in roots.state)
        moves = self.tree.moves(length, state, surprise)
        low, high, spans = root_box(opening, closing, self.tree.drift * length, moves)
        spans = spans if with_spans else None
        return Nodes(row, key, length, surprise, opening, closing, low, high, state, marks, spans)


class _Cuts(NamedTuple):
    """Paths of some `duration`, cut at their compound Poisson jumps into roots."""

    duration: Array
    first: Array  # as in `Forest`
    length: Array  # of each root
    elapsed: Array  # on its path, before each root

    @classmethod
    def draw(cls, rate: float, duration: Array, rng: Generator) -> _Cuts:
        counts = np.ones(len(duration), np.intp)
        if rate:
            counts += poisson(rng, rate * duration).astype(np.intp)
        first = np.append(0, counts.cumsum())
        if not (cuts := cls(duration, first, duration, 0 * duration)).has_jumps:
            return cuts
        # Exponential gaps, scaled to add up to the duration, are those between uniform times.
        gaps = exponential(rng, first[-1])
        ends = _running_sums(gaps, first)
        unit = (duration / ends[cuts.last]).repeat(counts)
        length, elapsed, starts = gaps * unit, np.roll(ends, 1) * unit, first[:-1]
        length[starts[counts == 1]], elapsed[starts] = duration[counts == 1], 0
        return cls(duration, first, length, elapsed)

    @property
    def counts(self) -> Array:
        return np.diff(self.first)

    @property
    def last(self) -> Array:
        """The place of each path's last root."""
        return self.first[1:] - 1

    @property
    def has_jumps(self) -> bool:
        return bool(self.first[-1] > len(self.duration))

    def times(self, begin: Array | float, horizon: Array) -> tuple[Array, Array]:
        """When each root begins and ends, on paths from `begin` to `horizon`."""
        begins = np.broadcast_to(begin, horizon.shape).repeat(self.counts) + self.elapsed
        if not self.has_jumps:
            return begins, horizon
        begins = np.minimum(begins, horizon.repeat(self.counts))
        ends = np.roll(begins, -1)
        ends[self.last] = horizon
        return begins, ends


class _Walk(NamedTuple):
    """The values at the ends of the roots."""

    opening: Array
    closing: Array
    scale: Array  # of each opening
    total_size: Array  # of all steps of each path

    @classmethod
    def draw(
        cls,
        jump_diffusion: JumpDiffusion,
        cuts: _Cuts,
        origin: Origin,
        increment: Array,
        rng: Generator,
    ) -> _Walk:
        """A root has two steps: the jump before it, or else the origin, and its `increment`."""
        starts, drift = cuts.first[:-1], jump_diffusion.drift
        count = len(increment)
        jumps = (
            np.array(jump_diffusion.draw_jumps(count, rng)) if cuts.has_jumps else np.empty(count)
        )
        jumps[starts] = origin.position
        jump_sizes = np.abs(jumps)
        jump_sizes[starts] = origin.scale

        def totals(first_steps: Array, second_steps: Array) -> Array:
            steps = np.column_stack([first_steps, second_steps]).ravel()
            return _running_sums(steps, 2 * cuts.first).reshape(-1, 2).T

        opening, closing = totals(jumps, increment)
        size_to_opening, size_to_closing = totals(jump_sizes, np.abs(increment))
        elapsed_at_end = np.roll(cuts.elapsed, -1)
        elapsed_at_end[cuts.last] = cuts.duration
        # The drift is added last, so that whole numbers stay whole.
        return cls(
            opening=opening + drift * cuts.elapsed,
            closing=closing + drift * elapsed_at_end,
            scale=size_to_opening + abs(drift) * cuts.elapsed,
            total_size=size_to_closing[cuts.last] + abs(drift) * cuts.duration,
        )


def _moves_of_roots(tree: Tree, length: Array, state: State, surprise: Array) -> Moves:
    """With a vector in each field. A bridge is not asked about no nodes at all."""
    if not length.size:
        return Moves(length, length, length, length)
    totals = tree.moves(length, state, surprise)
    moves = Moves(totals.increment, totals.trend, totals.fall, totals.rise)
    return mapped(lambda field: np.broadcast_to(field, length.shape), moves)


def scale_at_top(values: Array, scale: Array, row: Array, count: int) -> Array:
    """The `scale` of the first root at which each of `count` rows has its greatest value."""
    if not scale.any():
        return np.zeros(count)
    raise_to(top := np.full(count, -np.inf), row, values)
    reaching = (values >= top.take(row)).nonzero()[0]
    return scale.take(reaching[firsts(row.take(reaching))])


def consecutive(first: Array, counts: Array) -> tuple[Array, Array]:
    """The numbers in runs of consecutive ones, and for each the number of its run."""
    run = np.arange(len(first))
    if (counts == 1).all():
        return first, run
    offsets = (first - counts.cumsum() + counts).repeat(counts)
    return np.arange(counts.sum()) + offsets, run.repeat(counts)


def _running_sums(values: Array, first: Array) -> Array:
    """Within each run. A run's sums do not feel the rounding of another's huge terms."""
    counts = np.diff(first)
    if not counts.size or counts.min() == counts.max():
        return values.reshape(len(counts), counts.max(initial=0)).cumsum(axis=1).ravel()
    # Runs of about one length are padded into the rows of one matrix.
    sums, octave = np.empty(len(values)), np.frexp(counts)[1]
    for is_alike in (octave == number for number in np.unique(octave)):
        is_inside = np.arange(counts[is_alike].max()) < counts[is_alike, None]
        places, _ = consecutive(first[:-1][is_alike], counts[is_alike])
        matrix = np.zeros(is_inside.shape)
        matrix[is_inside] = values[places]
        sums[places] = matrix.cumsum(axis=1)[is_inside]
    return sums


def _run_sums(values: Array, first: Array) -> Array:
    return np.add.reduceat(values, first[:-1]) if values.size else values


def _require_finite(tree: Tree, size: Array, moves: Moves) -> None:
    if (size >= _LARGEST).any() or np.isinf(moves.fall + moves.rise).any():
        raise OverflowError(
            "process has drawn a value that is not below 1e300, and a whole path must fit in "
            "doubles: take a shorter horizon, or lighter tails. supremum and infimum still work"
        )
    if np.isnan(size).any() or (np.minimum(moves.fall, moves.rise) < 0).any():
        raise EnvelopeError(
            f"the bridge of {type(tree.process).__name__} gave NaN, or a fall or a rise below 0; "
            "levyeps.testing.check_bridge helps"
        )
