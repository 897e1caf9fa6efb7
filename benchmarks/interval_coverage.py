"""How often the 95% interval of `passage_probability` holds a truth that is found another way.

Its argument is the number of runs.
"""

import math
import sys
import warnings
from unittest import mock

import numpy as np
from scipy import integrate, signal, special, stats

import levyeps as le
from levyeps.estimators import passage_probabilities as probabilities
from levyeps.routes.choice import route_for
from levyeps.routes.passage.chances import Chance

DRAWS = 5000
DAY, WEEK, YEAR = 1 / 252, 1 / 52, 1.0


def kou_truth(kou, level, horizon):
    """Invert E exp(−qτ)/q by Euler summation. Two roots of ψ = q give that transform."""
    p, up, down = kou.p_up, kou.eta_up, kou.eta_down
    if level < 0:
        return kou_truth(le.Kou(kou.sigma, kou.rate, 1 - p, down, up, -kou.drift), -level, horizon)
    x = np.polynomial.Polynomial([0, 1])

    def transform(q):
        diffusion = kou.drift * x + kou.sigma**2 * x**2 / 2 - kou.rate - q
        jumps = kou.rate * (p * up * (down + x) + (1 - p) * down * (up - x))
        roots = (diffusion * (up - x) * (down + x) + jumps).roots()
        a, b = roots[roots.real > 0]
        terms = (up - a) * b * np.exp(-level * a) + (b - up) * a * np.exp(-level * b)
        return terms / (up * (b - a) * q)

    shift, k = 30.0, np.arange(61)
    terms = [(-1) ** j * transform((shift + 2j * math.pi * j) / (2 * horizon)).real for j in k]
    sums = math.exp(shift / 2) / horizon * (np.cumsum(terms) - terms[0] / 2)
    return float(sums[-21:] @ stats.binom.pmf(np.arange(21), 20, 0.5))


def diffusion_truth(sigma, rate, drift, jumps, level, horizon, depth):
    """Passage above `level` with jumps of the SciPy law `jumps`, by quadrature.

    The chance u(a) of passage from a distance a has a transform in time that solves a linear
    integral equation. Its series in the number of jumps is summed on a grid from 0 to `depth`,
    and inverted by Euler summation. Two grids are extrapolated.
    """

    def on_grid(cells):
        step = level / cells
        a = step * np.arange(math.ceil(depth / step) + 1)
        offsets = step * np.arange(1 - len(a), len(a))
        density, beyond = jumps.pdf(offsets), jumps.sf(a)
        weights = np.full(len(a), step)
        weights[[0, -1]] /= 2

        def smoothed(values, decay):
            """The integral of exp(−decay (a − y)) values(y) up to a, for a broken line."""
            z = decay * step
            whole = -np.expm1(-z) / z
            near = (1 - whole) / z
            gains = step * (near * values[1:] + (whole - near) * values[:-1])
            return np.append(0, signal.lfilter([1], [1, -np.exp(-z)], gains))

        def transform(q):
            nu = np.sqrt(drift**2 + 2 * sigma**2 * (q + rate))
            towards, away = (nu - drift) / sigma**2, (nu + drift) / sigma**2
            creeping = np.exp(-towards * a)
            total, term, source = creeping, creeping, beyond
            while True:
                source = source + signal.fftconvolve(density, weights * term, "valid")
                free = smoothed(source, towards) + smoothed(source[::-1], away)[::-1]
                term, source = rate / nu * (free - free[0] * creeping), 0
                total = total + term
                if np.abs(term).max() < 1e-15:
                    return total[cells] / q

        shift = 23.0
        terms = [
            (-1) ** j * transform((shift + 2j * math.pi * j) / (2 * horizon)).real
            for j in range(31)
        ]
        sums = math.exp(shift / 2) / horizon * (np.cumsum(terms) - terms[0] / 2)
        return sums[-13:] @ stats.binom.pmf(np.arange(13), 12, 0.5)

    return float(4 * on_grid(400) - on_grid(200)) / 3


def merton_truth(merton, level, horizon):
    sign = math.copysign(1, level)
    jumps = stats.norm(sign * merton.jump_mean, merton.jump_std)
    spread = merton.sigma * math.sqrt(horizon) + merton.jump_std
    depth = abs(level) + 8 * spread + 3 * abs(merton.jump_mean)
    return diffusion_truth(
        merton.sigma, merton.rate, sign * merton.drift, jumps, abs(level), horizon, depth
    )


def truth_of(process, level, horizon):
    return (kou_truth if isinstance(process, le.Kou) else merton_truth)(process, level, horizon)


def by_diffusion(process, level, horizon):
    """The chance of passage before any jump."""
    distance, drift = abs(level), math.copysign(1, level) * process.drift

    def density(t):
        spread = process.sigma * math.sqrt(t)
        return math.exp(-process.rate * t) * stats.norm.pdf(distance, drift * t, spread) / t

    return distance * integrate.quad(density, 0, horizon, epsabs=0)[0]


def measure(process, level, horizon, truth, runs, draws=DRAWS):
    """The shares of runs that warn and that miss in silence, and the estimates."""
    warned = missed = 0
    estimates = []
    # The choice of a route draws nothing, and takes most of a short run. So it is made once.
    towards = process if level > 0 else -process
    route = route_for(Chance(towards, np.array([horizon]), level=abs(level)))
    for seed in range(runs):
        with (
            mock.patch.object(probabilities, "route_for", return_value=route),
            warnings.catch_warnings(record=True, action="always") as caught,
        ):
            estimate = le.passage_probability(process, level, draws, horizon=horizon, rng=seed)
        assert all(warning.category is le.FewEventsWarning for warning in caught)
        low, high = estimate.confidence_interval
        warned += bool(caught)
        missed += not caught and not low <= truth <= high
        estimates.append(estimate.value)
    return warned / runs, missed / runs, np.array(estimates)


CRASHES, MERTON = le.Merton(0.2, 0.1, -0.3, 0.1), le.Merton(0.2, 1, -0.1, 0.1, 0.05)
RARE_KOU, KOU = le.Kou(0.2, 0.1, 0.3, 20, 8), le.Kou(0.2, 3, 0.4, 25, 10, 0.05)
MODELS = {"Merton, rare crashes": CRASHES, "Merton": MERTON, "Kou, rare": RARE_KOU, "Kou": KOU}
LEVELS = {
    DAY: (-0.03, -0.045, -0.05, -0.1, -0.5, 0.05),
    WEEK: (-0.06, -0.09, -0.2, -0.6, 0.11),
    YEAR: (-0.2, -0.5, -1.5, 0.8),
}


def other_cases():
    """Semi-heavy and heavy tails, over short horizons."""
    # A subordinator has passed if and only if it ends above the level.
    yield "gamma", le.GammaSubordinator(5, 20), 0.2, DAY, special.gammaincc(5 * DAY, 20 * 0.2)
    for name, law, rate, level in [
        ("lognormal", stats.lognorm(0.8, scale=math.exp(-6)), 20, 0.06),
        ("Lomax", stats.lomax(2.5, scale=0.02), 5, 0.06),
    ]:
        process = le.BrownianMotion(sigma=0.2) + le.CompoundPoisson(rate, law)
        yield (
            f"{name} jumps",
            process,
            level,
            DAY,
            diffusion_truth(0.2, rate, 0, law, level, DAY, 0.2),
        )
    for name, process in [
        ("NIG", le.NormalInverseGaussian(15, -5, 0.5)),
        ("variance gamma", le.VarianceGamma(0.2, 0.2, -0.1)),
        ("CGMY", le.CGMY(1, 5, 10, 0.5)),
    ]:
        for level in (-0.05, -0.2, -0.5):
            # No formula: a run 400 times as long stands in. Tests check that it has no bias.
            long = le.passage_probability(process, level, 400 * DRAWS, horizon=DAY, rng=2**32)
            yield name, process, level, DAY, long.value


if __name__ == "__main__":
    from harness import row, table

    runs = int(sys.argv[1]) if sys.argv[1:] else 1000
    title = f"{runs} runs of {DRAWS:,} draws"
    heads = "level", "days", "truth", "relative error", "warn", "miss in silence"

    def report(name, process, level, horizon, truth, *more):
        warned, missed, values = measure(process, level, horizon, truth, runs)
        error = math.sqrt(np.mean((values / truth - 1) ** 2))
        cells = f"{level}", f"{horizon / DAY:.0f}", f"{truth:.4e}", f"{error:.2%}"
        row(name, *cells, f"{warned:.1%}", f"{missed:.1%}", *more)

    table(title, "model", *heads, "share before any jump")
    for name, process in MODELS.items():
        for horizon, levels in LEVELS.items():
            for level in levels:
                truth = truth_of(process, level, horizon)
                share = by_diffusion(process, level, horizon) / truth
                report(name, process, level, horizon, truth, f"{share:.0%}")
    table(title, "model", *heads)
    for case in other_cases():
        report(*case)
