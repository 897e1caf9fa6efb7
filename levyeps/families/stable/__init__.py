"""Stable processes: their heights, their bridge, and the laws that those rest on."""

from levyeps.families.stable.process import Stable, TiltedStable

__all__ = ["Stable", "TiltedStable"]
