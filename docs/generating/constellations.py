"""docs/constellations.md, from the study `handover`."""

from beamcast.studies.handover.study import gateways_table, rules_table
from docs.generating import tables
from docs.generating.markers import Content


def content() -> Content:
    gateways = tables.read("handover", "gateways").set_index("gateway", drop=False)
    rules = tables.read("handover", "rules").set_index("rule", drop=False)
    cost_s = rules["no_service_s"] / rules["handovers"]
    parts = {
        "gateways": gateways_table(gateways),
        "rules": rules_table(rules),
        "cost": f"{cost_s.min():.2f} to {cost_s.max():.2f}",
    }

    met = gateways["demand_met_share"]
    lost = gateways["lost_share"]
    delay_s = gateways["delay_p95_s"]
    power_w = gateways["power_w"]
    met_by_rule = rules["demand_met_share"]
    claims = {
        "intervals are over two seeds": gateways["high"].notna().all(),
        "Hopping meets nearly all of this demand": met["Hopping"] > 0.98,
        "Adding precoding to it meets no more": met["Both"] <= met["Hopping"],
        "loses more frames": lost["Both"] > lost["Hopping"],
        "shortens the delay": delay_s["Both"] < delay_s["Hopping"],
        "MMSE alone falls just short": 0 < met["Neither"] - met["Precoding"] < 0.02,
        "of three colours": "three-colour" in gateways["settings"]["Neither"],
        "radiates less power": power_w["Precoding"] < power_w["Neither"],
        "under the gateway that only hops": met.idxmax() == "Hopping",
        "`longest` meets the least demand": met_by_rule.idxmin() == "`longest`",
        "the fewest handovers": rules["handovers"].idxmin() == "`longest`",
    }
    return Content(parts, claims)
