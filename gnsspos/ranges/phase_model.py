"""What a carrier phase holds beyond its code's path, and where its ambiguity may change."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.geodesy.attitude import is_turning, wind_up_cycles
from gnsspos.ranges.antennas.satellites import number_of
from gnsspos.ranges.geometry import Lines
from gnsspos.ranges.phases import Carriers
from gnsspos.ranges.signals import BANDS
from gnsspos.ranges.transmission import Ranges
from gnsspos.tables.by_satellite import BySatellite
from gnsspos.tables.rows import OrbitSource, PhaseFlag, Phases

Columns = dict[str, NDArray[Any]]


def model_phases(
    ranges: Ranges, carriers: Carriers, rows: slice, lines: Lines, path_m: Floats, length_m: Floats
) -> tuple[Columns, Columns]:
    """Some rows' columns for `finish_phases`, and their effects, given the path (n, 2) between
    the mean phase centres and the wavelengths."""
    band, antenna = BANDS.take(ranges.signals.code[rows]), lines.sent.antenna.astype(np.intp)
    effects, turning = {}, np.zeros(len(band), bool)
    if satellites := ranges.satellite_antennas:
        x, y, z = lines.in_body
        nadir, azimuth = np.arctan2(np.hypot(x, y), -z), np.arctan2(x, y) + np.float32(np.pi)
        number = number_of(antenna)
        effects["satellite_variation"] = satellites.variations.at(number, band, nadir, azimuth)
        turns = satellites.turns.take(number, axis=1)
        turning = (antenna >= 0) & is_turning(turns, lines.sat, lines.normal, lines.sun)
    if receiver := ranges.receiver_antenna:
        place = receiver.place(ranges.antenna[lines.epoch], ranges.satellite[rows])
        zenith = np.float32(np.pi / 2) - lines.elevation
        effects["receiver_variation"] = receiver.variations.at(place, band, zenith, lines.azimuth)
    biased = np.isfinite(lines.sent.phase_bias_m)
    if ranges.has_phase_biases:
        effects["phase_bias"] = np.where(biased, lines.sent.phase_bias_m, 0)
    misclosure = carriers.cycles[rows] * length_m - sum(effects.values(), path_m)
    misclosure[turning] = np.nan
    columns = {
        "misclosure_m": misclosure,
        "wavelength_m": length_m,
        "wind_up": wind_up_cycles(lines.body, lines.axes, lines.rough_unit),
        "turning": turning,
        "biased": biased,
    }
    return columns, {name: values[:, 0] for name, values in effects.items()}


def finish_phases(
    ranges: Ranges, carriers: Carriers, used: Bools, memory: Columns, columns: Columns,
    effects: Columns,
) -> Phases:  # fmt: skip
    """Add what runs along each satellite's rows: the wind-up's whole turns, and the lock."""
    sent = ranges.transmitters
    misclosure, wavelength = columns["misclosure_m"], columns["wavelength_m"]
    cycles = _unwrapped(columns["wind_up"], ranges.satellite, memory)
    misclosure -= cycles[:, None] * wavelength

    present = np.isfinite(misclosure)
    lost = _lost_lock(ranges, carriers, columns, present & used[:, None], memory)
    flags = lost * np.int8(PhaseFlag.LOST_LOCK)
    flags |= carriers.half_cycle * np.int8(PhaseFlag.HALF_CYCLE)
    flags |= sent.integer * np.int8(PhaseFlag.INTEGER)
    return Phases(
        misclosure_m=misclosure,
        wavelength_m=wavelength,
        flags=flags * present,
        reported_sigma_m=carriers.reported_sigma_m,
        orbit_sigma_m=sent.phase_sigma_m,
        interpolation_sigma_m=sent.interpolation_sigma_m,
        effects_m={"wind_up": (cycles * wavelength[:, 0]).astype(np.float32), **effects},
        antenna_calibrated=bool(ranges.receiver_antenna and ranges.receiver_antenna.calibrated),
    )


def _unwrapped(cycles: Floats, satellite: Ints, memory: Columns) -> Floats:
    """Without the steps of a whole cycle, from each satellite's first row on."""
    along = BySatellite(satellite, np.flatnonzero(np.isfinite(cycles)), memory)
    own = cycles[along.index]
    wraps = np.nan_to_num(np.rint(own - along.previous("wind-up", own, np.nan)))
    cycles[along.index] = own - along.running("turns of wind-up", wraps.astype(np.int32))
    return cycles


def _lost_lock(
    ranges: Ranges, carriers: Carriers, columns: Columns, usable: Bools, memory: Columns
) -> Bools:
    """Whether each usable phase may have another ambiguity than its satellite's previous one.

    The model breaks an arc as the receiver does: by a turn that may go either way round, and by
    a change of products or of antenna.
    """
    scale = np.minimum(ranges.transmitters.source, np.int8(OrbitSource.CORRECTED))
    every = BySatellite(ranges.satellite, np.arange(len(scale)), memory)
    turns = every.in_time(
        every.running("turning", columns["turning"][every.index].astype(np.int32))
    )
    seams = ranges.clock_files[ranges.epoch] * (scale == OrbitSource.PRECISE)
    # Several small numbers as one, which changes if any of them does.
    model = (turns.astype(np.int64) * 256 + ranges.antenna[ranges.epoch]) * 4 + scale
    lost = np.zeros(usable.shape, bool)
    for side in range(2):
        along = BySatellite(ranges.satellite, np.flatnonzero(usable[:, side]), memory)
        rows = along.index
        state = (model[rows] * 2 + columns["biased"][rows, side]) * 256 + carriers.signal[
            rows, side
        ]
        before = along.previous(f"phase {side}", state, -1)
        count = carriers.losses[:, side].take(rows) + seams.take(rows)
        lost[rows, side] = along.changed(f"losses {side}", count) | (before != state) & (
            before >= 0
        )
    return lost
