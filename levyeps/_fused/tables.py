"""Tables in which a formula can look numbers up."""

from __future__ import annotations

from typing import Any

import numpy as np

from levyeps._arrays import Array
from levyeps._fused.symbols import Kind, Step, Symbol

ROWS, COLUMNS = 2**13, 8  # a row fills a line of the cache


class Table(np.ndarray[Any, Any]):
    """An argument of a formula that is not elementwise: up to `ROWS` rows of `COLUMNS` numbers."""

    @classmethod
    def of(cls, rows: Array) -> Table:
        entries = np.zeros(ROWS * COLUMNS)
        entries[: rows.size] = rows.ravel()
        return entries.view(cls)


def row_of(table: Any, row: Any) -> list[Any]:
    """The numbers in a row, which is given as a word. It wraps, so no read leaves the table."""
    first = (row & np.uint64(ROWS - 1)) * np.uint64(COLUMNS)
    if isinstance(table, Symbol):
        operands = table.place, first.place
        return [table.program.add(Step("look_up", Kind.REAL, operands, x)) for x in range(COLUMNS)]
    entries, first = table.view(np.ndarray), first.view(np.int64)
    return [entries[column:].take(first) for column in range(COLUMNS)]
