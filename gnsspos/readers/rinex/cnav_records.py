"""RINEX 4's CNAV and B-CNAV records, from their numbers in the order of the file."""

from typing import NamedTuple

import numpy as np

from gnsspos.arrays import Bools, Floats, Records
from gnsspos.geodesy.timescales import SECOND_NS, WEEK_NS
from gnsspos.readers.rinex.navigation_records import KEPLER_FIELDS, Numbers, kepler_records
from gnsspos.tables.ephemerides import CNAV, CNAV_SIGNALS, KEPLER, Message

_ORBIT = "af0 af1 af2  a_dot crs delta_n m0  cuc e cus sqrt_a  {} cic omega0 cis  " + (
    "i0 crc omega omega_dot  idot delta_n_dot"
)
_GPS = _ORBIT.format("_") + " ura_ned _  ura_ed health tgd _  1C 2L 5I 5Q"
_BEIDOU = _ORBIT.format("toe") + " _ _  _ _ _ _"
_NOT_AVAILABLE_S = -4096 * 2.0**-35  # IS-GPS-200, 30.3.3.3.1.1
_NO_PREDICTION = (15, -16)


class Layout(NamedTuple):
    """One message's record. Each signal's name stands for its own correction."""

    message: Message
    fields: list[str]

    @property
    def lines(self) -> int:
        """The time takes the first of the four places on a line."""
        return len(self.fields) // 4 + 1


_CNAV = Layout(Message.CNAV, f"{_GPS}  sent".split())
_CNAV2 = Layout(Message.CNAV2, f"{_GPS}  1S 1L _ _  sent".split())
_B1C_B2A = f"{_BEIDOU}  1D 5D 1P 5P  _ health _ issue  sent".split()
LAYOUTS = {
    "EPH G CNAV": _CNAV,
    "EPH J CNAV": _CNAV,
    "EPH G CNV2": _CNAV2,
    "EPH J CNV2": _CNAV2,
    "EPH C CNV1": Layout(Message.BCNAV1, _B1C_B2A),
    "EPH C CNV2": Layout(Message.BCNAV2, _B1C_B2A),
    "EPH C CNV3": Layout(Message.BCNAV3, f"{_BEIDOU}  _ health _ 7D  sent".split()),
}


def cnav_records(layout: Layout, numbers: Numbers) -> tuple[Records, Bools]:
    """The records that are whole and possible, and which of those given they are."""
    field = dict(zip(layout.fields, np.clip(numbers.values, -1e30, 1e30).T, strict=True))
    blank = np.full(len(numbers.time_ns), np.nan)
    field.setdefault("toe", numbers.time_ns % WEEK_NS / SECOND_NS)  # CNAV's is its toc
    delays = _code_delays_s(field, blank)
    sound = (np.abs(field["a_dot"]) < 10) & (np.abs(field["delta_n_dot"]) < 1e-8)
    sound &= ~(np.abs(delays) > 1e-4).any(axis=1)
    field["af0"] = np.where(sound, field["af0"], np.nan)
    as_legacy = np.column_stack([field.get(name, blank) for name in KEPLER_FIELDS])
    kepler, good = kepler_records(numbers._replace(values=as_legacy))

    records = np.zeros(len(kepler), CNAV)
    for name in KEPLER.names or ():
        records[name] = kepler[name]
    records["message"], records["code_delay_s"] = layout.message, delays[good]
    records["a_dot"], records["delta_n_dot"] = field["a_dot"][good], field["delta_n_dot"][good]
    records["group_delay_s"][:, 0] = np.nan_to_num(_available(field.get("tgd", blank)))[good]
    ura_m = np.hypot(*(_ura_m(field.get(name, blank)) for name in ("ura_ed", "ura_ned")))
    records["accuracy_m"] = ura_m[good]
    return records, good


def _code_delays_s(field: dict[str, Floats], blank: Floats) -> Floats:
    """IS-GPS-705 20.3.3.3.1.2.1, and 7.6.2 of BeiDou's documents for B1C and B2a."""
    own = {signal: field.get(signal, blank) for signal in CNAV_SIGNALS}
    if "tgd" in field:
        own = {signal: _available(field["tgd"]) - _available(isc) for signal, isc in own.items()}
    else:
        own |= {"1D": own["1P"] + own["1D"], "5D": own["5P"] + own["5D"]}
    return np.column_stack(list(own.values()))


def _available(delay_s: Floats) -> Floats:
    return np.where(np.abs(delay_s - _NOT_AVAILABLE_S) < 1e-12, np.nan, delay_s)


def _ura_m(index: Floats) -> Floats:
    """The nominal value (IS-GPS-200, 30.3.3.1.1.4)."""
    index = index.clip(-16, 15)
    nominal_m = 2.0 ** np.where(index <= 6, 1 + index / 2, index - 2)
    return np.where(np.isin(index, _NO_PREDICTION), 8192.0, nominal_m)
