"""`--fetch`: download the navigation data and precise products that a log's files lack."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from gnsspos import readers
from gnsspos.alerts import Alert
from gnsspos.errors import GnssposError
from gnsspos.fetch.archives import SETTLED, today
from gnsspos.fetch.needs import Needs, served
from gnsspos.options import Options
from gnsspos.readers import Inputs, Request
from gnsspos.readers.ephemeris_table import merge
from gnsspos.tables.antenna_models import Model
from gnsspos.tables.products import AntennaFile, OrbitFile, of_kind

_MISSED = ("fetch_incomplete", "fetch_failed")


def complete(inputs: Inputs, options: Options, request: Request) -> tuple[Inputs, tuple[str, ...]]:
    """The inputs with what they lacked, and notes that say what was taken."""
    if not options.fetch or inputs.observations is None:
        return inputs, ()
    from gnsspos.fetch.cache import Cache  # only now is a network library imported
    from gnsspos.fetch.choice import Choice

    needs, cache = Needs.of(inputs.observations, options), Cache()
    choice, has_orbits, taken = Choice(cache), bool(_timely_orbits(inputs, needs)), 0
    if days := needs.days_without(inputs.ephemerides):
        choice.navigation(days, needs.neighbours(-1), needs)
    if options.fetch == "precise" and (days := needs.days()):
        neighbours = needs.neighbours(-1) + needs.neighbours(1)
        if not has_orbits:
            choice.products(days, neighbours)
        inputs, taken = _joined(inputs, choice.paths, request), len(choice.paths)
        # Only the orbits' header tells which calibrations go with them.
        orbits = _timely_orbits(inputs, needs)
        if (orbits or inputs.corrections) and not of_kind(inputs.products, AntennaFile):
            choice.antennas(days[-1], Model.of(orbits[-1] if orbits else None))
    if choice.paths:
        cache.remember_absences()
        inputs = _joined(inputs, choice.paths[taken:], request)
    elif choice.warnings and not has_orbits and not _has_records(inputs, needs):
        advice = "Try again later, or give the navigation file yourself."
        raise GnssposError(" ".join([*choice.warnings, advice]))
    idle = [] if choice.warnings else ["Fetched nothing: the files given cover the log."]
    warnings = tuple(dict.fromkeys([*choice.warnings, *inputs.warnings]))
    return replace(inputs, warnings=warnings), tuple(choice.notes or idle)


def may_improve(fetch: str, last: str, warnings: Sequence[str]) -> bool:
    """Whether a later run may find better files for a log, given its last epoch and warnings."""
    young = today() < date.fromisoformat(last[:10]) + SETTLED[fetch]
    return young or any(Alert.of(warning).kind in _MISSED for warning in warnings)


def _timely_orbits(inputs: Inputs, needs: Needs) -> list[OrbitFile]:
    """Those that reach into the log. If the user has any, no other centre's are fetched."""
    spans = ((file, file.nodes["time_ns"]) for file in of_kind(inputs.products, OrbitFile))
    time_ns = needs.time_ns
    return [file for file, at in spans if ((time_ns >= at.min()) & (time_ns < at.max())).any()]


def _has_records(inputs: Inputs, needs: Needs) -> bool:
    """Whether any can solve the log. CNAV records can, though legacy ones are still fetched."""
    given = inputs.ephemerides
    tables = given, replace(given, kepler=given.cnav)
    return any(np.isin(needs.cells, served(table)).any() for table in tables)


def _joined(given: Inputs, paths: Sequence[Path], request: Request) -> Inputs:
    if not paths:
        return given
    fetched = readers.read(paths, replace(request, reader="native"))
    return replace(
        given,
        ephemerides=merge([given.ephemerides, fetched.ephemerides]),
        products=given.products + fetched.products,
        files=given.files + fetched.files,
        warnings=given.warnings + fetched.warnings,
    )
