"""Standard input, folders, stray files, and the warnings of a run that fails."""

import gzip
import io
import zipfile

import pytest
from rinex_text import CLEAN, load, navigation_header, observations, orbit, values, warning

import gnsspos
from gnsspos.errors import GnssposError
from gnsspos.readers import Limits, Request, read

NAVIGATION = navigation_header() + orbit()
LOGIN = "<html><title>Login</title></html>"


def piped(monkeypatch, data):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))


def test_a_dash_is_standard_input(monkeypatch, tmp_path):
    data = gzip.compress(observations().encode())
    piped(monkeypatch, data)
    found = read(["-"])
    assert (values(found), found.files[0].name) == (CLEAN, "standard input")
    assert found.files[0].checksum == load(tmp_path, data).files[0].checksum


def test_standard_input_that_is_empty_a_terminal_or_too_large(monkeypatch):
    piped(monkeypatch, b"")
    with pytest.raises(GnssposError, match="standard input is empty"):
        read(["-"])
    piped(monkeypatch, bytes(1_100_000))
    with pytest.raises(GnssposError, match="GNSSPOS_MAX_UNPACKED_MB"):
        read(["-"], Request(limits=Limits(unpacked_mb=1)))
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    with pytest.raises(GnssposError, match="nothing is piped"):
        read(["-"])


def test_a_folder_stands_for_the_files_in_it(tmp_path):
    (tmp_path / "old").mkdir()
    contents = {"a.obs": observations(), "a.nav": NAVIGATION, "notes": "Hello", ".hidden": ""}
    for name, text in (contents | {"old/b.obs": observations(marker="OTHER")}).items():
        (tmp_path / name).write_text(text)
    found = read([tmp_path])
    assert (values(found), len(found.ephemerides.kepler)) == (CLEAN, 1)
    assert warning(found).startswith(f"{tmp_path / 'notes'} is not RINEX")
    with pytest.raises(GnssposError, match="GNSSPOS_MAX_MEMBERS"):
        read([tmp_path], Request(limits=Limits(members=2)))


def test_a_stray_file_is_skipped_unless_it_stands_in_the_log_s_place(tmp_path):
    found = load(tmp_path, observations(), LOGIN, NAVIGATION)
    assert values(found) == CLEAN
    assert "file1 is a web page" in warning(found)
    with pytest.raises(GnssposError, match=r"file1 is a web page.*Log in"):
        load(tmp_path, NAVIGATION, LOGIN)


def test_many_stray_files_get_a_few_warnings(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("site.obs", observations())
        for number in range(300):
            archive.writestr(f"photo-{number}", "Hello")
    warnings = read([tmp_path / "all.zip"]).warnings
    assert len(warnings) == 3
    assert "297 more files" in warnings[-1]


def test_a_run_that_fails_keeps_the_readers_warnings(tmp_path):
    (tmp_path / "site.obs").write_text(observations())
    (tmp_path / "site.nav").write_text(LOGIN)
    with pytest.raises(GnssposError, match=r"site.nav is a web page"):
        gnsspos.solve([tmp_path / "site.obs", tmp_path / "site.nav"])
