"""Processes and a sampler as a user would write them."""

import attrs
import numpy as np
from scipy import special

import levyeps as le


class Wiener(le.LevyProcess):
    """A plain class in the moment tier."""

    positivity = 0.5
    has_integrable_cf = True

    def sample(self, t, rng):
        return np.sqrt(t) * rng.standard_normal(np.shape(t))

    def envelope(self, horizon):
        return le.MomentEnvelope(order=2, constant=1)

    def characteristic_exponent(self, u):
        return -np.square(u) / 2


@attrs.frozen
class SureWiener(Wiener):
    """An attrs class in the almost sure tier, whose envelope holds a lambda."""

    def envelope(self, horizon):
        return le.QuantileEnvelope(lambda t, u: np.sqrt(t) * special.ndtri(u), 4, 3, 2)


class HookedWiener(Wiener):
    """With slices and an Esscher transform."""

    expected_increment = 0

    def sample_slice(self, t, rng):
        reach = np.sqrt(t * rng.chisquare(3, t.shape))
        return -reach, reach

    def cumulant(self, theta):
        return theta**2 / 2

    def esscher(self, theta):
        return self.tilted(theta)


class JumpingWiener(Wiener):
    def jump_diffusion(self):
        return le.JumpDiffusion(drift=0, sigma=1)


class ParetoClaims(le.Claims):
    """P(J > x) = x^−3 from 1 on."""

    mean, support = 1.5, (1, np.inf)

    def __call__(self, count, rng):
        return 1 + rng.pareto(3, count)

    def ladder(self, count, rng):
        sizes, share = 1 + rng.pareto(2, count), rng.random(count)
        return share * sizes, (1 - share) * sizes


class ParetoLosses(le.LevyProcess):
    """Claims at the rate 1. It rests between them, and so has no positivity."""

    claims, expected_increment = ParetoClaims(), 1.5

    def sample(self, t, rng):
        owners = np.repeat(np.arange(t.size), rng.poisson(t.ravel()))
        return np.bincount(owners, self.claims(len(owners), rng), t.size).reshape(t.shape) * 1.0

    def envelope(self, horizon):
        return le.MomentEnvelope(1, 1.5)

    def jump_diffusion(self):
        return le.JumpDiffusion(0, 0, 1, self.claims)

    def monotonicity(self):
        return 1

    def atom_unit(self):
        return 0


class FullWiener(SureWiener):
    """Brownian motion with every hook, and so with all that the built-in one can do."""

    is_symmetric, expected_increment = True, 0

    def sample_slice(self, t, rng):
        reach = np.sqrt(t * rng.chisquare(3, t.shape))
        return -reach, reach

    def jump_diffusion(self):
        return le.JumpDiffusion(drift=0, sigma=1)

    def cumulant(self, theta):
        return theta**2 / 2

    def esscher(self, theta):
        return self.tilted(theta)

    def stable_parameters(self):
        return le.StableParameters(2, 0.5, 0.5**0.5)


@attrs.frozen
class NormalHeights(le.SlicedHeightLaw, le.SummedBoundLaw):
    is_signed: bool
    horizon: float
    terms = (le.HeightBound(np.log(1.22), 0.5, 0.25),)  # √(−2 log p) ≤ 1.22 p^−¼

    def at_rarity(self, log_length, rarity, rng):
        z = np.sqrt(-2 * np.log(rarity)) * np.cos(np.pi * rng.random(len(rarity)))
        return le.SignedLog(log_length / 2 + np.log(np.abs(z)), np.sign(z) if self.is_signed else 1)

    def sliced(self, log_length, rng):
        reach = np.sqrt(rng.chisquare(3, len(log_length)))
        low = -reach if self.is_signed else 0 * reach
        return le.Slice(log_length / 2, rng.uniform(low, reach), low, reach)


class LogarithmicWiener(Wiener, le.Envelope):
    def envelope(self, horizon):
        return self

    def heights(self, process, horizon, side):
        return NormalHeights(side == 0, horizon)


class WaldClock(le.LevyProcess):
    """The first passage times of Brownian motion: a stable subordinator of index 1/2."""

    positivity = 1
    has_integrable_cf = True

    def sample(self, t, rng):
        return (t / rng.standard_normal(np.shape(t))) ** 2

    def envelope(self, horizon):
        return le.QuantileEnvelope(lambda t, u: (t / special.ndtri(u / 2)) ** 2, 0.25, 1.73, 0.5)


class KnownTotalStreams(le.FaceStreams):
    """Brownian meanders whose faces are all drawn at the start, to far below rounding."""

    DEPTH = 80

    def __init__(self, process, log_horizon, rng, theta):
        super().__init__(log_horizon)
        sticks = rng.exponential(1 / theta, (len(log_horizon), self.DEPTH))
        self.remaining = log_horizon[:, None] - sticks.cumsum(axis=1)
        self.lengths = self.remaining + np.log(np.expm1(sticks))
        sizes = np.abs(process.sample(np.ones(sticks.shape), rng))
        self.heights = self.lengths / 2 + np.log(sizes)
        self.bounds = np.logaddexp.accumulate(self.heights[:, ::-1], axis=1)[:, ::-1]
        self.drawn = np.zeros(len(log_horizon), int)

    def step(self, rows, rng):
        at = rows, self.drawn[rows]
        self.drawn[rows] += 1
        later = self.bounds[rows, self.drawn[rows]]
        return le.Step(self.lengths[at], self.heights[at], self.remaining[at], later + 0.5)


@attrs.frozen
class KnownTotalSampler(le.MeanderMinorantSampler):
    theta: float = 0.5

    def start(self, process, log_horizon, rng):
        return KnownTotalStreams(process, log_horizon, rng, self.theta)


class WienerBridge(le.Bridge):
    """The state is the increment. `spread` is right at 1/2."""

    spread = 0.5

    def root(self, length, rng):
        return (rng.normal(0, np.sqrt(length)),)

    def halve(self, length, state, variates):
        bump = self.spread * np.sqrt(length) * variates.normal()
        return (state[0] / 2 + bump,), (state[0] / 2 - bump,)

    def bound(self, length, state, surprise):
        room = np.sqrt(length * (surprise + np.log(8 * surprise) + 1) / 2)
        return le.Moves(state[0], state[0], room, room)


class BridgedWiener(Wiener):
    is_symmetric, expected_increment, kind = True, 0, WienerBridge

    def bridge(self):
        return self.kind()


class CounterBridge(le.Bridge):
    """The count of a Poisson process of rate 3, split by a binomial variable."""

    is_sure = True

    def root(self, length, rng):
        return (rng.poisson(3 * length),)

    def halve(self, length, state, variates):
        left = np.ceil(special.bdtrik(variates.uniform(), state[0].clip(1), 0.5)).clip(0, state[0])
        return (left,), (state[0] - left,)

    def bound(self, length, state, surprise):
        return le.Moves(state[0], 0, 0, state[0])


class BridgedCounter(le.LevyProcess):
    def sample(self, t, rng):
        return rng.poisson(3 * t)

    def envelope(self, horizon):
        return le.MomentEnvelope(1, 3)

    def atom_unit(self):
        return 1

    def bridge(self):
        return CounterBridge()
