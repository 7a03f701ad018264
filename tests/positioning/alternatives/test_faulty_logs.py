"""Real logs with a fault. At most a twentieth of any run may be `ok` and far from the truth."""

from dataclasses import replace

import numpy as np
import pytest
from judged_runs import Trial
from shared_data import case, shared

from gnsspos.geodesy.frames import local_axes_at
from gnsspos.geodesy.satellites import satellite_name
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.tables.rows import Reason

MISLEADING = 0.05


def products(name):
    entry = case(name)
    return [*entry["nav"], *(entry["folder"] / file for file in entry["ppp"])]


def marker(name):
    return case(name)["truth"]["marker_ecef_m"]


def on_fujisawa(name, **options):
    files = [shared(f"faults/{name}.obs.gz"), *products("fujisawa")]
    return Trial(files, marker("fujisawa"), **options)


def carried(trial, axis, distance_m):
    """Move the truth by a function of the seconds since the start."""
    time_ns, unit = trial.log.rows.time_ns, local_axes_at(trial.truth_ecef_m[:1])[0, axis]
    elapsed_s = (time_ns - time_ns[0]) / SECOND_NS
    trial.truth_ecef_m = trial.truth_ecef_m + distance_m(elapsed_s)[:, None] * unit
    return trial


def deleted(result):
    return [*map(satellite_name, result.rows.satellite[result.verdicts.reason == Reason.OUTLIER])]


def test_an_antenna_that_creeps_is_followed():
    run = carried(on_fujisawa("creep-1m-per-hour"), 0, lambda s: s / 3600).solve()
    assert run.result.motion == "moving" and run.misleading <= MISLEADING
    assert run.distance_m[60:].max() < 0.1


def test_a_buoy_is_followed_whether_or_not_its_header_says_what_it_is():
    files = [shared("faults/slow-tide.obs.gz"), *products("esbc")]
    trial = Trial(files, shared("faults/slow-tide.csv"))
    stated = trial.solve()
    trial.log = replace(trial.log, station=replace(trial.log.station, marker_type=""))
    for run in stated, trial.solve():
        assert run.result.motion == "moving" and run.misleading <= MISLEADING
        assert run.distance_m[60:].max() < 0.1


def test_an_antenna_that_is_raised_in_a_gap_ends_on_its_second_point():
    run = carried(on_fujisawa("raised-1.5m"), 2, lambda s: 1.5 * (s >= 3600)).solve()
    assert set(run.result.track.stay) == {1, 2} and run.misleading <= MISLEADING
    assert run.distance_m[-1] < 0.1


def test_tags_that_are_a_millisecond_late_are_named():
    run = on_fujisawa("tags-1ms", end="01:00").solve()
    assert run.only("time_tags")["late_s"] == pytest.approx(0.001, rel=0.1)
    assert run.doubtful.all()


@pytest.mark.parametrize("smooth", [False, True])
def test_a_clock_that_runs_off_among_six_satellites_is_suspected_and_doubted(smooth):
    run = on_fujisawa("e05-ramp").solve(motion="moving", smooth=smooth)
    assert run.alerts and all("E05" in alert.numbers["satellites"] for alert in run.alerts)
    assert run.misleading <= MISLEADING and run.doubtful[run.distance_m > 2].all()


def test_a_satellite_that_is_really_37_m_off_is_named_and_left_out():
    entry = case("bele")
    run = Trial([entry["obs"], *entry["nav"]], marker("bele"), systems="R", end="01:00").solve()
    found = run.only("satellite_fault")
    assert found["satellites"] == ["R11"] and abs(found["size_m"]) == pytest.approx(37, abs=8)
    assert run.result.motion == "static" and run.distance_m[-1] < 6
    assert run.misleading <= MISLEADING and deleted(run.result).count("R01") < 5


def test_a_car_with_few_satellites_does_not_leap():
    entry = case("car-urban")
    files, reference = [entry["obs"], *entry["nav"]], entry["folder"] / "reference.csv"
    run = Trial(files, reference, mask_deg=35).solve()
    track = run.result.track
    speed_mps = np.linalg.norm(np.diff(track.ecef_m, axis=0), axis=1) * SECOND_NS
    speed_mps /= np.diff(track.time_ns)
    sure = np.linalg.norm(run.sigma_m, axis=1) < 20
    assert np.nanmax(speed_mps[sure[1:] & sure[:-1]]) < 80
    assert run.misleading <= MISLEADING


def test_a_held_position_that_is_too_high_is_doubtful_with_its_offset():
    truth = np.array(marker("fujisawa"))
    trial = Trial([case("fujisawa")["obs"], *products("fujisawa")], truth.tolist(), end="01:00")
    up = local_axes_at(truth[None])[0, 2]
    assert not trial.solve(position=tuple(truth)).doubtful.any()
    for offset_m in 0.5, 5.0:
        run = trial.solve(position=tuple(truth + offset_m * up))
        assert run.only("position_wrong")["size_m"] == pytest.approx(offset_m, rel=0.25)
        assert run.doubtful.all()


def test_phases_of_the_wrong_sign_are_named_and_the_solution_is_not_called_float():
    run = on_fujisawa("phase-sign", end="00:30").solve()
    assert run.only("phase_scale")["scale"] == pytest.approx(-1, abs=0.02)
    assert not run.result.track.n_phase[5:].any() and run.misleading <= MISLEADING


def test_phases_in_half_cycles_are_no_worse_than_none():
    trial = on_fujisawa("coarse-phase")
    run, codes = trial.solve(), trial.solve(phase="off")
    assert run.inside_95 >= 0.85 and run.misleading <= MISLEADING
    assert np.mean(run.distance_m**2) <= np.mean(codes.distance_m**2)
