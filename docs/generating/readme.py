"""The README's headline figures, from the studies `service`, `demand` and `calibration`."""

import math

from beamcast.scenarios.contests.verdict import WINS
from beamcast.studies.demand.design import HEAVY, LIGHT
from beamcast.studies.service.design import AS_FLOWN, BOTH, FLOWN, MMSE, SPARSER, WMMSE
from docs.generating import service, tables, validation
from docs.generating.markers import Content


def content() -> Content:
    lead = service.leads()["mean"]
    quarter, sixteenth = SPARSER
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
        "both": f"{lead.get((AS_FLOWN, BOTH), math.nan):.2f}",
        "light-wmmse": f"{light['score'][WMMSE]:.1%}",
        "light-colours": f"{light['score'][FLOWN]:.1%}",
        "heavy-wmmse": f"{heavy['score'][WMMSE]:.1%}",
        "heavy-colours": f"{heavy['score'][FLOWN]:.1%}",
        "3gpp-gap": f"{gaps_db.max():.1f}",
        "sum-rate-gap": f"{sum_rate_gaps.max():.2f}",
        "waveform-gap": f"{amplifiers['rms_db'].max():.1f}",
    }

    flown = tables.verdicts("service")[AS_FLOWN]
    feeder = flown["feeder_bandwidth_hz"] / flown["feeder_bandwidth_hz"][FLOWN]
    alike = flown.drop(BOTH)
    claims = {
        "for twice the feeder link": feeder[MMSE] == 2,
        "The winner is plain MMSE, tuned": all(
            alike["rank"].drop(MMSE).dropna() > alike["rank"][MMSE]
        ),
        "WMMSE's lead is": all(lead.get((case, WMMSE), 0) > 1 for case in SPARSER),
        "With both polarisations at each spot": tables.beats(flown, BOTH, FLOWN),
        "twice the amplifiers": flown["amplifiers"][BOTH] == 2 * flown["amplifiers"][FLOWN],
        "four times the feeder link": feeder[BOTH] == 4,
        "precoding meets": light["verdict"][WMMSE] == WINS,
        "the colours win": heavy["verdict"][FLOWN] == WINS,
        "but loses too many frames": tables.breaks_only_loss(heavy.loc[WMMSE]),
        "all 162 of": len(gaps_db) == 162,
        "nine published sum rates": len(sum_rate_gaps) == 9,
    }
    return Content(parts, claims)
