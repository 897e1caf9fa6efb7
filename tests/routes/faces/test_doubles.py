"""Faces in doubles and faces in logarithms have one law, wherever a path changes over."""

import numpy as np
import pytest
from hypothesis import given
from laws import assert_same_joint_law, assert_same_law, rejected
from scipy import stats
from strategies import MODELS, horizons, processes, seeds

import levyeps as le
from levyeps.families import inverse_gaussian
from levyeps.families import nig as nig_heights
from levyeps.protocol.heights import has_slices
from levyeps.protocol.hooks import height_law
from levyeps.protocol.plain import in_doubles, plain_range_of
from levyeps.routes.faces import source

N = 6000
BASES = {name: model.untilt()[0] for name, model in MODELS.items()} | {
    "a multiple on a gamma clock": -3 * le.VarianceGamma(1, 0.5, 0.2),
    "two gamma processes": le.GammaSubordinator(2, 3) - le.GammaSubordinator(1, 1),
    "tempered": le.CGMY(3, 5, 10, 0.7),
    "cauchy": le.Stable(1, 0.3),
    "falling": le.Stable(0.6, 0),
}
del BASES["kou"], BASES["cgmy below 0"]  # sums on their atoms' unit, which go jump by jump


def compare_formulas(process, t):
    law, rng = height_law(process, 2.0, 0), np.random.default_rng(0)
    length, log_length = np.full(N, t), np.full(N, np.log(t))
    assert plain_range_of(law, (np.log(t), np.log(2.0)))
    with np.errstate(all="ignore"):
        assert_same_law(*rounded(law.plain(length, rng), law.draw(log_length, rng).value()))
        if has_slices(law):
            pairs = law.plain_sliced(length, rng), in_doubles(*law.sliced(log_length, rng))
            plain, logs = ([*rounded(h), abs(a - b) / t + 1e-290] for h, a, b in pairs)
            assert_same_joint_law(plain, logs)


def rounded(*draws):
    """Atoms carry the rounding of their logarithms, and of an underflow only the sign counts."""
    return [np.where(abs(x) > 1e-3, x.round(9), x + 1e-300 * np.sign(x)) for x in draws]


@pytest.mark.parametrize("t", [1e-12, 1.5])
@pytest.mark.parametrize("name", BASES)
def test_the_two_formulas_have_one_law(name, t):
    compare_formulas(BASES[name], t)


def test_a_wrong_plain_formula_is_rejected(monkeypatch):
    right = inverse_gaussian._plain_height
    monkeypatch.setattr(inverse_gaussian, "_plain_height", lambda *x: right(*x[:-1], 1.0))
    with rejected():
        compare_formulas(BASES["nig"], 1.5)


@given(processes, horizons, seeds)
def test_heights_keep_their_stated_range(process, horizon, seed):
    own = source.Source(process.untilt()[0], horizon, 0)
    if own.log_shortest < np.inf:
        lengths = own.log_shortest, np.log(horizon)
        with np.errstate(all="ignore"):
            logs = np.log(abs(own.heights.plain(np.exp(lengths * 50), np.random.default_rng(seed))))
        low, high = plain_range_of(own.heights, lengths)
        assert (logs <= high).all()
        assert own.heights.underflows or (logs >= low).all()


def triple(process, depths, monkeypatch, **options):
    monkeypatch.setattr(source, "DEPTHS", depths)
    top = le.supremum(process, 1.5, size=N, rng=len(str(depths)), **options)
    return [x.value.round(7) for x in (top, top.time, top.terminal)]


@pytest.mark.parametrize("sampler", [None, le.EnvelopeSampler()])
@pytest.mark.parametrize("name", ["nig", "variance gamma", "cgmy", "tilted stable"])
def test_the_hand_over_may_come_early_late_or_never(name, sampler, monkeypatch):
    at_once = triple(MODELS[name], (), monkeypatch, sampler=sampler)
    for depths in [(1.0,), (12.0,), (130.0,)]:
        assert_same_joint_law(triple(MODELS[name], depths, monkeypatch, sampler=sampler), at_once)


def test_a_hand_over_that_loses_a_face_is_rejected(monkeypatch):
    def nothing(self, rows, log_length, rng):
        return source.Faces(rows, log_length, le.SignedLog(np.full(len(rows), -np.inf)))

    options = {"sampler": le.EnvelopeSampler()}
    right = triple(MODELS["nig"], (), monkeypatch, **options)
    monkeypatch.setattr(source.Source, "_in_logarithms", nothing)
    with rejected():
        assert_same_joint_law(triple(MODELS["nig"], (12.0,), monkeypatch, **options), right)


def test_paths_of_every_size_in_one_batch():
    horizon = np.tile([1e-280, 1e-110, 1.0], N)
    top = le.supremum(le.Stable(1.9, 0.5), horizon, rtol=1e-9, size=3 * N, rng=5)
    tiny, small, usual = (top.value / horizon ** (1 / 1.9)).reshape(N, 3).T
    assert_same_law(tiny, usual)
    assert_same_law(small, usual)


@pytest.mark.parametrize("t", [0.02, 3])
@pytest.mark.parametrize("is_right", [True, False])
def test_nig_heights_under_the_cauchy_envelope(t, is_right, monkeypatch):
    def check():
        law, rng = height_law(le.NormalInverseGaussian(3, -1, 0.9), t, 0), np.random.default_rng(6)
        heights = law.at_rarity(np.full(5 * N, np.log(t)), rng.random(5 * N), rng).value()
        truth = stats.norminvgauss(2.7 * t, -0.9 * t, scale=0.9 * t)
        assert_same_law(heights, truth.rvs(5 * N, random_state=7))

    if is_right:
        check()
        return
    right = nig_heights._towards_smaller  # untempered, it takes every proposal
    monkeypatch.setattr(nig_heights, "_towards_smaller", lambda log_s, *x: right(log_s - 9, *x))
    with rejected():
        check()
