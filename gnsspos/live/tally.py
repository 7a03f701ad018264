"""The summary of a stream, from counts that do not grow: the keys are those of `solve`."""

from collections import Counter, deque
from dataclasses import replace
from typing import Any

import numpy as np

from gnsspos.geodesy.satellites import satellite_name
from gnsspos.geodesy.timescales import SECOND_NS, iso
from gnsspos.live.radius import radius_95_m
from gnsspos.output.columns import covariance_enu
from gnsspos.output.quality import Grade, grades, solved
from gnsspos.output.reference_errors import errors_enu
from gnsspos.output.reports import estimates, facts
from gnsspos.output.reports.summary import plain, summarise
from gnsspos.output.text import brief_times, counted, labelled, site_name
from gnsspos.tables.results import Result, Status
from gnsspos.tables.rows import Reason
from gnsspos.tables.slicing import cut, cut_rows

_MOST_SPANS = 1000
_ERRORS_M = np.geomspace(1e-4, 1e7, 5000)  # a histogram, in steps of 0.5%


def epochs_of(result: Result, epochs: slice) -> Result:
    """Some consecutive epochs of a result."""
    if epochs.stop - epochs.start == len(result.track.time_ns):
        return result
    rows = slice(*result.rows.epoch.searchsorted([epochs.start, epochs.stop]).tolist())
    track, verdicts = cut(result.track, epochs), cut(result.verdicts, rows)
    return replace(result, rows=cut_rows(result.rows, epochs), track=track, verdicts=verdicts)


class Tally:
    """It keeps the last epoch, and the last one that was solved."""

    def __init__(self) -> None:
        self.last: Result | None = None
        self.last_solved: Result | None = None
        self.first_ns = self._since_ns = self._fixed_ns = self._in_run = self._solved_in_run = 0
        self._counts: dict[Any, Counter[int]] = {own: Counter() for own in (Status, Reason, Grade)}
        self._satellites: set[int] = set()
        self._spans: deque[dict[str, Any]] = deque(maxlen=_MOST_SPANS)
        self._horizontal = np.zeros(len(_ERRORS_M) + 1, np.int64)
        self._squares_m2, self._inside = np.zeros(3), 0

    @property
    def epochs(self) -> int:
        """Solved or not."""
        return self._counts[Status].total()

    @property
    def solved(self) -> int:
        """The epochs that have a position."""
        return self._counts[Grade].total()

    def add(self, result: Result, since_ns: int | None) -> None:
        """Some epochs of the run of the filter that began at `since_ns`."""
        track, reason, count = result.track, result.verdicts.reason, len(result.track.time_ns)
        known, grade = np.flatnonzero(solved(track)), grades(track)
        self.first_ns = self.first_ns or int(track.time_ns[0])
        if len(known) and since_ns != self._since_ns:
            self._spans.extend(self._span())
            self._since_ns, self._in_run, self._solved_in_run = since_ns or 0, 0, 0
        if since_ns == self._since_ns:
            self._in_run += count
        for kind, codes in (Status, track.status), (Reason, reason), (Grade, grade[known]):
            self._counts[kind].update(dict(enumerate(np.bincount(codes).tolist())))
        self._satellites.update(result.rows.satellite[reason == Reason.USED].tolist())
        if not self._fixed_ns and len(fixed_ns := track.time_ns[grade == Grade.FIXED]):
            self._fixed_ns = int(fixed_ns[0])
        self.last = epochs_of(result, slice(count - 1, count))
        if len(known):
            self._solved_in_run += len(known)
            self.last_solved = epochs_of(result, slice(int(known[-1]), int(known[-1]) + 1))
        if result.reference:
            errors = errors_enu(track, result.reference)
            compared = np.isfinite(errors).all(axis=1)
            errors, covariance = errors[compared], covariance_enu(track)[compared]
            self._squares_m2 += np.sum(errors**2, axis=0)
            self._inside += int(estimates.inside_95(errors, covariance).sum())
            np.add.at(self._horizontal, _ERRORS_M.searchsorted(np.hypot(*errors.T[:2])), 1)

    def summary(self, result: Result) -> dict[str, Any]:
        """`result` is one epoch that stands for the run, with all of its warnings."""
        summary, any_solved = summarise(result), self.last_solved is not None
        counts = {
            kind: {own.label: tally[own] for own in kind if tally[own] or not own or kind is Grade}
            for kind, tally in self._counts.items()
        }
        summary |= {
            "first": str(iso(self.first_ns)) if self.last else None,
            "last": str(iso(self.last.track.time_ns[0])) if self.last else None,
            "epochs": self.epochs,
            "solved": self.solved,
            "status": counts[Status],
            "observations": counts[Reason],
            "phase_epochs": counts[Grade],
            "first_fix_s": (self._fixed_ns - self.first_ns) / SECOND_NS if self._fixed_ns else None,
            "satellites": [satellite_name(one) for one in sorted(self._satellites)],
            "jumps": None,  # finding them takes the whole log
            "radius_95_m": plain(radius_95_m(result.track.covariance_m2[0])),
        }
        if any_solved:
            summary["estimate"] |= {"first": str(iso(self._since_ns)), "epochs": self._in_run}
        if result.options.restart:
            summary["spans"] = [*self._spans, *self._span()]
        if summary["reference"] and (count := int(self._horizontal.sum())):
            places = np.cumsum(self._horizontal).searchsorted([0.5 * count, 0.95 * count])
            median_m, most_m = _ERRORS_M.take(places, mode="clip").tolist()
            last = dict.fromkeys(["error_enu_m", "error_3d_m", "last_inside_95"])
            summary["reference"] = last | summary["reference"] | {
                "epochs": count,
                "rms_enu_m": np.sqrt(self._squares_m2 / count).tolist(),
                "rms_3d_m": float(np.sqrt(self._squares_m2.sum() / count)),
                "horizontal_50_m": median_m,
                "horizontal_95_m": most_m,
                "inside_95": self._inside / count,
            }  # fmt: skip
        return summary

    def _span(self) -> list[dict[str, Any]]:
        if not (self.last_solved and self.last_solved.options.restart):
            return []
        extent = {"first": iso(self._since_ns), "epochs": self._in_run}
        own = estimates.spans(self.last_solved)[0] | extent | {"solved": self._solved_in_run}
        return [plain(own)]


def summary_text(summary: dict[str, Any], result: Result | None) -> str:
    """The lines that `solve` prints, and the radius."""
    lines = [("Station", site_name(result))] if result else []
    lines += facts.position_facts(summary)
    if result and summary["ecef_m"]:
        from gnsspos.output.reports.point_facts import crs_facts

        radius = f"{summary['radius_95_m']:.{facts.decimals(summary)}f} m in 3D"
        errors = summary["reference"]
        if errors and errors["epochs"] and errors["error_3d_m"] is None:  # it has run out
            summary = summary | {"motion": summary["motion"].replace("static", "at rest")}
        lines += [("95% radius", radius), *crs_facts(summary, facts.decimals(summary))]
        estimate, is_held = summary["estimate"], result.options.position
        own = {"Estimate": f"from {counted(estimate['epochs'], 'epoch')} since {estimate['first']}"}
        for label, text in (*facts.meaning_facts(summary), *facts.model_facts(summary)):
            when = "at the last epoch, " * (label == "Corrections")
            lines.append((label, when + (text if is_held else own.get(label, text))))
    if summary["epochs"]:
        lines += [facts.epochs_fact(summary), facts.observations_fact(summary)]
    lines += [("Note", note) for note in summary["notes"]]
    return labelled((label, brief_times(text)) for label, text in lines)
