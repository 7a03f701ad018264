"""Why a whole system, or its second band, goes unused."""

from collections.abc import Iterator

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Ints
from gnsspos.geodesy.satellites import BEIDOU, NAVIC, SBAS, SYSTEM_NAMES, system_of
from gnsspos.ranges.signals import B2A_B2B, CODES, NO_CODE
from gnsspos.tables.observations import Observations
from gnsspos.tables.rows import Reason

_B2_ADVICE = "Add a RINEX 4 navigation file, or precise products with their Bias-SINEX file."


def unused_systems(observations: Observations, satellite: Ints, reason: Ints) -> Iterator[str]:
    """A sentence for each system that was selected and gives nothing, unless for lack of orbits."""
    for system, counts in enumerate(_tally(satellite, reason)):
        name = SYSTEM_NAMES[system]
        if counts[Reason.USED]:
            continue
        if counts[Reason.WEAK_SIGNAL]:
            yield Alert(
                "system_too_weak",
                f"{name} is not used: all its signals are weaker than --strength-mask.",
                system=name,
            )
        elif counts[Reason.UNHEALTHY]:
            yield (
                Alert(
                    "system_unhealthy",
                    f"{name} is not used: its navigation data calls every satellite unhealthy, or "
                    "gives no accuracy.",
                    system=name,
                )
            )
        elif counts[Reason.NO_RANGE] and not counts[Reason.NO_ORBIT]:
            codes = _filled(observations, system)
            cause = f"gnsspos does not use its only codes, {', '.join(codes)}."
            if system == BEIDOU and _of_b2(codes):
                cause = f"no file gives the group delays of {_of_b2(codes)}. {_B2_ADVICE}"
            yield Alert(
                "system_without_codes",
                f"{name} is not used: {cause if codes else 'it has no code that gnsspos uses.'}",
                system=name,
            )


def unsupported_systems(satellite: Ints, reason: Ints) -> Iterator[str]:
    """A sentence if the log has SBAS or NavIC."""
    tally = _tally(satellite, reason)
    if names := [SYSTEM_NAMES[system] for system in (SBAS, NAVIC) if tally[system].any()]:
        yield f"{' and '.join(names)} {'are' if names[1:] else 'is'} not supported."


def unused_b2(
    observations: Observations, satellite: Ints, reason: Ints, code: Ints
) -> Iterator[str]:
    """A sentence if most of BeiDou's rows have one code, and would have two with B2a or B2b."""
    second = code[(system_of(satellite) == BEIDOU) & (reason == Reason.USED), 1]
    alone = 2 * np.count_nonzero(second == NO_CODE) > len(second) and not B2A_B2B[second].any()
    if alone and (codes := _of_b2(_filled(observations, BEIDOU))):
        yield f"BeiDou's {codes} is not used: no file gives its group delays. {_B2_ADVICE}"


def _tally(satellite: Ints, reason: Ints) -> Ints:
    """By system and reason."""
    shape = len(SYSTEM_NAMES), len(Reason)
    cell = system_of(satellite) * shape[1] + reason
    return np.bincount(cell, minlength=shape[0] * shape[1]).reshape(shape)


def _filled(observations: Observations, system: int) -> list[str]:
    own, columns = system_of(observations.satellite) == system, observations.columns
    return sorted(c for c in columns if c[0] == "C" and np.isfinite(columns[c][own]).any())


def _of_b2(codes: list[str]) -> str:
    return " or ".join(code for code in codes if code in CODES and B2A_B2B[CODES.index(code)])
