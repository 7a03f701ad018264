"""A solution saved by any release opens whole. Never make these files again."""

import json

import numpy as np
import pytest
from shared_data import ROOT

import gnsspos
from gnsspos.output.netcdf.layout import FORMAT_VERSION
from gnsspos.tables.results import PhaseUse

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
