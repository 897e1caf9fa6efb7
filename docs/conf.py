"""The site: Sphinx reads the Markdown pages and the docstrings."""

import re
import sys
from pathlib import Path

import levyeps

sys.path.insert(0, str(Path(__file__).parent))

project, release = "levyeps", levyeps.__version__
html_title, html_show_copyright = f"levyeps {release}", False
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "formulas", "names"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
autodoc_typehints, default_role, toc_object_entries_show_parents = "none", "code", "hide"
napoleon_use_param = False  # so parameters that share a description do not repeat it
napoleon_attr_annotations = False
html_theme, html_static_path, html_css_files = "furo", ["_static"], ["site.css"]
html_math_renderer = "mathml"


def part_attributes(app, what, name, obj, options, lines):
    """Give each of the attributes that share a description its own entry, and so its own anchor."""
    for number in reversed(range(len(lines))):
        if shared := re.fullmatch(r"(\.\. attribute:: )(\w+(?:, \w+)+)", lines[number]):
            first, *others = shared[2].split(", ")
            lines[number : number + 1] = [shared[1] + first, *(f"   {word}" for word in others)]


def setup(app):
    app.connect("autodoc-process-docstring", part_attributes, priority=600)
