"""Compiled loops compute what NumPy does."""

import importlib
import inspect
import pkgutil
import typing
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
from laws import assert_law, assert_mean
from scipy import stats

import levyeps
from levyeps import _variates
from levyeps._fused import (
    Backend,
    exp,
    expm1,
    functions,
    fused,
    log,
    log1p,
    rows,
    sinpi,
    tame_exp,
    tame_log,
    where,
)
from levyeps._fused.formula import Formula
from levyeps._fused.records import vectors_of, with_vectors
from levyeps.routes.lattice import holding

pytest.importorskip("llvmlite")

EDGES = [0.0, -0.0, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 2.3e-308, 1.7e308, -1.0, 1.0]
WIDE = [*EDGES, 1e-17, 1 - 2.0**-53, 700, -700, -1e5, 1e200]
NARROW = {  # the extremes of arguments that have a domain
    "alpha": [1e-9, 1 - 1e-7, 1, 1 + 1e-7, 2],
    "epsilon": [-1 + 1e-9, -1e-16, 1e-100, 1 - 1e-9],
    "rho": [1e-12, 1 - 2.0**-53, 1],
    "v": [1e-300, 2.0**-53, 1 - 2.0**-53],
    "w": [1e-300, 2.0**-53, 1 - 2.0**-53],
    "share": [1e-300, 2.0**-53, 1 - 2.0**-53],
    "rest": [1e-300, 2.0**-53, 1 - 2.0**-53],
    "log_tempering": [-1e5, -700, 0, 20],
}


@pytest.fixture
def compiled(monkeypatch):
    monkeypatch.setenv("LEVYEPS_BACKEND", "compiled")

    def run(function, *arguments):
        with Backend.COMPILED.in_use(), np.errstate(all="ignore"):
            return function(*arguments)

    return run


@fused
def elementary(x):
    return log(x), log1p(x), exp(x), expm1(x), sinpi(x), tame_log(x), tame_exp(x)


def test_the_elementary_functions_are_within_a_few_ulps(compiled):
    rng = np.random.default_rng(0)
    sizes = [np.exp(rng.uniform(-744, 709, 600)), rng.uniform(0, 3, 600), rng.uniform(0, 745, 600)]
    x = np.concatenate(
        [*sizes, 1 + rng.normal(0, 1e-9, 99), 0.5 ** np.arange(60), np.arange(9) / 2]
    )
    x = np.append(x, -x)
    truths = [
        mpmath.log,
        mpmath.log1p,
        mpmath.exp,
        mpmath.expm1,
        mpmath.sinpi,
        mpmath.log,
        mpmath.exp,
    ]
    domains = [x > 0, x > -1, abs(x) < 800, abs(x) < 800, x == x, x > 1e-307, abs(x) < 708]
    for values, truth, inside in zip(compiled(elementary, x), truths, domains, strict=True):
        with mpmath.workprec(120):
            wanted = np.array([float(truth(mpmath.mpf(point))) for point in x[inside]])
        is_finite = np.isfinite(wanted)
        assert (values[inside][~is_finite] == wanted[~is_finite]).all()
        errors = abs(values[inside][is_finite] - wanted[is_finite])
        assert (errors <= 4 * np.spacing(abs(wanted[is_finite]))).all(), truth


def test_the_elementary_functions_at_their_edges(compiled):
    x = np.array(EDGES)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(
            compiled(elementary, x)[:5], elementary(x)[:5], rtol=1e-15, atol=2e-323
        )


@pytest.mark.parametrize("count", range(1, 20))
def test_bits_do_not_depend_on_the_place_in_a_vector(count, compiled):
    x = np.random.default_rng(count).random(100)
    whole, part = compiled(elementary, x), compiled(elementary, x[7 : 7 + count])
    np.testing.assert_array_equal(part, np.array(whole)[:, 7 : 7 + count])


def test_a_formula_that_branches_is_refused(compiled):
    with pytest.raises(ImportError, match="choose with `where`"):
        compiled(fused(lambda x: x if x > 0 else -x), np.ones(9))


def all_formulas():
    for module in pkgutil.walk_packages(levyeps.__path__, "levyeps."):
        names = vars(importlib.import_module(module.name))
        yield from (
            f for f in names.values() if isinstance(f, Formula) and f.__module__ == module.name
        )


def is_of_the_tree(formula):
    """It takes keys, tables or whole boxes. The tree's own tests compare it on real nodes."""
    return {"key", "table", "node", "moves", "terms"} & set(inspect.signature(formula).parameters)


def fields_of(formula):
    """Its arguments, in their records, as names."""
    hints = typing.get_type_hints(formula.function)

    def named(name, kind):
        if kind is holding._Holdings:
            return kind(named(name, holding.Held), named(name, holding.Held), "descent")
        return kind._make(kind._fields) if hasattr(kind, "_fields") else name

    return tuple(named(name, hints.get(name)) for name in inspect.signature(formula).parameters)


@pytest.mark.parametrize(
    "formula",
    [f for f in all_formulas() if not is_of_the_tree(f)],
    ids=lambda f: f"{f.__module__}.{f.__name__}",
)
def test_the_backends_agree(formula, compiled, monkeypatch):
    """Wherever the last digits of the inputs do not decide the result, as they do at a tie."""
    rng, fields = np.random.default_rng(0), fields_of(formula)
    names = vectors_of(fields)

    def on_vectors(*vectors):
        return vectors_of(formula(*with_vectors(fields, vectors)))

    ordinary = np.hstack([rng.random((len(names), 1000)), rng.uniform(-1, 2, (len(names), 1000))])
    extreme = [rng.choice(NARROW.get(name, WIDE), 2000) for name in names]
    is_extreme = np.arange(len(names))[:, None] == rng.integers(len(names), size=2000)
    inputs = np.hstack([ordinary, np.where(is_extreme, extreme, ordinary)])
    got = np.array(compiled(on_vectors, *inputs), float).reshape(-1, 4000)
    is_defined = np.ones(4000, bool)

    def tan(angle, out):  # notes where `acute_sinpi` is given an angle that is not acute
        is_defined[abs(angle) > 0.786] = False
        return np.tan(angle, out=out)

    def tame(function, low, high):  # and where a tame function is given a wild argument
        def noting(x):
            is_defined[~((low <= x) & (x <= high))] = False
            return function(x)

        return noting

    noted = {"tan": tan, "log": tame(np.log, 1e-307, 1e308), "exp": tame(np.exp, -708, 708)}
    monkeypatch.setattr(functions, "np", SimpleNamespace(**vars(np) | noted))

    def plain(points):
        with np.errstate(all="ignore"):
            return np.array(on_vectors(*points), float).reshape(-1, points.shape[1])

    def agree(a, b, tolerance):
        with np.errstate(all="ignore"):
            return np.isclose(a, b, tolerance, tolerance * 1e-3, equal_nan=True)

    wanted = plain(inputs)
    with np.errstate(all="ignore"):
        nudged = [inputs * (1 + 4e-15 * rng.choice([-1, 1], inputs.shape)) for _ in range(6)]
    is_stable = np.all([agree(plain(points), wanted, 1e-10) for points in nudged], axis=0)
    is_wrong = is_stable & is_defined & ~agree(got, wanted, 1e-8)
    assert (is_stable & is_defined).mean() > 0.3
    assert not is_wrong.any(), inputs.T[is_wrong.any(axis=0)][:3].tolist()


def test_compiled_variates_have_their_laws(compiled):
    rng = np.random.Generator(np.random.SFC64(0))
    u = compiled(_variates.uniform, rng, 10**6)
    assert_law(u, stats.uniform.cdf)
    for lag in (1, 16, 17):
        assert_mean(u[lag:] * u[:-lag] - (u[lag:] + u[:-lag]) / 2, -1 / 4)
    assert_law(compiled(_variates.normal, rng, 10**6), stats.norm.cdf)


@pytest.mark.parametrize("count", [0, 1, 2, 7, 500])
def test_steps_along_rows(count, compiled):
    rng = np.random.default_rng(count)
    row = rng.permutation(40)[np.sort(rng.integers(40, size=count))]
    values, kind = rng.choice([-np.inf, *rng.normal(size=9)], count), rng.integers(3, size=count)
    pairs = rng.random((2, (kind == 2).sum()))

    @rows.along_rows
    def later(row, values):
        return (rows.least_after(values, row),)

    def steps():
        rows.raise_to(greatest := np.zeros(40), row, values)
        woven = [
            rows.Weave(kind == 2, kept)([values], pairs[:1], pairs[1:])[0]
            for kept in (kind == 1, None)
        ]
        return rows.greatest_before(values, row), later(row, values)[0], greatest, *woven

    own, halves = [np.flatnonzero(row == x) for x in row], iter(pairs.T)
    wanted = (
        [values[x[x < i]].max(initial=-np.inf) for i, x in enumerate(own)],
        [values[x[x > i]].min(initial=np.inf) for i, x in enumerate(own)],
        [values[row == x].max(initial=0) for x in range(40)],
        [
            y
            for x, k in zip(values, kind, strict=True)
            for y in (next(halves) if k > 1 else [x] * k)
        ],
        pairs.T.ravel(),
    )
    for got in (steps(), compiled(steps)):
        for one, other in zip(got, wanted, strict=True):
            np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize("count", [0, 1, 2, 7, 500])
def test_a_formula_along_rows_gives_what_numpy_does(count, compiled):
    @rows.along_rows
    def mixed(row, tops, offsets, x):
        earlier = rows.greatest_before(x + rows.of_row(offsets, row), row)
        is_record = x > earlier
        gap = rows.greatest_in_row(rows.least_after(where(is_record, x, earlier), row), row)
        top = rows.raised(tops, row, where(is_record, x, 0.0))
        return is_record & (top > x), rows.greatest_before(top - x, row), gap

    rng = np.random.default_rng(count)
    row, x = rng.permutation(40)[np.sort(rng.integers(40, size=count))], rng.normal(size=count)
    offsets, tops, other_tops = rng.random(40), np.full(40, 0.5), np.full(40, 0.5)
    got = compiled(mixed, row, tops, offsets, x)
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(got, mixed(row, other_tops, offsets, x))
    np.testing.assert_array_equal(tops, other_tops)


def test_many_columns_are_gathered_and_woven(compiled):
    kinds = [np.uint64, float, np.intp] * 15
    old = [np.arange(place, place + 6).astype(kind) for place, kind in enumerate(kinds)]

    def steps(is_kept):
        weave = rows.Weave(np.arange(6) % 3 == 1, is_kept)
        parents = rows.gathered(old, weave.replaced)
        return weave(old, parents, [2 * column for column in parents])

    for is_kept in (None, np.arange(6) % 3 == 2):
        for got, wanted in zip(compiled(steps, is_kept), steps(is_kept), strict=True):
            np.testing.assert_array_equal(got, wanted, strict=True)


def test_a_formula_takes_and_returns_records(compiled):
    class Ends(typing.NamedTuple):
        low: object
        high: object

    class Box(typing.NamedTuple):
        label: object
        ends: Ends
        absent: object = None

    @fused
    def widened(box, room):
        high = box.ends.high + room
        return Box(box.ends.low < high, Ends(box.ends.low, high)), high

    x = np.arange(20.0)
    for room in (2.0, x, x[::-1]):
        box = Box(np.array(["a field that is not read"]), Ends(x, -x))
        (got, high), (wanted, _) = compiled(widened, box, room), widened(box, room)
        np.testing.assert_equal(got, wanted)
        assert (type(got.ends), got.ends.low is x, got.ends.high is high) == (Ends, True, True)
