"""RTCM 3's messages 1001 to 1012, against RTKLIB's conversion and against pyrtcm."""

import numpy as np
import pyrtcm
import pytest
from raw_logs import (
    assert_measurements_within,
    convbin,
    largest_gap,
    number_of,
    packed,
    rtcm3_frame,
    rtcm3_payloads,
    values,
)
from raw_messages import msm
from shared_data import shared

from gnsspos.errors import GnssposError
from gnsspos.readers import Request, read
from gnsspos.readers.receivers import binary

DATE = "2009-12-18"


def parse(data):
    return binary.read(data, "log", Request(date=DATE))


@pytest.fixture(scope="module")
def stream():
    return shared("faults/legacy-1004.rtcm3").read_bytes()


@pytest.fixture(scope="module")
def full(stream):
    return parse(stream).observations


def test_1004_and_1012_equal_convbin(stream, full, tmp_path):
    theirs = convbin(tmp_path, stream, "-r", "rtcm3", "-tr", "2009/12/18", "23:00:00").observations
    assert len(full.time_ns) == 186
    assert_measurements_within(theirs, full)
    assert full.glonass_channels == theirs.glonass_channels


def reduced(payload, by):
    """A message 1004 or 1012 as one of a lower number, with the fields that pyrtcm lists for it."""
    number = number_of(payload)
    if number not in (1004, 1012):
        return payload
    ours, theirs = (pyrtcm.RTCM_PAYLOADS_GET[str(n)] for n in (number, number - by))
    ((count, group),), ((_, kept),) = (
        [v for v in t.values() if type(v) is tuple] for t in (ours, theirs)
    )
    bits, fields = format(int.from_bytes(payload), f"0{8 * len(payload)}b")[12:], {}
    header = [name for name in ours if name.startswith("DF")][1:]
    out = [(number - by, 12)]
    names = iter(header)
    for pass_ in range(2):
        for name in names:
            width = pyrtcm.RTCM_DATA_FIELDS[name][1]
            fields[name], bits = int(bits[:width], 2), bits[width:]
            out += [(fields[name], width)] * (not pass_ or name in kept)
        names = list(group) * fields[count]
    return packed(*out)


@pytest.mark.parametrize(
    ("by", "codes"),
    [(1, "C1C L1C F1C C2W L2W C2C L2C"), (2, "C1C L1C F1C S1C"), (3, "C1C L1C F1C")],
    ids=["1003 and 1011", "1002 and 1010", "1001 and 1009"],
)
def test_the_shorter_messages_give_the_same_values(stream, full, by, codes):
    """Those without whole milliseconds get them from the orbits, where there are any."""
    log = parse(b"".join(rtcm3_frame(reduced(p, by)) for p in rtcm3_payloads(stream))).observations
    assert {*log.columns} - {"C2X", "F2W", "F2C"} == {*codes.split()}
    for code in codes.split():
        assert largest_gap(values(full, code), values(log, code)) < 1e-6
    assert len(values(log, "C1C")) > 0.75 * len(values(full, "C1C"))


def test_whole_milliseconds_may_come_from_another_file_s_orbits(stream, full, tmp_path):
    payloads = rtcm3_payloads(stream)
    for name, numbers in (("ranges", (1004, 1005)), ("orbits", (1019,))):
        chosen = (reduced(p, 3) for p in payloads if number_of(p) in numbers)
        (tmp_path / name).write_bytes(b"".join(map(rtcm3_frame, chosen)))
    log = read([tmp_path], Request(date=DATE)).observations
    assert largest_gap(values(full, "C1C"), values(log, "C1C")) < 1e-6
    with pytest.raises(GnssposError, match="take a message 1005 or 1006 and the satellite's eph"):
        read([tmp_path / "ranges"], Request(date=DATE))


def message_1002(second, excess_m=0.0, lock=127):
    fields = [(1002, 12), (0, 12), (1000 * second, 30), (0, 1), (1, 5), (0, 4), (3, 6), (0, 1)]
    return rtcm3_frame(
        packed(*fields, (0, 24), (round(excess_m * 2000), 20), (lock, 7), (70, 8), (0, 8))
    )


def test_a_phase_that_is_moved_by_1500_cycles_runs_on():
    wavelength_m = 299792458 / 1575.42e6
    excesses_m = [261.0, 262.0, 263.0 - 1500 * wavelength_m, 264.0 - 1500 * wavelength_m]
    log = parse(b"".join(map(message_1002, range(4), excesses_m))).observations
    assert np.diff(log.columns["L1C"]) * wavelength_m == pytest.approx([1, 1, 1], abs=1e-3)
    assert not log.columns["F1C"].any()


def test_a_lock_time_that_rises_but_not_by_the_interval_is_a_slip():
    """Indicators 10, 20, 42 and 127 are 10 s, 20 s, 60 s and over 937 s."""
    told = [(0, 10), (30, 20), (70, 42), (5000, 127), (5001, 0)]
    log = parse(b"".join(message_1002(second, lock=lock) for second, lock in told)).observations
    assert log.columns["F1C"].tolist() == [0, 1, 0, 0, 1]


def test_legacy_messages_serve_only_where_their_system_has_no_msm():
    data = message_1002(0) + msm(1074, 1000) + message_1002(1) + message_1002(2) + msm(1074, 3000)
    log = parse(data).observations
    assert ((log.time_ns - log.time_ns[0]) // 10**9).tolist() == [0, 1, 3]
