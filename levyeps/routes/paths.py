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

Name: TypeAlias = Literal["fall", "rise", "terminal", "time"]
"""A path falls to its infimum, which it reaches at some time, and rises to its terminal value."""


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
    """Paths that know their own infimum, its time and their terminal value."""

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
    """One number of each path, in a `unit`: a supremum is the fall of the mirrored process."""

    name: Name
    unit: Unit = Unit()

    def bracket(self, paths: Paths, rows: Rows) -> Bracket:
        return paths.bracket(self.name, rows)[:, None].in_unit(self.unit)

    def tighten(self, paths: Paths, rows: Array, log_error: Array, rng: Generator) -> Array | None:
        return paths.tighten(self.name, rows, self.unit.log_count(log_error), rng)


FALL, RISE, TERMINAL, TIME = Named("fall"), Named("rise"), Named("terminal"), Named("time")
