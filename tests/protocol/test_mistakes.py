"""An honest mistake in a subclass is named, by the checks and in use. A true one is let be."""

import numpy as np
import pytest
from scipy import stats
from subclasses import (
    FullWiener,
    LogarithmicWiener,
    NormalHeights,
    ParetoClaims,
    ParetoLosses,
    Wiener,
)

import levyeps as le
from levyeps import testing

GAMMA = le.GammaSubordinator(2, 3)


def having(base, **members):
    return type("Mine", (base,), members)()


def with_heights(**members):
    law = type("MyHeights", (NormalHeights,), members)
    return having(LogarithmicWiener, heights=lambda self, x, horizon, side: law(side == 0, horizon))


def with_slices(change):
    def sliced(self, log_length, rng):
        return change(NormalHeights.sliced(self, log_length, rng), self.is_signed, rng)

    return with_heights(sliced=sliced)


def with_claims(**members):
    return having(ParetoLosses, claims=having(ParetoClaims, **members))


def ruin(process):
    return le.supremum(process.tilted(-2), np.inf, size=50, rng=0)


WRONG_SLICES = {
    "side 1.*reaches below 0": lambda x, signed, rng: x._replace(one_end=-x.other_end),
    "uniform points.*side 1": lambda x, signed, rng: x._replace(
        other_end=(2 - signed) * x.other_end
    ),
    "outside its slice": lambda x, signed, rng: x._replace(height=rng.permutation(x.height)),
    "the heights of": lambda x, signed, rng: x._replace(height=x.height / 2),
    # The right law, and within the slice, but always at its end.
    "the places of": lambda x, signed, rng: x._replace(one_end=x.height, other_end=x.height + 1e-3),
    "not NaN": lambda x, signed, rng: x._replace(height=np.nan),
}


@pytest.mark.parametrize("message", WRONG_SLICES)
def test_wrong_slices_are_found(message):
    with pytest.raises(AssertionError, match=message):
        testing.check_slices(with_slices(WRONG_SLICES[message]), rng=0)


def test_slices_are_checked_below_0_too():
    def heights(self, process, horizon, side):
        return NormalHeights(side != 1, horizon)

    with pytest.raises(AssertionError, match="side -1"):
        testing.check_slices(having(LogarithmicWiener, heights=heights), rng=0)


def copy_of(model, *names, mean):
    """A subclass that has the model's draws and envelope, and only these of its hooks."""
    members = {name: staticmethod(getattr(model, name)) for name in ("sample", "envelope", *names)}
    return having(le.LevyProcess, expected_increment=mean, **members)


NO_EXPONENT = {"characteristic_exponent": le.LevyProcess.characteristic_exponent}


@pytest.mark.parametrize(
    ("witness", "process"),
    [
        ("symmetry", having(FullWiener, expected_increment=1)),
        ("jump_diffusion", having(ParetoLosses, expected_increment=1.52)),
        ("jump_diffusion", having(ParetoLosses, expected_increment=np.inf)),
        ("jump_diffusion", copy_of(le.CompoundPoisson(1e-9, 1e9), "jump_diffusion", mean=0)),
        ("cumulant", copy_of(GAMMA, "cumulant", mean=0.68)),
        ("cumulant", copy_of(-1e-9 * GAMMA, "cumulant", mean=-0.65e-9)),
        ("characteristic_exponent", having(Wiener, expected_increment=0.01)),
        ("sample", having(Wiener, expected_increment=0.3, **NO_EXPONENT)),
        ("sample", having(ParetoLosses, expected_increment=1.3, jump_diffusion=lambda self: None)),
    ],
)
def test_a_wrong_mean_is_found(witness, process):
    with pytest.raises(AssertionError, match=f"expected_increment is .*{witness}"):
        testing.check_cumulant(process, rng=0)


@pytest.mark.parametrize(
    "model",
    [
        le.Stable(1.001, 0.2),
        le.Stable(1.1, 1 / 1.1),
        le.Stable(0.5, 1),
        le.CompoundPoisson(1e-9, 1e9),
        le.BrownianMotion() - le.CompoundPoisson(1e-7, 1e9),
        le.CompoundPoisson(1e4, 0.1, drift=-1000),
        le.BrownianMotion(1e6, 1e-6),
    ],
    ids=repr,
)
def test_heavy_tails_and_rare_jumps_raise_no_alarm(model):
    hooks = ("cumulant", "characteristic_exponent", "jump_diffusion", "monotonicity")
    process = copy_of(model, *hooks, mean=model.expected_increment)
    assert testing.check_cumulant(process, rng=0) is None


def test_an_exponent_that_loses_its_digits_raises_no_alarm():
    model = le.CompoundPoisson(1, stats.uniform())
    process = copy_of(model, mean=0.5)
    process.characteristic_exponent = lambda u: (np.exp(1j * u) - 1) / (1j * u) - 1
    assert testing.check_cumulant(process, rng=0) is None


@pytest.mark.parametrize(
    ("name", "member", "remedy"),
    [
        ("stable_parameters", lambda self: (2, 0.5, 0.5**0.5), "return StableParameters"),
        ("monotonicity", lambda self: "increasing", "return 1, -1 or 0"),
        ("jump_diffusion", lambda self: (0, 1), "return a JumpDiffusion"),
        ("atom_unit", lambda self: "0.1", "return a number"),
        ("esscher", lambda self, theta: None, "return a LevyProcess"),
        ("cumulant", lambda self, theta: 1j * theta, "return real numbers"),
        ("atom_unit", 0.1, "be a method"),
        ("cumulant_condition", "b > 1", "be a method"),
        ("expected_increment", lambda self: 0, "a number or a property"),
    ],
)
def test_a_hook_that_is_passed_over_is_warned_of(name, member, remedy, monkeypatch):
    monkeypatch.setattr(testing, "CHECKS", (testing.check_monotonicity, testing.check_atom_unit))
    with pytest.warns(RuntimeWarning, match=f"Mine.{name} .*{remedy}") as caught:
        testing.check_process(having(Wiener, **{name: member}), rng=0)
    assert len(caught) == 1


def test_an_old_subclass_with_such_a_name_still_passes():
    old = having(Wiener, stable_parameters=lambda self: {"alpha": 2, "beta": 0})
    with pytest.warns(RuntimeWarning, match="if it means something else"):
        assert testing.check_process(old.tilted(1), rng=0) is None


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"ladder": le.Claims.ladder}, "Mine must define ladder"),
        ({"mean": lambda self: 1.5}, "Mine.mean must be a number.*got a method"),
        ({"mean": np.nan}, "Mine.mean must be a number"),
        ({"support": lambda self: (1, np.inf)}, "Mine.support must be a pair.*got a method"),
        ({"support": (np.inf, 1)}, "Mine.support must be a pair"),
        ({"ladder": lambda self, count, rng: self(count, rng)}, "two arrays"),
        ({"ladder": lambda self, count, rng: (self(count, rng), 0)}, "two arrays"),
        ({"ladder": lambda self, count, rng: [-self(count, rng)] * 2}, "none of them negative"),
    ],
)
def test_mistakes_in_claims(members, message):
    with pytest.raises(le.EnvelopeError, match=message):
        ruin(with_claims(**members))
    with pytest.raises(AssertionError, match=message):
        testing.check_claims(with_claims(**members), rng=0)


def test_a_ladder_must_cut_uniformly():
    process = with_claims(ladder=lambda self, count, rng: [(1 + rng.pareto(2, count)) / 2] * 2)
    with pytest.raises(AssertionError, match="uniform cuts"):
        testing.check_claims(process, rng=0)


@pytest.mark.parametrize(
    ("process", "message"),
    [
        (with_heights(terms=NormalHeights.terms[0]), "MyHeights.terms must be a tuple"),
        (with_heights(terms=lambda self: NormalHeights.terms), "MyHeights.terms must be a tuple"),
        (with_heights(at_rarity=lambda self, x, p, rng: x), "at_rarity must return a SignedLog"),
        (with_slices(lambda x, signed, rng: tuple(x)), "sliced must return a Slice"),
        (having(LogarithmicWiener, heights=lambda *_: None), "heights must return a HeightLaw"),
    ],
)
def test_mistakes_in_heights(process, message):
    draw, check = le.convex_minorant, testing.check_envelope_law
    if "Slice" in message:
        draw, check = le.supremum, testing.check_slices
    with pytest.raises(le.EnvelopeError, match=message):
        draw(process, size=5, rng=0)
    with pytest.raises(AssertionError, match=message):
        check(process, rng=0)


def test_the_papers_sampler_needs_a_positivity_too():
    sampler = le.DominatingProcessSampler()
    assert le.supremum(FullWiener(), eps=0.1, rng=0, sampler=sampler) > 0
    with pytest.raises(le.AssumptionError, match="this one declares none: declare its positivity"):
        le.supremum(having(FullWiener, positivity=None, is_symmetric=False), sampler=sampler)


@pytest.mark.parametrize(
    ("call", "said", "unsaid"),
    [
        (lambda: le.Kou(1, 1, 0.5, 1, 1).risk_neutral(), "fails this condition: eta_up", "not:"),
        (lambda: le.meander_endpoint(le.CompoundPoisson(1, 1)), "has an atom", "gamma"),
        (
            lambda: le.meander_endpoint(having(Wiener, has_integrable_cf=False)),
            "does not declare has_integrable_cf",
            "gamma",
        ),
        (
            lambda: ruin(having(ParetoLosses, claims=staticmethod(ParetoClaims().__call__))),
            "instance of Claims",
            "mean in that direction",
        ),
        (
            lambda: le.Subordinated(GAMMA, having(ParetoLosses, monotonicity=lambda self: "up")),
            "gives 'up'",
            "has None",
        ),
    ],
)
def test_a_refusal_gives_its_own_reason(call, said, unsaid):
    with pytest.raises(le.AssumptionError, match=said) as refusal:
        call()
    assert unsaid not in str(refusal.value)


class PlainNormalHeights(NormalHeights, le.PlainHeightLaw):
    def plain_range(self, shortest, longest):
        return shortest / 2 - 45, longest / 2 + 45

    def plain(self, length, rng):
        heights = rng.normal(0, np.sqrt(length))
        return heights if self.is_signed else np.abs(heights)


@pytest.mark.parametrize(
    ("method", "wrong"),
    [
        ("plain", lambda self, length, rng: length * np.nan),
        ("plain", lambda self, length, rng: 1.0),
        ("plain", lambda self, length, rng: length[1:]),
        ("plain", lambda self, length, rng: rng.normal(0, np.sqrt(length))),
        ("plain_sliced", lambda self, length, rng: length),
        ("plain_sliced", lambda self, length, rng: (length, length, length * np.nan)),
        ("plain_range", lambda self, shortest, longest: 1.0),
    ],
)
def test_wrong_plain_heights_are_named_in_use(method, wrong):
    def draw(**members):
        law = type("MyHeights", (PlainNormalHeights,), members)
        process = having(LogarithmicWiener, heights=lambda self, x, t, side: law(side == 0, t))
        sampler = le.EnvelopeSampler() if method == "plain" else None
        return le.supremum(process, size=5000, rng=0, sampler=sampler)

    assert draw().value.min() >= 0
    with pytest.raises(le.EnvelopeError, match=rf"\.{method} must return"):
        draw(**{method: wrong})
