"""Tables in which a formula can look numbers up."""

from __future__ import annotations

from typing import Any

import numpy as np

from levyeps._arrays import Array
from levyeps._fused.symbols import Kind, Symbol

ROWS, COLUMNS = 2**13, 8  # a row fills a line of the cache


class Table:
    """An argument of a formula that is not elementwise: up to `ROWS` rows of `COLUMNS` numbers."""

    def __init__(self, rows: Array) -> None:
        self.entries = np.zeros(ROWS * COLUMNS)
        self.entries[: rows.size] = rows.ravel()


def row_of(table: Any, row: Any) -> list[Any]:
    """The numbers in a row, which is given as a word. It wraps, so no read leaves the table."""
    first = (row & np.uint64(ROWS - 1)) * np.uint64(COLUMNS)
    if isinstance(table, Symbol):
        program = table.program
        places = (program.as_kind(Kind.WORD, column) for column in range(COLUMNS))
        return [program.apply("look_up", Kind.REAL, table, first, place) for place in places]
    first = first.view(np.int64)
    return [table.entries[column:].take(first) for column in range(COLUMNS)]
