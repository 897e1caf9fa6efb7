"""The paper's own sampler, as an independent route to the same laws."""

import numpy as np
import pytest
from laws import assert_law, assert_rate, assert_same_joint_law, assert_same_law, rejected
from scipy import stats

import levyeps as le
from levyeps.routes.faces.dominating import marks as dominating_marks
from levyeps.routes.faces.dominating import random_walk as dominating_walk

PAPER = le.DominatingProcessSampler(burn_in=0)
TUNED = le.DominatingProcessSampler(d=0.4, delta=0.3, gamma=0.4, kappa=2, burn_in=2)


@pytest.mark.parametrize("sampler", [PAPER, TUNED, le.DominatingProcessSampler()])
@pytest.mark.mostly_slow
def test_the_gaussian_endpoint_from_a_coarse_start(sampler):
    end = le.meander_endpoint(le.BrownianMotion(), eps=5, size=6000, rng=0, sampler=sampler)
    assert_law(end.refine(1e-4), stats.rayleigh.cdf)


@pytest.mark.parametrize(
    ("alpha", "rho"), [(1.5, 0.5), (1.5, 2 / 3), (1, 0.3), (0.5, 0.9), (0.05, 0.005)]
)
@pytest.mark.mostly_slow
def test_both_samplers_match(alpha, rho):
    process = le.Stable(alpha, rho, 2)
    paper = le.meander_endpoint(process, 3, eps=100, size=6000, rng=1, sampler=PAPER)
    lower, upper = paper.lower, paper.upper
    assert_same_law(
        paper.refine(rtol=1e-4), le.exact.meander_endpoint(process, 3, size=10**5, rng=2)
    )
    assert ((lower <= paper.lower) & (paper.upper <= upper)).all()


@pytest.mark.slow
def test_it_drives_algorithms_1_and_2():
    process, sampler = le.TiltedStable(1.5, 0.4, -0.5), le.DominatingProcessSampler()
    tops = [
        le.supremum(process, eps=1e-5, size=size, rng=size, sampler=own)
        for size, own in [(2500, sampler), (50_000, None)]
    ]
    assert_same_joint_law(*((top, top.time, top.terminal) for top in tops))
    stable = le.Stable(1.5, 0.4)
    paper = le.meander_marginals(stable, [0.5, 1], eps=1e-3, size=1500, rng=3, sampler=sampler)
    exact = le.exact.meander_marginals(stable, [0.5, 1], size=50_000, rng=4)
    assert_same_joint_law(np.asarray(paper).T, exact.T)


def walk_peaks(count):
    sampler = le.DominatingProcessSampler(kappa=0.5)
    walk = sampler.start(le.Stable(2, 0.5), np.zeros(0), None).walk
    exponentials = dominating_walk.exponentials_of(np.random.default_rng(5))
    futures = [walk.reveal(dominating_walk.Future(), 3, exponentials) for _ in range(count)]
    return walk, np.array([f.peak for f in futures]), np.array([f.steps[2] for f in futures])


def test_the_walk_and_its_maximum():
    """The maximum is the wait in an M/D/1 queue, which is 0 with probability 1 − the load."""
    walk, peaks, steps = walk_peaks(20_000)
    assert_law(walk.d - steps, stats.expon(scale=1 / walk.rate).cdf)
    assert_rate(peaks == 0, 1 - walk.d * walk.rate)


def test_a_walk_that_never_tests_for_a_climb_is_rejected(monkeypatch):
    def blind(self, exponentials):
        return self._until(-2 * self.kappa, np.inf, self.rate, exponentials)

    monkeypatch.setattr(dominating_walk.RandomWalk, "_extension", blind)
    walk, peaks, _ = walk_peaks(20_000)
    with rejected():
        assert_rate(peaks == 0, 1 - walk.d * walk.rate)


@pytest.mark.parametrize(("rare", "count"), [(1e-5, 20_000), (0.3, 150)])
def test_marks_are_iid_by_rejection_and_by_inversion(monkeypatch, rare, count):
    monkeypatch.setattr(dominating_marks, "_RARE", rare)
    marks = dominating_marks.Marks(1.0, 0.5, 0.6, 0.9, np.random.default_rng(6))
    revealed, nearest = marks.start(), []
    for _ in range(count):
        nearest.append(revealed[0])
        revealed = marks.after_face(revealed)
    assert_law(np.exp(nearest), stats.halfcauchy.cdf)
    assert_rate((np.array(nearest[::2]) > 0) & (np.array(nearest[1::2]) > 0), 0.25)
