"""The cost of each kind of sample, beside its target."""

import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from harness import best_seconds, cost, describe_run, row, table, unit

import levyeps as le

Z, X = le.Stable(1.5, 0.5), le.TiltedStable(1.5, 0.5, 0.3)
MANY, FEW = 10**6, 10**5
MODELS = [
    (le.NormalInverseGaussian(15, -5, 0.5, 0.1), 50),
    (le.VarianceGamma(0.2, 0.2, -0.1, 0.1), 50),
    (le.Merton(0.2, 1, -0.1, 0.2, 0.05), 100),
    (le.Kou(0.2, 3, 0.4, 10, 5, 0.1), 100),
    (le.CGMY(1, 5, 10, 0.5), ""),
]


class TimedWiener(le.LevyProcess):
    inside = 0.0

    def sample(self, t, rng):
        start = time.perf_counter()
        draws = rng.normal(0, np.sqrt(t))
        TimedWiener.inside += time.perf_counter() - start
        return draws

    def envelope(self, horizon):
        return le.MomentEnvelope(order=2, constant=1)


def case(name, target, draw, size, **options):
    row(name, cost(partial(draw, size=size, rng=0, **options), size), target)


def with_terminal(**options):
    return le.supremum(X, **options).terminal.lower


def indicators(**options):
    return le.meander_endpoint(Z, eps=1, **options).exceeds(1)


def bare_arithmetic(faces=22, span=2**15):
    """The random numbers and the special functions that an endpoint needs, and nothing else."""
    rng, x, out = np.random.Generator(np.random.SFC64(0)), np.empty(span), np.empty(span)
    for _ in range(faces * MANY // span):
        for _ in range(3):
            rng.random(out=x)
        for function in (np.log,) * 5 + (np.tan, np.tan, np.expm1, np.exp):
            function(x, out=out)


def stable_costs():
    table("Stable processes at (1.5, 0.5) and ε = 2^-32", "sample", "units", "target")
    for name, draw in [("meander_endpoint", le.meander_endpoint), ("supremum", le.supremum)]:
        case(f"`{name}`", 6, partial(draw, Z), MANY)
        case(f"`{name}`, two threads", 4, partial(draw, Z), MANY, workers=2)
    case("`supremum` with drift, `terminal` read", 14, with_terminal, MANY)
    case("`convex_minorant` with drift", 50, partial(le.convex_minorant, X), FEW)
    case("`meander_marginals` at (1/2, 1)", 60, partial(le.meander_marginals, Z, [0.5, 1]), FEW)
    case("`exact.meander_endpoint`", 8, partial(le.exact.meander_endpoint, Z), MANY)
    case("`exact.supremum`", "", partial(le.exact.supremum, Z), MANY)
    slow_corner = partial(le.meander_endpoint, le.Stable(0.05, 0.005))
    case("endpoint at (0.05, 0.005)", "first row", slow_corner, MANY)
    case("endpoint at ε = 1, then `exceeds(1)`", "first row", indicators, MANY)
    coarse = partial(le.meander_endpoint, Z, eps=2.0**-16, size=MANY, rng=0)
    row(
        "refining an endpoint from 2^-16",
        cost(le.NumberSample.refine, MANY, prepare=coarse),
        "first row",
    )
    row("the uniforms and special functions of 22 faces alone", cost(bare_arithmetic, MANY), "")
    with ThreadPoolExecutor(2) as pool:
        row(
            "the same on two threads",
            cost(lambda: list(pool.map(bare_arithmetic, [11, 11])), MANY),
            "",
        )


def model_costs():
    table("A supremum at ε = 2^-32", "process", "units", "target")
    for model, target in MODELS:
        case(f"`{model}`", target, partial(le.supremum, model), FEW)
    calls = 7
    total = cost(partial(le.supremum, TimedWiener(), size=FEW, rng=0), FEW, rounds=calls)
    inside = TimedWiener.inside / calls / FEW / unit()
    row(f"a subclass with {inside:.1f} units in its own `sample`", total, 2 * inside + 30)


def latencies():
    table("Wall time", "task", "seconds")
    for name, draw in [("meander_endpoint", le.meander_endpoint), ("supremum", le.supremum)]:
        row(
            f"one `{name}` alone",
            best_seconds(lambda d=draw: [d(Z, rng=i) for i in range(200)]) / 200,
        )
    paper = partial(le.meander_endpoint, Z, sampler=le.DominatingProcessSampler(burn_in=0), rng=0)
    row(
        "each endpoint of 1000 by `DominatingProcessSampler(burn_in=0)`",
        best_seconds(partial(paper, size=1000)) / 1000,
    )
    process = le.TiltedStable(1.5, 2 / 3, 1)
    for draw in (le.first_passage, le.unbiased_passage):
        row(
            f"4×10^4 draws of `{draw.__name__}`",
            best_seconds(partial(draw, process, 1, size=40_000, rng=0)),
        )
    with warnings.catch_warnings(action="ignore", category=le.InfiniteVarianceWarning):
        excursions = partial(le.excursion_expectation, Z, np.positive, 0.5, 40_000, rng=0)
        row("4×10^4 draws of `excursion_expectation`", best_seconds(excursions))


def passage_efficiency():
    table(
        "E min(σ, horizon) at level 1",
        "process",
        "horizon",
        "estimator",
        "variance",
        "units",
        "product",
    )
    for process, horizon in [(le.BrownianMotion(1), np.inf), (le.TiltedStable(1.5, 2 / 3, 1), 10)]:
        options = {"horizon": horizon, "size": FEW, "rng": 0}
        estimators = {
            "`first_passage`": lambda p=process, o=options: le.first_passage(p, 1, **o).unbiased,
            "`unbiased_passage`": partial(le.unbiased_passage, process, 1, **options),
        }
        for name, draw in estimators.items():
            variance, units = draw().var(), cost(draw, FEW, rounds=3)
            row(type(process).__name__, horizon, name, variance, units, variance * units)


if __name__ == "__main__":
    stable_costs()
    model_costs()
    latencies()
    passage_efficiency()
    describe_run()
