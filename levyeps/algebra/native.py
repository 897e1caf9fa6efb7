"""Bases of the built-in processes, which draw in logarithms and so never lose a sign."""

from __future__ import annotations

import abc
import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from levyeps import _arguments as arguments
from levyeps._arrays import Array, quiet, shaped
from levyeps._fused import as_request
from levyeps._random import RandomSource, generator
from levyeps._ties import sum_of_drifts
from levyeps.algebra.family import Family
from levyeps.algebra.inheritance import NoEnvelopeError, sample_by_jumps
from levyeps.errors import AssumptionError
from levyeps.logspace import SignedLog
from levyeps.protocol.bridge import Bridge
from levyeps.protocol.heights import HeightLaw, has_slices, slices_of
from levyeps.protocol.hooks import (
    atom_unit_of,
    cumulants,
    height_law,
    jump_diffusion_of,
    monotonicity_of,
    stable_parameters_of,
    stated_esscher,
)
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.protocol.lookup import (
    consult,
    has_own_law,
    is_built_in,
    stated_cumulants,
)
from levyeps.protocol.parts import parts_of
from levyeps.protocol.process import Envelope, LevyProcess, Side, StableParameters, tilted_by
from levyeps.protocol.units import Unit

_Drifting = TypeVar("_Drifting", bound=type[LevyProcess])


class NativeProcess(Family):
    """A process whose sampler, slices and envelope all come from one `HeightLaw`."""

    __slots__ = ()

    @abc.abstractmethod
    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        """As `Envelope.heights`."""

    @abc.abstractmethod
    def _exponent(self, u: Array) -> Array:
        """The characteristic exponent at a vector of complex numbers."""

    @abc.abstractmethod
    def _cumulant(self, theta: Array) -> Array:
        """The cumulant at a vector of finite numbers."""

    @abc.abstractmethod
    def _esscher(self, theta: float) -> LevyProcess:
        """The Esscher transform at a θ that is not 0, and at which the cumulant is finite."""

    @quiet
    def sample(self, t: ArrayLike, rng: RandomSource = None) -> Array:
        """Draw X_t, independently for each entry of an array of times."""
        source, times = generator(rng), arguments.finite_times(t)

        def draw(heights: Callable[[float, Side], HeightLaw]) -> Array:
            return _at(heights, times, 1, lambda law, log_t: [law.draw(log_t, source)])[0]

        family = _as_family(self)
        try:
            if not (unit := Unit.of(family, times)).counts_atoms:
                return draw(self._heights)[()]
            base, drift = family.untilt()
            jumps, drifted = draw(functools.partial(height_law, base)), drift * times
        except NoEnvelopeError:  # of a part, which can still go from jump to jump
            if jump_diffusion_of(family) is None:
                raise
            return np.asarray(sample_by_jumps(family, times, source))[()]
        counts = unit.count(jumps) + unit.count(drifted)
        return np.where(np.isfinite(counts), unit.value(counts), jumps + drifted)[()]

    def sample_slice(self, t: ArrayLike, rng: RandomSource = None) -> tuple[Array, Array] | None:
        """Draw, for each time, an interval on which X_t is uniform; None if there are none."""
        if not has_slices(self._heights(1.0, 0)):
            return None
        source = generator(rng)

        def ends(law: HeightLaw, log_t: Array) -> list[SignedLog]:
            log_unit, _, *both = slices_of(law, log_t, source)
            return [SignedLog(log_unit + np.log(np.abs(end)), np.sign(end)) for end in both]

        one, other = _at(self._heights, arguments.finite_times(t), 2, ends)
        return np.minimum(one, other), np.maximum(one, other)

    def envelope(self, horizon: float) -> Envelope:
        arguments.real_such_that("positive", lambda x: x > 0)("horizon", horizon)
        return _NativeEnvelope(self)

    @quiet
    def characteristic_exponent(self, u: ArrayLike) -> Array:
        """Return log E exp(iuX_1). For complex u it is inf where that expectation diverges."""
        points = arguments.complexes("u", u)
        flat = points.astype(np.complex128).ravel()
        values = self._exponent(flat)
        if flat.imag.any():
            with contextlib.suppress(NotImplementedError):  # a subclass among its parts
                values = np.where(cumulants(_as_family(self), -flat.imag) == np.inf, np.inf, values)
        return shaped(values, points.shape)

    @quiet
    def cumulant(self, theta: ArrayLike) -> Any:
        """Return log E exp(θX_1) for real θ, and inf where that is infinite."""
        points = arguments.reals("theta", theta)
        if not np.isfinite(points).all():
            raise ValueError(f"theta must be finite, got {arguments.describe(theta)}")
        values = np.where(points.ravel() == 0, 0.0, self._cumulant(points.ravel()))
        return shaped(np.where(np.isnan(values), np.inf, values), points.shape)

    def esscher(self, theta: float) -> LevyProcess:
        """Return the process under the measure exp(θX_t − t · cumulant(θ)) dP.

        θ must lie strictly inside the interval on which the cumulant is finite, or be 0.
        """
        theta = arguments.finite("theta", theta)
        if theta == 0:
            return self
        family = _as_family(self)
        if stated_cumulants(family, theta * (1 + 2.0**-46)) == np.inf:
            raise AssumptionError(
                "theta must lie strictly inside the interval on which cumulant(theta) is finite, "
                f"and {theta} does not for {self!r}: take one nearer 0, or of the other sign"
            )
        if not isinstance(self, Composite):
            return family._esscher(theta)
        # A subclass may be built of other parts than its family's formula has in mind.
        return Composite._esscher(self, theta) if has_own_law(self) else self._esscher(theta)

    def _exponent_between(self, low: float, high: float, theta: Array) -> Array:
        """The cumulant, for a family in which it is the exponent from `low` to `high`."""
        inside = (low <= theta) & (theta <= high)
        return np.where(inside, self._exponent(-1j * np.where(inside, theta, 0)).real, np.inf)


@quiet
def _at(
    heights: Callable[[float, Side], HeightLaw],
    times: Array,
    kinds: int,
    draw: Callable[[HeightLaw, Array], list[SignedLog]],
) -> list[Array]:
    """Some `kinds` of draws from a process's heights at each time, and zeros at time 0."""
    results, later = [np.zeros(times.shape) for _ in range(kinds)], times > 0
    if later.any():
        law = heights(float(times.max()), 0)
        with as_request():
            drawn = draw(law, np.log(times[later]))
        for result, values in zip(results, drawn, strict=True):
            result[later] = values.value() * (values.log > -np.inf)  # a subclass's 0 stays 0
    return results


@attrs.frozen
class _NativeEnvelope(Envelope):
    source: NativeProcess

    def heights(self, process: LevyProcess, horizon: float, side: Side) -> HeightLaw:
        return self.source._heights(horizon, side)


class Composite(NativeProcess):
    """A named process that equals one built from parts."""

    __slots__ = ("_parts",)

    @abc.abstractmethod
    def _build(self) -> LevyProcess:
        """The same process, in terms of its parts."""

    @property
    def _built(self) -> LevyProcess:
        if not hasattr(self, "_parts"):
            object.__setattr__(self, "_parts", self._build())
        built: LevyProcess = object.__getattribute__(self, "_parts")
        return built

    @property
    def positivity(self) -> Any:
        return self._built.positivity

    @property
    def has_integrable_cf(self) -> Any:
        return self._built.has_integrable_cf

    @property
    def is_symmetric(self) -> Any:
        return self._built.is_symmetric

    @property
    def expected_increment(self) -> Any:
        return self._built.expected_increment

    def monotonicity(self) -> int:
        return monotonicity_of(self._built)

    def untilt(self) -> tuple[LevyProcess, float]:
        return self._built.untilt()

    def jump_diffusion(self) -> JumpDiffusion | None:
        return jump_diffusion_of(self._built)

    def bridge(self) -> Bridge | None:
        return parts_of(self._built)

    def stable_parameters(self) -> StableParameters | None:
        return stable_parameters_of(self._built)

    def atom_unit(self) -> float | None:
        return atom_unit_of(self._built)

    def cumulant_condition(self) -> str:
        return str(consult(self._built, "cumulant_condition"))

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        return height_law(self._built, horizon, side)

    def _exponent(self, u: Array) -> Array:
        return self._built.characteristic_exponent(u)

    def _cumulant(self, theta: Array) -> Array:
        return stated_cumulants(self._built, theta)

    def _esscher(self, theta: float) -> LevyProcess:
        return stated_esscher(self._built, theta)


def _as_family(process: NativeProcess) -> NativeProcess:
    """The built-in process with a subclass's parameters, so that `super()` has the family's law."""
    if is_built_in(kind := type(process)):
        return process
    family: Any = next(filter(is_built_in, kind.__mro__))
    twin: NativeProcess = object.__new__(family)
    for field in attrs.fields(family):
        object.__setattr__(twin, field.name, getattr(process, field.name))
    if isinstance(process, Composite):
        object.__setattr__(twin, "_parts", process._built)
    return twin


def closed_under_drift(family: _Drifting) -> _Drifting:
    """Let `tilted` and `risk_neutral` keep a family's name, by changing its field `drift`."""

    def tilt(process: Any, c: float) -> LevyProcess:
        kind: type = type(process)
        if kind is not family:  # a subclass may be built differently
            return tilted_by.dispatch(LevyProcess)(process, c)
        tilted: LevyProcess = attrs.evolve(process, drift=sum_of_drifts(process.drift, c))
        return tilted

    tilted_by.register(family, tilt)
    return family
