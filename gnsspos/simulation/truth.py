"""The files that state a simulation's truth."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.frames import geodetic
from gnsspos.geodesy.satellites import SYSTEM_LETTERS, satellite_name
from gnsspos.geodesy.timescales import from_datetime64, iso
from gnsspos.simulation.journey import NO_STAY, stay_name
from gnsspos.simulation.measurements import Instrument, Measured
from gnsspos.simulation.receiver import Marks, Receiver, clock_model
from gnsspos.simulation.scenario import Scenario


def describe(
    scenario: Scenario, receiver: Receiver, marks: Marks, instrument: Instrument
) -> dict[str, Any]:
    """All of the truth that is not a series, for JSON."""
    jumps = np.flatnonzero(receiver.jump_ms)
    blunders, slips = np.concatenate(instrument.blunders), np.concatenate(instrument.slips)
    model = clock_model(scenario)
    return {
        "simulated": True,
        "scenario": {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in asdict(scenario).items()
        },
        "epochs": int(receiver.logged.sum()),
        "ecef_m": receiver.marker_ecef_m[0].round(4).tolist(),
        "clock": {"name": model.name, **model.parameters},
        "system_bias_m": {
            letter: float(instrument.system_bias_m[SYSTEM_LETTERS.index(letter)])
            for letter in scenario.systems
        },
        "jumps": [
            {"time": time, "size_ms": int(receiver.jump_ms[epoch])}
            for time, epoch in zip(iso(receiver.time_ns[jumps]).tolist(), jumps, strict=True)
        ],
        "blunders": [
            {"time": time, "satellite": satellite_name(satellite), "size_m": size}
            for time, (_, satellite, size) in zip(
                iso(receiver.time_ns[blunders["epoch"]]).tolist(), blunders.tolist(), strict=True
            )
        ],
        "slips": [
            {
                "time": time,
                "satellite": satellite_name(satellite),
                "cycles": cycles.tolist()[: scenario.frequencies],
                "flagged": flagged,
            }
            for time, (_, satellite, cycles, flagged) in zip(
                iso(receiver.time_ns[slips["epoch"]]).tolist(), slips.tolist(), strict=True
            )
        ],
        "faulty_satellite": None
        if instrument.faulty is None
        else satellite_name(instrument.faulty),
        "fault_times": _fault_times(scenario),
        "occupations": _occupations(receiver),
        "events": [
            {"time": time, "ecef_m": place}
            for time, place in zip(
                iso(marks.time_ns).tolist(), marks.marker_ecef_m.round(4).tolist(), strict=True
            )
        ],
    }


def _fault_times(scenario: Scenario) -> dict[str, str]:
    """When each fault that has a time begins, under the name of its setting."""
    start_ns = from_datetime64(scenario.start)
    return {name: str(iso(start_ns + ns)) for name, ns in scenario.timed_faults.items()}


def _occupations(receiver: Receiver) -> list[dict[str, Any]]:
    epochs = np.flatnonzero(receiver.logged & (receiver.stay != NO_STAY))
    stays = np.split(epochs, np.flatnonzero(np.diff(receiver.stay[epochs])) + 1)
    return [
        {
            "marker": stay_name(int(receiver.stay[own[0]])),
            "first": str(iso(receiver.time_ns[own[0]])),
            "last": str(iso(receiver.time_ns[own[-1]])),
            "antenna_height_m": float(receiver.antenna_height_m[own[0]]),
            "ecef_m": receiver.marker_ecef_m[own[0]].round(4).tolist(),
        }
        for own in stays
        if len(own)
    ]


def append_reflections(path: Path, time_ns: Ints, measured: Measured, first: bool) -> None:
    """By how much each reflected signal of some epochs is too long."""
    rows = np.flatnonzero(measured.reflection_m)
    columns = (
        iso(time_ns)[measured.epoch[rows]],
        measured.satellite[rows],
        measured.reflection_m[rows],
    )
    with path.open("a", encoding="ascii", newline="\n") as file:
        file.write("time,satellite,excess_m\n" * first)
        for time, satellite, excess_m in zip(*columns, strict=True):
            file.write(f"{time},{satellite_name(satellite)},{excess_m:.3f}\n")


def write_clock(path: Path, receiver: Receiver) -> None:
    """The receiver clock at each epoch, jumps included."""
    columns = {"clock_m": (receiver.clock_m, 4), "clock_rate_mps": (receiver.clock_rate_mps, 5)}
    _write_series(path, receiver.time_ns, columns)


def write_trajectory(path: Path, receiver: Receiver) -> None:
    """The marker's path, as `--reference` takes it."""
    latitude, longitude, height = geodetic(receiver.marker_ecef_m)
    angles = {"lat_deg": (np.degrees(latitude), 9), "lon_deg": (np.degrees(longitude), 9)}
    _write_series(path, receiver.time_ns, angles | {"height_m": (height, 4)})


def _write_series(path: Path, time_ns: Ints, columns: dict[str, tuple[Floats, int]]) -> None:
    """A CSV file from each column's values and number of decimals."""
    line = "%s" + "".join(f",%.{decimals}f" for _, decimals in columns.values()) + "\n"
    rows = zip(iso(time_ns), *(values for values, _ in columns.values()), strict=True)
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(",".join(["time", *columns]) + "\n")
        file.writelines(line % row for row in rows)
