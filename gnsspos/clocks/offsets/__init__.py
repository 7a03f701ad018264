"""From a white-clock run to the clock series that models are fitted to.

The clock is taken afresh from the rows. The codes give it at each epoch. Where there are phases,
they give its changes, and the codes only its level. If the receiver stands still its position is
held, which frees the clock of the height's noise.
"""

from dataclasses import replace

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.clocks.jumps import Steps, with_finer_steps
from gnsspos.clocks.offsets.codes import ZENITH_SIGMA_M, Setting, code_clock
from gnsspos.clocks.offsets.levelling import levelled_series, smoothed_walk
from gnsspos.clocks.offsets.phases import LEAST_SHARE, phase_clock
from gnsspos.clocks.series import ClockSeries, Noise
from gnsspos.geodesy.constants import MILLISECOND_M
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning.white_ranges import combine
from gnsspos.tables.results import Run, Status
from gnsspos.tables.rows import Reason, Rows

ZENITH_AVERAGING_S = 900.0
FEWEST_EPOCHS = 5
# A published clock has been screened, so its small steps are its own, and count in its stability.
# Only one of 30 sigmas, which would add a third to a day's Allan variance, is taken for a reset.
_FILES_CAUTION = 5.0


def measure_clock(
    rows: Rows, ionosphere: str, white: Run, steps: Steps, still: bool
) -> tuple[ClockSeries, Steps]:
    """The clock at each epoch that has a range to spare, less its whole-millisecond steps.

    With phases, a `still` receiver's run must be static. The steps come back with those that only
    the phases show.
    """
    combined = combine(rows, ionosphere)  # with nominal variances: the noise is measured here
    track, origin = white.track, combined.origin_ecef_m
    good = _measurable(rows, combined.index, white, still) & ~steps.stray
    if not good.any():
        none = np.empty(0, np.int64)
        noise = Noise.of_codes(np.empty(0), np.empty((0, 1)), np.ones(1))
        return ClockSeries(none, np.empty(0), none, noise), steps
    position, by_phase = track.ecef_m - origin, white.verdicts.phase_use is not None
    if still and by_phase:
        position[:] = position[good][-1]
    elif still:
        position[:] = np.median(position[good], axis=0)
    no_zenith = np.zeros(len(good))
    setting = Setting(rows, white, steps, good, still, position, origin, no_zenith, ZENITH_SIGMA_M)
    if by_phase and (series := _by_phase(setting, ionosphere)):
        series, steps = with_own_steps(*with_true_sizes(series, steps, rows.time_ns), rows.time_ns)
        other = ~_on_one_scale(rows)  # where what is fitted to the series does not hold
        return series, replace(steps, restart=steps.restart | other | np.append(False, other[:-1]))
    return code_clock(setting, combined), steps


def _measurable(rows: Rows, index: Ints, white: Run, still: bool) -> Bools:
    used = index[white.verdicts.reason[index] == Reason.USED]
    enough = np.bincount(rows.epoch[used], minlength=len(rows.time_ns)) > (1 if still else 4)
    sound = np.isfinite(white.track.clock_m) & (white.track.status != Status.INCONSISTENT)
    return np.asarray(enough & sound)


def _on_one_scale(rows: Rows) -> Bools:
    """The epochs with precise clocks or those without, whichever are more: their times differ."""
    precise = rows.precise & (rows.reason == Reason.USED)
    covered = np.bincount(rows.epoch[precise], minlength=len(rows.time_ns)) > 0
    return covered if 2 * covered.sum() > len(covered) else ~covered


def _by_phase(setting: Setting, ionosphere: str) -> ClockSeries | None:
    """Free of the ionosphere, if enough satellites allow it."""
    rows, white = setting.rows, setting.white
    used = np.flatnonzero(white.verdicts.reason == Reason.USED)
    one_scale = _on_one_scale(rows)
    dual = 2 * np.isfinite(rows.misclosure_m[used, 1]).sum() > len(used)
    for way in ("free", "auto") if ionosphere == "auto" and dual else (ionosphere,):
        combined = combine(rows, way)
        good = setting.good & one_scale & _measurable(rows, combined.index, white, setting.still)
        if good.sum() < max(LEAST_SHARE * np.sum(setting.good & one_scale), FEWEST_EPOCHS):
            continue
        finer = _with_zenith(replace(setting, good=good))
        if phases := phase_clock(finer, way):
            least_m = float(np.median(white.track.sd_clock_m[good]))
            return levelled_series(phases, code_clock(finer, combined), least_m)
    return None


def with_true_sizes(series: ClockSeries, steps: Steps, all_ns: Ints) -> tuple[ClockSeries, Steps]:
    """Steps fall short of a millisecond by the clock's drift in one, unless the receiver only
    shifts what it reports. Phase shows which."""
    short_m = np.rint(steps.known_m / MILLISECOND_M) * MILLISECOND_M - steps.known_m
    shift_m, dt = short_m[np.searchsorted(all_ns, series.time_ns)], np.diff(series.time_s)
    bend, kink = (np.diff(np.diff(each) / dt) for each in (series.offset_m, shift_m))
    if np.abs(bend - kink).sum() >= np.abs(bend).sum():
        return series, steps
    whole = replace(steps, known_m=steps.known_m + short_m)
    return replace(series, offset_m=series.offset_m - shift_m), whole


def with_own_steps(series: ClockSeries, steps: Steps, all_ns: Ints) -> tuple[ClockSeries, Steps]:
    """With the resets, and without the strays, that only so quiet a series shows."""
    sd_m = np.sqrt(series.next_epoch_m2 + np.append(0, series.noise.relevelling_m2))
    caution = _FILES_CAUTION if series.source == "file" else 1.0
    steps = with_finer_steps(steps, all_ns, series.time_ns, series.offset_m, sd_m, caution)
    at = np.searchsorted(all_ns, series.time_ns)
    return replace(series, segment=steps.segment[at]).take(~steps.stray[at]), steps


def _with_zenith(setting: Setting) -> Setting:
    """With the run's troposphere, smoothed: its own jitter would pass for the clock's."""
    track, model_m, good = setting.white.track, setting.rows.zenith_delay_m, setting.good
    if track.zenith_delay_m is None or track.sd_zenith_delay_m is None or model_m is None:
        return setting
    sigma_m, dt = track.sd_zenith_delay_m[good], np.diff(track.time_ns[good]) / SECOND_NS
    usual_m, zenith_m = float(np.median(sigma_m)), np.zeros(len(good))
    # An estimate that is still converging counts for much less, since its error lasts.
    variance, walk = (sigma_m / usual_m) ** 4, dt * np.median(dt) / ZENITH_AVERAGING_S**2
    zenith_m[good] = smoothed_walk((track.zenith_delay_m - model_m)[good], variance, walk)
    return replace(setting, zenith_m=zenith_m, zenith_sigma_m=usual_m)
