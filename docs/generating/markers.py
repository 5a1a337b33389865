"""Write generated parts between a page's markers, and check the claims of its sentences."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

# A marker after a backtick is only an example of one.
_PART = re.compile(
    r"(?P<start>(?<!`)<!-- (?:generated: |=)(?P<name>[\w-]+) -->\n?)"
    r"(?:(?!<!--).)*"
    r"(?=<!-- end -->)",
    re.DOTALL,
)
# CommonMark reads such a line as HTML, also after the mark of a list or of a quotation.
_STARTS_A_LINE = re.compile(r"^(?:[ >]|[-*+] |\d+\. )*<!-- =([\w-]+)", re.MULTILINE)
_COMMENT = re.compile(r"<!--.*?-->")


class DocsError(Exception):
    """The pages and their results disagree in a way that only a writer can mend."""


@dataclass(frozen=True)
class Content:
    """What one page takes from the code or from a study."""

    # The text of each part, by the name in its marker.
    parts: Mapping[str, str]
    # Words that stand on the page, and whether the results bear them out.
    claims: Mapping[str, bool] = field(default_factory=dict)


def rewritten(contents: Mapping[Path, Content]) -> dict[Path, str]:
    """Each page with its parts filled in. One error lists the faults of all pages."""
    texts = {path: path.read_text("utf-8") for path in contents}
    faults = [
        f"{path}: {fault}"
        for path, content in contents.items()
        for fault in (*_marker_faults(texts[path], content), *_claim_faults(texts[path], content))
    ]
    if faults:
        raise DocsError("Mend these in the page, or in docs/generating/:\n" + "\n".join(faults))
    return {path: _filled(texts[path], content) for path, content in contents.items()}


def _filled(text: str, content: Content) -> str:
    return _PART.sub(lambda part: part["start"] + content.parts[part["name"]], text)


def _marker_faults(text: str, content: Content) -> Iterator[str]:
    marked = [part["name"] for part in _PART.finditer(text)]
    for name in content.parts:
        if marked.count(name) != 1:
            yield f"the part {name!r} needs one pair of markers, and has {marked.count(name)}"
    for name in marked:
        if name not in content.parts:
            yield f"nothing writes the part {name!r}"
    for name in _STARTS_A_LINE.findall(text):
        yield f"the figure {name!r} starts a line, so put a word before it"


def _claim_faults(text: str, content: Content) -> Iterator[str]:
    prose = " ".join(_COMMENT.sub("", text).split())
    for words, holds in content.claims.items():
        if words not in prose:
            yield f"the page no longer says {words!r}"
        elif not holds:
            yield f"the results no longer say {words!r}"
