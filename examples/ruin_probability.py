"""The chance that an insurer with stable claims is ruined, within a horizon or ever."""

import numpy as np
from scipy import special

import levyeps as le

CAPITAL, LOADING = 5.0, 0.5

# Premiums less claims. rho = 1/alpha has no upward jumps, and the drift is the safety loading.
surplus = le.TiltedStable(alpha=1.5, rho=2 / 3, drift=LOADING)


for horizon in (1, 10, 100, 10_000, np.inf):
    ruin = le.passage_probability(surplus, -CAPITAL, 300_000, horizon=horizon, rng=0)
    print(f"ruin by time {horizon:>6,}: {ruin.value:.4f} ± {1.96 * ruin.standard_error:.4f}")
print(f"ruin at any time, in closed form: {special.erfcx(LOADING * np.sqrt(CAPITAL)):.4f}")
