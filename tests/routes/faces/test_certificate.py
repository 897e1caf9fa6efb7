"""The certificate's chain keeps the faces iid, and its bound holds and nests."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from laws import assert_law, assert_mean, assert_rate, rejected
from scipy import stats
from strategies import horizons, processes, seeds

import levyeps as le
from levyeps.protocol.hooks import height_law
from levyeps.routes.faces.certificate import Certificate

CASES = [(0.5, 2 / 3, 5 / 6), (1.0, 0.5, 0.0), (0.005, 20.0, 39.0), (1.0, 0.1, 2.0)]


def run(theta, kappa, r, steps, count=50_000):
    certificate, rng = (
        Certificate((le.HeightBound(0.0, kappa, r),), theta),
        np.random.default_rng(0),
    )
    climb, margin = certificate.start(count, rng)
    log_remaining = np.zeros(count)
    for _ in range(steps):
        before = certificate.log_value(log_remaining, climb, margin)
        face = certificate.face(log_remaining, climb, margin, rng.random((4, count)))
        log_length, rarity, left, climb, margin = face
        largest = certificate.terms[0].log_value(log_length, rarity)
        stick, log_remaining = log_remaining - left, left
        after = certificate.log_value(log_remaining, climb, margin)
        yield stick, rarity, climb, margin, np.logaddexp(largest, after) - before


@pytest.mark.parametrize(("theta", "kappa", "r"), CASES)
def test_faces_are_iid_and_the_chain_is_stationary(theta, kappa, r):
    *_, earlier, (stick, rarity, climb, margin, _) = run(theta, kappa, r, steps=4)
    assert_law(stick, stats.expon(scale=1 / theta).cdf)
    assert_law(rarity, stats.uniform.cdf)
    assert_law(theta * (stick + earlier[0]), stats.gamma(2).cdf)
    assert_mean(rarity * earlier[1], 1 / 4)
    assert_rate(climb == 1, 1 / 4)
    assert_law(margin, stats.expon.cdf)


@pytest.mark.parametrize(("theta", "kappa", "r"), CASES)
def test_a_bound_covers_the_largest_next_face_and_the_next_bound(theta, kappa, r):
    assert max(excess.max() for *_, excess in run(theta, kappa, r, steps=30)) <= 1e-9


def test_a_certificate_that_is_dropped_between_refinements_is_rejected():
    end = le.meander_endpoint(
        le.BrownianMotion(), eps=8, size=400_000, rng=0, sampler=le.EnvelopeSampler()
    )
    for chunk in end._batch.chunks:
        (stream,) = chunk.paths.streams
        stream.climb[:], stream.log_bound[:] = -1, np.inf
    with rejected():
        assert_law(end.refine(1e-9), stats.rayleigh.cdf)


@given(processes, horizons, seeds, st.sampled_from([1e-300, 1e-100, 1e-17, 1e-3, 0.5, 1 - 2**-53]))
def test_the_envelope_holds_at_extreme_rarities(process, horizon, seed, rarity):
    base, rng = process.untilt()[0], np.random.default_rng(seed)
    rho = base.positivity
    log_length = np.log(horizon) - np.tile([0, 1e-9, 1, 30, 700, 5000], 50)
    for side in [0] + ([] if rho is None else [1] * (rho > 0) + [-1] * (rho < 1)):
        law = height_law(base, horizon, side)
        rarities = np.full(len(log_length), rarity)
        with np.errstate(all="ignore"):
            log_height = law.at_rarity(log_length, rarities, rng).log
        log_bound = law.bound.log_value(log_length, rarities)
        assert (log_height <= log_bound + 1e-12 * (1 + abs(log_bound))).all()
