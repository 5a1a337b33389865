"""Sphinx's settings for the site: `make site`. The extensions in `site/` keep the pages plain."""

import sys
from pathlib import Path

import beamcast

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

project = "beamcast"
release = beamcast.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "docs.site.commands",
    "docs.site.docstrings",
    "docs.site.markdown",
    "docs.site.navigation",
]
source_suffix = {".md": "markdown"}
myst_heading_anchors = 4  # the anchors that a code host gives to headings
smartquotes_action = "D"  # only dashes, since a quoted name is typed as it stands

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give shapes and units, which the types do not
default_role = "py:obj"  # `name` is a link if the reference has it, and else code
napoleon_attr_annotations = False
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"beamcast {release}"
html_static_path = ["site/static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # excerpts are fetched, which a browser forbids under file://
copybutton_exclude = ".linenos, .gp, .go"  # prompts and output
