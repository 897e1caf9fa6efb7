"""Descriptions of parameters that many public functions share."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from typing import TypeVar

F = TypeVar("F", bound=Callable[..., object])

_HORIZON = """\
horizon : float or array_like, default 1
    The length T of the time interval. An array broadcasts against `size`, and gives each sample
    a path of its own."""
_ENDLESS = """\
    It may be inf if the process drifts away from the extremum; there is then no `terminal`."""
_ATTEMPTS = """\
max_attempts : float, default 1e8
    A request is refused if it would take more attempts than this in all. Without (P) their number
    is judged as they come, and one sample may take no more than the square root of this."""
_TOLERANCE = """\
eps, rtol : float, optional
    Each sample has error ≤ eps + rtol · |value|. The default is 2^−32, and less for a process of a
    small size. See `EpsilonStrong.refine`."""
_TOLERANCE_ON_TREE = """\
eps, rtol : float, optional
    Each answer has error ≤ eps + rtol · |value|, unless doubles cannot resolve it. The default is
    2^−20 of the process's typical size, or that of `supremum` where the bounds are sure."""
_SIZE = """\
size : int or tuple of int, optional
    The shape of the batch. By default there is one sample, and its bounds are scalars."""
_RNG = """\
rng : optional
    A seed or a generator: whatever ``numpy.random.default_rng`` takes."""
_SAMPLER = """\
sampler : MeanderMinorantSampler, optional
    By default the cheapest route that keeps the guarantee. A sampler that is given is used."""
_WORKERS = """\
workers : int, default 1
    The number of threads, or -1 for all cores. It changes no bit of the result."""
_RUN = """\
workers : int, default 1
    The number of threads, or -1 for all cores. With an `executor` it is the number of chunks that
    can run at once, if that is more than this machine's cores. It changes no bit of the result.
executor : concurrent.futures.Executor, optional
    Where to run the chunks. For processes and clusters, the functions passed must pickle.
progress : bool, default False
    Whether to show a tqdm bar."""
_INTERVAL = """\
confidence : float, default 0.95
    The level of the interval.
method : {"normal", "bootstrap"}
    The interval's source: the normal law, or the percentile bootstrap."""

_SHARED = {
    "horizon": [_HORIZON],
    "endless": [_HORIZON, _ENDLESS],
    "attempts": [_ATTEMPTS],
    "sampling": [_TOLERANCE, _SIZE, _RNG, _SAMPLER, _WORKERS],
    "on_tree": [_TOLERANCE_ON_TREE, _SIZE, _RNG, _WORKERS],
    "batch": [_SIZE, _RNG, _WORKERS],
    "sampler": [_SAMPLER],
    "run": [_RNG, _RUN],
    "interval": [_INTERVAL],
}


def with_shared_parameters(function: F) -> F:
    """Replace each line of the docstring that is a key in braces."""
    lines = []
    for line in (function.__doc__ or "").splitlines():
        key = line.strip()
        if key.startswith("{") and key[1:-1] in _SHARED:
            line = textwrap.indent("\n".join(_SHARED[key[1:-1]]), line[: line.index("{")])
        lines.append(line)
    function.__doc__ = "\n".join(lines)
    return function
