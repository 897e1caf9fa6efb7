"""Error against cost for E sup of a symmetric 1.5-stable process on [0, 1].

The supremum has infinite variance, so a bias cannot be read off a sample mean. Each method's is
known exactly instead, from E sup = α E Z⁺: by Spitzer's identity for a walk, and face by face for
stick breaking. Sampling noise is the median absolute error of a mean, measured on exact draws.
"""

from functools import partial

import numpy as np
from harness import cost, describe_run, row, table
from scipy import stats

import levyeps as le

ALPHA = 1.5
Z = le.Stable(ALPHA, 0.5)
TRUTH = le.closed_forms.supremum_mean(ALPHA, 0.5)
BUDGETS = (1e5, 1e7, 1e9)  # in units
PILOT = 4000


def increments(shape):
    return stats.levy_stable.rvs(ALPHA, 0, size=shape, random_state=0)


def walk(steps, size):
    return np.maximum(increments((size, steps)).cumsum(axis=1).max(axis=1), 0) / steps ** (
        1 / ALPHA
    )


def walk_bias(steps):
    k = np.arange(1, steps + 1)
    return TRUTH * (1 - ((k / steps) ** (1 / ALPHA) / k).sum() / ALPHA)


def sticks(depth, size):
    """`depth` faces, and the rest of the interval as one more."""
    left = np.random.default_rng(0).random((size, depth)).cumprod(axis=1)
    lengths = -np.diff(left, axis=1, prepend=1, append=0)
    return np.maximum(lengths ** (1 / ALPHA) * increments(lengths.shape), 0).sum(axis=1)


def stick_bias(depth):
    return TRUTH * (1 - 1 / ALPHA) * (1 + 1 / ALPHA) ** -depth


def noise():
    """Errors of the mean of PILOT draws. For n draws they scale as n^(1/α − 1)."""
    return le.exact.supremum(Z, size=(1000, PILOT), rng=0).value.mean(axis=1) - TRUTH


def methods():
    for steps in (10, 100, 1000):
        yield f"walk of {steps} steps", partial(walk, steps), 10**6 // steps, walk_bias(steps)
    for depth in (3, 10, 40):
        yield (
            f"{depth} sticks, uncertified",
            partial(sticks, depth),
            10**6 // depth,
            stick_bias(depth),
        )
    for eps in (2.0**-8, 2.0**-32):
        yield (
            f"`EnvelopeSampler()`, ε = 2^{np.log2(eps):.0f}",
            partial(le.supremum, Z, eps=eps, rng=0, sampler=le.EnvelopeSampler()),
            10**6,
            eps / 2,
        )
    yield "`supremum`", partial(le.supremum, Z, rng=0), 10**6, 0.0


if __name__ == "__main__":
    errors = noise()
    table(
        "Error against cost",
        "method",
        "units a sample",
        "bias",
        *(f"error at {b:.0e} units" for b in BUDGETS),
    )
    for name, draw, size, bias in methods():
        units = cost(partial(draw, size=size), size, rounds=3)
        scales = ((budget / units / PILOT) ** (1 / ALPHA - 1) for budget in BUDGETS)
        row(
            name,
            units,
            f"{bias:.1e}",
            *(f"{np.median(np.abs(s * errors - bias)):.2g}" for s in scales),
        )
    describe_run()
