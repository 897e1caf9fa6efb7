"""Programs written for earlier releases keep working."""

import copy
import gc
import math
import pickle
import warnings
import weakref
from functools import partial

import attrs
import numpy as np
import pytest
from laws import assert_same_law
from subclasses import Wiener

import levyeps as le
from levyeps import testing
from levyeps.protocol.hooks import (
    atom_unit_of,
    cumulants,
    esscher_of,
    jump_diffusion_of,
    monotonicity_of,
    slices,
    stable_parameters_of,
)
from levyeps.protocol.lookup import HOOKS, consult
from levyeps.protocol.parts import parts_of

CHECKS_OF = {
    "cumulant": [testing.check_cumulant, testing.check_esscher],
    "esscher": [testing.check_esscher],
    "sample_slice": [testing.check_slices],
    "jump_diffusion": [testing.check_jump_diffusion, testing.check_claims, testing.check_bridge],
    "bridge": [testing.check_bridge],
    "atom_unit": [testing.check_atom_unit],
    "monotonicity": [testing.check_monotonicity],
    "stable_parameters": [testing.check_stable_parameters],
    "cumulant_condition": [],
}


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


def fails(self, *arguments):
    raise RuntimeError("of another meaning")


def old_bridge(self, n=100, rng=None):
    return rng.normal(size=n).cumsum()


def of_order(self, n):
    return -0.5 if n == 1 else 1.0 if n == 2 else 0.0


OTHER_MEANINGS = [
    ("cumulant", lambda self, n: {1: -0.5, 2: 1.0}.get(n, 0.0)),
    ("cumulant", of_order),
    ("cumulant", lambda self, order, t=1: t * np.select([order == 1, order == 2], [-0.5, 1.0])),
    ("cumulant", lambda self, n: 3 * 0.5**n),
    ("cumulant", lambda self, u: psi(self, 1j * u)),
    ("cumulant", lambda self, theta: psi(self, 1j * theta)),
    ("esscher", lambda self, theta: 0.3),
    ("esscher", lambda self, rate: self.tilted(-rate)),
    ("sample_slice", lambda self, start, stop: np.arange(start, stop)),
    ("sample_slice", lambda self, start, stop: (0, 1)),
    ("jump_diffusion", lambda self: False),
    ("bridge", old_bridge),
    ("atom_unit", lambda self: -1),
    ("atom_unit", lambda self: np.nan),
    *(
        (name, member)
        for name in HOOKS
        for member in (3.5, fails, lambda self, *_: {}, lambda self, a, b, c: 0, property(fails))
    ),
]
CLOCK = le.GammaSubordinator(2, 3)


def through_the_algebra(process):
    timeless = having(type(process), envelope=lambda *_: le.MomentEnvelope(2, 2))
    return (
        process,
        -2 * process,
        process.tilted(1),
        process + process,
        le.Subordinated(timeless, CLOCK),
    )


@pytest.mark.parametrize(("name", "member"), OTHER_MEANINGS)
def test_a_name_with_another_meaning_is_no_hook(name, member):
    old = having(**{"cumulant": psi} if name == "esscher" else {}, **{name: member})
    for process in through_the_algebra(old):
        assert jump_diffusion_of(process) is parts_of(process) is None
        assert atom_unit_of(process) is stable_parameters_of(process) is None
        assert monotonicity_of(process) == 0
        assert "upward jumps" in consult(process, "cumulant_condition")
        assert slices(process, np.ones(2), np.random.default_rng(0)) is None
        with pytest.raises(NotImplementedError):
            esscher_of(process, 0.1)
        if name != "esscher":
            with pytest.raises(NotImplementedError):
                cumulants(process, 0.1)
    for check in CHECKS_OF[name]:
        assert check(old, rng=0) is None


def test_every_hook_has_its_checks_run():
    assert CHECKS_OF.keys() == HOOKS.keys()


@pytest.mark.parametrize("member", [fails, lambda self, *_: {}])
def test_every_question_goes_on_without_such_methods(member):
    def answers(process):
        return (
            le.barrier_expectation(process, None, 1, 50, upper=1, rng=0).value,
            le.barrier_expectation(process, None, 1, 50, lower=-1, upper=1, rng=0).value,
            le.expectation(partial(le.supremum, process, eps=0.1), 100, f=np.exp, rng=0).value,
            le.passage_probability(process, 0.5, 200, horizon=1, rng=0).value,
            le.first_passage(process, 0.1, horizon=1, rng=0).lower,
        )

    old = having(**dict.fromkeys(HOOKS, member) | {"bridge": old_bridge})
    with warnings.catch_warnings(action="ignore", category=le.InfiniteVarianceWarning):
        assert answers(old) == answers(Drifting())


class GammaByHand(le.LevyProcess):
    """A gamma process of rate 3, less t."""

    def sample(self, t, rng):
        return rng.gamma(t) / 3 - t

    def envelope(self, horizon):
        return le.MomentEnvelope(1, 4 / 3)


def raises_outside(self, u):
    if u >= 3:
        raise ValueError("u must be below 3")
    return -np.log(1 - u / 3) - u


@pytest.mark.parametrize(
    "cumulant",
    [
        lambda self, u: -np.log(1 - u / 3) - u,
        lambda self, theta: -np.log(1 - theta / 3) - theta,
        lambda self, s, t=1: -t * np.log(1 - s / 3) * (s / s) - s,  # NaN at 0 too
        raises_outside,
    ],
)
def test_a_cumulant_may_break_down_outside_its_domain(cumulant):
    old, growth = having(GammaByHand, cumulant=cumulant), math.log(1.5) - 1
    assert old.risk_neutral(0.05).drift == pytest.approx(0.05 - growth)
    assert (old + old).risk_neutral().drift == pytest.approx(-2 * growth)
    assert (-old).cumulant(-1) == old.tilted(1).cumulant(1) - 1 == pytest.approx(growth)
    assert cumulants(2 * old, [0, 0.5, 2]) == pytest.approx([0, growth, np.inf])
    on_clock = le.Subordinated(old, CLOCK)
    assert on_clock.cumulant(1) == pytest.approx(-2 * math.log(1 - growth / 3))
    with pytest.raises(ValueError, match="below 3" if cumulant is raises_outside else "finite"):
        (4 * old).risk_neutral()


def test_a_method_that_is_asked_for_raises_its_own_error():
    old = having(cumulant=psi, esscher=fails)
    with pytest.raises(RuntimeError, match="of another meaning"):
        (2 * old).esscher(0.1)
    with pytest.raises(RuntimeError, match="of another meaning"):
        having(cumulant=fails).tilted(1).risk_neutral()
    with pytest.raises(NotImplementedError, match="0 at 0"):
        having(cumulant=of_order).risk_neutral()


def test_a_familys_subclass_is_trusted_for_its_cumulant():
    old = having(le.BrownianMotion, cumulant=lambda self, u: u**2)
    assert old.risk_neutral().expected_increment == -1
    with pytest.raises(NotImplementedError, match="no Esscher transform"):  # the two disagree
        esscher_of(old, 1)


def test_transforms_by_the_laplace_exponent_choose_no_route():
    old = having(
        cumulant=lambda self, s: psi(self, -s),
        esscher=lambda self, s: le.BrownianMotion(-0.5 - s),
        expected_increment=-0.5,
    )
    with pytest.raises(NotImplementedError, match="no Esscher transform"):
        esscher_of(old, 1)


def test_finding_a_hook_draws_nothing_and_keeps_nothing():
    old = having(sample=fails, cumulant=psi, esscher=lambda self, h: self.tilted(h))
    assert cumulants(esscher_of(old, 1), 1) == pytest.approx(1)
    claims = np.arange(5.0)
    held = [
        having(cumulant=lambda self, u, _=claims: psi(self, u), sample_slice=ends),
        having(le.BrownianMotion, cumulant=of_order),
        le.CompoundPoisson(1, claims),
    ]
    for process in held:
        le.supremum(process.risk_neutral(), eps=0.1, rng=0, sampler=le.EnvelopeSampler())
    references = [weakref.ref(x) for x in (claims, *held)]
    del claims, held, process
    gc.collect()
    assert [reference() for reference in references] == [None] * 4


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
        le.CompoundPoisson(1e-6, 1e6),
        le.BrownianMotion(drift=1e3, sigma=1e-3),
        1e-9 * le.Merton(0.2, 1, -0.1, 0.2),
        le.Stable(1.5, 2 / 3),
    ],
    ids=repr,
)
def test_a_true_cumulant_is_recognised_whatever_the_law(model):
    new = having(cumulant=lambda self, s: model.cumulant(s))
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


@attrs.frozen
class WithField(le.CompoundPoisson):
    cap: float = 0.1


@attrs.frozen(slots=False)
class WithFieldInDict(le.CompoundPoisson):
    cap: float = attrs.field(default=0.1)


class WithConstant(le.CompoundPoisson):
    cap = 0.1


class WithAnnotatedConstant(le.CompoundPoisson):
    cap: float = 0.1


@attrs.frozen
class WithProperty(le.CompoundPoisson):
    @property
    def cap(self):
        return self.rate / 20


class Mixin:
    cap = 0.1

    def bridge(self):
        return "of the mixin"


class WithMixin(le.CompoundPoisson, Mixin):
    pass


class WithEarlyAttribute(le.CompoundPoisson):
    def __init__(self, rate, jumps):
        object.__setattr__(self, "cap", 0.1)
        super().__init__(rate, jumps)


class WithLateAttribute(le.CompoundPoisson):
    def __init__(self, rate, jumps):
        super().__init__(rate, jumps)
        object.__setattr__(self, "cap", 0.1)


class Grandchild(WithField):
    pass


@pytest.mark.parametrize(
    "kind",
    [
        *(WithField, WithFieldInDict, WithConstant, WithAnnotatedConstant, WithProperty),
        *(WithMixin, WithEarlyAttribute, WithLateAttribute, Grandchild),
    ],
)
def test_a_subclasss_own_cap_caps_nothing(kind):
    made = kind(2, 0.5)
    copies = [made, pickle.loads(pickle.dumps(made)), copy.copy(made)]
    for old in copies + ([] if "Attribute" in kind.__name__ else [attrs.evolve(made)]):
        assert old.cap == 0.1
        assert old.expected_increment == 1
        assert old.esscher(1).expected_increment == pytest.approx(math.exp(0.5))
        assert le.supremum(old, size=50, rng=0).value.max() >= 0.5


def test_a_subclasss_own_cap_may_be_anything():
    assert WithField(2, 0.5, cap="large").cap == "large"
    assert WithField(2, 0.5, cap=None).cap is None
    assert type("Old", (le.CompoundPoisson,), {"cap": lambda self, x: x})(2, 0.5).cap(7) == 7
    assert WithMixin(2, 0.5).bridge() == "of the mixin"


@attrs.frozen
class Labelled(le.CompoundPoisson):
    label: str = ""


class Plain(le.CompoundPoisson):
    pass


@pytest.mark.parametrize("kind", [le.CompoundPoisson, Labelled, Plain])
def test_the_argument_cap_still_caps(kind):
    made = kind(2, 0.5, cap=0.1)
    for new in (
        made,
        pickle.loads(pickle.dumps(made)),
        attrs.evolve(made),
        made.tilted(1).tilted(-1),
    ):
        assert (new.cap, new.expected_increment) == (0.1, pytest.approx(0.2))
    assert kind(2, 0.5).cap is None


def test_a_subclass_of_jump_diffusion_keeps_its_names():
    names = dict.fromkeys(["sources", "scaled", "plus", "draw_jumps", "_mixture"], "mine")
    parts = type("Old", (le.JumpDiffusion,), names)(0, 1)
    old = having(Wiener, jump_diffusion=lambda self: parts)
    assert not le.supremum(le.CompoundPoisson(1, 1) - 2 * old, size=9, rng=0).error.any()
