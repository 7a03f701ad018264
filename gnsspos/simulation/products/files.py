"""The text of SP3-d, clock RINEX 3.00, Bias-SINEX 1.00 and ANTEX 1.4 files."""

from collections.abc import Callable, Iterator
from datetime import datetime

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.satellites import SYSTEM_LETTERS, satellite_name
from gnsspos.geodesy.timescales import DAY_NS, SECOND_NS, WEEK_NS, to_datetime64
from gnsspos.simulation.products.analysis import ANTENNA_OFFSET_M, ORBIT_STEP_S, Analysis
from gnsspos.simulation.rinex import ANTENNA, SIMULATED, labelled
from gnsspos.simulation.signals import SIGNALS

_AGENCY = "SIM"
_BLOCKS = {
    "G": "BLOCK IIR-M",
    "R": "GLONASS-M",
    "E": "GALILEO-2",
    "C": "BEIDOU-3M-CAST",
    "J": "QZSS-2I",
}
_MJD_OF_GPS_ZERO = 44_244
_NODES_AT_ONCE = 240
_SP3_NAMES_A_LINE, _SP3_FEWEST_LINES = 17, 5


def orbits(analysis: Analysis) -> Iterator[str]:
    """SP3, with each node's clock too."""
    times, names = analysis.orbit_times_ns, _names(analysis)
    week, of_week = divmod(int(times[0]), WEEK_NS)
    day, of_day = divmod(int(times[0]), DAY_NS)
    yield f"#dP{_sp3_time(int(times[0]))} {len(times):7d} ORBIT IGS20 FIT  {_AGENCY}\n"
    yield f"## {week:4d} {of_week / SECOND_NS:15.8f} {ORBIT_STEP_S:14.8f} "
    yield f"{day + _MJD_OF_GPS_ZERO:5d} {of_day / DAY_NS:15.13f}\n"
    lines = max(_SP3_FEWEST_LINES, -(-len(names) // _SP3_NAMES_A_LINE))
    slots = names + ["  0"] * (lines * _SP3_NAMES_A_LINE - len(names))
    for k in range(0, len(slots), _SP3_NAMES_A_LINE):
        yield f"+  {'' if k else len(names):>3}   {''.join(slots[k : k + _SP3_NAMES_A_LINE])}\n"
    yield f"++       {'  0' * _SP3_NAMES_A_LINE}\n" * lines
    yield "%c M  cc GPS ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc\n"
    yield "%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc\n"
    yield "%f  0.0000000  0.000000000  0.00000000000  0.000000000000000\n" * 2
    yield "%i    0    0    0    0      0      0      0      0         0\n" * 2
    yield f"/* {SIMULATED}\n" + "/* \n" * 3
    for time_ns, positions, clocks in _nodes(analysis, times):
        yield f"*  {_sp3_time(time_ns)}\n"
        values = np.column_stack([positions / 1e3, clocks * 1e6]).tolist()
        for name, (x, y, z, clock) in zip(names, values, strict=True):
            yield f"P{name}{x:14.6f}{y:14.6f}{z:14.6f}{clock:14.6f}\n"
    yield "EOF\n"


def clocks(analysis: Analysis) -> Iterator[str]:
    """Clock RINEX."""
    names = _names(analysis)
    made = _moment(int(analysis.clock_times_ns[0]))
    yield labelled(
        (f"{'3.00':>9}{'':11}{'CLOCK DATA':20}M", "RINEX VERSION / TYPE"),
        (f"{'gnsspos simulate':40}{made:%Y%m%d %H%M%S} GPS", "PGM / RUN BY / DATE"),
        (SIMULATED, "COMMENT"),
        ("   GPS", "TIME SYSTEM ID"),
        (f"{1:6d}    AS", "# / TYPES OF DATA"),
        (f"{_AGENCY}  gnsspos simulate", "ANALYSIS CENTER"),
        (f"{len(names):6d}", "# OF SOLN SATS"),
        *((" ".join(names[k : k + 15]), "PRN LIST") for k in range(0, len(names), 15)),
        ("", "END OF HEADER"),
    )
    for time_ns, _, values in _nodes(analysis, analysis.clock_times_ns):
        moment = _moment(time_ns)
        epoch = f"{moment:%Y %m %d %H %M}{moment.second:10.6f}"
        for name, clock in zip(names, values.tolist(), strict=True):
            yield f"AS {name}  {epoch}  1   {clock:19.12E}\n"


def biases(analysis: Analysis) -> Iterator[str]:
    """Bias-SINEX, by observable. GLONASS has no phase biases, as in real products."""
    start, end = (_sinex_time(time_ns) for time_ns in analysis.orbit_times_ns[[0, -1]].tolist())
    names = _names(analysis)
    records = [
        f" OSB  {_vehicle(name)} {name} {'':9} {kind}{signal}       {start} {end} ns   "
        f"{bias_m / SPEED_OF_LIGHT * 1e9:21.5f} {0:11.5f}\n"
        for kind, table in (("C", analysis.code_bias_m), ("L", analysis.phase_bias_m))
        for name, pair in zip(names, table.tolist(), strict=True)
        for signal, bias_m in zip(SIGNALS[name[0]], pair, strict=True)
        if (kind, name[0]) != ("L", "R")
    ]
    yield f"%=BIA 1.00 {_AGENCY} {start} {_AGENCY} {start} {end} A {len(records):08d}\n"
    yield f"+FILE/REFERENCE\n {'DESCRIPTION':18} {SIMULATED}\n-FILE/REFERENCE\n"
    yield f"+BIAS/DESCRIPTION\n {'BIAS_MODE':39} ABSOLUTE\n {'TIME_SYSTEM':39} G\n"
    for letter in _systems(analysis):
        first, second = SIGNALS[letter]
        yield f" {'SATELLITE_CLOCK_REFERENCE_OBSERVABLES':39} {letter}  C{first}  C{second}\n"
    yield "-BIAS/DESCRIPTION\n+BIAS/SOLUTION\n"
    yield from records
    yield "-BIAS/SOLUTION\n%=ENDBIA\n"


def antennas(analysis: Analysis) -> Iterator[str]:
    """ANTEX: each satellite's offset, and a receiver's antenna that has none."""
    yield labelled(
        (f"{1.4:8.1f}{'':12}M", "ANTEX VERSION / SYST"),
        ("A", "PCV TYPE / REFANT"),
        (SIMULATED, "COMMENT"),
        ("", "END OF HEADER"),
    )
    for name in _names(analysis):
        title = f"{_BLOCKS[name[0]]:20}{name:20}{_vehicle(name)}"
        yield _antenna(title, name[0], 20, ANTENNA_OFFSET_M[SYSTEM_LETTERS.index(name[0])])
    yield _antenna(ANTENNA, _systems(analysis), 90, 0.0)


WRITERS: dict[str, Callable[[Analysis], Iterator[str]]] = {
    "site.sp3": orbits,
    "site.clk": clocks,
    "site.bia": biases,
    "site.atx": antennas,
}


def _antenna(title: str, systems: str, widest_deg: int, offset_m: float) -> str:
    bands = [f"   {letter}0{signal[0]}" for letter in systems for signal in SIGNALS[letter]]
    text = labelled(
        ("", "START OF ANTENNA"),
        (title, "TYPE / SERIAL NO"),
        (f"{'':20}{'gnsspos simulate':20}{0:6d}", "METH / BY / # / DATE"),
        (f"{0:8.1f}", "DAZI"),
        (f"{0:8.1f}{widest_deg:6.1f}{5:6.1f}", "ZEN1 / ZEN2 / DZEN"),
        (f"{len(bands):6d}", "# OF FREQUENCIES"),
        (f"{2000:6d}{1:6d}{1:6d}{0:6d}{0:6d}{0:13.7f}", "VALID FROM"),
    )
    offset = f"{0:10.2f}{0:10.2f}{1e3 * offset_m:10.2f}"
    for band in bands:
        text += labelled((band, "START OF FREQUENCY"), (offset, "NORTH / EAST / UP"))
        text += "   NOAZI" + f"{0:8.2f}" * (widest_deg // 5 + 1) + "\n"
        text += labelled((band, "END OF FREQUENCY"))
    return text + labelled(("", "END OF ANTENNA"))


def _nodes(analysis: Analysis, times_ns: Ints) -> Iterator[tuple[int, Floats, Floats]]:
    for first in range(0, len(times_ns), _NODES_AT_ONCE):
        some = times_ns[first : first + _NODES_AT_ONCE]
        yield from zip(some.tolist(), *analysis.at(some), strict=True)


def _names(analysis: Analysis) -> list[str]:
    return [satellite_name(satellite) for satellite in analysis.satellites.tolist()]


def _systems(analysis: Analysis) -> str:
    return "".join(dict.fromkeys(name[0] for name in _names(analysis)))


def _vehicle(name: str) -> str:
    """A number that no real vehicle has, so that a real calibration is not taken for it."""
    return f"{name[0]}9{name[1:]}"


def _moment(time_ns: int) -> datetime:
    moment: datetime = to_datetime64(time_ns).astype("datetime64[s]").item()
    return moment


def _sp3_time(time_ns: int) -> str:
    t = _moment(time_ns)
    return f"{t.year} {t.month:2d} {t.day:2d} {t.hour:2d} {t.minute:2d} {t.second:11.8f}"


def _sinex_time(time_ns: int) -> str:
    return f"{_moment(time_ns):%Y:%j}:{time_ns % DAY_NS // SECOND_NS:05d}"
