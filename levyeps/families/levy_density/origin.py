"""A Lévy density near 0, where a formula runs out of digits, and a fit takes its place."""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from levyeps._arrays import Array
from levyeps.families.levy_density.formula import STEPS, SURVEY, Formula
from levyeps.families.levy_density.panels import doublings, tabulated
from levyeps.families.tables.table import Table

_MISFIT = 2e-11  # a small share of the 1e-9 that we promise
_USELESS_NOISE = 1e-6
_LEAST_ROWS = 10 * STEPS  # over fewer, the fit could follow a wrong index
_NOISE_ROWS = 64 * STEPS  # cancellation shows within so many, if at all
_GUARD = 1e-6  # a formula that is 0 only this near 0, in its scale, is guarding against 0/0
_LOG_NO_MASS = -50.0  # beside the commonest jumps


def _terms(t: Array) -> Array:
    """Bessel functions, and so hyperbolic laws, have the terms with a logarithm."""
    powers = t[..., None] ** np.arange(5)
    return np.concatenate([powers, powers[..., 2:] * np.log(t)[..., None]], axis=-1)


@attrs.frozen(eq=False)
class Origin:
    """Below `switch` the density is c · x^(−1 − index) · (1 + `weights` · terms(x / `window`)).

    The formula has some digits down to `lowest`. Near `scale` it is last like that power.
    """

    index: float
    log_c: float
    switch: float
    lowest: float
    scale: float
    window: float = 1.0
    weights: Array = attrs.Factory(lambda: np.zeros(8))
    is_all_power: bool = False

    @property
    def slope(self) -> float:
        """Of the last factor, at 0."""
        return float(self.weights[1]) / self.window

    def logs(self, x: Array) -> Array:
        bend = (_terms(x / self.window) * self.weights).sum(axis=-1) if self.weights.any() else 0.0
        return np.asarray(self.log_c - (1 + self.index) * np.log(x) + np.log1p(bend))

    def table(self) -> Table:
        """Panels below the switch, until the plain power will do, or has next to no mass."""
        if self.log_c == -math.inf:
            return Table()
        depth = 2.0 ** (-50 if self.index >= 0 else 64 / self.index)
        return tabulated(self.logs, doublings(max(self.switch * depth, 1e-300), self.switch))


def active_origin(formula: Formula, index: float) -> Origin:
    """The origin of a side with endlessly many jumps, where q = x^(1 + index) ν(x) levels off."""
    logs = formula.logs(SURVEY)
    log_q = logs + (1 + index) * np.log(SURVEY)
    if (plateau := _plateau(formula, log_q)) is None:
        raise _wrong_index(formula, index)
    level = float(log_q[plateau + STEPS])
    gaps = np.abs(log_q[plateau:] - level)
    is_all_power = bool(gaps.max() < 1e-10)
    last = plateau + int((gaps > min(0.5, gaps.max() / 2)).argmax()) - 1
    last = int(SURVEY.searchsorted(1.0)) if is_all_power else last

    # From here on the rows run from the scale down, for as long as the formula gives numbers.
    x, log_q = SURVEY[last::-1], log_q[last::-1]
    count = int(np.cumprod(np.isfinite(log_q)).sum())
    if count < len(x) and x[count] > _GUARD * x[0] and not formula.values(x[[count]])[0]:
        raise _wrong_index(formula, index, cut=float(x[count]))
    noise = np.zeros(count)
    noise[:_NOISE_ROWS] = formula.noise(x[:count][:_NOISE_ROWS])
    for top in range(STEPS, count - _LEAST_ROWS, STEPS):
        doubts = np.maximum.accumulate(noise[top:])
        doubts = doubts[doubts < _USELESS_NOISE]
        if len(doubts) < _LEAST_ROWS or doubts[2 * STEPS] > 4 * _MISFIT:
            continue
        rows = slice(top, top + len(doubts))
        if (weights := _fit(x[rows] / x[top], np.expm1(log_q[rows] - level), doubts)) is not None:
            return Origin(
                index,
                log_c=level + math.log1p(weights[0]),
                switch=float(x[top + 2 * STEPS]),  # above this, the rows are too sparse to trust
                lowest=float(x[rows][-1]),
                scale=float(x[0]),
                window=float(x[top]),
                weights=np.append(0, weights[1:]) / (1 + weights[0]) * (not is_all_power),
                is_all_power=is_all_power,
            )
    raise (
        formula.too_noisy()
        if np.median(noise[: 4 * STEPS]) > _MISFIT
        else _wrong_index(formula, index)
    )


def _plateau(formula: Formula, log_q: Array) -> int | None:
    """The lowest row from which q is level, but for levels that cancellation has made."""
    starts = _steady_from(log_q, 1e-4)
    for row in starts[:0:-1]:
        if _cancels_at(formula, SURVEY[row]):
            return row
    return starts[0] if starts else None


def _cancels_at(formula: Formula, x: float) -> bool:
    """Whether hardly a digit is left. Rounding so coarse shows only further out."""
    return bool(formula.noise(x * 2.0 ** np.arange(0, 16, 1 / STEPS)).max() > _USELESS_NOISE)


def _steady_from(values: Array, change: float) -> list[int]:
    """The first rows of the runs, of four doublings or more, over which values hardly change."""
    is_level = np.abs(values[STEPS:] - values[:-STEPS]) < change
    is_steady = sliding_window_view(is_level, 3 * STEPS).all(axis=1)
    rows: list[int] = np.flatnonzero(np.diff(is_steady.astype(int), prepend=0) > 0).tolist()
    return rows


def _fit(t: Array, values: Array, doubts: Array) -> Array | None:
    """The weights of the terms, if they meet all values within their doubts."""
    if not np.abs(values).max() < 1:
        return None
    terms, trust = _terms(t), 1 / (_MISFIT / 16 + doubts)
    weights = np.linalg.lstsq(terms * trust[:, None], values * trust, rcond=None)[0]
    return weights if (np.abs(terms @ weights - values) < _MISFIT + 8 * doubts).all() else None


def finite_origin(formula: Formula, index: float, x: Array, logs: Array) -> Origin:
    """The origin of a side with finitely many jumps, which goes on as the power that it shows."""
    masses = logs + np.log(x)
    peak = int(masses.argmax())
    lowest = max(int((masses > masses[peak] + _LOG_NO_MASS).argmax()) - 1, 0)
    rows = np.arange(max(lowest, peak - _NOISE_ROWS), peak + 1)
    noisy = rows[formula.noise(x[rows]) > 4 * _MISFIT]
    shown = _shown_index(formula)
    if shown is not None and shown > -1e-3 and _cancels_at(formula, x[peak]):
        raise _wrong_index(formula, index)
    if noisy.size and noisy[-1] == peak:
        raise formula.too_noisy()
    lowest = int(noisy[-1]) + 1 if noisy.size else lowest
    switch, scale = float(x[lowest]), float(x[peak])
    if not noisy.size and masses[lowest] <= masses[peak] + _LOG_NO_MASS:
        return Origin(-1.0, -math.inf, switch, lowest=0.0, scale=scale)
    low, high = formula.logs(switch * np.array([1, 1 + 2.0**-4]))
    power = float(low - high) / math.log1p(2.0**-4) - 1
    if not -math.inf < power < -1e-3:
        raise _wrong_index(formula, index)
    return Origin(power, float(low) + (1 + power) * math.log(switch), switch, switch, scale)


def _shown_index(formula: Formula) -> float | None:
    """The index at the least jumps that show one, to the digits that it has."""
    logs = formula.logs(SURVEY)
    indices = (logs[:-STEPS] - logs[STEPS:]) / math.log(2) - 1
    if not (starts := _steady_from(indices, 1e-6)):
        return None
    windows = sliding_window_view(indices[starts[0] :][: 16 * STEPS], 2 * STEPS)
    steadiest = windows[np.nanargmin(np.ptp(windows, axis=1))]
    digits = math.floor(-math.log10(max(10 * np.ptp(steadiest), 1e-12)))
    return round(float(np.median(steadiest)), digits) + 0.0


def _wrong_index(formula: Formula, index: float, cut: float = 0.0) -> ValueError:
    values, shown = formula.values(SURVEY), _shown_index(formula)
    if shown is None and (values < 0).any():
        return formula.invalid_at(SURVEY[values < 0])
    if cut or (not values[:STEPS].any() and shown is None):
        finding = "it is 0 near 0, so its jumps are finitely many: give a negative index"
    elif shown is None or abs(shown - index) < 1e-10:
        finding = (
            "|x|^(1 + index) · density(x) does not settle at a positive constant. If the density "
            "has several powers near 0, add up a process for each; for a factor such as log |x|, "
            "write a subclass of LevyProcess"
        )
    elif shown >= 2 - 1e-9:
        finding = f"it has the index {shown:.6g}, and no Lévy density has one of 2 or more"
    else:
        finding = f"it has the index {shown:.12g}: give that"
    return ValueError(
        f"index must be such that the density is about c/|x|^(1 + index) near 0, got {index:.12g}. "
        f"For {formula.side}, {finding}. Each side may have its own, as index=(down, up)"
    )
