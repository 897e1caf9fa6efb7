"""Processes run on a random clock."""

from __future__ import annotations

import attrs

from levyeps import _arguments as arguments
from levyeps.algebra.native import Composite
from levyeps.algebra.time_change import TimeChanged
from levyeps.errors import AssumptionError
from levyeps.families.stable.process import Stable, strictly_stable
from levyeps.families.stable_on_clock import stable_on_clock
from levyeps.protocol.bridge import Bridge
from levyeps.protocol.hooks import monotonicity_of, require_process, timeless_law
from levyeps.protocol.lookup import hook
from levyeps.protocol.parts import parts_of
from levyeps.protocol.process import LevyProcess


@attrs.frozen
class Subordinated(Composite):
    """A process Y, drift and all, on an independent clock G: the process Y(G_t).

    Its exponent is log E exp(Ψ(u) G_1), where Ψ is the exponent of Y.

    Parameters
    ----------
    process : LevyProcess
        Y, whose envelope must hold for all times. Its drift runs on the clock too; add one in
        calendar time with `tilted`.
    clock : LevyProcess
        G: any process that never falls. A subclass declares that with ``positivity = 1``, or by its
        `monotonicity`.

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
        if timeless_law(require_process("process", self.process)) is None:
            raise AssumptionError(
                "process must have an envelope that holds for all times, since a clock has no "
                f"horizon, and envelope(inf) fails for {self.process!r}. If a drift makes its "
                "bound grow, write the process without the drift, and add that with tilted(c)"
            )
        _require_clock("clock", self.clock)

    def _build(self) -> LevyProcess:
        return TimeChanged(self.process, self.clock)

    def bridge(self) -> Bridge | None:
        return _bridge_of(self._built)


def _bridge_of(built: LevyProcess) -> Bridge | None:
    """The time change's own bridge, or else that of another process with its law."""
    if (parts := parts_of(built)) is not None or not isinstance(built, TimeChanged):
        return parts
    stable = strictly_stable(built.outer)
    twin = strictly_stable(built) or (stable and stable_on_clock(stable, built.clock))
    return parts_of(twin) if twin else None


def _require_clock(name: str, clock: LevyProcess) -> None:
    if monotonicity_of(require_process(name, clock)) != 1:
        direction = arguments.describe(hook(clock, "monotonicity")())
        raise AssumptionError(
            f"{name} must be increasing, and declare that with positivity = 1 or a monotonicity() "
            f"of 1; this one has the positivity {clock.positivity}, and gives {direction}"
        )


@attrs.frozen
class SubordinatedStable(Composite):
    """A stable process Z on an independent clock G: the process Z(G_t).

    Its exponent is log E exp(Ψ(u) G_1), where Ψ is the exponent of Z.

    It has (P) with the stable's ρ. It has (K) if the clock has (K) or a drift; on a gamma clock
    it does not, so minorants and extrema work and meanders are refused.

    It has whole paths for α ≥ 1 on a gamma or an inverse Gaussian clock, and on a tempered stable
    one whose index is below 1/α. On a stable clock it is stable itself, and has them for any α.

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

    def bridge(self) -> Bridge | None:
        return _bridge_of(self._built)
