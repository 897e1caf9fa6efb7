"""The randomness of a halving, which is a function of each node's key."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from levyeps._arrays import Array
from levyeps._fused import Real, fused
from levyeps._keys import STEP, advanced, exponential_at, hashed, normal_at, uniform_at
from levyeps._parallel import checkpoint
from levyeps.errors import EnvelopeError

_COUNTERS_A_DRAW = 2**20
_DRAWS_A_PART = 2**20
_PROPOSALS_AT_ONCE, _MOST_TRIES = 2**11, 24
_MOST_ATTEMPTS = 2**14


class Variates:
    """What `Bridge.halve` draws from. Each call gives a fresh variate for each node.

    A node's variates depend on its key and on the number of earlier calls, and on nothing else. So
    make the same calls whatever the nodes are, and reject with `until_accepted`.

    Parameters
    ----------
    keys : ndarray of uint64
        One for each node.
    """

    def __init__(self, keys: Array) -> None:
        self._keys, self._draws = keys, 0

    def uniform(self) -> Array:
        """Draw uniform variables that are neither 0 nor 1."""
        return np.asarray(_uniform(self.keys()))

    def normal(self) -> Array:
        """Draw standard normal variables."""
        return np.asarray(_normal(self.keys()))

    def exponential(self) -> Array:
        """Draw exponential variables of mean 1."""
        return np.asarray(_exponential(self.keys()))

    def keys(self) -> Array:
        """Draw fresh keys. ``Variates(variates.keys()[some])`` serves some of the nodes."""
        self._draws += 1
        return np.asarray(advanced(self._keys, (self._draws - 1) * _COUNTERS_A_DRAW))

    def until_accepted(
        self, propose: Callable[..., Sequence[Array]], *parameters: Array
    ) -> list[Array]:
        """Draw by rejection, and return the values of each node's first accepted proposal.

        ``propose(variates, *parameters)`` returns a mask of the accepted, and then some values. It
        gets any selection of the entries of the `parameters`, which are vectors.
        """
        keys, attempts = self.keys(), 0
        rows, results = np.arange(len(keys)), list[Array]()
        if len(keys) > _PROPOSALS_AT_ONCE // 2 or not len(keys):
            accepted, *results = propose(Variates(_rehashed(keys)), *parameters)
            rows, attempts = (~accepted).nonzero()[0], 1
        while rows.size:
            checkpoint()
            if attempts > _MOST_ATTEMPTS:
                raise EnvelopeError(
                    f"a bridge had {_MOST_ATTEMPTS} proposals in a row rejected: it must accept "
                    "at least one in 200, and a NaN is never accepted"
                )
            # The last few rows try many times at once.
            tries = min(max(_PROPOSALS_AT_ONCE // rows.size, 1), _MOST_TRIES)
            steps = np.arange(attempts, attempts + tries, dtype=np.uint64) * np.uint64(STEP)
            own = Variates(_rehashed((keys.take(rows) + steps[:, None]).ravel()))
            owners = np.tile(rows, tries) if tries > 1 else rows
            accepted, *values = propose(own, *(x.take(owners) for x in parameters))
            results = results or [np.empty(len(keys)) for _ in values]
            if tries > 1:
                by_try = accepted.reshape(tries, rows.size)
                winners = by_try.argmax(axis=0) * rows.size + np.arange(rows.size)
                accepted, values = accepted.take(winners), [x.take(winners) for x in values]
            for result, value in zip(results, values, strict=True):
                result[rows] = value  # a rejected one is overwritten later
            rows, attempts = rows.take((~accepted).nonzero()[0]), attempts + tries
        return results


def for_part(variates: Variates, number: int) -> Variates:
    """Variates of its own for each part of a sum, however many the others draw."""
    return Variates(advanced(variates._keys, number * _COUNTERS_A_DRAW * _DRAWS_A_PART))


@fused
def _uniform(key: Real) -> Real:
    return uniform_at(key, 0)


@fused
def _normal(key: Real) -> Real:
    return normal_at(key, 0)


@fused
def _exponential(key: Real) -> Real:
    return exponential_at(key, 0)


@fused
def _rehashed(key: Real) -> Real:
    return hashed(key, 0)
