"""Tempered stable processes with upward jumps. Their bridge is the stable one."""

from levyeps.families.tempered_stable.process import TemperedStableSubordinator

__all__ = ["TemperedStableSubordinator"]
