"""Integers are fixed through the whole filter, from the simulator's own precise products."""

import re
from dataclasses import replace

import numpy as np
import pymap3d
import pytest
from click.testing import CliRunner

import gnsspos
from gnsspos.cli import main
from gnsspos.simulation import Scenario, simulate
from gnsspos.tables.results import PhaseUse

STATION = Scenario(products=True, systems="GEC", duration="40min", slips=3, hidden_slips=3)
CHI_SQUARE_95 = 7.815


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("station"), STATION)


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """Its epochs fall between the clocks' nodes."""
    return simulate(tmp_path_factory.mktemp("drive"), replace(STATION, motion="drive", interval=10))


def scored(simulation, **options):
    """The solution, and each epoch's fixing, horizontal error and whether its region holds it."""
    solution = gnsspos.solve(simulation.files + simulation.products, **options)
    truth, track = simulation.reference, solution.track
    if not isinstance(truth, tuple):
        path = np.loadtxt(truth, delimiter=",", skiprows=1, usecols=(1, 2, 3))
        truth = np.column_stack(pymap3d.geodetic2ecef(*path.T))
    error = track.ecef_m - truth
    east, north, _ = pymap3d.ecef2enuv(*error.T, *STATION.position[:2])
    square = np.vecdot(error, np.linalg.solve(track.covariance_m2, error[..., None])[..., 0])
    return solution, track.n_fixed > 0, np.hypot(east, north), square < CHI_SQUARE_95


def test_a_station_is_fixed_to_millimetres(station):
    solution, fixed, horizontal, inside = scored(station, motion="static")
    floating, never, *_ = scored(station, motion="static", phase="float")
    assert not solution.warnings and solution.summary()["phase"] == "fixed"
    assert fixed[40:].all() and not never.any()
    assert horizontal[-1] < 0.005 and horizontal[fixed].max() < 0.03
    assert inside[fixed].mean() >= 0.85
    assert solution.sd_enu_m[0] < 0.6 * floating.sd_enu_m[0]
    systems = solution.rows.satellite[solution.verdicts.phase_use == PhaseUse.FIXED] // 100
    assert set(systems.tolist()) == {0, 2, 3}


@pytest.mark.parametrize(("smooth", "first"), [(False, 160), (True, 0)], ids=["forward", "smooth"])
def test_a_drive_is_fixed_to_centimetres(drive, smooth, first):
    _, fixed, horizontal, inside = scored(drive, motion="moving", smooth=smooth)
    assert fixed[first:].mean() >= 0.9
    assert np.median(horizontal[fixed]) < 0.02 and horizontal[fixed].max() < 0.1
    assert inside[fixed].mean() >= 0.85


def test_the_phase_biases_are_needed(station, tmp_path):
    orbits, clocks, biases, antennas = station.products
    zeroed = re.sub(r"(?m)^( OSB.{20} L.* ns ) +\S+", r"\1 0.00000", biases.read_text())
    (tmp_path / "zero.bia").write_text(zeroed)
    files = [*station.files, orbits, clocks, antennas, tmp_path / "zero.bia"]
    solution = gnsspos.solve(files, motion="static")
    assert solution.summary()["phase"] == "float"


def test_the_command_writes_products_and_a_later_one_removes_them(tmp_path):
    words = ["simulate", "-o", str(tmp_path), "--duration", "1min", "--systems", "G"]
    assert "site.bia" in CliRunner().invoke(main, [*words, "--products"]).output
    products = [tmp_path / f"site.{suffix}" for suffix in ("sp3", "clk", "bia", "atx")]
    assert all("SIMULATED DATA" in path.read_text()[:2500] for path in products)
    assert CliRunner().invoke(main, words).exit_code == 0
    assert not any(path.exists() for path in products)
