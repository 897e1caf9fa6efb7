"""Mathematics on the site: TeX becomes MathML, and X_t or e^(−x) in plain text is set properly."""

import re

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx import addnodes

_GROUP = r"\((?:[^()]|\([^()]*\))*\)"
SCRIPT = re.compile(
    rf"(?:(?<=[A-Z])|(?<=\b\w))_(?P<sub>{_GROUP}|[^\W_]\b)"
    rf"|(?<=[\w)|])\^(?P<sup>{_GROUP}|[−-]?(?:\d+(?:\.\d+)?|\w+))"
)
# Browsers space these otherwise than TeX does: a sin x, 1/2 and f'.
_THIN = '<mspace width="0.17em"></mspace>'
_APPLIED = r"<mo>(?:&ApplyFunction;|\u2061)</mo>"
_SPACING = [
    (rf"({_APPLIED})(?!\s*(?:<mrow>\s*)?<mo[^>]*>[(\[])", rf"\1{_THIN}"),
    (rf"(</(?:mi|mn|msub|msup)>|\)</mo>)(?=\s*<mi>\w+</mi>\s*{_APPLIED})", rf"\1{_THIN}"),
    (">/</mo>", ' lspace="0" rspace="0">/</mo>'),
    ("<mo>'</mo>", '<mo lspace="0" rspace="0">\u2032</mo>'),
]
_VERBATIM = (
    nodes.literal,
    nodes.FixedTextElement,
    nodes.math,
    addnodes.desc_signature,
    addnodes.literal_strong,
)


def write_math(translator, node):
    """Browsers render MathML themselves, so the site needs no script and no network for it."""
    is_block = isinstance(node, nodes.math_block)
    markup = tex2mathml(node.astext(), as_block=is_block)
    for pattern, replacement in _SPACING:
        markup = re.sub(pattern, replacement, markup)
    translator.body.append(f'<div class="formula">{markup}</div>' if is_block else markup)
    raise nodes.SkipNode


def with_scripts(text):
    """The nodes of a text, with its subscripts and superscripts lowered and raised."""
    done = 0
    for match in SCRIPT.finditer(text):
        script = match["sub"] or match["sup"]
        kind = nodes.subscript if match["sub"] else nodes.superscript
        yield nodes.Text(text[done : match.start()])
        yield kind("", "", *with_scripts(script[1:-1] if script[0] == "(" else script))
        done = match.end()
    yield nodes.Text(text[done:])


def set_scripts(app, doctree):
    for text in list(doctree.findall(nodes.Text)):
        holder = text.parent
        while holder is not None and not isinstance(holder, _VERBATIM):
            holder = holder.parent
        if holder is None and SCRIPT.search(text.astext()):
            text.parent.replace(text, list(with_scripts(text.astext())))


def escape_bars(app, what, name, obj, options, lines):
    """In our docstrings a bar is an absolute value, and never a substitution."""
    lines[:] = [line.replace("|", r"\|") for line in lines]


def setup(app):
    app.connect("autodoc-process-docstring", escape_bars)
    app.connect("doctree-read", set_scripts)
    app.add_html_math_renderer("mathml", (write_math, None), (write_math, None))
