"""Each question is put to every route that answers it, and to each way of asking it of one path.

A new model gets a row in `CASES`, and a new way of asking gets a function in `WAYS`.
"""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np
import pytest
from laws import assert_rate, assert_same_law, rejected
from numpy.testing import assert_array_equal
from scipy import stats

import levyeps as le
from levyeps import _ties
from levyeps.routes import choice
from levyeps.routes.corridors.decided import BarrierSeries
from levyeps.routes.corridors.routes import BarrierPieces
from levyeps.routes.exits.routes import SeriesExit
from levyeps.routes.jump_by_jump.routes import JumpRoute
from levyeps.routes.passage.times import JumpPassage, ThinnedPassage

CP, COUNT = le.CompoundPoisson, 3000
UP, DOWN = math.log(1.001), math.log(1 / 1.001)  # whose sum is 3.5e-17
DICKMAN = le.from_levy_density(lambda x: (x < 1) / x, (None, 0), cutoff=0)


class Case(NamedTuple):
    """Does the process stay at or below `level`, from the time `since` to the `horizon`?"""

    process: Any
    level: float
    horizon: float = 1.0
    since: float = 0.0
    truth: float | None = None

    def scaled(self, unit):
        return self._replace(process=unit * self.process, level=unit * self.level)

    @property
    def upper(self):
        if not self.since:
            return self.level
        return lambda t: np.where(t < self.since, np.inf, self.level)


def walk_stays_at_or_below(top, mean_steps):
    """By reflection, for a simple random walk with a Poisson number of steps."""
    end = stats.skellam(mean_steps / 2, mean_steps / 2)
    return end.cdf(top) - end.sf(top + 1)


CASES = {
    "logarithms at 0": Case(CP(20, [UP, DOWN]), 0, truth=walk_stays_at_or_below(0, 20)),
    "logarithms": Case(CP(20, [UP, DOWN]), 2 * UP, truth=walk_stays_at_or_below(2, 20)),
    "logarithms at the end": Case(CP(4, [UP, DOWN]), 0, 1, 1, stats.skellam(2, 2).cdf(0)),
    "tenths": Case(CP(3, 0.1), 0.3, truth=stats.poisson(3).cdf(3)),
    "tenths beside pi": Case(CP(4, [0.1, 0.2, -0.3]) + CP(0.1, -math.pi), 0),
    "tenths beside pi, at 0.3": Case(CP(4, [0.1, 0.2, -0.3]) + CP(0.1, -math.pi), 0.3),
    "a drift that ends on the level": Case(CP(1, -math.e, 0.1), 0.3, 3, truth=1.0),
    "a step to 0 against a drift": Case(CP(1, 1, -1), 0, 3, 2, 0.4232),
    "a step to 0 along a drift": Case(CP(1, -0.1, 0.1), 0, 3, 2),
    "a step at the horizon": Case(CP(10, 1, -10), 0, 0.3, 0.3, stats.poisson(3).cdf(3)),
    "drifts that cancel": Case(
        CP(4, [0.1, -0.1], 0.1).tilted(0.2).tilted(-0.3), 0, truth=walk_stays_at_or_below(0, 4)
    ),
    "huge falls": Case(CP(2, 1) + CP(1, -1e20), 1),
    "merton at the horizon": Case(le.Merton(0.2, 1, -0.1, 0.2), 0.013, 1, 1),
    "merton from a month": Case(le.Merton(0.2, 1, -0.1, 0.2), 0.013, 0.25, 1 / 12),
    "brownian at the horizon": Case(le.BrownianMotion(), 0, 0.7, 0.7, 0.5),
    "variance gamma at the horizon": Case(le.VarianceGamma(0.2, 0.2, 0, 0.1), 0.03, 0.3, 0.3, 0.5),
    "nig and jumps": Case(le.NormalInverseGaussian(3, -1, 0.9) + CP(2, [0.1, -0.3]), 0.3),
    "gamma against a drift": Case(le.GammaSubordinator(1, 1).tilted(-2), 0.1),
    "dickman": Case(DICKMAN, 1, truth=math.exp(-np.euler_gamma)),
    "student at the horizon": Case(le.from_scipy(stats.t(3, 0.1), 0.7), 0.1, 0.7, 0.7, 0.5),
    "meixner": Case(le.Meixner(0.3, -0.5, 1), 0.1),
    "a count by its SciPy law": Case(
        le.from_scipy(stats.skellam(2, 2), 0.3), 0, 0.3, 0.3, stats.skellam(2, 2).cdf(0)
    ),
}


@contextlib.contextmanager
def without(*routes):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(choice, "ROUTES", tuple(x for x in choice.ROUTES if x not in routes))
        yield


def by_first_exit(case, rng):
    options = {"horizon": case.horizon, "eps": np.inf, "size": COUNT, "rng": rng}
    return le.first_exit(case.process, upper=case.upper, **options).side == 0


def by_the_mirrored_exit(case, rng):
    lower = (lambda t: -case.upper(t)) if case.since else -case.level
    options = {"horizon": case.horizon, "eps": np.inf, "size": COUNT, "rng": rng}
    return le.first_exit(-case.process, lower, **options).side == 0


def by_a_constant_function(case, rng):
    if not case.since:
        options = {"horizon": case.horizon, "eps": np.inf, "size": COUNT, "rng": rng}
        return le.first_exit(case.process, upper=lambda t: case.level + 0 * t, **options).side == 0
    return None


def by_barrier_expectation(case, rng):
    times, upper, f = [case.horizon / 3, case.horizon], case.level, lambda x: x[:, 0] < np.inf
    if case.since == case.horizon:  # positions are plain doubles, which tie only with typed atoms
        upper, f = np.inf, lambda x: x[:, 1] <= case.level
    elif case.since:
        times, upper = [case.since, case.horizon], [np.inf, case.level]
    estimate = le.barrier_expectation(case.process, f, times, COUNT, upper=upper, rng=rng)
    return np.arange(COUNT) < round(float(estimate.value) * COUNT)


def by_supremum(case, rng):
    options = {"eps": np.inf, "size": COUNT, "rng": rng}
    if case.since == case.horizon:
        return le.supremum(case.process, case.horizon, **options).terminal <= case.level
    if not case.since:
        return le.supremum(case.process, case.horizon, **options) <= case.level
    return None


def by_running_supremum(case, rng):
    times = [case.horizon / 3, case.horizon]
    running = le.running_supremum(case.process, times, eps=np.inf, size=COUNT, rng=rng)
    if case.since in (0, case.horizon):
        return ((running.position if case.since else running) <= case.level)[:, 1]
    return None


def by_sample(case, rng):
    if case.since == case.horizon:
        times = np.full(COUNT, case.horizon)
        return case.process.sample(times, np.random.default_rng(rng)) <= case.level
    return None


def by_the_majorant(case, rng):
    if not case.since:
        hull = le.concave_majorant(case.process, case.horizon, eps=np.inf, size=COUNT, rng=rng)
        return ~hull.crosses(case.level)
    return None


def by_first_passage(case, rng):
    if case.level > 0 and not case.since:
        options = {"horizon": case.horizon, "size": COUNT, "rng": rng}
        return ~le.first_passage(case.process, case.level, **options).crossed
    return None


# Each way, with the routes that are taken from it.
WAYS = [
    (by_first_exit, ()),
    (by_first_exit, (SeriesExit,)),
    (by_the_mirrored_exit, ()),
    (by_a_constant_function, ()),
    (by_barrier_expectation, (BarrierPieces,)),
    (by_barrier_expectation, (BarrierSeries,)),
    (by_barrier_expectation, (BarrierSeries, JumpRoute)),
    (by_supremum, ()),
    (by_supremum, (JumpRoute,)),
    (by_running_supremum, ()),
    (by_sample, ()),
    (by_the_majorant, ()),
    (by_first_passage, ()),
    (by_first_passage, (JumpPassage, ThinnedPassage)),
]


def answers_of_one_path(case, size, rng):
    paths = le.path(case.process, case.horizon, eps=np.inf, size=size, rng=rng)
    exits = paths.exit(upper=case.upper)
    yield exits.side == 0
    if case.since == case.horizon:
        yield paths.terminal <= case.level
        yield paths.at(case.horizon) <= case.level
        yield paths.at(sum([case.horizon / 10] * 10)) <= case.level
        yield exits.position <= case.level
    elif case.since:
        yield (paths.highs([case.since, case.horizon]) <= case.level)[:, 1]
    else:
        yield paths.supremum <= case.level
        yield (paths.highs(np.linspace(0, case.horizon, 4)[1:]) <= case.level).all(axis=1)


def assert_routes_agree(case):
    reference = next(answers_of_one_path(case, 4 * COUNT, 0))
    if case.truth is not None:
        assert_rate(reference, case.truth)
    for seed, (way, routes) in enumerate(WAYS, 1):
        with without(*routes):
            if (stays := way(case, seed)) is not None:
                print(way.__name__, "without", routes)  # shown on a failure
                assert_same_law(stays.astype(float), reference.astype(float))


@pytest.mark.parametrize("name", CASES)
def test_every_route_gives_the_same_chance(name):
    assert_routes_agree(CASES[name])


@pytest.mark.slow
@pytest.mark.parametrize("unit", [0.1, 1 / 3, 1e-9, 3e7])
@pytest.mark.parametrize("name", CASES)
def test_every_route_gives_the_same_chance_in_other_units(name, unit):
    assert_routes_agree(CASES[name].scaled(unit))


@pytest.mark.parametrize("unit", [1, 0.1, 3e7])
@pytest.mark.parametrize("name", CASES)
def test_every_way_of_asking_one_path_gives_the_same_answer(name, unit):
    for size in (1, 2, 5, 200):
        first, *others = answers_of_one_path(CASES[name].scaled(unit), size, size)
        for other in others:
            assert_array_equal(other, first)


def test_a_rule_with_no_ties_is_rejected(monkeypatch):
    monkeypatch.setenv("LEVYEPS_BACKEND", "numpy")
    monkeypatch.setattr(_ties, "SPACING", 0.0)
    with rejected():
        assert_routes_agree(CASES["logarithms at 0"])
