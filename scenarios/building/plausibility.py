"""Warnings about a system that can run, but whose results may mislead."""

from collections.abc import Mapping

import numpy as np

from beamcast.channel.colouring import clashes
from beamcast.channel.modcods import OUTAGE
from beamcast.channel.phased_array import PhasedArray
from beamcast.gateway.precoders import PRECODERS
from beamcast.scenarios.building import purity
from beamcast.scenarios.building.courses import lowest_in_view_deg
from beamcast.scenarios.building.system import System
from beamcast.scenarios.events import log

BACKLOG_CURE = "Raise run.warmup_s and run.seconds until it settles, or lower the load"
_UNLIKELY_SNR_DB = 40
_MOST_RADIATED_SHARE = 1.02  # of the power that an array is fed


def check(system: System) -> None:
    if outside := int((~system.covered).sum()):
        log.warning(
            f"{outside:,} of {len(system.covered):,} terminals are outside the coverage. "
            "They stay in the table, with no beam"
        )
    if system.scenario.beams.patterns is not None:
        _check_patterns(system)
    if system.scenario.channel.file is not None:
        _check_spare_feeds(system)
    _check_snr(system)
    _check_element(system)
    _check_band(system)
    if system.scenario.clustering.period_s is None:
        _check_first_clusters(system)
    _check_modem(system)
    if system.precoder.tags.colours > 1:
        _check_colours(system)
    if system.plan and system.scenario.scheduler.policy == "geographical":
        log.warning(
            "Under hopping, the policy 'geographical' has no zones, and acts as round-robin"
        )
    built_in = type(system.precoder.target) in PRECODERS.values()
    if not built_in and (problem := purity.phase_fault(system)):
        log.warning(f"The {system.precoder.title} {problem} Until then, its SINRs are wrong")


def _check_band(system: System) -> None:
    propagation = system.scenario.propagation
    is_ka_band = 17 <= system.scenario.satellite.frequency_ghz <= 40
    if (propagation.scintillation or propagation.shadowing) and not is_ka_band:
        log.warning("The figures of scintillation and shadowing are those of the Ka band")


def _check_first_clusters(system: System) -> None:
    """They stand for the whole run, and are formed from the first report."""
    scenario = system.scenario
    first = system.channel_model.at(-scenario.csi.delay_s - scenario.csi.period_s)
    if not first.service.is_up:
        if lowest_in_view_deg(scenario) <= scenario.beams.min_elevation_deg:
            log.warning(
                "The clusters are formed as the first satellite rises. Terminals that do not yet "
                "see it are grouped blindly. Set clustering.period_s"
            )
    elif first.path and first.path.hidden is not None:
        log.warning(
            f"{first.path.hidden.sum():,} terminals have not yet seen the satellite when the "
            "clusters are formed, and are grouped blindly. Set clustering.period_s"
        )


def _check_element(system: System) -> None:
    array = system.deployment.antenna
    settings = system.scenario.array
    if not isinstance(array, PhasedArray) or array.elements == 1 or not settings.has_own_element:
        return
    shares = array.radiated_shares()
    if shares.max() > _MOST_RADIATED_SHARE:
        log.warning(
            f"With this element, a large array radiates {shares.max():.2f} times the power that it "
            f"is fed for beam {shares.argmax()}, so the SNRs are too high. For an element that can "
            "be built, unset array.element_gain_dbi and array.element_exponent"
        )


def _check_patterns(system: System) -> None:
    deaf = system.covered & (system.channel.matrix == 0)[:, system.beams].any(axis=1)
    if deaf.any():
        log.warning(
            f"{deaf.sum():,} covered terminals lie where some feed's pattern has no data. They "
            "hear nothing from it, so rates may be too high. Make each grid span the coverage"
        )


def _check_spare_feeds(system: System) -> None:
    feeds = len(system.payload.feed_power)
    spare = feeds - len(system.beams)
    if spare and system.precoded and not system.payload.borrows_feeds:
        log.warning(
            f"{spare:,} of channel.file's {feeds:,} feeds are no terminal's beam, and "
            "stay off. To precode over them too, set precoding.feeds = 'all'"
        )


def _check_snr(system: System) -> None:
    """The mark of a channel, a gain or a power that is in the wrong unit."""
    snr_db = system.snr_db[system.covered]
    has_own_channel = system.scenario.channel.file is not None
    cure = "Check the feeds' power, the gains and the noise temperature"
    if has_own_channel:
        cure = (
            "channel.file must hold amplitudes, not dB, divided by the root of the noise power, so "
            "that SNR = satellite.feed_power_w × |h|²"
        )
    if snr_db.max() < (lowest_db := system.scenario.acm.table().least_esn0_db):
        log.warning(
            f"The best SNR is {snr_db.max():.1f} dB, and the lowest ModCod needs {lowest_db:g} dB. "
            + cure
        )
    elif has_own_channel and (median_db := np.median(snr_db)) > _UNLIKELY_SNR_DB:
        log.warning(f"The median SNR is {median_db:.1f} dB, far above every ModCod's. {cure}")


def _check_modem(system: System) -> None:
    acm = system.scenario.acm
    if not isinstance(acm.implementation_db, dict):
        return
    in_use = dict.fromkeys(modcod.constellation for modcod in acm.table().modcods[OUTAGE + 1 :])
    if ideal := [name for name in in_use if name not in acm.implementation_db]:
        log.warning(
            f"acm.implementation_db leaves out {', '.join(ideal)}. Those keep their ideal "
            "thresholds, and ACM may prefer them for it. Give each a loss, or 0"
        )


def _check_colours(system: System) -> None:
    adjacent = system.deployment.adjacent
    table = system.deployment.beam_table
    plan = system.beam_plan
    colour = (plan.polarisations * plan.colour + plan.polarisation)[: len(adjacent)]  # of spots
    if len(pairs := clashes(colour, adjacent)):
        given = table is not None and table.colour is not None
        whose = (
            "beams.file's plan"
            if given
            else f"the best plan found for {system.precoder.tags.colours} colours"
        )
        log.warning(
            f"In {whose}, {len(pairs):,} of {adjacent.sum() // 2:,} pairs of adjacent beams share "
            f"a colour, such as beams {pairs[0, 0]} and {pairs[0, 1]}. That lowers the rate. Use "
            "more colours, or choose each beam's `colour` in beams.file"
        )


def after_run(system: System) -> None:
    if system.link.weather.least_db < 0 and system.scenario.fading.rain_temperature_k:
        log.warning(
            "Some fades were below 0 dB, as multipath gives and rain does not. Those above it "
            "still added rain's noise. Unless they are rain, set fading.rain_temperature_k = 0"
        )


def check_service(summary: Mapping[str, float]) -> None:
    all_lost_sight = summary.get("out_of_sight_terminals") == summary["covered_terminals"]
    if not summary["throughput_bps"] and (all_lost_sight or summary.get("no_service_s")):
        log.warning(
            "Nothing was delivered, and no satellite served for some or all of the run. Lengthen "
            "it with run.seconds, or move orbit.epoch_s or orbit.start to a pass"
        )


def check_backlog(summary: Mapping[str, float]) -> None:
    if summary.get("backlog_growth_bps"):
        log.warning(  # with no figure in it, so that a sweep says it only once
            "The backlog was still growing when the run ended, so its delays depend on its length. "
            f"{BACKLOG_CURE}"
        )
