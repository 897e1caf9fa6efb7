"""Numba compiles our loops, caches them and calls them. Only `compiler_thread` may compile."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import importlib.util
import marshal
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import WarningsFixer
from numba.extending import intrinsic

from levyeps._fused import compiler_thread
from levyeps._fused.backend import announce_wait
from levyeps._fused.seals import sealed

_WRITERS = ("hosting", "instructions", "lanes", "loops", "row_loops")


def _spare_warning_filters() -> None:
    """Keep Numba from swapping the filters of all threads, while it compiles for us.

    It does so at each step of type inference, only to give its warnings a line number. That would
    undo, or make permanent, whatever another thread does to the filters meanwhile.
    """
    original = WarningsFixer.catch_warnings

    def catch_warnings(*arguments: Any, **options: Any) -> Any:
        is_ours = compiler_thread.is_current()
        return contextlib.nullcontext() if is_ours else original(*arguments, **options)

    WarningsFixer.catch_warnings = catch_warnings


_spare_warning_filters()


def hosted(
    name: str,
    content: object,
    write: Callable[..., None],
    inputs: Sequence[Any],
    outputs: Sequence[Any],
) -> Callable[..., None]:
    """A function of a count and of arguments like the `inputs` and `outputs`.

    Its body is what ``write(builder, count, *values)`` writes, where a vector's value is its
    address. `content` is all that the body depends on, beside this package's code.
    """
    signature = (types.intp, *(_type_of(x, True) for x in inputs), *map(_type_of, outputs))

    def generate(context: Any, builder: Any, _: Any, packed: Any) -> Any:
        announce_wait(is_kept=names["loop"].is_kept)
        values = [builder.extract_value(packed[0], place) for place in range(len(signature))]
        for place, kind in enumerate(signature):
            if isinstance(kind, types.Array):
                values[place] = context.make_array(kind)(context, builder, values[place]).data
        write(builder, *values)
        return context.get_dummy_value()

    names: dict[str, Any] = {
        "__name__": __name__,
        "body": intrinsic(lambda context, packed: (types.none(packed), generate)),
    }
    listed = "".join(f"a{place}, " for place in range(len(signature)))
    exec(compile(f"def loop({listed}): body(({listed}))", __file__, "exec"), names)
    digest = hashlib.sha256(repr((_toolchain(), content)).encode()).hexdigest()
    loop = _compiled(names["loop"], f"{name}_{digest[:16]}", signature)
    loop(0, *inputs, *outputs)  # this sets up Numba's dispatch, which must not be interrupted
    return loop


def _type_of(example: Any, readonly: bool = False) -> Any:
    if isinstance(example, np.ndarray):
        return types.Array(numba.from_dtype(example.dtype), 1, "C", readonly=readonly)
    return types.float64


@functools.cache
def _toolchain() -> str:
    """The compiler, the processor that it aims at, and this package's part in between."""
    target = numba.core.registry.cpu_target.target_context.codegen().magic_tuple()
    code = b"".join(_bytecode(f"{__package__}.{name}") for name in _WRITERS)
    return repr((numba.__version__, target, hashlib.sha256(code).hexdigest()))


def _bytecode(module: str) -> bytes:
    """An installation may have no sources."""
    spec: Any = importlib.util.find_spec(module)
    return marshal.dumps(spec.loader.get_code(module), 2)  # later formats vary from run to run


def _compiled(loop: Any, name: str, signature: tuple[Any, ...]) -> Callable[..., None]:
    """Each loop has a cache file of its own, named for its content.

    So no entry can be stale, and processes that start together can only write the same thing.
    """
    loop.__name__ = loop.__qualname__ = name
    # A loop allocates nothing, and compiles faster without Numba's counting of references.
    jit = functools.partial(numba.njit, nogil=True, no_cfunc_wrapper=True, _nrt=False)
    loop.is_kept = True
    with contextlib.suppress(Exception):  # no directory may be writable, or the disk may be full
        cached = jit(cache=True)(loop)
        with sealed(cached.stats.cache_path, name):
            cached.compile(signature)
        cached.disable_compile()
        return cached  # type: ignore[no-any-return]
    loop.is_kept = False
    return jit(signature)(loop)  # type: ignore[no-any-return]
