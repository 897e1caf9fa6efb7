"""The remembered default `eps` changes no bit, and keeps nothing alive."""

import gc
import weakref

import numpy as np
import pytest

import levyeps as le
from levyeps._fused import backend
from levyeps.samples import sizes


class Motion(le.LevyProcess):
    def __init__(self, sigma):
        self.sigma = sigma

    def sample(self, t, rng):
        return self.sigma * rng.normal(0, np.sqrt(t))

    def envelope(self, horizon):
        return le.MomentEnvelope(order=2, constant=self.sigma**2)


class AllEqual(Motion):
    def __eq__(self, other):
        return isinstance(other, AllEqual)

    def __hash__(self):
        return 0


def bits(process):
    return le.supremum(process, size=20, rng=0).upper.tolist()


def default(process):
    return float(sizes.DefaultTolerance(process, 1.0)().eps)


@pytest.mark.parametrize("built", [lambda x: x, lambda x: 2 * x.tilted(1e-9)], ids=["bare", "part"])
def test_a_process_that_changed_or_only_looks_equal_has_its_own_default(built):
    expected, changed = bits(built(Motion(1e-6))), Motion(1)
    whole = built(changed)
    bits(whole), bits(built(AllEqual(1)))
    changed.sigma = 1e-6
    assert bits(whole) == bits(built(AllEqual(1e-6))) == expected


def test_the_pilot_runs_once_and_on_numpy_whoever_asks(monkeypatch):
    spread, was_compiled = sizes._spread, []

    def watched(*arguments):
        was_compiled.append(backend.compiled())
        return spread(*arguments)

    monkeypatch.setattr(sizes, "_spread", watched)
    monkeypatch.setattr(backend, "_failure_to_load", lambda: None)
    sizes._memory.cache_clear()
    claims = le.CompoundPoisson(1, [1, 2])
    with backend.Backend.COMPILED.in_use():
        assert backend.compiled()
        for _ in range(3):
            default(le.Stable(1.5, 0.5) + le.BrownianMotion()), default(-claims)
    assert was_compiled == [False, False]


def test_claims_at_the_address_of_dead_ones_have_their_own_default():
    defaults = [default(le.CompoundPoisson(5, [2.0**-n, 2.0**-n * 3])) for n in range(20, 40)]
    assert np.allclose(np.diff(np.log2(defaults)), -1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: le.CompoundPoisson(3, np.arange(1, 100) / 7),
        lambda: Motion(1),
    ],
    ids=["claims", "subclass"],
)
def test_no_process_is_kept_alive(make):
    process = make()
    default(process)
    reference = weakref.ref(process)
    del process
    gc.collect()
    assert reference() is None
