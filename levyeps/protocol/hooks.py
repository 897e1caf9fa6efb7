"""How the library asks a process for what it offers, and checks the answers."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable
from numbers import Real
from typing import Any, TypeVar

import attrs
import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array, quiet
from levyeps._variates import uniform
from levyeps.errors import AssumptionError, EnvelopeError
from levyeps.logspace import SignedLog
from levyeps.protocol.bounds import HeightBound, Terms
from levyeps.protocol.heights import (
    HeightLaw,
    SlicedHeightLaw,
    SummedBoundLaw,
    has_slices,
    terms_of,
)
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.protocol.lookup import (
    Method,
    WrongAnswerError,
    consult,
    demand,
    first_answer,
    fitting,
    is_built_in,
    is_named_as_hook,
    method_of,
    stated_cumulants,
)
from levyeps.protocol.process import Envelope, LevyProcess, Side, StableParameters
from levyeps.protocol.slices import Slice

T = TypeVar("T")

LOG_SHORTEST = math.log(1e-300)  # users' code takes times as doubles
TRIAL_TIME = 1e-9  # short, so that a draw is cheap


def require_process(name: str, value: Any) -> LevyProcess:
    """Refuse what is not a process, or declares a positivity that is no probability."""
    if not isinstance(value, LevyProcess):
        raise TypeError(
            f"{name} must be an instance of LevyProcess, such as Stable(1.5, 0.5), "
            f"got {arguments.describe(value)}"
        )
    if (rho := value.positivity) is not None:
        arguments.probability(f"{type(value).__name__}.positivity", rho)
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
    law = envelope.heights(process, horizon, side)
    if not hasattr(law, "checked"):
        raise EnvelopeError(
            f"{type(envelope).__name__}.heights must return a HeightLaw, got "
            f"{arguments.describe(law)}"
        )
    if side == 0 and not has_slices(law) and _offers_slices(process):
        return _SlicedByProcess(process, law)
    return law


@quiet
def timeless_law(process: LevyProcess) -> HeightLaw | None:
    """Heights whose bound holds for all lengths, if the process has an envelope for all time."""
    try:
        law = height_law(process, math.inf, 0)
        terms_of(law)
    except Exception:  # an envelope that grows with the horizon may fail there in any way
        return None
    return law


def _offers_slices(process: LevyProcess) -> bool:
    """Whether a subclass has slices that its envelope lacks."""
    if is_built_in(type(process)):
        return False
    method = method_of(process, "sample_slice")
    if getattr(method, "__func__", None) is LevyProcess.sample_slice:
        return False
    ends = consult(process, "sample_slice", np.full(1, TRIAL_TIME), np.random.default_rng(0))
    return ends is not None


def monotonicity_of(process: LevyProcess) -> int:
    """1 if paths never fall, −1 if they never rise, and else 0."""
    return int(consult(process, "monotonicity"))


def stable_parameters_of(process: LevyProcess) -> StableParameters | None:
    """(α, ρ, scale), if the process is known to be strictly stable."""
    base, drift = process.untilt()
    return None if drift else consult(base, "stable_parameters")


def jump_diffusion_of(process: LevyProcess) -> JumpDiffusion | None:
    """The parts of a process, if it has them."""
    declared: JumpDiffusion | None = consult(process, "jump_diffusion")
    if declared is None:
        return None
    if type(declared) is not JumpDiffusion:  # a subclass may use our methods' names otherwise
        declared = JumpDiffusion(declared.drift, declared.sigma, declared.rate, declared.jumps)
    return (
        declared.in_whole_numbers() if not declared.sigma and has_whole_atoms(process) else declared
    )


def atom_unit_of(process: LevyProcess) -> float | None:
    """The unit of a process's atoms, if it has one."""
    unit = consult(process, "atom_unit")
    return None if unit is None else arguments.nonnegative("atom_unit()", unit)


def has_whole_atoms(process: LevyProcess) -> bool:
    unit = atom_unit_of(process)
    return unit is not None and unit > 0 and unit.is_integer()


def is_all_built_in(process: LevyProcess) -> bool:
    """Whether it is one of ours, with all its parts."""
    return is_built_in(type(process)) and all(map(is_all_built_in, processes_in(process)))


def processes_in(process: LevyProcess) -> list[LevyProcess]:
    kind: type = type(process)
    fields = (getattr(process, x.name) for x in attrs.fields(kind)) if attrs.has(kind) else ()
    return [part for part in fields if isinstance(part, LevyProcess)]


def stated_esscher(process: LevyProcess, theta: float) -> LevyProcess:
    """The Esscher transform. It raises `NotImplementedError` if there is none."""
    return demand(process, "esscher", functools.partial(esscher_by, process, theta))


@quiet
def esscher_by(process: LevyProcess, theta: float, method: Method) -> LevyProcess:
    transformed: LevyProcess = fitting(process, "esscher", method(theta))
    if is_built_in(type(process)) or (
        is_named_as_hook(method, "esscher")
        and is_named_as_hook(method_of(process, "cumulant"), "cumulant")
    ):
        return transformed
    if not _is_transform(process, theta, transformed):
        raise WrongAnswerError(
            f"{type(process).__name__}.esscher is no Esscher transform: the cumulant of its result "
            "at u must be cumulant(theta + u) − cumulant(theta), and its mean must rise with theta"
        )
    return transformed


def _is_transform(process: LevyProcess, theta: float, transformed: LevyProcess) -> bool:
    """Some authors' argument is an interest rate, and others' is −θ."""
    before, after = process.expected_increment, transformed.expected_increment
    if all(isinstance(x, Real) for x in (before, after)) and theta * (after - before) < 0:
        return math.isclose(before, after)
    steps = -theta * np.array([0.5, 1.0])
    try:
        wanted = cumulants(process, theta + steps) - cumulants(process, theta)
        return bool(np.allclose(cumulants(transformed, steps), wanted, rtol=1e-5, atol=1e-9))
    except NotImplementedError:
        return True


def _if_it_answers(ask: Callable[[LevyProcess, Any], T], process: LevyProcess, theta: Any) -> T:
    try:
        return ask(process, theta)
    except (NotImplementedError, AssumptionError):
        raise
    except Exception as error:
        if is_all_built_in(process):
            raise
        raise NotImplementedError(f"a hook of {type(process).__name__} raised {error!r}") from error


def esscher_of(process: LevyProcess, theta: float) -> LevyProcess:
    """As `stated_esscher`, for a choice of route: a method that raises counts as none."""
    return _if_it_answers(stated_esscher, process, theta)


def cumulants(process: LevyProcess, theta: Any) -> Array:
    """As `stated_cumulants`, for a choice of route: inf where a subclass's method raises.

    It raises `NotImplementedError` if there is no hook, or if the one point asked for raises.
    """
    points = np.asarray(theta, np.float64)
    try:
        return _if_it_answers(stated_cumulants, process, points)
    except NotImplementedError as error:
        if error.__cause__ is None or points.size == 1:
            raise
    values = np.full(points.shape, np.inf)
    for place, point in np.ndenumerate(points):
        with contextlib.suppress(NotImplementedError):
            values[place] = cumulants(process, point)
    return values


def exponent_of_part(part: LevyProcess, u: Array) -> Array:
    """A part's exponent. Real arguments stay real, since users' formulas may expect that."""
    return np.asarray(part.characteristic_exponent(u if u.imag.any() else u.real), np.complex128)


def increments(source: str, values: Any, t: Array) -> Array:
    """Check what a user's method returned for the times `t`."""
    array = np.asarray(values)
    if array.shape != t.shape or array.dtype.kind not in "iuf":
        raise EnvelopeError(
            f"{source} must return one real number for each time: for times of shape {t.shape} "
            f"it returned shape {array.shape} and dtype {array.dtype}"
        )
    if np.isnan(array).any():
        raise EnvelopeError(
            f"{source} returned NaN at t = {t[np.isnan(array)][0]:.3g}: it must return a real "
            "number for every time from 1e-300 up to the horizon"
        )
    return array.astype(np.float64, copy=False)


def positions(process: LevyProcess, t: Array, rng: Generator) -> Array:
    """X_t for each time, independently."""
    return increments(f"{type(process).__name__}.sample", process.sample(t.copy(), rng), t)


def slices(process: LevyProcess, t: Array, rng: Generator) -> tuple[Array, Array] | None:
    """The ends of a slice of X_t for each time, if the process has them."""
    if not (is_built_in(type(process)) or _offers_slices(process)):
        return None
    return _checked_slices(process, t, rng)


def _checked_slices(process: LevyProcess, t: Array, rng: Generator) -> tuple[Array, Array] | None:
    source = f"{type(process).__name__}.sample_slice"
    if (ends := first_answer(process, "sample_slice", lambda f: f(t.copy(), rng))) is None:
        return None
    if len(ends) == 2:
        low, high = (increments(source, end, t) for end in ends)
        if (low <= high).all():
            return low, high
    raise EnvelopeError(f"{source} must return two arrays, low and high, with low <= high")


@attrs.frozen
class _SlicedByProcess(SlicedHeightLaw, SummedBoundLaw):
    """An envelope's heights, with the slices of its process."""

    process: LevyProcess
    law: HeightLaw

    @property
    def bound(self) -> HeightBound:
        return self.law.bound

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        return self.law.at_rarity(log_length, rarity, rng)

    def checked(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        return self.law.checked(log_length, rarity, rng)

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        return self.law.draw(log_length, rng)

    @property
    def terms(self) -> Terms:
        return terms_of(self.law)

    def sliced(self, log_length: Array, rng: Generator) -> Slice:
        ends = _checked_slices(self.process, np.exp(np.maximum(log_length, LOG_SHORTEST)), rng)
        if ends is None:
            return Slice.point(self.draw(log_length, rng))
        unit = np.clip(np.maximum(-ends[0], ends[1]), 1e-300, 1e308)
        low, high = (np.clip(end, -1e308, 1e308) / unit for end in ends)
        return Slice(np.log(unit), low + (high - low) * uniform(rng, len(unit)), low, high)
