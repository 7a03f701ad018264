"""The calibration of the receiver's antenna, which may change within a log."""

from collections.abc import Iterator, Sequence

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import SYSTEM_LETTERS, system_of
from gnsspos.geodesy.timescales import iso
from gnsspos.ranges.antennas.phase_centres import (
    Calibration,
    Variations,
    by_band,
    centre_at,
    damaged,
    offsets_m,
)
from gnsspos.tables.observations import Observations
from gnsspos.tables.products import AntennaFile

_SYSTEMS = len(SYSTEM_LETTERS)
_MOST_TOLD = 3


@frozen
class Mounted:
    """The antennas of a log."""

    kinds: list[tuple[str, str]]
    """Each one's type and radome, and its serial number."""
    number: Ints
    """For each epoch: a place in `kinds`."""

    def notes(self, time_ns: Ints) -> Iterator[str]:
        """A sentence if there is more than one."""
        changes = np.flatnonzero(np.diff(self.number)) + 1
        told = [
            f"to {_spelt(' '.join(self.kinds[self.number[k]]))} at {iso(time_ns[k])}"
            for k in changes[:_MOST_TOLD].tolist()
        ]
        if told:
            more = ", and again later" * (len(changes) > _MOST_TOLD)
            yield f"The receiver's antenna changes {', '.join(told)}{more}."


def antennas_of(observations: Observations, time_ns: Ints, named: str | None) -> Mounted:
    """Those at some of a log's epochs. One that the user has `named` serves throughout."""
    station = observations.station
    if named or not observations.antennas:
        only = named or station.antenna, station.antenna_serial
        return Mounted([only], np.zeros(len(time_ns), np.int8))
    since_ns = [antenna.since_ns for antenna in observations.antennas]
    stay = np.maximum(np.searchsorted(since_ns, time_ns, "right") - 1, 0)
    described = [(antenna.model, antenna.serial) for antenna in observations.antennas]
    kinds = list(dict.fromkeys(described[k] for k in np.unique(stay).tolist()))
    numbers = np.array([kinds.index(kind) if kind in kinds else 0 for kind in described])
    return Mounted(kinds, numbers[stay])


class ReceiverAntenna:
    """The calibrations of a log's antennas, by `place`. One that has none gets zeros."""

    def __init__(self, calibrations: Sequence[Calibration]) -> None:
        self.calibrated = all(calibrations)
        centres = [
            by_band(calibration or {(0, 1): centre_at(0.0)}, system)
            for calibration in calibrations
            for system in range(_SYSTEMS)
        ]
        self.offsets_m = offsets_m(centres)[..., [1, 0, 2]].astype(np.float32)
        """East, north and up of the antenna's reference point, by place and band."""
        self.variations = Variations(centres)

    @staticmethod
    def place(antenna: Ints, satellite: Ints) -> Ints:
        """Of each antenna's calibration for a satellite's system."""
        return np.asarray(_SYSTEMS * antenna.astype(np.intp) + system_of(satellite))


def find_receiver_antenna(
    files: Sequence[AntennaFile], kinds: Sequence[tuple[str, str]], expected: bool
) -> tuple[ReceiverAntenna | None, list[str]]:
    """The calibrations of some models and serial numbers, if any has one; and warnings.

    Without any file, a lack is worth a warning only if a calibration is `expected`.
    """
    warnings: list[str] = []
    calibrations = [_calibration(files, *kind, warnings) for kind in kinds]
    for (model, _), calibration in zip(kinds, calibrations, strict=True):
        if not calibration and (files or expected):
            remedy = "Add an ANTEX file that has it" if model.strip() else "Name it with --antenna"
            text = (
                f"No ANTEX entry for the receiver's antenna, {_spelt(model) or 'unnamed'}: heights "
                f"are off by its phase centre's offset, which is usually under 0.15 m. {remedy}."
            )
            warnings.append(Alert("receiver_antenna_uncalibrated", text, antenna=_spelt(model)))
    antenna = ReceiverAntenna(calibrations) if any(calibrations) else None
    return antenna, list(dict.fromkeys(warnings))


def _calibration(
    files: Sequence[AntennaFile], model: str, serial: str, warnings: list[str]
) -> Calibration:
    """The antenna's own, or else its type's, or else nothing."""
    kind, radome = (*model.upper().split(), "NONE", "NONE")[:2]
    known = [
        ((*antenna.model.upper().split(), antenna.serial.upper().strip()), antenna, file)
        for file in sorted(files, key=lambda file: file.issued_ns or 0)
        for antenna in file.antennas
        if antenna.satellite < 0
    ]
    # The IGS's rule for a radome that has not been calibrated is to ignore it.
    keys = [(kind, dome, own) for dome in (radome, "NONE") for own in (serial.upper().strip(), "")]
    for key in dict.fromkeys(keys):
        for _, antenna, file in (entry for entry in reversed(known) if entry[0] == key):
            if calibration := antenna.read():
                return calibration
            warnings.append(damaged(antenna, file))
    return {}


def _spelt(model: str) -> str:
    return " ".join(model.split())
