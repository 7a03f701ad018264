"""Each alternative in a simulated log: its name and size, and what is done about it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from judged_runs import Judged, Trial

import gnsspos
from gnsspos.cli import main
from gnsspos.geodesy.frames import local_axes_at
from gnsspos.geodesy.satellites import satellite_name
from gnsspos.simulation import Scenario, simulate
from gnsspos.tables.rows import Reason

STATION = Scenario(systems="GE", duration="30min", products=True)
WALK = replace(STATION, duration="1min", interval=1, motion="walk")
AT = {minute: f"2024-05-03T00:{minute:02}:00" for minute in range(60)}
both_ways = pytest.mark.parametrize("smooth", [False, True], ids=["forward", "smooth"])


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """Each scenario is written and read once."""
    made = {}

    def simulated(scenario=STATION, **changes):
        scenario = replace(scenario, **changes)
        if (key := repr(scenario)) not in made:
            simulation = simulate(tmp_path_factory.mktemp("fault"), scenario)
            made[key] = Trial(simulation.files + simulation.products, simulation.reference)
            made[key].simulation = simulation
        return made[key]

    return simulated


def reasons_of(run, name):
    rows = run.result.rows
    return run.result.verdicts.reason[[satellite_name(one) == name for one in rows.satellite]]


@both_ways
def test_a_sound_log_is_static_and_gets_no_alert(simulated, smooth):
    run = simulated().solve(smooth=smooth)
    assert run.result.motion == "static" and not run.alerts and not run.doubtful.any()
    assert run.misleading == 0


@both_ways
def test_auto_lets_a_drifting_antenna_move(simulated, smooth):
    run = simulated(antenna_drift_m_per_h=(1, 0, 0)).solve(smooth=smooth)
    assert run.result.motion == "moving" and not run.alerts and not run.doubtful.any()
    assert run.misleading == 0 and run.distance_m[-1] < 0.1


@both_ways
def test_static_is_kept_for_a_drifting_antenna_and_doubted(simulated, smooth):
    run = simulated(antenna_drift_m_per_h=(1, 0, 0)).solve(motion="static", smooth=smooth)
    found = run.only("antenna_moves")
    assert found["rate_mps"] * 3600 == pytest.approx(1, rel=0.2) and found["sigmas"] > 5
    assert run.result.motion == "static" and found["time"] < AT[10]
    assert run.doubtful[0 if smooth else 20 :].all()


@both_ways
@pytest.mark.parametrize("gap", [None, "5min"])
def test_auto_starts_a_new_stay_at_a_step(simulated, gap, smooth):
    run = simulated(antenna_step_m=(0.9, 1.2, 0) if gap else (0.3, 0.4, 0), gap=gap).solve(
        smooth=smooth
    )
    stay = run.result.track.stay
    assert np.array_equal(stay, 1 + (np.arange(len(stay)) >= 30))
    assert run.misleading == 0 and not run.doubtful.any() and run.distance_m[-1] < 0.3
    if smooth:
        assert len(np.unique(run.result.track.ecef_m, axis=0)) == 2


@both_ways
def test_static_is_kept_at_a_step_and_doubted_from_there(simulated, smooth):
    run = simulated(antenna_step_m=(0.3, 0.4, 0)).solve(motion="static", smooth=smooth)
    found = run.only("antenna_steps")
    assert found["time"] == AT[15] and found["size_m"] == pytest.approx(0.5, abs=0.03)
    assert np.array_equal(run.doubtful, np.arange(60) >= (0 if smooth else 30))


def test_static_is_doubted_after_a_step_in_a_gap(simulated):
    run = simulated(antenna_step_m=(0.9, 1.2, 0), gap="5min").solve(motion="static")
    assert run.only("antenna_steps")["size_m"] == pytest.approx(1.5, rel=0.25)
    assert run.doubtful[-1] and not run.doubtful[:30].any() and run.misleading <= 0.05


@pytest.mark.parametrize("step_m", [0.0, 0.5])
@pytest.mark.parametrize("how", ["joined", "resumed"])
def test_a_step_between_two_files_is_found(simulated, tmp_path, how, step_m):
    trial = simulated(antenna_step_m=(0.3, 0.4, 0)) if step_m else simulated()
    log, *others = trial.simulation.files + trial.simulation.products
    header, *epochs = log.read_text().split("\n>")
    parts = tmp_path / "a.obs", tmp_path / "b.obs"
    for path, own in zip(parts, (epochs[:30], epochs[30:]), strict=True):
        path.write_text("\n>".join([header, *own]).rstrip("\n") + "\n")
    if how == "joined":
        result = gnsspos.solve([*parts, *others])
    else:
        gnsspos.solve([parts[0], *others]).save(tmp_path / "a.nc")
        result = gnsspos.solve([parts[1], *others], resume=tmp_path / "a.nc")
    run, stays = Judged.of(result, trial.truth_ecef_m), result.summary()["occupations"]
    assert [stay["first"] for stay in stays] == [AT[0], AT[15]][: 1 + bool(step_m)]
    assert run.misleading == 0 and run.distance_m[-1] < 0.1


@pytest.mark.parametrize(("kind", "motion"), [("WATER_CRAFT", "moving"), ("GEODETIC", "static")])
def test_the_marker_type_is_evidence(simulated, tmp_path, kind, motion):
    log, navigation = simulated().simulation.files
    lines = [line for line in log.read_text().splitlines() if line[60:] != "MARKER TYPE"]
    lines.insert(2, f"{kind:60}MARKER TYPE")
    (tmp_path / "typed.obs").write_text("\n".join(lines) + "\n")
    files = [tmp_path / "typed.obs", navigation]
    assert gnsspos.solve(files, end=AT[3]).motion == motion
    assert gnsspos.solve(files, end=AT[3], motion="static").motion == "static"


@both_ways
def test_a_new_antenna_height_steps_a_moving_marker_at_once(simulated, smooth):
    trial = simulated(WALK, antenna_height_m=1.5, new_height_m=2.5, height_moves="marker")
    run = trial.solve(smooth=smooth)
    assert np.linalg.norm(np.diff(trial.truth_ecef_m, axis=0), axis=1)[29] > 0.99
    unchanged = simulated(WALK, antenna_height_m=1.5).solve(smooth=smooth)
    assert np.abs(run.error_m - unchanged.error_m).max() < 0.1
    assert not run.alerts and not run.doubtful.any() and run.misleading == 0


@both_ways
def test_shifted_tags_are_measured_allowed_for_and_doubted(simulated, smooth):
    run = simulated(tag_shift_s=-0.002).solve(smooth=smooth)
    assert run.only("time_tags")["late_s"] == pytest.approx(-0.002, rel=0.1)
    assert run.result.motion == "static" and run.doubtful.all() and run.distance_m[-1] < 0.1


@both_ways
def test_a_wrong_held_position_is_kept_and_doubted(simulated, smooth):
    trial = simulated()
    held = trial.truth_ecef_m[0] + 0.5 * local_axes_at(trial.truth_ecef_m[:1])[0, 0]
    run = trial.solve(position=tuple(held), smooth=smooth)
    assert run.only("position_wrong")["size_m"] == pytest.approx(0.5, rel=0.2)
    assert run.doubtful.all() and np.abs(run.result.track.ecef_m - held).max() < 1e-3


@both_ways
def test_a_satellite_that_runs_off_is_named_once_and_left_out(simulated, smooth):
    trial = simulated(systems="G", products=False, satellite_ramp_mps=0.003)
    run, name = trial.solve(smooth=smooth), trial.simulation.truth["faulty_satellite"]
    found = run.only("satellite_fault")
    assert found["satellites"] == [name] and found["sigmas"] > 5
    assert found["rate_mps"] == pytest.approx(0.003, rel=0.3)
    assert (reasons_of(run, name)[-10:] == Reason.OUTLIER).all()
    assert run.result.motion == "static" and run.misleading == 0


@pytest.mark.parametrize("bias_m", [-40, 40])
def test_a_satellite_that_is_always_deleted_is_named_once(simulated, bias_m):
    trial = simulated(products=False, duration="15min", satellite_bias_m=bias_m)
    run, name = trial.solve(), trial.simulation.truth["faulty_satellite"]
    found = run.only("satellite_fault")
    assert found["satellites"] == [name] and found["size_m"] == pytest.approx(bias_m, abs=3)
    assert (reasons_of(run, name) == Reason.OUTLIER).all() and run.misleading == 0


def test_fewer_satellites_leave_more_unnoticed(simulated):
    trial = simulated()
    files = trial.simulation.files + trial.simulation.products
    alone = gnsspos.solve(files, systems="E", motion="moving").summary()["unnoticed_m"]
    assert 0 < 2 * trial.solve(motion="moving").result.track.unnoticed_m[-1] < alone


@pytest.mark.parametrize(("fault", "scale"), [("reversed", -1), ("metres", 0.19)])
def test_miswritten_phases_are_named_and_left_out(simulated, fault, scale):
    trial = simulated(products=False, duration="10min", phase_fault=fault)
    run = trial.solve()
    assert run.only("phase_scale")["scale"] == pytest.approx(scale, abs=0.01)
    assert np.abs(run.error_m[-1] - trial.solve(phase="off").error_m[-1]).max() < 0.05


def test_reversed_doppler_is_named_in_the_summary_and_left_out(simulated):
    trial = simulated(WALK, products=False, motion="drive", doppler_reversed=True)
    printed = CliRunner().invoke(main, ["solve", *map(str, trial.simulation.files), "--json"])
    [alert] = json.loads(printed.stdout)["alerts"]
    assert alert["kind"] == "doppler_scale" and alert["scale"] == pytest.approx(-1, abs=0.01)
    run = trial.solve()
    assert run.result.motion == "moving" and run.misleading == 0 and run.distance_m.max() < 4


@pytest.mark.parametrize(
    "fault",
    [
        {"motion": "static", "duration": "20min", "interval": 30, "phase_fault": "half-cycles"},
        {"weak_jumps": True, "fading_db": 20},
    ],
    ids=["half cycles", "weak jumps"],
)
def test_poor_phases_do_no_clear_harm(simulated, fault):
    squares = []
    for seed in range(3):
        trial = simulated(WALK, products=False, seed=seed, **fault)
        run, codes = trial.solve(), trial.solve(phase="off")
        assert run.misleading <= 0.05 and run.result.motion == codes.result.motion
        squares.append([np.mean(one.distance_m**2) for one in (run, codes)])
    with_phase, without = np.sqrt(np.mean(squares, axis=0))
    assert with_phase < 1.2 * without
