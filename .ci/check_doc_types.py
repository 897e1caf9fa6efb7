"""Run mypy and Pyright, at their default strictness, on the code in the README and the manual."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]

with tempfile.TemporaryDirectory() as folder:
    pages = {ROOT / "README.md", *ROOT.glob("docs/**/*.md")}
    pages.remove(ROOT / "docs" / "development.md")  # its recipe uses a name that is yet to be added
    for number, page in enumerate(sorted(pages)):
        blocks = re.findall(r"^```python\n(.*?)^```$", page.read_text("utf-8"), re.M | re.S)
        Path(folder, f"page{number}_{page.stem}.py").write_text("\n".join(blocks), "utf-8")
    # Neither checker follows an editable install into the checkout by itself.
    Path(folder, "pyrightconfig.json").write_text(f'{{"extraPaths": ["{ROOT.as_posix()}"]}}')
    mypy = ["mypy", "--config-file=", "--follow-imports=silent", "--ignore-missing-imports", folder]
    pyright = ["pyright", "--pythonpath", sys.executable, "--project", folder]
    runs = [
        subprocess.run([sys.executable, "-m", *c], cwd=ROOT, check=False) for c in (mypy, pyright)
    ]
sys.exit(max(run.returncode for run in runs))
