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
_OTHER_PAIRS = code_places(CLOCK_CODES | {GALILEO: ("C1C", "C7Q"), BEIDOU: ("C2I", "C7I")})


class CorrectedDelays:
    """The service's biases, which take the place of the broadcast group delays."""

    def __init__(self, biases: Records, broadcast: BroadcastSource) -> None:
        self._broadcast = broadcast
        listed = biases[["satellite", "code", "heard_ns", "bias_m"]].tolist()
        self._table = BiasTable([(s, code, t, t + BIAS_LIFE_NS, m) for s, code, t, m in listed])
        sent = self._table.has_any()
        some = np.flatnonzero(sent.any(axis=1))
        kinship = _KINSHIP[system_of(some)] * sent[some, None, :]
        self._stand_in, best = np.zeros((2, *sent.shape), np.intp)
        self._stand_in[some], best[some] = kinship.argmax(axis=2), kinship.max(axis=2)
        self.covered: Bools = best >= _SAME_SIGNAL
        """By satellite and code: whether its signal has a bias at any time."""
        shape = len(SYSTEM_LETTERS), -1, len(CODES)
        self.by_system = np.asarray(self.covered.reshape(shape).any(axis=1))
        """The same for any of a system's satellites."""
        # By system: two codes that both the records and the service may give delays for.
        usual, other = (
            np.take_along_axis(self.by_system, pairs, axis=1).all(axis=1, keepdims=True)
            for pairs in (_CLOCK_CODES, _OTHER_PAIRS)
        )
        self._pairs = np.where(other & ~usual, _OTHER_PAIRS, _CLOCK_CODES)

    def fill(self, query: Query, out: Transmitters, lapsed: Bools) -> None:
        """Replace the delays of `out.record` in a table that the broadcast source has filled.

        The two differ by more than a receiver's own bias can take up, so a row never has both.
        """
        own = self._at(query.satellite, query.code, query.time_ns)
        whole = (np.isfinite(own) | (query.code == NO_CODE)).all(axis=1, keepdims=True)
        if not whole.all():
            shift_m = self.clock_shift_m(query.satellite, out.record, query.time_ns)
            out.group_delay_m[:] -= shift_m[:, None]
        np.copyto(out.group_delay_m, np.nan_to_num(own), where=whole)
        satellite, system = query.satellite[:, None], system_of(query.satellite)
        # The service's biases say nothing of a broadcast clock whose own codes they leave out.
        tied = self.covered[satellite, self._pairs[system]].all(axis=1) | ~lapsed
        known = self.covered[satellite, query.code] & (np.c_[tied] | out.bias_known)
        np.copyto(out.bias_known, known, where=whole)
        out.split_known[:] = whole[:, 0] | ~self.by_system[system].any(axis=1)
        out.lacks_group_delay[:] = ~whole[:, 0]

    def clock_shift_m(self, satellite: Ints, record: Ints, time_ns: Ints) -> Floats:
        """What a record's clock needs added, as a range, to refer to the service's signals.

        BeiDou's is metres. A service with no biases is taken to keep the IGS's convention.
        """
        system = system_of(satellite)
        pair = self._pairs[system]
        a, b = SCALES[system[:, None], pair].T
        sent_m, own_m = (
            (b * delays[:, 0] - a * delays[:, 1]) / (b - a)
            for delays in (
                self._broadcast.group_delay_m(record[:, None], pair),
                self._at(satellite, pair, time_ns),
            )
        )
        sent_m = np.where(system == BEIDOU, sent_m, np.nan_to_num(sent_m) * (system != GLONASS))
        return np.asarray(sent_m - np.nan_to_num(own_m))

    def _at(self, satellite: Ints, code: Ints, time_ns: Ints) -> Floats:
        return self._table.at(satellite, self._stand_in[satellite[:, None], code], time_ns)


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
