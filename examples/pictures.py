"""The manual's pictures. Writes them into the present folder."""

import copy

import numpy as np
from matplotlib import pyplot as plt
from scipy import stats

import levyeps as le


def figure():
    return plt.subplots(figsize=(6.4, 3.4), layout="constrained")[1]


def save(ax, name, **labels):
    ax.set(**labels)
    ax.legend()
    plt.savefig(f"{name}.png", dpi=110)


def sandwich():
    ax = figure()
    hull = le.convex_minorant(le.TiltedStable(1.5, 0.5, drift=0.3), eps=3, size=4000, rng=0)
    # Of many paths, show one that has a dip and whose first two sandwiches are wide.
    twin = copy.copy(hull)
    first, second = twin.error, twin.refine(0.6).error
    dips = (abs(twin.extremum.time - 0.5) < 0.2) & (abs(twin.extremum + 1) < 0.3)
    index = np.argmax(dips * np.minimum(first / 3, second / 0.6) * (abs(twin.terminal) < 1))
    for eps, colour in [(3, "tab:blue"), (0.6, "tab:orange"), (1e-6, "black")]:
        hull.refine(eps).plot(ax, index=index, color=colour, label=f"eps = {eps:g}")
    save(ax, "sandwich")


def faces():
    """A path on a fine grid, for the eye alone, with the corners of its own convex minorant."""
    ax, times = figure(), np.linspace(0, 1, 4001)
    steps = le.Stable(1.8, 0.5).sample(np.tile(np.diff(times), (40, 1)), rng=0)
    paths = np.pad(steps.cumsum(axis=1), [(0, 0), (1, 0)])
    path = paths[np.argmin(abs(paths.argmin(axis=1) / 4000 - 0.45) + abs(paths[:, -1]) / 4)]
    corners = [0]
    while corners[-1] < len(times) - 1:
        at = corners[-1]
        corners.append(
            at + 1 + np.argmin((path[at + 1 :] - path[at]) / (times[at + 1 :] - times[at]))
        )
    low = corners.index(path.argmin())
    ax.plot(times, path, color="0.6", linewidth=0.7, label="a path")
    for own, label in [(corners[: low + 1], "faces that fall"), (corners[low:], "faces that rise")]:
        ax.plot(times[own], path[own], ".-", label=label)
    save(ax, "faces", xlabel="time", ylabel="X")


def options():
    ax, barriers = figure(), np.linspace(80, 99.5, 40)
    process = le.NormalInverseGaussian(15, -5, 0.5).risk_neutral(0.03)
    low = le.infimum(process, size=400_000, rng=0)
    weekly = process.sample(np.full((200_000, 52), 1 / 52), 1).cumsum(axis=1)
    for label, lows, ends in [
        ("watched continuously", low, low.terminal),
        ("watched weekly", weekly.min(axis=1), weekly[:, -1]),
    ]:
        call = np.exp(-0.03) * np.maximum(100 * np.exp(ends) - 100, 0)
        ax.plot(
            barriers, [(call * (lows >= np.log(b / 100))).mean() for b in barriers], label=label
        )
    save(ax, "options", xlabel="barrier", ylabel="price of a down-and-out call")


def ruin():
    ax, capitals = figure(), np.linspace(0.5, 10, 12)
    surplus = -le.CompoundPoisson(3, stats.expon(scale=0.2), drift=-1)
    ax.plot(capitals, 0.6 * np.exp(-2 * capitals), color="0.6", label="0.6 exp(−2u)")
    for horizon, label in [(np.inf, "ever"), (2, "within two years")]:
        chances = [
            le.passage_probability(surplus, -u, 10**4, horizon=horizon, rng=0) for u in capitals
        ]
        ax.semilogy(capitals, [chance.value for chance in chances], "o", label=label)
    save(ax, "ruin", xlabel="capital u", ylabel="probability of ruin")


def meanders():
    ax, x = figure(), np.linspace(0, 5, 500)
    for drift, colour in [(-2, "tab:blue"), (0, "tab:orange"), (2, "tab:green")]:
        end = le.meander_endpoint(le.BrownianMotion(drift), size=20_000, rng=0)
        density = x * np.exp(drift * x - x**2 / 2)
        ax.hist(end, bins=60, range=(0, 5), density=True, color=colour, alpha=0.35)
        ax.plot(x, density / density.sum() / x[1], color=colour, label=f"drift {drift}")
    save(ax, "meanders", xlabel="endpoint of a Brownian meander", ylabel="density")


for draw in (sandwich, faces, options, ruin, meanders):
    draw()
