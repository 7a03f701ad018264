"""A comparison of clock models as JSON, CSV and the lines that the terminal shows."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.clocks.catalogue import FLAGS
from gnsspos.clocks.comparison import Comparison, Prediction
from gnsspos.clocks.difference import Difference
from gnsspos.clocks.fitting import tied
from gnsspos.clocks.recommendation import Trial, faults
from gnsspos.clocks.record import Record
from gnsspos.clocks.stability import Stability
from gnsspos.clocks.wording import NANOSECOND_M, spell_parameters
from gnsspos.geodesy.frames import geodetic
from gnsspos.geodesy.timescales import iso
from gnsspos.output.atomic import PathLike, write_text
from gnsspos.output.clocks.facts import clock_facts
from gnsspos.output.columns import covariance_enu
from gnsspos.output.reference_errors import errors_enu
from gnsspos.output.reports.summary import plain, summarise
from gnsspos.output.spreadsheet import spreadsheet_text, write_rows
from gnsspos.output.text import aligned, labelled, printable
from gnsspos.tables.results import Result

BASELINE = "no model"
_SETTLED = 2.0  # times the median sigma of the height
_NOT_FIGURES = ("name", "parameters", "undetermined", "symptoms", "faults")
_OF_POSITIONS = ("height_scatter_m", "sd_up_m", "sd_3d_m", "rms_3d_m", "solved")


def summarise_clocks(comparison: Comparison) -> dict[str, Any]:
    """The whole comparison, in values that strict JSON can hold."""
    record, series, fits = comparison.record, comparison.series, comparison.fits
    baseline, settled = record.baseline, _settled(record)
    summary = {
        "best": fits[0].name,
        "tied": [fit.name for fit in tied(fits)[1:]],
        "recommendation": comparison.recommendation.text,
        "clock": comparison.character,
        "models": [_model(trial, fits[0].score, settled) for trial in comparison.trials],
        "baseline": _positions(baseline, settled),
        "scored_epochs": len(fits[0].innovations),
        **_origins(record),
        "stability": _stability(comparison.stability),
        "prediction": comparison.prediction and _prediction(comparison.prediction),
        "warnings": list(map(str, record.warnings)),
        "source": series.source,
        "time_scale": record.time_scale,
        "position_held": baseline is not None and baseline.options.position is not None,
        "latest": _values(series.time_ns[-1], record.clock_m[-1], record.sd_clock_m[-1]),
        "difference": comparison.difference and _difference(comparison.difference),
        "name": record.name,
        "flags": comparison.recommendation.flags,
        "fits": comparison.recommendation.fits,
        "alerts": [Alert.of(warning).as_json() for warning in record.warnings],
    }
    return {name: plain(value) for name, value in summary.items()}


def write_json(comparison: Comparison, path: PathLike) -> None:
    """Write the summary."""
    write_text(path, [json.dumps(summarise_clocks(comparison), indent=2), "\n"])


def write_csv(comparison: Comparison, path: PathLike) -> None:
    """Write a row for each model, best first, with a column for each parameter."""
    models = summarise_clocks(comparison)["models"]
    parameters = dict.fromkeys([*FLAGS, *(name for m in models for name in m["parameters"])])
    figures = [name for name in models[0] if name not in _NOT_FIGURES]
    header = ["name", *figures, *(f"clock_{name}" for name in parameters)]
    rows = [
        [model["name"], *map(model.get, figures), *map(model["parameters"].get, parameters)]
        for model in models
    ]
    write_rows(path, (map(_cell, row) for row in (header, *rows)))


def summary_text(comparison: Comparison) -> str:
    """The table and the recommendation, for a person."""
    summary = summarise_clocks(comparison)
    header, rows = model_table(summary)
    table = aligned([header, *rows])
    facts = [
        ("Station" if comparison.record.baseline else "Name", summary["name"]),
        *clock_facts(summary),
    ]
    facts += [("Note", note) for note in summary["notes"]]
    lines = map(printable, ("", *table, "", summary["recommendation"]))
    return "\n".join([labelled(facts), *lines])


def model_table(summary: Mapping[str, Any]) -> tuple[list[str], list[list[str]]]:
    """The header and rows of the table of models, with the baseline last."""
    columns: dict[str, tuple[str, Callable[[float], str]]] = {
        "score": ("delta_score", lambda value: f"{value:.1f}" if value < 1e6 else f"{value:.1e}"),
        "innovation": ("innovation_rms", _figure),
        "white p": ("whiteness_p", "{:.2f}".format),
        "scatter m": ("height_scatter_m", _figure),
        "sigma m": ("sd_3d_m", _figure),
    }
    positioned = summary["source"] != "file" and not summary["position_held"]
    if not positioned:
        del columns["scatter m"], columns["sigma m"]
    elif summary["baseline"]["rms_3d_m"] is not None:
        columns["error m"] = ("rms_3d_m", _figure)
    rows = []
    for model in (*summary["models"], {"name": BASELINE, "parameters": {}, **summary["baseline"]}):
        cells = [
            "" if model.get(key) is None else form(model[key]) for key, form in columns.values()
        ]
        remarks = [
            spell_parameters(model["parameters"], model.get("undetermined", ())),
            "too tight" * model.get("too_tight", False),
        ]
        rows.append([model["name"], *cells, "; ".join(filter(None, remarks))])
    return ["model", *columns, "parameters"], rows if positioned else rows[:-1]


def _origins(record: Record) -> dict[str, Any]:
    baseline, (first, last) = record.baseline, iso(record.time_ns)[[0, -1]].tolist()
    jumps = [
        {"time": str(iso(jump.time_ns)), "size_s": jump.size_s, "kind": jump.kind}
        for jump in record.steps.jumps
    ]
    return {
        "marker": summarise(baseline)["marker"] if baseline else record.name,
        "motion": baseline and baseline.motion,
        "errors": baseline and baseline.options.errors,
        "first": first,
        "last": last,
        "epochs": len(record.time_ns),
        "jumps": jumps,
        "notes": list(map(str, record.notes)),
        "inputs": [asdict(file) for file in record.inputs],
    }


def _heights_m(result: Result) -> Floats:
    """Each epoch's height error, or without a reference its ellipsoidal height."""
    if result.reference and np.isfinite(errors := errors_enu(result.track, result.reference)).any():
        return errors[:, 2]
    return geodetic(result.track.ecef_m)[2]


def _model(trial: Trial, best_score: float, settled: Bools) -> dict[str, Any]:
    fit = trial.fit
    return {
        "name": fit.name,
        "parameters": {name: float(value) for name, value in fit.dynamics.parameters.items()},
        "undetermined": fit.undetermined,
        "score": fit.score,
        "delta_score": fit.score - best_score,
        "innovation_rms": fit.consistency,
        "whiteness_p": fit.whiteness,
        **_positions(trial.result, settled),
        "restarts": trial.restarts,
        "too_tight": bool(trial.symptoms),
        "symptoms": trial.symptoms,
        "faults": faults(fit),
    }


def _settled(record: Record) -> Bools:
    """The epochs whose scatter counts: a phase solution's first steps would swamp it."""
    if record.baseline is None:
        return np.empty(0, bool)
    variance = covariance_enu(record.baseline.track)[:, 2, 2]
    limit = _SETTLED**2 * np.nanmedian(variance) if record.series.source == "phase" else np.inf
    return np.asarray(variance <= limit)


def _positions(result: Result | None, settled: Bools) -> dict[str, Any]:
    if result is None:
        return dict.fromkeys(_OF_POSITIONS)
    run, change = summarise(result), np.diff(_heights_m(result))
    change = change[np.isfinite(change) & settled[1:] & settled[:-1]]
    variances = np.diagonal(covariance_enu(result.track), axis1=1, axis2=2)
    variances = variances[np.isfinite(variances).all(axis=1)]
    return {
        "height_scatter_m": np.sqrt(np.mean(change**2)) if len(change) else None,
        "sd_up_m": np.sqrt(np.median(variances[:, 2])) if len(variances) else None,
        "sd_3d_m": np.sqrt(np.median(variances.sum(axis=1))) if len(variances) else None,
        "rms_3d_m": (run["reference"] or {}).get("rms_3d_m"),
        "solved": run["solved"],
    }


def _stability(stability: Stability) -> dict[str, Any]:
    table = {"tau_s": stability.tau_s, "floor": stability.floor}
    deviations = {"oadev": stability.allan, "mdev": stability.modified, "tdev": stability.time_s}
    for name, deviation in deviations.items():
        unit = "_s" * (name == "tdev")
        table[f"{name}{unit}"] = deviation.value
        table[f"{name}_low{unit}"], table[f"{name}_high{unit}"] = deviation.low, deviation.high
    return table


def _values(time_ns: Ints, clock_m: Floats, sd_clock_m: Floats) -> dict[str, Any]:
    metres = {"time": iso(time_ns).tolist(), "clock_m": clock_m, "sd_clock_m": sd_clock_m}
    return metres | {"clock_ns": clock_m / NANOSECOND_M, "sd_clock_ns": sd_clock_m / NANOSECOND_M}


def _difference(difference: Difference) -> dict[str, Any]:
    return {
        "against": difference.other.name,
        "source": difference.series.source,
        **_values(difference.series.time_ns, difference.clock_m, difference.sd_clock_m),
        "stability": _stability(difference.stability),
        "common_view": difference.common_view,
    }


def _prediction(prediction: Prediction) -> dict[str, Any]:
    return {
        **_values(prediction.time_ns, prediction.clock_m, prediction.sd_clock_m),
        "asked": prediction.asked,
        "horizon_s": prediction.horizon_s,
        "backtest": prediction.backtest and asdict(prediction.backtest),
        "model": prediction.model,
    }


def _figure(value: float) -> str:
    if value < 0.05:
        return f"{value:.4f}"
    return f"{value:.3f}" if value < 10 else f"{value:.1f}" if value < 1e4 else f"{value:.1e}"


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    if isinstance(value, float):
        return f"{value:.9g}"
    return "" if value is None else str(value).lower()
