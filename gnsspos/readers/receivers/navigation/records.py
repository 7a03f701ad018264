"""Broadcast parameters, named as in the interface specifications, to navigation records."""

import math
from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.geodesy.constants import EARTH_RADIUS
from gnsspos.geodesy.orbits.glonass import MOSCOW_NS
from gnsspos.geodesy.satellites import satellite_name
from gnsspos.geodesy.timescales import (
    BEIDOU_LAG_NS,
    BEIDOU_WEEK_ZERO,
    DAY_NS,
    SECOND_NS,
    WEEK_NS,
    gps_to_utc,
    nearest,
    utc_to_gps,
)
from gnsspos.tables.ephemerides import KEPLER, KLOBUCHAR, STATE_VECTOR, Ephemerides, Message

WEEK_ZERO = {Message.LNAV: 0, Message.INAV: 1024, Message.FNAV: 1024}
WEEK_ZERO[Message.D1D2] = BEIDOU_WEEK_ZERO

_SEMICIRCLES = ("m0", "delta_n", "omega0", "omega_dot", "omega", "i0", "idot")
_PLAIN = ("af0", "af1", "af2", "sqrt_a", "e", "cuc", "cus", "crc", "crs", "cic", "cis")
# Where RINEX puts Galileo's data validity and signal health fields.
_HEALTH_SHIFTS = {"health": 0, "e1_dvs": 0, "e1_hs": 1, "e5a_dvs": 3, "e5a_hs": 4}
_HEALTH_SHIFTS |= {"e5b_dvs": 6, "e5b_hs": 7}
_NO_TGD_S = -128 * 2.0**-31  # LNAV's mark for a group delay that is not available
_MOST_REMEMBERED = 2000  # of each kind, in a stream: hours of every satellite

Fields = Mapping[str, float]


class RecordBook:
    """Collects a log's records, each as it was first heard."""

    def __init__(self) -> None:
        self._kepler: dict[object, dict[str, Any]] = {}
        self._glonass: dict[object, dict[str, Any]] = {}
        self._klobuchar: dict[object, dict[str, Any]] = {}
        self._refused: set[int] = set()
        self._taken = [0, 0, 0]

    def add_kepler(self, satellite: int, message: Message, fields: Fields, heard_ns: int) -> None:
        """Fields are in seconds, metres and semicircles."""
        lag_ns = BEIDOU_LAG_NS if message == Message.D1D2 else 0
        toe_ns, toc_ns = (
            nearest(round(fields[name]) * SECOND_NS + lag_ns, WEEK_NS, heard_ns)
            for name in ("toe", "toc")
        )
        # Senders differ on whether the week is that of toe or of the broadcast.
        weeks = [(time - lag_ns) // WEEK_NS for time in (toe_ns, heard_ns, heard_ns - DAY_NS // 8)]
        stale = all((week - WEEK_ZERO[message] - fields["week"]) % 1024 for week in weeks)
        if stale or fields["sqrt_a"] ** 2 < EARTH_RADIUS:
            self._refused.add(satellite)
            return
        no_tgd = message == Message.LNAV and fields["tgd1"] == _NO_TGD_S
        galileo = message in (Message.INAV, Message.FNAV)
        record = {
            "satellite": satellite,
            "message": message,
            "toc_ns": toc_ns,
            "toe_ns": toe_ns,
            "issue": int(fields["issue"]),
            "health": sum(int(fields.get(key, 0)) << by for key, by in _HEALTH_SHIFTS.items()),
            "accuracy_m": (_sisa_m if galileo else _ura_m)(int(fields["accuracy"])),
            "group_delay_s": (0.0 if no_tgd else fields["tgd1"], fields.get("tgd2", 0.0)),
            **{name: fields[name] for name in _PLAIN},
            **{name: fields[name] * math.pi for name in _SEMICIRCLES},
        }
        self._kepler.setdefault(tuple(record.values()), record | {"sent_ns": heard_ns})

    def add_glonass(self, satellite: int, channel: int, fields: Fields, heard_ns: int) -> None:
        """Fields are in kilometres and seconds; `tb` counts quarter hours of Moscow time."""
        if 1e3 * math.hypot(*(fields[axis] for axis in "xyz")) < EARTH_RADIUS:
            self._refused.add(satellite)
            return
        of_day_ns = int(fields["tb"]) * 900 * SECOND_NS - MOSCOW_NS
        record = {
            "satellite": satellite,
            "toe_ns": int(utc_to_gps(nearest(of_day_ns, DAY_NS, int(gps_to_utc(heard_ns))))),
            "health": int(fields["health"]),
            "channel": channel,
            "clock_s": -fields["tau"],
            "clock_rate": fields["gamma"],
            "position_m": tuple(1e3 * fields[axis] for axis in "xyz"),
            "velocity_mps": tuple(1e3 * fields[f"v{axis}"] for axis in "xyz"),
            "acceleration_mps2": tuple(1e3 * fields[f"a{axis}"] for axis in "xyz"),
            "l2_delay_s": fields["l2_delay"],
        }
        self._glonass.setdefault(tuple(record.values()), record)

    def add_klobuchar(self, system: int, fields: Fields, heard_ns: int) -> None:
        """Coefficients that are all zero count as absent."""
        alpha, beta = (tuple(fields[f"{name}{n}"] for n in range(4)) for name in ("alpha", "beta"))
        if any(alpha):
            record = {"system": system, "time_ns": heard_ns, "alpha": alpha, "beta": beta}
            self._klobuchar.setdefault((system, alpha, beta), record)

    def warnings(self, name: str) -> list[str]:
        """A warning about the records that were left out, if any were."""
        names = ", ".join(satellite_name(satellite) for satellite in sorted(self._refused))
        fault = Alert(
            "ephemerides_refused",
            f"{name}: skipped ephemerides of {names} that are empty or of another week.",
            file=name,
        )
        return [fault] if names else []

    def ephemerides(self) -> Ephemerides | None:
        """All that was collected, or None if that is nothing."""
        return self._after([0, 0, 0])

    def take(self) -> Ephemerides | None:
        """For a stream: the records that are new since the last call. The oldest are forgotten."""
        new = self._after(self._taken)
        for place, book in enumerate((self._kepler, self._glonass, self._klobuchar)):
            for key in list(islice(book, max(len(book) - _MOST_REMEMBERED, 0))):
                del book[key]
            self._taken[place] = len(book)
        return new

    def _after(self, counts: list[int]) -> Ephemerides | None:
        books = (self._kepler, self._glonass, self._klobuchar)
        if list(map(len, books)) == counts:
            return None
        tables = []
        for book, kind, count in zip(books, (KEPLER, STATE_VECTOR, KLOBUCHAR), counts, strict=True):
            rows = islice(book.values(), count, None)
            tables.append(np.array([tuple(row[n] for n in kind.names or ()) for row in rows], kind))
        return Ephemerides(*tables)


def _ura_m(index: int) -> float:
    """The nominal user range accuracy (IS-GPS-200, 20.3.3.3.1.3), which BeiDou shares."""
    return round(2.0 ** (1 + index / 2), 1) if index <= 6 else 2.0 ** (min(index, 15) - 2)


def _sisa_m(index: int) -> float:
    """Galileo's signal-in-space accuracy: four scales of steps, then -1 for no prediction."""
    if index > 125:
        return -1.0
    steps = ((100, 200, 16), (75, 100, 4), (50, 50, 2), (0, 0, 1))
    return next(base + (index - first) * cm for first, base, cm in steps if index >= first) / 100
