"""Timing as ratios in one run.

The unit is the time of one `scipy.stats.levy_stable.rvs(1.5, 0)` variate, drawn a million at a
time. A machine's speed drifts, so each case alternates with the unit, and the median ratio counts.
"""

import functools
import platform
import statistics
import time

import numpy as np
import scipy
from scipy import stats

ROUNDS = 3
units = []


def seconds(work, *arguments):
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def unit():
    # The better of two, since a first draw may wait for fresh memory, which would flatter us.
    draw = functools.partial(stats.levy_stable.rvs, 1.5, 0, size=10**6, random_state=0)
    units.append(best_seconds(draw, rounds=2) / 1e6)
    return units[-1]


def cost(work, count, *, prepare=None, rounds=ROUNDS):
    """Units for each of the `count` samples of `work()`, or of `work(prepare())`."""
    work(prepare()) if prepare else work()  # it may compile
    ratios, before = [], unit()
    for _ in range(rounds):
        elapsed = seconds(work, prepare()) if prepare else seconds(work)
        after = unit()
        ratios.append(elapsed / count / ((before + after) / 2))
        before = after
    return statistics.median(ratios)


def ratio(work, other, rounds=ROUNDS):
    """The time of one piece of work over that of another, with which it alternates."""
    work(), other()
    return statistics.median(seconds(work) / seconds(other) for _ in range(rounds))


def best_seconds(work, rounds=3):
    return min(seconds(work) for _ in range(rounds))


def table(title, *columns):
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    shown = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("| " + " | ".join(shown) + " |", flush=True)


def describe_run():
    versions = (
        f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}"
    )
    print(f"\n{versions}; the unit was {statistics.median(units or [unit()]) * 1e9:.0f} ns.")
