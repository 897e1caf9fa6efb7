"""What all meanders share: the assumptions that they need, and how an attempt at one goes."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import ALL, Array
from levyeps._variates import exponential
from levyeps.errors import AssumptionError
from levyeps.protocol.hooks import monotonicity_of, require_process
from levyeps.protocol.process import LevyProcess
from levyeps.routes.choice import start_meanders
from levyeps.routes.esscher import Cumulant
from levyeps.routes.faces.streams import MeanderMinorantSampler
from levyeps.routes.meanders.rising import attempt_meanders
from levyeps.routes.paths import TERMINAL, Paths
from levyeps.routes.refinement import Round, refine_until


def require_meander(process: Any) -> LevyProcess:
    """Refuse a process whose meander is not known to exist."""
    checked, name = require_process("process", process), type(process).__name__
    if monotonicity_of(checked) < 0:
        raise AssumptionError(
            f"process must have rho > 0 for a meander, and this {name} never goes up: try -process"
        )
    if checked.positivity != 1 and not checked.has_integrable_cf:
        raise AssumptionError(
            "process must have Assumption (K) for a meander: an integrable characteristic function "
            f"at all times. This {name} does not declare has_integrable_cf (a gamma clock is too "
            "slow for it); its convex_minorant and extrema still work"
        )
    return checked


@attrs.frozen
class Conditioning:
    """Meanders are drawn for `process`, and then kept with probability exp(−theta · endpoint).

    Under a downward drift it is the Esscher transform of the one asked for, which drifts less.
    `rho` is its positivity, if the route for Assumption (P) is taken.
    """

    process: LevyProcess
    sampler: MeanderMinorantSampler | None
    rho: float | None
    theta: float = 0.0

    @classmethod
    def of(cls, process: LevyProcess, sampler: MeanderMinorantSampler | None) -> Conditioning:
        rho = process.positivity
        if rho == 1 or (rho is not None and (sampler is None or sampler.starts_meanders)):
            return cls(process, sampler, float(rho))
        psi = Cumulant(process)
        tilted = psi.tilted(theta := psi.lowest())
        return cls(tilted, sampler, None, theta) if tilted else cls(process, sampler, None)

    def attempt(
        self, horizon: Array, rng: Generator, eps: float, keep_faces: bool = False
    ) -> tuple[Paths, Array]:
        """Meanders of `process` for some of the horizons, and which those are."""
        if self.rho is None:
            return attempt_meanders(self.process, horizon, self.sampler, rng, keep_faces=keep_faces)
        paths = start_meanders(
            self.process, horizon, self.sampler, rng, eps=eps, keep_faces=keep_faces
        )
        return paths, np.arange(len(horizon))

    def untilted(self, paths: Paths, rows: Array, rng: Generator) -> tuple[Paths, Array]:
        """Those of some accepted attempts that pass the test of their endpoint."""
        if not self.theta:
            return paths, rows
        limit = exponential(rng, len(paths)) / self.theta

        def rule(now: Round) -> Array:
            own = limit[now.rows, None]
            return now.pursue((now.bracket.lower < own) & (own <= now.bracket.upper))

        refine_until(paths, TERMINAL, rule, rng)
        kept = (paths.bracket("terminal", ALL).known < limit).nonzero()[0]
        return paths.take(kept), rows[kept]
