"""The cost of each kind of sample, beside its target and beside what a user would write.

Give the names of some tables to run those alone.
"""

import math
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import by_hand
import numpy as np
from harness import best_seconds, cost, describe_run, ratio, row, seconds, table

import levyeps as le

Z, X = le.Stable(1.5, 0.5), le.TiltedStable(1.5, 0.5, 0.3)
NIG, VG = le.NormalInverseGaussian(15, -5, 0.5, 0.1), le.VarianceGamma(0.2, 0.2, -0.1, 0.1)
MERTON, KOU = le.Merton(0.2, 1, -0.1, 0.2, 0.05), le.Kou(0.2, 3, 0.4, 10, 5, 0.1)
BROWNIAN, CGMY, STEEP = le.BrownianMotion(0.1), le.CGMY(1, 5, 10, 0.5), le.CGMY(1, 5, 10, 1.5)
SIZE, FACES = 2**18, le.EnvelopeSampler()


class Wiener(le.LevyProcess):
    def sample(self, t, rng):
        return rng.normal(0, np.sqrt(t))

    def envelope(self, horizon):
        return le.MomentEnvelope(order=2, constant=1)


def pair(process, size=SIZE, **options):
    top = le.supremum(process, size=size, rng=0, **options)
    return top.lower, top.terminal.lower


def endpoint(process, **options):
    return le.meander_endpoint(process, size=SIZE, rng=0, **options).lower


def certified():
    table("With `sampler=EnvelopeSampler()`, at ε = 2^-32", "sample", "units", "target")
    work = partial(endpoint, Z, sampler=FACES)
    row("`meander_endpoint` of `Stable(1.5, 0.5)`", cost(work, SIZE), 3.5)
    many = partial(le.meander_endpoint, Z, size=2**20, rng=0, sampler=FACES)
    row("its time on two threads over that on one", ratio(partial(many, workers=2), many), 0.6)
    for process, target in [(X, 8), (NIG, 14), (VG, 14), (CGMY, 20), (STEEP, 60)]:
        size = SIZE // 4 if process is STEEP else SIZE
        row(f"`{process}`", cost(partial(pair, process, size, sampler=FACES), size), target)
    hull = partial(le.convex_minorant, X, size=SIZE // 4, rng=0, sampler=FACES)
    row("`convex_minorant` with drift", cost(hull, SIZE // 4), 16)
    row("a subclass in plain NumPy", cost(partial(pair, Wiener(), SIZE // 4), SIZE // 4), "")


def exact():
    table(
        "Supremum and X_T by default", "process", "units", "target", "peer", "over peer", "target"
    )
    for process, peer, target in [
        (NIG, partial(by_hand.sticks, by_hand.nig_increments), 1),
        (VG, partial(by_hand.sticks, by_hand.variance_gamma_increments), 1.5),
        (MERTON, partial(by_hand.bridges, by_hand.merton_jumps), 1.5),
        (KOU, partial(by_hand.bridges, by_hand.kou_jumps), 1.5),
        (BROWNIAN, by_hand.closed_form, ""),
    ]:
        ours, theirs = partial(pair, process), partial(peer, process, SIZE, 0)
        own_target = "" if target else 0.5
        row(
            f"`{process}`",
            cost(ours, SIZE),
            own_target,
            cost(theirs, SIZE),
            ratio(ours, theirs),
            target,
        )
    for process, target in [(X, 4), (CGMY, 12), (STEEP, 60)]:
        size = SIZE // 4 if process is STEEP else SIZE
        row(f"`{process}`", cost(partial(pair, process, size), size), target, "", "", "")
    row("`meander_endpoint` of `Stable(1.5, 0.5)`", cost(partial(endpoint, Z), SIZE), 2, "", "", "")
    row("the same with a drift of 0.3", cost(partial(endpoint, X), SIZE, rounds=3), 150, "", "", "")
    row("and of -0.3", cost(partial(endpoint, Z.tilted(-0.3)), SIZE, rounds=3), 150, "", "", "")


def barriers():
    table("Barriers and ruin", "case", "result", "target")
    process, corridor = le.NormalInverseGaussian(15, -5, 0.5), (math.log(0.8), math.log(1.2))
    options = {"lower": corridor[0], "upper": corridor[1], "pieces": 12, "rng": 0}
    ours = partial(le.barrier_expectation, process, None, 1.0, **options)
    grid = partial(by_hand.daily_grid, process, *corridor, rng=0)
    row(
        "NIG double barrier, time over a daily grid's",
        ratio(partial(ours, 2**16), partial(grid, 2**16)),
        1.5,
    )
    estimate = ours(10**6)
    row("its bracket", estimate.bracket.high - estimate.bracket.low, 1e-4)
    bias = grid(10**6).mean() - estimate.value
    row("the grid's bias", f"{bias:+.4f} ± {math.sqrt(2) * estimate.standard_error:.4f}", "")
    for process in (le.Kou(0, 3, 1, 5, 1, -1), NIG, le.TiltedStable(1.5, 0.5, -1)):
        draw = partial(le.supremum, process, size=SIZE, rng=0)
        row(f"`{process}`, all time over horizon 1", ratio(partial(draw, np.inf), draw), 2)


def latency():
    table("One sample alone", "process", "milliseconds")
    models = [Z, X, NIG, VG, MERTON, KOU, BROWNIAN, CGMY, STEEP, le.Meixner(0.3, -0.5, 1)]
    for process in models:
        row(f"`{process}`", 10 * best_seconds(partial(many_alone, process), 7))


def many_alone(process):
    for seed in range(100):
        top = le.supremum(process, rng=seed)
        float(top.terminal)


def start():
    table("The demo, start to end", "backend", "seconds")
    demo = [sys.executable, Path(__file__).parents[1] / "examples" / "quickstart.py"]
    with tempfile.TemporaryDirectory() as cache:
        for name, backend in [("NumPy", "numpy"), ("Numba, first run", ""), ("Numba, later", "")]:
            env = os.environ | {"NUMBA_CACHE_DIR": cache, "LEVYEPS_BACKEND": backend}
            row(
                name,
                seconds(partial(subprocess.run, demo, env=env, check=True, capture_output=True)),
            )


if __name__ == "__main__":
    for name in sys.argv[1:] or ["certified", "exact", "barriers", "latency", "start"]:
        globals()[name]()
    describe_run()
