"""Long runs in chunks, each with a seed of its own, here or on an executor."""

from __future__ import annotations

import contextlib
import functools
import importlib.util
import sys
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor
from typing import Any, NamedTuple, TypeVar

import attrs

from levyeps import _arguments as arguments
from levyeps._docs import with_shared_parameters
from levyeps._fused import Backend
from levyeps._parallel import ordered_map
from levyeps._random import RandomSource, Seed

CHUNK_SIZE = 2**16

Draw = Callable[..., Any]
Result = TypeVar("Result")


class Job(NamedTuple):
    """Draws number `first` to `first + size`."""

    first: int
    size: int
    seed: Seed

    def run(self, draw: Draw) -> Any:
        return draw(size=self.size, rng=self.seed.generator())


@attrs.frozen
class Run:
    n: int
    chunk_size: int
    workers: int
    executor: Executor | None
    bar: Callable[..., Any] | None
    seed: Seed

    @classmethod
    def of(
        cls,
        n: Any,
        chunk_size: Any,
        rng: RandomSource,
        workers: Any,
        executor: Any,
        progress: bool,
        *,
        least: int = 0,
    ) -> Run:
        if executor is not None and not isinstance(executor, Executor):
            raise TypeError(
                "executor must be a concurrent.futures.Executor; for Dask, pass "
                f"client.get_executor(). Got {arguments.describe(executor)}"
            )
        return cls(
            arguments.integer("n", n, least),
            arguments.integer("chunk_size", chunk_size, 1),
            arguments.workers(workers),
            executor,
            _progress_bar() if arguments.flag("progress", progress) else None,
            Seed.draw(rng),
        )

    def results(self, work: Callable[[Job], Result]) -> Generator[Result, None, None]:
        """Yield `work(job)` in order. Closing the generator cancels the rest."""
        firsts = range(0, self.n, self.chunk_size)
        work = functools.partial(_on_backend, Backend.for_new_request(), work)
        jobs = (
            Job(first, min(self.chunk_size, self.n - first), self.seed.child(number))
            for number, first in enumerate(firsts)
        )
        with contextlib.ExitStack() as stack:
            bar = self.bar and stack.enter_context(
                self.bar(total=self.n, unit="draw", unit_scale=True)
            )
            results = ordered_map(work, jobs, self.workers, self.executor)
            for first, result in zip(
                firsts, stack.enter_context(contextlib.closing(results)), strict=True
            ):
                if bar is not None:
                    bar.update(min(self.chunk_size, self.n - first))
                yield result


def _on_backend(backend: Backend, work: Callable[[Job], Result], job: Job) -> Result:
    """A worker in another process draws on the caller's backend, so that it gives the same bits."""
    with backend.or_numpy().in_use():
        return work(job)


def require_draw(draw: Any) -> None:
    """Refuse what is no function, and warn of arguments that each call will override."""
    arguments.function("draw", draw)
    for name, ours in (("rng", "rng"), ("size", "n")):
        if isinstance(draw, functools.partial) and draw.keywords.get(name) is not None:
            warnings.warn(
                f"draw has {name}= bound, and that is ignored, since each chunk is given its own: "
                f"pass {ours}= to this function instead",
                UserWarning,
                stacklevel=3,
            )


def _progress_bar() -> Callable[..., Any]:
    # In a notebook without ipywidgets the bar is text, and `tqdm.auto` would warn of that.
    is_text = "ipykernel" in sys.modules and importlib.util.find_spec("ipywidgets") is None
    try:
        bar: Callable[..., Any] = importlib.import_module("tqdm" if is_text else "tqdm.auto").tqdm
    except ImportError as error:
        raise ImportError("progress=True needs tqdm: run `pip install tqdm`") from error
    return bar


@with_shared_parameters
def chunks(
    draw: Draw,
    n: float,
    *,
    chunk_size: int = CHUNK_SIZE,
    rng: RandomSource = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
) -> Iterator[Any]:
    """Yield n draws a chunk at a time, in order, for reductions of your own.

    Only a few chunks exist at once. Closing or dropping the iterator cancels the rest.

    Parameters
    ----------
    draw : callable
        Called as ``draw(size=..., rng=...)``. Whatever it returns is yielded.
    n : int
        The sum of the sizes.
    chunk_size : int, default 65536
        The size of each chunk but the last. The bits depend on it.
    {run}

    Examples
    --------
    >>> import functools, levyeps as le
    >>> draw = functools.partial(le.supremum, le.BrownianMotion())
    >>> [top.shape for top in le.chunks(draw, 100_000, rng=0)]
    [(65536,), (34464,)]
    """
    require_draw(draw)
    run = Run.of(n, chunk_size, rng, workers, executor, progress)
    return run.results(functools.partial(Job.run, draw=draw))
