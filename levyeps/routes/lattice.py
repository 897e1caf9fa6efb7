"""Exact extrema from slices, by Wilson's layered multishift coupler.

The height of one face, held back, is uniform on (low, low + width). The sum of all heights then
has the law of the one point of a randomly shifted lattice in that interval plus the other heights,
and finitely many of those decide which point it is. docs/method/exact.md has the proof.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, Rows
from levyeps._fused import Real, floor, fused, maximum, minimum, where
from levyeps._variates import uniform
from levyeps.logspace import Wide
from levyeps.paths.base import Name, Paths
from levyeps.paths.bracket import Bracket
from levyeps.paths.faces import FacePaths
from levyeps.paths.refinement import FLOOR
from levyeps.routes.holding import hold_back
from levyeps.samplers.envelope import EnvelopeStreams

_FIRST_ERROR = 1 / 2  # of a width, for the first certificate


@fused
def _point(total: Real, width: Real, shift: Real) -> Real:
    """The least point of (shift + ℤ) · width that is not below `total`."""
    return width * (shift - floor(shift - total / width))


@fused
def _on_lattice(known: Real, below: Real, above: Real, width: Real, shift: Real) -> Real:
    is_coarse = width * 2.0**60 > known  # or else doubles cannot tell the lattice from the line
    point = _point(known, width, shift)
    return (
        where(is_coarse, point, known),
        where(is_coarse, point - _point(known - below, width, shift), below),
        where(is_coarse, _point(known + above, width, shift) - point, above),
    )


@fused
def _next_error(
    wanted: Real, known: Real, below: Real, above: Real, width: Real, shift: Real
) -> Real:
    """What to ask of the other faces: to keep clear of the lattice, unless it is fine enough."""
    gap = _point(known, width, shift) - known
    clear = minimum(where(below > 0, minimum(gap, width - gap), gap), (below + above) / 2)
    is_fine = (width * 2.0**60 <= known) | (2 * width < wanted)
    return where(is_fine, minimum(wanted, below + above) / 2, maximum(clear, width / 2**20))


class LatticePaths(Paths):
    """Paths whose fall and rise are each a point of a lattice, which the `rest` decides.

    The sums of `rest` have each held face at the low end of its slice. Column 0 of `width` and
    `shift` is for the fall and column 1 for the rise. A side with a width of 0 has no held face.
    """

    def __init__(self, rest: FacePaths, eps: float, rng: Generator) -> None:
        count, eps = len(rest), max(eps, FLOOR)
        self.rest, self.width = rest, np.zeros((count, 2), order="F")
        self.shift = uniform(rng, 2 * count).reshape(2, count).T
        for stream, direction in rest.parts:
            assert isinstance(stream, EnvelopeStreams)
            widths = hold_back(rest, stream, direction, eps, rng)
            for way, width in widths.items():
                self.width[:, int(way > 0)] = width
            narrowest = np.minimum(*widths.values()) if len(widths) > 1 else widths[direction]
            log_bound = np.log(np.maximum(_FIRST_ERROR * narrowest, eps / 2))
            never = np.full(count, -np.inf)
            rest.record(direction, stream.burn_in(np.arange(count), log_bound, never, rng))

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
            if self.rest.directions == [1] and self.rest.drift >= 0:
                return self.bracket("rise", rows)
            return self.bracket("rise", rows) + -self.bracket("fall", rows)
        others = self.rest.bracket(name, rows)
        if name == "time":
            return others
        point, below, above = _on_lattice(*self._inputs(others, name, rows))
        return Bracket(
            Wide(point, others.total.huge), below, above, np.maximum(others.scale, point)
        )

    def tighten(self, name: Name, rows: Array, log_error: Array, rng: Generator) -> None:
        if name == "time":
            self.rest.tighten(name, rows, log_error, rng)
            return
        sides: list[Name] = ["rise", "fall"] if name == "terminal" else [name]
        wanted = np.exp(log_error) / len(sides)
        for side in sides:
            inputs = self._inputs(self.rest.bracket(side, rows), side, rows)
            _, below, above = _on_lattice(*inputs)
            if (short := (below + above > wanted).nonzero()[0]).size:
                errors = np.minimum(_next_error(wanted, *inputs), (inputs[1] + inputs[2]) / 2)
                self.rest.tighten(side, rows[short], np.log(errors[short]), rng)

    def _inputs(self, others: Bracket, name: Name, rows: Rows) -> tuple[Array, ...]:
        column = int(name == "rise")
        lattice = self.width[:, column][rows], self.shift[:, column][rows]
        return others.total.ordinary, others.below, others.above, *lattice
