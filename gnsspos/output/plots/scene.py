"""What a kind of plot is given, and what it gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import PurePath
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from gnsspos.arrays import Floats
from gnsspos.errors import GnssposError, OptionError
from gnsspos.geodesy.timescales import iso
from gnsspos.output.plots.style import series_colour
from gnsspos.output.quality import solved
from gnsspos.output.reference_errors import errors_enu
from gnsspos.output.reports.command_line import flag
from gnsspos.output.text import site_name
from gnsspos.readers.references.truth import HEADER_LABEL, read_reference
from gnsspos.tables.results import Reference, Result
from gnsspos.tables.rows import Reason

Key = tuple[str, Artist]

_SAME_SITE_M = 1000.0


@dataclass(frozen=True)
class Run:
    """One solution, as a plot shows it. A lone one has no label."""

    result: Result
    label: str
    colour: str

    @property
    def final_ecef_m(self) -> Floats:
        """The last solved position."""
        track = self.result.track
        if not solved(track).any():
            raise GnssposError(
                f"{self.label or site_name(self.result)} has no solved epoch to plot. "
                "The satellites plot shows what became of its observations."
            )
        return np.asarray(track.ecef_m[solved(track)][-1])

    def errors(self, reference: Reference) -> Floats:
        """East, north and up from a reference that covers some of the run."""
        errors = errors_enu(self.result.track, reference)
        if reference.time_ns is not None and np.isnan(errors).all():
            ours, theirs = iso(self.result.track.time_ns[[0, -1]]), iso(reference.time_ns[[0, -1]])
            raise GnssposError(
                f"{reference.label} covers {' to '.join(theirs)}, and meets no solved epoch of "
                f"{' to '.join(ours)}. Give that log's trajectory, in GPS time."
            )
        return errors

    def named(self, text: str) -> str:
        """A legend entry about this run."""
        return f"{self.label}: {text}" if self.label else text


@dataclass(frozen=True)
class Scene:
    """The runs of one plot, and how they are to be shown."""

    runs: Sequence[Run]
    threshold_m: float
    log_time: bool

    @property
    def subject(self) -> str:
        """What a title starts with."""
        names = ", ".join(dict.fromkeys(site_name(run.result) for run in self.runs))
        label = self.runs[0].label if len(self.runs) == 1 else ""
        label = label.removeprefix(names).lstrip(", ")
        return f"{names} ({label})" if label else names

    @property
    def references(self) -> list[Reference] | None:
        """Each run's reference, if every run has one."""
        known = [run.result.reference for run in self.runs if run.result.reference]
        return known if len(known) == len(self.runs) else None

    def apart(self) -> list["Scene"]:
        """A scene for each run."""
        return [replace(self, runs=[run]) for run in self.runs]


@dataclass(frozen=True)
class Caption:
    """A plot's title and legend, in plain text."""

    title: str
    keys: Sequence[Key] = ()


@dataclass(frozen=True)
class Kind:
    """A kind of plot."""

    draw: Callable[[Sequence[Axes], Scene], Caption]
    lay_out: Callable[[FigureBase, Scene], Sequence[Axes]]
    height_in: Callable[[Scene], float]
    panels: int
    """How many Axes a caller gives."""
    overlays: bool
    """Whether several runs share the axes, or else stand side by side."""


def make_scene(
    results: Result | Sequence[Result],
    reference: Any,
    labels: Sequence[str] | None,
    threshold_m: float,
    log_time: bool,
) -> Scene:
    """Label and colour the results, and settle their references."""
    results = list(results) if isinstance(results, list | tuple) else [results]  # type: ignore[list-item]
    if not results or not all(isinstance(result, Result) for result in results):
        raise OptionError("give one solution or a list of them; `gnsspos.load` reads a .nc file.")
    labels = [labels] if isinstance(labels, str) else labels or differences(results)
    if len(labels) != len(results):
        raise OptionError(f"there are {len(labels)} labels for {len(results)} solutions.")
    runs = [
        Run(result, str(label), series_colour(place))
        for place, (result, label) in enumerate(
            zip(with_references(results, reference), labels, strict=True)
        )
    ]
    return Scene(runs, threshold_m, log_time)


def with_references(results: Sequence[Result], reference: Any) -> list[Result]:
    """The results with this reference; without one, with their own or a neighbour's."""
    if reference is not None:
        return [replace(r, reference=read_reference(reference, r.station)) for r in results]
    lent = [
        next((r.reference for r in results if r.reference and _same_site(r, result)), None)
        for result in results
    ]
    return [
        replace(r, reference=r.reference or other) for r, other in zip(results, lent, strict=True)
    ]


def differences(results: Sequence[Result], names: Sequence[str] = ()) -> list[str]:
    """For each result, how it differs from the others; failing that, its name or number."""
    traits = [_traits(result) for result in results]
    varying = [name for name in traits[0] if len({each[name] for each in traits}) > 1]
    labels = [", ".join(each[name] for name in varying if each[name]) for each in traits]
    if len(results) == 1 or (len(set(labels)) == len(labels) and all(labels)):
        return labels
    names = names or [f"solution {place + 1}" for place in range(len(results))]
    return [
        f"{name} ({label})" if label else name for name, label in zip(names, labels, strict=True)
    ]


def reference_name(references: Sequence[Reference]) -> str:
    """How a title speaks of the truth."""
    if len({reference.label for reference in references}) > 1:
        return "each one's reference"
    label = references[0].label
    if references[0].time_ns is not None:
        return f"the trajectory {PurePath(label).name}"
    return label if label[:1].isalpha() else "the reference point"


def truth_name(reference: Reference) -> str:
    """How a legend speaks of it. A header's position is often a metre off, and so no truth."""
    return "header" if reference.label == HEADER_LABEL else "truth"


def _traits(result: Result) -> dict[str, str]:
    values = {field.name: getattr(result.options, field.name) for field in fields(result.options)}
    values |= {"motion": result.motion, "clock": result.clock}
    dropped = np.count_nonzero(result.verdicts.reason == Reason.DROPPED)
    return {
        "site": site_name(result),
        "day": "" if result.options.start else str(iso(result.track.time_ns[0]))[:10],
        **{name: flag(name, value) for name, value in values.items()},
        "orbits": f"{result.rows.orbits} orbits",
        "dropped": f"{dropped:,} dropped" if dropped else "none dropped",
    }


def _same_site(one: Result, other: Result) -> bool:
    ends = [result.track.ecef_m[solved(result.track)][-1:] for result in (one, other)]
    return all(map(len, ends)) and bool(np.linalg.norm(ends[0] - ends[1]) < _SAME_SITE_M)
