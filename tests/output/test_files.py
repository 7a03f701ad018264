import errno
import hashlib
import os
import subprocess
import sys
from pathlib import Path

import pytest
from made_results import made_result, moving_result

from gnsspos.errors import GnssposError, OptionError
from gnsspos.output.atomic import replacing
from gnsspos.output.files import check_outputs, save, save_all
from gnsspos.tables.results import InputFile


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("old.csv").write_text("old")


def assert_untouched():
    assert list(Path().iterdir()) == [Path("old.csv")]
    assert Path("old.csv").read_text() == "old"


@pytest.mark.parametrize(
    ("error", "raised", "words"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt, None),
        (OSError(errno.ENOSPC, "No space"), GnssposError, r"old\.csv: the disk is full"),
    ],
)
def test_a_write_that_stops_leaves_the_old_file(error, raised, words):
    with pytest.raises(raised, match=words), replacing("old.csv") as draft:
        draft.write_text("half")
        raise error
    assert_untouched()


@pytest.mark.parametrize("name", ["old.csv", "new.nc"])
def test_a_real_limit_on_file_size_gets_a_message_and_leaves_nothing(name):
    resource = pytest.importorskip("resource")
    result, before = made_result(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, before[1]))
    try:
        with pytest.raises(GnssposError, match=f"cannot write {name}"):
            save(result, name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert_untouched()


@pytest.mark.parametrize(
    ("name", "raised", "words"),
    [
        ("out.xlsx", OptionError, r"\.geojson"),
        ("out", OptionError, "suffix"),
        ("absent/out.csv", GnssposError, "no folder"),
        ("x" * 300 + ".csv", GnssposError, "too long"),
    ],
)
def test_one_bad_path_stops_all_before_any_is_written(name, raised, words):
    with pytest.raises(raised, match=words):
        save_all(made_result(), ["first.csv", name])
    assert_untouched()


def test_a_folder_is_not_replaced():
    Path("out.csv").mkdir()
    with pytest.raises(GnssposError, match="is a folder"):
        check_outputs(["out.csv"])


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_an_input_is_refused_under_any_name(link):
    link(Path("link.csv"), "old.csv")
    with pytest.raises(GnssposError, match=r"it is the input old\.csv"):
        check_outputs(["link.csv"], ["old.csv"])


def test_save_knows_its_log_after_the_working_folder_has_changed():
    checksum = f"sha256:{hashlib.sha256(b'old').hexdigest()}"
    result = made_result(inputs=(InputFile("elsewhere/old.csv", "android", checksum),))
    with pytest.raises(GnssposError, match="it is the input"):
        save(result, "old.csv")
    assert_untouched()


def test_save_spares_the_reference_trajectory():
    Path("drive.csv").write_text("truth")
    with pytest.raises(GnssposError, match="it is the input"):
        save(moving_result(), "drive.csv")


def test_permissions_are_the_usual_ones_or_the_old_files():
    Path("old.csv").chmod(0o640)
    Path("usual").touch()
    save_all(made_result(), ["old.csv", "NEW.CSV"])
    assert Path("old.csv").stat().st_mode & 0o777 == 0o640
    assert Path("NEW.CSV").stat().st_mode == Path("usual").stat().st_mode
    assert Path("NEW.CSV").read_text() == Path("old.csv").read_text() != "old"


def test_a_link_is_written_through():
    Path("link.csv").symlink_to("old.csv")
    save(made_result(), "link.csv")
    assert Path("link.csv").is_symlink()
    assert Path("old.csv").read_text().startswith("time,")


def test_text_formats_import_no_heavy_library():
    script = (
        "import sys, made_results; from gnsspos.output import files\n"
        "from gnsspos.output.reports import summary\n"
        "result = made_results.made_result(); summary.summary_text(result)\n"
        "files.save_all(result, ['a.csv', 'a.pos', 'a.nmea', 'a.gpx']); print(*sys.modules)"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1] / "support")}
    loaded = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    heavy = {"xarray", "matplotlib", "scipy", "pandas", "jinja2", "netCDF4"}
    assert not heavy & set(loaded.split())
