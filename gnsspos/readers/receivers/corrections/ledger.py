"""A service's orbits and clocks, which may come apart, put together into whole corrections."""

from collections.abc import Iterable

import numpy as np

from gnsspos.arrays import Floats, Ints, Records
from gnsspos.estimation.order_statistics import median
from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import SATELLITE_IDS, SYSTEM_LETTERS, system_of
from gnsspos.geodesy.timescales import HOUR_NS
from gnsspos.tables.corrections import CODE_BIAS, CORRECTION, Corrections

_NO_SET = -1
_FEWEST_WITNESSES, _LEAST_JUMP_M, _CRITICAL = 5, 0.01, 4.0
_SIGMA_OF_MEDIAN = 1.86  # times the median deviation, over the root of the count


@frozen
class Stamp:
    """What a message says of all its values."""

    data_set: int
    """Orbits and clocks belong together only within one."""
    epoch_ns: int
    reference_ns: int
    expires_ns: int


class Ledger:
    """Holds each satellite's latest values, and the corrections that have not been taken yet."""

    def __init__(
        self, service: str, frame: str, *, at_phase_centre: bool = False, of_igs: bool = False
    ) -> None:
        self.service, self.frame, self._marks = service, frame, (at_phase_centre, of_igs)
        self._now = np.zeros(SATELLITE_IDS, CORRECTION)
        self._now["satellite"] = np.arange(SATELLITE_IDS)
        # For the orbit and for the clock.
        self._sets = np.full((2, SATELLITE_IDS), _NO_SET)
        self._expires_ns = np.zeros((2, SATELLITE_IDS), np.int64)
        # The span of the clocks' epochs that are known to go with the orbit's record.
        self._since_ns, self._due_ns = np.zeros((2, SATELLITE_IDS), np.int64)
        self._offset_m = np.zeros(SATELLITE_IDS)
        # What was last published, less the jumps of its system.
        self._range_m, self._issue = np.zeros(SATELLITE_IDS), np.full(SATELLITE_IDS, -1)
        self._level_m = np.zeros(len(SYSTEM_LETTERS))
        self._jumped_ns = np.zeros(len(SYSTEM_LETTERS), np.int64)
        self._told: dict[tuple[int, str], tuple[float, int]] = {}
        self._records: list[bytes] = []
        self._biases: list[tuple[int, str, int, float]] = []

    def put_orbits(
        self, satellite: Ints, stamp: Stamp, issue: Ints, orbit_m: Floats, due_ns: int
    ) -> None:
        """Offsets and their rates, (n, 6). By `due_ns` the next may have named another record."""
        now = self._now
        same = (now["issue"][satellite] == issue) & (self._sets[0, satellite] != _NO_SET)
        since_ns = np.minimum(self._since_ns[satellite], stamp.epoch_ns)
        self._since_ns[satellite] = np.where(same, since_ns, stamp.epoch_ns)
        self._due_ns[satellite] = due_ns
        now["issue"][satellite], now["orbit_ns"][satellite] = issue, stamp.reference_ns
        now["orbit_m"][satellite], now["orbit_rate_mps"][satellite] = orbit_m[:, :3], orbit_m[:, 3:]
        self._sets[0, satellite], self._expires_ns[0, satellite] = stamp.data_set, stamp.expires_ns

    def put_clocks(self, satellite: Ints, stamp: Stamp, clock_m: Floats) -> None:
        """Polynomials, (n, 3)."""
        now = self._now
        now["clock_m"][satellite], self._offset_m[satellite] = clock_m, clock_m[:, 0]
        now["epoch_ns"][satellite], now["clock_ns"][satellite] = stamp.epoch_ns, stamp.reference_ns
        self._sets[1, satellite], self._expires_ns[1, satellite] = stamp.data_set, stamp.expires_ns

    def refine_clocks(self, satellite: Ints, stamp: Stamp, more_m: Floats) -> None:
        """High-rate values, each of which adds to the latest polynomial."""
        fits = self._sets[1, satellite] == stamp.data_set
        satellite = satellite[fits]
        self._now["clock_m"][satellite, 0] = self._offset_m[satellite] + more_m[fits]
        self._now["epoch_ns"][satellite] = stamp.epoch_ns

    def put_accuracies(self, satellite: Ints, accuracy_m: Floats) -> None:
        """They go with the corrections that are published from now on."""
        self._now["accuracy_m"][satellite] = accuracy_m

    def put_biases(self, biases: Iterable[tuple[int, str, float]], heard_ns: int) -> None:
        """Satellites, codes, and what is to be added to them."""
        for satellite, code, added_m in biases:
            told_m, told_ns = self._told.get((satellite, code), (None, 0))
            if added_m != told_m or not 0 <= heard_ns - told_ns < HOUR_NS:
                self._told[satellite, code] = added_m, heard_ns
                self._biases.append((satellite, code, heard_ns, -added_m))

    def publish(self, satellite: Ints, heard_ns: int) -> None:
        """Make a correction for each of these satellites whose orbit and clock belong together."""
        records, (of_orbit, of_clock) = self._now[satellite], self._sets[:, satellite]
        records["heard_ns"] = heard_ns
        records["expires_ns"] = self._expires_ns[:, satellite].min(axis=0)
        epoch_ns = records["epoch_ns"]
        whole = (of_orbit == of_clock) & (of_orbit != _NO_SET) & (records["expires_ns"] >= heard_ns)
        whole &= (epoch_ns >= self._since_ns[satellite]) & (epoch_ns < self._due_ns[satellite])
        system = system_of(satellite)
        whole &= epoch_ns >= self._jumped_ns[system]  # an older clock is of the old level
        for one in set(system[whole].tolist()):
            self._keep(self._with_jump(records[whole & (system == one)], one))

    def forbid(self, satellite: Ints, stamp: Stamp, heard_ns: int) -> None:
        """The service says that these satellites shall not be used."""
        records = self._now[satellite]
        records["heard_ns"], records["expires_ns"] = heard_ns, stamp.expires_ns
        records["epoch_ns"], records["clock_m"] = stamp.epoch_ns, np.nan
        self._sets[1, satellite] = _NO_SET
        self._keep(records)

    def withdraw(self, heard_ns: int) -> None:
        """The service says that nothing it has sent shall be used: all of it expires now."""
        records = self._now[(self._sets != _NO_SET).all(axis=0)]
        records["heard_ns"], records["expires_ns"] = heard_ns, heard_ns - 1
        self._sets[:] = _NO_SET
        self._keep(records)

    def take(self) -> Corrections | None:
        """What has been made since the last call, if anything."""
        if not self._records and not self._biases:
            return None
        records = np.frombuffer(b"".join(self._records), CORRECTION)
        biases = np.array(self._biases, CODE_BIAS)
        self._records, self._biases = [], []
        return Corrections(self.service, self.frame, *self._marks, records, biases)

    def _with_jump(self, records: Records, system: int) -> Records:
        """Real services move all of a system's clocks at once, by decimetres and every few minutes.
        The broadcast clocks do not, so it shows in the median change of the corrections."""
        satellite = records["satellite"]
        range_m = records["orbit_m"][:, 0] - records["clock_m"][:, 0] - self._level_m[system]
        change_m = (range_m - self._range_m[satellite])[self._issue[satellite] == records["issue"]]
        jump_m = median(change_m) if len(change_m) >= _FEWEST_WITNESSES else 0.0
        if abs(jump_m) > _LEAST_JUMP_M:
            sigma_m = _SIGMA_OF_MEDIAN * median(np.abs(change_m - jump_m)) / len(change_m) ** 0.5
            if abs(jump_m) > _CRITICAL * sigma_m:
                records["jump_m"][0], self._jumped_ns[system] = jump_m, records["epoch_ns"].max()
                self._level_m[system] += jump_m
                range_m -= jump_m
        self._range_m[satellite], self._issue[satellite] = range_m, records["issue"]
        return records

    def _keep(self, records: Records) -> None:
        if len(records):
            self._records.append(records.tobytes())
