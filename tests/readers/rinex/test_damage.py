"""Seeded properties: numbers equal Python's, and damage gives a result or our own error."""

import bz2
import gzip
import io
import zipfile

import hatanaka
import ncompress
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rinex_text import (
    CLEAN,
    STATE,
    antenna,
    event,
    load,
    navigation_header,
    observations,
    orbit,
    record,
    values,
)

from gnsspos.errors import GnssposError
from gnsspos.readers.columns import fixed, numbers

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def chars(words):
    return np.frombuffer("".join(words).encode(), np.uint8).reshape(len(words), -1)


def test_numbers_equal_pythons_to_the_last_bit():
    random = np.random.default_rng(1)
    sizes = random.uniform(-1, 1, 20_000) * 10.0 ** random.integers(-4, 10, 20_000)
    words = [f"{size:14.3f}" for size in sizes]
    assert fixed(chars(words), 3).tolist() == [float(word) for word in words]
    words = [f"{size:19.12E}" for size in sizes * 10.0 ** random.integers(-20, 9, 20_000)]
    assert numbers(chars(words)).tolist() == [float(word) for word in words]


@settings(max_examples=300)
@given(st.text(" -.019x", min_size=3, max_size=3), st.text(" -.019x", min_size=2, max_size=2))
def test_a_fixed_field_is_its_number_or_nothing(whole, fraction):
    word = f"{whole}.{fraction}"
    try:
        expected = float(word) if fraction.isdigit() else np.nan
    except ValueError:
        expected = np.nan
    np.testing.assert_equal(fixed(chars([word]), 2), [expected])


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo("a"), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


GLONASS = record("R07 2024 05 03 10 15 00", STATE)
RINEX3 = observations(3.04).encode()
LOGS = {
    "rinex2": (observations(2.11) + event(2.11, 4, antenna(2))).encode(),
    "rinex3": RINEX3 + event(3.04, 4, antenna(2)).encode(),
    "crx": hatanaka.rnx2crx(RINEX3),
    "gz": gzip.compress(RINEX3, mtime=0),
    "bz2": bz2.compress(RINEX3),
    "Z": ncompress.compress(RINEX3),
    "zip": zipped(RINEX3),
}
NAVIGATION = {
    "nav2": (
        navigation_header(2.11, kind="G") + record(" 7 24  5  3 10 15  0.0", STATE) * 2
    ).encode(),
    "nav3": (navigation_header() + orbit() + GLONASS + orbit()).encode(),
    "nav4": f"{navigation_header(4)}> EPH R07 FDMA\n{GLONASS}> EPH G05 LNAV\n{orbit()}".encode(),
}
FILES = LOGS | NAVIGATION


def outcome(folder, data):
    try:
        return load(folder, data)
    except GnssposError as error:
        assert "file0" in str(error)
        return None


@pytest.mark.parametrize("form", LOGS)
def test_a_cut_anywhere_gives_only_true_values(tmp_path, form):
    results = [outcome(tmp_path, LOGS[form][:size]) for size in range(len(LOGS[form]), 0, -7)]
    assert values(results[0]) == CLEAN
    for found in filter(None, results):
        assert values(found).items() <= CLEAN.items()


@pytest.mark.parametrize("form", NAVIGATION)
def test_a_cut_anywhere_gives_only_true_orbits(tmp_path, form):
    data = NAVIGATION[form]
    whole = load(tmp_path, data).ephemerides
    for found in filter(None, (outcome(tmp_path, data[:size]) for size in range(0, len(data), 7))):
        kepler = found.ephemerides.kepler.copy()
        unknown = kepler["sent_ns"] == 0
        kepler["sent_ns"][unknown] = whole.kepler["sent_ns"][: len(kepler)][unknown]
        assert whole.kepler.tobytes().startswith(kepler.tobytes())
        assert whole.glonass.tobytes().startswith(found.ephemerides.glonass.tobytes())


INSERTIONS = st.binary(max_size=4) | st.text(" \n>-.09DG", max_size=6).map(str.encode)


@pytest.mark.parametrize("form", FILES)
@settings(max_examples=40)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 90), INSERTIONS), min_size=1, max_size=4))
def test_corruption_gives_a_sound_table_or_our_own_error(tmp_path_factory, form, edits):
    data = bytearray(FILES[form])
    for where, removed, inserted in edits:
        at = int(where * len(data))
        data[at : at + (len(inserted) if removed % 2 else removed)] = inserted
    found = outcome(tmp_path_factory.getbasetemp(), data)
    if found and (log := found.observations):
        assert np.all(np.diff(log.time_ns) > 0)
        assert np.all(np.diff(log.epoch * 1000 + log.satellite) > 0)
    elif found:
        assert np.all(np.isfinite(found.ephemerides.kepler["sqrt_a"]))
        assert np.all(np.isfinite(found.ephemerides.glonass["position_m"]))
