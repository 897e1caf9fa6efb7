"""A request says what is wanted. A route is one way to draw it."""

from __future__ import annotations

import abc
import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeAlias, TypeVar

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import ALL, Array
from levyeps._ties import SPACING
from levyeps.errors import AssumptionError
from levyeps.protocol.hooks import jump_diffusion_of
from levyeps.protocol.jump_diffusion import Claims, JumpDiffusion
from levyeps.protocol.parts import Parts, parts_of
from levyeps.protocol.process import LevyProcess
from levyeps.routes.bracket import Bracket
from levyeps.routes.paths import EXTREMUM, REBOUND, Paths
from levyeps.routes.refinement import Round, refine_until
from levyeps.routes.samplers import MeanderMinorantSampler

Serving_co = TypeVar("Serving_co", bound="Route", covariant=True)


@attrs.frozen(eq=False, slots=False)
class Request(Generic[Serving_co]):
    """Something is wanted of paths of `process`, over horizons like those in `horizon`.

    A `sampler` that is given must be used. `eps` is the error that will be asked for first.
    """

    process: LevyProcess
    horizon: Array
    sampler: MeanderMinorantSampler | None = None
    eps: float = 0.0

    @functools.cached_property
    def longest(self) -> float:
        return float(self.horizon.max(initial=1e-300))

    @functools.cached_property
    def jump_diffusion(self) -> JumpDiffusion | None:
        return jump_diffusion_of(self.process)

    @functools.cached_property
    def parts(self) -> Parts | None:
        return parts_of(self.process)

    def __getstate__(self) -> dict[str, Any]:
        # What a hook returns may hold a lambda, which does not pickle; it is asked for again.
        return {x: value for x, value in vars(self).items() if x not in ("jump_diffusion", "parts")}

    @property
    def finest(self) -> float:
        """`eps`, or for a request of every digit, about the last digit of a number near 1."""
        return self.eps or SPACING

    def refusal(self) -> Exception:
        """What to raise if no route serves this."""
        return AssumptionError(f"no route draws {type(self).__name__} of {self.process!r}")


class Declared(NamedTuple):
    """A process with the jump diffusion that it declares, in a form that always pickles."""

    process: LevyProcess
    jump_diffusion: JumpDiffusion

    @classmethod
    def by(cls, process: LevyProcess) -> Declared | None:
        jump_diffusion = jump_diffusion_of(process)
        return None if jump_diffusion is None else cls(process, jump_diffusion)

    def __reduce__(self) -> tuple[Any, ...]:
        return Declared.by, (self.process,)


Chooser: TypeAlias = Callable[[Any], Any]
"""Gives the plan for a request, as `route_for` does."""


@attrs.frozen(eq=False, slots=False)
class Route(abc.ABC):
    """A subclass is one way to draw, and an instance is its plan for one `request`.

    A plan holds what was worked out for the request, and never changes. It may `choose` other
    routes for some of its work.

    Attributes
    ----------
    name : str
        What users see.
    takes : type
        The kind of request that this route is shown.
    """

    name: ClassVar[str]
    takes: ClassVar[type[Request[Any]]]

    request: Any
    choose: Chooser

    @classmethod
    @abc.abstractmethod
    def cost(cls, request: Any, choose: Chooser) -> float:
        """Roughly the work, on a scale that the routes for one kind of request share.

        All routes are asked this, and only the cheapest for a plan. So keep it quick.
        """

    @classmethod
    def plan(cls, request: Any, choose: Chooser) -> Self | None:
        """The plan, or None if this route cannot meet the request and keep the guarantee."""
        return cls(request, choose)

    def pieces(self, request: Extrema, rng: Generator) -> Paths:
        """Start one path for each of the request's horizons, by the best route for those."""
        route: PathRoute = self.choose(request)
        return route.start(request.horizon, rng)

    def settled_pieces(self, request: Extrema, rng: Generator) -> tuple[Bracket, Bracket, float]:
        """Their extrema and rebounds, to the last digit or to `eps`; and the chance to fail."""
        paths = self.pieces(request, rng)

        def rule(now: Round) -> Array:
            return np.maximum(SPACING * now.bracket.lower, request.eps)

        for quantity in (EXTREMUM, REBOUND):
            refine_until(paths, quantity, rule, rng)
        return (
            paths.bracket("extremum", ALL),
            paths.bracket("rebound", ALL),
            paths.failure_probability,
        )


class PathRoute(Route):
    """A route to `Extrema`. Its cost is the number of faces of a path, or their like.

    Attributes
    ----------
    is_exact : bool
        Whether its bounds can close.
    """

    request: Extrema
    is_exact: ClassVar[bool] = True

    @abc.abstractmethod
    def start(self, horizon: Array, rng: Generator) -> Paths:
        """Start a path for each horizon."""

    def work(self) -> float:
        """Roughly the time of a path, in stable variates, to weigh it against the tree."""
        return self.cost(self.request, self.choose)


class Untilted(NamedTuple):
    base: LevyProcess
    drift: float


@attrs.frozen(eq=False, slots=False)
class Extrema(Request[PathRoute]):
    """The infimum, its time and the terminal value; if `mirrored`, those of minus the process.

    With `keep_faces`, the whole convex minorant. The horizons are all finite, or all infinite.
    """

    mirrored: bool = False
    keep_faces: bool = False

    def __attrs_post_init__(self) -> None:
        if not self.is_endless and (drift := abs(self.untilted.drift)) * self.longest > 1e307:
            raise ValueError(
                f"horizon times the drift must be below 1e307, got {self.longest} × {drift}"
            )

    @functools.cached_property
    def untilted(self) -> Untilted:
        return Untilted(*self.process.untilt())

    @functools.cached_property
    def rising(self) -> LevyProcess:
        """The process whose supremum is the extremum of the paths."""
        return self.process if self.mirrored else -self.process

    @property
    def is_endless(self) -> bool:
        return self.longest == math.inf

    @property
    def needs_faces(self) -> bool:
        """Whether the user has asked for faces, or for a sampler of them."""
        return self.sampler is not None or self.keep_faces

    @property
    def may_drift_away(self) -> bool:
        """Whether nothing is known that would make the extremum over all time infinite."""
        mean = self.rising.expected_increment
        return not self.rising.positivity and (mean is None or mean < 0)

    def refusal(self) -> Exception:
        if not self.may_drift_away:
            return AssumptionError(
                "horizon must be finite, since this process does not drift away from the extremum "
                f"or the level: its mean in that direction is {self.rising.expected_increment}"
            )
        jump_diffusion, remedy = self.jump_diffusion, ""
        if jump_diffusion and not all(
            isinstance(source.draw, Claims) for source in jump_diffusion.sources
        ):
            remedy = (
                ". For the last, the jumps of its JumpDiffusion must be an instance of Claims, "
                "with a mean, a support and a ladder, and not a plain function"
            )
        return AssumptionError(
            "horizon must be finite for this process. An infinite one needs a drift away from "
            "the extremum or the level, and towards it either an Esscher transform, or stable "
            f"tails of index above 1, or compound Poisson jumps alone and no sampler{remedy}"
        )
