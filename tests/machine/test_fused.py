"""Compiled loops compute what NumPy does, and their cache can be trusted."""

import importlib
import inspect
import os
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
from laws import assert_law, assert_mean
from scipy import stats

import levyeps
from levyeps import _variates
from levyeps._fused import (
    exp,
    expm1,
    functions,
    fused,
    log,
    log1p,
    rows,
    sinpi,
    sized_for,
    tame_exp,
    tame_log,
)
from levyeps._fused.formula import Formula

pytest.importorskip("numba")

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
    monkeypatch.setenv("LEVYEPS_BACKEND", "numba")

    def run(function, *arguments):
        with sized_for(np.inf), np.errstate(all="ignore"):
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
    return {"key", "table", "numbers"} & set(inspect.signature(formula).parameters)


@pytest.mark.parametrize(
    "formula",
    [f for f in all_formulas() if not is_of_the_tree(f)],
    ids=lambda f: f"{f.__module__}.{f.__name__}",
)
def test_the_backends_agree(formula, compiled, monkeypatch):
    """Wherever the last digits of the inputs do not decide the result, as they do at a tie."""
    rng, names = np.random.default_rng(0), list(inspect.signature(formula).parameters)
    ordinary = np.hstack([rng.random((len(names), 1000)), rng.uniform(-1, 2, (len(names), 1000))])
    extreme = [rng.choice(NARROW.get(name, WIDE), 2000) for name in names]
    is_extreme = np.arange(len(names))[:, None] == rng.integers(len(names), size=2000)
    inputs = np.hstack([ordinary, np.where(is_extreme, extreme, ordinary)])
    got = np.array(compiled(formula, *inputs), float).reshape(-1, 4000)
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
            return np.array(formula(*points), float).reshape(-1, points.shape[1])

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


SCRIPT = """
import sys, levyeps as le
le._fused.backend.WORTH_A_WAIT = 2000
{before}
top = le.supremum(le.BrownianMotion(), size={size}, rng=0)
print(top.lower.sum().hex(), "numba" in sys.modules)
"""


def start(folder, size=5000, before="", **variables):
    env = {k: v for k, v in os.environ.items() if k not in ("LEVYEPS_BACKEND", "NUMBA_CACHE_DIR")}
    command = [sys.executable, "-W", "error", "-c", SCRIPT.format(size=size, before=before)]
    return subprocess.Popen(command, cwd=folder, env=env | variables, stdout=-1, text=True)


def output(process):
    printed, _ = process.communicate()
    assert process.returncode == 0
    return printed.split()


@pytest.fixture
def copy(tmp_path):
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(levyeps.__file__).parent, tmp_path / "levyeps", ignore=skipped)
    return tmp_path


@pytest.mark.extras
@pytest.mark.slow
def test_the_cache_survives_a_race_damage_and_an_edit(copy):
    first, second = map(output, [start(copy), start(copy)])
    files = {path: path.stat().st_mtime_ns for path in copy.rglob("*.nb[ci]")}
    assert first == second == output(start(copy))
    assert first[1] == "True"
    assert files == {path: path.stat().st_mtime_ns for path in copy.rglob("*.nb[ci]")} != {}
    next(copy.rglob("*stretch*.nbc")).write_bytes(b"damaged")
    assert output(start(copy)) == first
    # A formula's helper in another file changes.
    helper = copy / "levyeps" / "_fused" / "vector_math.py"
    helper.write_text(
        helper.read_text("utf-8").replace("x * _horner(_SINE", "0 * x * _horner(_SINE"), "utf-8"
    )
    assert output(start(copy)) != first


@pytest.mark.extras
@pytest.mark.slow
def test_nowhere_to_write_is_no_obstacle(copy):
    for folder in [*(path for path in copy.rglob("*") if path.is_dir()), copy]:
        (folder / "__pycache__").touch()  # a file in the way stops even the superuser
    nowhere = str(copy / "__pycache__" / "home")
    assert output(start(copy, HOME=nowhere, XDG_CACHE_HOME=nowhere))[1] == "True"
    assert not list(copy.rglob("*.nbi"))


@pytest.mark.extras
@pytest.mark.slow
def test_the_backend_depends_on_the_request_alone():
    home, large = Path(levyeps.__file__).parents[1], "le.supremum(le.BrownianMotion(), size=5000)"
    alone, later = output(start(home, 100)), output(start(home, 100, large))
    assert (alone, later[1]) == ([later[0], "False"], "True")
    without = output(start(home, before="sys.modules['numba'] = None"))
    assert output(start(home, LEVYEPS_BACKEND="numpy")) == [without[0], "False"]


@pytest.mark.parametrize("count", [0, 1, 2, 7, 500])
def test_steps_along_rows(count, compiled):
    rng = np.random.default_rng(count)
    row = rng.permutation(40)[np.sort(rng.integers(40, size=count))]
    values, kind = rng.choice([-np.inf, *rng.normal(size=9)], count), rng.integers(3, size=count)
    pairs = rng.random((2, (kind == 2).sum()))

    def steps():
        rows.raise_to(greatest := np.zeros(40), row, values)
        woven = [rows.Weave(kind == 2, kept)(values, *pairs) for kept in (kind == 1, None)]
        return rows.greatest_before(values, row), rows.least_after(values, row), greatest, *woven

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
