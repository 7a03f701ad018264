"""Saving a result in the format that a file's suffix names."""

import hashlib
import os
from collections.abc import Collection, Iterable
from importlib import import_module
from pathlib import Path

from gnsspos.errors import GnssposError, OptionError
from gnsspos.output.atomic import PathLike, check_writable, print_text
from gnsspos.output.kinds import check_kind
from gnsspos.tables.results import Result

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
STANDARD_OUTPUT = "-"  # as a path, it takes the CSV

# Writers go by name, so that a run imports only the libraries of the formats that it writes.
_WRITERS = {
    ".csv": ("formats.csv", "write_csv"),
    ".nc": ("netcdf.dataset", "write"),
    ".pos": ("formats.pos", "write"),
    ".nmea": ("formats.nmea", "write"),
    ".gpx": ("formats.maps", "write_gpx"),
    ".kml": ("formats.maps", "write_kml"),
    ".clk": ("clocks.rinex", "write"),
    ".geojson": ("formats.maps", "write_geojson"),
    **dict.fromkeys(FIGURE_SUFFIXES, ("plots", "write")),
    ".html": ("reports.solution", "write"),
    ".json": ("reports.summary", "write_json"),
}
SUFFIXES = tuple(_WRITERS)


def suffix_of(path: PathLike) -> str:
    """The suffix that chooses a file's format."""
    return Path(path).suffix.lower()


def check_outputs(
    paths: Iterable[PathLike],
    inputs: Iterable[PathLike] = (),
    suffixes: Collection[str] = SUFFIXES,
    tables: Iterable[PathLike | None] = (),
) -> None:
    """Refuse, before any work, an unknown format, an unwritable place or an input's own file.

    `tables` are CSV files under any suffix, each of which needs a name of its own.
    """
    paths = [path for path in paths if path != STANDARD_OUTPUT or suffixes != SUFFIXES]
    inputs, own = list(inputs), [table for table in tables if table is not None]
    for table in own:
        if table == STANDARD_OUTPUT or check_writable(table) in map(check_writable, paths):
            raise OptionError(f"give the table {os.fspath(table)} a file of its own.")
        paths.append(table)
    for path in paths:
        for source in inputs:
            if _same_file(path, source):
                raise _over_input(path, source)
        if suffix_of(path) not in suffixes and path not in own:
            raise OptionError(
                f"the suffix of {os.fspath(path)} names no format that is written here. "
                f"End the name in one of {' '.join(suffixes)}"
            )
    for path in paths:
        check_writable(path)


def save(result: Result, path: PathLike) -> None:
    """Write one file, whole or not at all, and never over one of the result's inputs."""
    save_all(result, [path])


def save_all(
    result: Result,
    paths: Iterable[PathLike],
    kind: str | None = None,
    occupations_csv: PathLike | None = None,
    events_csv: PathLike | None = None,
) -> None:
    """Write several files, none before all have been checked. `kind` is that of the plots."""
    paths = list(dict.fromkeys(paths))
    files = [path for path in paths if path != STANDARD_OUTPUT]
    check_kind(kind)
    asked = {"write_occupations": occupations_csv, "write_events": events_csv}
    tables = {function: path for function, path in asked.items() if path is not None}
    check_outputs(files, input_names(result), tables=tables.values())
    for path in (*files, *tables.values()):
        if source := _same_content(path, result):
            raise _over_input(path, source)
    for function, path in tables.items():
        getattr(import_module("gnsspos.output.points.tables"), function)(result, path)
    # A kind of plot may not suit the result, and that must not cost the other files.
    for path in sorted(files, key=lambda path: suffix_of(path) in FIGURE_SUFFIXES):
        module, function = _WRITERS[suffix_of(path)]
        more = [kind] if suffix_of(path) in (*FIGURE_SUFFIXES, ".html") else []
        getattr(import_module(f"gnsspos.output.{module}"), function)(result, path, *more)
    if STANDARD_OUTPUT in paths:
        from gnsspos.output.formats.csv import csv_text

        print_text(csv_text(result))


def input_names(result: Result) -> list[str]:
    """The files that a result was made from, its reference trajectory among them."""
    names = [*(file.name for file in result.inputs), *filter(None, [result.options.geoid])]
    return [*names, result.reference.label] if result.reference else names


def _same_file(path: PathLike, other: PathLike) -> bool:
    try:
        return Path(path).samefile(other)
    except (OSError, ValueError):
        return False


def _same_content(path: PathLike, result: Result) -> str | None:
    """An input's name no longer finds it once the working folder has changed. Its checksum does."""
    if suffix_of(path) == ".nc":
        return None  # no log has this name, and an old solution may be a gigabyte
    try:
        with Path(path).open("rb") as file:
            checksum = f"sha256:{hashlib.file_digest(file, 'sha256').hexdigest()}"
    except OSError:
        return None
    return next((file.name for file in result.inputs if file.checksum == checksum), None)


def _over_input(path: PathLike, source: PathLike) -> GnssposError:
    return GnssposError(
        f"cannot write {os.fspath(path)}: it is the input {os.fspath(source)}. Choose another name."
    )
