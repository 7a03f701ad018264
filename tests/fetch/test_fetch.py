"""`--fetch`, against a server on loopback."""

import gzip
import json
import os
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from batch_tools import put, simulated, table
from click.testing import CliRunner
from mirror import serving
from shared_data import ROOT, case, shared

import gnsspos
from gnsspos.cli import main
from gnsspos.fetch import archives, cache, choice, complete, download
from gnsspos.fetch.cache import Cache
from gnsspos.fetch.choice import Choice
from gnsspos.options import Options
from gnsspos.readers import Request, read
from gnsspos.tables.ephemerides import CNAV, Ephemerides

DAY = date(2024, 5, 3)
BEST, SECOND = "BRDC00IGS_R_20241240000_01D_MN.rnx.gz", "brdc1240.24n.gz"


@pytest.fixture(autouse=True)
def mirror(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(download, "_PAUSES_S", (0, 0))
    monkeypatch.setattr(cache, "_FRESH_S", -1)  # each run is as a later process
    put(tmp_path / "site")
    with serving(monkeypatch, tmp_path / "cache") as server:
        yield server


def navigation(day=3):
    return gzip.compress(simulated("ALFA", day)[1].encode())


def solve(*files, **options):
    return gnsspos.solve(["site.obs", *files], **{"fetch": "broadcast"} | options)


def cached(tmp_path):
    return sorted(path.name for path in (tmp_path / "cache").iterdir() if path.is_file())


def test_a_lone_log_is_solved_as_with_its_file_named_and_then_offline(mirror):
    mirror.files[BEST] = navigation()
    fetched = solve()
    assert np.array_equal(fetched.track.ecef_m, solve("site.nav", fetch=None).track.ecef_m)
    assert f"Fetched navigation data: {BEST}." in fetched.notes
    assert mirror.asked() == [BEST]
    mirror.stop()
    again = solve()
    assert np.array_equal(again.track.ecef_m, fetched.track.ecef_m)
    assert again.warnings == fetched.warnings


def test_nothing_is_asked_without_the_option_or_when_nothing_is_lacking(mirror):
    with pytest.raises(gnsspos.GnssposError, match="--fetch broadcast"):
        solve(fetch=None)
    assert any(note.startswith("Fetched nothing") for note in solve("site.nav").notes)
    assert not mirror.requests


def test_only_the_date_is_sent(mirror, tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("default login someone password made-up\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    mirror.files[BEST] = navigation()
    solve()
    ((path, headers),) = mirror.requests
    assert path == f"/root_ftp/IGS/BRDC/2024/124/{BEST}"
    assert set(headers) == {"Host", "User-Agent", "Accept", "Accept-Encoding", "Connection"}


def flipped(data):
    return data[:-6] + bytes([data[-6] ^ 1]) + data[-5:]


FAULTS = {
    "a web page": lambda: b"<!DOCTYPE html>\n<html><body>Please log in</body></html>",
    "damaged, or of no known format": lambda: b"",
    "damaged": lambda: flipped(navigation()),
    "cut off": lambda: lambda server: server.send(navigation()[:-300]),
    "broke off": lambda: lambda server: server.send(navigation()[:-300], len(navigation())),
    "larger than": lambda: lambda server: server.send(b"", 10**12),
    "HTTP status 401": lambda: 401,
    "HTTP status 503": lambda: 503,
    "nothing for 2024-05-03": lambda: navigation(day=9),
    "holds observation": lambda: simulated("ALFA", 3)[0].encode(),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_bad_answer_never_enters_the_cache_and_the_second_archive_serves(cause, mirror, tmp_path):
    mirror.files[BEST] = FAULTS[cause]()
    with pytest.raises(gnsspos.GnssposError, match=f"2024-05-03.*{BEST}.*{cause}"):
        solve()
    assert cached(tmp_path) == []
    mirror.files[SECOND] = navigation()
    assert any(cause in warning for warning in solve().warnings)
    assert cached(tmp_path) == [SECOND]
    mirror.files[BEST] = navigation()
    assert f"Fetched navigation data: {BEST}." in solve().notes


def test_an_answer_of_no_stated_length_is_held_to_the_limit(mirror, monkeypatch, tmp_path):
    monkeypatch.setattr(download, "_MOST_MB", 0.001)
    mirror.files[BEST] = lambda server: server.send(navigation())
    with pytest.raises(gnsspos.GnssposError, match="larger than"):
        solve()
    assert cached(tmp_path) == []


def test_a_passing_fault_is_tried_again(mirror):
    mirror.files[BEST] = [503, FAULTS["broke off"](), navigation()]
    assert not [warning for warning in solve().warnings if "--fetch" in warning]
    assert mirror.asked() == [BEST] * 3


def test_an_archive_that_stalls_is_given_up_for_the_next(mirror, monkeypatch):
    monkeypatch.setattr(download, "_TIMEOUTS_S", (5, 0.3))
    mirror.files |= {BEST: lambda _: time.sleep(1), SECOND: navigation()}
    assert any("does not answer in time" in warning for warning in solve().warnings)
    assert mirror.asked()[:4] == [BEST, BEST, BEST, SECOND]


def test_with_no_connection_the_error_says_so(mirror):
    mirror.stop()
    with pytest.raises(gnsspos.GnssposError, match=r"127\.0\.0\.1:\d+: there is no connection"):
        solve()


def test_cnav_records_alone_are_navigation_data_to_go_on_with():
    given = read(["site.obs", "site.nav"], Request())
    legacy = given.ephemerides.kepler
    cnav = np.zeros(len(legacy), CNAV)
    cnav["satellite"], cnav["toe_ns"] = legacy["satellite"], legacy["toe_ns"]
    given = replace(given, ephemerides=Ephemerides(cnav=cnav))
    inputs, _ = complete(given, Options(fetch="broadcast"), Request())
    assert inputs.ephemerides is given.ephemerides
    assert inputs.warnings[0].startswith(f"--fetch found no navigation data for {DAY}")


def test_what_an_archive_lacks_of_an_old_day_is_not_asked_for_again(mirror):
    mirror.files[SECOND] = navigation()
    solve()
    mirror.requests.clear()
    solve()
    assert not mirror.requests


def test_a_copy_of_a_growing_file_is_renewed_but_serves_offline(mirror, tmp_path):
    def age():
        noon = np.datetime64("2024-05-03T12:00", "s").astype(int)
        os.utime(tmp_path / "cache" / BEST, (noon, noon))

    mirror.files[BEST] = navigation()
    solve()
    age()
    mirror.files[BEST] = grown = gzip.compress(gzip.decompress(navigation()), 1)
    solve()
    assert (tmp_path / "cache" / BEST).read_bytes() == grown
    age()
    mirror.stop()
    assert f"Fetched navigation data: {BEST}." in solve().notes


def test_workers_at_once_download_a_file_once(mirror):
    body = navigation()
    mirror.files[BEST] = lambda server: (time.sleep(0.2), server.send(body))
    with ThreadPoolExecutor(4) as pool:
        paths = list(pool.map(lambda _: Cache().get(archives.navigation(DAY)[0][0]), range(4)))
    assert [path.read_bytes() for path in paths] == [body] * 4
    assert mirror.asked() == [BEST]


@pytest.mark.parametrize("value", ["127.0.0.1:8000", "file:///tmp", "http://127.0.0.1:port"])
def test_a_mirror_that_is_no_address_is_refused(value, monkeypatch):
    monkeypatch.setenv("GNSSPOS_MIRROR", value)
    with pytest.raises(gnsspos.OptionError, match="GNSSPOS_MIRROR"):
        download.mirrored("https://archive.invalid/file")


def test_a_cache_that_cannot_be_made_is_named(monkeypatch):
    monkeypatch.setenv("GNSSPOS_CACHE", "site.obs")
    with pytest.raises(gnsspos.GnssposError, match=r"site\.obs.*GNSSPOS_CACHE"):
        solve()


def test_without_products_the_broadcast_orbits_serve_with_a_warning(mirror):
    mirror.files[BEST] = navigation()
    solution = solve(fetch="precise")
    assert solution.rows.orbits == "broadcast"
    assert any("no precise orbits for 2024-05-03" in warning for warning in solution.warnings)


def test_a_station_with_precise_products_is_as_with_the_files_named(mirror):
    f9p = case("f9p")
    files = {path.name: path for path in [*f9p["nav"], *f9p["folder"].glob("COD*")]}
    files["igs20.atx"] = shared("logs/f9p-2026/igs20_iflc_trim.atx.gz")
    for name, path in files.items():
        mirror.files[f"{name.removesuffix('.gz')}.gz"] = path.read_bytes()
    fetched = gnsspos.solve(f9p["obs"], fetch="precise", end="00:05")
    named = gnsspos.solve([f9p["obs"], *files.values()], end="00:05")
    assert np.array_equal(fetched.track.ecef_m, named.track.ecef_m)
    assert fetched.rows.orbits != "broadcast"
    assert any("CODE's multi-GNSS final orbits, clocks and biases" in n for n in fetched.notes)
    mirror.requests.clear()
    own = [path for name, path in files.items() if "atx" not in name]
    notes = gnsspos.solve([f9p["obs"], *own], fetch="precise", end="00:05").notes
    assert [note for note in notes if "Fetched" in note][-1].endswith("calibrations: igs20.atx.gz.")
    assert not any("final" in note for note in notes)


class Shelf:
    """A cache that has the files whose names hold any of some words."""

    def __init__(self, tmp_path, *words):
        self.faults, self._words, self._folder = [], words, tmp_path

    def get(self, remote):
        if remote and any(word in remote.name for word in self._words):
            return self._folder / remote.name


@pytest.mark.parametrize(
    ("words", "series"),
    [
        (["COD0MGXFIN", "COD0OPSRAP"], "COD0MGXFIN"),
        (["COD0MGXFIN_2024124", "COD0OPSRAP"], "COD0OPSRAP"),  # the finals lack the second day
        (["COD0MGXFIN_20241240000_01D_05M", "COD0MGXFIN_2024125", "GFZ"], "GFZ0OPSRAP"),
        (["05M_ORB"], "COD0MGXFIN"),
    ],
)
def test_one_series_serves_all_the_days(words, series, tmp_path):
    chosen = Choice(Shelf(tmp_path, *words))
    assert chosen.products([DAY, date(2024, 5, 4)], [])
    assert {path.name[:10] for path in chosen.paths} == {series}
    assert sum("ORB" in path.name for path in chosen.paths) == 2


def test_today_has_no_products_and_tomorrow_no_navigation_data(tmp_path, monkeypatch):
    monkeypatch.setattr(choice, "today", lambda: DAY)
    chosen = Choice(Shelf(tmp_path, ""))
    assert not chosen.products([DAY], [])
    chosen.navigation([date(2024, 5, 4)], [])
    assert not chosen.paths
    assert "a day or so later" in chosen.warnings[0]


@pytest.mark.parametrize(
    ("day", "address", "antennas"),
    [
        (date(2014, 1, 1), "CODE/2014/COD17733.CLK.Z", "igs08"),
        (date(2017, 3, 1), "CODE/2017/COD19383.CLK.Z", "igs14"),  # COM's are 300 s apart
        (date(2022, 11, 26), "CODE_MGEX/CODE/2022/COM22376.CLK.Z", "igs14"),
        (
            date(2022, 11, 27),
            "CODE_MGEX/CODE/2022/COD0MGXFIN_20223310000_01D_30S_CLK.CLK.gz",
            "igs20",
        ),
    ],
)
def test_names_follow_the_gps_week(day, address, antennas):
    first = next(filter(None, (series.file("clocks", day) for series in archives.PRODUCTS)))
    assert first.url == f"https://www.aiub.unibe.ch/download/{address}"
    assert archives.antennas(day)[0].name.startswith(antennas)


def test_clocks_fetches(mirror):
    mirror.files[BEST] = (ROOT / "data/site.nav.gz").read_bytes()
    words = ["--fetch", "broadcast", "--models", "white", "--systems", "G", "--end", "00:30"]
    result = CliRunner().invoke(main, ["clocks", str(ROOT / "data/site.obs.gz"), *words])
    assert BEST in result.stdout, result.output


def test_a_batch_fetches_and_takes_up_again_what_it_could_not(mirror, tmp_path):
    def batch():
        words = ["batch", "logs", "-o", "out", "--fetch", "broadcast", "--jobs", "2", "--json"]
        return json.loads(CliRunner().invoke(main, words, catch_exceptions=False).stdout)

    for name, day in ("a", 3), ("b", 3), ("c", 4):
        put(tmp_path / "logs" / name, day=day)
        (tmp_path / "logs" / f"{name}.nav").unlink()
    later = BEST.replace("124", "125")
    mirror.files |= {BEST: navigation(), later: 401, "brdc1250.24n.gz": navigation(4)}
    assert batch()["solved"] == 3
    assert mirror.asked().count(BEST) == 1
    assert table(tmp_path / "out")["b.obs"]["inputs"] == BEST
    mirror.files[later] = navigation(4)
    assert batch()["skipped"] == 2
    assert table(tmp_path / "out")["c.obs"]["inputs"] == later
