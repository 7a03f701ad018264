"""How much later each code leaves a satellite than its precise clock says."""

from collections.abc import Mapping

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.order_statistics import median
from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import GLONASS, SATELLITE_IDS, SYSTEM_LETTERS, system_of
from gnsspos.ranges.code_biases import CodeBiases
from gnsspos.ranges.group_delays import meant_for_clock
from gnsspos.ranges.signals import BANDS, NO_CODE, SCALES
from gnsspos.ranges.sources import BroadcastSource, Query


@frozen
class Delays:
    """For each row and each of its two codes."""

    delay_m: Floats
    known: Bools
    split_known: Bools
    """For each row: whether the difference between the clock's own two codes is known."""
    split_from_file: Bools
    on_band: Bools
    """Whether the code is on one of the clock's bands."""
    band_known: Bools
    """Whether it is, or is tied to them."""
    tied: Bools
    """Whether a bias file ties the code to the clock's."""
    shift_m: Floats
    """For each row: the delay of the clock's first code, as an ionosphere at L1."""
    filed_shift_m: Floats
    """The same by the bias files alone, or NaN."""


class PreciseDelays:
    """From bias files where they say, else from the navigation messages, else from IONEX."""

    def __init__(
        self,
        biases: CodeBiases,
        clock_codes: Ints,
        broadcast: BroadcastSource,
        p1_less_p2_m: Mapping[int, float],
        held_at_ns: int | None,
    ) -> None:
        self._held_at_ns = held_at_ns  # the messages' delays of this time serve throughout
        self._biases, self._clock_codes, self._broadcast = biases, clock_codes, broadcast
        self._mapped_m = np.full(SATELLITE_IDS, np.nan)
        self._mapped_m[list(p1_less_p2_m)] = np.negative(list(p1_less_p2_m.values()))
        self._datum_m = self._datum_shifts()

    def at(self, query: Query) -> Delays:
        """The delays of some signals."""
        system = system_of(query.satellite)
        pair = self._clock_codes[query.satellite]
        codes = np.hstack([query.code, pair])
        filed = self._biases.of_satellites.at(query.satellite, codes, query.time_ns)
        time_ns = np.full_like(query.time_ns, held) if (held := self._held_at_ns) else query.time_ns
        record = self._broadcast.orbits.nearest(query.satellite, time_ns)
        sent = self._broadcast.group_delay_m(record[:, None], codes)
        ratio = SCALES[system[:, None], codes] / SCALES[system, pair[:, 0]][:, None]

        # The split is the clock's second code less its first. Their combination has no delay,
        # unless a bias file says so.
        from_file = np.isfinite(split := _split(filed)) & (split != 0)
        others = np.where(system == GLONASS, np.nan, _split(sent))  # too coarse for those clocks
        others = np.where(np.isnan(others), self._mapped_m[query.satellite], others)
        split = np.where(from_file, split + self._datum_m[system], others)
        common = np.nan_to_num(filed[:, 2] - _split(filed) / (ratio[:, 3] - 1))
        first = common + np.nan_to_num(split) / (ratio[:, 3] - 1)

        # Each code is tied to the clock's code on its band, or else to the clock's first.
        bands = BANDS[codes]
        on_second = bands[:, :2] == bands[:, 3:]
        on_band = on_second | (bands[:, :2] == bands[:, 2:3])
        tie = filed[:, :2] - np.where(on_second, filed[:, 3:], filed[:, 2:3])
        tied = np.isfinite(tie) & (on_band | from_file[:, None])
        by_message = sent[:, :2] - sent[:, 2:3]
        beyond = np.where(on_band, on_second * np.nan_to_num(split)[:, None], by_message)
        beyond = np.where(tied, tie + on_band * np.nan_to_num(beyond), beyond)

        station = self._biases.of_this_station.at(query.satellite, query.code, query.time_ns)
        whole = (np.isfinite(station) | (query.code == NO_CODE)).all(axis=1, keepdims=True)
        band_known = np.isfinite(beyond) | (query.code == NO_CODE)
        own = query.code == np.where(on_second, pair[:, 1:], pair[:, :1])
        known = tied | whole | own | (meant_for_clock(system[:, None], query.code) & band_known)
        return Delays(
            delay_m=first[:, None] + np.nan_to_num(beyond) + whole * np.nan_to_num(station),
            known=known & (query.code != NO_CODE),
            split_known=np.isfinite(split),
            split_from_file=from_file,
            on_band=on_band,
            band_known=band_known,
            tied=tied,
            shift_m=first / SCALES[system, pair[:, 0]],
            filed_shift_m=filed[:, 2] / SCALES[system, pair[:, 0]],
        )

    def _datum_shifts(self) -> Floats:
        """By system: what brings the files' splits to the mean of the broadcast ones.

        The mean is a convention. With one convention, satellites of both kinds can mix.
        """
        shifts = np.zeros(len(SYSTEM_LETTERS))
        records = self._broadcast.orbits.records
        satellite = records["satellite"].astype(np.intp)
        system = system_of(satellite)
        pair = self._clock_codes[satellite]
        filed = _split(self._biases.of_satellites.at(satellite, pair, records["toe_ns"]))
        sent = _split(self._broadcast.group_delay_m(np.arange(len(records))[:, None], pair))
        both = np.isfinite(filed - sent) & (filed != 0) & (system != GLONASS)
        for one in set(system[both].tolist()):
            shifts[one] = median((sent - filed)[both & (system == one)])
        return shifts


def _split(values: Floats) -> Floats:
    return np.asarray(values[:, -1] - values[:, -2])
