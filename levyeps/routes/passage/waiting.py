"""Whether a process is known to pass every positive level, so that one may wait for it."""

from __future__ import annotations

from levyeps.protocol.hooks import monotonicity_of, stable_parameters_of
from levyeps.protocol.process import LevyProcess


def require_passage(process: LevyProcess, *, finite_mean: bool) -> None:
    """Refuse to wait for ever, unless the process is known to pass every positive level."""
    if has_finite_mean_wait(process):
        return
    if not is_sure(process):
        raise ValueError(
            "horizon must be finite: passage may never come, as this process is not known to "
            "drift towards the level or to oscillate"
        )
    if finite_mean:
        raise ValueError(
            "horizon must be finite: passage is sure, but its mean time is not known to be finite. "
            "first_passage without a step can wait that long"
        )


def has_finite_mean_wait(process: LevyProcess) -> bool:
    return (process.expected_increment or 0) > 0 or monotonicity_of(process) == 1


def is_sure(process: LevyProcess) -> bool:
    if has_finite_mean_wait(process):
        return True
    base, drift = process.untilt()
    outruns_drift = (stable := stable_parameters_of(base)) is not None and stable.alpha <= 1
    return process.expected_increment == 0 or bool(
        base.positivity and (drift >= 0 or outruns_drift)
    )
