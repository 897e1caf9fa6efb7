"""Cost against the batch size, ε and the number of times; and the price of a certificate."""

from functools import partial

import numpy as np
from harness import best_seconds, cost, describe_run, row, seconds, table

import levyeps as le

Z, FACES = le.Stable(1.5, 0.5), le.EnvelopeSampler()
PAPERS_RHOS = [0.95, 0.5, 0.1, 0.05, 0.01, 0.005]
PAPERS_SECONDS = {  # for 10^4 samples, from the timing table of the source paper
    0.5: [0.301, 0.314, 0.690, 1.165, 4.904, 9.724],
    0.1: [0.197, 0.242, 0.738, 1.367, 6.257, 12.148],
    0.05: [0.229, 0.318, 1.125, 2.137, 9.864, 20.131],
}


def batch_size():
    """Sizes are compared with each other: the unit itself changes once a huge batch is freed."""
    table("`meander_endpoint` against the batch size", "size", "time a sample, over that at 10^6")
    sizes = np.array([10**5, 10**6, 10**7])
    le.meander_endpoint(Z, size=10**5)
    draws = [partial(le.meander_endpoint, Z, size=size, rng=0) for size in sizes]
    times = np.array([[seconds(draw) for draw in draws] for _ in range(3)]) / sizes
    for size, ratio in zip(sizes, np.median(times / times[:, 1:2], axis=0), strict=True):
        row(f"{size:,}", ratio)


def tolerance():
    table(
        "`meander_endpoint` by `EnvelopeSampler()`, against ε",
        "ε",
        "faces",
        "units a sample",
        "units a face",
    )
    for eps in (1e-5, 1e-10, 1e-25, 1e-50, 1e-100):
        draw = partial(le.meander_endpoint, Z, eps=eps, size=2**17, rng=0, sampler=FACES)
        faces, units = draw().n_faces.mean(), cost(draw, 2**17, rounds=3)
        row(eps, faces, units, units / faces)


def dates():
    names = "`running_supremum`", "`barrier_expectation`", "`meander_marginals`"
    table("Units for each path and date, at m dates", "m", *names)
    process = le.NormalInverseGaussian(15, -5, 0.5)
    for m in (2, 10, 100, 1000):
        size, times = 500_000 // m, np.linspace(0.5, 1, m)
        draws = (
            partial(le.running_supremum, process, times, size=size, rng=0),
            partial(le.barrier_expectation, process, None, times, size, lower=-1, rng=0),
            partial(le.meander_marginals, Z, times, size=size, rng=0),
        )
        row(m, *(cost(draw, size * m, rounds=2) for draw in draws))


def least_faces(process, eps, count=20_000, depth=150):
    """The faces after which the rest truly sum to less than ε: what an oracle would draw."""
    rng = np.random.default_rng(0)
    sticks = rng.exponential(1 / process.rho, (count, depth))
    log_lengths = np.log(-np.expm1(-sticks)) - (sticks.cumsum(axis=1) - sticks)
    values = process.sample(np.ones(int(1.2 * sticks.size / process.rho)), rng)
    heights = np.exp(log_lengths / process.alpha) * values[values > 0][: sticks.size].reshape(
        sticks.shape
    )
    return (heights[:, ::-1].cumsum(axis=1) > eps).sum(axis=1).mean()


def certificate_price():
    table("Faces of a meander at ε = 2^-32", "(α, ρ)", "least", "certificate", "dominating process")
    paper = le.DominatingProcessSampler(burn_in=0)
    for alpha, rho in [(2, 0.5), (1.5, 2 / 3), (1.5, 0.5), (1.5, 1 / 3), (1, 0.5), (0.5, 0.5)]:
        process = le.Stable(alpha, rho)
        draw = partial(le.meander_endpoint, process, rng=0)
        faces = (
            draw(size=10**5, sampler=FACES).n_faces.mean(),
            draw(size=3000, sampler=paper).n_faces.mean(),
        )
        row(f"({alpha}, {rho:.2g})", least_faces(process, 2.0**-32), *faces)


def papers_table():
    table("Milliseconds for 10^4 meander minorants: the paper's / ours", "α \\ ρ", *PAPERS_RHOS)
    for alpha, theirs in PAPERS_SECONDS.items():
        draws = (
            partial(le.meander_minorant, le.Stable(alpha, rho), size=10**4, rng=0)
            for rho in PAPERS_RHOS
        )
        pairs = zip(theirs, map(best_seconds, draws), strict=True)
        row(alpha, *(f"{1000 * their:.0f} / {1000 * our:.1f}" for their, our in pairs))


if __name__ == "__main__":
    batch_size()
    tolerance()
    dates()
    certificate_price()
    papers_table()
    describe_run()
