"""One seed gives the same bits everywhere, and samples survive the trip."""

import functools
import multiprocessing
import os
import pickle
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from strategies import MODELS
from subclasses import SureWiener

import levyeps as le
from levyeps._parallel import checkpoint

X, Z = le.TiltedStable(1.5, 0.5, 0.3), le.Stable(1.5, 0.5)
FACES = le.EnvelopeSampler()
FEW_FACES = ("cgmy below 0", "observed claims", "merton without diffusion")  # and so no error
DRAW = functools.partial(le.supremum, le.BrownianMotion(0.2), eps=1e-3)
RUN = {"n": 80_000, "chunk_size": 5000, "rng": 0}


def bits(estimate):
    return estimate.value, estimate.confidence_interval, estimate.n


@pytest.mark.parametrize(
    "run",
    [
        lambda **how: le.supremum(X, eps=1, **how).refine(1e-3).time.lower,
        lambda **how: le.convex_minorant(X, eps=1, **how).crosses(-1),
        lambda **how: le.meander_marginals(Z, [0.7, 1], eps=1, **how).decide(np.floor),
        lambda **how: le.exact.infimum(Z, **how),
        lambda **how: le.exact.infimum(MODELS["kou"], **how),
        lambda **how: le.supremum(-X, np.inf, **how).lower,
        lambda **how: le.running_infimum(X, [1, 2], **how).position.lower,
        lambda **how: le.first_passage(X, 1, horizon=1, **how).unbiased,
        lambda **how: le.unbiased_passage(X, 1, **how),
    ],
)
@pytest.mark.mostly_slow
def test_workers_change_no_bit(run):
    serial, threaded = (run(size=70_000, rng=0, workers=workers) for workers in (1, 3))
    assert_array_equal(serial, threaded)


def test_a_sample_owns_its_streams():
    rng, state = np.random.default_rng(0), pickle.dumps(np.random.get_state())  # noqa: NPY002
    first, second = (le.supremum(X, eps=1, size=70_000, rng=rng) for _ in range(2))
    rng.random(5)
    assert_array_equal(
        first.refine(1e-6).lower, le.supremum(X, eps=1, size=70_000, rng=0).refine(1e-6).lower
    )
    assert len(np.unique([first.lower, second.refine(1e-6).lower])) > 139_000
    assert state == pickle.dumps(np.random.get_state())  # noqa: NPY002


@pytest.mark.parametrize(
    "sample",
    [
        *(
            le.supremum(model, eps=1, size=200, rng=0, sampler=FACES)
            for name, model in MODELS.items()
            if name not in FEW_FACES
        ),
        le.supremum(X, eps=1, size=5000, rng=0),  # a small batch on the lattice would be exact
        le.infimum(SureWiener(), eps=1, size=20, rng=0).terminal,
        le.convex_minorant(X, eps=1, size=20, rng=0).extremum.time,
        le.meander_marginals(Z, [0.2, 0.5, 0.7], eps=1, size=20, rng=0, sampler=FACES),
        le.meander_endpoint(Z, eps=1, size=5, rng=0, sampler=le.DominatingProcessSampler()),
    ],
)
def test_a_sample_refined_after_the_trip_equals_one_refined_at_home(sample):
    away = pickle.loads(pickle.dumps(sample))
    assert sample.error.max() > 1e-9
    assert_array_equal(away.refine(1e-9).lower, sample.refine(1e-9).lower)


@pytest.mark.parametrize("name", MODELS)
def test_a_time_first_read_after_the_trip_equals_one_read_at_home(name):
    top = le.supremum(MODELS[name], size=20, rng=0)
    assert_array_equal(pickle.loads(pickle.dumps(top)).time.lower, top.time.lower)


def test_threads_and_processes_give_the_serial_bits():
    serial = bits(le.expectation(DRAW, **RUN))
    assert bits(le.expectation(DRAW, **RUN, workers=3)) == serial
    spawn = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(2), ProcessPoolExecutor(2, spawn)):
        with executor:
            assert bits(le.expectation(DRAW, **RUN, executor=executor)) == serial
            last = list(le.chunks(DRAW, **RUN, executor=executor))[-1]
        assert_array_equal(last.refine().lower, list(le.chunks(DRAW, **RUN))[-1].refine().lower)


class Counting(Executor):
    submitted = 0

    def submit(self, work, job):
        self.submitted += 1
        future = Future()
        future.set_result(work(job))
        return future


def test_work_in_flight_is_bounded():
    executor = Counting()
    next(le.chunks(lambda size, rng: size, 10**15, executor=executor))
    assert executor.submitted <= 2 * os.cpu_count()


def test_an_interrupt_stops_busy_threads():
    busy, calls = threading.Event(), []

    def draw(size, rng):
        calls.append(size)
        if size == 2:
            assert busy.wait(60)
            raise KeyboardInterrupt
        busy.set()
        while True:  # as the library's own loops do
            checkpoint()

    with pytest.raises(KeyboardInterrupt):
        le.expectation(draw, 3, chunk_size=2, workers=2)
    assert sorted(calls) == [1, 2]
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("levyeps")]


@pytest.mark.extras
@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.slow
def test_dask_gives_the_serial_bits_though_a_worker_dies(tmp_path):
    from distributed import Client, LocalCluster

    def draw_or_die(size, rng):
        done = len(list(tmp_path.glob("chunk*")))
        (tmp_path / f"chunk{done}").touch()
        if done >= 4 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return le.supremum(le.BrownianMotion(0.2), eps=1e-3, size=size, rng=rng)

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        runs = [
            le.expectation(draw, **RUN, executor=client.get_executor())
            for draw in (DRAW, draw_or_die)
        ]
    assert (tmp_path / "died").exists()
    assert bits(runs[0]) == bits(runs[1]) == bits(le.expectation(DRAW, **RUN))


@pytest.mark.extras
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_closing_one_run_on_dask_leaves_an_equal_one_alone(tmp_path):
    from distributed import Client

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with Client(
        processes=False, protocol="tcp://", n_workers=1, threads_per_worker=1, **options
    ) as client:
        first, second = (le.chunks(DRAW, **RUN, executor=client.get_executor()) for _ in range(2))
        assert_array_equal(next(first).lower, next(second).lower)
        first.close()
        assert len(list(second)) == 15


@pytest.mark.extras
def test_a_class_that_workers_cannot_import():
    import loky

    class Local(SureWiener):
        pass

    draw, spawn = (
        functools.partial(le.supremum, Local(), eps=1),
        multiprocessing.get_context("spawn"),
    )
    with ProcessPoolExecutor(1, spawn) as pool, pytest.raises(Exception, match="loky"):
        le.expectation(draw, 99, executor=pool)
    with loky.ProcessPoolExecutor(1) as pool:
        assert le.expectation(draw, 999, executor=pool, rng=0).n == 999
