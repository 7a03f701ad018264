"""A batch's index page, its reference for each station, and what Windows asks of it."""

import math
import multiprocessing
import re
import threading
from html import unescape
from multiprocessing.connection import wait
from pathlib import PureWindowsPath
from urllib.parse import unquote

import pytest
from batch_tools import PLACES, InProcess, position, put, table

from gnsspos.batch import station_plot, workers
from gnsspos.batch.files import labeller
from gnsspos.batch.order import Order
from gnsspos.batch.references import read_station_table
from gnsspos.batch.run import run
from gnsspos.errors import GnssposError


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    def draw(series):
        (tmp_path / series.path).write_bytes(b"a picture")

    monkeypatch.setattr(station_plot, "draw", draw)
    monkeypatch.chdir(tmp_path)


def batch(tmp_path, **keywords):
    tasks = InProcess()
    return run(Order(["logs"], tmp_path / "out", keywords=keywords), tasks), tasks.counts


def test_each_log_is_compared_with_its_own_station(tmp_path):
    alfa = put(tmp_path / "logs/a", "ALFA", marker="ALFA00JPN")
    brav = put(tmp_path / "logs/phone", "BRAV", marker="")
    put(tmp_path / "logs/c", "BRAV", marker="CHAR")
    rows = [f"{name},{lat},{lon},{h}" for name, (lat, lon, h) in PLACES.items()]
    text = "\n".join(["station,lat_deg,lon_deg,height_m", *rows]).replace("BRAV", "phone")
    (tmp_path / "logs/known.csv").write_text(text)
    outcome, _ = batch(tmp_path, reference="logs/known.csv")
    found = table(tmp_path / "out")
    for log, truth in ("a.obs", alfa), ("phone.obs", brav):
        error_m = math.dist(position(found[log]), truth)
        assert float(found[log]["error_3d_m"]) == pytest.approx(error_m, abs=1e-3)
    assert not found["c.obs"]["error_3d_m"] and "no row for CHAR" in found["c.obs"]["message"]
    assert not outcome.ignored
    (tmp_path / "logs/known.csv").write_text(f"{text}\nCHAR,-33.9,18.4,20")
    assert batch(tmp_path, reference="logs/known.csv")[1]["solve"] == 1
    assert table(tmp_path / "out")["c.obs"]["error_3d_m"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("station,x_m,y_m,z_m\nesbc,3582104.768,532590.178,5232755.14\n", "utf-8"),
        ("Marker;X (m);Y;Z\r\nESBC;3582104,768;532590,178;5232755,14\r\n;;;\r\n", "utf-8-sig"),
        ("Ours\n\nz\ty\tx\tSite\n5232755.14\t532590.178\t3582104.768\t ESBC00DNK\n", "utf-16"),
    ],
)  # fmt: skip
def test_a_table_is_read_as_spreadsheets_save_it(text, encoding, tmp_path):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    stations = read_station_table("t.csv")
    assert stations.point_of("a.obs", "ESBC00DNK") == (3582104.768, 532590.178, 5232755.14)
    assert stations.point_of("a.obs", "") is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,lat,lon,altitude\nA,1,2,3", "no columns"),
        ("station,lat,lon,height\n", "no row"),
        ("station,lat,lon,height\nA,1,2", "line 2"),
        ("station,lat,lon,height\nA,55,5,8,4,50", "line 2: it has 6 cells"),
        ("station,lat,lon,height\nA,1,2,x", "line 2"),
        ("station,lat,lon,height\nA,151,2,3", "line 2.*no place"),
        ("station,lat,lon,height\nA,1,2,3\na,1,2,4", "line 3.*second position"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(text, message, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(GnssposError, match=message):
        read_station_table("t.csv")


def test_a_trajectory_with_a_name_is_no_table(tmp_path):
    (tmp_path / "t.csv").write_text("Site,A\nname,time,lat,lon,height\nA,2024-05-03T12:00,1,2,3")
    assert read_station_table("t.csv") is None


def test_the_index_leads_to_every_file_and_is_written_only_when_it_changes(tmp_path):
    put(tmp_path / "logs/a #1&", marker="<b>A")
    put(tmp_path / "logs/b", day=4, marker="<b>A")
    (tmp_path / "logs/<i>.obs").write_text("not a log")
    batch(tmp_path)
    page = (tmp_path / "out/index.html").read_text()
    links = {unquote(unescape(link)) for link in re.findall(r'<a href="([^#"][^"]*)"', page)}
    files = {
        p.relative_to(tmp_path / "out").as_posix() for p in (tmp_path / "out").rglob("[!.]*.*")
    }
    assert links == files - {"index.html"}
    assert "2 solved, 1 failed" in page and page.count("<img") == 1
    assert "&lt;i&gt;.obs" in page and "<b>" not in page and "<i>" not in page
    assert "write_index" not in batch(tmp_path)[1]


def test_an_index_page_of_the_users_own_is_kept(tmp_path):
    put(tmp_path / "logs/a")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/index.html").write_text("mine")
    outcome, _ = batch(tmp_path)
    assert (tmp_path / "out/index.html").read_text() == "mine"
    assert "not a page of ours" in outcome.index_fault and not outcome.errors()


def test_folders_on_several_drives_get_labels_under_their_drives():
    def labels(*folders):
        label = labeller([PureWindowsPath(folder) for folder in folders])
        return [label(PureWindowsPath(folder, "x.obs")) for folder in folders]

    assert labels(r"C:\logs\a", r"c:\LOGS\b") == ["a/x.obs", "b/x.obs"]
    assert labels(r"C:\logs", r"D:\logs", r"\\nas\gnss\2024") == [
        "C/x.obs", "D/x.obs", "nas_gnss/x.obs",
    ]  # fmt: skip


def test_more_workers_than_windows_can_wait_for_at_once(monkeypatch):
    def as_on_windows(handles, timeout=None):
        if len(handles) > 63:
            raise ValueError("need at most 63 handles")
        return wait(handles, timeout)

    monkeypatch.setattr(workers, "wait", as_on_windows)
    ours, theirs = zip(*(multiprocessing.Pipe() for _ in range(130)), strict=True)
    threading.Timer(0.1, theirs[125].send, ["done"]).start()
    assert workers.ready(list(ours)) == [ours[125]]
