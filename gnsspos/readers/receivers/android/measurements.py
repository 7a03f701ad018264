"""Android GnssLogger text: pseudoranges from the clock and the transmit times of `Raw` lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from gnsspos.alerts import Alert
from gnsspos.arrays import Bools, Floats, Ints, Records
from gnsspos.errors import GnssposError
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.orbits.glonass import MOSCOW_NS
from gnsspos.geodesy.satellites import BEIDOU, GALILEO, GLONASS, GPS, NAVIC, QZSS, SBAS, system_of
from gnsspos.geodesy.timescales import (
    BEIDOU_LAG_NS,
    DAY_NS,
    SECOND_NS,
    WEEK_NS,
    gps_to_utc,
    nearest,
)
from gnsspos.readers.ephemeris_table import glonass_channels
from gnsspos.readers.phase_flags import Slips, Unmarked
from gnsspos.readers.receivers.android.lines import read_lines
from gnsspos.readers.receivers.signal_table import (
    END_NS,
    Signals,
    carrier_hz,
    channel_warnings,
    epochs_from,
    tabulate,
    wavelengths_m,
)
from gnsspos.readers.request import Parsed, Request
from gnsspos.readers.text import decode
from gnsspos.tables.observations import HALF_CYCLE, Station

# The bits of GnssMeasurement.getState() and getAccumulatedDeltaRangeState().
_CODE_LOCK = 1 << 0 | 1 << 10  # the second is Galileo E1's
_TIME_OF_WEEK = 1 << 3 | 1 << 14  # decoded, or known by other means
_TIME_OF_DAY = 1 << 7 | 1 << 15  # GLONASS, likewise
_MILLISECOND_AMBIGUOUS = 1 << 4
_E1C_SECONDARY_CODE = 1 << 11
_PHASE_VALID = 1 << 0
_PHASE_BROKEN = 1 << 1 | 1 << 2  # reset, or slipped
_HALF_CYCLE_RESOLVED, _HALF_CYCLE_REPORTED = 1 << 3, 1 << 4

_E1C_PERIOD_NS = 100_000_000
_TYPICAL_TRAVEL_NS = 85_000_000
_MAX_TRAVEL_NS = 10 * SECOND_NS
_MAX_SIGMA_NS = 500  # 150 m; phones mark a time that is not yet resolved with a huge sigma
_MAX_CLOCK_NS = 1_000_000  # the clock is reset once it is this far from the phone's GPS time

# By ConstellationType: the system, its Svids, and the Svid before PRN 1.
_CONSTELLATIONS = {
    1: (GPS, range(1, 64), 0),
    2: (SBAS, range(120, 159), 100),
    3: (GLONASS, range(1, 33), 0),  # 93 to 106 give the channel of an unknown satellite
    4: (QZSS, range(193, 207), 192),
    5: (BEIDOU, range(1, 64), 0),
    6: (GALILEO, range(1, 64), 0),
    7: (NAVIC, range(1, 15), 0),
}
# QZSS's satellites that send L1C/B in place of L1 C/A do so under a PRN of their own.
_L1CB_SATELLITES = {203: 4, 204: 5, 205: 8, 206: 9}
# Each system's bands and their attributes. The first of each stands in where the log is silent.
_BANDS = {
    GPS: {1: "CSLXPWYM", 2: "LSXCPWYM", 5: "QIX"},
    SBAS: {1: "C", 5: "IQX"},
    GLONASS: {1: "CP", 2: "CP"},
    QZSS: {1: "CSLXZE", 2: "LSX", 5: "QIX"},
    BEIDOU: {2: "IQX", 1: "PDX", 5: "PDX", 6: "IQX", 7: "IQXDPZ"},
    GALILEO: {1: "CBXAZ", 5: "QIX", 6: "CBX", 7: "QIX"},
    NAVIC: {5: "ABCX", 1: "PDX"},
}
_HALF_BAND_HZ = 5e6  # holds all GLONASS channels


@dataclass
class Carried:
    """What a stream carries from one piece to the next."""

    bias_ns: int | None = None
    discontinuities: int = 0
    unmarked: Unmarked = field(default_factory=Unmarked)


def read(data: bytes, name: str, request: Request) -> Parsed:
    """The observations of a log. It has no ephemerides that we use."""
    lines, warnings = read_lines(data, name)
    if not len(lines):
        raise GnssposError(
            f"{name} is a GnssLogger file with no Raw lines. Turn on 'Measurements' in the app; "
            "some phones do not give them."
        )
    parsed = measured(lines, phone(data), name, request, Carried())
    return replace(parsed, warnings=(*warnings, *parsed.warnings))


def measured(lines: Records, model: str, name: str, request: Request, carried: Carried) -> Parsed:
    """The observations of some `Raw` lines of a phone. None at all is an error."""
    raw, warnings = lines[_knows_time(lines)], list[str]()
    breaks = _clock_breaks(raw, carried)
    time_ns, is_reset = _time_tags(raw, carried)
    satellite, code = _identify(raw)
    range_m = _ranges_m(raw, time_ns, system_of(satellite), code)
    keep = np.isfinite(range_m) & (code != b"")
    nameless = (raw["constellation"] == 3) & (raw["svid"] > 90)
    reasons = {
        "came before the phone knew GPS time": len(lines) - len(raw),
        "give a GLONASS channel but not the satellite": int(np.sum(nameless)),
        "are of unidentified signals": int(np.sum((code == b"") & ~nameless)),
        "have no resolved transmit time": int(np.sum(~keep & (code != b""))),
    }
    why = ", ".join(f"{count} {reason}" for reason, count in reasons.items() if count)
    slips = _slips(raw, Signals(time_ns, satellite, code, {}), breaks)
    if not keep.any():
        carried.unmarked.mark(None, slips)
        raise GnssposError(
            f"{name} gives no range: of its {len(lines)} measurements, {why}. "
            "Log for some minutes under open sky."
        )
    if why:
        warnings.append(
            Alert(
                "measurements_invalid",
                f"{name}: of {len(lines)} measurements, {why}. They were left out.",
                file=name,
            )
        )
    channels = _glonass_channels(raw[keep], satellite[keep], code[keep])
    channels = glonass_channels(request.known) | channels
    untuned = channel_warnings(name, satellite[keep & _has_phase(raw)], channels)
    wavelength_m = wavelengths_m(satellite[keep], code[keep], channels)
    values = {"C": range_m[keep]} | _other_values(raw[keep], wavelength_m)
    table = tabulate(Signals(time_ns[keep], satellite[keep], code[keep], values), request)
    carried.unmarked.mark(table, slips)
    table = replace(
        table,
        station=Station(receiver=model),
        glonass_channels=channels,
        clock_resets_ns=epochs_from(table, time_ns[is_reset]),
    )
    return Parsed("android", table, warnings=(*warnings, *untuned), lacks_orbits=bool(untuned))


def _clock_breaks(raw: Records, carried: Carried) -> Bools:
    """Which lines are of an epoch at which the hardware clock is not continuous."""
    counts = raw["discontinuities"]
    before = counts[:1] if carried.bias_ns is None else carried.discontinuities
    return np.isin(raw["clock_ns"], raw["clock_ns"][np.diff(counts, prepend=before) != 0])


def _slips(raw: Records, lines: Signals, breaks: Bools) -> Iterator[Slips]:
    """A line that gives no range still tells of a slip. So does a break in the hardware clock."""
    broken = ~_has_phase(raw) | (raw["phase_state"] & _PHASE_BROKEN > 0) | breaks
    for code in np.unique(lines.code):
        own = broken & (lines.code == code)
        yield Slips(f"F{code.decode()}", lines.satellite[own], lines.time_ns[own])


def _bias_ns(raw: Records) -> Ints:
    """The phone's estimate of its hardware clock less GPS time."""
    fraction_ns = np.rint(np.nan_to_num(raw["bias_ns"])).astype(np.int64)
    return np.asarray(raw["full_bias_ns"] + fraction_ns)


def _knows_time(raw: Records) -> Bools:
    gps_ns = raw["clock_ns"].astype(float) - _bias_ns(raw)
    return np.asarray((raw["full_bias_ns"] != 0) & (gps_ns > 1024 * WEEK_NS) & (gps_ns < END_NS))


def _time_tags(raw: Records, carried: Carried) -> tuple[Ints, Bools]:
    """Each line's time tag, and whether the clock was reset at it.

    The bias is held for as long as the hardware clock runs on. The phone's newer estimates would
    put its own solution's noise into the clock, and part the ranges from the phases.
    """
    bias_ns = _bias_ns(raw)
    is_reset = np.zeros(len(raw), bool)
    clocks = raw[["clock_ns", "discontinuities"]]
    starts = np.flatnonzero(np.r_[len(raw) > 0, clocks[1:] != clocks[:-1]])
    held: list[int] = []
    counts = raw["discontinuities"][starts].tolist()
    for start, bias, count in zip(starts, bias_ns[starts].tolist(), counts, strict=True):
        last, same = carried.bias_ns, count == carried.discontinuities
        if last is None or not same or abs(bias - last) >= _MAX_CLOCK_NS:
            is_reset[start], last = last is not None, bias
        held.append(last)
        carried.bias_ns, carried.discontinuities = last, count
    held_ns = np.repeat(np.array(held, np.int64), np.diff(np.r_[starts, len(raw)]))
    return raw["clock_ns"] - held_ns, is_reset


def _identify(raw: Records) -> tuple[Ints, NDArray[np.bytes_]]:
    """Each line's satellite and code. The code is empty if either is unknown."""
    satellite, code = np.zeros(len(raw), np.int64), np.zeros(len(raw), "S2")
    for constellation, (system, svids, offset) in _CONSTELLATIONS.items():
        ours = (raw["constellation"] == constellation) & np.isin(raw["svid"], svids)
        satellite[ours] = 100 * system + raw["svid"][ours] - offset
        for place, (band, attributes) in enumerate(_BANDS[system].items()):
            in_band = np.abs(raw["carrier_hz"] - carrier_hz(system, band)) < _HALF_BAND_HZ
            in_band = ours & (in_band | ((place == 0) & ~(raw["carrier_hz"] > 0)))
            code[in_band] = f"{band}{attributes[0]}"
            for attribute in attributes[1:]:
                code[in_band & (raw["attribute"] == ord(attribute))] = f"{band}{attribute}"
    for svid, prn in _L1CB_SATELLITES.items():
        ours = (system_of(satellite) == QZSS) & (raw["svid"] == svid)
        satellite[ours], code[ours & (code == b"1C")] = 100 * QZSS + prn, b"1E"
    return satellite, code


def _ranges_m(raw: Records, time_ns: Ints, system: Ints, code: NDArray[np.bytes_]) -> Floats:
    """Pseudoranges at the time tags; NaN where the transmit time is ambiguous."""
    state, glonass = raw["state"], system == GLONASS
    # Some phones mark GLONASS's time of day as they do the others' time of week.
    resolved = state & np.where(glonass, _TIME_OF_DAY | _TIME_OF_WEEK, _TIME_OF_WEEK) > 0
    # E1's 100 ms secondary code is enough, if the phone's clock is right to a few milliseconds.
    secondary = (system == GALILEO) & (code.astype("S1") == b"1") & ~resolved
    secondary &= (state & _E1C_SECONDARY_CODE > 0) & ~(raw["bias_sigma_ns"] > _MAX_CLOCK_NS)
    usable = (resolved & (state & _CODE_LOCK > 0)) | secondary
    usable &= (state & _MILLISECOND_AMBIGUOUS == 0) & ~(raw["sigma_ns"] > _MAX_SIGMA_NS)

    # ReceivedSvTimeNanos is in the time scale of its own constellation.
    received_ns = np.select(
        [glonass, system == BEIDOU],
        [gps_to_utc(time_ns) + MOSCOW_NS, time_ns - BEIDOU_LAG_NS],
        time_ns,
    )
    period_ns = np.select([glonass, secondary], [DAY_NS, _E1C_PERIOD_NS], WEEK_NS)
    elapsed_ns = received_ns - raw["sent_ns"] % period_ns
    travel_ns = nearest(elapsed_ns, period_ns, np.full(len(raw), _TYPICAL_TRAVEL_NS))
    usable &= np.abs(travel_ns) < _MAX_TRAVEL_NS

    # A signal is measured TimeOffsetNanos after the tag: its rate takes the range back to the tag.
    offset_s = np.nan_to_num(raw["offset_ns"]) / SECOND_NS
    range_m = (travel_ns / SECOND_NS + offset_s) * SPEED_OF_LIGHT
    return np.where(usable, range_m - np.nan_to_num(raw["rate_mps"]) * offset_s, np.nan)


def _has_phase(raw: Records) -> Bools:
    return np.asarray((raw["phase_state"] & _PHASE_VALID > 0) & (np.abs(raw["phase_m"]) > 0))


def _other_values(raw: Records, wavelength_m: Floats) -> dict[str, Floats]:
    half_cycle = raw["phase_state"] & (_HALF_CYCLE_REPORTED | _HALF_CYCLE_RESOLVED)
    moved_m = np.nan_to_num(raw["rate_mps"]) * np.nan_to_num(raw["offset_ns"]) / SECOND_NS
    return {
        "L": np.where(_has_phase(raw), (raw["phase_m"] - moved_m) / wavelength_m, np.nan),
        "F": np.where(half_cycle == _HALF_CYCLE_REPORTED, HALF_CYCLE, 0.0),
        "V": np.where(raw["phase_sigma_m"] > 0, raw["phase_sigma_m"], np.nan),
        "D": -raw["rate_mps"] / wavelength_m,
        "S": raw["cn0_dbhz"],
        "U": np.where(raw["sigma_ns"] > 0, raw["sigma_ns"] / SECOND_NS * SPEED_OF_LIGHT, np.nan),
    }


def _glonass_channels(raw: Records, satellite: Ints, code: NDArray[np.bytes_]) -> dict[int, int]:
    told = (system_of(satellite) == GLONASS) & (code.astype("S1") == b"1") & (raw["carrier_hz"] > 0)
    centre_hz, next_hz = carrier_hz(GLONASS, 1, [0, 1])
    channel = np.rint((raw["carrier_hz"][told] - centre_hz) / (next_hz - centre_hz)).astype(int)
    channels = dict(zip(satellite[told].tolist(), channel.tolist(), strict=True))
    # No more than two satellites share a channel: some phones give the centre for all.
    return {} if len(channels) > 2 and not any(channels.values()) else channels


def phone(data: bytes) -> str:
    """The maker and the model that the head of a log names."""
    found = re.search(rb"Manufacturer: *(.{0,60}?) +Model: *([^,\r\n]{0,60})", data[:4096])
    if not found:
        return "Android"
    return decode(b" ".join(found.groups()).split(b" GNSS Hardware")[0]).strip()
