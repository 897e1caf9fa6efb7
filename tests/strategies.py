"""Hypothesis strategies for admissible input, extremes included."""

import numpy as np
from hypothesis import strategies as st

import levyeps as le

seeds = st.integers(0, 2**32)
alphas = st.sampled_from([0.05, 0.5, 1 - 1e-4, 1.0, 1 + 1e-4, 1.5, 2 - 1e-4, 2.0]) | st.floats(
    0.05, 2
)
drifts = st.sampled_from([0.0, 0.3, -0.3, 40.0, -40.0, 1e-9])
horizons = st.sampled_from([1.0, 0.37, 1e-6, 1e4])
tolerances = st.sampled_from([1e3, 1.0, 0.1, 1e-3, 2.0**-32, 1e-40])


@st.composite
def stables(draw):
    alpha = draw(alphas)
    share = draw(st.sampled_from([0.0, 0.005, 0.5, 1.0]) | st.floats(0.001, 0.999))
    low, high = (
        (0, 1) if alpha < 1 else (0.001, 0.999) if alpha == 1 else (1 - 1 / alpha, 1 / alpha)
    )
    return le.Stable(alpha, low + share * (high - low))


MODELS = {
    "brownian": le.BrownianMotion(0.3, 0.8),
    "variance gamma": le.VarianceGamma(0.6, 0.4, -0.3, 0.2),
    "symmetric variance gamma": le.VarianceGamma(0.6, 0.4, 0.0, -0.2),
    "nig": le.NormalInverseGaussian(3.0, -1.0, 0.9, 0.2),
    "symmetric nig": le.NormalInverseGaussian(3.0, 0.0, 0.9, 0.2),
    "cgmy": le.CGMY(0.8, 3.0, 5.0, 0.5, 0.1),
    "cgmy at 0": le.CGMY(1.5, 3.0, 5.0, 0.0, 0.1),
    "cgmy below 0": le.CGMY(3.0, 2.0, 3.0, -0.5, 0.1),
    "cgmy at 1": le.CGMY(0.3, 3.0, 5.0, 1.0, 0.1),
    "cgmy above 1": le.CGMY(0.05, 3.0, 5.0, 1.4, 0.1),
    "meixner": le.Meixner(0.5, -0.7, 1.3, 0.1),
    "hyperbolic": le.GeneralizedHyperbolic(1.0, 4.0, -1.0, 0.5, 0.2),
    "lamperti": le.from_levy_density(
        lambda x: 0.3 * np.exp(-2 * abs(x)) / (1 - np.exp(-abs(x))) ** (1.2 + 0.3 * (x < 0)),
        index=(0.5, 0.2),
    ),
    "normal tempered stable": le.Subordinated(
        le.BrownianMotion(-0.4), le.TemperedStableSubordinator(0.7, 0.3, 2)
    ),
    "observed claims": le.CompoundPoisson(2, [0.1, 0.4, 0.4, 1.3], -1),
    "merton": le.Merton(0.4, 2.0, -0.2, 0.3, 0.1),
    "symmetric merton": le.Merton(0.4, 2.0, 0.0, 0.3, -0.1),
    "merton without diffusion": le.Merton(0.0, 2.0, -0.2, 0.3, 0.1),
    "kou": le.Kou(0.4, 3.0, 0.4, 5.0, 3.0, 0.1),
    "skewed cauchy": le.from_levy_stable(1, -0.5, loc=0.2, scale=0.7),
    "tilted stable": le.TiltedStable(1.7, 0.45, -0.4),
    "stable on gamma": le.SubordinatedStable(le.Stable(1.5, 0.4), le.GammaSubordinator(2, 3)),
    "stable on inverse gaussian": le.SubordinatedStable(
        le.Stable(0.8, 0.7), le.InverseGaussianSubordinator(0.8, 2)
    ),
    "stable on tempered": le.SubordinatedStable(
        le.Stable(2, 0.5), le.TemperedStableSubordinator(0.6, 0.5, 2)
    ),
    "gamma against drift": le.GammaSubordinator(2, 3).tilted(-0.5),
    "sum": le.BrownianMotion() - 0.5 * le.InverseGaussianSubordinator(1, 2),
}

processes = st.builds(lambda z, c: z.tilted(c), stables(), drifts) | st.sampled_from(
    list(MODELS.values())
)

NO_BRIDGE = ("stable on inverse gaussian",)
BRIDGED = {name: model for name, model in MODELS.items() if name not in NO_BRIDGE} | {
    "gamma": le.GammaSubordinator(2, 3),
    "inverse gaussian": le.InverseGaussianSubordinator(1, 2),
    "tempered clock": le.TemperedStableSubordinator(0.95, 0.1, 2),
    "rough stable": le.Stable(0.6, 0.3),
    "stable subordinator": le.Stable(0.7, 1),
    "cauchy": le.Stable(1, 0.3),
    "no upward jumps": le.Stable(1.3, 1 / 1.3),
    "cgmy near 1": le.CGMY(0.3, 3, 5, 0.95),
    "on a stable clock": le.Subordinated(le.BrownianMotion(0.2), le.Stable(0.3, 1)),
    "on a sum of clocks": le.Subordinated(
        le.BrownianMotion(-0.5, 0.7),
        0.5 * le.GammaSubordinator(2, 3)
        + le.InverseGaussianSubordinator(0.2, 1)
        + le.CompoundPoisson(1, [0.3, 1]),
    ),
    "transformed": (-0.5 * le.CGMY(0.8, 3, 5, 0.7) + le.CompoundPoisson(1, 0.3)).esscher(1.5),
}
