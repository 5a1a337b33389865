"""Builds the site's navigation from the front page, so that the groups are written once.

Each section of index.md that has a table is a group. Its pages are those that the table's first
column links to. The table in api.md gives that page's subpages likewise.
Sphinx warns of a page that is in no group.
"""

import re

from sphinx.application import Sphinx

_SECTION = re.compile(r"^## (.+)\n((?:(?!## ).*\n)*)", re.MULTILINE)
_ROW = re.compile(r"^\| \[([^]]+)]\(([^)#]+)\.md\)", re.MULTILINE)


def _add_groups(app: Sphinx, page: str, source: list[str]) -> None:
    if page == app.config.root_doc:
        groups = [_tree(text, group) for group, text in _SECTION.findall(source[0])]
        source[0] += "".join(groups)
    elif page == "api":
        source[0] += _tree(source[0])


def _tree(text: str, caption: str = "") -> str:
    """A hidden table of contents, with the pages of the tables in `text`."""
    entries = "".join(f"{title} <{target}>\n" for title, target in _ROW.findall(text))
    options = f":hidden:\n:caption: {caption}" if caption else ":hidden:"
    return f"\n```{{toctree}}\n{options}\n\n{entries}```\n" if entries else ""


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_groups)
