"""Raw logs as people have them: among other bytes, in parts, or from another maker."""

import gzip
import random

import numpy as np
import pytest
from raw_logs import assert_records_within, log_of, rtcm3_frame, ubx_frame, ubx_messages, values
from rinex_text import load
from shared_data import shared

import gnsspos
from gnsspos.errors import GnssposError


def fault(name):
    data = shared(f"faults/{name}").read_bytes()
    return gzip.decompress(data) if name.endswith(".gz") else data


@pytest.mark.parametrize(
    ("names", "date", "epochs"),
    [
        (["legacy-1004.rtcm3"], "2009-12-18", 186),
        (["chunked.rtcm3"], None, 33),
        (["rxm-raw.ubx.gz"], None, 242),  # convbin loses five, as the file ends in mid-frame
        (["count-bit7.ubx.gz"], None, 36),
        (["rawx-only.ubx.gz", "sfrbx-only.ubx.gz"], None, 36),
    ],
)
def test_each_epoch_of_a_real_log_is_solved(names, date, epochs):
    solution = gnsspos.solve([shared(f"faults/{name}") for name in names], date=date, phase="off")
    assert np.isfinite(solution.track.ecef_m).all(axis=1).sum() == epochs


def test_sentences_between_frames_change_nothing(tmp_path):
    plain, mixed = (
        load(tmp_path, fault(name)) for name in ("fnav-without-sisa.rtcm3", "nmea-between.rtcm3.gz")
    )
    assert values(mixed.observations, "C1C") == values(plain.observations, "C1C")
    assert mixed.ephemerides.kepler.tobytes() == plain.ephemerides.kepler.tobytes()


@pytest.mark.parametrize("name", ["ubx-walk", "rtcm3", "sbf"])
@pytest.mark.parametrize("form", ["after sentences", "after noise", "in chunks"])
def test_frames_are_found_wherever_they_lie(tmp_path, name, form):
    data = log_of(name)[:20_000]
    pieces = [data[at : at + 700] for at in range(0, len(data), 700)]
    changed = {
        "after sentences": b"$GPGGA,120000.00,,,,,0,00*4F\r\n" * 5000 + data,
        "after noise": random.Random(0).randbytes(150_000) + data,
        "in chunks": b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
        + b"".join(b"%X\r\n%s\r\n" % (len(piece), piece) for piece in pieces),
    }[form]
    plain, found = (load(tmp_path, d, date="2018-07-14").observations for d in (data, changed))
    assert values(found, "C1C") == values(plain, "C1C")


def test_noise_is_no_log(tmp_path):
    with pytest.raises(GnssposError, match="is not RINEX, nor any other format"):
        load(tmp_path, random.Random(1).randbytes(2_000_000))


def test_a_rover_s_own_measurements_come_before_a_long_run_of_corrections(tmp_path):
    found = load(tmp_path, log_of("rtcm3")[:100_000] + log_of("ubx-walk")[:10_000])
    assert found.files[0].kind == "ubx"


@pytest.mark.parametrize(("gnss", "is_dated"), [(2, True), (0, False), (3, False)])
def test_subframes_alone_tell_their_time_and_some_their_week(tmp_path, gnss, is_dated):
    messages = ubx_messages(log_of("ubx-walk"))
    own = b"".join(ubx_frame(k, p) for k, p in messages if k == b"\x02\x13" and p[0] == gnss)
    whole = load(tmp_path, log_of("ubx-walk"))
    date = str(np.datetime64("1980-01-06") + whole.files[0].first_ns // (86400 * 10**9))
    if not is_dated:
        with pytest.raises(GnssposError, match="u-blox log that does not say which week"):
            load(tmp_path, own)
    found = load(tmp_path, own, date=None if is_dated else date).ephemerides.kepler
    expected = whole.ephemerides.kepler
    assert_records_within(expected[expected["satellite"] // 100 == gnss], found)


def rtcm2():
    """Messages of a preamble and random words, in bytes of six bits with the first bit lowest."""
    draw = random.Random(2)
    bits = "".join(f"01100110{18:06b}{draw.getrandbits(586):0586b}" for _ in range(20))
    return bytes(0x40 | int(bits[at : at + 6][::-1], 2) for at in range(0, len(bits), 6))


@pytest.mark.parametrize(
    ("message", "said"),
    [
        (b"\xaa\x44\x12\x1c\x8c\x00" + bytes(200), "NovAtel binary.*convbin -r nov"),
        (b"#RANGEA,COM1,0,63.5,FINESTEERING,1429,226979.000;" + b"0," * 80, "NovAtel ASCII"),
        (b"\xaa\x44\xb5\x61\x0c\x00" + bytes(200), "Unicore.*Converter"),
        (b"~~005\x10\x27\x00\x00\x11\nRC0A1" + bytes(200), "Javad.*convbin -r javad"),
        (rtcm2(), "RTCM 2.*convbin -r rtcm2"),
    ],
    ids=["NovAtel", "NovAtel ASCII", "Unicore", "Javad", "RTCM 2"],
)
def test_another_maker_s_log_is_named_even_with_corrections_in_it(tmp_path, message, said):
    with pytest.raises(GnssposError, match=f"file0 is an? {said}"):
        load(tmp_path, 4 * (message + rtcm3_frame(bytes(20))))


def test_the_decimeter_challenge_s_table_gives_the_ranges_that_it_lists(tmp_path):
    """Google's ranges follow each new estimate of the clock, so only the first are ours."""
    data = fault("device_gnss.csv.gz")
    table = np.genfromtxt(data.decode().splitlines(), names=True, delimiter=",")
    first = table[(table["TimeNanos"] == table["TimeNanos"][0]) & (table["ConstellationType"] == 1)]
    first = first[
        (first["CarrierFrequencyHz"] > 1.5e9) & np.isfinite(first["RawPseudorangeMeters"])
    ]
    log = load(tmp_path, data).observations
    ours = values(log, "C1C")
    assert (len(log.time_ns), len(first)) == (6, 7)
    for svid, range_m in first[["Svid", "RawPseudorangeMeters"]].tolist():
        assert ours[log.time_ns[0], f"G{svid:02.0f}"] == pytest.approx(range_m, abs=0.3)


def test_that_table_may_have_been_saved_again_with_an_index(tmp_path):
    lines = fault("device_gnss.csv.gz").splitlines(keepends=True)
    indexed = b"," + lines[0] + b"".join(b"%d,%s" % pair for pair in enumerate(lines[1:]))
    plain, found = (load(tmp_path, d).observations for d in (b"".join(lines), indexed))
    assert values(found, "C5X") == values(plain, "C5X")
