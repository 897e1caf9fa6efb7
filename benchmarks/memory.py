"""Bytes kept by samples, and the peak of a long run. Needs a Unix."""

import resource
import subprocess
import sys
import time
import tracemalloc
from functools import partial

from harness import row, table

import levyeps as le

X = le.TiltedStable(1.5, 0.5, 0.3)
STAYS = partial(le.barrier_expectation, X, None, [0.5, 1], lower=-2, upper=2, pieces=2)
LONG_RUNS = {
    "expectation": (10**8, partial(le.expectation, partial(le.supremum, le.Stable(1.5, 2 / 3)))),
    "passage_expectation": (10**7, partial(le.passage_expectation, X, 1, horizon=5)),
    "barrier_expectation, short": (10**6, STAYS),
    "barrier_expectation": (10**7, STAYS),
    "excursion_expectation": (
        10**7,
        partial(le.excursion_expectation, le.Stable(0.4, 0.5), lambda x: x > 1, 0.5),
    ),
}


def kept(draw):
    """A sample, and the bytes that it holds."""
    tracemalloc.start()
    sample = draw()
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return sample, held


def supremum_with_views(eps):
    top = le.supremum(X, eps=eps, size=10**5, rng=0)
    for view in (top, top.time, top.terminal):
        view.lower.sum()
    return top


def samples():
    table("Memory kept", "sample", "bytes")
    supremum_with_views(1e-3), le.convex_minorant(X, size=10**4)  # so that loading is not counted
    for eps in (1e-3, 1e-100):
        _, held = kept(partial(supremum_with_views, eps))
        row(
            f"`supremum` with drift, `time` and `terminal`, ε = {eps}",
            f"{held / 1e5:.0f} a sample",
        )
    hull, held = kept(partial(le.convex_minorant, X, size=10**5, rng=0))
    row("`convex_minorant` with drift, ε = 2^-32", f"{held / hull.n_faces.sum():.0f} a face")


def long_run(name):
    n, estimate = LONG_RUNS[name]
    start = time.perf_counter()
    estimate(n, rng=0, workers=2)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    row(f"`{name}`", f"{n:.0e}", time.perf_counter() - start, peak)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        long_run(sys.argv[1])
    else:
        table(
            "Long runs on two threads, each in a fresh process",
            "estimator",
            "n",
            "seconds",
            "peak MiB",
        )
        for name in LONG_RUNS:
            subprocess.run([sys.executable, __file__, name], check=True)
        samples()
