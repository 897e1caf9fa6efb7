"""Exact extrema from slices, by Wilson's layered multishift coupler.

The height of one face, held back, is uniform on (low, low + width). The sum of all heights then
has the law of the one point of a randomly shifted lattice in that interval plus the other heights,
and finitely many of those decide which point it is. docs/method/lattice.md has the proof.
"""

from __future__ import annotations

import functools
from math import inf

import numpy as np
from numpy.random import Generator

from levyeps._arrays import ALL, Array, PerRow, Rows, compact
from levyeps._fused import Real, floor, fused, maximum, minimum, where
from levyeps._ties import SPACING
from levyeps._variates import uniform
from levyeps.logspace import Wide
from levyeps.routes.bracket import Bracket
from levyeps.routes.faces.paths import FacePaths
from levyeps.routes.lattice.holding import hold_back
from levyeps.routes.paths import Name, Paths
from levyeps.routes.refinement import FLOOR

_SIDES: dict[int, Name] = {-1: "extremum", 1: "rebound"}

_FIRST_ERROR = 1 / 8  # of a width, for the first certificate


@fused
def _index(total: Real, width: Real, shift: Real) -> Real:
    """The least whole k for which (shift + k) · width is not below `total`."""
    return -floor(shift - total / width)


@fused
def _on_lattice(known: Real, below: Real, above: Real, width: Real, shift: Real) -> Real:
    is_coarse = width * 2.0**60 > known  # or else doubles cannot tell the lattice from the line
    k = _index(known, width, shift)
    return (
        where(is_coarse, width * (shift + k), known),
        where(is_coarse, width * (k - _index(known - below, width, shift)), below),
        where(is_coarse, width * (_index(known + above, width, shift) - k), above),
    )


@fused
def _next_error(
    wanted: Real, known: Real, below: Real, above: Real, width: Real, shift: Real
) -> Real:
    """What to ask of the other faces, if anything: to keep clear of a lattice that is not fine."""
    _, point_below, point_above = _on_lattice(known, below, above, width, shift)
    gap = width * (shift + _index(known, width, shift)) - known
    clear = maximum(where(below > 0, minimum(gap, width - gap), gap), width / 2**20)
    is_fine = (width * 2.0**60 <= known) | (2 * width < wanted)
    error = minimum(where(is_fine, wanted / 2, clear), (below + above) / 2)
    return where(point_below + point_above > wanted, error, inf)


class _Lattice(PerRow):
    """One side's lattices, of no `width` where no face is held, and each `point` once known."""

    def __init__(self, width: Array, rng: Generator) -> None:
        self.width, self.shift = width, uniform(rng, len(width))
        self.point = np.full(len(width), np.nan)

    def inputs(self, others: Bracket, rows: Rows) -> tuple[Array, ...]:
        return others.total.ordinary, others.below, others.above, self.width[rows], self.shift[rows]

    def around(self, others: Bracket, rows: Rows) -> Bracket:
        point, below, above = _on_lattice(*self.inputs(others, rows))
        return Bracket(
            Wide(point, others.total.huge), below, above, np.maximum(others.scale, point)
        )

    def note(self, others: Bracket, rows: Rows) -> None:
        point, below, above = _on_lattice(*self.inputs(others, rows))
        self.point[rows] = np.where(below + above == 0, point, np.nan)


class LatticePaths(Paths):
    """Paths whose fall and rise are each a point of a lattice, which the `rest` decides.

    The sums of `rest` have each held face at the low end of its slice.
    """

    def __init__(self, rest: FacePaths, eps: float, rng: Generator) -> None:
        count, eps = len(rest), max(eps, FLOOR)
        widths: dict[int, Array] = {}
        for stream, direction in rest.directed_streams:
            held_widths = hold_back(rest, stream, direction, eps, rng)
            needs = (
                np.maximum(_FIRST_ERROR * width, SPACING * rest.side(way).ordinary)
                for way, width in held_widths.items()
            )
            log_bound = np.log(np.maximum(functools.reduce(np.minimum, needs), eps / 2))
            never, widths = np.full(count, -np.inf), widths | held_widths
            rest.record(direction, stream.burn_in(np.arange(count), log_bound, never, rng))
        # A monotone path has one side.
        self.rest, self.names = rest, [_SIDES[way] for way in widths]
        self.lattices = tuple(_Lattice(width, rng) for width in widths.values())
        for name, lattice in zip(self.names, self.lattices, strict=True):
            lattice.note(rest.bracket(name, ALL), ALL)

    def __len__(self) -> int:
        return len(self.rest)

    @property
    def n_faces(self) -> Array:
        return self.rest.n_faces

    @property
    def failure_probability(self) -> float:
        return self.rest.failure_probability

    def bracket(self, name: Name, rows: Rows) -> Bracket:
        if name == "terminal":
            terms = [self.bracket(side, rows) for side in self.names]
            signed = (
                x if side == "rebound" else -x for side, x in zip(self.names, terms, strict=True)
            )
            return functools.reduce(Bracket.__add__, signed)
        if name not in self.names:
            return self.rest.bracket(name, rows)
        lattice = self.lattices[self.names.index(name)]
        if self.rest.side(1 if name == "rebound" else -1).huge is not None:
            return lattice.around(self.rest.bracket(name, rows), rows)
        point = lattice.point[rows]
        if not (open_ := np.isnan(point).nonzero()[0]).size:
            return Bracket.exact(Wide(point), point)
        open_rows = open_ if isinstance(rows, slice) else rows[open_]
        part = lattice.around(self.rest.bracket(name, open_rows), open_rows)
        point, (below, above) = point.copy(), np.zeros((2, len(point)))
        point[open_], below[open_], above[open_] = part.total.ordinary, part.below, part.above
        return Bracket(Wide(point), below, above, point)

    def tighten(self, name: Name, rows: Array, log_error: Array, rng: Generator) -> None:
        if name == "time":
            self.rest.tighten(name, rows, log_error, rng)
            return
        for side, lattice in zip(self.names, self.lattices, strict=True):
            if name in (side, "terminal"):
                wanted = np.exp(log_error) / (len(self.names) if name == "terminal" else 1)
                open_rows, wanted = compact(np.isnan(lattice.point[rows]), rows, wanted)
                errors = _next_error(
                    wanted, *lattice.inputs(self.rest.bracket(side, open_rows), open_rows)
                )
                short, errors = compact(errors < np.inf, open_rows, errors)
                self.rest.tighten(side, short, np.log(errors), rng)
                lattice.note(self.rest.bracket(side, open_rows), open_rows)
