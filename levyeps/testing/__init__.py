"""Named checks for authors of processes.

Run them all with `check_process`, or as pytest cases::

    @pytest.mark.parametrize("check", levyeps.testing.CHECKS)
    def test_my_process(check):
        check(MyProcess(), rng=0)

Each check raises `AssertionError`, and raises it for a correct process with probability below
1e-6. They are statistical: they find errors of a few percent, and prove nothing.
"""

from __future__ import annotations

import warnings

from levyeps._random import RandomSource, generator
from levyeps.protocol.hooks import require_process
from levyeps.protocol.process import LevyProcess
from levyeps.testing.bridges import check_bridge
from levyeps.testing.envelopes import (
    check_envelope_bound,
    check_envelope_law,
    check_moment_bound,
    check_nesting,
)
from levyeps.testing.hooks import (
    check_atom_unit,
    check_claims,
    check_cumulant,
    check_esscher,
    check_jump_diffusion,
    check_monotonicity,
    check_stable_parameters,
)
from levyeps.testing.laws import check_additivity, check_exponent, check_positivity, check_sample
from levyeps.testing.passed_over import passed_over
from levyeps.testing.slices import check_slices
from levyeps.testing.tools import Check as Check

__all__ = [
    "CHECKS",
    "check_additivity",
    "check_atom_unit",
    "check_bridge",
    "check_claims",
    "check_cumulant",
    "check_envelope_bound",
    "check_envelope_law",
    "check_esscher",
    "check_exponent",
    "check_jump_diffusion",
    "check_moment_bound",
    "check_monotonicity",
    "check_nesting",
    "check_positivity",
    "check_process",
    "check_sample",
    "check_slices",
    "check_stable_parameters",
]

CHECKS: tuple[Check, ...] = (
    check_sample,
    check_exponent,
    check_additivity,
    check_positivity,
    check_moment_bound,
    check_envelope_law,
    check_envelope_bound,
    check_nesting,
    check_slices,
    check_jump_diffusion,
    check_atom_unit,
    check_claims,
    check_monotonicity,
    check_stable_parameters,
    check_cumulant,
    check_esscher,
    check_bridge,
)


def check_process(process: LevyProcess, *, rng: RandomSource = None) -> None:
    """Run every check in `CHECKS`, and raise one `AssertionError` that lists all failures.

    Warns
    -----
    RuntimeWarning
        If a member that looks like a hook is passed over: it returns the wrong type, or it is a
        value and not a method. That is no failure, since a class may mean something else by it.

    Examples
    --------
    >>> import levyeps as le
    >>> le.testing.check_process(le.BrownianMotion(drift=1), rng=0)
    """
    rng, failures = generator(rng), []
    for remark in passed_over(require_process("process", process)):
        warnings.warn(remark, RuntimeWarning, stacklevel=2)
    for check in CHECKS:
        try:
            check(process, rng=rng)
        except AssertionError as failure:
            failures.append(str(failure))
    if failures:
        raise AssertionError("\n".join(failures))
