"""docs/tcp.md, from the study `live`."""

import pandas as pd

from beamcast.studies.live.study import downloads_table
from docs.generating import tables
from docs.generating.markers import Content

_FULL_SHARE = 0.9  # of the saturated rate
_STARTED_SHARE = 0.01


def content() -> Content:
    downloads = tables.read("live", "downloads")
    series = tables.read("live", "cubic-against-bbr")
    full_s = _first_reached_s(series, _FULL_SHARE)
    sooner_s = full_s["Cubic"] - full_s["BBR"]
    started_s = _first_reached_s(series, _STARTED_SHARE).loc["Hopping"]
    hopping = series[series["gateway"] == "Hopping"]
    setting_up = hopping[hopping["time_s"] < started_s.min()]
    parts = {
        "downloads": downloads_table(downloads),
        "sooner": f"{sooner_s['Queue-aware']:.0f}",
        "sooner-hopping": f"{sooner_s['Hopping']:.0f}",
        "lone-delay": f"{setting_up['delay_s'].max():.1f}",
    }

    runs = downloads.pivot(index="gateway", columns="tcp")
    goodput = runs["goodput_bps"]
    neighbours = runs["neighbours_delay_s"]
    between_gateways = (goodput.max() / goodput.min()).min()
    between_tcps = (goodput.max(axis=1) / goodput.min(axis=1)).max()
    claims = {
        "downloads for 40 s": (downloads["download_s"] == 40).all(),
        "The machine kept up in every run": downloads["kept_up"].all(),
        "The gateway matters more than the TCP": between_gateways > between_tcps,
        "its neighbours pay in delay": (
            neighbours.loc["Queue-aware"] > neighbours.loc["Round-robin"]
        ).all(),
        "a full buffer holds packets for seconds": runs["delay_s"]["Cubic"]["Round-robin"] > 2,
        "BBR reaches 90% of the saturated rate sooner": (sooner_s.drop("Round-robin") > 0).all(),
        "Under round-robin it is no sooner": sooner_s["Round-robin"] <= 0,
        "BBR's goodput is lower": (goodput["BBR"] < goodput["Cubic"]).all(),
        "takes over 10 s to set its download up": (started_s > 10).all(),
    }
    return Content(parts, claims)


def _first_reached_s(series: pd.DataFrame, share: float) -> pd.DataFrame:
    """When each download first had this share of the saturated rate: (gateways, TCPs)."""
    reached = series[series["rate_bps"] >= share * series["saturated_bps"]]
    return reached.pivot_table("time_s", "gateway", "tcp", "min")
