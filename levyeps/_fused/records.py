"""Records of vectors: named tuples, which may hold further records, and None for what is absent."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from levyeps._fused.backend import on_numpy
from levyeps._fused.symbols import Kind, Trace

Record = TypeVar("Record")

_UNREAD = np.float64(1)  # stands in for a field that no result depends on


def vectors_of(record: Any) -> list[Any]:
    """All that a record holds, in order."""
    if not isinstance(record, tuple):
        return [record]
    vectors = []
    for field in record:
        if isinstance(field, tuple):
            vectors += vectors_of(field)
        elif field is not None:
            vectors.append(field)
    return vectors


def with_vectors(record: Record, vectors: Iterable[Any]) -> Record:
    """A record like this one, that holds some other vectors."""
    refilled: Record = _refilled(record, iter(vectors))
    return refilled


def _refilled(record: Any, vectors: Iterator[Any]) -> Any:
    if not isinstance(record, tuple):
        return None if record is None else next(vectors)
    return tuple.__new__(type(record), [_refilled(field, vectors) for field in record])


def mapped(function: Callable[..., Any], record: Record, *others: Record) -> Record:
    """The record of what a function gives for each vector, or for the like vectors of several."""
    return with_vectors(record, map(function, *map(vectors_of, (record, *others))))


class OnRecords:
    """A formula that takes or returns records, called through one of vectors alone.

    That one is given only the fields that the formula reads, and returns only what it computes.
    `compile_flat` makes it. Later calls must have the read fields of the `example` arguments.
    """

    def __init__(
        self,
        formula: Callable[..., Any],
        example: Sequence[Any],
        compile_flat: Callable[[Callable[..., Any]], Callable[..., Any]],
    ) -> None:
        # Each field of each argument, as the place of the argument and a dotted name.
        fields = [(place, name) for place, x in enumerate(example) for name in _field_names(x)]
        values = [_getter([name])(example[place])[0] for place, name in fields]
        shapes = mapped(lambda _: _UNREAD, tuple(map(_named_part, example)))

        def on_all_fields(*vectors: Any) -> tuple[Any, ...]:
            # Only a run shows the shape of the results, so the trace below notes that.
            returned = formula(*with_vectors(shapes, vectors))
            self._results = mapped(lambda _: _UNREAD, returned)
            return tuple(vectors_of(returned))

        with on_numpy():
            trace = Trace.of(on_all_fields, list(map(_kind_of, values)))
        # The arguments are the first steps of a trace.
        needed = set(trace.needed_places())
        read = [step for step, (_, name) in enumerate(fields) if step in needed or not name]
        computed = sorted(set(trace.results) - set(read))

        def flat(*vectors: Any) -> tuple[Any, ...]:
            given = dict(zip(read, vectors, strict=True))
            results = on_all_fields(*(given.get(step, _UNREAD) for step in range(len(fields))))
            return tuple(results[trace.results.index(step)] for step in computed)

        flat.__name__ = formula.__name__
        self._flat = compile_flat(flat)
        self._getters = [
            _getter([name for owner, name in map(fields.__getitem__, read) if owner == place])
            for place in range(len(example))
        ]
        # For each result, its index among the read fields and then the computed ones.
        self._sources = [(read + computed).index(step) for step in trace.results]

    def __call__(self, arguments: Sequence[Any]) -> Any:
        vectors: list[Any] = []
        for getter, argument in zip(self._getters, arguments, strict=True):
            vectors += getter(argument)
        vectors += self._flat(*vectors)
        return _refilled(self._results, map(vectors.__getitem__, self._sources))


def _named_part(value: Any) -> Any:
    """A formula reads fields by name, so it does not see a plain tuple."""
    if not isinstance(value, tuple):
        return value
    return tuple.__new__(type(value), map(_named_part, value)) if _is_record(value) else None


def _is_record(value: Any) -> bool:
    return hasattr(value, "_fields")


def _field_names(value: Any) -> list[str]:
    """The dotted name of each vector of a record. A vector's own name is empty."""
    if not _is_record(value):
        return [] if value is None or isinstance(value, tuple) else [""]
    return [
        f"{name}.{inner}".rstrip(".")
        for name, field in zip(value._fields, value, strict=True)
        for inner in _field_names(field)
    ]


def _getter(names: list[str]) -> Callable[[Any], Sequence[Any]]:
    if len(names) > 1:
        return operator.attrgetter(*names)
    if not names or not names[0]:
        return lambda value: [value] * len(names)
    read = operator.attrgetter(names[0])
    return lambda value: [read(value)]


def _kind_of(value: Any) -> Kind:
    return Kind.WORD if getattr(value, "dtype", None) == np.uint64 else Kind.REAL
