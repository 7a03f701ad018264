"""A long log is packed as it is read and modelled in pieces, and comes out as a short one does."""

from dataclasses import replace

import numpy as np
import pytest

from gnsspos import pipeline, readers, solve
from gnsspos.errors import GnssposError
from gnsspos.options import Options
from gnsspos.output.formats import csv
from gnsspos.positioning.run import run
from gnsspos.ranges.long_logs import model_in_pieces
from gnsspos.ranges.stage import model_ranges
from gnsspos.ranges.transmission import prepare
from gnsspos.readers import observation_table
from gnsspos.readers.notes import Notes
from gnsspos.readers.phase_flags import Slips
from gnsspos.simulation import Scenario, simulate
from gnsspos.tables.packed import PackedColumns
from gnsspos.tables.rows import Reason
from gnsspos.tables.slicing import arrays, cut_rows, gather_runs, join_runs


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    scenario = Scenario(products=True, duration="40min", slips=10, gap="3min", seed=2)
    return simulate(tmp_path_factory.mktemp("long"), scenario)


def assert_same(one, other):
    for name in one.__dataclass_fields__:
        mine, theirs = getattr(one, name), getattr(other, name)
        if name == "phases" and mine:
            assert_same(mine, theirs)
        elif name == "effects_m":
            assert list(mine) == list(theirs)
            for effect in mine:
                np.testing.assert_allclose(mine[effect], theirs[effect], 0, 1e-3, err_msg=effect)
        elif isinstance(mine, np.ndarray):
            assert (mine.dtype, mine.shape) == (theirs.dtype, theirs.shape)
            np.testing.assert_allclose(mine, theirs, 0, 1e-3, err_msg=name)
        else:
            assert mine == theirs


@pytest.mark.parametrize("precise", [False, True])
@pytest.mark.parametrize("options", [Options(), Options(phase="off", systems="GE", interval=60)])
def test_pieces_give_the_whole_log_s_rows(made, precise, options):
    inputs = readers.read(made.files + made.products * precise)
    whole, ranges = model_ranges(prepare(inputs, options), options, {}), prepare(inputs, options)
    rows = model_in_pieces(ranges, options, 700)
    assert_same(rows, whole)
    assert np.shares_memory(rows.design, ranges.sat_ecef)
    assert rows.reported_sigma_m.strides == (0,)


def test_a_log_may_begin_with_pieces_that_have_no_fix(made):
    def blinded(until):
        ranges = prepare(readers.read(made.files), Options())
        ranges.reason[ranges.epoch < until] = Reason.UNHEALTHY
        ranges.signals.reported_sigma_m[-1] = 2.0  # a column that was blank until then
        return ranges

    whole = model_ranges(blinded(40), Options(), {})
    assert_same(model_in_pieces(blinded(40), Options(), 500), whole)
    with pytest.raises(GnssposError, match=f"{len(whole.epoch)} unhealthy"):
        model_in_pieces(blinded(1000), Options(), 500)


@pytest.mark.parametrize("repeats", [1, 2])
def test_a_packed_table_reads_as_a_plain_one(made, monkeypatch, repeats):
    log = readers.read(made.files).observations
    later = replace(log, time_ns=log.time_ns + 10**13, columns={"C5Q": log.columns["C1C"]})

    def built():
        table = observation_table.TableBuilder()
        for piece in [log] * repeats + [later]:
            table.add(piece)
        table.slips.append(Slips("F1C", log.satellite[:1], log.time_ns[5:6]))
        return table.finish(log.station, {}, Notes(""))

    plain = built()
    monkeypatch.setattr(observation_table, "_LONG", len(log.epoch) + 1)
    packed = built()
    assert isinstance(packed.columns, PackedColumns) and list(packed.columns) == list(plain.columns)
    assert np.nansum(plain.columns["F1C"]) == np.nansum(log.columns["F1C"]) + 1
    for code, values in plain.columns.items():
        np.testing.assert_array_equal(packed.columns[code], values, strict=True)
    with pytest.raises(ValueError, match="read-only"):
        packed.columns["C1C"][0] = 0


@pytest.mark.parametrize("keywords", [{"smooth": True}, {"errors": "white"}])
def test_a_long_log_is_solved_and_saved_as_a_short_one(made, monkeypatch, tmp_path, keywords):
    short = solve(made.files, **keywords)
    monkeypatch.setattr(observation_table, "_LONG", 0)
    monkeypatch.setattr(pipeline, "_LONG_ROWS", 0)
    monkeypatch.setattr(pipeline, "_PIECE_ROWS", 2000)
    long = solve(made.files, **keywords)
    assert not long.rows.reported_sigma_m.flags.writeable
    long.save(tmp_path / "long.nc")
    assert long.warnings == short.warnings
    for (name, mine), (_, theirs) in zip(arrays(long.track), arrays(short.track), strict=True):
        np.testing.assert_allclose(mine, theirs, 1e-12, 1e-3, err_msg=name)


def test_runs_are_gathered_as_they_would_be_joined(made):
    rows = pipeline.load_rows(made.files, Options(systems="G")).rows
    parts = (slice(0, 20), "off"), (slice(20, 50), "auto")
    runs = [run(cut_rows(rows, epochs), Options(phase=phase), "static") for epochs, phase in parts]
    assert runs[0].verdicts.phase_use is None and runs[1].verdicts.phase_use is not None
    joined = join_runs(runs)
    gathered = gather_runs(iter(runs), len(joined.verdicts.reason))
    assert_same(gathered.verdicts, joined.verdicts)
    np.testing.assert_array_equal(gathered.track.ecef_m, joined.track.ecef_m)


def test_a_csv_is_the_same_in_any_pieces(made, monkeypatch):
    solution = solve(made.files, errors="white", systems="G")
    whole = csv.csv_text(solution)
    monkeypatch.setattr(csv, "_AT_ONCE", 7)
    assert csv.csv_text(solution) == whole
    assert whole.count("\n") == 1 + len(solution.track.time_ns)
