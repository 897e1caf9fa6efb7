"""How often `InfiniteVarianceWarning` fires, where it should and where it should not."""

import warnings
from functools import partial

import numpy as np
from harness import row, table

import levyeps as le

RUNS, SIZES = 200, (10**3, 10**4, 10**5)
MERTON, KOU = le.Merton(0.2, 1, -0.1, 0.2), le.Kou(0.2, 3, 0.4, 10, 5)


def increments(process):
    return lambda size, rng: process.sample(np.full(size, 1 / 252), rng)


CASES = {
    "exp of the infimum of Merton over a week": (partial(le.infimum, MERTON, 1 / 52), np.exp),
    "that exp, drawn as a plain array": (
        lambda **how: np.exp(le.infimum(MERTON, 1 / 52, **how)),
        None,
    ),
    "exp of the supremum of Kou over a day": (
        partial(le.supremum, KOU, 1 / 252),
        np.exp,
    ),
    "the same, drawn as a plain array": (
        lambda **how: np.exp(le.supremum(KOU, 1 / 252, **how)),
        None,
    ),
    "that plain array, over a week": (
        lambda **how: np.exp(le.supremum(KOU, 1 / 52, **how)),
        None,
    ),
    "increments of Kou over a day": (increments(KOU), None),
    "increments of NIG over a day": (increments(le.NormalInverseGaussian(15, -5, 0.5)), None),
    "the supremum of Brownian motion": (partial(le.supremum, le.BrownianMotion()), None),
    "exp of that Kou supremum with `eta_up=1.5`, as a plain array": (
        lambda **how: np.exp(le.supremum(le.Kou(0.2, 3, 0.4, 1.5, 5), 1 / 252, **how)),
        None,
    ),
    "increments of `Stable(1.5, 0.5)`": (increments(le.Stable(1.5, 0.5)), None),
    "the supremum of `Stable(1.5, 0.5)`": (partial(le.supremum, le.Stable(1.5, 0.5)), None),
    "the supremum of `Stable(1.8, 0.5)`": (partial(le.supremum, le.Stable(1.8, 0.5)), None),
}


def share(draw, f, n):
    with warnings.catch_warnings(record=True, action="always") as caught:
        for seed in range(RUNS):
            le.expectation(draw, n, f=f, rng=seed)
    return sum(warning.category is le.InfiniteVarianceWarning for warning in caught) / RUNS


if __name__ == "__main__":
    table(f"Share of {RUNS} runs that warn", "draws", *(f"n = {n:,}" for n in SIZES))
    for name, (draw, f) in CASES.items():
        row(name, *(f"{share(draw, f, n):.0%}" for n in SIZES))
