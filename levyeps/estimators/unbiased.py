"""The paper's unbiased estimator: 1{f > ς}/g(ς), for an independent ς of density g."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps import _arguments as arguments
from levyeps._arrays import Array, per_row, quiet, shaped
from levyeps._random import RandomSource, generator
from levyeps.samples.numbers import NumberSample
from levyeps.samples.outcomes import decide_each, require_monotone


class Levels:
    """The law of ς: a frozen SciPy distribution on [0, top], or lomax(2) mixed over `scales`."""

    def __init__(self, density: Any, scales: ArrayLike = ()) -> None:
        self.scales = np.asarray(scales if density is None and np.size(scales) else [1.0])
        self.law: Any = scipy.stats.lomax(2) if density is None else density
        if not all(hasattr(self.law, name) for name in ("rvs", "pdf", "support", "dist")):
            raise TypeError(
                "density must be a frozen continuous SciPy distribution, such as "
                f"scipy.stats.lomax(2), got {arguments.describe(density)}"
            )
        bottom, top = self.law.support()
        self.top = float(top)
        if bottom != 0:
            raise ValueError(f"density must have a support that starts at 0, not at {bottom}")

    def draw(self, count: int, rng: Generator) -> tuple[Array, Array]:
        """ς and 1/g(ς)."""
        levels = self.law.rvs(size=count, random_state=rng)
        levels *= rng.choice(self.scales, count)
        density = sum(self.law.pdf(levels / scale) / scale for scale in self.scales)
        return levels, len(self.scales) / np.asarray(density)

    def require_cover(self, largest: float) -> None:
        if largest > self.top:
            raise ValueError(
                f"density must be positive wherever f may be: its support ends at {self.top:.6g}, "
                f"and f reaches {largest:.6g}"
            )


def unbiased(
    sample: NumberSample,
    f: arguments.Function | Sequence[arguments.Function] | None = None,
    *,
    density: Any = None,
    rng: RandomSource = None,
) -> Array:
    """Return, for each sample, a number whose mean is exactly E f(value).

    The number is (1{f > ς} − 1{f < −ς})/g(ς), where ς has density g. The indicators are exact, and
    the sample is refined only as far as they need. With the default g the variance is finite if
    f(value) has a finite fourth moment.

    Parameters
    ----------
    sample : NumberSample
    f : callable or sequence of callables, optional
        A monotone vectorised function, as for `NumberSample.decide`; it may jump. Give a function
        of finite variation as a list of monotone terms. By default, the identity.
    density : frozen scipy.stats distribution, optional
        g, positive from 0 to the largest |f|. By default ``lomax(2)``: g(s) = 2(1 + s)^−3.
    rng : optional
        The source of ς.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> import numpy as np, levyeps as le
    >>> top = le.supremum(le.BrownianMotion(), eps=1, size=100_000, rng=0)
    >>> print(le.unbiased(top, rng=1).mean().round(1))  # √(2/π)
    0.8
    """
    if not isinstance(sample, NumberSample):
        raise TypeError(
            "sample must be a NumberSample, such as levyeps.supremum returns, got "
            f"{arguments.describe(sample)}"
        )
    terms: list[Any] = (
        list(f) if isinstance(f, Sequence) and f else [np.positive if f is None else f]
    )
    for term in terms:
        arguments.function("f", term)
        require_monotone(sample, term)
    law = Levels(density)
    levels, weights = law.draw(math.prod(sample.batch_shape), generator(rng))
    signs = np.sum([_signs(sample, term, levels, law) for term in terms], axis=0)
    rows = np.reshape(signs, (len(levels), *np.shape(signs)[len(sample.batch_shape) :]))
    return shaped(per_row(rows) * weights[:, None], np.shape(signs))


@quiet
def _signs(sample: NumberSample, f: arguments.Function, levels: Array, law: Levels) -> Array:
    """1{f > ς} − 1{f < −ς}, exactly."""

    def outcome(values: Array, samples: Array) -> Array:
        results = arguments.apply_to_samples("f", f, values).astype(np.float64)
        level = levels[samples].reshape(-1, *[1] * (results.ndim - 1))
        return np.where(np.abs(results) > level, np.sign(results), 0.0)

    signs = decide_each(sample, outcome)
    if law.top < np.inf:
        shape = (len(levels), *sample.shape[len(sample.batch_shape) :])
        ends = (np.reshape(end, shape) for end in (sample.lower, sample.upper))
        sizes = [np.abs(arguments.apply_to_samples("f", f, end)) for end in ends]
        law.require_cover(np.minimum(*sizes).max(initial=0))
    return signs
