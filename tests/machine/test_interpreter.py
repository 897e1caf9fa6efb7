"""Ctrl-C, forks, threads, a broken Numba and a damaged cache, each in an interpreter of its own."""

import compileall
import importlib.util
import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import levyeps

needs_numba = pytest.mark.skipif(not importlib.util.find_spec("numba"), reason="needs Numba")
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")

PRELUDE = """
import os, signal, sys, threading, time, warnings
import levyeps as le

le._fused.backend.WORTH_A_WAIT = 2000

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
    "import": "numba/core/types/__init__.py:<module>",
    "compilation": "typeinfer.py:propagate",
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


def fake_numba(folder, source):
    (folder / "numba.py").write_text(source, "utf-8")
    return folder


@pytest.fixture(scope="module")
def numpy_bits():
    return run("print(draw())", LEVYEPS_BACKEND="numpy")[0]


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(scope="module")
def compiled_bits(cache):
    return run("print(draw())", NUMBA_CACHE_DIR=cache, LEVYEPS_BACKEND="numba")[0]


COUNT_WARNINGS = """
with warnings.catch_warnings(record=True, action="always") as caught:
    draw(200_000, workers=2)
    print(draw(), draw(), *(warning.category.__name__ for warning in caught))
"""
BROKEN = [
    "raise RuntimeError('no LLVM')",
    "class config: DISABLE_JIT = False",
    *(
        pytest.param(source, marks=pytest.mark.slow)
        for source in ["raise SystemExit(1)", "import llvmlite_gone", "def (", ""]
    ),
]


@pytest.mark.parametrize("source", BROKEN)
def test_a_broken_numba_means_numpy_and_one_warning(source, tmp_path, numpy_bits):
    printed = run(COUNT_WARNINGS, fake_numba(tmp_path, source))
    assert printed == [numpy_bits, numpy_bits, "RuntimeWarning"]


def test_a_broken_numba_that_was_demanded_is_an_error(tmp_path):
    script = """
    try:
        draw()
    except ImportError as error:
        print(type(error.__cause__).__name__)
    """
    assert run(script, fake_numba(tmp_path, "1 / 0"), LEVYEPS_BACKEND="numba") == [
        "ZeroDivisionError"
    ]


@needs_numba
@pytest.mark.slow
def test_a_numba_that_cannot_compile_means_numpy_and_one_warning(tmp_path, numpy_bits):
    breaks = "import numba.core.compiler; numba.core.compiler.compile_extra = None"
    printed = run(breaks + COUNT_WARNINGS, NUMBA_CACHE_DIR=tmp_path)
    assert printed == [numpy_bits, numpy_bits, "RuntimeWarning"]


@needs_numba
@pytest.mark.slow
def test_numpy_stands_in_for_a_loop_that_fails(cache, compiled_bits):
    breaks = "from levyeps._fused import lanes, loops; loops.loop_of = None"
    first, second, *categories = run(breaks + COUNT_WARNINGS, NUMBA_CACHE_DIR=cache)
    assert (first, categories) == (second, ["RuntimeWarning"])
    assert float.fromhex(first) == pytest.approx(float.fromhex(compiled_bits), rel=1e-12)


@needs_numba
@needs_posix
@pytest.mark.slow
@pytest.mark.parametrize("moment", MOMENTS)
def test_ctrl_c_ends_the_wait_and_nothing_else(moment, tmp_path, compiled_bits):
    """Numba is held up until the interrupt has arrived, so that cannot have waited for it."""
    script = f"""
    has_arrived = threading.Event()
    once_inside({MOMENTS[moment]!r}, lambda: (interrupt(), print(has_arrived.wait(30))))
    try:
        draw(200_000, workers={1 if moment == "import" else 2})
    except KeyboardInterrupt:
        has_arrived.set()
    print(draw())
    """
    assert run(script, NUMBA_CACHE_DIR=tmp_path) == ["True", compiled_bits]


@needs_numba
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
    assert run(script, NUMBA_CACHE_DIR=tmp_path) == ["interrupted"]
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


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


@needs_numba
@needs_posix
@pytest.mark.slow
@pytest.mark.parametrize("moment", MOMENTS)
def test_a_fork_waits_for_the_job_in_hand(moment, tmp_path, cache, compiled_bits):
    script = "has_forked = threading.Event()" + FORK.format(
        function=MOMENTS[moment], pause="time.sleep(0.2)"
    )
    printed = run(script, NUMBA_CACHE_DIR=cache if moment == "import" else tmp_path)
    assert printed == [compiled_bits, "0", "0", compiled_bits]


@needs_numba
@needs_posix
@pytest.mark.slow
def test_a_fork_that_cannot_wait_leaves_the_child_on_numpy(cache, compiled_bits, numpy_bits):
    script = "has_forked = threading.Event(); le._fused.compiler_thread._FORK_PATIENCE_SECONDS = 0"
    script += FORK.format(function=MOMENTS["import"], pause="has_forked.wait(60)")
    assert run(script, NUMBA_CACHE_DIR=cache) == [numpy_bits, "1", "0", compiled_bits]


@needs_numba
@pytest.mark.slow
def test_compiling_leaves_the_filters_to_other_threads(tmp_path):
    script = """
    is_inside, is_set = threading.Event(), threading.Event()
    once_inside("typeinfer.py:__call__", lambda: (is_inside.set(), is_set.wait(60)))
    before = list(warnings.filters)
    other = threading.Thread(target=draw, args=[200_000], kwargs={"workers": 2})
    other.start()
    assert is_inside.wait(60)
    print(warnings.filters == before)
    warnings.filterwarnings("ignore", "the user's own")
    after = list(warnings.filters)
    is_set.set()
    other.join()
    print(warnings.filters == after)
    """
    assert run(script, NUMBA_CACHE_DIR=tmp_path) == ["True", "True"]


def flip_a_bit(content):
    place = len(content) // 4
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


@needs_numba
@pytest.mark.slow
@pytest.mark.parametrize(("suffix", "damage"), [("nbi", lambda c: c[::-1]), ("nbc", flip_a_bit)])
def test_a_damaged_cache_is_rebuilt(suffix, damage, cache, compiled_bits):
    def written():
        return {path: path.stat().st_mtime_ns for path in cache.rglob("*.nb[ci]")}

    damages = [damage, lambda c: c[: len(c) // 2], lambda c: b""]
    paths = sorted(cache.rglob(f"*.{suffix}"))[: len(damages)]
    damaged = {path: harm(path.read_bytes()) for path, harm in zip(paths, damages, strict=True)}
    for path, content in damaged.items():
        path.write_bytes(content)
    assert run("print(draw())", NUMBA_CACHE_DIR=cache) == [compiled_bits]
    assert all(path.read_bytes() != content for path, content in damaged.items())
    rebuilt = written()
    cannot_compile = "import numba.core.compiler as c; c.compile_extra = None; print(draw())"
    assert run(cannot_compile, NUMBA_CACHE_DIR=cache) == [compiled_bits]
    assert written() == rebuilt


@needs_numba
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
