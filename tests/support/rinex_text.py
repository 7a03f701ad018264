"""Small RINEX texts, written here column by column from the specifications."""

import numpy as np

from gnsspos.geodesy.satellites import satellite_name
from gnsspos.geodesy.timescales import iso
from gnsspos.readers import Request, read

TYPES = ("C1C", "L1C", "S1C", "C2W")
ROWS = (
    {
        "G02": (21000002.125, 110000002.25, 42.5, 21000004.375),
        "G11": (23000011.5, -12000011.75, 38.25, 23000013.625),
    },
    {
        "G02": (21000102.125, 110000502.25, 43.5, 21000104.375),
        "G11": (23000211.5, -12001011.75, 37.25, 23000213.625),
    },
    {
        "G02": (21000202.125, 110001002.25, 44.5, 21000204.375),
        "G11": (23000411.5, -12002011.75, 36.25, 23000413.625),
    },
)
TIMES = ("2024-05-03T10:00:00", "2024-05-03T10:00:15", "2024-05-03T10:00:30")
CLEAN = {
    (time, satellite, code): value
    for time, rows in zip(TIMES, ROWS, strict=True)
    for satellite, row in rows.items()
    for code, value in zip(TYPES, row, strict=True)
}


def labelled(content, label):
    return f"{content:<60}{label}\n"


def fields(values):
    return "".join(" " * 16 if value is None else f"{value:14.3f}  " for value in values)


def types3(system, codes, count=None):
    lines = [" ".join(codes[at : at + 13]) for at in range(0, len(codes), 13)]
    leads = [f"{system}{count or len(codes):5d} ", *[" " * 7] * len(lines)]
    return "".join(
        labelled(a + b, "SYS / # / OBS TYPES") for a, b in zip(leads, lines, strict=False)
    )


def types2(codes, count=None):
    lines = ["".join(f"{c:>6}" for c in codes[at : at + 9]) for at in range(0, len(codes), 9)]
    leads = [f"{count or len(codes):6d}", *[" " * 6] * len(lines)]
    return "".join(
        labelled(a + b, "# / TYPES OF OBSERV") for a, b in zip(leads, lines, strict=False)
    )


def antenna(up, east=0.0, north=0.0):
    return labelled(f"{up:14.4f}{east:14.4f}{north:14.4f}", "ANTENNA: DELTA H/E/N")


def first_observation(scale="GPS"):
    return labelled(f"  2024     5     3    10     0    0.0000000     {scale}", "TIME OF FIRST OBS")


def header(version=3.04, types=None, extra="", system="M", marker="SITE"):
    usual = types3("G", TYPES) if version >= 3 else types2(["C1", "L1", "S1", "P2"])
    return (
        labelled(f"{version:9.2f}{'':11}{'OBSERVATION DATA':20}{system}", "RINEX VERSION / TYPE")
        + labelled(marker, "MARKER NAME")
        + antenna(1.5, 0.25, -0.125)
        + (types or usual)
        + extra
        + labelled("", "END OF HEADER")
    )


def epoch3(second, rows, flag=0, count=None, tail=""):
    count = len(rows) if count is None else count
    return f"> 2024 05 03 10 00{second:11.7f}  {flag}{count:3d}{tail}\n" + "".join(
        f"{name}{fields(row)}".rstrip() + "\n" for name, row in rows.items()
    )


def epoch2(second, rows, flag=0, count=None, tail=""):
    names, count = "".join(rows), len(rows) if count is None else count
    lists = [names[at : at + 36] for at in range(0, len(names), 36)] or [""]
    lines = [f" 24  5  3 10  0{second:11.7f}  {flag}{count:3d}{lists[0]:36}{tail}"]
    lines += [" " * 32 + more for more in lists[1:]]
    lines += [fields(row[at : at + 5]) for row in rows.values() for at in range(0, len(row), 5)]
    return "".join(line.rstrip() + "\n" for line in lines)


def epochs(version):
    epoch = epoch3 if version >= 3 else epoch2
    return [epoch(15 * index, rows) for index, rows in enumerate(ROWS)]


def observations(version=3.04, **options):
    return header(version, **options) + "".join(epochs(version))


def event(version, flag, lines):
    """With a blank date."""
    lead = f"{'>':31}" if version >= 3 else " " * 28
    return f"{lead}{flag}{lines.count(chr(10)):3d}\n{lines}"


# One orbit, with a different number in each place.
ORBIT = {
    "af0": -1.25e-4, "af1": 2.5e-12, "af2": 0.0,
    "issue": 61.0, "crs": 18.5, "delta_n": 4.5e-9, "m0": -1.75,
    "cuc": 8.5e-7, "e": 0.0125, "cus": 1.5e-5, "sqrt_a": 5153.625,
    "toe": 468000.0, "cic": 1.875e-9, "omega0": 0.25, "cis": -1.375e-7,
    "i0": 0.96875, "crc": 229.875, "omega": -2.75, "omega_dot": -8.25e-9,
    "idot": -6.5e-10, "sources": 1.0, "week": 2312.0, "spare": 0.0,
    "accuracy_m": 2.0, "health": 0.0, "delay": -1.125e-8, "second_delay": 61.0,
    "sent": 460818.0, "fit": 4.0,
}  # fmt: skip
STATE = (
    6.25e-5, 1.5e-12, 466200.0,
    10908.5, 1.375, -1.875e-9, 0.0,
    -2885.75, 2.75, 0.0, -4.0,
    22883.5, -0.3125, -2.75e-9, 0.0,
)  # fmt: skip


def navigation_header(version=3.04, extra="", kind="N: GNSS NAV DATA    M"):
    first = labelled(f"{version:9.2f}{'':11}{kind}", "RINEX VERSION / TYPE")
    return first + extra + labelled("", "END OF HEADER")


def record(start, values):
    """A navigation record, whose first line starts with its satellite and time."""
    words = [" " * 19 if value is None else f"{value:19.12E}" for value in values]
    rest = ["".join(words[at : at + 4]) for at in range(3, len(words), 4)]
    lines = [start + "".join(words[:3]), *(" " * (len(start) - 19) + line for line in rest)]
    return "".join(line.rstrip() + "\n" for line in lines)


def orbit(satellite="G05", time="2024 05 03 10 00 00", **changes):
    return record(f"{satellite} {time}", (ORBIT | changes).values())


def coefficients(name, values, mark=""):
    return labelled(f"{name} {''.join(f'{v:12.4E}' for v in values)} {mark}", "IONOSPHERIC CORR")


def load(folder, *contents, **options):
    """Read texts or bytes through files, whose names say nothing of their format."""
    paths = [folder / f"file{index}" for index in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read(paths, Request(**options))


def values(inputs, kinds="CLDSU"):
    """Each value of the table by time, satellite and code."""
    log = inputs.observations
    return {
        (str(iso(log.time_ns[log.epoch[row]])), satellite_name(log.satellite[row]), code): float(
            column[row]
        )
        for code, column in log.columns.items()
        if code[0] in kinds
        for row in np.flatnonzero(~np.isnan(column))
    }


def without(*words):
    """The clean values, but for those whose time, satellite and code include all the words."""
    return {key: value for key, value in CLEAN.items() if not set(words) <= set(key)}


def warning(inputs):
    """The one warning."""
    (only,) = inputs.warnings
    return only
