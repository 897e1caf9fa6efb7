"""How far out a density can be believed, and a model of it beyond."""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs
import numpy as np

from levyeps._arrays import Array
from levyeps.families.tables.models import POWER, RATE, RATIOS, Model, Outskirts
from levyeps.families.tables.table import NEGLIGIBLE, Table, spread_over

FARTHEST = 1e300
_UNDERFLOW = -690.0  # the logarithm of a density that is about to lose digits
_DEEPEST = -1e13  # a log density this low shows the rate of decay to all digits that matter
_BLOCK = 32  # doublings probed at once
_SHARP = 1e-6  # the relative doubt within which a θ counts as the rate of decay itself


@attrs.frozen(eq=False)
class Tail:
    """A density as a function of the distance y from the bulk, which is believed up to `reach`.

    E exp(θy) is finite for θ < `sure`, and infinite from `decay` on. Between the two it is that of
    the tail `at_edge`, if there is one, and else it is not known.
    """

    reach: float
    decay: float = math.inf
    model: Model | None = None
    has_mean: bool = True
    is_open: bool = False  # whether there is mass beyond the reach, of a shape that is not known
    sure: float = attrs.field(default=attrs.Factory(lambda self: self.decay, takes_self=True))
    at_edge: Tail | None = None  # the density times exp(y · the rate of decay)
    guessed: float = -math.inf  # from `decay` up to this, that E exp(θy) is infinite is a guess

    def beyond(self, origin: float, side: int, start: float = 0.0) -> Table:
        """The modelled part. What lies past all doubles is one atom, of the right mean or mass."""
        if (model := self.model) is None:
            return Table()
        start = max(start, self.reach)
        end = start * 2.0**40 if model.rate else FARTHEST
        end = max(min(end, FARTHEST, self.reach * FARTHEST), start)
        edges = np.geomspace(start, end, math.ceil(math.log2(end / start)) + 1)
        logs = model(spread_over(edges[:-1], edges[1:]))
        low, high = np.sort([origin + side * edges[:-1], origin + side * edges[1:]], axis=0)
        table = Table(low, high, logs[:, ::side])
        excess = model.weights[POWER] - 1 - self.has_mean
        if model.rate or model.stretch is not None or excess <= 0:
            return table
        rest = model(np.array([end])) + math.log(end) - math.log(excess)
        return attrs.evolve(table, points=np.array([side * end]), log_atoms=rest)


@attrs.frozen
class Density:
    """A log density at distances from an origin, which is `offset` from the law's other end."""

    logs: Callable[[Array], Array]
    offset: float = math.inf
    lattice: float | None = None  # the distance of one point of a discrete law
    may_end: bool = True  # if not, it is known to go on where its formula gives out

    def outskirts(self, reach: float, ratios: Array = RATIOS) -> Outskirts:
        y = reach * ratios
        if self.lattice is not None and reach > 16:
            y = np.floor(y - self.lattice) + self.lattice
        return Outskirts(y, self.logs(y))


def read_tail(density: Density, start: float, needed: float) -> Tail:
    """Probe a density from the distance `start`. Up to `needed`, even a minute mass is kept."""
    y, logs = _probes(density.logs, start)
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
            finer = density.logs(reach + step * np.arange(1, 16))
            if count := int(np.cumprod(finer > floor).sum()):
                reach, depth = reach + step * count, float(finer[count - 1])
        vanishes = density.may_end and not logs[last + 1] > -np.inf
        if vanishes and _is_cliff(density, reach, depth, step):
            return Tail(reach + step)  # the density ends abruptly, whatever the support says
    outskirts = density.outskirts(reach)
    is_subexponential = outskirts.is_subexponential(density.offset)
    tail = _fitted(outskirts, reach, is_subexponential)
    if outskirts.is_noisy and (tail is None or not tail.decay):
        # A power gives out slowly, and has more digits much further in.
        wide = density.outskirts(reach, RATIOS**4)
        tail = _modelled(wide.power(is_exact=True), wide.last_precise) or tail
    if depth < 8 * _UNDERFLOW and not is_subexponential and outskirts.may_be_exponential:
        tail = _nearer(density, y[: last + 1], logs[: last + 1], tail) or tail
    if tail is None and last + 1 < len(y) and depth > _DEEPEST / 1e6:
        # The density gave out, perhaps after a stretch of nonsense that hides a power.
        is_remote = (logs + np.log(y) < -14) & (y < reach / 8) & (y > 2**8 * start)
        for nearer in y[is_remote][::-2][:16].tolist():
            if earlier := _modelled(density.outskirts(nearer).power(), nearer):
                return earlier
    tail = tail or (_heavy if is_subexponential else _by_slopes)(outskirts, reach)
    if tail.decay or not tail.has_mean:
        return tail
    moments = logs + 2 * np.log(y)
    matters = (moments > moments[good].max() - NEGLIGIBLE) | (y < needed * 2.0**40)
    cut = 4 * float(y[matters].max())
    return Tail(cut, 0.0, guessed=tail.guessed) if cut < reach else tail


def _is_cliff(density: Density, reach: float, depth: float, step: float) -> bool:
    """Whether a density that vanishes past `reach` was cut off, and did not run out of digits."""
    if (log_mass := depth + math.log(reach)) > -14 or log_mass < -36 or density.lattice is not None:
        return log_mass > -14
    logs = density.logs(reach - step * np.arange(12))
    return bool(np.diff(logs).all() and np.abs(np.diff(logs, 4)).max() < 1e-9)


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


def _fitted(outskirts: Outskirts, reach: float, is_subexponential: bool) -> Tail | None:
    model = outskirts.power(is_exact=True)
    if model := model or (None if is_subexponential else outskirts.exponential()):
        tail = _modelled(model, reach)
        is_better = tail and outskirts.is_noisy and not tail.is_open
        return _modelled(model, outskirts.last_precise) if is_better else tail
    return _modelled(outskirts.power(), reach)


def _modelled(model: Model | None, reach: float) -> Tail | None:
    if model is None:
        return None
    if not (rate := model.rate):
        return Tail(reach, 0.0, model, model.has_moment(1))
    doubt = max(float(model.doubts[RATE]) / model.scale, 1e-12 * rate)
    if doubt > _SHARP * rate or not model.shows_its_limit:
        sure = rate - max(min(1000 * doubt, rate / 20), doubt)  # the error grows towards the edge
        return Tail(reach, rate + doubt, model, is_open=doubt > 1e-3 * rate, sure=sure)
    if not model.has_moment(0):
        return Tail(reach, rate - doubt, model)
    at_edge = Tail(reach, 0.0, model.without_rate(), model.has_moment(1))
    return Tail(reach, rate + doubt, model, sure=rate - doubt, at_edge=at_edge)


def _nearer(density: Density, y: Array, logs: Array, deep: Tail | None) -> Tail | None:
    """A model from further in that foretells the probes. Far out, rounding hides slow factors."""
    for depth in (2 * _UNDERFLOW, 64 * _UNDERFLOW):
        if not (is_near := logs > depth).any():
            continue
        reach = float(y[is_near].max())
        tail = _modelled(density.outskirts(reach).exponential(), reach)
        if tail and tail.model and (tail.at_edge or deep is None):
            slack = 1e-4 + y * (tail.decay - tail.sure + 1e-9 * tail.decay)
            if (np.abs(tail.model(y) - logs) < slack)[~is_near].all():
                return tail
    return None


def _heavy(outskirts: Outskirts, reach: float) -> Tail:
    """A tail with no exponential moment, which is continued as a power."""
    y, logs = outskirts.y[::8], outskirts.logs[::8]
    power = float(logs[-2] - logs[-1]) / math.log(y[-1] / y[-2])
    return Tail(reach, 0.0, Model.of_power(float(y[-1]), logs[-1], power), power > 2.01)


def _by_slopes(outskirts: Outskirts, reach: float) -> Tail:
    """Bounds on the limit of the log density's slope, from its values over the last doublings."""
    y, logs, light = outskirts.y, outskirts.logs, Tail(reach, is_open=True)
    if not np.isfinite(logs[8:]).all():
        return light
    first, before, last = (-np.diff(logs[::8]) / np.diff(y[::8])).tolist()
    if last > max(1.5 * before, 0) or logs[-2] - logs[-1] > 1.25 * last * (y[-1] - y[-2]) > 10:
        return light
    if not last > 0.6 * abs(before):
        return _heavy(outskirts, reach)
    change, noise = last - before, 2 * outskirts.roughness / float(y[-1] - y[-9]) + 1e-12 * last
    shrinks = change / (before - first) if before != first else math.inf
    rest = abs(change) * shrinks / (1 - shrinks) if 0 <= shrinks < 1 else math.inf  # by Aitken
    if abs(change) <= 3 * noise:
        least, most = last - 6 * noise, last + 6 * noise
    elif change > 0:
        if not 0 <= shrinks < 0.8:
            return light
        least, most = last, last + 3 * (rest + noise)
    elif rest < 0.95 * last and not _falls_to_zero(first, before, last):
        least, most = max(last - 3 * (rest + noise), (last - rest) / 2), last
    elif change < -0.01 * last and not outskirts.is_noisy:
        # Slopes that fall this slowly may reach 0, as for exp(−y / log y), or stop short of it.
        guessed = last if rest < 0.95 * last else -math.inf
        return attrs.evolve(_heavy(outskirts, reach), guessed=guessed)
    else:
        least, most = 0.0, last
    if least > 0:
        return Tail(reach, most, is_open=True, sure=least)
    return attrs.evolve(_heavy(outskirts, reach), decay=most, sure=0.0)


def _falls_to_zero(first: float, before: float, last: float) -> bool:
    """Whether the logarithms of falling slopes drop by steps that shrink like 1/n, or slower."""
    return first > before and 1 / math.log(before / last) - 1 / math.log(first / before) < 1.5
