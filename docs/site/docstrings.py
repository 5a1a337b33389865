"""Renders the docstrings' plain sentences, so that they need no markup of Sphinx's."""

import re
from typing import Any

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

_PAGE = re.compile(r"\bdocs/([\w/-]+)\.md\b")
_HIDDEN_COLON = "\N{RATIO}"
_BEFORE_NAPOLEON = 400
_AFTER_NAPOLEON = 600


def _hide_colons(
    app: Sphinx, kind: str, name: str, target: Any, options: Any, lines: list[str]
) -> None:
    """Napoleon takes the words before a colon for a type, in a property or under `Returns`."""
    for place, line in enumerate(lines):
        starts_result = place > 0 and lines[place - 1] == "Returns:"
        if starts_result or (place == 0 and kind in ("attribute", "property")):
            lines[place] = line.replace(":", _HIDDEN_COLON)


def _restore_colons_and_link_pages(
    app: Sphinx, kind: str, name: str, target: Any, options: Any, lines: list[str]
) -> None:
    """A mention of a page, such as docs/trace.md, becomes a link."""
    lines[:] = [_PAGE.sub(r":doc:`/\1`", line.replace(_HIDDEN_COLON, ":")) for line in lines]


def _link_classes(app: Sphinx, document: nodes.document) -> None:
    """A class's bare name, such as `View`, is looked for in every module."""
    for reference in document.findall(pending_xref):
        if reference.get("refdomain") == "py" and reference["reftarget"][0].isupper():
            reference["refspecific"] = True


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _hide_colons, _BEFORE_NAPOLEON)
    app.connect("autodoc-process-docstring", _restore_colons_and_link_pages, _AFTER_NAPOLEON)
    app.connect("doctree-read", _link_classes)
