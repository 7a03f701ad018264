"""What files hold, as plain values for `gnsspos info`."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gnsspos.arrays import Ints
from gnsspos.geodesy.satellites import GLONASS, SYSTEM_LETTERS, satellite_name, system_of
from gnsspos.geodesy.timescales import SECOND_NS, iso
from gnsspos.readers.ephemeris_table import of_orbits, reference_times
from gnsspos.readers.inputs import File
from gnsspos.readers.request import Parsed
from gnsspos.tables.ephemerides import Ephemerides
from gnsspos.tables.observations import Observations, Occupation


def summarise(file: File, parsed: Parsed) -> dict[str, Any]:
    """One file's facts. The epochs of navigation data are its distinct reference times."""
    facts: dict[str, Any] = {"name": file.name, "kind": file.kind, **_times(np.zeros(0, np.int64))}
    facts["satellites"] = []
    if parsed.ephemerides is not None:
        facts |= _navigation(parsed.ephemerides)
    if parsed.observations is not None:
        facts |= _log(parsed.observations)
    if parsed.product is not None:
        product: Any = parsed.product
        facts |= product.describe()
    services = [own.describe() for own in parsed.corrections]
    if services and parsed.observations is None and parsed.ephemerides is None:
        heard = [own.records["heard_ns"] for own in parsed.corrections]
        facts |= _times(np.unique(np.concatenate(heard)))
        facts["satellites"] = _names(
            np.hstack([c.records["satellite"] for c in parsed.corrections])
        )
    if not parsed.is_dated:
        facts |= _undated(facts, parsed.observations)
        services = [own | {"first": None, "last": None} for own in services]
    if services:
        facts["corrections"] = services
    return {**facts, **parsed.details, "checksum": file.checksum, "warnings": list(parsed.warnings)}


def _times(time_ns: Ints) -> dict[str, Any]:
    first, last = (str(iso(time_ns[at])) for at in (0, -1)) if len(time_ns) else (None, None)
    return {"epochs": len(time_ns), "first": first, "last": last}


def _undated(facts: dict[str, Any], log: Observations | None) -> dict[str, Any]:
    """Without the year's leap seconds, GLONASS's tags cannot be set beside the others'."""
    if log is not None and len(others := log.epoch[system_of(log.satellite) != GLONASS]):
        facts = _times(log.time_ns[np.unique(others)])
    of_day = [facts[end].partition("T")[2] for end in ("first", "last") if facts[end]]
    return {"epochs": facts["epochs"], "first": None, "last": None, "times_of_day": of_day}


def _names(satellites: Ints) -> list[str]:
    return sorted(map(satellite_name, np.unique(satellites).tolist()))


def _letters(systems: Ints) -> list[str]:
    return [SYSTEM_LETTERS[system] for system in np.unique(systems)]


def _navigation(ephemerides: Ephemerides) -> dict[str, Any]:
    satellites = of_orbits(ephemerides, "satellite")
    return {
        **_times(np.unique(reference_times(ephemerides))),
        "satellites": _names(satellites),
        "ephemerides": len(satellites),
        "ionosphere": _letters(ephemerides.klobuchar["system"]),
    }


def _log(log: Observations) -> dict[str, Any]:
    steps = np.diff(log.time_ns)
    position = log.station.approximate_ecef_m
    return {
        **_times(log.time_ns),
        "interval_s": round(float(np.median(steps)) / SECOND_NS, 3) if len(steps) else None,
        "satellites": _names(log.satellite),
        "signals": _signals(log),
        "marker": log.station.marker,
        "receiver": log.station.receiver,
        "antenna": log.station.antenna,
        "antenna_enu_m": log.antenna_enu_m[:1].ravel().tolist(),
        "approximate_ecef_m": position and list(position),
        "marker_type": log.station.marker_type,
        "occupations": [_occupation(stay) for stay in log.station.occupations],
        "events": len(log.station.events),
    }


def _occupation(stay: Occupation) -> dict[str, Any]:
    first, last = map(str, iso([stay.first_ns, stay.last_ns]))
    height_m = stay.antenna_height_m
    return {"marker": stay.marker, "first": first, "last": last, "antenna_height_m": height_m}


def _signals(log: Observations) -> dict[str, dict[str, int]]:
    """For each system, how many values each code has."""
    systems = system_of(log.satellite)
    signals: dict[str, dict[str, int]] = {letter: {} for letter in _letters(systems)}
    for code in _measured(log.columns):
        counts = np.bincount(systems[~np.isnan(log.columns[code])])
        for system in np.flatnonzero(counts):
            signals[SYSTEM_LETTERS[system]][code] = int(counts[system])
    return signals


def _measured(codes: Iterable[str]) -> list[str]:
    return sorted(code for code in codes if code[0] in "CLDS")
