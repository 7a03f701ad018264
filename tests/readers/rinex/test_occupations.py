"""The stays and the external events of an observation file."""

import pytest
from rinex_text import ROWS, antenna, epoch2, epoch3, event, header, labelled, load, warning
from shared_data import shared

from gnsspos.geodesy.timescales import SECOND_NS, from_datetime64, iso
from gnsspos.readers import read

START_NS = int(from_datetime64("2024-05-03T10:00"))
both_versions = pytest.mark.parametrize("version", [2.11, 3.04])


def log_text(story, version=3.04, **options):
    """A number is an epoch at that second. `go`, `at:NAME` and `name:NAME` are events 2 to 4."""
    epoch, text = epoch3 if version >= 3 else epoch2, header(version, **options)
    for word in story.split():
        kind, _, name = word.partition(":")
        lines = labelled(name, "MARKER NAME") + antenna(len(name)) if name else ""
        flag = {"go": 2, "at": 3, "name": 4}.get(kind)
        text += event(version, flag, lines) if flag else epoch(int(word), ROWS[0])
    return text


def stays(found):
    return [
        (s.marker, (s.first_ns - START_NS) // SECOND_NS, (s.last_ns - START_NS) // SECOND_NS)
        for s in found.observations.station.occupations
    ]


@both_versions
@pytest.mark.parametrize(
    ("story", "expected"),
    [
        ("0 1 2", []),
        ("0 name:SITE 1", []),
        ("go 0 1", []),
        ("at:A 0 1 go 2 at:B 3 4", [("A", 0, 1), ("B", 3, 4)]),
        ("0 1 go 2 at 3 go 4", [("SITE", 0, 1), ("", 3, 3)]),
        ("at 0 1 at 2", [("SITE", 0, 1), ("", 2, 2)]),
        ("0 go at:A go at:B 1 go 2 at:B 3", [("SITE", 0, 0), ("B", 1, 1), ("B", 3, 3)]),
        ("go 0 at name:A 1 go 2 name:B 3 at 4", [("A", 1, 1), ("B", 4, 4)]),
        ("go 0 at 1 name:A 2", [("A", 1, 2)]),
        ("0 name:A 1", [("SITE", 0, 0), ("A", 1, 1)]),
    ],
)
def test_events_part_a_log_into_stays(tmp_path, version, story, expected):
    found = load(tmp_path, log_text(story, version))
    assert (stays(found), found.warnings) == (expected, ())


def test_a_vehicle_is_not_taken_to_stand_until_its_first_arrival(tmp_path):
    found = load(tmp_path, log_text("0 1 at:A 2", extra=labelled("GROUND_CRAFT", "MARKER TYPE")))
    assert (stays(found), found.observations.station.marker_type) == ([("A", 2, 2)], "GROUND_CRAFT")


@pytest.mark.parametrize("marker", ["SITE", "A"])
def test_stays_and_walks_run_on_from_file_to_file(tmp_path, marker):
    files = (
        log_text("at:A 0 1"),
        log_text("2 go", marker=marker),
        log_text("3 at:B 4", marker=marker),
    )
    assert stays(load(tmp_path, *files[::-1])) == [("A", 0, 2), ("B", 4, 4)]


def test_the_stays_of_a_round_have_their_pole_heights():
    station = read([shared("faults/stop-and-go.obs.gz")]).observations.station
    assert [
        (stay.marker, *(time[11:] for time in iso([stay.first_ns, stay.last_ns])))
        for stay in station.occupations
    ][:2] == [("PT1", "00:00:00", "00:34:30"), ("PT2", "00:40:00", "01:14:30")]
    assert [stay.antenna_height_m for stay in station.occupations] == [2.0, 1.5, 1.8]


@both_versions
def test_an_external_event_keeps_its_time_and_one_without_is_told_of(tmp_path, version):
    mark = (epoch3 if version >= 3 else epoch2)(0.1234567, {}, flag=5)
    found = load(tmp_path, log_text("0", version) + mark + event(version, 5, ""))
    (only,) = found.observations.station.events
    assert (only.time_ns - START_NS, only.on_receiver_clock) == (123_456_700, True)
    assert "an external event with no time is skipped" in warning(found)
