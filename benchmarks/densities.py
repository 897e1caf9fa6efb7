"""Processes that are sums of parts: what it costs to build them, and to draw from them."""

import itertools
import sys
from functools import partial

import numpy as np
from harness import cost, describe_run, ratio, row, table
from scipy import stats
from speed import pair
from whole_paths import EPS, NIG

import levyeps as le
from levyeps.protocol.parts import parts_of

STABLE, DAYS = le.Stable(1.5, 0.5), 252
# Each takes a number near 1, so that no build finds its table in a cache.
BUILDS = {
    "Lamperti's density, as typed": lambda c: le.from_levy_density(
        lambda x: c * np.exp(x) / (np.exp(x) - 1) ** 2.6, index=(None, 1.6)
    ),
    "Student's law": lambda c: le.from_scipy(stats.t(3 * c, scale=0.01)),
    "a skewed hyperbolic law": lambda c: le.GeneralizedHyperbolic(c, 15, -5, 0.5),
    "Meixner": lambda c: le.Meixner(0.3, -0.5 * c, 1),
    "stable on a gamma clock": lambda c: le.SubordinatedStable(STABLE, le.GammaSubordinator(c, 1)),
}
DRAWS = {
    "Meixner(0.3, −0.5, 1), to time 1": (le.Meixner(0.3, -0.5, 1), 1),
    "daily Student, 3 degrees, for 252 days": (le.from_scipy(stats.t(3, scale=0.01)), DAYS),
    "the same with 30 degrees": (le.from_scipy(stats.t(30, scale=0.01)), DAYS),
    "hyperbolic (1, 15, −5, 0.5), to time 1": (le.GeneralizedHyperbolic(1, 15, -5, 0.5), 1),
    "`Stable(1.5, 0.5)` on a gamma clock, to time 1": (BUILDS["stable on a gamma clock"](1), 1),
}


def builds():
    table("Building a process, with its parts", "process", "millions of units")
    factors = itertools.count(1.001, 0.001)
    for name, build in BUILDS.items():
        row(name, cost(lambda c, build=build: build(c).bridge(), 1e6, prepare=factors.__next__))


def draws():
    columns = "jumps of the rest", "units of a supremum", "a drawdown, over NIG's"
    table(f"Draws, with drawdowns at ε = {EPS}", "process", *columns)
    drawdown = partial(le.maximum_drawdown, eps=EPS, size=4000, rng=0)
    for name, (process, horizon) in DRAWS.items():
        row(
            name,
            parts_of(process).jump_diffusion.rate * horizon,
            cost(partial(pair, process, 20_000, horizon=horizon), 20_000),
            ratio(partial(drawdown, process, horizon), partial(drawdown, NIG)),
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or ["builds", "draws"]:
        globals()[name]()
    describe_run()
