"""A comparison with any kind of number is exact, or refused."""

import operator
from collections import deque
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import levyeps as le

N = 60
ORDERS = [operator.lt, operator.le, operator.gt, operator.ge]
UFUNCS = [np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal]
HALVES = np.full(N, 0.5)
GAPS = np.ma.array(HALVES, mask=np.arange(N) == 3)
KINDS = {
    "Fraction": Fraction(1, 2),
    "Decimal": Decimal("0.5"),
    "complex": 0.5 + 0j,
    "long double": np.longdouble(0.5),
    "long doubles": HALVES.astype(np.longdouble),
    "list": [Fraction(1, 2), Decimal("0.5"), 0.5] * (N // 3),
    "objects": np.full(N, Fraction(1, 2)),
    "masked array": np.ma.array(HALVES),
    "masked array with a mask": np.ma.array(HALVES, mask=np.zeros(N)),
    "matrix": HALVES[None].view(np.matrix),
}


def coarse(size=N, rng=1):
    sampler = le.EnvelopeSampler()
    return le.supremum(le.BrownianMotion(), eps=10, size=size, rng=rng, sampler=sampler)


def atoms(rng=1):
    return le.supremum(le.CompoundPoisson(3, 0.1), size=N, rng=rng)


def fine(sample):
    return sample.refine(1e-9).value


def objects(*items):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array


NESTS = {
    "list": lambda b, c: [b, c],
    "tuple": lambda b, c: (b, c),
    "deque": lambda b, c: deque([b, c]),
    "objects": objects,
    "nested": lambda b, c: [[b], (c,)],
    "with numbers": lambda b, c: [[b, HALVES], objects(list(HALVES), c)],
}


def numbers_in(nest, b, c):
    return np.array([np.asarray(row).tolist() for row in NESTS[nest](b.tolist(), c.tolist())])


def assert_exact(half):
    truth = coarse().refine(1e-9).value
    assert ((np.asarray(coarse()) > 0.5) != (truth > 0.5)).any()
    for compare in (operator.le, np.greater):
        assert_array_equal(np.ravel(compare(sample := coarse(), half)), compare(sample, 0.5))
        assert ((sample.lower > 0.5) | (sample.upper < 0.5)).all()
        assert_array_equal(np.ravel(compare(half, sample := coarse())), compare(0.5, sample))


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_number_is_compared_exactly(kind):
    assert_exact(KINDS[kind])
    if kind != "complex":
        assert_array_equal(np.ravel((sample := coarse()).exceeds(KINDS[kind])), sample > 0.5)


@pytest.mark.parametrize("compare", [*ORDERS, operator.eq, operator.ne, *UFUNCS])
def test_ties_and_sizes_beyond_doubles(compare):
    top = atoms()
    exact = np.array([Fraction(round(10 * x), 10) for x in top])
    assert {0, Fraction(3, 10)} <= set(exact)
    tiny, huge = Fraction(1, 10**400), 10**400
    for x in (Fraction(3, 10), Decimal("0.3"), tiny, -tiny, huge, -huge, Decimal("1e400"), 2**70):
        assert_array_equal(compare(top, x), compare(exact, Fraction(x)))
        assert_array_equal(compare(x, top), compare(Fraction(x), exact))
    assert_array_equal(top.below(tiny), exact == 0)


@pytest.mark.parametrize("nest", NESTS)
def test_samples_within_sequences_are_compared_exactly(nest):
    a, b, c = (coarse(rng=seed) for seed in range(3))
    guess = np.asarray(a) > numbers_in(nest, np.asarray(b), np.asarray(c))
    above = a > NESTS[nest](b, c)
    assert_array_equal(above, fine(a) > numbers_in(nest, fine(b), fine(c)))
    assert (above != guess).any()


@pytest.mark.parametrize("nest", NESTS)
def test_samples_within_sequences_tie(nest):
    a, b, c = map(atoms, range(3))
    others, own = NESTS[nest](b, c), a.round(9)
    exact = numbers_in(nest, b.round(9), c.round(9))
    assert (own == exact).any()
    for compare in (*ORDERS, operator.eq, operator.ne):
        assert_array_equal(compare(a, others), compare(own, exact))
        assert_array_equal(compare(others, a), compare(exact, own))
    assert_array_equal(a.exceeds(others), own > exact)
    assert_array_equal(a.below(others), own < exact)


def test_single_samples_in_a_list_meet_the_entries_of_a_batch():
    batch, singles = coarse(8), [coarse(None, seed) for seed in range(2, 10)]
    above = batch > singles
    assert_array_equal(above, fine(batch) > [fine(single) for single in singles])
    assert np.allclose(batch - singles, fine(batch) - [fine(single) for single in singles])


@pytest.mark.parametrize("wrap", [lambda x: x, lambda x: [x]], ids=["sample", "list"])
def test_outer_comparisons_of_samples_are_exact(wrap):
    a, b, c = coarse(7, 0), coarse(5, 1), coarse(5, 2)
    first, second = np.less.outer(a, wrap(b)), np.less.outer(wrap(c), a)
    assert_array_equal(first, np.less.outer(fine(a), wrap(fine(b))))
    assert_array_equal(second, np.less.outer(wrap(fine(c)), fine(a)))


def test_a_masked_array_on_the_left_keeps_its_mask():
    above = GAPS < (sample := coarse())  # noqa: SIM300
    assert_array_equal(above.mask, GAPS.mask)
    assert_array_equal(above.compressed(), (sample > 0.5)[~GAPS.mask])
    assert_array_equal((GAPS + sample).compressed(), (0.5 + sample)[~GAPS.mask])


def assert_refused(x, words):
    sample = atoms()
    for use in (sample.exceeds, sample.below, sample.__gt__, sample.__eq__):
        with pytest.raises(ValueError, match=words):
            use(x)
    with pytest.raises(ValueError, match=f"horizon.*{words}"):
        le.supremum(le.BrownianMotion(), x)
    with pytest.raises(ValueError, match=f"draw.*{words}"):
        le.expectation(lambda size, rng: x, N)
    with pytest.raises(ValueError, match=f"values of f.*{words}"):
        le.expectation(lambda size, rng: rng.random(size), N, f=lambda _: x)


@pytest.mark.parametrize("x", [GAPS, [GAPS], np.ma.masked, [0.5, np.ma.masked]])
def test_masked_entries_are_refused(x):
    assert_refused(x, "masked")


def test_what_is_no_real_number_is_refused():
    sample = atoms()
    for x in (1j, [0.5, None] * (N // 2), np.array([np.complex128(1j)], object)):
        for compare in (operator.lt, operator.eq):
            with pytest.raises(TypeError, match="real numbers"):
                compare(sample, x)
    assert sample not in [None, "half", object(), [[1], [1, 2]]]


@pytest.mark.extras
@pytest.mark.parametrize("dtype", ["float64", "Float64", "Float32"])
def test_pandas_columns_are_compared_exactly(dtype):
    import pandas as pd

    column = pd.Series(HALVES.copy(), index=np.arange(N) + 7, dtype=dtype)
    for half in (column, column.array, pd.Index(column)):
        assert_exact(half)
    sample = coarse()
    assert (column < sample).index.equals(column.index)
    column += sample
    assert np.allclose(column.to_numpy(float), 0.5 + sample)


@pytest.mark.extras
@pytest.mark.parametrize("dtype", ["float64", "Float64", "Sparse[float64]"])
def test_pandas_on_the_left_is_exact_though_it_converts_the_sample(dtype):
    import pandas as pd

    levels = np.tile([0.3, 0.7], (N, 1))
    frame = pd.DataFrame(levels).astype(dtype)
    ways = [
        (lambda name, x: getattr(frame, name)(x, axis=0).T, levels.T),
        (lambda name, x: getattr(frame, name)(x, axis="index").T, levels.T),
        (lambda name, x: getattr(operator, name)(frame.T, x), levels.T),
        (lambda name, x: getattr(operator, name)(frame[0], x), levels[:, 0]),
    ]
    for compare, plain in ways:
        below = compare("lt", sample := coarse())
        assert_array_equal(np.asarray(below, bool), plain < fine(sample))
        for name in ("lt", "eq", "ge"):
            exact = getattr(operator, name)(plain, atoms().round(9))
            assert_array_equal(np.asarray(compare(name, atoms()), bool), exact)


@pytest.mark.extras
def test_pandas_refines_nothing_but_for_a_comparison():
    import pandas as pd

    sample = coarse()
    midpoints, frame = np.asarray(sample), pd.DataFrame({"half": HALVES})
    assert_array_equal(frame.add(sample, axis=0)["half"], 0.5 + midpoints)
    assert_array_equal(frame.assign(top=sample)["top"], midpoints)
    assert not frame.assign(half="half").eq(sample, axis=0)["half"].any()


@pytest.mark.extras
def test_pd_na_is_refused():
    import pandas as pd

    column = pd.Series([1, None] * (N // 2), dtype="Int64")
    for x in (pd.NA, [1, pd.NA], column, column.array, column.to_frame(), column.astype(object)):
        assert_refused(x, "pd.NA")
    if hasattr(column, "__pandas_priority__"):
        with pytest.raises(ValueError, match=r"pd\.NA"):
            operator.lt(column, atoms())
    else:  # pandas 2.0 compares by itself
        assert (column < atoms()).isna().equals(column.isna())
    assert not (atoms() > pd.Series([np.nan] * N)).any()
