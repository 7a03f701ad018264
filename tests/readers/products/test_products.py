"""The readers of precise products: real files, their quirks, and damage."""

import gzip
import json
import re
from contextlib import suppress

import georinex
import numpy as np
import pytest
from shared_data import shared

from gnsspos.errors import GnssposError
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.satellites import satellite_id, satellite_name
from gnsspos.geodesy.timescales import SECOND_NS, from_datetime64, iso
from gnsspos.readers import Request, read
from gnsspos.readers.products import antex, bias_sinex, clock_rinex, ionex, sp3
from gnsspos.readers.text import HOLE
from gnsspos.tables.products import FOREVER_NS

METRES_PER_NS = SPEED_OF_LIGHT / 1e9


def text_of(relative):
    data = shared(relative).read_bytes()
    return gzip.decompress(data) if relative.endswith(".gz") else data


def parse(reader, data):
    parsed = reader.read(data.encode() if isinstance(data, str) else data, "file", Request())
    return parsed.product, " ".join(parsed.warnings)


def sp3_text(*lines, system="GPS"):
    first = "#dP2024  3 30  0  0  0.00000000     289 d+D   IGS20 FIT AIUB"
    return "\n".join([first, f"%c M  cc {system} ccc", *lines, "EOF\n"])


def epoch(minute):
    return f"*  2024  3 30  0 {minute:2d}  0.00000000"


def position(name, x=15000.125, clock=12.5, flags=""):
    return f"P{name}{x:14.6f}{x and -20000.25:14.6f}{x and 5000.5:14.6f}{clock:14.6f}{flags:>20}"


def test_sp3_agrees_with_georinex():
    path = shared("logs/delf-2021/igs21385.sp3")
    theirs, ours = georinex.load_sp3(path, None), read([path]).products[0]
    assert (ours.agency, ours.frame, ours.antenna_model) == ("IGS", "IGb14", "IGS14")
    np.testing.assert_array_equal(np.unique(ours.nodes["time_ns"]), from_datetime64(theirs.time))
    np.testing.assert_allclose(ours.nodes["ecef_m"], 1e3 * theirs.position.data.reshape(-1, 3))
    clocks = theirs.clock.data.ravel()
    np.testing.assert_allclose(ours.nodes["clock_s"], np.where(clocks < 9e5, clocks / 1e6, np.nan))


@pytest.mark.parametrize(
    ("relative", "epochs", "satellites", "first"),
    [
        ("formats/nav-solutions/emr08874.sp3", 96, 25, "1997-01-09T00:00:00"),
        ("formats/nav-solutions/Sta21114.sp3.gz", 97, 121, "2020-06-25T00:00:00"),
        ("formats/nav-solutions/USNO1.txt", 1, 1, "1994-07-14T20:59:00"),
        ("formats/nav-solutions/example2.txt", 1, 2, "2017-03-11T00:00:00"),
        ("formats/nav-solutions/COD20352.CLK", 9, 52, "2019-01-08T00:00:00"),
        ("formats/nav-solutions/CKMG0080.09I.gz", 13, 0, "2009-01-08T00:00:15"),
    ],
)
def test_public_files_of_each_version(relative, epochs, satellites, first):
    inputs = read([shared(relative)])
    facts = inputs.products[0].describe()
    assert (facts["epochs"], len(facts["satellites"]), facts["first"]) == (
        epochs,
        satellites,
        first,
    )
    assert not inputs.warnings


def test_sp3_marks_for_no_data_missing_rows_and_flags():
    lines = [epoch(0), position("G01", x=0), position("G02", clock=999999.999999), position("L51")]
    lines += [epoch(5), position("E36", flags="EP  MP"), "VE36 1 2 3", "EP 1 2 3"]
    product, warnings = parse(sp3, sp3_text(*lines))
    nodes = product.nodes
    assert [satellite_name(s) for s in nodes["satellite"]] == ["G01", "G02", "E36"]
    assert np.isnan(nodes["ecef_m"][:, 0]).tolist() == [True, False, False]
    assert np.isnan(nodes["clock_s"]).tolist() == [False, True, False]
    assert nodes[["predicted", "manoeuvre", "clock_event"]].tolist()[1:] == [
        (False,) * 3,
        (True,) * 3,
    ]
    assert nodes["ecef_m"][2].tolist() == [15000125, -20000250, 5000500]
    assert not warnings


@pytest.mark.parametrize(
    ("system", "seconds"), [("UTC", 18), ("BDT", 14), ("TAI", -19), ("ccc", 0)]
)
def test_sp3_time_systems(system, seconds):
    product, _ = parse(sp3, sp3_text(epoch(0), position("G01"), system=system))
    assert product.nodes["time_ns"] == from_datetime64("2024-03-30") + seconds * SECOND_NS


@pytest.mark.parametrize("lost", [[], ["*  2024 13 30  0  5  0.00000000"], ["> lost"]])
def test_sp3_records_after_a_lost_epoch_line_are_not_given_the_epoch_before(lost):
    lines = [epoch(0), position("G01"), *lost, position("G01", 16000), position("G02", 16000)]
    product, warnings = parse(sp3, sp3_text(*lines, epoch(10), position("G02")))
    assert product.nodes["ecef_m"][:, 0].tolist() == [15000125, 15000125]
    assert "no readable epoch is skipped (the first of 2)" in warnings


@pytest.mark.parametrize(
    "record",
    [
        "AS G16  1994 07 14 20 59 30.000000  2   -0.123456789012E-03 -0.123456789012E-09",
        "AS G16  1994  7 14 20 59 30.000000  1   -0.123456789012D-03",
        "AS G16       1994 07 14 20 59 30.000000  2   -0.123456789012E-03  -0.123456789012E-09",
        "AS G16       1994 07 14 20 59 30.000000  1   -1.234567890120e-04",
        "AS G16 1994 7 14 20 59 30.0 1 -0.123456789012E-03",
    ],
)
def test_clock_records_in_each_layout(record):
    header = text_of("formats/nav-solutions/example1.txt").decode().split("AR AREQ")[0]
    product, _ = parse(clock_rinex, header + record)
    assert product.nodes.tolist() == [
        (16, from_datetime64("1994-07-14T20:59:30"), -0.123456789012e-3)
    ]


def test_antex_offsets_and_validity():
    product, _ = parse(antex, text_of("logs/antennas/igs14_sats_only.atx.gz"))
    first, *_, last = (a for a in product.antennas if a.satellite == 1)
    assert (first.vehicle, str(iso(first.start_ns))) == ("G032", "1992-11-22T00:00:00")
    assert first.read()[0, 2].offset_m == pytest.approx((0.279, 0, 2.3195))
    assert (last.model, last.end_ns) == ("BLOCK IIF", FOREVER_NS)
    assert product.antenna_model == "IGS14"


def test_antex_names_and_comments_may_have_any_letters():
    data = SAMPLES[antex]()
    lines = "Zürich".ljust(60) + "COMMENT\n" + "Müller".ljust(60) + "METH / BY / # / DATE\n"
    product, warnings = parse(antex, data.replace(b"DAZI", b"DAZI\n" + lines.encode()))
    assert (product, warnings) == parse(antex, data)


def test_relative_calibrations_are_refused():
    with pytest.raises(GnssposError, match="absolute calibrations"):
        parse(antex, SAMPLES[antex]().replace(b"\nA     ", b"\nR     ", 1))


def test_bias_records_of_both_kinds():
    text = SAMPLES[bias_sinex]().decode("latin-1")
    differential = " DSB  E101 E11           C1C  C5Q  24:090:00000   00:000:00000   ns    -2.5E+00"
    product, _ = parse(bias_sinex, text.replace("-BIAS/SOL", f"{differential}\n-BIAS/SOL"))
    day = from_datetime64(["2024-03-30", "2024-03-31"]).tolist()
    first, last = product.biases[[0, -1]].tolist()
    assert first == (1, "", "G063", "C1C", "", *day, pytest.approx(11.111 * METRES_PER_NS))
    assert last[3:] == ("C1C", "C5Q", day[0], FOREVER_NS, pytest.approx(-2.5 * METRES_PER_NS))
    assert not any(code.startswith("L") for code in product.biases["code"])
    assert product.clock_codes[3] == ("C2I", "C6I")
    assert product.per_band_antennas


def test_ionex_values_exponents_and_biases():
    text = SAMPLES[ionex]()
    product, _ = parse(ionex, text.replace(b"  300  301  302", b"  300 9999  302", 1))
    assert np.degrees(product.latitudes[[0, -1]]) == pytest.approx([-87.5, 87.5])
    np.testing.assert_allclose(product.electrons_tecu[0, -1, :3], [30.0, np.nan, 30.2])
    assert product.p1_less_p2_m[1] == pytest.approx(-7.118 * METRES_PER_NS)
    assert satellite_id("E11") not in product.p1_less_p2_m
    exponent = b"CURRENT MAP\n" + b"    -2".ljust(60) + b"EXPONENT\n"
    product, _ = parse(ionex, text.replace(b"CURRENT MAP\n", exponent, 1))
    assert product.electrons_tecu[0, -1, 0] == 3.0


def opening(relative, end, count):
    """A real file up to the line on which `end` occurs for the `count`th time."""
    data = text_of(relative)
    found = [*re.finditer(end, data[:1_000_000])][count - 1]
    return data[: data.index(b"\n", found.end()) + 1]


SAMPLES = {
    sp3: lambda: opening("logs/delf-2021/igs21385.sp3", b"PG32", 3) + b"EOF\n",
    clock_rinex: lambda: opening("formats/nav-solutions/COD20352.CLK", b"AS R24", 2),
    antex: lambda: opening("logs/antennas/igs20_pasa_scoa_gps.atx", b"END OF ANTENNA", 4),
    bias_sinex: lambda: (
        opening("logs/kiru-2024/COD0MGXFIN_20240900000_01D_01D_OSB.BIA", b" OSB  G... G..", 40)
        + b"-BIAS/SOLUTION\n"
    ),
    ionex: lambda: opening(
        "logs/kiru-2024/COD0OPSFIN_20240900000_01D_01H_GIM.INX.gz", b"END OF TEC MAP", 2
    ),
}


def facts_of(product):
    """Each value that a product states, with what it is the value of."""
    if hasattr(product, "antennas"):
        return {
            (repr(antenna), band, centre.offset_m, centre.variations_m.tobytes())
            for antenna in product.antennas
            for band, centre in antenna.read().items()
        }
    if hasattr(product, "biases"):
        return set(product.biases.tolist())
    if hasattr(product, "electrons_tecu"):
        return {
            (t, m.tobytes()) for t, m in zip(product.time_ns, product.electrons_tecu, strict=True)
        }
    values = [name for name in ("ecef_m", "clock_s") if name in product.nodes.dtype.names]
    return {
        (node["satellite"], node["time_ns"], node[name].tobytes())
        for node in product.nodes
        for name in values
        if np.isfinite(node[name]).all()
    }


each_reader = pytest.mark.parametrize("reader", SAMPLES, ids=lambda r: r.__name__.split(".")[-1])


@each_reader
def test_a_cut_file_gives_what_is_whole_and_nothing_else(reader):
    data = SAMPLES[reader]()
    whole, kept = facts_of(parse(reader, data)[0]), 0
    ends = np.random.default_rng(1).integers(len(data) // 2, len(data) - 90, 30)
    for end in [*ends, *range(len(data) - 190, len(data) - 110, 3)]:
        with suppress(GnssposError):
            product, warnings = parse(reader, data[:end])
            assert facts_of(product) <= whole
            assert warnings or reader in (clock_rinex, antex)  # these have no mark for their end
            kept += 1
    assert kept > 25


@each_reader
def test_a_hole_or_garbage_costs_only_what_it_touches(reader):
    data, random = SAMPLES[reader](), np.random.default_rng(2)
    whole, kept = facts_of(parse(reader, data)[0]), 0
    for start in random.integers(len(data) // 2, len(data) - 200, 40):
        length = random.integers(1, 200)
        filler = HOLE if length > 64 else bytes(random.choice(list(b"x\xff?#"), length).tolist())
        with suppress(GnssposError):
            product, _ = parse(reader, data[:start] + filler + data[start + length :])
            assert facts_of(product) <= whole
            kept += len(facts_of(product)) >= len(whole) / 2
    assert kept > 30


@each_reader
def test_any_corruption_gives_a_product_or_a_message(reader):
    data, random = SAMPLES[reader](), np.random.default_rng(3)
    for _ in range(40):
        damaged = np.frombuffer(data, np.uint8).copy()
        places = random.integers(0, random.choice([2000, len(data)]), random.integers(1, 40))
        damaged[places] = random.choice(list(b"0123456789 .-+E\n\xe9"), len(places))
        try:
            json.dumps(parse(reader, damaged.tobytes())[0].describe(), allow_nan=False)
        except GnssposError as error:
            assert str(error).startswith("file")


@each_reader
@pytest.mark.parametrize(
    "save",
    [
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: data.decode("latin-1").encode("utf-16"),
        lambda data: re.sub(rb" +\n", b"\n", data).rstrip(),
        lambda data: b"\n" + data.replace(b"\n", b"  \n\n") + b"\x1a",
        gzip.compress,
    ],
)
def test_a_file_saved_another_way_reads_the_same(reader, save, tmp_path):
    data = SAMPLES[reader]()
    (tmp_path / "any.name").write_bytes(save(data))
    assert facts_of(read([tmp_path / "any.name"]).products[0]) == facts_of(parse(reader, data)[0])
