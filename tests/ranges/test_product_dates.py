"""The conventions that go with each date's products, and a receiver's changing antenna."""

import gzip
import struct
from dataclasses import replace

import numpy as np
import pytest
from range_cases import broadcast_inputs, model, precise_inputs, product, without
from raw_logs import packed, rtcm3_frame, sbf_frame
from raw_messages import msm
from shared_data import case, shared

import gnsspos
from gnsspos.geodesy.satellites import BEIDOU, GPS, QZSS, system_of
from gnsspos.geodesy.timescales import WEEK_NS
from gnsspos.options import Options
from gnsspos.ranges.signals import CODES
from gnsspos.ranges.transmission import prepare
from gnsspos.readers import Request, read
from gnsspos.simulation import Scenario, simulate
from gnsspos.tables.products import AntennaFile, BiasFile, OrbitFile, of_kind
from gnsspos.tables.rows import PhaseFlag, Reason


def ppp_files(name):
    return [case(name)["folder"] / file for file in case(name)["ppp"]]


def ppp_inputs(name):
    return replace(broadcast_inputs(name), products=tuple(map(product, ppp_files(name))))


def changed(inputs, kind, **changes):
    products = tuple(replace(p, **changes) if isinstance(p, kind) else p for p in inputs.products)
    return replace(inputs, products=products)


def kinds(ranges):
    return {warning.kind for warning in ranges.warnings}


def test_beidou_3_s_clocks_refer_to_b1c_and_b2a_without_a_bias_file_too():
    filed, bare = (
        model("f9p", inputs, interval=600)[0]
        for inputs in (ppp_inputs("f9p"), without(ppp_inputs("f9p"), BiasFile))
    )
    own = (system_of(bare.satellite) == BEIDOU) & (bare.reason == Reason.USED) & bare.precise
    own &= ~np.isin(bare.satellite, bare.beidou_2)
    assert own.sum() > 20 and bare.orbit_sigma_m[own].min() > 4  # no file ties B1I to those
    assert bare.orbit_sigma_m[own] == pytest.approx(filed.orbit_sigma_m[own], rel=0.01)


@pytest.mark.parametrize(("start", "codes"), [("2026-02-07", "C2I"), ("2026-02-09", "C1P")])
def test_the_date_decides_which_of_beidou_s_codes_need_no_bias(start, codes, tmp_path):
    made = simulate(tmp_path, Scenario(products=True, systems="C", start=start, duration=60))
    inputs = without(read(made.files + made.products), BiasFile)
    columns = dict(inputs.observations.columns)
    columns |= {"C1P": columns["C2I"], "C5P": columns["C6I"]}
    inputs = replace(inputs, observations=replace(inputs.observations, columns=columns))
    ranges = prepare(inputs, Options(phase="off"))
    third = (ranges.reason == Reason.USED) & ~np.isin(ranges.satellite, ranges.beidou_2)
    assert {CODES[code] for code in ranges.signals.code[third, 0]} == {codes}
    assert ranges.transmitters.bias_known[third].all()
    assert ranges.transmitters.sigma_m[ranges.reason == Reason.USED].max() < 1


def test_release_2405_is_another_model_for_beidou_3_and_qzss_alone():
    inputs, options = ppp_inputs("f9p"), Options(interval=600)
    (orbits,) = of_kind(inputs.products, OrbitFile)
    assert orbits.antenna_release == 2415
    right, wrong = (
        prepare(changed(inputs, AntennaFile, issued_ns=week * WEEK_NS), options)
        for week in (2415, 2401)
    )
    assert "antenna_model_differs" in kinds(wrong) - kinds(right)
    wider = set(system_of(right.satellite[wrong.transmitters.sigma_m > right.transmitters.sigma_m]))
    assert wider and wider <= {BEIDOU, QZSS}


@pytest.mark.parametrize(("weeks", "is_stale"), [(23, False), (30, True)])
def test_an_antenna_file_is_stale_only_beyond_the_gaps_between_releases(weeks, is_stale):
    inputs = changed(ppp_inputs("f9p"), OrbitFile, antenna_release=None)
    issued_ns = int(inputs.observations.time_ns[0]) - weeks * WEEK_NS
    ranges = prepare(changed(inputs, AntennaFile, issued_ns=issued_ns), Options(interval=600))
    assert ("antenna_file_stale" in kinds(ranges)) == is_stale


def test_code_s_multi_gnss_orbits_of_2021_want_its_own_antenna_file():
    inputs, igs14 = precise_inputs("car-open"), product(shared("logs/antennas/igs14.atx.gz"))
    other, own = (
        prepare(replace(inputs, products=(*inputs.products, file)), Options(interval=60))
        for file in (igs14, replace(igs14, name="atx/M20.ATX"))
    )
    assert any("is not CODE's M20.ATX" in warning for warning in other.warnings)
    assert own.transmitters.integer.any() and not other.transmitters.integer.any()


def test_a_bias_file_of_a_receiver_alone_is_a_warning():
    inputs = read(
        [case("fujisawa")["obs"], *case("fujisawa")["nav"], shared("faults/station-only.bia")]
    )
    (warning,) = (one for one in inputs.warnings if "station-only" in one)
    assert warning.kind == "file_not_used" and "only receivers' biases" in warning
    assert (prepare(inputs, Options(interval=600)).reason == Reason.USED).any()


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    scenario = Scenario(products=True, systems="GE", duration="30min")
    return simulate(tmp_path_factory.mktemp("station"), scenario)


def as_wuhan_s(station, folder, series="WUM0MGXRAP", orbit_error_m=0.0):
    """The SP3 file's clocks are nanoseconds from the clock file's, and its orbits may drift."""
    draw, lines, epoch = np.random.default_rng(1), [], 0
    offsets_us, rates = draw.normal(0, 0.002, 4000), draw.normal(0, orbit_error_m / 6, 4000)
    for line in station.products[0].read_text().splitlines(keepends=True):
        epoch += line[0] == "*"
        if line[0] == "P":
            *position_km, clock_us = map(float, line[4:].split())
            own = 40 * ord(line[1]) + int(line[2:4])
            scale = 1 + rates[own] * epoch / 1000 / np.linalg.norm(position_km)
            values = *np.multiply(position_km, scale), clock_us + offsets_us[own]
            line = line[:4] + "".join(f"{value:14.6f}" for value in values) + "\n"
        lines.append(line)
    names = f"{series}_ORB.SP3", "WUM0MGXRAP_CLK.CLK", "WUM0MGXRAP_OSB.BIA"
    texts = "".join(lines), *(path.read_text() for path in station.products[1:3])
    for name, text in zip(names, texts, strict=True):
        (folder / name).write_text(text.replace("SIM ", "WHU ").replace(" SIM\n", " WHU\n"))
    return [*station.files, *(folder / name for name in names), station.products[3]]


def test_one_series_is_fixed_though_its_two_sets_of_clocks_differ(station, tmp_path):
    solution = gnsspos.solve(as_wuhan_s(station, tmp_path), motion="static")
    assert not solution.warnings and solution.summary()["phase"] == "fixed"
    assert np.linalg.norm(solution.track.ecef_m[-1] - station.reference) < 0.03
    apart = prepare(read(as_wuhan_s(station, tmp_path, "WUM0MGXFIN")), Options())
    assert "different_solutions" in kinds(apart) and not apart.transmitters.integer.any()


def test_such_a_pair_stays_float_if_the_residuals_do_not_bear_it_out(station, tmp_path):
    solution = gnsspos.solve(as_wuhan_s(station, tmp_path, orbit_error_m=0.1), motion="static")
    assert solution.summary()["phase"] == "float"


@pytest.mark.parametrize("by_event", [False, True])
def test_each_antenna_has_its_own_calibration(by_event, tmp_path):
    logs = [shared(f"faults/antenna-swap-{part}.obs.gz") for part in "ab"]
    if by_event:
        first, second = (gzip.decompress(log.read_bytes()).decode() for log in logs)
        head, body = second.split("END OF HEADER")
        told = [line for line in head.splitlines() if line[60:].startswith(("ANT #", "ANTENNA: D"))]
        event = "\n".join([f">{'':30}4{len(told):3d}", *told])
        logs = [tmp_path / "both.obs"]
        logs[0].write_text(first + event + body[body.index("\n") :])
    products = tuple(map(product, ppp_files("esbc")))
    inputs = replace(
        read(logs), ephemerides=broadcast_inputs("esbc").ephemerides, products=products
    )
    _, change = inputs.observations.antennas
    (rows, _), (held, _) = (
        model("esbc", inputs, systems="G", antenna=named)
        for named in (None, inputs.observations.station.antenna)
    )
    later = rows.time_ns[rows.epoch] >= change.since_ns
    used = (rows.reason == Reason.USED) & (system_of(rows.satellite) == GPS)
    moved_m = np.abs(rows.misclosure_m - held.misclosure_m)[:, 0]
    assert moved_m[used & ~later].max() == 0 and np.median(moved_m[used & later]) > 0.01
    starts = used & (rows.time_ns[rows.epoch] == change.since_ns)
    assert (rows.phases.flags[starts, 0] & PhaseFlag.LOST_LOCK).all()


def test_raw_logs_tell_of_a_new_antenna(tmp_path):
    def named(model):
        return rtcm3_frame(
            packed((1007, 12), (0, 12), (len(model), 8), *((c, 8) for c in model), (0, 8))
        )

    data = named(b"ONE NONE") + msm(1077, 1000) + named(b"one") + msm(1077, 2000)
    (tmp_path / "a.rtcm3").write_bytes(data + named(b"TWO SCIS") + msm(1077, 3000))
    log = read(tmp_path / "a.rtcm3", Request(date="2024-02-04")).observations
    assert [(a.since_ns, a.model) for a in log.antennas[1:]] == [(log.time_ns[2], "TWO SCIS")]

    def setup(model, up_m):
        fields = bytes(8), b"MARK".ljust(200, b"\0"), bytes(20), model.ljust(20, b"\0")
        return sbf_frame(5902, b"".join(fields) + struct.pack("<3f", up_m, 0, 0))

    data = gzip.decompress(case("sbf")["obs"].read_bytes())[:60_000]
    cut = data.index(b"$@", 30_000)
    (tmp_path / "a.sbf").write_bytes(setup(b"ONE", 1) + data[:cut] + setup(b"TWO", 2) + data[cut:])
    log = read(tmp_path / "a.sbf").observations
    assert np.array_equal(log.antenna_enu_m[:, 2], 1 + (log.time_ns >= log.antennas[1].since_ns))
    assert log.antennas[1].model == "TWO" and log.antenna_enu_m[0, 2] == 1


def test_qzss_s_l1cb_is_read_from_msm(tmp_path):
    head = [(1114, 12), (0, 12), (1000, 30), (0, 19), (1 << 60, 64), (1 << 29, 32), (1, 1)]
    cell = [(125, 8), (5, 10), (9, 15), (9, 22), (9, 4), (0, 1), (40, 6)]
    (tmp_path / "a.rtcm3").write_bytes(rtcm3_frame(packed(*head, *cell)))
    assert "C1E" in read(tmp_path / "a.rtcm3", Request(date="2024-02-04")).observations.columns


def test_a_saved_altitude_says_which_way_is_up(station):
    saved = gnsspos.solve(station.files, end="00:01").to_xarray()
    assert saved["altitude_m"].attrs["positive"] == "up"
