"""Processes run on a random clock."""

from __future__ import annotations

import attrs

from levyeps import _arguments as arguments
from levyeps.algebra.native import Composite
from levyeps.algebra.operations import Scaled
from levyeps.algebra.time_change import TimeChanged
from levyeps.errors import AssumptionError
from levyeps.families.stable import Stable
from levyeps.protocol.hooks import height_law, require_process
from levyeps.protocol.process import LevyProcess


@attrs.frozen
class Subordinated(Composite):
    """A Brownian or stable process Y, drift and all, on an independent clock G: the process Y(G_t).

    Parameters
    ----------
    process : LevyProcess
        Y. Its drift runs on the clock too; add one in calendar time with `tilted`.
    clock : LevyProcess
        G: any process that never falls. A subclass declares that with ``positivity = 1``.

    Examples
    --------
    A skewed normal tempered stable process:

    >>> import levyeps as le
    >>> clock = le.TemperedStableSubordinator(alpha=0.5, intensity=1, rate=1)
    >>> round(le.Subordinated(le.BrownianMotion(drift=1), clock).expected_increment, 3)
    1.772
    """

    process: LevyProcess
    clock: LevyProcess

    def __attrs_post_init__(self) -> None:
        if not height_law(require_process("process", self.process), 1.0, 0)._ignores_horizon:
            raise AssumptionError(
                "process must have an envelope that holds for all times, as Brownian and stable "
                f"processes do, since a clock has no horizon; got {self.process!r}"
            )
        _require_clock("clock", self.clock)

    def _build(self) -> LevyProcess:
        return TimeChanged(self.process, self.clock)


def _require_clock(name: str, clock: LevyProcess) -> None:
    if require_process(name, clock)._monotone != 1:
        raise AssumptionError(
            f"{name} must be increasing, and declare that with positivity = 1; "
            f"{type(clock).__name__} has {clock.positivity}"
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
        _require_clock("subordinator", self.subordinator)

    def _build(self) -> LevyProcess:
        return TimeChanged(self.stable, self.subordinator)


def strictly_stable(process: LevyProcess) -> Stable | None:
    """Return the `Stable` that a process is known to equal, if any."""
    base, drift = process.untilt()
    if drift:
        return None
    if isinstance(base, TimeChanged):
        outer, clock = strictly_stable(base.outer), strictly_stable(base.clock)
        if outer and clock:
            scale = outer.scale * clock.scale ** (1 / outer.alpha)
            return Stable(outer.alpha * clock.alpha, outer.rho, scale)
    if isinstance(base, Scaled) and (inner := strictly_stable(base.process)) is not None:
        base = base.factor * inner
    return base if isinstance(base, Stable) else None
