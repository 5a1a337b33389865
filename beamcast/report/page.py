"""Fill the report's templates. Every value is escaped."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jinja2
from markupsafe import Markup

from beamcast.base.errors import BeamcastError
from beamcast.plot.style import panels
from beamcast.scenarios.describing.loading import flatten
from beamcast.scenarios.describing.schema import SETTINGS, plain
from beamcast.scenarios.storage.files import REPORT_MARK

Row = tuple[str, str, str]
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("beamcast.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)


@dataclass(frozen=True)
class Picture:
    caption: str
    source: str | None  # a data URL; None if the caption says why it is left out


def picture(
    caption: str, draw: Callable[..., object], size: tuple[float, float] = (5.5, 3.6)
) -> Picture:
    figure, axes = panels(1, 1, size)
    try:
        draw(axes[0, 0])
    except BeamcastError as error:
        return Picture(f"Left out: {caption} {error}", None)
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format="png", dpi=150, bbox_inches="tight")
    return Picture(caption, "data:image/png;base64," + base64.b64encode(image.getvalue()).decode())


def setting_rows(scenario: Mapping[str, Any]) -> tuple[list[Row], list[Row]]:
    """Name, value and meaning of the settings that differ from the defaults, and of all."""
    changed = []
    every = []
    for key, value in flatten(scenario):
        field = SETTINGS.get(key)
        meaning = (field.description or "").replace("`", "") if field else ""
        row = (key, show(value), meaning)
        every.append(row)
        if value is not None and (field is None or value != plain(field.default)):
            changed.append(row)
    return changed, every


def show(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return "none" if value is None else str(value)


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(mark=Markup(REPORT_MARK), **values)
