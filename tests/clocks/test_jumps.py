import numpy as np
import pytest

from gnsspos.clocks.jumps import find_steps
from gnsspos.clocks.models import PRESETS, White, draw_clock
from gnsspos.geodesy.constants import MILLISECOND_M
from gnsspos.tables.results import Track

TIME_S = np.arange(600) * 30.0


def steps_of(clock_m, time_s=TIME_S, declared=(), height_m=0.0):
    n = len(time_s)
    noisy = clock_m + np.random.default_rng(0).standard_normal(n)
    blank = np.zeros(n)
    time_ns = np.rint(time_s * 1e9).astype(np.int64)
    ecef_m = np.column_stack([blank, 20 * time_s, blank + height_m])
    track = Track(time_ns, blank, ecef_m, blank, noisy, np.ones(n), blank, blank, blank)
    return find_steps(track, np.isin(np.arange(n), declared))


def listed(steps):
    return [(round(j.time_ns / 30e9), j.kind, round(j.size_s * 1e3, 3)) for j in steps.jumps]


def free_clock(rate_mps, time_s=TIME_S):
    return draw_clock(PRESETS["tcxo"], time_s, np.random.default_rng(2))[:, 0] + rate_mps * time_s


@pytest.mark.parametrize("rate_mps", [-220.0, 3000.0, 4400.0])
def test_every_step_of_a_sawtooth_is_found_and_taken_out(rate_mps):
    clock = free_clock(rate_mps)
    count = -np.rint(clock / MILLISECOND_M)
    # Stepping the clock by a millisecond moves the instant of sampling too.
    steps = steps_of(clock + count * (MILLISECOND_M - rate_mps / 1000))
    changes = np.flatnonzero(np.diff(count)) + 1
    assert listed(steps) == [(k, "ranges", -np.sign(rate_mps)) for k in changes]
    np.testing.assert_allclose(steps.known_m, count * (MILLISECOND_M - rate_mps / 1000), atol=20)
    assert not steps.restart.any()


@pytest.mark.parametrize(("in_ranges", "kind"), [(0, "tags"), (1, "both")])
def test_steps_in_the_tags(in_ranges, kind):
    after = np.arange(600) >= 100
    steps = steps_of(
        free_clock(400) - 3 * MILLISECOND_M * after * in_ranges, TIME_S - 0.003 * after
    )
    assert listed(steps) == [(100, kind, -3)]
    assert steps.known_m[-1] == pytest.approx(-3 * MILLISECOND_M * in_ranges, abs=2)


def test_a_step_inside_a_gap_is_found():
    keep = (TIME_S < 6000) | (TIME_S >= 7200)
    clock = free_clock(-220) + 2 * MILLISECOND_M * (TIME_S > 6500)
    assert listed(steps_of(clock[keep], TIME_S[keep])) == [(240, "ranges", 2)]


def test_unsolved_epochs_beside_a_step_are_not_given_a_clock():
    clock = MILLISECOND_M * (np.arange(600) >= 102)
    clock[100:104] = clock[300:304] = np.nan
    assert np.flatnonzero(steps_of(clock).restart).tolist() == [100, 101, 102, 103, 104]


@pytest.mark.parametrize("size_m", [60.0, 0.4 * MILLISECOND_M, MILLISECOND_M + 500])
def test_any_other_step_is_a_reset(size_m):
    steps = steps_of(size_m * (np.arange(600) >= 50))
    assert [(k, kind) for k, kind, _ in listed(steps)] == [(50, "reset")]
    assert steps.jumps[0].size_s * 299_792_458 == pytest.approx(size_m, abs=5)
    assert np.flatnonzero(steps.restart).tolist() == [50]
    assert not steps.known_m.any()


def test_a_reset_that_the_receiver_declares_is_listed():
    assert [(k, kind) for k, kind, _ in listed(steps_of(np.zeros(600), declared=[7]))] == [
        (7, "reset")
    ]


def test_a_step_that_moves_the_position_too_is_not_the_clocks():
    after = np.arange(600) >= 50
    assert steps_of(60.0 * after, height_m=25.0 * after).jumps == ()


def test_one_wild_epoch_is_no_jump():
    steps = steps_of(500.0 * (np.arange(600) == 50))
    assert steps.jumps == ()
    assert np.flatnonzero(steps.stray).tolist() == [50]


def test_noisy_clocks_gaps_and_uneven_tags_give_no_jump():
    rng = np.random.default_rng(3)
    gappy = TIME_S[rng.random(600) < 0.7]
    mixed = np.append(TIME_S[:400], 12000 + np.arange(200) * 0.05)
    for time_s in (TIME_S, gappy, mixed, np.cumsum(rng.uniform(0.9, 1.1, 600))):
        assert steps_of(free_clock(300, time_s), time_s).jumps == ()
    assert steps_of(draw_clock(White(100.0), TIME_S, rng)[:, 0]).jumps == ()


@pytest.mark.parametrize("epochs", [0, 1, 2, 3])
def test_the_shortest_logs(epochs):
    assert steps_of(200 * TIME_S[:epochs], TIME_S[:epochs]).jumps == ()


def test_a_wandering_rate_gives_no_jump_even_at_the_ends_of_a_log():
    time_s = TIME_S[:60]
    for seed in range(300):
        clock = draw_clock(PRESETS["tcxo"], time_s, np.random.default_rng(seed))[:, 0]
        assert steps_of(clock, time_s).jumps == ()
