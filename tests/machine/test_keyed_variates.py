"""However a bridge draws from `Variates`, it never gets the same variate twice."""

import itertools

import numpy as np
import pytest
from laws import assert_law, rejected
from scipy import stats

import levyeps as le
from levyeps._keys import fresh_keys, uniform_at
from levyeps.protocol.variates import for_part, formula_keys
from levyeps.routes.tree.nodes import LEFT, RIGHT, SPARE

N = 4000


def keys(count=N):
    return fresh_keys(np.random.default_rng(0), count)


def in_a_proposal(variates, draw):
    def propose(fresh, _):
        return fresh.uniform() < 0.7, *draw(fresh)

    return variates.until_accepted(propose, np.zeros(len(variates.keys())))


NESTINGS = [
    lambda variates, draw: draw(le.Variates(variates.keys())),
    lambda variates, draw: draw(for_part(variates)),
    in_a_proposal,
]


def nested_uniforms(variates, nestings):
    """Draw before, twice within, and after each level."""
    if not nestings:
        return [variates.uniform(), uniform_at(formula_keys(variates), 255), variates.uniform()]
    first, *rest = nestings
    inner = [first(variates, lambda fresh: nested_uniforms(fresh, rest)) for _ in range(2)]
    return [*inner[0], *inner[1], variates.uniform()]


@pytest.mark.parametrize("nestings", list(itertools.product(NESTINGS, repeat=3)))
def test_no_nesting_repeats_a_variate_or_depends_on_other_nodes(nestings):
    some = np.append(keys(3), np.arange(2, dtype=np.uint64))
    drawn = np.array(nested_uniforms(le.Variates(some), nestings))
    of_the_tree = [uniform_at(some, counter) for counter in (LEFT, RIGHT, SPARE)]
    assert len(np.unique([*drawn, *of_the_tree])) == drawn.size + 15
    assert np.array_equal(nested_uniforms(le.Variates(some[3:4]), nestings), drawn[:, 3:4])


def test_a_proposal_may_draw_any_number_of_variates():
    def draw(variates):
        return [variates.uniform() for _ in range(600)]

    variates = le.Variates(keys(2000))
    drawn = np.array([*in_a_proposal(variates, draw), variates.uniform()])[:, :20]
    assert len(np.unique(drawn)) == drawn.size


def test_nested_variates_are_independent():
    drawn = stats.norm.ppf(nested_uniforms(le.Variates(keys()), NESTINGS))
    assert_law(drawn.sum(axis=0), stats.norm(scale=len(drawn) ** 0.5).cdf)
    assert_law((drawn**2).sum(axis=0), stats.chi2(len(drawn)).cdf)


@pytest.mark.parametrize(
    "process",
    [
        le.BrownianMotion(),
        le.GammaSubordinator(5, 1),
        le.VarianceGamma(0.2, 0.2, -0.1),
        le.NormalInverseGaussian(15, -5, 0.5),
        le.Stable(1.5, 0.5),
    ],
    ids=lambda process: type(process).__name__,
)
def test_each_call_of_a_built_in_bridge_draws_afresh(process):
    bridge, length, variates = process.bridge(), np.ones(50), le.Variates(keys(50))
    state = bridge.root(length, np.random.default_rng(0))
    sources = [variates, le.Variates(variates.keys()), variates, variates]
    lefts = np.array([bridge.halve(length, state, source)[0][0] for source in sources])
    assert len(np.unique(lefts)) > 0.95 * lefts.size  # a few halves round to the whole


class TwoMotions(le.Bridge):
    """The sum of two Brownian motions. `sources` gives the variates of each."""

    def __init__(self, sources):
        self.motion, self.sources = le.BrownianMotion().bridge(), sources

    def root(self, length, rng):
        return self.motion.root(length, rng) + self.motion.root(length, rng)

    def halve(self, length, state, variates):
        pairs = zip(state, self.sources(variates), strict=True)
        first, second = (self.motion.halve(length, (x,), source) for x, source in pairs)
        return first[0] + second[0], first[1] + second[1]

    def bound(self, length, state, surprise):
        moves = (self.motion.bound(length, (x,), surprise + 1) for x in state)
        return le.Moves(*map(np.add, *moves))


class Doubled(le.LevyProcess):
    def __init__(self, sources):
        self.sources = sources

    def sample(self, t, rng):
        return rng.normal(0, np.sqrt(2 * t))

    def envelope(self, horizon):
        return le.MomentEnvelope(order=2, constant=2)

    def bridge(self):
        return TwoMotions(self.sources)


def assert_standard_middle(sources):
    assert_law(le.path(Doubled(sources), eps=1, size=N, rng=0).at(0.5), stats.norm.cdf)


def test_a_bridge_made_of_two_brownian_ones_has_their_law():
    assert_standard_middle(lambda variates: (variates, variates))
    assert_standard_middle(lambda variates: (le.Variates(variates.keys()), variates))
    assert_standard_middle(lambda variates: [le.Variates(variates.keys()) for _ in range(2)])
    with rejected():
        assert_standard_middle(lambda variates: map(le.Variates, [variates.keys()] * 2))
