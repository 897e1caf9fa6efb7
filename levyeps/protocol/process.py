"""The two things that a new process implements: `LevyProcess` and its `Envelope`."""

from __future__ import annotations

import abc
import functools
import math
import numbers
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps.errors import AssumptionError
from levyeps.protocol.bridge import Bridge
from levyeps.protocol.heights import HeightLaw
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.protocol.lookup import (
    consult,
    has_own_law,
    is_built_in,
    optional_hook,
    stated_cumulants,
)

Side: TypeAlias = Literal[-1, 0, 1]

# A class that was written for 0.2.0 may have these names from a mixin.
_NEWER_HOOKS = ("bridge", "atom_unit", "monotonicity", "stable_parameters", "cumulant_condition")


class StableParameters(NamedTuple):
    """What `LevyProcess.stable_parameters` returns: `alpha`, `rho` and `scale` as for `Stable`."""

    alpha: float
    rho: float
    scale: float = 1.0


def _are_ends(x: Any) -> bool:
    is_pair = isinstance(x, tuple | list | np.ndarray) and len(x) == 2
    return is_pair and all(np.ndim(end) and np.asarray(end).dtype.kind in "iuf" for end in x)


def _is_size(x: object) -> bool:
    return isinstance(x, numbers.Real) and not isinstance(x, bool) and 0 <= float(x) < math.inf


class Envelope(abc.ABC):
    """All that a process supplies for its bounds: heights whose size their rarity limits.

    `MomentEnvelope` and `QuantileEnvelope` are ready-made. A subclass defines `heights`.
    """

    @abc.abstractmethod
    def heights(self, process: LevyProcess, horizon: float, side: Side) -> HeightLaw:
        """Return the law of the heights of faces no longer than `horizon`.

        Given the length t, a height has the law of X_t if `side` is 0, of X_t given X_t > 0 if it
        is 1, and of −X_t given X_t < 0 if it is −1. A side is asked for only if `process`
        declares a `positivity` that gives it a positive probability.
        """


class LevyProcess(abc.ABC):
    """The law of a Lévy process X with X_0 = 0. Instances are immutable.

    A subclass, plain or attrs, must define `sample` and `envelope`. It may declare the
    attributes below, and override the optional hooks, which are all the other methods but `tilted`
    and `risk_neutral`. ``-X``, ``X + Y``, ``X - Y``, ``c * X`` and ``X.tilted(c)`` are processes;
    the terms of a sum are independent.

    Attributes
    ----------
    positivity : float or None, default None
        ρ, if P(X_t > 0) = ρ for all t > 0 and X_t has no atoms. This is Assumption (P). A
        subordinator declares 1.
    has_integrable_cf : bool, default False
        Whether the characteristic function of X_t is integrable for all t > 0: Assumption (K).
    is_symmetric : bool, default False
        Whether −X has the law of X, and X_t has no atoms. Sums of such processes keep (P).
    expected_increment : float or None, default None
        E X_1, if it is known and defined. It tells `first_passage` that passage will come.

    Examples
    --------
    >>> import numpy as np, levyeps as le
    >>> class Wiener(le.LevyProcess):
    ...     def sample(self, t, rng):
    ...         return rng.normal(0, np.sqrt(t))
    ...     def envelope(self, horizon):
    ...         return le.MomentEnvelope(order=2, constant=1)  # E X_t² ≤ t
    >>> top = le.supremum(Wiener(), size=20_000, rng=0)
    >>> print(np.mean(top).round(1))  # √(2/π)
    0.8
    """

    __slots__ = ()
    __array_ufunc__ = None  # makes np.float64(2) * X a process

    # A subclass may give each as a constant, a field or a property, so they have no stricter type.
    positivity: Any = None
    has_integrable_cf: Any = False
    is_symmetric: Any = False
    expected_increment: Any = None

    def __init_subclass__(cls, **options: Any) -> None:
        """Let no hook of ours hide the member of a mixin that comes later among the bases."""
        super().__init_subclass__(**options)
        for name in _NEWER_HOOKS:
            owners = [kind for kind in cls.__mro__ if name in vars(kind)]
            mixins = [kind for kind in owners if not issubclass(kind, LevyProcess)]
            if mixins and is_built_in(owners[0]):
                setattr(cls, name, vars(mixins[0])[name])

    @abc.abstractmethod
    def sample(self, t: Array, rng: Generator) -> Array:
        """Draw X_t, independently for each entry of an array of times, using `rng` alone."""

    @abc.abstractmethod
    def envelope(self, horizon: float) -> Envelope:
        """Return an `Envelope` that is valid for all times up to `horizon`.

        To run on a clock, a process is asked for an infinite horizon. It may raise if it has none.
        """

    def characteristic_exponent(self, u: Any) -> Array:
        """Return log E exp(iuX_1). A clock should accept complex u with Im u ≥ 0."""
        raise NotImplementedError(f"{type(self).__name__} defines no characteristic_exponent(u)")

    @optional_hook("real numbers", lambda x: np.real_if_close(x).dtype.kind in "iuf")
    def cumulant(self, theta: Any) -> Any:
        """Return log E exp(θX_1) for an array of real θ, and inf where that is infinite."""
        raise NotImplementedError(f"{type(self).__name__} defines no cumulant(theta)")

    @optional_hook("a LevyProcess", lambda x: isinstance(x, LevyProcess))
    def esscher(self, theta: float) -> LevyProcess:
        """Return the process under the measure exp(θX_t − t · cumulant(θ)) dP."""
        raise NotImplementedError(f"{type(self).__name__} defines no esscher(theta)")

    def risk_neutral(self, rate: float = 0) -> LevyProcess:
        """Return this process with the drift that makes E exp(X_t) = exp(rate · t).

        If X is a log-price, `rate` is the interest rate less the dividend yield.

        Raises
        ------
        AssumptionError
            If E exp(X_1) is infinite, since then no drift will do.

        Examples
        --------
        >>> import levyeps as le
        >>> round(le.BrownianMotion(sigma=0.2).risk_neutral(0.05).drift, 9)  # r − σ²/2
        0.03
        """
        rate = arguments.finite("rate", rate)
        if not math.isfinite(growth := stated_cumulants(self, np.ones(1)).item()):
            raise AssumptionError(
                f"process must have a finite E exp(X_1) to be made risk neutral, and {self!r} "
                f"does not. It fails this condition: {consult(self, 'cumulant_condition')}"
            )
        return self.tilted(rate - growth)

    @optional_hook("two arrays, low and high", lambda x: x is None or _are_ends(x))
    def sample_slice(self, t: Array, rng: Generator) -> tuple[Array, Array] | None:
        """Draw, for each time, an interval (low, high) on which X_t is uniform. By default, None.

        A uniform point of the interval must have the law of X_t. With this hook, extrema are exact.
        """
        return None

    @optional_hook("a JumpDiffusion", lambda x: isinstance(x, JumpDiffusion | None))
    def jump_diffusion(self) -> JumpDiffusion | None:
        """Return the process as Brownian motion plus compound Poisson jumps. By default, None.

        With this hook, extrema and first passage are exact, and drawn from jump to jump.
        """
        return None

    @optional_hook("a Bridge", lambda x: isinstance(x, Bridge | None))
    def bridge(self) -> Bridge | None:
        """Return how to halve and bound a path, for whole paths and exits. By default, None."""
        return None

    @optional_hook("a number that is at least 0", lambda x: x is None or _is_size(x))
    def atom_unit(self) -> float | None:
        """Return a number h such that every atom of X_t is a whole multiple of h. By default, None.

        X is taken without the drift that `untilt` gives, and h is 0 if its only atom is 0. With
        this hook, atoms are added up as whole numbers, and so three jumps of 0.1 make 0.3.
        """
        return None

    @optional_hook("1, -1 or 0", lambda x: isinstance(x, numbers.Real) and x in (-1, 0, 1))
    def monotonicity(self) -> int:
        """Return 1 if paths never fall, −1 if they never rise, and else 0.

        By default this follows from a `positivity` of 1 or 0. A process that rests between its
        jumps has no positivity, and declares here that it can be a clock.
        """
        return 1 if self.positivity == 1 else -1 if self.positivity == 0 else 0

    @optional_hook("StableParameters", lambda x: isinstance(x, StableParameters | None))
    def stable_parameters(self) -> StableParameters | None:
        """Return the parameters of the `Stable` that has this law. By default, None.

        With this hook, a process has excursions. If it declares its `positivity` too,
        `DominatingProcessSampler` takes it.
        """
        return None

    @optional_hook("text", lambda x: isinstance(x, str))
    def cumulant_condition(self) -> str:
        """Return the condition for a finite E exp(X_1), which `risk_neutral` quotes if it fails."""
        return "the rate of upward jumps larger than x must fall faster than exp(-x)"

    def untilt(self) -> tuple[LevyProcess, float]:
        """Return a process Y and a drift c such that X_t = Y_t + ct. By default, (X, 0).

        Override this if X has (P) only once its drift is removed.
        """
        return self, 0.0

    def tilted(self, c: float) -> LevyProcess:
        """Return the process X_t + ct. This is a linear drift, not exponential tempering."""
        c = arguments.finite("c", c)
        return _rule(tilted_by, self)(self, c) if c else self

    def __mul__(self, c: float) -> LevyProcess:
        if not isinstance(c, numbers.Real | np.ndarray):
            return NotImplemented
        c = arguments.finite("c in c * X", c)
        if c == 0:
            raise ValueError("c in c * X must not be 0: a constant path has nothing to simulate")
        return self if c == 1 else _rule(multiplied, self)(self, c)

    def __rmul__(self, c: float) -> LevyProcess:
        return self.__mul__(c)

    def __neg__(self) -> LevyProcess:
        return self * -1.0

    def __add__(self, other: LevyProcess) -> LevyProcess:
        if not isinstance(other, LevyProcess):
            raise TypeError(
                f"only a process can be added to a process, got {arguments.describe(other)}; "
                "for a drift use X.tilted(c)"
            )
        return _rule(added, self, other)(self, other)

    def __sub__(self, other: LevyProcess) -> LevyProcess:
        return self + -other


def _rule(operation: Any, *operands: LevyProcess) -> Callable[..., LevyProcess]:
    """A family's own rule for an operation holds only for its own law."""
    kind = LevyProcess if any(map(has_own_law, operands)) else type(operands[0])
    rule: Callable[..., LevyProcess] = operation.dispatch(kind)
    return rule


# The results of the algebra are subclasses, which this module cannot import. `levyeps.algebra`
# registers the general case, and a family that is closed under an operation registers its own.


@functools.singledispatch
def tilted_by(process: object, c: float) -> LevyProcess:
    raise NotImplementedError


@functools.singledispatch
def multiplied(process: object, c: float) -> LevyProcess:
    raise NotImplementedError


@functools.singledispatch
def added(process: object, other: LevyProcess) -> LevyProcess:
    raise NotImplementedError
