"""Programs written for earlier releases keep working."""

import math
from functools import partial

import numpy as np
import pytest
from laws import assert_same_law
from subclasses import Wiener

import levyeps as le
from levyeps.protocol.hooks import cumulants, esscher_of, jump_diffusion_of, slices


class Drifting(le.LevyProcess):
    """W_t − t/2, with no optional hook."""

    def sample(self, t, rng):
        return rng.normal(-t / 2, np.sqrt(t))

    def envelope(self, horizon):
        return le.MomentEnvelope(order=2, constant=1 + horizon / 4)


def having(base=Drifting, **members):
    return type("Old", (base,), members)()


def psi(self, u):
    return u * (u - 1) / 2


def ends(self, times, source):
    reach = np.sqrt(times * source.chisquare(3, times.shape))
    return -times / 2 - reach, -times / 2 + reach


OTHER_MEANINGS = [
    ("cumulant", lambda self, n: {1: -0.5, 2: 1.0}.get(n, 0.0)),
    ("cumulant", lambda self, order, t=1: t * np.select([order == 1, order == 2], [-0.5, 1.0])),
    ("cumulant", lambda self, n: 3 * 0.5**n),
    ("cumulant", lambda self, n, t: 0.0),
    ("cumulant", lambda self, s: psi(self, -s)),
    ("cumulant", lambda self, u: psi(self, 1j * u)),
    ("cumulant", lambda self, theta: psi(self, 1j * theta)),
    ("cumulant", property(lambda self: 1 / 0)),
    ("cumulant", (-0.5, 1.0)),
    ("esscher", lambda self, theta: 0.3),
    ("esscher", lambda self, rate: self.tilted(-rate)),
    ("esscher", True),
    ("sample_slice", lambda self, start, stop: np.arange(start, stop)),
    ("sample_slice", lambda self, times, rng: (0 * times, times)),
    ("sample_slice", slice(3)),
    ("jump_diffusion", lambda self: False),
    ("jump_diffusion", lambda self, rate: self),
    ("jump_diffusion", "no"),
]


@pytest.mark.parametrize(("name", "member"), OTHER_MEANINGS)
def test_a_name_with_another_meaning_is_no_hook(name, member):
    old = having(**{"cumulant": psi} if name == "esscher" else {}, **{name: member})
    for process in (old, -2 * old, old.tilted(1), old + old):
        assert jump_diffusion_of(process) is None
        assert slices(process, np.ones(2), np.random.default_rng(0)) is None
        with pytest.raises(NotImplementedError):
            esscher_of(process, 0.5)
        if name != "esscher":
            with pytest.raises(NotImplementedError):
                process.risk_neutral()
    assert le.expectation(partial(le.supremum, old, eps=0.1), 100, rng=0).value > 0
    for check in le.testing.CHECKS[-4:]:
        check(old, rng=0)


def test_a_field_is_no_hook():
    old = Drifting()
    old.cumulant = old.esscher = old.sample_slice = old.jump_diffusion = old.risk_neutral = 2.0
    le.testing.check_process(old, rng=0)
    with pytest.raises(NotImplementedError):
        (2 * old).risk_neutral()


def test_a_family_keeps_its_hook_under_a_name_of_another_meaning():
    old = having(le.BrownianMotion, cumulant=lambda self, n: float(n == 2))
    assert cumulants(old, 3.0) == pytest.approx(4.5)
    assert old.esscher(2).expected_increment == 2


@pytest.mark.parametrize("unit", [1, -0.1, 1e-9])
def test_hooks_with_other_parameter_names_are_hooks(unit):
    new = unit * having(cumulant=psi, esscher=lambda self, h: self.tilted(h), sample_slice=ends)
    assert cumulants(new, 3 / unit) == pytest.approx(3)
    assert cumulants(esscher_of(new, 1 / unit), 1 / unit) == pytest.approx(1)
    assert (le.supremum(new, eps=1e-12 * abs(unit), size=5, rng=0).error == 0).all()


@pytest.mark.parametrize(
    "model",
    [
        le.Kou(0.2, 3, 0.4, 10, 5),
        le.CompoundPoisson(1e-6, 1e6),
        le.CompoundPoisson(1e4, 0.1),
        le.BrownianMotion(drift=1e3, sigma=1e-3),
        1e-9 * le.Merton(0.2, 1, -0.1, 0.2),
        le.Stable(1.5, 2 / 3),
    ],
    ids=repr,
)
def test_a_true_cumulant_is_recognised_whatever_the_law(model):
    new = having(
        sample=lambda self, t, rng: model.sample(t, rng),
        cumulant=lambda self, s: model.cumulant(s),
        expected_increment=model.expected_increment,
    )
    assert math.isclose(cumulants(new, 1e-7), model.cumulant(1e-7))


def suprema(size, rng):
    return le.supremum(le.BrownianMotion(), size=size, rng=rng)


def counts(size, rng):
    return le.supremum(le.CompoundPoisson(5, 1), size=size, rng=rng)


STRIKES = np.linspace(0, 0.3, 150)
OF_WHOLE_CHUNKS = {
    "weights": lambda x: x * np.linspace(0, 1, 9000),
    "centred": lambda x: (x - x.mean()) ** 2,
    "pairs": lambda x: np.repeat(x.reshape(4500, 2).max(axis=1), 2),
    "weighted strikes": lambda x: (x * np.linspace(0, 1, 9000))[:, None] + STRIKES,
    "centred strikes": lambda x: np.maximum((x - x.mean())[:, None] - STRIKES, 0),
    "strikes by place": lambda x: (x * np.arange(len(x)))[:, None] + STRIKES,
    "capped strikes": lambda x: np.minimum(x, np.quantile(x, 0.99))[:, None] + STRIKES,
}


@pytest.mark.parametrize("name", OF_WHOLE_CHUNKS)
@pytest.mark.parametrize("draw", [suprema, counts, lambda size, rng: rng.random(size)])
def test_an_f_of_whole_chunks(draw, name):
    f, drawn = OF_WHOLE_CHUNKS[name], []

    def kept(size, rng):
        drawn.append(draw(size, rng))
        return drawn[-1]

    estimate = le.expectation(kept, 9000, f=f, rng=0)
    values = np.asarray(drawn[0]).round(11)
    assert estimate.value == pytest.approx(f(values).mean(axis=0), rel=1e-8)


def test_an_f_that_is_defined_only_where_the_values_are():
    def f(top):
        assert (top >= 0).all()
        assert (top == top.round()).all()
        return top

    assert le.expectation(counts, 5000, f=f, rng=0).value == pytest.approx(5, abs=0.2)


def test_a_blind_tie_is_warned_of_under_weights():
    draw = partial(le.supremum, le.CompoundPoisson(5, math.log(2)))
    with pytest.warns(RuntimeWarning, match="jumps within rounding"):
        le.expectation(draw, 5000, f=lambda x: (x > 3 * math.log(2)) * np.ones(5000), rng=0)


def test_a_function_that_is_defined_only_between_the_bounds():
    table = np.arange(11)
    time = le.supremum(le.Kou(0, 1, 0, 1, 1, drift=0.7), size=500, rng=0).time
    tenths = time.decide(lambda t: table[np.ceil(10 * t).astype(int)])
    assert ((tenths == 10) == (time > 0.9)).all()


def test_a_bound_rebuilt_from_its_fields_finishes():
    class Rebuilt(le.LevyProcess, le.Envelope, le.HeightLaw):
        def __init__(self, model):
            self.model, self.law = model, model.envelope(1).heights(model, 1, 0)

        def sample(self, t, rng):
            return self.model.sample(t, rng)

        def envelope(self, horizon):
            return self

        def heights(self, process, horizon, side):
            return self

        @property
        def bound(self):
            return le.HeightBound(
                self.law.bound.log_constant, self.law.bound.kappa, self.law.bound.r
            )

        def at_rarity(self, log_length, rarity, rng):
            return self.law.at_rarity(log_length, rarity, rng)

    for model in (le.Merton(0.2, 3, -0.1, 0.2), le.Kou(0.2, 3, 0.4, 10, 5), le.CGMY(1, 5, 9, -2)):
        top = le.supremum(Rebuilt(model), size=3000, rng=1)
        assert top.n_faces.mean() < 120
        assert_same_law(top.value, le.supremum(model, size=3000, rng=2))


def test_a_subclass_with_another_law_does_not_inherit_a_bridge():
    class Doubled(le.GammaSubordinator):
        def sample(self, t, rng):
            return 2 * rng.gamma(self.shape * t, 1 / self.rate)

        def sample_slice(self, t, rng):
            return None

        def envelope(self, horizon):
            return le.MomentEnvelope(1, 2 * self.shape / self.rate)

    stays = le.barrier_expectation(
        Doubled(1, 1), None, 1, 2000, upper=1, confidence=1 - 1e-6, rng=0
    )
    assert stays.confidence_interval.low < 1 - np.exp(-0.5) < stays.confidence_interval.high


@pytest.mark.parametrize("member", [3.0, lambda self, x, y: 1 / 0, lambda self: "other"])
def test_the_name_bridge_may_mean_something_else(member):
    process = type("Mine", (Wiener,), {"bridge": member})()
    assert le.barrier_expectation(process, None, 1, 50, upper=1, rng=0).route == "pieces"
