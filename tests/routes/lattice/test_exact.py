"""Exact draws against closed forms, and jointly against the ε-strong ones."""

import math

import numpy as np
import pytest
from laws import assert_law, assert_same_joint_law, assert_same_law, rejected
from scipy import stats

import levyeps as le
from levyeps.protocol.hooks import stable_parameters_of
from levyeps.routes.lattice import paths as lattice

N = 30_000
FACES = le.EnvelopeSampler()  # by default, ε-strong draws come from the lattice too
PARAMETERS = [
    (1.5, 0.5),
    (1.5, 2 / 3),
    (1.0, 0.2),
    (1.0, 0.9),
    (0.5, 0.6),
    (1.0001, 0.4),
    (0.1, 0.3),
]


def test_the_gaussian_endpoint_is_rayleigh():
    end = le.exact.meander_endpoint(le.BrownianMotion(sigma=2), 4, size=10**6, rng=0)
    assert_law(end, stats.rayleigh(scale=4).cdf)


def test_a_lattice_point_chosen_too_early_is_rejected(monkeypatch):
    def at_once(known, below, above, width, shift):
        return width * (shift + lattice._index(known, width, shift)), 0 * known, 0 * known

    monkeypatch.setattr(lattice, "_on_lattice", at_once)
    monkeypatch.setattr(lattice, "_FIRST_ERROR", 1e9)
    with rejected():
        assert_law(
            le.exact.meander_endpoint(le.BrownianMotion(), size=N, rng=0), stats.rayleigh.cdf
        )


@pytest.mark.parametrize(("alpha", "rho"), [*PARAMETERS, (0.5, 1.0), (0.05, 0.005)])
def test_endpoints_match(alpha, rho):
    process = le.Stable(alpha, rho, 3)
    exact = le.exact.meander_endpoint(process, 2, size=4 * N, rng=1)
    strong = le.meander_endpoint(process, 2, rtol=1e-7, size=4 * N, rng=2, sampler=FACES)
    assert_same_law(exact, strong)


@pytest.mark.parametrize(("alpha", "rho"), PARAMETERS)
@pytest.mark.parametrize("name", ["infimum", "supremum"])
@pytest.mark.mostly_slow
def test_extrema_match_jointly(alpha, rho, name):
    process = le.Stable(alpha, rho, 0.5)
    strong = getattr(le, name)(process, 2, rtol=1e-7, size=N, rng=3, sampler=FACES)
    exact = getattr(le.exact, name)(process, 2, size=N, rng=4)
    assert_same_joint_law(exact, (strong, strong.time, strong.terminal))


@pytest.mark.parametrize(("alpha", "rho"), [(1.5, 0.5), (1.0, 0.7), (0.5, 0.6), (0.5, 1.0)])
def test_marginals_match_jointly(alpha, rho):
    process, times = le.Stable(alpha, rho), [1.5, 0.5, 1.0]
    exact = le.exact.meander_marginals(process, times, 2, size=15_000, rng=5)
    strong = le.meander_marginals(process, times, 2, rtol=1e-7, size=15_000, rng=6, sampler=FACES)
    assert_same_joint_law(exact.T, np.asarray(strong).T)


def test_monotone_processes():
    value, time, terminal = le.exact.supremum(le.Stable(0.5, 0), size=N, rng=7)
    assert not value.any()
    assert not time.any()
    assert_law(-terminal, stats.levy(scale=0.5).cdf)


@pytest.mark.parametrize(
    "process",
    [
        le.TiltedStable(1.5, 0.5, 0),
        le.TiltedStable(1, 0.5, 2),
        -le.BrownianMotion(),
        le.Stable(1.5, 0.4) + le.Stable(1.5, 0.6),
        le.SubordinatedStable(le.Stable(1.5, 0.5), le.Stable(0.5, 1, 3)),
    ],
)
def test_other_names_for_stable_processes_are_known(process):
    stable = le.Stable(*stable_parameters_of(process))
    for known in (process, stable):
        ends = le.exact.infimum(known, size=N, rng=8).terminal
        assert_same_law(ends, process.sample(np.ones(N), 9))


def test_shapes():
    process = le.Stable(1.5, 0.5)
    assert all(isinstance(x, float) and math.isfinite(x) for x in le.exact.supremum(process, rng=0))
    assert le.exact.infimum(process, [1, 2], size=(3, 2)).time.shape == (3, 2)
    assert le.exact.meander_endpoint(process, size=0).shape == (0,)
    assert le.exact.meander_marginals(process, [0, 1, 0.5], size=(0, 2)).shape == (0, 2, 3)
    assert le.exact.meander_marginals(process, [0, 1], rng=0)[0] == 0
