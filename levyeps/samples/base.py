"""What all ε-strong samples have in common."""

from __future__ import annotations

import abc
import copy
import functools
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from levyeps._arrays import ALL, Array, shaped
from levyeps.protocol.units import Unit
from levyeps.routes.paths import TIME, Named, Readout
from levyeps.routes.refinement import Rule
from levyeps.samples.batch import Batch
from levyeps.samples.summary import OfBatch, summary
from levyeps.samples.tolerance import Asked, Tolerance

View = TypeVar("View", bound="EpsilonStrong")


@functools.singledispatch
def picture(sample: object, ax: Any, **options: Any) -> Any:
    """Draw a sample. `levyeps.plotting` registers a way for each kind."""
    raise NotImplementedError(f"there is no picture of a {type(sample).__name__}")


class EpsilonStrong(OfBatch, abc.ABC):
    """A batch of random elements, each known within sure bounds that can be tightened.

    The sampling functions return its kinds: `NumberSample`, `ExtremumSample`, `RunningSample`,
    `FunctionSample` and `PathSample`. Bounds only ever nest, and arrays handed out earlier do not
    change. After an exception or an interrupt a sample is still valid. Use one sample from one
    thread at a time.
    """

    def __init__(
        self,
        name: str,
        batch: Batch,
        quantity: Readout,
        *,
        asked: Tolerance | None = None,
        entries: tuple[int, ...] = (),
    ) -> None:
        self._name, self._batch, self._quantity, self._entries = name, batch, quantity, entries
        # The tolerances asked of this sample, by their rtol; those asked of the samples that it is
        # a view of; and the ones among the latter that it has met.
        self._asked = {} if asked is None else {asked.rtol: asked}
        self._inherited: list[Asked] = []
        self._met: list[Tolerance] = []

    @property
    @abc.abstractmethod
    def lower(self) -> Any:
        """The lower bound: an array for numbers, and a function of time for functions."""

    @property
    @abc.abstractmethod
    def upper(self) -> Any:
        """The upper bound: an array for numbers, and a function of time for functions."""

    @property
    def error(self) -> Array:
        """The width ``upper - lower`` before rounding; for a function, its supremum over time."""
        return shaped(self._gather("error"), self.shape)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The batch's `size`: the leading axes of `shape`, with one entry for each path."""
        return self._batch.size

    @property
    def failure_probability(self) -> float:
        """A bound on the chance that a given sample's bounds are ever wrong. 0 if almost sure."""
        chance = max(chunk.paths.failure_probability for chunk in self._batch.chunks)
        return float(min(chance / self._batch.acceptance, 1.0))

    @property
    def n_faces(self) -> Array:
        """The number of faces drawn so far for each sample; 0 on a route that has none."""
        return shaped(self._batch.gather(lambda paths: paths.n_faces), self._batch.size)

    def refine(
        self, eps: ArrayLike | None = None, *, rtol: float = 0, where: ArrayLike | None = None
    ) -> Self:
        """Tighten the bounds on the same paths, in place, until error ≤ eps + rtol · |value|.

        Parameters
        ----------
        eps : float or array_like, optional
            The absolute tolerance, for all samples or for each. If `rtol` is given, the default is
            0. Otherwise it is 2^−32, or 2^−28 of the process's typical size if that is less; for
            a time, of the horizon. On the tree it is 2^−20 of those, unless the bounds are sure.
            Refinement ends at an error of 1e-300, and if both tolerances
            are 0, at the spacing of doubles.
        rtol : float, default 0
            The relative tolerance. |value| is the distance from 0 to the bounds; for a function,
            to those of its terminal value.
        where : array_like of bool, optional
            Refine only these samples.

        Returns
        -------
        EpsilonStrong
            This sample.
        """
        tolerance = Tolerance.of(
            eps, rtol, where, self._batch.size, self.shape, self._batch.default
        )
        self._refine_by(self._in_its_units(tolerance))
        self._asked[tolerance.rtol] = tolerance.with_earlier(self._asked.get(tolerance.rtol))
        return self

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the bounds as they stand, and return the Matplotlib axes.

        A path shows its tube. A function shows its sandwich and the bracket of its extremum. A
        batch of numbers shows its distribution function, between those of its two bounds, with one
        for each horizon that samples share. Further calls overlay.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default, the current axes.
        **options
            `color`, `label` and other options of ``Axes.plot``. For paths and functions, `index`
            picks the one to draw; the default is the first.
        """
        return picture(self, ax, **options)

    def __repr__(self) -> str:
        details = self._description()
        if np.prod(self.shape):
            details.append(f"error<={np.max(self.error):.3g}")
            if self.n_faces.any():
                details.append(f"faces={np.mean(self.n_faces):.3g}")
        return summary(self._name, self.shape, details, self.route, self.failure_probability)

    def _description(self) -> list[str]:
        return []

    def __copy__(self) -> Self:
        """The same paths, refined apart from now on. Chunks never change, so they are shared."""
        shared = [self._batch.process, self._batch.default, *self._batch.chunks]
        return copy.deepcopy(self, {id(part): part for part in shared})

    def _view(self, kind: type[View], name: str, quantity: Readout) -> View:
        """Another quantity of the same paths, which meets this sample's tolerances when read."""
        if isinstance(quantity, Named):
            for chunk in self._batch.chunks:
                chunk.paths.require(quantity.name)
        view = kind(name, self._batch, quantity, entries=self._entries)
        view._inherited = [*self._inherited, self._asked]
        return view

    def _with_axes(self, count: int) -> Self:
        """The same sample, with so many more axes of length 1 at the end."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _entries=self._entries + (1,) * count)
        return twin

    def _gather(self, name: str) -> Array:
        """One attribute of the brackets, as a matrix with a row for each sample."""
        self._catch_up()
        return self._batch.gather(lambda paths: getattr(self._quantity.bracket(paths, ALL), name))

    def _refine_by(self, rule: Rule) -> None:
        self._catch_up()
        self._batch.refine(self._quantity, rule)

    @property
    def _unit(self) -> Unit:
        return self._quantity.unit

    def _in_its_units(self, tolerance: Tolerance) -> Tolerance:
        return tolerance.for_times if self._quantity == TIME else tolerance

    def _catch_up(self) -> None:
        wanted = [tolerance for asked in self._inherited for tolerance in asked.values()]
        for tolerance in wanted:
            if tolerance not in self._met:
                self._batch.refine(self._quantity, self._in_its_units(tolerance))
        self._met = wanted
