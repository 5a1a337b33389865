"""Turns a docstring's mention of a page, such as docs/trace.md, into a link."""

import re
from typing import Any

from sphinx.application import Sphinx

_PAGE = re.compile(r"\bdocs/([\w/-]+)\.md\b")


def _link_pages(
    app: Sphinx, kind: str, name: str, target: Any, options: Any, lines: list[str]
) -> None:
    lines[:] = [_PAGE.sub(r":doc:`/\1`", line) for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _link_pages)
