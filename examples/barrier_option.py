"""A down-and-out call under NIG, monitored continuously, beside the same price on a daily grid."""

import numpy as np

import levyeps as le

SPOT, STRIKE, BARRIER, RATE, YEARS, DAYS = 100, 100, 99, 0.03, 1.0, 252

log_return = le.NormalInverseGaussian(alpha=15, beta=-5, delta=0.5).risk_neutral(RATE)
log_barrier = np.log(BARRIER / SPOT)


def call(positions):
    return np.exp(-RATE * YEARS) * np.maximum(SPOT * np.exp(positions[:, -1]) - STRIKE, 0)


def daily(size, rng):
    paths = log_return.sample(np.full((size, DAYS), YEARS / DAYS), rng).cumsum(axis=1)
    return call(paths) * (paths.min(axis=1) >= log_barrier)


prices = {
    "continuous": le.barrier_expectation(
        log_return, call, YEARS, 200_000, lower=log_barrier, rng=0
    ),
    "daily grid": le.expectation(daily, 100_000, chunk_size=1000, rng=1, workers=2),
}
for name, price in prices.items():
    print(f"{name}: {price.value:.3f} ± {1.96 * price.standard_error:.3f}")
print(f"bias of the grid: {prices['daily grid'].value / prices['continuous'].value - 1:+.1%}")
