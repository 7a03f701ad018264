"""Which of the orbit and clock files serve a log. Two centres' solutions are never interleaved."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Ints, Records
from gnsspos.estimation.order_statistics import distinct, median
from gnsspos.frozen import frozen
from gnsspos.geodesy.orbits.precise import PreciseClocks
from gnsspos.geodesy.timescales import DAY_NS, SECOND_NS
from gnsspos.ranges.messages import Log, joined
from gnsspos.tables.products import ClockFile, OrbitFile, centre_of, of_kind, series_of

_SAME_CLOCK_S = 5e-11
_ADJOINING_NS = 3600 * SECOND_NS
_File = TypeVar("_File", OrbitFile, ClockFile)


@frozen
class Choice:
    """The files in use, in order of time."""

    orbits: list[OrbitFile]
    clocks: list[ClockFile]
    one_solution: bool
    """Whether the clock files agree with the orbit files, or are at least of their series."""
    same_clocks: bool
    """Whether the two kinds of file agree, so that either's clocks may serve."""
    warnings: list[str]


def choose_products(products: Sequence[object], log: Log) -> Choice:
    """The centre that covers most of the log; among equals, one with a clock file."""
    orbits = of_kind(products, OrbitFile)
    clocks = of_kind(products, ClockFile)
    warnings: list[str] = []
    orbits, clocks = _timely(orbits, log, warnings), _timely(clocks, log, warnings)
    agreeing = [(a.agency, b.agency) for a in orbits for b in clocks if _agree(a, b)]
    # Some centres solve for their clocks again, with the orbits held, and leave the old in the SP3.
    pairs = agreeing + [(a.agency, b.agency) for a in orbits for b in clocks if _of_a_series(a, b)]
    orbits = _one_centre(orbits, log, {a for a, _ in pairs}, warnings)
    partners = {b for a, b in pairs if a in {file.agency for file in orbits}}
    clocks = _one_centre(clocks, log, partners, warnings)
    one_solution = all(file.agency in partners for file in clocks)
    if clocks and not orbits:
        warnings.append(
            Alert(
                "clocks_without_orbits",
                f"{_names(clocks)} is not used: add the SP3 file that goes with it.",
            )
        )
        clocks = []
    elif not one_solution:
        warnings.append(
            Alert(
                "different_solutions",
                f"{_names(clocks)} and {_names(orbits)} are from different solutions, so the error "
                "model is wider. Give one analysis centre's orbits and clocks.",
            )
        )
    same = all(any((a.agency, b.agency) in agreeing for a in orbits) for b in clocks)
    return Choice(orbits, clocks, one_solution, same, warnings)


def merged_nodes(files: Sequence[_File]) -> Records:
    """The nodes of several files, with those last that win a tie: a later file's, if observed."""
    nodes = np.concatenate([file.nodes for file in files]) if files[1:] else files[0].nodes
    if "predicted" in (nodes.dtype.names or ()):
        return np.asarray(nodes[np.argsort(~nodes["predicted"], kind="stable")])
    return nodes


def ends_ns(files: Sequence[_File]) -> Ints:
    """The first and last times of some files."""
    times = [file.nodes["time_ns"] for file in files]
    return np.array([min(map(np.min, times)), max(map(np.max, times))])


def _timely(files: list[_File], log: Log, warnings: list[str]) -> list[_File]:
    """The files that overlap the log, and their neighbours, which steady the ends."""
    useful = [file for file in files if _overlap_ns(ends_ns([file]), log.time_ns) >= 0]
    reach = _ADJOINING_NS + DAY_NS if useful else 0
    near = [file for file in files if _overlap_ns(ends_ns([file]), log.time_ns) >= -reach]
    for file in files:
        if not any(file is other for other in near):
            warnings.append(
                Alert(
                    "product_untimely",
                    f"{log.against(file.name, ends_ns([file]))}, so that file is not used.",
                    file=file.name,
                )
            )
    return near


def _one_centre(files: list[_File], log: Log, paired: set[str], warnings: list[str]) -> list[_File]:
    def merit(agency: str) -> tuple[int, bool, int, str]:
        own = [file for file in files if file.agency == agency]
        covered = np.zeros(len(log.time_ns), bool)
        for first, last in (ends_ns([file]) for file in own):
            covered |= (log.time_ns >= first) & (log.time_ns <= last)
        return round(10 * covered.mean()), agency in paired, sum(len(f.nodes) for f in own), agency

    chosen: list[_File] = []
    for agency in sorted({file.agency for file in files}, key=merit, reverse=True):
        better = list(chosen)
        for file in (file for file in files if file.agency == agency):
            rivals = [f for f in better if _overlap_ns(ends_ns([f]), ends_ns([file])) > 0]
            if rivals:
                warnings.append(
                    Alert(
                        "product_of_another_centre",
                        f"{file.name} is not used: {_names(rivals)}, from another analysis centre, "
                        "covers the same time.",
                        file=file.name,
                    )
                )
            elif not better or _overlap_ns(ends_ns([file]), log.time_ns) > 0:
                chosen.append(file)
    return sorted(chosen, key=lambda file: (*ends_ns([file]).tolist(), file.name))


def _of_a_series(orbits: OrbitFile, clocks: ClockFile) -> bool:
    return centre_of(orbits) == centre_of(clocks) and series_of(orbits) == series_of(clocks) != ""


def _agree(orbits: OrbitFile, clocks: ClockFile) -> bool:
    nodes = orbits.nodes[np.isfinite(orbits.nodes["clock_s"])]
    epochs, time_ns = distinct(orbits.nodes["time_ns"]), clocks.nodes["time_ns"].copy()
    shared = clocks.nodes.compress(
        epochs.take(epochs.searchsorted(time_ns), mode="clip") == time_ns
    )
    satellite = nodes["satellite"].astype(np.intp)
    found = PreciseClocks(shared).at(satellite, nodes["time_ns"], np.zeros(len(nodes)))
    if not len(found.rows):
        return orbits.agency[:3] == clocks.agency
    return bool(median(np.abs(found.clock_s - nodes["clock_s"][found.rows])) < _SAME_CLOCK_S)


def _overlap_ns(a: Ints, b: Ints) -> int:
    """How long two spans share; negative if they are apart."""
    return int(min(a[-1], b[-1]) - max(a[0], b[0]))


def _names(files: Sequence[_File]) -> str:
    return joined([file.name for file in files])
