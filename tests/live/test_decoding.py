"""A stream's decoders against those of files, and what they make of a stream's faults."""

import gzip
import random
import time

import numpy as np
import pytest
from live_tools import LOGS, csv_of, kinds, opening, pieces, run, simulated, table, text_of
from raw_logs import log_of, number_of, packed, rtcm3_frame, rtcm3_payloads, sbf_frame, ubx_frame
from raw_messages import TOW_S, measurement, msm, rawx
from shared_data import case, shared

import gnsspos
from gnsspos.live.messages import Messages
from gnsspos.live.roles import Roles
from gnsspos.readers import Request, read
from gnsspos.readers.notes import Notes
from gnsspos.readers.observation_table import TableBuilder


def one_at_a_time(data, request):
    roles, whole = Roles(["log"], request, False, Messages()), TableBuilder()
    epochs = (epoch for piece in pieces(data, 2000) for epoch in roles.feed("log", piece))
    for source in epochs, roles.finish():
        for epoch in source:
            if own := epoch.receiver.tabulate([epoch], request):
                whole.add(own)
    return whole.finish(own.station, {}, Notes(""))


def wrapping_1002():
    """A legacy phase that is moved by 1500 cycles, and runs on."""
    for second, excess_m in enumerate([250.0, 255.0, 260.0 - 1500 * 0.190293673, -20.0]):
        head = (1002, 12), (0, 12), (1000 * second, 30), (0, 1), (1, 5), (0, 4)
        body = (5, 6), (0, 1), (9, 24), (round(excess_m / 0.0005), 20), (127, 7), (70, 8), (180, 8)
        yield rtcm3_frame(packed(*head, *body))


SAMPLES = {
    **{name: lambda name=name: opening(name)[:150_000] for name in LOGS},
    "rtcm3": lambda: b"".join(
        rtcm3_frame(own) for own in rtcm3_payloads(opening("rtcm3")) if number_of(own) != 1230
    ),
    "legacy": lambda: shared("faults/legacy-1004.rtcm3").read_bytes()[:15_000],
    "wraps": lambda: b"".join(wrapping_1002()),
    "android": lambda: log_of("android")[:300_000],
    "rinex 2": lambda: case("geonet")["obs"].read_bytes(),
    "rinex 3": lambda: simulated(slips=20)[0].files[0].read_bytes().rstrip(),
    "cut rinex": lambda: simulated()[0].files[0].read_bytes()[:-45],
}


@pytest.mark.parametrize("name", SAMPLES)
def test_epochs_that_come_singly_are_decoded_as_in_a_file(name, tmp_path):
    (path := tmp_path / "log").write_bytes(data := SAMPLES[name]())
    inputs = read([path], request := Request(date="2018-07-15"))
    ours = one_at_a_time(data, Request(date=request.date, known=inputs.ephemerides))
    theirs = inputs.observations
    assert np.array_equal(ours.time_ns, theirs.time_ns)
    assert np.array_equal(ours.satellite, theirs.satellite)
    assert ours.clock_resets_ns == theirs.clock_resets_ns
    for code, values in theirs.columns.items():
        np.testing.assert_allclose(ours.columns[code], values, 0, 1e-5, err_msg=code)


def test_a_slip_that_is_told_with_no_phase_waits_for_the_next_one():
    _, header, records = simulated()
    first, line, *rest = records[1].split(b"\n")
    told = b"\n".join([first, line[:19] + b" " * 14 + b"1" + line[34:], *rest])
    log = one_at_a_time(header + records[0] + told + records[2], Request())
    flags = log.columns["F1C"][log.satellite == log.satellite[0]]
    np.testing.assert_array_equal(flags[1:], [np.nan, 1])


def test_a_row_comes_with_its_epoch_s_last_byte():
    made, header, records = simulated()
    frames = [rtcm3_frame(own) for own in rtcm3_payloads(opening("rtcm3")[:8000])]
    closing = [k for k, frame in enumerate(frames) if number_of(frame[3:]) == 1124][1]
    for files, before, last in (
        (made.files[1:], header, records[0]),
        ((), b"".join(frames[:closing]), frames[closing]),
        ((), b"", rawx()),
    ):
        stream = gnsspos.Stream(files, date="2018-07-15")
        stream.push(before)
        assert not stream.push(last[:-1]) and len(stream.push(last[-1:])) == 1


def test_a_sender_that_calls_each_message_the_last_loses_only_one_epoch():
    data = b"".join(msm(n, 1000 * second) for second in range(1, 5) for n in (1074, 1094))
    stream, rows = run([data], date="2024-05-05")
    assert len(rows) == 4 and sum(stream.summary()["observations"].values()) == 2 + 3 * 4


def test_the_computer_s_week_serves_only_a_stream_of_its_own_time():
    now_ms = round((time.time() - 315_964_800 + 18) % 604_800) * 1000

    def sent(first_ms):
        return run(msm(1074, (first_ms + 100 * k) % 604_800_000) for k in range(110))

    _, rows = sent(now_ms)
    assert abs(np.datetime64(rows[0]["time"]) - np.datetime64("now")) < np.timedelta64(60, "s")
    stream, rows = sent(now_ms + 3_600_000)
    assert not rows and kinds(stream) == ["week_unknown"]


def test_a_week_s_end_is_one_note_and_no_restart():
    stream, _ = run([log_of("rtcm3")[:700_000]], interval=10)
    summary = stream.summary()
    assert [note for note in summary["notes"] if "week" in note] == summary["notes"][-1:]
    assert summary["estimate"]["first"] < "2018-07-15" <= summary["last"]


def test_garbage_between_frames_costs_no_row():
    frames, draw = map(rtcm3_frame, rtcm3_payloads(opening("rtcm3"))), random.Random(1)
    junk = (b"\xb5\x62\x02\x15\x00\x10", b"\xd3\x03", b"$@", b"$GPGGA,,*56\r\n", b"")
    data = b"".join(frame + draw.choice(junk) + draw.randbytes(9) for frame in frames)
    stream, rows = run(pieces(data, 20_000))
    assert text_of(stream, rows) == csv_of("rtcm3") and kinds(stream).count("file_damaged") == 1


@pytest.mark.parametrize(
    ("data", "kind", "words"),
    [
        (random.Random(2).randbytes(20_000), "stream_unreadable", "baud rate"),
        (b"$GNGGA,000844.00,,,,,0,00,,,,,,,*5B\r\n" * 300, "no_measurements", "sends NMEA"),
        (ubx_frame(b"\x01\x07", bytes(92)) * 600, "no_measurements", "UBX-RXM-RAWX"),
        (rawx(week=0) * 600, "no_time", "view of the sky"),
        (sbf_frame(4109, bytes(20)) * 600, "no_measurements", "Meas3"),
        (msm(1072, 5000) * 600, "no_measurements", "its messages: 1072"),
        (b"".join(rawx(tow_s=TOW_S + 70 * k) for k in range(3)), "no_orbits", "UBX-RXM-SFRBX"),
    ],
    ids=["noise", "nmea", "ubx", "untimed", "meas3", "msm2", "no subframes"],
)
def test_a_stream_that_lacks_something_says_what_while_it_runs(data, kind, words):
    stream = gnsspos.Stream()
    for piece in pieces(data, 4000):
        stream.push(piece)
    assert kinds(stream) == [kind] and words in stream.warnings[0]


def test_what_is_no_stream_is_refused():
    for data, words in (gzip.compress(rawx()), "compressed"), (None, "Give it as a file"):
        with pytest.raises(gnsspos.GnssposError, match=words):
            run([data or simulated()[0].files[1].read_bytes()])


def test_repeated_epochs_and_a_wild_time_are_skipped():
    made, header, records = simulated()
    wild = records[5].replace(b"> 2024", b"> 2043")
    sent = [*records[:6], wild, *records[6:9], *records[3:]]
    ours, sound = (run([header + b"".join(own)], made.files[1:]) for own in (sent, records))
    assert text_of(*ours) == text_of(*sound) and kinds(ours[0]) == ["epochs_disordered"]


def test_a_time_that_steps_back_for_good_starts_the_filter_afresh():
    made, header, records = simulated()
    stream, rows = run([header + b"".join(records[10:] + records[:5])], made.files[1:])
    assert kinds(stream) == ["time_steps_back"] and stream.summary()["estimate"]["epochs"] == 5
    assert len(rows) == 15 and rows[-1]["status"] == "ok"


def test_a_receiver_s_restart_is_told_once():
    def epoch(second, lock_ms):
        own = (measurement(sv=sv, lock_ms=lock_ms) for sv in range(1, 7))
        return rawx(*own, tow_s=TOW_S + second)

    sent = [epoch(k, 64_500) for k in range(3)] + [epoch(40 + k, 1000 * k) for k in range(3)]
    assert kinds(run(sent)[0]).count("receiver_restarted") == 1
    unbroken = [epoch(k, 64_500) for k in (0, 1, 2, 40, 41)]
    assert "receiver_restarted" not in kinds(run(unbroken)[0])


@pytest.mark.parametrize("order", [("receiver", "aid"), ("aid", "receiver")])
def test_ephemerides_may_come_from_another_source(order):
    stream, rows = gnsspos.Stream(sources=order), []
    for payload in rtcm3_payloads(opening("rtcm3")):
        is_orbit = number_of(payload) in (1019, 1020, 1042, 1044, 1045, 1046)
        rows += stream.push(rtcm3_frame(payload), "aid" if is_orbit else "receiver")
    last, alone = table(text_of(stream, rows))[-1], table(csv_of("rtcm3"))[-2]
    assert last["time"] == alone["time"]
    assert last["n_used"] == alone["n_used"] and stream.receiver == "receiver"
    assert float(last["x_m"]) == pytest.approx(float(alone["x_m"]), abs=0.3)


def test_another_station_s_measurements_are_never_taken_for_the_receiver_s():
    stream = gnsspos.Stream(sources=["receiver", "base"])
    assert not stream.push(opening("rtcm3"), "base")
    rows = stream.push(opening("sbf"), "receiver") + stream.push(opening("rtcm3"), "base")
    assert [row["time"] for row in rows] == [row["time"] for row in table(csv_of("sbf"))]
    assert any("measurements of base are not used" in note for note in stream.messages.notes)
    mixed, rows = run([opening("sbf")[:20_000] + opening("rtcm3")])
    assert {row["time"][:4] for row in rows} == {"2026"} and mixed.kind == "sbf"


def test_an_antenna_s_height_that_comes_late_starts_the_filter_afresh():
    def sent(height):
        for payload in rtcm3_payloads(opening("rtcm3")):
            yield rtcm3_frame(payload[:-2] + height if number_of(payload) == 1006 else payload)

    logs = (b"".join(sent(height.to_bytes(2))) for height in (0, 25_000))
    (_, level), (stream, raised) = (run([log], date="2018-07-15") for log in logs)
    assert level[-1]["height_m"] - raised[-1]["height_m"] == pytest.approx(2.5, abs=0.5)
    assert "antenna is described" in stream.summary()["notes"][0]
