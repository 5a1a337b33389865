"""Gases, scintillation and shadowing in clear sky."""

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.channel.settings import PropagationSettings

# 3GPP TR 38.811, for the Ka band and a rural line of sight, at elevations of 10°, 20°, ... 90°.
_SCINTILLATION_DB = np.array([1.08, 0.48, 0.30, 0.22, 0.17, 0.13, 0.12, 0.12, 0.12])
_SHADOWING_SIGMA_DB = np.array([1.9, 1.6, 1.9, 2.3, 2.7, 3.1, 3.0, 3.6, 0.4])
_LOWEST_DEG = 5.0  # below this, the Earth's curve bounds the path through the air


def clear_sky_loss_db(
    settings: PropagationSettings, elevation_deg: Floats, shadow: Floats
) -> Floats:
    """Each terminal's loss. `shadow` is the standard normal deviate of its shadowing.

    The tables are read at the nearest elevation that they have.
    """
    row = np.rint(elevation_deg / 10).clip(1, 9).astype(np.int64) - 1
    loss_db = settings.gases_db / np.sin(np.radians(np.maximum(elevation_deg, _LOWEST_DEG)))
    if settings.scintillation:
        loss_db = loss_db + _SCINTILLATION_DB[row]
    if settings.shadowing:
        loss_db = loss_db + _SHADOWING_SIGMA_DB[row] * shadow
    return loss_db
