"""Each fault is in the written text, as a difference from a log without it, and in the truth."""

import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pymap3d
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import gnsspos
from gnsspos.cli import main
from gnsspos.errors import OptionError
from gnsspos.simulation import Scenario, simulate

C = 299_792_458.0
WAVELENGTHS = C / np.array([1575.42e6, 1227.60e6])
BASE = Scenario(systems="G", errors="none", duration="10min", clock="constant")


class Log:
    """A GPS log's text. Observations are (epochs, PRNs, 2), and NaN where there are none."""

    def __init__(self, directory, scenario):
        self.simulation = simulate(directory, scenario)
        self.truth, self.start = self.simulation.truth, np.datetime64(scenario.start, "ns")
        self.header, body = self.simulation.files[0].read_text().split("END OF HEADER\n")
        self.events, times, epochs = [], [], []
        for record in ("\n" + body).split("\n>")[1:]:
            first, *lines = record.splitlines()
            flag, words = int(first[30]), first[:28].split()
            assert int(first[31:34]) == len(lines)
            time = words and 3600 * int(words[3]) + 60 * int(words[4]) + float(words[5])
            if flag:
                said = {line[60:]: line[:60].split() for line in lines}
                self.events.append((len(times), flag, said or time))
                continue
            times.append(time)
            epochs.append(np.full((33, 9), np.nan))
            for line in lines:
                fields = [float(line[3 + 16 * i : 17 + 16 * i]) for i in range(8)]
                epochs[-1][int(line[1:3])] = [*fields, line[33] == "1"]
        self.t, values = np.array(times), np.array(epochs)
        self.code, self.cycles, self.doppler, self.strength = (values[..., k:8:4] for k in range(4))
        self.phase, self.lost = self.cycles * WAVELENGTHS, values[..., 8] == 1

    def seconds(self, time):
        return (np.datetime64(time) - self.start) / np.timedelta64(1, "s")

    def marker(self):
        """The stated truth at each epoch, east, north and up of the scenario's position."""
        if isinstance(reference := self.simulation.reference, tuple):
            return np.tile(local(reference), (len(self.t), 1))
        path = np.loadtxt(reference, delimiter=",", skiprows=1, usecols=(1, 2, 3))
        return np.column_stack(pymap3d.geodetic2enu(*path.T, *BASE.position))


def local(ecef):
    return np.stack(pymap3d.ecef2enu(*np.transpose(ecef), *BASE.position), axis=-1)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return Log(tmp_path_factory.mktemp("clean"), BASE)


@pytest.fixture(scope="module")
def sight(clean):
    """(epochs, PRNs, 3): east, north and up toward each satellite."""
    rows = gnsspos.solve(clean.simulation.files, errors="white", mask_deg=0).rows
    azimuth, elevation = rows.azimuth_rad, rows.elevation_rad
    unit = np.full((len(clean.t), 33, 3), np.nan)
    unit[rows.epoch, rows.satellite] = np.column_stack(
        pymap3d.aer2enu(azimuth, elevation, 1, False)
    )
    return unit


def same(a, b, tolerance=0.002):
    """Wherever the first was observed."""
    a, b = np.broadcast_arrays(a, b)
    assert np.isfinite(a).sum() > 10
    assert_allclose(a[np.isfinite(a)], b[np.isfinite(a)], rtol=0, atol=tolerance)


def moved(log, clean, sight, antenna):
    """The codes and phases are those of an antenna that is so far from the clean log's."""
    shorter = -np.vecdot(sight, antenna[:, None])[..., None]
    same(log.code - clean.code, shorter, 0.006)  # the troposphere thins with height
    same(log.phase - clean.phase, shorter, 0.006)
    assert not log.lost.any()


@pytest.mark.parametrize(("fault_at", "onset"), [(None, 0), ("4min", 240)])
def test_the_antenna_drifts(tmp_path, clean, sight, fault_at, onset):
    log = Log(tmp_path, replace(BASE, antenna_drift_m_per_h=(36, -18, 3.6), fault_at=fault_at))
    velocity = np.array([0.01, -0.005, 0.001]) * (log.t >= onset)[:, None]
    path = velocity * (log.t - onset)[:, None]
    moved(log, clean, sight, path)
    same(
        (log.doppler - clean.doppler) * WAVELENGTHS,
        np.vecdot(sight, velocity[:, None])[..., None],
        1e-3,
    )
    same(log.marker(), path)
    assert log.seconds(log.truth["fault_times"]["antenna_drift_m_per_h"]) == onset


def test_the_antenna_steps_halfway_and_the_log_does_not_say_so(tmp_path, clean, sight):
    log = Log(tmp_path, replace(BASE, antenna_step_m=(0.3, -0.4, 0.5)))
    path = np.outer(log.t >= 300, (0.3, -0.4, 0.5))
    moved(log, clean, sight, path)
    same(log.marker(), path)
    assert not log.events and log.header == clean.header


def test_the_antenna_steps_during_a_gap_that_costs_the_lock(tmp_path, clean, sight):
    log = Log(tmp_path, replace(BASE, antenna_step_m=(1, 0, 0), gap="2min", fault_at="3min"))
    kept = (clean.t < 180) | (clean.t >= 300)
    assert_array_equal(log.t, clean.t[kept])
    assert log.truth["epochs"] == 16 == len((tmp_path / "truth-clock.csv").read_text().split()) - 1
    path = np.outer(log.t >= 300, (1, 0, 0))
    same(log.marker(), path)
    same(log.code - clean.code[kept], -np.vecdot(sight[kept], path[:, None])[..., None])
    assert_array_equal(log.lost, (log.t == 300)[:, None] & np.isfinite(log.code[..., 0]))
    anew = (log.phase - log.code - (clean.phase - clean.code)[kept])[6] / WAVELENGTHS
    same(anew, np.rint(anew), 0.02)
    assert np.nanmedian(np.abs(anew)) > 100


@pytest.mark.parametrize(("moves", "antenna", "marker"), [("antenna", 0.5, 0), ("marker", 0, -0.5)])
def test_an_event_record_changes_the_height(tmp_path, clean, sight, moves, antenna, marker):
    log = Log(tmp_path, replace(BASE, antenna_height_m=0.25, new_height_m=0.75, height_moves=moves))
    assert f"{0.25:14.4f}{0:14.4f}{0:14.4f}{'':18}ANTENNA: DELTA H/E/N" in log.header
    assert log.events == [(10, 4, {"ANTENNA: DELTA H/E/N": ["0.7500", "0.0000", "0.0000"]})]
    moved(log, clean, sight, np.outer(0.25 + antenna * (log.t >= 300), (0, 0, 1)))
    same(log.marker(), np.outer(log.t >= 300, (0, 0, marker)))
    solution = gnsspos.solve(log.simulation.files, errors="white", motion="free")
    same(local(solution.track.ecef_m), log.marker(), 0.01)


def test_one_satellite_has_a_bias_and_a_ramp_that_no_other_file_knows(tmp_path, sight):
    sound = Log(tmp_path / "sound", replace(BASE, products=True))
    faults = {"satellite_bias_m": 5, "satellite_ramp_mps": -0.01, "fault_at": "2min"}
    log = Log(tmp_path / "faulty", replace(BASE, products=True, **faults))
    prn = int(log.truth["faulty_satellite"][1:])
    assert prn == np.nanargmax(sight[12, :, 2])
    own = ((log.t >= 120)[:, None] & (np.arange(33) == prn))[..., None]
    error = own * (5 - 0.01 * (log.t - 120))[:, None, None]
    same(log.code - sound.code, error)
    same(log.phase - sound.phase, error)
    same((log.doppler - sound.doppler) * WAVELENGTHS, 0.01 * own, 5e-4)
    for name in "site.nav", "site.clk", "site.sp3", "site.bia":
        assert (tmp_path / "sound" / name).read_text() == (tmp_path / "faulty" / name).read_text()


def test_the_faulty_satellite_can_be_named_if_it_is_in_view(tmp_path, clean):
    seen = np.isfinite(clean.code[..., 0])
    prn, hidden = seen.all(axis=0).argmax(), 1 + seen.any(axis=0)[1:].argmin()
    log = Log(tmp_path, replace(BASE, faulty_satellite=f"g{prn}", satellite_bias_m=-2))
    same(log.code - clean.code, -2 * (np.arange(33) == prn)[:, None])
    with pytest.raises(OptionError, match=f"not in view.*G{prn:02d}"):
        simulate(tmp_path, replace(BASE, faulty_satellite=f"G{hidden}", satellite_bias_m=1))


@pytest.mark.parametrize(
    ("settings", "cycles", "doppler"),
    [
        ({"phase_fault": "reversed"}, np.negative, 1),
        ({"phase_fault": "metres"}, lambda cycles: cycles * WAVELENGTHS, 1),
        ({"doppler_reversed": True}, np.positive, -1),
    ],
)
def test_a_converters_mistake(tmp_path, clean, settings, cycles, doppler):
    log = Log(tmp_path, replace(BASE, **settings))
    same(log.cycles, cycles(clean.cycles), 0.001)
    assert_array_equal(log.doppler, doppler * clean.doppler)
    assert_array_equal(log.code, clean.code)


def test_phases_are_rounded_to_half_cycles(tmp_path, clean):
    log = Log(tmp_path, replace(BASE, phase_fault="half-cycles"))
    assert set(np.unique(log.cycles[np.isfinite(log.cycles)] % 1)) == {0, 0.5}
    same(log.cycles, clean.cycles, 0.251)


def test_only_weak_phases_jump_with_no_flag_and_the_truth_lists_them(tmp_path):
    fading = replace(BASE, interval=2, fading_db=25)
    steady, log = Log(tmp_path, fading), Log(tmp_path, replace(fading, weak_jumps=True))
    listed = np.zeros_like(log.cycles)
    for slip in log.truth["slips"]:
        listed[int(log.seconds(slip["time"]) // 2), int(slip["satellite"][1:])] = slip["cycles"]
    same(log.cycles - steady.cycles, listed.cumsum(axis=0))
    assert_array_equal(log.code, steady.code)
    assert not log.lost.any()
    jumped, strength = listed[..., 0] != 0, log.strength[..., 0]
    assert jumped[strength < 27.5].mean() == pytest.approx(0.34, abs=0.05)
    assert (strength >= 35).sum() > 500 and not jumped[strength >= 35].any()


def test_a_round_names_its_stays_and_keeps_its_phase_on_the_walks(tmp_path):
    still = replace(BASE, duration="4min", interval=2)
    clean = Log(tmp_path / "still", still)
    log = Log(tmp_path / "round", replace(still, motion="stop-and-go", stay="1min", walk=30))
    stays = log.truth["occupations"]
    spans = [(s["marker"], log.seconds(s["first"]), log.seconds(s["last"])) for s in stays]
    assert spans == [("PT1", 0, 58), ("PT2", 90, 148), ("PT3", 180, 238)]
    assert [event[:2] for event in log.events] == [(0, 3), (30, 2), (45, 3), (75, 2), (90, 3)]
    solution = gnsspos.solve(log.simulation.files, errors="white", motion="free")
    same(local(solution.track.ecef_m), log.marker(), 0.01)
    for stay, (epoch, _, said) in zip(stays, log.events[::2], strict=True):
        assert said["MARKER NAME"] == [stay["marker"]]
        assert float(said["ANTENNA: DELTA H/E/N"][0]) == stay["antenna_height_m"] >= 1.5
        same(log.marker()[epoch : epoch + 30], local(stay["ecef_m"]))
    assert len({stay["antenna_height_m"] for stay in stays}) > 1
    for a, b in pairwise(stays):
        assert np.linalg.norm(np.subtract(a["ecef_m"], b["ecef_m"])) == pytest.approx(18, abs=0.01)
    assert not log.lost.any()
    same(log.phase - log.code, clean.phase - clean.code, 0.005)
    same(np.diff(log.cycles, axis=0), -(log.doppler[1:] + log.doppler[:-1]), 0.15)


def test_event_marks_fall_between_epochs_on_the_flights_own_path(tmp_path):
    flight = replace(BASE, motion="fly", duration=20, interval=1, antenna_height_m=0.2)
    log = Log(tmp_path / "marked", replace(flight, events=15))
    epochs, flags, times = map(np.array, zip(*log.events, strict=True))
    assert flags.tolist() == [5] * 15
    assert ((log.t[epochs - 1] < times) & (times < log.t[epochs])).all()
    same(times, [log.seconds(event["time"]) for event in log.truth["events"]], 1e-9)
    assert_array_equal(log.cycles, Log(tmp_path / "plain", flight).cycles)
    fine = Log(tmp_path / "fine", replace(flight, interval=0.02))
    expected = np.column_stack([np.interp(times, fine.t, axis) for axis in fine.marker().T])
    same(local([event["ecef_m"] for event in log.truth["events"]]), expected)


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        (
            "--antenna-drift 1,0,-2 --antenna-step -1,2,0 --gap 1min --fault-at 2min "
            "--antenna-height 1 --new-height 0 --height-moves marker --satellite-bias -3 "
            "--satellite-ramp 0.001 --phase-fault metres --doppler-reversed --fading 20 "
            "--weak-jumps --events 2",
            {"antenna_drift_m_per_h": (1, 0, -2), "antenna_step_m": (-1, 2, 0), "gap": 60}
            | {"fault_at": 120, "antenna_height_m": 1, "new_height_m": 0, "height_moves": "marker"}
            | {"satellite_bias_m": -3, "satellite_ramp_mps": 0.001, "phase_fault": "metres"}
            | {"doppler_reversed": True, "fading_db": 20, "weak_jumps": True, "events": 2},
        ),
        (
            "--motion stop-and-go --stay 2min --walk 30s",
            {"motion": "stop-and-go", "stay": 120, "walk": 30},
        ),
    ],
)
def test_the_flags_do_what_the_keywords_do(tmp_path, flags, settings):
    words = f"simulate --systems G --duration 10min {flags}".split()
    assert CliRunner().invoke(main, [*words, "-o", str(tmp_path / "a")]).exit_code == 0
    scenario = Scenario(systems="G", duration=600, **settings)
    assert Scenario(**json.loads((tmp_path / "a/truth.json").read_text())["scenario"]) == scenario
    log = simulate(tmp_path / "b", scenario).files[0]
    assert (tmp_path / "a/site.obs").read_bytes() == log.read_bytes()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"antenna_step_m": "1,2"}, "east, north and up"),
        ({"antenna_drift_m_per_h": (0, 0, float("nan"))}, "east, north and up"),
        ({"antenna_step_m": (1, 0, 0), "fault_at": 0}, "between the first epoch and the last"),
        ({"satellite_bias_m": 1, "fault_at": "1h"}, "between the first epoch and the last"),
        ({"gap": "5min"}, "between the first epoch and the last"),
        ({"gap": 10}, "shorter than --interval"),
        ({"fault_at": 60}, "--fault-at needs"),
        ({"faulty_satellite": "G05"}, "needs --satellite-bias"),
        ({"faulty_satellite": "G05,G06", "satellite_bias_m": 1}, "one satellite"),
        ({"height_moves": "marker"}, "Add --new-height"),
        ({"new_height_m": 0}, "the same as"),
        ({"weak_jumps": True}, "Add --fading"),
        ({"stay": 60}, "Add --motion stop-and-go"),
        ({"motion": "stop-and-go", "walk": 10}, "shorter --interval"),
        ({"motion": "stop-and-go", "antenna_height_m": 2}, "its own pole heights"),
        ({"events": 1, "duration": 1}, "between epochs"),
    ],
)
def test_a_fault_that_could_not_show_is_refused(settings, message):
    with pytest.raises(OptionError, match=message):
        replace(BASE, **settings)
