"""A report's account of the data: gaps, jumps, and what became of each satellite's share."""

from collections.abc import Iterator, Sequence

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.geodesy.satellites import SATELLITE_IDS, SYSTEM_NAMES, satellite_name, system_of
from gnsspos.geodesy.timescales import SECOND_NS, iso
from gnsspos.output import reference_errors
from gnsspos.output.reports.facts import Summary, epochs_fact
from gnsspos.output.reports.page import Block, Facts, Table
from gnsspos.output.text import brief_times, counted, duration
from gnsspos.tables.results import PhaseUse, Result
from gnsspos.tables.rows import Reason

_MOST_ROWS = 1000


def data_quality(result: Result, summary: Summary) -> Iterator[Block]:
    """A few lines, and then the tables behind them."""
    time_ns = result.track.time_ns
    steps_s = np.diff(time_ns) / SECOND_NS
    gaps = np.flatnonzero(reference_errors.gaps(time_ns))
    total = f"{counted(len(gaps), 'gap')}, {duration(steps_s[gaps].sum())} in all"
    yield Facts(
        [
            ("Epochs", brief_times(epochs_fact(summary)[1])),
            ("Interval", duration(reference_errors.usual_step_ns(time_ns) / SECOND_NS)),
            ("Gaps", total if len(gaps) else "none"),
            ("Clock jumps", f"{len(result.jumps):,}" if result.jumps else "none"),
            ("Satellites used", f"{len(summary['satellites'])}"),
            *_arcs(result),
        ]
    )
    yield _reasons(result)
    yield _satellites(result)
    if len(gaps):
        ends = zip(iso(time_ns[gaps]), iso(time_ns[gaps + 1]), steps_s[gaps], strict=True)
        rows = [
            (brief_times(start), brief_times(end), duration(seconds))
            for start, end, seconds in ends
        ]
        yield _shortened(("After (GPS time)", "Until", "Length"), rows, "Gaps")
    if jumps := summary["jumps"]:
        rows = [
            (brief_times(jump["time"]), f"{1e3 * (jump['size_s'] or 0):+.6g}", jump["kind"])
            for jump in jumps
        ]
        yield _shortened(("GPS time", "Size (ms)", "Kind"), rows, "Clock jumps")


def _arcs(result: Result) -> Iterator[tuple[str, str]]:
    use = result.verdicts.phase_use
    if use is not None and use.any():
        firsts, slips = (int(np.sum(use == start)) for start in (PhaseUse.FIRST, PhaseUse.SLIP))
        yield "Phase arcs", f"{firsts + slips:,}, of which {slips:,} start at a cycle slip"


def _reasons(result: Result) -> Table:
    counts = np.zeros((max(Reason) + 1, len(SYSTEM_NAMES)), int)
    np.add.at(counts, (result.verdicts.reason, system_of(result.rows.satellite)), 1)
    systems = np.flatnonzero(counts.any(axis=0))
    rows = [
        (
            reason.label.replace("_", " "),
            f"{counts[reason].sum():,}",
            f"{counts[reason].sum() / counts.sum():.1%}",
            *(f"{count:,}" for count in counts[reason, systems]),
        )
        for reason in Reason
        if counts[reason].any()
    ]
    header = ("Reason", "All", "Share", *(SYSTEM_NAMES[system] for system in systems))
    return Table(header, rows, "Observations by reason")


def _satellites(result: Result) -> Table:
    satellite, verdicts = result.rows.satellite, result.verdicts
    used, outlier = verdicts.reason == Reason.USED, verdicts.reason == Reason.OUTLIER
    strength = result.rows.strength_dbhz[:, 0]
    columns = {
        "Used": (_count(satellite, used), ",.0f"),
        "Outliers": (_count(satellite, outlier), ",.0f"),
        "C/N0 (dB-Hz)": (_mean(satellite, used, strength), ".1f"),
        "Code RMS (m)": (np.sqrt(_mean(satellite, used, verdicts.residual_m**2)), ".2f"),
    }
    use, residual = verdicts.phase_use, verdicts.phase_residual_m
    if use is not None and residual is not None and use.any():
        taken = (use == PhaseUse.FLOAT) | (use == PhaseUse.FIXED)  # an arc's start tells nothing
        columns["Phase RMS (mm)"] = 1000 * np.sqrt(_mean(satellite, taken, residual**2)), ".1f"
        columns["Slips"] = _count(satellite, use == PhaseUse.SLIP), ",.0f"
        columns["Fixed"] = _mean(satellite, taken, 1.0 * (use == PhaseUse.FIXED)), ".0%"
    rows = [
        [
            satellite_name(each),
            *("" if np.isnan(v[each]) else format(v[each], form) for v, form in columns.values()),
        ]
        for each in np.flatnonzero(_count(satellite, used | outlier)).tolist()
    ]
    return Table(["Satellite", *columns], rows, "Satellites")


def _count(satellite: Ints, chosen: Bools) -> Floats:
    return np.bincount(satellite[chosen], minlength=SATELLITE_IDS).astype(float)


def _mean(satellite: Ints, chosen: Bools, values: Floats) -> Floats:
    chosen = chosen & np.isfinite(values)
    with np.errstate(invalid="ignore"):
        sums = np.bincount(satellite[chosen], values[chosen], SATELLITE_IDS)
        return sums / _count(satellite, chosen)


def _shortened(header: Sequence[str], rows: Sequence[Sequence[str]], caption: str) -> Table:
    if len(rows) > _MOST_ROWS:
        caption = f"{caption}, the first of {len(rows):,}"
    return Table(header, rows[:_MOST_ROWS], caption)
