"""Nominal constellations, and the records that they broadcast.

Each orbit and clock is one smooth function of GPS time, whatever the seed. So a satellite's
successive records agree (to 3 cm for GLONASS), and so do the files of different simulations.
"""

from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Floats, Ints, Records
from gnsspos.geodesy.constants import EARTH_ROTATION
from gnsspos.geodesy.orbits.glonass import J2, J2_RADIUS
from gnsspos.geodesy.orbits.kepler import (
    BEIDOU_ROTATION,
    GEOSTATIONARY_TILT,
    GM,
    GM_GPS,
    KeplerOrbits,
)
from gnsspos.geodesy.satellites import BEIDOU, GLONASS, GPS, SYSTEM_LETTERS, satellite_id, system_of
from gnsspos.geodesy.timescales import (
    BEIDOU_LAG_NS,
    SECOND_NS,
    WEEK_NS,
    from_datetime64,
    utc_to_gps,
)
from gnsspos.tables.ephemerides import KEPLER, KLOBUCHAR, STATE_VECTOR, Ephemerides, Message

# A moderately active ionosphere, in the units of the GPS message.
_ALPHA = (1.8626e-08, 2.2352e-08, -1.1921e-07, -5.9605e-08)
_BETA = (1.2902e05, 6.5536e04, -1.9661e05, -6.5536e04)
# Satellites on opposite sides of a plane share a channel.
CHANNELS = np.array([(1, -4, 5, 6) * 2, (-2, -7, 0, -1) * 2, (4, -3, 3, 2) * 2]).ravel()

_EPOCH_NS = int(from_datetime64("2024-01-01"))
_HALF_J2_M2 = J2 * J2_RADIUS**2 / 2
_SYNCHRONOUS_M, _EQUATORIAL_DEG = 42_164_170.0, 20.0
_LAST_BEIDOU_2 = 18
_CLOCK_SWING_S, _CLOCK_CYCLE = 5e-4, 1e-8  # rad/s: so slow that two terms describe it for hours


@dataclass(frozen=True)
class _Service:
    """How a system broadcasts."""

    renewal_s: int
    lead_s: int
    """How long before its reference time a record is first sent."""
    accuracy_m: float
    message: Message = Message.LNAV
    gm: float = GM_GPS
    rotation: float = EARTH_ROTATION


_SERVICES = {
    "G": _Service(7200, 7200, 2.0),
    "R": _Service(1800, 900, 0.0),
    "E": _Service(600, -660, 3.12, Message.INAV, GM),
    "C": _Service(3600, 0, 2.0, Message.D1D2, GM, BEIDOU_ROTATION),
    "J": _Service(3600, 3600, 2.8),
}


@dataclass(frozen=True)
class _Orbit:
    """At `_EPOCH_NS`. The node is a longitude."""

    name: str
    radius_m: float
    e: float
    inclination_deg: float
    node_deg: float
    anomaly_deg: float
    perigee_deg: float = 0.0


def _walker(names: list[str], planes: int, *shape: float) -> list[_Orbit]:
    """Evenly filled planes, each a little ahead of the one before."""
    radius_m, e, inclination, node = shape
    size = len(names) // planes
    places = (divmod(k, size) for k in range(len(names)))
    return [
        _Orbit(name, radius_m, e, inclination, node + 360 * plane / planes, anomaly)
        for name, (plane, slot) in zip(names, places, strict=True)
        for anomaly in [360 * (slot + plane / planes) / size]
    ]


def _names(letter: str, *prns: int) -> list[str]:
    return [f"{letter}{prn:02d}" for prn in prns]


def _figure_of_eight(names: list[str], longitude: float, e: float, tilt: float) -> list[_Orbit]:
    """Three satellites on one ground track, whose apogee is in the north."""
    return [
        _Orbit(name, _SYNCHRONOUS_M, e, tilt, longitude + 90 + 120 * k, -120 * k, 270)
        for k, name in enumerate(names)
    ]


_ORBITS = (
    *_walker(_names("G", *range(1, 31)), 6, 26_559_800, 0.008, 55, 10),
    *_walker(_names("R", *range(1, 25)), 3, 25_508_000, 0, 64.8, 50),
    *_walker(_names("E", *range(1, 25)), 3, 29_599_800, 0.0003, 56, 85),
    *_walker(_names("C", *range(19, 38), *range(41, 46)), 3, 27_906_100, 0.0007, 55, 0),
    *_figure_of_eight(_names("C", 38, 39, 40), 118, 0.002, 55),
    *(
        _Orbit(f"C{prn:02d}", _SYNCHRONOUS_M, 0.0004, 1, longitude - 70 * prn, 70 * prn)
        for prn, longitude in enumerate((140, 80, 110.5, 160, 58.75), 1)
    ),
    *_figure_of_eight(_names("J", 2, 3, 4), 139, 0.075, 41),
    _Orbit("J07", _SYNCHRONOUS_M, 0.0002, 0.05, 127, 0),
)


def broadcast(systems: str, first_ns: int, last_ns: int) -> Ephemerides:
    """Every satellite's records for a span, sorted by satellite and then by time."""
    tables = [_records(o, first_ns, last_ns) for o in _ORBITS if o.name[0] in systems]
    records = np.concatenate(sorted(tables, key=lambda table: int(table["satellite"][0])))
    glonass = system_of(records["satellite"]) == GLONASS
    klobuchar = np.array([(GPS, first_ns, _ALPHA, _BETA)], KLOBUCHAR)
    return Ephemerides(records[~glonass], _state_vectors(records[glonass]), klobuchar)


def _records(orbit: _Orbit, first_ns: int, last_ns: int) -> Records:
    service, satellite = _SERVICES[orbit.name[0]], satellite_id(orbit.name)
    toe_ns = _reference_times(satellite // 100, first_ns, last_ns)
    records = np.zeros(len(toe_ns), KEPLER)
    records["satellite"], records["message"] = satellite, service.message
    records["toe_ns"] = records["toc_ns"] = toe_ns
    records["sent_ns"] = toe_ns - service.lead_s * SECOND_NS
    records["issue"] = toe_ns // (service.renewal_s * SECOND_NS) % 128
    records["accuracy_m"] = service.accuracy_m
    t = (toe_ns - _EPOCH_NS) / SECOND_NS
    _fill_orbit(records, orbit, t)

    phase, *delays = np.random.default_rng(satellite).uniform(-1, 1, 3)
    records["af0"] = _CLOCK_SWING_S * np.sin(_CLOCK_CYCLE * t + np.pi * phase)
    records["af1"] = _CLOCK_SWING_S * _CLOCK_CYCLE * np.cos(_CLOCK_CYCLE * t + np.pi * phase)
    if orbit.name[0] == "C" and satellite % 100 > _LAST_BEIDOU_2:
        delays[1] = delays[0]  # BeiDou-3 has no B2I, and repeats B1I's
    count = 1 if service.message == Message.LNAV else 2
    records["group_delay_s"][:, :count] = np.round(delays[:count], 2) * 1e-8
    return records


def _reference_times(system: int, first_ns: int, last_ns: int) -> Ints:
    """Round times in the system's own scale, from before the span until after it."""
    step = _SERVICES[SYSTEM_LETTERS[system]].renewal_s * SECOND_NS
    grid = np.arange(first_ns // step - 2, last_ns // step + 2) * step
    if system == GLONASS:
        return utc_to_gps(grid + step // 2)
    return grid + BEIDOU_LAG_NS * (system == BEIDOU)


def _fill_orbit(records: Records, orbit: _Orbit, t: Floats) -> None:
    """The elements `t` seconds after the epoch, with the Earth's flattening to first order."""
    service, a = _SERVICES[orbit.name[0]], orbit.radius_m
    tilted = orbit.name[0] == "C" and orbit.inclination_deg < _EQUATORIAL_DEG
    inclination, node, anomaly, perigee = np.radians(
        [orbit.inclination_deg, orbit.node_deg, orbit.anomaly_deg, orbit.perigee_deg]
    )
    flattening = 0.0 if tilted else _HALF_J2_M2 / a**2
    cos, sin = np.cos(inclination), np.sin(inclination)
    kepler_motion = np.sqrt(GM / a**3)
    node_rate = -3 * flattening * kepler_motion * cos
    motion = kepler_motion * (1 + flattening * (12 * cos**2 - 3))
    if a == _SYNCHRONOUS_M:  # station keeping holds the longitude
        motion = service.rotation - node_rate
    radius = a * (1 - 1.5 * flattening * (3 * cos**2 - 1))
    node = node + (node_rate - service.rotation) * t
    if tilted:
        inclination, node, turn = _in_tilted_frame(inclination, node)
        perigee = perigee + turn
    lag_ns = BEIDOU_LAG_NS * (orbit.name[0] == "C")
    of_week_s = (records["toe_ns"] - lag_ns) % WEEK_NS / SECOND_NS
    for name, value in {
        "sqrt_a": np.sqrt(radius),
        "e": orbit.e,
        "m0": _wrapped(anomaly + motion * t),
        "delta_n": motion - np.sqrt(service.gm / radius**3),
        "omega0": _wrapped(node + service.rotation * of_week_s),
        "omega_dot": node_rate,
        "omega": _wrapped(perigee),
        "i0": inclination,
        "crc": flattening * a * sin**2 / 2,
        "cus": flattening * sin**2 / 4,
    }.items():
        records[name] = value


def _in_tilted_frame(inclination: float, node: Floats) -> tuple[Floats, Floats, Floats]:
    """The inclination, node and shift of the perigee in BeiDou's frame, tilted 5° about x."""
    sin, cos = np.sin(-GEOSTATIONARY_TILT), np.cos(-GEOSTATIONARY_TILT)
    tilt = np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]])
    ascending = np.array([np.cos(node), np.sin(node), 0 * node])
    pole = np.sin(inclination) * np.array([np.sin(node), -np.cos(node), 0 * node])
    pole[2] = np.cos(inclination)
    ascending, pole = tilt @ ascending, tilt @ pole
    turn = np.arctan2(ascending[2], pole[0] * ascending[1] - pole[1] * ascending[0])
    return np.arccos(pole[2]), np.arctan2(pole[0], -pole[1]), turn


def _state_vectors(records: Records) -> Records:
    vectors = np.zeros(len(records), STATE_VECTOR)
    position, velocity, _ = KeplerOrbits(records).at(np.arange(len(records)), 0.0 * records["e"])
    vectors["satellite"], vectors["toe_ns"] = records["satellite"], records["toe_ns"]
    vectors["channel"] = CHANNELS[records["satellite"] % 100 - 1]
    vectors["clock_s"], vectors["clock_rate"] = records["af0"], records["af1"]
    vectors["position_m"], vectors["velocity_mps"] = position.T, velocity.T
    return vectors


def _wrapped(angle: Floats) -> Floats:
    return np.asarray((angle + np.pi) % (2 * np.pi) - np.pi)
