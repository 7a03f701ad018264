"""Which antenna file some orbits were made with."""

import re

from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import QZSS
from gnsspos.geodesy.timescales import WEEK_NS, from_datetime64
from gnsspos.tables.products import Antenna, AntennaFile, OrbitFile, centre_of, series_of

REVISED_WEEK = 2405
"""This release of IGS20 changed BeiDou-3 and QZSS, for all dates (IGSMAIL-8666)."""
_M20_NS, _I20_NS = from_datetime64("2021-05-02"), 2238 * WEEK_NS
_SHORT_NAME = re.compile(r"(?i)\bCOM\d{5}\.[^/\\]*$")
_M20 = re.compile(r"(?i)\bM20\.ATX[^/\\]*$")


@frozen
class Model:
    """All that the orbits' file tells of it."""

    name: str = ""
    """Such as `IGS20`."""
    release: int | None = None
    week: int = 0
    """Of the orbits."""
    of_code: str = ""
    """CODE's own file, for its multi-GNSS products."""

    @classmethod
    def of(cls, orbits: OrbitFile | None) -> "Model":
        """CODE's headers name the IGS's model even where it used its own."""
        if orbits is None:
            return cls()
        first_ns, own = int(orbits.nodes["time_ns"].min()), ""
        is_multi = series_of(orbits) == "COD0MGXFIN" or _SHORT_NAME.search(orbits.name)
        if is_multi and centre_of(orbits) == "COD":
            own = (
                "M14.ATX" if first_ns < _M20_NS else "M20.ATX" if first_ns < _I20_NS else "I20.ATX"
            )
        return cls(orbits.antenna_model, orbits.antenna_release, first_ns // WEEK_NS, own)

    def is_named(self, file: AntennaFile) -> bool:
        """Whether a file is of the release that the orbits name, or a later one."""
        later = (file.issued_ns or 0) >= (self.release or 0) * WEEK_NS
        return bool(self.release and later and file.antenna_model == self.name)

    def difference(self, antenna: Antenna, file: AntennaFile) -> str:
        """Why a satellite's calibration is not the orbits' own, said of its file; or nothing.

        M14.ATX and I20.ATX are taken for the IGS's models, which they add to.
        """
        if self.of_code == "M20.ATX":
            own = _M20.search(file.name) or file.antenna_model in ("", "IGSR3")
            return "" if own else "is not CODE's M20.ATX, which the orbits were made with"
        if self.name and file.antenna_model not in ("", self.name):
            return (
                f"is the {file.antenna_model} antenna model, but the orbits were made with "
                f"{self.name}"
            )
        revised = antenna.satellite // 100 == QZSS or antenna.model.startswith("BEIDOU-3")
        if revised and self.name == "IGS20" and file.issued_ns:
            is_later = file.issued_ns >= REVISED_WEEK * WEEK_NS
            if is_later != ((self.release or self.week) >= REVISED_WEEK):
                return (
                    f"has BeiDou-3 and QZSS as they were {'after' if is_later else 'before'} "
                    f"release {REVISED_WEEK} changed them, but the orbits do not"
                )
        return ""
