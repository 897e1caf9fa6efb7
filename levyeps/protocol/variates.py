"""The randomness of a halving, which is a function of each node's key."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from levyeps._arrays import Array
from levyeps._fused import Real, Table, fused
from levyeps._fused.formula import Retried
from levyeps._keys import STEP, advanced, exponential_at, hashed, normal_at, uniform_at
from levyeps._parallel import checkpoint
from levyeps.errors import EnvelopeError

# Each draw, proposal and part takes a run of a key's counters, and none is given out twice. Runs
# have odd lengths, so that they differ in their low bits too. Negative counters are the tree's.
_COUNTERS_A_KEY = 2**62
_COUNTERS_A_DRAW, _COUNTERS_A_PROPOSAL, _COUNTERS_A_PART = 2**8 + 1, 2**16 + 1, 2**40 + 1
_NEXT_PROPOSAL = np.uint64(STEP * _COUNTERS_A_PROPOSAL % 2**64)
_PROPOSALS_AT_ONCE, _MOST_TRIES = 2**11, 24
_MOST_ATTEMPTS = 2**14
_COUNTERS_A_REJECTION = (_MOST_ATTEMPTS + _MOST_TRIES) * _COUNTERS_A_PROPOSAL


class Variates:
    """What `Bridge.halve` draws from. Each call gives a fresh variate for each node.

    A node's variates depend on its key and on the earlier calls, and on nothing else. So make the
    same calls whatever the nodes are, and reject with `until_accepted`.

    Parameters
    ----------
    keys : ndarray of uint64
        One for each node.
    """

    def __init__(self, keys: Array) -> None:
        self._keys, self._next_counter, self._end_counter = keys, 0, _COUNTERS_A_KEY

    def uniform(self) -> Array:
        """Draw uniform variables that are neither 0 nor 1."""
        return np.asarray(_uniform(formula_keys(self)))

    def normal(self) -> Array:
        """Draw standard normal variables."""
        return np.asarray(_normal(formula_keys(self)))

    def exponential(self) -> Array:
        """Draw exponential variables of mean 1."""
        return np.asarray(_exponential(formula_keys(self)))

    def keys(self) -> Array:
        """Draw fresh keys. ``Variates(variates.keys()[some])`` serves some of the nodes.

        Its variates are independent of all others, earlier and later.
        """
        return np.asarray(_rehashed(formula_keys(self)))

    def until_accepted(
        self, propose: Callable[..., Sequence[Array]], *parameters: Array
    ) -> list[Array]:
        """Draw by rejection, and return the values of each node's first accepted proposal.

        ``propose(variates, *parameters)`` returns a mask of the accepted, and then some values. It
        gets any selection of the entries of the `parameters`, which are vectors.
        """
        return _until_accepted(_reserved(self, _COUNTERS_A_REJECTION), propose, parameters)


def _until_accepted(
    keys: Array, propose: Callable[..., Sequence[Array]], parameters: Sequence[Array]
) -> list[Array]:
    rows, results, attempts = np.arange(len(keys)), list[Array](), 0
    if len(keys) > _PROPOSALS_AT_ONCE // 2 or not len(keys):
        accepted, *results = propose(_within(keys, _COUNTERS_A_PROPOSAL), *parameters)
        rows, attempts = (~accepted).nonzero()[0], 1
    while rows.size:
        checkpoint()
        if attempts > _MOST_ATTEMPTS:
            raise _never_accepted()
        # The last few rows try many times at once.
        tries = min(max(_PROPOSALS_AT_ONCE // rows.size, 1), _MOST_TRIES)
        steps = np.arange(attempts, attempts + tries, dtype=np.uint64) * _NEXT_PROPOSAL
        fresh = _within((keys.take(rows) + steps[:, None]).ravel(), _COUNTERS_A_PROPOSAL)
        owners = np.tile(rows, tries) if tries > 1 else rows
        accepted, *values = propose(fresh, *(x.take(owners) for x in parameters))
        results = results or [np.empty(len(keys)) for _ in values]
        if tries > 1:
            by_try = accepted.reshape(tries, rows.size)
            winners = by_try.argmax(axis=0) * rows.size + np.arange(rows.size)
            accepted, values = accepted.take(winners), [x.take(winners) for x in values]
        for result, value in zip(results, values, strict=True):
            result[rows] = value  # a rejected one is overwritten later
        rows, attempts = rows.take((~accepted).nonzero()[0]), attempts + tries
    return results


def _never_accepted() -> EnvelopeError:
    return EnvelopeError(
        f"a bridge had {_MOST_ATTEMPTS} proposals in a row rejected: it must accept at least one "
        "in 200, and a NaN is never accepted"
    )


def by_rejection(proposal: Callable[..., Any]) -> Callable[..., Sequence[Array]]:
    """`Variates.until_accepted` for a formula, as one compiled loop.

    ``proposal(key, *arguments)`` gives a mask of the accepted, and then some values. The function
    that is returned takes `Variates` in place of the key, and gives the accepted values.
    """

    @functools.wraps(proposal)
    def attempt(key: Real, *arguments: Real) -> Any:
        return proposal(_rehashed(key), *arguments)

    def on_arrays(keys: Array, *arguments: Real) -> list[Array]:
        is_vector = [np.ndim(x) > 0 and not isinstance(x, Table) for x in arguments]

        def propose(variates: Variates, *selected: Array) -> Any:
            vectors = iter(selected)
            chosen = (
                next(vectors) if is_one else x
                for x, is_one in zip(arguments, is_vector, strict=True)
            )
            return proposal(variates.keys(), *chosen)

        return _until_accepted(keys, propose, list(itertools.compress(arguments, is_vector)))

    retried = Retried(on_arrays, attempt, int(_NEXT_PROPOSAL), _MOST_ATTEMPTS)

    @functools.wraps(proposal)
    def draw(variates: Variates, *arguments: Real) -> Any:
        try:
            return retried(_reserved(variates, _COUNTERS_A_REJECTION), *arguments)
        except IndexError:
            raise _never_accepted() from None

    return draw


def formula_keys(variates: Variates) -> Array:
    """Keys whose first 256 counters are fresh. They spare a formula the hash that `keys` takes."""
    return _reserved(variates, _COUNTERS_A_DRAW)


def for_part(variates: Variates) -> Variates:
    """Fresh variates for one part of a sum. How many it draws changes nothing for the others."""
    return _within(_reserved(variates, _COUNTERS_A_PART), _COUNTERS_A_PART)


def _reserved(variates: Variates, count: int) -> Array:
    """Keys whose first `count` counters nothing else will use."""
    first = variates._next_counter
    if first + count >= variates._end_counter:  # a counter is always left, to make new keys from
        variates._keys, first = _rehashed(advanced(variates._keys, first)), 0
        variates._end_counter = _COUNTERS_A_KEY
    variates._next_counter = first + count
    return np.asarray(advanced(variates._keys, first))


def _within(keys: Array, count: int) -> Variates:
    """Variates that keep to the first `count` counters of some keys."""
    variates = Variates(keys)
    variates._end_counter = count
    return variates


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
    return hashed(key, 0) ^ np.uint64(0x243F6A8885A308D3)  # or the key 0 would be its own hash
