"""Each epoch comes from the data so far, however they are cut into chunks."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from made_rows import circling, made_rows, with_errors, with_phases
from shared_data import case

from gnsspos import readers
from gnsspos.options import Options
from gnsspos.positioning import engine, sweeps
from gnsspos.positioning.kalman.system import System
from gnsspos.positioning.run import run
from gnsspos.positioning.streaming import Engine
from gnsspos.ranges.stage import cut_ranges, model_ranges
from gnsspos.ranges.transmission import prepare
from gnsspos.simulation import Scenario, simulate
from gnsspos.tables.findings import Fault
from gnsspos.tables.results import PhaseUse
from gnsspos.tables.slicing import cut_rows, join_runs, thin_rows


def pushed(ranges, options, size, whole_log=None):
    """Through every stage, from the range model on."""
    stream = Engine(
        options, model=whole_log and sweeps.model_of(whole_log, options, options.motion)
    )
    count, memory = len(ranges.time_ns), {}
    chunks = (
        cut_ranges(ranges, slice(*ends)) for ends in pairwise([*range(0, count, size), count])
    )
    return join_runs([stream.push(model_ranges(chunk, options, memory)) for chunk in chunks])


def assert_same(one, other):
    for name in "ecef_m", "clock_m", "sd_clock_m", "zenith_delay_m", "velocity_mps":
        if (values := getattr(one.track, name)) is not None:
            np.testing.assert_allclose(values, getattr(other.track, name), 0, 1e-3, err_msg=name)
    np.testing.assert_allclose(one.track.covariance_m2, other.track.covariance_m2, 1e-3, 1e-7)
    for name in "status", "n_used", "n_rejected", "n_phase", "n_fixed", "stay":
        np.testing.assert_array_equal(getattr(one.track, name), getattr(other.track, name), name)
    assert [(f.fault, f.time_ns) for f in one.findings] == [
        (f.fault, f.time_ns) for f in other.findings
    ]


@pytest.mark.parametrize("motion", ["auto", "moving"])
def test_chunks_of_any_size_give_the_same_rows(motion, tmp_path):
    faults = {"hidden_slips": 8, "blunders": 20, "antenna_step_m": (1, 0, 0), "gap": "3min"}
    scenario = Scenario(products=True, systems="GE", duration="55min", seed=3, **faults)
    made, options = simulate(tmp_path, replace(scenario, fault_at="45min")), Options(motion=motion)
    ranges = prepare(readers.read(made.files + made.products), options)
    rows = model_ranges(ranges, options, {})
    whole = run(rows, options, motion)
    assert whole.track.n_fixed.any() and whole.track.n_rejected.sum() > 5
    assert np.count_nonzero(whole.verdicts.phase_use == PhaseUse.SLIP) > 5
    assert [one.fault for one in whole.findings] == [Fault.STEP] * (motion == "auto")
    for size in 1, 7, 1000:
        assert_same(pushed(ranges, options, size, rows), whole)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("car-urban", Options(end="12:46:00")),
        ("kiru", Options(end="00:45")),
        ("car-open", Options(end="06:31:00", errors="white")),
    ],
)
def test_a_stream_of_a_real_log_is_the_same_in_any_chunks(name, options):
    entry = case(name)
    inputs = readers.read([entry["obs"], *entry["nav"]])
    span = np.datetime64("1980-01-06") + inputs.observations.time_ns[[0, -1]].astype("m8[ns]")
    ranges = prepare(inputs, options := options.for_log(*map(str, span)))
    whole = pushed(ranges, options, 1000)
    assert len(whole.track.time_ns) > 50 and np.isfinite(whole.track.ecef_m).all()
    assert (whole.track.stay[-1] == 0) == (name != "kiru")
    for size in 1, 7:
        assert_same(pushed(ranges, options, size), whole)


def reflected_rows(path=circling):
    rows = with_phases(made_rows(1, 230, 1.0, path=path, doppler=True), 2, path)
    return with_errors(rows, (rows.satellite == rows.satellite[0]) & (rows.epoch > 90), 40.0)


@pytest.mark.parametrize("motion", ["moving", "static", "free"])
@pytest.mark.parametrize("stop", [1, 3, 10, 115])
def test_a_row_owes_nothing_to_later_data(motion, stop):
    rows = reflected_rows(circling if motion == "moving" else None)
    noise_m = np.random.default_rng(4).normal(0, 3.0, rows.misclosure_m.shape)
    rows = with_errors(rows, slice(None), noise_m * (rows.epoch >= stop)[:, None])
    whole, model = run(rows, Options(), motion).track, sweeps.model_of(rows, Options(), motion)
    part = sweeps.sweep(model, cut_rows(rows, slice(0, stop)), None).track
    np.testing.assert_allclose(whole.ecef_m[:stop], part.ecef_m, rtol=0, atol=1e-5)
    np.testing.assert_allclose(whole.covariance_m2[:stop], part.covariance_m2, rtol=0, atol=1e-5)


def test_a_stream_keeps_no_more_than_a_stretch():
    rows, stream = made_rows(0, 300, 1.0), Engine(Options(phase="off"))
    for first in range(0, 300, 30):
        assert len(stream.push(cut_rows(rows, slice(first, first + 30))).track.time_ns) == 30
        assert not stream._open or len(stream._open.time_ns) < 60


def test_a_stream_takes_a_constellation_that_comes_late():
    rows = with_errors(made_rows(0, 80), made_rows(0, 80).satellite > 200, 900.0)
    late = replace(rows, reason=((rows.satellite > 200) & (rows.epoch < 30)).astype(np.int8) * 4)
    stream = Engine(Options())
    found = join_runs([stream.push(thin_rows(late, np.array([k]))) for k in range(80)]).track
    whole = run(late, Options(), "static").track
    assert np.array_equal(found.n_used + found.n_rejected, whole.n_used + whole.n_rejected)
    assert found.n_used[30:].min() > found.n_used[:30].max()
    assert np.abs(found.ecef_m - whole.ecef_m).max() < 0.3


@pytest.mark.parametrize("at_once", [1, 2])
def test_fewer_checkpoints_and_other_chunks_give_the_same_smoothed_track(at_once, monkeypatch):
    rows, options = reflected_rows(), Options(smooth=True)
    every = run(rows, options, "moving").track
    monkeypatch.setattr(sweeps, "_MOST_CHECKPOINTS", 1)
    monkeypatch.setattr(engine, "AT_ONCE", at_once)
    np.testing.assert_allclose(run(rows, options, "moving").track.ecef_m, every.ecef_m, 0, 1e-6)


def test_a_stretch_is_built_again_when_the_receiver_turns_out_noisy(monkeypatch):
    rows, seen, apply = made_rows(3, 200), [], System.apply
    noise_m = np.random.default_rng(4).normal(0, 2.0, rows.misclosure_m.shape)
    rows = with_errors(rows, slice(None), noise_m * (rows.epoch > 60)[:, None])

    def checked(system, factors):
        seen.append(bool(factors.noisy.any()))
        np.testing.assert_array_equal(system.stretch.noisy, factors.noisy)
        apply(system, factors)

    monkeypatch.setattr(System, "apply", checked)
    run(rows, Options(reject=False), "static")
    assert not seen[0] and seen[-1]
