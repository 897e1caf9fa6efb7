"""The faces of a chunk of paths, kept flat in 19 bytes each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from levyeps._arrays import Array
from levyeps._fused.records import mapped
from levyeps.geometry import FaceTable
from levyeps.routes.samplers import Faces


class FaceStore(NamedTuple):
    """Immutable, so that copies of some paths can share it. It serves up to 2^16 rows."""

    rows: Array = np.empty(0, np.uint16)
    log_length: Array = np.empty(0)
    log_height: Array = np.empty(0)
    sign: Array = np.empty(0, np.int8)

    def extended(self, drawn: Sequence[Faces]) -> FaceStore:
        if not drawn:
            return self
        columns = zip(
            *(
                (rows, log_length, height.log, np.broadcast_to(height.sign, rows.shape))
                for rows, log_length, height in drawn
            ),
            strict=True,
        )
        return FaceStore(
            *(
                np.concatenate([old, *new], dtype=old.dtype, casting="unsafe")
                for old, new in zip(self, columns, strict=True)
            )
        )

    def of_rows(self, rows: Array, count: int) -> FaceStore:
        """The store of some distinct ones of the `count` rows, numbered anew."""
        numbers = np.full(count, -1)
        numbers[rows] = np.arange(len(rows))
        kept = (numbers[self.rows] >= 0).nonzero()[0]
        owners = numbers[self.rows[kept]].astype(np.uint16)
        return mapped(lambda column: column[kept], self)._replace(rows=owners)

    def table(self, rows: Array, count: int) -> FaceTable:
        """The faces of some of the `count` rows, which must be given in increasing order."""
        is_wanted = np.zeros(count, bool)
        is_wanted[rows] = True
        chosen = is_wanted[self.rows].nonzero()[0]
        owners = self.rows[chosen]
        chosen = chosen[owners.argsort(kind="stable")]
        counts = np.bincount(owners, minlength=count)[rows]
        is_face = np.arange(counts.max(initial=0)) < counts[:, None]

        def padded(values: Array, padding: float) -> Array:
            matrix = np.full(is_face.shape, padding, values.dtype)
            matrix[is_face] = values[chosen]
            return matrix

        return FaceTable(
            padded(self.log_length, -np.inf), padded(self.log_height, -np.inf), padded(self.sign, 0)
        )
