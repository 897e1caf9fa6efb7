"""Both first-passage estimators, against Wald's identity and the Brownian law."""

import math
from unittest.mock import Mock

import numpy as np
import pytest
from laws import assert_mean, assert_rate, brownian_supremum_cdf, integral, rejected
from scipy import optimize, stats

import levyeps as le
from levyeps.routes.chain import forget_pieces
from levyeps.routes.passage import grids as passage_module

N, GRID = 40_000, le.EnvelopeSampler()
W = le.BrownianMotion(1.0)
WALD = stats.invgauss(1.0)  # the time at which W passes 1
NO_UPWARD_JUMPS = le.TiltedStable(1.5, 2 / 3, 1.0)


def laplace_transform(process, q):
    """E exp(−qσ) for level 1 is exp(−Φ(q)), where Φ inverts the Laplace exponent λ^α + λ."""
    return math.exp(-optimize.brentq(lambda x: x**process.alpha + process.drift * x - q, 0, 100))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("step", "sampler"), [(None, None), (None, GRID), (0.4, GRID)])
def test_the_bracket_holds_the_brownian_law(sign, step, sampler):
    passage = le.first_passage(sign * W, sign, step=step, size=N, rng=0, sampler=sampler)
    assert_mean(passage.unbiased, 1)
    # Given the grid, the bracket holds σ, so the cdf at its ends brackets a uniform variable.
    low, high = WALD.cdf(passage.lower), WALD.cdf(passage.upper)
    assert_mean((low + high) / 2, 0.5)
    assert_mean((low**2 + low * high + high**2) / 3, 1 / 3)
    assert (passage.upper - passage.lower <= (step or np.inf)).all()
    assert passage.failure_probability == 0


def test_the_end_of_a_bracket_is_rejected_as_an_estimator():
    with rejected():
        assert_mean(le.first_passage(W, 1, step=0.4, size=N, rng=0, sampler=GRID).upper, 1)


@pytest.mark.parametrize(("step", "sampler"), [(0.3, None), (None, GRID), (0.3, GRID), (5.0, GRID)])
def test_a_finite_horizon(step, sampler):
    passage = le.first_passage(-W, 0.5, horizon=2, step=step, size=N, rng=1, sampler=sampler)
    assert_rate(~passage.crossed, brownian_supremum_cdf(-1, 1, 2)(0.5))
    assert_mean(passage.unbiased, integral(lambda t: brownian_supremum_cdf(-1, 1, t)(0.5), 0, 2))
    assert (passage.lower[~passage.crossed] == 2).all()
    assert (passage.upper[passage.crossed] <= 2).all()


def test_walds_identity_with_jumps_away_from_the_level():
    process = le.Kou(0.5, 2, 0, 1, 4, drift=1.5)  # mean 1, and no overshoot
    assert_mean(le.first_passage(process, 2, size=N // 2, rng=2).unbiased, 2)
    assert_mean(le.unbiased_passage(process, 2, size=2 * N, rng=3), 2)


def test_stable_passage_times_have_the_right_laplace_transform():
    truth = laplace_transform(NO_UPWARD_JUMPS, 1.0)
    grid = le.first_passage(NO_UPWARD_JUMPS, 1, derivative=lambda t: -np.exp(-t), size=N, rng=4)
    assert_mean(1 + grid.unbiased, truth)
    paper = le.unbiased_passage(NO_UPWARD_JUMPS, 1, f=lambda t: np.exp(-t), size=N, rng=5)
    assert_mean(paper, truth)


def test_walds_identity_where_the_paper_shows_0_15():
    """The variance is infinite, so this is no z-test: the mean of 2e5 draws is 1 within a few %."""
    draws = le.first_passage(NO_UPWARD_JUMPS, 1, size=(10, 20_000), rng=6).unbiased
    assert 0.85 < np.median(draws.mean(axis=1)) < 1.15


def test_a_wait_with_no_mean():
    passage = le.first_passage(le.BrownianMotion(), -1e-3, size=N, rng=7)
    assert passage.crossed.all()
    assert_mean(stats.levy(scale=1e-6).cdf([passage.lower, passage.upper]).mean(axis=0), 0.5)


def test_forgetting_old_pieces_keeps_the_law(monkeypatch):
    monkeypatch.setattr(passage_module, "PIECES_AT_ONCE", 2**10)
    monkeypatch.setattr(passage_module, "forget_pieces", forget := Mock(wraps=forget_pieces))
    assert_mean(
        le.first_passage(W, 1, horizon=1, step=0.1, size=4000, rng=8, sampler=GRID).unbiased,
        integral(WALD.sf, 0, 1),
    )
    assert forget.called


def test_levels_and_horizons_broadcast():
    passage = le.first_passage(W, [1, 3], horizon=[[np.inf], [0.5]], size=(5000, 2, 2), rng=9)
    assert_mean(passage.unbiased[:, 0, 1], 3)
    assert_rate(passage.crossed[:, 1, 0], WALD.cdf(0.5))
    assert isinstance(le.first_passage(W, 1, rng=0).upper, float)
    assert le.first_passage(W, 1, size=0).lower.shape == (0,)
    assert le.unbiased_passage(W, 1, f=np.sqrt, size=0).shape == (0,)


@pytest.mark.parametrize(
    ("process", "level", "options", "truth"),
    [
        (W, 1, {}, 1.0),
        (-W, -1, {"horizon": 1.5}, integral(WALD.sf, 0, 1.5)),
        (W, 1, {"f": np.log1p, "density": stats.expon()}, WALD.expect(np.log1p)),
        (W, 1, {"f": lambda t: np.clip(t, 1, 2)}, 1 + integral(WALD.sf, 1, 2)),
        (le.BrownianMotion(), lambda t: 1 - t, {}, 1.0),
        (le.BrownianMotion(), lambda t: t - 1, {"horizon": 1.5}, integral(WALD.sf, 0, 1.5)),
    ],
)
@pytest.mark.mostly_slow
def test_the_papers_estimator(process, level, options, truth):
    assert_mean(le.unbiased_passage(process, level, **options, size=2 * N, rng=10), truth)


def test_the_papers_estimator_across_a_curved_boundary():
    """E min(σ, 2) is twice the chance of no crossing by a time that is uniform on (0, 2)."""
    rng = np.random.default_rng(11)

    def boundary(t):
        return 0.5 * np.sqrt(1 + t)

    process = le.TiltedStable(1.5, 0.5, 0.2)
    stays = ~le.concave_majorant(process, rng.uniform(0, 2, N), eps=1, rng=rng).crosses(boundary)
    draws = le.unbiased_passage(process, boundary, horizon=2, size=N, rng=rng)
    assert_mean(draws, 2 * stays.mean(), 2 * stats.sem(stays))


@pytest.mark.parametrize(
    ("process", "level", "step"),
    [
        (le.TiltedStable(1.5, 0.5, -0.1), 1, 0.1),
        (le.Stable(1.5, 0.5), 1, 0.1),
        (le.TiltedStable(1.5, 0.5, -1) + le.VarianceGamma(1, 1, 0), 1, None),
    ],
)
def test_an_endless_wait_is_refused(process, level, step):
    with pytest.raises(ValueError, match="horizon must be finite"):
        le.first_passage(process, level, step=step)


@pytest.mark.parametrize(
    "process",
    [
        le.TiltedStable(0.7, 0.5, -1),
        le.GammaSubordinator(1, 1),
        le.CGMY(1, 5, 3, 0.5),
        le.Stable(0.05, 0.5),
    ],
)
def test_a_sure_passage_is_awaited(process):
    passage = le.first_passage(process, 1, size=200, rng=12)
    assert passage.crossed.all()
    assert passage.failure_probability == 0
