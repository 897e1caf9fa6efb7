"""A process that levyeps does not ship: accidents, each of which brings a cluster of claims."""

import attrs

import levyeps as le


@attrs.frozen
class ClusteredClaims(le.LevyProcess):
    """Accidents come at a `rate`. Each brings a Poisson number of exponential claims of mean 1."""

    rate: float
    cluster: float

    def sample(self, t, rng):
        return rng.gamma(rng.poisson(self.cluster * rng.poisson(self.rate * t)))

    def envelope(self, horizon):
        return le.MomentEnvelope(order=1, constant=self.rate * self.cluster)  # E|X_t| = t E X_1

    def jump_diffusion(self):  # optional, and it makes extrema and passage exact
        return le.JumpDiffusion(0, 0, self.rate, self.accidents)

    def accidents(self, count, rng):
        return rng.gamma(rng.poisson(self.cluster, count))


claims = ClusteredClaims(rate=2, cluster=2.5)
le.testing.check_process(claims, rng=0)

surplus = le.BrownianMotion(drift=6, sigma=1) - claims
low = le.infimum(surplus, horizon=5, size=100_000, rng=0)
print(low)
print(f"P(the surplus ever falls by 10 within 5 years) = {low.below(-10).mean():.3f}")
