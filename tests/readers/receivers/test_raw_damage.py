"""Cut and corrupted raw logs give a sound table or the product's own error, and nothing else."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from raw_logs import log_of, number_of, rtcm3_frame, rtcm3_payloads, ubx_frame, ubx_messages, values

from gnsspos.errors import GnssposError
from gnsspos.readers import Request
from gnsspos.readers.receivers import binary
from gnsspos.readers.receivers.android import measurements as android

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
READERS = {"ubx-walk": binary, "rtcm3": binary, "sbf": binary, "android": android}
EDITS = st.lists(
    st.tuples(st.integers(0, 10**6), st.integers(0, 9), st.binary(max_size=9)), max_size=9
)


def edited(data, edits):
    for place, length, new in edits:
        at = place * 7919 % max(len(data), 1)
        data = data[:at] + new + data[at + length :]
    return data


def sound_table(name, data):
    try:
        table = READERS[name].read(data, "log", Request(date="2018-07-15")).observations
    except GnssposError as error:
        assert str(error).startswith("log")
        return None
    if table is not None:
        assert np.all(np.diff(table.time_ns) > 0)
        assert np.all(np.diff(table.epoch * 1000 + table.satellite) > 0)
        assert not any(np.isinf(column).any() for column in table.columns.values())
    return table


@pytest.mark.parametrize("name", READERS)
@settings(max_examples=40)
@given(edits=EDITS, cut=st.integers(0, 12_000))
def test_cut_and_corrupted_files(name, edits, cut):
    """Checksums guard the binary formats: a range that is read is one that the log has."""
    table = sound_table(name, edited(log_of(name)[:cut], edits))
    if table is not None and "C1C" in table.columns and (name != "android" or not edits):
        assert values(table, "C1C").items() <= clean_ranges(name).items()


@cache
def clean_ranges(name):
    return values(sound_table(name, log_of(name)[:12_000]), "C1C")


@cache
def one_of_each_rtcm3_type():
    return list({number_of(p): p for p in rtcm3_payloads(log_of("rtcm3")[:300_000])}.values())


@cache
def first_ubx_messages():
    return [m for m in ubx_messages(log_of("ubx-walk")[:30_000]) if m[0][0] == 2]


@settings(max_examples=60)
@given(edits=st.dictionaries(st.integers(0, 14), EDITS))
def test_corrupted_rtcm3_messages_with_good_checksums(edits):
    payloads = [edited(p, edits.get(n, [])) for n, p in enumerate(one_of_each_rtcm3_type())]
    sound_table("rtcm3", b"".join(map(rtcm3_frame, payloads)))


@settings(max_examples=60)
@given(edits=st.dictionaries(st.integers(0, 40), EDITS))
def test_corrupted_ubx_messages_with_good_checksums(edits):
    frames = []
    for n, (kind, payload) in enumerate(first_ubx_messages()):
        in_place = [(place, len(new), new) for place, _, new in edits.get(n, [])]
        frames.append(ubx_frame(kind, edited(payload, in_place)))
    sound_table("ubx-walk", b"".join(frames))
