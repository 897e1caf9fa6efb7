"""Checks that `sample` is a Lévy process, with the properties that it declares."""

from __future__ import annotations

import math

import numpy as np
import scipy
from numpy.random import Generator

from levyeps._random import generator
from levyeps.protocol.process import LevyProcess
from levyeps.testing.tools import DRAWS, FALSE_ALARM, TIMES, BrokenError, as_check, compare, draw


@as_check
def check_sample(process: LevyProcess, rng: Generator) -> None:
    """`sample` gives one real number for each time, however small, and uses `rng` alone."""
    times, seed = np.geomspace(1e-300, 1, 1000), rng.integers(2**63)
    first, second = (draw(process, times, generator(seed)) for _ in range(2))
    if not np.array_equal(first, second):
        raise BrokenError("sample gave different draws for one seed: it must use rng alone")


@as_check
def check_exponent(process: LevyProcess, rng: Generator) -> None:
    """`sample` has the characteristic function that `characteristic_exponent`, if any, gives."""
    if type(process).characteristic_exponent is LevyProcess.characteristic_exponent:
        return
    # Hoeffding's inequality, for the real and the imaginary part.
    reach = math.sqrt(2 * math.log(4 / FALSE_ALARM) / DRAWS)
    for t in TIMES:
        draws = draw(process, np.full(DRAWS, t), rng)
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
                raise BrokenError(
                    f"at t = {t} and u = {u:.3g}, sample has the characteristic function "
                    f"{seen:.3f}, and characteristic_exponent gives {stated:.3f}"
                )


@as_check
def check_additivity(process: LevyProcess, rng: Generator) -> None:
    """Independent increments over times that add up to t sum to the law of X_t."""
    for t in TIMES:
        # The times are mixed in one call, as they are when faces are drawn.
        times = np.tile(t * np.array([0.1, 0.3, 0.6, 1.0]), DRAWS)
        draws = draw(process, times, rng).reshape(DRAWS, 4)
        what = f"the sum of three increments and one increment over the same time {t}"
        compare(draws[:, :3].sum(axis=1), draws[:, 3], what)


@as_check
def check_positivity(process: LevyProcess, rng: Generator) -> None:
    """P(X_t > 0) is the `positivity`, if the process or its untilted process declares one."""
    for declarer in (process, process.untilt()[0]):
        rho = 0.5 if declarer.is_symmetric and declarer.positivity is None else declarer.positivity
        if rho is None:
            continue
        for t in (*TIMES, 10.0):
            draws = draw(declarer, np.full(DRAWS, t), rng)
            rises = int((draws >= 0 if rho == 1 else draws > 0).sum())
            if scipy.stats.binomtest(rises, DRAWS, rho).pvalue < FALSE_ALARM:
                raise BrokenError(f"positivity is {rho}, and P(X_{t} > 0) is {rises / DRAWS:.4f}")
