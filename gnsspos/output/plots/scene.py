"""What a kind of plot is given, and what it gives back."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from gnsspos.arrays import Floats, Ints
from gnsspos.errors import GnssposError, OptionError
from gnsspos.geodesy.satellites import satellite_id, satellite_name
from gnsspos.geodesy.timescales import SECOND_NS, iso
from gnsspos.output.plots.labels import differences
from gnsspos.output.plots.style import GREY, series_colour
from gnsspos.output.quality import solved
from gnsspos.output.reference_errors import errors_enu, usual_step_ns
from gnsspos.output.text import site_name
from gnsspos.readers.references.truth import read_reference, read_trajectory
from gnsspos.tables.results import Reference, Result, Status, Track

Key = tuple[str, Artist]
Source = Result | Reference
"""A solution, or another program's trajectory to lay beside it."""

_SAME_SITE_M = 1000.0


@dataclass(frozen=True)
class Run:
    """One solution or trajectory, as a plot shows it. A lone one has no label."""

    track: Track
    result: Result
    """The solution; for another program's trajectory, the one that it is laid beside."""
    label: str
    colour: str
    is_forward: bool = False
    """Whether the track is a smoothed solution's forward run."""

    @property
    def foreign(self) -> bool:
        """Whether it is another program's, and so has positions and nothing else."""
        return self.track is not self.result.track

    @property
    def static(self) -> bool:
        """Whether its epochs are one estimate on its way, and not a sample."""
        return self.result.motion == "static" and not self.foreign

    @property
    def flat(self) -> bool:
        """Whether it was smoothed to one point, and so cannot show how it converged."""
        return self.static and self.result.options.smooth and not self.is_forward

    def forward(self) -> "Run":
        """With the forward run in place of a flat track, if that was kept."""
        track = self.track
        if not self.flat or track.forward_ecef_m is None or track.forward_covariance_m2 is None:
            return self
        track = replace(
            track,
            ecef_m=track.forward_ecef_m,
            covariance_m2=track.forward_covariance_m2,
            n_fixed=track.forward_n_fixed,
            bounds_m=None,  # they are the smoothed estimate's
        )
        return replace(self, track=track, result=replace(self.result, track=track), is_forward=True)

    @property
    def final_ecef_m(self) -> Floats:
        """The solution's last position."""
        track = self.result.track
        if not solved(track).any():
            raise GnssposError(
                f"{self.label or site_name(self.result)} has no solved epoch to plot. "
                "The satellites plot shows what became of its observations."
            )
        return np.asarray(track.ecef_m[solved(track)][-1])

    def errors(self, reference: Reference) -> Floats:
        """East, north and up from a reference that covers some of the run."""
        errors = errors_enu(self.track, reference)
        if reference.time_ns is not None and np.isnan(errors).all():
            ours, theirs = iso(self.track.time_ns[[0, -1]]), iso(reference.time_ns[[0, -1]])
            whose = f"{self.label}, " if self.label else ""
            raise GnssposError(
                f"{reference.label} covers {' to '.join(theirs)}, and meets no solved epoch of "
                f"{whose}{' to '.join(ours)}. Give that log's trajectory, in GPS time."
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
    satellites: tuple[str, ...]
    """Those to pick out."""
    width_in: float
    error_scale: str = "auto"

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

    @property
    def colour(self) -> str:
        """That of a legend entry which speaks for all the runs."""
        return self.runs[0].colour if len(self.runs) == 1 else GREY

    @property
    def ends_ns(self) -> Ints:
        """Each run's first and last time."""
        return np.concatenate([run.track.time_ns[[0, -1]] for run in self.runs])

    @property
    def step_s(self) -> float:
        """The shortest of the runs' sampling intervals."""
        return min(usual_step_ns(run.track.time_ns) for run in self.runs) / SECOND_NS

    def picked(self, satellite: Ints, what: str) -> list[int]:
        """The numbers of the satellites to pick out, which must be among these."""
        present = list(map(satellite_name, np.flatnonzero(np.bincount(satellite)).tolist()))
        if absent := [name for name in self.satellites if name not in present]:
            raise OptionError(
                f"there are no {what} of {', '.join(absent)}. Choose from {', '.join(present)}."
            )
        return [satellite_id(name) for name in self.satellites]

    def forward(self) -> "Scene":
        """With each run as its data came in."""
        return replace(self, runs=[run.forward() for run in self.runs])

    def is_logarithmic(self, needed: bool) -> bool:
        """Whether the errors' axis is, given whether the data need it."""
        return needed if self.error_scale == "auto" else self.error_scale == "log"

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


def stacked(panels: int) -> Callable[[FigureBase, Scene], Sequence[Axes]]:
    """A `Kind`'s layout of equal panels, one above another, that share their x axis."""
    return lambda figure, _: list(figure.subplots(panels, sharex=True, squeeze=False).flat)


def gather(given: Any, reference: Any) -> list[Source]:
    """Solutions with their references settled, and the trajectories of any paths among them."""
    given = list(given) if isinstance(given, list | tuple) else [given]
    results = [each for each in given if isinstance(each, Result)]
    paths = [os.fspath(each) for each in given if isinstance(each, str | os.PathLike)]
    odd = not all(isinstance(each, Result | Reference | str | os.PathLike) for each in given)
    if odd or not results or any(PurePath(path).suffix.lower() == ".nc" for path in paths):
        raise OptionError(
            "give a solution, or a list of solutions and of trajectory files to lay beside them; "
            "`gnsspos.load` reads a .nc file."
        )
    near_ns = int(results[0].track.time_ns[0])
    results = _with_references(results, reference)
    return [
        results.pop(0) if isinstance(each, Result) else _trajectory(each, near_ns) for each in given
    ]


def make_runs(sources: Sequence[Source], labels: Sequence[str] | None) -> list[Run]:
    """Label and colour them. A trajectory goes with the first solution."""
    labels = [labels] if isinstance(labels, str) else labels or differences(sources)
    if len(labels) != len(sources):
        raise OptionError(f"there are {len(labels)} labels for {len(sources)} solutions.")
    first = next(source for source in sources if isinstance(source, Result))
    return [
        Run(source.track, source, str(label), series_colour(place))
        if isinstance(source, Result)
        else Run(_bare_track(source), first, str(label), series_colour(place))
        for place, (source, label) in enumerate(zip(sources, labels, strict=True))
    ]


def _trajectory(source: Any, near_ns: int) -> Reference:
    if isinstance(source, Reference):
        return source
    try:
        return read_trajectory(os.fspath(source), near_ns)
    except GnssposError as error:
        raise GnssposError(f"what is no solution is read as a trajectory: {error}") from None


def _bare_track(path: Reference) -> Track:
    if path.time_ns is None:
        raise OptionError(f"{path.label} is a point, not a trajectory. Give it as the reference.")
    count = len(path.time_ns)
    unknown, none = np.full(count, np.nan), np.zeros(count, int)
    covariance = np.full((count, 3, 3), np.nan)
    status = np.full(count, Status.OK)
    return Track(
        path.time_ns, status, path.ecef_m, covariance, unknown, unknown, none, none, unknown
    )


def _with_references(results: Sequence[Result], reference: Any) -> list[Result]:
    """The results with this reference; without one, with their own or a neighbour's."""
    if reference is not None:
        return [
            replace(r, reference=read_reference(reference, r.station, int(r.track.time_ns[0])))
            for r in results
        ]
    lent = [
        next((r.reference for r in results if r.reference and _same_site(r, result)), None)
        for result in results
    ]
    return [
        replace(r, reference=r.reference or other) for r, other in zip(results, lent, strict=True)
    ]


def _same_site(one: Result, other: Result) -> bool:
    ends = [result.track.ecef_m[solved(result.track)][-1:] for result in (one, other)]
    return all(map(len, ends)) and bool(np.linalg.norm(ends[0] - ends[1]) < _SAME_SITE_M)
