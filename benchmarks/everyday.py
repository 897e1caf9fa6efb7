"""Requests of everyday sizes: first calls, middling batches, many small calls, and two threads.

Give the names of some tables to run those alone.
"""

import itertools
import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial

import by_hand
from exits import our_times
from harness import cost, describe_run, ratio, row, table, unit
from speed import KOU, NIG, pair
from whole_paths import CASES, EPS

import levyeps as le

FIRST_CALL = """
import time, levyeps as le
start = time.perf_counter()
le.supremum(le.CGMY(1, 5, 10, 0.5), size=10_000, rng=0).terminal.lower
print(time.perf_counter() - start)
"""


def first_call(**variables):
    command, env = [sys.executable, "-c", FIRST_CALL], os.environ | variables
    return float(subprocess.run(command, env=env, check=True, capture_output=True).stdout)


def start():
    table("A first call for 10,000 CGMY suprema", "case", "seconds", "millions of units")
    times, units = {"NumPy alone": [], "cold cache": [], "warm cache": []}, []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as cache:
            times["NumPy alone"].append(first_call(LEVYEPS_BACKEND="numpy"))
            times["cold cache"].append(first_call(LEVYEPS_CACHE_DIR=cache))
            times["warm cache"].append(first_call(LEVYEPS_CACHE_DIR=cache))
        units.append(unit())
    for name, seconds in times.items():
        row(name, typical := statistics.median(seconds), typical / statistics.median(units) / 1e6)


def middling():
    table("Our time over that of plain NumPy", "case", "ratio")
    for name, process, peer in [
        ("NIG suprema, over sticks", NIG, partial(by_hand.sticks, by_hand.nig_increments)),
        ("Kou suprema, over bridge maxima", KOU, partial(by_hand.bridges, by_hand.kou_jumps)),
    ]:
        ours, theirs = partial(pair, process, 50_000), partial(peer, process, 50_000, 0)
        row(f"50,000 {name}", ratio(ours, theirs, 15))
    for name, (process, increments, _) in list(CASES.items())[:2]:
        ours = partial(le.maximum_drawdown, process, eps=EPS, size=30_000, rng=0)
        grid = partial(by_hand.grid_drawdowns, increments, process, 30_000, 0)
        row(f"30,000 drawdowns, over the grid: {name}", ratio(ours, grid))


def fitting():
    table("900 stable exits at ε = 1e-3", "index", "millions of units")
    indices = itertools.count(1.41, 0.013)

    def exits(alpha):
        our_times(partial(le.first_exit, le.Stable(alpha, 0.5), -1.4, 0.6, eps=1e-3), 900)

    row("not met before", cost(exits, 1e6, prepare=indices.__next__, rounds=5))
    row("met before", cost(partial(exits, 1.5), 1e6, rounds=5))


def threads():
    table("The time on two threads over that on one", "case", "ratio")
    for name, draw in {
        "500,000 NIG suprema": partial(pair, NIG, 500_000),
        **{
            f"30,000 drawdowns: {name}": partial(
                le.maximum_drawdown, process, eps=EPS, size=30_000, rng=0
            )
            for name, (process, _, _) in list(CASES.items())[:2]
        },
    }.items():
        row(name, ratio(partial(draw, workers=2), draw))


if __name__ == "__main__":
    for name in sys.argv[1:] or ["start", "middling", "fitting", "threads"]:
        globals()[name]()
    describe_run()
