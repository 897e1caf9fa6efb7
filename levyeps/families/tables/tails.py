"""How far out a density can be believed, and a model of it beyond."""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs
import numpy as np

from levyeps._arrays import Array
from levyeps.families.tables.table import NEGLIGIBLE, Table, spread_over

FARTHEST = 1e300
_UNDERFLOW = -690.0  # the logarithm of a density that is about to lose digits
_DEEPEST = -1e13  # a log density this low shows the rate of decay to all digits that matter
_BLOCK = 32  # doublings probed at once
_RATIOS = 2.0 ** np.linspace(-2, 0, 17)  # of distances to the reach, at which a model is fitted
_POWER, _RATE = 1, 2  # columns of `_terms`
_MODELS = ([0, 1], [0, 2], [0, 1, 3, 4], [0, 1, 2], [0, 1, 2, 3, 4])  # the simplest first


def _terms(ratio: Array) -> Array:
    return np.stack([ratio**0, -np.log(ratio), -ratio, 1 / ratio, ratio**-2.0], axis=-1)


@attrs.frozen(eq=False)
class Tail:
    """A density as a function of the distance y from the bulk, which is believed up to `reach`.

    Beyond it, the log density is `model` · (1, −log r, −r, 1/r, 1/r²) with r = y / `reach`.
    """

    reach: float
    decay: float = math.inf  # the supremum of the θ with a finite E exp(θy)
    model: Array | None = None
    has_mean: bool = True
    is_open: bool = False  # whether there is mass beyond the reach, of a shape that is not known

    def log_density(self, y: Array) -> Array:
        return np.asarray((_terms(y / self.reach) * self.model).sum(axis=-1))

    def beyond(self, origin: float, side: int, start: float = 0.0) -> Table:
        """The modelled part. What lies past all doubles is one atom, of the right mean or mass."""
        if self.model is None:
            return Table()
        start = max(start, self.reach)
        end = start * 2.0**40 if self.decay else FARTHEST
        end = max(min(end, FARTHEST, self.reach * FARTHEST), start)
        edges = np.geomspace(start, end, math.ceil(math.log2(end / start)) + 1)
        logs = self.log_density(spread_over(edges[:-1], edges[1:]))
        low, high = np.sort([origin + side * edges[:-1], origin + side * edges[1:]], axis=0)
        table = Table(low, high, logs[:, ::side])
        if self.decay or (excess := self.model[_POWER] - 1 - self.has_mean) <= 0:
            return table
        rest = self.log_density(np.array([end])) + math.log(end) - math.log(excess)
        return attrs.evolve(table, points=np.array([side * end]), log_atoms=rest)


def read_tail(log_density: Callable[[Array], Array], start: float, needed: float) -> Tail:
    """Probe a density from the distance `start`. Up to `needed`, even a minute mass is kept."""
    y, logs = _probes(log_density, start)
    good = np.flatnonzero(np.isfinite(logs))
    if not good.size:
        return Tail(start)
    floor = _DEEPEST if logs[good].min() < 1.2 * _UNDERFLOW - abs(math.log(start)) else None
    floor = floor or _UNDERFLOW + max(-math.log(start), 0)
    last = int(np.flatnonzero(logs > floor).max(initial=0))
    reach, depth = float(y[last]), float(logs[last])
    if last + 1 < len(y):
        step = reach
        for _ in range(3):
            step /= 16
            finer = log_density(reach + step * np.arange(1, 16))
            if count := int(np.cumprod(finer > floor).sum()):
                reach, depth = reach + step * count, float(finer[count - 1])
        if depth + math.log(reach) > -14 and not logs[last + 1] > -np.inf:
            return Tail(reach + step)  # the density ends abruptly, whatever the support says
    outermost = log_density(reach * _RATIOS)
    tail = _fitted(reach, outermost)
    if tail is None and last + 1 < len(y) and depth > _DEEPEST / 1e6:
        # The density gave out, perhaps after a stretch of nonsense that hides a power.
        is_remote = (logs + np.log(y) < -14) & (y < reach / 8) & (y > 2**8 * start)
        for nearer in y[is_remote][::-2][:16].tolist():
            if (earlier := _fitted(nearer, log_density(nearer * _RATIOS))) and not earlier.decay:
                return earlier
    tail = tail or _by_slopes(reach, outermost)
    if tail.decay or not tail.has_mean:
        return tail
    moments = logs + 2 * np.log(y)
    matters = (moments > moments[good].max() - NEGLIGIBLE) | (y < needed * 2.0**40)
    cut = 4 * float(y[matters].max())
    return Tail(cut, 0.0) if cut < reach else tail


def _probes(log_density: Callable[[Array], Array], start: float) -> tuple[Array, Array]:
    """The log density at doubling distances, until it vanishes, turns to noise or is a power."""
    y, logs = np.empty(0), np.empty(0)
    while (block := np.ldexp(start, len(y) + np.arange(_BLOCK)))[0] < FARTHEST:
        block = block[block < FARTHEST]
        y, logs = np.append(y, block), np.append(logs, log_density(block))
        masses = logs + np.log(y)
        is_noise = (masses[:-1] < -28) & (masses[1:] > masses[:-1])
        if is_noise.any():
            end = int(is_noise.argmax()) + 1
            return y[:end], logs[:end]
        bends = np.abs(np.diff(logs[-9:], 2))
        is_power = len(y) > _BLOCK and bends.max() < 1e-11 and masses[-1] < masses[-2]
        if is_power or not logs[-1] > _DEEPEST:
            break
    return y, logs


def _fitted(reach: float, logs: Array) -> Tail | None:
    """A power, or a power times an exponential, if one fits the log densities at `_RATIOS`."""
    terms, depth = _terms(_RATIOS), logs[-1]
    if not np.isfinite(logs).all():
        return None
    # A density that gives out early does so by cancellation, and has few digits left by then.
    is_noisy = depth + math.log(reach) > -30
    for slack in (1e-9, 1e-6, 1e-3) if is_noisy else (1e-9, 1e-6):
        for columns in _MODELS:
            model = np.zeros(terms.shape[1])
            model[columns] = np.linalg.lstsq(terms[:, columns], logs, rcond=None)[0]
            if np.abs(terms @ model - logs).max() > slack + 1e-13 * abs(depth):
                continue
            if model[_RATE] > 1:
                return Tail(reach, float(model[_RATE] / reach * (1 - 1e-10)), model)
            if _RATE not in columns and model[_POWER] > 1:
                return Tail(reach, 0.0, model, bool(model[_POWER] > 2 + 10 * slack))
    return None


def _by_slopes(reach: float, logs: Array) -> Tail:
    """A tail is heavy if its log density flattens, and lighter than exponential if it steepens."""
    if not np.isfinite(logs).all():
        return Tail(reach, is_open=True)
    before, last = -np.diff(logs[::8]) / np.diff(_RATIOS[::8])
    slack = 1e-6 if logs[-1] < -1e6 else 3e-3
    if last > before * (1 + slack):
        return Tail(reach, is_open=True)
    if last > before * (1 - slack) > 0:
        return Tail(reach, float(last / reach), is_open=True)
    power = (logs[8] - logs[-1]) / math.log(2)
    return Tail(reach, 0.0, np.array([logs[-1], power, 0, 0, 0]), bool(power > 2.01))
