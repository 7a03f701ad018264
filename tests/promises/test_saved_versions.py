"""A solution saved by any release opens whole. Never make these files again."""

import json

import numpy as np
import pytest
from shared_data import ROOT

import gnsspos
from gnsspos.output.netcdf.layout import FORMAT_VERSION
from gnsspos.tables.results import PhaseUse
from gnsspos.tables.rows import OrbitSource

SAVED = ROOT / "tests/promises/saved"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_an_old_solution_opens_and_can_be_edited(version, tmp_path):
    solution = gnsspos.load(SAVED / f"version-{version}.nc")
    expected, summary = (
        json.loads((SAVED / f"version-{version}.json").read_text()),
        solution.summary(),
    )
    for key in "epochs", "solved", "observations", "satellites", "inputs", "notes", "motion":
        assert summary[key] == expected[key]
    assert expected["options"].items() <= summary["options"].items()
    for key in "ecef_m", "sd_enu_m", "bound_enu_m", "clock_m":
        np.testing.assert_allclose(summary[key], expected[key], rtol=0, atol=1e-6)
    restored = solution.restore()
    assert "dropped" not in restored.summary()["observations"]
    assert restored.track.n_used.sum() > solution.track.n_used.sum()
    restored.save(tmp_path / "again.nc", tmp_path / "again.csv")


def test_version_2_keeps_its_phases_slips_and_antenna():
    solution = gnsspos.load(SAVED / "version-2.nc")
    expected, summary = json.loads((SAVED / "version-2.json").read_text()), solution.summary()
    for key in "phase", "phase_epochs", "antenna_height_m", "zenith_delay_m":
        assert summary[key] == expected[key]
    assert summary["phase"] == "float"
    assert np.any(solution.verdicts.phase_use == PhaseUse.SLIP)
    assert solution.restore().track.n_phase.sum() > solution.track.n_phase.sum()


def test_version_3_keeps_its_stays_events_clock_states_and_alerts():
    solution = gnsspos.load(SAVED / "version-3.nc")
    expected, summary = json.loads((SAVED / "version-3.json").read_text()), solution.summary()
    for key in "alerts", "corrections", "clock", "clock_parameters":
        assert summary[key] == expected[key]
    assert summary["unnoticed_m"] == pytest.approx(expected["unnoticed_m"])
    assert summary["crs"]["coordinates"] == pytest.approx(expected["crs"]["coordinates"], abs=1e-3)
    for table, name in ("occupations", "marker"), ("events", "name"):
        assert len(summary[table]) == 2
        for now, then in zip(summary[table], expected[table], strict=True):
            assert now[name] == then[name]
            assert now["ecef_m"] == pytest.approx(then["ecef_m"], rel=0, abs=1e-4)
    assert set(solution.track.stay) == set(solution.rows.stay) == {0, 1, 2}
    assert solution.track.clock_states.shape == (25, 2)
    assert np.isfinite(solution.smoothed.forward_ecef_m).all()
    assert solution.rows.antenna_enu_m[[0, -1], 2] == pytest.approx([1.8, 1.5])
    assert OrbitSource.CORRECTED in solution.rows.orbit_source
