"""Which files `--fetch` prefers, and how it treats its cache and a troubled archive."""

import gzip
import os
import shutil
import socket
import ssl
import time
from datetime import date, timedelta

import pytest
import requests
from mirror import serving
from shared_data import case, shared

import gnsspos
from gnsspos import fetch
from gnsspos.fetch import archives, cache, choice, download
from gnsspos.fetch.archives import Remote
from gnsspos.fetch.cache import Cache
from gnsspos.geodesy.timescales import WEEK_NS
from gnsspos.options import Options
from gnsspos.readers import Request, read
from gnsspos.simulation import Scenario, simulate
from gnsspos.tables.antenna_models import Model
from gnsspos.tables.products import OrbitFile, of_kind

DAY, STEM = date(2024, 5, 3), "_20241240000_01D_"
BEST, SECOND = f"BRDC00IGS_R{STEM}MN.rnx.gz", "brdc1240.24n.gz"
ENDINGS = "05M_ORB.SP3", "30S_CLK.CLK", "01D_OSB.BIA"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    scenario = Scenario(products=True, systems="GE", start="2024-05-03T09:00", duration="30min")
    return simulate(tmp_path_factory.mktemp("site"), scenario)


@pytest.fixture(autouse=True)
def mirror(tmp_path, monkeypatch):
    monkeypatch.setattr(download, "_PAUSES_S", (0, 0))
    monkeypatch.setattr(cache, "_FRESH_S", -1)  # each run is as a later process
    with serving(monkeypatch, tmp_path / "cache") as server:
        yield server


def fetched(files, what="broadcast"):
    """The inputs, and the names of those that were fetched."""
    given = files if hasattr(files, "products") else read(files)
    inputs, _ = fetch.complete(given, Options(fetch=what), Request())
    return inputs, [os.path.basename(file.name) for file in inputs.files[len(given.files) :]]  # noqa: PTH119


def test_rapid_products_that_can_fix_beat_finals_that_cannot(site, mirror):
    for ending, path in zip(ENDINGS, site.products, strict=False):
        mirror.files[f"COD0OPSRAP{STEM}{ending}"] = path.read_bytes()
    for ending, path in zip(ENDINGS[:2], site.products, strict=False):
        # CODE's own finals come a file at a time, too.
        for series in "ESA0MGNFIN", "COD0OPSFIN":
            mirror.files[f"{series}{STEM}{ending}.gz"] = path.read_bytes()
    mirror.files["igs20.atx.gz"] = site.products[3].read_bytes()
    solution = gnsspos.solve(site.files, fetch="precise", motion="static")
    assert solution.summary()["phase"] == "fixed"
    assert any("CODE's rapid orbits, clocks and biases" in note for note in solution.notes)
    assert not any(name.startswith("ESA") for name in mirror.asked())


def test_before_2018_clocks_of_30_s_come_before_more_systems():
    day = date(2017, 3, 1)
    names = [file.name for series in archives.PRODUCTS if (file := series.file("clocks", day))]
    assert names[:2] == ["COD19383.CLK.Z", "COM19383.CLK.Z"]


@pytest.mark.parametrize(
    ("name", "week", "release", "expected"),
    [
        ("COM21110.EPH.Z", 2111, None, "CODE_MGEX/CODE/M14.ATX"),
        ("COD0MGXFIN_2021265.SP3", 2176, None, "CODE_MGEX/CODE/M20.ATX"),
        ("COD0MGXFIN_2026121.SP3", 2416, 2415, "CODE_MGEX/CODE/I20.ATX"),
        ("COD0MGXFIN_2026021.SP3", 2402, 2401, "pcv_archive/igs20_2401.atx.gz"),
        ("COD0OPSFIN_2024090.SP3", 2307, None, "pcv_archive/igs20_2401.atx.gz"),
        ("COD0OPSFIN_2026121.SP3", 2416, 2415, "pcv_archive/igs20_2415.atx.gz"),
        ("COD0OPSFIN_2026121.SP3", 2416, None, "general/igs20.atx.gz"),
    ],
)
def test_the_first_choice_of_antennas_is_the_orbits_own(name, week, release, expected, site):
    (orbits,) = read(site.products[0]).products
    nodes = orbits.nodes[:1].copy()
    nodes["time_ns"] = week * WEEK_NS
    orbits = OrbitFile(name, "AIUB", "", "IGS20", nodes, release)
    day = archives.GPS_ORIGIN + timedelta(weeks=week)
    assert archives.antennas(day, Model.of(orbits))[0].url.endswith(expected)


def test_the_release_that_a_fetched_sp3_file_names_is_fetched(site, mirror):
    orbits = site.products[0].read_text().replace("/* \n", "/* PCV:IGS20_2309\n", 1)
    mirror.files[f"ESA0OPSFIN{STEM}{ENDINGS[0]}.gz"] = orbits.encode()
    for name in "igs20.atx.gz", "igs20_2309.atx.gz":
        mirror.files[name] = site.products[3].read_bytes()
    assert fetched(site.files, "precise")[1][-1] == "igs20_2309.atx.gz"


def test_code_s_own_antennas_are_fetched_for_the_user_s_orbits(mirror):
    own = case("car-open")
    mirror.files["M20.ATX"] = shared("logs/aira-ssr-2026/igs20_aira.atx.gz").read_bytes()
    inputs, names = fetched([own["obs"], *own["nav"], own["precise"][0]], "precise")
    assert names == ["M20.ATX"] and len(of_kind(inputs.products, OrbitFile)) == 1


def test_today_s_navigation_data_must_reach_the_log(site, mirror, monkeypatch, tmp_path):
    for module in archives, choice:
        monkeypatch.setattr(module, "today", lambda: DAY)
    early = simulate(tmp_path / "early", Scenario(systems="GE", start="2024-05-03", duration=60))
    streamed, filed = (f"BRDC00WRD_{source}{STEM}MN.rnx.gz" for source in "SR")
    mirror.files |= {streamed: early.files[1].read_bytes()}
    inputs, _ = fetched(site.files[:1])
    assert [warning.kind for warning in inputs.warnings] == ["fetch_incomplete"]
    mirror.files |= {filed: site.files[1].read_bytes()}
    shutil.rmtree(tmp_path / "cache/.absent")  # to the cache, the day is long past
    inputs, names = fetched(site.files[:1])
    assert names == [streamed, filed] and not inputs.warnings


@pytest.mark.parametrize("sealed", [True, False])
def test_a_damaged_file_in_the_cache_is_fetched_again(sealed, site, mirror, tmp_path):
    mirror.files[BEST] = whole = gzip.compress(site.files[1].read_bytes())
    fetched(site.files[:1])
    kept = tmp_path / "cache" / BEST
    kept.write_bytes(whole[:-9] + bytes(9))
    if not sealed:
        (kept.parent / ".checksums" / BEST).unlink()
    assert not fetched(site.files[:1])[0].warnings and kept.read_bytes() == whole
    kept.write_bytes(whole[:999])
    mirror.stop()
    with pytest.raises(gnsspos.GnssposError, match=f"{BEST} in .*cache: it is"):
        fetched(site.files[:1])


def test_one_404_is_soon_forgotten_and_many_are_not(site, mirror, tmp_path):
    def asks_after(hours):
        then = time.time() - 3600 * hours
        for marker in (tmp_path / "cache/.absent").glob("*"):
            os.utime(marker, (then, then))
        mirror.requests.clear()
        fetched(site.files[:1])
        return BEST in mirror.asked()

    mirror.files[SECOND] = site.files[1].read_bytes()
    hours = 0, 0.5, 2, 2, 25, 25, 200, 200
    assert list(map(asks_after, hours)) == [True, False] * 4


def busy(seconds):
    def answer(handler):
        handler.send_response(503)
        handler.send_header("Retry-After", seconds)
        handler.end_headers()

    return answer


def faults_of(mirror):
    own = Cache()
    own.get(Remote(f"{mirror.url}/{BEST}", "navigation", DAY))
    return own.faults


def test_an_archive_s_own_pause_is_kept_unless_it_is_long(site, mirror, monkeypatch):
    pauses = []
    monkeypatch.setattr(download.time, "sleep", pauses.append)
    mirror.files[BEST] = [busy("3600"), busy("7"), site.files[1].read_bytes()]
    assert "asks for a pause of 3600 s" in faults_of(mirror)[0] and not pauses
    assert not faults_of(mirror) and pauses == [7]


def test_a_host_that_an_archive_redirects_to_is_named(mirror):
    with socket.socket() as deaf:  # ours, and bound, but it does not listen
        deaf.bind(("127.0.0.1", 0))
        host = f"127.0.0.1:{deaf.getsockname()[1]}"

        def redirect(handler):
            handler.send_response(302)
            handler.send_header("Location", f"http://{host}/{BEST}")
            handler.end_headers()

        mirror.files[BEST] = redirect
        assert f"it redirects to {host}, and there is no connection" in faults_of(mirror)[0]


def test_only_a_bad_certificate_is_called_one(mirror, monkeypatch):
    monkeypatch.setenv("GNSSPOS_MIRROR", mirror.url.replace("http:", "https:"))
    assert "the secure connection to it failed" in faults_of(mirror)[0]
    tries = []

    def refuse(*_, **__):
        tries.append(1)
        raise requests.exceptions.SSLError(OSError(ssl.SSLCertVerificationError()))

    monkeypatch.setattr(requests.Session, "get", refuse)
    assert "certificate could not be verified" in faults_of(mirror)[0] and len(tries) == 1
