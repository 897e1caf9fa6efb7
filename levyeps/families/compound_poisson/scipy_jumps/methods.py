"""A user's subclass of a SciPy family, with the methods that SciPy cannot derive for it."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from levyeps._arrays import Array

Method = Callable[..., Any]

_FORMULAS = ("pdf", "logpdf", "pmf", "logpmf", "cdf", "sf", "ppf")


def completed(law: Any, defined: Collection[str]) -> Any:
    """A copy of a law whose `defined` methods take arrays, and give it a distribution function.

    SciPy derives nothing from `_sf` or `_ppf` alone: it recurses until Python stops it.
    """
    family = copy.copy(getattr(law, "dist", law))
    for name in _FORMULAS:
        if name in defined:
            setattr(family, f"_{name}", _for_arrays(getattr(family, f"_{name}")))
    if "cdf" not in defined and "sf" in defined:
        family._cdf = lambda x, *shapes: 1 - family.sf(x, *shapes)
    elif "cdf" not in defined and "ppf" in defined:
        family._cdf = _inverse(family.ppf if _replaces(family, "ppf") else family._ppf)
    elif "sf" not in defined and _replaces(family, "cdf"):
        family._sf = lambda x, *shapes: 1 - family.cdf(x, *shapes)
    if not hasattr(law, "dist"):
        return family
    frozen = copy.copy(law)
    frozen.dist = family
    return frozen


def _replaces(family: Any, name: str) -> bool:
    """Whether a public method is the user's, so that the private ones may know nothing of it."""
    return not getattr(family, name).__module__.startswith("scipy.")


def _for_arrays(method: Method) -> Method:
    """A method that may have been written for single numbers. It is NaN where it fails."""

    def at_one(*point: float) -> Any:
        try:
            return method(*point)
        except (ArithmeticError, ValueError):
            return math.nan

    def at_all(*points: Array) -> Any:
        try:
            return method(*points)
        except (ArithmeticError, TypeError, ValueError):
            return np.vectorize(at_one, otypes=[float])(*points)

    return at_all


def _inverse(ppf: Method) -> Method:
    def cdf(points: Array, *given: Array) -> Array:
        """The greatest multiple of 2⁻⁵³ whose quantile is at most the point, or 1."""
        x, *shapes = np.broadcast_arrays(points, *given)
        ends = np.array([2.0**-53, 1 - 2.0**-53]), *(shape.flat[:1].repeat(2) for shape in shapes)
        least, most = ppf(*ends)  # a frozen law has the same shapes at every point
        levels, rows = np.where(x < least, 0.0, 1.0), ~((x < least) | (x >= most))
        if not rows.any():
            return levels
        x, shapes, level = x[rows], [shape[rows] for shape in shapes], np.zeros(rows.sum())
        for step in 0.5 ** np.arange(1, 54):
            level += step * (ppf(level + step, *shapes) <= x)
        levels[rows] = level
        return levels

    return cdf
