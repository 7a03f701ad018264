"""A batch's results, its pairing and its second run, with the tasks run in this process."""

import gzip
import math
import os
import shutil
import zipfile

import numpy as np
import pytest
from batch_tools import InProcess, position, put, table
from raw_logs import convbin, log_of, number_of, rtcm3_frame, rtcm3_payloads
from shared_data import case

import gnsspos
from gnsspos.batch import station_plot
from gnsspos.batch.files import Source
from gnsspos.batch.order import Order
from gnsspos.batch.pairing import Library
from gnsspos.batch.run import run
from gnsspos.batch.survey import LOG, SUPPORT, Entry, _entry, survey
from gnsspos.errors import GnssposError
from gnsspos.geodesy.timescales import HOUR_NS
from gnsspos.readers.inputs import File
from gnsspos.readers.request import Parsed
from gnsspos.tables.ephemerides import CNAV, Ephemerides


@pytest.fixture(autouse=True)
def quick_plots(monkeypatch):
    """Drawing takes longer than solving. The tests with real workers draw for real."""

    def draw(series):
        with open(series.path, "w") as file:  # noqa: PTH123
            file.write(repr(series.ecef_m))

    monkeypatch.setattr(station_plot, "draw", draw)


@pytest.fixture
def logs(tmp_path):
    return tmp_path / "logs"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def batch(inputs, out, **order):
    """The outcome, and how many tasks of each kind it took."""
    workers = InProcess()
    paths = [str(path) for path in (inputs if isinstance(inputs, list) else [inputs])]
    outcome = run(Order(paths, out, **order), workers)
    return outcome, {name: n for name, n in workers.counts.items() if name != "write_index"}


def test_each_log_gets_its_own_days_orbits_and_the_solution_that_solve_gives(logs, out, tmp_path):
    truths = {"x.obs": put(logs / "x", "ALFA", 3), "y.obs": put(logs / "y", "ALFA", 4)}
    truths["deep/z.obs"] = put(logs / "deep/z", "BRAV", 3)
    (logs / "x.nav").rename(logs / "1")  # names say nothing
    (logs / "y.nav").rename(logs / "2")
    outcome, _ = batch(logs, out, suffixes=[".csv", ".pos"], keywords={"mask_deg": 15})
    rows = table(out)
    assert {log: (row["station"], row["inputs"]) for log, row in rows.items()} == {
        "deep/z.obs": ("BRAV", "deep/z.nav"),
        "x.obs": ("ALFA", "1"),
        "y.obs": ("ALFA", "2"),
    }
    assert all(math.dist(position(rows[log]), truth) < 10 for log, truth in truths.items())
    gnsspos.solve([logs / "y.obs", logs / "2"], mask_deg=15).save(tmp_path / "alone.csv")
    assert (out / rows["y.obs"]["solution"]).read_text() == (tmp_path / "alone.csv").read_text()
    assert (out / "solutions/deep/z.obs.pos").exists()
    assert sorted(path.name for path in (out / "stations").iterdir()) == ["ALFA.png", "BRAV.png"]
    assert outcome.errors() == []


def test_a_second_run_redoes_only_what_changed(logs, out):
    put(logs / "a", day=3)
    put(logs / "b", day=4)
    assert batch(logs, out)[1] == {"survey": 4, "solve": 2, "draw": 1}
    first = (out / "summary.csv").read_text()
    outcome, counts = batch(logs, out, keywords={"motion": "auto"})
    assert (counts, outcome.summary()["skipped"]) == ({}, 2)
    assert (out / "summary.csv").read_text() == first

    os.utime(logs / "a.obs", ns=(1, 1))
    assert batch(logs, out)[1] == {"survey": 1}
    (out / "solutions/b.obs.csv").unlink()
    assert batch(logs, out)[1] == {"solve": 1}
    with (logs / "a.nav").open("a") as file:
        file.write("\n")
    assert batch(logs, out)[1] == {"survey": 1, "solve": 1}
    assert batch(logs, out, suffixes=[".pos"])[1] == {"solve": 2}
    assert batch(logs, out, keywords={"mask_deg": 20})[1] == {"solve": 2, "draw": 1}
    assert batch(logs, out, keywords={"mask_deg": 20}, force=True)[1]["solve"] == 2


def test_a_changed_reference_file_or_a_damaged_journal_means_solving_again(logs, out, tmp_path):
    x, y, z = put(logs / "a")
    path = tmp_path / "truth.csv"
    for shift_m in (0, 1000):
        lines = [f"2024-05-03T12:0{n // 2}:{n % 2 * 3}0,{x + shift_m},{y},{z}" for n in range(10)]
        path.write_text("\n".join(["time,x_m,y_m,z_m", *lines]))
        batch(logs, out, keywords={"reference": str(path)})
        assert float(table(out)["a.obs"]["error_3d_m"]) == pytest.approx(shift_m, abs=10)
    journal = out / ".gnsspos-batch"
    journal.write_bytes(journal.read_bytes().replace(b'"epochs": 10', b'"epochs": 77')[:-9])
    batch(logs, out, keywords={"reference": str(path)})
    assert table(out)["a.obs"]["epochs"] == "10"


def test_equal_names_never_share_an_output(tmp_path, out):
    first = put(tmp_path / "one/site", "ALFA")
    second = put(tmp_path / "two/site", "BRAV")
    (tmp_path / "one/SITE.obs.gz").write_bytes(
        gzip.compress((tmp_path / "one/site.obs").read_bytes())
    )
    batch([tmp_path / "one", tmp_path / "two"], out)
    names = [row["solution"] for row in table(out).values()]
    assert names == [
        f"solutions/{n}.csv" for n in ("one/SITE.obs", "one/site.obs-2", "two/site.obs")
    ]

    # Nor in separate runs, even when the first log has gone; but a log that moves keeps its name.
    (tmp_path / "one/SITE.obs.gz").unlink()
    apart = tmp_path / "apart"
    batch(tmp_path / "one", apart)
    (tmp_path / "one").rename(tmp_path / "moved")
    for folder, name, truth in (("two", "site.obs-2", second), ("moved", "site.obs", first)):
        batch(tmp_path / folder, apart)
        row = table(apart)["site.obs"]
        assert row["solution"] == f"solutions/{name}.csv"
        assert math.dist(position(row), truth) < 10


def test_a_bad_log_costs_only_its_row_and_is_tried_again(logs, out):
    put(logs / "good", day=3)
    put(logs / "orphan", day=9)
    (logs / "orphan.nav").rename(logs.parent / "late.nav")
    (logs / "login.24o.gz").write_text("<html><body>Please log in</body></html>")
    (logs / "lost.rnx").symlink_to(logs / "nowhere")
    (logs / "README").write_text("Notes on the campaign.")
    weather = f"{'3.04':>9}{'':11}{'METEOROLOGICAL DATA':40}RINEX VERSION / TYPE\n"
    (logs / "weather.rnx").write_text(weather)
    (logs / ".hidden.obs").write_text("")
    (logs / "loop").symlink_to(logs)
    outcome, _ = batch(logs, out)
    rows = table(out)
    assert [log for log, row in rows.items() if row["status"] == "ok"] == ["good.obs"]
    assert "web page" in rows["login.24o.gz"]["message"]
    assert "2024-05-09" in rows["orphan.obs"]["message"]
    assert (len(outcome.errors()), outcome.ignored) == (3, ["README", "weather.rnx"])
    (logs.parent / "late.nav").rename(logs / "late.nav")
    assert batch(logs, out)[1]["solve"] == 1
    assert table(out)["orphan.obs"]["status"] == "ok"


def test_outputs_inside_the_input_folder_are_not_inputs(logs):
    put(logs / "a")
    batch(logs, logs)
    outcome, counts = batch([logs, logs / "a.obs"], logs)
    assert (counts.get("solve"), outcome.ignored, len(outcome.rows)) == (None, [], 1)


def test_an_archive_may_hold_a_log_with_its_orbits(logs, out):
    truth = put(logs / "a")
    with zipfile.ZipFile(logs / "both.zip", "w") as archive:
        for name in ("a.obs", "a.nav"):
            archive.write(logs / name, name)
    batch(logs / "both.zip", out)
    assert math.dist(position(table(out)["both.zip"]), truth) < 10


def test_stations_go_by_marker_and_place_and_their_names_stay_text(logs, out):
    put(logs / "a", "ALFA", 3, marker="ESBC")
    put(logs / "b", "ALFA", 4, marker="ESBC00DNK")
    put(logs / "c", "BRAV", 3, marker="esbc")
    put(logs / "=d", "BRAV", 3, marker="../../$x$")
    put(logs / "e", "BRAV", 3, marker="")
    put(logs / "f", "BRAV", 4, marker="")
    batch(logs, out)
    assert {log: row["station"] for log, row in table(out).items()} == {
        "'=d.obs": "x",
        "a.obs": "ESBC00DNK",
        "b.obs": "ESBC00DNK",
        "c.obs": "esbc",
        "e.obs": "e",
        "f.obs": "e",
    }


def test_no_logs_and_missing_inputs_are_errors(logs, out):
    put(logs / "a")
    with pytest.raises(GnssposError, match="no receiver's log in"):
        batch(logs / "a.nav", out)
    with pytest.raises(GnssposError, match="typo does not exist"):
        batch(logs / "typo", out)
    with pytest.raises(GnssposError, match="as a folder"):
        batch(logs, logs / "a.obs")


def surveyed(*paths):
    return {str(path): survey((Source(str(path), path.name, True), None)) for path in paths}


def test_navigation_files_are_added_only_while_they_add_something(logs):
    put(logs / "a")
    lines = (logs / "a.nav").read_text().splitlines(keepends=True)
    body = next(n for n, line in enumerate(lines, 1) if "END OF HEADER" in line)
    middle = body + (len(lines) - body) // 16 * 8
    (logs / "half1").write_text("".join(lines[:middle]))
    (logs / "half2").write_text("".join(lines[:body] + lines[middle:]))
    shutil.copy(logs / "a.nav", logs / "0.nav")
    entries = surveyed(*logs.iterdir())
    log = str(logs / "a.obs")
    assert Library(entries).companions(log, entries[log]) == [str(logs / "a.nav")]
    halves = {path: entry for path, entry in entries.items() if "half" in path[-5:]}
    assert Library(halves).companions(log, entries[log]) == sorted(halves)


def test_products_must_overlap_the_log_and_orbits_bring_their_neighbours():
    def daily(kind, day):
        return Entry(SUPPORT, products=[(kind, 24 * day * HOUR_NS, 24 * (day + 1) * HOUR_NS)])

    kinds = ("orbits", "clocks", "ionosphere")
    entries = {f"{kind}{day}": daily(kind, day) for kind in kinds for day in (1, 2, 3)}
    library = Library(entries | {"atx": Entry(SUPPORT, products=[("antennas", None, None)])})

    def chosen(first_hour, last_hour):
        log = Entry(LOG, span_ns=[first_hour * HOUR_NS, last_hour * HOUR_NS])
        return library.companions("log", log)

    assert chosen(55, 60) == ["atx", "clocks2", "ionosphere2", "orbits2"]
    assert chosen(48, 60) == ["atx", "clocks1", "clocks2", "ionosphere2", "orbits1", "orbits2"]
    assert chosen(96, 100) == ["atx"]


def test_real_products_are_paired_by_their_content():
    car, other = case("car-open"), case("geonet")
    files = [car["obs"], *car["nav"], *car["precise"], other["obs"], *other["nav"]]
    entries = surveyed(*files)
    for one in (car, other):
        log = str(one["obs"])
        expected = sorted(map(str, one["nav"] + one["precise"]))
        assert Library(entries).companions(log, entries[log]) == expected


def test_an_rtcm3_log_without_a_week_takes_the_navigation_files_beside_it(logs, out, tmp_path):
    data = log_of("rtcm3")[:150_000]
    convbin(tmp_path, data, "-r", "rtcm3", "-tr", "2018/07/15", "00:00:00")
    logs.mkdir()
    (tmp_path / "log.nav").rename(logs / "orbits")
    ranges = [rtcm3_frame(p) for p in rtcm3_payloads(data) if number_of(p) == 1074]
    (logs / "ranges").write_bytes(b"".join(ranges))
    batch(logs, out)
    row = table(out)["ranges"]
    assert (row["inputs"], row["first"]) == ("orbits", "2018-07-14T23:50:10")
    batch(logs / "ranges", out)
    assert "--date" in table(out)["ranges"]["message"]


def test_a_file_of_cnav_records_alone_is_refused_with_its_cause():
    parsed = Parsed("navigation", ephemerides=Ephemerides(cnav=np.zeros(2, CNAV)))
    with pytest.raises(GnssposError, match=r"cnav\.rnx has only CNAV records"):
        _entry([(File("cnav.rnx", "navigation", "", 0, 0), parsed)])
