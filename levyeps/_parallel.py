"""Jobs run serially, on threads or on an executor, with results in order."""

from __future__ import annotations

import collections
import functools
import os
import pickle
import threading
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from typing import TypeVar

from levyeps._memory import reuse_freed_memory
from levyeps._random import Seed

SPAN = 2**16  # samples in a chunk: enough to hide Python's overhead, and few enough for the cache

Job = TypeVar("Job")
Result = TypeVar("Result")

_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


def checkpoint() -> None:
    """End this thread's job if nobody waits for it any more. Long loops call this."""
    event = _abandoned.get()
    if event is not None and event.is_set():
        raise CancelledError


def _run_until(event: threading.Event, work: Callable[[Job], Result], job: Job) -> Result:
    token = _abandoned.set(event)
    try:
        return work(job)
    finally:
        _abandoned.reset(token)


def _run_apart(tag: str, work: Callable[[Job], Result], job: Job) -> Result:
    """The tag keeps Dask from merging equal jobs of two runs, and so from cancelling both."""
    return work(job)


@contextmanager
def _hint_on_pickling() -> Iterator[None]:
    try:
        yield
    except (BrokenExecutor, pickle.PickleError, AttributeError) as error:
        error.add_note(
            "Workers in other processes must be able to import all that they are sent. A class or "
            "function from a notebook, and a lambda, are not importable: move them to a module, or "
            "pass executor=loky.get_reusable_executor(), which sends their code along."
        )
        raise


def ordered_map(
    work: Callable[[Job], Result],
    jobs: Iterable[Job],
    workers: int,
    executor: Executor | None = None,
) -> Generator[Result, None, None]:
    """Yield `work(job)` in order, with few jobs in flight. Closing the generator cancels them."""
    if executor is None and workers == 1:
        yield from map(work, jobs)
        return
    window = 2 * (workers if executor is None else max(workers, os.cpu_count() or 1))
    pending: collections.deque[Future[Result]] = collections.deque()
    with ExitStack() as stack:
        if executor is None:
            executor = stack.enter_context(ThreadPoolExecutor(workers, "levyeps"))
        if isinstance(executor, ThreadPoolExecutor):
            event = threading.Event()
            stack.callback(event.set)
            work = functools.partial(_run_until, event, work)
        else:
            work = functools.partial(_run_apart, uuid.uuid4().hex, work)
            stack.enter_context(_hint_on_pickling())
        try:
            for job in jobs:
                pending.append(executor.submit(work, job))
                if len(pending) == window:
                    yield pending[0].result()
                    pending.popleft()
            while pending:
                yield pending[0].result()
                pending.popleft()
        finally:
            for future in reversed(pending):
                future.cancel()


def map_spans(
    work: Callable[[slice, Seed], Result], count: int, span: int, seed: Seed, workers: int
) -> list[Result]:
    """Cut range(count) into slices of at most `span`, and work on each with a seed of its own.

    There is one slice even when `count` is 0, so that empty results have their shapes.
    """
    reuse_freed_memory()
    if count > span:  # an even number of equal slices keeps two threads busy to the end
        span = -(-count // (2 * -(-count // (2 * span))))
    starts = range(0, max(count, 1), span)

    def run(number: int) -> Result:
        return work(slice(starts[number], min(starts[number] + span, count)), seed.child(number))

    with closing(ordered_map(run, range(len(starts)), min(workers, len(starts)))) as results:
        return list(results)
