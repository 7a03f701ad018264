"""Simulated clock series, for tests that need no ranges."""

import numpy as np

from gnsspos.clocks.models import GaussMarkov, draw_clock
from gnsspos.clocks.series import ClockSeries, Noise

QUICK_M, SLOW_M, SLOW_TAU_S = 0.3, 0.3, 3000.0


def series_of(time_s, offset_m, quick_m=QUICK_M, slow_m=SLOW_M, segment=None):
    """A series whose stated noise has a white part, one slow part and no atmosphere."""
    n = len(time_s)
    noise = Noise.of_codes(
        np.full(n, quick_m), np.full((n, 2), [slow_m, 0.0]), np.array([SLOW_TAU_S, 1e4])
    )
    segment = np.zeros(n, int) if segment is None else segment
    return ClockSeries(np.rint(time_s * 1e9).astype(np.int64), offset_m, segment, noise)


def measured(dynamics, time_s, seed):
    """The series that a receiver with this clock would give, and the true clock."""
    rng = np.random.default_rng(seed)
    truth = draw_clock(dynamics, time_s, rng)[:, 0] + 1e5
    if len(dynamics.prior()) > 1:
        truth += 200 * time_s
    slow = draw_clock(GaussMarkov(SLOW_M, SLOW_TAU_S), time_s, rng)[:, 0]
    return series_of(time_s, truth + slow + QUICK_M * rng.standard_normal(len(time_s))), truth
