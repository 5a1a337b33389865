"""An array makes no power: its gain is held to its aperture's, and it radiates what it is fed."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from beamcast.channel.geometry import Viewpoint
from beamcast.channel.phased_array import PhasedArray
from beamcast.channel.settings import ArraySettings
from tests.cases import run

LOW = Viewpoint(0, 0, 10)  # from here, the ground is seen up to 86° off straight down
SPACINGS = st.floats(0.2, 3)
SCANS_DEG = st.floats(0, 80)
BEARINGS_DEG = st.floats(0, 90)


def direction(off_deg, bearing_deg):
    off, bearing = np.broadcast_arrays(np.radians(off_deg), np.radians(bearing_deg))
    parts = np.sin(off) * np.cos(bearing), np.sin(off) * np.sin(bearing), np.cos(off)
    return np.stack(parts, axis=-1).reshape(-1, 3)


def steered(spacing, scan_deg, bearing_deg=0, **settings):
    settings = {"columns": 8, "spacing_wavelengths": spacing, "pointing": "nadir"} | settings
    centre = np.stack(LOW.ground_point(direction(scan_deg, bearing_deg)), axis=1)
    return PhasedArray(ArraySettings(**settings), LOW, centre)


def radiated(array):
    """The beam's mean gain over the sphere, by the midpoint rule."""
    off_deg, bearing_deg = np.meshgrid(np.arange(0.125, 90, 0.25), np.arange(0.25, 360, 0.5))
    gain = array.toward(direction(off_deg, bearing_deg), np.array([0]))[:, 0] ** 2
    return (
        gain @ np.sin(np.radians(off_deg)).ravel() * np.radians(0.25) * np.radians(0.5) / 4 / np.pi
    )


@given(st.floats(0.1, 20), SCANS_DEG, BEARINGS_DEG)
@example(0.5, 60, 0)
@example(0.4, 60, 0)
def test_no_beam_beats_its_aperture(spacing, scan_deg, bearing_deg):
    aperture_gain = 4 * np.pi * (8 * spacing) ** 2 * np.cos(np.radians(scan_deg))
    assert steered(spacing, scan_deg, bearing_deg).peak_gain[0] <= aperture_gain * (1 + 1e-9)


@given(SPACINGS, SCANS_DEG, BEARINGS_DEG, st.sampled_from([1, 3, 8]))
@example(0.5, 60, 0, 8)
@example(0.4, 60, 0, 8)
@example(0.65, 45, 0, 8)
@example(2.5, 0, 0, 8)
def test_no_beam_radiates_more_than_it_is_fed(spacing, scan_deg, bearing_deg, rows):
    assert radiated(steered(spacing, scan_deg, bearing_deg, rows=rows)) <= 1.002


@pytest.mark.parametrize(("spacing", "scan_deg"), [(0.5, 0), (0.5, 60), (0.4, 60), (6.75, 0)])
def test_a_beam_with_no_grating_lobe_has_its_apertures_gain(spacing, scan_deg):
    aperture_gain = 4 * np.pi * (8 * spacing) ** 2 * np.cos(np.radians(scan_deg))
    assert steered(spacing, scan_deg).peak_gain[0] == pytest.approx(aperture_gain)


@pytest.mark.parametrize(("spacing", "scan_deg"), [(0.4, 30), (0.65, 45)])
def test_a_given_element_is_kept_and_what_it_would_radiate_is_known(spacing, scan_deg):
    array = steered(spacing, scan_deg, columns=100, element_gain_dbi=8, element_exponent=2)
    assert array.peak_gain[0] == pytest.approx(10_000 * 10**0.8 * np.cos(np.radians(scan_deg)) ** 2)
    assert array.radiated_shares()[0] == pytest.approx(radiated(array), rel=0.01)


@pytest.mark.parametrize(("gain_dbi", "warns"), [(8, True), (4.9, False)])
def test_an_element_that_makes_power_gets_a_warning(gain_dbi, warns):
    """At half a wavelength a cell has a gain of π, so 8 dBi is 2.01 times too much."""
    array = {"columns": 4, "element_gain_dbi": gain_dbi, "element_exponent": 1}
    warnings = run({"array": array, "run.superframes": 1}).info["warnings"]
    assert any("radiates 2.01 times" in warning for warning in warnings) == warns
    assert any("radiates" in warning for warning in warnings) == warns
