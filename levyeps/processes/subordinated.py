"""Processes run on a random clock."""

import math

import attrs
import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps.errors import AssumptionError
from levyeps.logspace import SignedLog
from levyeps.processes.algebra import Scaled
from levyeps.processes.base import LevyProcess, Side, height_law, require_process
from levyeps.processes.heights import HeightBound, HeightLaw, RarityShare, bound_of_sum
from levyeps.processes.native import Composite, NativeProcess, exponent_of_part
from levyeps.processes.stable import Stable


@attrs.frozen
class TimeChanged(NativeProcess):
    """Y(G_t) + slope · G_t for a clock G and an independent process Y.

    Y is stable or gamma: its envelope must hold for all times, since a clock has no horizon.
    """

    outer: LevyProcess
    clock: LevyProcess
    slope: float = 0.0

    @property
    def positivity(self) -> float | None:
        return self.outer.positivity if self.slope == 0 and self.clock.positivity == 1 else None

    @property
    def has_integrable_cf(self) -> bool:
        # It is enough that G_t has all negative moments, which either condition gives.
        base, drift = self.clock.untilt()
        is_active = self.clock.has_integrable_cf or (drift > 0 and base.positivity == 1)
        return self.outer.has_integrable_cf and is_active

    @property
    def is_symmetric(self) -> bool:
        return self.outer.is_symmetric and self.positivity is not None

    @property
    def expected_increment(self) -> float | None:
        outer, clock = self.outer.expected_increment, self.clock.expected_increment
        if outer is None or clock is None or math.isinf(clock):
            return None
        return (outer + self.slope) * clock

    def _exponent(self, u: Array) -> Array:
        return exponent_of_part(self.clock, self.slope * u - 1j * exponent_of_part(self.outer, u))

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        clock = height_law(self.clock, horizon, 1 if self.clock.positivity == 1 else 0)
        return _TimeChangedHeights(
            height_law(self.outer, horizon, side), clock, self.slope, horizon
        )


@attrs.frozen
class SubordinatedStable(Composite):
    """A stable process Z on an independent clock G: the process Z(G_t).

    It has (P) with the stable's ρ. It has (K) if the clock has (K) or a drift; on a gamma clock
    it does not, so minorants and extrema work and meanders are refused.

    Parameters
    ----------
    stable : Stable
        The strictly stable process Z.
    subordinator : LevyProcess
        The clock G: any process that declares ``positivity = 1``.

    Examples
    --------
    >>> import levyeps as le
    >>> X = le.SubordinatedStable(le.Stable(1.5, 0.4), le.GammaSubordinator(shape=2, rate=2))
    >>> X.positivity, X.has_integrable_cf
    (0.4, False)
    """

    stable: Stable
    subordinator: LevyProcess

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.stable, Stable):
            raise TypeError(
                f"stable must be a Stable(alpha, rho), got {arguments.describe(self.stable)}"
            )
        if require_process("subordinator", self.subordinator).positivity != 1:
            raise AssumptionError(
                "subordinator must be increasing, and declare that with positivity = 1; "
                f"{type(self.subordinator).__name__} has {self.subordinator.positivity}"
            )

    def _built(self) -> LevyProcess:
        return TimeChanged(self.stable, self.subordinator)


def strictly_stable(process: LevyProcess) -> Stable | None:
    """Return the `Stable` that a process is known to equal, if any."""
    base, drift = process.untilt()
    if drift:
        return None
    if isinstance(base, TimeChanged) and isinstance(base.outer, Stable) and base.slope == 0:
        outer, clock = base.outer, strictly_stable(base.clock)
        if clock is not None:
            scale = outer.scale * clock.scale ** (1 / outer.alpha)
            return Stable(outer.alpha * clock.alpha, outer.rho, scale)
    if isinstance(base, Scaled) and (inner := strictly_stable(base.process)) is not None:
        base = base.factor * inner
    return base if isinstance(base, Stable) else None


@attrs.frozen
class _TimeChangedHeights(HeightLaw):
    outer: HeightLaw
    clock: HeightLaw
    slope: float
    horizon: float
    _bound: HeightBound = attrs.field(init=False)

    @property
    def _share(self) -> RarityShare:
        return RarityShare(self.outer.bound, self.clock.bound)

    @_bound.default
    def _composed_bound(self) -> HeightBound:
        outer, clock = self._share.bounds()
        bound = HeightBound(
            outer.log_constant + outer.kappa * clock.log_constant,
            outer.kappa * clock.kappa,
            outer.r + outer.kappa * clock.r,
            clock.failure_probability,
        )
        if self.slope == 0:
            return bound
        linear = attrs.evolve(clock.times(math.log(abs(self.slope))), failure_probability=0.0)
        return bound_of_sum([bound, linear], self.horizon)

    @property
    def bound(self) -> HeightBound:
        return self._bound

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        outer_rarity, clock_rarity = self._share.rarities(rarity, rng)
        return self._run(self.clock.checked(log_length, clock_rarity, rng), outer_rarity, rng)

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        return self._run(self.clock.draw(log_length, rng), None, rng)

    def _run(self, elapsed: SignedLog, rarity: Array | None, rng: Generator) -> SignedLog:
        if not isinstance(elapsed.sign, np.ndarray):
            return self._moved(elapsed.log, rarity, rng)
        # A Poisson clock mostly stands still, and then the height is exactly 0.
        ticks = np.flatnonzero(elapsed.sign > 0)
        log, sign = np.full(len(elapsed.log), -np.inf), np.zeros(len(elapsed.log))
        moved = self._moved(elapsed.log[ticks], None if rarity is None else rarity[ticks], rng)
        log[ticks], sign[ticks] = moved.log, moved.sign
        return SignedLog(log, sign)

    def _moved(self, log_time: Array, rarity: Array | None, rng: Generator) -> SignedLog:
        if rarity is None:
            height = self.outer.draw(log_time, rng)
        else:
            height = self.outer.at_rarity(log_time, rarity, rng)
        if self.slope == 0:
            return height
        return height + SignedLog(
            log_time + math.log(abs(self.slope)), math.copysign(1, self.slope)
        )
