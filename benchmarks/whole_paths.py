"""Drawdowns beside a grid of 1,000 steps, how their cost grows, and what a path keeps in memory.

Give the names of some tables to run those alone.
"""

import math
import resource
import subprocess
import sys
import tracemalloc
from functools import partial
from unittest import mock

import by_hand
import numpy as np
from harness import cost, describe_run, ratio, row, table

import levyeps as le
from levyeps.routes.tree.nodes import Tree

BROWNIAN, NIG = le.BrownianMotion(), le.NormalInverseGaussian(15, -5, 0.5)
VG, EPS = le.VarianceGamma(0.2, 0.2, -0.1, 0.1), 2e-5
CASES = {
    "Brownian motion, exact": (BROWNIAN, by_hand.brownian_increments, 8000),
    "NIG": (NIG, by_hand.nig_increments, 4000),
    "variance gamma": (VG, by_hand.variance_gamma_increments, 8000),
}


def halvings(work, count):
    total, halves = [0], Tree.halves

    def counted(tree, nodes, size, **options):
        total[0] += len(nodes.row)
        return halves(tree, nodes, size, **options)

    with mock.patch.object(Tree, "halves", counted):
        work()
    return round(total[0] / count)


def grid_bias(process, size=2000):
    """On the same paths, so that little noise is left. 1,024 steps are the cheapest to read."""
    paths = le.path(process, eps=1e-4 if process is BROWNIAN else EPS, size=size, rng=1)
    values, truth = paths.at(np.linspace(0, 1, 1025)), paths.maximum_drawdown
    misses = (np.maximum.accumulate(values, axis=1) - values).max(axis=1) - np.asarray(truth)
    return f"{misses.mean() / truth.mean():.2%} ± {misses.std() / size**0.5 / truth.mean():.2%}"


def drawdowns():
    columns = "units", "halvings", "over the grid's time", "the grid's bias", "our bias, at most"
    table(f"Maximum drawdown, at ε = {EPS}", "process", *columns)
    for name, (process, increments, size) in CASES.items():
        ours = partial(le.maximum_drawdown, process, eps=EPS, size=size, rng=0)
        grid, fall = partial(by_hand.grid_drawdowns, increments, process, size, 0), ours()
        bias = f"{fall.error.mean() / 2 / fall.mean():.3%}"
        row(
            name,
            cost(ours, size),
            halvings(ours, size),
            ratio(ours, grid),
            grid_bias(process),
            bias,
        )


def growth():
    settings = [(1e-2, 1), (1e-4, 1), (1e-8, 1), (1e-12, 1), (1e-4, 10)]
    table("Units (halvings) of a drawdown", "process", *(f"ε = {e}, T = {t}" for e, t in settings))
    for name, (process, _, size) in CASES.items():
        draw, size = partial(le.maximum_drawdown, process, size=size // 2, rng=0), size // 2
        works = (partial(draw, horizon, eps=eps) for eps, horizon in settings)
        row(name, *(f"{cost(x, size, rounds=1):.0f} ({halvings(x, size)})" for x in works))


def questions():
    asked = {
        "supremum": lambda paths: paths.supremum.lower,
        "its time": lambda paths: paths.supremum.time.lower,
        "drawdown": lambda paths: paths.maximum_drawdown.lower,
        "one value": lambda paths: paths.at(1 / math.pi),
    }
    table("Units (halvings) of a question to `path`, at ε = 1e-4", "process", *asked)
    others = le.CGMY(1, 5, 10, 0.5), le.CGMY(0.1, 5, 10, 1.2), le.Stable(1.5, 0.5), BROWNIAN
    for process, size in zip(
        (VG, NIG, *others), (16000, 4000, 16000, 4000, 2000, 1000), strict=True
    ):
        draw, cells = partial(le.path, process, eps=1e-4, size=size, rng=0), []
        for question in asked.values():
            units = cost(question, size, prepare=draw, rounds=1)
            cells.append(f"{units:.0f} ({halvings(partial(question, draw()), size)})")
        row(f"`{process}`", *cells)


def peak():
    assert le.path(NIG, eps=1e-6, size=10**5, rng=0).supremum.error.max() <= 1e-6
    kibibytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    row("peak of 100,000 NIG suprema at 1e-6", f"{kibibytes / 2**10:.0f} MiB, with llvmlite")


def memory():
    table("Memory", "case", "result")
    subprocess.run([sys.executable, __file__, "peak"], check=True)
    le.path(NIG, size=10**4).at(0.5)  # so that loading is not counted
    tracemalloc.start()
    paths = le.path(NIG, eps=1e-12, size=10**5, rng=0)
    paths.at(0.5)
    row("kept by a NIG path", f"{tracemalloc.get_traced_memory()[0] / 1e5:.0f} bytes")
    tracemalloc.stop()


if __name__ == "__main__":
    # Memory comes first, since a child process starts from its parent's peak.
    for name in sys.argv[1:] or ["memory", "drawdowns", "growth", "questions"]:
        globals()[name]()
    if sys.argv[1:] != ["peak"]:
        describe_run()
