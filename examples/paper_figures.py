"""Redraw the numerical figures of the source paper, with closed forms overlaid, into figures/.

An argument such as 0.1 scales every sample size.
"""

import functools
import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib import pyplot as plt

import levyeps as le
from levyeps import closed_forms

SCALE = float(sys.argv[1]) if len(sys.argv) > 1 else 1.0
PAPERS_SAMPLER = le.DominatingProcessSampler(burn_in=0)
ALPHAS = np.linspace(1.1, 2, 10)
SKEWS = {
    "spectrally negative": lambda alpha: 1 / alpha,
    "symmetric": lambda alpha: 0.5,
    "spectrally positive": lambda alpha: 1 - 1 / alpha,
}


def scaled(n):
    return max(int(n * SCALE), 2)


def panels(count):
    return plt.subplots(1, count, figsize=(4.4 * count, 3.5), layout="constrained", squeeze=False)[
        1
    ][0]


def plot_estimates(ax, alphas, estimates, **options):
    ax.vlines(
        alphas, *np.transpose([estimate.confidence_interval for estimate in estimates]), **options
    )
    ax.plot(alphas, [estimate.value for estimate in estimates], ".", color=options["color"])
    ax.set_xlabel("α")


def sandwiches():
    process = le.Stable(1.5, 0.5)
    for ax, draw in zip(panels(2), (le.meander_minorant, le.convex_minorant), strict=True):
        hull = draw(process, eps=2, rng=63, sampler=PAPERS_SAMPLER)
        for eps in (2, 0.5, 1e-6):
            hull.refine(eps).plot(ax)
        ax.legend()


def number_of_faces():
    samplers = {
        "certificate": (le.EnvelopeSampler(), 500_000),
        "dominating process, no burn-in": (PAPERS_SAMPLER, 20_000),
    }
    for ax, (title, (sampler, size)) in zip(panels(2), samplers.items(), strict=True):
        for name, rho in SKEWS.items():
            end = le.meander_endpoint(
                le.Stable(1.5, rho(1.5)), size=scaled(size), rng=0, sampler=sampler
            )
            ax.semilogy(
                (end.n_faces.size - np.bincount(end.n_faces).cumsum()[:-1]) / end.n_faces.size,
                label=name,
            )
        ax.set(title=title, xlabel="n", ylabel="P(faces > n) at α = 1.5, ε = 2^-32")
        ax.legend()


def meander_moments():
    fine = np.linspace(1.1, 2, 91)
    for ax, is_mean in zip(panels(2), (True, False), strict=True):
        formula = closed_forms.meander_mean if is_mean else closed_forms.meander_negative_moment
        for colour, (name, rho) in enumerate(SKEWS.items()):
            estimates = [
                le.expectation(
                    functools.partial(le.meander_endpoint, le.Stable(alpha, rho(alpha))),
                    scaled(10_000),
                    f=None if is_mean else functools.partial(pow, exp=-alpha * rho(alpha)),
                    method="bootstrap",
                    rng=[colour, seed],
                )
                for seed, alpha in enumerate(ALPHAS)
            ]
            plot_estimates(ax, ALPHAS, estimates, color=f"C{colour}")
            ax.plot(
                fine, [formula(a, rho(a)) for a in fine], color=f"C{colour}", lw=0.8, label=name
            )
        ax.set(title="mean of the endpoint" if is_mean else "its moment of order −αρ")
        ax.legend(title="closed forms")


def mean_passage_times():
    for ax, (name, rho) in zip(panels(3), SKEWS.items(), strict=True):
        processes = [le.TiltedStable(alpha, rho(alpha), drift=1) for alpha in ALPHAS]
        for colour, (estimator, shift) in enumerate([("grid", -0.01), ("paper", 0.01)]):
            estimates = [
                le.passage_expectation(
                    process, 1, scaled(40_000), estimator=estimator, method="bootstrap", rng=seed
                )
                for seed, process in enumerate(processes)
            ]
            plot_estimates(ax, ALPHAS + shift, estimates, color=f"C{colour}", label=estimator)
        label = "Wald's identity" if name == "spectrally negative" else "Wald's lower bound"
        ax.axhline(1, color="black", lw=0.8, label=label)
        ax.set(title=name, ylabel="E σ, drift 1 and level 1", ylim=(0, None))
        ax.legend()


def excursion_means():
    alphas = ALPHAS[:-1]
    for ax, name in zip(panels(2), ("spectrally negative", "symmetric"), strict=True):
        processes = [le.Stable(alpha, SKEWS[name](alpha)) for alpha in alphas]
        estimates = [
            le.excursion_expectation(
                process, np.positive, 0.5, scaled(40_000), method="bootstrap", rng=seed
            )
            for seed, process in enumerate(processes)
        ]
        plot_estimates(ax, alphas, estimates, color="C0")
        ax.plot(2, 2 / np.sqrt(np.pi), "k*", label="√2 × the Brownian excursion")
        ax.set(title=name, ylabel="the excursion's mean at 1/2")
        ax.legend()


if __name__ == "__main__":
    # Most of these variances are infinite, so the intervals are too short: see docs/paper.md.
    warnings.simplefilter("ignore", le.InfiniteVarianceWarning)
    Path("figures").mkdir(exist_ok=True)
    for figure in (
        sandwiches,
        number_of_faces,
        meander_moments,
        mean_passage_times,
        excursion_means,
    ):
        figure()
        plt.savefig(f"figures/{figure.__name__}.png", dpi=110)
        plt.close()
        print(f"figures/{figure.__name__}.png")
