"""The calibrations of the satellites' antennas."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.geodesy.attitude import turns_of
from gnsspos.geodesy.satellites import GPS, SATELLITE_IDS, SYSTEM_LETTERS, system_of
from gnsspos.geodesy.timescales import DAY_NS, WEEK_NS
from gnsspos.ranges.antennas.phase_centres import (
    BAND_COUNT,
    FREQUENCY_HZ,
    Variations,
    by_band,
    centre_at,
    damaged,
    offsets_m,
)
from gnsspos.ranges.messages import Log
from gnsspos.ranges.signals import BANDS
from gnsspos.tables.antenna_models import Model
from gnsspos.tables.products import FOREVER_NS, Antenna, AntennaFile, BiasFile, OrbitFile, of_kind

_SYSTEMS = len(SYSTEM_LETTERS)
_PLACES, _CENTRED = 3, 2

# For a satellite with no calibration, by system: the usual offset toward the Earth in the IGS's
# models, and the range error that the spread about it leaves.
_USUAL_M = (1.3, 2.4, 0.7, 1.3, 2.7, 0.0, 0.0)
_USUAL_SIGMA_M = (0.45, 0.2, 0.1, 0.5, 0.5, 0.0, 0.0)
_OTHER_MODEL_SIGMA_M = 0.05
_REASSIGNED_SIGMA_M = 0.15  # after a year: a PRN may have passed to another satellite
_CURRENT_NS = 26 * WEEK_NS  # releases have been up to 23 weeks apart


class SatelliteAntennas:
    """Calibrations by number. The first are stand-ins, one for each system."""

    def __init__(
        self, products: Sequence[object], orbits: OrbitFile | None, clock_codes: Ints, log: Log
    ) -> None:
        self._model, self._log = Model.of(orbits), log
        self._damage: list[str] = []
        current, centres = [], [BAND_COUNT * [centre_at(z)] for z in _USUAL_M]
        for antenna, file in self._current(products):
            if calibration := antenna.read():
                current.append((antenna, file))
                centres.append(by_band(calibration, antenna.satellite // 100))
            else:
                self._damage.append(damaged(antenna, file))
        antennas = [antenna for antenna, _ in current]
        self._entries = current
        system = np.array([*range(_SYSTEMS), *(antenna.satellite // 100 for antenna in antennas)])
        owners = [*range(99, SATELLITE_IDS, 100), *(antenna.satellite for antenna in antennas)]
        self.offsets_m = _with_combination(offsets_m(centres), system, BANDS[clock_codes[owners]])
        """By `place` and band."""
        self.variations = Variations(centres)
        self.blocks = np.array([""] * _SYSTEMS + [antenna.model for antenna in antennas])
        self._is_iif = (self.blocks == "BLOCK IIF") | (np.arange(len(self.blocks)) == GPS)
        turns = [turns_of(b, SYSTEM_LETTERS[s]) for b, s in zip(self.blocks, system, strict=True)]
        self.turns = np.array(turns, np.float32).T
        facts = [
            (antenna.start_ns, antenna.end_ns, self._issued_ns(file), self._foreign(antenna, file))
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

    def toward_earth_m(self, antenna: Ints) -> Floats:
        """The offset at each `place`, as the clock's combination has it."""
        return np.asarray(self.offsets_m[antenna, 1, 2])

    def drifting(self, number: Ints, code: Ints) -> Bools:
        """(n, 2): whether a signal may be block IIF's L5, which drifts against its clock."""
        return np.asarray(self._is_iif[number, None] & (BANDS[code] == 5))

    def is_exact(self, number: Ints) -> Bools:
        """Whether each calibration is of the model that the products were made with."""
        return np.asarray((number >= _SYSTEMS) & (self._facts[3][number] == 0))

    def doubts(self, used: Ints) -> list[str]:
        """Warnings about the files of some calibrations."""
        warnings = list(self._damage)
        for antenna, file in (self._entries[k - _SYSTEMS] for k in used.tolist() if k >= _SYSTEMS):
            if difference := self._model.difference(antenna, file):
                text = f"{file.name} {difference}, so the error model is wider."
                warnings.append(Alert("antenna_model_differs", text, file=file.name))
            if (age := self._log.time_ns[0] - self._issued_ns(file)) > _CURRENT_NS:
                warnings.append(
                    Alert(
                        "antenna_file_stale",
                        f"{file.name} is {age // DAY_NS} days older than the log and may describe "
                        "satellites that have been replaced, so the error model is wider.",
                        file=file.name,
                        days=int(age // DAY_NS),
                    )
                )
        return list(dict.fromkeys(warnings))

    def _current(self, products: Sequence[object]) -> list[tuple[Antenna, AntennaFile]]:
        """The calibrations for the log's time, with those last that win: the orbits' own model,
        then the newer file. A bias file may show that a PRN has passed to another vehicle."""
        files, biases = of_kind(products, AntennaFile), of_kind(products, BiasFile)
        first, last = self._log.time_ns[[0, -1]].tolist()
        vehicles: dict[int, set[str]] = {}
        for table in (file.biases for file in biases):
            timely = table[(table["start_ns"] <= last) & (table["end_ns"] >= first)]
            for satellite, vehicle in set(timely[["satellite", "vehicle"]].tolist()):
                if len(vehicle) == 4:
                    vehicles.setdefault(satellite, set()).add(vehicle)
        current = [
            (antenna, file)
            for file in sorted(files, key=lambda file: file.issued_ns or 0)
            for antenna in file.antennas
            if antenna.satellite in self._log.satellites
            and antenna.start_ns <= last
            and antenna.end_ns >= first
            and antenna.vehicle in vehicles.get(antenna.satellite, {antenna.vehicle})
        ]
        return sorted(current, key=lambda entry: not self._foreign(*entry))

    def _foreign(self, antenna: Antenna, file: AntennaFile) -> bool:
        return bool(self._model.difference(antenna, file))

    def _issued_ns(self, file: AntennaFile) -> int:
        """The release that the orbits were made with is never too old."""
        return FOREVER_NS if self._model.is_named(file) else file.issued_ns or FOREVER_NS


def place(number: Ints, per_band: Bools | bool = False, centred: Bools | bool = False) -> Ints:
    """Where `offsets_m` has each calibration's offset: for the clock's combination, for each band,
    or none at all, for an orbit that is `centred` on the antenna already."""
    return np.asarray(_PLACES * number + np.where(centred, _CENTRED, per_band))


def number_of(antenna: Ints) -> Ints:
    """The calibration at each `place`. A broadcast orbit gets a stand-in, with no variations."""
    return np.asarray(np.maximum(antenna, 0) // _PLACES, np.intp)


def has_offset(antenna: Ints) -> Bools:
    """Whether each `place` is for an orbit of the centre of mass."""
    return np.asarray((antenna >= 0) & (antenna % _PLACES != _CENTRED))


def is_stand_in(antenna: Ints) -> Bools:
    """Whether each `place` holds a typical offset, for want of a calibration."""
    return np.asarray(has_offset(antenna) & (antenna < _PLACES * _SYSTEMS))


def _with_combination(per_band: Floats, system: Ints, bands: Ints) -> Floats:
    """Each antenna's ionosphere-free offset on every band, then its own, then none."""
    first, second = (per_band[np.arange(len(system)), bands[:, k]] for k in range(2))
    ratio = (FREQUENCY_HZ[system, bands[:, 0]] / FREQUENCY_HZ[system, bands[:, 1]]) ** 2
    combined = first + np.nan_to_num((first - second) / (ratio[:, None] - 1))
    places = np.stack(np.broadcast_arrays(combined[:, None], per_band, 0.0), axis=1)
    return places.reshape(-1, BAND_COUNT, 3).astype(np.float32)
