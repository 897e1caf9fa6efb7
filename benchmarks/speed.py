"""The cost of each kind of sample, beside what a user would write.

Give the names of some tables to run those alone.
"""

import math
import sys
from functools import partial

import by_hand
import numpy as np
from harness import best_seconds, cost, describe_run, ratio, row, table

import levyeps as le

Z, X = le.Stable(1.5, 0.5), le.TiltedStable(1.5, 0.5, 0.3)
NIG, VG = le.NormalInverseGaussian(15, -5, 0.5, 0.1), le.VarianceGamma(0.2, 0.2, -0.1, 0.1)
MERTON, KOU = le.Merton(0.2, 1, -0.1, 0.2, 0.05), le.Kou(0.2, 3, 0.4, 10, 5, 0.1)
BROWNIAN, CGMY, STEEP = le.BrownianMotion(0.1), le.CGMY(1, 5, 10, 0.5), le.CGMY(1, 5, 10, 1.5)
ROUGHER = le.CGMY(1, 5, 10, 0.7)  # Y = 0.5 has a formula of its own
SIZE, FACES = 2**18, le.EnvelopeSampler()


class Wiener(le.LevyProcess):
    def sample(self, t, rng):
        return rng.normal(0, np.sqrt(t))

    def envelope(self, horizon):
        return le.MomentEnvelope(order=2, constant=1)


def pair(process, size=SIZE, **options):
    top = le.supremum(process, size=size, rng=0, **options)
    assert top.lower.shape == top.terminal.lower.shape
    return top


def endpoint(process, size=SIZE, **options):
    end = le.meander_endpoint(process, size=size, rng=0, **options)
    assert end.lower.shape == (size,)
    return end


def faces(sample):
    return float(sample.n_faces.mean())


def certified():
    table("With `sampler=EnvelopeSampler()`, at ε = 2^-32", "sample", "units", "faces")
    work = partial(endpoint, Z, sampler=FACES)
    row("`meander_endpoint` of `Stable(1.5, 0.5)`", cost(work, SIZE), faces(work()))
    many = partial(le.meander_endpoint, Z, size=2**20, rng=0, sampler=FACES)
    row("its time on two threads over that on one", ratio(partial(many, workers=2), many), "")
    for process in (X, NIG, VG, CGMY, ROUGHER, STEEP):
        size = SIZE // 4 if process is STEEP else SIZE
        work = partial(pair, process, size, sampler=FACES)
        row(f"`{process}`", cost(work, size), faces(work()))
    hull = partial(le.convex_minorant, X, size=SIZE // 4, rng=0, sampler=FACES)
    row("`convex_minorant` with drift", cost(hull, SIZE // 4), faces(hull()))
    work = partial(pair, Wiener(), SIZE // 4)
    row("a subclass in plain NumPy", cost(work, SIZE // 4), faces(work()))


def exact():
    table("Supremum and X_T by default", "process", "units", "faces", "peer", "over peer")
    for process, peer in [
        (NIG, partial(by_hand.sticks, by_hand.nig_increments)),
        (VG, partial(by_hand.sticks, by_hand.variance_gamma_increments)),
        (MERTON, partial(by_hand.bridges, by_hand.merton_jumps)),
        (KOU, partial(by_hand.bridges, by_hand.kou_jumps)),
        (BROWNIAN, by_hand.closed_form),
    ]:
        ours, theirs = partial(pair, process), partial(peer, process, SIZE, 0)
        units, over = cost(ours, SIZE), ratio(ours, theirs, 5)
        row(f"`{process}`", units, faces(ours()), units / over, over)
    for process in (X, CGMY, ROUGHER, STEEP):
        size = SIZE // 4 if process is STEEP else SIZE
        work = partial(pair, process, size)
        row(f"`{process}`", cost(work, size), faces(work()), "", "")
    for drift in (0, 0.3, -0.3):
        size = SIZE // 4 if drift else SIZE
        work = partial(endpoint, Z.tilted(drift), size)
        row(f"`meander_endpoint` with a drift of {drift}", cost(work, size), faces(work()), "", "")


def barriers():
    table("Barriers and ruin", "case", "result")
    process, corridor = le.NormalInverseGaussian(15, -5, 0.5), (math.log(0.8), math.log(1.2))
    options = {"lower": corridor[0], "upper": corridor[1], "pieces": 12, "rng": 0}
    ours = partial(le.barrier_expectation, process, None, 1.0, **options)
    grid = partial(by_hand.daily_grid, process, *corridor, rng=0)
    row(
        "NIG double barrier, time over a daily grid's",
        ratio(partial(ours, 2**16), partial(grid, 2**16)),
    )
    estimate = ours(10**6)
    row("its bracket", estimate.bracket.high - estimate.bracket.low)
    bias = grid(10**6).mean() - estimate.value
    row("the grid's bias", f"{bias:+.4f} ± {math.sqrt(2) * estimate.standard_error:.4f}")
    for process in (le.Kou(0, 3, 1, 5, 1, -1), NIG, le.TiltedStable(1.5, 0.5, -1)):
        draw = partial(le.supremum, process, size=SIZE, rng=0)
        row(f"`{process}`, all time over horizon 1", ratio(partial(draw, np.inf), draw))


def latency():
    table("One sample alone", "process", "milliseconds")
    models = [Z, X, NIG, VG, MERTON, KOU, BROWNIAN, CGMY, STEEP, le.Meixner(0.3, -0.5, 1)]
    for process in models:
        row(f"`{process}`", 10 * best_seconds(partial(many_alone, process), 7))


def many_alone(process):
    for seed in range(100):
        top = le.supremum(process, rng=seed)
        float(top.terminal)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["certified", "exact", "barriers", "latency"]:
        globals()[name]()
    describe_run()
