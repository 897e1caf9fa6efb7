"""The chooser, and the manual's table of routes."""

import functools
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from subclasses import HookedWiener, Wiener

import levyeps as le
from levyeps.routes import choice
from levyeps.routes.base import Extrema, PathRoute
from levyeps.routes.jump_by_jump.routes import JumpRoute

PAGE = (Path(__file__).parents[2] / "docs" / "processes.md").read_text("utf-8")
CLOCK = le.InverseGaussianSubordinator(1, 1)
KOU = le.Kou(0.2, 3, 0.4, 10, 5)
# The processes that stand for each row of the table, by the start of its first cell.
ROWS = {
    "`BrownianMotion`": [le.BrownianMotion()],
    "`Merton`, `Kou`": [le.Merton(0.2, 1, -0.1, 0.2), KOU],
    "`CompoundPoisson`": [le.CompoundPoisson(2, stats.lognorm(1), -4), le.CGMY(1, 5, 10, -0.5)],
    "`NormalInverseGaussian`": [le.NormalInverseGaussian(15, -5, 0.5)],
    "`VarianceGamma`": [le.VarianceGamma(0.2, 0.2, -0.1), le.CGMY(1, 5, 10, 0)],
    "`CGMY` with 0 < Y": [le.CGMY(1, 5, 10, 0.5), le.CGMY(1, 5, 10, 1), le.CGMY(0.1, 5, 10, 1.5)],
    "`Meixner`, `Gen": [le.Meixner(0.3, -0.5, 9999), le.GeneralizedHyperbolic(1, 4, -1, 0.5)],
    "`Meixner`, if": [le.Meixner(0.3, 1e-3, 10_001)],
    "[A Lévy density": [le.from_levy_density(lambda x: (x < 1) / x**1.5, (None, 0.5))],
    "[`Stable`": [le.Stable(1.5, 0.5), le.TiltedStable(0.7, 0.5, 1), le.SkewedCauchy(0.5)],
    "The three": [le.GammaSubordinator(1, 1), CLOCK, le.TemperedStableSubordinator(0.5, 1, 1)],
    "`Subordinated`": [le.Subordinated(le.BrownianMotion(1), CLOCK)],
    "A process with no slices": [le.Subordinated(le.CompoundPoisson(3, [1, -1]), CLOCK)],
    "[Your own]": [Wiener()],
}


def table(heading):
    lines = re.search(rf"^\| {heading} \|.*?\n\n", PAGE, re.M | re.S)[0].strip().splitlines()
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines[2:]]


@pytest.mark.parametrize("row", table("Process"), ids=lambda row: row[0])
def test_the_table_of_processes_is_true(row):
    title, route, tier, meander = row
    (processes,) = (listed for start, listed in ROWS.items() if title.startswith(start))
    for process in processes:
        top = le.supremum(process, size=2, rng=0)
        assert top.route == route.lower()
        assert f"route={top.route!r}" in repr(top)
        assert (top.failure_probability == 0) == (tier == "Almost sure")
        if meander == "No":
            with pytest.raises(le.AssumptionError):
                le.meander_endpoint(process, rng=0)
        else:
            assert le.meander_endpoint(process, rng=0) > 0


def test_the_table_of_routes_names_them_all():
    named = {name for row in table("Request") for name in re.findall(r"\*(.+?)\*", row[1])}
    assert named == {route.name for route in choice.ROUTES}


@pytest.mark.parametrize(
    ("draw", "route"),
    [
        (functools.partial(le.supremum, KOU, 8), "jump by jump"),
        (functools.partial(le.supremum, KOU, 8.1), "lattice"),
        (functools.partial(le.supremum, le.CompoundPoisson(25, 1)), "jump by jump"),
        (functools.partial(le.supremum, le.CompoundPoisson(25.1, 1)), "faces"),
        (functools.partial(le.supremum, le.CompoundPoisson(1e4, 1), eps=0), "faces"),
        (functools.partial(le.meander_endpoint, HookedWiener()), "faces"),
        (functools.partial(le.supremum, le.CompoundPoisson(60, 1)), "faces"),
        (functools.partial(le.supremum, le.CompoundPoisson(60, 1), eps=0), "jump by jump"),
        (functools.partial(le.supremum, KOU, sampler=le.EnvelopeSampler()), "faces"),
        (functools.partial(le.convex_minorant, KOU), "faces"),
        (functools.partial(le.running_infimum, KOU, [1, 2]), "jump by jump"),
        (functools.partial(le.supremum, le.Kou(0, 1, 1, 2, 1, -1), np.inf), "ladder"),
        (functools.partial(le.supremum, KOU, [1, np.inf]), "jump by jump and long faces"),
        (functools.partial(le.meander_endpoint, le.Stable(1.5, 0.5)), "lattice"),
        (functools.partial(le.meander_minorant, le.Stable(1.5, 0.5)), "faces"),
        (functools.partial(le.meander_marginals, le.BrownianMotion(1), [1]), "rising faces"),
        (functools.partial(le.first_passage, KOU, -0.1), "jump by jump"),
        (functools.partial(le.first_passage, KOU, 0.1), "thinned jumps"),
        (
            functools.partial(le.first_passage, le.CompoundPoisson(1, stats.lomax(3), -1), 1),
            "ladder",
        ),
        (functools.partial(le.first_passage, CLOCK, 1), "grid"),
        (functools.partial(le.path, KOU), "tree"),
        (functools.partial(le.maximum_drawdown, KOU), "finished tree"),
        (functools.partial(le.maximum_drawdown, CLOCK.tilted(-1)), "tree"),
    ],
)
def test_each_request_names_its_route(draw, route):
    assert draw(size=2, rng=1).route == route


def test_an_estimate_names_its_route():
    chance = le.passage_probability(le.BrownianMotion(-1), 5, 100, rng=0)
    assert chance.route == "Esscher jumps"
    assert repr(pickle.loads(pickle.dumps(chance))).endswith("n=100, route='Esscher jumps')")
    assert le.barrier_expectation(KOU, None, 1, 100, upper=0.1, rng=0).route == "series"
    plain = le.expectation(lambda size, rng: rng.random(size), 100, rng=0)
    assert plain.route == ""
    assert repr(plain).endswith("n=100)")


def test_an_estimate_needs_no_route():
    built = le.Estimate(1.0, (0, 2), 0.95, 0.5, (1, 1), 10, 0.0)
    state = built.__getstate__()
    assert state.pop("route") == ""
    loaded = object.__new__(le.Estimate)
    loaded.__setstate__(state)
    assert (loaded.route, repr(loaded)) == ("", repr(built))


@pytest.mark.parametrize(
    ("process", "options", "fields"),
    [
        (le.BrownianMotion(1), {"size": 999}, "(999,), crossed=1, width<=0, route='jump by jump'"),
        (le.BrownianMotion(1), {"size": 0}, "(0,), route='jump by jump'"),
        (CLOCK, {"horizon": 1e-9}, "(), crossed=0, route='grid'"),
        (CLOCK, {"size": 9, "step": 0.5}, "(9,), crossed=1, width<=0.5, route='grid'"),
    ],
)
def test_a_passage_prints_on_one_line(process, options, fields):
    passage = le.first_passage(process, 1, rng=0, **options)
    assert repr(passage) == f"<first passage, shape={fields}>"


def test_a_new_route_is_one_class_and_one_line(monkeypatch):
    class Bargain(PathRoute):
        name, takes = "bargain", Extrema

        @classmethod
        def cost(cls, request, choose):
            return 0

        @classmethod
        def plan(cls, request, choose):
            return cls(request, choose) if isinstance(request.process, le.Kou) else None

        def start(self, horizon, rng):
            return JumpRoute.plan(self.request, self.choose).start(horizon, rng)

    monkeypatch.setattr(choice, "ROUTES", (*choice.ROUTES, Bargain))
    assert le.supremum(KOU, rng=2).route == "bargain"
    assert le.supremum(le.BrownianMotion(), rng=2).route == "jump by jump"
