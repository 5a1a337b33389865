"""A user's own channel: one matrix, or a series of them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.base.errors import BeamcastError, suggest
from beamcast.scenarios import limits
from beamcast.scenarios.describing.schema import ChannelInput
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.formats.arrays import Arrays, open_arrays

_SURELY = 20  # terminals
_LEAST_DB = 5  # an amplitude of 5 would be an SNR of 34 dB at the default power
_ORDER = ("time", "beam", "terminal", "feed")
_SNT = "channel_perbeam"  # as the University of Luxembourg's SnT names it


class OwnChannel(NamedTuple):
    matrices: Matrix  # (steps, terminals, feeds), over the root of the noise
    beam: Ints  # from 0, with -1 for none
    first_beam: int  # the number that the source gives the first
    positions_deg: Floats | None  # (terminals, 2), if the source has them


def read_channel(settings: ChannelInput) -> OwnChannel:
    where = str(settings.file) if isinstance(settings.file, Path) else "channel.file"
    with open_arrays(settings.file, where) as arrays:
        return _from_arrays(arrays, settings, where)


def _from_arrays(arrays: Arrays, settings: ChannelInput, where: str) -> OwnChannel:
    held = [settings.array] if settings.array else arrays.names
    is_snt = any(name.lower().rpartition(".")[2] == _SNT for name in held)
    names = (settings.array.lower(),) if settings.array else (_SNT, "channel", "h", "channels")
    if (given := arrays.take(names, settings.array, missing=0)) is None:
        hint = suggest(settings.array, arrays.names) if settings.array and arrays.names else ""
        raise BeamcastError(
            f"{where} holds {', '.join(arrays.names) or 'nothing':.300}, and no "
            f"`{settings.array or 'channel'}` (terminals × feeds). Name the channel in "
            f"channel.array. {hint}".rstrip()
        )
    axes = settings.axes or ("terminal,feed,beam" if is_snt else "terminal,feed")
    if is_snt and not settings.axes:
        log.warning(f"{where}: SnT's array is taken to be {axes}. If it is not, set channel.axes")
    grouped = _in_order(given, axes.split(","), settings, where)
    steps, groups, size, feeds = grouped.shape
    matrices = grouped.reshape(steps, groups * size, feeds)

    beam: Ints
    first_beam = int(settings.first_beam or 0)
    listed = arrays.take(("beam", "beams"), missing=-1)
    if "beam" in axes:
        if listed is not None or groups > feeds:
            raise BeamcastError(
                f"{where}: an axis of beams needs a feed for each, and no array `beam`. Check "
                f"channel.axes = {axes!r} against the shape {given.shape}."
            )
        beam = np.repeat(np.arange(groups), size)
    elif listed is None:
        power = mean_power(matrices)
        beam = np.where(power.any(axis=1), power.argmax(axis=1), -1)
        if size < feeds and not settings.axes:
            log.warning(
                f"{where} is taken to have {size:,} terminals and {feeds:,} feeds. If it is the "
                "other way round, set channel.axes = 'feed,terminal'"
            )
    else:
        beam, first_beam = _listed_beams(listed.ravel(), matrices, settings.first_beam, where)
    if listed is None:
        _refuse_decibels(matrices[0], matrices[0].real.argmax(axis=1), where)
    positions = _snt_positions(arrays, groups, size, where) if "beam" in axes else None
    if arrays.names:
        log.warning(
            f"{where}: {', '.join(arrays.names):.300} is not used. Give a noise power as "
            "channel.noise_w, and the feeds' power as satellite.feed_power_w"
        )
    matrices /= np.sqrt(settings.noise_w)
    return OwnChannel(matrices, beam, first_beam, positions)


def mean_power(matrices: Matrix) -> Floats:
    """|h|² over time, (terminals, feeds)."""
    return np.einsum("tij,tij->ij", matrices, matrices.conj()).real / len(matrices)


def _in_order(given: Matrix, axes: list[str], settings: ChannelInput, where: str) -> Matrix:
    """A checked copy, with all four axes of `_ORDER`."""
    if not given.size or given.dtype.kind not in "iufc" or given.ndim < 2:
        raise BeamcastError(
            f"{where}: `channel` must be a matrix of numbers, terminals × feeds. Join a cell array "
            "of them with cat(3, H{:}), and see channel.axes."
        )
    if given.ndim > len(axes) == given.squeeze().ndim:
        log.warning(f"{where}: the channel is {given.shape}, and its axes of length 1 are dropped")
        given = given.squeeze()
    if given.ndim != len(axes):
        raise BeamcastError(
            f"{where}: the channel is {' × '.join(map(str, given.shape))}, and its axes are taken "
            f"to be {', '.join(axes)}. Name each in channel.axes. For a series, that is such as "
            "'terminal,feed,time', with channel.step_s."
        )
    if ("time" in axes) != (settings.step_s is not None):
        raise BeamcastError(
            f"{where}: a series needs both channel.step_s and the axis `time` in channel.axes. "
            "Give both, or neither."
        )
    sizes = dict(zip(axes, given.shape, strict=True))
    steps, groups, size, feeds = (sizes.get(name, 1) for name in _ORDER)
    limits.at_most(
        feeds, limits.MOST_BEAMS, f"Feeds in {where}", "Check channel.axes, or use fewer."
    )
    limits.check_system(groups * size, feeds, True, "Use fewer terminals.")
    limits.must_fit(34 * given.size, f"The channel in {where}", "Use a shorter series.")
    if (bad := ~(np.abs(given) < 1e30)).any():
        place = tuple(np.argwhere(bad)[0].tolist())
        raise BeamcastError(f"{where}: channel{list(place)} is {given[place]}. Use 0 if unheard.")
    ordered = given.transpose([axes.index(name) for name in _ORDER if name in axes])
    copy = np.array(ordered, np.result_type(given, float), order="C")
    return copy.reshape(steps, groups, size, feeds)


def _listed_beams(
    beam: Matrix, matrices: Matrix, first: int | None, where: str
) -> tuple[Ints, int]:
    terminals, feeds = matrices.shape[1:]
    if len(beam) != terminals:
        raise BeamcastError(
            f"{where}: `channel` is {terminals} × {feeds}, and `beam` has {len(beam)} entries. "
            "Give a row and a beam for each terminal; you may need to transpose, with channel.axes."
        )
    if beam.dtype.kind not in "iuf" or not (np.isfinite(beam).all() and (beam % 1 == 0).all()):
        raise BeamcastError(f"{where}: `beam` must hold whole numbers.")
    beam = beam.astype(np.int64)
    _refuse_decibels(matrices[0], beam, where)
    if first is None:
        first = _first_beam(beam, mean_power(matrices), where)
    if beam.min() < -1 or beam.max() >= feeds + first:
        raise BeamcastError(
            f"{where}: `beam` runs from {beam.min()} to {beam.max()}, with {feeds} feeds. "
            f"Use {first} to {feeds - 1 + first}, and -1 for a terminal in no beam."
        )
    return np.maximum(beam - first, -1), first


def _snt_positions(arrays: Arrays, beams: int, size: int, where: str) -> Floats | None:
    """The beams' centres are not needed: maps put each in the middle of its terminals."""
    if (given := arrays.take(("latlon_allusers",))) is None:
        return None
    arrays.take(("latlon_center",))
    valid = given.shape == (size, 2, beams) and given.dtype.kind in "iuf"
    if not valid or not (np.abs(given) <= np.array([[90], [360]])).all():
        raise BeamcastError(
            f"{where}: LatLon_AllUsers must be {size} × 2 × {beams}: each terminal's latitude and "
            "longitude in degrees, for each beam. Mend or remove it."
        )
    return given.transpose(2, 0, 1).reshape(-1, 2).astype(float)


def _refuse_decibels(matrix: Matrix, beam: Ints, where: str) -> None:
    """A real amplitude may be negative, but is not so throughout, or largest at the weak feeds."""
    if np.iscomplexobj(matrix):
        return
    highest = matrix.max(axis=1)
    lowest = matrix.min(axis=1)
    best = matrix.argmax(axis=1)
    own_is_highest = max(np.mean(best == beam), np.mean(best == beam - 1)) > 0.5
    losses = np.mean(matrix < -_LEAST_DB) > 0.9
    levels = np.mean((lowest < -_LEAST_DB) & (highest < -lowest)) > 0.5
    if losses or (levels and own_is_highest):
        raise BeamcastError(
            f"{where}: `channel` runs from {matrix.min():.4g} to {matrix.max():.4g}, and looks "
            "like dB. Give amplitudes, 10**(dB/20), over the root of the noise power. If they are "
            "amplitudes, save them as complex numbers."
        )


def _first_beam(beam: Ints, matrix: Matrix, where: str) -> int:
    """MATLAB counts from 1. That is recognised by a beam equal to the number of feeds, and no 0."""
    covered = (beam >= 0).sum()
    strongest = np.abs(matrix).argmax(axis=1)
    could_be_one = covered > 0 and not (beam == 0).any()
    if could_be_one and beam.max() == matrix.shape[1]:
        return 1
    cure = "Set channel.first_beam to 1 if it does, and to 0 if it does not."
    # Beside a 0, which may stand for no beam, it takes more than could be chance.
    most = covered / 2 if could_be_one else max(0.9 * (beam > 0).sum(), _SURELY)
    if (strongest == beam - 1).sum() > most:
        raise BeamcastError(
            f"{where}: `beam` seems to count from 1, for most terminals hear the feed before their "
            f"own best. {cure}"
        )
    if could_be_one and (strongest == beam).sum() <= 0.9 * covered:
        doubt = f"{where}: `beam` has no 0, and may count from 1, as MATLAB does"
        if ".mat" in Path(where.lower()).suffixes:
            raise BeamcastError(f"{doubt}. {cure}")
        log.warning(f"{doubt}. It is taken to count from 0. {cure[:-1]}")
    return 0
