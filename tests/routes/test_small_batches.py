"""Tiny batches take turns that large ones average away: every seed must give a valid answer."""

import contextlib
import functools
import itertools
import warnings

import numpy as np
import pytest
from scipy import stats

import levyeps as le

PROCESSES = {
    "brownian": le.BrownianMotion(1.0),
    "falling brownian": le.BrownianMotion(-0.5, 0.7),
    "stable": le.Stable(1.5, 0.5),
    "rough stable": le.Stable(0.6, 0.7),
    "tilted stable": le.TiltedStable(1.5, 0.5, 0.3),
    "cauchy": le.SkewedCauchy(0.5),
    "nig": le.NormalInverseGaussian(3, -1, 1),
    "variance gamma": le.VarianceGamma(0.3, 0.2, -0.1),
    "cgmy": le.CGMY(1, 4, 5, 0.5),
    "meixner": le.Meixner(0.5, -0.3, 1),
    "student": le.from_scipy(stats.t(3, 0.1, 0.5)),
    "merton": le.Merton(0.3, 1, -0.1, 0.2),
    "kou": le.Kou(0.3, 2, 0.4, 8, 6),
    "gamma": le.GammaSubordinator(2, 3),
    "lattice": le.CompoundPoisson(2, [0.1, -0.2, 0.3]),
    "claims": le.CompoundPoisson(1, stats.expon(), -1.2),
    "sum": le.BrownianMotion() + le.Stable(1.2, 0.5),
}
TIMES = [0.3, 0.7, 1.0]
DRAWS = {
    "supremum": le.supremum,
    "infimum": le.infimum,
    "convex_minorant": le.convex_minorant,
    "concave_majorant": le.concave_majorant,
    "meander_endpoint": le.meander_endpoint,
    "meander_minorant": le.meander_minorant,
    "meander_marginals": functools.partial(le.meander_marginals, times=TIMES),
    "running_supremum": functools.partial(le.running_supremum, times=TIMES),
    "running_infimum": functools.partial(le.running_infimum, times=TIMES),
}
SAMPLERS = [None, le.EnvelopeSampler(), le.EnvelopeSampler(split_at_minimum=False)]


def check_sample(draw, process, size, seed):
    sample = draw(process, eps=1e-3, size=size, rng=seed, sampler=SAMPLERS[seed % 3])
    for eps in (1e-3, 1e-6):
        sample.refine(eps)
        assert sample.shape[0] == size
        assert (sample.error <= eps).all()


def check_path(process, size, seed):
    paths = le.path(process, eps=1e-2, size=size, rng=seed)
    values, drawdown = paths.at(TIMES), paths.maximum_drawdown
    assert (paths.lows(TIMES).lower <= values).all()
    assert (values <= paths.upper(TIMES)).all()
    assert (values.max(axis=1) <= paths.supremum.refine(1e-6).upper).all()
    assert (-paths.infimum.lower <= drawdown.upper + 1e-2).all()
    assert ((paths.infimum.time.lower >= 0) & (paths.infimum.time.upper <= 1)).all()


def check_extrema(process, size, seed):
    low, high = le.extrema(process, eps=1e-2, size=size, rng=seed)
    assert ((low.upper <= high.terminal.value) & (low.terminal.value <= high.lower)).all()
    assert (high.time.upper <= 1).all()
    assert (le.maximum_drawdown(process, eps=1e-2, size=size, rng=seed).error <= 1e-2).all()


def check_exit(process, size, seed):
    upper = 0.3 if seed % 2 else lambda t: 0.3 - t / 9
    exits = le.first_exit(process, -0.4, upper, horizon=1, eps=1e-2, size=size, rng=seed)
    assert ((exits.side == 0) == (exits.time.upper == np.inf)).all()
    assert (exits.time.refine(1e-4).error <= 1e-4).all()
    assert (exits.side * exits.position.value >= 0.18 * abs(exits.side)).all()


def check_passage(process, size, seed):
    passage = le.first_passage(
        process, 0.3, horizon=1.0, size=size, rng=seed, sampler=SAMPLERS[seed % 3]
    )
    assert passage.lower.shape == (size,)
    assert (passage.lower <= passage.upper).all()


def check_array(draw, process, size, seed):
    values = np.asarray(draw(process, size=size, rng=seed))
    assert size in values.shape
    assert not np.isnan(values).any()


def check_estimate(estimate, process, size, seed):
    with warnings.catch_warnings():
        for category in (le.FewEventsWarning, le.InfiniteVarianceWarning):
            warnings.simplefilter("ignore", category)
        warnings.filterwarnings("ignore", "With up to .* pieces")
        result = estimate(process, n=size + 1, rng=seed)
    assert result.n == size + 1
    assert result.confidence_interval[0] <= result.value <= result.confidence_interval[1]


def unbiased_supremum(process, size, rng):
    return le.unbiased(le.supremum(process, size=size, rng=rng), rng=rng + 1)


def mean_supremum(process, n, rng):
    return le.expectation(functools.partial(le.supremum, process), n, rng=rng)


def last_is_high(x):
    return x[:, -1] > 0.1


ARRAYS = {
    "sample": lambda process, size, rng: process.sample(np.ones(size), np.random.default_rng(rng)),
    "unbiased": unbiased_supremum,
    "unbiased_passage": functools.partial(le.unbiased_passage, level=0.3, horizon=1.0),
    "exact.supremum": le.exact.supremum,
    "exact.infimum": le.exact.infimum,
    "exact.meander_endpoint": le.exact.meander_endpoint,
    "exact.meander_marginals": functools.partial(le.exact.meander_marginals, times=TIMES),
}
ESTIMATES = {
    "expectation": mean_supremum,
    "barrier": functools.partial(le.barrier_expectation, f=last_is_high, times=TIMES, upper=0.5),
    "corridor": functools.partial(le.barrier_expectation, f=None, times=1, lower=-0.5, upper=0.5),
    "excursion": functools.partial(le.excursion_expectation, f=last_is_high, times=[0.3, 0.7]),
    "passage_probability": functools.partial(le.passage_probability, level=0.3, horizon=1.0),
    "passage_expectation": functools.partial(le.passage_expectation, level=0.3, horizon=1.0),
}
CHECKS = {
    **{name: functools.partial(check_sample, draw) for name, draw in DRAWS.items()},
    "first_passage": check_passage,
    **{name: functools.partial(check_array, draw) for name, draw in ARRAYS.items()},
    **{name: functools.partial(check_estimate, each) for name, each in ESTIMATES.items()},
    "path": check_path,
    "extrema": check_extrema,
    "first_exit": check_exit,
}


NO_MEANDER = {"variance gamma", "lattice", "claims"}
REFUSED = {
    **dict.fromkeys(["meander_endpoint", "meander_minorant", "meander_marginals"], NO_MEANDER),
    **dict.fromkeys(["exact.meander_endpoint", "exact.meander_marginals"], NO_MEANDER),
    "excursion": PROCESSES.keys() - {"stable", "rough stable"},
}


def sweep(check, runs, first_seed):
    """Seeds take turns over sizes, samplers and processes, until so many `runs` have answered."""
    for seed in itertools.count(first_seed):
        name = list(PROCESSES)[seed % len(PROCESSES)]
        is_refused = name in REFUSED.get(check, ())
        try:
            with pytest.raises(le.AssumptionError) if is_refused else contextlib.nullcontext():
                CHECKS[check](PROCESSES[name], 1 + seed % 5, seed)
        except BaseException as error:
            error.add_note(f"process {name!r}, seed {seed}")
            raise
        if not (runs := runs - (not is_refused)):
            return


def test_streams_past_their_goals_do_not_leave_a_block_of_no_faces():
    end = le.meander_endpoint(le.BrownianMotion(1.0), size=5, rng=187)
    assert end.shape == (5,)
    assert (end.lower > 0).all()


@pytest.mark.parametrize("name", CHECKS)
def test_a_few_seeds(name):
    sweep(name, 5, 5 * list(CHECKS).index(name))


@pytest.mark.slow
@pytest.mark.parametrize("name", CHECKS)
def test_many_seeds(name):
    is_dear = name in (*ESTIMATES, "path", "extrema", "first_exit")
    runs = len(PROCESSES) * (2 if is_dear else 5 * len(SAMPLERS))
    sweep(name, runs, 1000 * list(CHECKS).index(name))
