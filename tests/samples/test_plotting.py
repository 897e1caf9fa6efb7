"""Plots show the bounds as they stand."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import levyeps as le

X = le.TiltedStable(1.5, 0.5, 0.3)


@pytest.fixture
def ax():
    from matplotlib import pyplot

    yield pyplot.subplots()[1]
    pyplot.close("all")


@pytest.mark.extras
@pytest.mark.parametrize("draw", [le.convex_minorant, le.concave_majorant])
def test_a_sandwich_and_its_refinement_overlay(ax, draw):
    hull = draw(X, eps=0.5, size=3, rng=0)
    faces = hull.n_faces
    assert hull.plot(ax, index=2) is ax
    assert_array_equal(hull.n_faces, faces)
    lower, upper, box, _ = ax.lines
    np.testing.assert_allclose(np.interp(0.4, *lower.get_data()), hull.lower(0.4)[2])
    np.testing.assert_allclose(np.interp(0.4, *upper.get_data()), hull.upper(0.4)[2])
    assert hull.refine(1e-9).plot(index=2) is ax
    assert ax.lines[4].get_color() != lower.get_color()
    for corners, truth in zip(box.get_data(), (hull.extremum.time, hull.extremum), strict=True):
        assert (
            np.nextafter(min(corners), -9) <= np.asarray(truth)[2] <= np.nextafter(max(corners), 9)
        )


@pytest.mark.extras
@pytest.mark.parametrize("size", [None, 7, 10_000])
def test_the_band_holds_the_distribution_function(ax, size):
    top = le.supremum(X, eps=1, size=size, rng=0)
    left, right = top.plot(ax, color="red", label="mine").lines
    values = np.sort(np.ravel(top.refine()))
    shares = (np.arange(values.size) + 0.5) / values.size
    assert (np.interp(shares, *left.get_data()[::-1]) <= values).all()
    assert (np.interp(shares, *right.get_data()[::-1]) >= values).all()
    assert ax.get_legend_handles_labels()[1] == ["mine"]


@pytest.mark.extras
def test_marginals_get_a_band_each(ax):
    assert (
        len(le.meander_marginals(le.Stable(1.5, 0.5), [0.5, 1], size=50, rng=0).plot(ax).lines) == 4
    )


@pytest.mark.extras
def test_wrong_arguments(ax):
    with pytest.raises(ValueError, match="index must pick one"):
        le.convex_minorant(X, size=3).plot(ax, index=3)
    with pytest.raises(TypeError, match="ax must be"):
        le.supremum(X).plot("red")
    with pytest.raises(ValueError, match="nothing to plot"):
        le.supremum(X, size=0).plot(ax)


def test_missing_extras_say_how_to_install_them(monkeypatch):
    for name in ("matplotlib", "tqdm.auto"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        le.supremum(X).plot()
    with pytest.raises(ImportError, match="pip install tqdm"):
        le.chunks(print, 1, progress=True)


@pytest.mark.extras
def test_each_horizon_has_its_own_band(ax):
    le.supremum(le.BrownianMotion(), [0.01, 100], size=(500, 2), rng=0).plot(ax)
    short, long = ax.lines[::2]
    assert [short.get_label(), long.get_label()] == ["horizon 0.01", "horizon 100"]
    assert short.get_xdata().max() < 1 < np.median(long.get_xdata())


@pytest.mark.extras
def test_a_tube_holds_its_path_and_closes_in(ax):
    paths, areas = le.path(le.NormalInverseGaussian(3, -1, 1), eps=1, size=2, rng=0), []
    times = np.random.default_rng(0).random(50)
    for eps in (0.5, 0.05, 1e-9):
        (knots, low), (_, high) = (
            x.get_data() for x in paths.refine(eps).plot(ax, index=1).lines[-2:]
        )
        step, values = np.searchsorted(knots, times), paths.at(times)[1]
        assert ((low[step] <= values) & (values <= high[step])).all()
        areas.append(np.diff(knots) @ (high - low)[1:])
    assert areas[0] > 3 * areas[1] > 9 * areas[2]
