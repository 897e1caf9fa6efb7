"""A down-and-out call under NIG, monitored continuously, beside the same price on a daily grid."""

import numpy as np

import levyeps as le

SPOT, STRIKE, BARRIER, RATE, YEARS, DAYS = 100, 100, 99, 0.03, 1.0, 252

shocks = le.NormalInverseGaussian(alpha=15, beta=-5, delta=0.5)
log_return = shocks.tilted(RATE - shocks.characteristic_exponent(-1j).real)  # risk neutral
log_barrier = np.log(BARRIER / SPOT)


def discounted_payoff(terminal, is_alive):
    return np.exp(-RATE * YEARS) * np.maximum(SPOT * np.exp(terminal) - STRIKE, 0) * is_alive


def continuous(size, rng):
    low = le.infimum(log_return, YEARS, eps=1e-8, size=size, rng=rng)
    return discounted_payoff(np.asarray(low.terminal), low.exceeds(log_barrier))


def daily(size, rng):
    paths = log_return.sample(np.full((size, DAYS), YEARS / DAYS), rng).cumsum(axis=1)
    return discounted_payoff(paths[:, -1], paths.min(axis=1) > log_barrier)


prices = {
    "continuous": le.expectation(continuous, 200_000, rng=0, workers=2),
    "daily grid": le.expectation(daily, 100_000, chunk_size=1000, rng=1, workers=2),
}
for name, price in prices.items():
    print(f"{name}: {price.value:.3f} ± {1.96 * price.standard_error:.3f}")
print(f"bias of the grid: {prices['daily grid'].value / prices['continuous'].value - 1:+.1%}")
