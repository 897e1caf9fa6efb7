"""Named checks for authors of processes.

Run them all with `check_process`, or as pytest cases::

    @pytest.mark.parametrize("check", levyeps.testing.CHECKS)
    def test_my_process(check):
        check(MyProcess(), rng=0)

Each check raises `AssertionError`, and raises it for a correct process with probability below
1e-6. They are statistical: they find errors of a few percent, and prove nothing.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
import scipy
from numpy.random import Generator

from levyeps._arrays import Array, quiet
from levyeps._random import RandomSource, generator
from levyeps.algorithms.extrema import supremum
from levyeps.errors import EnvelopeError
from levyeps.protocol.envelopes import MomentEnvelope, QuantileEnvelope
from levyeps.protocol.hooks import height_law, increments, require_process
from levyeps.protocol.process import LevyProcess, Side

__all__ = [
    "CHECKS",
    "check_additivity",
    "check_envelope_bound",
    "check_envelope_law",
    "check_exponent",
    "check_moment_bound",
    "check_nesting",
    "check_positivity",
    "check_process",
    "check_sample",
]

_DRAWS = 50_000
_FALSE_ALARM = 1e-8  # for each comparison; no check makes more than 100
_TIMES = (0.01, 0.3, 1.0)


class Check(Protocol):
    """A check of one promise, which raises `AssertionError` if it is broken."""

    __name__: str

    def __call__(self, process: LevyProcess, *, rng: RandomSource = None) -> None: ...


class _BrokenError(Exception):
    """What a check found."""


def _check(examine: Callable[[LevyProcess, Generator], None]) -> Check:
    @functools.wraps(examine)
    def check(process: LevyProcess, *, rng: RandomSource = None) -> None:
        try:
            quiet(examine)(require_process("process", process), generator(rng))
        except (_BrokenError, EnvelopeError) as error:
            raise AssertionError(f"{examine.__name__}: {type(process).__name__}: {error}") from None

    delattr(check, "__wrapped__")  # its signature is its own
    return check


@_check
def check_sample(process: LevyProcess, rng: Generator) -> None:
    """`sample` gives one real number for each time, however small, and uses `rng` alone."""
    times, seed = np.geomspace(1e-300, 1, 1000), rng.integers(2**63)
    first, second = (_sample(process, times, generator(seed)) for _ in range(2))
    if not np.array_equal(first, second):
        raise _BrokenError("sample gave different draws for one seed: it must use rng alone")


@_check
def check_exponent(process: LevyProcess, rng: Generator) -> None:
    """`sample` has the characteristic function that `characteristic_exponent`, if any, gives."""
    if type(process).characteristic_exponent is LevyProcess.characteristic_exponent:
        return
    # Hoeffding's inequality, for the real and the imaginary part.
    reach = math.sqrt(2 * math.log(4 / _FALSE_ALARM) / _DRAWS)
    for t in _TIMES:
        draws = _sample(process, np.full(_DRAWS, t), rng)
        sizes = np.abs(draws[(np.abs(draws) > 1e-100) & (np.abs(draws) < 1e100)])
        for u in 1 / np.quantile(sizes, [0.2, 0.4, 0.6, 0.8, 0.95]) if sizes.size else []:
            try:
                stated = np.exp(
                    t * np.asarray(process.characteristic_exponent(np.array([u]))).item()
                )
            except NotImplementedError:  # a part of a composite process has none
                return
            seen = np.nan_to_num(np.exp(1j * u * draws)).mean()
            if not max(abs((seen - stated).real), abs((seen - stated).imag)) <= reach:
                raise _BrokenError(
                    f"at t = {t} and u = {u:.3g}, sample has the characteristic function "
                    f"{seen:.3f}, and characteristic_exponent gives {stated:.3f}"
                )


@_check
def check_additivity(process: LevyProcess, rng: Generator) -> None:
    """Independent increments over times that add up to t sum to the law of X_t."""
    for t in _TIMES:
        # The times are mixed in one call, as they are when faces are drawn.
        times = np.tile(t * np.array([0.1, 0.3, 0.6, 1.0]), _DRAWS)
        draws = _sample(process, times, rng).reshape(_DRAWS, 4)
        what = f"the sum of three increments and one increment over the same time {t}"
        _compare(draws[:, :3].sum(axis=1), draws[:, 3], what)


@_check
def check_positivity(process: LevyProcess, rng: Generator) -> None:
    """P(X_t > 0) is the `positivity`, if the process or its untilted process declares one."""
    for declarer in (process, process.untilt()[0]):
        rho = 0.5 if declarer.is_symmetric and declarer.positivity is None else declarer.positivity
        if rho is None:
            continue
        for t in (*_TIMES, 10.0):
            draws = _sample(declarer, np.full(_DRAWS, t), rng)
            rises = int((draws >= 0 if rho == 1 else draws > 0).sum())
            if scipy.stats.binomtest(rises, _DRAWS, rho).pvalue < _FALSE_ALARM:
                raise _BrokenError(f"positivity is {rho}, and P(X_{t} > 0) is {rises / _DRAWS:.4f}")


@_check
def check_moment_bound(process: LevyProcess, rng: Generator) -> None:
    """E|X_t|^order ≤ constant · t^power, if the envelope states such a bound."""
    for horizon in (1.0, 10.0):
        envelope = process.envelope(horizon)
        if not isinstance(envelope, MomentEnvelope | QuantileEnvelope):
            return
        for t in horizon * np.array([1e-12, 1e-6, 1e-3, 0.03, 0.3, 1.0]):
            stated = envelope.constant * t**envelope.power
            ratios = np.abs(_sample(process, np.full(_DRAWS, t), rng)) ** envelope.order / stated
            # Capping lowers the mean, and lets Bennett's inequality apply to it.
            for cap in (10, 100, 1000):
                mean = np.minimum(ratios, cap).mean()
                surprise = _DRAWS / cap * (mean * np.log(mean) - mean + 1) if mean > 1 else 0
                if surprise > -math.log(_FALSE_ALARM):
                    raise _BrokenError(
                        f"E|X_t|^{envelope.order:g} at t = {t:.3g} is at least {mean:.3g} times "
                        f"the bound that envelope({horizon}) states"
                    )


@_check
def check_envelope_law(process: LevyProcess, rng: Generator) -> None:
    """The envelope's heights have the law of `sample`, on each side that may be asked for."""
    for side in _sides(process):
        law = height_law(process, 1.0, side)
        for t in _TIMES:
            draws = _sample(process, np.full(_DRAWS, t), rng)
            draws = (side * draws)[side * draws >= 0] if side else draws
            log_length = np.full(_DRAWS, math.log(t))
            rare = law.at_rarity(log_length, np.maximum(rng.random(_DRAWS), 1e-17), rng)
            for heights in (rare, law.draw(log_length, rng)):
                _compare(heights.value(), draws, f"the envelope's heights and sample, at t = {t}")


@_check
def check_envelope_bound(process: LevyProcess, rng: Generator) -> None:
    """The envelope's heights keep its bound, at extreme lengths and rarities too."""
    for side in _sides(process):
        for horizon in (1.0, 10.0):
            log_length = math.log(horizon) - rng.exponential(size=_DRAWS) * rng.choice(
                [1, 30], _DRAWS
            )
            rarity = rng.uniform(1e-17, 1, _DRAWS) ** rng.choice([1, 8], _DRAWS)
            height_law(process, horizon, side).checked(log_length, rarity, rng)


@_check
def check_nesting(process: LevyProcess, rng: Generator) -> None:
    """The faces drawn by a refinement stay within the bounds stated before it."""
    top = supremum(process, eps=1e3, size=2000, rng=rng)
    lower, upper = np.array([[-np.inf], [np.inf]])
    for eps in (1e3, 1.0, 1e-3, 1e-9):
        # The raw sums, since `lower` and `upper` themselves take care to nest.
        ends = [top.refine(eps).terminal._gather(end)[:, 0] for end in ("lower", "upper")]
        noise = 1e-9 * (np.abs(ends[0]) + np.abs(top.upper) + eps)
        if ((ends[0] < lower - noise) | (ends[1] > upper + noise)).any():
            raise _BrokenError(f"refining to eps = {eps} left the earlier bounds")
        lower, upper = ends


CHECKS: tuple[Check, ...] = (
    check_sample,
    check_exponent,
    check_additivity,
    check_positivity,
    check_moment_bound,
    check_envelope_law,
    check_envelope_bound,
    check_nesting,
)


def check_process(process: LevyProcess, *, rng: RandomSource = None) -> None:
    """Run every check in `CHECKS`, and raise one `AssertionError` that lists all failures.

    Examples
    --------
    >>> import levyeps as le
    >>> le.testing.check_process(le.BrownianMotion(drift=1), rng=0)
    """
    rng, failures = generator(rng), []
    for check in CHECKS:
        try:
            check(process, rng=rng)
        except AssertionError as failure:
            failures.append(str(failure))
    if failures:
        raise AssertionError("\n".join(failures))


def _sample(process: LevyProcess, times: Array, rng: Generator) -> Array:
    return increments("sample", process.sample(times.copy(), rng), times)


def _sides(process: LevyProcess) -> list[Side]:
    shares: dict[Side, float] = {0: 1.0}
    if process.positivity is not None:
        shares |= {1: process.positivity, -1: 1 - process.positivity}
    return [side for side, share in shares.items() if share > 0]


def _compare(first: Array, second: Array, what: str) -> None:
    """A Kolmogorov–Smirnov test, blind to underflow and to the rounding of atoms."""
    first, second = (np.sort(x[~np.isnan(x)]) for x in (first, second))
    if not (first.size and second.size):
        return

    def excess(a: Array, b: Array) -> float:
        reach = np.searchsorted(b, a * (1 + 1e-9 * np.sign(a)) + 1e-290, side="right")
        return float((np.arange(1, len(a) + 1) / len(a) - reach / len(b)).max())

    distance = max(excess(first, second), excess(second, first))
    if distance > math.sqrt(math.log(4 / _FALSE_ALARM) / 2 * (1 / len(first) + 1 / len(second))):
        raise _BrokenError(f"{what} differ in law: their cdfs are {distance:.3f} apart")
