"""Imports run one way, and importing the package is light."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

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
