"""Refining whole paths tightens every answer that was taken from them before."""

import copy
import gc
import pickle
import weakref

import numpy as np
import pytest

import levyeps as le

X = le.VarianceGamma(0.2, 0.2, -0.1).tilted(0.3)
LEVELS = np.array([0.03, 0.1, 0.2])


def coarse_paths(size=(4, 1)):
    return le.path(X, eps=0.1, size=size, rng=0)


def answers_of(paths):
    exits, ladder = paths.exit(-0.05, 0.1), paths.exit(upper=LEVELS)
    return {
        "supremum": paths.supremum,
        "time of infimum": paths.infimum.time,
        "drawdown": paths.maximum_drawdown,
        "highs": paths.highs([0.3, 1]),
        "lows": paths.lows([0.3, 1]),
        "exit time": exits.time,
        "exit position": exits.position,
        "times of a ladder": ladder.time,
        "positions of a ladder": ladder.position,
    }


def too_coarse(answers, eps):
    return {name for name, answer in answers.items() if (answer.error > eps).any()}


@pytest.mark.parametrize(
    "moved", [lambda x: x, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_earlier_answers_follow_their_paths(moved):
    paths = coarse_paths()
    answers = answers_of(paths)
    assert too_coarse(answers, 1e-6) == set(answers)
    before = {name: (answer.lower, answer.upper) for name, answer in answers.items()}
    paths, answers = moved((paths, answers))
    paths.refine(1e-6)
    for name, answer in answers.items():
        assert np.allclose(answer[2], answer.lower[2], rtol=0, atol=1e-6), name
        assert (before[name][0] <= answer.lower).all()
        assert (answer.upper <= before[name][1]).all()
    assert not too_coarse(answers, 1e-6)


@pytest.mark.parametrize("size", [None, 1, 2, 5])
def test_exits_follow_even_if_they_are_first_read_or_copied_later(size):
    paths = coarse_paths(size)
    exits = paths.exit(-0.01, 0.01)
    twin = copy.copy(exits)
    paths.refine(0.01).refine(1e-8)
    for answer in (exits.time, exits.position, twin.time, twin.position):
        assert np.all(answer.error <= 1e-8)


def test_each_exit_gets_the_tolerance_of_its_path():
    paths = coarse_paths()
    exits = paths.exit(-LEVELS / 10, LEVELS / 10)
    paths.refine(1e-7, where=np.array([[True], [False], [False], [True]]))
    assert ((exits.time.error <= 1e-7).all(axis=1) == [True, False, False, True]).all()
    paths.refine(eps := np.array([[1], [1e-5], [1e-9], [1]]))
    assert (exits.time.error <= eps).all()
    assert (exits.position.error <= eps).all()
    paths.refine(rtol=1e-10)
    assert (exits.time.error <= 1e-10 * exits.time.upper).all()


def test_a_copy_is_refined_apart():
    paths = coarse_paths()
    twin = copy.copy(paths)
    time, time_of_twin = paths.exit(-0.05, 0.1).time, twin.exit(-0.05, 0.1).time
    copied_time = copy.copy(time_of_twin)
    twin.refine(1e-8)
    assert time_of_twin.error.max() <= 1e-8 < min(time.error.max(), copied_time.error.max())


def test_paths_keep_no_dropped_answer_alive():
    paths = coarse_paths()
    exits = paths.exit(-0.05, 0.1)
    dropped = [weakref.ref(x) for x in (exits, exits.time, exits.position, paths.highs([1]))]
    del exits
    gc.collect()
    assert not any(reference() for reference in dropped)
