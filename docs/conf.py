"""The site: Sphinx reads the Markdown pages and the docstrings."""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import levyeps

project, release = "levyeps", levyeps.__version__
html_title, html_show_copyright = f"levyeps {release}", False
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
autodoc_member_order, autodoc_typehints, default_role = "bysource", "none", "code"
napoleon_custom_sections = [("Attributes", "params_style")]
html_theme, html_static_path, html_css_files = "furo", ["_static"], ["site.css"]
html_math_renderer = "mathml"


def write_math(translator, node):
    """Browsers render MathML themselves, so the site needs no script and no network for it."""
    is_block = isinstance(node, nodes.math_block)
    markup = tex2mathml(node.astext(), as_block=is_block)
    translator.body.append(f'<div class="formula">{markup}</div>' if is_block else markup)
    raise nodes.SkipNode


def escape_bars(app, what, name, obj, options, lines):
    """In our docstrings a bar is an absolute value, and never a substitution."""
    lines[:] = [line.replace("|", r"\|") for line in lines]


def setup(app):
    app.connect("autodoc-process-docstring", escape_bars)
    app.add_html_math_renderer("mathml", (write_math, None), (write_math, None))
