import shutil
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace

import netCDF4
import numpy as np
import pytest
import xarray
from made_results import HOSTILE, POINT, made_result, moving_result, phase_result

from gnsspos.alerts import Alert
from gnsspos.errors import GnssposError
from gnsspos.options import Options
from gnsspos.output.netcdf.dataset import to_dataset, write
from gnsspos.output.netcdf.loading import read
from gnsspos.tables.observations import Event, Occupation, Station


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("netcdf") / "saved.nc"
    write(phase_result(moving_result()), path)
    return path


@pytest.fixture
def copy(saved, tmp_path):
    return shutil.copy(saved, tmp_path / "copy.nc")


def assert_same(one, other):
    assert type(one) is type(other)
    if is_dataclass(one):
        for field in fields(one):
            assert_same(getattr(one, field.name), getattr(other, field.name))
    elif isinstance(one, Mapping):
        assert list(one) == list(other)
        for key in one:
            assert_same(one[key], other[key])
    elif isinstance(one, np.ndarray):
        np.testing.assert_array_equal(one, other, strict=True)
    else:
        assert one == other


@pytest.mark.parametrize(
    "result",
    [
        moving_result(),
        phase_result(),
        made_result(options=Options(epoch=2010.0, velocity="SOAM")),
        made_result(options=Options(epoch=2010.0, velocity=(0.01, 0.02, 0.0))),
        made_result(1, reference=POINT, jumps=(), clock="", clock_parameters={}),
        made_result(
            track=replace(made_result().track, stay=np.ones_like(made_result().track.n_used)),
            smoothed=made_result().track,
            station=Station(
                HOSTILE + "\0\udcff",
                marker_type="HUMAN",
                occupations=(Occupation(HOSTILE, 1, 2, 1.5),),
                events=(Event(5, HOSTILE, True, (0.0, 0.5, 1.0)), Event(6)),
            ),
            clock='"own" \0',
            options=Options(restart="1h", start="2021-03-01", mask_deg=7, reject=False),
        ),
    ],
)
def test_every_field_comes_back_with_its_type(result, tmp_path):
    write(result, tmp_path / "é.nc")
    assert_same(read(tmp_path / "é.nc"), result)


def test_alerts_come_back_with_their_kinds_and_numbers(tmp_path):
    warnings = (Alert("late_tags", "They are late.", shift_s=np.float32(0.5)), "Mere words.")
    write(made_result(warnings=warnings), tmp_path / "a.nc")
    assert [alert.as_json() for alert in read(tmp_path / "a.nc").warnings] == [
        {"kind": "late_tags", "text": "They are late.", "shift_s": 0.5},
        {"kind": "other", "text": "Mere words."},
    ]


def test_xarray_opens_the_file_as_the_dataset_and_can_save_it_again(saved, tmp_path):
    with xarray.open_dataset(saved) as opened:
        xarray.testing.assert_identical(opened, to_dataset(phase_result(moving_result())))
        opened.to_netcdf(tmp_path / "again.nc")
    assert_same(read(tmp_path / "again.nc"), phase_result(moving_result()))


def test_the_dataset_is_labelled_and_is_a_copy():
    result = made_result()
    data = to_dataset(result)
    assert data.time[1] == np.datetime64("2021-03-01T00:00:30")
    assert data.ecef_m.sel(xyz="z")[0] == data.z_m[0] == result.track.ecef_m[0, 2]
    meanings = dict(zip(data.reason.flag_meanings.split(), data.reason.flag_values, strict=True))
    outlier = data.isel(observation=data.reason == meanings["outlier"])
    assert outlier.satellite.item() == "G05"
    assert outlier.observation_time == np.datetime64("2021-03-01T00:02:30")
    assert outlier.effect_troposphere_m.item() == pytest.approx(2.4 / np.sin(np.radians(60.25)))
    assert (data.lat_deg.units, data.lat_deg.standard_name) == ("degrees_north", "latitude")
    assert all("long_name" in variable.attrs for variable in data.variables.values())
    data.ecef_m[:] = 0
    assert result.track.ecef_m[0, 2] != 0


def test_fields_with_defaults_may_be_absent(copy):
    with netCDF4.Dataset(copy, "a") as file:
        file.delncattr("notes")
        file.options = '{"mask_deg": 15.0}'
    assert (read(copy).notes, read(copy).options) == ((), Options(mask_deg=15))


def put(name, place, value):
    return lambda file: file[name].__setitem__(place, value)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda file: file.setncattr("gnsspos_format_version", 99), "version 99.*Upgrade"),
        (lambda file: file.setncattr("gnsspos_format_version", "one"), "format version is"),
        (lambda file: file.delncattr("gnsspos_format_version"), "not a gnsspos solution"),
        (lambda file: file.delncattr("options"), "options is missing"),
        (lambda file: file.setncattr("options", "__import__('os')"), "options is not valid"),
        (lambda file: file.setncattr("options", '{"mask_deg": 95}'), "mask_deg is 95"),
        (lambda file: file.setncattr("station", '{"marker": 5}'), "station is not valid"),
        (lambda file: file.setncattr("motion", "flying"), "motion is 'flying'"),
        (lambda file: file.renameVariable("design", "other"), "design is missing"),
        (lambda file: file.renameDimension("code", "other"), "has the dimensions"),
        (lambda file: file["time"].setncattr("units", "days since 2000-01-01"), "time is not in"),
        (put("epoch", -1, 40), "epoch has values outside 0 to 39"),
        (put("status", 0, 77), "status has values outside"),
        (put("phase_use", 0, 9), "phase_use has values outside"),
        (put("phase_flags", 0, -1), "phase_flags has values outside"),
        (put("n_fixed", 0, 3), "fixes more satellites"),
        (put("wavelength_m", 0, 0), "wavelength is not"),
        (lambda file: file.renameVariable("wavelength_m", "other"), "wavelength_m is missing"),
        (lambda file: file.renameVariable("phase_use", "other"), "only one of phase_use"),
        (put("time", 5, 0), "times are absent or out of order"),
        (put("satellite_id", 0, 600), "observations are out of order"),
    ],
)
def test_a_file_that_another_program_changed_is_refused_with_the_cause(copy, edit, words):
    with netCDF4.Dataset(copy, "a") as file:
        edit(file)
    with pytest.raises(GnssposError, match=f"copy.nc .*{words}"):
        read(copy)


def test_a_part_cut_out_with_xarray_is_refused(saved, tmp_path):
    with xarray.open_dataset(saved) as opened:
        opened.isel(time=slice(5)).to_netcdf(tmp_path / "part.nc")
    with pytest.raises(GnssposError, match="epoch has values outside"):
        read(tmp_path / "part.nc")


def test_any_cut_or_changed_byte_is_noticed(saved, copy):
    whole, random = saved.read_bytes(), np.random.default_rng(0)
    heap = whole.index(b"GCOL")  # where damage sends HDF5 into an endless loop
    for at in [*random.integers(8, len(whole) - 16, 60), *range(heap, heap + 60), len(whole) - 1]:
        copy.write_bytes(whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1 :])
        with pytest.raises(GnssposError, match="is damaged"):
            read(copy)
    for at in (8, 30, len(whole) // 2, len(whole) - 17):
        copy.write_bytes(whole[:at])
        with pytest.raises(GnssposError, match="is damaged: it is cut short"):
            read(copy)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"time,x_m\n", "not a netCDF-4"),
        (b"CDF\x01" + bytes(28), "not a gnsspos"),
    ],
)
def test_a_foreign_file_is_named_as_such(content, words, copy):
    copy.write_bytes(content)
    with pytest.raises(GnssposError, match=words):
        read(copy)


def test_a_missing_file(tmp_path):
    with pytest.raises(GnssposError, match=r"absent\.nc: no such file"):
        read(tmp_path / "absent.nc")
