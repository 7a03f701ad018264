"""What a client asks of a position: what it rests on and allows for, and how it was checked."""

from collections.abc import Iterator
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from gnsspos.output.points.stays import stay_numbers
from gnsspos.output.quality import solved
from gnsspos.output.reports.estimates import inside_95
from gnsspos.output.reports.facts import Fact, Summary
from gnsspos.output.text import counted
from gnsspos.tables.results import Result
from gnsspos.tables.rows import Reason

# The effects that a run may have or lack, by their names in `Rows` and `Phases`.
_EFFECTS = {
    "relativity": "relativity",
    "solid_tide": "solid Earth tides",
    "ocean_loading": "ocean loading",
    "pole_tide": "the pole tide",
    "receiver_antenna": "the receiver antenna's calibration",
    "satellite_antenna": "the satellite antennas' offsets",
    "wind_up": "phase wind-up",
}
_NEVER = ("atmospheric loading", "the ionosphere's higher orders")
_PRODUCTS = ("orbits", "clocks", "biases", "antennas", "ionosphere")
_MOST_PRODUCTS = 6
_MOST_LOST = 0.1  # of epochs or observations


class Check(NamedTuple):
    """A test of the solution, with what was found."""

    passed: bool
    finding: str

    def as_fact(self) -> Fact:
        """The verdict as a label."""
        return "Passed" if self.passed else "FAILED", self.finding


def basis_facts(result: Result, summary: Summary) -> Iterator[Fact]:
    """The products, and the effects that were modelled and that were not."""
    yield "Products", _products(result)
    yield "Ionosphere", _ionosphere(result)
    rows, has_phase = result.rows, summary["phase"] != "off"
    effects = {**rows.effects_m, **(rows.phases.effects_m if rows.phases and has_phase else {})}
    applied = {name for name in _EFFECTS if np.nan_to_num(effects.get(name, 0.0)).any()}
    if summary["antenna_calibrated"]:  # even by offsets of zero
        applied.add("receiver_antenna")
    # Broadcast and corrected orbits are those of the antennas, and only a phase winds up.
    of_antennas = rows.orbits == "broadcast" or bool(rows.correction_services)
    needless = {"satellite_antenna": of_antennas, "wind_up": not has_phase}
    lacking = [
        text for name, text in _EFFECTS.items() if name not in applied and not needless.get(name)
    ]
    how = "by a standard atmosphere" if summary["zenith_delay_m"] is None else "estimated"
    modelled = [
        f"the troposphere ({how})",
        *(_EFFECTS[name] for name in _EFFECTS if name in applied),
    ]
    yield "Modelled", ", ".join(modelled)
    yield "Not modelled", ", ".join([*lacking, *_NEVER])


def checks(result: Result, summary: Summary) -> Iterator[Check]:
    """Those that apply to this run."""
    doubtful, count = summary["status"].get("doubtful", 0), summary["solved"]
    yield Check(
        not doubtful,
        f"the data contradict the stated uncertainty at {f'{doubtful:,}' if doubtful else 'none'} "
        f"of {counted(count, 'epoch')}",
    )
    share = count / summary["epochs"]
    yield Check(share >= 1 - _MOST_LOST, f"{share:.1%} of the epochs were solved (at least 90%)")
    used, deleted = (summary["observations"].get(reason, 0) for reason in ("used", "outlier"))
    if result.options.reject:
        share = deleted / max(used + deleted, 1)
        yield Check(share <= _MOST_LOST, f"{share:.1%} of the ranges were outliers (at most 10%)")
    yield from _steadiness(result)
    errors = summary["reference"]
    if (
        errors
        and errors["epochs"]
        and summary["motion"] == "static"
        and not result.options.position
    ):
        side = "inside" if errors["last_inside_95"] else "outside"
        finding = f"the reference is {errors['error_3d_m']:.3f} m away, {side} the 95% region"
        yield Check(errors["last_inside_95"], finding)


def _steadiness(result: Result) -> Iterator[Check]:
    """The second half of a single stay should leave the point where the first half allowed."""
    track, options = result.track, result.options
    known = np.flatnonzero(solved(track))
    stay = stay_numbers(result, track)[known]
    is_one_run = not (options.position or options.restart or options.window)
    path, covariance = track.ecef_m, track.covariance_m2
    if track.forward_ecef_m is not None and track.forward_covariance_m2 is not None:
        path, covariance = track.forward_ecef_m, track.forward_covariance_m2
    elif options.smooth:
        return
    if len(known) > 1 and is_one_run and stay[0] > 0 and (stay == stay[0]).all():
        half = known[(len(known) - 1) // 2]
        move = path[known[-1]] - path[half]
        if np.isfinite(move).all():
            is_inside = bool(inside_95(move[None], covariance[half][None])[0])
            yield Check(
                is_inside,
                f"the second half of the log moved the point {np.linalg.norm(move):.3f} m, "
                f"{'inside' if is_inside else 'outside'} the first half's 95% region",
            )


def _products(result: Result) -> str:
    rows = result.rows
    best = "corrected" if rows.correction_services else "precise"
    origin = {"mixed": f"{best}, with broadcast ones for some satellites"}.get(
        rows.orbits, rows.orbits
    )
    text = f"Orbits and clocks: {origin}" + f" ({rows.clock_centre})" * bool(rows.clock_centre)
    names = list(dict.fromkeys(PurePath(f.name).name for f in result.inputs if f.kind in _PRODUCTS))
    if len(names) > _MOST_PRODUCTS:
        names[_MOST_PRODUCTS - 1 :] = [f"{len(names) - _MOST_PRODUCTS + 1} more"]
    return f"{text}. Files: {', '.join(names)}" if names else text


def _ionosphere(result: Result) -> str:
    rows, used = result.rows, result.verdicts.reason == Reason.USED
    models = {"broadcast": "the broadcast model", "map": "a map of it", "none": "no model"}
    model = models.get(rows.ionosphere_model, rows.ionosphere_model)
    has_two = np.isfinite(rows.misclosure_m[used, 1])
    if not has_two.any() or result.options.ionosphere in ("broadcast", "map"):
        return f"one frequency, with {model}"
    if (share := round(100 * has_two.mean())) == 100:
        return "measured on two frequencies"
    return f"measured on two frequencies for {share}% of the ranges; the rest have {model}"
