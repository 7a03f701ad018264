"""The RTCM 3 messages that describe orbits, the station and the date, parsed by pyrtcm."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pyrtcm import RTCMMessage, RTCMMessageError, RTCMTypeError

from gnsspos.frozen import frozen
from gnsspos.geodesy.constants import EARTH_RADIUS
from gnsspos.geodesy.frames import local_axes_at
from gnsspos.geodesy.satellites import BEIDOU, GALILEO, GLONASS, GPS, QZSS
from gnsspos.geodesy.timescales import DAY_NS, SECOND_NS
from gnsspos.readers.antenna_changes import changes
from gnsspos.readers.receivers.dating import Clock
from gnsspos.readers.receivers.navigation.records import RecordBook
from gnsspos.tables.ephemerides import Message
from gnsspos.tables.observations import Mounting, Station

GLONASS_EPHEMERIS, GLONASS_BIASES, DATE = 1020, 1230, 1013
STATION_NUMBERS = (1005, 1006, 1007, 1008, 1033)
_OF_THE_ANTENNA = (1007, 1008, 1033)
_MJD_OF_GPS_ORIGIN = 44_244


def _named(first: int, names: str) -> dict[str, str]:
    """Our names for the data fields that are numbered on from `first`; `_` skips one."""
    return {name: f"DF{n:03d}" for n, name in enumerate(names.split(), first) if name != "_"}


@frozen
class _Kepler:
    system: int
    message: Message
    fields: dict[str, str]
    group_delay_unit_s: float = 1.0


_ORBIT = "crs delta_n m0 cuc e cus sqrt_a toe cic omega0 cis i0 crc omega omega_dot"
_GALILEO = {"prn": "DF252"} | _named(289, f"week issue _ idot toc af2 af1 af0 {_ORBIT} tgd1")
KEPLER = {
    1019: _Kepler(
        GPS,
        Message.LNAV,
        {"prn": "DF009", "issue": "DF071"}
        | _named(76, f"week accuracy _ idot _ toc af2 af1 af0 _ {_ORBIT} tgd1 health"),
    ),
    1042: _Kepler(
        BEIDOU,
        Message.D1D2,
        _named(488, f"prn week accuracy idot issue toc af2 af1 af0 _ {_ORBIT} tgd1 tgd2 health"),
        group_delay_unit_s=1e-9,
    ),
    1044: _Kepler(
        QZSS,
        Message.LNAV,
        _named(429, f"prn toc af2 af1 af0 issue {_ORBIT} idot _ week accuracy health tgd1"),
    ),
    1045: _Kepler(
        GALILEO, Message.FNAV, _GALILEO | {"accuracy": "DF291"} | _named(314, "e5a_hs e5a_dvs")
    ),
    1046: _Kepler(
        GALILEO,
        Message.INAV,
        _GALILEO | _named(286, "accuracy e1_hs e1_dvs") | _named(313, "tgd2 _ _ e5b_hs e5b_dvs"),
    ),
}
_GLONASS = _named(108, "health _ tb vx x ax vy y ay vz z az _ gamma _ _ tau l2_delay")


def parse(payload: bytes) -> Any:
    """pyrtcm's message, or None for a payload that is shorter than its type demands."""
    try:
        return RTCMMessage(payload=payload)
    except (RTCMMessageError, RTCMTypeError):
        return None


def kepler_fields(message: Any) -> dict[str, float]:
    """A Keplerian message's fields, in seconds, metres and semicircles."""
    kind = KEPLER[message.DF002]
    return {
        name: getattr(message, field) * (kind.group_delay_unit_s if name[:3] == "tgd" else 1)
        for name, field in kind.fields.items()
    }


def add_ephemeris(book: RecordBook, message: Any, heard_ns: int) -> None:
    """Book an ephemeris message of any system."""
    if message.DF002 in KEPLER:
        kind, fields = KEPLER[message.DF002], kepler_fields(message)
        if fields["prn"]:
            book.add_kepler(100 * kind.system + int(fields["prn"]), kind.message, fields, heard_ns)
    elif message.DF038 and message.DF040 <= 20:
        fields = {name: getattr(message, field) for name, field in _GLONASS.items()}
        fields["gamma"] *= 2.0**-40  # pyrtcm leaves these three unscaled
        fields["tau"] *= 2.0**-30
        fields["l2_delay"] *= 2.0**-30
        book.add_glonass(100 * GLONASS + message.DF038, message.DF040 - 7, fields, heard_ns)


def stated_utc_ns(message: Any) -> int:
    """The date and time in a message 1013."""
    return int((message.DF051 - _MJD_OF_GPS_ORIGIN) * DAY_NS + message.DF052 * SECOND_NS)


def station(messages: Iterable[Any]) -> tuple[Station, float]:
    """What the station messages say, and the antenna's height above the marker."""
    said: dict[str, Any] = {}
    for message in messages:
        said = vars(message) | said
    height_m, marker = said.get("DF028", 0.0), None
    antenna = np.array([said.get(field, 0.0) for field in ("DF025", "DF026", "DF027")])
    if np.linalg.norm(antenna) > EARTH_RADIUS / 2:
        x, y, z = (antenna - height_m * local_axes_at(antenna)[2]).tolist()
        marker = x, y, z
    described = Station(
        receiver=_text(said, "DF228"),
        antenna=_text(said, "DF030"),
        approximate_ecef_m=marker,
        antenna_serial=_text(said, "DF033"),
    )
    return described, height_m


def antennas(messages: Mapping[int, Any], clock: Clock) -> tuple[Mounting, ...]:
    """The changes of antenna that some messages tell of, given by their offsets."""
    named = {at: m for at, m in messages.items() if m.DF002 in _OF_THE_ANTENNA}
    distinct = {id(m): vars(m) for m in named.values()}
    texts = {key: (_text(said, "DF030"), _text(said, "DF033")) for key, said in distinct.items()}
    since_ns = clock.at(np.array(list(named), np.int64)).tolist()
    return changes(
        Mounting(t, *texts[id(m)]) for t, m in zip(since_ns, named.values(), strict=True)
    )


def _text(said: dict[str, Any], field: str) -> str:
    letters = (str(letter) for key, letter in said.items() if key.startswith(f"{field}_"))
    return "".join(letter for letter in letters if letter.isprintable()).rstrip()
