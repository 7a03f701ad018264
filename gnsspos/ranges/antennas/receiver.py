"""The calibration of the receiver's antenna."""

from collections.abc import Sequence

import numpy as np

from gnsspos.geodesy.satellites import SYSTEM_LETTERS
from gnsspos.ranges.antennas.phase_centres import (
    Calibration,
    Variations,
    by_band,
    damaged,
    offsets_m,
)
from gnsspos.tables.products import AntennaFile


class ReceiverAntenna:
    """One calibration, with each system in the place of an antenna."""

    def __init__(self, calibration: Calibration) -> None:
        centres = [by_band(calibration, system) for system in range(len(SYSTEM_LETTERS))]
        self.offsets_m = offsets_m(centres)[..., [1, 0, 2]].astype(np.float32)
        """East, north and up of the antenna's reference point, by system and band."""
        self.variations = Variations(centres)


def find_receiver_antenna(
    files: Sequence[AntennaFile], model: str, serial: str, expected: bool
) -> tuple[ReceiverAntenna | None, list[str]]:
    """The antenna's own calibration, or else its type's; and warnings.

    Without any file, the lack is worth a warning only if a calibration is `expected`.
    """
    kind, radome = (*model.upper().split(), "NONE", "NONE")[:2]
    known = [
        ((*antenna.model.upper().split(), antenna.serial.upper().strip()), antenna, file)
        for file in sorted(files, key=lambda file: file.issued_ns or 0)
        for antenna in file.antennas
        if antenna.satellite < 0
    ]
    # The IGS's rule for a radome that has not been calibrated is to ignore it.
    keys = [(kind, dome, own) for dome in (radome, "NONE") for own in (serial.upper().strip(), "")]
    warnings: list[str] = []
    for key in dict.fromkeys(keys):
        for _, antenna, file in (entry for entry in reversed(known) if entry[0] == key):
            if calibration := antenna.read():
                return ReceiverAntenna(calibration), warnings
            warnings.append(damaged(antenna, file))
    if files or expected:
        remedy = "Add an ANTEX file that has it" if model.strip() else "Name it with --antenna"
        warnings.append(
            f"No ANTEX entry for the receiver's antenna, {' '.join(model.split()) or 'unnamed'}: "
            "heights are off by its phase centre's offset, which is usually under 0.15 m. "
            f"{remedy}."
        )
    return None, warnings
