"""Where the public archives keep each file, the best first. None of them needs a login."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

from gnsspos.frozen import frozen
from gnsspos.tables.antenna_models import REVISED_WEEK, Model

GPS_ORIGIN = date(1980, 1, 6)
SETTLED = {"broadcast": timedelta(3), "precise": timedelta(21)}
"""By this long after a day's start, its navigation files are whole, or its final products out."""
_LONG_NAMES = 2238  # the GPS week in which products were renamed, and igs20.atx came into use
_IGS14 = 1934
_FINE_MULTI = 1962  # before it, CODE's multi-GNSS clocks are 300 s apart
_PHASE_BIASES = 1982  # no bias file has them before 2018
_LAST_UNREVISED = 2401  # a release of igs20.atx from just before `REVISED_WEEK`

_BKG = "https://igs.bkg.bund.de/root_ftp/IGS"
_NOAA = "https://noaa-cors-pds.s3.amazonaws.com/rinex/{day:%Y/%j}"
_CODE = "https://www.aiub.unibe.ch/download"
_ESA = "https://navigation-office.esa.int/products/gnss-products/{week}"
_GFZ = "https://isdc-data.gfz.de/gnss/products"
_IGS = "https://files.igs.org/pub/station/general"
_NGS = "https://www.ngs.noaa.gov/ANTCAL/LoadFile?file="
_LONG, _SHORT = "_{day:%Y%j}0000_01D_", "{week:04}{day:%w}"


@frozen
class Remote:
    """A file in an archive."""

    url: str
    kind: str
    """As the readers name it."""
    day: date
    """The day that it has to cover."""

    @classmethod
    def of(cls, pattern: str, kind: str, day: date) -> "Remote":
        """The file that an address with fields for the day and week names."""
        return cls(pattern.format(day=day, week=gps_week(day)), kind, day)

    @property
    def name(self) -> str:
        """The file's own name."""
        return self.url.rpartition("/")[2].rpartition("=")[2]

    @property
    def whole_from(self) -> date:
        """A copy from before this day may lack some of what the archive will come to hold."""
        return self.day + SETTLED["broadcast"] * (self.kind == "navigation")


@frozen
class Series:
    """One analysis centre's daily products of one kind, in one archive, for some GPS weeks."""

    title: str
    orbits: str
    clocks: str = ""
    biases: str = ""
    weeks: range = range(_LONG_NAMES, 10_000)
    to_midnight: bool = False
    """Whether a day's orbits include 24:00, and so need no neighbours."""

    def can_fix(self, day: date) -> bool:
        """Whether its bias files may hold the phase biases that fixing needs."""
        return gps_week(day) >= _PHASE_BIASES and self.file("biases", day) is not None

    def file(self, kind: str, day: date) -> Remote | None:
        """A day's `orbits`, `clocks` or `biases`, if the series has such."""
        pattern = getattr(self, kind)
        return Remote.of(pattern, kind, day) if pattern and gps_week(day) in self.weeks else None


def today() -> date:
    """The archives' date."""
    return datetime.now(UTC).date()


def gps_week(day: date) -> int:
    """The week of a day."""
    return (day - GPS_ORIGIN).days // 7


def navigation(day: date) -> list[list[Remote]]:
    """The choices for a day: each a file, and those that should go with it."""
    growing = _GROWING[:: -1 if day >= today() else 1]  # streams fill theirs soonest
    choices = (*_MERGED, *growing, *_GPS_AND_GLONASS)
    return [[Remote.of(pattern, "navigation", day) for pattern in files] for files in choices]


def antennas(day: date, model: Model = Model()) -> list[Remote]:  # noqa: B008 (it is frozen)
    """The choices of calibrations that go with a day's products: CODE's own for its multi-GNSS
    ones, the release that they name, and then the latest. NGS's file includes the IGS's."""
    week = gps_week(day)
    models = ["20"] if week >= _LONG_NAMES else ["14"] if week >= _IGS14 else ["08", "14"]
    patterns = (f"{_IGS}/igs%s.atx.gz", f"{_IGS}/igs%s.atx", f"{_NGS}ngs%s.atx")
    own, releases = [f"{_CODE}/CODE_MGEX/CODE/{model.of_code}"] * bool(model.of_code), []
    is_unrevised = _LONG_NAMES <= week < REVISED_WEEK
    if model.release:
        releases.append(f"{model.name.lower()}_{model.release}")
    elif is_unrevised:
        releases.append(f"igs20_{_LAST_UNREVISED}")
    places = (f"{_IGS}/pcv_archive/%s.atx.gz", f"{_IGS}/pcv_archive/%s.atx", f"{_IGS}/%s.atx.gz")
    named = [place % release for release in releases for place in places]
    latest = [pattern % number for number in models for pattern in patterns]
    # I20.ATX follows the IGS's releases, so it has been revised since.
    urls = named + own if is_unrevised else own + named
    return [Remote(url, "antennas", day) for url in urls + latest]


def _long(title: str, stem: str, packing: str = ".gz", biases: bool = False) -> Series:
    orbits, clocks, bias = (
        f"{stem}{_LONG}{ending}{packing}"
        for ending in ("05M_ORB.SP3", "30S_CLK.CLK", "01D_OSB.BIA")
    )
    return Series(title, orbits, clocks, bias if biases else "")


def _code(title: str, stem: str, packing: str = ".gz") -> Series:
    return replace(_long(title, stem, packing, biases=True), to_midnight=True)


def _short(
    title: str, stem: str, endings: str, first_week: int, end_week: int = _LONG_NAMES
) -> Series:
    orbits, clocks, biases = (f"{stem}{_SHORT}.{ending}.Z" for ending in endings.split())
    return Series(title, orbits, clocks, biases, range(first_week, end_week))


_BRDC = f"{_BKG}/BRDC/{{day:%Y/%j}}"
_GPS_ONLY = "brdc{day:%j}0.{day:%y}n.gz"
_MERGED = (
    (f"{_BRDC}/BRDC00IGS_R{_LONG}MN.rnx.gz",),
    (f"{_BRDC}/BRDM00DLR_S{_LONG}MN.rnx.gz",),
)
# The GPS file makes sure of the ionosphere's coefficients.
_GROWING = (
    (f"{_BRDC}/BRDC00WRD_R{_LONG}MN.rnx.gz", f"{_NOAA}/{_GPS_ONLY}"),
    (f"{_BRDC}/BRDC00WRD_S{_LONG}MN.rnx.gz", f"{_NOAA}/{_GPS_ONLY}"),
)
_GPS_AND_GLONASS = (
    (f"{_NOAA}/{_GPS_ONLY}", f"{_NOAA}/brdc{{day:%j}}0.{{day:%y}}g.gz"),
    (f"{_BRDC}/{_GPS_ONLY}",),
)

_MULTI, _FINAL = "CODE's multi-GNSS final", "CODE's final"
_CODE_MULTI, _CODE_FINAL = f"{_CODE}/CODE_MGEX/CODE/{{day:%Y}}", f"{_CODE}/CODE/{{day:%Y}}"
_BKG_MULTI = f"{_BKG}/products/mgex/{{week}}"
# CODE comes first for its biases, without which no integer is fixed: its rapid products too, which
# come within a day and stay until its finals do, up to two weeks late.
PRODUCTS = (
    _code(_MULTI, f"{_CODE_MULTI}/COD0MGXFIN"),
    _short(_MULTI, f"{_CODE_MULTI}/COM", "EPH CLK BIA", _FINE_MULTI),
    _short(_MULTI, f"{_BKG_MULTI}/com", "eph clk bia", _FINE_MULTI),
    replace(_code(_MULTI, f"{_BKG_MULTI}/COD0MGXFIN"), weeks=range(_FINE_MULTI, _LONG_NAMES)),
    _code(_FINAL, f"{_CODE_FINAL}/COD0OPSFIN"),
    _short(_FINAL, f"{_CODE_FINAL}/COD", "EPH CLK BIA", 730),
    _short(_MULTI, f"{_CODE_MULTI}/COM", "EPH CLK BIA", 1773, _FINE_MULTI),
    _short(_MULTI, f"{_BKG_MULTI}/com", "eph clk bia", 1773, _FINE_MULTI),
    _code("CODE's rapid", f"{_CODE}/CODE/COD0OPSRAP", packing=""),
    replace(_long("ESA's multi-GNSS final", f"{_ESA}/ESA0MGNFIN"), weeks=range(1774, 10_000)),
    _long("ESA's final", f"{_ESA}/ESA0OPSFIN"),
    _long("ESA's rapid", f"{_ESA}/ESA0OPSRAP"),
    _long("GFZ's rapid", f"{_GFZ}/rapid/w{{week}}/GFZ0OPSRAP"),
    Series("the IGS's final", f"{_NOAA}/igs{_SHORT}.sp3.gz", weeks=range(730, _LONG_NAMES)),
)
