"""The days for which a log's own files lack navigation data or precise orbits."""

from datetime import date, timedelta

import numpy as np

from gnsspos.arrays import Ints
from gnsspos.fetch.archives import GPS_ORIGIN
from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import GPS, SATELLITE_IDS, SYSTEM_LETTERS, system_of
from gnsspos.geodesy.timescales import DAY_NS, HOUR_NS, from_datetime64
from gnsspos.options import Options
from gnsspos.tables.ephemerides import Ephemerides
from gnsspos.tables.observations import Observations


@frozen
class Needs:
    """What a log has seen between `--start` and `--end`, in the systems selected."""

    time_ns: Ints
    cells: Ints

    @classmethod
    def of(cls, log: Observations, options: Options) -> "Needs":
        """Those of a log."""
        chosen = np.ones(len(log.time_ns), bool)
        if options.start:
            chosen &= log.time_ns >= from_datetime64(options.start)
        if options.end:
            chosen &= log.time_ns < from_datetime64(options.end)
        selected = np.array([letter in options.systems for letter in SYSTEM_LETTERS])
        rows = chosen[log.epoch] & selected[system_of(log.satellite)]
        return cls(log.time_ns[chosen], cells(log.time_ns[log.epoch[rows]], log.satellite[rows]))

    def days(self) -> list[date]:
        """Those with any observation."""
        return _days(self.cells // SATELLITE_IDS * HOUR_NS)

    def days_without(self, ephemerides: Ephemerides) -> list[date]:
        """Those on which a satellite has no record for some hour, or the ionosphere no model."""
        if not np.any(ephemerides.klobuchar["system"] == GPS):
            return self.days()
        return _days(np.setdiff1d(self.cells, served(ephemerides)) // SATELLITE_IDS * HOUR_NS)

    def reached(self, day: date, ephemerides: Ephemerides) -> bool:
        """Whether some records serve most of their satellites in the log's last hour of a day."""
        hour = self.cells // SATELLITE_IDS
        own = hour[hour // 24 == (day - GPS_ORIGIN).days]
        last, given = self.cells[hour == own.max(initial=0)], served(ephemerides)
        last = last[np.isin(last % SATELLITE_IDS, given % SATELLITE_IDS)]
        return bool(2 * np.isin(last, given).sum() > len(last))

    def neighbours(self, shift: int) -> list[date]:
        """The days before (-1) or after (1) the log's own that it comes within an hour of."""
        return sorted(set(_days(self.time_ns + shift * HOUR_NS)) - set(self.days()))


def cells(time_ns: Ints, satellite: Ints | int) -> Ints:
    """Satellites in hours, as `SATELLITE_IDS` times the hour of GPS time plus the satellite."""
    return np.unique(time_ns // HOUR_NS * SATELLITE_IDS + satellite)


def served(ephemerides: Ephemerides) -> Ints:
    """A record serves its own hour, and a Keplerian one the hours on either side too."""
    kinds = (ephemerides.kepler, (-1, 0, 1)), (ephemerides.glonass, (0,))
    return np.concatenate(
        [
            cells(records["toe_ns"] + shift * HOUR_NS, records["satellite"])
            for records, shifts in kinds
            for shift in shifts
        ]
    )


def _days(time_ns: Ints) -> list[date]:
    return [GPS_ORIGIN + timedelta(day) for day in np.unique(time_ns // DAY_NS).tolist()]
