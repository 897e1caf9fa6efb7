"""The process with a given Lévy density."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from levyeps import _arguments as arguments
from levyeps._arrays import Array, quiet
from levyeps.algebra.native import Composite
from levyeps.algebra.operations import Sum
from levyeps.families.brownian import BrownianMotion
from levyeps.families.levy_density.formula import Formula
from levyeps.families.levy_density.measure import Measure
from levyeps.families.levy_density.peeling import peel
from levyeps.families.levy_density.reading import is_mirror_of, read
from levyeps.families.stable.process import NEAR_ONE
from levyeps.protocol.process import LevyProcess

_NO_DRIFT = 1e-9  # as a share of the compensator, which is known no better

_cutoff = arguments.real_such_that("at least 0", lambda cutoff: cutoff >= 0)


@quiet
def from_levy_density(
    density: arguments.Function,
    index: float | tuple[float | None, float | None] | None,
    *,
    drift: float = 0.0,
    sigma: float = 0.0,
    cutoff: float = 1.0,
) -> LevyProcess:
    """Return the process with a given Lévy density ν. No small jumps are cut off.

    Its exponent is iu · drift − σ²u²/2 + ∫ (e^(iux) − 1 − iux · 1{|x| < cutoff}) ν(x) dx. The
    formula is read once, into a table that is within a relative 1e-9 of it wherever it has those
    digits. Nearer 0 and further out, fits continue it.

    Parameters
    ----------
    density : callable
        ν, for an array of x of either sign. It may end, or have gaps and kinks.
    index : float, None or a pair (down, up) of those
        Near 0, ν(x) is about c/|x|^(1 + index), where the index is below 2. Any negative number
        means finitely many jumps. None means no jumps, and that side is never evaluated.
    drift : float, default 0
    sigma : float, default 0
        The volatility of a Brownian part.
    cutoff : float, default 1
        0 compensates nothing, and needs indices below 1. With ``np.inf``, `drift` is the mean of
        X_1, which must exist.

    Returns
    -------
    LevyProcess
        The `drift` that its repr may show is what is added to the jumps after compensation.

    Raises
    ------
    ValueError
        If the density is negative, has another index, or is no sum of tempered stable parts and
        finitely many jumps. The message says which.

    Examples
    --------
    Dickman's subordinator:

    >>> import levyeps as le
    >>> X = le.from_levy_density(lambda x: (x < 1) / x, index=(None, 0), cutoff=0)
    >>> round(X.expected_increment, 9), X.monotonicity()
    (1.0, 1)
    """
    arguments.function("density", density)
    drift, sigma = arguments.finite("drift", drift), arguments.nonnegative("sigma", sigma)
    cutoff, indices = _cutoff("cutoff", cutoff), _checked_indices(index)
    if not cutoff and any(index is not None and index >= 1 for index in indices):
        raise ValueError(
            "cutoff must be positive for an index of 1 or more, since the small jumps then have no "
            "sum without compensation: give 1, or np.inf to make drift the mean"
        )
    down, up = _sides(density, *indices)
    if down is None and up is None:
        if not sigma or indices.count(None) == 1:
            raise ValueError(
                "density must have some jumps, and it is 0 on each side that has an index. A pair "
                "of indices is in the order (down, up)"
            )
        return BrownianMotion(drift, sigma)
    jumps = LevyDensity(getattr(density, "__name__", type(density).__name__), down, up)
    terms = [drift] if down is up else [drift, *jumps.compensation(cutoff)]
    if cutoff == math.inf and not all(side.measure.has_mean for _, side in jumps.sides()):
        raise ValueError(
            "cutoff must be finite, since the large jumps of this density have no mean: give 1"
        )
    return (jumps + BrownianMotion(sigma=sigma) if sigma else jumps).tilted(_net(terms))


def _checked_indices(index: Any) -> tuple[float | None, float | None]:
    is_pair = isinstance(index, tuple | list) or (isinstance(index, np.ndarray) and index.ndim == 1)
    if is_pair and len(index) != 2:
        raise ValueError(f"index must be a number, None or a pair (down, up), got {index!r}")
    down, up = index if is_pair else (index, index)
    return _checked_index(down), _checked_index(up)


def _checked_index(given: Any) -> float | None:
    if given is None:
        return None
    index = arguments.real_such_that("below 2", lambda index: index < 2)("index", given)
    index = next((whole for whole in (0.0, 1.0) if abs(index - whole) < 1e-13), index)
    if 0 < abs(index - 1) < NEAR_ONE:
        raise ValueError(f"index must be 1, or further from it than {NEAR_ONE:.0e}, got {index}")
    return index


def _sides(
    density: arguments.Function, down_index: float | None, up_index: float | None
) -> tuple[Peeled | None, Peeled | None]:
    """Both sides, which are one object if the density is symmetric."""

    def side(formula: Formula, index: float | None) -> Peeled | None:
        measure = None if index is None else read(formula, index)
        return Peeled.of(measure, formula.side) if measure else None

    below, above = Formula(density, -1), Formula(density, 1)
    up = side(above, up_index)
    if up and down_index == up_index and is_mirror_of(below, above, up.measure.scale):
        return up, up
    return side(below, down_index), up


def _net(terms: list[float]) -> float:
    """A sum of drifts, and 0 if they cancel. Else a subordinator could start downwards."""
    total = math.fsum(terms)
    return total if abs(total) > _NO_DRIFT * max(map(abs, terms), default=0) else 0.0


@attrs.frozen(eq=False)
class Peeled:
    """A `measure`, and a `process` with those jumps, upwards.

    With compensation up to the measure's `cutoff`, that process has the `drift`.
    """

    measure: Measure
    process: LevyProcess
    drift: float = 0.0

    @classmethod
    def of(cls, measure: Measure, side: str) -> Peeled:
        process = peel(measure, side)
        if not measure.cutoff:
            return cls(measure, process)
        u = 1 / measure.scale  # the two exponents differ by iu · drift, at any u
        gap = complex(process.characteristic_exponent(u)) - measure.exponent(1j * u)
        return cls(measure, process, gap.imag / u)

    def exponent(self, z: complex) -> complex:
        """log E exp(zX_1), from the measure, so that no θ magnifies an excess of the parts."""
        return self.measure.exponent(z) + z * self.drift

    def drifts(self, cutoff: float) -> list[float]:
        """The terms of the drift of the process under compensation up to another cutoff."""
        if cutoff == math.inf:
            return [self.process.expected_increment]
        between = self.measure.drift_between(self.measure.cutoff, cutoff)
        ordinary = self.measure.scale * math.exp(self.measure.log_ordinary)
        # Jumps that start right at the cutoff reach below it by a rounding.
        return [self.drift, between if abs(between) > 1e-12 * ordinary else 0.0]

    def esscher(self, theta: float, side: str) -> tuple[Peeled, list[float]]:
        """The side that is weighted by e^(θx), and the terms of the drift that it then lacks."""
        weighted = Peeled.of(self.measure.weighted(theta), side)
        if not (cutoff := weighted.measure.cutoff):
            return weighted, []
        gain = self.measure.drift_of_weight(theta, cutoff)
        return weighted, [*self.drifts(cutoff), gain, -weighted.drift]


def _fingerprint(side: Peeled | None) -> bytes:
    if side is None:
        return b""
    table = side.measure.table
    return hashlib.sha256(table.high.tobytes() + table.logs.tobytes()).digest()


@attrs.frozen(repr=False)
class LevyDensity(Composite):
    """The jumps of a density, with the drift that their parts happen to have."""

    name: str = attrs.field(eq=False)
    down: Peeled | None = attrs.field(eq=_fingerprint)
    up: Peeled | None = attrs.field(eq=_fingerprint)

    def __repr__(self) -> str:
        indices = (side and float(f"{side.measure.index:.9g}") for side in (self.down, self.up))
        theta = next(sign * side.measure.theta for sign, side in self.sides())
        weight = f" * exp({theta:g} x)" if theta else ""
        return f"LevyDensity({self.name}{weight}, index={tuple(indices)})"

    def sides(self) -> Iterator[tuple[int, Peeled]]:
        return ((sign, side) for sign, side in ((1, self.up), (-1, self.down)) if side)

    def compensation(self, cutoff: float) -> list[float]:
        """The terms of the drift that leaves the jumps, compensated up to a cutoff."""
        return [-sign * term for sign, side in self.sides() for term in side.drifts(cutoff)]

    def untilt(self) -> tuple[LevyProcess, float]:
        return self, 0.0

    def _build(self) -> LevyProcess:
        first, *others = (sign * side.process for sign, side in self.sides())
        total = first + others[0] if others else first
        has_no_atom = all(side.measure.index >= 0 for _, side in self.sides())
        if isinstance(total, Sum) and self.down is self.up and has_no_atom:
            return attrs.evolve(total, mirrored=True)
        return total

    def _exponent(self, u: Array) -> Array:
        values = np.zeros(len(u), np.complex128)
        for sign, side in self.sides():
            values += [side.exponent(z) for z in (sign * 1j * u).tolist()]
        return values

    def _cumulant(self, theta: Array) -> Array:
        return self._exponent(-1j * theta).real

    @quiet
    def _esscher(self, theta: float) -> LevyProcess:
        sides, terms = dict[int, Peeled](), list[float]()
        for sign, side in self.sides():
            sides[sign], drifts = side.esscher(sign * theta, f"x {'>' if sign > 0 else '<'} 0")
            terms += [sign * drift for drift in drifts]
        return LevyDensity(self.name, sides.get(-1), sides.get(1)).tilted(_net(terms))
