"""Settings that cannot work together."""

from beamcast.base.errors import BeamcastError
from beamcast.scenarios.describing.schema import Scenario

# At most one of each pair may be set, for this reason.
_EXCLUSIVE = {
    ("channel.file", "beams.patterns"): "A channel of your own includes the antenna",
    ("channel.file", "array.columns"): "A channel of your own includes the antenna",
    ("channel.file", "satellite.eirp_dbw_per_mhz"): "A channel of your own states no gain",
    ("channel.file", "orbit.inclination_deg"): "A channel of your own moves only as a series",
    ("channel.file", "orbit.tle"): "A channel of your own moves only as a series",
    ("beams.patterns", "orbit.tle"): "Grids on the ground hold for one position",
    ("beams.patterns", "array.columns"): "Each is an antenna",
    ("beams.patterns", "orbit.inclination_deg"): "Grids on the ground hold for one position",
}


def refuse_conflicts(scenario: Scenario) -> None:
    for (first, second), reason in _EXCLUSIVE.items():
        if scenario[first] is not None and scenario[second] is not None:
            raise BeamcastError(f"{first} cannot go with {second}. {reason}. Unset one of them.")


def refuse_over_elements(scenario: Scenario, gateways: int) -> None:
    """These need each beam to have a feed of its own."""
    csi = scenario.csi
    for setting, given in {
        "csi.floor_db": csi.floor_db is not None,
        "csi.format = 'annex-e4'": csi.format != "exact",
        f"csi.estimate = {csi.estimate!r}": csi.is_tracked,
        "More than one gateway": gateways > 1,
    }.items():
        if given:
            raise BeamcastError(
                f"{setting} needs a feed for each beam, and an array's elements are shared. Set "
                "array.space = 'beams', or do without it."
            )
