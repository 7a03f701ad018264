"""Calibrations as tables, which serve either end of a signal's path."""

from collections.abc import Mapping, Sequence

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.satellites import SYSTEM_LETTERS
from gnsspos.geodesy.signals import frequency_hz
from gnsspos.tables.products import Antenna, AntennaFile, PhaseCentre

BAND_COUNT = 10
FREQUENCY_HZ = frequency_hz(np.arange(len(SYSTEM_LETTERS))[:, None], np.arange(BAND_COUNT))
Calibration = Mapping[tuple[int, int], PhaseCentre]


class Variations:
    """The phase centre variations of some antennas, on each band."""

    def __init__(self, antennas: Sequence[Sequence[PhaseCentre]]) -> None:
        centres = list({id(centre): centre for bands in antennas for centre in bands}.values())
        number = {id(centre): k for k, centre in enumerate(centres)}
        self._grid = np.array([[number[id(centre)] for centre in bands] for bands in antennas])
        grids = [centre.variations_m for centre in centres]
        self._values = np.concatenate([grid.ravel() for grid in grids], dtype=np.float32)
        self._starts = np.cumsum([0, *(grid.size for grid in grids)])
        azimuths, angles = np.array([grid.shape for grid in grids]).T - 1
        first, last = np.array([centre.angles for centre in centres]).T
        self._shapes = np.array([azimuths, angles, first, angles / (last - first)], np.float32)

    def at(self, antenna: Ints, band: Ints, angle: Floats, azimuth: Floats) -> Floats:
        """What the phases on bands (n, 2) gain, at angles from the antennas' axes.

        Bilinear, and level beyond a grid's edge.
        """
        grid = self._grid.take(antenna * BAND_COUNT + band.T)
        azimuths, angles, first, per_radian = self._shapes.take(grid, axis=1)
        row, down = _cell(np.nan_to_num(azimuth) * azimuths / np.float32(2 * np.pi), azimuths)
        column, across = _cell((np.nan_to_num(angle) - first) * per_radian, angles)
        width = angles.astype(np.intp) + 1
        corner = self._starts.take(grid) + row * width + column
        near, far = (
            self._values.take(place) * (1 - across) + self._values.take(place + 1) * across
            for place in (corner, corner + width)
        )
        return np.asarray((near + (far - near) * down).T)


def by_band(calibration: Calibration, system: int) -> list[PhaseCentre]:
    """A band with no calibration takes the nearest in frequency, its own system's among equals."""
    calibrated = np.array(
        [FREQUENCY_HZ[s, band] if band < BAND_COUNT else np.nan for s, band in calibration]
    )
    distance = np.nan_to_num(np.abs(FREQUENCY_HZ[system, :, None] - calibrated), nan=1e12)
    distance += [other != system for other, _ in calibration]
    centres = list(calibration.values())
    return [centres[k] for k in distance.argmin(axis=1)]


def centre_at(along_axis_m: float) -> PhaseCentre:
    """A phase centre on the antenna's axis, with no variations."""
    return PhaseCentre((0.0, 0.0, along_axis_m), np.zeros((2, 2)), (0.0, 1.0))


def offsets_m(antennas: Sequence[Sequence[PhaseCentre]]) -> Floats:
    """(antennas, bands, 3)."""
    return np.array([[centre.offset_m for centre in bands] for bands in antennas])


def damaged(antenna: Antenna, file: AntennaFile) -> str:
    """The warning for a calibration that is needed and cannot be read."""
    name = " ".join(f"{antenna.model} {antenna.serial}".split())
    return Alert(
        "calibration_damaged",
        f"{file.name}: the calibration of {name} is damaged, and is skipped.",
        file=file.name,
    )


def _cell(place: Floats, cells: Floats) -> tuple[Ints, Floats]:
    place = np.minimum(np.maximum(place, 0), cells)
    cell = np.minimum(np.floor(place), cells - 1)
    return cell.astype(np.intp), place - cell
