"""The public names and signatures are those of docs/api.md, which users may hold us to."""

import inspect
import re
from pathlib import Path

import levyeps as le
from levyeps.samples.summary import OfBatch

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
MODULES = {"": le, "exact.": le.exact, "closed_forms.": le.closed_forms, "testing.": le.testing}
# Users read or subclass these, and never call their constructors.
RESULTS = (le.EpsilonStrong, le.Estimate, le.Passage, le.Exit, le.exact.Extremum, Exception)
WITH_MEMBERS = (
    le.LevyProcess,
    le.Envelope,
    le.Bridge,
    le.Variates,
    le.PathSample,
    le.Exit,
    le.HeightLaw,
    le.MeanderMinorantSampler,
    le.FaceStreams,
    le.EpsilonStrong,
    le.NumberSample,
    le.ExtremumSample,
    le.RunningSample,
    le.FunctionSample,
    le.Estimate,
    le.Passage,
    le.exact.Extremum,
)


def signature(function):
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self"
    ]
    return str(inspect.Signature(parameters))


def public_objects():
    for prefix, module in MODULES.items():
        for name in module.__all__:
            if not inspect.ismodule(value := getattr(module, name)):
                yield prefix + name, value


def members_of(kind):
    """With those of a base that has no entry of its own."""
    return (vars(OfBatch) if OfBatch in kind.__bases__ else {}) | vars(kind)


def entries():
    for name, value in public_objects():
        is_result = inspect.isclass(value) and issubclass(value, RESULTS)
        yield name if is_result or not callable(value) else name + signature(value)
        for member, own in members_of(value).items() if value in WITH_MEMBERS else ():
            if not member.startswith("_"):
                yield f"{name}.{member}" + (signature(own) if inspect.isfunction(own) else "")


def test_the_api_page_is_the_api():
    assert set(re.findall(r"^\| `([^`]+)` \|", PAGE.read_text("utf-8"), re.MULTILINE)) == set(
        entries()
    )


def test_everything_public_has_a_finished_docstring():
    for name, value in public_objects():
        assert value.__doc__, name
        assert not re.search(r"^\s*\{\w+\}$", value.__doc__, re.MULTILINE), name
