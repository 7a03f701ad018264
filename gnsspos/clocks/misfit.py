"""Tell whether a clock model was too tight, by comparing its run with the white clock's."""

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.clocks.fitting import Fit
from gnsspos.clocks.pilot import Pilot
from gnsspos.geodesy.frames import geodetic, local_axes_at
from gnsspos.tables.results import PhaseUse, Run
from gnsspos.tables.rows import Reason

# What chance or one odd stretch may cost a model that is right.
SPARE_RESTARTS = 0.005  # of the epochs
SPARE_RANGES = 0.005  # of the ranges
MOST_INNOVATION_RMS = 1.5
MOST_SLOW_SCALE = 4.0  # on the variance of the slow errors, which a fit inflates to hide a misfit
MOST_LAG = 2.0  # the clock's RMS misfit, over that which noise explains
MOST_LAG_IN_A_STRETCH = 4.0
MOST_HEIGHT_SPREAD = 2.0
MOST_BEND, HARMLESS_BEND = 2.5, 0.3  # times what is expected, and sigmas of the height
STRETCHES = 12
FEWEST_IN_A_STRETCH = 20


def symptoms(pilot: Pilot, fit: Fit | None, planned: Run) -> list[str]:
    """What shows that the model cannot follow the clock; empty if nothing does."""
    found = _losses(pilot, planned)
    if fit is not None and len(fit.innovations):
        chance = 1 + 3 / np.sqrt(2 * len(fit.innovations))
        added = (fit.scales.quick - 1) * pilot.series.white_share
        if fit.consistency > max(MOST_INNOVATION_RMS, chance):
            found.append(f"its predictions miss by {fit.consistency:,.1f} times their sigma")
        elif fit.scales.slow > MOST_SLOW_SCALE or added > MOST_INNOVATION_RMS**2 - 1:
            found.append("the clock wanders more than the model and the ranges' errors can explain")
    if len(pilot.series) and (lag_m := _lag(pilot, planned)):
        found.append(f"it holds the clock {lag_m:,.1f} m RMS from where the ranges put it")
    if pilot.series.source == "phase" and (bend := _bend(pilot, planned)):
        found.append(
            f"it moves the height by {bend:,.1f} sigmas, more than it adds to what is known"
        )
    if (spread := _height_spread(pilot, planned)) > MOST_HEIGHT_SPREAD:
        found.append(f"the height of this still receiver strays {spread:,.1f} times as far")
    return found


def warning(pilot: Pilot, name: str, planned: Run, found: list[str]) -> str:
    """The symptoms, and what they did to the position."""
    white, own = _heights(pilot, planned)
    effect = f" Heights differ from the white clock's by {_rms(own - white):,.2f} m RMS."
    cause = f"The {name} clock is too tight for this receiver: {'; '.join(found)}."
    return cause + effect if len(own) else cause


def _losses(pilot: Pilot, planned: Run) -> list[str]:
    white, found = pilot.run, []
    solved = np.isfinite(white.track.ecef_m[:, 0])
    if lost := int(np.sum(solved & np.isnan(planned.track.ecef_m[:, 0]))):
        found.append(f"it leaves {lost:,} more epochs unsolved")
    restarts = pilot.restarts_in(planned)
    if restarts > 1 + SPARE_RESTARTS * solved.sum():
        found.append(f"the ranges reject its prediction at {restarts:,} epochs, where it restarts")
    used = [
        run.verdicts.reason[solved[pilot.rows.epoch]] == Reason.USED for run in (white, planned)
    ]
    deleted = int(used[0].sum() - used[1].sum())
    # Where bad ranges abound, a clock that is right shows up more of them.
    outliers = np.sum(white.verdicts.reason == Reason.OUTLIER)
    if deleted > 2 + SPARE_RANGES * used[0].sum() + outliers / 2:
        found.append(f"it deletes {deleted:,} more ranges than the white clock")
    if white.verdicts.phase_use is not None:
        usual, own = (int(np.sum(r.verdicts.phase_use == PhaseUse.SLIP)) for r in (white, planned))
        if own - usual > 2 + SPARE_RESTARTS * solved.sum() + usual / 2:
            found.append(
                f"it takes {own - usual:,} more phases for cycle slips than the white clock"
            )
    return found


def _lag(pilot: Pilot, planned: Run) -> float:
    """The RMS distance from the measured clock, if noise cannot explain it; else zero.

    This catches a misfit that builds up too slowly for any one epoch to reject, and which the
    height takes up.
    """
    series = pilot.series
    at = np.searchsorted(pilot.rows.time_ns, series.time_ns)
    measured = series.offset_m + pilot.steps.known_m[at]
    misfit, usual = (run.track.clock_m[at] - measured for run in (planned, pilot.run))
    known = np.isfinite(misfit)
    if not known.any():
        return 0.0
    misfit = misfit[known] - np.median(usual)
    noise_m = np.hypot(usual - np.median(usual), series.noise.total_m)[known]
    count = max(min(STRETCHES, len(misfit) // FEWEST_IN_A_STRETCH), 1)
    stretches = zip(np.array_split(misfit, count), np.array_split(noise_m, count), strict=True)
    worst = max(_rms(part) / max(_rms(noise), _rms(noise_m)) for part, noise in stretches)
    too_far = _rms(misfit) > MOST_LAG * _rms(noise_m) or worst > MOST_LAG_IN_A_STRETCH
    return _rms(misfit) if too_far else 0.0


def _bend(pilot: Pilot, planned: Run) -> float:
    """The RMS change of height in sigmas, if the model cannot account for it; else zero.

    With a model that is right, the change's variance is what the model takes off the height's own
    (Hausman's test). This sees centimetres, and needs no still receiver.
    """
    tracks = pilot.run.track, planned.track
    up = local_axes_at(pilot.rows.point_ecef_m)[:, 2]
    white, own = (np.einsum("ki,kij,kj->k", up, track.covariance_m2, up) for track in tracks)
    change = np.vecdot(tracks[1].ecef_m - tracks[0].ecef_m, up)
    both, larger = np.isfinite(change), np.maximum(white, own)
    bend = _rms((change / np.sqrt(larger))[both])
    expected = _rms(np.sqrt(np.abs(white - own) / larger)[both])
    return bend if bend > np.hypot(MOST_BEND * expected, HARMLESS_BEND) else 0.0


def _height_spread(pilot: Pilot, planned: Run) -> float:
    """The heights' spread over the white clock's, where it shows their error; else zero."""
    white, own = _heights(pilot, planned)
    if pilot.motion == "static" or len(own) < FEWEST_IN_A_STRETCH or not pilot.still:
        return 0.0
    return _rms(own - white.mean()) / max(float(white.std()), 0.01)


def _heights(pilot: Pilot, planned: Run) -> Floats:
    """The white run's and the model's, at the epochs that both solve."""
    heights = geodetic(np.array([pilot.run.track.ecef_m, planned.track.ecef_m]))[2]
    return heights[:, np.isfinite(heights).all(axis=0)]


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.sum(values**2) / max(len(values), 1)))
