"""Imports run one way, and importing the package is light."""

import ast
import collections
import graphlib
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

import levyeps

PACKAGE = Path(levyeps.__file__).parent
LAYERS = [
    {"geometry"},
    {"protocol"},
    {"algebra"},
    {"families"},
    {"routes"},
    {"samples"},
    {"algorithms"},
    {"estimators", "closed_forms"},
    {"plotting", "testing", "exact"},
    {"__init__"},
]
METHODS = {"faces", "lattice", "jump_by_jump", "tree"}
QUESTIONS = {"endless", "passage", "exits", "corridors", "meanders"}
RELEASED_MODULES = {
    "families.brownian": "BrownianMotion NormalInverseGaussian VarianceGamma",
    "families.compound_poisson": "CompoundPoisson",
    "families.stable": "Stable TiltedStable",
    "families.tempered_stable": "TemperedStableSubordinator",
    "routes.faces.streams": "FaceStreams MeanderMinorantSampler Step",
}


def height(name):
    if name in ("errors", "logspace") or (name.startswith("_") and name != "__init__"):
        return -1
    (found,) = (number for number, layer in enumerate(LAYERS) if name in layer)
    return found


def imports(path):
    """The dotted names that a file imports from the package, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (
                f"{node.module}.{alias.name}"
                for alias in node.names
                if node.module.startswith("levyeps")
            )
        elif isinstance(node, ast.Import):
            assert not any(alias.name.startswith("levyeps") for alias in node.names)


def test_imports_run_one_way():
    for path in PACKAGE.rglob("*.py"):
        own = height(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
        for name in imports(path):
            assert height(name.split(".")[1]) <= own, f"{path.name} imports {name}"


def test_algorithms_see_only_the_abstract_classes():
    for folder in ("routes", "samples", "algorithms"):
        for path in (PACKAGE / folder).rglob("*.py"):
            if path.parent.name == "dominating":  # the paper's sampler is for stable processes
                continue
            assert not {name.split(".")[1] for name in imports(path)} & {"algebra", "families"}


def test_no_modules_import_each_other():
    def module_of(name):
        path = PACKAGE.parent.joinpath(*name.split("."))
        candidates = [path.with_suffix(".py"), path.parent.with_suffix(".py"), path / "__init__.py"]
        return next((c for c in candidates if c.exists()), path.parent / "__init__.py")

    graph = {path: set(map(module_of, imports(path))) - {path} for path in PACKAGE.rglob("*.py")}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def places(folder):
    """For each file or folder in a folder, the others there that it imports."""
    graph = collections.defaultdict(set)
    for path in (PACKAGE / folder).rglob("*.py"):
        place = path.relative_to(PACKAGE / folder).parts[0].removesuffix(".py")
        inside = f"levyeps.{folder.replace('/', '.')}."
        names = (name.removeprefix(inside) for name in imports(path) if name.startswith(inside))
        graph[place] |= {name.split(".")[0] for name in names} - {place}
    return graph


@pytest.mark.parametrize("folder", ["routes", "families", "families/compound_poisson"])
def test_no_folders_import_each_other(folder):
    graph = places(folder)
    assert any(graph.values())
    graphlib.TopologicalSorter(graph).prepare()  # it raises on a circle


def test_what_routes_share_is_below_their_methods_and_those_below_the_questions():
    def level(place):
        if (PACKAGE / "routes" / f"{place}.py").exists():
            return 3 if place == "choice" else 0
        assert place in METHODS | QUESTIONS
        return 1 if place in METHODS else 2

    for place, imported in places("routes").items():
        assert all(level(other) <= level(place) for other in imported), place


@pytest.mark.parametrize(("module", "names"), RELEASED_MODULES.items())
def test_public_names_import_from_where_they_were_released(module, names):
    for name in names.split():
        assert getattr(importlib.import_module(f"levyeps.{module}"), name) is getattr(levyeps, name)


def test_a_few_samples_load_no_extra_and_no_heavy_part_of_scipy():
    code = (
        "import sys, levyeps as le; le.supremum(le.Stable(1.5, 0.5), size=9); print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"numba", "matplotlib", "tqdm", "distributed", "pytest"}
    heavy |= {f"scipy.{part}" for part in ("stats", "special", "linalg", "optimize", "integrate")}
    assert "levyeps" in loaded.stdout.split()
    assert not heavy & set(loaded.stdout.split())
