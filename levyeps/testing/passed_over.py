"""Members that look like hooks, and are passed over because they raise or for their answer."""

from __future__ import annotations

import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np

from levyeps._arguments import describe
from levyeps._arrays import quiet
from levyeps.protocol.hooks import TRIAL_TIME, processes_in
from levyeps.protocol.lookup import (
    HOOKS,
    Method,
    WrongAnswerError,
    cumulants_by,
    fitting,
    is_built_in,
    is_named_as_hook,
    method_of,
)
from levyeps.protocol.process import LevyProcess


@quiet
def passed_over(process: LevyProcess) -> list[str]:
    """A remark on each. None is an error, since a class may mean something else by the name."""
    remarks = [*_remarks(process), *_remarks(process.untilt()[0])]
    return list(dict.fromkeys(remarks))


def _remarks(process: LevyProcess) -> Iterator[str]:
    if is_built_in(type(process)):
        for part in processes_in(process):
            yield from _remarks(part)
        return
    owner = type(process).__name__
    if not isinstance(mean := process.expected_increment, numbers.Real | None):
        yield f"{owner}.expected_increment is {describe(mean)}. It should be a number or a property"
    for name in HOOKS:
        if fault := _fault(process, name):
            yield f"{fault}. Ignore this if it means something else"


def _fault(process: LevyProcess, name: str) -> str | None:
    title, method = f"{type(process).__name__}.{name}", method_of(process, name)
    if not is_named_as_hook(method, name):
        return None
    arguments: dict[str, tuple[Any, ...]] = {
        "esscher": (0.0,),
        "sample_slice": (np.full(1, TRIAL_TIME), np.random.default_rng(0)),
    }
    try:
        if name == "cumulant":
            _try_cumulant(process, method)
        else:
            fitting(process, name, method(*arguments.get(name, ())))
    except WrongAnswerError as error:
        return str(error)
    except NotImplementedError:
        return None
    except Exception as error:
        return None if name == "esscher" else f"{title} raises {error!r}, and so is passed over"
    try:
        member = getattr(process, name)
    except Exception:  # a property of another meaning
        return None
    if not (HOOKS[name].parameters or callable(member) or member is None) and HOOKS[name].fits(
        member
    ):
        return f"{title} is the value {describe(member)}. To be the hook it must be a method"
    return None


def _try_cumulant(process: LevyProcess, method: Method) -> None:
    """It may raise outside its domain, and that may hold 0 alone."""
    try:
        cumulants_by(process, np.array([-0.1, 0.1]), method)
    except WrongAnswerError:
        raise
    except Exception:
        cumulants_by(process, np.zeros(1), method)
