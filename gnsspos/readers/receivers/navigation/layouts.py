"""The bit layouts of the broadcast navigation messages, with parity removed.

A page is a list of `name:bits`, where `_` is of no use to us. A name that recurs continues the
same number. `check` fields are kept page by page: they show whether pages belong together.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from gnsspos.frozen import frozen

_UNSIGNED = {"week", "accuracy", "health", "issue", "toc", "toe", "e", "sqrt_a", "tb"}
_UNSIGNED |= {"e1_hs", "e1_dvs", "e5a_hs", "e5a_dvs", "e5b_hs", "e5b_dvs"}


@frozen
class Page:
    """The bits of one subframe, word or string, the first being the most significant."""

    bits: int
    length: int

    def field(self, start: int, width: int) -> int:
        """An unsigned field, counting bits from 0."""
        return self.bits >> (self.length - start - width) & ((1 << width) - 1)


@dataclass(frozen=True, eq=False)
class Layout:
    """The pages that make one record, by their numbers, and each field's unit."""

    pages: Mapping[int, str]
    scales: Mapping[str, float]
    sign_and_magnitude: bool = False

    def unpack(self, pages: Mapping[int, Page]) -> tuple[dict[str, float], list[int]]:
        """The scaled fields, and the pages' `check` fields."""
        joined: dict[str, tuple[int, int]] = {}
        checks = []
        for number, text in self.pages.items():
            for name, start, width in _spans(text):
                value = pages[number].field(start, width)
                if name == "check":
                    checks.append(value)
                else:
                    high, high_width = joined.get(name, (0, 0))
                    joined[name] = (high << width | value, high_width + width)
        return {name: self._scaled(name, *raw) for name, raw in joined.items()}, checks

    def _scaled(self, name: str, value: int, width: int) -> float:
        sign = 1 << (width - 1)
        if name not in _UNSIGNED and value & sign:
            value = sign - value if self.sign_and_magnitude else value - 2 * sign
        return value * self.scales.get(name, 1)


@cache
def _spans(text: str) -> list[tuple[str, int, int]]:
    spans, start = [], 0
    for name, width in (word.split(":") for word in text.split()):
        if name != "_":
            spans.append((name, start, int(width)))
        start += int(width)
    return spans


def _powers(text: str) -> dict[str, float]:
    """Scales from `name:exponent`, as powers of two."""
    return {name: 2.0 ** int(power) for name, power in (word.split(":") for word in text.split())}


_ORBIT = _powers(
    "m0:-31 omega0:-31 omega:-31 i0:-31 delta_n:-43 omega_dot:-43 idot:-43 e:-33 sqrt_a:-19 "
    "cuc:-29 cus:-29 cic:-29 cis:-29 crc:-5 crs:-5"
)
_IONOSPHERE = _powers("alpha0:-30 alpha1:-27 alpha2:-24 alpha3:-24 beta0:11 beta1:14 beta2:16")
_IONOSPHERE["beta3"] = 2.0**16
_COEFFICIENTS = "alpha0:8 alpha1:8 alpha2:8 alpha3:8 beta0:8 beta1:8 beta2:8 beta3:8"

# GPS and QZSS subframes. The checks are the issues of data of the clock and the two halves.
LNAV = Layout(
    {
        1: "_:48 week:10 _:2 accuracy:4 health:6 _:90 tgd1:8 check:8 toc:16 af2:8 af1:16 af0:22",
        2: "_:48 check:8 crs:16 delta_n:16 m0:32 cuc:16 e:32 cus:16 sqrt_a:32 toe:16",
        3: "_:48 cic:16 omega0:32 cis:16 i0:32 crc:16 omega:32 omega_dot:24 check:8 idot:14",
    },
    _ORBIT | _powers("tgd1:-31 toc:4 toe:4 af2:-55 af1:-43 af0:-31"),
)
LNAV_IONOSPHERE = Layout({0: f"_:56 {_COEFFICIENTS}"}, _IONOSPHERE)

# Galileo I/NAV words and F/NAV pages. The checks are IODnav.
_GALILEO = _ORBIT | _powers("tgd1:-32 tgd2:-32 af2:-59 af1:-46 af0:-34") | {"toc": 60, "toe": 60}
INAV = Layout(
    {
        1: "_:6 check:10 toe:14 m0:32 e:32 sqrt_a:32",
        2: "_:6 check:10 omega0:32 i0:32 omega:32 idot:14",
        3: "_:6 check:10 omega_dot:24 delta_n:16 cuc:16 cus:16 crc:16 crs:16 accuracy:8",
        4: "_:6 check:10 _:6 cic:16 cis:16 toc:14 af0:31 af1:21 af2:6",
        5: "_:47 tgd1:10 tgd2:10 e5b_hs:2 e1_hs:2 e5b_dvs:1 e1_dvs:1 week:12",
    },
    _GALILEO,
)
FNAV = Layout(
    {
        1: "_:12 check:10 toc:14 af0:31 af1:21 af2:6 accuracy:8 _:41 tgd1:10 e5a_hs:2 week:12 "
        "_:20 e5a_dvs:1",
        2: "_:6 check:10 m0:32 omega_dot:24 e:32 sqrt_a:32 omega0:32 idot:14",
        3: "_:6 check:10 i0:32 omega:32 delta_n:16 cuc:16 cus:16 crc:16 crs:16 toe:14",
        4: "_:6 check:10 cic:16 cis:16",
    },
    _GALILEO,
)

# BeiDou D1 subframes, and the pages of D2's first subframe. The checks are seconds of the week.
_BEIDOU = _ORBIT | _IONOSPHERE | {"tgd1": 1e-10, "tgd2": 1e-10}
_BEIDOU |= _powers("cuc:-31 cus:-31 cic:-31 cis:-31 crc:-6 crs:-6 toc:3 toe:3")
_BEIDOU |= _powers("af2:-66 af1:-50 af0:-33")
_BEIDOU_STATUS = "health:1 _:5 accuracy:4 week:13 toc:17 tgd1:10 tgd2:10"
_D1_PAGES = (
    f"{_BEIDOU_STATUS} {_COEFFICIENTS} af2:11 af0:24 af1:22 issue:5",
    "delta_n:16 cuc:18 m0:32 e:32 cus:18 crc:18 crs:18 sqrt_a:32 toe:2",
    "toe:15 i0:32 cic:18 omega_dot:24 cis:18 idot:14 omega0:32 omega:32",
)
_D2_PAGES = (
    _BEIDOU_STATUS,
    _COEFFICIENTS,
    "_:38 af0:24 af1:4",
    "af1:18 af2:11 issue:5 delta_n:16 cuc:14",
    "cuc:4 m0:32 cus:18 e:10",
    "e:22 sqrt_a:32 cic:10",
    "cic:8 cis:18 toe:17 i0:21",
    "i0:11 crc:18 crs:18 omega_dot:19",
    "omega_dot:5 omega0:32 omega:27",
    "omega:5 idot:14",
)
D1 = Layout({n: f"_:18 check:20 {page}" for n, page in enumerate(_D1_PAGES, 1)}, _BEIDOU)
D2 = Layout({n: f"_:18 check:20 _:4 {page}" for n, page in enumerate(_D2_PAGES, 1)}, _BEIDOU)

# GLONASS strings, in kilometres.
GLONASS_STRINGS = Layout(
    {
        1: "_:21 vx:24 ax:5 x:27",
        2: "_:5 health:1 _:3 tb:7 _:5 vy:24 ay:5 y:27",
        3: "_:6 gamma:11 _:4 vz:24 az:5 z:27",
        4: "_:5 tau:22 l2_delay:5",
    },
    _powers("x:-11 y:-11 z:-11 vx:-20 vy:-20 vz:-20 ax:-30 ay:-30 az:-30")
    | _powers("gamma:-40 tau:-30 l2_delay:-30"),
    sign_and_magnitude=True,
)
