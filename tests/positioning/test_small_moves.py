"""What `--motion auto` makes of moves of metres and decimetres, and of their look-alikes."""

import re
from dataclasses import replace

import numpy as np
import pytest
from made_rows import AXES, auto_motion, made_rows
from shared_data import case

from gnsspos import pipeline
from gnsspos.options import Options
from gnsspos.simulation import Scenario, simulate
from gnsspos.tables.slicing import join_rows

STATION = Scenario(systems="GE", duration="1h")


def rows_of(directory, scenario):
    return pipeline.load_rows(simulate(directory, scenario).files, Options()).rows


def moved(rows, since, enu_m):
    """As if the antenna had been carried between two epochs, without losing lock."""
    change = (rows.design @ (np.array(enu_m) @ AXES) * (rows.epoch >= since))[:, None]
    phases = rows.phases and replace(rows.phases, misclosure_m=rows.phases.misclosure_m + change)
    return replace(rows, misclosure_m=rows.misclosure_m + change, phases=phases)


@pytest.fixture(scope="module")
def kiru():
    entry = case("kiru")
    return pipeline.load_rows([entry["obs"], *entry["nav"]], Options()).rows


@pytest.mark.parametrize("since", [30, 125, 200])
def test_the_codes_of_a_real_log_show_a_few_metres(kiru, since):
    codes = replace(kiru, phases=None)
    assert auto_motion(codes).model == "static"
    [note] = auto_motion(moved(codes, since, (0, 3, 0))).notes
    assert float(re.search(r"(\S+) m ", note)[1]) == pytest.approx(3, abs=1)


@pytest.mark.parametrize("seed", range(3))
def test_two_stays_hours_apart_are_one_point_only_if_they_are(tmp_path, seed):
    first = replace(STATION, duration="20min", seed=seed)
    later = replace(first, start="2024-05-03T07:00")
    rows = join_rows(rows_of(tmp_path, first), rows_of(tmp_path, later))
    assert auto_motion(rows).model == "static"
    note = auto_motion(moved(rows, 40, (8, 8, 0))).notes[0]
    assert note.startswith("Motion: moving")


def test_a_log_that_says_so_has_moved():
    rows = made_rows(0, 20)
    assert auto_motion(replace(rows, new_site=np.arange(20) == 0)).model == "static"
    [note] = auto_motion(replace(rows, new_site=np.arange(20) == 10)).notes
    assert "says that the antenna was moved at 2024-01-01T00:05:00" in note


def test_a_held_position_is_static_whatever_the_log_says():
    rows = replace(made_rows(0, 20), new_site=np.arange(20) == 10)
    assert auto_motion(rows, position=(48, 11, 500)).model == "static"


def test_the_phases_of_a_real_log_show_two_decimetres(kiru):
    assert auto_motion(kiru).model == "static"
    [note] = auto_motion(moved(kiru, 100, (0.12, 0.16, 0))).notes
    found = re.search(r"phases show a move of (\S+) m just before 2024-03-30T00:50:00", note)
    assert float(found[1]) == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize("frequencies", [1, 2])
@pytest.mark.parametrize("jumps_in", ["codes", "phases"])
def test_slips_jumps_and_a_rough_ionosphere_are_no_movement(tmp_path, frequencies, jumps_in):
    scenario = replace(STATION, systems="G", duration="3h", frequencies=frequencies)
    scenario = replace(scenario, clock_jumps=True, clock_drift_ppm=2, jumps_in=jumps_in)
    rows = rows_of(tmp_path, replace(scenario, hidden_slips=700, ionosphere="rough"))
    assert auto_motion(rows).model == "static"


def test_a_new_site_event_in_rinex_is_a_move(tmp_path):
    simulation = simulate(tmp_path, replace(STATION, duration="5min"))
    log, epoch = simulation.files[0], "> 2024 05 03 00 03  0.0000000"
    event = f"{'>':31}3  1\n{'SIMULATED':60}MARKER NAME\n"
    log.write_text(log.read_text().replace(epoch, event + epoch))
    [note] = auto_motion(pipeline.load_rows(simulation.files, Options()).rows).notes
    assert "antenna was moved at 2024-05-03T00:03:00" in note
