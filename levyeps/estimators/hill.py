"""The tail index that the largest draws suggest, unless a light tail explains them better.

Rare, light jumps look heavy from the bulk, so Hill's estimate alone raises many false alarms. The
thresholds trade those against true alarms, at the rates that `benchmarks/alarms.py` measures.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from levyeps._arrays import Array, quiet

_FEWEST_AT_TOP = 5
_TOO_CLOSE = 0.01  # a chance so small says that the very largest draws are not heavy
_KNEE, _CUTOFF, _LOMAX = 5.25, 1.5, 3.0  # gains in log-likelihood that count as evidence


@quiet
def tail_index(largest: Array, *, is_bare_array: bool) -> float:
    """Hill's estimate from positive draws in falling order; inf if the tail is seen to be light.

    Theory has had no say on a plain array, so more light tails are tried on it.
    """
    ranks = np.arange(1, len(largest))
    logs = (ranks * -np.diff(np.log(largest))).cumsum()  # Σ log(x/u) above each u: Gamma/index
    index = float(ranks[-1] / logs[-1])
    if index >= 2:
        return index
    is_close = scipy.special.gammainc(ranks, 2 * logs)[_FEWEST_AT_TOP - 1 :].min() < _TOO_CLOSE
    if is_close or not is_bare_array:
        return math.inf if is_close else index
    third = len(ranks) // 3
    is_cut_off = third / logs[third - 1] > 2 and _gain_of_cutoff(largest) > _CUTOFF
    return math.inf if is_cut_off or _gain_of_knee(largest, logs) > _KNEE else index


def _gain_of_knee(largest: Array, logs: Array) -> float:
    """For exponential jumps that stand out of a bulk with an index of its own."""
    count, top = len(logs), np.arange(1, len(logs))
    above, rest = logs[:-1], logs[-1] - logs[:-1]
    excess = (top * -np.diff(largest[:-1])).cumsum() / largest[1:-1]  # Σ (x/u − 1)
    heavy = np.minimum(top / above, 2)
    of_top = _fit(top, excess) - (top * np.log(heavy) - (heavy + 1) * above)
    of_split = _fit(top, above) + _fit(count - top, rest) - _fit(count, logs[-1])
    counts = (of_top > 0) & (top >= _FEWEST_AT_TOP) & (rest > 0)
    gains = np.where(counts, np.nan_to_num(of_top + of_split), 0)
    knee = int(gains.argmax()) + 1
    return 0.0 if _are_lomax(largest[:knee] - largest[knee]) else float(gains.max())


def _are_lomax(jumps: Array) -> bool:
    """Whether a shifted power law of index 2 fits them clearly better than an exponential law."""
    scales = jumps.mean() * 2 ** np.linspace(-4, 2, 25)[:, None]
    fits = (np.log(2 / scales) - 3 * np.log1p(jumps / scales)).sum(axis=1)
    return bool(fits.max() > _fit(len(jumps), jumps.sum()) + _LOMAX)


def _gain_of_cutoff(largest: Array) -> float:
    """For a tempered power law, whose hazard rate a/x + b lies between those of two best fits."""
    x = largest[:-1] / largest[-1]
    power, exponential = 1 / (x * np.log(x).mean()), 1 / (x - 1).mean()
    shares = np.linspace(0, 1, 11)[:, None]
    return float(np.log1p(shares * (exponential / power - 1)).sum(axis=1).max())


def _fit(count: Array | int, total: Array) -> Array:
    """The greatest log-likelihood of so many exponential variables with this sum."""
    return np.asarray(count * (np.log(count / total) - 1))
