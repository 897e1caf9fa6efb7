"""Members that look like hooks, and are passed over for the type of their answer."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from levyeps._arguments import describe
from levyeps._arrays import quiet
from levyeps.protocol.bridge import Bridge
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.protocol.lookup import hook
from levyeps.protocol.process import LevyProcess, StableParameters


class _Answer(NamedTuple):
    wanted: str
    fits: Callable[[Any], bool]
    arguments: tuple[Any, ...] = ()


_ANSWERS = {
    "jump_diffusion": _Answer("a JumpDiffusion", lambda x: isinstance(x, JumpDiffusion | None)),
    "bridge": _Answer("a Bridge", lambda x: isinstance(x, Bridge | None)),
    "stable_parameters": _Answer(
        "StableParameters", lambda x: isinstance(x, StableParameters | None)
    ),
    "atom_unit": _Answer("a number", lambda x: isinstance(x, numbers.Real | None)),
    "monotonicity": _Answer(
        "1, -1 or 0", lambda x: isinstance(x, numbers.Real) and x in (-1, 0, 1)
    ),
    "cumulant_condition": _Answer("text", lambda x: isinstance(x, str)),
    "cumulant": _Answer(
        "real numbers", lambda x: np.isrealobj(np.real_if_close(x)), ([-0.1, 0.1],)
    ),
    "esscher": _Answer("a LevyProcess", lambda x: isinstance(x, LevyProcess), (0.0,)),
}


@quiet
def passed_over(process: LevyProcess) -> list[str]:
    """A remark on each. None is an error, since a class may mean something else by the name."""
    return list(dict.fromkeys([*_remarks(process), *_remarks(process.untilt()[0])]))


def _remarks(process: LevyProcess) -> Iterator[str]:
    owner = type(process).__name__
    if not isinstance(mean := process.expected_increment, numbers.Real | None):
        yield f"{owner}.expected_increment is {describe(mean)}. It should be a number or a property"
    for name, (wanted, fits, arguments) in _ANSWERS.items():
        try:
            member = getattr(process, name)
            answer = hook(process, name)(*(np.array(x)[()] for x in arguments))
        except Exception:  # it has no such hook, or one whose own check will report this
            continue
        if not fits(answer):
            fault = f"returns {describe(answer)}. To be the hook it must return {wanted}"
        elif not (arguments or callable(member) or member is None) and fits(member):
            fault = f"is the value {describe(member)}. To be the hook it must be a method"
        else:
            continue
        yield f"{owner}.{name} {fault}. Ignore this if it means something else"
