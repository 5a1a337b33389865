"""Renders the pages' own conventions of Markdown."""

import re
from pathlib import Path

from docutils import nodes
from pygments.lexers.shell import BashLexer
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.util import logging

_NAMED_FENCE = re.compile(r"```\w+ (\S+)")
_COMMENT = re.compile(r"<!--.*?-->", re.DOTALL)
_log = logging.getLogger(__name__)


def _show_file_names(app: Sphinx, document: nodes.document) -> None:
    """A fence such as ```toml mine.toml gets the file's name as its caption."""
    lines = Path(document["source"]).read_text("utf-8").splitlines()
    for block in list(document.findall(nodes.literal_block)):
        if block.source != document["source"] or not 0 < (block.line or 0) <= len(lines):
            continue
        if fence := _NAMED_FENCE.fullmatch(lines[block.line - 1].strip()):
            wrapper = nodes.container(literal_block=True, classes=["literal-block-wrapper"])
            block.replace_self(wrapper)
            wrapper += [nodes.caption(text=fence[1]), block]
            document.set_id(wrapper)


def _warn_of_leading_comments(app: Sphinx, document: nodes.document) -> None:
    """Markdown takes a whole line as HTML if a comment starts it, even within a paragraph."""
    for raw in document.findall(nodes.raw):
        if raw.astext().startswith("<!--") and _COMMENT.sub("", raw.astext()).strip():
            _log.warning(
                "A comment starts this line, so the rest is not read as Markdown. "
                "Put a word before the comment.",
                location=raw,
            )


def _link_included_pages(app: Sphinx, page: str, source: list[str]) -> None:
    """A code host shows CONTRIBUTING.md itself, and the site shows the page that includes it."""
    source[0] = source[0].replace("](../CONTRIBUTING.md", "](contributing.md")


def setup(app: Sphinx) -> None:
    app.add_lexer("console", BashLexer)  # commands with no prompt, which the tests do not run
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _link_included_pages)
    app.connect("doctree-read", _show_file_names)
    app.connect("doctree-read", _warn_of_leading_comments)
