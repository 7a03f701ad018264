"""From a list of tracked signals to the observation table."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gnsspos.alerts import Alert
from gnsspos.arrays import Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.satellites import (
    GLONASS,
    GPS,
    NAVIC,
    SATELLITE_IDS,
    SBAS,
    SYSTEM_LETTERS,
    satellite_name,
    system_of,
)
from gnsspos.geodesy.signals import frequency_hz
from gnsspos.geodesy.timescales import WEEK_NS
from gnsspos.readers.request import Request
from gnsspos.tables.observations import Observations

LAST_WEEK = 9999  # in the year 2171; a later time is damage, and would soon overflow 64 bits
END_NS = LAST_WEEK * WEEK_NS
_GOES_WITH = {"U": "C", "V": "L", "F": "L"}


@frozen
class Signals:
    """A row for each signal, satellite and epoch, in any order. Of repeats, the first counts."""

    time_ns: Ints
    satellite: Ints
    code: NDArray[np.bytes_]
    """RINEX 3.04 band and attribute, such as `1C`."""
    values: Mapping[str, Floats]
    """By the letter that starts their column's name: C, L, D, S, U, V or F."""


def tabulate(signals: Signals, request: Request) -> Observations:
    """A row for each satellite and epoch, with the columns that the request wants."""
    time_ns, epoch = np.unique(signals.time_ns, return_inverse=True)
    keys, row = np.unique(epoch * SATELLITE_IDS + signals.satellite, return_inverse=True)
    columns: dict[str, Floats] = {}
    for system, filled in _filled_columns(signals).items():
        wanted = request.codes(SYSTEM_LETTERS[system], tuple(filled))
        for name, source in filled.items():
            if name in wanted or f"{_GOES_WITH.get(name[0])}{name[1:]}" in wanted:
                if name not in columns:
                    columns[name] = np.full(len(keys), np.nan, "f4" if name[0] in "FV" else "f8")
                backwards = source[::-1]  # of repeats, the last to be assigned stays
                columns[name][row[backwards]] = signals.values[name[0]][backwards]
    return Observations(
        time_ns=time_ns,
        antenna_enu_m=np.zeros((len(time_ns), 3)),
        epoch=(keys // SATELLITE_IDS).astype(np.int32),
        satellite=(keys % SATELLITE_IDS).astype(np.int16),
        columns=columns,
    )


def epochs_from(table: Observations, time_ns: Ints) -> tuple[int, ...]:
    """The table's first epoch at or after each of these times."""
    index = np.unique(np.searchsorted(table.time_ns, time_ns))
    return tuple(table.time_ns[index[index < len(table.time_ns)]].tolist())


def wavelengths_m(satellite: Ints, code: NDArray[np.bytes_], channels: Mapping[int, int]) -> Floats:
    """Each signal's wavelength; NaN for a GLONASS satellite whose channel is not known."""
    channel = np.where(system_of(np.arange(SATELLITE_IDS)) == GLONASS, np.nan, 0.0)
    channel[list(channels)] = list(channels.values())
    band = code.astype("S1").view(np.uint8) - ord("0")
    return SPEED_OF_LIGHT / carrier_hz(system_of(satellite), band, channel[satellite])


def carrier_hz(system: ArrayLike, band: ArrayLike, channel: ArrayLike = 0) -> Floats:
    """As `frequency_hz`, and for SBAS and NavIC too, which share GPS's L1 and L5."""
    return frequency_hz(np.where(np.isin(system, (SBAS, NAVIC)), GPS, system), band, channel)


def unidentified_warnings(name: str, count: int) -> list[str]:
    """A warning if any measurements were of an unknown satellite or signal."""
    return (
        [
            Alert(
                "unidentified_signals",
                f"{name}: skipped {count} measurement(s) of unidentified signals.",
                file=name,
                count=count,
            )
        ]
        if count
        else []
    )


def channel_warnings(name: str, satellite: Ints, channels: Mapping[int, int]) -> list[str]:
    """A warning if some of these satellites are GLONASS's, and have no known wavelength."""
    untuned = set(np.unique(satellite[system_of(satellite) == GLONASS]).tolist()) - set(channels)
    names = " ".join(map(satellite_name, sorted(untuned)))
    fault = f"{name} does not give the channels of {names}, so their phases are left out."
    return (
        [
            Alert(
                "no_glonass_channels", f"{fault} Add GLONASS's navigation data for them.", file=name
            )
        ]
        if untuned
        else []
    )


def _filled_columns(signals: Signals) -> dict[int, dict[str, Ints]]:
    """By system, and for each column that has values: the signals that fill it."""
    key = system_of(signals.satellite).astype(np.int32) << 16 | signals.code.astype("S2").view(
        ">u2"
    )
    order = np.argsort(key, kind="stable")
    has = {letter: np.isfinite(values) for letter, values in signals.values.items()}
    has |= {letter: has[letter] & has["L"] for letter in "FV" if letter in has}
    filled: dict[int, dict[str, Ints]] = {}
    for first, stop in pairwise([*np.flatnonzero(np.diff(key[order], prepend=-1)), len(key)]):
        own, (system, code) = order[first:stop], divmod(int(key[order[first]]), 1 << 16)
        columns = filled.setdefault(system, {})
        for letter, present in has.items():
            if len(source := own[present[own]]):
                columns[letter + code.to_bytes(2, "big").decode()] = source
    return filled
