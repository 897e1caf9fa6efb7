"""Ten million exact draws of each model, against the certified route and against Wiener–Hopf.

A fault in an exact route would be a small bias, which the tests' batches are too small to show.
Each column is the largest of some z-scores; with a few hundred in all, one above 4.5 is a fault.
"""

import sys

import numpy as np
from harness import row, table

import levyeps as le

COUNT = int(float(sys.argv[1])) if len(sys.argv) > 1 else 10**7
CHUNK = min(COUNT, 10**6)
MODELS = [
    le.TiltedStable(1.5, 0.45, 0.3),
    le.Stable(0.7, 0.4),
    le.NormalInverseGaussian(3, -1, 0.9, 0.2),
    le.VarianceGamma(0.6, 0.4, -0.3, 0.2),
    le.CGMY(0.8, 3, 5, 0.5, 0.1),
    le.CGMY(0.05, 3, 5, 1.4, 0.1),
    le.GammaSubordinator(2, 3).tilted(-0.5),
    le.InverseGaussianSubordinator(1, 1).tilted(-1),
    le.Subordinated(le.BrownianMotion(-0.4), le.TemperedStableSubordinator(0.7, 0.3, 2)),
    le.SkewedCauchy(-0.5, 0.7),
    le.BrownianMotion(0.3, 0.8),
    le.Merton(0.4, 2, -0.2, 0.3, 0.1),
    le.Kou(0.4, 3, 0.4, 5, 3, 0.1),
]


def features(top):
    """Bounded functions of the supremum, its time and X_T."""
    high, time, drop = top.value, top.time.value, top.value - top.terminal.value
    a, b = np.exp(-high), np.exp(-drop)
    return np.column_stack([a, a**8, b, b**8, a * b, time, time**2, a * time, b * time])


def mean_of(draw, seed):
    return le.expectation(draw, COUNT, chunk_size=CHUNK // 4, rng=seed, workers=2)


def against_faces(process):
    exact, certified = (
        mean_of(
            lambda how=how, **batch: features(le.supremum(process, eps=1e-7, **how, **batch)), seed
        )
        for seed, how in enumerate([{}, {"sampler": le.EnvelopeSampler()}])
    )
    spread = np.hypot(exact.standard_error, certified.standard_error)
    return np.abs((exact.value - certified.value) / spread).max()


def against_wiener_hopf(process, u=np.array([0.5, 1.5, 4])):  # noqa: B008
    def draw(size, rng):
        top = le.supremum(process, rng.exponential(size=size), rng=rng)
        sums = top.value + np.roll(top.terminal.value - top.value, 1)  # of two different paths
        return np.hstack([np.cos(np.outer(sums, u)), np.sin(np.outer(sums, u))])

    mean, truth = mean_of(draw, 2), 1 / (1 - process.characteristic_exponent(u))
    # Neighbours share a path, which at most doubles the variance.
    return (
        np.abs((mean.value - np.append(truth.real, truth.imag)) / mean.standard_error).max()
        / 2**0.5
    )


if __name__ == "__main__":
    table(f"{COUNT:.0e} draws", "process", "against `EnvelopeSampler()`", "against Wiener–Hopf")
    for model in MODELS:
        row(f"`{model}`", against_faces(model), against_wiener_hopf(model))
