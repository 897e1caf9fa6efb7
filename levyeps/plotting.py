"""Pictures of samples, behind `EpsilonStrong.plot`. Matplotlib is imported when used."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from levyeps._arguments import describe
from levyeps._arrays import Array
from levyeps.samples.base import EpsilonStrong, picture
from levyeps.samples.functions import FunctionSample
from levyeps.samples.numbers import NumberSample
from levyeps.samples.whole import PathSample

_MOST_STEPS = 2000  # of a distribution function; more cannot be seen


def _axes(sample: EpsilonStrong, ax: Any) -> Any:
    try:
        from matplotlib import pyplot
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError("plot() needs Matplotlib: run `pip install matplotlib`") from error
    if not np.prod(sample.shape):
        raise ValueError(f"there is nothing to plot in a sample of shape {sample.shape}")
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be Matplotlib axes, such as plt.gca(), got {describe(ax)}")
    return pyplot.gca() if ax is None else ax


def _number_of(sample: EpsilonStrong, index: Any) -> int:
    try:
        numbers = np.arange(np.prod(sample.shape, dtype=int)).reshape(sample.shape)
        return 0 if index is None else int(numbers[index].item())
    except (IndexError, ValueError):
        raise ValueError(
            f"index must pick one sample of a batch of shape {sample.shape}, got {describe(index)}"
        ) from None


@picture.register(PathSample)
def _tube(sample: PathSample, ax: Any, index: Any = None, **options: Any) -> Any:
    ax = _axes(sample, ax)
    (begin, low, high), horizon, eps = sample._tube.outline(_number_of(sample, index))
    # Steps are merged outwards, so that the band still holds the path.
    first = np.unique(np.floor(begin / horizon * _MOST_STEPS), return_index=True)[1]
    is_long = np.diff(begin, append=horizon) > horizon / _MOST_STEPS
    first = np.union1d(first, is_long.nonzero()[0])
    times = np.append(begin[first], horizon).repeat(2)[1:-1]
    low, high = np.minimum.reduceat(low, first), np.maximum.reduceat(high, first)
    options = {"label": f"eps {eps:.2g}", **options}
    if "lw" not in options:
        options.setdefault("linewidth", 0.7)
    _plot_band(ax, (times, low.repeat(2)), (times, high.repeat(2)), options)
    ax.set(xlabel="time", ylabel="X")
    return ax


@picture.register(FunctionSample)
def _sandwich(sample: FunctionSample, ax: Any, index: Any = None, **options: Any) -> Any:
    ax = _axes(sample, ax)
    view = sample._outline(_number_of(sample, index))
    options.setdefault("label", f"error {view.error:.2g}")
    colour = _plot_band(ax, view.lower, view.upper, options)
    (start, end), (low, high) = view.time, view.extremum
    ax.plot([start, end, end, start, start], [low, low, high, high, low], ":", color=colour)
    ax.plot((start + end) / 2, (low + high) / 2, "+", color=colour)
    ax.set(xlabel="time", ylabel=sample._name)
    return ax


@picture.register(NumberSample)
def _distribution(sample: NumberSample, ax: Any, **options: Any) -> Any:
    ax = _axes(sample, ax)
    earlier, reach = len(ax.patches), []
    for label, lower, upper in _columns(sample):
        lower, upper, count = np.sort(lower), np.sort(upper), len(lower)
        ranks = np.unique(np.linspace(0, count, _MOST_STEPS + 1).astype(int))
        heights = ranks.repeat(2)[1:-1] / count
        # Steps are merged outwards, so that the band still holds the true distribution function.
        left, right = lower[ranks[:-1]].repeat(2), upper[ranks[1:] - 1].repeat(2)
        _plot_band(ax, (left, heights), (right, heights), {"label": label, **options})
        # A few huge draws must not squeeze the rest into a line.
        reach += [lower[count // 50], upper[-1 - count // 50]]
    low, high = min(reach), max(reach)
    if np.isfinite([low, high]).all() and low < high:
        low, high = low - (high - low) / 20, high + (high - low) / 20
        if earlier:
            low, high = min(low, ax.get_xlim()[0]), max(high, ax.get_xlim()[1])
        ax.set_xlim(low, high)
    ax.set(xlabel=sample._name, ylabel="share of samples at or below")
    return ax


def _columns(sample: NumberSample) -> Iterator[tuple[str, Array, Array]]:
    """A label and the bounds for each law in a batch. Horizons of a path's own are one mixture."""
    size, horizon = sample._batch.size, sample._batch.horizon
    lower, upper = (np.reshape(x, (math.prod(size), -1)) for x in (sample.lower, sample.upper))
    horizons, each = np.unique(horizon), np.broadcast_to(horizon, size).ravel()
    if sample._entries:
        yield from ((f"entry {k}", lower[:, k], upper[:, k]) for k in range(lower.shape[1]))
    elif 1 < len(horizons) <= len(each) / 2:
        yield from ((f"horizon {t:g}", lower[each == t, 0], upper[each == t, 0]) for t in horizons)
    else:
        pooled = f", {len(horizons):,} horizons pooled" if len(horizons) > 1 else ""
        yield f"error {np.max(sample.error):.2g}{pooled}", lower[:, 0], upper[:, 0]


def _plot_band(
    ax: Any, first: tuple[Array, Array], second: tuple[Array, Array], options: dict[str, Any]
) -> Any:
    """Draw two curves in one colour, shade between them, and return the colour."""
    (line,) = ax.plot(*first, **options)
    colour = line.get_color()
    (other,) = ax.plot(*second, color=colour)
    other.update_from(line)
    other.set_label("_")
    outline = [np.concatenate([a, b[::-1]]) for a, b in zip(first, second, strict=True)]
    ax.fill(*outline, color=colour, alpha=0.15, linewidth=0)
    return colour
