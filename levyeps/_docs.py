"""Descriptions of parameters that many public functions share."""

import textwrap
from collections.abc import Callable
from typing import TypeVar

F = TypeVar("F", bound=Callable[..., object])

_HORIZON = """\
horizon : float or array_like, default 1
    The length T of the time interval. An array broadcasts against `size`."""
_TOLERANCE = """\
eps, rtol : float, optional
    Each sample has error ≤ eps + rtol · |value|, by default 2^−32. See `EpsilonStrong.refine`."""
_SIZE = """\
size : int or tuple of int, optional
    The shape of the batch. By default there is one sample, and its bounds are scalars."""
_RNG = """\
rng : optional
    A seed or a generator: whatever ``numpy.random.default_rng`` takes."""
_SAMPLER = """\
sampler : MeanderMinorantSampler, optional
    By default an `EnvelopeSampler`."""
_WORKERS = """\
workers : int, default 1
    The number of threads. It changes no bit of the result."""
_RUN = """\
workers : int, default 1
    The number of threads; with an `executor`, the number of chunks that it can run at once, if
    that is more than this machine's cores. It changes no bit of the result.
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
    "sampling": [_TOLERANCE, _SIZE, _RNG, _SAMPLER, _WORKERS],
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
