"""Encodings, packing, broken downloads and limits: what may befall a file of any format."""

import bz2
import gzip
import hashlib
import io
import lzma
import re
import tracemalloc
import zipfile

import hatanaka
import ncompress
import pytest
from rinex_text import (
    CLEAN,
    TIMES,
    epochs,
    header,
    labelled,
    load,
    navigation_header,
    observations,
    orbit,
    values,
    warning,
    without,
)

from gnsspos.errors import GnssposError, OptionError
from gnsspos.readers import Limits, read, sources

NAVIGATION = navigation_header() + orbit()
VERSIONS = pytest.mark.parametrize("version", [2.11, 3.04, 4.0])


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def compact(data):
    """With a fixed date in its header, which would otherwise move each cut from run to run."""
    return re.sub(rb"\d\d-\w{3}-\d\d \d\d:\d\d", b"03-May-24 12:00", hatanaka.rnx2crx(data))


SAVED_AS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "crlf twice": lambda text: text.replace("\n", "\r\r\n"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "spaces added": lambda text: text.replace("\n", " " * 37 + "\n"),
    "double-spaced": lambda text: "\n" + text.replace("\n", "\n\n"),
    "blank lines at the end": lambda text: text + "\n  \n\n",
    "no last newline": lambda text: text.rstrip(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "ctrl-z": lambda text: text + "\x1a",
    "a title": lambda text: "Survey of 3 May\n" + text,
}


@VERSIONS
@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_the_way_text_is_saved_changes_nothing(tmp_path, version, save):
    clean = load(tmp_path, NAVIGATION).ephemerides.kepler
    found = load(tmp_path, save(observations(version)), save(NAVIGATION))
    assert values(found) == CLEAN
    assert found.ephemerides.kepler.tobytes() == clean.tobytes()
    assert found.warnings == ()


@VERSIONS
@pytest.mark.parametrize("size", [1, 7, 64, 333])
@pytest.mark.parametrize("form", ["crlf twice", "utf-16"])
def test_where_blocks_end_changes_nothing(tmp_path, monkeypatch, version, size, form):
    monkeypatch.setattr(sources, "CHUNK_BYTES", size)
    monkeypatch.setattr("gnsspos.readers.archives.unpack.HEAD_BYTES", 200)
    text = observations(version) + epochs(version)[0]
    found = load(tmp_path, SAVED_AS[form](text))
    assert values(found) == CLEAN
    assert "line 15: a repeated epoch" in warning(found)


@pytest.mark.parametrize(
    ("encoding", "padded_in"), [("latin-1", "latin-1"), ("utf-8", "latin-1"), ("utf-8", "utf-8")]
)
def test_letters_in_names_and_comments_are_kept(tmp_path, encoding, padded_in):
    def pad(text):
        return text + " " * (20 - len(text.encode(padded_in)))

    extra = pad("Nº7") + pad("Mätare") + pad("") + "REC # / TYPE / VERS\n"
    extra += labelled("mesuré à 5 °C", "COMMENT")
    found = load(tmp_path, observations(marker="Tromsø", extra=extra).encode(encoding))
    station = found.observations.station
    assert (station.marker, station.receiver, values(found)) == ("Tromsø", "Mätare", CLEAN)


PACKED_AS = {
    "gz": gzip.compress,
    "gz in two parts": lambda data: gzip.compress(data[:500]) + gzip.compress(data[500:]),
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "Z": lambda data: ncompress.compress(data),
    "zip": lambda data: zipped({"a": data}),
    "crx": compact,
    "crx with crlf": lambda data: compact(data).replace(b"\n", b"  \r\n"),
    "crx with ctrl-z": lambda data: compact(data) + b"\x1a",
    "crx.Z": lambda data: ncompress.compress(compact(data)),
    "crx.gz.zip.zip": lambda data: zipped(
        {"a": zipped({"b": gzip.compress(compact(data))}, zipfile.ZIP_STORED)}
    ),
}


@VERSIONS
@pytest.mark.parametrize("pack", PACKED_AS.values(), ids=PACKED_AS)
def test_packing_is_recognised_by_content(tmp_path, version, pack):
    packed = pack(observations(version).encode())
    found = load(tmp_path, packed)
    assert (values(found), found.warnings) == (CLEAN, ())
    assert found.files[0].checksum == "sha256:" + hashlib.sha256(packed).hexdigest()


def test_a_misleading_name_does_not_matter(tmp_path):
    path = tmp_path / "BRDC.24N.GZ"
    path.write_text(observations())
    assert values(read([path])) == CLEAN


def test_all_members_of_an_archive_are_read_and_none_is_written(tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    monkeypatch.chdir(tmp_path / "in")
    first, *rest = epochs(3)
    members = {"../b": header() + "".join(rest), "a": header() + first, "n": NAVIGATION}
    found = load(tmp_path / "in", zipped(members | {"README": "Hello", "folder/": ""}))
    assert (values(found), len(found.ephemerides.kepler)) == (CLEAN, 1)
    assert [file.kind for file in found.files] == ["observation", "observation", "navigation"]
    assert "file0:README is not RINEX" in warning(found)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["file0", "in"]


@VERSIONS
@pytest.mark.parametrize("padding", ["", "\0" * 3, "\0" * 4000])
def test_a_number_cut_short_is_missing(tmp_path, version, padding):
    found = load(tmp_path, observations(version)[:-4] + padding)
    assert values(found) == without(TIMES[2], "G11", "C2W")
    assert any("line 14: the file ends in mid-record" in text for text in found.warnings)
    assert any("padded with NUL" in text for text in found.warnings) == bool(padding)


@VERSIONS
def test_a_cut_is_reported_whichever_columns_are_wanted(tmp_path, version):
    found = load(tmp_path, observations(version)[:-4], wanted=lambda *_: ["C1C"])
    assert "line 14: the file ends in mid-record" in warning(found)


@VERSIONS
def test_lines_after_a_hole_are_not_given_to_the_epoch_before_it(tmp_path, version):
    text = observations(version)
    start, stop = text.index("21000004.375") + 13, text.index("21000104.375")
    found = load(tmp_path, text[:start] + "\0" * (stop - start) + text[stop:])
    assert without(TIMES[1]).items() >= values(found).items()
    assert values(found)[TIMES[2], "G11", "C1C"] == 23000411.5
    assert "NUL bytes stand in place" in found.warnings[0]


LONG = header() + "".join(
    epochs(3)[0]
    .replace("10 00", f"{hour:02d} {minute:02d}")
    .replace("125", f"{hour * minute % 997:03d}")
    for hour in range(24)
    for minute in range(0, 60, 3)
)


@pytest.mark.parametrize("padding", [0, 5000])
@pytest.mark.parametrize("form", ["gz", "xz", "zip", "crx", "crx.Z"])
def test_a_packed_file_that_is_cut_off_gives_its_start(tmp_path, form, padding):
    whole = values(load(tmp_path, LONG))
    packed = PACKED_AS[form](LONG.encode())
    found = load(tmp_path, packed[: len(packed) * 3 // 4] + bytes(padding))
    assert len(whole) // 3 < len(values(found)) < len(whole)
    assert values(found).items() <= whole.items()
    assert any("cut off" in text for text in found.warnings)


def test_compact_rinex_that_ends_in_flags_needs_no_line_end(tmp_path):
    found = load(tmp_path, hatanaka.rnx2crx(observations(), reinit_every_nth=1).rstrip())
    assert (values(found), found.warnings) == (CLEAN, ())


def test_the_last_value_of_compact_rinex_is_not_trusted_without_its_line_end(tmp_path):
    found = load(tmp_path, hatanaka.rnx2crx(header() + epochs(3)[0]).rpartition("3625")[0])
    assert values(found).items() <= without("G11", "C2W").items()
    assert values(found)[TIMES[0], "G11", "C1C"] == 23000011.5
    assert "its last value is left out" in warning(found)


@pytest.mark.parametrize("form", ["gz", "bz2", "zip"])
def test_damaged_compressed_data_are_refused(tmp_path, form):
    packed = bytearray(PACKED_AS[form](LONG.encode()))
    packed[len(packed) // 2] ^= 0x10
    with pytest.raises(GnssposError, match="is damaged and cannot be unpacked"):
        load(tmp_path, packed)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n<!DOCTYPE html>\n<html><title>Earthdata Login</title>", "web page, such as a login"),
        (gzip.compress(b"<HTML><BODY>401</BODY></HTML>"), "web page, such as a login"),
        ("", "is empty"),
        (bytes(9000), "is empty"),
        ("time,x,y\n1,2,3\n", "is not RINEX"),
        ("$GPGGA,120000.00,5530.0,N,00830.0,E,1,08*4F\n", "is NMEA"),
        (b"\x89HDF\r\n\x1a\n", "is NetCDF"),
        (zipped({"README": "Hello"}), "archive with no whole file"),
        (header()[:200], "no END OF HEADER"),
        (header(), "holds no observation records"),
        (navigation_header(), "holds no navigation records"),
        (observations(5.0), "the RINEX version is 5"),
        (observations(types=labelled("", "COMMENT")), "does not give its observation types"),
    ],
    ids=lambda value: value if isinstance(value, str) and value[:1].islower() else "",
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, content, message):
    with pytest.raises(GnssposError, match=f"file0.*{message}"):
        load(tmp_path, content)


def test_a_path_that_is_no_file_is_refused(tmp_path):
    with pytest.raises(GnssposError, match="absent does not exist"):
        read([tmp_path / "absent"])
    with pytest.raises(GnssposError, match="is a folder with no file"):
        read([tmp_path])
    with pytest.raises(OptionError, match="of type int"):
        read([7])


def test_an_empty_file_among_others_costs_only_a_warning(tmp_path):
    found = load(tmp_path, header(), observations())
    assert values(found) == CLEAN
    assert "file0 holds no observation records" in warning(found)


@pytest.mark.parametrize("form", ["gz", "bz2", "zip", "Z"])
def test_a_bomb_is_refused_in_little_memory(tmp_path, monkeypatch, form):
    monkeypatch.setattr("gnsspos.readers.archives.unpack.FREE_EXPANSION_MB", 1)
    bomb = PACKED_AS[form](NAVIGATION.encode() + b"\n" * 24_000_000)
    tracemalloc.start()
    try:
        with pytest.raises(GnssposError, match="GNSSPOS_MAX_EXPANSION"):
            load(tmp_path, bomb)
        assert tracemalloc.get_traced_memory()[1] < 12_000_000  # a few chunks; half of the bomb
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("limit", "low", "content"),
    [
        ("UNPACKED_MB", 1, observations() + (" " * 99 + "\n") * 11_000),
        ("UNPACKED_MB", 1, gzip.compress(observations().encode() + (b" " * 99 + b"\n") * 11_000)),
        ("NESTING", 2, gzip.compress(gzip.compress(gzip.compress(observations().encode())))),
        ("MEMBERS", 1, zipped({"a": observations(), "b": NAVIGATION})),
        ("LINE_LENGTH", 100, observations() + " " * 150 + "\n"),
    ],
    ids=["size", "unpacked size", "nesting", "members", "line"],
)
def test_each_limit_refuses_and_can_be_raised(tmp_path, monkeypatch, limit, low, content):
    monkeypatch.setenv(f"GNSSPOS_MAX_{limit}", str(low))
    with pytest.raises(GnssposError, match=f"set GNSSPOS_MAX_{limit} to more than {low}"):
        load(tmp_path, content)
    monkeypatch.setenv(f"GNSSPOS_MAX_{limit}", str(2 * low))
    assert values(load(tmp_path, content)) == CLEAN


def test_a_limit_must_be_a_number(monkeypatch):
    monkeypatch.setenv("GNSSPOS_MAX_NESTING", "many")
    with pytest.raises(OptionError, match="GNSSPOS_MAX_NESTING is 'many'"):
        Limits.from_environment()
