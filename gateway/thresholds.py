"""The ModCods' thresholds in one slot, which saturating amplifiers make different for each stream.

The gateway works out each SINR as if all streams were in one reference family of constellations.
In another family, a member would have

    1 / SINR' = (1 / SINR − d_reference + d_family) / gain,

with the stream's `FamilyEffects`. So each ModCod needs some SINR in the reference family, and ACM
and decoding go by that. Once a frame's ModCod is known, the trace gets the SINR that it really had.
"""

import numpy as np

from beamcast.base.arrays import Floats, Ints, Records
from beamcast.base.kernels import inner_kernel, kernel
from beamcast.channel.modcods import OUTAGE, ModCodTable
from beamcast.gateway.frame_record import IDLE
from beamcast.gateway.payloads.amplifiers import REFERENCE, FamilyEffects
from beamcast.gateway.slot import SentSlot

_NEPERS_PER_DB = np.log(10) / 10


@kernel
def stream_thresholds(
    gain: Floats, distortion: Floats, own_thresholds: Floats, families: Ints
) -> Floats:
    """The least SINR for each ModCod index, as ratios that never fall, (streams, ModCods).

    A ModCod that is outdone takes the better one's threshold, and so is never chosen. The first two
    arguments are those of `FamilyEffects`.
    """
    most_noise = 1 / own_thresholds
    thresholds = np.zeros((len(gain), len(own_thresholds)))
    for stream in range(len(gain)):
        most = 0.0  # the highest 1/SINR, in the reference family, that this or a better one bears
        for modcod in range(len(own_thresholds) - 1, OUTAGE, -1):
            family = families[modcod]
            room = gain[stream, family] * most_noise[modcod] - distortion[stream, family]
            if room > 0:
                most = max(most, room + distortion[stream, REFERENCE])
            thresholds[stream, modcod] = 1 / most
    return thresholds


def as_sent(sent: SentSlot, table: ModCodTable) -> SentSlot:
    """The slot with its SINRs, margins and powers in the constellations that were sent.

    A member's are those of the slot's first frame. The records are changed in place.
    """
    slot = sent.precoded
    if slot.effects is None:
        return sent
    true = slot.true.sinr.copy()
    estimated = slot.estimated.sinr.copy()
    margins = sent.margins.copy()
    stream_w = slot.stream_power_w.copy()
    _convert(
        records=sent.records,
        beam_index=slot.streams.beam_index,
        bounds=slot.streams.bounds,
        members=(true, estimated, margins),
        stream_w=stream_w,
        by_family=tuple(slot.effects),  # Numba takes a plain tuple faster
        families=table.families,
    )
    converted = slot._replace(
        true=slot.true._replace(sinr=true),
        estimated=slot.estimated._replace(sinr=estimated),
        stream_power_w=stream_w,
    )
    return sent._replace(precoded=converted, margins=margins)


@inner_kernel
def _convert(
    records: Records,
    beam_index: Ints,
    bounds: Ints,
    members: tuple[Floats, Floats, Floats],
    stream_w: Floats,
    by_family: tuple[Floats, ...],
    families: Ints,
) -> None:
    true, estimated, margins = members
    effects = FamilyEffects(*by_family)
    for stream, index in enumerate(beam_index):
        for frame in range(len(records)):
            record = records[frame, index]
            if record["modcod"] == IDLE:
                continue
            family = families[record["modcod"]]
            if record["margin_db"]:
                in_frame_db = record["in_frame_estimate_db"]
                backed_off_db = in_frame_db - record["margin_db"]
                record["margin_db"] = _in_family_db(in_frame_db, effects, stream, family)
                record["margin_db"] -= _in_family_db(backed_off_db, effects, stream, family)
            sinr_db = _in_family_db(record["sinr_db"], effects, stream, family)
            estimate_db = record["estimated_sinr_db"]
            if estimate_db == record["sinr_db"]:  # as under ideal CSI, which spares a logarithm
                record["estimated_sinr_db"] = sinr_db
            else:
                record["estimated_sinr_db"] = _in_family_db(estimate_db, effects, stream, family)
            record["sinr_db"] = sinr_db
            if record["power_w"]:
                record["power_w"] += effects.extra_w[stream, family]

        family = families[max(records[0, index]["modcod"], OUTAGE)]
        stream_w[stream] += effects.extra_w[stream, family]
        for i in range(bounds[stream], bounds[stream + 1]):
            backed_off = _in_family(estimated[i] / margins[i], effects, stream, family)
            true[i] = _in_family(true[i], effects, stream, family)
            estimated[i] = _in_family(estimated[i], effects, stream, family)
            if backed_off > 0:
                margins[i] = estimated[i] / backed_off


@inner_kernel
def _in_family(sinr: float, effects: FamilyEffects, stream: int, family: int) -> float:
    distortion = effects.distortion[stream]
    without_own = max(1 / sinr - distortion[REFERENCE], 0.0)
    return effects.gain[stream, family] / (without_own + distortion[family])


@inner_kernel
def _in_family_db(sinr_db: float, effects: FamilyEffects, stream: int, family: int) -> float:
    sinr = np.exp(_NEPERS_PER_DB * sinr_db)
    return np.log(_in_family(sinr, effects, stream, family)) / _NEPERS_PER_DB
