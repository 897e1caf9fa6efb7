"""The reference, and the links that lead to it. Both are made from the tables of api.md."""

import inspect
import operator
import re
import sys
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

import levyeps

API = Path(__file__).with_name("api.md")
MODULES = ("exact", "closed_forms", "testing")
FOREIGN = {"np", "numpy", "pd", "plt", "rng", "scipy", "special", "stats", *sys.stdlib_module_names}
# A name, a call or an assignment, perhaps as the value of a keyword.
MENTION = re.compile(r"(?:\w+=|-)?(?:le\.|levyeps\.)?([A-Za-z][\w.]*)(\(.*| = .*)?", re.DOTALL)


def read_groups():
    """For each heading of api.md, the names under it, each with its summary."""
    sections = re.split(r"^## (.*)$", API.read_text("utf-8"), flags=re.MULTILINE)[1:]
    return {
        title: dict(re.findall(r"^\| `([\w.]+)[^`]*` \| (.*) \|$", text, re.MULTILINE))
        for title, text in zip(sections[::2], sections[1::2], strict=True)
    }


GROUPS = read_groups()
NAMES = {name: summary for group in GROUPS.values() for name, summary in group.items()}


def value_of(name):
    return operator.attrgetter(name)(levyeps)


def owner_of(name):
    """The class of a member, and "" for any other name."""
    owner = name.rpartition(".")[0]
    return "" if owner in MODULES else owner


def parameters_of(name):
    try:
        return set(inspect.signature(value_of(name)).parameters)
    except (AttributeError, TypeError, ValueError):
        return set()


# A bare `lower` or `horizon` is as likely an argument as a member.
ARGUMENTS = {
    parameter
    for name in NAMES
    if not owner_of(name) and inspect.isfunction(value_of(name))
    for parameter in parameters_of(name)
}


def member_called(word, receiver=""):
    """The one member of that name. A receiver such as `paths` picks among several classes."""
    owners = [owner_of(name) for name in NAMES if owner_of(name) and name.endswith(f".{word}")]
    hint = receiver.rstrip("s").lower()
    owners = [owner for owner in owners if len(hint) > 2 and hint in owner.lower()] or owners
    if not receiver and "EpsilonStrong" in owners:  # other results only echo a sample's members
        return f"EpsilonStrong.{word}"
    for base in owners:
        if all(issubclass(value_of(owner), value_of(base)) for owner in owners):
            return f"{base}.{word}"
    return None


def inherited(owner, word):
    """The member that a public class has or inherits, under the name that api.md gives it."""
    if owner not in NAMES or not inspect.isclass(value_of(owner)):
        return None
    bases = [owner, *(base.__name__ for base in value_of(owner).__mro__)]
    return next((name for base in bases if (name := f"{base}.{word}") in NAMES), None)


def target_of(text, inside=""):
    """The public name that some code in the prose means, if that is clear.

    `inside` is the name whose docstring the code stands in.
    """
    if not (mention := MENTION.fullmatch(text)):
        return None
    name = mention[1]
    receiver, _, word = name.rpartition(".")
    if receiver:
        if name in NAMES:
            return name
        if receiver in NAMES and inspect.isclass(value_of(receiver)):
            return inherited(receiver, word) or receiver
        return None if receiver.split(".")[0] in FOREIGN else member_called(word, receiver)
    if inside and text == word and word in parameters_of(inside):
        return None
    if inside and (own := inherited(owner_of(inside) or inside, word)) and own != inside:
        return own
    if (sibling := f"{inside.partition('.')[0]}.{word}") in NAMES and sibling != inside:
        return sibling
    if word in NAMES or word in MODULES:
        return word
    in_modules = [name for module in MODULES if (name := f"{module}.{word}") in NAMES]
    if in_modules:
        return in_modules[0]
    member = None if word in ARGUMENTS else member_called(word)
    has_arguments = re.match(r"\([^)]", mention[2] or "")
    # SciPy's `uniform(0, 1)` is not the `uniform()` of `Variates`.
    return None if member and has_arguments and parameters_of(member) == {"self"} else member


def ancestors(node):
    while (node := node.parent) is not None:
        yield node


def described_around(node):
    """The name whose entry in the reference holds a node."""
    for entry in ancestors(node):
        if isinstance(entry, addnodes.desc):
            return f"{entry[0]['module']}.{entry[0]['fullname']}".removeprefix("levyeps.")
    return ""


def link_names(app, doctree):
    unlinked = (nodes.reference, nodes.title, addnodes.pending_xref, addnodes.desc_signature)
    types = [node for node in doctree.findall(nodes.emphasis) if described_around(node)]
    for code in [*doctree.findall(nodes.literal), *(x for x in types if x.astext() in NAMES)]:
        if any(isinstance(node, unlinked) for node in ancestors(code)):
            continue
        inside = described_around(code)
        if (target := target_of(code.astext(), inside)) and target != inside:
            link = addnodes.pending_xref(
                refdomain="py", reftype="obj", reftarget=f"levyeps.{target}", refwarn=True
            )
            code.parent.replace(code, link)
            link += code


def entry(name):
    """The lines of reStructuredText that describe one name, with its members."""
    value = value_of(name)
    module, _, short = f"levyeps.{name}".rpartition(".")
    lines = [f".. currentmodule:: {module}", ""]
    if not callable(value):
        return [*lines, f".. py:data:: {short}", "", f"   {NAMES[name]}.", ""]
    if not inspect.isclass(value):
        return [*lines, f".. autofunction:: {short}", ""]
    kind = "autoexception" if issubclass(value, Exception) else "autoclass"
    # Users never build a result, and api.md gives it no signature.
    is_built = f"`{name}(" in API.read_text("utf-8")
    lines += [f".. {kind}:: {short}{'' if is_built else '()'}", ""]
    attributes = inspect.getdoc(value).partition("Attributes\n---")[2]
    listed = re.findall(r"^(\w[\w, ]*?)(?: :.*)?$", attributes, re.MULTILINE)
    described = {word for line in listed for word in line.split(", ")}
    words = [member.rpartition(".")[2] for member in NAMES if owner_of(member) == name]
    # The few methods of a class whose members api.md does not list, such as `Claims.ladder`.
    words += sorted(getattr(value, "__abstractmethods__", set()) & set(vars(value)) - set(words))
    for word in (word for word in words if word not in described):
        member = inspect.getattr_static(value, word)
        if inspect.isfunction(member):
            lines += [f"   .. automethod:: {word}", ""]
        elif word in getattr(value, "_fields", ()):
            lines += [f"   .. py:attribute:: {word}", "", f"      {NAMES[f'{name}.{word}']}.", ""]
        else:
            lines += [f"   .. autoproperty:: {word}", ""]
    return lines


class PublicNames(SphinxDirective):
    """Describe the names that stand under one heading of api.md."""

    required_arguments, final_argument_whitespace = 1, True

    def run(self):
        self.env.note_dependency(API)
        names = [name for name in GROUPS[self.arguments[0]] if not owner_of(name)]
        return self.parse_text_to_nodes("\n".join(line for name in names for line in entry(name)))


def require_all_names(app, env):
    """Warn of a public name that the reference lacks, which fails the build."""
    exported = [f"{module}.{name}" for module in MODULES for name in value_of(module).__all__]
    for name in {*NAMES, *levyeps.__all__, *exported}:
        if f"levyeps.{name}" not in env.domains["py"].objects:
            logging.getLogger(__name__).warning("the reference lacks levyeps.%s", name)


def setup(app):
    app.add_directive("public-names", PublicNames)
    app.connect("doctree-read", link_names)
    app.connect("env-check-consistency", require_all_names)
