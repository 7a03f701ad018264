"""Files that are not read: what each is, and what to do about it."""

import re

from gnsspos.readers import text
from gnsspos.readers.formats import UnusableError, WeatherFileError

_HEAD_BYTES = 1 << 16


def refusal(data: bytes, name: str) -> UnusableError:
    """The error that says what a file is."""
    if vendor := vendor_of(data):
        return UnusableError(name, f"is {vendor[0]}, which gnsspos does not read", f"{vendor[1]}.")
    head = data[:_HEAD_BYTES]
    normalised = text.normalise(head)
    if re.match(_WEATHER, head) or re.match(_WEATHER, normalised):
        what = "is a RINEX meteorological file, which gnsspos does not use"
        return WeatherFileError(name, what, "Leave it out.")
    for pattern, what, remedy in _OTHERS:
        if re.match(pattern, head) or re.match(pattern, normalised):
            return UnusableError(name, what, f"{remedy}.")
    return UnusableError(name, "is not RINEX, nor any other format that gnsspos reads", f"{_GIVE}.")


def vendor_of(data: bytes) -> tuple[str, str] | None:
    """The kind of another maker's log, by the starts of three messages, and how to convert it."""
    for pattern, what, remedy in _VENDORS:
        if len(re.findall(pattern, data[:_HEAD_BYTES])) >= 3:
            return what, remedy
    return (_RTCM2, _convbin("rtcm2 -tr Y/M/D h:m:s")) if _is_rtcm2(data[:_HEAD_BYTES]) else None


def _is_rtcm2(head: bytes) -> bool:
    """Each byte is 01 and six bits, and the preamble comes first, or else its complement does.

    Letters are such bytes too, but text has spaces or digits between them.
    """
    body = head.translate(None, b"\r\n")
    others = len(body.translate(None, bytes(range(0x40, 0x80))))
    preambles = len(re.findall(rb"f[AEIMQUY\]aeimquy}]|Y[BFJNRVZ^bfjnrvz~]", body))
    signs = len(re.findall(rb"[^A-Za-z]", body))
    return preambles >= 3 and 20 * others < len(body) < 10 * signs


def _convbin(kind: str) -> str:
    return f"Convert it to RINEX with RTKLIB: convbin -r {kind} -v 3.04 -od -os FILE"


_RTCM2 = "an RTCM 2 log"
_VENDORS = (
    (rb"\xaa\x44\x12\x1c|\xaa\x44\x13", "a NovAtel binary log", _convbin("nov")),
    (
        rb"#RANGE(?:CMP\d?)?A,",
        "a NovAtel ASCII log",
        "Convert it to RINEX with NovAtel Application Suite",
    ),
    (
        rb"\xaa\x44\xb5",
        "a Unicore binary log",
        "Convert it to RINEX with Unicore's Converter, or RTKLIB-EX's convbin -r unicore",
    ),
    (rb"#OBSVM(?:CMP)?A,", "a Unicore ASCII log", "Convert it to RINEX with Unicore's Converter"),
    (rb"(?:~~|RT)005", "a Javad or Topcon log", _convbin("javad")),
    (rb"(?s)\xa0\xa1..[\xdc\xdd\xe5]", "a SkyTraq log", _convbin("stq")),
    (rb"\$BIN[\x01-\xff]\x00", "a Hemisphere log", _convbin("hemis")),
    (rb"(?s)\x03\x02.\x57", "a Trimble RT17 or RT27 log", _convbin("rt17")),
)

_GIVE = "Give a RINEX, u-blox, Septentrio, RTCM 3 or GnssLogger log, and navigation data"
_FETCH = "Fetch it again"
_WEATHER = rb"\s*+[\d.,]+ +M.{0,80}RINEX VERS"
_OTHERS = (
    (rb"[\s\0]*\Z", "is empty", _FETCH),
    (
        rb"(?is)\s*+<.{0,2000}?(?<=[< ])(html|head|body|title|script)\b",
        "is a web page, such as a login page saved in place of the download",
        "Log in to the archive, and fetch it again",
    ),
    (rb"version https://git-lfs", "is a Git LFS pointer", "Fetch the file with `git lfs pull`"),
    (rb"\s*+.{0,80}RINEX VERS", "is RINEX of a type that gnsspos does not use", _GIVE),
    (rb"\x89HDF|CDF[\x01\x02\x05]", "is NetCDF, such as a saved solution, and not a log", _GIVE),
    (rb"7z\xbc\xaf|Rar!", "is a 7z or RAR archive", "Unpack it first"),
    (rb"PK\x05\x06", "is an empty archive", _FETCH),
    (
        rb"(.*\n)?\$G[A-Z]{4},",
        "is NMEA, which holds the receiver's positions and not its ranges",
        "Log raw measurements, such as RINEX or UBX-RXM-RAWX",
    ),
)
