"""The supremum over all time of a process that drifts down. See docs/method/endless.md."""

from __future__ import annotations

import abc
import math

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, Rows
from levyeps._variates import exponential, poisson, uniform, uniforms
from levyeps.errors import AssumptionError
from levyeps.logspace import Wide
from levyeps.protocol.bounds import failure_probability
from levyeps.protocol.heights import terms_of
from levyeps.protocol.hooks import height_law, monotonicity_of, positions, timeless_law
from levyeps.protocol.jump_diffusion import Claims
from levyeps.protocol.process import LevyProcess
from levyeps.routes.bracket import Bracket
from levyeps.routes.choice import start_paths
from levyeps.routes.endless.ladder import Ladder
from levyeps.routes.esscher import Cumulant
from levyeps.routes.faces.paths import with_drift
from levyeps.routes.faces.streams import MeanderMinorantSampler
from levyeps.routes.paths import Name, Paths

_MANY_STEPS = 100  # of a ladder; beyond this, faces are cheaper
_NO_END = (
    "terminal does not exist at horizon=inf, where the process has drifted away for good: give a "
    "finite horizon"
)


class EndlessPaths(Paths):
    """The `early` part of some paths, up to an exponential time, and their few long faces."""

    def __init__(self, early: Paths, height: Array, length: Array) -> None:
        self.early, self.height, self.length = early, height, length

    def __len__(self) -> int:
        return len(self.height)

    @property
    def n_faces(self) -> Array:
        return self.early.n_faces

    @property
    def failure_probability(self) -> float:
        return self.early.failure_probability

    def require(self, name: Name) -> None:
        if name == "terminal":
            raise AssumptionError(_NO_END)

    def bracket(self, name: Name, rows: Rows) -> Bracket:
        late = (self.height if name == "fall" else self.length)[rows]
        return self.early.bracket(name, rows) + Bracket.exact(Wide(late))

    def tighten(self, name: Name, rows: Array, log_error: Array, rng: Generator) -> None:
        self.early.tighten(name, rows, log_error, rng)


class LadderPaths(Paths):
    """Exact suprema from a ladder. Their times are drawn when asked for, if they `have_times`."""

    def __init__(self, ladder: Ladder, count: int, have_times: bool, rng: Generator) -> None:
        self.ladder, self.have_times = ladder, have_times
        (self.height, self.depth), self.time = ladder.suprema(count, rng), np.zeros(count)

    def __len__(self) -> int:
        return len(self.height)

    def require(self, name: Name) -> None:
        if name == "terminal":
            raise AssumptionError(_NO_END)
        if name == "time" and not self.have_times:
            raise AssumptionError(
                "time is not drawn at horizon=inf for jumps with no exponential moment, where it "
                "can take any number of jumps: give a finite horizon"
            )

    def bracket(self, name: Name, rows: Rows) -> Bracket:
        if name == "fall":
            return Bracket.exact(Wide(self.height[rows]))
        time = self.time[rows]
        return Bracket(Wide(time), 0 * time, np.where(self.depth[rows] > 0, np.inf, 0), time)

    def tighten(self, name: Name, rows: Array, log_error: Array, rng: Generator) -> None:
        self.time[rows] = self.ladder.time_to_sink(
            self.depth[rows], np.full(len(rows), np.inf), rng
        )
        self.depth[rows] = 0


@attrs.frozen
class LongFaces(abc.ABC):
    """A way to draw the share 1 − e^(−t/scale) of the rising faces of `process`."""

    process: LevyProcess
    scale: float

    @property
    @abc.abstractmethod
    def late(self) -> float:
        """A time after which the supremum is hardly ever reached."""

    @abc.abstractmethod
    def candidates(self, count: int, rng: Generator) -> tuple[Array, Array, Array]:
        """Their rows, lengths and heights. One that is not kept has a height of at most 0."""

    def start(
        self, count: int, sampler: MeanderMinorantSampler | None, eps: float, rng: Generator
    ) -> EndlessPaths:
        """Start paths of minus the process."""
        horizon = self.scale * exponential(rng, count)
        early = start_paths(self.process, horizon, sampler, rng, eps=eps, mirrored=True)
        rows, length, height = self.candidates(count, rng)
        rises = height > 0
        sums = (np.bincount(rows[rises], x[rises], count).astype(float) for x in (height, length))
        return EndlessPaths(early, *sums)


def _owners(count: int, mean: float, rng: Generator) -> Array:
    """A Poisson number of entries for each row, in no order."""
    return rng.integers(max(count, 1), size=int(poisson(rng, np.array([count * mean]))[0]))


@attrs.frozen
class _LightTails(LongFaces):
    """ψ(θ) = −1/scale, and `tilted` is the Esscher transform there. With none, no face rises."""

    theta: float
    tilted: LevyProcess | None

    @property
    def late(self) -> float:
        return 50 * self.scale

    def candidates(self, count: int, rng: Generator) -> tuple[Array, Array, Array]:
        rows = _owners(count, 0.0 if self.tilted is None else math.log(2), rng)
        length = self.scale * exponential(rng, len(rows)) * 0.5 ** uniform(rng, len(rows))
        height = positions(self.tilted or self.process, length, rng)
        return rows, length, np.where(self.theta * height < exponential(rng, len(rows)), height, 0)


@attrs.frozen
class _StableTails(LongFaces):
    """A face of length t can rise only if its rarity is below (t/scale)^−decay."""

    decay: float

    @property
    def late(self) -> float:
        return min(1e12 * self.scale, 1e300)

    def candidates(self, count: int, rng: Generator) -> tuple[Array, Array, Array]:
        (base, drift), rows = self.process.untilt(), _owners(count, 1 + 1 / self.decay, rng)
        kind, u, kept, rarity = uniforms(rng, 4, len(rows))
        log_ratio = np.log(u) * np.where(kind * (1 + 1 / self.decay) < 1, 1, -1 / self.decay)
        log_length, ratio = log_ratio + math.log(self.scale), np.exp(log_ratio)
        rarity = rarity * np.exp(-self.decay * np.maximum(log_ratio, 0))
        untilted = height_law(base, math.inf, 0).checked(log_length, rarity, rng)
        height = with_drift(untilted, log_length, drift).value()
        return (
            rows,
            np.exp(log_length),
            np.where(kept * ratio.clip(0, 1) < -np.expm1(-ratio), height, 0),
        )


class Endless:
    """How the supremum of `process` over all time is drawn, if it can be."""

    def __init__(self, process: LevyProcess, sampler: MeanderMinorantSampler | None) -> None:
        self.sampler = sampler
        mean = process.expected_increment
        if (mean is not None and mean >= 0) or process.positivity:
            raise AssumptionError(
                "horizon must be finite, since this process does not drift away from the extremum "
                f"or the level: its mean in that direction is {mean}"
            )
        self.ladder = Ladder.of(process) if sampler is None else None
        self.long_faces = _light_tails(process) or _stable_tails(process)
        if self.ladder and self.long_faces and self.ladder.steps_a_path > _MANY_STEPS:
            # Faces span about the square of that many jumps, so their sums must come at once.
            laws = (source.draw for source in self.ladder.parts.sources)
            if not any(isinstance(law, Claims) and law.adds_one_by_one for law in laws):
                self.ladder = None
        if not (self.long_faces or self.ladder):
            raise AssumptionError(
                "horizon must be finite for this process. An infinite one needs a drift away from "
                "the extremum or the level, and towards it either an Esscher transform, or stable "
                "tails of index above 1, or compound Poisson jumps alone and no sampler"
            )

    def start(self, count: int, eps: float, rng: Generator) -> Paths:
        """Start paths of minus the process, whose fall is the supremum."""
        if self.ladder:
            return LadderPaths(self.ladder, count, self.long_faces is not None, rng)
        assert self.long_faces is not None
        return self.long_faces.start(count, self.sampler, eps, rng)


def _light_tails(process: LevyProcess) -> LongFaces | None:
    if monotonicity_of(process) < 0:
        return _LightTails(process, 1.0, 0.0, None)
    psi = Cumulant(process)
    tilted = psi.tilted(theta := psi.lowest())
    return _LightTails(process, -1 / psi(theta), theta, tilted) if tilted else None


def _stable_tails(process: LevyProcess) -> LongFaces | None:
    base, drift = process.untilt()
    law = timeless_law(base) if drift < 0 else None
    terms = () if law is None else terms_of(law)
    if (
        not terms
        or not all(term.kappa < 1 and term.r > 0 for term in terms)
        or failure_probability(terms)
    ):
        return None
    log_share = math.log(-drift / len(terms))
    log_scale = max((term.log_constant - log_share) / (1 - term.kappa) for term in terms)
    decay = min((1 - term.kappa) / term.r for term in terms)
    return _StableTails(process, math.exp(max(log_scale, -600)), decay) if log_scale < 600 else None
