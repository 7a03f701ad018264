"""ExtEvent: the times of pulses on the receiver's event pins."""

import numpy as np

from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.readers.receivers.sbf.blocks import Blocks, times_ns
from gnsspos.tables.observations import Event

_EXT_EVENT = 5924
_FIELDS = "_:2 offset_s:f4 clock_s:f8"


def events(blocks: Blocks) -> tuple[Event, ...]:
    """In GNSS time, unless the receiver had no fix to tell its clock's bias by."""
    found, _ = blocks.take(_EXT_EVENT, _FIELDS)
    found = found[abs(found["offset_s"]) < 1]
    has_clock = abs(found["clock_s"]) < 1  # it is -2e10 otherwise
    fine_s = found["offset_s"] - np.where(has_clock, found["clock_s"], 0)
    time_ns = times_ns(found) + np.rint(fine_s * SECOND_NS).astype(np.int64)
    marks = sorted(set(zip(time_ns.tolist(), has_clock.tolist(), strict=True)))
    return tuple(Event(time, on_receiver_clock=not is_true) for time, is_true in marks)
