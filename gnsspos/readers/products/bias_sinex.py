"""The satellites' biases of Bias-SINEX 1.00 files, observable-specific and differential."""

import re

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.satellites import SYSTEM_LETTERS
from gnsspos.geodesy.signals import frequency_hz
from gnsspos.geodesy.timescales import DAY_NS, SECOND_NS
from gnsspos.readers.columns import number
from gnsspos.readers.notes import Notes
from gnsspos.readers.products.fields import NO_TIME, nothing_usable, satellite_or_none
from gnsspos.readers.request import Parsed, Request
from gnsspos.readers.rinex.header import minute_ns
from gnsspos.readers.text import HOLE
from gnsspos.tables.products import BIAS, FOREVER_NS, BiasFile

_TIME = r"(?:\d\d)?\d\d:\d{3}:\d{5}"
_RECORD = re.compile(
    r" (?P<kind>[OD])[SC]B  (?P<vehicle>[A-Z\d ]{4}) (?P<satellite>.{3}) (?P<station>[\w -]{9}) "
    rf"(?P<code>[CL]\d[A-Z])  (?P<minus>C\d[A-Z]|   )  (?P<start>{_TIME}) +(?P<end>{_TIME}) +"
    r"(?P<unit>ns|cyc) +(?P<value>\S+)",
    re.ASCII,
)
_CLOCK_CODES = re.compile(
    rf"(?m)^ SATELLITE_CLOCK_REFERENCE_OBSERVABLES +([{SYSTEM_LETTERS}]) +(C\d[A-Z]) +(C\d[A-Z])"
)
_PER_BAND = re.compile(r"(?m)^ APC_MODEL +IGS|^.SATELLITE_ANTENNA_PCC_APPLIED_TO_MW_LC +YES")
_OF_A_RECEIVER = re.compile(r"(?m)^ (?:OSB|DSB|DCB|ISB) .{7}   \w")
_LARGEST_NS = 1e4
_Bias = tuple[int, str, str, str, str, int, int, float]


def read(data: bytes, name: str, request: Request) -> Parsed:
    """The biases that name a satellite. The time system is immaterial to a daily bias."""
    text, notes, biases = data.decode("latin-1"), Notes(name), []
    *lines, unfinished = text.split("\n")  # a last line with no end may have lost digits
    for line_number, line in enumerate(lines, 1):
        of_a_satellite = line[12:14].strip() and not _is_phase_difference(line)
        if line[:5] in (" OSB ", " DSB ", " DCB ") and of_a_satellite:
            before_hole = lines[line_number : line_number + 1] == [HOLE.decode().strip()]
            if not before_hole and (bias := _bias(line)):
                biases.append(bias)
            else:
                notes.add("a damaged bias is skipped", line_number)
    if "-BIAS/SOLUTION" not in text:
        notes.add(Alert("cut_off", "it is cut off here"), len(lines) + bool(unfinished))
    if not biases and not notes.warnings() and _OF_A_RECEIVER.search(text):
        idle = f"{name} has only receivers' biases, which the filter estimates, so it is not used."
        return Parsed("biases", warnings=(Alert("file_not_used", idle, file=name),))
    if not biases:
        raise nothing_usable(notes, "biases of satellites")
    clock_codes = {
        SYSTEM_LETTERS.index(letter): (first, second)
        for letter, first, second in _CLOCK_CODES.findall(text)
    }
    per_band, agency = bool(_PER_BAND.search(text)), text.lstrip()[11:14].strip()
    product = BiasFile(name, clock_codes, per_band, np.array(biases, BIAS), agency)
    return Parsed("biases", product=product, warnings=notes.warnings())


def _is_phase_difference(line: str) -> bool:
    """Or a phase bias of GLONASS, whose integers are out of reach."""
    return line[25:26] == "L" and (line[1] == "D" or line[11] == "R")


def _bias(line: str) -> _Bias | None:
    found = _RECORD.match(line)
    if not found:
        return None
    satellite, minus = satellite_or_none(found["satellite"]), found["minus"].strip()
    start, end = _time_ns(found["start"], 0), _time_ns(found["end"], FOREVER_NS)
    value = number(found["value"].encode("latin-1"))
    whole = abs(value) < _LARGEST_NS and "." in found["value"]
    is_differential = found["kind"] == "D"
    if satellite is None or not (whole and 0 <= start < end) or bool(minus) != is_differential:
        return None
    station, vehicle = found["station"].strip().upper(), found["vehicle"].strip()
    per_second = 1e9
    if found["unit"] == "cyc":
        per_second = float(frequency_hz(satellite // 100, int(found["code"][1])))
    if np.isnan(per_second):
        return None
    bias_m = value * SPEED_OF_LIGHT / per_second
    return satellite, station, vehicle, found["code"], minus, start, end, bias_m


def _time_ns(text: str, if_open: int) -> int:
    year, day, second = map(int, text.split(":"))
    if year == day == second == 0:
        return if_open
    new_year = minute_ns(year, 1, 1, 0, 0)
    if new_year is None or not 1 <= day <= 367 or second > 86_400:
        return NO_TIME
    return new_year + (day - 1) * DAY_NS + second * SECOND_NS
