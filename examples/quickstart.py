"""The lows of a million paths of a log-price, and then bounds that tighten on the same paths."""

import time

import numpy as np

import levyeps as le

X = le.NormalInverseGaussian(alpha=15, beta=-5, delta=0.5).risk_neutral(0.03)

start = time.perf_counter()
low = le.infimum(X, horizon=1.0, size=1_000_000, rng=0)
print(f"{low} in {time.perf_counter() - start:.1f} s")
hits = low < np.log(0.8)
noise = 1.96 * hits.std() / np.sqrt(hits.size)
print(f"P(the price falls by 20% within a year) = {hits.mean():.4f} ± {noise:.4f}, with no bias")

# By default the lows are exact or nearly so. A sampler gives bounds that can be tightened.
low = le.infimum(X, horizon=1.0, eps=0.1, size=100_000, rng=0, sampler=le.EnvelopeSampler())
for eps in (0.1, 1e-6, 1e-12):
    print(low.refine(eps))
    print(f"  the first lies surely in [{low.lower[0]:.14f}, {low.upper[0]:.14f}]")
