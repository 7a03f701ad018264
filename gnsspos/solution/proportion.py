"""Remarks on centimetres are left off a solution that is good to metres."""

from dataclasses import replace

import numpy as np

from gnsspos.alerts import without_kinds
from gnsspos.tables.results import Result

# By kind: the most that what it tells of can cost a position, in metres.
_COSTS_M = {
    "receiver_antenna_uncalibrated": 0.15,
    "coarse_clocks": 0.1,
    "ambiguities_float": 0.1,
    "no_loading_site": 0.1,
    "pole_file_untimely": 0.03,
}
_NEGLIGIBLE = 0.1  # of a sigma, which adds half a percent to it


def in_proportion(result: Result) -> Result:
    """Without the warnings and notes of what would be lost in its best epoch's uncertainty."""
    variance = np.fmin.reduce(np.einsum("kii->k", result.track.covariance_m2))
    kinds = [kind for kind, cost_m in _COSTS_M.items() if cost_m**2 < _NEGLIGIBLE**2 * variance]
    warnings, notes = (without_kinds(said, *kinds) for said in (result.warnings, result.notes))
    return replace(result, warnings=warnings, notes=notes)
