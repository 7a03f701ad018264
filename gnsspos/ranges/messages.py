"""The phrases in which the range model names files, spans and satellites."""

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import SYSTEM_NAMES, satellite_name, system_of
from gnsspos.geodesy.timescales import SECOND_NS, iso

_MOST_NAMES = 8


@frozen
class Log:
    """The observation files, and the epochs of theirs that are in use."""

    name: str
    time_ns: Ints
    satellites: frozenset[int]
    """Those that it has of the systems in use."""
    beidou_2: tuple[int, ...] = ()

    def against(self, names: str, time_ns: Ints) -> str:
        """A clause that gives the log's span and that of some other files."""
        return (
            f"{self.name} has observations for {span(self.time_ns)}, "
            f"but {names} covers {span(time_ns)}"
        )


def span(time_ns: Ints) -> str:
    """From the first of some times to the last, to the second."""
    ends = iso(np.array([time_ns.min(), time_ns.max()]) // SECOND_NS * SECOND_NS)
    return f"{ends[0]} to {ends[1]}"


def joined(names: list[str]) -> str:
    """Several files as one subject of a sentence."""
    return " with ".join(dict.fromkeys(names))


def list_satellites(satellite: Ints, chosen: Bools) -> list[str]:
    """The satellites of the chosen rows, each by its name."""
    return list(map(satellite_name, np.flatnonzero(np.bincount(satellite[chosen])).tolist()))


def name_satellites(satellite: Ints, chosen: Bools, among: Bools) -> str:
    """The satellites of the chosen rows. Many of one system go by its name."""
    named, present = (
        np.flatnonzero(np.bincount(satellite[rows])) for rows in (chosen, chosen | among)
    )
    names = []
    for system, system_name in enumerate(SYSTEM_NAMES):
        own = named[system_of(named) == system].tolist()
        total = np.count_nonzero(system_of(present) == system)
        if len(own) == total > 1:
            names.append(system_name)
        elif len(own) > _MOST_NAMES:
            names.append(f"{len(own)} of {total} {system_name} satellites")
        else:
            names += map(satellite_name, own)
    return ", ".join(names)
