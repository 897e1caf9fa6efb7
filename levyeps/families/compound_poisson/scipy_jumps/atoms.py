"""The jumps of a distribution function, which a density does not show."""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs
import numpy as np

from levyeps._arrays import Array
from levyeps._parallel import checkpoint
from levyeps.families.tables.table import TO_CHEBYSHEV, mapped, probes_of

LEAST_ATOM = 1e-12
_NOISE = 1e-8  # the most that a distribution function is taken to have
_PIECES = 8  # into which a cell is cut
_MOST_CELLS = 2**15

Chance = Callable[[Array], Array]


@attrs.frozen(eq=False)
class Atoms:
    """Atoms in increasing order. Each of the `points` is a few doubles from its `low` and `high`,
    between which the distribution function jumps."""

    points: Array = attrs.Factory(lambda: np.empty(0))
    masses: Array = attrs.Factory(lambda: np.empty(0))
    low: Array = attrs.Factory(lambda: np.empty(0))
    high: Array = attrs.Factory(lambda: np.empty(0))

    def without(self, chance: Chance, x: Array, is_upper: bool) -> Array:
        """The cdf, or the sf if `is_upper`, of the rest of the law."""
        if not self.points.size:
            return chance(x)
        passed = self.low.searchsorted(x, "right")
        x = np.maximum(x, np.append(-np.inf, self.high)[passed])
        if is_upper:
            return np.asarray(chance(x) - np.append(self.masses[::-1].cumsum()[::-1], 0)[passed])
        return np.asarray(chance(x) - np.append(0, self.masses.cumsum())[passed])


@attrs.frozen(eq=False)
class Survey:
    """The atoms of a law, and the distribution function of the rest at the points `x`."""

    atoms: Atoms
    x: Array
    below: Array

    @property
    def continuous_mass(self) -> float:
        return 1 - float(self.atoms.masses.sum())

    def quantiles(self, levels: Array) -> Array:
        """Roughly those of the rest, on the side of its median."""
        places = self.below.searchsorted(levels * self.below[-1]) - (levels > 0.5)
        return np.asarray(self.x[places.clip(0, len(self.x) - 1)])


def survey(cdf: Chance, sf: Chance, support: tuple[float, float]) -> Survey:
    """Cut cells until the distribution function is smooth on each, or jumps between two doubles."""
    # The usual places are tried first, since a search takes longest to close in on 0.
    usual = np.unique([x for x in (*support, 0.0) if support[0] <= x <= support[1]])
    usual = usual[np.isfinite(usual)]
    gaps = np.maximum(4 * np.spacing(np.abs(usual)), 1e-290)
    first = _measured(cdf, sf, usual, usual - gaps, usual + gaps)
    lower = _outward(cdf, usual[0], -1) if support[0] == -math.inf else []
    upper = _outward(sf, usual[-1], 1) if support[1] == math.inf else []
    edges = np.unique([*lower, *usual, *upper])
    low, high, narrowest = edges[:-1], edges[1:], 2.0**-200 * min(np.ptp(edges), 1)
    seen, steps = [np.array([edges, first.without(cdf, edges, is_upper=False)])], [np.empty((2, 0))]
    rest = 1 - first.masses.sum()
    while 0 < len(low) <= _MOST_CELLS:
        checkpoint()
        cuts = np.linspace(low, high, _PIECES + 1, axis=1)
        is_rough = np.diff(first.without(cdf, cuts, is_upper=False)) > LEAST_ATOM
        low, high = cuts[:, :-1][is_rough], cuts[:, 1:][is_rough]
        below = first.without(cdf, x := probes_of(low, high), is_upper=False)
        errors = np.zeros(is_rough.shape)
        errors[is_rough] = np.abs(mapped(TO_CHEBYSHEV, below - below[:, :1])[:, -3:]).max(axis=1)
        # Noise, unlike a jump, spoils all the pieces of a cell.
        is_noise = ((errors > LEAST_ATOM / 1000) & (errors < _NOISE)).all(axis=1, keepdims=True)
        is_rough = ((errors > LEAST_ATOM / 32) & ~is_noise)[is_rough]
        is_wide = below[:, -1] - below[:, 0] > np.minimum(below[:, 0], rest - below[:, -1]) / 256
        seen.append(np.array([x[is_wide], below[is_wide]]).reshape(2, -1))
        is_step = is_rough & (high - low <= 2 * np.spacing(np.maximum(-low, high)))
        steps.append(np.array([low, high])[:, is_step])
        is_rough &= ~is_step & (high - low > narrowest)
        low, high = low[is_rough], high[is_rough]
    found = _at_steps(cdf, sf, np.hstack(steps), first)
    x, below = np.hstack(seen)
    order = x.argsort()
    x, below = x[order], below[order]
    below -= np.append(0, found.masses.cumsum())[found.high.searchsorted(x, "right")]
    columns = np.hstack([attrs.astuple(atoms, recurse=False) for atoms in (first, found)])
    atoms = Atoms(*columns[:, columns[0].argsort()])
    return Survey(atoms, x, np.fmax.accumulate(np.nan_to_num(below)))


def _outward(chance: Chance, start: float, side: int) -> list[float]:
    """Points at doubling distances, until the chance of going further vanishes or is nonsense."""
    points: list[float] = []
    last, unit = chance(np.array([start])).item(), max(1.0, 2.0**-20 * abs(start))
    while last > LEAST_ATOM / 10 and len(points) < 990 - math.log2(unit):
        block = start + side * np.ldexp(unit, len(points) + np.arange(6))
        for point, rest in zip(block.tolist(), chance(block).tolist(), strict=True):
            if not (last > LEAST_ATOM / 10 and rest <= last + _NOISE):
                return points
            points.append(point)
            last = rest
    return points


def _at_steps(cdf: Chance, sf: Chance, cells: Array, known: Atoms) -> Atoms:
    """Atoms in cells that are a double or two wide, at the numbers that were typed for them."""
    low, high = np.sort(cells)
    is_new = known.high.searchsorted(low) == known.low.searchsorted(high, "right")
    low, high = low[is_new], high[is_new]
    is_apart = low[1:] > high[:-1]
    if low.size:
        low, high = low[np.append(True, is_apart)], high[np.append(is_apart, True)]
    typed = np.array([float(f"{point:.12e}") for point in high.tolist()])
    points = np.where(np.abs(typed - high) <= 2 * (high - low), typed, high)
    return _measured(cdf, sf, points, low, high)


def _measured(cdf: Chance, sf: Chance, points: Array, low: Array, high: Array) -> Atoms:
    below, above = cdf(np.array([low, high])), sf(np.array([low, high]))
    masses = np.where(below[0] < 0.5, below[1] - below[0], above[0] - above[1])
    return Atoms(*(column[masses > LEAST_ATOM] for column in (points, masses, low, high)))
