"""What a subclass of a built-in family inherits: all if it has the family's law, and else nothing.

docs/extending.md states the rule.
"""

from __future__ import annotations

import contextlib
import functools
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array, quiet
from levyeps._random import RandomSource, generator
from levyeps.errors import EnvelopeError
from levyeps.protocol.comparison import gap_between_laws
from levyeps.protocol.envelopes import MomentEnvelope
from levyeps.protocol.hooks import height_law, jump_diffusion_of, slices
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.protocol.lookup import HOOKS, bound, consult, is_built_in
from levyeps.protocol.parts import Parts
from levyeps.protocol.process import LevyProcess

Sampler: TypeAlias = Callable[[Array, Generator], Any]

_DECLARATIONS = ("positivity", "has_integrable_cf", "is_symmetric", "expected_increment", "untilt")
OF_THE_LAW = frozenset(["sample", "envelope", "characteristic_exponent", *_DECLARATIONS, *HOOKS])

_DRAWS, _JUMPS_IN_A_DRAW = 2**14, 8


class NoEnvelopeError(EnvelopeError):
    """A subclass has a law of its own, and has not bounded it."""


class Heritage(NamedTuple):
    """The classes whose members hold for a process, and what stands in for the others' members."""

    classes: tuple[type, ...]
    stand_ins: dict[str, Any]


class _Generation(NamedTuple):
    """A subclass with its mixins: their members, and the classes behind them."""

    members: dict[str, Any]
    ancestors: tuple[type, ...]

    def inherited(self, process: LevyProcess, name: str) -> Any:
        return bound(_member(self.ancestors, name), process)


def heritage_of(process: LevyProcess) -> Heritage:
    """Find the youngest generation that changes the law. The process must answer as written."""
    classes, has_envelope = type(process).__mro__, False
    for generation in _generations(process):
        has_envelope |= "envelope" in generation.members
        if (stand_ins := _change(process, generation, has_envelope)) is not None:
            return _without(process, generation.ancestors, stand_ins)
        if "_build" in generation.members:  # all but the family's own formulas follow from it
            family = next(filter(is_built_in, classes))
            return Heritage(tuple(kind for kind in classes if kind is not family), {})
    return Heritage(classes, {})


def _member(classes: tuple[type, ...], name: str) -> Any:
    return next(vars(kind)[name] for kind in classes if name in vars(kind))


def _generations(process: LevyProcess) -> Iterator[_Generation]:
    classes = type(process).__mro__
    family = next(filter(is_built_in, classes))
    attributes = getattr(process, "__dict__", {})
    members = {name: staticmethod(attributes[name]) for name in OF_THE_LAW & attributes.keys()}
    for place, kind in enumerate(classes):
        if issubclass(kind, family) or "sample" in members.keys() & vars(kind).keys():
            yield _Generation(members, classes[place:])
            members = {}
        if kind is family:
            return
        members = {**vars(kind), **members}


def _without(
    process: LevyProcess, ancestors: tuple[type, ...], stand_ins: dict[str, Any]
) -> Heritage:
    classes = (*type(process).__mro__[: -len(ancestors)], LevyProcess)
    kept = {name for kind in classes[:-1] for name in vars(kind)}
    kept |= getattr(process, "__dict__", {}).keys()
    defaults = {name: vars(LevyProcess)[name] for name in OF_THE_LAW - kept}
    defaults.pop("sample", None)
    defaults.pop("envelope", None)
    return Heritage(classes, defaults | stand_ins)


def _change(
    process: LevyProcess, generation: _Generation, has_envelope: bool
) -> dict[str, Any] | None:
    """None if a generation keeps its parent's law. Else, what stands in for required methods."""
    members, parent = generation.members, generation.inherited(process, "sample")
    if "_heights" in members:
        return {} if "sample" in members else {"sample": _as_sample(_by_envelope)}
    override = bound(members["sample"], process) if "sample" in members else None
    has_sample = override is not None and not _repeats(process, override, parent)
    envelope = process.envelope(1.0)
    draws_by_sample = isinstance(envelope, MomentEnvelope)
    if override and has_sample:
        is_familys = getattr(envelope, "source", None) is process
        if draws_by_sample or (has_envelope and not is_familys):
            return {}
        if _differ(process, override, functools.partial(_by_envelope, process)):
            return {"envelope": _refusal("sample")}
    for name, draw in _DRAWS_BY.items():
        if name not in members or (name == "envelope" and draws_by_sample):
            continue
        if (name == "jump_diffusion" and _has_other_jump_diffusion(process, generation)) or _differ(
            process, functools.partial(draw, process), parent
        ):
            stand_ins = {} if has_sample else {"sample": _as_sample(draw)}
            is_drawable = name == "envelope" or draws_by_sample
            return stand_ins if is_drawable else stand_ins | {"envelope": _refusal(name)}
    if has_sample and not has_envelope:
        _warn_of_a_borrowed_law(process, generation.ancestors[0])
    return None


def _has_other_jump_diffusion(process: LevyProcess, generation: _Generation) -> bool:
    """A law fixes its drift, its volatility and its jumps, so these are compared one by one."""
    declared, parent = jump_diffusion_of(process), None
    with contextlib.suppress(Exception):  # the parent may mean something else by the name
        parent = generation.inherited(process, "jump_diffusion")()
    if declared is None or not isinstance(parent, JumpDiffusion):
        return False
    if not (
        math.isclose(declared.drift, parent.drift) and math.isclose(declared.sigma, parent.sigma)
    ):
        return True
    if not (rate := max(declared.rate, parent.rate)):
        return False
    first, second = _some_jumps(declared), _some_jumps(parent)
    # Jumps of 0 are no jumps, so only without them is the rate itself a part of the law.
    has_zeros = not (first.all() and second.all())
    if not has_zeros and not math.isclose(declared.rate, parent.rate):
        return True
    first, second = _thinned(first, declared.rate / rate), _thinned(second, parent.rate / rate)
    return gap_between_laws(first, second) > 0


def _some_jumps(jump_diffusion: JumpDiffusion) -> Array:
    return jump_diffusion.draw_jumps(_DRAWS, generator(0)) if jump_diffusion.rate else np.empty(0)


def _thinned(jumps: Array, share: float) -> Array:
    """As jumps at a higher rate, of which all but a `share` are 0."""
    kept = jumps[: round(share * _DRAWS)]
    return np.append(kept, np.zeros(_DRAWS - len(kept)))


def _trial_times(process: LevyProcess, count: int) -> Array:
    jump_diffusion = jump_diffusion_of(process)
    return np.full(
        count,
        min(1.0, _JUMPS_IN_A_DRAW / jump_diffusion.rate)
        if jump_diffusion and jump_diffusion.rate
        else 1.0,
    )


@quiet
def _repeats(process: LevyProcess, override: Sampler, parent: Sampler) -> bool:
    """Whether a sampler gives its parent's very draws, and takes nothing more from `rng`."""
    times, first, second = _trial_times(process, 256), generator(0), generator(0)
    with contextlib.suppress(Exception):  # it will be raised where the user draws
        draws = override(times.copy(), first)
        is_same = np.array_equal(draws, parent(times, second)) and np.ptp(draws) != 0
        return is_same and first.random() == second.random()
    return False


@quiet
def _differ(process: LevyProcess, override: Sampler, parent: Sampler) -> bool:
    times, rng = _trial_times(process, _DRAWS), generator(0)
    if (draws := override(times.copy(), rng)) is None:
        return False
    return gap_between_laws(np.asarray(draws, np.float64), parent(times, rng)) > 0


def _by_envelope(process: LevyProcess, t: Array, rng: Generator) -> Array:
    heights = height_law(process, float(t.max()), 0).draw(np.log(t), rng)
    return np.asarray(heights.value() * (heights.log > -np.inf))


def _by_slices(process: LevyProcess, t: Array, rng: Generator) -> Array | None:
    if (ends := slices(process, t, rng)) is None:
        return None
    low, high = ends
    return np.where(low == high, low, low + (high - low) * rng.random(len(t)))


def _by_parts(parts: Parts, t: Array, rng: Generator) -> Array:
    owners = np.repeat(np.arange(len(t)), rng.poisson(parts.jump_diffusion.rate * t))
    jumps = parts.jump_diffusion.draw_jumps(len(owners), rng) if len(owners) else np.empty(0)
    moves = parts.bound(t, parts.root(t, rng), np.ones(len(t)))
    return np.asarray(moves.increment + np.bincount(owners, jumps, len(t)))


def _by_jump_diffusion(process: LevyProcess, t: Array, rng: Generator) -> Array | None:
    jump_diffusion = jump_diffusion_of(process)
    return None if jump_diffusion is None else _by_parts(Parts(jump_diffusion), t, rng)


def _by_bridge(process: LevyProcess, t: Array, rng: Generator) -> Array | None:
    bridge = consult(process, "bridge")
    return None if bridge is None else _by_parts(Parts.of(bridge), t, rng)


_DRAWS_BY: dict[str, Callable[[LevyProcess, Array, Generator], Array | None]] = {
    "envelope": _by_envelope,
    "jump_diffusion": _by_jump_diffusion,
    "sample_slice": _by_slices,
    "bridge": _by_bridge,
}


def _as_sample(draw: Callable[[LevyProcess, Array, Generator], Any]) -> Any:
    @quiet
    def sample(process: LevyProcess, t: Any, rng: RandomSource = None) -> Array:
        times = arguments.finite_times(t)
        draws = np.zeros(times.shape)
        if (later := times > 0).any():
            draws[later] = draw(process, times[later], generator(rng))
        return draws[()]

    return sample


sample_by_jumps = _as_sample(_by_jump_diffusion)


def _refusal(name: str) -> Any:
    def envelope(process: LevyProcess, horizon: float) -> Any:
        raise NoEnvelopeError(
            f"{type(process).__name__}.{name} has another law than the envelope that the class "
            "inherits. Define sample and envelope, such as MomentEnvelope(order, constant), or "
            "write the process as a sum of built-in ones"
        )

    return envelope


def _warn_of_a_borrowed_law(process: LevyProcess, parent: type) -> None:
    warnings.warn(
        f"{type(process).__name__} overrides sample and not envelope, so paths are drawn with the "
        f"law of {parent.__name__}. If that is its law, write envelope = {parent.__name__}"
        ".envelope in the class. If not, define an envelope",
        RuntimeWarning,
        stacklevel=2,
    )
