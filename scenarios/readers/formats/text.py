"""Bytes to text, in whatever encoding a file was saved."""

import codecs
import re
from pathlib import Path

from beamcast.base.errors import BeamcastError
from beamcast.scenarios import limits
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.formats.recognition import BINARY, HEAD_BYTES, not_read, recognise

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = [
    f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1257, 1255, 1256, 932, 936, 949, 950, 874)
]
# A sign that no table has, four accented letters in a row, or a word of nothing else.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7fÀ-ÖØ-öø-ÿŒœŠšŽž°º’‘“”–—€…·«»\xa0]|[À-ÿ]{4}|(?<![A-Za-zÀ-ÿ])[À-ÿ]{2,}(?![A-Za-zÀ-ÿ])"
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_MEMORY_PER_BYTE = 25  # of a table, while its cells are Python strings


def check_size(path: Path) -> None:
    try:
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise BeamcastError(
            f"Cannot read {path}: {error.strerror}. Name a readable file."
        ) from None
    limits.at_most(size, limits.MOST_FILE_BYTES, f"Bytes in {path}", "Use a smaller file.")


def read_text(path: Path, code_page: str | None = None, name: str = "") -> str:
    """Unicode is recognised. Anything else is read in `code_page`, or by a guess that is logged.

    Messages call the file by `name`, if one is given.
    """
    name = name or str(path)
    check_size(path)
    limits.must_fit(path.stat().st_size * _MEMORY_PER_BYTE, f"Reading {name}", "Use Parquet.")
    content = path.read_bytes()
    head = content[:HEAD_BYTES]
    if (kind := recognise(head)) in BINARY:
        raise not_read(name, kind, "text", "Check the path")
    encoding = next((own for mark, own in _MARKS if content.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) / 10:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    if len(_CONTROL.findall(head.decode(encoding or "latin-1", "ignore"))) > 2 + len(head) / 100:
        raise BeamcastError(
            f"{name} is a binary file, of a kind that beamcast does not know. Export it as CSV "
            "from the program that wrote it."
        )
    encoding = encoding or code_page_of(name, content, code_page)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        raise _undecodable(name, content, error.start, f"is not valid {encoding}") from None


def code_page_of(name: str, content: bytes, given: str | None) -> str:
    """UTF-8 if the content is that. Else the `given` code page, or a guess."""
    try:
        content.decode("utf-8")
    except UnicodeDecodeError as error:
        return given or _guess(name, content, error.start)
    return "utf-8"


def _undecodable(name: str, content: bytes, place: int, problem: str) -> BeamcastError:
    line = content.count(b"\n", 0, place) + 1
    return BeamcastError(
        f"{name}, line {line}: the text {problem}. Save the file as UTF-8, or name its code page "
        "in tables.encoding."
    )


def _guess(name: str, content: bytes, first_bad: int) -> str:
    """Western European if it could be, since detectors miss that in a few names; else theirs."""
    from charset_normalizer import from_bytes

    lines = [line for line in content.splitlines() if not line.isascii()][:2000]
    sample = b"\n".join(lines)
    page = "cp1252"
    if _NOT_WESTERN.search(sample.decode(page, "replace")):
        words = re.sub(rb"[\x00-\x2f\x3a-\x3f]+|(?<![\x80-\xff])\d+", b" ", sample)
        best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
        page = best.encoding if best else page
    unicode = sample.decode("utf-8", "replace")
    damaged = len(re.findall(r"[^\x00-\x7f\ufffd]", unicode)) > unicode.count("\ufffd")  # UTF-8
    if damaged or b"\0" in content or "\ufffd" in sample.decode(page, "replace"):
        raise _undecodable(name, content, first_bad, "is in no encoding that can be recognised")
    log.warning(
        f"{name} is not Unicode, and was read as {page}. "
        "If its names look wrong, set tables.encoding",
        sample=lines[0].decode(page)[:60],
    )
    return page
