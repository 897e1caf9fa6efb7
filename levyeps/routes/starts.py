"""What a path does at once after a start on a barrier. See docs/method/exits.md.

The barrier is on the side `way`, and recedes like t^`power`. That is inf for one that does not.
"""

from __future__ import annotations

import math
import warnings

from levyeps.protocol.parts import Parts, parts_of
from levyeps.protocol.process import LevyProcess
from levyeps.routes.limits import LEAST_TIME, OCTAVES_SEEN

_SAME_POWER = 1e-6  # as near as a power is measured
_BORDERLINE = 0.02  # so near to the path's own power, a logarithm may decide
_MOST_DOUBT = 1e-9


def crosses_at_once(parts: Parts, way: int, power: float = math.inf) -> bool:
    """Whether that is known of all paths. It raises `ValueError` where it cannot be told."""
    if parts.indices is None or not parts.moves_at_once(way):
        return False
    index = max(parts.indices)
    if index < 1 and parts.jump_diffusion.drift:  # against a line, the tree compares the slopes
        return power > 1 + _SAME_POWER
    excess = power - 1 / index if index > 0 else (0.0 if power == math.inf else -math.inf)
    if index >= 1 and -_BORDERLINE < excess < -_SAME_POWER:
        raise ValueError(
            f"{'upper' if way > 0 else 'lower'} starts at 0 and recedes about as fast as the path "
            "can go, so whether it is crossed at once cannot be told: start it a little away from 0"
        )
    return excess >= -_SAME_POWER


def warn_if_start_is_unseen(process: LevyProcess, way: int, power: float = math.inf) -> None:
    """Warn if a path may well cross before the first time that doubles can show, yet not at once.

    Let the path and the barrier part like t^p, and the jumps towards it have the index β. Then a
    crossing before t has a chance of the order t^(1 − βp).
    """
    parts = parts_of(process)
    if parts is None or parts.indices is None or crosses_at_once(parts, way, power):
        return
    against, towards = parts.indices[::way]
    if way * parts.jump_diffusion.drift < 0:
        power = min(power, 1.0)
    elif against > 0 and not parts.jump_diffusion.drift:
        power = min(power, 1 / against)
    if towards < 0 or not 0 < power < math.inf:
        return
    log_first_time = max(-OCTAVES_SEEN * math.log(2), math.log(LEAST_TIME) / power)
    if (1 - towards * power) * log_first_time > math.log(_MOST_DOUBT):
        warnings.warn(
            f"Whether this process goes {'above' if way > 0 else 'below'} its start cannot be "
            "decided in doubles: it may do so at times too small for them, and those paths are "
            "counted as if they did not. Take a level or a barrier a little away from 0",
            RuntimeWarning,
            stacklevel=2,
        )
