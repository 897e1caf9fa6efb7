"""Compound Poisson processes."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from levyeps import _arguments as arguments
from levyeps.algebra.native import Composite, closed_under_drift
from levyeps.algebra.shared_fields import share_field
from levyeps.families.compound_poisson.arrivals import Arrivals
from levyeps.families.compound_poisson.jump_laws import JumpLaw, ObservedJumps
from levyeps.families.compound_poisson.scipy_jumps.distribution import is_distribution
from levyeps.families.compound_poisson.scipy_jumps.jumps import capped, scipy_jumps
from levyeps.protocol.lookup import is_built_in
from levyeps.protocol.process import LevyProcess


def _checked_jumps(name: str, jumps: Any) -> Any:
    if isinstance(jumps, JumpLaw) or is_distribution(jumps):
        return jumps
    try:
        values = arguments.reals(name, _as_printed(jumps))
    except TypeError:
        raise TypeError(
            "jumps must be a SciPy distribution, a number or a 1-D array of observed jumps, got "
            f"{arguments.describe(jumps)}"
        ) from None
    if (
        values.size != max(values.shape, default=1)
        or not np.isfinite(values).all()
        or not values.any()
    ):
        raise ValueError(
            "jumps must be one column of finite numbers that are not all 0, got "
            f"{arguments.describe(jumps)}"
        )
    return tuple(values.ravel().tolist()) if values.ndim else float(values)


def _as_printed(jumps: Any) -> Any:
    """Claims without their masked entries, and short floats as the decimals that they print as."""
    if isinstance(jumps, np.ma.MaskedArray) and jumps.size == max(jumps.shape, default=1):
        jumps = jumps.compressed() if jumps.ndim or jumps.mask else jumps.data
    if isinstance(jumps, np.ma.MaskedArray):
        return jumps.data  # not a column, which is refused for that
    try:
        array = np.asarray(jumps)
    except ValueError:
        return jumps
    is_short = array.dtype in (np.float16, np.float32)
    return array.astype(str).astype(np.float64) if is_short else jumps


class _Cap(float):
    """A value that was given as the argument `cap`. A subclass may use that name otherwise."""


def _checked_cap(cap: Any) -> float | None:
    if cap is None or (cap := arguments.real("cap", _as_printed(cap))) == math.inf:
        return None
    return _Cap(arguments.finite("cap", cap))


def _describe(jumps: Any) -> str:
    if hasattr(jumps, "dist") and hasattr(jumps, "kwds"):  # a frozen law shows only its address
        given = [*map(str, jumps.args), *(f"{name}={value}" for name, value in jumps.kwds.items())]
        return f"{jumps.dist.name}({', '.join(given)})"
    return arguments.describe(jumps)


@closed_under_drift
@attrs.frozen(repr=False)
class CompoundPoisson(Composite):
    """The process drift · t + the sum of independent jumps at the times of a Poisson process.

    Its exponent is iu · drift + rate · (E exp(iuJ) − 1), for a jump J.

    An insurer's surplus is ``-CompoundPoisson(rate, claims, drift=-premium)``.

    Parameters
    ----------
    rate : float
        The positive mean number of jumps per unit of time.
    jumps : scipy.stats distribution, float or array_like
        The law of a jump: frozen or new style, continuous or discrete, with or without a mean. A
        number is a jump of that size, and a column of observed jumps is resampled, without
        its masked entries.
    drift : float, default 0
    cap : float, optional
        The most that a jump can be: each is min(J, cap) for a draw J from `jumps`, as when a claim
        is paid up to a limit. Keyword only.

    Examples
    --------
    >>> import levyeps as le
    >>> round(le.CompoundPoisson(3, [0.1, 0.2, 0.6], drift=-1).expected_increment, 9)
    -0.1
    >>> round(le.CompoundPoisson(3, [0.1, 0.2, 0.6], cap=0.5).expected_increment, 9)
    0.8
    """

    rate: float
    jumps: Any = attrs.field(repr=_describe)
    drift: float = 0.0
    cap: float | None = attrs.field(default=None, kw_only=True, converter=_checked_cap)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not is_built_in(cls):
            share_field(cls, CompoundPoisson, "cap")

    def __attrs_pre_init__(self) -> None:
        if not is_built_in(type(self)):
            share_field(type(self), CompoundPoisson, "cap", is_finished=True)

    def __repr__(self) -> str:
        cap = "" if _cap_of(self) is None else f", cap={self.cap!r}"
        fields = f"rate={self.rate!r}, jumps={_describe(self.jumps)}, drift={self.drift!r}{cap}"
        return f"{type(self).__name__}({fields})"

    def __attrs_post_init__(self) -> None:
        arguments.coerce_fields(
            self, rate=arguments.positive, jumps=_checked_jumps, drift=arguments.finite
        )
        self._built.untilt()  # builds it, which tries the law

    def _build(self) -> LevyProcess:
        law, cap = self.jumps, math.inf if (given := _cap_of(self)) is None else given
        if isinstance(law, JumpLaw):
            law = capped(law, cap)
        elif is_distribution(law):
            law = scipy_jumps(law, cap)
        else:
            law = ObservedJumps.of(np.minimum(law, cap))
        if law.support == (0, 0):
            raise ValueError("jumps must not all be 0")
        return Arrivals(self.rate, law).tilted(self.drift)

    def _esscher(self, theta: float) -> LevyProcess:
        arrivals = self._built.untilt()[0].esscher(theta)
        assert isinstance(arrivals, Arrivals)
        return CompoundPoisson(arrivals.rate, arrivals.law, self.drift, cap=_cap_of(self))


def _cap_of(process: CompoundPoisson) -> float | None:
    try:
        cap = process.cap
    except Exception:  # a subclass's property, which may need what its __init__ has yet to set
        return None
    is_ours = isinstance(cap, _Cap) or type(process) is CompoundPoisson  # as in an old pickle
    return float(cap) if is_ours and cap is not None else None
