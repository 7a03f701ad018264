"""What a step of an example leaves behind, as plain data, and whether two such results agree."""

import csv
import json
import math
import re

import numpy as np

import gnsspos

_NUMBER = r"(-?[\d.]+)"
_PRINTED = re.compile(
    rf"^ECEF +{_NUMBER}, {_NUMBER}, {_NUMBER} m.*?"
    rf"^Sigma +east {_NUMBER}, north {_NUMBER}, up {_NUMBER} m",
    re.MULTILINE | re.DOTALL,
)
_EFFECT = re.compile(r"^([a-z_]+) +(-?\d+\.\d{3})$", re.MULTILINE)
_LASTING_M = 0.3
_SIGMA_FACTOR = 2.5
_LATER_MODELS = ("flicker",)


def of_text(text):
    """The positions that summaries state, and any table of effects."""
    places = [_place(found[:3], found[3:]) for found in _PRINTED.findall(text)]
    if text.startswith("{"):
        summary = json.loads(text)
        places.append(_place(summary["ecef_m"], summary["sd_enu_m"]))
    effects = {name: float(metres) for name, metres in _EFFECT.findall(text)}
    return {"prints": bool(text.strip()), "places": places, "effects_m": effects}


def of_solution(solution):
    summary = solution.summary()
    return {
        "place": _place(summary["ecef_m"], summary["sd_enu_m"]),
        "dropped": summary["observations"].get("dropped", 0),
        "epochs": summary["epochs"],
        "motion": solution.motion,
        "clock": "auto" if solution.options.clock == "auto" else solution.clock,
    }


def of_file(path):
    facts = {"empty": not path.stat().st_size}
    if path.suffix == ".nc":
        facts |= of_solution(gnsspos.load(path))
    elif path.suffix == ".png":
        facts["signature"] = path.read_bytes()[1:4].decode()
    elif path.suffix == ".csv":
        rows = list(csv.DictReader(path.read_text().splitlines()))
        # A comparison of clocks has a row for each model, and those of the releases must stay.
        facts["rows"] = sum(row.get("name") not in _LATER_MODELS for row in rows)
        columns = ["x_m", "y_m", "z_m"], ["sd_east_m", "sd_north_m", "sd_up_m"]
        if rows and all(rows[-1].get(name) for names in columns for name in names):
            facts["place"] = _place(*([rows[-1][name] for name in names] for names in columns))
    return facts


def of_variables(variables):
    """The solutions that a script ends with."""
    solutions = {k: v for k, v in variables.items() if isinstance(v, gnsspos.Solution)}
    return {name: of_solution(solution) for name, solution in solutions.items()}


def _place(ecef, sigmas):
    return {"ecef_m": [round(float(x), 4) for x in ecef], "sd_enu_m": [float(x) for x in sigmas]}


def assert_agrees(now, then, where):
    """All that there was is still there. A position may move by its 3D sigma, or by the
    decimetres that the textbook filter's sigma leaves out."""
    if isinstance(then, dict) and "sd_enu_m" in then:
        sigma = np.linalg.norm(then["sd_enu_m"])
        moved = np.linalg.norm(np.subtract(now["ecef_m"], then["ecef_m"])) / max(sigma, _LASTING_M)
        assert moved <= 1, f"{where}: the position has moved by {moved:.2f} sigmas"
        ratio = np.linalg.norm(now["sd_enu_m"]) / sigma
        assert 1 / _SIGMA_FACTOR <= ratio <= _SIGMA_FACTOR, f"{where}: {ratio:.2f} times the sigma"
    elif isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where}: {key} is gone"
            assert_agrees(now[key], value, f"{where}: {key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for new, old in zip(now, then, strict=True):
            assert_agrees(new, old, where)
    elif isinstance(then, float):  # an effect, which depends a little on the first fix
        assert math.isclose(now, then, rel_tol=1e-6, abs_tol=0.02), f"{where}: {now}, not {then}"
    else:
        assert now == then, f"{where}: {now!r}, not {then!r}"
