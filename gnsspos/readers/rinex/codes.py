"""Observation codes of every RINEX version, under their RINEX 3.04 names."""

import re
from collections.abc import Sequence
from functools import lru_cache

from gnsspos.readers.request import Request

# RINEX 2 does not say which signal was tracked. For each band: the usual one behind its C code.
_CIVIL = {
    "G": {"1": "1C", "2": "2X", "5": "5X"},
    "R": {"1": "1C", "2": "2C", "3": "3X"},
    "E": {"1": "1X", "5": "5X", "6": "6X", "7": "7X", "8": "8X"},
    "C": {"1": "2I", "2": "2I", "5": "5X", "6": "6I", "7": "7I"},
    "J": {"1": "1C", "2": "2X", "5": "5X", "6": "6X"},
    "S": {"1": "1C", "5": "5X"},
    "I": {"5": "5A", "9": "9A"},
}
_PRECISE = {"G": {"1": "1W", "2": "2W"}, "R": {"1": "1P", "2": "2P"}}
_LETTERED = {  # RINEX 2.12
    "G": {"A": "1C", "B": "1X", "C": "2X"},
    "R": {"A": "1C", "D": "2C"},
    "J": {"A": "1C", "B": "1X", "C": "2X"},
    "S": {"A": "1C"},
}


@lru_cache(maxsize=64)
def modern_codes(system: str, declared: tuple[str, ...], version: float) -> tuple[str, ...]:
    """A name for each declared type, or "" for one that is no measurement of this system."""
    if version < 3:
        return tuple(_from_rinex2(system, code, declared) for code in declared)
    codes = [_from_rinex2(system, code, declared) if len(code) == 2 else code for code in declared]
    if system == "C":
        # Band 1 is B1I in 3.02. From 3.04 it is B1C, which has no I or Q channel.
        old = version < 3.04 and not any(code[1:2] == "2" for code in codes)
        b1i = ("1I", "1Q", "1X") if old else ("1I", "1Q")
        codes = [f"{code[0]}2{code[2]}" if code[1:] in b1i else code for code in codes]
    return tuple(code if re.fullmatch(r"[CLDS][1-9][A-Z]", code) else "" for code in codes)


def wanted_places(request: Request, system: str, codes: Sequence[str]) -> list[bool]:
    """Which of a system's types, given by their modern names, are to be parsed."""
    offered = tuple(dict.fromkeys(filter(None, codes)))
    wanted = request.codes(system, offered) if offered else ()
    return [code in wanted for code in codes]


def _from_rinex2(system: str, code: str, declared: Sequence[str]) -> str:
    kind, band = code[:1], code[1:]
    civil = _CIVIL[system].get(band) or _LETTERED.get(system, {}).get(band)
    precise = _PRECISE.get(system, {}).get(band)
    if kind == "P":
        return f"C{precise}" if precise else ""
    if kind in ("L", "D", "S") and precise and f"P{band}" in declared:
        # These go with the C/A code on L1 and with the P code on L2, where there are both.
        civil = civil if band == "1" and "C1" in declared else precise
    return f"{kind}{civil}" if civil and kind in ("C", "L", "D", "S") else ""
