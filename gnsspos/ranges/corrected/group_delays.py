"""How much later each code leaves a satellite than its corrected clock says."""

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints, Records
from gnsspos.geodesy.satellites import BEIDOU, GALILEO, GLONASS, SYSTEM_LETTERS, system_of
from gnsspos.ranges.code_biases import CLOCK_CODES, BiasTable, code_places
from gnsspos.ranges.signals import BANDS, CODES, NO_CODE, SCALES
from gnsspos.ranges.sources import BroadcastSource, Query, Transmitters
from gnsspos.tables.corrections import BIAS_LIFE_NS

# Codes that are parts or sums of one signal, and so have one bias to a few centimetres.
_GPS_SIGNALS = "1W 1P 1Y, 2W 2P 2Y 2D, 1L 1X 1S, 2L 2X 2S, 5Q 5X 5I"
_SIGNALS = {
    GLONASS: "",
    GALILEO: "1C 1X 1B, 5Q 5X 5I, 7Q 7X 7I",
    BEIDOU: "2I 2X 2Q, 6I 6X 6Q, 7I 7X 7Q, 1P 1X 1D, 5P 5X 5D, 7D 7Z 7P",
}
_CLOCK_CODES = code_places(CLOCK_CODES)


class CorrectedDelays:
    """The service's biases, which take the place of the broadcast group delays."""

    def __init__(self, biases: Records, broadcast: BroadcastSource) -> None:
        self._broadcast = broadcast
        listed = biases[["satellite", "code", "heard_ns", "bias_m"]].tolist()
        self._table = BiasTable([(s, code, t, t + BIAS_LIFE_NS, m) for s, code, t, m in listed])
        sent = self._table.has_any()
        kinship = _KINSHIP[system_of(np.arange(len(sent)))] * sent[:, None, :]
        self._stand_in = np.where(kinship.any(axis=2), kinship.argmax(axis=2), NO_CODE)
        self.covered: Bools = kinship.max(axis=2) >= _SAME_SIGNAL
        """By satellite and code: whether its signal has a bias at any time."""
        shape = len(SYSTEM_LETTERS), -1, len(CODES)
        self.by_system = np.asarray(self.covered.reshape(shape).any(axis=1))
        """The same for any of a system's satellites."""

    def fill(self, query: Query, out: Transmitters, lapsed: Bools) -> None:
        """Replace the delays of `out.record` in a table that the broadcast source has filled.

        The two differ by more than a receiver's own bias can take up, so a row never has both.
        """
        own = self._at(query.satellite, query.code, query.time_ns)
        whole = (np.isfinite(own) | (query.code == NO_CODE)).all(axis=1, keepdims=True)
        # Without biases, the clock is taken to keep the IGS's convention.
        out.group_delay_m[:] -= self._broadcast_m(query.satellite, out.record)[:, None]
        np.copyto(out.group_delay_m, np.nan_to_num(own), where=whole)
        satellite, system = query.satellite[:, None], system_of(query.satellite)
        # The service's biases say nothing of a broadcast clock whose own codes they leave out.
        tied = self.covered[satellite, _CLOCK_CODES[system]].all(axis=1) | ~lapsed
        known = self.covered[satellite, query.code] & (np.c_[tied] | out.bias_known)
        np.copyto(out.bias_known, known, where=whole)
        out.split_known[:] = whole[:, 0] | ~self.by_system[system].any(axis=1)
        out.lacks_group_delay[:] = ~whole[:, 0]

    def clock_shift_m(self, satellite: Ints, record: Ints, time_ns: Ints) -> Floats:
        """What a record's clock needs added, as a range, to refer to the service's signals."""
        own = self._at(satellite, _CLOCK_CODES[system_of(satellite)], time_ns)
        return self._broadcast_m(satellite, record) - np.nan_to_num(_combined(satellite, own))

    def _at(self, satellite: Ints, code: Ints, time_ns: Ints) -> Floats:
        return self._table.at(satellite, self._stand_in[satellite[:, None], code], time_ns)

    def _broadcast_m(self, satellite: Ints, record: Ints) -> Floats:
        """A record's delay of the IGS's combination of codes. BeiDou's is metres."""
        system = system_of(satellite)
        delays = self._broadcast.group_delay_m(record[:, None], _CLOCK_CODES[system])
        combined = np.where(system == GLONASS, 0.0, _combined(satellite, delays))
        return np.where(system == BEIDOU, combined, np.nan_to_num(combined))


def _combined(satellite: Ints, delays_m: Floats) -> Floats:
    system = system_of(satellite)
    a, b = SCALES[system[:, None], _CLOCK_CODES[system]].T
    return np.asarray((b * delays_m[:, 0] - a * delays_m[:, 1]) / (b - a))


def _kinship() -> Ints:
    """By system and two codes: how well the bias of the second serves the first."""
    on_band = (BANDS[:, None] == BANDS) & (BANDS > 0)
    table = np.tile(on_band * np.int8(_SAME_BAND), (len(SYSTEM_LETTERS), 1, 1))
    for system, own in enumerate(table):
        for signal in _SIGNALS.get(system, _GPS_SIGNALS).split(","):
            places = [CODES.index(f"C{code}") for code in signal.split()]
            own[np.ix_(places, places)] = _SAME_SIGNAL
        own[np.diag_indices_from(own)] = _SAME_CODE * (BANDS > 0)
    return np.asarray(table)


_SAME_BAND, _SAME_SIGNAL, _SAME_CODE = 1, 2, 3
_KINSHIP = _kinship()
