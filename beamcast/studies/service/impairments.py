"""Worsen one thing about the CSI at a time, and find where precoding falls to three colours.

This is no contest: each gateway keeps its settings throughout.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from beamcast.means import markdown
from beamcast.plot import style
from beamcast.scenarios.contests.rules import USABLE_LOSS
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.describing.schema import Scenario
from beamcast.studies.folder import StudyFolder, runs_name, share_legend
from beamcast.studies.service.design import MMSE, QUICK_SYSTEM, THREE_COLOURS, WMMSE

_DELAY = "csi.delay_s"
_GATEWAYS: dict[str, dict[str, Any]] = {
    WMMSE: {
        "scheduler.policy": "interference-aware",
        "precoding": {"method": "wmmse", "options": {"error_loading": 4}},
    },
    MMSE: {
        "scheduler.policy": "geographical",
        "precoding": {"method": "mmse", "options": {"ridge": 4}},
    },
    THREE_COLOURS: {"precoding.method": "three-colour"},
}
_LABELS = {
    _DELAY: "Delay (s)",
    "csi.error_db": "Error (dB)",
    "csi.bias_db": "Bias (dB)",
    "csi.phase_drift_deg": "Drift in a second (°)",
}
_WEATHER = {"Clear sky": False, "Rain": True}
_RAIN_DB = 3.0
_RAIN_DB_PER_S = 0.5


@dataclass(frozen=True)
class Design:
    system: dict[str, Any]
    impairments: dict[str, tuple[float, ...]]
    seeds: int
    measured_s: float

    def impaired(self, change: dict[str, Any], rain: bool) -> Scenario | None:
        """`europe-service`'s link. The warm-up allows for a report's delay, and its feedback's.

        Rain falls on every beam, and deepens steadily through 3 dB. It has to do so from the start,
        so there is no such scenario for a long delay.
        """
        preset = load("europe-service")
        link = {key: dict(getattr(preset, key)) for key in ("csi", "acm", "clustering", "run")}
        base = load(load("europe71", link), self.system | {"acm.target_loss": USABLE_LOSS})
        warmup_s = base.run.warmup_s + 2 * (change.get(_DELAY, base[_DELAY]) - base[_DELAY])
        end_s = warmup_s + self.measured_s
        settings = change | {"run": {"seconds": end_s, "warmup_s": warmup_s}}
        if rain:
            first_db = _RAIN_DB - _RAIN_DB_PER_S * (warmup_s + end_s) / 2
            if first_db < 0:
                return None
            fade_db = [first_db, first_db + _RAIN_DB_PER_S * end_s]
            fades = pd.DataFrame({"time_s": [0, end_s], "fade_db": fade_db})
            settings["fading"] = {"file": fades, "interpolate": True}
        return load(base, settings)


FULL = Design(
    system={},
    impairments={
        _DELAY: (1.5, 5),
        "csi.error_db": (-15, -10, -5),
        "csi.bias_db": (-25, -20, -15),
        "csi.phase_drift_deg": (10, 15, 25),
    },
    seeds=1,
    measured_s=1,
)
QUICK = Design(
    system=QUICK_SYSTEM,
    impairments={"csi.error_db": (-10,), "csi.phase_drift_deg": (25,)},
    seeds=1,
    measured_s=0.5,
)


def measure(folder: StudyFolder, design: Design) -> pd.DataFrame:
    """Run and draw the curves, and return their points."""
    points = pd.DataFrame(_points(folder, design)).dropna(subset="value")
    points = points.astype({"value": float}).sort_values("value", kind="stable")
    _draw(folder, points, list(design.impairments))
    return points


def limits_table(points: pd.DataFrame) -> str:
    """Where each precoded gateway's lead over three colours ends."""
    columns = [(name, weather) for weather in _WEATHER for name in (WMMSE, MMSE)]
    rows = [("Setting", *(f"{name}, {weather.lower()}" for name, weather in columns))]
    for setting, label in _LABELS.items():
        own = points[points["setting"] == setting]
        if own.empty:
            continue
        cells = [_limit(own[own["weather"] == weather], name) for name, weather in columns]
        rows.append((label, *cells))
    return markdown(rows)


def _points(folder: StudyFolder, design: Design) -> Iterator[dict[str, Any]]:
    """Each gateway under each weather and impairment. The preset's own link starts every curve."""
    changes = [{key: value} for key, values in design.impairments.items() for value in values]
    for weather, rain in _WEATHER.items():
        for change in [{}, *changes]:
            scenario = design.impaired(change, rain)
            if scenario is None:
                continue
            case = " ".join([weather, *(f"{key}={value:g}" for key, value in change.items())])
            for gateway, settings in _GATEWAYS.items():
                own = load(scenario, settings)
                runs = folder.sweep(runs_name(case, gateway), own, [{}], design.seeds)
                for setting in change or design.impairments:
                    yield {
                        "weather": weather,
                        "setting": setting,
                        "value": scenario[setting],
                        "gateway": gateway,
                        "mean": runs["spectral_efficiency"].mean(),
                        "lost_share": runs["lost_share"].mean(),
                    }


def _draw(folder: StudyFolder, data: pd.DataFrame, settings: list[str]) -> None:
    figure, axes = style.panels(2, len(settings), (11, 6), sharey=True, sharex="col")
    for (weather, setting, gateway), curve in data.groupby(["weather", "setting", "gateway"]):
        ax = axes[list(_WEATHER).index(weather), settings.index(setting)]
        number = list(_GATEWAYS).index(gateway)
        look = {"color": style.PALETTE[number], "marker": style.MARKERS[number], "markersize": 5}
        lossy = curve[curve["lost_share"] > USABLE_LOSS]
        ax.plot(curve["value"], curve["mean"], label=gateway, **look)
        ax.plot(lossy["value"], lossy["mean"], linestyle="", mfc="white", zorder=3, **look)
        style.axes(ax).set(xlabel=_LABELS[setting], ylabel=f"{weather}: decoded bit/symbol")
        ax.label_outer()
    axes[0, 0].set_ylim(0, None)
    share_legend(figure)
    folder.figure("where-precoding-pays", figure, data)


def _limit(points: pd.DataFrame, gateway: str) -> str:
    rate = points.pivot(index="value", columns="gateway", values="mean")
    lead = rate[gateway] - rate[THREE_COLOURS]
    own = points[points["gateway"] == gateway]
    lossy = [
        f"{value:g}"
        for value in own.loc[own["lost_share"] > USABLE_LOSS, "value"]
        if lead[value] > 0
    ]
    return break_even(lead) + (f"; loses too much at {', '.join(lossy)}" if lossy else "")


def break_even(lead: pd.Series) -> str:
    """The value, along the index, at which a lead first ends. Points are joined by lines."""
    behind = np.flatnonzero(lead <= 0)
    if not len(behind):
        return f"beyond {lead.index[-1]:g}"
    if behind[0] == 0:
        return f"before {lead.index[0]:g}"
    pair = lead.iloc[behind[0] - 1 : behind[0] + 1]
    return f"{np.interp(0, -pair, pair.index):.2g}"
