"""The README's headline figures, from the studies `service`, `demand` and `calibration`."""

import math

from beamcast.scenarios.contests.verdict import WINS
from beamcast.studies.demand.design import HEAVY, LIGHT
from beamcast.studies.service.design import (
    AS_FLOWN,
    BOTH,
    COLOURS_ON_BOTH,
    FLOWN,
    MMSE,
    SPARSER,
    WMMSE,
)
from docs.generating import service, tables, validation
from docs.generating.markers import Content


def content() -> Content:
    lead = service.leads()["mean"]
    quarter, sixteenth = SPARSER
    flown = tables.verdicts("service")[AS_FLOWN]
    demand = tables.verdicts("demand")
    light = demand[LIGHT]
    heavy = demand[HEAVY]
    gaps_db = validation.gaps_to_3gpp_db()
    sum_rate_gaps = validation.gaps_to_sum_rates()
    amplifiers = tables.read("calibration", "amplifiers")
    parts = {
        "lead": f"{lead.get((AS_FLOWN, MMSE), math.nan):.2f}",
        "quarter": f"{lead.get((quarter, WMMSE), math.nan):.2f}",
        "sixteenth": f"{lead.get((sixteenth, WMMSE), math.nan):.2f}",
        "terminals": f"{flown['terminals'][MMSE] / flown['beams'][MMSE]:.0f}",
        "both": service.lead_on_both(flown),
        "light-wmmse": f"{light['score'][WMMSE]:.1%}",
        "light-colours": f"{light['score'][FLOWN]:.1%}",
        "heavy-wmmse": f"{heavy['score'][WMMSE]:.1%}",
        "heavy-colours": f"{heavy['score'][FLOWN]:.1%}",
        "3gpp-gap": f"{gaps_db.max():.1f}",
        "sum-rate-gap": f"{sum_rate_gaps.max():.2f}",
        "waveform-gap": f"{amplifiers['rms_db'].max():.1f}",
    }

    feeder = flown["feeder_bandwidth_hz"] / flown["feeder_bandwidth_hz"][FLOWN]
    amplifier_ratio = flown["amplifiers"] / flown["amplifiers"][FLOWN]
    claims = {
        "for twice the feeder link": feeder[MMSE] == 2,
        "Tuned MMSE and WMMSE are level": service.are_level(flown, MMSE, WMMSE),
        "WMMSE's lead falls to": 1
        < lead.get((sixteenth, WMMSE), 0)
        < lead.get((quarter, WMMSE), 0),
        "on twice the amplifiers": (amplifier_ratio[[BOTH, COLOURS_ON_BOTH]] == 2).all(),
        "what three colours do on that payload": tables.beats(flown, BOTH, COLOURS_ON_BOTH),
        "three times their feeder link": round(feeder[BOTH] / feeder[COLOURS_ON_BOTH]) == 3,
        "though it was not tuned": flown["tuning_runs"][BOTH] == 0,
        "precoding meets": light["verdict"][WMMSE] == WINS,
        "precoding still leads": heavy["verdict"][WMMSE] == WINS,
        "all 162 of": len(gaps_db) == 162,
        "nine published sum rates": len(sum_rate_gaps) == 9,
    }
    return Content(parts, claims)
