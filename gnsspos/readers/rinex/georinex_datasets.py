"""The Datasets that `georinex.load` returns, as our tables."""

import hashlib
from typing import Any

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Floats, Ints, Records
from gnsspos.errors import GnssposError
from gnsspos.geodesy.satellites import (
    BEIDOU,
    GALILEO,
    GLONASS,
    GPS,
    QZSS,
    SYSTEM_LETTERS,
    satellite_name,
    system_of,
)
from gnsspos.geodesy.timescales import SECOND_NS, from_datetime64
from gnsspos.readers.columns import satellite_ids
from gnsspos.readers.ephemeris_table import KLOBUCHAR_SYSTEMS, is_klobuchar, reference_times
from gnsspos.readers.notes import Notes
from gnsspos.readers.observation_table import TableBuilder
from gnsspos.readers.request import Parsed, Request
from gnsspos.readers.rinex import navigation as rinex_navigation
from gnsspos.readers.rinex import observations as rinex_observations
from gnsspos.readers.rinex.codes import modern_codes, wanted_places
from gnsspos.readers.rinex.header import Record
from gnsspos.readers.rinex.navigation_records import Numbers, glonass_records, kepler_records
from gnsspos.readers.rinex.observation_header import Header
from gnsspos.tables.ephemerides import KLOBUCHAR, Ephemerides
from gnsspos.tables.observations import Observations

ANTENNA_OFFSET = "ANTENNA: DELTA H/E/N"

# georinex's names for a record's numbers, in the order of the file. They vary by system.
_KEPLER = """
    SVclockBias SVclockDrift SVclockDriftRate  IODE|IODnav|AODE Crs DeltaN M0
    Cuc Eccentricity Cus sqrtA  Toe Cic Omega0 Cis  Io Crc omega OmegaDot  IDOT DataSrc - -
    SVacc|SISA health|SatH1 TGD|BGDe5a|TGD1 BGDe5b|TGD2  TransTime
"""
_GLONASS = "SVclockBias SVrelFreqBias -  X dX dX2 health  Y dY dY2 FreqNum  Z dZ dZ2 -  - -"
_IN_METRES = [3, 4, 5, 7, 8, 9, 11, 12, 13]  # where the file has kilometres


def read_dataset(dataset: Any, request: Request) -> tuple[str, str, Parsed]:
    """A Dataset's name, checksum and content."""
    name = str(dataset.attrs.get("filename", "the georinex Dataset"))
    notes = Notes(name)
    if not ({"time", "sv"} <= set(dataset.dims) and dataset.time.dtype.kind == "M"):
        raise GnssposError(
            f"{name} has no records by time and sv. Give what georinex.load returns for an "
            "observation or navigation file, or the file's path."
        )
    dataset = dataset.transpose("time", "sv", ...)
    if "SVclockBias" in dataset:
        found = ephemerides(dataset, notes)
        parsed = Parsed(rinex_navigation.KIND, ephemerides=found, warnings=notes.warnings())
    else:
        header, table = _header(dataset, notes), TableBuilder()
        table.add(piece(dataset, header, request))
        log = table.finish(header.station, {}, notes)
        parsed = Parsed(rinex_observations.KIND, log, warnings=notes.warnings())
    digest = hashlib.sha256()
    for _, variable in sorted(dataset.variables.items()):
        values = variable.values
        digest.update((values.astype(str) if values.dtype == object else values).tobytes())
    return name, f"sha256:{digest.hexdigest()}", parsed


def _header(dataset: Any, notes: Notes) -> Header:
    """What georinex keeps of the header, put back into header lines."""
    lines = {
        "TIME OF FIRST OBS": dataset.attrs.get("time_system", ""),
        "APPROX POSITION XYZ": dataset.attrs.get("position", ""),
        ANTENNA_OFFSET: dataset.attrs.get(ANTENNA_OFFSET, ""),
    }
    header = Header(notes, float(dataset.attrs.get("version", 3.04)))
    header.update(Record(k, " ".join(map(str, np.ravel(v))), 0) for k, v in lines.items())
    if ANTENNA_OFFSET not in dataset.attrs:
        notes.add(
            Alert(
                "georinex_differs",
                "georinex drops the antenna's offset, so the position is the antenna's and not the "
                f"marker's. To remove it, set attrs[{ANTENNA_OFFSET!r}] as in the header",
            )
        )
    if header.version < 3 and np.any(from_datetime64(dataset.time.values) % SECOND_NS):
        notes.add(
            Alert(
                "georinex_differs",
                "georinex cuts RINEX 2 time tags short, by up to 1 ms, which is up to 0.9 m in a "
                "range. Give the file's path to keep them whole",
            )
        )
    return header


def piece(dataset: Any, header: Header, request: Request) -> Observations:
    """A Dataset's rows, for a `TableBuilder` to sort."""
    satellites = _satellites(dataset)
    grids = {str(k): v.values for k, v in dataset.data_vars.items() if v.dims == ("time", "sv")}
    filled = {name: np.isfinite(grid) for name, grid in grids.items()}
    seen = np.zeros((dataset.sizes["time"], len(satellites)), bool)
    for mask in filled.values():
        seen |= mask
    epoch, place = np.nonzero(seen & (satellites > 0))
    systems = system_of(satellites)
    columns: dict[str, Floats] = {}
    for system in np.unique(systems[place]):
        letter, own = SYSTEM_LETTERS[system], systems[place] == system
        present = [k for k in grids if header.version < 3 or filled[k][:, systems == system].any()]
        declared = tuple(header.types.get(letter) or present)
        codes = modern_codes(letter, declared, header.version)
        for name, code, used in zip(
            declared, codes, wanted_places(request, letter, codes), strict=True
        ):
            if used and name in grids:
                values = grids[name][epoch, place] / header.scale(letter, name)
                column = columns.setdefault(code, np.full(len(epoch), np.nan))
                new = own & (np.abs(values) > 0) & np.isnan(column)
                column[new] = values[new]
                if code[0] == "L":
                    flags = columns.setdefault(f"F{code[1:]}", np.full(len(epoch), np.nan))
                    flags[new] = _flags(grids.get(f"{name}lli"), epoch[new], place[new])
    tags = from_datetime64(dataset.time.values)
    return Observations(
        time_ns=rinex_observations.in_gps_time(tags, np.zeros_like(tags), header.time_scale),
        antenna_enu_m=np.tile(header.antenna_enu_m, (len(tags), 1)),
        epoch=epoch,
        satellite=satellites[place],
        columns=columns,
    )


def _flags(indicators: Floats | None, epoch: Ints, place: Ints) -> Floats | float:
    """A Dataset has indicators if it was loaded with `useindicators`."""
    return 0.0 if indicators is None else np.nan_to_num(indicators[epoch, place]) % 4


def ephemerides(dataset: Any, notes: Notes) -> Ephemerides:
    """A Dataset's records. A record with no value at all cannot be told from an empty cell."""
    satellites, times = _satellites(dataset), from_datetime64(dataset.time.values)
    filled = np.isfinite(dataset["SVclockBias"].values)
    tables, lost = [], set(satellites) - set(satellites[filled.any(axis=0)])
    for systems, names, build in (
        ((GPS, GALILEO, BEIDOU, QZSS), _KEPLER, kepler_records),
        ((GLONASS,), _GLONASS, glonass_records),
    ):
        cells = np.nonzero(filled & np.isin(system_of(satellites), systems))
        values = np.column_stack([_variable(dataset, name, cells) for name in names.split()])
        if names is _GLONASS:
            values[:, _IN_METRES] /= 1e3
        records, good = build(Numbers(satellites[cells[1]], times[cells[0]], values))
        lost |= set(satellites[cells[1]][~good])
        tables.append(records)
    if lost := {s for s in lost if 0 < s < 100 * (QZSS + 1)}:
        listed = " ".join(map(satellite_name, sorted(lost)))
        notes.add(
            Alert(
                "georinex_differs",
                f"georinex gives empty or impossible records for {listed}, which are skipped",
            )
        )
    found = Ephemerides(tables[0], tables[1])
    return Ephemerides(found.kepler, found.glonass, _klobuchar(dataset, found, notes))


def _klobuchar(dataset: Any, found: Ephemerides, notes: Notes) -> Records:
    times, sets = reference_times(found), []
    for name, system in KLOBUCHAR_SYSTEMS.items():
        values = dataset.attrs.get(f"ionospheric_corr_{name}")
        if values is not None and len(times) and is_klobuchar(values, notes, 0):
            sets.append((system, times[len(times) // 2], values[:4], values[4:]))
    return np.array(sets, KLOBUCHAR)


def _satellites(dataset: Any) -> Ints:
    """georinex names a second record of one time `E05_1`."""
    names = "".join(f"{name!s:3.3}" for name in dataset.sv.values).encode("ascii", "replace")
    return satellite_ids(np.frombuffer(names, np.uint8).reshape(-1, 3))


def _variable(dataset: Any, names: str, cells: tuple[Ints, ...]) -> Floats:
    values = np.full(len(cells[0]), np.nan)
    for name in names.split("|"):
        if name in dataset:
            np.copyto(values, dataset[name].values[cells], where=np.isnan(values))
    return values
