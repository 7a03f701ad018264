"""Precise products as their files give them. Times are GPS time and the rest is SI."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from gnsspos.arrays import Floats, Ints, Records
from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import satellite_name
from gnsspos.geodesy.timescales import iso

_Product = TypeVar("_Product")

_CENTRES = {"AIU": "COD", "COM": "COD", "WHU": "WUM", "GBM": "GFZ", "GRM": "GRG", "CNE": "GRG"}
_SERIES = re.compile(r"(?:^|[/\\:])([A-Z]{3}\d[A-Z\d]{3}(?:FIN|RAP|ULT|NRT|RTS|SNX))_[^/\\:]*$")

FOREVER_NS = 2**62
"""The end of a validity that has none."""

NODE = np.dtype(
    [
        ("satellite", "i2"),
        ("time_ns", "i8"),
        ("ecef_m", "f8", 3),  # the centre of mass; NaN for no data
        ("clock_s", "f8"),  # NaN for no data
        ("predicted", "?"),
        ("manoeuvre", "?"),  # since the satellite's previous node
        ("clock_event", "?"),
    ]
)
RECEIVER_CLOCK_NODE = np.dtype(
    [("receiver", "U9"), ("time_ns", "i8"), ("clock_s", "f8"), ("sigma_s", "f8")]
)
CLOCK_NODE = np.dtype([("satellite", "i2"), ("time_ns", "i8"), ("clock_s", "f8")])
WIDE_LANE = np.dtype([("satellite", "i2"), ("time_ns", "i8"), ("bands", "i1", 2), ("cycles", "f8")])
BIAS = np.dtype(
    [
        ("satellite", "i2"),
        ("station", "U9"),  # empty, but for a bias between one station and one satellite
        ("vehicle", "U4"),
        ("code", "U3"),
        ("minus", "U3"),  # a differential bias is that of `code` less that of this
        ("start_ns", "i8"),
        ("end_ns", "i8"),
        ("bias_m", "f8"),
    ]
)


@frozen
class OrbitFile:
    """An SP3 file."""

    name: str
    agency: str
    frame: str
    antenna_model: str
    """Such as `IGS20`, or empty."""
    nodes: Records
    antenna_release: int | None = None
    """The GPS week of that model's release, if the header names it."""

    def describe(self) -> dict[str, object]:
        """The facts for `info`."""
        facts = _extent(self.nodes["time_ns"], self.nodes["satellite"])
        return facts | {"agency": self.agency, "frame": self.frame}


@frozen
class ClockFile:
    """The satellite clocks of a clock RINEX file."""

    name: str
    agency: str
    nodes: Records
    wide_lanes: Records = field(default_factory=lambda: np.zeros(0, WIDE_LANE))
    """The biases that go with CNES-CLS's integer clocks."""
    references: tuple[str, ...] = ()
    """The clocks that the others are measured against."""

    def describe(self) -> dict[str, object]:
        """The facts for `info`."""
        return _extent(self.nodes["time_ns"], self.nodes["satellite"]) | {"agency": self.agency}


@frozen
class ReceiverClockFile:
    """A clock RINEX file that has receivers' clocks alone, as gnsspos writes them."""

    name: str
    nodes: Records

    def describe(self) -> dict[str, object]:
        """The facts for `info`."""
        receivers = list(dict.fromkeys(self.nodes["receiver"].tolist()))
        return _extent(self.nodes["time_ns"], np.zeros(0, int)) | {"receivers": receivers}


@dataclass(frozen=True, eq=False)
class PhaseCentre:
    """An antenna's calibration on one band."""

    offset_m: tuple[float, float, float]
    """North, east and up, or a satellite's x, y and z."""
    variations_m: Floats
    """(azimuths, angles): what a phase gains, on an even grid whose azimuths span the circle."""
    angles: tuple[float, float]
    """The grid's first and last angles from the zenith, or from a satellite's nadir."""


@frozen
class Antenna:
    """One calibration. `satellite` is -1 for a receiver's antenna."""

    model: str
    """A receiver antenna's 20 columns of type and radome, or a satellite's block."""
    serial: str
    satellite: int
    vehicle: str
    start_ns: int
    end_ns: int
    read: Callable[[], Mapping[tuple[int, int], PhaseCentre]] = field(repr=False, compare=False)
    """Parses the calibration, by system and band. It is empty if it is damaged."""


@frozen
class AntennaFile:
    """An ANTEX file."""

    name: str
    antenna_model: str
    issued_ns: int | None
    antennas: tuple[Antenna, ...]

    def describe(self) -> dict[str, object]:
        """The facts for `info`."""
        satellite = np.array([antenna.satellite for antenna in self.antennas], int)
        return _extent(np.zeros(0, int), satellite[satellite >= 0]) | {
            "antenna_model": self.antenna_model,
            "receiver_antennas": int(np.count_nonzero(satellite < 0)),
        }


@frozen
class BiasFile:
    """The code and phase biases of a Bias-SINEX file."""

    name: str
    clock_codes: Mapping[int, tuple[str, str]]
    """By system: the codes that the clocks refer to, where the file says."""
    per_band_antennas: bool
    """Whether the biases were estimated with each band's own antenna offset."""
    biases: Records
    agency: str = ""

    def describe(self) -> dict[str, object]:
        """The facts for `info`."""
        ends = np.concatenate([self.biases["start_ns"], self.biases["end_ns"]])
        codes = sorted({*self.biases["code"].tolist(), *self.biases["minus"].tolist()} - {""})
        bounded = ends[(ends > 0) & (ends < FOREVER_NS)]
        return _extent(bounded, self.biases["satellite"]) | {"codes": codes}


@frozen
class IonosphereFile:
    """The maps of an IONEX file."""

    name: str
    time_ns: Ints
    latitudes: Floats
    """Geocentric, evenly spaced and increasing."""
    longitudes: Floats
    electrons_tecu: Floats
    """(times, latitudes, longitudes); NaN for no value."""
    shell_radius_m: float
    p1_less_p2_m: Mapping[int, float]
    """By satellite: the differential code bias."""

    def describe(self) -> dict[str, object]:
        """The facts for `info`."""
        return _extent(self.time_ns, np.array(list(self.p1_less_p2_m), int))


@dataclass(frozen=True, eq=False)
class Loading:
    """How the ocean's tides move one site."""

    name: str
    ecef_m: Floats | None
    """Where it was computed for, if the file says."""
    waves_m: NDArray[np.complex128]
    """(3, 11): up, west and south by BLQ's constituents, as amplitude * exp(-i * lag)."""


@frozen
class LoadingFile:
    """A BLQ file."""

    name: str
    sites: tuple[Loading, ...]

    def describe(self) -> dict[str, object]:
        """The facts for `info`."""
        return _extent(np.zeros(0, int), np.zeros(0, int)) | {"sites": len(self.sites)}


@frozen
class PoleFile:
    """The polar motion of an IGS Earth rotation (ERP) file."""

    name: str
    time_ns: Ints
    pole: Floats
    """(times, 2): x and y, in radians."""

    def describe(self) -> dict[str, object]:
        """The facts for `info`."""
        return _extent(self.time_ns, np.zeros(0, int))


def of_kind(products: Iterable[object], kind: type[_Product]) -> list[_Product]:
    """Those of some products that are of one class."""
    return [product for product in products if isinstance(product, kind)]


def centre_of(file: OrbitFile | ClockFile | BiasFile) -> str:
    """The analysis centre, whichever of its names the file is signed with."""
    return _CENTRES.get(file.agency[:3], file.agency[:3])


def series_of(file: OrbitFile | ClockFile | BiasFile) -> str:
    """Such as `WUM0MGXRAP`, if the file still has its long name."""
    found = _SERIES.search(file.name.upper())
    return found[1] if found else ""


def _extent(time_ns: Ints, satellite: Ints) -> dict[str, object]:
    epochs = np.unique(time_ns)
    first, last = iso(epochs[[0, -1]]).tolist() if len(epochs) else (None, None)
    names = [satellite_name(one) for one in np.unique(satellite).tolist()]
    return {"epochs": len(epochs), "first": first, "last": last, "satellites": names}
