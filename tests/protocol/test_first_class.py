"""A subclass that uses public names alone does all that a built-in process does."""

import numpy as np
import pytest
from laws import assert_mean, assert_same_law, rejected
from scipy import stats
from subclasses import FullWiener, LogarithmicWiener, ParetoLosses, Wiener

import levyeps as le

N = 8000
GAMMA, WALD = le.GammaSubordinator(2, 3), le.InverseGaussianSubordinator(1, 2)
DRAWS = {
    "supremum": lambda w, **o: le.supremum(w.tilted(0.3), **o),
    "with many jumps": lambda w, **o: le.infimum(w + le.CompoundPoisson(99, [0.1, -0.1]), **o),
    "for all time": lambda w, **o: le.supremum(w.tilted(-1), np.inf, **o),
    "minorant": lambda w, **o: le.convex_minorant(2 * w, **o).extremum,
    "meander": lambda w, **o: le.meander_endpoint(w, **o),
    "meander against a drift": lambda w, **o: le.meander_endpoint(w.tilted(-2), **o),
    "passage": lambda w, **o: le.first_passage(w.risk_neutral(1), 1, **o),
    "on a clock": lambda w, **o: le.supremum(le.Subordinated(w.tilted(-0.5), GAMMA), **o),
    "meander on a clock": lambda w, **o: le.meander_endpoint(le.Subordinated(w, WALD), **o),
    "ruin on a clock": lambda w, **o: le.supremum(le.Subordinated(w.tilted(-1), WALD), np.inf, **o),
    "on two clocks": lambda w, **o: le.infimum(
        le.Subordinated(le.Subordinated(w, WALD), WALD), **o
    ),
}


def values(drawn):
    return drawn.lower if isinstance(drawn, le.Passage) else drawn.value


@pytest.mark.parametrize("name", DRAWS)
def test_a_subclass_takes_the_same_route_to_the_same_law(name):
    own = DRAWS[name](FullWiener(), size=N, rng=0)
    built_in = DRAWS[name](le.BrownianMotion(), size=N, rng=1)
    assert own.failure_probability == 0
    # A meander needs slices of one sign, as in `LogarithmicWiener`. `sample_slice` has both.
    assert own.route == built_in.route or name in ("meander", "meander on a clock")
    assert_same_law(values(own), values(built_in))


def test_the_papers_sampler_takes_a_stable_subclass():
    end = le.meander_endpoint(FullWiener(), size=400, rng=2, sampler=le.DominatingProcessSampler())
    assert_mean(end, np.sqrt(np.pi / 2))


@pytest.mark.parametrize("clock", [GAMMA, le.Stable(0.6, 1), le.CompoundPoisson(2, 1e6)])
def test_the_moment_tier_runs_on_a_clock(clock):
    own = le.supremum(le.Subordinated(Wiener(), clock), size=2000, rng=3)
    assert own.failure_probability == 2.0**-64
    built_in = le.supremum(le.Subordinated(le.BrownianMotion(), clock), size=N, rng=4)
    assert_same_law(own.value.round(6), built_in.value.round(6))
    with rejected():
        assert_same_law(own.value.round(6), 2 * built_in.value.round(6))


def test_an_envelope_that_grows_with_the_horizon_is_refused_on_a_clock():
    class Drifting(Wiener):
        def envelope(self, horizon):
            return le.MomentEnvelope(2, 1 + horizon)

    with pytest.raises(le.AssumptionError, match=r"envelope\(inf\).*tilted"):
        le.Subordinated(Drifting(), GAMMA)


def test_a_subclass_that_rests_is_a_clock_and_has_ultimate_ruin():
    built_in = le.CompoundPoisson(1, stats.pareto(3))
    for draw in (
        lambda x, rng: le.supremum(x.tilted(-2), np.inf, size=N, rng=rng),
        lambda x, rng: le.supremum(le.Subordinated(le.BrownianMotion(), x), size=2000, rng=rng),
    ):
        own, other = draw(ParetoLosses(), 5), draw(built_in, 6)
        assert own.route == other.route
        assert_same_law(own.value.round(6), other.value.round(6))


def test_sliced_heights_make_a_meander_exact():
    end = le.meander_endpoint(LogarithmicWiener(), size=N, rng=7)
    assert end.route == "lattice"
    assert not end.error.any()
    assert_same_law(end, stats.rayleigh.rvs(size=N, random_state=8))


@pytest.mark.parametrize("process", [FullWiener(), ParetoLosses(), LogarithmicWiener()])
def test_they_pass_the_checks(process):
    le.testing.check_process(process, rng=9)


def test_a_subclass_names_its_condition_for_pricing():
    class Steep(Wiener):
        def cumulant(self, theta):
            return np.where(theta < 1, theta**2 / 2, np.inf)

        def cumulant_condition(self):
            return "steepness must be above 1"

    with pytest.raises(le.AssumptionError, match="steepness must be above 1"):
        Steep().tilted(1).risk_neutral()
