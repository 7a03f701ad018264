"""Make, take apart and convert raw logs, for the tests of their readers and for the fuzzer."""

import gzip
import io
import shutil
import struct
import subprocess
from functools import cache

import numpy as np
import pyrtcm
import pysbf2
import pyubx2
from shared_data import case, unavailable

from gnsspos.geodesy.satellites import satellite_name
from gnsspos.readers.inputs import read


@cache
def log_of(name):
    """The bytes of a shared case's log."""
    return gzip.decompress(case(name)["obs"].read_bytes())


def ubx_frame(kind, payload):
    content = kind + len(payload).to_bytes(2, "little") + payload
    return b"\xb5\x62" + content + pyubx2.calc_checksum(content)


def rtcm3_frame(payload):
    frame = b"\xd3" + len(payload).to_bytes(2, "big") + payload
    return frame + pyrtcm.crc2bytes(frame)


def sbf_frame(number, body):
    body += bytes(-len(body) % 4)
    content = struct.pack("<HH", number, 8 + len(body)) + body
    return b"$@" + pysbf2.crc2bytes(content) + content


def rtcm3_payloads(data):
    frames = pyrtcm.RTCMReader(io.BytesIO(data), parsed=False, quitonerror=0)
    return [frame[3:-3] for frame, _ in frames]


def ubx_messages(data):
    """(class and id, payload) of each frame."""
    frames = pyubx2.UBXReader(io.BytesIO(data), protfilter=2, parsing=False, quitonerror=0)
    return [(frame[2:4], frame[6:-2]) for frame, _ in frames]


def number_of(payload):
    return int.from_bytes(payload[:2], "big") >> 4


def packed(*fields):
    """Bytes from (value, width) pairs, padded with zero bits."""
    bits = "".join(format(value % (1 << width), f"0{width}b") for value, width in fields)
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8, "big")


def convbin(folder, data, *options):
    """A log as RTKLIB converts it to RINEX, read back."""
    if not shutil.which("convbin"):
        unavailable("RTKLIB's convbin is not installed")
    log, obs, nav = (folder / name for name in ("log", "log.obs", "log.nav"))
    log.write_bytes(data)
    command = ["convbin", *options, "-v", "3.04", "-od", "-os", "-oi", "-o", obs, "-n", nav, log]
    subprocess.run(command, check=True, capture_output=True)
    return read([path for path in (obs, nav) if path.exists()])


def values(observations, code):
    """A column's values by (time, satellite name)."""
    rows = np.flatnonzero(np.isfinite(observations.columns[code]))
    times = observations.time_ns[observations.epoch[rows]].tolist()
    names = map(satellite_name, observations.satellite[rows].tolist())
    return dict(zip(zip(times, names), observations.columns[code][rows].tolist()))  # noqa: B905


def largest_gap(ours, theirs):
    """The largest difference from `theirs`, all of whose keys we must have."""
    assert theirs and theirs.keys() <= ours.keys()
    return max(abs(ours[key] - value) for key, value in theirs.items())


def assert_measurements_within(theirs, ours, kinds="CLDSF"):
    """Each value of a conversion by convbin is ours too, to RINEX's three decimals.

    convbin also flags each signal's first phase, which has no earlier one to be parted from.
    """
    for code in [code for code in theirs.columns if code[0] in kinds]:
        expected, found = values(theirs, code), values(ours, code)
        if code[0] == "F":
            firsts = {name: (time, name) for time, name in reversed(expected)}.values()
            expected = {key: flag for key, flag in expected.items() if key not in firsts}
        assert largest_gap(found, expected) < 0.00051, code


def assert_records_within(theirs, ours, ignore=()):
    """Each of their navigation records is among ours, to RINEX's twelve digits."""
    assert len(theirs)
    names = theirs.dtype.names
    keys = [name for name in ("satellite", "message", "toe_ns") if name in names]
    for record in theirs:
        (twin, *_) = ours[ours[keys] == record[keys]]
        for name in set(names) - {"sent_ns", *ignore}:
            where = f"{name} of {satellite_name(record['satellite'])}"
            rtol = 1e-11 if record[name].dtype.kind == "f" else 0
            np.testing.assert_allclose(twin[name], record[name], rtol=rtol, err_msg=where)
