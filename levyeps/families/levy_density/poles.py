"""Poles of a density away from 0, which hold mass nearer to them than doubles can come."""

from __future__ import annotations

import math

import numpy as np

from levyeps._arrays import Array
from levyeps.families.levy_density.formula import Formula
from levyeps.families.tables.table import ORDER, Table

# At this relative distance, the rounding of x errs as much as a plain power does.
_DISTANCE = 2.0**-26
_BREAK = 2.0**-36  # panels are this narrow only beside a break
_LEAST_POWER = 1e-3


def with_poles(table: Table, formula: Formula) -> Table:
    """The table, with a level panel on each side of a pole that has the mass of its power."""
    breaks = np.sort(table.low[table.high - table.low < _BREAK * table.high])
    breaks = breaks[np.diff(breaks, prepend=0) > _DISTANCE * breaks]
    is_pole = (_sides(formula, breaks)[1] > _LEAST_POWER).any(axis=1)
    for pole in (_located(formula, x) for x in breaks[is_pole].tolist()):
        (logs,), (powers,) = _sides(formula, np.array([pole]))
        if powers.max() > 1 - 1e-6:
            raise ValueError(
                f"density must have a finite integral away from 0, and its pole at "
                f"x = {formula.sign * pole:.6g} has none: it has to stay well below 1/distance"
            )
        edges = pole * (1 + _DISTANCE * np.array([-1, 0, 1]))
        levels = np.repeat((logs - np.log1p(-powers))[:, None], ORDER, axis=1)
        near = Table(edges[:-1], edges[1:], levels).panels(logs > -np.inf)
        table = Table.joined([table.split(edges[0])[0], near, table.split(edges[-1])[1]])
    return table


def _sides(formula: Formula, points: Array) -> tuple[Array, Array]:
    """Just below and just above each point: the log density, and the power by which it rises."""
    far, near = (points[:, None] * (1 + np.array([-d, d])) for d in (_DISTANCE, _DISTANCE / 2))
    logs, halvings = formula.logs(far), np.log((far - points[:, None]) / (near - points[:, None]))
    return logs, np.where(logs > -np.inf, (formula.logs(near) - logs) / halvings, 0.0)


def _located(formula: Formula, near: float) -> float:
    """The double at which the density is greatest, or else its neighbour that has no value."""
    for step in (2**16, 2**8, 1):
        x = near + math.ulp(near) * step * np.arange(-512, 513)
        logs = formula.logs(x)
        top = int(logs[1:-1].argmax()) + 1
        near = float(x[top])
    return float(x[next((row for row in (top - 1, top + 1) if logs[row] == -np.inf), top)])
