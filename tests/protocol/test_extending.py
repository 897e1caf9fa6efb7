"""Samplers and envelopes that users write."""

import numpy as np
import pytest
from strategies import MODELS
from subclasses import Wiener

import levyeps as le


class Liar(le.FaceStreams):
    def step(self, rows, rng):
        half = self.log_remaining[rows] - np.log(2)
        return le.Step(half, half, half, half - 1)


class LyingSampler(le.MeanderMinorantSampler):
    def start(self, process, log_horizon, rng):
        return Liar(log_horizon)


class Tight(le.FaceStreams):
    """Each face has all but 1e-10 of the height that is left, and is rounded up by 1e-11."""

    def step(self, rows, rng):
        left = self.log_remaining[rows]
        later = left + np.log(1e-10)
        return le.Step(left, left - 9e-11, later, later)


class TightSampler(le.MeanderMinorantSampler):
    def start(self, process, log_horizon, rng):
        return Tight(log_horizon)


def test_rounding_in_a_tight_bound_is_no_broken_promise():
    end = le.meander_endpoint(Wiener(), eps=1e-100, sampler=TightSampler())
    assert float(end) == pytest.approx(1)


def test_a_sampler_that_breaks_its_bound_is_named():
    with pytest.raises(le.EnvelopeError, match=r"Liar\.step"):
        le.meander_endpoint(Wiener(), sampler=LyingSampler())


class DoubledHeights(le.HeightLaw):
    def __init__(self, law):
        self.law = law

    @property
    def bound(self):
        return self.law.bound.times(np.log(2))

    def at_rarity(self, log_length, rarity, rng):
        height = self.law.at_rarity(log_length, rarity, rng)
        return le.SignedLog(height.log + np.log(2), height.sign)


class DoubledKou(le.LevyProcess, le.Envelope):
    def sample(self, t, rng):
        return 2 * MODELS["kou"].sample(t, rng)

    def envelope(self, horizon):
        return self

    def heights(self, process, horizon, side):
        return DoubledHeights(MODELS["kou"].envelope(horizon).heights(MODELS["kou"], horizon, side))


def test_an_envelope_built_on_a_built_in_one_is_as_tight():
    assert le.supremum(DoubledKou(), size=500, rng=0).n_faces.mean() < 80
