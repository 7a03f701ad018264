"""What RINEX says of its phases and of its antenna's moves."""

import pytest
from rinex_text import (
    CLEAN,
    ROWS,
    TIMES,
    epoch2,
    epoch3,
    epochs,
    event,
    header,
    labelled,
    load,
    observations,
    values,
)

from gnsspos.geodesy.timescales import iso

both_versions = pytest.mark.parametrize("version", [2.11, 3.04])


def raised(inputs):
    """The flags that are not zero, by the epoch's number and the satellite."""
    flags = values(inputs, "F")
    assert {key[:2] for key in flags} == {key[:2] for key in values(inputs, "L")}
    return {(TIMES.index(time), name): flag for (time, name, _), flag in flags.items() if flag}


def indicated(text, epoch, name, digit, blank=False):
    phase = f"{ROWS[epoch][name][1]:14.3f}"
    return text.replace(f"{phase} ", f"{' ' * 14 if blank else phase}{digit}")


@both_versions
@pytest.mark.parametrize("digit", range(8))
def test_the_indicator_gives_lost_lock_and_half_cycle_but_not_its_third_bit(
    tmp_path, version, digit
):
    found = load(tmp_path, indicated(observations(version), 1, "G11", digit))
    assert raised(found) == ({(1, "G11"): digit % 4} if digit % 4 else {})
    assert values(found) == CLEAN


@both_versions
def test_a_loss_of_lock_beside_a_blank_goes_to_the_next_phase(tmp_path, version):
    found = load(tmp_path, indicated(observations(version), 1, "G02", 1, blank=True))
    assert raised(found) == {(2, "G02"): 1}


@both_versions
def test_a_record_of_slips_flags_its_phases(tmp_path, version):
    epoch = epoch3 if version >= 3 else epoch2
    first, second, third = epochs(version)
    slips = epoch(15, {"G02": (None, 0.0, None, None), "G11": (None, -3.0, None, None)}, flag=6)
    found = load(tmp_path, header(version) + first + second + slips + third)
    assert (raised(found), values(found), found.warnings) == ({(1, "G11"): 1}, CLEAN, ())


def test_a_power_failure_loses_every_lock(tmp_path):
    found = load(tmp_path, header() + epoch3(0, ROWS[0]) + epoch3(15, ROWS[1], flag=1))
    assert raised(found) == {(1, "G02"): 1, (1, "G11"): 1}


def test_a_wavelength_factor_of_two_is_a_half_cycle_unless_the_indicator_reverses_it(tmp_path):
    factors = labelled("     1     1", "WAVELENGTH FACT L1/2")
    factors += labelled("     2     1     2   G 9   G11", "WAVELENGTH FACT L1/2")
    found = load(tmp_path, indicated(observations(2.11, extra=factors), 1, "G11", 2))
    assert raised(found) == {(0, "G11"): 2, (2, "G11"): 2}


@both_versions
@pytest.mark.parametrize(("flag", "moved"), [(2, True), (3, True), (4, False), (5, False)])
@pytest.mark.parametrize("lines", ["", labelled("SITE", "MARKER NAME")])
def test_events_that_move_the_antenna_start_a_new_site(tmp_path, version, flag, moved, lines):
    first, second, third = epochs(version)
    text = header(version) + first + event(version, flag, lines) + second + third
    log = load(tmp_path, text).observations
    assert [str(iso(time)) for time in log.new_sites_ns] == [TIMES[1]] * moved


def test_the_antenna_has_its_serial_number(tmp_path):
    extra = labelled(f"{'CR52 0017':20}ASH701945E_M    SCIS", "ANT # / TYPE")
    station = load(tmp_path, observations(extra=extra)).observations.station
    assert (station.antenna_serial, station.antenna) == ("CR52 0017", "ASH701945E_M    SCIS")
