"""What a batch is asked to do, checked before any work."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from gnsspos.batch.files import stamp
from gnsspos.batch.references import StationTable, read_station_table
from gnsspos.errors import OptionError
from gnsspos.options import Options, named, parse_time
from gnsspos.output.files import SUFFIXES
from gnsspos.pipeline import check_clock
from gnsspos.readers.references.truth import read_reference
from gnsspos.tables.observations import Station

_BESIDE_OPTIONS = ("reference", "date", "reader")


@dataclass(frozen=True)
class Order:
    """The files and folders to read, where and what to write, and how to solve."""

    inputs: Sequence[str]
    folder: Path
    suffixes: Sequence[str] = (".csv",)
    force: bool = False
    keywords: Mapping[str, Any] = field(default_factory=dict)
    """Those of `gnsspos.solve`."""

    def __post_init__(self) -> None:
        for suffix in self.suffixes:
            if suffix not in SUFFIXES:
                known = ", ".join(known[1:] for known in SUFFIXES)
                raise OptionError(f"there is no format {suffix[1:]!r}; choose from {known}.")
        if self.keywords.get("date") is not None:
            named("date", parse_time, self.keywords["date"])
        check_clock(self.options, None)
        if self.options.converts:
            from gnsspos.geodesy.datums.conversion import check_system

            check_system(self.options.crs, self.options.geoid)
        reference = self.keywords.get("reference")
        own = self.station_table or str(reference).strip().lower() == "header"
        if reference is not None and not own:
            read_reference(reference, Station())

    @cached_property
    def station_table(self) -> StationTable | None:
        """The reference, if it is a table of stations."""
        reference = self.keywords.get("reference")
        return None if reference is None else read_station_table(reference)

    def portable_keywords(self) -> dict[str, Any]:
        """The keywords as a worker in another folder can use them."""
        keywords = {**self.keywords, "geoid": self.options.geoid}
        reference = keywords.get("reference")
        if self.station_table:
            keywords["reference"] = None  # each log is given its own
        elif isinstance(reference, str | Path) and stamp(reference):
            keywords["reference"] = str(Path(reference).absolute())
        return keywords

    def settings(self) -> dict[str, Any]:
        """All in the keywords that bears on a solution, in one spelling."""
        keywords = self.portable_keywords()
        settings = {name: keywords.get(name) for name in _BESIDE_OPTIONS}
        settings["reference_file"] = stamp(str(settings["reference"]))
        settings["geoid_file"] = self.options.geoid and stamp(self.options.geoid)
        return settings | asdict(self.options)

    @cached_property
    def options(self) -> Options:
        """Those among the keywords."""
        own = {name: value for name, value in self.keywords.items() if name not in _BESIDE_OPTIONS}
        return Options.from_keywords(**own)
