"""How far doubles go, in time."""

from __future__ import annotations

# As far as doubles go: the shortest time that is seen, beside the horizon and in itself.
OCTAVES_SEEN, LEAST_TIME = 800, 1e-300

LATEST = 1e300  # a wait beyond this counts as endless
