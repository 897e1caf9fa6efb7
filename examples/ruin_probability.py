"""The chance that an insurer with stable claims is ruined within a finite horizon."""

import functools

import numpy as np
from scipy import special

import levyeps as le

CAPITAL, LOADING = 5.0, 0.5

# Premiums less claims. rho = 1/alpha has no upward jumps, and the drift is the safety loading.
surplus = le.TiltedStable(alpha=1.5, rho=2 / 3, drift=LOADING)


def is_ruined(horizon, size, rng):
    return ~le.infimum(surplus, horizon, eps=CAPITAL, size=size, rng=rng).exceeds(-CAPITAL)


for horizon in (1, 10, 100, 10_000, 10**8):
    ruin = le.expectation(functools.partial(is_ruined, horizon), 500_000, rng=horizon)
    print(f"ruin by time {horizon:>11,}: {ruin.value:.4f} ± {1.96 * ruin.standard_error:.4f}")
print(f"ruin at any time, in closed form: {special.erfcx(LOADING * np.sqrt(CAPITAL)):.4f}")
