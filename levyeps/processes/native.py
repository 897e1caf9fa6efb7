"""Bases of the built-in processes, which draw in logarithms and so never lose a sign."""

import abc
import math

import attrs
import numpy as np
from numpy.typing import ArrayLike

from levyeps import _arguments as arguments
from levyeps._arrays import Array, quiet, shaped
from levyeps._random import RandomSource, generator
from levyeps.processes.base import Envelope, LevyProcess, Side, height_law
from levyeps.processes.heights import HeightLaw


class NativeProcess(LevyProcess):
    """A process whose sampler and envelope both come from one `HeightLaw`."""

    __slots__ = ()

    @abc.abstractmethod
    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        """As `Envelope.heights`."""

    @abc.abstractmethod
    def _exponent(self, u: Array) -> Array:
        """The characteristic exponent at an array of complex numbers."""

    @quiet
    def sample(self, t: ArrayLike, rng: RandomSource = None) -> Array:
        """Draw X_t, independently for each entry of an array of times."""
        times = arguments.reals("t", t)
        if not ((times >= 0) & (times < math.inf)).all():
            raise ValueError(f"t must be finite and at least 0, got {arguments.describe(t)}")
        rng, values, later = generator(rng), np.zeros(times.shape), times > 0
        if later.any():
            law = self._heights(float(times.max()), 0)
            values[later] = law.draw(np.log(times[later]), rng).value()
        return values[()]

    def envelope(self, horizon: float) -> Envelope:
        arguments.positive("horizon", horizon)
        return _NativeEnvelope(self)

    @quiet
    def characteristic_exponent(self, u: ArrayLike) -> Array:
        """Return log E exp(iuX_1), also for complex u where that expectation is finite."""
        points = arguments.complexes("u", u)
        return shaped(self._exponent(points.astype(np.complex128).ravel()), points.shape)


@attrs.frozen
class _NativeEnvelope(Envelope):
    source: NativeProcess

    def heights(self, process: LevyProcess, horizon: float, side: Side) -> HeightLaw:
        return self.source._heights(horizon, side)


class Composite(NativeProcess):
    """A named process that equals one built from parts."""

    __slots__ = ()

    @abc.abstractmethod
    def _built(self) -> LevyProcess:
        """The same process, in terms of its parts."""

    @property
    def positivity(self) -> float | None:
        return self._built().positivity

    @property
    def has_integrable_cf(self) -> bool:
        return self._built().has_integrable_cf

    @property
    def is_symmetric(self) -> bool:
        return self._built().is_symmetric

    @property
    def expected_increment(self) -> float | None:
        return self._built().expected_increment

    def untilt(self) -> tuple[LevyProcess, float]:
        return self._built().untilt()

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        return height_law(self._built(), horizon, side)

    def _exponent(self, u: Array) -> Array:
        return self._built().characteristic_exponent(u)


def exponent_of_part(part: LevyProcess, u: Array) -> Array:
    """A part's exponent. Real arguments stay real, since users' formulas may expect that."""
    return np.asarray(part.characteristic_exponent(u if u.imag.any() else u.real), np.complex128)
