"""RTKLIB shares no code with the simulator, so it can vouch for its physics and its RINEX."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pymap3d
import pytest
from shared_data import unavailable

from gnsspos.geodesy.atmosphere.troposphere import Troposphere
from gnsspos.simulation import Scenario, measurements, propagation, simulate, sky_errors

NAVSYS = {"G": 1, "R": 4, "E": 8, "J": 16, "C": 32}
EXACT = Scenario(errors="none", system_bias_m=0, duration="3h", interval="5min")


def rnx2rtkp(simulation, systems, ionosphere="brdc", troposphere="off"):
    """Each solved epoch's position, velocity and count of satellites."""
    if not shutil.which("rnx2rtkp"):
        unavailable("RTKLIB's rnx2rtkp is not installed")
    settings = simulation.directory / "rtklib.conf"
    settings.write_text(
        f"pos1-posmode=single\npos1-elmask=10\npos1-navsys={sum(map(NAVSYS.get, systems))}\n"
        f"pos1-ionoopt={ionosphere}\npos1-tropopt={troposphere}\n"
        "out-solformat=xyz\nout-outvel=on\n"
        + "".join(
            f"pos1-sateph=precise\nfile-satantfile={atx}\n" for atx in simulation.products[3:]
        )
    )
    files = simulation.files + simulation.products[:2]
    run = subprocess.run(["rnx2rtkp", "-k", settings, *files], capture_output=True)
    table = np.loadtxt(run.stdout.splitlines(), comments="%", usecols=(2, 3, 4, 15, 16, 17, 6))
    assert len(table) == simulation.truth["epochs"]
    return table[:, :3], table[:, 3:6], table[:, 6]


def airless(directory, scenario):
    """A simulation without the troposphere, or the tide and code variation that RTKLIB lacks."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(propagation, "solid_tide_ecef", lambda site, time: 0 * site)
        patch.setattr(propagation, "Troposphere", lambda lat, h, t: Troposphere(lat, h + 1e5, t))
        patch.setattr(measurements, "gps_variation_m", lambda band, elevation: 0.0 * band)
        return simulate(directory, scenario)


@pytest.fixture(scope="module")
def static(tmp_path_factory):
    """Across the end of a GPS week, with a clock that drifts and jumps."""
    scenario = replace(EXACT, start="2031-03-01T22:30", clock_drift_ppm=0.4, clock_jumps=True)
    return airless(tmp_path_factory.mktemp("static"), scenario)


@pytest.mark.parametrize(
    ("systems", "ionosphere"),
    [(systems, "brdc") for systems in ("G", "R", "E", "C", "GJ")]
    + [(systems, "dual-freq") for systems in ("G", "R", "E", "GJ")],  # It cannot pair B1I with B3I.
)
def test_rtklib_finds_the_true_position_and_no_velocity(static, systems, ionosphere):
    position, velocity, _ = rnx2rtkp(static, systems, ionosphere)
    assert np.linalg.norm(position - static.reference, axis=1).max() < 0.05
    assert np.abs(velocity).max() < 0.03


@pytest.mark.parametrize("position", [(35.4, 137.2, 100), (-33.4, -70.7, 2500), (78.9, 11.9, 40)])
def test_rtklib_agrees_with_the_whole_model_as_far_as_its_troposphere_does(tmp_path, position):
    simulation = simulate(tmp_path, replace(EXACT, position=position, system_bias_m=30))
    found, _, used = rnx2rtkp(simulation, "GREC", troposphere="sbas")
    assert np.linalg.norm(found - simulation.reference, axis=1).max() < 0.5
    assert used.min() >= 20


def test_rtklib_needs_the_products_to_remove_the_satellites_errors(tmp_path, monkeypatch):
    monkeypatch.setattr(sky_errors, "_ZENITH_M", 0.0)
    monkeypatch.setattr(sky_errors, "_ZENITH_WALK_M", 0.0)
    scenario = replace(EXACT, errors="correlated", noise_m=0, systems="G", products=True)
    simulation = airless(tmp_path, scenario)
    without = replace(simulation, truth=simulation.truth | {"scenario": {"products": False}})
    precise, broadcast = (
        np.linalg.norm(rnx2rtkp(each, "G", "dual-freq")[0] - simulation.reference, axis=1)
        for each in (simulation, without)
    )
    assert precise.max() < 0.05 and np.median(broadcast) > 0.5


def test_rtklib_follows_the_drive_and_its_speed(tmp_path):
    scenario = replace(EXACT, motion="drive-off", duration=200, interval=0.5, frequencies=1)
    simulation = airless(tmp_path, replace(scenario, systems="GE"))
    position, velocity, _ = rnx2rtkp(simulation, "GE")
    path = np.loadtxt(simulation.reference, delimiter=",", skiprows=1, usecols=(1, 2, 3))
    truth = np.column_stack(pymap3d.geodetic2ecef(*path.T))
    assert np.linalg.norm(position - truth, axis=1).max() < 0.05
    assert np.abs(velocity - np.gradient(truth, 0.5, axis=0))[:-1].max() < 0.03
    speed = np.linalg.norm(velocity, axis=1)
    assert speed[:200].max() < 0.01 and speed[200:].max() > 5
