"""The Septentrio reader, against RTKLIB's conversions and against pysbf2."""

import math
import struct
from itertools import pairwise

import numpy as np
import pysbf2
import pytest
from raw_logs import (
    assert_measurements_within,
    assert_records_within,
    convbin,
    largest_gap,
    log_of,
    sbf_frame,
    values,
)
from raw_messages import TOW_S, WEEK, d2_frames, glonass_frames, lnav_frames, rawx
from shared_data import case

import gnsspos
from gnsspos.errors import GnssposError
from gnsspos.geodesy.timescales import SECOND_NS, WEEK_NS
from gnsspos.readers import Request
from gnsspos.readers.receivers import binary, frames
from gnsspos.tables.ephemerides import Message

MEAS_EPOCH = 4027
NOW_NS = WEEK * WEEK_NS + TOW_S * SECOND_NS


def parse(data):
    return binary.read(data, "log.sbf", Request())


def tag(time_ns=NOW_NS):
    return struct.pack("<IH", time_ns % WEEK_NS // 10**6, time_ns // WEEK_NS)


def satellite(svid=5, signal=0, lock=100, info=0, others=(), doppler=-500_000):
    """At 21,000 km, with a phase that is 1.5 cycles more. Each sub-block has four spare bytes."""
    high, low = divmod(21_000_000_000, 2**32)
    fields = (0, signal, svid, high, low, doppler, 1500, 0, 140, lock, info, len(others))
    return struct.pack("<BBBBIiHbBHBB4x", *fields) + b"".join(others)


def other(signal=2, lock=100, highs=0b111, info=0, low=60_000):
    return struct.pack("<BBBBbBHHH4x", signal, lock, 120, highs, -1, info, low, 500, 0)


def epoch(*satellites, second=0, flags=0):
    head = tag(NOW_NS + second * SECOND_NS) + bytes([len(satellites), 24, 16, flags, 0, 0])
    return sbf_frame(MEAS_EPOCH, head + b"".join(satellites))


@pytest.fixture(scope="module")
def minutes():
    data = log_of("sbf")
    return data[: data.index(b"$@", 400_000)]


@pytest.fixture(scope="module")
def real(minutes):
    return parse(minutes)


def test_ranges_phases_flags_and_ephemerides_equal_convbin(minutes, real, tmp_path):
    """convbin 2.4.3 gives strengths 250 times too small, and takes the mark of no phase for one.

    It also gets BeiDou's Doppler shifts wrong, where the first signal is one that it does not know.
    """
    theirs = convbin(tmp_path, minutes, "-r", "sbf")
    log = theirs.observations
    for band in ("2I", "6I"):
        wavelength_m = 299792458 / {"2I": 1561.098e6, "6I": 1268.52e6}[band]
        excess = log.columns[f"L{band}"] - log.columns[f"C{band}"] / wavelength_m
        for letter in "LF":
            log.columns[letter + band][np.abs(excess + 8388.608) < 0.01] = np.nan
    for code in [code for code in log.columns if code[0] == "S"]:
        log.columns[code][:] = np.round(log.columns[code] * 1000) / 4
    assert_measurements_within(log, real.observations, "CLFS")
    for code in ("D1C", "D2C", "D2L", "D2W", "D5Q"):
        assert largest_gap(values(real.observations, code), values(log, code)) < 0.001
    assert np.array_equal(log.time_ns, real.observations.time_ns)
    # It misplaces the last 16 bits of each of Galileo's words, which our CRC vouches for.
    at_word_ends = ["sqrt_a", "idot", "crs", "accuracy_m", "af1", "af2"]
    assert_records_within(theirs.ephemerides.kepler, real.ephemerides.kepler, at_word_ends)


def test_galileo_s_clock_rates_lead_from_one_record_to_the_next(real):
    records = np.sort(real.ephemerides.kepler, order=["satellite", "toc_ns"])
    pairs = [(a, b) for a, b in pairwise(records) if a["satellite"] == b["satellite"] > 200]
    assert len(pairs) >= 3
    for first, second in pairs:
        elapsed_s = (second["toc_ns"] - first["toc_ns"]) / SECOND_NS
        assert (second["af0"] - first["af0"]) / elapsed_s == pytest.approx(first["af1"], abs=3e-13)


def test_each_doppler_shift_is_the_rate_of_its_phase(real):
    log = real.observations
    for code in [code[1:] for code in log.columns if code[0] == "L"]:
        phase, doppler = values(log, f"L{code}"), values(log, f"D{code}")
        misses = [
            phase[time + SECOND_NS, name] - cycles + doppler[time, name]
            for (time, name), cycles in phase.items()
            if (time + SECOND_NS, name) in phase
        ]
        assert np.percentile(np.abs(misses), 99) < 1, code


@pytest.mark.parametrize(("systems", "within_m"), [(None, 1.5), ("G", 3)])
def test_the_real_log_gives_its_position(systems, within_m):
    """GPS alone vouches for its ephemerides, of which convbin gives none."""
    log, options = case("sbf"), {"systems": systems, "interval": 30} if systems else {}
    assert (
        math.dist(gnsspos.solve([log["obs"]], **options).ecef_m, log["truth"]["marker_ecef_m"])
        < within_m
    )


def test_differences_extended_signals_and_marks_of_no_value():
    others = other(), other(signal=4, highs=0b100, low=0), other(signal=3, lock=255)
    qzss = satellite(182, signal=31, info=6 << 3, doppler=-(2**31))
    second_antenna, unknown_slot = satellite(7, signal=1 << 5), satellite(62, signal=8)
    parsed = parse(epoch(satellite(others=others), qzss, second_antenna, unknown_slot))
    log = parsed.observations
    found = {(name, code): v for code in log.columns for (_, name), v in values(log, code).items()}
    l2_m = 21e6 - 65.536 + 60
    assert found["G05", "L1C"] == pytest.approx(21e6 * 1575.42e6 / 299792458 + 1.5, abs=1e-6)
    assert found["G05", "C2W"] == pytest.approx(l2_m, abs=1e-6)
    assert found["G05", "L2W"] == pytest.approx(l2_m * 1227.6e6 / 299792458 - 65.036, abs=1e-6)
    assert found["G05", "D2W"] == pytest.approx(-50 * 60 / 77)
    assert (found["G05", "S1C"], found["G05", "S2W"], found["J02", "C1E"]) == (45, 30, 21e6)
    assert not {("G05", "C5Q"), ("G05", "L2L"), ("J02", "D1E"), ("G07", "C1C")} & found.keys()
    assert parsed.warnings == ("log.sbf: skipped 1 measurement(s) of unidentified signals.",)


def test_lock_times_and_half_cycles_become_flags():
    told = [(0, 1000, 0), (1, 1001, 4), (2, 0, 0), (3, 1, 0), (60, 20, 0), (90, 50, 0)]
    log = parse(b"".join(epoch(satellite(lock=k, info=i), second=s) for s, k, i in told))
    assert log.observations.columns["F1C"].tolist() == [0, 2, 1, 0, 1, 0]


def as_raw_block(ubx_frame):
    """The words of a u-blox message, packed as Septentrio packs them."""
    gnss, sv, _, slot, count = ubx_frame[6:11]
    words = struct.unpack_from(f"<{count}I", ubx_frame, 14)
    number, svid = {0: (4017, sv), 5: (4066, 180 + sv), 3: (4047, 140 + sv), 6: (4026, 37 + sv)}[
        gnss
    ]
    if gnss == 3:
        bits = "".join(format(word, "030b") for word in words).ljust(320, "0")
        words = [int(bits[at : at + 32], 2) for at in range(0, 320, 32)]
    words = words[:3] if gnss == 6 else words
    head = tag() + bytes([svid, 1, 0, 0, slot + 1, 0])
    return sbf_frame(number, head + struct.pack(f"<{len(words)}I", *words))


def test_raw_subframes_of_the_other_systems_give_what_u_blox_s_do():
    sent = [*lnav_frames(5), *d2_frames(), *glonass_frames()]
    ours, theirs = parse(b"".join(map(as_raw_block, sent))), parse(rawx() + b"".join(sent))
    assert (len(ours.ephemerides.kepler), ours.observations) == (2, None)
    assert_records_within(theirs.ephemerides.kepler, ours.ephemerides.kepler)
    assert_records_within(theirs.ephemerides.glonass, ours.ephemerides.glonass)


def decoded(name, time_ns, **fields):
    week, of_week_ns = divmod(int(time_ns), WEEK_NS)
    return pysbf2.SBFMessage(name, TOW=of_week_ns // 10**6, WNc=week, **fields).serialize()


def as_decoded_block(record):
    """A record as pysbf2 writes it."""
    system, prn = divmod(int(record["satellite"]), 100)
    week, toe = divmod(int(record["toe_ns"]) // SECOND_NS - 14 * (system == 3), 604_800)
    angles = {"M_0": "m0", "DEL_N": "delta_n", "OMEGA_0": "omega0", "OMEGADOT": "omega_dot"}
    angles |= {"omega": "omega", "i_0": "i0", "IDOT": "idot"}
    plain = {f"a_f{n}": f"af{n}" for n in range(3)} | {"SQRT_A": "sqrt_a", "e": "e"}
    plain |= {f"C_{end}": f"c{end}" for end in ("uc", "us", "rc", "rs", "ic", "is")}
    fields = {theirs: float(record[ours]) / math.pi for theirs, ours in angles.items()}
    fields |= {theirs: float(record[ours]) for theirs, ours in plain.items()}
    fields |= {"t_oe": toe, "t_oc": toe + int(record["toc_ns"] - record["toe_ns"]) // SECOND_NS}
    (first, second), issue = record["group_delay_s"].tolist(), int(record["issue"])
    if system == 2:
        is_inav = record["message"] == Message.INAV
        fields |= {"SVID": 70 + prn, "Source": 2 if is_inav else 16, "IODnav": issue}
        fields |= {"SISA_L1E5b" if is_inav else "SISA_L1E5a": 107, "WNt_oe": week}
        fields |= {"BGD_L1E5a": first, "BGD_L1E5b": second if is_inav else -2e10}
        fields |= {"E5bHealth": 1, "E5bhs": 3, "E5ahs": 1}
    elif system == 3:
        fields |= {"PRN": prn + (140 if prn <= 40 else 182), "WN": week - 1356, "IODE": issue}
        fields |= {"T_GD1": first, "T_GD2": second, "URA": 2, "SatH1": 1}
    else:
        fields |= {"PRN": prn + 180 * (system == 4), "WN": week % 1024, "IODE2": issue}
        fields |= {"T_gd": first, "URA": 2, "health": 1}
    name = {0: "GPSNav", 2: "GALNav", 3: "BDSNav", 4: "QZSNav"}[system]
    return decoded(name, record["toe_ns"], **fields)


@pytest.fixture(scope="module")
def broadcast():
    return binary.read(log_of("rtcm3")[:300_000], "log", Request(date="2018-07-14")).ephemerides


def test_decoded_ephemerides_come_back_from_pysbf2(broadcast):
    _, places = np.unique(
        broadcast.kepler["satellite"] // 100 * 9 + broadcast.kepler["message"], True
    )
    assert len(places) == 4
    for sent in broadcast.kepler[places]:
        (found,) = parse(as_decoded_block(sent)).ephemerides.kepler
        is_galileo = sent["satellite"] // 100 == 2
        assert (found["health"], found["accuracy_m"]) == ((3 << 7, 3.12) if is_galileo else (1, 4))
        for name in set(sent.dtype.names) - {"sent_ns", "health", "accuracy_m"}:
            tolerance = 1e-7 if sent[name].dtype.kind == "f" else 0  # some are single precision
            np.testing.assert_allclose(found[name], sent[name], rtol=tolerance, err_msg=name)


def test_a_decoded_glonass_ephemeris_and_ionosphere(broadcast):
    sent = broadcast.glonass[0]
    body = tag(sent["toe_ns"]) + bytes([sent["satellite"] - 100 + 37, sent["channel"] + 8])
    motion = np.concatenate(
        [sent[name] for name in ("position_m", "velocity_mps", "acceleration_mps2")]
    )
    clock = sent["clock_rate"], -sent["clock_s"], sent["l2_delay_s"]
    body += struct.pack("<3d9fI16x", *motion / 1000, *clock, sent["toe_ns"] % WEEK_NS // SECOND_NS)
    ionosphere = decoded("GPSIon", NOW_NS, PRN=3, alpha_1=2.0**-27, beta_3=65536.0)
    found = parse(sbf_frame(4004, body) + ionosphere).ephemerides
    for name in sent.dtype.names:
        np.testing.assert_allclose(found.glonass[0][name], sent[name], rtol=1e-7, err_msg=name)
    assert found.glonass["toe_ns"] == sent["toe_ns"]
    assert (found.klobuchar["alpha"][0, 1], found.klobuchar["beta"][0, 3]) == (2.0**-27, 65536)


def test_the_station_comes_from_the_setup():
    texts = b"ROOF", b"", b"3001", b"PolaRx5", b"5.5", b"Unknown", b"SEPCHOKE_B3E6   SPKE"
    setup = struct.pack("<2x60s80s20s20s20s20s20s3f", *texts, 1.5, 0.25, -0.1)
    log = parse(sbf_frame(5902, b"\xff" * 6 + setup) + epoch(satellite())).observations
    assert (log.station.marker, log.station.receiver) == ("ROOF", "PolaRx5")
    assert (log.station.antenna, log.station.antenna_serial) == ("SEPCHOKE_B3E6   SPKE", "")
    assert log.antenna_enu_m.tolist() == [[0.25, -0.1, 1.5]]


def test_a_block_that_overruns_its_length_costs_only_itself():
    short = epoch(satellite(others=[other()])[:-16], second=1)
    parsed = parse(epoch(satellite()) + short + epoch(satellite(), second=2))
    assert len(parsed.observations.time_ns) == 2
    assert "1 block(s) too short for their content, the first at byte 44" in parsed.warnings[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (sbf_frame(4007, tag() + bytes(80)), "Log MeasEpoch"),
        (sbf_frame(4109, tag() + bytes(80)), "Meas3 blocks.*sbf2rin"),
        (epoch(satellite(), flags=0x80), "scrambled"),
    ],
    ids=["positions", "Meas3", "scrambled"],
)
def test_a_log_without_ranges_says_what_to_do(data, message):
    with pytest.raises(GnssposError, match=f"log.sbf.*{message}"):
        parse(data)


def test_false_lengths_cost_time_in_proportion_to_the_file(monkeypatch):
    checked, crc = [], frames.crc_hqx
    monkeypatch.setattr(
        frames, "crc_hqx", lambda data, n: checked.append(len(data)) or crc(data, n)
    )
    data = b"$@\1\1\1\1\xfc\xff" * 20_000 + epoch(satellite())
    assert len(parse(data + 2 * epoch(satellite(), second=1)).observations.time_ns) == 2
    assert sum(checked) < 30 * len(data)
