"""The Python reference has every public name. Each is described, and its example runs."""

import doctest
import inspect
import itertools
import pkgutil
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pytest
from matplotlib import pyplot

import beamcast
from beamcast import checks, rl
from tests.cases import ROOT

DIRECTIVE = re.compile(r"^\.\. auto\w+:: ([\w.]+)(\(\))?\n((?:   :.*\n)*)", re.MULTILINE)
ENTRIES = [
    entry
    for page in sorted(ROOT.glob("docs/api/*.md"))
    for entry in DIRECTIVE.findall(page.read_text("utf-8"))
]
# The classes whose constructors the reference hides, since users do not call them.
GIVEN = {name for name, hides_arguments, _ in ENTRIES if hides_arguments}


def members(owner: type, options: str) -> list[str]:
    """The methods, properties and attributes of a class that a directive's options make public."""
    listed = {
        key: re.findall(r"\w+", names) for key, names in re.findall(r":([\w-]+):(.*)", options)
    }
    if listed.get("members") != []:
        return listed.get("members", [])
    assigned = re.findall(r"self\.(\w+)(?::.+)? = ", inspect.getsource(owner))
    names = {*vars(owner), *inspect.get_annotations(owner), *assigned}
    hidden = listed.get("exclude-members", [])
    return sorted(name for name in names if not name.startswith("_") and name not in hidden)


def public_callables() -> Iterator[tuple[str, Any]]:
    for name, _, options in ENTRIES:
        target = pkgutil.resolve_name(name)
        yield name, target
        for member in members(target, options):
            value = getattr(target, member, None)
            if inspect.isfunction(value) or inspect.ismethod(value):
                yield f"{name}.{member}", value


CALLABLES = dict(public_callables())


def section(target: Any, title: str) -> str:
    """A section of its own docstring, without the title. Empty if there is none."""
    text = inspect.cleandoc(target.__doc__ or "")
    found = re.search(rf"^{title}:\n((?:    .*\n?|\n)+)", text, re.MULTILINE)
    return found[1] if found else ""


def described(target: Any, title: str) -> list[str]:
    return re.findall(r"^    \**(\w+): \S", section(target, title), re.MULTILINE)


def test_the_reference_has_every_public_name():
    modules = [beamcast, beamcast.analysis, beamcast.plot, rl]
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    assert public - set(CALLABLES) == {"beamcast.analysis", "beamcast.plot"}


@pytest.mark.parametrize("name", CALLABLES)
def test_the_arguments_and_the_result_are_described(name):
    target = CALLABLES[name]
    arguments = []
    if name not in GIVEN and not (inspect.isclass(target) and issubclass(target, Exception)):
        arguments = [name for name in inspect.signature(target).parameters if name != "self"]
    title = "Attributes" if arguments and not section(target, "Args") else "Args"
    assert described(target, title) == arguments
    if not inspect.isclass(target):
        returns = inspect.signature(target).return_annotation is not None
        assert bool(section(target, "Returns")) == returns


def test_the_guide_to_plug_ins_has_every_tag():
    guide = (ROOT / "docs/plugins.md").read_text("utf-8")
    assert [tag for tag in described(beamcast.Tags, "Attributes") if f"`{tag}`" not in guide] == []


def test_every_attribute_is_described():
    undescribed = []
    for name, _, options in ENTRIES:
        owner = CALLABLES[name]
        for member in members(owner, options):
            value = inspect.getattr_static(owner, member, None)
            has_own_docstring = hasattr(value, "__get__") and value.__doc__
            if not has_own_docstring and member not in described(owner, "Attributes"):
                undescribed.append(f"{name}.{member}")
    assert undescribed == []


@pytest.mark.parametrize("name", CALLABLES)
def test_the_example_runs(name, monkeypatch):
    """A `check_` function takes only its first case here. All its cases would take seconds."""
    cases, skies = checks._cases, checks._skies
    monkeypatch.setattr(checks, "_cases", lambda key: itertools.islice(cases(key), 1))
    monkeypatch.setattr(checks, "_skies", lambda: itertools.islice(skies(), 1))
    names = {"__name__": "__main__", "beamcast": beamcast, "np": np}
    text = section(CALLABLES[name], "Example")
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    failures: list[str] = []
    results = doctest.DocTestRunner(verbose=False).run(example, out=failures.append)
    pyplot.close("all")
    assert results.attempted, "Give it an Example."
    assert not results.failed, "".join(failures)
