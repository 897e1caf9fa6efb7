"""The two things that a new process implements: `LevyProcess` and its `Envelope`."""

import abc
import numbers
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps.errors import AssumptionError, EnvelopeError
from levyeps.processes.heights import HeightLaw

Side: TypeAlias = Literal[-1, 0, 1]


class Envelope(abc.ABC):
    """All that a process supplies for its bounds: heights whose size their rarity limits.

    `MomentEnvelope` and `QuantileEnvelope` are ready-made. A subclass defines `heights`.
    """

    @abc.abstractmethod
    def heights(self, process: "LevyProcess", horizon: float, side: Side) -> HeightLaw:
        """Return the law of the heights of faces no longer than `horizon`.

        Given the length t, a height has the law of X_t if `side` is 0, of X_t given X_t > 0 if it
        is 1, and of −X_t given X_t < 0 if it is −1. A side is asked for only if `process`
        declares a `positivity` that gives it a positive probability.
        """


class LevyProcess(abc.ABC):
    """The law of a Lévy process X with X_0 = 0. Instances are immutable.

    A subclass, plain or attrs, must define `sample` and `envelope`. It may declare the
    attributes below, and override `characteristic_exponent` and `untilt`. ``-X``, ``X + Y``,
    ``X - Y``, ``c * X`` and ``X.tilted(c)`` are processes; the terms of a sum are independent.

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

    # Plain attributes at run time, so that a subclass may use a constant, a field or a property.
    if TYPE_CHECKING:

        @property
        def positivity(self) -> float | None: ...
        @property
        def has_integrable_cf(self) -> bool: ...
        @property
        def is_symmetric(self) -> bool: ...
        @property
        def expected_increment(self) -> float | None: ...
    else:
        positivity = None
        has_integrable_cf = False
        is_symmetric = False
        expected_increment = None

    @abc.abstractmethod
    def sample(self, t: Array, rng: Generator) -> Array:
        """Draw X_t, independently for each entry of an array of times, using `rng` alone."""

    @abc.abstractmethod
    def envelope(self, horizon: float) -> Envelope:
        """Return an `Envelope` that is valid for all times up to `horizon`."""

    def characteristic_exponent(self, u: ArrayLike) -> Array:
        """Return log E exp(iuX_1). A clock should accept complex u with Im u ≥ 0."""
        raise NotImplementedError(f"{type(self).__name__} defines no characteristic_exponent(u)")

    def untilt(self) -> tuple["LevyProcess", float]:
        """Return a process Y and a drift c such that X_t = Y_t + ct. By default, (X, 0).

        Override this if X has (P) only once its drift is removed.
        """
        return self, 0.0

    def tilted(self, c: float) -> "LevyProcess":
        """Return the process X_t + ct. This is a linear drift, not exponential tempering."""
        c = arguments.finite("c", c)
        return self._tilted(c) if c else self

    def __mul__(self, c: float) -> "LevyProcess":
        if not isinstance(c, numbers.Real | np.ndarray):
            return NotImplemented
        c = arguments.finite("c in c * X", c)
        if c == 0:
            raise ValueError("c in c * X must not be 0: a constant path has nothing to simulate")
        return self if c == 1 else self._scaled(c)

    def __rmul__(self, c: float) -> "LevyProcess":
        return self.__mul__(c)

    def __neg__(self) -> "LevyProcess":
        return self * -1.0

    def __add__(self, other: "LevyProcess") -> "LevyProcess":
        if not isinstance(other, LevyProcess):
            raise TypeError(
                f"only a process can be added to a process, got {arguments.describe(other)}; "
                "for a drift use X.tilted(c)"
            )
        return self._plus(other)

    def __sub__(self, other: "LevyProcess") -> "LevyProcess":
        return self + -other

    # Families that are closed under an operation override its hook. The imports are late because
    # the results are themselves subclasses of this class.

    def _tilted(self, c: float) -> "LevyProcess":
        from levyeps.processes.algebra import Tilted

        return Tilted(self, c)

    def _scaled(self, c: float) -> "LevyProcess":
        from levyeps.processes.algebra import Scaled

        return Scaled(self, c)

    def _plus(self, other: "LevyProcess") -> "LevyProcess":
        from levyeps.processes.algebra import Sum

        return Sum(self, other)


def require_process(name: str, value: Any) -> LevyProcess:
    """Refuse what is not a process, or declares a positivity that is no probability."""
    if not isinstance(value, LevyProcess):
        raise TypeError(
            f"{name} must be an instance of LevyProcess, such as Stable(1.5, 0.5), "
            f"got {arguments.describe(value)}"
        )
    if value.positivity is not None:
        arguments.probability(f"{type(value).__name__}.positivity", value.positivity)
    return value


def side_probability(process: LevyProcess, side: Side) -> float:
    """The probability of the side on which heights are conditioned."""
    if side == 0:
        return 1.0
    rho = process.positivity
    share = 0.0 if rho is None else float(rho if side > 0 else 1 - rho)
    if share == 0:
        raise AssumptionError(
            f"side={side} needs a positivity that gives that side a positive probability, "
            f"and {type(process).__name__} declares {rho}"
        )
    return share


def height_law(process: LevyProcess, horizon: float, side: Side) -> HeightLaw:
    """Ask a process for its envelope, and the envelope for one side's heights."""
    side_probability(process, side)
    envelope: object = process.envelope(horizon)
    if not isinstance(envelope, Envelope):
        raise EnvelopeError(
            f"{type(process).__name__}.envelope must return an Envelope, such as "
            f"MomentEnvelope(order, constant), got {arguments.describe(envelope)}"
        )
    return envelope.heights(process, horizon, side)
