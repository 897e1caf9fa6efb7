"""From a formula to a cached vector loop, by Numba. Only `compiler_thread` may compile."""

from __future__ import annotations

import contextlib
import dis
import functools
import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.errors import WarningsFixer
from numba.extending import intrinsic

from levyeps._fused import compiler_thread, vector_math
from levyeps._fused.seals import sealed

# Contraction into fused multiply-adds is the only liberty: infinities, NaN and the order of sums
# stay. Without NumPy's error model a division could raise, and the loop would not be vectorised.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
_STAND_INS = {"acute_sinpi", "exp", "expm1", "log", "log1p", "maximum", "minimum", "where"}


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


def loop_of(formula: Callable[..., Any], kinds: str) -> Callable[[int, list[Any]], Any]:
    """Compile a formula for arguments that are vectors (V) or numbers (x)."""
    ones = [np.ones(1) if k == "V" else np.float64(1) for k in kinds]
    with np.errstate(all="ignore"):
        trial = formula(*ones)
    is_tuple = isinstance(trial, tuple)
    dtypes = [np.asarray(result).dtype for result in (trial if is_tuple else [trial])]
    inputs = [f"a{j}" for j in range(len(kinds))]
    outputs = [f"r{j}" for j in range(len(dtypes))]
    entries = [name + "[i]" * (kind != "x") for name, kind in zip(inputs, kinds, strict=True)]
    source = (
        f"def loop(count, {', '.join(inputs + outputs)}):\n"
        "    no_overlap()\n"
        "    for i in range(count):\n"
        f"        {'[i], '.join(outputs)}[i] = formula({', '.join(entries)})"
    )
    signature = [_vector(np.float64, True) if k == "V" else types.float64 for k in kinds]
    signature += [_vector(dtype, False) for dtype in dtypes]
    names = {
        "__name__": __name__,
        "formula": _inlined(formula),
        "no_overlap": intrinsic(_no_overlap),
    }
    exec(compile(source, __file__, "exec"), names)
    loop = _compiled(names["loop"], f"{formula.__name__}_{kinds}", formula, signature)

    def run(count: int, arguments: list[Any]) -> Any:
        results = [np.empty(count, dtype) for dtype in dtypes]
        loop(count, *arguments, *results)
        return tuple(results) if is_tuple else results[0]

    run(1, ones)  # a first call sets up Numba's dispatch, which must not be interrupted either
    return run


def kernel(function: Callable[..., Any], *dtypes: Any) -> Any:
    """Compile a function with its own loop, which takes vectors that do not overlap."""
    twin = _translated(function)
    return _compiled(twin, function.__name__, function, [_vector(d, False) for d in dtypes], False)


def _vector(dtype: Any, readonly: bool) -> Any:
    return types.Array(numba.from_dtype(np.dtype(dtype)), 1, "C", readonly=readonly)


def _no_overlap(context: Any) -> Any:
    """Tell LLVM that results overlap no other array. It gives up on checking many at run time."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for argument in builder.function.args:
            if isinstance(argument.type, ir.PointerType):
                argument.add_attribute("noalias")
        return context.get_dummy_value()

    return types.none(), generate


def _used(function: Any) -> Iterator[tuple[str, Any]]:
    """The global names that a function reads, with what they stand for in a compiled loop."""
    for step in dis.get_instructions(function):
        if step.opname == "LOAD_GLOBAL" and (name := step.argval) in function.__globals__:
            value = function.__globals__[name]
            own = getattr(value, "__name__", None)
            yield (
                name,
                getattr(vector_math, own)
                if own in _STAND_INS
                else getattr(value, "function", value),
            )


def _translated(function: Any) -> Any:
    names = {n: _inlined(v) if isinstance(v, FunctionType) else v for n, v in _used(function)}
    return FunctionType(function.__code__, {"__name__": function.__module__, **names})


@functools.cache
def _inlined(function: Any) -> Any:
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**_OPTIONS, **options)(_translated(function))


def _fingerprint(value: Any) -> str:
    """All that a function's machine code depends on, read from the code that is loaded."""
    if isinstance(value, FunctionType):
        return _fingerprint(value.__code__) + "".join(_fingerprint(v) for _, v in _used(value))
    if isinstance(value, CodeType):
        return repr((value.co_code, value.co_names, [*map(_fingerprint, value.co_consts)]))
    return repr(value) if isinstance(value, int | float | tuple) else getattr(value, "__name__", "")


@functools.cache
def _toolchain() -> str:
    """The compiler, the processor that it aims at, and this package's part in between."""
    target = numba.core.registry.cpu_target.target_context.codegen().magic_tuple()
    parts = (loop_of, _compiled, _no_overlap, vector_math._bitcast)
    return repr((numba.__version__, target, _OPTIONS, [_fingerprint(f.__code__) for f in parts]))


def _compiled(loop: Any, name: str, source: Any, signature: list[Any], counts: bool = True) -> Any:
    """Each loop has a cache file of its own, named for its content.

    So no entry can be stale, and processes that start together can only write the same thing.
    """
    digest = hashlib.sha256((_toolchain() + _fingerprint(source)).encode()).hexdigest()
    loop.__name__ = loop.__qualname__ = f"{name}_{digest[:16]}"
    arguments = (types.intp, *signature) if counts else tuple(signature)
    jit = functools.partial(numba.njit, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)
    with contextlib.suppress(Exception):  # no directory may be writable, or the disk may be full
        cached = jit(cache=True)(loop)
        with sealed(cached.stats.cache_path, loop.__name__):
            cached.compile(arguments)
        cached.disable_compile()
        return cached
    return jit(arguments)(loop)
