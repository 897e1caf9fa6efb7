"""llvmlite turns our assembly into machine code, and loads it. Only `compiler_thread` may ask."""

from __future__ import annotations

import contextlib
import hashlib
import math
import sys
import time
from typing import Any

import llvmlite
from llvmlite import binding as llvm

from levyeps._fused import cache
from levyeps._fused.code import FUNCTION_NAME, Code

_NOTICED_SECONDS = 2.0
_FIRST_WITHOUT_TYPED_POINTERS = 17  # version of LLVM


def new_code(parameters: int) -> Code:
    """An empty function, in the dialect of the LLVM at hand."""
    return Code(parameters, llvm.llvm_version_info[0] >= _FIRST_WITHOUT_TYPED_POINTERS)


class Processor:
    """What code is compiled for."""

    def __init__(self, triple: str, name: str = "", features: str = "") -> None:
        self.triple, self.name, self.features = triple, name, features
        self._compiler = self.target_machine()

    @classmethod
    def of_this_machine(cls) -> Processor:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot tell on every system
            features = ""
        return cls(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)

    def target_machine(self) -> Any:
        target = llvm.Target.from_triple(self.triple)
        return target.create_target_machine(self.name, self.features, opt=2, jit=True)

    def object_code(self, assembly: str) -> bytes:
        # A context of our own, since Numba may be using the global one.
        with llvm.create_context() as context, llvm.parse_assembly(assembly, context) as module:
            module.triple, module.data_layout = self.triple, str(self._compiler.target_data)
            module.verify()  # this raises, where the next step would abort
            return bytes(self._compiler.emit_object(module))


class _Wait:
    """Tells the user, once, if loops that are compiled in one go take long enough to notice."""

    def __init__(self) -> None:
        self.seconds, self.last_end, self.is_announced = 0.0, -math.inf, False

    def add(self, start: float, end: float, is_kept: bool) -> None:
        is_same_wait = start - self.last_end < _NOTICED_SECONDS / 10
        self.seconds, self.last_end = self.seconds * is_same_wait + end - start, end
        if self.seconds < _NOTICED_SECONDS or self.is_announced:
            return
        self.is_announced = True
        later = (
            "This happens only once for each kind of request, since they are kept on disk."
            if is_kept
            else "This would happen only once if they could be kept on disk: set "
            "LEVYEPS_CACHE_DIR to a folder of your own."
        )
        with contextlib.suppress(Exception):  # there may be no stream, or a closed one
            sys.stderr.write(f"levyeps is compiling its fast loops. {later}\n")
            sys.stderr.flush()


_processor = Processor.of_this_machine()
_engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _processor.target_machine())
_TOOLCHAIN = repr(
    (
        (llvmlite.__version__, llvm.llvm_version_info),
        (_processor.triple, _processor.name, _processor.features),
    )
)
_addresses: dict[str, int] = {}
_wait = _Wait()


def address_of(name: str, code: Code) -> int:
    """Load a function. Its file is named for all that it depends on, so none is ever stale."""
    assembly = str(code)
    digest = hashlib.sha256((_TOOLCHAIN + assembly).encode()).hexdigest()[:32]
    if digest not in _addresses:
        symbol, file = f"levyeps_{digest}", f"{name.strip('_<>')}-{digest}.o"
        if (object_code := cache.read(file)) is None:
            start = time.perf_counter()
            object_code = _processor.object_code(assembly.replace(FUNCTION_NAME, symbol))
            _wait.add(start, time.perf_counter(), is_kept=cache.write(file, object_code))
        _engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
        _engine.finalize_object()
        if not (address := _engine.get_function_address(symbol)):
            raise RuntimeError(f"LLVM did not load the loop {name}")
        _addresses[digest] = address
    return _addresses[digest]
