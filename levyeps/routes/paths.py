"""`Paths`, which every route starts, and the quantities that are read off them."""

from __future__ import annotations

import abc
from typing import Any, Literal, Protocol, TypeAlias

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, PerRow, Rows
from levyeps.protocol.units import Unit
from levyeps.routes.bracket import Bracket

Name: TypeAlias = Literal["extremum", "rebound", "terminal", "time", "drawdown", "bars", "position"]
"""A number of a path. Its extremum is the distance from its start to its infimum, or to its
supremum if the paths are mirrored. Its rebound is the distance from there to its terminal value."""


class Drawn(PerRow, abc.ABC):
    """All that has been drawn of some paths, one to a row. A `Quantity` reads and tightens it."""

    @abc.abstractmethod
    def __len__(self) -> int: ...

    @property
    def n_faces(self) -> Array:
        """The number of faces drawn for each row."""
        return np.zeros(len(self), np.int64)

    @property
    def failure_probability(self) -> float:
        """A bound on the chance that a given row ever breaks its bounds."""
        return 0.0


class Paths(Drawn):
    """Paths that know some of their numbers by name."""

    @abc.abstractmethod
    def bracket(self, name: Name, rows: Rows) -> Bracket:
        """What is known of one number of each path."""

    @abc.abstractmethod
    def tighten(self, name: Name, rows: Array, log_error: Array, rng: Generator) -> Array | None:
        """Draw more, in place, towards an error.

        Repeated calls must get there, unless a mask is returned of the rows that doubles cannot
        take any further.
        """

    def require(self, name: Name) -> None:
        """Refuse a number that these paths do not have."""


class Quantity(Protocol):
    """Some numbers that are functions of a path."""

    def bracket(self, paths: Any, rows: Rows) -> Bracket:
        """What is known of the numbers, as a matrix with a row for each of `rows`."""

    def tighten(self, paths: Any, rows: Array, log_error: Array, rng: Generator) -> Array | None:
        """As `Paths.tighten`, for all the numbers of each row."""


class Readout(Quantity, Protocol):
    """A quantity that users see."""

    @property
    def unit(self) -> Unit:
        """What 1 on the paths is worth to them."""


@attrs.frozen
class Named:
    """One number of each path, in a `unit`, whose sign turns a distance into an infimum."""

    name: Name
    unit: Unit = Unit()

    def bracket(self, paths: Paths, rows: Rows) -> Bracket:
        return paths.bracket(self.name, rows)[:, None].in_unit(self.unit)

    def tighten(self, paths: Paths, rows: Array, log_error: Array, rng: Generator) -> Array | None:
        return paths.tighten(self.name, rows, self.unit.log_count(log_error), rng)


EXTREMUM, REBOUND, TERMINAL, TIME = (
    Named("extremum"),
    Named("rebound"),
    Named("terminal"),
    Named("time"),
)
