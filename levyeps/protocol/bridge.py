"""`Bridge`, which gives a process whole paths. docs/method/bridges.md has the proofs."""

from __future__ import annotations

import abc
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, fused, sqrt
from levyeps._keys import normal_at
from levyeps._variates import normal
from levyeps.protocol.variates import Variates, formula_keys

State: TypeAlias = tuple[Array, ...]


class Moves(NamedTuple):
    """What `Bridge.bound` returns. Each field is an array with an entry for each node, or a number.

    Attributes
    ----------
    increment
        By how much the process moves over the node.
    trend
        The height of any straight line over the node.
    fall, rise
        With that line taken away, the process falls, and rises, by at most so much between any
        two times of the node.
    """

    increment: Any
    trend: Any
    fall: Any
    rise: Any


class Bridge(abc.ABC):
    """How to draw a process over an interval, halve the interval, and bound the path in between.

    An interval is a *node*. Its *state* is a tuple of numbers, such as the increment, given which
    the path inside it is independent of the path outside. The methods work on many nodes at once,
    so a state is a tuple of vectors, which they must not change. A subclass defines `root`, `halve`
    and `bound`. As nodes shrink, the lesser of their fall and rise must tend to 0.

    Attributes
    ----------
    is_sure : bool, default False
        Whether `bound` never fails, whatever the surprise.
    indices : tuple of two floats, or None, default None
        How active the small downward and the small upward moves are: 2 for Brownian motion, α for
        stable jumps, 0 for a gamma process's, and −1 for none. If they are declared, a path that
        starts on a barrier is known at once to cross it, or not to.
    effort : float, default 1
        Roughly the time of a halving, over that of a Brownian one. It helps to choose a route.
    """

    __slots__ = ()

    is_sure: Any = False
    indices: Any = None
    effort: Any = 1.0

    @abc.abstractmethod
    def root(self, length: Array, rng: Generator) -> tuple[Array, ...]:
        """Draw the state of an independent node of each length."""

    @abc.abstractmethod
    def halve(
        self, length: Array, state: tuple[Array, ...], variates: Variates
    ) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        """Draw the states of each node's first and second half, from the `variates` alone."""

    @abc.abstractmethod
    def bound(self, length: Array, state: tuple[Array, ...], surprise: Array) -> Moves:
        """Return each node's increment, and bounds that fail with a chance of e^−surprise at most.

        The chance is over the state too. Every surprise is at least 1.
        """

    def as_clock(self, drift: float, sigma: float) -> Bridge | None:
        """Return the bridge of drift · G + sigma · W(G), where G is this process. By default, None.

        A process that never falls defines this so that Brownian motion can run on it.
        """
        return None


@fused
def squared_range(surprise: Real) -> Real:
    """What a standard Brownian bridge's squared range exceeds with a chance below e^−surprise."""
    # By Kuiper's series the chance is below 4q·e^−q for q = 2r², and log 4q ≤ q/64 + 4.55 is the
    # tangent at 64. See docs/method/bridges.md, "Brownian motion".
    return (surprise + 4.55) * (32 / 63)


@fused
def _brownian_halves(sigma: Real, length: Real, increment: Real, key: Real) -> Real:
    bump = sigma / 2 * sqrt(length) * normal_at(key, 0)
    return increment / 2 + bump, increment / 2 - bump


@fused
def _brownian_room(sigma: Real, length: Real, surprise: Real) -> Real:
    return sigma * sqrt(length * squared_range(surprise))


@attrs.frozen
class BrownianBridge(Bridge):
    """The state is the increment."""

    sigma: float

    indices = 2, 2

    def root(self, length: Array, rng: Generator) -> State:
        return (self.sigma * np.sqrt(length) * normal(rng, len(length)),)

    def halve(self, length: Array, state: State, variates: Variates) -> tuple[State, State]:
        left, right = _brownian_halves(self.sigma, length, state[0], formula_keys(variates))
        return (left,), (right,)

    def bound(self, length: Array, state: State, surprise: Array) -> Moves:
        room = _brownian_room(self.sigma, length, surprise)
        return Moves(state[0], state[0], room, room)
