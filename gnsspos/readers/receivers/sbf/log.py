"""Septentrio SBF logs: their measurements, ephemerides and station."""

from dataclasses import replace

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Floats, Records
from gnsspos.errors import GnssposError
from gnsspos.readers.antenna_changes import changes
from gnsspos.readers.receivers import corrections
from gnsspos.readers.receivers.frames import (
    SBF_MEAS3_RANGES,
    SBF_MEAS_EPOCH,
    Frames,
    skipped_warnings,
)
from gnsspos.readers.receivers.sbf import measurements, navigation, time_marks
from gnsspos.readers.receivers.sbf.blocks import Blocks
from gnsspos.readers.receivers.sbf.measurements import Measured
from gnsspos.readers.receivers.signal_table import tabulate, unidentified_warnings
from gnsspos.readers.request import Parsed, Request
from gnsspos.readers.text import decode
from gnsspos.tables.observations import Mounting, Observations, Station

RECEIVER_SETUP = 5902
_SETUP = (
    "_:2 marker:S60 _:100 receiver:S20 _:20 antenna_serial:S20 antenna:S20 up:f4 east:f4 north:f4"
)
_CONVERT = "Convert the log to RINEX with Septentrio's sbf2rin, or log MeasEpoch"


def read(found: Frames, name: str, request: Request) -> Parsed:
    """The observations, ephemerides and corrections of a log, any of which may be absent."""
    blocks = Blocks(found)
    measured, book = measurements.decode(blocks), navigation.records(blocks)
    table, ephemerides, pages = None, book.ephemerides(), navigation.e6_pages(blocks)
    if len(measured.signals.time_ns):
        table = replace(tabulate(measured.signals, request), glonass_channels=measured.channels)
        table = _described(table, blocks)
        table = replace(table, station=replace(table.station, events=time_marks.events(blocks)))
    warnings = found.warnings(name) + skipped(name, blocks, measured) + book.warnings(name)
    parsed = Parsed("sbf", table, ephemerides, warnings=tuple(warnings))
    parsed = corrections.added(parsed, found, name, blocks.clock(), pages)
    if table is None and ephemerides is None and not pages:
        fault = (
            f"{name} is a Septentrio log with no usable measurements or ephemerides in its "
            f"{len(found.sbf)} blocks. Log MeasEpoch and the navigation blocks."
        )
        raise GnssposError(" ".join([fault, *warnings]))
    return parsed


def _described(table: Observations, blocks: Blocks) -> Observations:
    """With what the first ReceiverSetup says, and later ones of the antenna."""
    setups, offsets = blocks.take(RECEIVER_SETUP, _SETUP, timed=False)
    if not len(setups):
        return replace(table, station=Station(receiver="Septentrio"))
    stations, since_ns = list(map(_station, setups)), blocks.clock().at(offsets)
    described = zip(since_ns.tolist(), stations, strict=True)
    latest = np.maximum.accumulate(since_ns).searchsorted(table.time_ns, "right") - 1
    return replace(
        table,
        station=stations[0],
        antenna_enu_m=_offsets_m(setups)[np.maximum(latest, 0)],
        antennas=changes(Mounting(t, own.antenna, own.antenna_serial) for t, own in described),
    )


def setup_of(blocks: Blocks) -> tuple[Station, Floats] | None:
    """What the last ReceiverSetup says, and the antenna's offset from the marker."""
    setups, _ = blocks.take(RECEIVER_SETUP, _SETUP, timed=False)
    return (_station(setups[-1]), _offsets_m(setups)[-1]) if len(setups) else None


def _offsets_m(setups: Records) -> Floats:
    offset_m = np.array(setups[["east", "north", "up"]].tolist())
    return np.round(np.where(np.abs(offset_m) < 1e4, offset_m, 0.0), 4)


def _station(setup: Records) -> Station:
    """A name that was never set is `Unknown`."""
    marker, receiver, antenna, serial = (
        decode(bytes(setup[name]).split(b"\0")[0]).rstrip().removeprefix("Unknown")
        for name in ("marker", "receiver", "antenna", "antenna_serial")
    )
    return Station(marker, receiver, antenna, antenna_serial=serial)


def skipped(name: str, blocks: Blocks, measured: Measured) -> list[str]:
    """Warnings about the blocks and measurements that could not be used."""
    warnings = skipped_warnings(name, blocks.malformed, "block(s) too short for their content")
    warnings += unidentified_warnings(name, measured.unknown)
    if measured.scrambled:
        warnings.append(
            Alert(
                "measurements_scrambled",
                f"{name}: skipped {measured.scrambled} epoch(s) that the receiver scrambled, as it "
                "does without the permission to give raw measurements.",
                file=name,
            )
        )
    if SBF_MEAS3_RANGES in blocks.number and SBF_MEAS_EPOCH not in blocks.number:
        warnings.append(
            Alert(
                "messages_not_read",
                f"{name} has its measurements in Meas3 blocks, which are not read. {_CONVERT}.",
                file=name,
            )
        )
    return warnings
