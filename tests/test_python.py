"""A `Solution` at Python's prompt, in pandas and in a notebook."""

import base64
import inspect
import sys
from dataclasses import fields, replace

import numpy as np
import pandas
import pytest
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import KernelManager
from shared_data import ROOT

import gnsspos
from gnsspos.options import Options

LOG = [str(ROOT / "data/site.obs.gz"), str(ROOT / "data/site.nav.gz")]
SHORT = {"end": "2024-05-03T00:05"}


@pytest.fixture(scope="module")
def solution():
    return gnsspos.solve(LOG, motion="moving", reference="header", **SHORT)


def test_solve_names_every_option_with_its_default():
    parameters = inspect.signature(gnsspos.solve).parameters
    for field in fields(Options):
        assert parameters[field.name].default == field.default


def test_a_misspelt_keyword_gets_a_suggestion():
    with pytest.raises(gnsspos.OptionError, match="Perhaps 'mask_deg'"):
        gnsspos.solve(LOG, mask=15)


def test_the_dataframe_is_the_csv(solution, tmp_path):
    solution.save(tmp_path / "a.csv")
    expected, frame = pandas.read_csv(tmp_path / "a.csv"), solution.to_dataframe()
    assert list(frame) == list(expected)
    assert (frame.time == pandas.to_datetime(expected.time)).all()
    assert list(frame.status) == list(expected.status)
    assert frame.n_used.dtype == "Int64"
    for name in set(frame) - {"time", "status"}:
        np.testing.assert_allclose(frame[name].astype(float), expected[name], atol=6e-3, rtol=0)


def test_the_observations_have_a_row_each(solution):
    frame, summary = solution.to_dataframe("observations"), solution.summary()
    counts = frame.reason.value_counts()
    assert counts[counts > 0].to_dict() == summary["observations"]
    used = frame[frame.reason == "used"]
    assert set(used.satellite) == set(summary["satellites"])
    assert list(used.groupby("time").size()) == list(solution.to_dataframe().n_used)
    assert not frame.duplicated(["time", "satellite"]).any()


def test_the_position_is_the_last_epochs_and_can_be_given_back(solution):
    last = solution.to_dataframe().iloc[-1]
    assert solution.position == pytest.approx((last.lat_deg, last.lon_deg, last.height_m), abs=1e-9)
    assert solution.sd_enu_m == pytest.approx([last.sd_east_m, last.sd_north_m, last.sd_up_m])
    assert Options(position=solution.position).position == pytest.approx(solution.ecef_m, abs=1e-6)
    assert f"{abs(last.lat_deg):.8f}" in repr(solution)


def test_the_html_shows_a_logs_text_as_text(solution):
    marked = replace(solution, station=replace(solution.station, marker="<b>A&B"))
    html = marked.warning("<i>")._repr_html_()
    assert "&lt;b&gt;A&amp;B" in html and "&lt;i&gt;" in html
    assert "<b>" not in html and "<i>" not in html


def test_a_fresh_jupyter_kernel_shows_the_solution_and_its_figures(solution, tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    solution.save(tmp_path / "a.nc")
    manager = KernelManager(connection_file=str(tmp_path / "kernel.json"))
    launch = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    manager._kernel_spec = KernelSpec(argv=launch)  # this Python, whatever kernels are installed
    manager.start_kernel(cwd=str(tmp_path))
    client = manager.client()

    def shown(code):
        messages = []
        reply = client.execute_interactive(code, timeout=120, output_hook=messages.append)
        assert reply["content"]["status"] == "ok", reply["content"]
        (data,) = [each["content"]["data"] for each in messages if "data" in each["content"]]
        return data

    try:
        client.start_channels()
        client.wait_for_ready(120)
        assert "<table" in shown("import gnsspos; s = gnsspos.load('a.nc'); s")["text/html"]
        for code in "s.plot()", "%matplotlib inline\ngnsspos.plot(s, 'sky')":
            assert base64.b64decode(shown(code)["image/png"]).startswith(b"\x89PNG")
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
