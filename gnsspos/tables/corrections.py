"""Corrections to broadcast orbits and clocks, in one form whichever service sent them."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gnsspos.arrays import Floats, Records
from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import satellite_name, system_of
from gnsspos.geodesy.timescales import HOUR_NS, SECOND_NS, iso

CORRECTION = np.dtype(
    [
        ("satellite", "i2"),
        ("heard_ns", "i8"),  # it serves from then, until another is heard or it expires
        ("expires_ns", "i8"),
        ("epoch_ns", "i8"),  # of the clock, which its age counts from
        ("issue", "i2"),  # of the broadcast record that it corrects
        ("orbit_ns", "i8"),  # the reference time of the next two
        ("orbit_m", "f4", 3),  # radial, along and across the track; added to the record's position
        ("orbit_rate_mps", "f4", 3),
        ("clock_ns", "i8"),
        ("clock_m", "f4", 3),  # a polynomial that is added to the record's clock; NaN: do not use
        ("accuracy_m", "f4"),  # as the service states it, or zero
        # How far the ranges of its whole system have just jumped; only on the first after a jump.
        ("jump_m", "f4"),
    ]
)
CODE_BIAS = np.dtype(
    [
        ("satellite", "i2"),
        ("code", "U3"),
        ("heard_ns", "i8"),
        ("bias_m", "f4"),  # subtracted from the code, as Bias-SINEX's are
    ]
)
BIAS_LIFE_NS = 4 * HOUR_NS
"""A satellite's code biases hold for days, so they outlast its orbit and clock."""
LAPSE_NS = 2 * HOUR_NS
"""For this long after a correction expires, its satellite keeps the service's time."""
REGIONAL = "a regional datum"
"""The frame of a service that says no more of it."""


@frozen
class Corrections:
    """What one service sent, in the order in which it was heard."""

    service: str
    frame: str
    at_phase_centre: bool
    """Whether its specification says so. If not, it may refer to the centre of mass."""
    of_igs: bool
    """Whether it is marked as the IGS and its analysis centres mark theirs."""
    records: Records
    """Each is a whole correction: an orbit and a clock that belong together."""
    biases: Records
    """Only where a value is new, or is repeated after an hour."""

    def describe(self) -> dict[str, object]:
        """The facts for `info`."""
        records = self.records[np.isfinite(self.records["clock_m"][:, 0])]
        heard = np.unique(records["heard_ns"])
        first, last = iso(heard[[0, -1]]).tolist() if len(heard) else (None, None)
        epochs, late = np.unique(records["epoch_ns"]), records["heard_ns"] - records["epoch_ns"]
        return {
            "service": self.service,
            "first": first,
            "last": last,
            "satellites": sorted(map(satellite_name, np.unique(records["satellite"]).tolist())),
            "interval_s": float(np.median(np.diff(epochs))) / SECOND_NS
            if epochs[1:].size
            else None,
            "latency_s": float(np.median(late)) / SECOND_NS if len(late) else None,
            "code_biases": np.unique(self.biases["code"]).tolist(),
        }

    def since(self, time_ns: int) -> "Corrections":
        """Without what can no longer bear on this time or a later one."""
        system = system_of(self.records["satellite"])
        keep = self.records["expires_ns"] + LAPSE_NS >= time_ns
        records, level_m = self.records[keep], levels_m(self.records)[keep]
        for own in (np.flatnonzero(system[keep] == one) for one in np.unique(system[keep])):
            records["jump_m"][own] = np.diff(level_m[own], prepend=0.0)
        biases = self.biases[self.biases["heard_ns"] + BIAS_LIFE_NS >= time_ns]
        return replace(self, records=records, biases=biases)


def levels_m(records: Records) -> Floats:
    """For each correction: how far its system's ranges have jumped in all."""
    level_m, system = np.zeros(len(records)), system_of(records["satellite"])
    for one in np.unique(system[records["jump_m"] != 0]):
        level_m[system == one] = np.cumsum(records["jump_m"][system == one], dtype=float)
    return level_m


def merge(parts: Iterable[Corrections]) -> tuple[Corrections, ...]:
    """One table for each service, from pieces in any order."""
    by_service: dict[str, list[Corrections]] = {}
    for part in parts:
        by_service.setdefault(part.service, []).append(part)
    return tuple(
        replace(
            own[-1],
            records=_as_heard([part.records for part in own]),
            biases=_as_heard([part.biases for part in own]),
        )
        for _, own in sorted(by_service.items())
    )


def _as_heard(tables: list[Records]) -> Records:
    table = np.concatenate(tables)
    return np.asarray(table[np.argsort(table["heard_ns"], kind="stable")])
