"""An installation has one backend for every request, and a sample keeps the one that drew it."""

import functools
import pickle
from concurrent.futures import Executor, Future

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import levyeps as le
from levyeps._fused import backend, compiled, formula

pytest.importorskip("llvmlite")

NIG, KOU = le.NormalInverseGaussian(15, -5, 0.5), le.Kou(0.2, 3, 0.4, 10, 5)
STABLE, FACES = le.Stable(1.5, 0.5), le.EnvelopeSampler()


@pytest.fixture(autouse=True)
def _no_setting(monkeypatch):
    monkeypatch.delenv("LEVYEPS_BACKEND", raising=False)


CALLS = {
    "sample": lambda: NIG.sample(1.0),
    "lattice": lambda: le.supremum(NIG),
    "jumps": lambda: le.exact.supremum(KOU),
    "dates": lambda: le.running_infimum(NIG, [1, 2]),
    "meanders": lambda: le.meander_endpoint(STABLE),
    "passage": lambda: le.first_passage(NIG, -0.1, horizon=1),
    "drawdown": lambda: le.maximum_drawdown(NIG),
    "exit": lambda: le.first_exit(KOU, -0.1, 0.1),
    "threads": lambda: le.expectation(functools.partial(le.supremum, KOU), 99, workers=2),
    "barrier": lambda: le.barrier_expectation(NIG, None, 1, 99, lower=-0.2),
    "chance": lambda: le.passage_probability(KOU, -0.2, 2000, horizon=1, rng=0),
}


@pytest.mark.parametrize("setting", ["", "compiled", "NUMBA", "numpy"])
@pytest.mark.parametrize("name", CALLS)
def test_the_smallest_request_has_the_backend_of_the_installation(name, setting, monkeypatch):
    seen = set()
    monkeypatch.setenv("LEVYEPS_BACKEND", setting)
    monkeypatch.setattr(formula, "compiled", lambda: seen.add(compiled()) or compiled())
    CALLS[name]()
    assert any(seen) == (setting != "numpy")


def test_an_unknown_backend_is_named(monkeypatch):
    monkeypatch.setenv("LEVYEPS_BACKEND", "gpu")
    with pytest.raises(ValueError, match="LEVYEPS_BACKEND must be 'numpy', 'compiled' or unset"):
        le.supremum(NIG)


# How each is drawn, and a question that draws more of it.
SAMPLES = {
    "faces": (
        lambda: le.supremum(NIG, eps=0.1, size=50, rng=0, sampler=FACES),
        lambda top: top.refine(1e-9).lower,
    ),
    "whole paths": (lambda: le.path(NIG, size=50, rng=0), lambda paths: paths.at(0.3)),
    "exits": (
        lambda: le.first_exit(NIG, -0.1, 0.1, eps=0.1, size=50, rng=0),
        lambda exits: exits.position.refine(1e-6).lower,
    ),
}


@pytest.mark.parametrize("settings", [("numpy", ""), ("", "numpy")])
@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_keeps_its_backend(name, settings, monkeypatch):
    (draw, ask), (first, later) = SAMPLES[name], settings
    monkeypatch.setenv("LEVYEPS_BACKEND", first)
    wanted, sample = ask(draw()), draw()
    monkeypatch.setenv("LEVYEPS_BACKEND", later)
    assert_array_equal(ask(pickle.loads(pickle.dumps(sample))), wanted)
    assert_array_equal(ask(sample), wanted)
    assert not np.array_equal(ask(draw()), wanted)


@pytest.mark.parametrize("name", SAMPLES)
def test_without_its_backend_a_sample_is_read_but_not_drawn(name, monkeypatch):
    draw, ask = SAMPLES[name]
    wanted, stored = ask(draw()), pickle.dumps(draw())
    with monkeypatch.context() as patch:
        missing = ModuleNotFoundError("No module named 'llvmlite'", name="llvmlite")
        patch.setattr(backend, "_failure_to_load", lambda: missing)
        sample = pickle.loads(stored)
        assert repr(sample) == repr(pickle.loads(stored))
        with pytest.raises(ImportError, match=r"drawn on compiled loops.*levyeps\[fast\]"):
            ask(sample)
    assert_array_equal(ask(sample), wanted)


def test_a_wait_is_announced_once_and_only_if_it_is_long(capsys):
    from levyeps._fused import machine

    wait = machine._Wait()
    for minute in range(10):
        wait.add(60 * minute, 60 * minute + 1, is_kept=True)
    assert not capsys.readouterr().err
    for start in np.arange(1000, 1010, 0.2):
        wait.add(start, start + 0.15, is_kept=False)
    (line,) = capsys.readouterr().err.splitlines()
    assert "LEVYEPS_CACHE_DIR" in line


class OtherInstallation(Executor):
    """Its jobs run under another setting, as those of a pool that started earlier do."""

    def submit(self, work, job):
        future = Future()
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("LEVYEPS_BACKEND", "numpy")
            future.set_result(work(job))
        return future


def test_an_executor_draws_on_the_callers_backend():
    draw = functools.partial(le.supremum, NIG)
    here, away = (le.expectation(draw, 99, rng=0, executor=x) for x in (None, OtherInstallation()))
    assert here.value == away.value
