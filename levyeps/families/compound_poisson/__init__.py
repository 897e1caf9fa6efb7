"""Compound Poisson processes, and the laws of their jumps."""

from levyeps.families.compound_poisson.process import CompoundPoisson

__all__ = ["CompoundPoisson"]
