"""The site links the right names and sets plain formulas, and docstrings give true exponents."""

import inspect
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import levyeps as le

DOCS = Path(__file__).parents[1] / "docs"
U = np.array([-7.0, -0.3, 0.5, 2.0])
STABLE = -(abs(2 * U) ** 1.5) * np.exp(-1j * np.pi * 1.5 * (0.4 - 0.5) * np.sign(U))
CLOCK = le.GammaSubordinator(2, 3)


def hyperbolic(u):
    g = 0.2 * np.sqrt(25 - (3 + 1j * u) ** 2)
    return np.log(special.kv(1.5, g) / g**1.5)


EXPONENTS = [
    (le.BrownianMotion(1, 2), 1j * U - 4 * U**2 / 2),
    (
        le.CGMY(2, 3, 4, 0.5, 1),
        1j * U + 2 * special.gamma(-0.5) * ((4 - 1j * U) ** 0.5 - 2 + (3 + 1j * U) ** 0.5 - 3**0.5),
    ),
    (le.CompoundPoisson(3, 0.5, 1), 1j * U + 3 * (np.exp(0.5j * U) - 1)),
    (CLOCK, -2 * np.log(1 - 1j * U / 3)),
    (le.InverseGaussianSubordinator(2, 3), 3 / 2 * (1 - np.sqrt(1 - 2j * U * 4 / 3))),
    (
        le.Kou(2, 3, 0.4, 5, 6, 1),
        1j * U - 2 * U**2 + 3 * (0.4 * 5 / (5 - 1j * U) + 0.6 * 6 / (6 + 1j * U) - 1),
    ),
    (le.GeneralizedHyperbolic(1.5, 5, 3, 0.2, 1), 1j * U + hyperbolic(U) - hyperbolic(0)),
    (le.Meixner(2, 1, 3, 1), 1j * U + 6 * np.log(np.cos(0.5) / np.cosh((2 * U - 1j) / 2))),
    (le.Merton(2, 3, 0.4, 0.5, 1), 1j * U - 2 * U**2 + 3 * (np.exp(0.4j * U - U**2 / 8) - 1)),
    (le.NormalInverseGaussian(5, 3, 2, 1), 1j * U + 2 * (4 - np.sqrt(25 - (3 + 1j * U) ** 2))),
    (le.SkewedCauchy(0.5, 2), -2 * abs(U) * (1 + 1j / np.pi * np.sign(U) * np.log(abs(U)))),
    (le.Stable(1.5, 0.4, 2), STABLE),
    (le.Subordinated(le.BrownianMotion(1), CLOCK), -2 * np.log(1 - (1j * U - U**2 / 2) / 3)),
    (le.SubordinatedStable(le.Stable(1.5, 0.4, 2), CLOCK), -2 * np.log(1 - STABLE / 3)),
    (
        le.TemperedStableSubordinator(0.3, 2, 3),
        2 * special.gamma(-0.3) * ((3 - 1j * U) ** 0.3 - 3**0.3),
    ),
    (le.TiltedStable(1.5, 0.4, 1, 2), 1j * U + STABLE),
    (le.VarianceGamma(2, 3, 0.4, 1), 1j * U - np.log(1 - 1.2j * U + 6 * U**2) / 3),
]


@pytest.mark.parametrize(("process", "stated"), EXPONENTS)
def test_a_process_has_the_exponent_that_its_docstring_states(process, stated):
    assert "exponent" in type(process).__doc__
    np.testing.assert_allclose(process.characteristic_exponent(U), stated, rtol=1e-10)


def test_no_process_is_left_out_of_those():
    classes = filter(inspect.isclass, (getattr(le, name) for name in le.__all__))
    processes = {kind for kind in classes if issubclass(kind, le.LevyProcess)} - {le.LevyProcess}
    assert processes == {type(process) for process, _ in EXPONENTS}


def helper(name):
    pytest.importorskip("sphinx")
    return runpy.run_path(str(DOCS / f"{name}.py"))


@pytest.mark.parametrize(
    ("text", "inside", "target"),
    [
        ("supremum", "", "supremum"),
        ("le.path(X, size=3)", "", "path"),
        ("sampler=EnvelopeSampler()", "", "EnvelopeSampler"),
        ("levyeps.exact", "", "exact"),
        ("check_bridge", "", "testing.check_bridge"),
        ("PathSample.exit", "", "PathSample.exit"),
        ("NumberSample.refine", "", "EpsilonStrong.refine"),
        ("X.tilted(c)", "", "LevyProcess.tilted"),
        ("paths.supremum", "", "PathSample.supremum"),
        ("exits.time", "", "Exit.time"),
        ("error", "", "EpsilonStrong.error"),
        ("time", "Exit.position", "Exit.time"),
        ("infimum", "exact.meander_endpoint", "exact.infimum"),
        ("uniform(0, 1)", "", None),
        ("time", "", None),
        ("horizon", "", None),
        ("lower", "PathSample.exit", None),
        ("stats.uniform()", "", None),
        ("routes/paths.py", "", None),
    ],
)
def test_a_name_in_the_prose_links_only_where_it_is_clear(text, inside, target):
    assert helper("names")["target_of"](text, inside) == target


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("E exp(iuX_1)", "E exp(iuX<subscript>1</subscript>)"),
        ("e^(−iπ(ρ − ½)) x", "e<superscript>−iπ(ρ − ½)</superscript> x"),
        ("2^−32.", "2<superscript>−32</superscript>."),
        ("e^−surprise at", "e<superscript>−surprise</superscript> at"),
        ("p_up and eta_up", "p_up and eta_up"),
    ],
)
def test_scripts_in_plain_text_are_set(text, shown):
    assert "".join(map(str, helper("formulas")["with_scripts"](text))) == shown
