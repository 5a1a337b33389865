"""Give each beam its sub-band and its polarisation.

A *spot* is a beam of the antenna: a place on the ground, and a row of the beams file. It is one
beam of the payload, unless it has both polarisations. Of S spots, spot s then has the beams s and
S + s.
"""

from dataclasses import dataclass

import numpy as np

from beamcast.base.arrays import Ints
from beamcast.base.errors import BeamcastError
from beamcast.base.plugin import Plugin
from beamcast.channel import colouring
from beamcast.channel.polarisation import PolarisedFeeds
from beamcast.channel.settings import PolarisationSettings, power_ratio
from beamcast.scenarios.building.deployment import Deployment

_MOST_COLOURS = 1_000


@dataclass(frozen=True, kw_only=True)
class BeamPlan:
    """The arrays are (beams,).

    Attributes:
        spot: Where each beam points.
        colour: Its sub-band, out of `colours`.
        polarisation: 0 or 1, out of `polarisations`.
        leak: As in `PolarisedFeeds`.
    """

    spot: Ints
    colour: Ints
    colours: int
    polarisation: Ints
    polarisations: int
    leak: float

    @property
    def beams_per_spot(self) -> int:
        return int(np.count_nonzero(self.spot == 0))

    def beam_feeds(self) -> PolarisedFeeds:
        """One feed for each beam."""
        return PolarisedFeeds(pattern=self.spot, polarisation=self.polarisation, leak=self.leak)

    def element_feeds(self, elements: int) -> PolarisedFeeds:
        """Each element of an array has a feed, and an amplifier, for each polarisation."""
        polarisation, element = np.divmod(np.arange(self.polarisations * elements), elements)
        return PolarisedFeeds(pattern=element, polarisation=polarisation, leak=self.leak)


def beam_plan(settings: PolarisationSettings, deployment: Deployment, precoder: Plugin) -> BeamPlan:
    """Where beams alternate, an even number of the precoder's colours counts polarisations too.

    So four colours become two sub-bands, as they are flown, and three stay three.
    """
    colours = precoder.tags.colours
    if colours not in range(1, _MOST_COLOURS + 1):
        raise precoder.fault(f"declares colours = {colours!r}. Use 1 to {_MOST_COLOURS}.")
    spot = np.arange(len(deployment.beams.names))
    polarisation: Ints
    if settings.plan == "single":
        polarisation = np.zeros_like(spot)
        colour = deployment.colours(colours)
    elif settings.plan == "both":
        _refuse_given_polarisations(deployment)
        polarisation = np.repeat([0, 1], len(spot))
        spot = np.tile(spot, 2)
        colour = deployment.colours(colours)[spot]
    elif colours % 2:
        polarisation = _alternating(deployment)
        colour = deployment.colours(colours)
    else:
        polarisation, colour = _halved(deployment, colours)
        colours //= 2
    return BeamPlan(
        spot=spot,
        colour=colour,
        colours=colours,
        polarisation=polarisation,
        polarisations=1 if settings.plan == "single" else 2,
        leak=power_ratio(-settings.isolation_db) ** 0.5,
    )


def has_four_colours(deployment: Deployment) -> bool:
    """Whether the beams file has just four colours, whose parity can give the polarisations."""
    colour = _given_colours(deployment)
    return colour is not None and colour.max() == 3


def _given_polarisations(deployment: Deployment) -> Ints | None:
    table = deployment.beam_table
    if table and table.polarisation_fault:
        raise table.polarisation_fault
    if table and table.polarisation is not None and not table.polarisation.any():
        raise BeamcastError(
            "beams.file gives all beams one polarisation. Give some the other, or drop the column."
        )
    return table.polarisation if table else None


def _given_colours(deployment: Deployment) -> Ints | None:
    return deployment.beam_table.colour if deployment.beam_table else None


def _refuse_given_polarisations(deployment: Deployment) -> None:
    if _given_polarisations(deployment) is not None:
        raise BeamcastError(
            "beams.file gives each beam one polarisation, and polarisation.plan = 'both' gives it "
            "two. Set polarisation.plan = 'alternate', or remove the column."
        )


def _alternating(deployment: Deployment) -> Ints:
    """Each beam's polarisation: the beams file's, or else the parity of its colour out of four.

    On a hexagonal grid, that gives rows of one polarisation. No plan parts all neighbours.
    """
    if (given := _given_polarisations(deployment)) is not None:
        return given
    if len(deployment.beams.names) == 1:
        raise BeamcastError(
            "polarisation.plan = 'alternate' needs two beams or more, and there is one. Set it to "
            "'single' or 'both'."
        )
    if has_four_colours(deployment):
        return deployment.colours(4) % 2
    return colouring.plan_colours(deployment.coupling, deployment.adjacent, colours=4) % 2


def _halved(deployment: Deployment, colours: int) -> tuple[Ints, Ints]:
    """Each beam's polarisation and sub-band, where both together make this many colours."""
    sub_bands = colours // 2
    polarisation = _given_polarisations(deployment)
    colour = _given_colours(deployment)
    if polarisation is None:
        if colour is not None and colour.max() + 1 < colours:
            raise BeamcastError(
                f"beams.file has only {colour.max() + 1} colours, and no polarisations. Add a "
                f"column `polarisation`, or give all {colours} colours."
            )
        colour = deployment.colours(colours)
        return colour % 2, colour // 2
    if colour is None:
        alike = polarisation[:, None] == polarisation
        coupling = deployment.coupling * alike
        return polarisation, colouring.plan_colours(
            coupling, deployment.adjacent & alike, sub_bands
        )
    if colour.max() < sub_bands:
        return polarisation, colour
    return polarisation, _sub_bands_of(colour, polarisation, sub_bands)


def _sub_bands_of(colour: Ints, polarisation: Ints, sub_bands: int) -> Ints:
    """The colours of each polarisation take the sub-bands in their order."""
    sub_band = np.empty_like(colour)
    for own in (polarisation == 0, polarisation == 1):
        used, sub_band[own] = np.unique(colour[own], return_inverse=True)
        if len(used) > sub_bands:
            raise BeamcastError(
                f"beams.file has {len(used)} colours on one polarisation, and precoding.method has "
                f"{sub_bands} sub-bands for each. Correct one of the two columns, or remove it."
            )
    return sub_band
