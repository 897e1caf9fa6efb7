"""The code in the README, the docs and the examples runs, and their links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import levyeps

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
OUTPUTS = {
    "barrier_option": r"bias of the grid: \+",
    "dask_run": "same bits at home: True",
    "own_process": r"= 0\.2[12]",
    "paper_figures": "excursion_means.png",
    "pictures": "^$",
    "quickstart": r"= 0\.20[^$]*error<=(1e-12|\S+e-13)",
    "ruin_probability": r"inf: 0\.(39|40)[^$]*0\.3974",
    "stopping_rule": " 0 undecided",
}
SCRIPTS = [
    pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * (path.stem != "quickstart"))
    for path in sorted(ROOT.glob("examples/*.py"))
]


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```$", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def examples_of(page):
    """Each block of Python, with the block of text that follows it, which is its output."""
    pattern = r"^```python\n(.*?)^```$(?:\n\n```text\n(.*?)^```$)?"
    return re.findall(pattern, page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.extras
@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=lambda page: page.name)
def test_the_code_on_a_page_runs_and_prints_what_the_page_shows(page, capsys, monkeypatch):
    pytest.importorskip("llvmlite")  # the pages show what a seed gives with `fast`
    monkeypatch.delenv("LEVYEPS_BACKEND", raising=False)
    names = {"__name__": __name__}
    for block, output in examples_of(page):
        exec(compile(block, page.name, "exec"), names)
        assert capsys.readouterr().out.split() == output.split()
    assert "le" in names
    for test in (value for name, value in names.items() if name.startswith("test_")):
        for check in names["le"].testing.CHECKS:
            test(check)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_that_a_page_names_exist(page):
    folders = [ROOT, Path(levyeps.__file__).parent, Path(levyeps.__file__).parents[1]]
    for name in re.findall(
        r"`((?!examples|benchmarks|\.ci)\w+/[\w/]+\.py)`", page.read_text("utf-8")
    ):
        assert any((folder / name).exists() for folder in folders), name


@pytest.mark.extras
@pytest.mark.parametrize("script", SCRIPTS)
def test_an_example_runs(script, tmp_path):
    scale = ["0.01"] * (script.stem == "paper_figures")
    run = subprocess.run(
        [sys.executable, script, *scale], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr
    assert re.search(OUTPUTS[script.stem], run.stdout)
    assert script.stem != "pictures" or list(tmp_path.rglob("*.png"))
