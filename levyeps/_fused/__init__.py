"""Elementwise formulas that are written once, and run on NumPy arrays or as compiled loops.

A formula is a function under `@fused`, made of arithmetic, comparisons, other formulas and the
functions exported here. Its arguments are numbers, tables, vectors of one length, and named tuples
of those. One that takes such records may return records too. It has no branches and no randomness:
it chooses with `where`, and is handed its variates or their keys.
"""

from numpy import copysign, exp, expm1, floor, log, log1p, maximum, minimum, rint, sqrt, where

from levyeps._fused.backend import Backend, as_request, compiled, on_numpy
from levyeps._fused.formula import Real, fused
from levyeps._fused.functions import acute_sinpi, binary_exponent, sinpi, tame_exp, tame_log
from levyeps._fused.queues import until_done
from levyeps._fused.tables import Table, row_of

__all__ = [
    "Backend",
    "Real",
    "Table",
    "acute_sinpi",
    "as_request",
    "binary_exponent",
    "compiled",
    "copysign",
    "exp",
    "expm1",
    "floor",
    "fused",
    "log",
    "log1p",
    "maximum",
    "minimum",
    "on_numpy",
    "rint",
    "row_of",
    "sinpi",
    "sqrt",
    "tame_exp",
    "tame_log",
    "until_done",
    "where",
]
