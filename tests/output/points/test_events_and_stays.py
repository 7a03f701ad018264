"""Events, stays and coordinate systems, from the log to the tables."""

import csv
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pymap3d
import pytest
from click.testing import CliRunner
from geoid_grids import write_gtx
from made_results import HOSTILE, SITE, TRUTH, made_result
from shared_data import case, shared

import gnsspos
from gnsspos.cli import main
from gnsspos.errors import GnssposError
from gnsspos.geodesy.timescales import from_datetime64
from gnsspos.options import Options
from gnsspos.simulation import Scenario, simulate
from gnsspos.solution import as_solution
from gnsspos.tables.observations import Event, Occupation, Station


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    scenario = Scenario(
        motion="fly", interval=2, duration="3min", events=60, systems="GE", products=True, seed=3
    )
    made = simulate(tmp_path_factory.mktemp("flight"), scenario)
    return made, gnsspos.solve([*made.files, *made.products])


def rows(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def error_enu(point, truth):
    return np.array(
        pymap3d.ecef2enuv(*np.subtract(point, truth), *pymap3d.ecef2geodetic(*truth)[:2])
    )


def is_inside(point, truth):
    (en, eu, nu), error = point["corr_enu"], error_enu(point["ecef_m"], truth) / point["sd_enu_m"]
    return error @ np.linalg.solve([[1, en, eu], [en, 1, nu], [eu, nu, 1]], error) < 7.815


def test_a_flights_events_are_inside_their_regions_and_beat_straight_lines(flight):
    made, solution = flight
    events, truth = solution.summary()["events"], [e["ecef_m"] for e in made.truth["events"]]
    assert np.mean([is_inside(*pair) for pair in zip(events, truth, strict=True)]) >= 0.9
    track, time_ns = solution.smoothed, from_datetime64([event["time"] for event in events])
    lines = np.transpose([np.interp(time_ns, track.time_ns, axis) for axis in track.ecef_m.T])
    ours = np.array([event["ecef_m"] for event in events])
    assert np.linalg.norm(ours - truth) < np.linalg.norm(lines - truth)
    assert np.std(ours - truth, axis=0).sum() < 0.5 * np.std(lines - truth, axis=0).sum()
    assert np.trace(track.covariance_m2[0]) < 0.5 * np.trace(solution.track.covariance_m2[0])


def test_at_gives_the_same_for_any_times_and_events_survive_saving_and_editing(flight):
    _, solution = flight
    event = solution.summary()["events"][5]
    bare = as_solution(replace(solution, smoothed=None))
    frame = bare.at([event["time"], np.datetime64("2030-01-01")])
    assert frame.loc[0, ["x_m", "y_m", "z_m"]].tolist() == pytest.approx(event["ecef_m"], abs=1e-4)
    assert frame["status"].tolist() == ["ok", "outside"]
    assert frame["time"][0] == np.datetime64(event["time"])
    solution.save("flight.nc")
    loaded = gnsspos.load("flight.nc")
    assert loaded.summary()["events"][5] == event
    fewer = loaded.drop(solution.summary()["satellites"][:3]).summary()["events"][5]
    assert 0 < np.linalg.norm(np.subtract(fewer["ecef_m"], event["ecef_m"])) < 3


def test_both_camera_files_give_all_their_rows_and_djis_offset_is_applied():
    files = [shared("faults/camera-events.obs.gz"), *case("car-open")["nav"]]
    marks = shared("faults/camera-events.MRK")
    solution = gnsspos.solve([*files, marks], systems="G", phase="off")
    solution.save(events_csv="photos.csv")
    table = rows("photos.csv")
    assert [row["name"] for row in table if row["name"].isdigit()] == [
        str(n + 1) for n in range(100)
    ]
    assert (len(table), {row["status"] for row in table}) == (214, {"ok"})
    first = next(event for event in solution.summary()["events"] if event["name"] == "1")
    antenna = solution.at("2021-09-22T06:30:10.4").loc[0, ["x_m", "y_m", "z_m"]].tolist()
    assert error_enu(first["ecef_m"], antenna) == pytest.approx([-0.02, 0.012, -0.19], abs=1e-5)


def test_the_command_takes_a_list_and_a_system_and_keeps_its_inputs(flight):
    made, solution = flight
    time = solution.summary()["events"][0]["time"]
    Path("times.txt").write_text(f"=1+1.jpg,{time}\nlate.jpg 2030-01-01 00:00:00\n")
    words = ["solve", *map(str, made.files), "--events", "times.txt", "--phase", "off"]
    more = ["--crs", "EPSG:32653", "--events-csv", "photos.txt", "--json"]
    summary = json.loads(CliRunner().invoke(main, [*words, *more]).stdout)
    first, *_, last = table = rows("photos.txt")
    assert (len(table), first["name"], float(first["crs_x"]) // 1e5) == (61, "'=1+1.jpg", 6)
    assert (last["name"], last["status"], last["lat_deg"]) == ("late.jpg", "outside", "")
    assert "events_without_position" in [alert["kind"] for alert in summary["alerts"]]
    for clash, cause in (["times.txt"], "is the input"), (["a.csv", "-o", "a.csv"], "of its own"):
        assert cause in CliRunner().invoke(main, [*words, "--events-csv", *clash]).output


def test_a_run_with_no_system_does_not_import_pyproj(flight):
    script = (
        f"import sys, gnsspos; s = gnsspos.solve({list(map(str, flight[0].files))}, phase='off');"
        "s.save('a.csv', 'a.json', events_csv='e.csv', occupations_csv='o.csv');"
        "import gnsspos.output.reports.sheet, gnsspos.output.reports.solution, gnsspos.batch.run;"
        "assert 'pyproj' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_three_points_of_a_round_on_real_sky():
    fujisawa = case("fujisawa")
    products = [fujisawa["folder"] / name for name in fujisawa["ppp"]]
    files = [shared("faults/stop-and-go.obs.gz"), *fujisawa["nav"], *products]
    stays, marker = (
        gnsspos.solve(files).summary()["occupations"],
        fujisawa["truth"]["marker_ecef_m"],
    )
    assert [stay["marker"] for stay in stays] == ["PT1", "PT2", "PT3"]
    for stay, offset in zip(stays, [(0, 0, 0), (12, -5, 0), (-8, 20, 0)], strict=True):
        truth = pymap3d.enu2ecef(*offset, *pymap3d.ecef2geodetic(*marker))
        assert np.linalg.norm(np.subtract(stay["ecef_m"], truth)) < 0.05
        assert is_inside(stay, truth)


def test_stays_of_a_minute_gain_from_the_whole_round(tmp_path):
    timing = {"stay": "1min", "walk": "30s", "duration": "30min", "interval": 10}
    made = simulate(
        tmp_path, Scenario(motion="stop-and-go", systems="GE", products=True, seed=2, **timing)
    )
    stays = gnsspos.solve([*made.files, *made.products]).summary()["occupations"]
    good = [
        stay["marker"] == truth["marker"]
        and np.linalg.norm(np.subtract(stay["ecef_m"], truth["ecef_m"])) < 0.05
        and is_inside(stay, truth["ecef_m"])
        for stay, truth in zip(stays, made.truth["occupations"], strict=True)
    ]
    assert np.mean(good) >= 0.9
    assert good[0]


def stays_result(**changes):
    """PT1; a walk; a point with a hostile name, at which the antenna steps; an unnamed point."""
    result = made_result()
    tags, stay = result.track.time_ns.tolist(), np.repeat([1, 0, 2, 3, 4], [4, 6, 10, 10, 10])
    spans = ("PT1", 0, 3, 2.0), (HOSTILE, 10, 29, 1.5), ("", 30, 39, 1.8)
    stays = tuple(Occupation(name, tags[a], tags[b], height_m) for name, a, b, height_m in spans)
    station, track = Station("HEAD", occupations=stays), replace(result.track, stay=stay)
    return as_solution(replace(result, station=station, track=track, **changes))


def test_each_stay_is_its_last_solved_epoch_under_its_own_name():
    solution = stays_result()
    stays = solution.summary()["occupations"]
    assert [stay["marker"] for stay in stays] == ["PT1", HOSTILE, f"{HOSTILE} (2)", "stay 4"]
    assert [stay["antenna_height_m"] for stay in stays] == [2.0, 1.5, 1.5, 1.8]
    assert [stay["ecef_m"] for stay in stays] == solution.track.ecef_m[[2, 19, 29, 39]].tolist()
    solution.save(occupations_csv="points.csv")
    assert rows("points.csv")[1]["marker"] == '<b>&"$\\frac{$,=1+1\ufffd ]]>é'
    assert "PT1" in str(solution)
    assert "\x1b" not in str(solution)


def test_an_ordinary_static_log_is_one_stay_and_a_stay_solved_alone_has_its_name():
    tags = made_result().track.time_ns.tolist()
    station = Station("HEAD", occupations=(Occupation("PT2", tags[0] - 1, tags[-1], 1.5),))
    for result, name in (made_result(), "SITE"), (made_result(station=station), "PT2"):
        summary = as_solution(result).summary()
        (stay,) = summary["occupations"]
        assert (summary["marker"], stay["marker"], stay["ecef_m"]) == (
            name,
            name,
            summary["ecef_m"],
        )
    assert as_solution(made_result(motion="moving")).summary()["occupations"] == []


def test_a_system_reaches_every_table_and_a_saved_solution_outlives_its_geoid(tmp_path):
    grid = write_gtx(tmp_path / "geoid.gtx", *SITE[:2])
    result = made_result(errors=np.zeros((40, 3)), options=Options(crs="EPSG:4326", geoid=grid))
    result = replace(result, rows=replace(result.rows, frame="IGS20"))
    station = Station(events=(Event(int(result.track.time_ns[9])),))
    solution = as_solution(replace(result, station=station))
    solution.save("a.csv", "a.nc", occupations_csv="o.csv", events_csv="e.csv")
    expected = pytest.approx([SITE[1], SITE[0], SITE[2] - 40], abs=1e-4)
    assert gnsspos.load("a.nc").summary()["crs"]["coordinates"] == expected
    for name in "a.csv", "o.csv", "e.csv":
        assert [float(cell) for cell in list(rows(name)[-1].values())[-3:]] == expected
    assert rows("a.csv")[-1]["crs_x"] == "-70.2500000000"
    with pytest.raises(GnssposError, match="it is the input"):
        solution.save(events_csv=grid)
    Path(grid).unlink()
    script = "import gnsspos, json; print(json.dumps(gnsspos.load('a.nc').summary()))"
    summary = json.loads(subprocess.check_output([sys.executable, "-c", script]))
    assert (summary["crs"], summary["alerts"][-1]["kind"]) == (None, "crs_unavailable")
    assert summary["ecef_m"] == pytest.approx(TRUTH.tolist(), abs=1e-6)
