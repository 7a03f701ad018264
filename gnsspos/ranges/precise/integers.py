"""Which ambiguities are whole across a system, and why the others are not."""

from collections.abc import Iterator

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Bools, Ints
from gnsspos.geodesy.satellites import GLONASS, SYSTEM_NAMES, system_of
from gnsspos.ranges.antennas.satellites import is_stand_in
from gnsspos.ranges.coverage import Coverage
from gnsspos.ranges.phases import Carriers
from gnsspos.ranges.signals import CODES, NO_CODE
from gnsspos.tables.rows import OrbitSource, Reason


def keep_commonest(integer: Bools, satellite: Ints, phase: Ints, code: Ints) -> None:
    """Clear `integer` but for each system's commonest phase and code, on each side of its rows.

    A receiver has a bias for each signal, which cancels only between satellites that share it.
    """
    system = system_of(satellite)
    for whole, phases, codes in zip(integer.T, phase.T, code.T, strict=True):
        pair = phases.astype(np.int16) * len(CODES) + codes
        for one in np.flatnonzero(np.bincount(system[whole])):
            own = whole & (system == one)
            whole[own] = pair[own] == np.bincount(pair[own]).argmax()


def integer_notes(coverage: Coverage, carriers: Carriers, absence: str) -> Iterator[str]:
    """A sentence for each system whose ambiguities cannot be fixed. GLONASS's never can."""
    if absence:
        yield Alert("ambiguities_float", f"Ambiguities stay float: {absence}.")
        return
    sent, system = coverage.sent, system_of(coverage.satellite)
    has_phase = carriers.signal != NO_CODE
    candidate = (coverage.reason == Reason.USED) & has_phase[:, 0]
    candidate &= sent.source == OrbitSource.PRECISE
    for one in set(np.flatnonzero(np.bincount(system[candidate])).tolist()) - {GLONASS}:
        own = candidate & (system == one)
        dual = own & has_phase[:, 1]
        rows = np.flatnonzero(dual if dual.any() else own)
        lacking = has_phase[rows] & ~sent.integer[rows]
        if not lacking.any(axis=1).all():
            continue
        unbiased = has_phase[rows] & np.isnan(sent.phase_bias_m[rows])
        untied = lacking & ~sent.bias_known[rows]
        if unbiased.any(axis=1).all():
            cause = "the products have no phase biases for "
            cause += _names("L", carriers.signal[rows], unbiased)
        elif is_stand_in(sent.antenna[rows]).all():
            cause = "its satellites have no ANTEX entries"
        elif untied.any(axis=1).all():
            cause = "the products have no code biases for "
            cause += _names("C", coverage.signals.code[rows], untied)
        else:
            cause = "the products were made with other signals, or another antenna model"
        yield f"{SYSTEM_NAMES[one]}'s ambiguities stay float: {cause}."


def _names(kind: str, signal: Ints, chosen: Bools) -> str:
    counts = np.bincount(signal[chosen])
    return " and ".join(kind + CODES[k][1:] for k in np.flatnonzero(counts > counts.max() / 2))
