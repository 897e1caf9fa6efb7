"""What every result says of itself: its shape, its route, and a line that shows them."""

from __future__ import annotations

from collections.abc import Iterable

from levyeps.samples.batch import Batch


def summary(
    name: str, shape: tuple[int, ...], details: Iterable[str], route: str, chance: float
) -> str:
    """A repr. The `chance` of failure is shown if there is one."""
    fields = [name, f"shape={shape}", *details, f"route={route!r}"]
    if chance:
        fields.append(f"failure_probability={chance:.3g}")
    return f"<{', '.join(fields)}>"


class OfBatch:
    """A result that is read off a batch, with some further axes of `_entries` for each path."""

    _batch: Batch
    _entries: tuple[int, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        """The batch's `size`, and for vectors one more axis of times."""
        return self._batch.size + self._entries

    @property
    def route(self) -> str:
        """The name of the method that drew the paths, such as "lattice"."""
        return self._batch.route
