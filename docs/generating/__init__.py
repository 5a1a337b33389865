"""What `make docs` writes. A page with results has a module that reads them from docs/results/."""

from collections.abc import Callable

from docs.generating import (
    constellations,
    demand,
    readme,
    reference,
    service,
    studies,
    tcp,
    validation,
)
from docs.generating.markers import Content, rewritten

__all__ = ["PAGES", "rewritten"]

PAGES: dict[str, Callable[[], Content]] = {
    "README.md": readme.content,
    "docs/constellations.md": constellations.content,
    "docs/demand.md": demand.content,
    "docs/results/README.md": reference.versions,
    "docs/service.md": service.content,
    "docs/settings.md": reference.settings,
    "docs/studies.md": studies.content,
    "docs/tcp.md": tcp.content,
    "docs/trace.md": reference.trace,
    "docs/validation.md": validation.content,
}
