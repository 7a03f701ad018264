"""The decoders of Galileo HAS and of SSR, against the ICD, cssrlib and pyrtcm."""

import gzip
import json
import random
import re
import struct
from itertools import chain

import numpy as np
import pytest
from click.testing import CliRunner
from correction_data import decoded, files_of, has_pages, stream, text_of
from pyrtcm import RTCMMessage
from raw_logs import number_of, packed, rtcm3_frame, rtcm3_payloads, sbf_frame, ubx_frame
from raw_messages import SFRBX, msm, rawx
from shared_data import shared

from gnsspos.cli import main
from gnsspos.geodesy.satellites import satellite_id
from gnsspos.geodesy.timescales import SECOND_NS, WEEK_NS
from gnsspos.readers import Request, read
from gnsspos.readers.receivers.corrections import reed_solomon
from gnsspos.readers.receivers.corrections.has import HasDecoder
from gnsspos.readers.receivers.corrections.remarks import Remark
from gnsspos.readers.receivers.corrections.ssr import SsrDecoder
from gnsspos.readers.receivers.frames import CRC24Q
from gnsspos.tables.corrections import LAPSE_NS, levels_m, merge

NOON_S = 3 * 86_400 + 43_200
NOON_NS = 2300 * WEEK_NS + NOON_S * SECOND_NS


def at(seconds):
    return NOON_NS + seconds * SECOND_NS


def examples():
    """The ICD's two messages: the pages by number, the message, and the text of its values."""
    for text in text_of("has-icd-annex-d.txt").split("END HAS MESSAGE DECODING")[:2]:
        found = re.findall(r"PID\s+(\d+)\s+// HAS encoded page\s+\[([\d\s]+)\]", text)
        pages = {int(number): bytes(map(int, octets.split())) for number, octets in found}
        message = re.search(r"HEX REPRESENTATION\) =+\s+\[\s*(\w+)", text)[1]
        yield pages, bytes.fromhex(message), text


def listed(text, title):
    """By satellite: the numbers of one of an example's blocks."""
    block = text.split(title)[1].split("// ==")[0]
    rows = re.findall(r"(?m)^([-\d.\s]*?)[ \t]*// ([GE]\d\d)", block)
    return {satellite_id(name): list(map(float, v.split("\n")[-1].split())) for v, name in rows}


def test_the_generator_matrix_is_the_icd_s():
    theirs = np.loadtxt(text_of("has-icd-annex-b.txt").splitlines(), delimiter=",")
    assert np.array_equal(reed_solomon.generator(), theirs)


def test_the_icd_s_worked_example():
    decoder, texts = HasDecoder(), []
    for pages, message, text in examples():
        assert reed_solomon.decode(pages) == message
        decoder.add_message(message, at(17))
        texts.append(text)
    (found,) = decoder.take()
    orbits, clocks = listed(texts[0], "=== ORBIT CORRECTIONS ==="), listed(texts[1], "Clock C0:")
    whole = [s for s in orbits if orbits[s][1] != -10.24 and clocks[s][0] != -10.24]
    assert found.records["satellite"].tolist() == whole and len(whole) > 40
    for record in found.records:
        satellite = int(record["satellite"])
        assert [record["issue"], *record["orbit_m"]] == pytest.approx(orbits[satellite], abs=1e-6)
        multiplier = 3 if satellite < 100 else 1
        assert record["clock_m"][0] == pytest.approx(multiplier * clocks[satellite][0], abs=1e-5)
        assert (record["epoch_ns"], record["expires_ns"]) == (at(7), at(67))
    biases = [v for row in listed(texts[0], "=== CODE BIASES ===").values() for v in row]
    assert -found.biases["bias_m"] == pytest.approx([v for v in biases if v != -20.48], abs=1e-6)
    assert decoder.remarks[Remark.PHASE_BIASES] == 1


@pytest.mark.parametrize("name", ["has-pages", "sbf", "has-internet", "aira"])
def test_every_value_is_cssrlib_s_to_its_last_digit(name):
    (found, _), compared = stream(name), 0
    sign = 1 if found.service == "Galileo HAS" else -1
    for (time_ns, satellite), theirs in decoded(name).items():
        records, biases = (
            table[(table["satellite"] == satellite) & (table["heard_ns"] <= time_ns)]
            for table in (found.records, found.biases)
        )
        ours = {code: -bias_m for code, bias_m in biases[["code", "bias_m"]].tolist()}
        if sign > 0 and "C2W" in ours:
            ours["C2P"] = ours["C2W"]
        if name == "aira" and satellite < 100 and "C5Q" in theirs:
            # These have a second signal 0, an L5 code in truth. cssrlib lets it overwrite C1C.
            assert (
                abs(ours["C1C"] - ours["C1W"]) < 0.6 and abs(theirs.pop("C1C") - ours["C5Q"]) < 0.6
            )
        theirs = {
            key: value for key, value in theirs.items() if not key.startswith(("apc", "clock_t"))
        }
        if np.isnan(theirs.get("clock_m", 0.0)):  # "not available", so no new correction
            assert records["epoch_ns"][-1] < time_ns - 10 * SECOND_NS
            theirs = {key: value for key, value in theirs.items() if key[0] == "C"}
        elif len(records):
            last = records[-1]
            ours |= dict(
                zip(("radial_m", "along_m", "cross_m"), sign * last["orbit_m"], strict=True)
            )
            ours |= {"iod": last["issue"], "clock_m": last["clock_m"][0]}
        assert {key: ours.get(key) for key in theirs} == pytest.approx(theirs, abs=2e-5)
        compared += len(theirs)
    assert compared > 1000


def igs_messages():
    return rtcm3_payloads(gzip.decompress(shared("corrections/igs-4076.rtcm3.gz").read_bytes()))


def test_the_igs_s_messages_are_read_as_pyrtcm_reads_them():
    kinds = set()
    for payload in igs_messages():
        theirs, decoder = RTCMMessage(payload=payload), SsrDecoder()
        decoder.add(payload, at(theirs.IDF003 - NOON_S))
        if theirs.IDF002 == 201:
            assert decoder.remarks[Remark.UNKNOWN] == 1
            continue
        (found,), system = decoder.take(), {2: 0, 4: 1, 6: 2, 10: 3}[theirs.IDF002 // 10]

        def column(field, theirs=theirs):
            return [value for key, value in vars(theirs).items() if key.startswith(field + "_")]

        kinds.add(theirs.IDF002 % 10)
        if theirs.IDF002 % 10 == 5:
            assert -found.biases["bias_m"] == pytest.approx(column("IDF025"), abs=1e-5)
            continue
        records = found.records
        assert (records["satellite"] - 100 * system).tolist() == column("IDF011")
        assert records["issue"].tolist() == column("IDF012")
        ours = np.hstack([-records["orbit_m"], -records["orbit_rate_mps"], records["clock_m"]])
        in_mm = np.array([column(f"IDF0{number}") for number in range(13, 22)]).T
        assert 1000 * ours == pytest.approx(in_mm, rel=1e-6)
        assert records["orbit_ns"][0] - records["epoch_ns"][0] == 2.5 * SECOND_NS
    assert kinds == {3, 5}


def header(number, seconds, count, interval=2, data_set=0):
    datum = [(0, 1)] * (number in (1057, 1060))
    timing = [(NOON_S + seconds, 20), (interval, 4), (0, 1)]
    return [(number, 12), *timing, *datum, (data_set, 4), (300, 16), (0, 4), (count, 6)]


def orbits(seconds, issue, **more):
    values = [(1, 6), (issue, 8), (issue, 22), (0, 20), (0, 20), (0, 21), (0, 19), (0, 19)]
    return packed(*header(1057, seconds, 1, interval=6, **more), *values)


def clocks(seconds, *values_m, **more):
    rows = ([(prn, 6), (round(v * 1e4), 22), (0, 48)] for prn, v in enumerate(values_m, 1))
    return packed(*header(1058, seconds, len(values_m), **more), *chain(*rows))


def combined(seconds, values_m):
    rows = (
        [(k, 6), (7, 8), (0, 121), (round(v * 1e4), 22), (0, 48)] for k, v in enumerate(values_m, 1)
    )
    return packed(*header(1060, seconds, len(values_m)), *chain(*rows))


def heard(*payloads):
    decoder = SsrDecoder()
    for payload in payloads:
        decoder.add(payload, at(0))
    return decoder.take()[0]


@pytest.mark.parametrize("clocks_first", [False, True])
def test_a_clock_is_never_put_with_the_orbit_of_another_record(clocks_first):
    change = [orbits(60, 2), clocks(60, 0.2)][:: -1 if clocks_first else 1]
    records = heard(orbits(0, 1), clocks(0, 0.1), clocks(55, 0.1), *change, clocks(65, 0.2)).records
    assert records["issue"].tolist() == [1, 1, 2, 2]
    assert records["clock_m"][:, 0] == pytest.approx([0.1, 0.1, 0.2, 0.2])
    assert records["heard_ns"].tolist() == [at(0), at(55), at(60), at(65)]


def test_high_rate_clocks_and_accuracies_join_their_own_data_set():
    def high_rate(seconds, value, **more):
        return packed(*header(1062, seconds, 1, **more), (1, 6), (value, 22))

    accuracy = packed(*header(1061, 0, 1), (1, 6), (5, 3), (2, 3))
    payloads = orbits(0, 1), clocks(0, 0.1), accuracy, high_rate(1, 100), high_rate(2, 200)
    records = heard(*payloads, clocks(5, 9.0, data_set=1)).records
    assert records["clock_m"][:, 0] == pytest.approx([0.1, 0.11, 0.12])
    assert records["accuracy_m"] == pytest.approx([0, 0.3635, 0.3635])


def test_a_jump_of_a_whole_system_is_measured_and_survives_pruning():
    draws = np.random.default_rng(1).normal(0, 0.003, (6, 12)).cumsum(axis=0)
    draws[2:] += 0.15
    draws[4:, 0] += 1.0  # one satellite's own jump is none of the system's
    found = heard(*(combined(10 * k, values) for k, values in enumerate(draws)))
    assert levels_m(found.records)[::12] == pytest.approx([0, 0, *[-0.15] * 4], abs=0.005)
    later = found.since(at(130) + LAPSE_NS).records
    assert levels_m(later) == pytest.approx(levels_m(found.records)[-24:])


def test_pages_give_the_same_in_any_pieces_and_from_either_maker(tmp_path):
    pages = has_pages()[:1200]
    decoder, pieces = HasDecoder(), []
    for page in pages:
        decoder.add(*page)
        pieces += decoder.take()
    (expected,) = merge(pieces)
    sbf, ubx, last_ns = b"", b"", 0
    for page, time_ns in reversed(pages):
        week, of_week_ns = divmod(time_ns, WEEK_NS)
        words = struct.pack("<16I", *struct.unpack(">16I", page))
        head = struct.pack("<IH6B", of_week_ns // 10**6, week, 77, 1, 0, 19, 0, 0)
        sbf = sbf_frame(4024, head + words) + sbf
        ubx = rawx(tow_s=of_week_ns / 1e9, week=week) * (time_ns != last_ns) + ubx
        ubx, last_ns = ubx_frame(SFRBX, bytes([2, 7, 8, 0, 16, 0, 2, 0]) + words) + ubx, time_ns
    for name, data in ("a.sbf", sbf), ("a.ubx", ubx):
        (tmp_path / name).write_bytes(data)
        inputs = read(tmp_path / name)
        assert not inputs.warnings and len(expected.records) > 500
        assert inputs.corrections[0].records.tobytes() == expected.records.tobytes()


def with_header(page, status):
    checked = bytearray((int.from_bytes(page) >> 26).to_bytes(61)[:-3])
    checked[2] = status << 6 | checked[2] & 63
    return (int.from_bytes(checked + CRC24Q.calc(bytes(checked)).to_bytes(3)) << 26).to_bytes(64)


def test_a_damaged_page_costs_only_itself_and_the_service_can_withdraw():
    decoder, pages = HasDecoder(), has_pages()[:1200]
    for k, (page, time_ns) in enumerate(pages):
        decoder.add(page[:20] + bytes([page[20] ^ (k % 10 == 0)]) + page[21:], time_ns)
    records, whole = decoder.take()[0].records, stream("has-pages")[0].records
    assert decoder.remarks[Remark.BAD_PAGE] == 120
    values = ["satellite", "epoch_ns", "issue"]
    assert set(records[values].tolist()) <= set(whole[:5000][values].tolist())
    assert len(records) > 0.8 * np.count_nonzero(whole["heard_ns"] <= time_ns)
    decoder.add(with_header(pages[-1][0], 3), time_ns)
    withdrawn = decoder.take()[0].records
    assert set(withdrawn["satellite"]) == set(records["satellite"])
    assert (withdrawn["expires_ns"] < time_ns).all()


def test_clocks_that_come_before_their_mask_wait_for_it():
    decoder, (first, second) = HasDecoder(), (message for _, message, _ in examples())
    decoder.add_message(second, at(8))
    assert not decoder.take()
    decoder.add_message(first, at(12))
    assert set(decoder.take()[0].records["heard_ns"]) == {at(12)}


def test_among_measurements_a_message_serves_from_the_next_one(tmp_path):
    def measured(seconds):
        return msm(1077, 1000 * (NOON_S + seconds))

    short, phase, unknown = (
        combined(0, [9.0])[:-9],
        packed((1265, 12), (0, 99)),
        packed((1264, 12), (0, 99)),
    )
    frames = b"".join(map(rtcm3_frame, (short, phase, combined(0, [0.5]), unknown)))
    (tmp_path / "a.rtcm3").write_bytes(measured(6) + frames + b"\0" + measured(7) + measured(8))
    inputs = read(tmp_path / "a.rtcm3", Request(date="2024-02-07"))
    assert inputs.corrections[0].records[["epoch_ns", "heard_ns"]].tolist() == [(at(0), at(7))]
    kinds = [warning.kind for warning in inputs.warnings]
    assert kinds == ["file_damaged", "messages_not_read", "correction_phase_biases"]


def test_no_mutation_escapes_the_decoders():
    draw, has, ssr = random.Random(1), HasDecoder(), SsrDecoder()
    aira = rtcm3_payloads(gzip.decompress(files_of("aira")[2].read_bytes())[:9000])
    samples = [(ssr.add, p) for p in aira + igs_messages() if number_of(p) != 1302]
    samples += [(has.add_message, message) for _, message, _ in examples()] * 10
    for add, sample in draw.choices(samples, k=1500):
        data = bytearray(sample[: draw.choice([None, draw.randrange(1, len(sample))])])
        for _ in range(3):
            data[draw.randrange(min(len(data), draw.choice([12, 999])))] ^= 1 << draw.randrange(8)
        add(bytes(data), at(0))
    assert has.remarks[Remark.DAMAGED] > 100 and ssr.remarks[Remark.DAMAGED] > 100
    for found in has.take() + ssr.take():
        json.dumps(found.describe(), allow_nan=False)


def test_info_describes_a_stream_that_has_no_week():
    path = str(files_of("aira")[2])
    facts = json.loads(CliRunner().invoke(main, ["info", path, "--json"]).stdout)
    (service,) = facts["corrections"]
    assert facts["times_of_day"] == ["14:23:10", "15:02:50"] and service["first"] is None
    assert (service["interval_s"], len(service["satellites"])) == (10, 72)
    assert "RTCM SSR (provider 0, solution 2)" in CliRunner().invoke(main, ["info", path]).stdout
