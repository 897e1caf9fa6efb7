"""Ctrl-C, forks, threads, a broken llvmlite and a damaged cache, each in a fresh interpreter."""

import compileall
import importlib.util
import os
import shutil
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import levyeps

needs_llvmlite = pytest.mark.skipif(
    not importlib.util.find_spec("llvmlite"), reason="needs llvmlite"
)
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")

PRELUDE = """
import os, signal, sys, threading, time, warnings
import levyeps as le

def draw(size=5000, **options):
    return le.supremum(le.BrownianMotion(), size=size, rng=0, **options).lower.sum().hex()

def once_inside(function, action):
    '''Act when a new thread first calls a function, named by the end of "file:function".'''
    first = threading.Lock()
    def watch(frame, event, argument):
        code = frame.f_code
        if f"{code.co_filename}:{code.co_name}".endswith(function) and first.acquire(False):
            sys.setprofile(None)
            threading.setprofile(None)
            action()
    threading.setprofile(watch)

def interrupt():
    os.kill(os.getpid(), signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
"""
MOMENTS = {
    "import": "llvmlite/binding/module.py:<module>",
    "compilation": "targets.py:emit_object",
}


def run(script, *paths, **variables):
    """The words that a script prints. It must end well, and write no error."""
    env = {name: value for name, value in os.environ.items() if name != "LEVYEPS_BACKEND"}
    env["PYTHONPATH"] = os.pathsep.join(map(str, [*paths, Path(levyeps.__file__).parents[1]]))
    env |= {name: str(value) for name, value in variables.items()}
    forks = "ignore:This process:DeprecationWarning"  # Python's own, on a fork among threads
    command = [sys.executable, "-W", "error", "-W", forks, "-c", PRELUDE + textwrap.dedent(script)]
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)
    errors = [line for line in done.stderr.splitlines() if "is compiling" not in line]
    assert (done.returncode, errors) == (0, [])
    return done.stdout.split()


def fake_llvmlite(folder, source):
    (folder / "llvmlite.py").write_text(source, "utf-8")
    return folder


@pytest.fixture(scope="module")
def numpy_bits():
    return run("print(draw())", LEVYEPS_BACKEND="numpy")[0]


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(scope="module")
def compiled_bits(cache):
    return run("print(draw())", LEVYEPS_CACHE_DIR=cache, LEVYEPS_BACKEND="compiled")[0]


COUNT_WARNINGS = """
with warnings.catch_warnings(record=True, action="always") as caught:
    draw(200_000, workers=2)
    print(draw(), draw(), *(warning.category.__name__ for warning in caught))
"""
CANNOT_COMPILE = "import llvmlite.binding; llvmlite.binding.TargetMachine.emit_object = None\n"
BROKEN = [
    "raise RuntimeError('no LLVM')",
    "binding = None",
    *(
        pytest.param(source, marks=pytest.mark.slow)
        for source in ["raise SystemExit(1)", "import llvmlite_gone", "def (", ""]
    ),
]


@pytest.mark.parametrize("source", BROKEN)
def test_a_broken_llvmlite_means_numpy_and_one_warning(source, tmp_path, numpy_bits):
    printed = run(COUNT_WARNINGS, fake_llvmlite(tmp_path, source))
    assert printed == [numpy_bits, numpy_bits, "RuntimeWarning"]


def test_a_broken_llvmlite_that_was_demanded_is_an_error(tmp_path):
    script = """
    try:
        draw()
    except ImportError as error:
        print(type(error.__cause__).__name__)
    """
    assert run(script, fake_llvmlite(tmp_path, "1 / 0"), LEVYEPS_BACKEND="compiled") == [
        "ZeroDivisionError"
    ]


@needs_llvmlite
@pytest.mark.slow
def test_an_llvmlite_that_cannot_compile_means_numpy_and_one_warning(tmp_path, numpy_bits):
    printed = run(CANNOT_COMPILE + COUNT_WARNINGS, LEVYEPS_CACHE_DIR=tmp_path)
    assert printed == [numpy_bits, numpy_bits, "RuntimeWarning"]


@needs_llvmlite
@pytest.mark.slow
def test_numpy_stands_in_for_a_loop_that_fails(cache, compiled_bits):
    breaks = "from levyeps._fused import loops; loops.map_of = None"
    first, second, *categories = run(breaks + COUNT_WARNINGS, LEVYEPS_CACHE_DIR=cache)
    assert (first, categories) == (second, ["RuntimeWarning"])
    assert float.fromhex(first) == pytest.approx(float.fromhex(compiled_bits), rel=1e-12)


@needs_llvmlite
@needs_posix
@pytest.mark.slow
@pytest.mark.parametrize("moment", MOMENTS)
def test_ctrl_c_ends_the_wait_and_nothing_else(moment, tmp_path, compiled_bits):
    """The compiler is held up until the interrupt arrives, so that cannot have waited for it."""
    script = f"""
    has_arrived = threading.Event()
    once_inside({MOMENTS[moment]!r}, lambda: (interrupt(), print(has_arrived.wait(30))))
    try:
        draw(200_000, workers={1 if moment == "import" else 2})
    except KeyboardInterrupt:
        has_arrived.set()
    print(draw())
    """
    assert run(script, LEVYEPS_CACHE_DIR=tmp_path) == ["True", compiled_bits]


@needs_llvmlite
@needs_posix
@pytest.mark.slow
def test_an_exit_waits_only_for_the_job_in_hand(tmp_path):
    script = f"""
    once_inside({MOMENTS["compilation"]!r}, interrupt)
    try:
        draw(200_000, workers=2)
    except KeyboardInterrupt:
        print("interrupted")
    """
    assert run(script, LEVYEPS_CACHE_DIR=tmp_path) == ["interrupted"]
    assert len(list(tmp_path.iterdir())) == 1


FORK = """
is_inside = threading.Event()
once_inside({function!r}, lambda: (is_inside.set(), {pause}))
results = []
other = threading.Thread(target=lambda: results.append(draw()))
other.start()
assert is_inside.wait(60)
if not (child := os.fork()):
    signal.alarm(60)
    with warnings.catch_warnings(record=True, action="always") as caught:
        print(draw(), len(caught), flush=True)
    os._exit(0)
has_forked.set()
status = os.waitpid(child, 0)[1]
other.join()
print(status, *results)
"""


@needs_llvmlite
@needs_posix
@pytest.mark.slow
@pytest.mark.parametrize("moment", MOMENTS)
def test_a_fork_waits_for_the_job_in_hand(moment, tmp_path, cache, compiled_bits):
    script = "has_forked = threading.Event()" + FORK.format(
        function=MOMENTS[moment], pause="time.sleep(0.2)"
    )
    printed = run(script, LEVYEPS_CACHE_DIR=cache if moment == "import" else tmp_path)
    assert printed == [compiled_bits, "0", "0", compiled_bits]


@needs_llvmlite
@needs_posix
@pytest.mark.slow
def test_a_fork_that_cannot_wait_leaves_the_child_on_numpy(cache, compiled_bits, numpy_bits):
    script = "has_forked = threading.Event(); le._fused.compiler_thread._FORK_PATIENCE_SECONDS = 0"
    script += FORK.format(function=MOMENTS["import"], pause="has_forked.wait(60)")
    assert run(script, LEVYEPS_CACHE_DIR=cache) == [numpy_bits, "1", "0", compiled_bits]


@needs_llvmlite
@pytest.mark.slow
def test_a_damaged_cache_is_rebuilt(cache, compiled_bits):
    def written():
        return {path: path.stat().st_mtime_ns for path in cache.iterdir()}

    damaged = {path: path.read_bytes()[::-1] for path in cache.iterdir()}
    for path, content in damaged.items():
        path.write_bytes(content)
    assert run("print(draw())", LEVYEPS_CACHE_DIR=cache) == [compiled_bits]
    rebuilt = written()
    assert any(path.read_bytes() != content for path, content in damaged.items())
    assert run(CANNOT_COMPILE + "print(draw())", LEVYEPS_CACHE_DIR=cache) == [compiled_bits]
    assert written() == rebuilt


@needs_llvmlite
@pytest.mark.slow
def test_processes_that_start_together_share_a_cache(tmp_path, compiled_bits):
    with ThreadPoolExecutor(3) as pool:
        runs = [pool.submit(run, "print(draw())", LEVYEPS_CACHE_DIR=tmp_path) for _ in range(3)]
    assert [job.result() for job in runs] == [[compiled_bits]] * 3
    assert {path.suffix for path in tmp_path.iterdir()} == {".o"}


@needs_llvmlite
@pytest.mark.slow
def test_no_cached_loop_is_stale(cache, compiled_bits):
    script = "le._fused.vector_math._SINE[0] *= 2; print(draw())"
    assert run(script, LEVYEPS_CACHE_DIR=cache) != [compiled_bits]


@needs_llvmlite
@pytest.mark.slow
def test_nowhere_to_write_is_no_obstacle(tmp_path, compiled_bits):
    (tmp_path / "file").touch()  # a file in the way stops even the superuser
    assert run("print(draw())", LEVYEPS_CACHE_DIR=tmp_path / "file" / "loops") == [compiled_bits]


def test_without_llvmlite_numpy_draws_in_silence(numpy_bits):
    assert run("sys.modules['llvmlite'] = None; print(draw())") == [numpy_bits]


def test_numpy_loads_no_compiler():
    assert run("draw(); print('llvmlite' in sys.modules)", LEVYEPS_BACKEND="numpy") == ["False"]


@pytest.mark.skipif(not importlib.util.find_spec("numba"), reason="needs Numba")
@pytest.mark.parametrize("before", ["", "double(1.0)"])
@pytest.mark.mostly_slow
def test_numba_compiles_beside_us(before, tmp_path, compiled_bits):
    script = f"""
    import numba
    double = numba.njit(lambda x: 2 * x)
    {before}
    other = threading.Thread(target=lambda: [double(x) for x in (1, 1j, True)])
    other.start()
    bits = draw()
    other.join()
    print(bits, double(2.0), draw(), len(double.signatures))
    """
    assert run(script, LEVYEPS_CACHE_DIR=tmp_path) == [compiled_bits, "4.0", compiled_bits, "4"]


@needs_llvmlite
@pytest.mark.slow
def test_an_installation_without_sources_compiles(tmp_path, compiled_bits):
    package = tmp_path / "levyeps"
    shutil.copytree(
        Path(levyeps.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    assert compileall.compile_dir(package, quiet=1, legacy=True)
    for source in package.rglob("*.py"):
        source.unlink()
    script = "print(le.__file__.endswith('.pyc'), draw())"
    # Python looks in the working directory first.
    assert run(script, tmp_path, PYTHONSAFEPATH=1) == ["True", compiled_bits]
