"""A million certified suprema of a stable process with drift, then the same paths known better."""

import time

import numpy as np

import levyeps as le

X = le.TiltedStable(alpha=1.5, rho=0.5, drift=0.3)

start = time.perf_counter()
top = le.supremum(X, horizon=2.0, eps=1e-3, size=1_000_000, rng=0)
print(f"{top} in {time.perf_counter() - start:.1f} s")
print(f"  the first lies surely in [{top.lower[0]:.14f}, {top.upper[0]:.14f}]")

start = time.perf_counter()
top.refine(1e-12)
print(f"{top} after {time.perf_counter() - start:.1f} s more")
print(f"  the first lies surely in [{top.lower[0]:.14f}, {top.upper[0]:.14f}]")
print(f"  it is reached at time {top.time.lower[0]:.10f}, and X_2 = {top.terminal.lower[0]:.10f}")

above = top.exceeds(3.0)
noise = 1.96 * np.std(above) / np.sqrt(above.size)
print(f"P(supremum > 3) = {above.mean():.4f} ± {noise:.4f}, with no bias")
