"""Event marks in receivers' binary logs, in DJI's files and in plain lists."""

import pytest
from pysbf2 import SBFMessage
from pyubx2 import GET, UBXMessage
from raw_messages import TOW_S, WEEK, measurement, rawx
from rinex_text import epoch3, load, observations
from shared_data import case

from gnsspos.errors import GnssposError
from gnsspos.geodesy.timescales import SECOND_NS, WEEK_NS, from_datetime64
from gnsspos.readers.event_lists import read_named
from gnsspos.readers.request import Limits
from gnsspos.readers.sources import Source

NOON_NS = int(from_datetime64("2024-05-03T12:00"))  # week 2312, second 475200


def time_mark(rise_ms, fall_ms, count, base=1, valid=1):
    times = {"towMsR": rise_ms, "towSubMsR": 250, "towMsF": fall_ms, "towSubMsF": 750}
    flags = {"newRisingEdge": 1, "newFallingEdge": 1, "timeBase": base, "time": valid}
    return UBXMessage(
        "TIM", "TIM-TM2", GET, count=count, wnR=WEEK, wnF=WEEK, **times, **flags
    ).serialize()


def ublox(folder, *marks):
    found = load(
        folder, b"".join([*(rawx(measurement(), tow_s=TOW_S + k) for k in range(3)), *marks])
    )
    events = found.observations.station.events
    return [(e.time_ns - WEEK * WEEK_NS, e.on_receiver_clock) for e in events], found.warnings


def test_ublox_pulses_are_timed_by_their_leading_edges_high_or_low(tmp_path):
    high = ublox(tmp_path, time_mark(1000, 1010, 1), time_mark(3000, 3010, 2))
    assert high == ([(1_000_000_250, False), (3_000_000_250, False)], ())
    low = ublox(tmp_path, time_mark(1010, 1000, 1, base=0), time_mark(3010, 3000, 2, base=0))
    assert low == ([(1_000_000_750, True), (3_000_000_750, True)], ())


def test_ublox_marks_in_utc_and_those_that_were_missed(tmp_path):
    marks = time_mark(0, 5, 6, valid=0), time_mark(1000, 1010, 7, 2), time_mark(3000, 3010, 10, 2)
    events, (untimed, missed) = ublox(tmp_path, *marks)
    assert events[0] == (19_000_000_250, False)
    assert (untimed.kind, missed.kind, missed.numbers["count"]) == (
        "events_untimed",
        "events_missed",
        2,
    )


def test_septentrios_external_event_loses_the_receivers_clock_bias(tmp_path):
    (member,) = [b"".join(m.chunks) for m in Source(case("sbf")["obs"], Limits()).members()]
    fields = {"TOW": 475_200_000, "WNc": 2312, "Offset": 2**-11, "PVTAge": 0}
    marks = (SBFMessage("ExtEvent", RxClkBias=bias, **fields).serialize() for bias in (1e-4, -2e10))
    events = load(tmp_path, member + b"".join(marks)).observations.station.events
    found = [(event.time_ns - NOON_NS, event.on_receiver_clock) for event in events]
    assert found == [(388_281, False), (488_281, True)]


def mrk(number, seconds, week=2312):
    return (
        f"{number}\t{seconds}\t[{week}]\t  12,N\t -20,E\t 190,V\t35.3,Lat\t139.5,Lon\t65.1,Ellh\n"
    )


def test_djis_marks_replace_the_logs_own_and_two_flights_keep_apart(tmp_path):
    log = observations() + epoch3(40.0005, {}, flag=5) + epoch3(50, {}, flag=5)
    first = mrk(1, "468040.000000") + mrk(2, "-259200.000000", -522) + "3\t4680"
    found = load(tmp_path, log, first)
    photo, own = found.observations.station.events
    assert (photo.name, photo.offset_enu_m, own.name) == ("1", (-0.02, 0.012, -0.19), "")
    assert [warning.numbers["line"] for warning in found.warnings] == [2, 3]
    both = load(tmp_path, log, first, mrk(1, "468050.0")).observations.station.events
    assert [event.name for event in both] == ["file1 1", "file2 1"]


@pytest.mark.parametrize(
    ("line", "name", "after_ns"),
    [
        ("2024-05-03T12:00:01.25", "", 1_250_000_000),
        ("IMG 0001.JPG, 2024/05/03 12:00:01.000001", "IMG 0001.JPG", 1_000_001_000),
        ('"2024-05-03 12:00:00";"007";3.5', "007", 0),
        ("2024-05-03T12:00:00Z east", "east", 18 * SECOND_NS),
        ("2024-05-03 12:00:00 UTC", "", 18 * SECOND_NS),
        ("time_utc\n2024-05-03 12:00:00", "", 18 * SECOND_NS),
        ("2024-05-03 12:00:00 GPST a\n;;", "a", 0),
        ("2024-05-03 12:00:01,25;a", "a", 1_250_000_000),
        ("2312 475200.5", "", 500_000_000),
        ("1001,2312,475201", "1001", SECOND_NS),
        ("2312\t475201\tb.jpg", "b.jpg", SECOND_NS),
    ],
)
def test_a_plain_list(tmp_path, line, name, after_ns):
    (tmp_path / "list").write_text(f"# the flight of 2024\nname,time\n\n{line}\n")
    (event,) = read_named(tmp_path / "list")[0].events
    assert (event.name, event.time_ns - NOON_NS) == (name, after_ns)


@pytest.mark.parametrize(
    "line",
    [
        "2024-13-03T12:00:00",
        "12:00:01",
        "2024-05-03 12:00:01,25",
        "2024-05-03 01:00:01 PM",
        "2024-05-03 12:00:01 +0200",
        "2024-05-03T12:00:00+02:00",
        "2312 604800",
        "475200.5",
    ],
)
def test_a_line_with_no_time_is_refused_and_not_skipped(tmp_path, line):
    (tmp_path / "list").write_text(f"{line}\n2024-05-03T12:00:00\n")
    with pytest.raises(GnssposError, match=r"list, line 1: .* has no valid time"):
        read_named(tmp_path / "list")
