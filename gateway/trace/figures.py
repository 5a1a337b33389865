"""The summary's figures: what each is called and means, and which of them lead."""

from collections.abc import Collection
from dataclasses import dataclass, replace

_RATE = "Rate"
_DEMAND = "Demand"
_FAIRNESS = "Fairness"
_DELAY = "Delay of delivered packets"
_FRAMES = "Shares of all frames, sent or not"
_CONSTELLATION = "The constellation"
_PAYLOAD = "The payload"
_RUN = "The run"


@dataclass(frozen=True)
class Figure:
    """How one figure of the summary is shown and explained."""

    group: str
    label: str
    unit: str  # "%" shows a share as a percentage
    meaning: str


FIGURES = {
    "spectral_efficiency": Figure(
        _RATE,
        "Spectral efficiency",
        "bit/symbol",
        "The decoded ModCods' mean over all frames and beams, for each symbol of the whole band. "
        "It counts padding as data, and leaves out framing. A spot's two polarisations are added",
    ),
    "cluster_spectral_efficiency": Figure(
        _RATE,
        "Without re-serving",
        "bit/symbol",
        "The same mean without re-served, idle and dark frames, as in the paper",
    ),
    "delivered_efficiency": Figure(
        _RATE,
        "Delivered efficiency",
        "bit/symbol",
        "Payload delivered for each symbol of the whole band and each beam, lit or not. A spot's "
        "two polarisations count as one beam",
    ),
    "throughput_bps": Figure(
        _RATE, "System throughput", "bit/s", "Payload delivered to all terminals"
    ),
    "power_w": Figure(_RATE, "Power", "W", "Mean power radiated by all feeds"),
    "offered_bps": Figure(
        _DEMAND,
        "Offered load",
        "bit/s",
        "Payload that arrived for all terminals: demand, not capacity",
    ),
    "demand_met_share": Figure(_DEMAND, "Demand met", "%", "Delivered bits over offered bits"),
    "dropped_share": Figure(_DEMAND, "Dropped", "%", "Offered bits that found their queue full"),
    "backlog_growth_bps": Figure(
        _DEMAND,
        "Backlog growth",
        "bit/s",
        "How fast the queues still grew toward the run's end; 0 if they had settled",
    ),
    "demand_met_jain": Figure(
        _FAIRNESS,
        "Jain's index of satisfaction",
        "",
        "1 when all terminals with demand get the same share of it",
    ),
    "demand_met_p5_share": Figure(
        _FAIRNESS,
        "5th-percentile satisfaction",
        "%",
        "95% of the terminals with demand get at least this share of it",
    ),
    "jain": Figure(
        _FAIRNESS, "Jain's index", "", "Of covered terminals' throughput; 1 when all get the same"
    ),
    "throughput_p5_bps": Figure(
        _FAIRNESS,
        "5th-percentile throughput",
        "bit/s",
        "95% of covered terminals get at least this",
    ),
    "starved_terminals": Figure(
        _FAIRNESS, "Starved terminals", "", "Terminals that had data, and received none"
    ),
    "delay_mean_s": Figure(_DELAY, "Mean delay", "s", "Of delivered packets, without propagation"),
    "delay_p95_s": Figure(
        _DELAY, "95th-percentile delay", "s", "Of delivered packets, without propagation"
    ),
    "total_delay_mean_s": Figure(
        _DELAY, "Mean total delay", "s", "The mean delay with propagation"
    ),
    "lost_share": Figure(
        _FRAMES, "Lost frames", "%", "Frames that at least one member failed to decode"
    ),
    "outage_share": Figure(_FRAMES, "Outage", "%", "Frames whose estimated SINR allowed no ModCod"),
    "unreached_share": Figure(
        _FRAMES,
        "Out of reach",
        "%",
        "Frames in which no ModCod reached some member that had data",
    ),
    "re_served_share": Figure(
        _FRAMES, "Re-served", "%", "Frames given to a cluster again in one round"
    ),
    "idle_share": Figure(_FRAMES, "Idle", "%", "Frames in which a beam was lit, and sent nothing"),
    "dark_share": Figure(
        _FRAMES, "Dark", "%", "Frames in which hopping left a beam unlit, or there was no service"
    ),
    "handovers": Figure(
        _CONSTELLATION, "Handovers", "", "Changes from one satellite straight to another"
    ),
    "no_service_s": Figure(
        _CONSTELLATION,
        "Time without service",
        "s",
        "Time with no satellite in view, in an interruption, or awaiting the next report",
    ),
    "amplifiers": Figure(
        _PAYLOAD, "Amplifiers", "", "One for each feed or element that can be on at once"
    ),
    "saturated_power_w": Figure(
        _PAYLOAD,
        "Saturated power",
        "W",
        "The total of all amplifiers; for linear ones, their rated power",
    ),
    "output_backoff_db": Figure(
        _PAYLOAD, "Output back-off", "dB", "How far the mean radiated power is below saturation"
    ),
    "feeder_bandwidth_hz": Figure(
        _PAYLOAD, "Feeder link", "Hz", "The bandwidth of all signals that the gateways send up"
    ),
    "duration_s": Figure(_RUN, "Link time", "s", "The time that was emulated"),
    "warmup_s": Figure(
        _RUN, "Warm-up", "s", "Time at the run's start that the other figures leave out"
    ),
    "frames": Figure(_RUN, "Frames", "", "Frames in each beam, including the warm-up"),
    "longest_revisit_s": Figure(
        _RUN, "Longest revisit", "s", "The longest time between the starts of a beam's dwells"
    ),
    "beams": Figure(_RUN, "Beams", "", "Those that have terminals"),
    "spots": Figure(_RUN, "Spots", "", "Areas that have a beam in each polarisation"),
    "terminals": Figure(_RUN, "Terminals", "", "All that were given or deployed"),
    "covered_terminals": Figure(_RUN, "Covered terminals", "", "Those that a beam serves"),
    "out_of_sight_terminals": Figure(
        _RUN, "Lost the satellite", "", "Covered terminals for which the satellite was ever too low"
    ),
}

# With packets, frames are partly empty and terminals may ask for different amounts. Some figures
# then need other words, and the delivered efficiency goes first.
_WITH_PACKETS = {"delivered_efficiency": FIGURES["delivered_efficiency"]} | FIGURES
_WITH_PACKETS["spectral_efficiency"] = replace(
    FIGURES["spectral_efficiency"], label="Spectral efficiency with padding"
)
_WITH_PACKETS["jain"] = replace(
    FIGURES["jain"],
    label="Jain's index of throughput",
    meaning="Uneven demand lowers it, even if all of the demand is met",
)


def has_packets(names: Collection[str]) -> bool:
    """Whether the keys of a summary, or the columns of a sweep, are those of a run with packets."""
    return "offered_bps" in names


def has_constellation(names: Collection[str]) -> bool:
    """Likewise, whether they are those of a run with the table `satellites`."""
    return "handovers" in names


def figures_for(names: Collection[str]) -> dict[str, Figure]:
    """All figures, in the words and the order that suit a summary with these keys."""
    return _WITH_PACKETS if has_packets(names) else FIGURES


def shown_figures(names: Collection[str]) -> dict[str, Figure]:
    """Those of `names` that a person is shown.

    Under packets, hopping or handovers, the paper's figure would seem to measure re-serving, when
    it mostly measures the idle and dark frames that it leaves out.
    """
    shown = {name: figure for name, figure in figures_for(names).items() if name in names}
    if has_packets(names) or "dark_share" in names or has_constellation(names):
        shown.pop("cluster_spectral_efficiency", None)
    return shown
