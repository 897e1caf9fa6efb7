"""A subclass of a built-in family inherits all if it has the family's law, and else nothing."""

import copy
import itertools
import math

import attrs
import numpy as np
import pytest
from laws import (
    assert_law,
    assert_mean,
    assert_rate,
    assert_same_law,
    brownian_supremum_cdf,
    rejected,
)
from scipy import special, stats

import levyeps as le
from levyeps.algebra.native import NativeProcess
from levyeps.protocol.hooks import cumulants, esscher_of, jump_diffusion_of, stable_parameters_of
from levyeps.protocol.parts import parts_of

CLOCK = le.GammaSubordinator(2, 3)
FAMILIES = {
    le.BrownianMotion: (-1, 0.2),
    le.CGMY: (1, 5, 9, 0.5),
    le.CompoundPoisson: (1, 0.5, -1),
    le.GammaSubordinator: (2, 3),
    le.GeneralizedHyperbolic: (1, 4, -1, 0.5),
    le.InverseGaussianSubordinator: (1, 2),
    le.Kou: (0.2, 3, 0.4, 10, 5),
    le.Meixner: (0.3, 0, 1),
    le.Merton: (0.2, 1, -0.1, 0.2),
    le.NormalInverseGaussian: (5, 1, 0.5),
    le.SkewedCauchy: (-1, 0.1),
    le.Stable: (1.5, 2 / 3, 0.1),
    le.Subordinated: (le.BrownianMotion(-1, 0.2), CLOCK),
    le.SubordinatedStable: (le.Stable(1.5, 2 / 3, 0.1), CLOCK),
    le.TemperedStableSubordinator: (0.5, 1, 3),
    le.TiltedStable: (1.5, 2 / 3, -1, 0.1),
    le.VarianceGamma: (0.2, 0.2, -0.1),
}
each_family = pytest.mark.parametrize("family", FAMILIES)
N = 1500

# Each makes a process a standard Brownian motion, whose laws are known.
WIENER = {
    "sample": lambda self, t, rng: rng.normal(0, np.sqrt(t)),
    "envelope": lambda self, horizon: le.QuantileEnvelope(
        lambda t, u: np.sqrt(t) * special.ndtri(u), 4, 3, 2
    ),
    "jump_diffusion": lambda self: le.JumpDiffusion(0, 1),
    "sample_slice": lambda self, t, rng: le.BrownianMotion().sample_slice(t, rng),
    "bridge": lambda self: le.BrownianMotion().bridge(),
}


def wiener(*names):
    return {name: WIENER[name] for name in names}


def child(family, members, *mixins):
    return type("Mine", (*mixins, family), members)(*FAMILIES[family])


def assert_nothing_is_the_familys(process, names=()):
    assert (process.positivity, process.expected_increment) == (None, None)
    assert not any([process.has_integrable_cf, process.is_symmetric, process.monotonicity()])
    assert process.untilt() == (process, 0)
    assert process.atom_unit() is None
    with pytest.raises(NotImplementedError):
        process.characteristic_exponent(1)
    for derived in (process, -process, 2 * process, process.tilted(1), process + process):
        assert stable_parameters_of(derived) is None
        assert (jump_diffusion_of(derived) is None) == ("jump_diffusion" not in names)
        assert (parts_of(derived) is None) == {"jump_diffusion", "bridge"}.isdisjoint(names)
        for ask in (cumulants, esscher_of):
            with pytest.raises(NotImplementedError):
                ask(derived, 0.1)


def test_every_family_is_tried():
    public = (getattr(le, name) for name in le.__all__)
    assert {x for x in public if isinstance(x, type) and issubclass(x, NativeProcess)} == {
        *FAMILIES
    }


@each_family
def test_a_new_law_inherits_nothing(family):
    mine, rng = child(family, wiener("sample", "envelope")), np.random.default_rng(0)
    assert_nothing_is_the_familys(mine)
    assert mine.sample_slice(np.ones(1), rng) is None
    stable = le.Stable(1.5, 0.5, 1e-9)
    for derived, drift, sigma in [
        (mine, 0, 1),
        (-mine.tilted(1), -1, 1),
        (stable + mine + 2 * mine, 0, math.sqrt(5)),
    ]:
        top = le.supremum(derived, eps=1e-3, size=400, rng=rng)
        assert_law(top, brownian_supremum_cdf(drift, sigma, 1))
    with rejected():
        parents = le.supremum(family(*FAMILIES[family]), eps=1e-3, size=2000, rng=rng)
        assert_law(parents, brownian_supremum_cdf(0, 1, 1))


@pytest.mark.parametrize("family", [le.CompoundPoisson, le.Stable])
@pytest.mark.parametrize(
    "names",
    [x for count in range(1, 6) for x in itertools.combinations(WIENER, count)],
    ids="+".join,
)
def test_any_overridden_methods_give_their_law_or_a_refusal(family, names):
    mine = child(family, wiener(*names))
    assert_nothing_is_the_familys(mine, names)
    assert_law(mine.sample(np.ones(N), np.random.default_rng(1)), stats.norm.cdf)
    if "envelope" in names:
        assert_law(le.supremum(mine, eps=1e-3, size=400, rng=2), stats.halfnorm.cdf)
    else:
        with pytest.raises(le.EnvelopeError, match="Define sample and envelope"):
            le.convex_minorant(2 * mine, rng=2)
    if "jump_diffusion" in names:
        assert_law(le.supremum(-mine, size=400, rng=3), stats.halfnorm.cdf)


@attrs.frozen
class Perturbed(le.CompoundPoisson):
    sigma: float = 1.0

    def sample(self, t, rng):
        return super().sample(t, rng) + self.sigma * rng.normal(0, np.sqrt(t))

    def envelope(self, horizon):
        variance = self.sigma**2 + self.rate * self.jumps**2
        return le.MomentEnvelope(2, variance + self.expected_increment**2 * horizon)

    def jump_diffusion(self):
        return attrs.evolve(super().jump_diffusion(), sigma=self.sigma)


QUESTIONS = {
    "supremum": lambda x, **o: le.supremum(x, **o),
    "by faces": lambda x, **o: le.infimum(x, eps=1e-3, sampler=le.EnvelopeSampler(), **o),
    "minorant": lambda x, **o: le.convex_minorant(x, eps=1e-3, **o).extremum,
    "drawdown": lambda x, **o: le.maximum_drawdown(x, **o),
    "path": lambda x, **o: le.path(x, eps=1e-3, **o).supremum,
    "passage": lambda x, **o: le.first_passage(x, 0.3, horizon=1, **o).lower.clip(max=2),
    "exit": lambda x, **o: np.minimum(le.first_exit(x, -0.4, 0.3, horizon=1, **o).time.value, 2),
    "in a sum": lambda x, **o: le.supremum(
        x - le.Subordinated(le.BrownianMotion(0, 0.1), CLOCK), eps=1e-3, **o
    ),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_claims_with_a_diffusion_added(name):
    def draw(process, rng):
        return np.asarray(QUESTIONS[name](process, size=N, rng=rng))

    parent = le.CompoundPoisson(1, 0.5, -1)
    truth = draw(parent + le.BrownianMotion(), 3)
    assert_same_law(draw(Perturbed(1, 0.5, -1), 4), truth)
    with rejected():
        assert_same_law(draw(parent, 4), truth)


def test_their_mean_supremum():
    # Spitzer's identity: the integral of E max(X_t, 0)/t.
    t, counts = (np.arange(400)[:, None] + 0.5) ** 2 / 400**2, np.arange(15)
    z = (counts / 2 - t) / np.sqrt(t)
    truth = (
        2 * (stats.poisson.pmf(counts, t) * (z * stats.norm.cdf(z) + stats.norm.pdf(z))).sum() / 400
    )
    assert truth == pytest.approx(0.66, abs=0.01)
    assert_mean(le.supremum(Perturbed(1, 0.5, -1), size=20_000, rng=5), truth)
    with rejected():
        assert_mean(le.supremum(le.CompoundPoisson(1, 0.5, -1), size=20_000, rng=5), truth)


def test_mixins_grandchildren_and_attributes():
    members = wiener("sample", "envelope")
    mixins = [type("Mixin", (), wiener(name)) for name in members]
    by_attribute = child(le.Merton, {})
    object.__setattr__(by_attribute, "sample", le.BrownianMotion().sample)
    object.__setattr__(by_attribute, "envelope", le.BrownianMotion().envelope)
    with_hook = type("Hooked", (le.Kou,), {"cumulant": le.Kou.cumulant})
    for process in (
        child(le.Stable, {}, *mixins),
        child(le.Stable, wiener("envelope"), mixins[0]),
        type("Grandchild", (type(child(le.CGMY, members)),), {})(*FAMILIES[le.CGMY]),
        type("Grandchild", (Perturbed,), members)(1, 0.5),
        type("Grandchild", (with_hook,), members)(*FAMILIES[le.Kou]),
        by_attribute,
    ):
        assert_nothing_is_the_familys(process)
        assert_law(le.supremum(process, eps=1e-3, size=400, rng=6), stats.halfnorm.cdf)


def test_a_name_of_another_meaning_uncovers_nothing():
    names = dict.fromkeys(["bridge", "cumulant", "esscher", "jump_diffusion"], 3.0)
    mine = child(le.Merton, wiener("sample", "envelope") | names)
    assert parts_of(mine) is None
    with pytest.raises(NotImplementedError):
        mine.risk_neutral()


@each_family
def test_super_has_the_familys_law(family):
    mine, parent = child(family, wiener(*WIENER)), family(*FAMILIES[family])
    inherited = super(type(mine), mine)
    assert (inherited.sample(np.ones(9), 7) == parent.sample(np.ones(9), 7)).all()
    assert inherited.characteristic_exponent(1 - 0.1j) == parent.characteristic_exponent(1 - 0.1j)
    assert inherited.esscher(0.1).cumulant(0.1) == pytest.approx(parent.esscher(0.1).cumulant(0.1))


@each_family
def test_the_familys_law_inherits_everything(family):
    def logged(self, t, rng):
        return family.sample(self, t, rng)

    parent = family(*FAMILIES[family])
    for members in (
        {},
        {"sample": logged},
        {"envelope": lambda *_: le.MomentEnvelope(0.5, 9, 0.25)},
    ):
        mine = child(family, members)
        assert mine.positivity == parent.positivity
        assert mine.risk_neutral().cumulant(0.5) == pytest.approx(
            parent.risk_neutral().cumulant(0.5)
        )
        assert (parts_of(mine) is None) == (parts_of(parent) is None)


def test_a_familys_formulas_ignore_what_a_subclass_overrides():
    mine = type("Mine", (le.Stable,), {"jump_diffusion": lambda self: None})(2, 0.5, 0.5**0.5)
    assert_law(le.path(mine, eps=1e-3, size=200, rng=0).supremum, stats.halfnorm.cdf)


def test_another_sampler_of_the_familys_law_is_warned_of_until_it_says_so():
    members = {"sample": lambda self, t, rng: rng.gamma(self.shape * t) / self.rate}
    with pytest.warns(RuntimeWarning, match="envelope = GammaSubordinator.envelope") as caught:
        top = le.supremum(child(le.GammaSubordinator, members), size=N, rng=8)
    assert len(caught) == 1
    assert_law(top, stats.gamma(2, scale=1 / 3).cdf)
    members["envelope"] = le.GammaSubordinator.envelope
    assert child(le.GammaSubordinator, members).positivity == 1
    with pytest.raises(le.EnvelopeError, match="another law"):
        le.supremum(child(le.GammaSubordinator, members | wiener("sample")))


def test_a_change_that_draws_seldom_show_is_a_change():
    def doubled(self, t, rng):
        return 2 * le.CompoundPoisson.sample(self, t, rng)

    members = {"sample": doubled, "envelope": lambda *_: le.MomentEnvelope(1, 2)}
    assert type("Rare", (le.CompoundPoisson,), members)(1e-9, 1e9).expected_increment is None
    nudged = {"jump_diffusion": lambda self: le.JumpDiffusion(-1, 0.2001)}
    assert child(le.BrownianMotion, nudged).expected_increment is None


class Stretched(le.Stable):
    """Its scale is no field, so neither `==` nor attrs knows of it."""

    stretch, positivity = 0.0, 0.5

    def __init__(self, stretch):
        super().__init__(2, 0.5)
        object.__setattr__(self, "stretch", stretch)

    def sample(self, t, rng):
        return self.stretch * rng.normal(0, np.sqrt(t))

    def envelope(self, horizon):
        return le.MomentEnvelope(2, self.stretch**2)


def test_a_plain_subclasss_attributes_are_part_of_its_law():
    assert (Stretched(1) - Stretched(1)).is_symmetric
    assert not (Stretched(1) - Stretched(2)).is_symmetric
    assert copy.deepcopy(Stretched(2)).stretch == 2


def test_private_methods_that_change_the_law():
    mine = child(le.TiltedStable, {"_build": lambda self: le.BrownianMotion()})
    assert (-mine.tilted(1)).cumulant(1) == pytest.approx(-0.5)
    assert mine.esscher(2).expected_increment == pytest.approx(2)
    mine = child(le.CompoundPoisson, {"_heights": staticmethod(le.BrownianMotion()._heights)})
    assert_nothing_is_the_familys(mine)
    assert_rate(mine.sample(np.ones(N), 9) > 1, stats.norm.sf(1))


@pytest.mark.parametrize("rate", [0.03, 1e-6])
def test_rare_jumps_are_a_change_of_law(rate):
    class Crashing(le.BrownianMotion):
        def jump_diffusion(self):
            return le.JumpDiffusion(0, 1, rate, lambda count, rng: np.full(count, 5.0))

    paths = le.path(Crashing(), 1 / rate, size=1000, rng=0)
    assert_mean(np.asarray(paths.terminal), 5.0)
    assert Crashing().expected_increment is None


def test_jumps_of_zero_at_a_higher_rate_are_no_change_of_law():
    class Thinned(le.CompoundPoisson):
        def jump_diffusion(self):
            return le.JumpDiffusion(0, 0, 2, lambda count, rng: rng.choice([0.0, 0.5], count))

    assert Thinned(1, 0.5).expected_increment == 0.5
