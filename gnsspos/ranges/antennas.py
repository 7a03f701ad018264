"""The phase centres of the satellites' antennas and of the receiver's."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.geodesy.satellites import SATELLITE_IDS, SYSTEM_LETTERS, system_of
from gnsspos.geodesy.signals import frequency_hz
from gnsspos.geodesy.timescales import DAY_NS
from gnsspos.ranges.messages import Log
from gnsspos.ranges.signals import BANDS
from gnsspos.tables.products import FOREVER_NS, Antenna, AntennaFile, BiasFile, of_kind

_SYSTEMS, _BANDS = len(SYSTEM_LETTERS), 10
_FREQUENCY_HZ = frequency_hz(np.arange(_SYSTEMS)[:, None], np.arange(_BANDS))

# For a satellite with no calibration, by system: the usual offset toward the Earth in the IGS's
# models, and the range error that the spread about it leaves.
_USUAL_M = (1.3, 2.4, 0.7, 1.3, 2.7, 0.0, 0.0)
_USUAL_SIGMA_M = (0.45, 0.2, 0.1, 0.5, 0.5, 0.0, 0.0)
_OTHER_MODEL_SIGMA_M = 0.05
_REASSIGNED_SIGMA_M = 0.15  # after a year: a PRN may have passed to another satellite
_CURRENT_NS = 60 * DAY_NS


class SatelliteAntennas:
    """Calibrations by number. The first are stand-ins, one for each system."""

    def __init__(self, products: Sequence[object], model: str, clock_codes: Ints, log: Log) -> None:
        self._model, self._log = model, log
        current = self._current(of_kind(products, AntennaFile), of_kind(products, BiasFile))
        antennas = [antenna for antenna, _ in current]
        self._files = [file for _, file in current]
        self.offsets_m = _offsets(antennas, clock_codes)
        """Place 2k is calibration k's offset for the clock's combination; 2k + 1, each band's."""
        facts = [
            (antenna.start_ns, antenna.end_ns, file.issued_ns or FOREVER_NS, self._foreign(file))
            for antenna, file in current
        ]
        self._facts = np.array([(0, 0, FOREVER_NS, 0)] * _SYSTEMS + facts, np.int64).T
        # A satellite has more than one candidate if it has several files, or its PRN changed hands.
        self._candidates: list[Ints] = []
        seen: Counter[int] = Counter()
        for number, antenna in enumerate(antennas, _SYSTEMS):
            if seen[antenna.satellite] == len(self._candidates):
                self._candidates.append(np.zeros(SATELLITE_IDS, np.intp))
            self._candidates[seen[antenna.satellite]][antenna.satellite] = number
            seen[antenna.satellite] += 1

    def find(self, satellite: Ints, time_ns: Ints) -> tuple[Ints, Floats]:
        """Each row's calibration, and the range error that its doubts leave."""
        start_ns, end_ns, issued_ns, foreign = self._facts
        number = system = system_of(satellite)
        for candidate in (by_satellite[satellite] for by_satellite in self._candidates):
            valid = (time_ns >= start_ns[candidate]) & (time_ns <= end_ns[candidate])
            number = np.where(valid, candidate, number)
        years = np.clip((time_ns - issued_ns[number] - _CURRENT_NS) // DAY_NS / 365, 0, 9)
        variance = _REASSIGNED_SIGMA_M**2 * years + _OTHER_MODEL_SIGMA_M**2 * foreign[number]
        return number, np.where(number < _SYSTEMS, np.take(_USUAL_SIGMA_M, system), variance**0.5)

    def doubts(self, used: Ints) -> list[str]:
        """Warnings about the files of some calibrations."""
        warnings = []
        for file in (self._files[k - _SYSTEMS] for k in used.tolist() if k >= _SYSTEMS):
            if self._foreign(file):
                warnings.append(
                    f"{file.name} is the {file.antenna_model} antenna model, but the orbits were "
                    f"made with {self._model}, so the error model is wider."
                )
            if file.issued_ns and (age := self._log.time_ns[0] - file.issued_ns) > _CURRENT_NS:
                warnings.append(
                    f"{file.name} is {age // DAY_NS} days older than the log and may describe "
                    "satellites that have been replaced, so the error model is wider."
                )
        return list(dict.fromkeys(warnings))

    def _current(
        self, files: Sequence[AntennaFile], biases: Sequence[BiasFile]
    ) -> list[tuple[Antenna, AntennaFile]]:
        """The calibrations for the log's time, with those last that win: the orbits' own model,
        then the newer file. A bias file may show that a PRN has passed to another vehicle."""
        first, last = self._log.time_ns[[0, -1]].tolist()
        vehicles: dict[int, set[str]] = {}
        for table in (file.biases for file in biases):
            timely = table[(table["start_ns"] <= last) & (table["end_ns"] >= first)]
            for satellite, vehicle in set(timely[["satellite", "vehicle"]].tolist()):
                if len(vehicle) == 4:
                    vehicles.setdefault(satellite, set()).add(vehicle)
        return [
            (antenna, file)
            for file in sorted(files, key=lambda f: (not self._foreign(f), f.issued_ns or 0))
            for antenna in file.antennas
            if antenna.satellite >= 0
            and antenna.start_ns <= last
            and antenna.end_ns >= first
            and antenna.vehicle in vehicles.get(antenna.satellite, {antenna.vehicle})
        ]

    def _foreign(self, file: AntennaFile) -> bool:
        return bool(self._model and file.antenna_model not in ("", self._model))


def is_stand_in(antenna: Ints) -> Bools:
    """Whether each of the numbers of `offsets_m` is for a satellite with no calibration."""
    return np.asarray((antenna >= 0) & (antenna < 2 * _SYSTEMS))


def receiver_offsets_m(files: Sequence[AntennaFile], model: str) -> tuple[Floats | None, list[str]]:
    """East, north and up from the antenna's reference point, by system and band; and warnings."""
    if not files:
        return None, []
    known = {
        tuple(antenna.model.upper().split()): antenna
        for file in sorted(files, key=lambda file: file.issued_ns or 0)
        for antenna in file.antennas
        if antenna.satellite < 0 and not antenna.serial
    }
    kind, radome = (*model.upper().split(), "NONE", "NONE")[:2]
    # The IGS's rule for a radome that has not been calibrated is to ignore it.
    antenna = known.get((kind, radome)) or known.get((kind, "NONE"))
    if antenna is None:
        return None, [
            f"No ANTEX entry for the receiver's antenna, {' '.join(model.split()) or 'unnamed'}: "
            "heights are off by its phase centre's offset, which is usually under 0.15 m."
        ]
    return _by_band(antenna)[..., [1, 0, 2]].astype(np.float32), []


def along_sight_m(body_m: Floats, sat_ecef: Floats, sun_ecef: Floats, unit: Floats) -> Floats:
    """What offsets (n, m, 3) in the satellites' frames add to ranges along `unit`, (n, 3).

    In the nominal attitude z points to the Earth, and x to the side of the Sun.
    """
    z = -sat_ecef / np.linalg.norm(sat_ecef, axis=1, keepdims=True)
    y = np.cross(z, sun_ecef - sat_ecef)
    y /= np.linalg.norm(y, axis=1, keepdims=True)
    shares = np.stack([np.einsum("ij,ij->i", axis, unit) for axis in (np.cross(y, z), y, z)])
    return np.asarray(np.einsum("imk,ki->im", body_m, shares))


def _offsets(antennas: Sequence[Antenna], clock_codes: Ints) -> Floats:
    usual = np.zeros((_SYSTEMS, _BANDS, 3))
    usual[..., 2] = np.array(_USUAL_M)[:, None]
    own = [_by_band(antenna)[antenna.satellite // 100] for antenna in antennas]
    per_band = np.concatenate([usual, np.reshape(own, (-1, _BANDS, 3))])
    system = np.array([*range(_SYSTEMS), *(antenna.satellite // 100 for antenna in antennas)])
    combined = _ionosphere_free(per_band, system, BANDS[clock_codes[system]])
    both = np.stack(np.broadcast_arrays(combined[:, None], per_band), axis=1)
    return both.reshape(-1, _BANDS, 3).astype(np.float32)


def _by_band(antenna: Antenna) -> Floats:
    """(systems, bands, 3). A band with no calibration takes the nearest in frequency."""
    keys = list(antenna.offsets_m)
    calibrated = np.array([_FREQUENCY_HZ[s, b] if b < _BANDS else np.nan for s, b in keys])
    foreign = np.arange(_SYSTEMS)[:, None, None] != [system for system, _ in keys]
    distance = np.nan_to_num(np.abs(_FREQUENCY_HZ[..., None] - calibrated), nan=1e12) + foreign
    return np.asarray(np.array(list(antenna.offsets_m.values()))[distance.argmin(axis=-1)])


def _ionosphere_free(per_band: Floats, system: Ints, bands: Ints) -> Floats:
    first, second = (per_band[np.arange(len(system)), bands[:, k]] for k in range(2))
    ratio = (_FREQUENCY_HZ[system, bands[:, 0]] / _FREQUENCY_HZ[system, bands[:, 1]]) ** 2
    return np.asarray(first + np.nan_to_num((first - second) / (ratio[:, None] - 1)))
