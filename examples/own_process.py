"""A process that levyeps does not ship: compound Poisson with lognormal jumps."""

import attrs
import numpy as np

import levyeps as le


@attrs.frozen
class LognormalClaims(le.LevyProcess):
    rate: float
    spread: float

    def sample(self, t, rng):
        owners = np.repeat(np.arange(t.size), rng.poisson(self.rate * t).ravel())
        claims = rng.lognormal(0, self.spread, owners.size)
        return np.bincount(owners, claims, minlength=t.size).reshape(t.shape)

    def envelope(self, horizon):
        return le.MomentEnvelope(order=1, constant=self.expected_increment)  # E|X_t| = t E X_1

    @property
    def expected_increment(self):
        return self.rate * np.exp(self.spread**2 / 2)


claims = LognormalClaims(rate=3, spread=1)
le.testing.check_process(claims, rng=0)

surplus = le.BrownianMotion(drift=6, sigma=1) - claims
low = le.infimum(surplus, horizon=5, eps=0.1, size=100_000, rng=0)
print(low)
print(f"P(the surplus ever falls by 10 within 5 years) = {1 - low.exceeds(-10).mean():.3f}")
