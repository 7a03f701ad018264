"""tar, zstd, compact RINEX 3.1 and decimal commas."""

import errno
import gzip
import io
import re
import subprocess
import sys
import tarfile
from importlib import import_module

import hatanaka
import numpy as np
import pytest
from rinex_text import (
    CLEAN,
    ROWS,
    epoch3,
    epochs,
    event,
    header,
    labelled,
    load,
    navigation_header,
    observations,
    orbit,
    values,
    warning,
)
from shared_data import case, shared

from gnsspos.errors import GnssposError
from gnsspos.readers import Limits, read

zstd = import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
LOG, NAVIGATION = observations().encode(), (navigation_header() + orbit()).encode()


def tarred(files, mode="w", **options):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=mode, **options) as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size, entry.type = len(content), tarfile.REGTYPE if content else tarfile.SYMTYPE
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


@pytest.mark.parametrize("mode", ["w", "w:gz", "w:xz"])
@pytest.mark.parametrize("form", [tarfile.USTAR_FORMAT, tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
def test_each_file_of_a_tar_archive_is_read(tmp_path, mode, form):
    files = {
        "day/" * 30 + "a.obs": LOG,
        "link": b"",
        "._a.obs": b"x",
        "a.gz": gzip.compress(NAVIGATION),
    }
    found = load(tmp_path, tarred(files, mode, format=form))
    assert (values(found), len(found.ephemerides.kepler), found.warnings) == (CLEAN, 1, ())


@pytest.mark.parametrize("kept", [-700, -200, 100])
def test_a_tar_archive_that_is_cut_off_gives_what_is_whole(tmp_path, kept):
    data = tarred({"a.nav": NAVIGATION, "a.obs": LOG + b"\n" * 900, "b": b"x"})
    found = load(tmp_path, data[: data.index(b"b\0\0\0") + kept])
    assert (values(found), len(found.ephemerides.kepler)) == (CLEAN, 1)
    assert any("cut off" in text for text in found.warnings)


def test_a_tar_archive_keeps_the_limits(tmp_path):
    data = tarred({"a.obs": LOG, "a.nav": NAVIGATION})
    with pytest.raises(GnssposError, match="GNSSPOS_MAX_MEMBERS"):
        load(tmp_path, data, limits=Limits(members=1))
    with pytest.raises(GnssposError, match="GNSSPOS_MAX_NESTING"):
        load(tmp_path, tarred({"inner.tar": data}), limits=Limits(nesting=1))


def test_zstd_in_one_frame_or_several(tmp_path):
    skippable = b"\x50\x2a\x4d\x18\x04\0\0\0size"
    halves = [zstd.compress(LOG[:500]), zstd.compress(LOG[500:])]
    for data in (zstd.compress(LOG), b"".join(halves), skippable + skippable.join(halves)):
        found = load(tmp_path, data)
        assert (values(found), found.warnings) == (CLEAN, ())
    with pytest.raises(GnssposError, match="is damaged and cannot be unpacked"):
        load(tmp_path, zstd.compress(LOG)[:12] + bytes(range(256)) * 2)


@pytest.mark.parametrize("bits", [28, 30])
def test_zstd_with_a_long_window(tmp_path, bits):
    """A stream of unknown length, as from a pipe, keeps the whole window in its header."""
    packer = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: bits})
    found = load(tmp_path, packer.compress(LOG) + packer.flush())
    assert (values(found), found.warnings) == (CLEAN, ())


def test_a_zstd_bomb_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("gnsspos.readers.archives.unpack.FREE_EXPANSION_MB", 1)
    with pytest.raises(GnssposError, match="GNSSPOS_MAX_EXPANSION"):
        load(tmp_path, zstd.compress(NAVIGATION + b"\n" * 24_000_000))


def test_a_real_compact_file_of_version_3_1():
    ours = read([shared("faults/compact-3.1.crx.gz")]).observations
    theirs = read([case("kms3")["obs"]]).observations
    np.testing.assert_equal(dict(ours.columns), dict(theirs.columns))


@pytest.mark.parametrize("size", [50, 10**6])
def test_compact_3_1_has_picoseconds_after_its_clock_offsets(tmp_path, monkeypatch, size):
    monkeypatch.setattr("gnsspos.readers.sources.CHUNK_BYTES", size)
    monkeypatch.setattr("gnsspos.readers.archives.unpack.HEAD_BYTES", 400)
    rows = [ROWS[0], {"G02": ROWS[1]["G02"]}, ROWS[2], ROWS[0]]
    records = [epoch3(15 * n, row, tail="       0.000000000777") for n, row in enumerate(rows)]
    records[3] = event(4, 4, labelled("A note", "COMMENT")) + records[3]
    text = header(4.01) + "".join(records)
    lines = hatanaka.rnx2crx(text).replace("3.0", "3.1", 1).split("\n")
    clocks = [n for n, line in enumerate(lines) if re.fullmatch(r"\d&777|0", line)]
    assert len(clocks) == 4
    for n, changed in zip(clocks, [" 12345", "   7", "", " 00001"], strict=True):
        lines[n] += changed
    found = load(tmp_path, "\n".join(lines))
    assert (values(found), found.warnings) == (values(load(tmp_path, text)), ())


def test_a_pipe_that_fails_as_on_windows_is_damage_like_any_other(tmp_path, monkeypatch):
    class Closing(io.BufferedWriter):
        def write(self, data):
            super().write(data[: data.rindex(b"\n", 0, -1) + 1])
            raise OSError(errno.EINVAL, "Invalid argument")

    class Process(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            self.stdin = Closing(self.stdin.detach())

    compact = hatanaka.rnx2crx(observations())
    monkeypatch.setattr(subprocess, "Popen", Process)
    found = load(tmp_path, compact)
    assert values(found) == values(load(tmp_path, header() + "".join(epochs(3)[:2])))
    assert "the compact RINEX is cut off or damaged" in warning(found)


@pytest.mark.parametrize("version", [2.11, 3.04])
@pytest.mark.parametrize("start", [0, 20], ids=["everywhere", "but for the version"])
def test_decimal_commas(tmp_path, version, start):
    texts = observations(version, marker="ROOF 1,2"), NAVIGATION.decode()
    found = load(tmp_path, *(text[:start] + text[start:].replace(".", ",") for text in texts))
    assert (values(found), found.warnings) == (CLEAN, ())
    assert found.observations.station.marker == "ROOF 1,2"
    assert found.observations.antenna_enu_m[0].tolist() == [0.25, -0.125, 1.5]
    assert found.ephemerides.kepler["sqrt_a"] == 5153.625


def test_a_real_file_with_decimal_commas(tmp_path):
    text = gzip.decompress(shared("faults/decimal-comma.obs.gz").read_bytes())
    found, expected = (load(tmp_path, t).observations for t in (text, text.replace(b",", b".")))
    assert len(found.time_ns) == 20
    np.testing.assert_equal(dict(found.columns), dict(expected.columns))


def test_a_file_that_unpacks_to_nothing_says_why(tmp_path):
    with pytest.raises(GnssposError, match=r"(?s)file0 is empty.*compact RINEX .* damaged"):
        load(tmp_path, hatanaka.rnx2crx(LOG).replace(b"3.0", b"9.0", 1))
