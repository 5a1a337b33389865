"""Rewrite the parts of the docs that come from the code and the studies' tables: `make docs`."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT))

from docs.generating import PAGES, rewritten  # noqa: E402


def pages() -> dict[Path, str]:
    """Each page that has generated parts, as it should be."""
    return rewritten({ROOT / name: content() for name, content in PAGES.items()})


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
