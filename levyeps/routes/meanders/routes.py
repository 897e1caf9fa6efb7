"""The ways to a meander: under Assumption (P) by Algorithm 3, and without it by rejection."""

from __future__ import annotations

import abc
from typing import Any, Self

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._variates import exponential
from levyeps.errors import AssumptionError
from levyeps.protocol.hooks import jump_diffusion_of, monotonicity_of, require_process
from levyeps.protocol.process import LevyProcess
from levyeps.routes.base import Chooser, Request, Route
from levyeps.routes.esscher import Cumulant
from levyeps.routes.faces.envelope_sampler import EnvelopeSampler
from levyeps.routes.faces.paths import FacePaths
from levyeps.routes.faces.routes import FACES_COST, start_streams
from levyeps.routes.lattice.paths import LatticePaths
from levyeps.routes.lattice.routes import LATTICE_COST, is_sliced
from levyeps.routes.meanders.rising import attempt_meanders
from levyeps.routes.paths import Drawn, Paths, Quantity
from levyeps.routes.refinement import is_above

_ATTEMPTS_A_MEANDER = 10  # roughly, without (P)


def require_meander(process: Any) -> LevyProcess:
    """Refuse a process whose meander is not known to exist."""
    checked, name = require_process("process", process), type(process).__name__
    if type(checked).__module__.startswith("levyeps.algebra"):  # users never see these names
        name = "process"
    if monotonicity_of(checked) < 0:
        raise AssumptionError(
            f"process must have rho > 0 for a meander, and this {name} never goes up: try -process"
        )
    if checked.positivity != 1 and not checked.has_integrable_cf:
        if (jump_diffusion := jump_diffusion_of(checked)) is not None and not jump_diffusion.sigma:
            reason = "has no Brownian part, and may go without a jump, so X_t has an atom"
        elif checked.has_integrable_cf is type(checked).has_integrable_cf:  # no property decided it
            reason = "does not declare has_integrable_cf = True"
        else:
            reason = (
                "is not known to have it: a sum needs one term with (K), a Lévy density needs an "
                "index or a sigma above 0, and a process on a clock needs (K) itself and a clock "
                "with (K) or a drift, which a gamma clock lacks"
            )
        raise AssumptionError(
            "process must have Assumption (K) for a meander: an integrable characteristic function "
            f"at all times. This {name} {reason}. Its convex_minorant and extrema still work"
        )
    return checked


class MeanderRoute(Route):
    """It draws meanders of `process`, of which `kept` turns some into those that were asked for."""

    request: Meanders

    @property
    def process(self) -> LevyProcess:
        return self.request.process

    @property
    def rho(self) -> float | None:
        """The positivity, if every attempt succeeds by Assumption (P)."""
        return None

    @abc.abstractmethod
    def attempt(self, horizon: Array, rng: Generator) -> tuple[Paths, Array]:
        """Meanders of `process` for some of the horizons, and which those are."""

    def kept(self, paths: Drawn, end: Quantity, rng: Generator) -> Array | None:
        """The rows that pass a test of their `end`, or None if there is no test."""
        return None


@attrs.frozen(eq=False, slots=False)
class Meanders(Request[MeanderRoute]):
    """The endpoints of meanders, or with `keep_faces` their convex minorants."""

    keep_faces: bool = False


class MeanderFaces(MeanderRoute):
    """The faces of a meander all rise."""

    name, takes = "faces", Meanders

    @classmethod
    def cost(cls, request: Meanders, choose: Chooser) -> float:
        return FACES_COST

    @classmethod
    def plan(cls, request: Meanders, choose: Chooser) -> Self | None:
        rho, sampler = request.process.positivity, request.sampler
        is_served = rho == 1 or (rho is not None and (sampler is None or sampler.starts_meanders))
        return cls(request, choose) if is_served else None

    @property
    def rho(self) -> float:
        return float(self.process.positivity)

    def attempt(self, horizon: Array, rng: Generator) -> tuple[Paths, Array]:
        return self._faces(horizon, rng), np.arange(len(horizon))

    def _faces(self, horizon: Array, rng: Generator) -> FacePaths:
        sampler = self.request.sampler or EnvelopeSampler()
        streams = start_streams(sampler, self.process, np.log(horizon), 1, rng)
        return FacePaths(horizon, 0.0, [streams], [1], self.request.keep_faces)


class MeanderLattice(MeanderFaces):
    name = "lattice"

    @classmethod
    def cost(cls, request: Meanders, choose: Chooser) -> float:
        return LATTICE_COST

    @classmethod
    def plan(cls, request: Meanders, choose: Chooser) -> Self | None:
        if request.sampler is not None or request.keep_faces:
            return None
        plan = super().plan(request, choose)
        return plan if plan is not None and is_sliced(request.process, 1) else None

    def attempt(self, horizon: Array, rng: Generator) -> tuple[Paths, Array]:
        paths = LatticePaths(self._faces(horizon, rng), self.request.eps, rng)
        return paths, np.arange(len(horizon))


@attrs.frozen(eq=False, slots=False)
class RisingFaces(MeanderRoute):
    """Under a downward drift it draws an Esscher transform, which drifts less.

    A meander of the transform at θ is then kept with the probability exp(−θ · endpoint).
    """

    name, takes = "rising faces", Meanders

    transformed: LevyProcess
    theta: float  # or 0, if the process is drawn as it is

    @classmethod
    def cost(cls, request: Meanders, choose: Chooser) -> float:
        return _ATTEMPTS_A_MEANDER * FACES_COST

    @classmethod
    def plan(cls, request: Meanders, choose: Chooser) -> Self | None:
        psi = Cumulant(request.process)
        if transformed := psi.esscher(theta := psi.lowest()):
            return cls(request, choose, transformed, theta)
        return cls(request, choose, request.process, 0.0)

    @property
    def process(self) -> LevyProcess:
        return self.transformed

    def attempt(self, horizon: Array, rng: Generator) -> tuple[Paths, Array]:
        sampler, keep_faces = self.request.sampler or EnvelopeSampler(), self.request.keep_faces
        return attempt_meanders(self.process, horizon, sampler, keep_faces, rng)

    def kept(self, paths: Drawn, end: Quantity, rng: Generator) -> Array | None:
        if not (theta := self.theta):
            return None
        return np.flatnonzero(~is_above(paths, end, exponential(rng, len(paths)) / theta, rng))
