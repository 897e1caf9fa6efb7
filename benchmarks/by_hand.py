"""What a user would write in NumPy, for paths over [0, 1]."""

import numpy as np

STICKS = 20


def brownian_increments(process, t, rng):
    return process.sigma * np.sqrt(t.flat[0]) * rng.standard_normal(t.shape)


def nig_increments(process, t, rng):
    gamma = np.sqrt(process.alpha**2 - process.beta**2)
    clock = rng.wald(process.delta * t / gamma, (process.delta * t) ** 2).clip(0)
    return process.drift * t + process.beta * clock + np.sqrt(clock) * rng.standard_normal(t.shape)


def variance_gamma_increments(process, t, rng):
    clock = rng.gamma(t / process.nu, process.nu)
    noise = process.sigma * np.sqrt(clock) * rng.standard_normal(t.shape)
    return process.drift * t + process.theta * clock + noise


def sticks(increments, process, size, rng):
    """A fixed number of faces, the last of which is all that is left. It is biased low."""
    rng, left = np.random.default_rng(rng), np.ones(size)
    top, end = np.zeros((2, size))
    for k in range(STICKS):
        length = left * rng.random(size) if k < STICKS - 1 else left
        left = left - length
        height = increments(process, np.maximum(length, 1e-100), rng)
        top += np.maximum(height, 0)
        end += height
    return top, end


def merton_jumps(process, count, rng):
    return rng.normal(process.jump_mean, process.jump_std, count)


def kou_jumps(process, count, rng):
    scale = np.where(rng.random(count) < process.p_up, 1 / process.eta_up, -1 / process.eta_down)
    return scale * rng.standard_exponential(count)


def bridge_maximum(process, length, count, rng):
    step = process.drift * length + process.sigma * np.sqrt(length) * rng.standard_normal(count)
    spread = 2 * process.sigma**2 * length * rng.standard_exponential(count)
    return (step + np.sqrt(step**2 + spread)) / 2, step


def bridges(jumps, process, size, rng):
    """The maximum of the Brownian bridge between jumps. It is exact."""
    rng, rows = np.random.default_rng(rng), np.arange(size)
    top, end, left = np.zeros(size), np.zeros(size), np.ones(size)
    while rows.size:
        wait = rng.exponential(1 / process.rate, rows.size)
        peak, step = bridge_maximum(process, np.minimum(wait, left), rows.size, rng)
        start = end[rows]
        top[rows] = np.maximum(top[rows], start + peak)
        goes_on = wait < left
        end[rows] = start + step
        rows, left = rows[goes_on], (left - wait)[goes_on]
        end[rows] += jumps(process, rows.size, rng)
    return top, end


def closed_form(process, size, rng):
    return bridge_maximum(process, 1.0, size, np.random.default_rng(rng))


def daily_grid(process, lower, upper, size, rng):
    """Whether NIG paths are between two barriers at the end of each of 252 days."""
    rng, day = np.random.default_rng(rng), np.full(size, 1 / 252)
    position, is_inside = np.zeros(size), np.ones(size, bool)
    for _ in range(252):
        position += nig_increments(process, day, rng)
        is_inside &= (lower <= position) & (position <= upper)
    return is_inside


def grid_drawdowns(increments, process, size, rng, steps=1000):
    """The greatest fall between the points of a grid, for 100 paths at a time. It is biased low."""
    rng, t, falls = np.random.default_rng(rng), np.full((100, steps), 1 / steps), []
    for _ in range(size // 100):
        values = increments(process, t, rng).cumsum(axis=1)
        falls.append((np.maximum.accumulate(np.maximum(values, 0), axis=1) - values).max(axis=1))
    return np.concatenate(falls)
