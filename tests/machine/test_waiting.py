"""A call waits for the compiler only if its work is worth it, and then it says so."""

import functools
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import levyeps as le
from levyeps._fused import backend

NIG, KOU = le.NormalInverseGaussian(15, -5, 0.5), le.Kou(0.2, 3, 0.4, 10, 5)
STEEP = le.CGMY(1, 5, 10, 1.5)


class CompilesError(Exception):
    pass


@pytest.fixture(autouse=True)
def _stop_at_the_compiler(monkeypatch):
    def refuse():
        raise CompilesError

    monkeypatch.delenv("LEVYEPS_BACKEND", raising=False)
    monkeypatch.setattr(backend, "LEAST_COMPILED", 2**11)
    monkeypatch.setattr(backend, "_wants_numba", refuse)


def suprema(process, **options):
    return functools.partial(le.supremum, process, **options)


# Each with a size that NumPy draws in a moment, and one for which it takes several seconds.
CALLS = {
    "lattice": (lambda n: le.supremum(NIG, size=n), 20_000, 3 * 10**6),
    "dear faces": (lambda n: le.supremum(STEEP, size=n), 2000, 200_000),
    "jumps": (lambda n: le.supremum(KOU, size=n), 100_000, 10**7),
    "many jumps": (lambda n: le.exact.supremum(le.Kou(0, 20, 0.4, 9, 5), size=n), 5000, 2 * 10**6),
    "dates": (lambda n: le.running_infimum(NIG, np.arange(1, 21), size=n), 1000, 200_000),
    "meanders": (lambda n: le.meander_endpoint(le.Stable(1.5, 0.5), size=n), 20_000, 4 * 10**6),
    "passage": (lambda n: le.first_passage(NIG, -0.1, horizon=1, size=n), 2000, 10**6),
    "expectation": (lambda n: le.expectation(suprema(NIG), n, chunk_size=5000), 20_000, 3 * 10**6),
    "chunks": (lambda n: next(le.chunks(suprema(NIG), n, chunk_size=99)), 20_000, 3 * 10**6),
    "barrier": (lambda n: le.barrier_expectation(NIG, None, 1, n, lower=-0.2), 20_000, 10**7),
    "chance": (lambda n: le.passage_probability(NIG, -0.2, n, horizon=1), 5000, 10**7),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_work_of_the_whole_request_decides(name):
    call, quick, long = CALLS[name]
    call(quick)
    with pytest.raises(CompilesError):
        call(long)


def test_an_executor_knows_of_the_whole_request():
    with ThreadPoolExecutor(1) as pool, pytest.raises(CompilesError):
        le.expectation(suprema(NIG), 10**7, chunk_size=99, executor=pool)


def test_the_switch_compiles_a_middling_call(monkeypatch):
    monkeypatch.setenv("LEVYEPS_BACKEND", "numba")
    le.supremum(NIG, size=10)
    with pytest.raises(CompilesError):
        le.supremum(le.BrownianMotion(), size=4096)


@pytest.mark.extras
@pytest.mark.slow
def test_a_wait_is_announced_once(tmp_path):
    pytest.importorskip("numba")
    script = "import levyeps as le; le.supremum(le.Merton(1, 1, 0, 1), size=5000).time.lower"
    env = os.environ | {"LEVYEPS_BACKEND": "numba", "NUMBA_CACHE_DIR": str(tmp_path)}
    env["PYTHONPATH"] = str(Path(le.__file__).parents[1])
    cold, warm = (
        subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)
        for _ in range(2)
    )
    (line,) = cold.stderr.splitlines()
    assert "only once" in line
    assert (cold.stdout, warm.stdout, warm.stderr) == ("", "", "")
