"""No wrong argument reaches a compiled loop, and the loops compile for other processors."""

import collections
import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import levyeps as le
from levyeps._fused import Backend, Table, fused, row_of, rows, until_done
from levyeps._fused.symbols import Argument
from levyeps.protocol.variates import Variates, by_rejection

llvm = pytest.importorskip("llvmlite.binding")

One = collections.namedtuple("One", "x")
X, ROW = np.arange(12.0), np.arange(12) // 3


@pytest.fixture(autouse=True)
def _compiled(monkeypatch):
    monkeypatch.setenv("LEVYEPS_BACKEND", "compiled")
    with Backend.COMPILED.in_use():
        yield


@fused
def line(slope, x, y):
    return slope * x + y


def read_only(vector):
    vector = vector.copy()
    vector.flags.writeable = False
    return vector


MISFITS = {
    "shorter": X[1:],
    "longer": np.arange(13.0),
    "strided": np.arange(24.0)[::2],
    "reversed": X[::-1],
    "broadcast": np.broadcast_to(1.0, 12),
    "single": np.arange(24, dtype=np.float32)[::2],
    "whole": np.arange(12),
    "swapped": X.astype(">f8"),
    "objects": X.astype(object),
    "matrix": X[:, None],
    "no axis": np.array(1.0),
    "masked": np.ma.array(X),
    "list": list(X),
    "nothing": None,
}


@pytest.mark.parametrize("name", MISFITS)
def test_the_gate_turns_away_a_misfit(name):
    loop = line._loop_for((Argument.NUMBER, Argument.REALS, Argument.REALS))
    assert_array_equal(loop(2, X, read_only(X)), 3 * X)
    assert loop(2.0, X, MISFITS[name]) is loop(MISFITS[name], X, X) is loop(2.0, X) is None
    with pytest.raises(ValueError, match="wrong length, type or stride"):
        rows.raise_to(np.zeros(4), ROW, MISFITS[name])


@pytest.mark.parametrize("name", ["strided", "reversed", "broadcast", "single", "whole", "swapped"])
def test_a_formula_lays_its_vectors_out(name):
    assert_array_equal(line(2, X, MISFITS[name]), 2 * X + MISFITS[name])


def test_a_formula_raises_for_what_numpy_would():
    with pytest.raises(ValueError, match="broadcast"):
        line(2, X, X[1:])
    with pytest.raises(TypeError):
        line(2, X, X * 1j)
    with pytest.raises(OverflowError):
        line(10**400, X, X)


def test_pickled_and_unaligned_vectors_fit():
    loop = line._loop_for((Argument.NUMBER, Argument.REALS, Argument.REALS))
    unaligned = np.frombuffer(b" " + X.tobytes(), offset=1)
    assert_array_equal(loop(np.float64(2), pickle.loads(pickle.dumps(X)), unaligned), 3 * X)


def test_a_table_must_be_whole():
    first = fused(lambda table, row: row_of(table, row)[0])
    table, row = Table.of(np.arange(16.0)), np.array([1, 0], np.uint64)
    assert_array_equal(first(table, row), [8, 0])
    with pytest.raises(TypeError, match="do not fit"):
        first(table[:8], row)


@pytest.mark.parametrize("index", [-1, 12, 2**62])
def test_an_index_out_of_range_raises(index):
    indices = np.full(12, index)
    for step in (
        lambda: rows.gathered([X, X, X], indices),
        lambda: rows.raise_to(X.copy(), indices, X),
        lambda: rows.along_rows(lambda row, x: (rows.of_row(x, row) + 1,))(indices, X),
        lambda: until_done(
            lambda c, x, u: (u.x > 0, x), One(1), One(X.copy()), indices, lambda n: One(X)
        ),
    ):
        with pytest.raises(IndexError):
            step()


def test_a_weave_of_short_vectors_raises():
    with pytest.raises(IndexError):
        rows.Weave(ROW == 1, ROW == 3)([X[:5]], [X[:3]], [X[:3]])


def test_a_read_only_vector_is_not_written():
    with pytest.raises(ValueError, match="wrong length, type or stride"):
        rows.raise_to(read_only(X), ROW, X)


def test_a_call_keeps_no_reference():
    loop = line._loop_for((Argument.NUMBER, Argument.REALS, Argument.REALS))
    dtype, before = np.dtype(float), sys.getrefcount(X)
    dtypes_before = sys.getrefcount(dtype)
    for _ in range(1000):
        result = loop(2.0, X, X)
        loop(2.0, X, None)
    assert (sys.getrefcount(X), sys.getrefcount(result)) == (before, 2)
    assert sys.getrefcount(dtype) < dtypes_before + 10


@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 3000])
def test_compiled_rejection_accepts_what_numpy_does(count):
    @by_rejection
    def below(key, limit):
        u = le._keys.uniform_at(key, 0)
        return u < limit, u, -u

    keys, limits = np.arange(count, dtype=np.uint64), np.linspace(0.01, 1, count)
    got = below(Variates(keys), limits)
    with Backend.NUMPY.in_use():
        assert_array_equal(got, below(Variates(keys), limits))
    with pytest.raises(le.EnvelopeError, match="never accepted"):
        below(Variates(np.arange(3, dtype=np.uint64)), np.array([1, np.nan, 1]))


def test_every_kind_of_loop_compiles_for_aarch64(monkeypatch):
    from levyeps._fused import gate, lanes, loops, machine, passes, row_loops
    from levyeps.families.stable import density, halves
    from levyeps.routes.jump_by_jump.stretches import stretch

    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    written = [gate.gate_code()]
    monkeypatch.setattr(machine, "address_of", lambda name, code: written.append(code) or 0)
    words, table, number, reals = Argument.WORDS, Argument.TABLE, Argument.NUMBER, Argument.REALS
    with Backend.NUMPY.in_use():
        loops.map_of(density.kanter.function, [number, number, reals, reals])
        cells = [words, table, table, number, number, reals]
        loops.retries_of(halves.halves_by_cells.__wrapped__, cells, 1, 1)
        loops.queue_of(lambda *x: (x[-1] > 0, *stretch(*x)), 1, 2, 2)
        passes.passes_of(lambda row, top, x: (rows.raised(top, row, rows.least_after(x, row)),), 3)
    lanes.compile_lanes(), row_loops.greatest_before(), row_loops.raise_to(), row_loops.plan()
    for loop in (row_loops.gather, row_loops.interleave, row_loops.merge):
        loop(np.dtype(float))
    for triple, magic in [
        ("aarch64-unknown-linux-gnu", b"\x7fELF"),
        ("arm64-apple-darwin", b"\xcf"),
    ]:
        objects = [machine.Processor(triple).object_code(str(code)) for code in written]
        assert len(objects) == 12
        assert all(code.startswith(magic) for code in objects)
