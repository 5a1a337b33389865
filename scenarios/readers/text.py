"""Bytes to text, in whatever encoding a file was saved."""

import codecs
import re
import unicodedata
from pathlib import Path

from beamcast.channel.errors import BeamcastError
from beamcast.scenarios import limits
from beamcast.scenarios.events import log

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
_SIGNS = "°º’‘“”–—€…·«»\xa0"  # not letters, but at home in a table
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


def read_text(path: Path, code_page: str | None = None) -> str:
    """Unicode is recognised. Anything else is read in `code_page`, or by a guess that is logged."""
    check_size(path)
    limits.must_fit(path.stat().st_size * _MEMORY_PER_BYTE, f"Reading {path}", "Use Parquet.")
    content = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:4096].count(0) > len(content[:4096]) / 10:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    if encoding is None:
        try:
            return content.decode("utf-8")
        except UnicodeDecodeError as error:
            encoding = code_page or _guess(path, content, error.start)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        raise _undecodable(path, content, error.start, f"is not valid {encoding}") from None


def _undecodable(path: Path, content: bytes, place: int, problem: str) -> BeamcastError:
    line = content.count(b"\n", 0, place) + 1
    return BeamcastError(
        f"{path}, line {line}: the text {problem}. Save the file as UTF-8, or name its code page "
        "in tables.encoding."
    )


def _guess(path: Path, content: bytes, first_bad: int) -> str:
    """Western European if that reads as words, and else the likeliest code page that does."""
    from charset_normalizer import from_bytes

    lines = [line for line in content.splitlines() if not line.isascii()][:2000]
    sample = b"\n".join(lines)
    oddness = {page: _oddness(sample, page) for page in _CODE_PAGES}
    likely = [page for page in _CODE_PAGES if oddness[page] <= min(*oddness.values(), 0.5)]
    if not likely or b"\0" in content:
        raise _undecodable(path, content, first_bad, "is in no encoding that can be recognised")
    page = likely[0]
    if page != "cp1252" and len(likely) > 1:
        words = re.sub(rb"[\x00-\x2f\x3a-\x3f]+|(?<![\x80-\xff])\d+", b" ", sample)
        best = from_bytes(words, cp_isolation=likely).best()
        page = next((p for p in likely if best and str(best) == words.decode(p, "replace")), page)
    log.warning(
        f"{path} is not Unicode, and was read as {page}. "
        "If its names look wrong, set tables.encoding",
        sample=lines[0].decode(page)[:60],
    )
    return page


def _oddness(sample: bytes, code_page: str) -> float:
    """The share of words with accents or other scripts that no language would spell so."""
    try:
        text = sample.decode(code_page)
    except UnicodeDecodeError:
        return 1.0
    words = re.findall(r"[A-Za-z\x80-\U0010ffff]+", re.sub(f"[{_SIGNS}]", " ", text))
    odd = [_is_odd(word) for word in words if not word.isascii()]
    odd += [True for _ in re.finditer(r"\d[.,]\d+[^\W\dA-Za-z_º]", text)]  # such as a misread °
    return sum(odd) / max(len(odd), 1)


def _is_odd(word: str) -> bool:
    scripts = {unicodedata.name(letter, "?").split()[0] for letter in word}
    if scripts <= {"CJK", "HIRAGANA", "KATAKANA", "KATAKANA-HIRAGANA"}:
        return False
    return (
        len(scripts) > 1
        or "HALFWIDTH" in scripts
        or any(unicodedata.category(letter)[0] not in "LM" for letter in word)
        or not (word.isupper() or word[1:] == word[1:].lower())
        or (scripts == {"LATIN"} and bool(re.search(r"[^A-Za-z]{4}|^[^A-Za-z]{2,}$", word)))
    )
