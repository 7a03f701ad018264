"""From the cells of an RTCM 3 stream's measurement messages to its signals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gnsspos.arrays import Bools, Floats, Records
from gnsspos.geodesy.satellites import GLONASS, system_of
from gnsspos.readers.receivers.locks import LastPhases, Locks, successive_phases, with_flags
from gnsspos.readers.receivers.rtcm3.cells import NO_CHANNEL
from gnsspos.readers.receivers.rtcm3.legacy import PHASE_WRAP_CYCLES
from gnsspos.readers.receivers.signal_table import Signals, wavelengths_m

_BIAS_FIELDS = {b"1C": "DF423", b"1P": "DF424", b"2C": "DF425", b"2P": "DF426"}
_NO_BIAS_M = -655.35


def without_repeats(cells: Records) -> Records:
    """While a system comes as MSM, its legacy messages add only other names for the same phases."""
    if cells["is_legacy"].all() or not cells["is_legacy"].any():
        return cells
    keep, systems, time_ns = (
        np.ones(len(cells), bool),
        system_of(cells["satellite"]),
        cells["time_ns"],
    )
    for system in np.unique(systems[~cells["is_legacy"]]):
        msm_ns = time_ns[(systems == system) & ~cells["is_legacy"]]
        during = (time_ns >= msm_ns.min()) & (time_ns <= msm_ns.max())
        keep &= ~(cells["is_legacy"] & (systems == system) & during)
    return cells[keep]


def channels_of(cells: Records) -> dict[int, int]:
    """The GLONASS channels that the measurements themselves give."""
    told = (system_of(cells["satellite"]) == GLONASS) & (cells["channel"] != NO_CHANNEL)
    return dict(cells[["satellite", "channel"]][told].tolist())


def signals_of(
    cells: Records,
    channels: Mapping[int, int],
    biases: Mapping[int, Any],
    last: LastPhases | None = None,
) -> Signals:
    """`biases` are the messages 1230, by their offsets."""
    satellite, code = cells["satellite"].astype(np.int64), cells["code"].copy()
    wavelength_m = wavelengths_m(satellite, code, channels)
    values = {
        "C": cells["range_m"],
        "L": (cells["phase_m"] + _alignment_m(cells, biases)) / wavelength_m,
        "D": -cells["rate_mps"] / wavelength_m,
        "S": cells["cn0_dbhz"],
    }
    signals = Signals(cells["time_ns"], satellite, code, values)
    if cells["is_legacy"].any():
        both = last.before(signals) if last else signals
        count = len(both.time_ns) - len(cells)
        wraps = _wraps(both, channels, np.append(np.zeros(count, bool), cells["is_legacy"]))
        values["L"] -= PHASE_WRAP_CYCLES * wraps[count:]
    locks = Locks(cells["least_lock_s"], cells["most_lock_s"], cells["half_cycle"])
    return with_flags(signals, locks, last)


def _alignment_m(cells: Records, biases: Mapping[int, Any]) -> Floats:
    """What aligns GLONASS's phases with its codes, by the latest message 1230 or else the first."""
    alignment_m = np.zeros(len(cells))
    glonass = system_of(cells["satellite"]) == GLONASS
    for code, name in _BIAS_FIELDS.items() if biases else ():
        stated = np.array([0.0 if m.DF421 else getattr(m, name, 0.0) for m in biases.values()])
        rows = np.flatnonzero(glonass & (cells["code"] == code))
        latest = np.searchsorted(list(biases)[1:], cells["offset"][rows])
        alignment_m[rows] = np.where(stated > _NO_BIAS_M, stated, 0.0)[latest]
    return alignment_m


def _wraps(signals: Signals, channels: Mapping[int, int], is_legacy: Bools) -> Floats:
    """How often each legacy phase has been moved since its signal's first."""
    now, before = successive_phases(signals)
    wavelength_m = wavelengths_m(signals.satellite, signals.code, channels)
    excess = signals.values["L"] - signals.values["C"] / wavelength_m
    steps = np.rint((excess[now] - excess[before]) / PHASE_WRAP_CYCLES) * is_legacy[now]
    total, opens = np.cumsum(steps), before != np.roll(now, 1)
    wraps = np.zeros(len(is_legacy))
    wraps[now] = total - (total - steps)[opens][np.cumsum(opens) - 1]
    return wraps
