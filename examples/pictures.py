"""The manual's pictures. Writes them into the present folder."""

import copy

import numpy as np
from matplotlib import pyplot as plt
from scipy import stats

import levyeps as le


def figure(height=3.4):
    return plt.subplots(figsize=(6.4, height), layout="constrained")[1]


def save(ax, name, **labels):
    ax.set(**labels)
    ax.legend()
    plt.savefig(f"{name}.png", dpi=110)


def tube():
    """The path of the README."""
    ax = figure(height=2.8)
    process = le.NormalInverseGaussian(15, -5, 0.5).risk_neutral(0.03)
    path = le.path(process, eps=0.1, rng=0)
    for eps, colour in [(0.1, "tab:blue"), (0.03, "tab:orange"), (0.002, "black")]:
        path.refine(eps).plot(ax, color=colour, label=f"eps = {eps:g}")
    save(ax, "tube", xlabel="time", ylabel="X")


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
    process = le.NormalInverseGaussian(15, -5, 0.5).risk_neutral(0.1)
    low = le.infimum(process, size=200_000, rng=0)
    weekly = process.sample(np.full((60_000, 52), 1 / 52), 1).cumsum(axis=1)

    def call(ends):
        return np.exp(-0.1) * np.maximum(100 * np.exp(ends) - 100, 0)

    # Both curves start from one plain price, so that its noise is not mistaken for a bias.
    plain = call(low.terminal).mean()
    for label, lows, payoffs in [
        ("watched continuously", low, call(low.terminal)),
        ("watched weekly", weekly.min(axis=1), call(weekly[:, -1])),
    ]:
        knocked_out = [(payoffs * (lows < np.log(b / 100))).mean() for b in barriers]
        ax.plot(barriers, plain - np.array(knocked_out), label=label)
    save(ax, "options", xlabel="barrier", ylabel="price of a down-and-out call")


def greeks():
    ax, spots, size = figure(), np.arange(97, 121.0), 50_000
    rate, dividend, sigma, years, strike, barrier = 0.08, 0.04, 0.25, 0.5, 100, 95
    process = le.BrownianMotion(sigma=sigma).risk_neutral(rate - dividend)

    def plain_call(spot):
        spread, forward = sigma * np.sqrt(years), spot * np.exp((rate - dividend) * years)
        d = np.log(forward / strike) / spread + spread / 2
        mean = forward * stats.norm.cdf(d) - strike * stats.norm.cdf(d - spread)
        return np.exp(-rate * years) * mean

    def closed_form(spot):
        power = 2 * (rate - dividend) / sigma**2 - 1
        return plain_call(spot) - (barrier / spot) ** power * plain_call(barrier**2 / spot)

    def lows(rng):
        return le.infimum(process, years, size=size, rng=rng)

    def price(spot, low):
        call = np.maximum(spot * np.exp(low.terminal) - strike, 0)
        return np.exp(-rate * years) * np.mean(call * (low >= np.log(barrier / spot)))

    exact = (closed_form(spots + 1e-4) - closed_form(spots - 1e-4)) / 2e-4
    ax.plot(spots, exact, color="0.4", label="closed form")
    shared, rng = lows(0), np.random.default_rng(1)
    for draw, style, label in [
        (lambda: shared, "o", "one sample for all spots"),
        (lambda: lows(rng), "x", "a fresh sample for each price"),
    ]:
        deltas = [(price(spot + 1, draw()) - price(spot - 1, draw())) / 2 for spot in spots]
        ax.plot(spots, deltas, style, label=label)
    save(ax, "greeks", xlabel="spot", ylabel=f"delta, from {size:,} paths")


def exits():
    ax, edges, size = figure(), np.linspace(0, 3, 76), 100_000
    evidence = le.BrownianMotion(drift=1)
    fixed = le.first_exit(evidence, -1, 1, size=size, rng=0)
    collapsing = le.first_exit(
        evidence, lambda t: t / 2 - 1, lambda t: 1 - t / 2, horizon=2, size=size, rng=1
    )
    for trials, colour, label in [
        (fixed, "tab:blue", "fixed bounds"),
        (collapsing, "tab:orange", "collapsing bounds"),
    ]:
        for side in (1, -1):
            density = np.histogram(trials.time[trials.side == side], edges)[0] / size / edges[1]
            ax.stairs(side * density, edges, color=colour, label=label if side == 1 else None)
    ax.axhline(0, color="0.6", linewidth=0.7)
    ax.text(1.5, 0.35, "upper answers")
    ax.text(1.5, -0.25, "lower answers, drawn downwards")
    ax.yaxis.set_major_formatter(lambda y, _: f"{abs(y):g}")
    save(ax, "exits", xlabel="decision time", ylabel="density")


def time_step():
    ax, steps, size = figure(), np.geomspace(3e-4, 3e-2, 7), 50_000
    rng, truth, means = np.random.default_rng(0), np.tanh(0.5) / 2, []
    for step in steps:
        x, total = np.zeros(size), 0
        while x.size:
            total += x.size * step
            x = x + rng.normal(-step, np.sqrt(step), x.size)
            x = x[abs(x) <= 0.5]
        means.append(total / size)
    ours = le.first_exit(le.BrownianMotion(-1), -0.5, 0.5, size=size, rng=0).time.mean()
    ax.semilogx(steps, np.array(means) / truth - 1, "o-", label="with a time step")
    ax.axhline(ours / truth - 1, color="tab:orange", label="first_exit")
    ax.yaxis.set_major_formatter("{x:.0%}")
    save(ax, "time_step", xlabel="time step", ylabel="error of the mean decision time")


def drawdowns():
    ax, shares = figure(), np.linspace(0, 0.7, 141)
    for process, label in [
        (le.BrownianMotion(sigma=0.2), "Brownian"),
        (le.Merton(0.1, 1 / 3, -0.24, 0.18, drift=0.08), "Merton, with the same volatility"),
    ]:
        loss = 1 - np.exp(-le.maximum_drawdown(process, size=10_000, rng=1))
        ax.semilogy(shares, (loss > shares[:, None]).mean(axis=1), label=label)
    ax.xaxis.set_major_formatter("{x:.0%}")
    save(ax, "drawdowns", xlabel="share of the peak price lost", ylabel="chance", ylim=(2e-3, 1.2))


def bars():
    """The week of the guide to drawdowns."""
    ax, days, times = figure(), np.arange(6), np.linspace(0, 5, 1501)
    week = le.path(le.NormalInverseGaussian(60, -5, 2.4), 5 / 252, eps=1e-7, rng=2)
    prices = 100 * np.exp(week.at(days / 252))
    highs, lows = (100 * np.exp(side(days[1:] / 252)) for side in (week.highs, week.lows))
    middles = days[:-1] + 0.5
    ax.bar(middles, highs - lows, 1, lows, alpha=0.2, edgecolor="white", label="low to high")
    ax.plot(times, 100 * np.exp(week.at(times / 252)), color="0.3", linewidth=0.7, label="the path")
    ax.plot(days, prices, "o", color="tab:orange", label="opens and closes")
    ax.use_sticky_edges = False
    save(ax, "bars", xlabel="day", ylabel="price")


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


for draw in (
    tube,
    sandwich,
    faces,
    options,
    greeks,
    exits,
    time_step,
    drawdowns,
    bars,
    ruin,
    meanders,
):
    draw()
