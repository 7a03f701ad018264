"""A whole simulation, from a scenario to a folder of files."""

import json
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gnsspos.arrays import Bools, Records
from gnsspos.errors import GnssposError
from gnsspos.geodesy.timescales import timeline_key
from gnsspos.output.atomic import PathLike, replacing
from gnsspos.progress import progress
from gnsspos.readers.ephemeris_table import glonass_channels
from gnsspos.simulation import rinex, truth
from gnsspos.simulation.constellations import broadcast
from gnsspos.simulation.corrections import messages, service
from gnsspos.simulation.faults import faulty_satellite
from gnsspos.simulation.measurements import Instrument
from gnsspos.simulation.products.analysis import Analysis
from gnsspos.simulation.products.files import WRITERS
from gnsspos.simulation.propagation import Sky
from gnsspos.simulation.receiver import Receiver, draw_marks, draw_receiver
from gnsspos.simulation.scenario import Scenario
from gnsspos.simulation.sky_errors import with_record_errors
from gnsspos.tables.ephemerides import Ephemerides
from gnsspos.tables.slicing import cut

_OBSERVATIONS, _NAVIGATION, _TRUTH = "site.obs", "site.nav", "truth.json"
_CLOCK, _TRAJECTORY, _REFLECTIONS = "truth-clock.csv", "reference.csv", "truth-reflections.csv"
_HAS, _SSR, _ANTENNAS = "site-has.sbf", "site-ssr.rtcm3", "site.atx"
_CHUNK = 240  # epochs in memory at once
_NEIGHBOUR_MS = 7_200_000


@dataclass(frozen=True)
class Simulation:
    """What `simulate` wrote. `truth` is the content of truth.json."""

    directory: Path
    truth: dict[str, Any]

    @property
    def files(self) -> list[Path]:
        """The observation and navigation files, as `gnsspos.solve` takes them."""
        return [self.directory / _OBSERVATIONS, self.directory / _NAVIGATION]

    @property
    def products(self) -> list[Path]:
        """The precise orbits, clocks, biases and antennas, if the scenario asked for them."""
        return [self.directory / name for name in WRITERS if self.truth["scenario"]["products"]]

    @property
    def corrections(self) -> list[Path]:
        """The corrections and the antennas, if the scenario asked for them."""
        own = [name for name in (_HAS, _SSR) if name in self.truth["files"]]
        return [self.directory / name for name in own + [_ANTENNAS] * len(own)]

    @property
    def reference(self) -> tuple[float, float, float] | Path:
        """The true point, or the file of the true path, as `gnsspos.solve` takes it."""
        x, y, z = self.truth["ecef_m"]
        return self.directory / _TRAJECTORY if _TRAJECTORY in self.truth["files"] else (x, y, z)


def simulate(directory: PathLike, scenario: Scenario | None = None) -> Simulation:
    """Write simulated RINEX files and their truth.

    An earlier simulation in the directory is replaced. No other file is.
    """
    directory, scenario = Path(directory), scenario or Scenario()
    receiver = draw_receiver(scenario, np.random.default_rng([0, scenario.seed]))
    names = [_TRAJECTORY] if scenario.marker_moves else []
    names += [_REFLECTIONS] if scenario.buildings_m else []
    names += list(WRITERS) if scenario.products else []
    if scenario.corrections != "none":
        names += [_HAS if scenario.corrections == "has" else _SSR]
        names += [] if scenario.products else [_ANTENNAS]
    names += [_TRUTH, _CLOCK, _NAVIGATION, _OBSERVATIONS]  # a full disk is laid to the last
    try:
        earlier = _earlier_files(directory, names)
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise GnssposError(
            f"cannot use {directory} as a folder: {str(error.strerror).lower()}. Choose another."
        ) from None
    with ExitStack() as stack:
        drafts = {name: stack.enter_context(replacing(directory / name)) for name in names}
        facts = _write(drafts, scenario, receiver) | {"files": sorted(names)}
        drafts[_TRUTH].write_text(json.dumps(facts, indent=2) + "\n", encoding="ascii")
    for name in _TRAJECTORY, _REFLECTIONS, _HAS, _SSR, *WRITERS:
        if name in earlier and name not in names:
            (directory / name).unlink(missing_ok=True)
    return Simulation(directory, facts)


def _earlier_files(directory: Path, wanted: list[str]) -> list[str]:
    """The files of an earlier simulation here. Any other file that is in the way is an error."""
    try:
        facts = json.loads((directory / _TRUTH).read_bytes())
        earlier = list(facts["files"]) if facts["simulated"] is True else []
    except (OSError, ValueError, LookupError, TypeError):
        earlier = []
    for name in wanted:
        if (directory / name).exists() and name not in earlier:
            raise GnssposError(
                f"{directory / name} exists, and no {_TRUTH} beside it lists it as simulated. "
                "Move it, or choose another folder."
            )
    return earlier


def _write(paths: dict[str, Path], scenario: Scenario, receiver: Receiver) -> dict[str, Any]:
    """Write all but truth.json, and return its content."""
    first_ns, last_ns = receiver.time_ns[[0, -1]].tolist()
    ephemerides = broadcast(scenario.systems, first_ns, last_ns)
    sky = Sky(ephemerides, turning=scenario.errors == "correlated" and scenario.motion != "static")
    faulty = faulty_satellite(scenario, sky, receiver)
    rng = np.random.default_rng([1, scenario.seed])
    instrument = Instrument(scenario, sky.satellites, faulty, rng)
    marks = draw_marks(scenario, np.random.default_rng([0, scenario.seed]))
    with paths[_OBSERVATIONS].open("wb") as file:
        file.write(rinex.observation_header(scenario, receiver, glonass_channels(ephemerides)))
    events = rinex.event_records(scenario, receiver, marks)
    used = _append_epochs(paths, scenario, receiver, sky, instrument, events)
    if not used.any():
        raise GnssposError(
            f"no satellite of {scenario.systems} rises at that position. Add another system."
        )
    heard = _heard(ephemerides, used)
    if scenario.errors == "correlated":
        heard = with_record_errors(heard)
        heard = heard if scenario.corrections == "none" else service.with_orbit_errors(heard)
    with paths[_NAVIGATION].open("wb") as file:
        file.writelines(rinex.navigation_file(scenario, heard))
    if scenario.has_antennas:
        seen = np.unique(sky.orbits.records["satellite"][used])
        analysis = Analysis(scenario, seen, first_ns, last_ns)
        for name in WRITERS.keys() & paths.keys():
            with paths[name].open("w", encoding="ascii", newline="\n") as text:
                text.writelines(WRITERS[name](analysis))
        for name in {_HAS, _SSR} & paths.keys():
            sent = service.updates(scenario, analysis, heard, first_ns, last_ns)
            of_igs = scenario.corrections == "igs"
            with paths[name].open("wb") as file:
                file.writelines(messages.sbf(sent) if name == _HAS else messages.rtcm(sent, of_igs))
    logged = cut(receiver, np.flatnonzero(receiver.logged))
    truth.write_clock(paths[_CLOCK], logged)
    if _TRAJECTORY in paths:
        truth.write_trajectory(paths[_TRAJECTORY], logged)
    return truth.describe(scenario, receiver, marks, instrument)


def _append_epochs(
    paths: dict[str, Path],
    scenario: Scenario,
    receiver: Receiver,
    sky: Sky,
    instrument: Instrument,
    events: dict[int, bytes],
) -> Bools:
    """Write the observations and their reflections, and return which records they used."""
    used = np.zeros(len(sky.orbits.records), bool)
    with paths[_OBSERVATIONS].open("ab") as file:
        for first in progress(range(0, scenario.epochs, _CHUNK), "Simulating"):
            epochs = range(first, min(first + _CHUNK, scenario.epochs))
            span = cut(receiver, slice(epochs.start, epochs.stop))
            arrivals = sky.arrivals(span)
            delays = sky.orbits.records["group_delay_s"][arrivals.record]
            measured = instrument.measure(span, arrivals, delays, epochs)
            tags_ns = span.time_ns + scenario.tag_shift_ns
            for epoch, text in zip(
                epochs, rinex.observation_epochs(tags_ns, measured), strict=True
            ):
                file.write(events.get(epoch, b"") + (text if receiver.logged[epoch] else b""))
            used[arrivals.record] = True
            if _REFLECTIONS in paths:
                truth.append_reflections(paths[_REFLECTIONS], span.time_ns, measured, not first)
    return used


def _heard(ephemerides: Ephemerides, used: Bools) -> Ephemerides:
    """The records in use and their neighbours, as programs differ in when they change records."""

    def kept(records: Records, own: Bools) -> Records:
        key = timeline_key(records["satellite"], records["toe_ns"])
        first, stop = np.searchsorted(key[own], [key - _NEIGHBOUR_MS, key + _NEIGHBOUR_MS + 1])
        return np.asarray(records[stop > first])

    count = len(ephemerides.kepler)
    kepler, glonass = (
        kept(ephemerides.kepler, used[:count]),
        kept(ephemerides.glonass, used[count:]),
    )
    return replace(ephemerides, kepler=kepler, glonass=glonass)
