"""Exact draws for strictly stable processes: plain arrays, with no tolerance at all."""

from levyeps.algorithms.exact import (
    Extremum,
    infimum,
    meander_endpoint,
    meander_marginals,
    supremum,
)

__all__ = ["Extremum", "infimum", "meander_endpoint", "meander_marginals", "supremum"]
