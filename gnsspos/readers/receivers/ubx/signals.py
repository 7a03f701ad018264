"""u-blox's numbers for satellites and signals."""

from gnsspos.geodesy.satellites import BEIDOU, GALILEO, GLONASS, GPS, NAVIC, QZSS, SBAS

CHANNEL_ZERO = 7
BEIDOU_ID, D2_SIGNALS = 3, (1, 3, 10)

# By gnssId: the system, the svId before its first satellite, and the code of each sigId.
_SYSTEMS = {
    0: (GPS, 0, {0: "1C", 3: "2L", 4: "2S", 6: "5I", 7: "5Q"}),
    1: (SBAS, 100, {0: "1C"}),
    2: (GALILEO, 0, {0: "1C", 1: "1B", 3: "5I", 4: "5Q", 5: "7I", 6: "7Q", 8: "6B", 9: "6C"}),
    3: (BEIDOU, 0, {0: "2I", 1: "2I", 2: "7I", 3: "7I", 4: "6I", 10: "6I"}
        | {5: "1P", 6: "1D", 7: "5P", 8: "5D"}),
    5: (QZSS, 0, {0: "1C", 1: "1Z", 4: "2S", 5: "2L", 8: "5I", 9: "5Q", 12: "1E"}),
    6: (GLONASS, 0, {0: "1C", 2: "2C"}),
    7: (NAVIC, 0, {0: "5A"}),
}  # fmt: skip


def identify(gnss: int, sv: int, signal: int) -> tuple[int, str]:
    """The satellite and the code. The code is empty if either is unknown."""
    system, offset, codes = _SYSTEMS.get(gnss, (GPS, 0, {}))
    return 100 * system + sv - offset, codes.get(signal, "") if 0 < sv - offset < 100 else ""


def identify_prn(prn: int) -> tuple[int, str]:
    """Likewise for the older messages, which have L1 C/A alone, and one series of numbers."""
    gnss, sv = (0, prn) if prn <= 32 else (1, prn) if 120 <= prn <= 158 else (5, prn - 192)
    return identify(gnss, sv if sv <= 10 or gnss != 5 else 0, 0)
