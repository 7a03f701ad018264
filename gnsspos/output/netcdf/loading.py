"""Loading a `.nc` file, which may be damaged, foreign or newer. It holds data and no code."""

import json
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnsspos.alerts import Alert
from gnsspos.errors import GnssposError
from gnsspos.geodesy.satellites import SATELLITE_IDS
from gnsspos.geodesy.timescales import DAY_NS
from gnsspos.options import MOTIONS
from gnsspos.output.atomic import PathLike
from gnsspos.output.netcdf import layout
from gnsspos.output.netcdf.fields import rebuild
from gnsspos.output.netcdf.seal import SIGNATURE, fault
from gnsspos.output.points.datum import as_far_as_possible
from gnsspos.tables.results import PhaseUse, Result, Status
from gnsspos.tables.rows import PhaseFlag, Reason

_MOST_PACKED = 1100  # deflate cannot shrink anything more than 1032 times
_LATEST_NS = 250 * 365 * DAY_NS
_WAVELENGTHS_M = (0.1, 0.3)  # from S band to L5
_MAKE_ONE = "Make one with `gnsspos solve FILE... -o NAME.nc`."
_OLD_WORDS = (
    ("doubtful", "^(Doubtful|Unsolved|The receiver seems to move)"),
    ("wild_system", "^Wild ranges: "),
    ("far_reference", "^The reference is "),
    ("clock_model", "^Clock:|clock is too tight|so the white one is used"),
    ("idle_option", " has no effect: "),
)


def read(path: PathLike) -> Result:
    """The result that `write` saved."""
    import netCDF4

    name = os.fspath(path)
    _check_bytes(name)
    try:
        # A whole path, because the library would take a name like an address for a server's.
        with netCDF4.Dataset(Path(name).resolve()) as file:
            file.set_auto_maskandscale(False)
            attributes = {key: file.getncattr(key) for key in file.ncattrs()}
            _check_version(name, attributes.get(layout.VERSION_ATTRIBUTE))
            fetch = partial(_fetch, file, _MOST_PACKED * Path(name).stat().st_size)
            result: Result = rebuild(Result, attributes, fetch)
        result = _with_kinds(result, attributes.get(layout.ALERTS_ATTRIBUTE))
        if cause := next(_faults(result), None):
            raise ValueError(cause)
    except (OSError, RuntimeError, AttributeError, KeyError, UnicodeError):
        raise _damaged(name, "the netCDF library cannot read it") from None
    except (ValueError, TypeError, OverflowError) as error:
        raise _damaged(name, str(error)) from None
    except MemoryError:
        raise GnssposError(f"{name} is too large for this computer's memory.") from None
    return as_far_as_possible(result)


def is_solution(path: PathLike) -> bool:
    """Whether a file is meant as one, by its name or its first bytes."""
    try:
        with Path(path).open("rb") as file:
            return Path(path).suffix.lower() == ".nc" or file.read(len(SIGNATURE)) == SIGNATURE
    except (OSError, ValueError):
        return True  # reading it says what is wrong


def _with_kinds(result: Result, text: str | None) -> Result:
    """With its warnings and notes as the alerts that they were."""
    if text is None:
        warnings, notes = (tuple(map(_migrated, own)) for own in (result.warnings, result.notes))
        return replace(result, warnings=warnings, notes=notes)
    try:
        alerts = {str(alert): alert for alert in (Alert(**item) for item in json.loads(text))}
    except (TypeError, ValueError, RecursionError):
        raise ValueError(f"the attribute {layout.ALERTS_ATTRIBUTE} is not valid") from None
    warnings = tuple(alerts.get(said, said) for said in result.warnings)
    return replace(result, warnings=warnings, notes=tuple(alerts.get(n, n) for n in result.notes))


def _migrated(said: str) -> str:
    """Formats 1 and 2 have the words alone. Those that an edit must replace are given a kind."""
    return next((Alert(kind, said) for kind, words in _OLD_WORDS if re.search(words, said)), said)


def _check_bytes(name: str) -> None:
    try:
        with Path(name).open("rb") as file:
            start = file.read(len(SIGNATURE))
            damage = fault(file) if start == SIGNATURE else None
    except (OSError, ValueError) as error:
        cause = str(getattr(error, "strerror", None) or error).lower()
        raise GnssposError(f"cannot read {name}: {cause}.") from None
    if damage:
        raise _damaged(name, damage)
    if start != SIGNATURE:
        what = "empty" if not start else "not a netCDF-4 file"
        raise GnssposError(f"{name} is {what}, so it is not a gnsspos solution. {_MAKE_ONE}")


def _check_version(name: str, version: object) -> None:
    if version is None:
        raise GnssposError(f"{name} is a netCDF file, but not a gnsspos solution. {_MAKE_ONE}")
    if not isinstance(version, int | np.integer) or version < 1:
        raise ValueError(f"its format version is {version!r:.40}")
    if version > layout.FORMAT_VERSION:
        raise GnssposError(
            f"{name} has format version {version}, and this gnsspos reads up to version "
            f"{layout.FORMAT_VERSION}. Upgrade gnsspos, or solve the logs again."
        )


def _damaged(name: str, cause: str) -> GnssposError:
    return GnssposError(f"{name} is damaged: {cause}. Copy it again, or solve the logs again.")


def _fetch(file: Any, most_bytes: int, place: layout.Place) -> NDArray[Any] | None:
    variable = file.variables.get(place.name)
    if variable is None:
        return None
    expected = tuple(name for name in place.dimensions.split() if name in file.dimensions)
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    if variable.dimensions != expected or any(
        sizes.get(name) != len(layout.LABELS[name])
        for name in place.dimensions.split()
        if name in layout.LABELS
    ):
        raise ValueError(f"the variable {place.name} has the dimensions {sizes}")
    if not isinstance(variable.datatype, np.dtype):
        raise ValueError(f"the variable {place.name} does not hold numbers")
    if np.prod(variable.shape, dtype=float) * variable.dtype.itemsize > most_bytes:
        raise ValueError(f"the variable {place.name} claims more values than the file can hold")
    attributes = {key: str(variable.getncattr(key)) for key in variable.ncattrs()}
    if place.units == layout.TIME_UNITS and attributes.get("units") != place.units:
        raise ValueError(f"the variable {place.name} is not in {place.units}")
    variable.set_var_chunk_cache(size=1)
    values = np.asarray(variable[:])
    return values != 0 if attributes.get("dtype") == "bool" else values


def _faults(result: Result) -> Iterator[str]:
    """What would send an index astray later, in a file that another program has changed."""
    rows, track, reference = result.rows, result.track, result.reference
    if track.time_ns.ndim != 1 or rows.epoch.ndim != 1:
        yield "it lacks the dimension time or observation"
    if not _in_order(track.time_ns):
        yield "its times are absent or out of order"
    limits: dict[str, tuple[Any, int]] = {
        "epoch": (rows.epoch, len(track.time_ns)),
        "satellite_id": (rows.satellite, SATELLITE_IDS),
        "signals": (rows.signals[rows.reason == Reason.USED], len(rows.signal_names)),
        "reason_before_filter": (rows.reason, max(Reason) + 1),
        "reason": (result.verdicts.reason, max(Reason) + 1),
        "status": (track.status, max(Status) + 1),
        "phase_use": (result.verdicts.phase_use, max(PhaseUse) + 1),
        "phase_flags": (rows.phases and rows.phases.flags, 2 * max(PhaseFlag)),
        "n_phase": (track.n_phase, SATELLITE_IDS),
        "n_fixed": (track.n_fixed, SATELLITE_IDS),
        "forward_n_fixed": (track.forward_n_fixed, SATELLITE_IDS),
        "stay": (track.stay, len(track.time_ns) + len(result.station.occupations) + 1),
        "smoothed_status": (result.smoothed and result.smoothed.status, max(Status) + 1),
        "beidou_2": (np.array(rows.beidou_2), SATELLITE_IDS),
    }
    for name, (values, limit) in limits.items():
        if values is not None and values.size and not 0 <= values.min() <= values.max() < limit:
            yield f"the variable {name} has values outside 0 to {limit - 1}"
    if np.any(np.diff(rows.epoch.astype(np.int64) * SATELLITE_IDS + rows.satellite) <= 0):
        yield "its observations are out of order"
    yield from _phase_faults(result)
    if (track.forward_ecef_m is None) != (track.forward_covariance_m2 is None):
        yield "it has only one of forward_ecef_m and its covariance"
    if track.clock_states is not None and track.clock_states.ndim != 2:
        yield "it lacks the dimension clock_state"
    if result.motion not in MOTIONS:
        yield f"its motion is {result.motion!r:.40}"
    if not all(0 <= jump.time_ns < _LATEST_NS for jump in result.jumps):
        yield "a clock jump's time is impossible"
    stays, events = result.station.occupations, result.station.events
    if not all(0 <= stay.first_ns <= stay.last_ns < _LATEST_NS for stay in stays):
        yield "an occupation's times are impossible"
    if not all(0 <= event.time_ns < _LATEST_NS for event in events):
        yield "an event's time is impossible"
    if reference and (reference.time_ns is None) != (reference.ecef_m.ndim == 1):
        yield "its reference has positions without times"
    if reference and reference.time_ns is not None and not _in_order(reference.time_ns):
        yield "its reference's times are absent or out of order"


def _phase_faults(result: Result) -> Iterator[str]:
    phases, track, verdicts = result.rows.phases, result.track, result.verdicts
    pairs = {
        "phase_use and phase_residual_m": (verdicts.phase_use, verdicts.phase_residual_m),
        "n_phase and phase_use": (track.n_phase, verdicts.phase_use),
        "zenith_delay_m and its sigma": (track.zenith_delay_m, track.sd_zenith_delay_m),
    }
    for names, (one, other) in pairs.items():
        if (one is None) != (other is None):
            yield f"it has only one of {names}"
    if verdicts.phase_use is not None and verdicts.phase_use.any() and phases is None:
        yield "it used phases that it does not hold"
    if track.n_fixed is not None and np.any(
        track.n_fixed > (0 if track.n_phase is None else track.n_phase)
    ):
        yield "it fixes more satellites than have phase"
    if phases:
        taken = np.isfinite(phases.misclosure_m) & (result.rows.reason == Reason.USED)[:, None]
        wavelength_m = phases.wavelength_m[taken]
        if not np.all((wavelength_m > _WAVELENGTHS_M[0]) & (wavelength_m < _WAVELENGTHS_M[1])):
            yield "a phase's wavelength is not that of any signal"


def _in_order(time_ns: NDArray[Any]) -> bool:
    return bool(
        len(time_ns)
        and time_ns[0] >= 0
        and time_ns[-1] < _LATEST_NS
        and np.all(time_ns[1:] > time_ns[:-1])
    )
