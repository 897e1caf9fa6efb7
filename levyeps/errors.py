"""The exceptions and warnings that levyeps raises on its own account."""

from __future__ import annotations


class AssumptionError(ValueError):
    """The process lacks a property that the requested object or method needs."""


class EnvelopeError(RuntimeError):
    """A process or a sampler broke a promise on which the guarantee rests."""


class BatchTooLargeError(ValueError, MemoryError):
    """The requested batch would not fit in this machine's memory."""


class InfiniteVarianceWarning(UserWarning):
    """The draws seem to have infinite variance, so a confidence interval is not to be trusted."""


class FewEventsWarning(UserWarning):
    """Too few draws carry the mean for its confidence interval to be trusted."""
