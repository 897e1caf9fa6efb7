"""The roots of some paths, which are all that is kept of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused.rows import firsts, raise_to
from levyeps._keys import fresh_keys, hashed
from levyeps._ties import START, Origin
from levyeps._variates import exponential, poisson
from levyeps.errors import EnvelopeError
from levyeps.protocol.bridge import State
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
        *vectors, state = self
        taken = [vector[indices] for vector in self[: len(vectors)]]
        return Roots._make([*taken, tuple(vector[indices] for vector in state)])


class Forest(NamedTuple):
    """Path i has the roots from `first[i]` to `first[i + 1]`, and is at `terminal` at `horizon`.

    `scale` is that of the terminal value, and `size` bounds the terms of all its values.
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
        plain, duration = tree.parts.jump_diffusion, horizon - begin
        counts = np.ones(len(horizon), np.intp)
        if plain.rate:
            counts += poisson(rng, plain.rate * duration).astype(np.intp)
        first = np.append(0, counts.cumsum())
        last, length, elapsed = first[1:] - 1, duration, 0 * duration
        if has_jumps := first[-1] > len(horizon):
            gaps = exponential(rng, first[-1])
            ends = running_sums(gaps, first)
            unit = (duration / ends[last]).repeat(counts)
            length, elapsed = gaps * unit, np.roll(ends, 1) * unit
            length[first[:-1][counts == 1]], elapsed[first[:-1]] = duration[counts == 1], 0
        surprises = FIRST_SURPRISE + surprise + np.log(duration.repeat(counts) / length)
        state = tree.parts.root(length, rng) if length.size else ()
        moves = tree.moves(length, state, surprises) if length.size else (length,) * 4
        increment, trend, fall, rise = (np.broadcast_to(x, length.shape) for x in moves[:4])
        start = np.broadcast_to(origin.position, horizon.shape)
        steps = np.column_stack([start.repeat(counts), increment])
        if has_jumps:
            steps[:, 0] = plain.draw_jumps(first[-1], rng)
            steps[first[:-1], 0] = start
        # The drift is added last, so that whole numbers stay whole.
        walked = running_sums(steps.ravel(), 2 * first).reshape(-1, 2)
        sizes = np.abs(steps)
        sizes[first[:-1], 0] = origin.scale
        travelled = running_sums(sizes.ravel(), 2 * first).reshape(-1, 2)
        reached = np.roll(elapsed, -1)
        reached[last] = duration
        opening, closing = (
            walked[:, 0] + plain.drift * elapsed,
            walked[:, 1] + plain.drift * reached,
        )
        scale = travelled[:, 0] + abs(plain.drift) * elapsed
        last_scale = scale_in_root(scale[last], closing[last])
        closing[last] = tree.onto_atom(closing[last], last_scale)
        size = travelled[last, 1] + abs(plain.drift) * duration
        size += _row_sums(np.abs(trend) + fall + rise, first)
        _require_finite(tree, size, fall, rise)
        begins = np.broadcast_to(begin, horizon.shape).repeat(counts) + elapsed
        ends = horizon
        if has_jumps:
            begins = np.minimum(begins, horizon.repeat(counts))
            ends = np.roll(begins, -1)
            ends[last] = horizon
        keys = fresh_keys(rng, first[-1])
        roots = Roots(begins, ends, length, keys, surprises, opening, closing, scale, state)
        return cls(tree, roots, first, horizon, closing[last], last_scale, size)

    @classmethod
    def gathered(cls, tree: Tree, parts: Sequence[tuple[Array, Roots]], *by_path: Array) -> Forest:
        """From roots with their paths' numbers, and then the fields of the paths."""
        rows = np.concatenate([own for own, _ in parts])
        vectors = zip(*(roots[:-1] for _, roots in parts), strict=True)
        states = zip(*(roots.state for _, roots in parts), strict=True)
        roots = Roots._make([*map(np.concatenate, vectors), tuple(map(np.concatenate, states))])
        first = np.append(0, np.bincount(rows, minlength=len(by_path[0])).cumsum())
        return cls(tree, roots.take(rows.argsort(kind="stable")), first, *by_path)

    @property
    def count(self) -> int:  # type: ignore[override]
        return len(self.horizon)

    def roots_of(self, paths: Array) -> tuple[Array, Array]:
        """The places of all roots of some paths, and for each its path's place among those."""
        first = self.first.take(paths)
        return runs(first, self.first.take(paths + 1) - first)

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

    def nodes(self, places: Array, row: Array, with_spans: bool = False) -> Nodes:
        """Some roots, to start a search with."""
        roots = self.roots
        length, key, surprise, opening, closing = (
            vector[places]
            for vector in (roots.length, roots.key, roots.surprise, roots.opening, roots.closing)
        )
        state = tuple(vector[places] for vector in roots.state)
        _, trend, *sizes = self.tree.moves(length, state, surprise)
        trend = trend + self.tree.parts.jump_diffusion.drift * length
        low, high, *spans = root_box(opening, closing, trend, *sizes)
        own = tuple(spans) if with_spans else ()
        return Nodes(row, key, length, surprise, opening, closing, low, high, state, (), own)


def scale_at_top(values: Array, scale: Array, row: Array, count: int) -> Array:
    """The `scale` of the first root at which each of `count` rows has its greatest value."""
    if not scale.any():
        return np.zeros(count)
    raise_to(top := np.full(count, -np.inf), row, values)
    reaching = (values >= top.take(row)).nonzero()[0]
    return scale.take(reaching[firsts(row.take(reaching))])


def runs(first: Array, counts: Array) -> tuple[Array, Array]:
    """The numbers in runs of consecutive ones, and for each the number of its run."""
    run = np.arange(len(first))
    if (counts == 1).all():
        return first, run
    return np.arange(counts.sum()) + (first - counts.cumsum() + counts).repeat(counts), run.repeat(
        counts
    )


def running_sums(values: Array, first: Array) -> Array:
    """Within each run. A run's sums do not feel the rounding of another's huge terms."""
    counts = np.diff(first)
    if not counts.size or counts.min() == counts.max():
        return values.reshape(len(counts), counts.max(initial=0)).cumsum(axis=1).ravel()
    sums, octave = np.empty(len(values)), np.frexp(counts)[1]
    for own in (octave == number for number in np.unique(octave)):
        is_inside = np.arange(counts[own].max()) < counts[own, None]
        places, table = runs(first[:-1][own], counts[own])[0], np.zeros(is_inside.shape)
        table[is_inside] = values[places]
        sums[places] = table.cumsum(axis=1)[is_inside]
    return sums


def _row_sums(values: Array, first: Array) -> Array:
    return np.add.reduceat(values, first[:-1]) if values.size else values


def _require_finite(tree: Tree, size: Array, fall: Array, rise: Array) -> None:
    if (size >= _LARGEST).any() or np.isinf(fall + rise).any():
        raise OverflowError(
            "process has drawn a value that is not below 1e300, and a whole path must fit in "
            "doubles: take a shorter horizon, or lighter tails. supremum and infimum still work"
        )
    if np.isnan(size).any() or (np.minimum(fall, rise) < 0).any():
        raise EnvelopeError(
            f"the bridge of {type(tree.process).__name__} gave NaN, or a fall or a rise below 0; "
            "levyeps.testing.check_bridge helps"
        )
