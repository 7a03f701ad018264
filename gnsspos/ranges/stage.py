"""The range model as the engine's first stage."""

from dataclasses import replace

import numpy as np

from gnsspos.options import Options
from gnsspos.ranges.first_fix import coarse_positions
from gnsspos.ranges.linearise import linearise
from gnsspos.ranges.transmission import Ranges
from gnsspos.tables.by_satellite import Array
from gnsspos.tables.rows import Rows
from gnsspos.tables.slicing import cut

_BY_EPOCH = "time_ns", "antenna_enu_m", "antenna", "clock_reset", "new_site", "clock_files"


def model_ranges(ranges: Ranges, options: Options, memory: dict[str, Array]) -> Rows:
    """A chunk's rows. `memory` carries the last fix, the wind-up and the locks to the next.

    Until there has been a fix, a chunk with none raises `GnssposError` and leaves no trace.
    """
    return linearise(ranges, coarse_positions(ranges, memory), options, memory)


def cut_ranges(ranges: Ranges, epochs: slice) -> Ranges:
    """Those of some consecutive epochs, sharing their memory."""
    edges = np.array([epochs.start, epochs.stop], ranges.epoch.dtype)
    own = slice(*ranges.epoch.searchsorted(edges).tolist())
    changes, pole = ranges.changes.since(own.start), ranges.site_motion.pole
    return replace(
        ranges,
        epoch=ranges.epoch[own] - edges[0],
        satellite=ranges.satellite[own],
        reason=ranges.reason[own],
        signals=cut(ranges.signals, own),
        carriers=ranges.carriers and cut(ranges.carriers, own),
        transmitters=cut(ranges.transmitters, own),
        changes=cut(changes, np.flatnonzero(changes.row < own.stop - own.start)),
        site_motion=replace(ranges.site_motion, pole=None if pole is None else pole[:, epochs]),
        **{name: getattr(ranges, name)[epochs] for name in _BY_EPOCH},
    )
